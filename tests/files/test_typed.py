"""Values as people type them in a study or a cell."""

import pytest

from rfledger import RfledgerError, compute
from rfledger.files import notation
from rfledger.files.typed import band_edges, kind_of, typed_value
from rfledger.units import parse_unit, parse_value

DEGREE, MEGAHERTZ = parse_unit("deg"), parse_unit("MHz")


@pytest.mark.parametrize(
    ("typed", "kind", "degrees"),
    [
        ("97 W", "longitude", -97),
        ("19.2°E", "longitude", 19.2),
        ("30 deg West", "longitude", -30),
        ("W 61.5", "longitude", -61.5),
        ("33 30 S", "latitude", -33.5),
        ("50N03'36.0''", "latitude", 50.06),
        ("019E56'24\"", "longitude", 19.94),
        ("3W30'", "longitude", -3.5),
        ("-18 deg", "longitude", -18),
    ],
)
def test_a_coordinate_is_read_with_its_hemisphere(typed, kind, degrees):
    assert typed_value(typed, DEGREE, kind=kind) == pytest.approx(degrees)


@pytest.mark.parametrize(
    ("typed", "kind", "message"),
    [
        ("97 W", "latitude", "lies N or S"),
        ("-97 W", "longitude", "both a minus sign and a hemisphere"),
        ("97", "longitude", "needs a unit"),
        ("97 W", "", "does not convert"),
    ],
)
def test_a_doubtful_coordinate_is_refused(typed, kind, message):
    with pytest.raises(RfledgerError, match=message):
        typed_value(typed, DEGREE, kind=kind)


def test_an_input_is_known_as_a_coordinate_by_its_name_or_else_its_title():
    assert kind_of("sat_lon", "Position") == kind_of("psi", "Longitude of the station") == "longitude"
    assert kind_of("long_term", "Elevation, relative to the plateau") == ""


def test_any_spec_takes_a_longitude_with_its_hemisphere():
    given = {"lat": "40 N", "lon": "97 W", "h": "0 m", "sat_lon": "97°W"}
    assert compute("geostationary", given, results="azimuth").values("azimuth") == pytest.approx([180])


@pytest.mark.parametrize(
    "typed",
    [
        "7900-8400 MHz",
        "7.9 – 8.4 GHz",
        "7900 MHz to 8.4 GHz",
        "7900MHz-8400MHz",
        "7.9..8.4 GHz",
        ["7.9 GHz", "8400 MHz"],
    ],
)
def test_a_band_is_read_as_a_range(typed):
    assert [parse_value(edge, MEGAHERTZ) for edge in band_edges(typed)] == [7900, 8400]


@pytest.mark.parametrize("typed", ["7900-8400", "7900 MHz", "7900 MHz-8400", ["7900 MHz"], 7900])
def test_a_band_needs_two_edges_and_a_unit(typed):
    with pytest.raises(RfledgerError, match="two edges with their unit"):
        band_edges(typed)


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("digital", ["64-QAM", "QAM/256", "QPSK", "128 TCM", "COFDM", "4FSK", "8VSB", "D", "28M0G7W"]),
        ("analogue", ["FM", "FDM/FM", "SSB-AM", "Analog", "A", "20M0F8W"]),
        ("", ["17M0F9W"]),
    ],
)
def test_a_modulation_is_known_by_its_name_or_its_class_of_emission(kind, names):
    assert {notation.keyword(name, notation.MODULATIONS) for name in names} == {kind}


@pytest.mark.parametrize("name", ["video", "FM and QPSK", "beam"])
def test_a_modulation_that_may_be_either_is_not_guessed(name):
    with pytest.raises(RfledgerError, match="not one of the choices"):
        notation.keyword(name, notation.MODULATIONS)
