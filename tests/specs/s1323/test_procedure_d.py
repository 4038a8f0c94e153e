"""Procedure D against a Monte Carlo run of a link budget that shares no code with the specs."""

import numpy as np
import pytest

from rfledger import compute, quantity

LINKS = {
    "up": {"eirp": "48 dBW", "gain": "32 dBi", "frequency": "14 GHz", "noise_temperature": "500 K"},
    "down": {"eirp": "24 dBW", "gain": "42 dBi", "frequency": "12 GHz", "noise_temperature": "150 K"},
}
RAIN = {"up": (0.25, 4.0), "down": (0.2, 2.0)}
EPFD, EXCEEDED = np.array([-185, -175, -165, -160.0]), np.array([100, 30, 2, 0.2])
CI = {"up_ci_intermodulation": 28, "up_ci_polarization_station": 29, "up_ci_polarization_satellite": 30}
CI |= {"up_ci_adjacent_satellites": 24, "up_ci_fixed_service": 31, "up_ci_reuse": 27, "down_ci_intermodulation": 19}
CI |= {"down_ci_polarization_station": 26, "down_ci_polarization_satellite": 28, "down_ci_adjacent_satellites": 22}
CI |= {"down_ci_adjacent_transponders": 25, "down_ci_fixed_service": 30, "down_ci_reuse": 23}
INPUTS = {f"{side}.{key}": value for side, link in LINKS.items() for key, value in link.items()}
INPUTS |= {name: f"{value} dB" for name, value in CI.items()}
INPUTS |= {"bandwidth": "500 kHz", "cn": "5 dB", "up.power_control": "3 dB", "up_power_step": "0.5 dB"}
INPUTS |= {"input_backoff": "6 dB", "output_backoff": "3 dB", "step": "0.1 dB"}
for side, (rains, scale) in RAIN.items():
    INPUTS |= {f"{side}.elevation": "30 deg", f"{side}.gas_loss": "0.2 dB", f"{side}.pointing_loss": "0.5 dB"}
    INPUTS[f"{side}.fade.attenuation"] = quantity(np.array([0, 100.0]), "dB")
    INPUTS[f"{side}.fade.exceeded"] = quantity(100 * rains * np.exp(-np.array([0, 100]) / scale), "%")
INPUTS["down.interference.epfd"] = quantity(np.append(EPFD, EPFD[-1]), "dB(W/(m^2*4kHz))")
INPUTS["down.interference.exceeded"] = quantity(np.append(EXCEEDED, 0), "%")
INPUTS["up.interference.epfd"] = quantity(np.array([-160.0]), "dB(W/(m^2*4kHz))")
INPUTS["up.interference.exceeded"] = quantity(np.array([0.0]), "%")


def power(decibels):
    return 10 ** (decibels / 10)


def ratios(*names):
    return sum(power(-CI[name]) for name in CI if any(name.startswith(start) for start in names))


def sampled(path, single, alc, count=1_000_000):
    """The fractions of time below 5 dB, without and with the interference."""
    random, kb = np.random.default_rng(3), 1.380649e-23 * 500e3
    up, down = (np.where(random.random(count) < p, random.exponential(s, count), 0) for p, s in RAIN.values())
    epfd = np.interp(-np.log(100 * random.random(count)), -np.log(EXCEEDED), EPFD)
    distance = 6378137 * np.cos(np.pi / 6 + np.arcsin(6378.137 / 42164.17 * np.cos(np.pi / 6)))
    distance *= 42164.17 / 6378.137 / np.cos(np.pi / 6)
    area_up, area_down = power(32) * (0.3 / 14) ** 2 / 4 / np.pi, power(42 - 0.5) * (0.3 / 12) ** 2 / 4 / np.pi
    clear_up = power(48 - 0.5 - 0.2) / (4 * np.pi * distance**2) * area_up
    clear_down = power(24 - 0.2) / (4 * np.pi * distance**2) * area_down
    lost = up - np.minimum(np.floor(up * 2) / 2, 3)
    c_up = clear_up / power(lost)
    n_up = kb * 500 + c_up * ratios("up_ci_inter", "up_ci_pol") + clear_up * ratios("up_ci_adj", "up_ci_f", "up_ci_r")
    backed_off = np.maximum(lost - alc, 0) * (0.5 if single else 1) * (path == "transparent")
    c_down, neighbours = clear_down / power(down + backed_off), clear_down / power(down)
    n_down = kb * (150 + (274.8 - 2.76) / power(0.2) * (1 - power(-down)))
    n_down += c_down / power(11 + (3 + backed_off) * 8 / 3) if alc else neighbours / power(19)
    n_down += neighbours * ratios("down_ci_r", "down_ci_adjacent_t")
    n_down += c_down * ratios("down_ci_pol", "down_ci_adjacent_s", "down_ci_f")
    below = []
    for on in (0, 125):
        noise = (n_up + on * power(-160) * area_up) / c_up * (path != "downlink")
        noise = noise + (n_down + on * power(epfd) * area_down) / c_down * (path != "uplink")
        below.append(np.mean(noise > power(-5)))
    return below


@pytest.mark.parametrize(
    ("path", "single", "alc"),
    [
        ("transparent", False, 0),
        ("transparent", True, 0),
        ("transparent", True, 4),
        ("uplink", False, 0),
        ("downlink", False, 0),
    ],
)
def test_procedure_d_agrees_with_a_monte_carlo_run(path, single, alc):
    inputs = INPUTS | {"path": path, "single_carrier": str(single).lower(), "alc_range": f"{alc} dB"}
    found = compute("s1323.procedure_d", inputs, results=["P_rain", "P_total", "increase"])
    without, with_epfd = sampled(path, single, alc)
    # Four standard errors of the sampling.
    for name, expected in (("P_rain", without), ("P_total", with_epfd), ("increase", with_epfd - without)):
        assert expected > 1e-3
        assert found.values(name)[0] / 100 == pytest.approx(expected, abs=4 * np.sqrt(expected / 1e6)), name


def test_halving_the_step_moves_the_increase_by_far_less_than_one_percent():
    inputs = INPUTS | {"path": "transparent", "step": ["0.1 dB", "0.05 dB"]}
    found = compute("s1323.procedure_d", inputs, results=["P_total", "increase"])
    for name in ("P_total", "increase"):
        assert found.values(name)[0] == pytest.approx(found.values(name)[1], rel=1e-3)


def test_noise_over_carrier_is_linear_in_the_downlink_rain_loss():
    inputs = {name: value for name, value in INPUTS.items() if "." not in name and name not in ("cn", "step")}
    inputs |= {"Ccs_up": "-125 dBW", "Ccs_down": "-135 dBW", "Tsat": "500 K", "Tes": "150 K", "T_rain": "260 K"}
    losses = quantity(10 * np.log10([1, 2, 3, 4]), "dB")
    found = compute("s1323.carrier", inputs, path="transparent", alc_range="2 dB", A_up="5 dB", A_down=losses)
    np.testing.assert_allclose(np.diff(power(-found.values("cn")), 2), 0, atol=1e-12)


@pytest.mark.parametrize(
    ("rule", "shortest", "allowed"),
    [("allowance", True, 0.025), ("relative", True, 0.021), ("total", True, 0.095), ("allowance", False, 0.06)],
)
def test_each_reading_of_the_time_allowance(rule, shortest, allowed):
    steps = {"P1": quantity(np.array([0.01, 0.03]), "%"), "P2": quantity(np.array([0.014, 0.034]), "%")}
    kinds = {"victim": "non_gso", "interferer": "non_gso", "N": 2, "shortest": str(shortest).lower()}
    found = compute("s1323.annex3", steps | kinds, p="0.1 %", rule=rule)
    assert found.values("P_allowed")[0] == pytest.approx(allowed)
    assert found.values("Rv")[0] == pytest.approx(20)
    assert found["verdict"] == ("pass" if allowed > 0.024 else "fail")


@pytest.mark.parametrize(("rule", "verdict"), [("total", "pass"), ("allowance", "fail")])
def test_the_example_of_table_4_passes_only_by_its_total(rule, verdict):
    steps = {"P1": quantity(np.array([0.00563534]), "%"), "P2": quantity(np.array([0.01558573]), "%")}
    wanted = ["verdict", "taken", "readings_differ"]
    found = compute("s1323.annex3", steps, victim="gso", interferer="non_gso", p="0.04 %", rule=rule, results=wanted)
    assert found["verdict"] == verdict and found["readings_differ"]
    assert found.values("taken")[0] == pytest.approx(24.876, abs=1e-3)
