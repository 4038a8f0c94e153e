"""A user's copy of a spec of the release 2dda542 still stands in for the bundled one."""

import subprocess

import pytest

import rfledger

RELEASE = "2dda542"
BUNDLED = """
title = "Newer"
convention = "For a test"
added = ["gain", "double"]
input.x = { title = "x", unit = "1" }
input.gain = { title = "Gain", unit = "1", default = "1" }
quantity.y = { title = "y", unit = "1", expr = "x + gain" }
quantity.double = { title = "Twice y", unit = "1", expr = "2 * y" }
"""
OLDER = """
title = "Older"
convention = "For a test"
input.x = { title = "x", unit = "1" }
quantity.y = { title = "y", unit = "1", expr = "10 * x" }
"""


@pytest.fixture
def released(root, tmp_path):
    def copy(*names):
        for name in names:
            shown = subprocess.run(
                ["git", "show", f"{RELEASE}:specs/{name}.toml"], cwd=root, capture_output=True, check=False
            )
            if shown.returncode:
                pytest.skip("this checkout lacks the history of the release")
            (tmp_path / "specs" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / f"specs/{name}.toml").write_bytes(shown.stdout)
        return [tmp_path / "specs"]

    return copy


@pytest.fixture
def layered(tmp_path):
    def library(upper, lower):
        for folder, text in (("upper", upper), ("lower", lower)):
            (tmp_path / folder).mkdir()
            (tmp_path / folder / "own.toml").write_text(text, encoding="utf-8")
        return rfledger.Library([tmp_path / "upper", tmp_path / "lower"])

    return library


def test_a_replacement_gets_what_it_lacks_and_the_trace_says_so(layered):
    found = rfledger.compute("own", x=3, gain=5, results=["double"], library=layered(OLDER, BUNDLED))
    assert found["double"] == 60
    assert found.trace("double")["y"].citation.notes[0].endswith("what has been added there: gain, double")


def test_a_replacement_keeps_its_own_definition_of_an_added_name(layered):
    library = layered(BUNDLED.replace("2 * y", "3 * y"), BUNDLED)
    found = rfledger.compute("own", x=3, results=["double"], library=library)
    assert found["double"] == 12
    assert found.trace("double").root.citation.notes[0].endswith("own.toml")


def test_an_added_name_must_be_defined(layered):
    with pytest.raises(rfledger.RfledgerError, match="own.toml:4: 'triple' is not defined"):
        layered(OLDER.replace('test"\n', 'test"\nadded = ["triple"]\n'), OLDER).graph("own")


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("demo", "names", "tolerance"),
    [
        ("f758", ["f758/samples"], 1e-9),
        ("sf1006-terrain", ["terrain/profile", "p452/hydrometeor"], 1e-9),
        # The release's sum for rain scatter has other nodes. The manual gives either to some tenths of a decibel.
        ("sf1006-terrain", ["terrain/zone", "p452/scatter_volume"], 0.3),
        ("sf1006-rain", ["p452/scatter_element"], 0.3),
    ],
)
def test_a_study_has_the_same_headline(root, released, demo, names, tolerance):
    study = root / "catalog/demos" / demo / "study.toml"
    today, older = rfledger.run(study), rfledger.run(study, specs=released(*names))
    column = today.outcome.headline.column
    assert older[column].magnitude == pytest.approx(today[column].magnitude, abs=tolerance, nan_ok=True)


@pytest.mark.exhaustive
def test_older_criteria_give_no_headroom_and_no_sure_pass(root, released):
    study = root / "catalog/demos/s1323-constellation/study.toml"
    specs, short = released("s1323/adaptive", "s1323/pfd_mask", "s1323/objective"), {"constellation.duration": "12 h"}
    today, older = rfledger.run(study, settings=short), rfledger.run(study, specs=specs, settings=short)
    assert older["margin"].magnitude == pytest.approx(today["margin"].magnitude)
    assert today.snapshot("conclusion")[-1]["headroom (dB)"] and not older.snapshot("conclusion")[-1]["headroom (dB)"]
    assert (
        older.outcome.headline.text == "The interference passes. The run is too short or too coarse to be sure of this."
    )
    assert "does not say how far it may move" in str(older) and "added there: alpha, arc_angle" in str(older)


@pytest.mark.exhaustive
def test_coastlines_are_refused_with_zones_that_would_ignore_them(root, released):
    study = root / "catalog/demos/sf1006-terrain/study.toml"
    with pytest.raises(rfledger.RfledgerError, match="zone.toml takes no account of coastlines"):
        rfledger.run(study, specs=released("terrain/zone"), settings={"terrain.coastlines": True})
