"""The cells of one column to its values. Plain numbers convert a block at a time, and the others one by one."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from typing import Any

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from rfledger.errors import InputError, RfledgerError, UnitError
from rfledger.evaluate.given import STRINGS
from rfledger.files import notation
from rfledger.files.headers import Column, folded
from rfledger.units import ONE, Unit, convert_typed, parse_unit, typed_unit

BLOCK = 4096
# How a cell is held: as typed text, as a workbook's number, or as a workbook's formula that has no value.
TYPED, STORED, UNSAVED = 0, 1, 2
MAX_FAULTS = 50_000
COORDINATE_REMARKS = {"", "dms", "dd", "decimal", "decimaldegrees", "degminsec", "ddmmss", "wgs84"}
NO_UNIT = {"", "-", "n", "nunits", "nunitskm", "nkm"}


class Cells:
    """The text of a column's cells. A block of them is held as one string, which takes the least memory."""

    def __init__(self) -> None:
        self._blocks: list[tuple[str, bytes]] = []

    def __len__(self) -> int:
        return sum(len(stored) for _, stored in self._blocks)

    def extend(self, texts: list[str], stored: bytes) -> None:
        """`stored` says of each cell whether it is TYPED, STORED or UNSAVED."""
        self._blocks.append(("\0".join(texts), stored))

    def blocks(self) -> Iterator[tuple[slice, list[str], bytes]]:
        start = 0
        for joined, stored in self._blocks:
            yield slice(start, start + len(stored)), joined.split("\0"), stored
            start += len(stored)

    def decoded(self, column: Column) -> Cells:
        """The cells with each of the column's codes replaced by what it stands for."""
        if not column.codes:
            return self
        meanings, decoded = {notation.code(code): meaning for code, meaning in column.codes}, Cells()
        for _, texts, stored in self.blocks():
            known = {text: meanings.get(notation.code(text), text) for text in set(texts)}
            decoded.extend([known[text] for text in texts], stored)
        return decoded

    def unsaved(self) -> dict[int, RfledgerError]:
        """A fault for each formula that has no value."""
        faults: dict[int, RfledgerError] = {}
        for block, texts, stored in self.blocks() if any(UNSAVED in stored for _, stored in self._blocks) else ():
            for offset in (offset for offset, held in enumerate(stored) if held == UNSAVED):
                message = f"the formula {texts[offset][:60]} has no saved value; recalculate the workbook and save it"
                _record(faults, block.start + offset, InputError(message))
        return faults

    def holds(self, character: str) -> bool:
        return any(character in joined for joined, _ in self._blocks)

    def typed(self) -> NDArray[Any]:
        """The cells as typed. Short ones are kept as bytes, which halves what a large register holds for its traces."""
        longest = max((max(map(len, texts)) for _, texts, _ in self.blocks()), default=0)
        short = longest < 16 and all(joined.isascii() for joined, _ in self._blocks)
        typed = np.empty(len(self), f"S{longest or 1}" if short else STRINGS)
        for block, texts, _ in self.blocks():
            typed[block] = texts
        return typed

    def decimal_marks(self) -> set[str]:
        """The marks that some typed cell uses in a way that only a decimal mark can be used."""
        patterns = {mark: notation.decimal_evidence(mark) for mark in ".,"}
        found: set[str] = set()
        for _, texts, stored in self.blocks():
            typed = "\n".join(text for text, number in zip(texts, stored, strict=True) if not number)
            found.update(mark for mark, pattern in patterns.items() if mark not in found and pattern.search(typed))
        return found


@frozen(eq=False)
class Values:
    """A column's values, the faults by record, and the records where a word such as n/a stands for a blank."""

    values: NDArray[Any]
    faults: dict[int, RfledgerError]
    placeholders: list[int]


def read_words(cells: Cells, column: Column) -> Values:
    """A column of text, of keywords or of booleans."""
    choices = ("false", "true") if column.unit == "boolean" else column.choices
    words = np.empty(len(cells), STRINGS)
    faults: dict[int, RfledgerError] = {}
    placeholders = []
    for block, typed, _ in cells.blocks():
        texts = [text if text.isascii() else _composed(text) for text in typed]
        for offset, text in enumerate(texts if choices else ()):
            try:
                texts[offset] = text and notation.keyword(text, choices)
            except RfledgerError as error:
                texts[offset] = ""
                if text.casefold() in notation.PLACEHOLDERS:
                    placeholders.append(block.start + offset)
                else:
                    _record(faults, block.start + offset, error)
        words[block] = texts
    return Values(
        words if column.unit == "text" else np.where(words == "", np.nan, words == "true"), faults, placeholders
    )


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", text).replace("\u00a0", " ")


def _record(faults: dict[int, RfledgerError], record: int, error: RfledgerError) -> None:
    if len(faults) == MAX_FAULTS:
        raise InputError(f"more than {MAX_FAULTS:,} cells cannot be read; the first: {next(iter(faults.values()))}")
    # A caught error would keep its frames alive.
    faults[record] = type(error)(error.message)


def _header_unit(column: Column, text: str) -> tuple[Unit | None, str]:
    """The unit of a column's bare numbers, if it has one, and the hemisphere that its header states."""
    target = parse_unit(column.unit)
    if column.is_coordinate:
        side = re.fullmatch(r"(?:deg(?:rees)?)?(n|s|e|w)(?:orth|outh|ast|est)?", folded(text))
        if side and side[1].upper() in notation.HEMISPHERES[column.kind]:
            return parse_unit("deg"), side[1].upper()
        if folded(text) in COORDINATE_REMARKS:
            return parse_unit("deg"), ""
    if target == ONE and "%" not in text and folded(text) in NO_UNIT:
        return ONE, ""
    return (typed_unit(text, target) if text else None), ""


def _plain_numbers(texts: list[str], decimal: str) -> NDArray[np.float64] | None:
    """The numbers of a block that holds only bare numbers and blanks."""
    if re.search(rf"[^-+0-9eE{decimal}]", "".join(texts)):
        return None
    try:
        numbers = np.array([float(text.replace(",", ".") or "nan") for text in texts])
    except ValueError:
        return None
    return None if np.isinf(numbers).any() else numbers


def read_numbers(cells: Cells, column: Column, header_unit: str, decimal: str) -> Values:
    """A column of numbers in the wanted unit. `decimal` is "" where the decimal mark is not known."""
    target, degree = parse_unit(column.unit), parse_unit("deg")
    unit, hemisphere = _header_unit(column, header_unit or column.bare)
    values = np.full(len(cells), np.nan)
    faults: dict[int, RfledgerError] = {}
    placeholders = []
    units: dict[str, Unit | None] = {"": unit}
    needs_unit = f"the numbers need a unit; add it to the header or the column map, as in ({column.unit})"

    def one(text: str, stored: int) -> float:
        if column.is_coordinate and unit == degree:
            return float(convert_typed(notation.coordinate(text, column.kind, hemisphere), degree, target))
        designated = notation.designated_bandwidth(text) if column.kind == "bandwidth" else None
        number, own = designated or notation.number_and_unit(text, "." if stored else decimal)
        if own not in units:
            units[own] = typed_unit(own, target)
        source = units[own]
        if source is None:
            raise UnitError(needs_unit)
        return float(convert_typed(number, source, target))

    def whole(texts: list[str], stored: bytes) -> NDArray[np.float64] | None:
        numbers = _plain_numbers(texts, "." if all(stored) else decimal)
        if numbers is None or unit is None or hemisphere:
            return None
        if column.is_coordinate:
            low, high = notation.COORDINATE_RANGES[column.kind]
            if np.any((numbers < low) | (numbers > high)):
                return None
        try:
            return convert_typed(numbers, unit, target)
        except UnitError:
            return None

    for block, texts, stored in cells.blocks():
        if (numbers := whole(texts, stored)) is not None:
            values[block] = numbers
            continue
        known: dict[tuple[str, int], float] = {}
        for record, cell in enumerate(zip(texts, stored, strict=True), block.start):
            if cell in known:
                values[record] = known[cell]
            elif notation.plain(cell[0]).casefold() not in notation.PLACEHOLDERS:
                try:
                    values[record] = known[cell] = one(*cell)
                except RfledgerError as error:
                    _record(faults, record, error)
            elif cell[0]:
                placeholders.append(record)
    if len(units) == 1 and any(error.message == needs_unit for error in faults.values()):
        raise UnitError(needs_unit)
    return Values(values, faults, placeholders)
