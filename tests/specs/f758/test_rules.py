import math

import pytest

from rfledger import Library, RfledgerError, compute

HOP = {"f": "23 GHz", "d": "6 km", "R001": "32 mm/h", "tau": "0 deg", "p": "0.01 %", "dM": "1 dB"}


def value(spec, name, **inputs):
    return compute(f"f758.{spec}", inputs, results=[name]).values(name)[0]


@pytest.mark.parametrize(
    ("f", "condition", "printed"),
    [
        ("30 MHz", "co_primary", -6),
        ("3000 MHz", "co_primary", -6),
        ("3000.001 MHz", "co_primary", -10),
        ("3 GHz", "several_co_primary", -6),
        ("90 GHz", "several_co_primary", -10),
        ("6 GHz", "uwb_access_terminal", -13),
        ("27 GHz", "haps", -15),
        ("8.5 GHz", "uwb", -20),
        ("1 GHz", "secondary", -20),
    ],
)
def test_table_4_holds_up_to_the_edges_of_its_bands(f, condition, printed):
    assert value("criterion", "I_N_permitted", f=f, condition=condition) == printed


@pytest.mark.parametrize(
    ("victim", "source"), [("38.5 GHz", "38.556 GHz"), ("18.7 GHz", "18644 MHz"), ("7.1 GHz", "7.156 GHz")]
)
def test_an_exactly_adjacent_channel_does_not_overlap(victim, source):
    def overlap(width):
        inputs = {"f": victim, "spacing": "56 MHz", "i_frequency": source, "i_bandwidth": width}
        return compute("f758", inputs, results="overlap").values("overlap")[0]

    assert overlap("56 MHz") == 0
    assert overlap("56.000002 MHz") == pytest.approx(1e-6, rel=1e-3)


def test_table_4_has_no_criterion_outside_its_bands():
    with pytest.raises(RfledgerError, match="no entry of f758.criteria"):
        value("criterion", "I_N_permitted", f="23 GHz", condition="haps")


def test_other_services_take_their_power_from_the_limit():
    left = value("criterion", "I_N_permitted", f="6 GHz", other_services_I_N="-20 dB")
    assert left == pytest.approx(10 * math.log10(0.09))
    with pytest.raises(RfledgerError, match="use up the whole limit"):
        value("criterion", "I_N_permitted", f="6 GHz", other_services_I_N="-9 dB")


def test_the_shares_of_an_objective_add_up_to_it():
    found = compute("f758.apportionment", objective="0.01 %")
    assert [found.values(name)[0] for name in found.numbers] == pytest.approx([0.0089, 0.001, 0.0001])
    assert value("apportionment", "Y2", Y1="6 %") == 4 and not value("apportionment", "first_service", Y1="11 %")
    with pytest.raises(RfledgerError, match="add up to 100"):
        compute("f758.apportionment", objective="0.01 %", X="80 %")


def test_each_edition_of_p838_gives_its_own_margin():
    margins = [
        compute("f758.rain_degradation", HOP, library=Library(editions=editions)).values("margin")[0]
        for editions in ([], ["P.838-2"], ["P.838-3"])
    ]
    # Table 5 of P.838-3 has k = 0.1286 and alpha = 1.0214 at 23 GHz.
    by_hand = 0.1286 * 32**1.0214 * 6 / (1 + 6 / (35 * math.exp(-0.48))) * 0.12 * 0.01**-0.46
    assert margins[0] == margins[1] == pytest.approx(20.1, abs=0.1)
    assert margins[2] == pytest.approx(by_hand, abs=0.02)


def test_the_degraded_percentage_has_the_reduced_margin():
    worse = value("rain_degradation", "p_interfered", **HOP)
    margins = [value("rain_degradation", "margin", **HOP | {"p": p}) for p in ("0.01 %", f"{worse} %")]
    assert margins[0] - margins[1] == pytest.approx(1)
    assert value("rain_degradation", "degradation", **HOP | {"dM": "0 dB"}) == 0


def test_losing_the_whole_rain_margin_warns():
    found = compute("f758.rain_degradation", HOP | {"dM": "25 dB"})
    assert "above 1 %" in found.warnings()[0] and found.values("p_interfered")[0] == 100


def test_fdp_is_the_mean_of_the_interference_that_is_not_short_term():
    levels = {"I_N": ["-10 dB", "0 dB", "30 dB"], "time": ["50 %", "4 %", "1 %"]}
    assert value("fdp", "FDP", **levels) == pytest.approx(5 + 4 + 1000)
    assert value("fdp", "FDP", **levels, I_N_short="20 dB") == pytest.approx(9 / 0.99)
    assert value("fdp", "FDP", I_N=["-10 dB", "-20 dB"], diversity=True) == pytest.approx(11)
    assert "below 15 GHz" in compute("f758.fdp", levels, f="23 GHz").warnings()[0]
    with pytest.raises(RfledgerError, match="more than 100"):
        compute("f758.fdp", I_N=["0 dB", "0 dB"], time=["60 %", "60 %"])


def test_interference_of_the_service_itself_raises_the_noise():
    noise = {"N_RX": "-139 dB(W/MHz)", "own_service_I_N": "0 dB"}
    assert value("effective_noise", "N_effective", **noise) == pytest.approx(-139 + 10 * math.log10(2))
    thrice = value("effective_noise", "N_effective", **noise, system_noise="-169 dB(W/kHz)")
    assert thrice == pytest.approx(-139 + 10 * math.log10(3))


def test_one_exposed_hop_may_take_the_allowance_of_its_section():
    found = compute("f758.multi_hop", hops=4, degradation="25 %", long_haul_length="80 km")
    assert (found.values("section_degradation")[0], found.values("hop_allowance")[0]) == (6.25, 40)
    assert "50 km" in found.warnings()[0]
    with pytest.raises(RfledgerError, match="from 1 to hops"):
        compute("f758.multi_hop", hops=2, exposed_hops=3, degradation="25 %")


def test_power_control_lowers_the_wanted_level_unless_the_interference_fades_with_it():
    link = {"threshold": "-110 dBW", "full_power_level": "-92 dBW"}
    assert value("atpc", "short_term_level", **link) == -102 and value("atpc", "working.margin", **link) == -2
    assert value("atpc", "short_term_level", **link, correlated=True) == -92
    assert value("atpc", "working", **link, atpc=False)


def test_eirp_statistics_come_from_a_file_of_links(tmp_path):
    (path := tmp_path / "links.csv").write_text(
        "eirp (dBm)\n" + "".join(f"{50 + x}\n" for x in (2, 4, 4, 4, 5, 5, 7, 9))
    )
    found = compute("f758.eirp_statistics", links=path, power="-5 dBW", gain="38 dBi", feeder_loss="1 dB")
    assert [found.values(name)[0] for name in ("gap_maximum", "eirp_95", "eirp_90")] == pytest.approx([3, 29, 28.28])
