"""SF.1006 studies on terrain, foreign registers, many earth stations and measured patterns."""

import csv

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from pyproj import Geod

from rfledger import RfledgerError, run
from rfledger.api import bundled_library

pytestmark = pytest.mark.exhaustive

SPHERE = Geod(a=6371e3, f=0)
STATION = """
latitude = "10.5 deg"
longitude = "20.2 deg"
ground_elevation = "50 m"
"""
STUDY = """
method = "sf1006"
[earth_station]
{station}
antenna_height = "10 m"
gain = "50 dBi"
azimuth = "180 deg"
elevation = "30 deg"
modulation = "digital"
transmit_band = ["5925 MHz", "6425 MHz"]
power_density = "-10 dB(W/4kHz)"
receive_band = ["5925 MHz", "6425 MHz"]
[fixed_links]
file = "links.csv"
modulation = "digital"
{links}
[propagation]
{propagation}
{more}
"""
LINK = {
    "id": "A",
    "tx_latitude": 10.7,
    "tx_longitude": 20.7,
    "tx_ground_elevation (m)": 50,
    "tx_antenna_height (m)": 30,
    "tx_gain (dBi)": 40,
    "rx_latitude": 10.5,
    "rx_longitude": 20.7,
    "rx_ground_elevation (m)": 50,
    "rx_antenna_height (m)": 30,
    "rx_gain (dBi)": 40,
    "eirp (dBW)": 40,
    "frequency (MHz)": 6000,
    "bandwidth (MHz)": 30,
}
TERRAIN = '[terrain]\nfiles = "dem.tif"\n'


def without(*parts):
    return {name: value for name, value in LINK.items() if not any(part in name for part in parts)}


@pytest.fixture
def study(tmp_path, monkeypatch):
    # Loading the specs afresh would take most of each test's time.
    monkeypatch.setattr("rfledger.studies.study.Library", lambda *_: bundled_library())

    def write(*rows, station=STATION, links="", propagation="delta_n = 45\nn0 = 330", more="", out=None, **settings):
        with (tmp_path / "links.csv").open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, {name: None for row in rows or [LINK] for name in row})
            writer.writeheader()
            writer.writerows(rows or [LINK])
        text = STUDY.format(station=station, links=links, propagation=propagation, more=more)
        (tmp_path / "study.toml").write_text(text, encoding="utf-8")
        return run(tmp_path / "study.toml", out, settings=settings)

    return write


@pytest.fixture
def raster(tmp_path):
    def write(by_longitude, name="dem.tif"):
        """The square degree N10E020, with values that vary only from west to east."""
        cells = np.tile(by_longitude(20 + (np.arange(200) + 0.5) / 200), (200, 1)).astype("float32")
        grid = rasterio.Affine(0.005, 0, 20, 0, -0.005, 11)
        with rasterio.open(tmp_path / name, "w", "GTiff", 200, 200, 1, "EPSG:4326", grid, "float32") as dataset:
            dataset.write(cells, 1)

    return write


def margins(result):
    return result["margin_long"].m.tolist() + result["margin_short"].m.tolist()


def value(result, name, direction="es_to_fs"):
    return result.outcome.batch(direction).evaluation.values(name)[0]


def ridge(longitude):
    return np.interp(longitude, [20.3025, 20.3525, 20.4025], [50, 400, 50])


def test_flat_terrain_gives_the_smooth_earth_result_and_the_ground_elevations(study, raster):
    raster(lambda longitude: 0 * longitude + 50)
    result = study(without("ground"), station=STATION.replace("ground", "#"), more=TERRAIN)
    assert margins(result) == pytest.approx(margins(study()), abs=1e-9)
    assert result["terrain"].tolist() == ["terrain", "terrain"]


def test_terrain_gives_the_result_of_the_same_profile_in_a_file(study, raster, tmp_path):
    raster(ridge)
    for end in ("tx", "rx"):
        ends = 20.2, 10.5, LINK[f"{end}_longitude"], LINK[f"{end}_latitude"]
        length = SPHERE.inv(*ends)[2]
        points = np.array(SPHERE.npts(*ends, int(np.ceil(length / 100)) + 1, initial_idx=0, terminus_idx=0))
        profile = np.c_[np.linspace(0, length, len(points)), ridge(points[:, 0])]
        np.savetxt(tmp_path / f"{end}.csv", profile, delimiter=",", header="Survey\ndistance (m),height (m)")
    listed = LINK | {"id": "B", "tx_profile": "tx.csv", "rx_profile": "rx.csv"}
    result = study(LINK, listed, more=TERRAIN)
    assert result["terrain"].tolist() == ["terrain", "profile"] * 2
    assert "rx.csv: skipped above the header: row 1" in str(result)
    assert margins(result)[::2] == pytest.approx(margins(result)[1::2], abs=1e-4)
    assert margins(result)[0] > margins(study())[0] + 10


@pytest.mark.usefixtures("unreported")
def test_a_result_over_terrain_is_explained_from_the_run_folder(study, raster, tmp_path, cli):
    raster(ridge)
    result = study(without("ground"), more=TERRAIN + 'sea_level = "0 m"', out=tmp_path / "out")
    done = cli("explain", tmp_path / "out", "margin_long", "--case", "A@es_to_fs")
    assert f"{margins(result)[0]:.2f}" in done.out and "dem.tif" in done.out and "OVERRIDE" not in done.out


@pytest.mark.parametrize(
    ("missing", "terrain"), [("incomplete", ""), ("sea", "terrain with gaps as sea"), ("smooth", "no terrain")]
)
def test_a_missing_tile_is_named_and_is_sea_only_if_the_study_says_so(study, raster, missing, terrain):
    raster(ridge)
    result = study(LINK, LINK | {"id": "B", "rx_longitude": 21.5}, more=f'{TERRAIN}missing = "{missing}"')
    batch = result.outcome.batch("es_to_fs")
    assert batch.values("terrain").tolist() == ["terrain", terrain]
    assert "terrain is missing on 1 of the paths, in N10E021" in str(result)
    if missing == "incomplete":
        assert batch.reason(1).endswith("no terrain data in N10E021")
    else:
        assert batch.evaluation.values("long.omega")[1] == pytest.approx(0.5 / 1.3 * (missing == "sea"), abs=0.002)


def test_filled_voids_are_reported(study, raster):
    raster(lambda longitude: np.where(abs(longitude - 20.45) < 0.01, -32768, 50))
    result = study(more=TERRAIN)
    assert set(result["terrain"].tolist()) == {"terrain with voids filled"} and "has voids" in str(result)
    assert margins(result) == pytest.approx(margins(study()), abs=1e-9)


KM_PER_DEGREE = SPHERE.inv(20, 10.5, 21, 10.5)[2] / 1000


@pytest.mark.parametrize(
    "rule", ['sea_level = "0 m"', 'zones = { files = "zones.tif", codes = { B = 0, land = [1, 2] } }']
)
def test_zones_and_the_distances_to_the_coast_follow_from_a_rule_or_a_raster(study, raster, rule):
    raster(lambda longitude: np.select([longitude < 20.25, longitude < 20.4, longitude < 20.6], [50, 0, 150], 50))
    raster(lambda longitude: 1 - (abs(longitude - 20.325) < 0.075), "zones.tif")
    result = study(more=TERRAIN + rule)
    lengths = [value(result, f"long.{name}") / KM_PER_DEGREE for name in ("dct", "dcr", "db", "dlm")]
    assert lengths == pytest.approx([0.05, 0.3, 0.15, 0.2], abs=0.006)


def test_terrain_at_sea_level_without_a_rule_is_inland_with_a_warning(study, raster):
    raster(lambda longitude: np.where(abs(longitude - 20.4) < 0.1, 0, 50))
    result = study(more=TERRAIN)
    assert value(result, "long.omega") == 0 and "if it is sea" in str(result)


@pytest.mark.parametrize(("codes", "height"), [(", codes = { open = 0, urban = 7 }", 15), ("", 7)])
def test_clutter_comes_from_a_raster_of_categories_or_of_heights(study, raster, codes, height):
    raster(ridge)
    raster(lambda longitude: 7 * (longitude > 20.3), "cover.tif")
    clutter = value(study(more=f'{TERRAIN}clutter = {{ files = "cover.tif"{codes} }}'), "clutter")
    assert (clutter[0], clutter[-1]) == (0, height)


def test_a_ground_elevation_that_contradicts_the_terrain_warns(study, raster):
    raster(lambda longitude: 0 * longitude + 95)
    assert all(part in str(study(more=TERRAIN)) for part in ("over 30 m from the terrain", "is below the terrain"))


def test_sea_floor_is_taken_as_the_sea_above_it(study, raster):
    raster(lambda longitude: np.where(abs(longitude - 20.55) < 0.25, 0, 50))
    surface = study(without("ground"), more=TERRAIN + 'sea_level = "0 m"')
    raster(lambda longitude: np.where(abs(longitude - 20.55) < 0.25, -1500, 50))
    for rule in ("", 'sea_level = "0 m"'):
        result = study(without("ground"), more=TERRAIN + rule)
        assert value(result, "fs_ground_elevation") == 0 and value(result, "hi").min() == 0
        assert margins(result) == pytest.approx(margins(surface), abs=0.3)
        assert ("only the sea floor does" in str(result)) == (not rule)
    raster(lambda longitude: np.where(abs(longitude - 20.45) < 0.1, -40, 50))
    assert "at or below 0 m is taken as inland" in str(study(more=TERRAIN))


def test_a_height_above_any_mountain_is_a_void_in_a_raster_and_makes_a_listed_profile_incomplete(
    study, raster, tmp_path
):
    raster(lambda longitude: np.where(abs(longitude - 20.45) < 0.005, 9999, 50))
    (tmp_path / "p.csv").write_text("distance (km),height (m)\n0,50\n20,9999\n54.7,50\n")
    result = study(LINK, LINK | {"id": "B", "rx_profile": "p.csv"}, more=TERRAIN)
    assert result["verdict"].tolist()[1] == "incomplete" and "no ground has this height" in str(result)
    assert margins(result)[0] == pytest.approx(margins(study())[0], abs=1e-9) and "has voids" in str(result)


def test_two_rasters_that_disagree_are_not_chosen_between_in_silence(study, raster, tmp_path):
    (tmp_path / "dem").mkdir()
    for name in ("a", "b"):
        raster(lambda longitude: 0 * longitude + 50, f"dem/{name}.tif")
    assert "b.tif" not in str(study(more='[terrain]\nfiles = "dem"'))
    raster(lambda longitude: 0 * longitude + 450, "dem/b.tif")
    result = str(study(more='[terrain]\nfiles = "dem"'))
    assert "b.tif covers the same paths and differs by up to 400 m" in result and "over 30 m apart" in result
    assert "b.tif covers" not in str(
        study(more='[terrain]\nfiles = "dem"\nzones = { files = "dem/b.tif", codes = { A2 = 450 } }')
    )


def test_a_mask_that_is_named_as_the_terrain_gets_a_warning(study, raster):
    raster(lambda longitude: 0 * longitude + 50, "tile_WBM.tif")
    named = '[terrain]\nfiles = "tile_WBM.tif"\n'
    assert "looks like a mask" in str(study(more=named))
    assert "looks like a mask" not in str(study(more=named + 'height_unit = "m"'))


def test_codes_of_land_cover_are_not_taken_as_metres(study, raster):
    raster(ridge)
    raster(lambda longitude: np.where(longitude > 20.3, 40, 10), "cover.tif")
    with pytest.raises(RfledgerError, match=r"cover.tif: the raster's values \(10, 40\) look like codes"):
        study(more=TERRAIN + 'clutter = "cover.tif"')
    stated = study(more=TERRAIN + 'clutter = { files = "cover.tif", height_unit = "ft" }')
    assert value(stated, "clutter")[-1] == pytest.approx(12.192)


@pytest.mark.usefixtures("unreported")
def test_ellipsoidal_heights_get_a_warning_until_the_geoid_is_given(study, raster, tmp_path):
    raster(lambda longitude: 0 * longitude + 70)
    with rasterio.open(tmp_path / "dem.tif", "r+") as dataset:
        dataset.crs = "EPSG:4979"
    assert "above the ellipsoid, up to" in str(study(more=TERRAIN))
    result = study(more=TERRAIN + 'geoid_height = "20 m"')
    assert "ellipsoid" not in str(result) and margins(result) == pytest.approx(margins(study()), abs=1e-9)


def test_a_run_keeps_a_vrt_with_its_sources_and_their_headers(study, raster, tmp_path, cli, unreported):
    raster(ridge)
    (tmp_path / "tiles").mkdir()
    rasterio.shutil.copy(tmp_path / "dem.tif", tmp_path / "tiles" / "a.bil", driver="EHdr")
    rasterio.shutil.copy(tmp_path / "tiles" / "a.bil", tmp_path / "all.vrt", driver="VRT")
    study(more='[terrain]\nfiles = "all.vrt"', out=tmp_path / "out")
    (tmp_path / "tiles").rename(tmp_path / "gone")
    done = cli("replay", tmp_path / "out")
    assert done.status == 0, done


def test_the_climate_comes_from_the_maps_at_the_centre_of_the_path_unless_it_is_stated(study, tmp_path):
    np.savetxt(tmp_path / "DN50.TXT", np.tile(np.linspace(0, 360, 241), (121, 1)), "%.1f")
    result = study(propagation='maps = "."\nn0 = 330')
    assert value(result, "delta_n") == pytest.approx(20.45)


def test_a_foreign_register_with_a_column_map_gives_the_same_result(study):
    row = without("frequency", "bandwidth", "eirp", "rx_latitude")
    row |= {"Fréquence": "6,0", "Émission": "30M0D7W", "Puissance (W)": 1, "Lat. Rx": "10°30'N"}
    columns = 'frequency = "Fréquence (GHz)", bandwidth = "Émission", power = "Puissance", rx_latitude = "Lat. Rx"'
    assert margins(study(row, links=f"columns = {{ {columns} }}")) == pytest.approx(margins(study()), abs=1e-9)


def test_an_azimuth_stands_in_for_the_far_end(study):
    row = {name.removeprefix("rx_"): cell for name, cell in without("tx_").items()} | {"azimuth (deg)": 0}
    single, whole = study(row), study()
    assert value(single, "fs_elevation") == 0
    assert margins(single)[0] == pytest.approx(margins(whole)[0], abs=1e-3)
    turned = study(row | {"azimuth (deg)": 270.0455, "elevation_angle (deg)": value(whole, "fs_path_elevation")})
    assert turned["fixed_gain"].m == pytest.approx([40, 40], abs=1e-3)


def test_an_azimuth_without_an_end_is_the_transmitters(study):
    result = study(LINK | {"azimuth (deg)": 181})
    assert (value(result, "fs_azimuth", "fs_to_es"), value(result, "fs_azimuth")) == (181, 0)


def test_a_study_takes_the_notations_of_a_register(study):
    station = STATION.replace('"10.5 deg"', '"10 30 0 N"')
    result = study(
        without("bandwidth", "height"), station=station, links='bandwidth = "30M0D7W"\nantenna_height = "30m"'
    )
    assert margins(result) == margins(study())


def test_a_datum_moves_the_stations_with_a_warning(study):
    station = 'latitude = "35.7 deg"\nlongitude = "139.7 deg"\nground_elevation = "50 m"'
    row = LINK | {"tx_latitude": 36, "tx_longitude": 139.7, "rx_latitude": 35.9, "rx_longitude": 139.7}
    result = study(row, station=station, links='datum = "Tokyo"')
    # Around Tokyo, the old datum's latitudes are about 12″ too low.
    assert (value(result, "fs_latitude") - 35.9) * 3600 == pytest.approx(12, abs=1)
    assert "Tokyo to WGS 84 is approximate" in str(result)


def test_a_column_that_only_looks_like_one_of_ours_can_be_set_aside(study):
    row = LINK | {"Datum": "31.01.2024"}
    with pytest.raises(RfledgerError, match="is no datum"):
        study(row)
    assert margins(study(row, links='columns = { datum = "" }')) == margins(study())


def test_a_study_in_which_nothing_counts_needs_no_terrain(study, raster):
    raster(ridge)
    assert "0 of 1 assignments" in str(study(links='max_distance = "1 km"\npattern = "f1245"', more=TERRAIN))


@pytest.mark.usefixtures("unreported")
def test_a_register_of_earth_stations_gives_each_one_its_own_results(study, tmp_path):
    (tmp_path / "stations.csv").write_text("name,lat,lon,gain (dBi)\nWest,10.5,20.2,\nEast,10.6,21,45\nLost,x,21,\n")
    rows = LINK, LINK | {"id": "B", "rx_latitude": 10.4}, LINK | {"id": "C", "frequency (MHz)": 8000}
    many = study(*rows, station='file = "stations.csv"\nground_elevation = "50 m"')
    assert many["id"].tolist()[:6] == ["West|A", "West|B", "East|A", "East|B", "Lost|A", "Lost|B"]
    assert "6 of 9 pairs counted" in str(many) and 'stations.csv, row 4, column "lat"' in str(many)
    east = {"earth_station.latitude": "10.6 deg", "earth_station.longitude": "21 deg", "earth_station.gain": "45 dBi"}
    for name, alone in (("West", study(*rows)), ("East", study(*rows, **east))):
        assert many["margin"].m[many["earth_station"] == name].tolist() == alone["margin"].m.tolist()


@pytest.mark.usefixtures("unreported")
def test_measured_patterns_serve_either_station_and_each_row_may_have_its_own(study, tmp_path):
    (tmp_path / "dish.csv").write_text("angle (deg),gain (dBi)\n0,50\n10,3\n180,3\n")
    (tmp_path / "panel.msi").write_text("GAIN 20 dBi\nHORIZONTAL 6\n0 0\n80 10\n100 10\n180 30\n260 25\n280 25\n")
    rows = [without("gain") | {"id": "A", "rx_pattern": "panel.msi"}, LINK | {"id": "B", "rx_pattern": "F.1245"}]
    rows += [LINK | {"id": "C"}, LINK | {"id": "D", "rx_pattern": "lost.msi"}]
    result = study(*rows, station=STATION + 'pattern = "dish.csv"')
    batch = result.outcome.batch("es_to_fs")
    assert batch.values("earth_station_gain")[:3] == pytest.approx([3, 3, 3])
    # The receiver points north, so the earth station is on its left.
    expected = [20 - 25, study(links='pattern = "f1245"')["fixed_gain"].m[0], study()["fixed_gain"].m[0]]
    assert batch.values("fixed_gain")[:3] == pytest.approx(expected, abs=1e-3)
    assert "lost.msi" in batch.reason(3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"links": 'pattern = "f698"'}, "neither a reference pattern nor a file; did you mean 'f699'"),
        ({"links": 'columns = { frequncy = "F" }'}, r"study.toml:\d+: unknown column 'frequncy'"),
        ({"links": 'datum = "Mars"'}, r"study.toml:\d+: 'Mars' is no datum"),
        ({"links": "sheet = 2"}, "must be text"),
        ({"propagation": ""}, "needs 'delta_n' or 'maps'"),
        ({"propagation": 'maps = "."'}, "no DN50.TXT here"),
        ({"more": TERRAIN + 'missing = "see"'}, "did you mean 'sea'"),
        ({"more": TERRAIN + 'height_unit = "kg"'}, r"study.toml:\d+: height_unit: 'kg' is no unit of height"),
        ({"more": TERRAIN + 'crs = "Lambert"'}, r"study.toml:\d+: crs: 'Lambert' is no projection"),
        ({"more": TERRAIN + 'geoid_height = "470 m"'}, "between 110 m below the ellipsoid"),
        ({"more": TERRAIN + 'spacing = "0 m"'}, "at least 1 m"),
        ({"more": TERRAIN + 'zones = "dem.tif"'}, "zones needs `codes`"),
        ({"more": TERRAIN + 'zones = { files = "dem.tif", codes = { B = 1, A2 = 1 } }'}, "listed twice"),
        ({"more": TERRAIN, "station": 'latitude = "5 deg"\nlongitude = "-1 deg"'}, "which is in N05W001"),
    ],
)
def test_a_faulty_setting_is_refused_with_its_cause(study, raster, change, message):
    raster(ridge)
    with pytest.raises(RfledgerError, match=message):
        study(**change)


def test_a_study_runs_across_the_two_auckland_tiles(study, shared):
    station = 'latitude = "36 25 57 S"\nlongitude = "174 40 0 E"'
    row = without("ground") | {
        "tx_latitude": -35.74,
        "tx_longitude": 174.35,
        "rx_latitude": -35.85,
        "rx_longitude": 174.53,
    }
    more = f'[terrain]\nfiles = "{(shared / "inputs" / "terrain").as_posix()}"\nsea_level = "0 m"'
    result = study(row, station=station, more=more)
    assert set(result["verdict"].tolist()) <= {"clear", "coordinate"}
    # The path runs north from Warkworth and crosses Bream Bay.
    assert 0.1 < value(result, "long.omega") < 0.6 and set(value(result, "zone").tolist()) == {"A1", "A2", "B"}


@pytest.mark.parametrize(
    ("name", "stations"),
    [(".xlsx", 108), ("-split-dms.csv", 108), ("-latin1.csv", 86)],
    ids=["xlsx", "split", "latin1"],
)
def test_the_fcc_earth_station_lists_run_against_the_fcc_links(study, shared, name, stations):
    folder = shared / "inputs" / "registers"
    settings = {
        "earth_station.file": str(folder / f"fcc-earth-stations{name}"),
        "fixed_links.file": str(folder / "fcc-microwave-2015-08.csv"),
    }
    result = study(station='ground_elevation = "200 m"', links='max_distance = "60 km"', **settings)
    assert f"of {stations * 4491:,} pairs counted" in str(result)
    batch = result.outcome.batch("es_to_fs")
    case = next(n for n, name in enumerate(batch.ids.tolist()) if name.startswith("KA232") and "WML787/9/" in name)
    # The reference study at Livermore has this pair 56.612 km apart.
    assert batch.values("distance")[case] == pytest.approx(56.612, abs=0.1)
    assert batch.values("verdict")[case] == "coordinate"
