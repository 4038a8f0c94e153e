import json

import numpy as np
import pytest

from rfledger import RfledgerError
from rfledger.studies.tools.contours.reading import Sites, read_contours

SQUARE = [[0, 0], [4, 0], [4, 4], [0, 4], [0, 0]]


def feature(coordinates=(SQUARE,), kind="Polygon", level="140 dBW"):
    return json.dumps({"properties": {"S": level}, "geometry": {"type": kind, "coordinates": coordinates}})


def read(tmp_path, name, text):
    (tmp_path / name).write_text(text, "utf-8")
    return read_contours(tmp_path / name).contours


def at(*points):
    longitude, latitude = np.array(points, float).T
    return Sites(latitude, longitude, longitude * np.nan, longitude * np.nan)


def test_a_hole_is_outside(tmp_path):
    (contour,) = read(tmp_path, "a.geojson", feature([SQUARE, [[1, 1], [1, 2], [2, 2], [2, 1], [1, 1]]]))
    assert contour.shape.contains(at((3, 3), (1.5, 1.5), (5, 3))).tolist() == [True, False, False]


def test_a_ring_across_the_antimeridian_holds_both_sides(tmp_path):
    ring = [[179, 0], [-179, 0], [-179, 2], [179, 2], [179, 0]]
    (contour,) = read(tmp_path, "a.json", feature(ring, "LineString"))
    assert contour.shape.contains(at((179.5, 1), (-179.5, 1), (180.5, 1), (0, 1))).tolist() == [True] * 3 + [False]


def test_a_table_is_linear_in_azimuth_through_north(tmp_path):
    (contour,) = read(tmp_path, "a.csv", "Azimuth (deg);Distance (m);E (dBW)\n10;30000;12,5\n350;10000;12,5\n")
    sites = Sites(np.zeros(2), np.zeros(2), np.zeros(2), np.array([19.9, 20.1]))
    assert (contour.factor, contour.level, contour.shape.contains(sites).tolist()) == ("E", 12.5, [True, False])


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.geojson", "{\n,", "a.geojson:2: this is not JSON"),
        ("a.geojson", "[" * 100_000, "nested too deep"),
        ("a.geojson", "[1]", "not a GeoJSON feature"),
        ("a.geojson", feature(level=140), "feature 1: S: .*needs a unit"),
        ("a.geojson", feature(level=None), "holds no contour"),
        ("a.geojson", feature([SQUARE[:-1]]), "end where it starts"),
        ("a.geojson", feature([[[5e5 * x, y] for x, y in SQUARE]]), "a longitude and then a latitude"),
        ("a.geojson", feature([1, 2], "Point"), "a polygon or a closed line"),
        ("a.geojson", feature([["a"]]), "not well-formed"),
        ("a.csv", "azimuth (deg),distance (km),S (dBW)\n0,5,140\n90,,140\n", "row 3.*needs an azimuth and a distance"),
        ("a.csv", "azimuth (deg),distance (km)\n0,5\n", "needs 'S .dBW.' or"),
    ],
    ids=lambda value: value[:20],
)
def test_a_faulty_file_is_refused_with_its_cause(tmp_path, name, text, message):
    with pytest.raises(RfledgerError, match=message):
        read(tmp_path, name, text)
