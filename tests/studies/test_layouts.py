"""Registers as they are published, read by the layouts of the catalog."""

import csv
import re
import shutil

import numpy as np
import pytest

from made_up_registers import PUBLISHED, fcc, ised, numbered, read_register, write_zip
from rfledger import RfledgerError, run

HOP = {
    "tx_latitude": 10.5,
    "tx_longitude": 20.7,
    "tx_ground_elevation": 50,
    "tx_antenna_height": 30,
    "tx_gain": 38,
    "rx_latitude": 10.7,
    "rx_longitude": 20.7,
    "rx_ground_elevation": 60,
    "rx_antenna_height": 35,
    "rx_gain": 40,
    "eirp": 40,
    "frequency": 6034.15,
    "bandwidth": 30,
    "polarization": "H",
    "modulation": "digital",
}


@pytest.fixture
def read(tmp_path):
    def read(files, layout="fcc_uls", keys="", head=""):
        write_zip(tmp_path / "all.zip", files)
        return read_register(tmp_path, f'file = "all.zip"\nlayout = "{layout}"\n{keys}', head)

    return read


def first(links):
    return {name: links.columns[name].per_case()[0] for name in HOP}


@pytest.mark.parametrize(
    ("layout", "name", "dropped"),
    [
        ("fcc_uls", "WAA1/4/6034.15", ""),
        ("ised", "010-001/7", "1 row left out, where '#49 service' is 3 (1)"),
        ("ofcom", "01/1/6034.15", "1 row left out, where 'Product Description' is Business Radio (1)"),
        ("acma", "5/1/7", "1 row left out, where 'STATUS_TEXT' of licence.csv is Expired (1)"),
        ("uke", "1", ""),
    ],
)
def test_each_layout_reads_the_same_hop(read, layout, name, dropped):
    links, notes = read(PUBLISHED[layout](), layout)
    assert (links.ids.tolist(), links.faults) == ([name], {})
    assert first(links) == pytest.approx(HOP)
    assert dropped in notes
    assert ("has met no real file" in notes) == (layout != "fcc_uls")


def test_the_layout_in_the_manual_reads_its_register(read, root, tmp_path):
    example = re.findall(r"(?ms)^```toml\n(.*?)^```", (root / "docs/how-to/layouts.md").read_text("utf-8"))[-1]
    (tmp_path / "mine.toml").write_text(example, encoding="utf-8")
    devices = "Licence,Status,Sense,Site,Frequency,ERP,Unit\nL1,Granted,E,1,7500,1,kW\nL1,granted,R,2,7500,,\n"
    links, _ = read({"devices-2024.csv": devices, "sites.txt": "1;Hill;10.5;20.5\n2;Dale;10.7;20.6\n"}, "mine.toml")
    found = [links.columns[name].per_case()[0] for name in ("eirp", "tx_latitude", "rx_latitude")]
    assert (links.ids.tolist(), found) == (["L1/7500"], [32.15, 10.5, 10.7])


def test_a_folder_is_read_as_its_zip_is(tmp_path):
    (tmp_path / "unpacked").mkdir()
    for name, text in fcc().items():
        (tmp_path / "unpacked" / name.lower()).write_bytes(text.encode())
    assert first(read_register(tmp_path, 'file = "unpacked"\nlayout = "fcc_uls"')[0]) == pytest.approx(HOP)


def test_a_value_traces_to_its_own_file_row_and_column_as_typed(read):
    def origin(links, name):
        found = links.columns[name].origin(0)
        return found.place.file.rpartition("/")[2], found.place.row, found.place.column, found.typed

    links, _ = read(fcc())
    assert origin(links, "rx_gain") == ("AN.dat", 2, "#18 gain (dBi)", "40")
    assert origin(links, "tx_ground_elevation") == ("LO.dat", 2, "#19 ground_elevation (m)", "50")
    links, _ = read(PUBLISHED["acma"](), "acma")
    assert origin(links, "eirp") == ("device_details.csv", 2, "EIRP + EIRP_UNIT", "10 kW")
    assert origin(links, "rx_latitude") == ("site.csv", 2, "LATITUDE", "10.7")
    assert links.columns["power"].blank().all()
    links, _ = read(ised(), "ised")
    assert origin(links, "polarization") == ("TAFL_LTAF.csv", 2, "#28 polarization", "A")
    assert origin(links, "rx_gain") == ("TAFL_LTAF.csv", 1, "#24 antenna_gain (dBi)", "40")
    assert "by the codes of ised.toml:" in links.columns["polarization"].origin(0).note
    assert "plus 2.15 dB" in links.columns["eirp"].origin(0).note


def test_only_active_licences_count_unless_the_study_says_otherwise(read):
    files = fcc([(1, "WAA1", "E"), (2, "WAA2", "A"), (3, "WAA3", "C"), (4, "WAA4", "E")])
    links, notes = read(files)
    assert links.ids.tolist() == ["WAA2/4/6034.15"]
    assert "3 rows left out, where '#6 license_status' of HD.dat is E (2), C (1)" in notes
    assert len(read(files, keys='keep = { "licence.license_status" = ["a", "e"] }')[0]) == 3


@pytest.mark.parametrize(
    ("file", "old", "new", "reason"),
    [
        ("HD.dat", "HD|1|", "HD|9|", "FR.dat, row 1: no row of HD.dat has licence '1'"),
        ("PA.dat", "PA|1|", "PA|9|", "FR.dat, row 1: no row of PA.dat has licence '1', tx_location '1'"),
        ("LO.dat", "WAA1||||2|", "WAA1||||1|", "FR.dat, row 1: 2 rows of LO.dat have licence '1', location '1'"),
        ("AN.dat", "|40|", "|4O|", 'AN.dat, row 2, column "#18 gain (dBi)"'),
        ("PA.dat", "|N|", "|Y|", "passive repeater"),
    ],
)
def test_a_record_whose_joined_row_is_missing_doubled_or_faulty_stays_with_one_reason(read, file, old, new, reason):
    files = fcc()
    links, _ = read(files | {file: files[file].replace(old, new)}, keys='gain = "30 dBi"')
    assert len(links) == 1 and len(links.faults[0]) == 1
    assert reason in str(links.faults[0][0])


def test_the_modes_of_a_link_count_once_for_each_bandwidth_at_their_highest_power(read):
    files, licence = fcc(), {1: "FR", 2: 1, 5: "WAA1"}
    modes = ((2, 73, "30M0G7W"), (3, 68, "10M0D7W"))
    files["FR.dat"] += numbered(29, "|", *(licence | {7: 1, 8: 1, 11: 6034.15, 21: p, 27: n} for n, p, _ in modes))
    files["EM.dat"] += numbered(16, "|", *(licence | {6: 1, 7: 1, 10: code, 13: n} for n, _, code in modes))
    links, notes = read(files)
    assert links.ids.tolist() == ["WAA1/4/6034.15", "WAA1/4/6034.15/10MHz"]
    assert links.columns["eirp"].per_case().tolist() == [43, 38]
    assert "1 record merged" in notes


@pytest.mark.parametrize(("upper", "centre", "width", "faulty"), [(6030, 6015, 30, False), (6100, 6050, 100, True)])
def test_a_range_of_frequencies_is_not_taken_for_a_centre(read, upper, centre, width, faulty):
    files = fcc()
    links, _ = read(files | {"FR.dat": files["FR.dat"].replace("6034.15000000|", f"6000|{upper}")})
    assert (first(links)["frequency"], first(links)["bandwidth"], bool(links.faults)) == (centre, width, faulty)


def test_rows_are_paired_only_where_there_is_one_of_each(read):
    hearer, sender, _ = ised()["TAFL_LTAF.csv"].splitlines(keepends=True)
    links, _ = read({"a.csv": sender + hearer + hearer.replace("10.7", "10.9")}, "ised")
    assert links.columns["tx_listed"].per_case().tolist() == [1, 0, 0]
    assert links.columns["rx_latitude"].per_case() == pytest.approx([np.nan, 10.7, 10.9], nan_ok=True)
    assert len(set(links.ids.tolist())) == 3


def test_a_study_changes_single_columns_of_a_layout(read):
    links, _ = read(fcc(), keys='rx_gain = "33 dBi"\ncolumns = { rx_gain = "", eirp = "#21 (dBW)" }')
    assert first(links) == pytest.approx(HOP | {"rx_gain": 33, "eirp": 70})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('file = "all.zip"\nlayout = "fcc-uls"', r"study.toml:5: there is no layout 'fcc-uls'; did you mean 'fcc_uls'"),
        ('file = "all.zip"', "it holds HD.dat.* name its `layout`: acma, fcc_uls"),
        ('file = "."', "a folder.* name its `layout`"),
        ('file = "FR.dat"', "#2 .MHz.* name its `layout`"),
        ('file = "FR.dat"\nlayout = "fcc_uls"', "reads a folder or a zip that holds FR.dat, HD.dat"),
        ('file = "all.zip"\nlayout = "acma"', "the layout needs device_details.csv, but this holds HD.dat"),
        ('file = "FR.dat"\nlayout = "ised"', "but the layout reads column 52"),
        ('file = "all.zip"\nlayout = "fcc_uls"\nkeep = { status = "A" }', "no column 'status', which a filter"),
    ],
)
def test_a_register_that_does_not_fit_its_layout_is_refused_with_the_mend(tmp_path, keys, message):
    write_zip(tmp_path / "all.zip", fcc())
    (tmp_path / "FR.dat").write_text(fcc()["FR.dat"])
    with pytest.raises(RfledgerError, match=message):
        read_register(tmp_path, keys)


def test_a_join_that_multiplies_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr("rfledger.files.tables.MAX_ROWS", 8)
    files = fcc()
    with pytest.raises(RfledgerError, match="PA.dat: the join makes 9 records, past the limit of 8"):
        read(files | {name: files[name] * 3 for name in ("FR.dat", "PA.dat")})


def test_check_names_each_fault_of_a_layout_with_its_line(tmp_path, root, cli):
    text = (root / "catalog/layouts/acma.toml").read_text("utf-8")
    (tmp_path / "mine.toml").write_text(text.replace('"device.SITE_ID"', '"antenna.ID"').replace("role =", "rank ="))
    done = cli("check", tmp_path / "mine.toml")
    line = text[: text.index('"device.SITE_ID"')].count("\n") + 1
    assert done.status == 1
    assert f"mine.toml:{line}: 'antenna.ID' is not a field of a part above" in done.out + done.err
    assert "only if a part gives the column 'role'" in done.out + done.err
    assert cli("check", root / "catalog/layouts").status == 0


@pytest.mark.parametrize(("head", "layout"), [('catalog = ["mine"]', "fcc_uls"), ("", "mine/copy.toml")])
@pytest.mark.exhaustive
def test_a_copied_layout_is_used_and_kept_with_the_run(tmp_path, root, cli, unreported, head, layout):
    home = tmp_path / "home"
    (home / "mine").mkdir(parents=True)
    (home / "mine/copy.toml").write_text(cli("show", "fcc_uls").out.replace('["A"]', '["E"]'), encoding="utf-8")
    write_zip(home / "all.zip", fcc([(1, "WAA1", "A"), (2, "WAA2", "E")]))
    study = (root / "catalog/demos/sf1006/study.toml").read_text("utf-8").replace('"47 deg"', '"10 N"')
    study = study.replace('"3 deg"', '"20 E"').replace('"links.csv"', f'"all.zip"\nlayout = "{layout}"')
    (home / "study.toml").write_text(f"{head}\n{study}", encoding="utf-8")
    assert run(home / "study.toml", tmp_path / "out")["id"].tolist() == ["WAA2/4/6034.15"]
    shutil.rmtree(home)
    assert cli("replay", tmp_path / "out").status == 0
    assert "AN.dat, row 4" in cli("explain", tmp_path / "out", "margin_long").out


def test_the_fcc_zip_gives_the_livermore_margins(shared):
    settings = {"fixed_links.file": "../../inputs/registers/fcc-uls-l_mw_sat.zip", "fixed_links.layout": "fcc_uls"}
    found = run(shared / "reference/livermore/study.toml", settings=settings)
    with (shared / "reference/livermore/expected.csv").open(encoding="utf-8") as file:
        expected = {row["id"]: row for row in csv.DictReader(file)}
    rows = [expected[name] for name in found["id"].tolist()]
    assert len(rows) == 29
    assert found["verdict"].tolist() == [row["verdict"] for row in rows]
    for column in ("margin_long", "margin_short"):
        assert found[column].magnitude == pytest.approx([float(row[f"{column} (dB)"]) for row in rows], abs=0.15)


@pytest.mark.parametrize("day", ["fri", "sat", "tue"])
def test_the_fcc_zips_give_the_stations_of_the_table_that_was_joined_from_them(shared, tmp_path, day):
    folder = (shared / "inputs/registers").as_posix()
    links, _ = read_register(tmp_path, f'file = "{folder}/fcc-uls-l_mw_{day}.zip"\nlayout = "fcc_uls"')
    joined, _ = read_register(tmp_path, f'file = "{folder}/fcc-microwave-2015-08.csv"')
    common, own, theirs = np.intersect1d(links.ids.tolist(), joined.ids.tolist(), return_indices=True)
    assert len(common) > 140
    for name in (name for name in HOP if name.startswith(("tx_", "rx_"))):
        wanted = joined.columns[name].per_case()[theirs]
        assert links.columns[name].per_case()[own] == pytest.approx(wanted, abs=1e-6, nan_ok=True), name
