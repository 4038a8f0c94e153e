"""Which sheet of a file holds a table, and which of its rows, if any, are the header."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

from attrs import evolve, frozen

from rfledger.errors import InputError, Place, RfledgerError, raise_any, suggest
from rfledger.files.headers import Column, Matching, fits, is_numbered, match_headers, split_header
from rfledger.files.notation import plain
from rfledger.files.sheets import Sheet

MAX_COLUMNS = 1000
MAX_ROWS_ABOVE_HEADER = 100
BARE_NUMBER = re.compile(r"[-+]?[0-9][0-9.,]*")


class NoHeader(InputError):
    """No row of a file names any wanted column."""


@frozen
class Heading:
    """The header of a sheet. It takes up the rows from `first` to `last`, counted from 1, or none if they are 0."""

    sheet: Sheet
    headers: list[str]
    matching: Matching
    first: int
    last: int

    @property
    def score(self) -> tuple[int, int]:
        return len(self.matching.matches), sum(map(bool, self.headers))

    def label(self, positions: Sequence[int]) -> str:
        """These columns as messages and traces name them."""
        names = [self.headers[position] for position in positions]
        if not self.last:
            names = [f"#{position + 1} {name}".strip() for position, name in zip(positions, names, strict=True)]
        return " + ".join(names)

    def spare(self) -> list[str]:
        """The headers that no wanted column uses."""
        used = {position for match in self.matching.matches for position in match.positions}
        return [header for position, header in enumerate(self.headers) if header and position not in used]


def _check_width(row: Sequence[str], place: Place) -> None:
    if any(cell.strip() for cell in row[MAX_COLUMNS:]):
        raise InputError(f"the table is wider than the limit of {MAX_COLUMNS:,} columns; delete some", place)


def numbered_heading(
    sheets: list[Sheet],
    columns: Sequence[Column],
    column_map: Mapping[str, str],
    fields: Mapping[str, int],
    place: Place,
) -> Heading:
    """The heading of a table without a header. `fields` gives names to its columns, which count from 1."""
    widths, failures = [], []
    for sheet in sheets:
        try:
            rows = list(islice(filter(any, sheet.rows()), MAX_ROWS_ABOVE_HEADER))
        except RfledgerError as error:
            failures.append(error)
            continue
        lengths = Counter(map(len, rows))
        # A workbook's rows end at their last filled cell. In text, nearly every row has the table's width.
        width = max(lengths, key=lambda n: (lengths[n] if sheet.delimiter else 0, n), default=0)
        widths.append((width, sheet, rows))
    width, sheet, rows = max(widths, key=lambda each: each[0], default=(0, sheets[0], []))
    if width < 2 and failures:
        raise failures[0]
    if not width:
        raise InputError("the file is empty", place)
    for row in rows:
        _check_width(row, place)
    last = max(fields.values(), default=0)
    if last > width and sheet.delimiter:
        raise InputError(
            f"the rows have {width} columns, but the layout reads column {last}; is it the right one?", place
        )
    names = {number: name for name, number in fields.items()}
    headers = [names.get(number, "") for number in range(1, min(max(width, last), MAX_COLUMNS) + 1)]
    return Heading(sheet, headers, match_headers(headers, columns, column_map), 0, 0)


def _headings(
    sheet: Sheet, columns: Sequence[Column], column_map: Mapping[str, str], place: Place
) -> Iterator[Heading]:
    """Each row near the top as a header: alone, and with the row above it as the names of groups of columns."""
    above: list[str] = []
    found = False
    for number, row in enumerate(islice(sheet.rows(), MAX_ROWS_ABOVE_HEADER + 1), 1):
        _check_width(row, evolve(place, row=number))
        headers = [" ".join(cell.split())[:200] for cell in row[:MAX_COLUMNS]]
        if sum(bool(BARE_NUMBER.fullmatch(cell)) for cell in headers) * 2 > len(headers) > 2 and found:
            return
        if any(headers):
            headers[0] = headers[0].lstrip("#\ufeff ") or headers[0]
            heading = Heading(sheet, headers, match_headers(headers, columns, column_map), number, number)
            found = found or len(heading.matching.matches) > 1
            yield heading
            if sum(map(bool, above)) > 1:
                joined, group = [], ""
                for position, header in enumerate(headers):
                    group = (above[position] if position < len(above) else "") or group
                    joined.append(f"{group} {header}".strip())
                known = {position for match in heading.matching.matches for position in match.positions}
                joined = [headers[position] if position in known else name for position, name in enumerate(joined)]
                matching = match_headers(joined, columns, column_map)
                if len(matching.matches) > len(heading.matching.matches) and not has_numbers(headers):
                    yield Heading(sheet, joined, matching, number - 1, number)
        above = headers


def has_numbers(row: Sequence[str]) -> bool:
    return any(re.match(r"[-+(]?[.,]?[0-9]", plain(cell)) and not cell.startswith("1/") for cell in row)


def choose_heading(
    sheets: list[Sheet], columns: Sequence[Column], column_map: Mapping[str, str], place: Place
) -> Heading:
    best, failures = [], []
    for sheet in sheets:
        try:
            headings = _headings(sheet, columns, column_map, place)
            best += sorted(headings, key=lambda each: each.score, reverse=True)[:1]
        except RfledgerError as error:
            # Split at the wrong delimiter, sound text may have stray quotes.
            failures.append(error)
    best.sort(key=lambda heading: heading.score, reverse=True)
    if failures and not (best and best[0].matching.matches):
        raise failures[0]
    if not best:
        raise InputError("the file is empty", place)
    rivals = [each.sheet.name for each in best if each.sheet.name and each.score[0] == best[0].score[0] > 0]
    if len(rivals) > 1:
        raise InputError(f"the sheets {', '.join(map(repr, rivals))} all hold such a table; set `sheet`", place)
    entries = [wanted for wanted in column_map.values() if wanted]
    if entries and all(map(is_numbered, entries)) and any(map(BARE_NUMBER.fullmatch, best[0].headers)):
        return numbered_heading([best[0].sheet], columns, column_map, {}, place)
    return _with_units_row(best[0])


def _with_units_row(heading: Heading) -> Heading:
    below = next(islice(heading.sheet.rows(), heading.last, None), [])
    units = {
        position: split_header(cell)[1] if cell[:1] in "([" else plain(cell) for position, cell in enumerate(below)
    }
    numeric = [match for match in heading.matching.matches if match.column.is_number]
    stated = {match: units.get(match.positions[0], "") for match in numeric}
    if has_numbers(list(stated.values())) or not any(fits(unit, match.column) for match, unit in stated.items()):
        return heading
    problems = list(heading.matching.problems)
    for match, unit in stated.items():
        if fits(unit, match.column) and match.unit and unit.casefold() != match.unit.casefold():
            problems.append(f"'{heading.headers[match.positions[0]]}' has another unit, {unit}, in the row below")
    matches = tuple(
        evolve(match, unit=match.unit or stated.get(match, "").strip("-")) if len(match.positions) == 1 else match
        for match in heading.matching.matches
    )
    return evolve(
        heading, matching=evolve(heading.matching, matches=matches, problems=tuple(problems)), last=heading.last + 1
    )


def check_heading(heading: Heading, columns: Sequence[Column], column_map: Mapping[str, str], place: Place) -> None:
    place = evolve(place, row=heading.first)
    found = {match.column.name for match in heading.matching.matches}
    spare = heading.spare()
    if not found and not column_map:
        foremost = sorted(columns, key=lambda column: not column.required)
        wanted = ", ".join(column.name for column in foremost[:12]) + (" and so on" if len(columns) > 12 else "")
        raise NoHeader(f"no row names any of the columns {wanted}; add a header row or a column map", Place(place.file))
    messages = list(heading.matching.problems)
    for column in columns:
        if column.name in column_map and column.name not in found:
            header = column_map[column.name]
            purpose = "a filter, a join or the id uses" if column.kind == "key" else f"is to give {column.name}"
            hint = f"; the table has {len(heading.headers)}" if is_numbered(header) else suggest(header, spare)
            messages.append(f"no column '{header}', which {purpose}{hint}")
        elif column.required and column.name not in found:
            messages.append(f"no column '{column.name}'" + (f" among {', '.join(spare[:30])}" if spare else ""))
    raise_any([InputError(message, place) for message in messages])
