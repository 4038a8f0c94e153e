import pytest

import rfledger
from studies.trees import walk

STUDY = """method = "sf1006"
[earth_station]
latitude = "47 deg"
longitude = "3 deg"
ground_elevation = "180 m"
antenna_height = "9 m"
gain = "52 dBi"
satellite_longitude = "-18 deg"
modulation = "digital"
transmit_band = ["5925 MHz", "9500 MHz"]
power_density = "-8 dB(W/4kHz)"
receive_band = ["5925 MHz", "9500 MHz"]
[propagation]
delta_n = 42
n0 = 322
[fixed_links]
file = "links.csv"
ground_elevation = "200 m"
antenna_height = "30 m"
[fixed_links.catalog]
kind = "pp_complex"
"""
LINKS = """id,tx_latitude,tx_longitude,rx_latitude,rx_longitude,frequency (MHz),bandwidth (MHz),tx_gain (dBi),\
rx_gain (dBi),eirp (dBW),modulation
bare,47.05,2.94,46.9,2.87,6034,,,,,
full,47.05,2.94,46.9,2.87,6034,30,40,40,35,analogue
no-system,47.05,2.94,46.9,2.87,9000,30,,,,
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "links.csv").write_text(LINKS)
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


@pytest.mark.exhaustive
def test_the_catalog_fills_what_a_row_lacks_and_nothing_else(study):
    run = rfledger.run(study, settings={"fixed_links.catalog.pick": "max"})

    def values(case, *names):
        trace = run.trace("margin", case)
        return [trace[name].value for name in names]

    # Table 6, column 8; -140 dB(W/MHz) is 724.6 K.
    assert values("bare@es_to_fs", "fs_gain", "bandwidth", "limit.Tr") == pytest.approx([46.6, 90, 724.6], abs=0.05)
    assert values("bare@fs_to_es", "eirp") == [45.9]
    assert values("full@es_to_fs", "fs_gain", "bandwidth", "limit.Tr") == [40, 30, 750]
    assert values("full@fs_to_es", "eirp") == [35]
    cells = [step for step in run.trace("fs_gain", "bare@es_to_fs") if step.kind == "cell"]
    assert any(
        step.origin.place.file == "catalog/f758/table06.toml" and "Table 6, column 8, row 8" in str(step.citation)
        for step in cells
    )
    assert [verdict == "incomplete" for verdict in run["verdict"]] == [False, False, True] * 2
    assert "the catalog has no gain for 1 link" in str(run)


def test_a_filled_value_states_each_mark_that_it_rests_on_with_the_reason(study):
    run = rfledger.run(study, settings={"fixed_links.catalog.pick": "max"})
    trace = run.trace("margin", "bare@es_to_fs")
    reason = "The noise temperature is the one that gives the system's N_RX"
    assert any(mark.reason.startswith(reason) for mark in walk(trace))
    batch = run.outcome.batch("es_to_fs")
    # The second row is analogue, so Table 1 gives its noise.
    assert [one.cases.tolist() for one in batch.all_remarks if one.mark and one.mark.reason.startswith(reason)] == [
        [True, False, False]
    ]


def test_a_measured_pattern_brings_its_own_gain(study):
    (study.parent / "dish.csv").write_text("angle (deg),gain (dBi)\n0,33\n10,3\n180,3\n")
    run = rfledger.run(study, settings={"fixed_links.catalog.pick": "max", "fixed_links.pattern": "dish.csv"})
    assert run.trace("fs_antenna.G_axis", "bare@es_to_fs").root.value == 33


def test_a_noise_temperature_in_the_study_is_kept(study):
    run = rfledger.run(study, settings={"fixed_links.catalog.pick": "min", "fixed_links.Tr": "500 K"})
    assert run.trace("margin", "bare@es_to_fs")["limit.Tr"].value == 500


def test_a_range_that_a_row_needs_must_be_chosen(study):
    with pytest.raises(rfledger.RfledgerError, match="study.toml:20: gain is a range"):
        rfledger.run(study)
