"""Registers with a row for each transmitter and receiver, with filters, and on a grid."""

import numpy as np
import pytest

from made_up_registers import read_register
from rfledger import RfledgerError, run

STATIONS = """id,{role},latitude,longitude,azimuth (deg),frequency (MHz),status
sender,{tx},10.5,20.7,0,6000,live
hearer,{rx},10.7,20.7,180,6000,live
either,,10.6,20.6,90,6100,planned
"""
STUDY = """method = "sf1006"
title = "Étude"
[earth_station]
latitude = "10 30 N"
longitude = "20 12 E"
ground_elevation = "50 m"
antenna_height = "10 m"
gain = "50 dBi"
satellite_longitude = "5 W"
modulation = "QPSK"
transmit_band = "5925-6425 MHz"
receive_band = "5.925 to 6.425 GHz"
power_density = "-10 dBW/4kHz"
[fixed_links]
file = "links.csv"
ground_elevation = "50 m"
antenna_height = "30 m"
gain = "40 dBi"
eirp = "40 dBW"
bandwidth = "30M0D7W"
modulation = "16-QAM"
[propagation]
delta_n = 45
n0 = 330
"""


@pytest.fixture
def read(tmp_path):
    def read(table, keys=""):
        (tmp_path / "links.csv").write_text(table, encoding="utf-8")
        return read_register(tmp_path, f'file = "links.csv"\n{keys}')

    return read


@pytest.mark.exhaustive
def test_a_transmitter_is_no_victim_and_a_receiver_no_interferer(tmp_path):
    (tmp_path / "links.csv").write_text(STATIONS.format(role="Tx/Rx", tx="TX", rx="RX"))
    (tmp_path / "study.toml").write_bytes(STUDY.encode("cp1252"))
    found = run(tmp_path / "study.toml")
    assert list(zip(found["direction"].tolist(), found["id"].tolist(), strict=True)) == [
        *(("es_to_fs", "hearer"), ("es_to_fs", "either/rx"), ("fs_to_es", "sender"), ("fs_to_es", "either/tx")),
    ]
    assert "left out: 2 with no receiver" in str(found) and "left out: 2 with no transmitter" in str(found)
    assert "study.toml: the text is not Unicode and was read as cp1252" in str(found)

    # The same stations, with no roles and each value in its plainest form.
    plain = {"earth_station.satellite_longitude": "-5 deg", "earth_station.transmit_band": ["5925 MHz", "6425 MHz"]}
    every = run(tmp_path / "study.toml", settings=plain | {"fixed_links.columns.role": '""'})
    assert found["margin"].magnitude == pytest.approx(every["margin"].magnitude[[1, 2, 3, 5]])


def test_sf1572_assesses_no_transmitter(tmp_path, root):
    rows = "id,role,latitude,longitude,frequency (GHz)\na,T,60,10,19.5\nb,R,60.1,10,19.5\n"
    (tmp_path / "links.csv").write_text(rows)
    demo = (root / "catalog/demos/sf1572-links/study.toml").read_text("utf-8")
    (tmp_path / "study.toml").write_text(demo.partition("[links]")[0] + '[register]\nfile = "links.csv"\n', "utf-8")
    assert run(tmp_path / "study.toml").outcome.batch("register").ids.tolist() == ["b"]


@pytest.mark.parametrize(("role", "tx", "rx"), [("DEVICE_TYPE", "T", "R"), ("role", "Transmitter", "receive")])
def test_a_station_has_only_the_end_that_its_role_names(read, role, tx, rx):
    links, notes = read(STATIONS.format(role=role, tx=tx, rx=rx))
    assert links.columns["tx_azimuth"].per_case() == pytest.approx([0, np.nan, 90, np.nan], nan_ok=True)
    assert links.columns["rx_azimuth"].per_case() == pytest.approx([np.nan, 180, np.nan, 90], nan_ok=True)
    assert f"by '{role}', 1 of the rows only transmit and 1 only receive; the other 1 count as both" in notes


def test_a_column_of_other_station_types_is_not_taken_for_roles(read):
    links, notes = read(STATIONS.format(role="Station type", tx="FX", rx="FB"))
    assert len(links) == 3 and "tx_listed" not in links.columns
    assert "columns not used: Station type" in notes


def test_a_study_gives_codes_for_a_column(read):
    keys = 'columns.role = { field = "Sens", codes = { E = "transmit", R = "receive" } }'
    links, _ = read(STATIONS.format(role="Sens", tx="E", rx="R"), keys)
    assert links.columns["tx_listed"].per_case().tolist() == [1, 0, 1, 0]


@pytest.mark.parametrize("keys", ['keep = { status = "Live" }', 'drop = { status = ["planned", "revoked"] }'])
def test_rows_that_a_filter_leaves_out_are_counted(read, keys):
    links, notes = read(STATIONS.format(role="note", tx="", rx=""), keys)
    assert links.ids.tolist() == ["sender", "hearer"]
    assert "1 row left out, where 'status' is planned (1)" in notes


def test_a_filter_leaves_out_no_row_whose_cells_have_shifted(read):
    links, _ = read(STATIONS.format(role="note", tx="a,b", rx=""), 'keep = { status = "live" }')
    assert links.ids.tolist() == ["sender", "hearer"] and list(links.faults) == [0]


def test_the_value_for_blanks_does_not_fill_an_unreadable_cell(read):
    links, _ = read("latitude,longitude,frequency (MHz)\n10,20,\n10,20,6OOO\n", 'frequency = "4 GHz"')
    assert links.columns["frequency"].per_case() == pytest.approx([4000, np.nan], nan_ok=True)


def test_a_spec_in_a_guessed_code_page_says_so(tmp_path, cli):
    text = 'title = "Température"\nconvention = "A test"\n[quantity.y]\ntitle = "y"\nunit = "1"\nexpr = "1"\n'
    (tmp_path / "one.toml").write_bytes(text.encode("cp1252"))
    assert "was read as cp1252" in cli("show", tmp_path / "one.toml").out


# A UTM zone's central meridian has the easting 500 km, and its northing is 0.9996 times the arc from the equator,
# which to 45° on WGS 84 is 4,984,944 m. The other grids are at their defining origins. OSGB36 lies about 100 m from
# WGS 84, and the Paris meridian is at 2.33723° east.
@pytest.mark.parametrize(
    ("crs", "easting", "northing", "latitude", "longitude", "within"),
    [
        ("UTM 33N", 500_000, 0.9996 * 4_984_944, 45, 15, 1e-5),
        ("utm zone 19s", 500_000, 10_000_000 - 0.9996 * 4_984_944, -45, -69, 1e-5),
        ("ETRS89 / UTM zone 32N", 500_000, 0.9996 * 4_984_944, 45, 9, 1e-4),
        ("British National Grid", 400_000, -100_000, 49, -2, 2e-3),
        ("EPSG:27572", 600_000, 2_200_000, 46.8, 2.33723, 2e-3),
        ("EPSG:2227", 6_561_666.667, 1_640_416.667, 36.5, -120.5, 1e-4),
    ],
)
def test_eastings_and_northings_are_read_in_their_grid(read, crs, easting, northing, latitude, longitude, within):
    links, _ = read(f"rx_easting,rx_northing,frequency (GHz)\n{easting},{northing},6\n", f'crs = "{crs}"')
    found = [links.columns[f"rx_{name}"].per_case()[0] for name in ("latitude", "longitude")]
    assert found == pytest.approx([latitude, longitude], abs=within)
    origin = links.columns["rx_longitude"].origin(0)
    assert (origin.place.column, origin.typed) == ("rx_easting", str(easting)) and "converted from" in origin.note


def test_each_row_may_name_its_grid_and_a_position_outside_it_is_a_fault(read):
    rows = ["500,4982.950,32632", "500,4982.950,UTM 33N", "4982.950,500,UTM 33N", "0,0,UTM 33N", "500,4982.950,UTM"]
    table = "X (km),Y (km),Zone\n" + "\n".join(rows)
    links, _ = read(table, 'frequency = "6 GHz"\ncolumns = { crs = "Zone" }')
    assert links.columns["tx_longitude"].per_case() == pytest.approx([9, 15, *[np.nan] * 3], nan_ok=True)
    assert "outside the area of WGS 84 / UTM zone 33N" in str(links.faults[2][0]) and 3 in links.faults
    assert 'row 6, column "Zone"' in str(links.faults[4][0])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("", "go with a `crs`"),
        ('crs = "EPSG:4326"', "study.toml:5: 'EPSG:4326' is no single grid"),
        ('crs = "+proj=utm +zone=33"', "is no single grid"),
        ('crs = "UTM 31N"\ndatum = "ED50"', "a grid has a datum of its own"),
    ],
)
def test_a_grid_must_be_named_without_doubt(read, keys, message):
    with pytest.raises(RfledgerError, match=message):
        read("easting,northing,frequency (GHz)\n500000,5000000,6\n", keys)
