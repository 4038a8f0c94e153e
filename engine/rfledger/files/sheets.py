"""A delimited text file or a workbook as rows of cells."""

from __future__ import annotations

import codecs
import csv
import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from attrs import frozen

from rfledger.errors import InputError, Place, suggest
from rfledger.files.archives import open_archive
from rfledger.files.members import Location, Member, check_packing, is_workbook, only_table, opened
from rfledger.text import BLOCK, find_encoding, reading

MAX_TEXT_BYTES = 1_000_000_000
MAX_UNPACKED_BYTES = 1_000_000_000
DELIMITERS = ",;\t|"


class Stored(str):
    """A number that a workbook holds as a number, so that its point is a decimal point in any locale."""


class Unsaved(str):
    """A formula that was saved without its value, as programs that write workbooks leave it."""


@frozen
class Sheet:
    """One way to read a file: a worksheet, or the text split at one delimiter."""

    rows: Callable[[], Iterator[list[str]]]
    name: str = ""
    delimiter: str = ""
    notes: tuple[str, ...] = ()


@contextmanager
def open_sheets(
    path: Location, sheet: str | None, encoding: str | None, delimiters: str = DELIMITERS, quoted: bool = True
) -> Iterator[list[Sheet]]:
    """The ways to read a file. Its content decides its format, whatever its name."""
    place = Place(str(path))
    with opened(path, MAX_TEXT_BYTES) as stream:
        start = stream.read(8)
    if not start:
        raise InputError("the file is empty", place)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or a password-protected workbook; save it as .xlsx or CSV", place)
    if not start.startswith(b"PK\x03\x04"):
        yield _splittings(path, encoding, delimiters, quoted)
    elif isinstance(path, Member):
        raise InputError("a workbook or a zip within a zip is not read; unpack it", place)
    elif is_workbook(path):
        with _workbook(path) as book:
            yield _worksheets(book, sheet, place)
    else:
        with open_sheets(only_table(path), sheet, encoding, delimiters, quoted) as sheets:
            yield sheets


def _splittings(path: Location, encoding: str | None, delimiters: str, quoted: bool) -> list[Sheet]:
    place, notes = Place(str(path)), []
    with opened(path, MAX_TEXT_BYTES) as stream:
        if encoding is None:
            encoding, guessed = find_encoding(stream)
            if guessed:
                notes.append(f"the text is not Unicode and was read as {encoding}; if names look wrong, set `encoding`")
        stream.seek(0)
        block = stream.read(BLOCK)
    try:
        encoding = "utf-8-sig" if codecs.lookup(encoding).name == "utf-8" else encoding
        start = block.decode(encoding, errors="replace")
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding '{encoding}'; examples are utf-8, cp1252 and cp1251", place) from None
    if start.rstrip("\0").count("\0") > len(start) / 100 or (
        len(block) == BLOCK and "\n" not in start and "\r" not in start
    ):
        raise InputError("this is neither a text table nor an .xlsx workbook", place)
    return [
        Sheet(partial(_text_rows, path, encoding, each, quoted), delimiter=each, notes=tuple(notes))
        for each in [delimiter for delimiter in delimiters if delimiter in start] or delimiters[0]
    ]


def _text_rows(path: Location, encoding: str, delimiter: str, quoted: bool) -> Iterator[list[str]]:
    with opened(path, MAX_TEXT_BYTES) as stream, io.TextIOWrapper(stream, encoding, newline=None) as text:
        # Database exports pad text with zero bytes, and files that were joined keep a byte-order mark each.
        lines = (line.replace("\0", "").removeprefix("\ufeff") for line in text)
        quoting: Any = csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, quoting=quoting)
        line, width = 0, 0
        unclosed = "a quotation mark opens here and is not closed in this row"
        try:
            for row in reader:
                # A cell may hold a line break, but not a whole row of the table.
                if reader.line_num > line + 1 and any("\n" in c and c.count(delimiter) >= width - 1 > 0 for c in row):
                    raise InputError(unclosed, Place(str(path), line + 1))
                line = reader.line_num
                width = max(width, len(row))
                yield row
        except csv.Error:
            raise InputError(f"a cell is too long, or {unclosed}", Place(str(path), line + 1)) from None
        except UnicodeError:
            raise InputError(f"the text is not {encoding}; set `encoding`", Place(str(path))) from None


@contextmanager
def _damage_reported(place: Place) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # openpyxl has no error type of its own for a damaged file.
        raise InputError(f"cannot read this as an .xlsx workbook ({error}); save it again", place) from None


@frozen
class Workbook:
    """A workbook with its saved values, and again with its formulas, if it has any.

    One that is `uncalculated` asks to be calculated when it is opened, and has 0 in the place of each value.
    """

    values: Any
    formulas: Any
    uncalculated: bool


@contextmanager
def _workbook(path: Path) -> Iterator[Workbook]:
    import openpyxl

    with open_archive(path, MAX_UNPACKED_BYTES) as archive:
        check_packing(archive, path)
        has_formulas = _holds(archive, "worksheets/", rb"<(?:\w{1,20}:)?f[ >]")
        uncalculated = _holds(archive, "workbook.xml", rb'fullCalcOnLoad="(?:1|true)"')
    with ExitStack() as stack, warnings.catch_warnings():
        # openpyxl warns of the styles and extensions that it ignores.
        warnings.filterwarnings("ignore", module="openpyxl")

        def load(values: bool) -> Any:
            stream = stack.enter_context(reading(path, MAX_TEXT_BYTES))
            with _damage_reported(Place(str(path))):
                book = openpyxl.load_workbook(stream, read_only=True, data_only=values, keep_links=False)
            stack.callback(book.close)
            return book

        yield Workbook(load(True), load(False) if has_formulas else None, uncalculated)


def _holds(archive: Any, part: str, pattern: bytes) -> bool:
    """Whether the pattern is in any file of the archive that has `part` in its name."""
    for name in (name for name in archive.namelist() if part in name):
        with archive.open(name) as stream:
            tail = b""
            while block := stream.read(BLOCK):
                if re.search(pattern, tail + block):
                    return True
                tail = block[-30:]
    return False


def _worksheets(book: Workbook, name: str | None, place: Place) -> list[Sheet]:
    sheets = book.values.worksheets
    chosen = [n for n, each in enumerate(sheets) if name is None or each.title.casefold() == name.casefold()]
    if not sheets:
        raise InputError("the workbook has no sheet that can be read; save it again", place)
    if not chosen:
        raise InputError(f"the workbook has no sheet '{name}'{suggest(name or '', book.values.sheetnames)}", place)
    return [
        Sheet(
            partial(_sheet_rows, book, number, place),
            sheets[number].title,
            notes=(f"read the sheet '{sheets[number].title}'",) if len(sheets) > 1 else (),
        )
        for number in chosen
    ]


def _sheet_rows(book: Workbook, number: int, place: Place) -> Iterator[list[str]]:
    def rows(version: Any) -> Any:
        # Some programs state a wrong extent, which would cut rows off.
        version.worksheets[number].reset_dimensions()
        return version.worksheets[number].iter_rows()

    with _damage_reported(place):
        if book.formulas is None:
            yield from ([_cell_text(cell) for cell in row] for row in rows(book.values))
            return
        for row, written in zip(rows(book.values), rows(book.formulas), strict=True):
            cells = zip(row, written, strict=True)
            yield [_unsaved(cell, formula, book.uncalculated) or _cell_text(cell) for cell, formula in cells]


def _unsaved(cell: Any, formula: Any, uncalculated: bool) -> str:
    # A formula whose value is the empty text is saved as of the type "str".
    valueless = cell.data_type != "str" if cell.value is None else uncalculated and cell.value == 0
    if formula.data_type != "f" or not valueless:
        return ""
    return Unsaved(str(getattr(formula.value, "text", formula.value) or "="))


def _cell_text(cell: Any) -> str:
    value = cell.value
    if type(value) not in (int, float):
        return "" if value is None else str(value).replace("\0", "")
    if cell.number_format.endswith("%") and not cell.number_format.endswith("\\%"):
        return Stored(f"{value * 100:.15g}%")
    return Stored(repr(value).removesuffix(".0"))
