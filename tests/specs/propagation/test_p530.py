"""P.530-19 against crc-covlib's P.530-18 where the editions agree, and against geometry and worked arithmetic."""

import warnings
from math import exp, log10, sqrt
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from rfledger import RfledgerError, compute, quantity

UNITS = {
    name: unit
    for unit, names in {
        "GHz": "f",
        "MHz": "W_M delta_f",
        "km": "d di",
        "m": "he hr ht hi clutter htg hrg S s_t h_rain",
        "dB": "A E F V B_M C0_I XPD_g XPIF A001 CPA L_max",
        "%": "p pw p0 p_allowed",
        "ns": "tau_M T_baud",
        "mm/h": "R001",
        "deg": "tau",
    }.items()
    for name in names.split()
}
HOP = {"f": 6, "d": 50, "he": 300, "hr": 250, "ht": 150, "logK": -4.3, "dN75": 25}
FLAT = {"di": np.linspace(0, 40, 81), "hi": np.full(81, 100.0), "f": 8, "htg": 80, "hrg": 80}
CLIMATE = {"logK": -4.5, "dN75": 20, "R001": 40, "tau": 90}
SIGNATURE = {"W_M": 25, "B_M": 20, "tau_M": 6.3}


def run(spec, results=(), **numbers):
    inputs = {name: quantity(x, UNITS[name]) if name in UNITS else x for name, x in numbers.items()}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return compute(spec, inputs, results=results)


def value(spec, name, **numbers):
    found = run(spec, [name], **numbers)[name]
    return getattr(found, "magnitude", found)


def warned(spec, name, **numbers):
    return " ".join(map(str, run(spec, [name], **numbers).warnings()))


@pytest.fixture(scope="module")
def peer():
    return np.genfromtxt(Path(__file__).with_name("p530_peer.csv"), delimiter=",", names=True, skip_header=2)


def columns(rows, names):
    return {name: rows[name] for name in names.split()}


def test_multipath_agrees_with_the_peer_at_all_depths(peer):
    found = run("p530.multipath", **columns(peer, "f d he hr ht logK dN75 A"))
    assert found["p0"].magnitude == approx(peer["p0"], rel=1e-8)
    assert found["pw"].magnitude == approx(peer["pw"], rel=1e-8)
    depth = value("p530.multipath_inverse", "A", **columns(peer, "f d he hr ht logK dN75 pw"))
    assert depth == approx(peer["A"], abs=1e-6)


def test_enhancement_and_gases_agree_with_the_peer(peer):
    assert 100 - value("p530.enhancement", "pw", **columns(peer, "p0 E")) == approx(peer["enhanced"], rel=1e-8)
    assert value("p530.gases", "Aa", **columns(peer, "f d")) == approx(peer["Aa"], rel=1e-8)


def test_the_diffraction_loss_agrees_with_the_peer(peer):
    ray = {
        "di": [np.array([0, row["d1"], row["d"]]) for row in peer],
        "hi": [np.array([0, -row["h"], 0]) for row in peer],
    }
    inputs = {name: [quantity(x, UNITS[name]) for x in ray[name]] for name in ray}
    inputs |= {"f": quantity(peer["f"], "GHz"), "d": quantity(peer["d"], "km"), "he": "0 m", "hr": "0 m", "k": 1e12}
    found = compute("p530.ray", inputs | {"clutter": quantity(np.zeros(3), "m")})
    assert found["Ad"].magnitude == approx(peer["Ad"], rel=1e-8)


def test_rain_agrees_with_the_peer_only_inside_the_limits_of_the_new_edition(peer):
    ours = value("p530.rain", "Ap", **columns(peer, "f d R001 tau p"))
    limited = (peer["f"] < 6) | (peer["d"] > 30)
    same = ~limited & (peer["f"] <= 10)
    assert same.sum() >= 5
    assert ours[same] == approx(peer["Ap"][same], rel=1e-8)
    assert np.all(abs(ours[limited] / peer["Ap"][limited] - 1) > 1e-4)
    # Above 10 GHz the peer reads eq. (36) the other way.
    high = peer[~limited & (peer["f"] > 10)]
    other = 0.12 + 0.32 * np.log10(high["f"] / 10)
    assert value("p530.rain", "Ap", C0=other, **columns(high, "f d R001 tau p")) == approx(high["Ap"], rel=1e-8)


def test_the_year_follows_the_global_law_of_the_worst_month():
    pw = np.array([0.001, 0.1, 2])
    assert value("p841.inverse", "p", pw=pw) == approx(0.30 * pw**1.15, rel=0.005)
    assert value("p841", "pw", p=[1e-6, 1, 100]) == approx([12e-6, 2.85, 100])


def test_the_conversion_to_the_month_is_continuous_and_inverts():
    p = np.geomspace(1e-7, 100, 2000)
    p[-1] = 99.9
    pw = value("p841", "pw", p=p)
    assert np.all((pw[1:] > pw[:-1]) & (pw[1:] < 1.011 * pw[:-1]))
    assert value("p841.inverse", "p", pw=pw) == approx(p, rel=1e-9)


def test_the_depth_for_a_percentage_of_the_year_gives_that_percentage():
    p = np.array([1e-5, 0.001, 0.1, 5])
    assert value("p530.multipath", "p", A=value("p530.multipath_inverse", "A", p=p, **HOP), **HOP) == approx(p)


@pytest.mark.parametrize("p0", [0.001, 1, 1999])
def test_fading_has_no_jump_at_the_transition(p0):
    at = 25 + 1.2 * log10(p0)
    assert value("p530.fade", "pw", p0=p0, A=[at - 1e-9, at, at + 1e-9]) == approx(p0 * 10 ** (-at / 10), rel=1e-8)


def test_a_percentage_that_no_fade_reaches_gives_the_limit_with_a_warning():
    found = run("p530.fade_inverse", p0=10, pw=80)
    assert found["A"].magnitude == 0
    assert found.warnings()


def test_a_path_of_5_km_has_no_multipath_and_needs_no_climate_for_it():
    short = {"f": 4, "d": 5, "he": 100, "hr": 100, "ht": 50}
    assert value("p530.outage", "p", F=10, S=5, C0_I=20, **short) == 0
    assert value("p530.multipath_inverse", "A", pw=0.01, **short) == 0
    assert value("p530.multipath", "pw", A=10, logK=-4, dN75=10, **short | {"d": 5.001}) > 0


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"d": 6}, "7.5 to 300 km"),
        ({"f": 60}, "45 GHz"),
        ({"f": 0.2}, "15/d"),
        ({"hr": 2400}, "37 mrad"),
        ({"ht": 240}, "mean clearances"),
        ({"he": 2500, "hr": 2500, "ht": 2400}, "lower antennas"),
        ({"dN75": 60}, "54 N-units"),
        ({"logK": -2}, "fades so much"),
    ],
)
def test_multipath_warns_outside_its_range(change, words):
    assert not warned("p530.multipath", "pw", A=30, **HOP)
    assert words in warned("p530.multipath", "pw", A=30, **HOP | change)


def test_the_fresnel_radius_midway_on_10_km_at_10_ghz_is_8_7_m():
    radii = value("p530.clearance", "median.F1", di=[0, 5, 10], hi=[0, 0, 0], f=10, htg=30, hrg=30)
    assert np.ravel(radii)[1] == approx(sqrt(0.02998 * 2500), abs=0.01)


@pytest.mark.parametrize(
    ("rule", "radii"),
    [({}, 0.6), ({"climate": "temperate"}, 0.3), ({"climate": "temperate", "obstruction": "isolated"}, 0)],
)
def test_antennas_over_a_smooth_earth_need_the_bulge_and_their_share_of_the_fresnel_zone(rule, radii):
    def bulge(k):
        return 6371e3 * k * (1 - np.cos(20 / (6371 * k)))

    fresnel = sqrt(299.79 / 8000 * 10e3)
    height = max(bulge(4 / 3) + fresnel, bulge(157 / (144 + 2670 / 40)) + radii * fresnel)
    assert value("p530.clearance", "rise", **FLAT, **rule) == approx(height - 80, abs=0.03)
    for spare, clear in [(0.1, True), (-0.1, False)]:
        assert value("p530.clearance", "clear", **FLAT | dict.fromkeys(["htg", "hrg"], height + spare), **rule) == clear


def test_the_tropical_rule_starts_above_30_km():
    needed = [value("p530.clearance", "needed_low", di=[0, 1, d], hi=[0, 0, 0]) for d in (30, 30.1)]
    assert needed == [0.3, 0.6]


def test_trees_obstruct_the_ray_but_do_not_raise_the_mean_terrain():
    wood = {"di": [0, 1, 4, 10], "hi": [0, 30, 30, 0], "clutter": [0, 0, 15, 0], "f": 10, "htg": 40, "hrg": 40}
    assert value("p530.clearance", "ht", **wood) == approx((15 + 90 + 90) / 10)
    assert value("p530.clearance", "Ad", **wood) == approx(10 + 20 * (5 + 1.41) / 8.48, abs=0.05)


def test_a_hop_through_a_mountain_is_always_out():
    ridge = FLAT | {"hi": np.where(FLAT["di"] == 12, 600, 100.0)}
    found = run("p530.hop", L_max=190, **ridge, **CLIMATE)
    assert (found["availability"].magnitude, found["clear"]) == (0, False)
    assert "blocked" in " ".join(map(str, found.warnings()))


def test_a_hop_takes_its_profile_from_the_terrain_spec(spec):
    path = spec("""
        [axis.point]
        title = "Points"
        size = "81"
        [use.terrain]
        spec = "terrain.profile"
        with = { heights = "100[m] + 0[m] * index(point)", h_start = "100[m]", h_end = "100[m]" }
        without = ["mapped", "sea_level", "sea_angle", "category", "clutter_heights", "filled", "uncovered"]
        [use.path]
        spec = "p530.clearance"
        [use.path.with]
        di = "index(point) * 0.5[km]"
        hi = "terrain.h"
        clutter = "terrain.clutter"
        f = "8[GHz]"
        htg = "80[m]"
        hrg = "80[m]"
        """)
    assert value(path, "path.rise") == approx(value("p530.clearance", "rise", **FLAT))


def test_a_hop_s_margin_is_what_free_space_and_gases_leave():
    gases = value("p530.gases", "Aa", f=8, d=40)
    margin = value("p530.hop", "F", L_max=180, **FLAT)
    assert margin == approx(180 - 92.448 - 20 * log10(8 * 40) - gases, abs=0.001)


@pytest.mark.parametrize("equipment", [{}, {"S": 10, **SIGNATURE}])
def test_the_least_loss_that_the_radios_must_bear_gives_the_allowed_outage(equipment):
    allowed = np.array([0.1, 0.01, 0.001])
    needed = value("p530.hop", "L_needed", p_allowed=allowed, **FLAT, **CLIMATE, **equipment)
    assert value("p530.hop", "p", L_max=needed, **FLAT, **CLIMATE, **equipment) == approx(allowed)


def test_an_outage_that_no_power_can_reach_is_said_to_be_so():
    found = run("p530.hop", ["F_needed"], p_allowed=1e-6, C0_I=30, XPD_g=30, **FLAT, **CLIMATE)
    assert found["F_needed"].magnitude > 100
    assert "F_root" in " ".join(map(str, found.warnings()))


def test_rain_and_multipath_add_and_rain_that_is_left_out_warns():
    hop = HOP | {"f": 23, "d": 10, "hr": 300, "tau": 0}
    margin = value("p530.rain", "Ap", f=23, d=10, tau=0, R001=95, p=0.05)
    multipath = value("p530.multipath", "p", A=margin, **{name: hop[name] for name in HOP})
    assert value("p530.outage", "p", F=margin, R001=95, **hop) == approx(0.05 + multipath, rel=1e-9)
    assert "rain was not assessed" in warned("p530.outage", "p", F=margin, **hop)
    assert not warned("p530.outage", "p", F=margin, R001=0, **hop)
    assert not warned("p530.outage", "p", F=margin, **hop | {"f": 4})
    assert "less than 0.001 %" in warned("p530.outage", "p", F=200, R001=95, **hop)
    assert "more than 1 %" in warned("p530.outage", "p", F=1, R001=95, **hop)


def test_the_rain_height_tells_rain_from_wet_snow_and_from_dry_snow():
    hop = HOP | {"f": 18, "d": 20, "tau": 0, "R001": 40, "F": 35}
    assert not warned("p530.outage", "p_rain", h_rain=3900, **hop)
    assert "wet snow" in warned("p530.outage", "p_rain", h_rain=3899, **hop)
    assert value("p530.outage", "p_rain", h_rain=500, **hop | {"he": 2900, "hr": 2900}) == 0


# A hop with P0 = 0.5 and a margin of 40 dB, for which the tests restate the print.
WORKED = {"f": 6, "d": 50, "p0": 50, "F": 40}
ETA = 1 - exp(-0.2 * 0.5**0.75)


def test_selective_outage_follows_the_signature_in_either_form():
    expected = 2.15 * ETA * 2 * 0.025 * 0.1 * 0.49 / 6.3
    assert value("p530.outage", "Ps", **WORKED, **SIGNATURE) == approx(expected, rel=1e-4)
    normalized = 40**2 * 0.025 * 0.1 / 6.3
    assert value("p530.outage", "Ps", Kn_M=normalized, T_baud=40, **WORKED) == approx(expected, rel=1e-4)


def test_diversity_tends_to_the_classical_improvements_where_the_branches_are_well_correlated():
    """For a small spacing, the improvements are 0.04 S^0.87 f^-0.12 d^0.48 p0^-1.04 and 7 Δf/(f p0) times 10^(F/10)."""
    space = 0.04 * 3**0.87 * 6**-0.12 * 50**0.48 * 50**-1.04 * 1e4
    assert value("p530.outage", "I", S=3, **WORKED) == approx(1 + space, rel=0.03)
    assert value("p530.outage", "I", S=3, V=-3, **WORKED) == approx((1 + space) / 2, rel=0.03)
    assert value("p530.outage", "I", delta_f=60, **WORKED) == approx(1 + 7 * 0.01 / 50 * 1e4, rel=0.01)
    wide = value("p530.outage", "I", delta_f=[500, 900], **WORKED)
    assert wide[0] == wide[1]


def test_the_total_with_both_kinds_of_diversity_follows_the_print():
    k2 = exp(-0.0004 * 10**0.87 * 6**-0.12 * 50**0.48 * 50**-0.04 / ETA) * exp(-0.07 / ETA * 0.3 / 6)
    improvement = ETA / 0.5 * (1 - k2 * (1 - 0.5 / ETA * 1e-4)) * 1e4
    apart = 0.6921 * (1 - k2) ** 1.034
    selective = (2.15 * ETA * 0.005 * 0.49 / 6.3) ** 2 / (ETA * 0.195 * apart ** (0.109 - 0.13 * log10(apart)))
    cross_polar = 0.7 * ETA * 10 ** (-(35 - 25 + 20) / 10)
    expected = (selective**0.75 + (5e-5 / improvement) ** 0.75) ** (4 / 3) + cross_polar / improvement
    found = value("p530.outage", "Pt", S=10, delta_f=300, XPD_g=30, C0_I=25, XPIF=20, **WORKED, **SIGNATURE)
    assert found == approx(expected, rel=1e-4)


def test_the_fitted_branches_of_the_selective_correlation_nearly_meet():
    at_edges = value("p530.outage", "k2_s", rw=[0.5, 0.5 + 1e-9, 0.9628, 0.9628 + 1e-9])
    assert at_edges[0] == 0.8238
    assert at_edges[::2] == approx(at_edges[1::2], abs=0.001)
    below, above = value("p530.outage", "rw", k2_ns=[0.26, 0.26 + 1e-9])
    assert below == approx(above, abs=0.001)


def test_diversity_warns_outside_its_range():
    assert not warned("p530.outage", "Pt", S=10, delta_f=100, **WORKED)
    assert "2 to 11 GHz" in warned("p530.outage", "Pt", S=10, **WORKED | {"f": 18})
    assert "deep fades" in warned("p530.outage", "Pt", S=10, **WORKED | {"F": 15})
    assert "30 to 70 km" in warned("p530.outage", "Pt", delta_f=100, **WORKED | {"d": 20})


def test_cross_polar_outage_in_clear_air_gains_nothing_from_an_antenna_better_than_35_db():
    found = value("p530.outage", "P_XP", XPD_g=[30, 35, 45], C0_I=20, **WORKED)
    assert found == approx(0.7 * ETA * np.array([10**-1.5, 0.01, 0.01]), rel=1e-4)
    assert value("p530.outage", "k_XP", s_t=[0, 24.98], f=6) == approx([0.7, 1 - 0.3 / np.e], rel=1e-3)


@pytest.mark.parametrize(("f", "slope"), [(11, 20.187), (20, 22.615), (23, 22.6)])
def test_cross_polar_outage_in_rain_is_the_time_for_which_the_discrimination_is_used_up(f, slope):
    attenuation = value("p530.power_law", "Ap", A001=25, p=0.02)
    left = value("p530.xpd_rain", "XPD", f=f, CPA=attenuation)
    assert left == approx(15 + 30 * log10(f) - slope * log10(attenuation), abs=0.002)
    assert value("p530.xpd_rain", "P_XPR", f=f, A001=25, C0_I=left) == approx(0.02 / 100, rel=0.005)
    assert value("p530.xpd_rain", "P_XPR", f=f, A001=0, C0_I=left) == 0


def test_the_outage_in_rain_is_the_larger_of_fading_and_cross_polar_interference():
    hop = HOP | {"f": 18, "d": 20, "hr": 300, "tau": 0, "R001": 40, "F": 45}
    rain = value("p530.rain", "A001", f=18, d=20, tau=0, R001=40)
    depolarized = 100 * value("p530.xpd_rain", "P_XPR", f=18, A001=rain, C0_I=30)
    faded = value("p530.outage", "p_rain", **hop)
    assert value("p530.outage", "p_rain", C0_I=30, XPIF=[0, 20], **hop) == approx([depolarized, faded])


@pytest.mark.parametrize(
    ("change", "words"),
    [({"logK": 4.5}, "negative number"), ({"hi": np.full(81, -9999.0)}, "void"), ({"P": "101325 hPa"}, "its unit")],
)
def test_a_slip_is_refused_with_its_cause(change, words):
    with pytest.raises(RfledgerError, match=words):
        run("p530.hop", L_max=180, **FLAT | CLIMATE | change)
