import numpy as np
import pytest
from attrs import evolve

from rfledger import compute
from rfledger.files.maps import MAPS
from rfledger.report.figures import plots
from rfledger.studies.performing import perform
from rfledger.studies.study import Study

HEAD = "id,tx_latitude,tx_longitude,rx_latitude,rx_longitude,frequency (GHz)"
ENDS = {"file": "links.csv", "ground_elevation": "300 m", "antenna_height": "20 m", "gain": "38 dBi"}
NORTH = "45.05,6,45,6,19.5"


@pytest.fixture
def register(study, tmp_path):
    def run(columns, *rows, keys=None, **tables):
        (tmp_path / "links.csv").write_text("\n".join([HEAD + columns, *rows]))
        return study(fixed_links=ENDS | (keys or {}), **tables)

    return run


def test_a_row_has_its_own_pointing_power_noise_figure_and_climate(register):
    seen = compute("geostationary", lat="45 deg", lon="6 deg", h="300 m", sat_lon="6 deg").values("elevation")[0]
    batch = register(
        ",rx_azimuth (deg),rx_elevation_angle (deg),noise_figure (dB),power (dBm),eirp (dBW),rain_rate (mm/h),"
        "vapour_density (g/m^3),rx_ground_elevation (m)",
        f"plain,{NORTH},,,,,20,,,",
        f"aimed,{NORTH},180,{seen},,,20,,,",
        f"noisy,{NORTH},,,9,,20,,,",
        f"power,{NORTH},,,,12,,,,",
        f"blank,{NORTH},,,,,,,,",
        f"wet,{NORTH},,,,,20,80,,",
        f"humid,{NORTH},,,,,20,,12,1000",
        "far,52.05,6,52,6,19.5,,,,,20,,,",
        "far and wet,52.05,6,52,6,19.5,,,,,20,80,,",
        keys={"own_eirp": True},
        propagation={"polarization_advantage": "none"},
    ).batch("register")
    row = {name: number for number, name in enumerate(batch.ids.tolist())}
    I_N, alone, warned = batch.values("I_N"), batch.values("unavailability_alone"), batch.remarks("warning")
    # On the axis: -105 dB(W/m²/MHz) and 38 dBi over 4π/λ² and kTF, less some 0.3 dB of gases.
    on_axis = -105 + 38 - 10 * np.log10(4 * np.pi * (19.5 / 0.299792458) ** 2 * 1.3806e-23 * 290 * 1e6) - 6
    assert batch.evaluation.values("I_strongest")[1] - batch.evaluation.values("N")[1] == pytest.approx(
        on_axis - 0.3, abs=0.15
    )
    assert I_N[row["noisy"]] == pytest.approx(I_N[0] - 3)
    assert batch.values("eirp")[row["power"]] == pytest.approx(12 - 30 + 38)
    assert batch.values("clear_margin")[row["power"]] == pytest.approx(batch.values("clear_margin")[0])
    # Without satellites, the 0.12 law's fade at the link's unavailability is its margin.
    wet, margin = row["wet"], batch.values("clear_margin") + batch.values("margin_lost")
    path = {"f": "19.5 GHz", "d": f"{batch.values('distance')[wet]} km", "tau": "90 deg", "lat": "45 deg"}
    fade = compute("p530.rain_power_law", path, R001="80 mm/h", p=f"{alone[wet]} %").values("Ap")[0]
    assert fade == pytest.approx(margin[wet], abs=1e-3)
    assert batch.evaluation.values("ground_air.rho_h")[row["humid"]] == pytest.approx(12)
    assert batch.values("rain_rate").tolist() == [24.7] * 5 + [80, 24.7, 24.7, 80]
    for words, name in (("outside the main lobe", "aimed"), ("neither an e.i.r.p.", "blank"), ("100 km", "far")):
        assert [words in text for text in warned] == [one == name for one in row]


def test_links_are_ranked_by_what_the_satellites_add_and_a_verdict_says_that_it_fails_without_them(register):
    outcome = register(
        ",eirp (dBW)",
        f"weak,{NORTH},-1",
        "exposed,44.99,5.93,45,6,19.5,3",
        f"strong,{NORTH},30",
        f"dead,{NORTH},-40",
        keys={"own_eirp": True},
        satellites={"pfd_offset": "3 dB"},
        criteria={"point_to_point": [{"Z": "100 %", "Y": "80 %"}]},
    )
    batch, verdict = outcome.batch("register"), outcome.batch("register_criteria")
    quiet = register(
        ",eirp (dBW)",
        *(f"{name},{NORTH},{eirp}" for name, eirp in (("weak", -1), ("strong", 30))),
        keys={"own_eirp": True},
        satellites={"mask": "none"},
    ).batch("register")
    added = batch.values("increase")[[0, 2]] - quiet.values("increase")
    assert batch.values("satellite_increase")[[0, 2]] == pytest.approx(added)
    assert set(quiet.values("satellite_increase")) == {0}
    assert batch.ids[batch.values("increase").argmax()] == "dead"
    assert batch.ids[batch.severity().argmin()] == "exposed"
    assert batch.values("outage")[2:].tolist() == ["< 0.001 %", "down"]
    assert (batch.values("availability")[3], batch.values("satellite_increase")[3]) == (0, 0)
    assert verdict.values("share_alone")[0] == 100 * np.mean(batch.values("unavailability_alone") <= 0.02) == 75
    assert "not met without the satellites either" in outcome.headline.text


def test_a_short_link_that_the_satellites_drown_is_down_and_one_past_the_rain_model_says_so(register):
    outcome = register("", "short,44.9995,6,45,6,19.5", "long,44.97,6,45,6,19.5", satellites={"pfd_offset": "13 dB"})
    batch = outcome.batch("register")
    assert batch.values("outage").tolist() == ["down", "> 1 %"]
    assert batch.values("availability").tolist() == [0, 99]
    assert batch.values("unavailability_alone") == pytest.approx(0.01)
    assert "short the most: it is down" in outcome.headline.text


def test_terrain_and_maps_give_each_link_and_the_site_their_ground_and_rain(register, tmp_path, monkeypatch):
    monkeypatch.setitem(MAPS, "R001", evolve(MAPS["R001"], step=1.5))
    latitudes = np.linspace(90, -90, 121)[:, None] + np.zeros(241)
    (tmp_path / "maps").mkdir()
    np.savetxt(tmp_path / "maps/R001.TXT", 100 - latitudes[::-1], "%.1f")
    np.savetxt(tmp_path / "maps/h0.txt", 5 - latitudes / 30, "%.2f")
    # The ground rises by 1,200 m for each degree northwards.
    np.repeat(np.arange(1200, -1, -1), 1201).astype(">i2").tofile(tmp_path / "N45E006.hgt")
    air = {"pressure": "1015 hPa", "temperature": "280 K", "vapour_density": "5 g/m^3", "maps": "maps"}
    outcome = register(
        ",rain_rate (mm/h)",
        "mapped,45.6,6.5,45.5,6.5,19.5,",
        "measured,45.3,6.5,45.25,6.5,19.5,70",
        keys={"ground_elevation": None},
        site={"name": None, "latitude": "45.1 deg", "longitude": "6.5 deg"},
        propagation=air,
        terrain={"files": "N45E006.hgt"},
        links={"count": 1},
    )
    listed, drawn = (outcome.batch(name).evaluation.values for name in ("register", "links"))
    assert listed("R001") == pytest.approx([100 - 45.55, 70])
    assert listed("hR") == pytest.approx(5.36 - np.array([45.5, 45.25]) / 30)
    assert listed("h_ground") == pytest.approx([0.6, 0.3]) and listed("tx_ground") == pytest.approx([0.72, 0.36])
    assert [drawn(name)[0] for name in ("hs", "R001", "hR")] == pytest.approx([0.12, 54.9, 5.36 - 45.1 / 30])


def test_table_21_4_has_the_levels_of_the_us_rule_where_both_have_the_band():
    def levels(mask, f):
        done = [compute("sf1572.mask", mask=mask, f=f, delta=f"{delta} deg") for delta in (0, 10, 18, 22, 60)]
        return [one.values("pfd")[0] for one in done]

    for ours, theirs, f in (
        ("18", "18ghz", 19.5),
        ("38", "38ghz_rain", 38),
        ("40", "40ghz", 40.2),
        ("41", "41ghz", 41),
    ):
        assert levels(f"rr_{ours}ghz", f"{f} GHz") == levels(f"us_{theirs}", f"{f} GHz")
    assert levels("rr_42ghz", "42.2 GHz") == pytest.approx([-127, -127 + 4 / 3 * 5, -127 + 4 / 3 * 13, -106.2, -105])
    assert levels("rr_48ghz", "48.3 GHz") == pytest.approx([-115, -112.5, -108.5, -106.5, -105])


def test_south_of_the_equator_the_arc_is_drawn_whole_around_the_north(write):
    study = Study(write(links={}, site={"name": "03"}))
    figure = next(plot.figure for plot in plots(study, perform(study)) if plot.name == "pointing")
    azimuth, elevation = figure.axes[0].lines[0].get_data()
    assert np.abs(np.diff(azimuth)).max() < 5
    assert abs(azimuth[elevation.argmax()]) < 3
