"""Tables as people save them, to inputs that remember their file, row and column."""

from __future__ import annotations

import functools
import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

import numpy as np
from attrs import evolve, frozen
from numpy.typing import NDArray

from rfledger.errors import InputError, Place, RfledgerError, raise_any, suggest
from rfledger.evaluate.given import Given, Source
from rfledger.files import notation
from rfledger.files.cells import BLOCK, STORED, TYPED, UNSAVED, Cells, read_numbers, read_words
from rfledger.files.headers import Column, Match
from rfledger.files.headings import Heading, check_heading, choose_heading, has_numbers, numbered_heading
from rfledger.files.members import Location
from rfledger.files.sheets import DELIMITERS, Sheet, Stored, Unsaved, open_sheets

__all__ = ["Column", "Filter", "Table", "read_table"]

MAX_ROWS = 2_000_000
LISTED = 8
SUMMARY_ROW = re.compile(r"(?i)(grand |sub-?)?(totals?|sum|summe|average|mean|count)\b[ :]*")


@frozen(eq=False)
class Table:
    """The wanted columns that a file has, an item for each record.

    `rows` is each record's row as a spreadsheet shows it. `faults` holds, by record, the cells that could not be
    read; those are blank in `given`. `unknown` lists the headers not used, and `notes` what was skipped or inferred.
    """

    given: dict[str, Given]
    rows: NDArray[np.int64]
    faults: dict[int, list[RfledgerError]]
    unknown: list[str]
    notes: list[str]

    def __len__(self) -> int:
        return len(self.rows)

    def remarks(self) -> list[str]:
        """All that a user should be told of how the table was read."""
        return self.notes + [f"columns not used: {', '.join(self.unknown)}"] * bool(self.unknown)

    def raise_faults(self) -> None:
        """For callers that cannot do without any cell."""
        raise_any([error for record in sorted(self.faults)[:20] for error in self.faults[record]])


@frozen
class Filter:
    """Leaves out the rows whose cell in a wanted column is among `values`, or with `keep` those where it is not."""

    column: str
    values: frozenset[str]
    keep: bool

    def passes(self, cell: str) -> bool:
        return (notation.code(cell) in self.values) == self.keep


def left_out_note(counts: Counter[str], subject: str) -> str:
    """The note on the rows that a filter left out, from their number for each value of its column."""
    values = ", ".join(f"{value[:40] or 'blank'} ({count:,})" for value, count in counts.most_common(LISTED))
    more = f" or one of {len(counts) - LISTED:,} other values" if len(counts) > LISTED else ""
    return f"{counted(counts.total(), 'row')} left out, where {subject} is {values}{more}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def read_table(
    path: Location,
    columns: Sequence[Column],
    *,
    column_map: Mapping[str, str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    quoted: bool = True,
    fields: Mapping[str, int] | None = None,
    filters: Sequence[Filter] = (),
) -> Table:
    """Read the wanted columns of a CSV, TSV or xlsx file. `column_map` maps a column's name to the file's header.

    An empty header in the map leaves that column unread. With `fields`, the file has no header, and they name its
    columns by number. Unless the text is `quoted`, a quotation mark is a character like any other.
    """
    place, column_map = Place(str(path)), column_map or {}
    names = [column.name for column in columns]
    raise_any(
        [InputError(f"the column map names '{n}'{suggest(n, names)}", place) for n in column_map if n not in names]
    )
    columns = [column for column in columns if column_map.get(column.name) != "" or column.required]
    if decimal not in (None, ".", ","):
        raise InputError(f'`decimal` is "." or ",", not "{decimal}"', place)
    with open_sheets(path, sheet, encoding, delimiter or DELIMITERS, quoted) as sheets:
        if fields:
            heading = numbered_heading(sheets, columns, column_map, fields, place)
        else:
            heading = choose_heading(sheets, columns, column_map, place)
        check_heading(heading, columns, column_map, place)
        notes = [*heading.sheet.notes, *heading.matching.notes]
        rows, cells, misshapen = _collect(heading, filters, place, notes)

    marks = _decimal_marks(heading, cells, decimal, notes)
    given, errors = {}, []
    faults: dict[int, list[RfledgerError]] = defaultdict(list)
    for record, message in misshapen.items():
        faults[record].append(InputError(message, evolve(place, row=int(rows[record]))))
    for match in heading.matching.matches:
        column, own, header = match.column, cells.pop(match.column.name), heading.label(match.positions)
        if match.unit and not heading.last:
            header += f" ({match.unit})"
        try:
            unsaved, decoded = own.unsaved(), own.decoded(column)
            if column.is_number:
                read = read_numbers(decoded, column, match.unit, marks[column.name])
            else:
                read = read_words(decoded, column)
        except RfledgerError as error:
            errors.append(error.at(evolve(place, row=heading.first, column=header)))
            continue
        for record, fault in (read.faults | unsaved).items():
            faults[record].append(fault.at(evolve(place, row=int(rows[record]), column=header)))
        as_typed = column.unit == "text" and not (column.choices or column.codes)
        source = Source(place.file, 0, rows, header, read.values if as_typed else own.typed())
        if read.placeholders:
            word = source.origin(read.placeholders[0]).typed
            notes.append(f"'{word}' and the like count as blank in '{header}': {_listed(rows[read.placeholders])}")
        if column.is_number:
            read.values[list(misshapen)] = np.nan
        given[column.name] = Given(read.values, column.unit, source)
    raise_any(errors)
    return Table(given, rows, dict(sorted(faults.items())), heading.spare(), notes)


def _is_remark(row: list[str], heading: Heading) -> bool:
    """Whether a row is a footnote, a comment, a rule, a total or the header again, and so no record."""
    filled = [(position, cell.strip()) for position, cell in enumerate(row) if cell.strip()]
    position, first = filled[0]
    if not any(cell.strip("-–=:") for _, cell in filled):
        return True
    if SUMMARY_ROW.fullmatch(first):
        return not _is_full(row, position, heading)
    if [" ".join(cell.split()) for cell in row] == heading.headers:
        return True
    numbers = [row[p] for m in heading.matching.matches if m.column.is_number for p in m.positions if p < len(row)]
    if has_numbers(numbers) and not (len(filled) == 1 and len(first.split()) > 3):
        return False
    if first.startswith(("#", "*", "```", "//")) and not re.fullmatch(r"#[A-Z/0]+[!?]?", first):
        return True
    # One word alone in a wanted column is a record that lacks its other values.
    wanted = any(position in match.positions for match in heading.matching.matches)
    return len(filled) == 1 and len(heading.headers) > 1 and (not wanted or " " in first)


def _is_full(row: list[str], label: int, heading: Heading) -> bool:
    """Whether a row that is labelled as a total is a record by that name: it has a position, or else every number."""
    row = row + [""] * (len(heading.headers) - len(row))
    numeric = [match for match in heading.matching.matches if match.column.is_number]
    if any(label in match.positions for match in numeric):
        return False
    texts = {match.column: _cells([row], match, heading.sheet)[0][0] for match in numeric}
    position = {column: text for column, text in texts.items() if column.is_coordinate or column.kind == "grid"}
    if not position:
        named = any(label in match.positions for match in heading.matching.matches if match.column.name == "id")
        return named and all(texts.values())
    filled = {column: text for column, text in position.items() if text.casefold() not in notation.PLACEHOLDERS}
    sound = [column.kind == "grid" or _is_coordinate(text, column.kind) for column, text in filled.items()]
    # A total of coordinates is seldom a position, and a total has no words but its label.
    words = (match.positions[0] for match in heading.matching.matches if not match.column.is_number)
    return any(sound) and (all(sound) or any(row[position].strip() for position in words if position != label))


def _is_coordinate(text: str, kind: str) -> bool:
    try:
        notation.coordinate(text, kind)
    except RfledgerError:
        return False
    return True


def _misshape(row: list[str], heading: Heading) -> str:
    """Why the cells of a row cannot be trusted to be in their columns. Only in text can they shift."""
    width = len(heading.headers)
    if not heading.sheet.delimiter:
        return ""
    others = "the header" if heading.last else "the other rows"
    if any(row[width:]):
        return f"the row has more cells than {others}; put quotes round a cell that holds the separator"
    return (
        "the row has fewer cells than the other rows; it may be cut short"
        if len(row) < width and not heading.last
        else ""
    )


def _records(
    heading: Heading, filters: Sequence[Filter], place: Place, notes: list[str]
) -> Iterator[tuple[int, list[str], str]]:
    """Each record's row number, its cells, and what is wrong with its shape. It has as many cells as the header."""
    width, dropped = len(heading.headers), 0
    positions = {match.column.name: match.positions[0] for match in heading.matching.matches}
    tests = [(positions[each.column], functools.lru_cache(each.passes), Counter[str]()) for each in filters]
    above, remarks, totals, short = [], [], [], []
    for number, row in enumerate(heading.sheet.rows(), 1):
        if number - dropped > MAX_ROWS:
            raise InputError(f"the table is longer than the limit of {MAX_ROWS:,} rows; split it", place)
        if number <= heading.last:
            above += [number] * (number < heading.first and any(row))
            continue
        ordinary = len(row) == width and row[0][:1].isdigit() and row[-1] != ""
        if not ordinary and not "".join(row).strip():
            continue
        if not ordinary and _may_be_remark(row, heading):
            if _is_remark(row, heading):
                remarks.append(number)
                continue
            if SUMMARY_ROW.fullmatch(next(cell.strip() for cell in row if cell.strip())):
                totals.append(number)
        misshape, is_short = "", len(row) < width
        if len(row) != width:
            misshape = _misshape(row, heading)
            row += [""] * (width - len(row))
        for position, passes, counts in tests:
            # A cell that may be another column's, or that has no value, is no ground for leaving its row out.
            cell = row[position]
            if not (misshape or passes(cell) or isinstance(cell, Unsaved)):
                counts[cell.strip()] += 1
                dropped += 1
                break
        else:
            if is_short and heading.sheet.delimiter and not misshape:
                short.append(number)
            yield number, row, misshape
    for rows, what in (
        (above, "skipped above the header"),
        (remarks, "skipped as a note, a rule, a total or a repeated header"),
        (totals, "named like a total, but with the values of a record, and so counted as one"),
        (short, "fewer cells than the header, so the last columns count as blank"),
    ):
        if rows:
            notes.append(f"{what}: {_listed(rows)}")
    notes += [left_out_note(counts, f"'{heading.label([position])}'") for position, _, counts in tests if counts]


def _may_be_remark(row: list[str], heading: Heading) -> bool:
    """A quick test that most records fail."""
    first = row[0].strip()
    sparse = len(row) - row.count("") < 3
    return sparse or not first[:1].isalnum() or first == heading.headers[0] or bool(SUMMARY_ROW.fullmatch(first))


def _collect(
    heading: Heading, filters: Sequence[Filter], place: Place, notes: list[str]
) -> tuple[NDArray[np.int64], dict[str, Cells], dict[int, str]]:
    """The row of each record, the cells of each wanted column, and what is wrong with each misshapen record."""
    numbers, misshapen = array("q"), {}
    cells = {match.column.name: Cells() for match in heading.matching.matches}
    records = _records(heading, filters, place, notes)
    while block := list(islice(records, BLOCK)):
        rows = [row for _, row, _ in block]
        misshapen.update({record: fault for record, (_, _, fault) in enumerate(block, len(numbers)) if fault})
        numbers.extend(number for number, _, _ in block)
        for match in heading.matching.matches:
            cells[match.column.name].extend(*_cells(rows, match, heading.sheet))
    return np.array(numbers, dtype=np.int64), cells, misshapen


def _cells(rows: list[list[str]], match: Match, sheet: Sheet) -> tuple[list[str], bytes]:
    first = match.positions[0]
    held = bytes(len(rows)) if sheet.delimiter else bytes(_held(row, match) for row in rows)
    if len(match.positions) == 1:
        return [row[first].strip() for row in rows], held
    split = ([row[part].strip() for part in match.positions] for row in rows)
    if match.column.is_coordinate:
        # A missing part must spoil the whole, not shift the others.
        joined = (" ".join(part or "(blank)" for part in parts) for parts in split)
        return [text if text.replace("(blank)", "").strip(" NSEW") else "" for text in joined], held
    blanks = notation.PLACEHOLDERS
    return [n if n.casefold() in blanks or unit.casefold() in blanks else f"{n} {unit}" for n, unit in split], held


def _held(row: list[str], match: Match) -> int:
    if any(isinstance(row[position], Unsaved) for position in match.positions):
        return UNSAVED
    return STORED if isinstance(row[match.positions[0]], Stored) else TYPED


def _decimal_marks(heading: Heading, cells: dict[str, Cells], stated: str | None, notes: list[str]) -> dict[str, str]:
    """The decimal mark of each column, from its own cells or else from the others'; "" where they leave it open."""
    names = [match.column.name for match in heading.matching.matches if match.column.is_number]
    commas = any(cells[name].holds(",") for name in names)
    if stated or not (commas or heading.sheet.delimiter == ";"):
        return dict.fromkeys(names, stated or ".")
    own = {name: cells[name].decimal_marks() for name in names}
    # Seconds of arc are often written with a point where every other number has a comma.
    sexagesimal = [name for name in names if any(map(cells[name].holds, '°′"')) or cells[name].holds("''")]
    everywhere = set().union(*(own[name] for name in names if name not in sexagesimal)) or set().union(*own.values())
    if "," in everywhere:
        notes.append("a comma in a number is read as a decimal mark")
    elif commas and everywhere:
        notes.append("a comma in a number is read as a thousands separator")
    return {name: "".join(marks) if len(marks := own[name] or everywhere) == 1 else "" for name in names}


def _listed(rows: Sequence[int] | NDArray[np.int64]) -> str:
    more = f" and {len(rows) - LISTED:,} more" if len(rows) > LISTED else ""
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:LISTED]))}{more}"
