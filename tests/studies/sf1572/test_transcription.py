"""SF.1572 Annex 1 §6 in plain scalar arithmetic, step by step as the text has it, against the study method.

Only the specific attenuations of P.676 and P.838, and P.676's slant path, come from the product's own specs.
"""

from math import acos, asin, atan2, cos, degrees, exp, hypot, log, log10, pi, radians, sin, sqrt

import numpy as np
import pytest

from rfledger import compute, quantity

# Site 10 of Table 1, and the equipment of conftest.py.
LAT, LON, HS, P, N0, RHO1, HR, R001 = 45.0, 6.0, 0.3, 1018.9, 315, 4.5, 3.18, 24.7
F_GHZ, DISH, NF, CN, P_D, Y, Z = 19.5, 0.3, 6, 14, 0.01, 1, 0.5
HUB_HEIGHT, HUB_GAIN, RADIUS, H_MIN, H_LIKELY = 150, 13, 4, 5, 15
T = (1722.455 * RHO1 + 77.6 * P) / N0
WAVELENGTH = 0.299792458 / F_GHZ
D_L = DISH / WAVELENGTH
G_MAX = 20 * log10(D_L) + 7.7
PHI_M = 20 / D_L * sqrt(G_MAX - 2 - 15 * log10(D_L))
NOISE = 10 * log10(1.3806e-23 * (290 + 290 * (10 ** (NF / 10) - 1))) + 60


def power_sum(*levels):
    return 10 * log10(sum(10 ** (level / 10) for level in levels))


def pressure(h):
    return P * (1 - 6.5 * (6356.766 * h / (6356.766 + h)) / 288.15) ** (34.1632 / 6.5)


def gamma_gas(h):
    rho = RHO1 * exp((HS - h) / 2)
    dry = pressure(h) - rho * T / 216.7
    gas = compute("p676.specific", f=f"{F_GHZ} GHz", P=f"{dry} hPa", T=f"{T} K", rho=f"{rho} g/m^3")
    return gas.values("gamma_o")[0] + gas.values("gamma_w")[0]


@pytest.fixture(scope="module")
def gamma_rain():
    names = ("kH", "kV", "alphaH", "alphaV")
    found = compute("p838", f=f"{F_GHZ} GHz", results=names)
    kh, kv, ah, av = (found.values(name)[0] for name in names)

    def gamma(el, tau):
        mix = cos(radians(el)) ** 2 * cos(radians(2 * tau))
        k = (kh + kv + (kh - kv) * mix) / 2
        return k * R001 ** ((kh * ah + kv * av + (kh * ah - kv * av) * mix) / (2 * k))

    return gamma


@pytest.fixture(scope="module")
def satellites():
    """The azimuth, the elevation and the loss by gases of each visible one."""
    lat, e2, found = radians(LAT), 0.00669437999014, []
    n = 6378.137 / sqrt(1 - e2 * sin(lat) ** 2)
    for lon in range(-180, 180, 2):
        x = 42164.17 * cos(radians(lon - LON)) - (n + HS) * cos(lat)
        y, z = 42164.17 * sin(radians(lon - LON)), -(n * (1 - e2) + HS) * sin(lat)
        up, north = x * cos(lat) + z * sin(lat), z * cos(lat) - x * sin(lat)
        if up >= 0:
            found.append((degrees(atan2(y, north)), degrees(asin(up / sqrt(x * x + y * y + z * z)))))
    weather = {"Ps": f"{pressure(HS)} hPa", "T": f"{T} K", "rho": f"{RHO1} g/m^3"}
    el = quantity(np.array(found)[:, 1], "deg")
    losses = compute("p676.slant_approximate", weather, f=f"{F_GHZ} GHz", el=el).values("A_gas")
    return [(*direction, loss) for direction, loss in zip(found, losses, strict=True)]


def dish_gain(phi, circular=False):
    if phi < PHI_M:
        gain = G_MAX - 2.5e-3 * (D_L * phi) ** 2
        return 10 * log10(10 ** (gain / 10) + 0.02 * 10 ** (G_MAX / 10)) - 3 if circular else gain
    return 39 - 5 * log10(D_L) - 25 * log10(phi) if phi < 48 else -3 - 5 * log10(D_L)


def hub_gain(elevation):
    tilt = degrees(atan2(HUB_HEIGHT - H_LIKELY, RADIUS * 1000))
    theta = 90 * (tilt - elevation) / (90 + tilt if tilt >= elevation else 90 - tilt)
    x = abs(theta) / (107.6 * 10 ** (-HUB_GAIN / 10))
    return HUB_GAIN - 12 * x * x if x < 1 else HUB_GAIN - 12 - 15 * log10(x)


def terrestrial_rain(gamma, d, p):
    return gamma * d / (1 + d / (35 * exp(-0.015 * R001))) * 0.12 * p ** -(0.546 + 0.043 * log10(p))


def percentage(gamma, d, fade):
    if fade <= 0:
        return 100
    root = 0.546**2 - 4 * 0.043 * log10(fade / terrestrial_rain(gamma, d, 1))
    return 10 ** ((sqrt(root) - 0.546) / 0.086) if root >= 0 else 0


def slant_rain(gamma, el, p):
    """P.618 beyond 36° of latitude."""
    s, c, depth = sin(radians(el)), cos(radians(el)), HR - HS
    ground = c * (depth / s if el >= 5 else 2 * depth / (sqrt(s * s + 2 * depth / 8500) + s))
    r = 1 / (1 + 0.78 * sqrt(ground * gamma / F_GHZ) - 0.38 * (1 - exp(-2 * ground)))
    length = ground * r / c if degrees(atan2(depth, ground * r)) > el else depth / s
    a001 = gamma * length / (1 + sqrt(s) * (31 * (1 - exp(-el)) * sqrt(length * gamma) / F_GHZ**2 - 0.45))
    return a001 * (p / 0.01) ** -(0.655 + 0.033 * log(p) - 0.045 * log(a001))


def achieved(d_h, azimuth, height, in_cell, gas, satellites, gamma_rain, faded, u, offset):
    """The unavailability, and how many satellites are in the beam."""
    rise = (15 - height if height == HUB_HEIGHT else HUB_HEIGHT - height) / 1000
    d, el = hypot(d_h, rise), degrees(atan2(rise, d_h) - (0 if in_cell else d_h / 17000))
    d_h0, rise0 = (RADIUS, (HUB_HEIGHT - H_LIKELY) / 1000) if in_cell else (d_h, rise)
    d0, el0 = hypot(d_h0, rise0), degrees(atan2(rise0, d_h0)) if in_cell else el

    def loss(length):
        return 20 * log10(4 * pi * length * 1000 / WAVELENGTH) + gas * length

    def shielding(length, p):
        return terrestrial_rain(gamma_rain(0, 90), length, p) if faded else 0

    intra0 = NOISE + 10 * log10(10 ** (Y / 10) - 1)
    intra = intra0 + dish_gain(abs(el)) - dish_gain(abs(el0))
    inter = NOISE + 10 * log10(10 ** (Z / 10) - 1)
    g_tx, g_tx0 = (hub_gain(el), hub_gain(el0)) if in_cell else (G_MAX, G_MAX)
    required = terrestrial_rain(gamma_rain(el0, 90), d0, P_D)
    p_tx = loss(d0) - (g_tx0 + G_MAX) + required + CN + power_sum(NOISE, intra0 - shielding(d_h0, P_D), inter)
    p_rx = p_tx + g_tx - loss(d) + G_MAX

    inside, outside = [], []
    for az, delta, absorbed in satellites:
        a, b = radians(el), radians(delta)
        phi = degrees(acos(cos(a) * cos(b) * cos(radians(az - azimuth)) + sin(a) * sin(b)))
        pfd = offset + min(max(-115 + 0.5 * (delta - 5), -115), -105)
        level = pfd + dish_gain(phi, circular=True) - 10 * log10(4 * pi / WAVELENGTH**2) - absorbed
        inside.append((level, delta)) if phi <= u * PHI_M else outside.append(level)
    unfaded, gamma = power_sum(NOISE, inter, *outside), gamma_rain(el, 90)

    p = P_D
    for _ in range(5000):
        near = (level - slant_rain(gamma_rain(delta, 45), delta, p) for level, delta in inside)
        available = p_rx - power_sum(unfaded, intra - shielding(d_h, p), *near) - CN
        if abs(available - terrestrial_rain(gamma, d, p)) < 1e-9:
            return p, len(inside)
        following = percentage(gamma, d, available)
        if not 0.001 <= following <= 1:
            return min(max(following, 0.001), 1), len(inside)
        p = 10 ** ((log10(following) + log10(p)) / 2)
    raise AssertionError("the steps do not end")


@pytest.mark.parametrize(("faded", "u", "offset"), [(False, 1, 0), (True, 2.5, 12)])
def test_the_steps_of_the_text_give_the_same_availability(study, satellites, gamma_rain, faded, u, offset):
    outcome = study(
        cell={"subscribers": 200},
        star={"count": 100},
        satellites={"pfd_offset": f"{offset} dB"} if offset else {},
        propagation={"intra_faded": faded, "u": u} if faded else {},
    )
    limits = set()
    for name, gas in (("cell", gamma_gas(HS + H_MIN / 1000)), ("star", gamma_gas(HS + (HUB_HEIGHT + 15) / 2000))):
        batch = outcome.batch(name)
        receivers = zip(*(batch.values(column).tolist() for column in ("distance", "azimuth", "height")), strict=True)
        expected, in_beam = np.array(
            [achieved(*r, name == "cell", gas, satellites, gamma_rain, faded, u, offset) for r in receivers]
        ).T
        assert batch.values("in_beam").tolist() == in_beam.tolist()
        assert np.count_nonzero(in_beam) >= 5
        assert batch.evaluation.values("unavailability_rain") == pytest.approx(expected, rel=1e-6)
        down = batch.values("clear_margin") < 0
        assert batch.values("unavailability") == pytest.approx(np.where(down, 100, expected), rel=1e-6)
        flagged = np.where(expected == 0.001, "lower", np.where(expected == 1, "upper", "none"))
        assert batch.values("limit").tolist() == flagged.tolist()
        limits |= set(flagged)
    assert limits == {"none", "lower", "upper"}
