"""Which of a file's headers hold the wanted columns, and in which units."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterator, Mapping, Sequence

from attrs import frozen

from rfledger.errors import UnitError
from rfledger.files.notation import HEMISPHERES, plain
from rfledger.units import parse_unit, typed_unit

# The words that follow a coordinate's name where it is split over columns.
COORDINATE_PARTS = (
    ("degrees", "degree", "deg", "d", "°"),
    ("minutes", "minute", "min", "m", "'", "′"),
    ("seconds", "second", "sec", "s", '"', "′′"),
    ("direction", "dir", "hemisphere", "hem", "ns", "ew"),
)


@frozen
class Column:
    """A column that is wanted. `unit` is the unit to convert to, or "text", "boolean" or "1".

    `kind` is "latitude", "longitude" or "bandwidth", for the notations peculiar to those, or "grid" for an easting or
    a northing. A column of the kind "key" serves a filter or a join, and leaves its header free for another column.
    `codes` pairs a cell's text with what it stands for. `bare` is the unit of numbers whose header states none.
    """

    name: str
    unit: str
    aliases: tuple[str, ...] = ()
    choices: tuple[str, ...] = ()
    required: bool = False
    kind: str = ""
    codes: tuple[tuple[str, str], ...] = ()
    bare: str = ""

    @property
    def is_number(self) -> bool:
        return self.unit not in ("text", "boolean")

    @property
    def is_coordinate(self) -> bool:
        return self.kind in HEMISPHERES


@frozen
class Match:
    """Where a wanted column is in the file, and the unit that its header states.

    A split coordinate has several positions. Any other number has two if its unit is in a column of its own.
    """

    column: Column
    positions: tuple[int, ...]
    unit: str = ""


@frozen
class Matching:
    """The wanted columns that a row of headers holds, and what stands in the way of reading them."""

    matches: tuple[Match, ...]
    problems: tuple[str, ...]
    notes: tuple[str, ...]


@functools.lru_cache(maxsize=4096)
def folded(name: str) -> str:
    """A name without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", plain(name).casefold())


@functools.lru_cache(maxsize=4096)
def split_header(header: str) -> tuple[str, str]:
    """The name and the unit of a header such as `density (dB(W/4kHz))` or `f [GHz]`."""
    text = plain(header).rstrip("*: ")
    if text.endswith((")", "]")):
        depth = 0
        for position in range(len(text) - 1, -1, -1):
            depth += (text[position] in ")]") - (text[position] in "([")
            if depth == 0:
                return text[:position].strip(), _respaced(text[position + 1 : -1].strip())
    return text, ""


def _respaced(text: str) -> str:
    """A header's unit, mended where a program has spaced it out as words: dBi as 'D Bi'."""
    return text.replace(" ", "") if re.fullmatch(r"(?i)d b[a-z]*|[kmg] hz|h pa", text) else text


def fits(unit: str, column: Column) -> bool:
    """Whether the text is a unit for this column."""
    try:
        return bool(unit) and column.is_number and bool(typed_unit(unit, parse_unit(column.unit)))
    except UnitError:
        return False


def _readings(header: str, column: Column, names: Sequence[str]) -> Iterator[tuple[tuple[int, int], str]]:
    """The ways in which a header names the column, each with its rank (lower is closer) and the header's unit."""
    name, unit = split_header(header)
    for order, wanted in enumerate(names):
        key = folded(wanted)
        if not key or not folded(header).startswith(key):
            continue
        if name == wanted:
            yield (0, order), unit
        elif folded(name) == key:
            yield (1, order), unit
        elif folded(header) == key:
            yield (1, order), ""
        elif not column.is_number and folded(header.partition(":")[0]) == key:
            yield (3, order), ""
        elif not unit and (suffixed := _unit_suffix(name, column)) and folded(suffixed[0]) == key:
            yield (2, order), suffixed[1]


def _unit_suffix(name: str, column: Column) -> tuple[str, str] | None:
    """The stem and the unit of a header such as `freq_mhz` or `Height in m`."""
    tail = re.fullmatch(r"(.+?)(?:[ _]in)?[ _,/]+([^ _,]+)", name)
    # One letter after a symbol is more often a subscript (h_m, T_s) than a unit.
    if not tail or (len(folded(tail[1])) <= 2 and len(tail[2]) == 1):
        return None
    return (tail[1], tail[2]) if fits(tail[2], column) else None


def _stated_unit(header: str, column: Column) -> str:
    name, unit = split_header(header)
    # After a coordinate, a last letter is a hemisphere or a part, as in lat_s.
    suffixed = None if unit or column.is_coordinate else _unit_suffix(name, column)
    return suffixed[1] if suffixed else unit


def _with_unit_column(match: Match, headers: Sequence[str]) -> Match:
    """A number whose unit has a column named after it, such as EIRP_UNIT, takes its unit from there."""
    if len(match.positions) > 1 or not match.column.is_number or match.column.is_coordinate:
        return match
    stem = folded(split_header(headers[match.positions[0]])[0])
    found = [
        index for index, header in enumerate(headers) if stem and folded(header) in (f"{stem}unit", f"{stem}units")
    ]
    return Match(match.column, (*match.positions, *found), match.unit) if len(found) == 1 else match


def is_numbered(wanted: str) -> bool:
    """Whether an entry of a column map gives its columns by number, as in `#2 (MHz)` or `#5 + #6`."""
    return all(re.fullmatch(r"#[0-9]{1,6}", part.strip()) for part in split_header(wanted)[0].split("+"))


def _split_coordinate(headers: Sequence[str], column: Column, names: Sequence[str]) -> Match | None:
    def position(name: str, words: Sequence[str]) -> int | None:
        for index, header in enumerate(headers):
            stem, unit = split_header(header)
            if folded(stem) == folded(name) and unit in words:
                return index
            if any(folded(word) and folded(name + word) in (folded(stem), folded(header)) for word in words):
                return index
        return None

    for name in names:
        if not any(folded(header).startswith(folded(name)) for header in headers):
            continue
        degrees, minutes, seconds, side = (position(name, words) for words in COORDINATE_PARTS)
        if degrees is None:
            degrees = position(name, ("",))
        parts = [degrees, minutes, seconds if minutes is not None else None, side]
        found = tuple(part for part in parts if part is not None)
        if degrees is not None and len(found) > 1:
            return Match(column, found)
    return None


def _mapped(headers: Sequence[str], column: Column, wanted: str) -> list[Match]:
    """The headers that an entry of a column map names.

    The entry may add a unit, give a column by number, or join with + a coordinate's parts, or a number and its unit.
    """

    def named(name: str) -> list[int]:
        exact = [index for index, header in enumerate(headers) if plain(header) == plain(name)]
        if not exact and (number := re.fullmatch(r"#([0-9]{1,6})", name.strip())):
            return [int(number[1]) - 1] if 0 < int(number[1]) <= len(headers) else []
        return exact or [index for index, header in enumerate(headers) if folded(header) == folded(name) != ""]

    name, unit = split_header(wanted)
    if whole := named(wanted):
        # The entry `power (W)` also names the header `power_w`.
        own = [split_header(headers[index])[1] or unit or _stated_unit(headers[index], column) for index in whole]
        return [Match(column, (index,), stated) for index, stated in zip(whole, own, strict=True)]
    for joined, stated in ((wanted, ""), (name, unit)):
        parts = [named(part) for part in joined.split("+")]
        fitting = column.is_coordinate or (column.is_number and len(parts) == 2)
        if fitting and len(parts) > 1 and all(len(part) == 1 for part in parts):
            return [Match(column, tuple(part[0] for part in parts), stated)]
    if column.is_coordinate and (split := _split_coordinate(headers, column, [wanted])):
        return [split]
    if unit:
        return [Match(column, (index,), unit) for index in named(name)]
    stems = [split_header(header) for header in headers]
    return [Match(column, (index,), own) for index, (stem, own) in enumerate(stems) if folded(stem) == folded(name)]


def match_headers(headers: Sequence[str], columns: Sequence[Column], column_map: Mapping[str, str]) -> Matching:
    """Each column takes the header that names it most closely: by the map, exactly, in any case, then by an alias."""
    matches: dict[str, Match] = {}
    problems, notes = [], []

    def twice(column: Column, positions: Sequence[int]) -> str:
        both = " and ".join(f"'{headers[index]}' (column {index + 1})" for index in positions)
        return f"{both} could each be {column.name}; rename all but one"

    candidates = []
    for column in columns:
        names = (column.name, *column.aliases)
        if column.name in column_map:
            found = _mapped(headers, column, column_map[column.name])
            if len(found) > 1:
                problems.append(twice(column, [match.positions[0] for match in found]))
            if found:
                matches[column.name] = found[0]
        elif column.is_coordinate and (split := _split_coordinate(headers, column, names)):
            matches[column.name] = split
        else:
            for index, header in enumerate(headers):
                for (closeness, order), unit in _readings(header, column, names):
                    candidates.append(((closeness == 3, order, closeness), Match(column, (index,), unit)))

    taken = {index for match in matches.values() if match.column.kind != "key" for index in match.positions}
    for rank in sorted({rank for rank, _ in candidates}):
        level = [m for r, m in candidates if r == rank and m.column.name not in matches and m.positions[0] not in taken]
        for match in level:
            if match.column.name in matches:
                continue
            index = match.positions[0]
            rivals = [other.positions[0] for other in level if other.column == match.column]
            claims = [other.column.name for other in level if other.positions == match.positions]
            if len(rivals) > 1 and rank[0]:
                notes.append(f"{match.column.name} is taken from the first such column, '{headers[index]}'")
            elif len(rivals) > 1:
                problems.append(twice(match.column, rivals))
            if len(claims) > 1:
                problems.append(f"the header '{headers[index]}' could be {' or '.join(claims)}; write it exactly")
            matches[match.column.name] = match
            taken.add(index)
    ordered = tuple(_with_unit_column(matches[column.name], headers) for column in columns if column.name in matches)
    return Matching(ordered, tuple(dict.fromkeys(problems)), tuple(notes))
