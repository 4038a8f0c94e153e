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
        with _workbook(path) as (book, formulas):
            yield _worksheets(book, formulas, sheet, place)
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


@contextmanager
def _workbook(path: Path) -> Iterator[tuple[Any, Any]]:
    """The workbook with its saved values, and again with its formulas, or None if it has none."""
    import openpyxl

    with open_archive(path, MAX_UNPACKED_BYTES) as archive:
        check_packing(archive, path)
        has_formulas = any(_holds_formula(archive, name) for name in archive.namelist() if "worksheets/" in name)
    with ExitStack() as stack, warnings.catch_warnings():
        # openpyxl warns of the styles and extensions that it ignores.
        warnings.filterwarnings("ignore", module="openpyxl")

        def load(values: bool) -> Any:
            stream = stack.enter_context(reading(path, MAX_TEXT_BYTES))
            with _damage_reported(Place(str(path))):
                book = openpyxl.load_workbook(stream, read_only=True, data_only=values, keep_links=False)
            stack.callback(book.close)
            return book

        yield load(True), load(False) if has_formulas else None


def _holds_formula(archive: Any, name: str) -> bool:
    with archive.open(name) as stream:
        tail = b""
        while block := stream.read(BLOCK):
            if re.search(rb"<(?:\w{1,20}:)?f[ >]", tail + block):
                return True
            tail = block[-30:]
    return False


def _worksheets(book: Any, formulas: Any, name: str | None, place: Place) -> list[Sheet]:
    chosen = [each for each in book.worksheets if name is None or each.title.casefold() == name.casefold()]
    if not chosen:
        raise InputError(f"the workbook has no sheet '{name}'{suggest(name or '', book.sheetnames)}", place)
    several = len(book.worksheets) > 1
    return [
        Sheet(
            partial(_sheet_rows, each, formulas[each.title] if formulas else None, place),
            each.title,
            notes=(f"read the sheet '{each.title}'",) if several else (),
        )
        for each in chosen
    ]


def _sheet_rows(values: Any, formulas: Any, place: Place) -> Iterator[list[str]]:
    # Some programs state a wrong extent, which would cut rows off.
    values.reset_dimensions()
    with _damage_reported(place):
        if formulas is None:
            yield from ([_cell_text(cell) for cell in row] for row in values.iter_rows())
            return
        formulas.reset_dimensions()
        for row, written in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
            yield [_unsaved(cell, formula) or _cell_text(cell) for cell, formula in zip(row, written, strict=True)]


def _unsaved(cell: Any, formula: Any) -> str:
    # A formula whose value is the empty text is saved as of the type "str".
    if formula.data_type != "f" or cell.value is not None or cell.data_type == "str":
        return ""
    return Unsaved(str(getattr(formula.value, "text", formula.value) or "="))


def _cell_text(cell: Any) -> str:
    value = cell.value
    if type(value) not in (int, float):
        return "" if value is None else str(value).replace("\0", "")
    if cell.number_format.endswith("%") and not cell.number_format.endswith("\\%"):
        return Stored(f"{value * 100:.15g}%")
    return Stored(repr(value).removesuffix(".0"))
