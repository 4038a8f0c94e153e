"""`rfledger contour`, `rfledger profile` and the plots of an sf1006 run."""

import json
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio
from pyproj import Geod

import rfledger
from rfledger import RfledgerError
from rfledger.api import bundled_library
from rfledger.report.figures import plots
from rfledger.report.figures.sf1006.link_map import chosen_links
from rfledger.studies.tools.contours.reading import Sites, read_contours

pytestmark = pytest.mark.exhaustive

SPHERE = Geod(a=6371e3, f=0)
NAMES = {"valley-east": "<script>alert(1)</script>", "summit": "=1+1", "ridge-top": r"$\nope{$ 東 ]]>&"}
SMOOTH = """
method = "sf1006"
[earth_station]
latitude = "-17 deg"
longitude = "179.9 deg"
ground_elevation = "10 m"
antenna_height = "10 m"
gain = "50 dBi"
azimuth = "0 deg"
elevation = "90 deg"
transmit_band = ["5925 MHz", "6425 MHz"]
power_density = "-45 dB(W/4kHz)"
[propagation]
delta_n = 45
n0 = 330
[contour]
radius = "60 km"
spacing = "3 km"
"""


@pytest.fixture(scope="module", autouse=True)
def loaded_once():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("rfledger.studies.study.Library", lambda *_: bundled_library())
        yield


@pytest.fixture(scope="module")
def study(root, tmp_path_factory):
    folder = shutil.copytree(root / "catalog/demos/sf1006-terrain", tmp_path_factory.mktemp("contours") / "study")
    links = (folder / "links.csv").read_text("utf-8")
    for old, new in NAMES.items():
        links = links.replace(old, new)
    (folder / "links.csv").write_text(links, "utf-8")
    return folder / "study.toml"


@pytest.fixture(scope="module")
def drawn(study):
    return rfledger.contour(study, study.parent / "contours", settings={"contour.spacing": "2.7 km"})


@pytest.fixture(scope="module")
def ran(study):
    return rfledger.run(study, study.parent / "run")


@pytest.fixture
def smooth(tmp_path):
    (tmp_path / "study.toml").write_text(SMOOTH)
    return tmp_path / "study.toml"


def features(folder, kind):
    found = json.loads((folder / "contours.geojson").read_text("utf-8"))["features"]
    return [feature for feature in found if feature["properties"]["kind"] == kind]


def test_a_cell_has_the_margin_of_a_real_link_that_points_at_the_earth_station(drawn, study):
    with rasterio.open(drawn.folder / "margins.tif") as raster:
        (longitude, latitude), margin = raster.xy(13, 29), raster.read(1)[13, 29]
    elevation = drawn.trace("fs_path_elevation", "r14c30@es_to_fs").root.value
    azimuth = SPHERE.inv(longitude, latitude, 3, 47)[0]
    far = SPHERE.fwd(longitude, latitude, azimuth, 20e3)
    header = "rx_latitude,rx_longitude,rx_antenna_height (m),rx_gain (dBi),rx_azimuth (deg),rx_elevation_angle (deg)"
    row = f"{latitude},{longitude},40,42,{azimuth},{elevation},{far[1]},{far[0]},5940,30"
    (study.parent / "one.csv").write_text(f"{header},tx_latitude,tx_longitude,frequency (MHz),bandwidth (MHz)\n{row}\n")
    assert rfledger.run(study, settings={"fixed_links.file": "one.csv"})["margin"].magnitude == pytest.approx(
        [margin], abs=1e-4
    )


def test_each_contour_holds_the_cells_that_are_its_step_of_5_db_short(drawn):
    with rasterio.open(drawn.folder / "margins.tif") as raster:
        bands = dict(zip("SE", raster.read().reshape(2, -1), strict=True))
        east, north = map(np.ravel, raster.xy(*np.indices(raster.shape).reshape(2, -1)))
    inner = SPHERE.inv(east * 0 + 3, north * 0 + 47, east, north)[2] < 49e3
    found = read_contours(drawn.folder / "contours.geojson").contours
    # Eq. (1) with column 2 of Table 1, and eq. (2) with 40 dBW over 30 MHz.
    main = {"S": 42 + 102.85, "E": 40 - 14.77}
    for factor, margins in bands.items():
        own = [contour for contour in found if contour.factor == factor]
        assert [main[factor] - contour.level for contour in own] == pytest.approx(range(0, 60, 5), abs=0.01)
        for step, contour in enumerate(own):
            plain = inner & (abs(margins + 5 * step) > 0.01)
            inside = contour.shape.contains(Sites(north, east, east, east))
            assert (inside == (margins < -5 * step))[plain].all()


def test_computed_contours_eliminate_only_links_that_are_clear(drawn, ran, study):
    screened = rfledger.run(study, settings={"screening.file": "contours/contours.geojson"})
    assert 3 <= np.count_nonzero(screened["screening"] == "eliminated") < 10
    assert screened["verdict"].tolist() == ran["verdict"].tolist()
    with pytest.raises(RfledgerError, match="around another earth station"):
        rfledger.run(
            study, settings={"screening.file": "contours/contours.geojson", "earth_station.latitude": "47.1 deg"}
        )


def test_every_output_says_that_it_is_not_appendix_7(drawn):
    for name in ("contours.geojson", "contours.kml", "margins.tif"):
        assert b"not the coordination contour of Appendix 7" in (drawn.folder / name).read_bytes()
    assert "not the coordination contour of Appendix 7" in str(drawn)


def test_names_stay_text_and_links_have_their_verdicts(drawn, ran):
    verdicts = {each["properties"]["name"]: each["properties"]["verdict"] for each in features(drawn.folder, "link")}
    assert verdicts == dict(zip(ran["id"].tolist(), ran["verdict"].tolist(), strict=True))
    assert set(NAMES.values()) < set(verdicts)
    marks = ElementTree.parse(drawn.folder / "contours.kml").findall(".//{*}Placemark")
    assert verdicts.items() < {mark.findtext("{*}name"): mark.findtext("{*}styleUrl")[1:] for mark in marks}.items()
    assert not any("<script" in mark.findtext("{*}description") for mark in marks)
    for name in ("contours.geojson", "contours.kml"):
        assert b"<script" not in (drawn.folder / name).read_bytes()


def test_on_a_smooth_earth_a_dish_at_the_zenith_has_circles_even_across_the_antimeridian(smooth, cli):
    done = cli("contour", smooth)
    assert (done.status, "had no terrain" in done.out) == (0, True)
    main = features(smooth.parent / "contours", "contour")[0]
    east, north = np.concatenate([ring for polygon in main["geometry"]["coordinates"] for ring in polygon]).T
    assert (main["properties"]["closed"], len(main["geometry"]["coordinates"]), abs(east).max()) == (True, 2, 180)
    distances = SPHERE.inv(east * 0 + 179.9, north * 0 - 17, east, north)[2][abs(east) < 180] / 1e3
    # Both radio horizons, 13.4 km and 23.1 km, and a little diffraction.
    assert 36.5 < distances.min() < distances.max() < min(distances.min() + 1, 50)


def test_a_register_of_earth_stations_needs_one_to_be_named(smooth):
    (smooth.parent / "stations.csv").write_text("id,latitude,longitude\nA,10,20\n=B,11,21\n")
    settings = {"earth_station.file": "stations.csv", "contour.spacing": "15 km"}
    with pytest.raises(RfledgerError, match="give its id"):
        rfledger.contour(smooth, settings=settings)
    assert rfledger.contour(smooth, settings=settings | {"contour.earth_station": "=B"}).map.centre == (21, 11)


def test_cells_without_terrain_have_no_margin(study):
    found = rfledger.contour(study, settings={"contour.radius": "80 km", "contour.spacing": "10 km"})
    margins = found.map.sets[0].margins
    assert np.isnan(margins[8, [0, 1, -1]]).all() and np.isfinite(margins[8, 3:13]).all()
    assert "terrain is missing" in str(found)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("contour.spacing=20m", "4 to 1,000 cells"),
        ("contour.gain=450dBi", "above 100 dBi"),
        ("contour.raduis=5km", "did you mean 'radius'"),
        ("earth_station.latitude=88.9deg", "within 1° of a pole"),
        ("override.margn=1dB", "did you mean 'margin'"),
        ("method=spec", 'method = "sf1006"'),
    ],
)
def test_a_faulty_contour_is_refused_and_writes_nothing(smooth, cli, setting, message):
    done = cli("contour", smooth, "--set", setting)
    assert (done.status, message in done.err) == (2, True)
    assert not (smooth.parent / "contours").exists()


@pytest.mark.usefixtures("unreported")
def test_a_users_file_and_a_run_are_kept(smooth, ran):
    (smooth.parent / "contours.kml").write_text("mine")
    with pytest.raises(RfledgerError, match="so it is kept"):
        rfledger.contour(smooth, smooth.parent, settings={"contour.spacing": "30 km"})
    assert sorted(path.name for path in smooth.parent.iterdir()) == ["contours.kml", "study.toml"]
    assert (smooth.parent / "contours.kml").read_text() == "mine"
    with pytest.raises(RfledgerError, match="holds a run"):
        rfledger.contour(smooth, ran.folder)


def test_a_profile_replaces_an_earlier_plot_but_no_other_file(ran, cli, tmp_path):
    for _ in range(2):
        assert cli("profile", ran.folder, "--case", NAMES["valley-east"], "--out", tmp_path / "a.svg").status == 0
    assert b"<script" not in (tmp_path / "a.svg").read_bytes()
    (tmp_path / "b.png").write_text("mine")
    assert "so it is kept" in cli("profile", ran.folder, "--out", tmp_path / "b.png").err
    assert (tmp_path / "b.png").read_text() == "mine"
    assert rfledger.plot_profile(ran.folder, NAMES["ridge-top"]).parent == ran.folder


def test_a_case_without_its_terrain_has_no_profile(study, tmp_path):
    links = (study.parent / "links.csv").read_text("utf-8").splitlines()[0]
    (tmp_path / "far.csv").write_text(f"{links}\nfar,48,3,30,40,70,48.2,3,30,40,6000,30,V\n")
    rfledger.run(study, tmp_path / "run", settings={"fixed_links.file": str(tmp_path / "far.csv")})
    assert {path.name for path in (tmp_path / "run").glob("*.png")} == {"map.png", "horizon.png"}
    with pytest.raises(RfledgerError, match="far is incomplete.*no terrain data"):
        rfledger.plot_profile(tmp_path / "run", "far")


def test_the_fresnel_zone_and_the_bulge_have_their_textbook_sizes():
    path = {"profile_d": ["0 km", "5 km", "10 km"], "frequency": "10 GHz", "delta_n": 157 / 4}
    found = rfledger.compute("sf1006", path, results=["fresnel_radius", "bulge"], distance="10 km")
    assert found.values("fresnel_radius")[0] == pytest.approx([0, 8.66, 0], abs=0.01)
    assert found.values("bulge")[0] == pytest.approx([0, 5 * 5 / 17, 0], abs=0.01)


def test_a_run_plots_margins_a_map_and_the_worst_path(ran):
    assert {"margins.png", "map.png", "profile.png"} < {path.name for path in ran.folder.iterdir()}
    drawn = {plot.name: plot.figure for plot in plots(ran.study, ran.outcome)}
    margins, profile = drawn["margins"], drawn["profile"]
    marks = {line.get_label(): sorted(line.get_ydata()) for line in margins.axes[0].lines}
    assert marks["coordinate"] == sorted(ran["margin"].magnitude[ran["verdict"] == "coordinate"])
    assert profile.get_suptitle().startswith(NAMES["valley-east"])


def test_a_sample_of_links_keeps_the_worst_and_the_best(ran):
    margins = np.sort(ran["margin"].magnitude)
    results = [batch for batch in ran.outcome.batches if batch.table == "results"]
    assert chosen_links(results, 4).margin.tolist() == margins[[0, 1, 2, -1]].tolist()
