import re
import zipfile

import numpy as np
import openpyxl
import pytest

from rfledger.errors import RfledgerError
from rfledger.files import sheets, tables
from rfledger.files.tables import Column, read_table

COLUMNS = [
    Column("id", "text", aliases=("call sign",)),
    Column("latitude", "deg", kind="latitude", required=True),
    Column("longitude", "deg", kind="longitude"),
    Column("ground_elevation", "m"),
    Column("frequency", "GHz"),
    Column("bandwidth", "MHz", kind="bandwidth"),
    Column("polarization", "text", choices=("H", "V")),
]
HEADER = "id,latitude,longitude,ground_elevation (m),frequency (MHz),bandwidth (MHz),polarization\n"
BODY = "Añasco,18.5,-67.25,1234.5,6605,30,H\nB2,-36.75,174.5,-12,11200,2.5,V\n"
CLEAN = HEADER + BODY
VALUES = {
    "id": ["Añasco", "B2"],
    "latitude": [18.5, -36.75],
    "longitude": [-67.25, 174.5],
    "ground_elevation": [1234.5, -12],
    "frequency": [6.605, 11.2],
    "bandwidth": [30, 2.5],
    "polarization": ["H", "V"],
}
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, columns=COLUMNS, **options):
        path = tmp_path / "links.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, columns, **options)

    return read


def values(table):
    return {name: given.values.tolist() for name, given in table.given.items()}


def workbook(path, **rows_by_sheet):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in rows_by_sheet.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows code page and line ends": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "separate accent": CLEAN.replace("ñ", "n\u0303"),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1234", "1.234").replace("6605", "6.605").replace("11200", "11.200"),
    "thousands spaces": GERMAN.replace("1234", "1\u00a0234").replace("6605", "6\u202f605"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"').replace("6605", '"6,605"'),
    "separator line": "sep=;\n" + GERMAN,
    "spaces after separators": CLEAN.replace(",", ", "),
    "title, blank rows, footnote": f"Links of 2024,,\n\nFrequency,6 GHz\n{HEADER}\n{BODY},,,\n* As licensed.\n",
    "code fence": f"```csv\n{CLEAN}```\n",
    "totals": CLEAN + "Total,,,1222.5,17805,32.5,\n",
    "totals of every column": CLEAN + "Sum,-118.25,107.25,1222.5,17805,32.5,\n",
    "header repeated on a new page": CLEAN.replace("B2", HEADER + "B2"),
    "commented header": "# " + CLEAN,
    "headers as words": HEADER.replace("_", " ").title().replace("Id", "Call Sign") + BODY,
    "units spaced out as words": HEADER.replace("MHz", "M Hz") + BODY,
    "units in other brackets": HEADER.replace("(m)", "[m]").replace(" (MHz)", "（MHz）") + BODY,
    "units as suffixes": HEADER.replace(" (m)", "_m").replace(" (MHz)", "_mhz") + BODY,
    "row of units": "id,latitude,longitude,ground_elevation,frequency,bandwidth,polarization\n,deg,deg,m,MHz,MHz,\n"
    + BODY,
    "row of dashes": HEADER + ",-,-,-,-,-,\n" + BODY,
    "zero bytes as padding": CLEAN.replace("B2", "B2\0") + "\0" * 99,
    "row of groups": "Site,,,,Carrier,,\n" + CLEAN,
    "units in cells": CLEAN.replace("frequency (MHz)", "frequency")
    .replace("6605", "6605mhz")
    .replace("11200", "11.2 GHz"),
    "other minus signs": CLEAN.replace("-67.25", "−67.25").replace("-12", "(12)").replace("-36.75", "36.75-"),
    "full-width digits and exponents": CLEAN.replace("6605", "６６０５").replace("18.5", "1.85E+01"),
    "emission designators": CLEAN.replace(" (MHz),pol", ",pol").replace(",30,", ",30M0D7W,").replace(",2.5,", ",2M50,"),
    "keywords in words": CLEAN.replace(",H", ",Horizontal").replace(",V", ",v."),
    "empty last column": CLEAN.replace("\n", ",\n"),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_table_saved_another_way_gives_the_same_values(read, content):
    table = read(content)
    assert values(table) == VALUES
    assert table.faults == {}


def test_a_value_remembers_its_row_header_and_text(read):
    table = read("Title\n\n" + CLEAN.replace("11200", "11.2 GHz"))
    origin = table.given["frequency"].origin(1)
    assert (origin.place.row, origin.place.column, origin.typed) == (5, "frequency (MHz)", "11.2 GHz")
    assert table.rows.tolist() == [4, 5]


def test_skipped_rows_unused_columns_and_guesses_are_reported(read):
    text = "Title\n" + GERMAN.replace("polarization", "owner") + "A note at the foot\n"
    table = read(text.encode("cp1252"))
    assert table.unknown == ["owner"]
    notes = " | ".join(table.notes)
    assert all(part in notes for part in ("cp1252", "header: row 1", "row 5", "decimal mark"))


def test_a_cyrillic_code_page_is_recognised(read):
    names = ["Станция Новосибирск", "Приёмная станция Москва"]
    table = read(CLEAN.replace("Añasco", names[0]).replace("B2", names[1]).encode("cp1251"))
    assert values(table)["id"] == names


@pytest.mark.parametrize("page", ["cp1252", "cp850", "mac_roman", "gbk", "shift_jis", "euc_kr", "big5"])
def test_a_degree_sign_survives_any_code_page(read, page):
    assert values(read("id,latitude\nA,18°30'N\n".encode(page)))["latitude"] == [18.5]


@pytest.mark.parametrize("cell", ["#DIV/0!", "about 6605", "inf", "1e999", "6_605", "6605 m", "66-05", "6.6.05"])
def test_an_unreadable_cell_is_a_fault_of_its_row_alone(read, cell):
    table = read(CLEAN.replace("6605", cell))
    assert np.isnan(table.given["frequency"].values[0]) and table.given["frequency"].values[1] == 11.2
    assert list(table.faults) == [0]
    assert 'row 2, column "frequency (MHz)"' in str(table.faults[0][0])


def test_a_placeholder_is_a_blank_with_a_note(read):
    table = read(CLEAN.replace("6605", "N/A"))
    assert table.given["frequency"].blank().tolist() == [True, False]
    assert "'N/A'" in table.notes[0]


def test_a_row_with_only_its_name_is_still_a_record(read):
    assert values(read(CLEAN + "C3,,,,,,\n"))["id"] == ["Añasco", "B2", "C3"]


def test_a_stray_separator_spoils_its_row_instead_of_shifting_it(read):
    table = read(CLEAN.replace("1234.5", "1,234.5"))
    assert "more cells than the header" in str(table.faults[0][0])
    assert table.given["frequency"].blank().tolist() == [True, False]


def test_a_mark_that_could_be_thousands_or_decimals_is_not_guessed(read):
    text = "latitude;frequency (MHz)\n18;6.605\n"
    assert "set `decimal`" in str(read(text).faults[0][0])
    assert values(read(text, decimal=","))["frequency"] == [6.605]
    assert values(read(text, decimal="."))["frequency"] == pytest.approx([0.006605])


def test_names_that_differ_only_by_case_keep_their_own_columns(read):
    columns = [Column("p", "%"), Column("P", "hPa"), Column("wet", "boolean"), Column("n", "1")]
    table = read("P (hPa),p (%),Wet,N\n1013,0.1,yes,3\n", columns)
    assert values(table) == {"p": [0.1], "P": [1013], "wet": [1], "n": [3]}
    assert values(read("P (hPa),n\n1013,3\n", columns)) == {"P": [1013], "n": [3]}


def test_a_column_map_names_foreign_headers_their_units_and_split_coordinates(read):
    column_map = {"latitude": "Grad + Min + Sek + N/S", "frequency": "Frequenz (MHz)", "ground_elevation": "Höhe"}
    table = read("Grad;Min;Sek;N/S;Frequenz;HÖHE (ft)\n36;45;1,8;S;6605;1000\n", column_map=column_map)
    assert {name: value[0] for name, value in values(table).items()} == pytest.approx(
        {"latitude": -36.7505, "frequency": 6.605, "ground_elevation": 304.8}
    )


def test_names_of_groups_above_the_header_complete_it(read):
    columns = [Column("tx_gain", "dBi"), Column("rx_gain", "dBi"), Column("tx_height", "m"), Column("id", "text")]
    table = read(",Tx,,Rx\nid,Gain (dBi),Height (m),Gain (dBd)\nA,40,20,30\n", columns)
    assert values(table) == {"tx_gain": [40], "rx_gain": [pytest.approx(32.15)], "tx_height": [20], "id": ["A"]}


def test_a_hemisphere_in_a_header_or_a_column_of_its_own_gives_the_sign(read):
    table = read("latitude,Latitude Dir,longitude (°W)\n36.75,S,67.25\n36.75,,67.25\n")
    assert (values(table)["latitude"][0], values(table)["longitude"]) == (-36.75, [-67.25, -67.25])
    assert list(table.faults) == [1]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "the file is empty"),
        (BODY, {}, "no row names any of the columns"),
        (CLEAN.replace("latitude", "north"), {}, "no column 'latitude' among north"),
        (CLEAN.replace("frequency (MHz)", "frequency"), {}, 'column "frequency": the numbers need a unit'),
        (CLEAN.replace("frequency (MHz)", "frequency (km)"), {}, "km does not convert to GHz"),
        (CLEAN.replace("bandwidth (MHz)", "frequency (GHz)"), {}, "could each be frequency"),
        (CLEAN.replace("Añasco", '"Añasco') + BODY, {}, "links.csv:2: a quotation mark opens here"),
        (CLEAN, {"column_map": {"frequncy": "F"}}, "did you mean 'frequency'"),
        (CLEAN, {"column_map": {"frequency": "Frequenz"}}, "no column 'Frequenz'"),
        (CLEAN, {"encoding": "klingon"}, "unknown encoding"),
        (CLEAN.encode("cp1252"), {"encoding": "utf-8"}, "the text is not utf-8"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), {}, "neither a text table nor"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", {}, "save it as .xlsx"),
        (b"PK\x03\x04 cut short", {}, "cut short"),
    ],
)
def test_a_table_that_cannot_be_read_is_refused_with_the_cause(read, content, options, message):
    with pytest.raises(RfledgerError) as caught:
        read(content, **options)
    assert message in str(caught.value)


def test_a_table_without_records_is_empty(read):
    table = read(HEADER)
    assert len(table) == 0 and set(table.given) == set(VALUES)


def test_files_past_the_limits_are_refused(read, monkeypatch):
    monkeypatch.setattr(tables, "MAX_ROWS", 2)
    with pytest.raises(RfledgerError, match="limit of 2 rows"):
        read(CLEAN)
    monkeypatch.setattr(sheets, "MAX_TEXT_BYTES", 100)
    with pytest.raises(RfledgerError, match="limit of 100 bytes"):
        read(CLEAN)


def test_a_workbook_that_is_a_zip_bomb_is_refused_unopened(tmp_path):
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(11_000_000))
    with pytest.raises(RfledgerError, match="over 100 times its size"):
        read_table(tmp_path / "bomb.xlsx", COLUMNS)


def test_a_workbook_is_read_from_the_sheet_that_holds_the_table(tmp_path):
    rows = [HEADER.strip().split(","), *zip(*VALUES.values(), strict=True)]
    rows[0][4] = "frequency (GHz)"
    assert values(read_table(workbook(tmp_path / "a.xlsx", Notes=[["Read me"]], Links=rows), COLUMNS)) == VALUES
    both = workbook(tmp_path / "b.xlsx", Old=rows[:2], New=rows)
    with pytest.raises(RfledgerError, match="'Old', 'New' all hold such a table"):
        read_table(both, COLUMNS)
    assert values(read_table(both, COLUMNS, sheet="new")) == VALUES


def test_a_stored_number_keeps_its_point_beside_text_with_decimal_commas(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Links=[["latitude", "frequency (GHz)"], ["18,5", 6.605], [18.25, "6,605"]])
    assert values(read_table(path, COLUMNS))["frequency"] == [6.605, 6.605]


def test_a_cell_formatted_as_a_percentage_is_read_as_it_shows(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["p (%)"])
    book.active.append([0.2])
    book.active["A2"].number_format = "0.0%"
    book.save(tmp_path / "a.xlsx")
    assert values(read_table(tmp_path / "a.xlsx", [Column("p", "%")])) == {"p": [20]}


def rewritten(path, *changes):
    """A workbook with its XML changed, as another program would have saved it."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in parts.items():
            for old, new in changes:
                text = re.sub(old, new, text)
            archive.writestr(name, text)
    return path


@pytest.mark.parametrize(
    ("value", "recalculate", "height"),
    [("", "1", None), ("", "0", None), ("0", "1", None), ("0", "0", 0), ("42", "1", 42)],
)
def test_a_formula_counts_only_with_a_saved_value(tmp_path, value, recalculate, height):
    path = workbook(tmp_path / "a.xlsx", Links=[["latitude", "ground_elevation (m)"], [10, "=6*7"], [11, 5]])
    changes = ("</f><v ?(/|></v)>", f"</f><v>{value}</v>"), ('fullCalcOnLoad="1"', f'fullCalcOnLoad="{recalculate}"')
    table = read_table(rewritten(path, *changes), COLUMNS)
    if height is None:
        assert 'row 2, column "ground_elevation (m)": the formula =6*7 has no saved value' in str(table.faults[0][0])
    else:
        assert not table.faults and values(table)["ground_elevation"] == [height, 5]


def test_a_formula_that_gave_the_empty_text_is_a_blank(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Links=[["latitude", "ground_elevation (m)"], [10, '=""']])
    table = read_table(rewritten(path, ('<c r="B2"', '<c r="B2" t="str"')), COLUMNS)
    assert not table.faults and table.given["ground_elevation"].blank().all()


@pytest.mark.parametrize("name", ["Total", "Mean", "Count"])
def test_a_full_row_that_is_named_like_a_total_is_a_record(read, name):
    table = read(CLEAN.replace("B2", name))
    assert values(table) == VALUES | {"id": ["Añasco", name]}
    assert "counted as one: row 3" in table.notes[0]
    cases = read(f"id,frequency (GHz)\n{name},6\n", [COLUMNS[0], COLUMNS[4]])
    assert values(cases) == {"id": [name], "frequency": [6]}


def test_a_column_past_the_limit_is_refused_and_one_at_it_is_read(read):
    def wide(spare):
        return "".join(f"x{n}," for n in range(spare)) + "latitude,,\n" + "1," * spare + "45,,\n"

    assert values(read(wide(999))) == {"latitude": [45]}
    with pytest.raises(RfledgerError, match="row 1: the table is wider than the limit of 1,000 columns"):
        read(wide(1000))


@pytest.mark.parametrize("header", ["", "a,b,c,d,e,f,g\n"])
def test_columns_are_found_by_number_with_or_without_a_header(read, header):
    numbers = ["#1", "#2", "#3", "#4 (m)", "#5 (MHz)", "#6 (MHz)", "#7"]
    rows = "".join("\ufeff" + row for row in BODY.replace("B2", '"B2"').splitlines(keepends=True))
    table = read(header + rows, column_map=dict(zip(VALUES, numbers, strict=True)))
    assert values(table) == VALUES
    place = table.given["frequency"].origin(0).place
    assert (place.row, place.column) == ((2, "e") if header else (1, "#5 (MHz)"))


def test_a_row_that_is_cut_short_in_a_table_without_a_header_is_not_trusted(read):
    table = read(BODY + "C3,10,20,12", column_map={"latitude": "#2", "ground_elevation": "#4 (m)"})
    assert "row 3: the row has fewer cells" in str(table.faults[2][0])
    assert table.given["ground_elevation"].blank().tolist() == [False, False, True]


@pytest.mark.parametrize("column_map", [{}, {"eirp": "EIRP + EIRP_UNIT"}, {"eirp": "EIRP (dBm)"}])
def test_a_unit_may_have_a_column_of_its_own(read, column_map):
    table = read("EIRP,EIRP_UNIT\n2,kW\n50,dBm\n100,mW\n,W\n3,MHz\n", [Column("eirp", "dBW")], column_map=column_map)
    assert values(table)["eirp"] == pytest.approx([33.0103, 20, -10, np.nan, np.nan], abs=1e-4, nan_ok=True)
    origin = table.given["eirp"].origin(0)
    assert (origin.place.column, origin.typed, list(table.faults)) == ("EIRP + EIRP_UNIT", "2 kW", [4])


def test_a_mapped_header_gives_its_unit_as_a_suffix(read):
    column_map = {"frequency": "centre_khz", "ground_elevation": "Site height in ft"}
    table = read("latitude,centre_khz,Site height in ft\n1,7500000,100\n", column_map=column_map)
    assert values(table) == {"latitude": [1], "ground_elevation": [30.48], "frequency": [7.5]}


def test_points_in_seconds_of_arc_do_not_put_decimal_commas_in_doubt(read):
    table = read("latitude;frequency (GHz);bandwidth (MHz)\n50N03'36.0'';7,125;3,5\n")
    assert values(table) == {"latitude": [pytest.approx(50.06)], "frequency": [7.125], "bandwidth": [3.5]}


def test_a_zip_of_one_table_is_read_in_place(tmp_path):
    with zipfile.ZipFile(tmp_path / "links.zip", "w") as archive:
        archive.writestr("export/links.csv", CLEAN)
        archive.writestr("README.txt", "About this list")
    table = read_table(tmp_path / "links.zip", COLUMNS)
    assert values(table) == VALUES
    assert str(table.given["id"].origin(1).place).endswith('links.zip, row 3, column "id"')


def test_a_zip_with_a_garbled_name_is_refused(read, tmp_path):
    with zipfile.ZipFile(tmp_path / "links.zip", "w") as archive:
        archive.writestr("é.csv", CLEAN)
    with pytest.raises(RfledgerError, match="cut short, damaged or locked"):
        read((tmp_path / "links.zip").read_bytes().replace("é".encode(), b"\xff\xff"))


def test_the_fcc_earth_station_lists_load(shared):
    folder = shared / "inputs" / "registers"
    text, book = (read_table(folder / f"fcc-earth-stations{end}", COLUMNS) for end in ("-split-dms.csv", ".xlsx"))
    assert len(text) == 108 and values(text) == values(book)
    assert values(text)["id"][1] == "E000306"
    assert values(text)["longitude"][1] == pytest.approx(-(70 + 41 / 60 + 51.3 / 3600))
    old = read_table(folder / "fcc-earth-stations-latin1.csv", COLUMNS)
    assert len(old) == 86
    assert values(old)["latitude"][0] == pytest.approx(34 + 14 / 60 + 20.7 / 3600)
    assert text.faults == book.faults == old.faults == {}


def test_the_fcc_link_register_loads(shared):
    columns = [*COLUMNS[4:], Column("eirp", "dBW")]
    table = read_table(shared / "inputs" / "registers" / "fcc-microwave-2015-08.csv", columns)
    assert len(table) == 4491
    assert [given.values[0] for given in table.given.values()] == [6.605, 10, "H", pytest.approx(38.2)]
    assert {table.given["polarization"].origin(record).typed for record in table.faults} == {"S"}
