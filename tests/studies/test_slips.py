"""A wrong input gives no confident verdict: it is refused, makes its row incomplete, or is named in a warning."""

import csv

import pytest

from rfledger import RfledgerError, compute, run
from rfledger.report.page.sheets import sheet

STUDY = """method = "sf1006"
title = "Slips"
[earth_station]
latitude = "-33 deg"
longitude = "146 deg"
ground_elevation = "210 m"
antenna_height = "7 m"
gain = "49 dBi"
satellite_longitude = "166 deg"
modulation = "digital"
receive_band = "3700-4200 MHz"
[fixed_links]
file = "links.csv"
modulation = "digital"
max_distance = "150 km"
[propagation]
delta_n = 41
n0 = 318
"""
# A hop of 22 km that points north, and starts 111 km south of the earth station.
LINK = {
    "tx_latitude": -34,
    "tx_longitude": 146,
    "tx_ground_elevation (m)": 150,
    "tx_antenna_height (m)": 30,
    "tx_gain (dBi)": 39,
    "tx_diameter (m)": 3,
    "tx_azimuth (deg)": 0,
    "eirp (dBW)": 35,
    "rx_latitude": -33.8,
    "rx_longitude": 146,
    "rx_ground_elevation (m)": 160,
    "rx_antenna_height (m)": 30,
    "frequency (MHz)": 3950,
    "bandwidth (MHz)": 28,
    "profile": "",
}
IMPOSSIBLE = {
    "gain": ({"tx_gain (dBi)": 390}, "tx_gain (dBi) = 390", "decimal point"),
    "blank": ({"eirp (dBW)": -999}, "eirp (dBW) = -999", "stand for a blank"),
    "height": ({"tx_antenna_height (m)": 9999}, "tx_antenna_height (m) = 9999", "stands for a blank"),
    "ground": ({"rx_ground_elevation (m)": -32768}, "rx_ground_elevation (m) = -32768", "no ground"),
    "wide": ({"bandwidth (MHz)": 7000}, "bandwidth (MHz) = 7000", "may be in kHz"),
    "far-end": ({"rx_latitude": 0, "rx_longitude": 0}, "rx_latitude = 0", "no hop is longer"),
    # As they stand, these three would be out of reach or out of the band.
    "near-end": ({"tx_latitude": 34}, "tx_latitude = 34", "wrong sign"),
    "khz": ({"frequency (MHz)": 3950000}, "frequency (MHz) = 3950000", "may be in kHz"),
    "ghz": ({"frequency (MHz)": 3.95}, "frequency (MHz) = 3.95", "the frequency in GHz"),
}
ABSURD = {
    "dbm": ({"eirp (dBW)": 65}, "eirp (dBW) = 65", "may be in dBm"),
    "feed": ({"eirp (dBW)": 54}, "eirp (dBW) = 54, tx_gain (dBi) = 39", "less the gain"),
    "feet": ({"tx_diameter (m)": 10}, "tx_gain (dBi) = 39, tx_diameter (m) = 10", "in feet"),
    "swapped": ({"tx_azimuth (deg)": 180}, "tx_azimuth (deg) = 180", "may be swapped"),
    "long": ({"rx_latitude": -31}, "rx_latitude = -31", "longer than 200 km"),
}
OTHERS = {
    "right": {},
    "elsewhere": {"frequency (MHz)": 7500, "tx_gain (dBi)": 390},
    "nowhere": dict.fromkeys(["tx_latitude", "tx_longitude", "rx_latitude", "rx_longitude"], 0),
    "uphill": {"profile": "uphill.csv"},
    "reversed": {"profile": "reversed.csv"},
}
ROWS = {name: slip[0] for name, slip in (IMPOSSIBLE | ABSURD).items()} | OTHERS


def write(folder, rows):
    lines = [["id", *LINK], *([name, *(LINK | changes).values()] for name, changes in rows.items())]
    (folder / "links.csv").write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    for name, heights in (("uphill", (210, 180, 170, 150)), ("reversed", (150, 170, 180, 210))):
        points = zip((0, 40, 80, 111.2), heights, strict=True)
        (folder / f"{name}.csv").write_text("d (km),h (m)\n" + "".join(f"{d},{h}\n" for d, h in points))
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = tmp_path_factory.mktemp("slips")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("rfledger.runs.running.write_figures", lambda *_: {})
        patch.setattr("rfledger.runs.writing.write_page", lambda *_: None)
        return run(write(folder, ROWS), folder / "out")


def table(path):
    return {row["id"]: row for row in csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines())}


@pytest.mark.parametrize("name", IMPOSSIBLE)
def test_an_impossible_cell_makes_its_row_incomplete_and_is_named(done, name):
    row, (_, cell, slip) = table(done.folder / "results.csv")[name], IMPOSSIBLE[name]
    assert row["verdict"] == "incomplete" and row["margin (dB)"] == ""
    assert row["reason"].startswith(f"links.csv, row {list(ROWS).index(name) + 2}")
    assert cell in row["reason"] and slip in row["reason"]


@pytest.mark.parametrize("name", ABSURD)
def test_an_absurd_cell_is_computed_and_named_in_the_row_and_the_summary(done, name):
    row, (_, cell, slip) = table(done.folder / "results.csv")[name], ABSURD[name]
    assert row["margin (dB)"] and f"(links.csv, row {list(ROWS).index(name) + 2}: " in row["warnings"]
    assert cell in row["warnings"] and slip in row["warnings"] and cell in str(done)


def test_sound_rows_stay_clean_and_sound_values_still_screen(done):
    rows = table(done.folder / "results.csv")
    assert rows["right"]["warnings"] == rows["uphill"]["warnings"] == ""
    assert float(rows["right"]["margin (dB)"]) - float(rows["dbm"]["margin (dB)"]) == pytest.approx(30)
    assert "elsewhere" not in rows and "nowhere" not in rows
    assert "1 case was left out on a value with a warning: the station is at 0°, 0°" in str(done)


def test_a_reversed_profile_gets_a_warning(done):
    assert "may be reversed" in table(done.folder / "results.csv")["reversed"]["warnings"]


@pytest.mark.usefixtures("unreported")
def test_explain_names_the_cell(done, cli):
    assert (
        "it may be in dBm (links.csv, row 11: eirp (dBW) = 65)"
        in cli("explain", done.folder, "margin", "--case", "dbm").out
    )


def test_verdicts_with_a_warning_are_counted_apart(done):
    rows = table(done.folder / "results.csv").values()
    tiles = dict(sheet("results", done.outcome.batches).verdicts)
    for verdict in {row["verdict"] for row in rows if row["warnings"]}:
        warned, clean = (sum(r["verdict"] == verdict and bool(r["warnings"]) == w for r in rows) for w in (1, 0))
        assert f"Verdict '{verdict}': {warned} with a warning, {clean} without." in done.outcome.lines
        assert (tiles[f"{verdict}, with a warning"], tiles.get(verdict, 0)) == (warned, clean)
    assert f"Not assessed: {len(IMPOSSIBLE)} of {len(rows)} cases are incomplete." in done.outcome.lines


def test_a_register_in_khz_is_described_as_it_was_typed(tmp_path):
    said = str(run(write(tmp_path, {"khz": IMPOSSIBLE["khz"][0]})))
    assert "Nothing was assessed" in said and "from 3,950,000 to 3,950,000 MHz" in said
    assert "would fit if they were in kHz" in said and "111.2 km away" in said


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("propagation.pressure", "98000 hPa", "likely in Pa"),
        ("propagation.temperature", "288 degC", "kelvins"),
        ("earth_station.gain", "490 dBi", "decimal point"),
        ("fixed_links.rx_gain", "-999 dBi", "stand for a blank"),
    ],
)
def test_an_impossible_key_refuses_the_study(tmp_path, key, value, words):
    with pytest.raises(RfledgerError, match=f"--set {key}: .*{words}"):
        run(write(tmp_path, {"right": {}}), settings={key: value})


def test_a_warning_names_its_cell_across_a_link_and_in_a_saved_run(root, tmp_path, cli, unreported):
    (tmp_path / "more.csv").write_text("id,power (dBW),bandwidth (MHz)\nquiet,-150,28\nloud,-15,28\n")
    (tmp_path / "study.toml").write_text(
        'method = "f758"\ntitle = "Sum"\ninterferer_file = "more.csv"\n'
        '[victim]\nfrequency = "23 GHz"\nkind = "pp_simple"\npick = "min"\nnoise_figure = "45 dB"\n'
    )
    done = run(tmp_path / "study.toml", tmp_path / "out")
    cell = "more.csv, row 3: power (dBW) = -15"
    warnings = table(done.folder / "results.csv")["victim"]["warnings"]
    assert cell in warnings and "study.toml:8: noise_figure = 45 dB" in warnings
    assert cell not in table(done.folder / "interferers.csv")["quiet"]["warnings"]
    assert f"in 1 of the 2 linked cases of interferers, as with {cell}" in cli("explain", done.folder, "margin").out


def test_a_run_without_a_result_says_that_nothing_was_assessed(spec, tmp_path):
    path = spec("[input.g]\ntitle='g'\nunit='dBi'\nbounds='gain'\n[quantity.y]\ntitle='y'\nunit='dB'\nexpr='g'")
    (tmp_path / "cases.csv").write_text("g (dBi)\n430\n")
    (tmp_path / "study.toml").write_text(f'method = "spec"\ntitle = "t"\nspec = "{path.name}"\ncases = "cases.csv"\n')
    assert run(tmp_path / "study.toml").outcome.lines[0].startswith("Nothing was assessed: every case is incomplete")


@pytest.mark.parametrize(
    ("bounds", "words"),
    [
        ("'gian'", "did you mean 'gain'"),
        ("'dish'", "the kind 'dish' reads '.*'; say in 'with'"),
        ("{ kind = 'gain', with = { size = 'g' } }", "does not read 'size'"),
        ("'diameter'", "dBi"),
    ],
)
def test_faulty_bounds_are_refused_at_their_line(spec, bounds, words):
    path = spec(f"[input.g]\ntitle='g'\nunit='dBi'\nbounds={bounds}\n[quantity.y]\ntitle='y'\nunit='dB'\nexpr='g'")
    with pytest.raises(RfledgerError, match=f"spec.toml:6: .*{words}"):
        compute(path, {"g": "3 dBi"})
