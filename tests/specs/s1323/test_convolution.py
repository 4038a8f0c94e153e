"""Methodologies A and A′ and the direct convolution, against closed forms, sampling and scipy."""

import numpy as np
import pytest
from scipy.optimize import linprog

from rfledger import RfledgerError, compute, quantity

KINDS = {"victim": "gso", "interferer": "non_gso"}


def fade(side, rains, scale, top=80.0):
    """It rains for the fraction `rains`, with an exponential attenuation."""
    return {
        f"{side}.fade.attenuation": quantity(np.array([0, top]), "dB"),
        f"{side}.fade.exceeded": quantity(100 * rains * np.exp(-np.array([0, top]) / scale), "%"),
    }


def interference(side, present, scale):
    """Interference for the fraction `present`, with an exponential degradation."""
    y = np.concatenate([[0], np.geomspace(1e-4, 40, 1500)])
    return {
        f"{side}.interference.degradation": quantity(y, "dB"),
        f"{side}.interference.exceeded": quantity(100 * present * np.exp(-y / scale), "%"),
    }


def drawn(random, share, scale, count=2_000_000):
    return 10 ** (np.where(random.random(count) < share, random.exponential(scale, count), 0) / 10)


def fraction(spec, z, inputs, result="P_total"):
    return compute(spec, inputs, cn_clear="0 dB", cn=quantity(-z, "dB"), results=result)[result].magnitude / 100


@pytest.mark.parametrize("step", ["0.05 dB", "0.025 dB"])
def test_a_probability_of_1e_7_is_within_a_thousandth_of_its_closed_form(step):
    z, (a, s), (b, t) = np.array([2, 8, 15.0]), (0.03, 1.1), (0.2, 0.9)
    inputs = fade("down", a, s) | interference("down", b, t) | {"down.rain_noise": "false", "step": step}
    both = (s * np.exp(-z / s) - t * np.exp(-z / t)) / (s - t)
    exact = a * (1 - b) * np.exp(-z / s) + b * (1 - a) * np.exp(-z / t) + a * b * both
    assert exact[-1] < 1e-7
    np.testing.assert_allclose(fraction("s1323.method_a", z, inputs), exact, rtol=1e-3)


def test_a_transparent_transponder_agrees_with_sampling_and_with_half_the_step():
    random, a, z = np.random.default_rng(1), 0.3, 7.0
    inputs = fade("up", 0.2, 3) | fade("down", 0.15, 2) | interference("up", 0.5, 2) | interference("down", 0.3, 1.5)
    inputs |= {"path": "transparent", "a": "30 %", "down.noise_temperature": "200 K", "up.power_control": "2 dB"}
    inputs |= {"down.faded_noise": "20 %"}
    x_up, rain = np.maximum(drawn(random, 0.2, 3) / 10**0.2, 1), drawn(random, 0.15, 2)
    # Noise over carrier from first principles: thermal and rain noise stay, and the other 20 % fades with the carrier.
    x_down = (0.8 * (200 + (274.8 - 2.76) / 1.07 * (1 - 1 / rain)) / 200 + 0.2 / rain) * rain
    total = x_up * (a * drawn(random, 0.5, 2) + (1 - a) * x_down * drawn(random, 0.3, 1.5))
    coarse, fine = (fraction("s1323.method_a", z, inputs | {"step": step}) for step in ("0.1 dB", "0.05 dB"))
    assert fine == pytest.approx(np.mean(total >= 10 ** (z / 10)), rel=0.01)
    assert coarse == pytest.approx(fine, rel=0.001)


@pytest.mark.parametrize(("fades", "control"), [(True, 0), (False, 0), (True, 3), (False, 3)])
def test_the_direct_convolution_agrees_with_sampling(fades, control):
    random = np.random.default_rng(2)
    inputs = fade("down", 0.2, 2) | interference("down", 0.4, 2) | {"down.noise_temperature": "150 K"}
    rain, i_n = drawn(random, 0.2, 2), drawn(random, 0.4, 2) - 1
    thermal = 1 + (274.8 - 2.76) / 1.07 / 150 * (1 - 1 / rain)
    noise = (thermal + (i_n / rain if fades else i_n)) / np.minimum(thermal * rain, 10 ** (control / 10))
    inputs["down.power_control"] = f"{control} dB"
    found = fraction("s1323.direct", 6, inputs | {"interference_fades": str(fades).lower()})
    assert found == pytest.approx(np.mean(np.maximum(noise * rain, 1 + i_n) >= 10**0.6), rel=0.01)


def test_power_control_on_a_downlink_leaves_the_noise_of_the_whole_fade():
    inputs = fade("down", 0.1, 2) | {"down.noise_temperature": "150 K", "down.power_control": "6 dB"}
    loss = 10 ** (-2 * np.log(fraction("s1323.method_a", 3, inputs, "P_rain") / 0.1) / 10)
    noise = 150 + (274.8 - 2.76) / 1.07 * (1 - 1 / loss)
    assert 10 * np.log10(loss * noise / 150) - 6 == pytest.approx(3)


def test_time_spent_at_single_levels_is_convolved_as_impulses():
    inputs = fade("down", 0.1, 2) | {"down.rain_noise": "false"}
    inputs["down.interference.degradation"] = quantity(np.array([0, 1, 5.0]), "dB")
    inputs["down.interference.probability"] = quantity(np.array([90, 9.9, 0.1]), "%")
    exact = 0.9 * 0.1 * np.exp(-5 / 2) + 0.099 * 0.1 * np.exp(-4 / 2) + 0.001
    assert fraction("s1323.method_a", 5, inputs) == pytest.approx(exact, rel=1e-3)


SITE = {"latitude": "41 deg", "frequency": "19 GHz", "rain_rate": "42 mm/h", "rain_height": "3.7 km"}
PATH = {"lat": "41 deg", "hs": "0 km", "f": "19 GHz", "tau": "45 deg", "hr": "3.7 km", "R001": "42 mm/h"}
DOWN = {f"down.{key}": value for key, value in SITE.items()} | {"down.rain_noise": "false"}


def test_the_tabulated_rain_laws_return_their_own_percentages():
    p = np.array([0.0013, 0.02, 0.7])
    law = compute("p618.rain", PATH, el="40 deg", p=quantity(p, "%"))
    inputs = DOWN | {"down.elevation": "40 deg"}
    np.testing.assert_allclose(100 * fraction("s1323.method_a", law["Ap"].magnitude, inputs, "P_rain"), p, rtol=1e-3)
    older = 0.12 * law.values("A001")[0] * p ** -(0.546 + 0.043 * np.log10(p))
    found = fraction("s1323.method_a", older, inputs | {"down.rain_model": "power_law"}, "P_rain")
    np.testing.assert_allclose(100 * found, p, rtol=1e-3)


def test_a_moving_link_weights_each_elevation_by_its_time():
    elevations, weights = np.array([12, 30, 70.0]), np.array([50, 30, 20.0])
    inputs = DOWN | {"down.fade.gamma": quantity(elevations, "deg"), "down.fade.weight": quantity(weights, "%")}
    each = compute("p618.rain_inverse", PATH, el=quantity(np.append(elevations, 29), "deg"), Ap="9 dB")["p"].magnitude
    assert 100 * fraction("s1323.method_a", 9, inputs, "P_rain") == pytest.approx(each[:3] @ weights / 100, rel=2e-3)
    at_mean = fraction("s1323.method_a", 9, inputs | {"down.mean_elevation": "true"}, "P_rain")
    assert 100 * at_mean == pytest.approx(each[3], rel=1e-3)


def test_relayed_uplink_noise_fades_with_the_carrier():
    inputs = {"T_down": "150 K", "T_up": "500 K", "gamma": "-10 dB", "z1": "6 dB"}
    loss = 10 ** (compute("s1323.uplink_noise", inputs)["fade"].magnitude / 10)
    assert (1 / 200) / ((1 / loss) / (150 + 50 / loss)) == pytest.approx(10**0.6)
    link = {"down.noise_temperature": "150 K", "down.satellite_temperature": "500 K", "down.rain_noise": "false"}
    found = fraction("s1323.method_a", 6, link | fade("down", 0.1, 2) | {"down.transmission_gain": "-10 dB"}, "P_rain")
    assert found == pytest.approx(0.1 * np.exp(-10 * np.log10(loss) / 2))


def test_the_clear_sky_budget_of_appendix_1_is_that_of_friis():
    inputs = {"T_down": "150 K", "T_up": "500 K", "gamma": "-10 dB", "Pt": "10 dBW", "Gt": "30 dBi", "L_BE": "3 dB"}
    found = compute("s1323.uplink_noise", inputs, Gr="40 dBi", f="12 GHz", d="38000 km", B="2 MHz", results="cn")
    carrier = 10**7.7 * (0.025 / (4 * np.pi * 38e6)) ** 2
    assert found.values("cn")[0] == pytest.approx(10 * np.log10(carrier / (1.3807e-23 * 200 * 2e6)))


def rectangle(z, p, **more):
    inputs = KINDS | fade("down", 0.02, 2) | {"down.rain_noise": "false", "cn_clear": "0 dB", "rule": "total"} | more
    return compute("s1323.method_a_prime", inputs, cn=quantity(-np.array(z), "dB"), p=quantity(np.array(p), "%"))


def convolved(z, beta, alpha):
    """The tails of the sum of two variables, each an impulse at 0, a rectangle and an impulse at z[0]."""
    y = (np.arange(20_000) + 0.5) * z[0] / 20_000

    def rain(x):
        return np.where(x <= 0, 1, beta[0] + beta[1] * (z[0] - x))

    none = 1 - alpha[0] - alpha[1] * z[0]
    return np.array([none * rain(one) + alpha[1] * z[0] * rain(one - y).mean() + alpha[0] for one in z])


def parameters(found):
    return [[found.values(name)[0] for name in pair] for pair in (("beta1", "beta2"), ("alpha1", "alpha2"))]


def test_the_closed_form_returns_both_objectives_when_convolved():
    z, p = [10.0, 4.0], [0.05, 0.6]
    found = rectangle(z, p)
    assert found["solution"] == "closed form"
    np.testing.assert_allclose(100 * convolved(z, *parameters(found)), p, rtol=1e-6)


def test_by_the_allowance_the_closed_form_adds_a_tenth_of_the_shortest_time():
    z, p = [10.0, 4.0], [0.05, 0.6]
    tails = 100 * convolved(z, *parameters(rectangle(z, p, rule="allowance")))
    assert tails[0] == pytest.approx(2 * np.exp(-5) + 0.005, rel=1e-4) and tails[1] <= 0.6


def test_the_mask_of_a_prime_just_passes_the_compliance_check_with_its_own_rain():
    z, p = np.array([10.0, 4.0]), [0.05, 0.6]
    (beta1, beta2), (alpha1, alpha2) = parameters(rectangle(z, p))
    mask = compute("s1323.rectangle", alpha1=alpha1, alpha2=f"{alpha2} 1/dB", z1="10 dB", k=np.arange(102))
    x = np.linspace(0, 10, 2000)
    inputs = {"down.interference.I_N": mask["I_N"], "down.interference.exceeded": mask["exceeded"]}
    inputs |= {"down.fade.attenuation": quantity(x, "dB"), "down.rain_noise": "false"}
    inputs |= {"down.fade.exceeded": quantity(100 * (beta1 + beta2 * (10 - x)), "%")}
    np.testing.assert_allclose(100 * fraction("s1323.method_a", z, inputs), p, rtol=1e-3)


@pytest.mark.parametrize(
    ("z", "p", "p0"),
    [
        ([10.0, 4.0, 2.0], [0.05, 0.6, 0.8], "0.8 %"),
        ([10.0, 6, 1], [0.02, 0.5, 3], "1 %"),
        ([10.0, 8], [0.02, 3], "3 %"),
    ],
)
def test_the_linear_programme_agrees_with_scipy(z, p, p0):
    found = rectangle(z, p, p0=p0)
    beta, alpha = parameters(found)
    none, *each = (np.diff(convolved(z, beta, trial), prepend=0) for trial in ([0, 0], [1, 0], [0, 1]))
    rows = np.column_stack([one - none for one in each])
    best = linprog([-1, -z[0]], rows, 1e4 * (np.diff(p, prepend=0) / 100 - none))
    assert found["solution"] == "linear programme"
    np.testing.assert_allclose(alpha, best.x / 1e4, rtol=1e-5, atol=1e-12)


@pytest.mark.parametrize(("z", "p"), [([10.0, 4.0], [0.05, 0.6]), ([10.0, 6, 1], [0.3, 0.35, 3])])
def test_the_refinement_agrees_with_scipy_on_the_closed_form_of_an_exponential_fade(z, p):
    found, z, p = rectangle(z, p, refined="true"), np.array(z), np.array(p) / 100
    rain = 0.02 * np.exp(-z / 2)
    rows = np.column_stack([1 - rain, z[0] - z + 2 * (0.02 - rain) - z[0] * rain])
    best = linprog([-1, -z[0]], rows, 1e4 * 0.999 * (p - rain))
    np.testing.assert_allclose([found.values(name)[0] for name in ("alpha1", "alpha2")], best.x / 1e4, 1e-5, 1e-12)


def test_p0_at_the_limit_of_eq_53_leaves_no_rectangle():
    found = rectangle([10.0, 4.0], [0.3, 0.6])
    assert found["p0"] == found["p0_positive"] < found["p0_rain"]
    assert found.values("alpha2")[0] == pytest.approx(0, abs=1e-15)


def test_p0_at_the_limit_of_eq_39_gives_rain_nine_tenths_of_the_second_objective():
    z = [10.0, 4.0]
    assert convolved(z, parameters(rectangle(z, [0.05, 0.6]))[0], [0, 0])[1] == pytest.approx(0.9 * 0.006)


@pytest.mark.parametrize(("p", "p0"), [([0.01, 0.6], "0.5 %"), ([0.05, 0.6], "2 %"), ([0.3, 0.6], "0.7 %")])
def test_a_link_without_room_is_told_so(p, p0):
    with pytest.raises(RfledgerError, match="no room for interference"):
        rectangle([10.0, 4.0], p, p0=p0)


@pytest.mark.parametrize(
    ("column", "values", "message"),
    [("exceeded", [1, 2.0], "not monotonic"), ("probability", [60, 30.0], "sum to one")],
)
def test_the_specs_refuse_what_is_no_distribution(column, values, message):
    inputs = {"I_N": quantity(np.array([-9, 0.0]), "dB"), column: quantity(np.array(values), "%")}
    with pytest.raises(RfledgerError, match=message):
        compute("s1323.interference", inputs)
