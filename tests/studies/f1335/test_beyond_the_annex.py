"""What the Annex leaves out is assessed where the study has the data, and is said where it has not."""

import numpy as np
import pytest

from rfledger import compute
from rfledger.errors import RfledgerError

A, B, NEAR, BEYOND = (0, 0), (0, 0.1), (0, 0.09), (0, 0.2)
FADED = {"fixed_links__criterion": "C/N", "fixed_links__required": "20 dB", "fixed_links__availability": "99.99 %"}
STEEP = "offset (MHz),level (dB)\n0,0\n5,0\n5,-30\n40,-30\n"


def warnings(finished, name="before"):
    batch = finished.outcome.batch(name)
    return dict(zip(batch.ids.tolist(), batch.remarks("warning"), strict=True))


@pytest.mark.exhaustive
def test_rain_and_gases_count_where_the_study_gives_a_climate_and_are_warned_of_elsewhere(network, rows, hop):
    register = [hop("high", A, B, 23000, polarization="H"), hop("low", (1, 0), (1, 0.1), 2000, polarization="H")]
    dry = network(register, propagation__K=1e-5, **FADED)
    assert "rain was not assessed" in warnings(dry)["high"] and "gases were not assessed" in warnings(dry)["high"]
    assert warnings(dry)["low"] == "" and rows(dry, "before")["high"]["verdict"] == "meets"

    wet = network(register, propagation__K=1e-5, propagation__rain_rate="80 mm/h", **FADED)
    found, before = rows(wet, "before")["high"], rows(dry, "before")["high"]
    assert found["verdict"] == "fails" and warnings(wet)["high"] == ""
    length = found["length"]
    gas = compute("p676.specific", f="23 GHz", P="1013.25 hPa", T="15 degC", rho="7.5 g/m^3")
    assert before["C"] - found["C"] == pytest.approx((gas.values("gamma_o") + gas.values("gamma_w"))[0] * length)

    def rain(time):
        return compute("p530.rain", f="23 GHz", d=f"{length} km", R001="80 mm/h", tau="0 deg", p=f"{time} %").values(
            "Ap"
        )

    assert rain(found["rain_outage"]) == pytest.approx(found["C_N"] - 20)
    fade = found["C_N"] - found["achieved"]
    multipath = 1e-5 * 23**0.89 * length**3.6 * 10 ** (-fade / 10)
    assert rain(0.01 - multipath) == pytest.approx(fade)


def test_the_terrain_under_a_hop_obstructs_it(network, rows, hop):
    heights = np.zeros((1201, 1201), ">i2")
    heights[595:606, :600], heights[595:606, 600:] = 600, 192
    register = [hop("blocked", (0.4, 0.2), (0.6, 0.2), 2000), hop("grazing", (0.4, 0.8), (0.6, 0.8), 2100)]
    register += [hop("clear", (0.1, 0.1), (0.1, 0.3), 2200), hop("off", (1.4, 0.2), (1.6, 0.2), 2300)]
    bare = rows(network(register, **FADED), "before")
    finished = network(register, '[terrain]\nfiles = ["tiles"]', {"tiles/N00E000.hgt": heights.tobytes()}, **FADED)
    found = rows(finished, "before")
    losses = {name: bare[name]["C"] - found[name]["C"] for name in found}
    edge = 400 * np.sqrt(2 / 0.15 * 2 / 11_120)
    assert losses["blocked"] > 13 + 20 * np.log10(edge) and found["blocked"]["verdict"] == "fails"
    assert "the terrain blocks the hop" in warnings(finished)["blocked"]
    bulge, fresnel = 11_120**2 / (2 * 4 / 3 * 6_371_000), 17.3 * np.sqrt(11.12 / 2 / 2.1)
    assert losses["grazing"] == pytest.approx(10 - 20 * (200 - 192 - bulge) / fresnel, abs=0.02)
    assert losses["clear"] == 0 and found["off"]["verdict"] == "incomplete"


def test_a_hop_beyond_the_horizon_of_a_smooth_earth_gets_a_warning(network, hop):
    # Masts of 200 m see 58 km each.
    found = warnings(network([hop("far", A, (0, 1.1), 2000), hop("near", (2, 0), (2, 1), 2100)], **FADED))
    assert "a smooth Earth would block it" in found["far"] and "smooth Earth" not in found["near"]


def test_an_adjacent_channel_is_assessed_with_a_mask_and_a_filter_and_is_said_not_to_be_without(network, rows, hop):
    def register(frequency):
        return [hop("wanted", A, B, 2000), hop("loud", NEAR, BEYOND, frequency), hop("apart", NEAR, BEYOND, 2030)]

    unassessed = network(register(2010))
    assert list(rows(unassessed, "adjacent_before")) == ["loud~wanted"] and not rows(unassessed, "pairs_before")
    assert "1 near pair on adjacent channels went unassessed" in str(unassessed)
    assert "1 on adjacent channels, far apart and not assessed" in str(unassessed)
    assert "adjacent channel was not assessed" in warnings(unassessed)["wanted"] and not warnings(unassessed)["loud"]

    masks = {"fixed_links__mask": "mask.csv", "fixed_links__filter_name": "rectangle"}
    assessed = network(register(2010), files={"mask.csv": STEEP}, **masks)
    pairs, on_tune = rows(assessed, "pairs_before"), rows(network(register(2000)), "pairs_before")
    assert set(pairs) == {"loud~wanted", "wanted~loud"} and "unassessed" not in str(assessed)
    # The loss and the gains change by a few hundredths of a decibel with the frequency.
    shift = pairs["loud~wanted"]["loss_long"] - on_tune["loud~wanted"]["loss_long"]
    assert pairs["loud~wanted"]["I_long"] == pytest.approx(on_tune["loud~wanted"]["I_long"] - 30 - shift, abs=1e-6)


def test_the_summary_says_what_lies_between_h_and_v_and_a_key_leaves_out_one_route(network, rows, hop):
    register = [hop("h", A, B, 2000, polarization="H"), hop("v", A, B, 2000, polarization="V")]
    assert "2 of the pairs are between H and V: 2 were given 0 dB" in str(network(register))
    assert "between H and V: their discrimination is from" in str(network(register, fixed_links__xpd="30 dB"))
    apart = network(register, "[interference]\nsame_route = 'left_out'")
    assert not rows(apart, "pairs_before") and "2 within one route" in str(apart)


def test_a_pattern_without_a_cross_polar_cut_takes_the_xpd(network, rows, hop):
    register = [hop("h", A, B, 2000, polarization="H"), hop("v", A, B, 2000, polarization="V")]
    files = {"dish.csv": "angle (deg),gain (dBi)\n0,30\n1,30\n10,5\n180,-20\n"}
    finished = network(register, files=files, fixed_links__pattern="dish.csv", fixed_links__xpd="25 dB")
    assert rows(finished, "pairs_before")["h~v"]["discrimination"] == pytest.approx(25 - 10 * np.log10(2))


def test_the_distance_limit_keeps_its_older_place(network, rows, hop):
    register = [hop("wanted", A, B, 2000), hop("other", NEAR, BEYOND, 2000)]
    for key in ("interference__max_distance", "fixed_links__max_distance"):
        assert list(rows(network(register, **{key: "5 km"}), "pairs_before")) == ["other~wanted"]
    with pytest.raises(RfledgerError, match="older spelling"):
        network(register, interference__max_distance="5 km", fixed_links__max_distance="6 km")


def test_a_row_that_only_transmits_interferes_and_is_not_judged(network, rows):
    def station(name, role, longitude, azimuth):
        aim = {"azimuth (deg)": azimuth, "elevation_angle (deg)": 0}
        return {"id": name, "role": role, "latitude": 0, "longitude": longitude, "frequency (MHz)": 2000} | aim

    limit = {"fixed_links__criterion": "I/N", "fixed_links__required": "-6 dB"}
    finished = network([station("sends", "tx", 0, 90), station("hears", "rx", 0.1, 270)], **limit)
    assert list(rows(finished, "before")) == ["hears"] and list(rows(finished, "pairs_before")) == ["sends~hears"]
    assert "1 more rows only transmit" in str(finished)


def test_the_catalog_fills_what_the_register_lacks(run_study, rows, tmp_path):
    (tmp_path / "links.csv").write_text("id,tx_latitude,tx_longitude,rx_latitude,rx_longitude\none,0,0,0,0.1\n")
    (tmp_path / "study.toml").write_text("""
        method = "f1335"
        propagation = { delta_n = 45, n0 = 325 }
        [fixed_links]
        file = "links.csv"
        frequency = "2 GHz"
        ground_elevation = "0 m"
        antenna_height = "50 m"
        criterion = "I/N"
        required = "-6 dB"
        catalog = { kind = "pp_simple", pick = "max" }
    """)
    found = rows(run_study(tmp_path / "study.toml"), "before")["one"]
    entry = compute("f758.system", f="2 GHz", kind="pp_simple", pick="max", results=["NF", "B", "EIRP", "G"])
    noise = 10 * np.log10(1.380649e-23 * 290 * entry.values("B")[0] * 1e6) + entry.values("NF")[0]
    assert [found["N"], found["P"]] == pytest.approx([noise, entry.values("EIRP")[0] - entry.values("G")[0]])
