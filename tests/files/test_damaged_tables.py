"""A table that is cut short, reordered or garbled gives a result or a message with a place, and nothing else."""

import io
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from made_up_registers import PUBLISHED, fcc, read_register, write_zip
from rfledger.errors import RfledgerError, each_error

ROWS = [
    ["id", "role", "latitude", "longitude", "EIRP", "EIRP unit", "frequency (MHz)", "bandwidth", "modulation"],
    ["Zürich", "TX", "47°22'30\"N", 8.54, 2, "kW", 6034.15, "30M0D7W", "16-QAM"],
    ["Total", "RX", 47.5, "8E33'", "", "", "=6000+34.15", "30 MHz", "FM"],
]
TEXT = "".join(";".join(map(str, row)) + "\n" for row in ROWS)
GRID = "id,easting,northing,frequency (GHz)\na,500000,5000000,6\nb,510000.5,5010000,7\n"
PIECES = [*(bytes([byte]) for byte in b"\0\xff\"',;|\t\r\n#-+.()[]{}<>=09eN "), b"1e999", b"9" * 400, b"\xef\xbb\xbf"]


@st.composite
def damaged(draw, content):
    content = content.encode() if isinstance(content, str) else content
    for _ in range(draw(st.integers(1, 3))):
        # Drawn integers lean to the small, and damage should fall anywhere.
        random = draw(st.randoms(use_true_random=True))
        at = random.randint(0, len(content))
        kind = random.choice(["cut", "lines", "cells", "garble", "garble", "garble"])
        if kind == "cut":
            content = random.choice([content[:at], content[at:]])
        elif kind == "garble":
            piece = random.choice([random.choice(PIECES), random.randbytes(random.randint(0, 4))])
            content = content[:at] + piece + content[at + random.choice([0, len(piece), 20]) :]
        else:
            separator = b"\n" if kind == "lines" else max((b",", b";", b"|", b"<"), key=content.count)
            parts = content.split(separator)
            parts.insert(random.randrange(len(parts)), parts.pop(random.randrange(len(parts))))
            content = separator.join(parts)
    return content


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


@pytest.fixture(scope="module")
def workbook():
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in ROWS:
        book.active.append(row)
    book.save(stream)
    with zipfile.ZipFile(stream) as archive:
        # The properties hold the time of saving, which would make each run differ.
        return {name: archive.read(name) for name in archive.namelist() if not name.startswith("docProps")}


def assert_sound(folder, keys):
    try:
        links, _ = read_register(folder, keys)
    except RfledgerError as error:
        assert all(each.place.file for each in each_error(error)), error
        return
    assert len(set(links.ids.tolist())) == len(links)
    assert all(column.is_shared or len(column) == len(links) for column in links.columns.values())
    assert all(0 <= record < len(links) for record in links.faults)
    assert all(error.place.file and error.place.row for errors in links.faults.values() for error in errors)


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (TEXT, ""),
        (TEXT.encode("utf-16"), 'drop = { id = "x" }'),
        (
            TEXT.partition("\n")[2],
            'columns = { latitude = 3, longitude = 4, eirp = "#5 + #6", frequency = "#7 (MHz)" }',
        ),
        (GRID, 'crs = "UTM 33N"'),
    ],
    ids=["text", "UTF-16", "no header", "grid"],
)
@given(data=st.data())
def test_damaged_text(folder, content, keys, data):
    (folder / "links").write_bytes(data.draw(damaged(content)))
    assert_sound(folder, f'file = "links"\n{keys}')


@given(data=st.data())
def test_a_workbook_with_a_damaged_part(folder, workbook, data):
    name = data.draw(st.sampled_from(["xl/worksheets/sheet1.xml", "xl/workbook.xml", *workbook]))
    write_zip(folder / "links", workbook | {name: data.draw(damaged(workbook[name]))})
    assert_sound(folder, 'file = "links"')


@pytest.mark.parametrize("layout", ["", "fcc_uls"])
@given(data=st.data())
def test_a_damaged_zip(folder, workbook, layout, data):
    path = write_zip(folder / "links", fcc() if layout else workbook)
    path.write_bytes(data.draw(damaged(path.read_bytes())))
    assert_sound(folder, f'file = "links"\nlayout = "{layout}"')


@pytest.mark.parametrize("layout", PUBLISHED)
@given(data=st.data())
def test_a_published_register_with_a_damaged_table(folder, layout, data):
    files = PUBLISHED[layout]()
    name = data.draw(st.sampled_from(list(files)))
    write_zip(folder / "links", files | {name: data.draw(damaged(files[name]))})
    assert_sound(folder, f'file = "links"\nlayout = "{layout}"')


@given(data=st.data())
def test_a_damaged_layout(folder, root, data):
    layout = data.draw(st.sampled_from(list(PUBLISHED)))
    write_zip(folder / "links", PUBLISHED[layout]())
    (folder / "mine.toml").write_bytes(data.draw(damaged((root / f"catalog/layouts/{layout}.toml").read_bytes())))
    assert_sound(folder, 'file = "links"\nlayout = "mine.toml"')


@given(random=st.randoms(use_true_random=True))
def test_the_order_of_rows_does_not_change_a_join(folder, random):
    files = fcc([(number, f"WAA{number}", "A") for number in range(4)])
    files["LO.dat"] = "".join(row.replace("|60|", f"|6{n}|") for n, row in enumerate(files["LO.dat"].splitlines(True)))
    rows = {name: text.splitlines(keepends=True) for name, text in files.items()}
    write_zip(folder / "links", {name: "".join(random.sample(each, len(each))) for name, each in rows.items()})
    links, _ = read_register(folder, 'file = "links"\nlayout = "fcc_uls"')
    found = dict(zip(links.ids.tolist(), links.columns["rx_ground_elevation"].per_case().tolist(), strict=True))
    assert found == {f"WAA{number}/4/6034.15": 60 + 2 * number for number in range(4)}
