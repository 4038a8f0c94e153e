import gzip
import zipfile

import numpy as np
import pytest
import rasterio
from pyproj import Geod, Transformer
from rasterio.warp import Resampling, reproject

from rfledger.errors import RfledgerError
from rfledger.evaluate.texts import code_text
from rfledger.files import grids
from rfledger.files.layers import Classes, Heights, SeaDistance
from rfledger.files.mosaic import square_degrees
from rfledger.files.paths import Paths
from rfledger.files.srtm import tile_name
from rfledger.files.survey import survey
from rfledger.files.terrain import Profiles

SPHERE = Geod(a=6371e3, f=0)


def from_origin(west, north, width, height):
    return rasterio.Affine(width, 0, west, 0, -height, north)


def slope(latitude, longitude):
    """A tilted plane that SRTM's whole metres hold exactly, and that is continuous across the antimeridian."""
    return 1200 * (latitude - 10) + 2400 * (longitude % 360 - 179)


def tile(south, west, side=1201):
    steps = np.linspace(0, 1, side)
    return np.rint(slope((south + 1 - steps)[:, None], west + steps)).astype(">i2")


def save_tile(folder, south, west, cells=None):
    path = folder / f"{tile_name(south, west)}.hgt"
    (tile(south, west) if cells is None else cells).tofile(path)
    return path


def save_geotiff(path, cells, transform, crs="EPSG:4326", unit=None, **profile):
    height, width = cells.shape
    with rasterio.open(path, "w", "GTiff", width, height, 1, crs, transform, cells.dtype, **profile) as dataset:
        dataset.write(cells, 1)
        dataset.units = (unit,)
    return path


def heights(*paths, **options):
    return Heights(tuple(map(str, paths)), **options)


def at(layer, latitude, longitude):
    return layer.values(np.array([latitude], float), np.array([longitude], float))[0]


def test_points_lie_evenly_on_the_great_circle():
    latitudes, longitudes = Paths.between((52, 179), ([55, 40], [-170, 170]), [7, 4]).coordinates()
    expected = [*SPHERE.npts(179, 52, -170, 55, 7, initial_idx=0, terminus_idx=0)]
    expected += SPHERE.npts(179, 52, 170, 40, 4, initial_idx=0, terminus_idx=0)
    assert np.c_[longitudes, latitudes] == pytest.approx(np.array(expected), abs=1e-9)


@pytest.mark.parametrize("cache_bytes", [grids.CACHE_BYTES, 1])
def test_a_profile_crosses_tile_edges_and_the_antimeridian_however_the_tiles_are_packed(
    tmp_path, monkeypatch, cache_bytes
):
    monkeypatch.setattr(grids, "CACHE_BYTES", cache_bytes)
    save_tile(tmp_path, 10, 179)
    (tmp_path / "more").mkdir()
    (tmp_path / "more" / "n11e179.hgt.gz").write_bytes(gzip.compress(tile(11, 179).tobytes(), 1))
    with zipfile.ZipFile(tmp_path / "east.zip", "w") as archive:
        archive.writestr("tiles/N11W180.hgt", tile(11, -180).tobytes())
        archive.writestr("__MACOSX/._N11W180.hgt", b"")
    paths = Paths.between((10.7, 179.2), (11.9, [-179.5, 180.25]), [500, 300])
    profiles = Profiles(heights(tmp_path), paths)
    for _ in range(2):
        profile = profiles.take([0, 1])
        assert profile.offsets.tolist() == [0, 500, 800]
        assert profile.values == pytest.approx(slope(*paths.coordinates()), abs=1e-6)


def test_a_one_second_tile_wins_over_a_three_second_one(tmp_path):
    save_tile(tmp_path, 10, 179)
    fine = np.zeros((3601, 3601), ">i2")
    fine[1, 1] = 90
    fine.tofile(tmp_path / "N10E179.SRTMGL1.hgt")
    assert at(heights(tmp_path), 11 - 1 / 3600, 179 + 1.5 / 3600) == pytest.approx(45, abs=1e-6)


def test_the_edge_of_a_tile_needs_no_neighbour(tmp_path):
    layer = heights(save_tile(tmp_path, 10, 179))
    assert [at(layer, 11, 179.5), at(layer, 10.5, -180)] == pytest.approx([2400, 3000])


def test_a_void_is_filled_from_its_neighbours_and_reported(tmp_path):
    cells = tile(10, 179)
    cells[590:605, 598:640] = -32768
    layer = heights(save_tile(tmp_path, 10, 179, cells))
    paths = Paths.between((10.4, [179.5, 179.1]), (10.6, [179.5, 179.1]), 241)
    assert Profiles(layer, paths).take([0, 1]).values == pytest.approx(slope(*paths.coordinates()), abs=1e-6)
    assert survey(layer, paths).filled.tolist() == [15, 0]
    origin = layer.at(np.array([10.5]), np.array([179.5])).origin(0)
    assert "void" in origin.note and origin.place.file.endswith("N10E179.hgt")


def test_a_missing_tile_is_named_and_is_sea_only_on_request(tmp_path):
    save_tile(tmp_path, 10, 179)
    paths = Paths.between((10.5, 179.5), ([10.6, 9.5], 179.5), 50)
    assert {name: cases.tolist() for name, cases in survey(heights(tmp_path), paths).gaps.items()} == {"N09E179": [1]}
    with pytest.raises(RfledgerError, match="no data for N09E179"):
        Profiles(heights(tmp_path), paths).take([1])
    assert Profiles(heights(tmp_path, outside=0), paths).take([1]).values[-1] == 0


@pytest.mark.parametrize("is_whole", [True, False])
def test_a_recipe_makes_the_same_profiles_and_notices_changed_terrain(tmp_path, monkeypatch, is_whole):
    monkeypatch.setattr("rfledger.files.survey.SHELVED_POINTS", 0)
    cells = tile(10, 179)
    cells[5, 5] = cells[5, 5] if is_whole else -32768
    layer, paths = heights(save_tile(tmp_path, 10, 179, cells)), Paths.between((10.5, 179.5), (10.6, 179.6), 50)
    found = survey(layer, paths)
    assert np.isnan(found.sums[0]) == is_whole
    profiles = Profiles(layer, paths, found.sums, checksums=found.checksums)
    assert Profiles.from_recipe(*profiles.recipe()).take([0]).values.tolist() == profiles.take([0]).values.tolist()
    save_tile(tmp_path, 10, 179, (tile(10, 179) + 1).astype(">i2"))
    with pytest.raises(RfledgerError, match="has changed"):
        Profiles.from_recipe(*profiles.recipe()).take([0])


def test_every_point_of_a_path_lies_in_its_box():
    random = np.random.default_rng(0)
    start = random.uniform([-88, -180], [88, 180], (3000, 2))
    paths = Paths.between(start.T, (start + random.normal(0, [0.3, 3], start.shape)).T, 40)
    (boxes, numbers), (latitudes, longitudes) = paths.boxes(), paths.coordinates()
    squares = square_degrees(latitudes, longitudes).reshape(-1, 40).tolist()
    boxed = [(boxes[number], own) for number, own in zip(numbers, squares, strict=True) if boxes[number]]
    assert len(boxed) > 2800 and all(set(own) <= set(box.squares()) for box, own in boxed)


def bomb(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("N10E179.hgt", bytes(30_000_000))


def cut_geotiff(path):
    save_geotiff(path, np.ones((300, 300), "int16"), from_origin(179, 11, 1 / 300, 1 / 300))
    path.write_bytes(path.read_bytes()[:20_000])


@pytest.mark.parametrize(
    ("name", "write", "message"),
    [
        ("N10E179.hgt", lambda path: path.write_bytes(bytes(1_000_000)), "N10E179 is cut short"),
        ("N10E179.hgt.zip", bomb, "N10E179 is too large"),
        ("N10E179.hgt.gz", lambda path: path.write_bytes(gzip.compress(bytes(30_000_000), 1)), "is too large"),
        ("N10E179.hgt.gz", lambda path: path.write_bytes(gzip.compress(bytes(9000))[:20]), "cut short"),
        ("N10E179.hgt.zip", lambda path: path.write_bytes(b"<html>Not found</html>"), "cut short, damaged"),
        ("tile.hgt", lambda path: path.write_bytes(b""), "name it as in N44W072.hgt"),
        ("dem.tif", lambda path: path.write_text("<VRTDataset/>"), "this is no GeoTIFF"),
        ("dem.tif", cut_geotiff, "cut short"),
        ("dem.tif", lambda path: save_geotiff(path, np.ones((4, 4)), from_origin(5, 5, 1, 1), None), "where it lies"),
        ("readme.txt", lambda path: path.write_text("Tiles"), "there is no SRTM tile"),
    ],
)
def test_a_bad_raster_is_refused_with_the_cause(tmp_path, name, write, message):
    write(tmp_path / name)
    with pytest.raises(RfledgerError, match=message):
        at(heights(tmp_path), 10.5, 179.5)


def test_a_geotiff_may_span_the_antimeridian_and_hold_feet(tmp_path):
    centres = (np.arange(1100) + 0.5) / 1100
    cells = slope((11 - centres)[:, None], 179.5 + centres) / 0.3048
    layer = heights(save_geotiff(tmp_path / "a.tif", cells, from_origin(179.5, 11, 1 / 1100, 1 / 1100), unit="ft"))
    paths = Paths.between((10.99, 179.51), (10.01, -179.51), 3000)
    assert Profiles(layer, paths).take([0]).values == pytest.approx(slope(*paths.coordinates()), abs=1e-3)


def test_no_data_is_a_void_within_a_geotiff_and_missing_at_its_rim(tmp_path):
    cells = np.full((100, 100), 70, "int16")
    cells[40:45, 40:45] = cells[:, 90:] = 32767
    layer = heights(save_geotiff(tmp_path / "a.tif", cells, from_origin(0, 1, 0.01, 0.01), nodata=32767))
    sample = layer.sample(np.array([0.58, 0.5, 0.5]), np.array([0.42, 0.899, 0.95]))
    assert sample.values == pytest.approx([70, 70, np.nan], nan_ok=True)
    assert sample.filled.tolist() == [True, False, False]


def test_classes_take_the_nearest_cell_and_every_code_must_be_listed(tmp_path):
    path = save_geotiff(tmp_path / "a.tif", np.array([[1, 3], [7, 3]], "uint8"), from_origin(0, 2, 1, 1))
    layer = Classes((str(path),), {"A2": [1, 2], "B": [3]})
    assert [code_text(at(layer, 1.5, longitude)) for longitude in (0.99, 1.01, 5)] == ["A2", "B", ""]
    with pytest.raises(RfledgerError, match="does not list: 7"):
        at(layer, 0.5, 0.5)


def test_the_distance_to_the_sea_is_found_in_any_direction_and_in_the_next_tile(tmp_path):
    cells = np.full((200, 300), 50, "int16")
    cells[:, :50] = 0
    layer = SeaDistance(heights(save_geotiff(tmp_path / "a.tif", cells, from_origin(0, 61, 0.01, 0.01))), 0.0)
    expected = SPHERE.inv(0.495, 60, 1.3, 60)[2] / SPHERE.a
    assert np.radians(at(layer, 60, 1.3)) == pytest.approx(expected, abs=np.radians(1 / 120))
    assert [at(layer, 60, 0.2), at(layer, 60, 2.9)] == pytest.approx([0, 1])


@pytest.mark.parametrize(
    ("name", "start", "end"),
    [
        ("N44W072.hgt", (44.05, -71.95), (44.9, -71.1)),
        ("bigtujunga.tif", (34.25, -118.32), (34.39, -117.97)),
        ("fortworth_dem.tif", (32.55, -97.45), (32.8, -97.2)),
    ],
)
def test_real_profiles_agree_with_rasterio(shared, name, start, end):
    path = shared / "inputs" / "terrain" / name
    paths = Paths.between(start, end, 60)
    profile = Profiles(heights(path), paths).take([0]).values
    latitudes, longitudes = paths.coordinates()
    with rasterio.open(path) as dataset:
        xs, ys = Transformer.from_crs(4326, dataset.crs, always_xy=True).transform(longitudes, latitudes)
        cells, tiny, expected = dataset.read(1).astype(float), dataset.res[0] / 100, []
        for x, y in zip(xs, ys, strict=True):
            point = np.zeros((1, 1))
            grids_ = {
                "src_transform": dataset.transform,
                "dst_transform": from_origin(x - tiny / 2, y + tiny / 2, tiny, tiny),
            }
            reproject(cells, point, src_crs=dataset.crs, dst_crs=dataset.crs, resampling=Resampling.bilinear, **grids_)
            expected.append(point[0, 0])
        nearest = [value[0] for value in dataset.sample(zip(xs, ys, strict=True))]
    assert profile == pytest.approx(expected, abs=1e-3)
    assert heights(path).mosaic.sample(latitudes, longitudes, classes=True).values.tolist() == nearest


def test_the_zipped_auckland_tiles_load_with_their_sea_and_voids(shared):
    folder = shared / "inputs" / "terrain"
    layer = heights(folder)
    for south in (-36, -37):
        with rasterio.open(f"zip://{folder}/S{-south}E174.hgt.zip!S{-south}E174.hgt") as dataset:
            cells = dataset.read(1)
        rows, columns = np.indices(cells.shape)[:, 1:-1, 1:-1].reshape(2, -1)
        sample = layer.sample(south + 1 - rows / 1200, 174 + columns / 1200)
        void = cells[rows, columns] == -32768
        assert np.array_equal(sample.filled, void)
        assert np.abs(sample.values - cells[rows, columns])[~void].max() < 1e-3
        assert -100 < sample.values.min() <= 0 and sample.values.max() == pytest.approx(cells.max())
