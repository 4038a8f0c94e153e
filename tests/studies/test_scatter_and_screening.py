"""SF.1006 §1, §3 and §4, on the demo of rain scatter."""

import json
import shutil

import numpy as np
import pytest

from rfledger import RfledgerError, compute, run
from rfledger.api import bundled_library

pytestmark = pytest.mark.exhaustive

RAIN = 'rain_rate = "32 mm/h"\nrain_height = "3 km"\n'


@pytest.fixture(scope="module")
def demo(root):
    return run(root / "catalog/demos/sf1006-rain/study.toml")


@pytest.fixture
def changed(root, tmp_path, monkeypatch):
    """Run the demo with text of its study replaced, on a coarse quadrature."""
    monkeypatch.setattr("rfledger.studies.study.Library", lambda *_: bundled_library())
    shutil.copytree(root / "catalog/demos/sf1006-rain", tmp_path, dirs_exist_ok=True)
    original = (tmp_path / "study.toml").read_text("utf-8")

    def rerun(*changes, **overrides):
        text = original
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "study.toml").write_text(text, "utf-8")
        settings = {f"override.{name}": value for name, value in overrides.items()}
        return run(tmp_path / "study.toml", settings=settings | {"override.rain.M": 6})

    return rerun


def row(done, link):
    for batch in done.outcome.batches:
        for case in np.flatnonzero(batch.ids == link):
            warnings = batch.remarks("warning")[case]
            return {column: batch.values(column)[case] for column in batch.columns} | {"warnings": warnings}
    raise KeyError(link)


def test_rain_scatter_decides_a_link_that_the_great_circle_clears(demo):
    found = row(demo, "across-the-beam")
    assert min(found["margin_long"], found["margin_short"]) > 0
    assert (found["verdict"], found["mechanism"], found["time_percentage"]) == ("coordinate", "rain scatter", 0.0025)
    # Eq. (10): 0 dBW over 28 MHz, against eq. (4) with column 7 of Table 1.
    permissible = 10 * np.log10(1.38e-23 * 200 * 1e6 * (10**0.4 - 1)) + 1
    assert found["margin_scatter"] == pytest.approx(found["loss_scatter"] - (-10 * np.log10(28) - permissible))


def test_the_loss_is_near_the_rayleigh_estimate(demo):
    trace, wavelength = demo.trace("loss_scatter", "across-the-beam"), 299792458 / 11.245e9
    rate = trace["short_term_rain_rate"].value
    assert rate == pytest.approx(32 * 0.12 * 0.0025 ** -(0.546 + 0.043 * np.log10(0.0025)))
    # Marshall-Palmer rain, along the 1.07° of the fixed beam at 14 km; the two paths cross half the cell each.
    eta = np.pi**5 * 0.93 * 200e-18 * rate**1.6 / wavelength**4
    received = eta * 14e3 * np.radians(1.07) * 10**4.4 * wavelength**2 / (4 * np.pi * 14e3) ** 2
    assert trace.root.value == pytest.approx(-10 * np.log10(received) + trace["across_cell"].value * 0.7, abs=2)


def test_scatter_is_computed_only_where_the_beams_cross(demo):
    found = row(demo, "looking-away")
    assert (found["scatter"], np.isnan(found["loss_scatter"])) == ("beams do not meet", True)
    assert (found["mechanism"], found["time_percentage"]) == ("great circle", 20)
    assert demo.trace("rain.dV", "looking-away").root.value.size <= 13


def test_a_near_miss_is_warned_of_and_side_lobes_decide_it(changed):
    turned = ('"200 deg"\nelevation = "30 deg"', '"200 deg"\nelevation = "55 deg"')
    ignored = row(changed(turned), "across-the-beam")
    assert (ignored["scatter"], ignored["verdict"]) == ("beams do not meet", "clear")
    assert "side_lobes = true" in ignored["warnings"]
    done = changed(turned, (RAIN, RAIN + "side_lobes = true\n"))
    found = row(done, "across-the-beam")
    assert (found["scatter"], found["verdict"], found["mechanism"]) == ("side lobes", "coordinate", "rain scatter")
    assert "computed for 3" in str(done)


def test_a_study_without_rain_says_that_mode_2_was_not_assessed(changed):
    done = changed((RAIN, ""))
    assert set(done["scatter"]) == {"not assessed"}
    assert "mode (2), was not assessed" in str(done)
    assert row(done, "across-the-beam")["verdict"] == "clear"


def test_no_rain_is_a_reason_and_not_an_error(changed):
    assert set(changed(('"32 mm/h"', '"0 mm/h"'))["scatter"]) == {"no rain"}


def test_two_modes_that_pass_alone_can_fail_together(changed):
    found = row(changed(margin_short="2 dB", margin_scatter="2 dB"), "across-the-beam")
    assert found["margin"] == pytest.approx(2 - 10 * np.log10(2))
    assert (found["verdict"], found["mechanism"]) == ("coordinate", "both together")


def test_lighter_rain_decides_where_heavy_rain_absorbs_its_own_scatter(changed):
    done = changed(('rain_rate = "32 mm/h"', 'short_term_rain_rate = "300 mm/h"'))
    losses = done.trace("rain.L", "grazing").root.value
    assert row(done, "grazing")["loss_scatter"] == pytest.approx(losses.min())
    assert losses.min() < min(losses[0] - 3, losses[-1])


@pytest.mark.usefixtures("unreported")
def test_a_measured_pattern_scatters_as_the_reference_that_it_tabulates(changed, tmp_path):
    angles = np.concatenate([np.arange(0, 2, 0.02), np.arange(2, 181)])
    gains = compute("s465", f="11.245 GHz", Gmax="55 dBi", phi=[f"{angle} deg" for angle in angles]).values("G")
    rows = "".join(f"{angle:.2f},{gain:.3f}\n" for angle, gain in zip(angles, gains, strict=True))
    (tmp_path / "dish.csv").write_text("angle (deg),gain (dBi)\n" + rows)
    measured = changed(('gain = "55 dBi"', 'gain = "55 dBi"\npattern = "dish.csv"'))
    loss = row(changed(), "across-the-beam")["loss_scatter"]
    assert row(measured, "across-the-beam")["loss_scatter"] == pytest.approx(loss, abs=0.05)


@pytest.mark.usefixtures("unreported")
def test_rain_comes_from_the_maps_at_the_earth_station(changed, tmp_path):
    (tmp_path / "maps").mkdir()
    np.savetxt(tmp_path / "maps/h0.txt", np.full((121, 241), 2.5), "%g")
    done = changed(('rain_height = "3 km"', 'maps = "maps"'))
    assert done.trace("rain_height", "grazing").root.value == pytest.approx(2.86)
    assert set(changed((RAIN, 'maps = "maps"\n'))["scatter"]) == {"not assessed"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (('rain_height = "3 km"', ""), "needs 'rain_height' or"),
        (('rain_rate = "32 mm/h"', ""), "needs 'rain_rate' or"),
        ((RAIN, "side_lobes = true\n"), "needs 'rain_height' or"),
        (('"3 km"', '"3000 km"'), "between 0 and 10 km"),
        (('file = "aux', 'fil = "aux'), "did you mean 'file'"),
    ],
)
def test_half_or_wrong_data_is_refused(changed, change, message):
    with pytest.raises(RfledgerError, match=message):
        changed(change)


def test_s_and_e_are_those_of_eqs_1_and_2(demo):
    victim, source = row(demo, "grazing"), row(demo, "open-valley")
    assert victim["S"] == pytest.approx(victim["fixed_gain"] - 10 * np.log10(1.38e-23 * 1500e6 * (10**3.7 - 1)))
    assert source["E"] == pytest.approx(-10 * np.log10(28) + source["fixed_gain"])


def test_a_station_is_held_against_the_nearest_contour_outside_which_it_lies(demo):
    # At 170° the contours of 125, 135 and 145 dBW lie at 22, 41 and 66 km.
    found = row(demo, "beyond-the-hills")
    assert (found["contour_level"], found["screening"], found["mechanism"]) == (135, "eliminated", "auxiliary contour")
    assert found["margin"] == pytest.approx(135 - found["S"])
    assert np.isnan(found["margin_long"])
    assert row(demo, "grazing")["screening"] == "not eliminated"


def test_an_eliminated_station_is_still_tested_for_mode_2(changed):
    found = row(changed(('"10 dB(W/MHz)"', '"25 dB(W/MHz)"')), "far-crossing")
    assert (found["screening"], found["verdict"], found["mechanism"]) == ("eliminated", "coordinate", "rain scatter")


def test_an_elimination_that_the_path_contradicts_is_warned_of(changed):
    assert "its own path fails" in row(changed(margin_long="-1 dB"), "beyond-the-hills")["warnings"]


def square(half, **properties):
    ring = [[3 + half * x, 47 + half * y] for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1))]
    return {"type": "Feature", "properties": properties, "geometry": {"type": "Polygon", "coordinates": [ring]}}


@pytest.mark.parametrize(
    ("features", "eliminated"),
    [
        ([square(0.2, S="135 dBW")], ["far-crossing", "beyond-the-hills"]),
        ([square(0.2, **{"S (dBm)": 130})], ["beyond-the-hills"]),
        ([square(0.2, S="135 dBW", reference_bandwidth="4 kHz")], []),
        ([square(0.2, S="135 dBW"), square(2, S="80 dBW")], []),
        ([square(0.2, S="135 dBW"), square(0.5, kind="computed area", factor="S")], ["beyond-the-hills"]),
    ],
    ids=["text", "dBm", "another bandwidth", "inside a lower contour", "beyond what was computed"],
)
def test_contours_in_geojson_eliminate(changed, tmp_path, features, eliminated):
    (tmp_path / "mine.geojson").write_text(json.dumps({"features": features}), "utf-8-sig")
    done = changed((RAIN, ""), ("auxiliary-contours.csv", "mine.geojson"))
    assert done["id"][done["screening"] == "eliminated"].tolist() == eliminated
    assert "no contours of E" in str(done)


def test_a_contour_from_a_grid_does_not_clear_a_station_whose_own_path_fails(changed, tmp_path):
    features = [square(0.2, S="135 dBW"), square(0.5, kind="computed area", factor="S")]
    (tmp_path / "mine.geojson").write_text(json.dumps({"features": features}))
    done = changed((RAIN, ""), ("auxiliary-contours.csv", "mine.geojson"), margin_long="-1 dB")
    found = row(done, "beyond-the-hills")
    assert (found["screening"], found["verdict"], found["margin"]) == ("overruled by its path", "coordinate", -1)
    assert "own paths keep 1 more" in str(done)
