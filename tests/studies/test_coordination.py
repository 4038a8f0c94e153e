"""What a coordinator works with: arcs, shielding, levels, the tables by licence, site and band, and the horizon."""

import csv
import json
import shutil

import numpy as np
import pytest
from pyproj import Geod
from scipy.interpolate import RegularGridInterpolator

import rfledger
from rfledger import RfledgerError
from rfledger.api import bundled_library
from studies.trees import walk

STUDY = """method = "sf1006"
[earth_station]
latitude = "47 deg"
longitude = "3 deg"
ground_elevation = "180 m"
antenna_height = "9 m"
gain = "52 dBi"
modulation = "digital"
transmit_band = "6000-6200 MHz"
power_density = "-8 dB(W/4kHz)"
receive_band = "6000-6200 MHz"
{station}
[propagation]
delta_n = 42
n0 = 322
[fixed_links]
file = "links.csv"
ground_elevation = "200 m"
antenna_height = "30 m"
modulation = "digital"
max_distance = "100 km"
{more}
"""
LINKS = """id,Owner,tx_latitude,tx_longitude,rx_latitude,rx_longitude,frequency (MHz),bandwidth (MHz),tx_gain (dBi),\
rx_gain (dBi),eirp (dBW)
A/1,=North,47.1,2.9,46.9,2.87,6030,40,40,40,35
A/2,=North,47.1,2.9,46.9,2.87,6060,40,40,40,38
B/1,South,46.3,3.2,46.2,3.3,6120,20,40,40,10
C/1,South,46.8,3.4,46.7,3.6,6170,20,,,35
D/1,South,46.8,3.4,46.7,3.6,8000,20,40,40,35
E/1,South,49,3.4,49.1,3.6,6100,20,40,40,35
"""
ONE = 'satellite_longitude = "18 W"'
ARC = 'satellite_arc = ["60 W", "40 E"]\nmin_elevation = "12 deg"'


@pytest.fixture(scope="module", autouse=True)
def loaded_once():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("rfledger.studies.study.Library", lambda *_: bundled_library())
        yield


def write(folder, station=ONE, more="", links=LINKS):
    (folder / "links.csv").write_text(links)
    (folder / "study.toml").write_text(STUDY.format(station=station, more=more))
    return folder / "study.toml"


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("coordination")
    return rfledger.run(write(folder, more='carry = ["Owner", "frequency (MHz)"]'), folder / "out")


def table(done, name):
    return list(csv.DictReader((done.folder / f"{name}.csv").read_text("utf-8-sig").splitlines()))


def swept(folder, source, longitudes, **settings):
    """The same study with a register of earth stations, each with one satellite."""
    rows = "".join(f"s{n},{longitude}\n" for n, longitude in enumerate(longitudes))
    (folder / "sweep.csv").write_text("id,satellite_longitude (deg)\n" + rows)
    return rfledger.run(source, settings={"earth_station.file": str(folder / "sweep.csv"), **settings})


def worst_of(sweep, column, batch="es_to_fs"):
    found = sweep.outcome.batch(batch)
    return np.fmin.reduce(found.values(column).reshape(len(set(found.values("earth_station"))), -1), axis=0)


@pytest.mark.usefixtures("unreported")
def test_an_arc_gives_the_worst_margins_of_a_fine_sweep_on_livermore(shared, tmp_path):
    text = (shared / "reference/livermore/study.toml").read_text("utf-8")
    text = text.replace('azimuth = "147 deg"\nelevation = "41 deg"\n', "")
    (tmp_path / "study.toml").write_text(text.replace("../..", shared.as_posix()))
    near = {"fixed_links.max_distance": "150 km"}
    arc = rfledger.run(tmp_path / "study.toml", settings=near | {"earth_station.satellite_arc": ["55 W", "139 W"]})
    sweep = swept(tmp_path, tmp_path / "study.toml", np.linspace(-139, -55, 85), **near)
    assert len(arc["id"]) > 10
    for column in ("margin_long", "margin_short"):
        assert arc[column].m == pytest.approx(worst_of(sweep, column), abs=0.05)


def test_an_arc_ends_at_the_least_elevation_and_the_trace_names_the_pointing(tmp_path):
    done = rfledger.run(write(tmp_path, ARC))
    trace = done.trace("margin", "A/1@es_to_fs")
    walk(trace)
    west, longitude = trace["es_arc_west"].value, trace["worst.longitude"].value
    seen = rfledger.compute("geostationary", lat="47 deg", lon="3 deg", h="189 m", sat_lon=f"{west} deg")
    assert seen.values("elevation") == pytest.approx([12], abs=1e-6)
    assert west <= longitude == done["satellite_longitude"].m[0]
    alone = rfledger.run(write(tmp_path, f'satellite_longitude = "{longitude} deg"'))
    assert alone["margin"].m[0] == pytest.approx(done["margin"].m[0])


def test_a_measured_pattern_is_judged_at_its_highest_lobe_and_not_at_the_least_angle(tmp_path):
    (tmp_path / "dish.csv").write_text("angle (deg),gain (dBi)\n0,52\n5,-5\n58,-5\n60,9\n62,-5\n180,-5\n")
    done = rfledger.run(write(tmp_path, ARC + '\npattern = "dish.csv"'))
    assert done["earth_station_gain"].m[0] == pytest.approx(9, abs=0.2)


def test_a_gateway_points_at_each_station_as_low_as_it_may(tmp_path):
    done = rfledger.run(write(tmp_path, 'min_elevation = "10 deg"'))
    path = done.trace("es_path_elevation", "A/1@es_to_fs").root.value
    assert done["earth_station_gain"].m[0] == pytest.approx(32 - 25 * np.log10(10 - path))
    assert "No terrain" not in str(done) and "takes the horizon to be level" in str(done)


@pytest.mark.exhaustive
@pytest.mark.usefixtures("unreported")
def test_rain_scatter_has_its_own_worst_pointing(root, tmp_path):
    folder = shutil.copytree(root / "catalog/demos/sf1006-rain", tmp_path / "study")
    rows = (folder / "links.csv").read_text().splitlines()[:2]
    (folder / "links.csv").write_text("\n".join(row.rpartition(",")[0] for row in rows))
    text = (folder / "study.toml").read_text().replace('azimuth = "200 deg"\nelevation = "30 deg"\n', "")
    (folder / "study.toml").write_text(text.partition("[screening]")[0])
    coarse = {"override.rain.M": 4}
    arc = rfledger.run(folder / "study.toml", settings=coarse | {"earth_station.satellite_arc": ["50 W", "50 E"]})
    sweep = swept(tmp_path, folder / "study.toml", np.linspace(-50, 50, 201), **coarse)
    assert arc["margin_scatter"].m == pytest.approx(worst_of(sweep, "margin_scatter", "fs_to_es"), abs=0.2)
    assert abs(arc["scatter_azimuth"].m[0] - arc["beam_azimuth"].m[0]) > 5
    assert arc.trace("margin_scatter")["scatter_azimuth"].crossed.crossing.kind == "pick"


@pytest.mark.parametrize(
    ("station", "message"),
    [
        ('satellite_arc = ["100 E", "139 E"]', "no part of the satellite arc"),
        (f"{ARC}\n{ONE}", "not both"),
        (f'{ONE}\nmin_elevation = "5 deg"', "not both"),
        ('min_elevation = "95 deg"', "between 0° and 90°"),
        (f'{ONE}\nshielding = "-10 dB"', "written without a minus"),
        (f'{ONE}\nshielding = "unsorted.csv"', "must increase"),
        (f'{ONE}\nshielding = "lost.csv"', "there is no file"),
    ],
)
def test_a_pointing_or_a_shielding_that_cannot_be_is_refused(tmp_path, station, message):
    (tmp_path / "unsorted.csv").write_text("azimuth (deg),shielding (dB)\n90,5\n10,5\n")
    with pytest.raises(RfledgerError, match=message):
        rfledger.run(write(tmp_path, station))


@pytest.mark.exhaustive
@pytest.mark.usefixtures("unreported")
def test_the_further_loss_as_shielding_and_the_cut_in_power_each_clear_a_case(plain, tmp_path):
    loss, cut = plain["further_loss"].m[0], plain["power_cut"].m[0]
    assert loss > 0 and plain["further_loss"].m[2] == 0
    shielded = rfledger.run(write(tmp_path, f'{ONE}\nshielding = "{loss} dB"'))
    quieter = rfledger.run(write(tmp_path), settings={"earth_station.power_density": f"{-8 - cut} dB(W/4kHz)"})
    assert [shielded["margin"].m[0], quieter["margin"].m[0]] == pytest.approx([0, 0], abs=1e-9)


def test_a_table_of_shielding_is_linear_between_its_rows_and_zero_beyond_them(plain, tmp_path):
    (tmp_path / "wall.csv").write_text("azimuth (deg),shielding (dB)\n200,10\n240,30\n")
    done = rfledger.run(write(tmp_path, f'{ONE}\nshielding = "wall.csv"'))
    azimuth = Geod(a=6371e3, f=0).inv(3, 47, 2.87, 46.9)[0] % 360
    assert (done["margin"] - plain["margin"]).m[[0, 2]] == pytest.approx([10 + (azimuth - 200) / 2, 0], abs=1e-6)


def test_shielding_does_nothing_against_rain_scatter(root):
    settings = {"override.rain.M": 4, "earth_station.shielding": "30 dB"}
    done = rfledger.run(root / "catalog/demos/sf1006-rain/study.toml", settings=settings)
    case = done["id"].tolist().index("across-the-beam")
    assert (done["margin_long"].m[case], done["further_loss"].m[case]) == (pytest.approx(63.34, abs=0.01), np.inf)
    assert done["margin"].m[case] == pytest.approx(-14.76, abs=0.5)


def test_the_levels_are_the_permissible_ones_less_the_margins(plain):
    row = table(plain, "results")[0]
    # Column 2 of Table 1 gives -145.85 and -102.85 dBW, with J = -6 dB.
    assert float(row["I_long (dBW)"]) + float(row["margin_long (dB)"]) == pytest.approx(-145.85, abs=0.01)
    assert float(row["I_short (dBW)"]) + float(row["margin_short (dB)"]) == pytest.approx(-102.85, abs=0.01)
    assert float(row["I_N_long (dB)"]) + float(row["margin_long (dB)"]) == pytest.approx(-6)
    assert (row["Owner"], row["frequency (MHz)"]) == ("'=North", "6030")


def test_a_licence_and_a_site_have_their_worst_case_and_are_not_clear_with_an_incomplete_one(plain):
    rows = [row for row in table(plain, "licences") if row["direction"] == "es_to_fs"]
    found = [(row["id"], row["verdict"], row["assessed"], row["unassessed"]) for row in rows]
    assert found == [("licence A", "coordinate", "2", "0"), ("licence B", "clear", "1", "0")] + [
        ("licence C", "incomplete", "0", "1")
    ]
    site = table(plain, "sites")[0]
    assert (site["id"], site["to_coordinate"]) == ("site 46.900000 2.870000", "2")
    assert float(site["margin (dB)"]) == pytest.approx(min(plain["margin"].m[:2]))


def test_a_column_may_name_the_licence(tmp_path):
    done = rfledger.run(write(tmp_path, more='licence = "Owner"'))
    batch = done.outcome.batch("es_to_fs_licences")
    assert dict(zip(batch.ids, batch.values("verdict"), strict=True)) == {
        "licence =North": "coordinate",
        "licence South": "incomplete",
    }
    with pytest.raises(RfledgerError, match="Ownr"):
        rfledger.run(write(tmp_path, more='carry = ["Ownr"]'))


def test_the_band_is_cut_where_its_verdict_changes(plain):
    rows = [row for row in table(plain, "band") if row["direction"] == "es_to_fs"]
    assert [(row["id"], row["verdict"]) for row in rows] == [
        ("6000-6010MHz", "clear"),
        ("6010-6080MHz", "coordinate"),
        ("6080-6160MHz", "clear"),
        ("6160-6180MHz", "incomplete"),
        ("6180-6200MHz", "clear"),
    ]
    assert float(rows[2]["margin (dB)"]) == pytest.approx(plain["margin"].m[2])


def test_a_link_without_a_bandwidth_leaves_no_part_of_the_band_clear(tmp_path):
    done = rfledger.run(write(tmp_path, links=LINKS.replace("6170,20", "6170,")))
    assert done.outcome.batch("es_to_fs_parts").values("verdict").tolist() == ["incomplete", "coordinate", "incomplete"]


def test_only_links_on_one_frequency_add_at_the_earth_station(plain):
    (row,) = table(plain, "sum")
    levels = plain.outcome.batch("fs_to_es").values("I_long")[:2]
    assert (row["from_frequency (MHz)"], row["to_frequency (MHz)"], row["links"]) == ("6040", "6050", "2")
    assert float(row["I_sum (dBW)"]) == pytest.approx(10 * np.log10(np.sum(10 ** (levels / 10))))
    # Column 5 of Table 1 has -148.60 dBW of noise, and Note 2 allows 10 % in 70 % of it.
    assert float(row["margin_sum (dB)"]) == pytest.approx(-148.60 - 8.45 - float(row["I_sum (dBW)"]), abs=0.01)
    walk(plain.trace("margin_sum"))


@pytest.mark.exhaustive
def test_each_row_that_is_left_out_is_listed_and_explained(plain, cli):
    rows = [(row["id"], row["reason"]) for row in table(plain, "left_out") if row["set"] == "es_to_fs"]
    assert rows == [("D/1", "outside the band"), ("E/1", "beyond max_distance")]
    done = cli("explain", plain.folder, "margin", "--case", "E/1@es_to_fs")
    assert (done.status, done.out.strip()) == (
        0,
        "E/1 was left out of es_to_fs: beyond max_distance (6100 MHz, 237.7 km away)",
    )
    assert len(json.loads(cli("explain", plain.folder, "--case", "D/1", "--json").out)["left_out"]) == 2
    assert rfledger.replay(plain.folder).same


def test_a_long_list_of_rows_left_out_is_cut_and_says_so(tmp_path, monkeypatch):
    for module in ("making", "performing"):
        monkeypatch.setattr(f"rfledger.studies.{module}.MAX_LISTED", 1)
    done = rfledger.run(write(tmp_path))
    assert [row[:2] for row in done.outcome.left_out_rows()] == [("D/1", "es_to_fs"), ("D/1", "fs_to_es")]
    assert "lists only the first 1 of the 2 cases that are left out of es_to_fs" in str(done)


@pytest.mark.exhaustive
def test_a_run_that_counts_nothing_says_so_with_the_registers_frequencies_and_nearest_station(tmp_path):
    links = "\n".join(LINKS.splitlines()[:3])
    elsewhere = str(rfledger.run(write(tmp_path, links=links.replace("6030", "7030").replace("6060", "7060"))))
    assert "frequencies run from 7,030 to 7,060 MHz, and the band from 6,000 to 6,200 MHz" in elsewhere
    in_khz = str(rfledger.run(write(tmp_path, links=links.replace("6030", "6030000").replace("6060", "6060000"))))
    assert "may be in kHz" in in_khz
    for said in (elsewhere, in_khz):
        assert "Nothing was assessed" in said and "nearest receiver is that of A/1, 14.9 km away" in said


@pytest.mark.usefixtures("unreported")
def test_screening_may_interpolate_between_contours(root, tmp_path):
    def square(half, level):
        ring = [[3 + half * x, 47 + half * y] for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1))]
        return {"properties": {"S (dBW)": level}, "geometry": {"type": "Polygon", "coordinates": [ring]}}

    (tmp_path / "a.json").write_text(json.dumps({"features": [square(0.6, 100), square(1.0, 120)]}))
    (tmp_path / "a.csv").write_text("S (dBW),azimuth (deg),distance (km)\n100,0,50\n120,0,100\n")
    levels = []
    for name in ("a.json", "a.csv"):
        done = rfledger.run(write(tmp_path, more=f'[screening]\nfile = "{name}"\ninterpolate = true'))
        levels.append(done["level_at_station"].m[2])
        assert done["margin"].m[2] == pytest.approx(levels[-1] - done["S"].m[2])
    # B/1 is 0.2° south of the inner square, and 0.2° north of the outer one.
    assert levels == pytest.approx([110, 100 + 20 * (done["distance"].m[2] - 50) / 50])


@pytest.mark.usefixtures("unreported")
def test_the_horizon_agrees_with_a_separate_ray_cast_on_a_real_tile(shared, tmp_path):
    tile = shared / "inputs/terrain/N44W072.hgt"
    raw = np.fromfile(tile, ">i2").astype(float)
    side = round(len(raw) ** 0.5)
    grid = RegularGridInterpolator((np.linspace(45, 44, side), np.linspace(-72, -71, side)), raw.reshape(side, side))
    north, east, ground = 44.39, -71.35, float(grid([44.39, -71.35])[0])
    settings = {"earth_station.latitude": f"{north} deg", "earth_station.longitude": f"{east} deg"}
    settings |= {"earth_station.ground_elevation": f"{ground} m", "terrain.files": str(tile), "horizon.radius": "25 km"}
    found = rfledger.run(write(tmp_path, ARC.replace("60 W", "120 W")), settings=settings).outcome.batch("horizon")
    distances, expected = np.arange(100, 25_001, 5.0), []
    for azimuth in range(0, 360, 5):
        x, y, _ = Geod(a=6371e3, f=0).fwd(*np.broadcast_arrays(east, north, azimuth, distances))
        drop = distances**2 / (2 * 6371e3 * 4 / 3)
        expected.append(np.degrees(np.arctan((grid(np.c_[y, x]) - drop - ground - 9) / distances)).max())
    assert max(expected) > 5
    assert found.values("horizon_elevation") == pytest.approx(expected, abs=0.05)

    sky = rfledger.compute(
        "geostationary", lat=f"{north} deg", lon=f"{east} deg", sat_lon=[f"{x} deg" for x in np.arange(-120, 40, 0.02)]
    )
    azimuth, elevation = (
        np.radians(sky.values(name)[sky.values("elevation") >= 12]) for name in ("azimuth", "elevation")
    )
    up, around = np.radians(expected)[:, None], np.radians(found.values("azimuth"))[:, None]
    cosines = np.sin(up) * np.sin(elevation) + np.cos(up) * np.cos(elevation) * np.cos(around - azimuth)
    angles = np.degrees(np.arccos(cosines.max(axis=1)))
    assert found.values("least_angle") == pytest.approx(angles, abs=0.07)
    gains = np.where(angles < 48, 32 - 25 * np.log10(angles), -10)
    assert found.values("eirp_density") == pytest.approx(gains - 8, abs=0.15)


@pytest.mark.exhaustive
def test_contours_take_the_arc_and_the_shielding(tmp_path):
    def margins(station):
        study = write(tmp_path, station, '[contour]\nradius = "20 km"\nspacing = "10 km"')
        return rfledger.contour(study).map.sets[0].margins

    one, arc = margins(ONE), margins(ARC + '\nshielding = "7 dB"')
    gained = (arc - one)[np.isfinite(one)]
    # In the north both pointings give the back lobe.
    assert gained.max() == pytest.approx(7) and gained.min() < 0
