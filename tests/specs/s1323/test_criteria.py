"""The criteria, the patterns, Methodology B and Annex 4, against values worked from the text."""

import numpy as np
import pytest

from rfledger import RfledgerError, compute, quantity


def percent(*values):
    return quantity(np.array(values, dtype=float), "%")


@pytest.mark.parametrize(
    ("victim", "interferer", "band", "clause"),
    [
        ("gso", "non_gso", "other", "recommends 3.1"),
        ("non_gso", "gso", "article_22", "recommends 4 (guidance)"),
        ("non_gso", "gso", "9.11A", "recommends 5.1"),
        ("non_gso", "non_gso", "other", "recommends 6.1"),
    ],
)
def test_the_kinds_of_network_choose_the_clause(victim, interferer, band, clause):
    kinds = {"victim": victim, "interferer": interferer, "band": band}
    found = compute("s1323.method_a", kinds, p="0.2 %", N=4, rule="total", results=["clause", "P_allowed"])
    assert (found["clause"], found["P_allowed"].magnitude) == (clause, pytest.approx(0.185))


@pytest.mark.parametrize(("victim", "message"), [("gso", "recommends 1 and 2 apply"), ("non_gso", "give the band")])
def test_kinds_without_a_time_allowance_are_refused(victim, message):
    with pytest.raises(RfledgerError, match=message):
        compute("s1323.method_a", victim=victim, interferer="gso", p="0.2 %", rule="total", results="P_allowed")


@pytest.mark.parametrize(("reuse", "verdict", "cap"), [("false", "pass", 6), ("true", "fail", 5.5)])
def test_an_agreed_excess_does_not_count_towards_the_total(reuse, verdict, cap):
    found = compute("s1323.gso", reuse=reuse, share=percent(9, 7, 6, 3.5), agreed=percent(10, 6, 6, 6))
    assert (found["aggregate"].magnitude, found["aggregate_verdict"]) == (22.5, verdict)
    assert found["single_cap"].magnitude == pytest.approx(cap)


def test_one_network_may_reach_its_limit_but_not_pass_it():
    inputs = {"share": percent(9, 6, 6.01), "agreed": percent(9, 6, 6), "entry": [1, 2, 3]}
    found = compute("s1323.gso", inputs, results=["single_verdict", "single_clause"])
    assert found["single_verdict"].tolist() == ["pass", "pass", "fail"]
    assert found["single_clause"].tolist() == ["Note 8", "recommends 2", "recommends 2"]


def test_a_neighbours_flux_comes_in_by_the_side_lobe_envelope():
    inputs = {"pfd": quantity(np.array([-130.0]), "dB(W/(m^2*MHz))"), "off_axis": quantity(np.array([10.0]), "deg")}
    found = compute("s1323.gso", inputs, frequency="12 GHz", noise_temperature="200 K", results="single")
    expected = 1e-13 * 10**0.7 * 0.025**2 / (4 * np.pi) / (1.380649e-23 * 200 * 1e6)
    assert found["single"].magnitude == pytest.approx(100 * expected, rel=1e-4)


@pytest.mark.parametrize(
    ("wavelengths", "gains"),
    [
        (22, [34.548, 29.708, 4, -9, -9, -5, -5]),
        (50, [41.679, 21.474, 4, -9, -9, -4, -9]),
        (200, [54.421, 21.474, 4, -12, -7, -7, -12]),
    ],
)
def test_s1428_in_each_of_its_three_sizes(wavelengths, gains):
    angles = quantity(np.array([0, 2, 10, 50, 80, 100, 150.0]), "deg")
    inputs = {"f": "29.9792458 GHz", "D": f"{wavelengths} cm", "interferer": "non_gso"}
    np.testing.assert_allclose(compute("s1323.pattern", inputs, phi=angles).values("G"), gains, atol=1e-3)


def test_method_b_shares_time_and_long_term_power_among_the_networks():
    times = percent(0, 0.002, np.sqrt(0.002 * 10), 10, 50)
    found = compute("s1323.method_b", zt="3 dB", zs="2 dB", p="0.1 %", n=5, t=times, results=["I_N", "t_ber"])
    ber, sync, long = 10 * np.log10([10**0.3 - 1, 10**0.5 - 1, 0.012])
    np.testing.assert_allclose(found.values("I_N"), [sync, ber, (ber + long) / 2, long, long])
    assert compute("s1323.method_b", system="leo_b")["I_N_ber"].magnitude == pytest.approx(ber)


def test_adaptive_coding_loses_the_capacity_of_the_added_time_in_each_mode():
    inputs = {"victim": "gso", "interferer": "non_gso", "cn_clear": "10 dB", "down.rain_model": "none"}
    inputs |= {"down.rain_noise": "false", "threshold": quantity(np.array([8, 5.0]), "dB"), "extra": percent(50, 150)}
    inputs["down.interference.degradation"] = quantity(np.array([0, 3, 6.0]), "dB")
    inputs["down.interference.probability"] = percent(99, 0.8, 0.2)
    found = compute("s1323.adaptive", inputs, spare=["10 %", "7 %"])
    np.testing.assert_allclose(found.values("decrease"), [8, 80 / 7])
    assert found["verdict"].tolist() == ["pass", "fail"]


def test_the_five_overlaps_refer_interference_to_the_right_noise():
    inputs = {"Te": "150 K", "Ts": "500 K", "cn0_up": "70 dB(Hz)", "cn0_down": "65 dB(Hz)", "f_up": "15 GHz"}
    inputs |= {"f_down": "12 GHz", "G_satellite": "30 dBi", "G_station": "40 dBi"}
    inputs |= {"epfd_up": "-160 dB(W/(m^2*40kHz))", "epfd_down": "-180 dB(W/(m^2*4kHz))"}
    kb, gamma = 1.380649e-23 * 4000, 10**-0.5 * 150 / 500
    up, down = 1e-17 * 1e3 * 0.02**2 / (4 * np.pi) / kb, 1e-18 * 1e4 * 0.025**2 / (4 * np.pi) / kb
    expected = [down / 150, up / 500, *(np.array([gamma * up, down, gamma * up + down]) / (150 + gamma * 500))]
    found = compute("s1323.overlap", inputs, scenario=[1, 2, 3, 4, 5])
    np.testing.assert_allclose(found.values("dT_T") / 100, expected, rtol=1e-4)


def test_table_5_rises_by_half_a_decibel_a_degree():
    found = compute("s1323.pfd_mask", delta=quantity(np.array([0, 5, 15, 25, 90.0]), "deg"))
    np.testing.assert_allclose(found.values("pfd"), [-114, -114, -109, -104, -104])
