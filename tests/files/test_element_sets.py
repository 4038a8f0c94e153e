import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from files.damage import damaged, result_or_placed_message
from rfledger import RfledgerError
from rfledger.files.orbits import Constellation, in_orbit, read_element_sets

fix_checksum = pytest.importorskip("sgp4.io").fix_checksum
# A made-up geostationary satellite, at right ascension 300° at noon on 1 January 2000.
FIRST = fix_checksum("1 99999U 00001A   00001.50000000  .00000000  00000-0  00000-0 0  999")
SECOND = fix_checksum("2 99999   0.0100   0.0000 0000010   0.0000 300.0000  1.00273791    1")
# A made-up low satellite, as two lines and as the fields of an OMM.
LOW = [
    fix_checksum("1 90002U 24001A   24060.25000000  .00000000  00000-0  20000-3 0  999"),
    fix_checksum("2 90002  53.1000 120.5000 0012000  80.0000 200.0000 15.10000000    1"),
]
FIELDS = {
    "OBJECT_NAME": "DEMO-2",
    "NORAD_CAT_ID": 900000002,
    "EPOCH": "2024-02-29T06:00:00",
    "MEAN_MOTION": 15.1,
    "ECCENTRICITY": 0.0012,
    "INCLINATION": 53.1,
    "RA_OF_ASC_NODE": 120.5,
    "ARG_OF_PERICENTER": 80,
    "MEAN_ANOMALY": 200,
    "EPHEMERIS_TYPE": 0,
    "BSTAR": 2e-4,
    "MEAN_MOTION_DOT": 0,
}
CSV = ",".join(FIELDS) + "\n" + ",".join(map(str, FIELDS.values())) + "\n"
OMM = {
    "CSV": CSV,
    "CSV with decimal commas": CSV.replace(",", ";").replace(".", ","),
    "JSON": json.dumps([FIELDS], indent=1),
    "JSON of texts": json.dumps([{key: str(value) for key, value in FIELDS.items()}]),
    "XML": "<ndm><omm><segment>\n" + "".join(f"<{k}>{v}</{k}>\n" for k, v in FIELDS.items()) + "</segment></omm></ndm>",
    "keys and values": "CCSDS_OMM_VERS = 2.0\n"
    + "".join(f"{k} = {v}\n" for k, v in FIELDS.items()).replace("02-29", "060").replace("53.1", "53.1 [deg]"),
}


def read(tmp_path, *lines):
    (tmp_path / "sets.txt").write_text("\r\n".join(lines))
    return read_element_sets(tmp_path / "sets.txt")


def test_positions_turn_with_the_earth(tmp_path):
    (one,) = read(tmp_path, "# made up", "0 DEMO-1  ", FIRST, "", SECOND + " ")
    assert (one.name, one.epoch) == ("DEMO-1", datetime(2000, 1, 1, 12, tzinfo=UTC))
    x, y, _ = Constellation([one], one.epoch)(np.array([0]), np.array([0, 20000, 60000.0]))[0].T
    # Greenwich sidereal time was then 280.46°.
    np.testing.assert_allclose(np.degrees(np.arctan2(y, x)), 300 - 280.46, atol=0.05)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([FIRST, SECOND.replace("300.0", "301.0")], ":2: the checksum"),
        ([FIRST, SECOND[:50]], ":2: .* 69 characters"),
        ([FIRST, SECOND.replace("   0.0100 ", "  0.0100  ")], ":2: the fields"),
        ([FIRST.replace("00001A", "0000²A"), SECOND], ":1: the fields"),
        (["NAME", FIRST], "line 2 of an element set is missing"),
        ([SECOND], "line 1 of an element set is missing"),
        ([FIRST, fix_checksum(SECOND.replace("99999", "99998"))], "another satellite"),
        ([FIRST, SECOND, FIRST, SECOND], ":3: satellite 99999 is on line 1 already"),
        ([FIRST, SECOND, "NEXT"], "cut short"),
        ([CSV[:-4]], 'row 2, column "MEAN_MOTION_DOT": the cell is blank'),
        ([CSV + CSV.splitlines()[1]], "row 3: satellite 900000002 is in row 2 already"),
        ([CSV.replace("0.0012", "12")], "row 2: ECCENTRICITY is at least 0 and below 1"),
        ([CSV.replace("2024-02-29T06:00:00", "2/3/2024 6:00")], "row 2: EPOCH is a time such as"),
        ([CSV.replace(",200,0,", ",200,4,")], "EPHEMERIS_TYPE is '4'"),
        ([OMM["JSON"][:-20]], r":\d+: the JSON is damaged or cut short"),
        ([OMM["JSON"].replace("BSTAR", "B")], "row 1: the element set has no BSTAR"),
        ([OMM["XML"][:-9]], ":14: the XML is damaged or cut short"),
        (["<!DOCTYPE html><html/>"], "may be a web page"),
        (["OBJECT_NAME,EPOCH"], "no two-line element sets"),
    ],
)
def test_a_damaged_file_is_refused_with_its_line(tmp_path, lines, message):
    with pytest.raises(RfledgerError, match=message):
        read(tmp_path, *lines)


@pytest.mark.parametrize("text", OMM.values(), ids=OMM)
def test_an_omm_gives_the_positions_of_the_same_satellites_two_lines(tmp_path, text):
    sets = read(tmp_path, text) + read(tmp_path, *LOW)
    assert (sets[0].name, sets[0].epoch) == ("DEMO-2", datetime(2024, 2, 29, 6, tzinfo=UTC))
    ours, theirs = Constellation(sets, sets[1].epoch)(np.arange(2), np.array([0, 3e3, 5e5]))
    np.testing.assert_allclose(ours, theirs, atol=1e-3)


FALLING = [
    fix_checksum(LOW[0].replace("20000-3", "50000-1")),
    fix_checksum(LOW[1].replace("15.1", "15.9").replace("53.1", "98.1")),
]


def test_a_decayed_satellite_is_left_out_at_any_time_after_its_decay(tmp_path):
    sound = [fix_checksum(line.replace("90002", "90003")) for line in LOW]
    sets = read(tmp_path, "FALLING", *FALLING, "SOUND", *sound)
    assert in_orbit(sets, sets[0].epoch, 3600)[1] == []
    for days in np.geomspace(2, 300, 60):
        kept, notes = in_orbit(sets, sets[0].epoch + timedelta(days), 3600)
        assert [one.name for one in kept.sets] == ["SOUND"]
        assert "1 of 2 satellites are left out as decayed" in notes[0] and "FALLING (line 2, of 2024-02-29)" in notes[0]
        assert ("more than 14 days from the start" in notes[-1]) == (days > 14)
    assert len(in_orbit(sets, sets[0].epoch, 5 * 86400)[0]) == 1
    with pytest.raises(RfledgerError, match="every satellite has decayed"):
        in_orbit(sets[:1], sets[0].epoch + timedelta(30), 60)


def test_a_position_that_sgp4_gives_long_after_a_decay_is_never_used(tmp_path):
    (one,) = read(tmp_path, *FALLING)
    days = next(days for days in range(20, 99) if one.record.sgp4_tsince(1440 * days)[0] == 0)
    with pytest.raises(RfledgerError, match="it has decayed"):
        Constellation([one], one.epoch + timedelta(days))(np.array([0]), np.zeros(1))


@pytest.mark.parametrize("text", ["\n".join(["DEMO", *LOW, FIRST, SECOND]), *OMM.values()], ids=["two lines", *OMM])
@given(data=st.data())
def test_a_damaged_file_gives_a_result_or_a_message_with_a_place(tmp_path_factory, text, data):
    path = tmp_path_factory.getbasetemp() / "damaged-sets.txt"
    path.write_bytes(data.draw(damaged(text.encode())))

    def positions():
        sets = read_element_sets(path)
        kept = in_orbit(sets, sets[0].epoch, 60)[0]
        return kept(np.arange(len(kept)), np.array([0, 60.0]))

    found = result_or_placed_message(positions)
    assert found is None or (np.linalg.norm(found, axis=-1) > 6378).all()


def test_an_orbit_within_the_earth_is_named(tmp_path):
    sets = read(tmp_path, "LOW", FIRST, fix_checksum(SECOND.replace(" 1.00273791", "18.00000000")))
    with pytest.raises(RfledgerError, match="LOW cannot be propagated"):
        Constellation(sets, sets[0].epoch)(np.array([0]), np.zeros(1))


@pytest.mark.parametrize(
    ("name", "count", "height"), [("oneweb_tle.txt", 651, 1200), ("o3b.txt", 20, 8063), ("kuiper.csv", 391, 630)]
)
def test_real_constellations_fly_at_their_published_heights(shared, name, count, height):
    sets = read_element_sets(shared / "inputs/orbits" / name)
    positions = Constellation(sets, max(one.epoch for one in sets))(np.arange(count), np.zeros(1))
    assert len(sets) == count
    assert np.median(np.linalg.norm(positions, axis=-1)) - 6378 == pytest.approx(height, abs=15)
