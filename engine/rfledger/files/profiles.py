"""Path profiles: tables, the format of ITU-R Study Group 3's databank, and other tools' columns of numbers."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from attrs import evolve

from rfledger.errors import InputError, Place, RfledgerError
from rfledger.evaluate.given import Given, Source
from rfledger.files.grids import Floats
from rfledger.files.headers import folded
from rfledger.files.number_lines import Line, filled_lines, number_rows, text_lines, titles_and_body
from rfledger.files.tables import Column, Table, read_table
from rfledger.units import convert_typed, parse_number, parse_unit

MAX_BYTES = 50_000_000
UNITS = {"distance": "km", "height": "m", "clutter": "m", "zone": "text"}
OTHER_TOOLS_HEADERS = {
    "distance": ("dist", "range", "distance from first point"),
    "height": ("elev", "altitude", "ground elevation", "ground height", "terrain elevation", "terrain"),
}
LENGTHS = {
    "km": "km|kilomet(?:re|er)s?",
    "m": "m|met(?:re|er)s?",
    "mile": "mi|miles?",
    "ft": "ft|feet|foot",
}
# The databank's radio-meteorological codes.
ZONES = {1: "B", 3: "A1", 4: "A2"}


def profile_columns(columns: dict[str, Column]) -> dict[str, Column] | None:
    """The columns of a spec's inputs under the manual's names, or None if the spec's profile is of another kind."""
    named = {}
    for key, column in columns.items():
        name = next((name for name in UNITS if name in (column.name, *column.aliases)), column.name)
        aliases = (column.name, *column.aliases, *OTHER_TOOLS_HEADERS.get(name, ()))
        named[key] = evolve(column, name=name, aliases=tuple(alias for alias in aliases if alias != name))
    required = {column.name for column in named.values() if column.required}
    distinct = len({column.name for column in named.values()}) == len(named)
    return named if distinct and required == {"distance", "height"} else None


def read_profile(path: Path, columns: Sequence[Column], from_transmitter: bool) -> Table:
    """The `columns`, which are named as the keys of `UNITS`. The file's content decides its format.

    With `from_transmitter`, a databank file that starts at its receiver is turned round.
    """
    lines = filled_lines(text_lines(path, MAX_BYTES))
    keys = [folded(text) if text[0] in "{S" else "" for _, text in lines]
    if "beginofprofile" in keys:
        return _databank(lines, keys, columns, from_transmitter)
    if "start" in keys and lines[0][1].startswith("Radio Mobile"):
        start = keys.index("start")
        body = [line for line in lines[start + 1 :] if folded(line[1]) != "end"]
        distances, heights = _rows(body, lines[start][0]).T[:2]
        note = "read as a profile of Radio Mobile: its distances in km and its elevations in m, and no other column"
        return _table(body, {"distance": distances, "height": heights}, columns, [note])
    titles, body = titles_and_body(lines)
    if body and not titles:
        return _two_columns(titles, body, columns)
    try:
        return read_table(path, columns)
    except RfledgerError:
        try:
            two = bool(body) and _rows(body, body[0][0]).shape[1] == 2
        except RfledgerError:
            # Where blanks part the columns, the table's reader could not have found the faulty line.
            if re.fullmatch(r"\S+ \S+", body[0][1]) and not re.search("[,;]", titles[-1][1]):
                raise
            two = False
        if not two:
            raise
    return _two_columns(titles, body, columns)


def _rows(body: Sequence[Line], start: Place) -> Floats:
    rows = number_rows(body, "a distance and a height")
    if len(rows) < 2:
        raise InputError("a profile needs at least three points", start)
    return rows


def _two_columns(titles: Sequence[Line], body: Sequence[Line], columns: Sequence[Column]) -> Table:
    rows, mend = _rows(body, body[0][0]), "head the columns as in 'distance (km),height (m)'"
    if rows.shape[1] != 2:
        raise InputError(f"only two columns can be read without a header, and this has more; {mend}", body[0][0])
    place, header = titles[-1] if titles else (body[0][0], "")
    if titles and rows[0, 0] != 0:
        raise InputError(f"the numbers below '{header[:60]}' do not start at distance 0, as a profile does", place)
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?i)a\.m\.s\.l", "", header).lower())
    units = [unit for word in words for unit, spelling in LENGTHS.items() if re.fullmatch(spelling, word)]
    if re.search(r"(?i)(height|elev|altitude).*(dist|range)", header) or (
        len(units) != 2 and (units or re.search(r"[(\[]", header))
    ):
        raise InputError(f"'{header[:60]}' does not give a distance and a height, each with a unit; {mend}", place)
    if not units:
        units = [_distance_unit(rows[:, 0]), "m"]
        if not units[0]:
            raise InputError(f"the distances may be in km or in m; {mend}", place)
    notes = [f"the two columns are read as distance in {units[0]} and height in {units[1]}"]
    values = {
        name: convert_typed(column, parse_unit(unit), parse_unit(UNITS[name]))
        for name, column, unit in zip(UNITS, rows.T, units, strict=False)
    }
    return _table(body, values, columns, notes)


def _distance_unit(distances: Floats) -> str:
    """The one unit in which these are the distances of a usual profile, or "" if both are possible."""
    length, step = distances.max(), np.median(np.diff(distances))
    if step < 1 or (step < 10 and length <= 100):
        return "km"
    return "m" if length > 2000 else ""


def _cells(text: str) -> list[str]:
    """The cells of a databank line, as published or as a spreadsheet has saved it again."""
    if ";" in text or re.search("[0-9] [-+.0-9]", text):
        return [cell.strip() for cell in text.replace(",", ".").split(";" if ";" in text else " ")]
    return [cell.strip() for cell in text.split(",")]


def _databank(lines: Sequence[Line], keys: list[str], columns: Sequence[Column], from_transmitter: bool) -> Table:
    begin = keys.index("beginofprofile")
    start = lines[begin][0]
    if "endofprofile" not in keys[begin:]:
        raise InputError("the profile has no line {End of Profile}; the file may be cut short", start)
    if keys.count("beginofprofile") > 1:
        raise InputError("the file holds several profiles; keep one", start)
    stated = re.findall(r"\[([a-z]*)\]", lines[begin - 1][1].lower()) if begin else []
    if stated != ["km", "m", "m"][: len(stated)]:
        raise InputError("a databank profile has its distances in [km] and its heights in [m]", lines[begin - 1][0])
    body = [line for line in lines[begin + 1 : keys.index("endofprofile", begin)] if line[1][0] != "#"]
    if body and folded(body[0][1]).startswith("numberofpoints"):
        (place, text), *body = body
        if (count := re.sub(r"[.,]0*$|[^0-9]", "", text).lstrip("0")) != str(len(body)):
            raise InputError(f"the profile should have {count[:20] or 0} points, but has {len(body)}", place)
    if len(body) < 2:
        raise InputError("a profile needs at least three points", start)
    rows = np.array([_databank_point(*line) for line in body])
    for name, column in (("ground cover height", rows[:, 3]), ("radio-meteorological code", rows[:, 4])):
        if 0 < np.isnan(column).sum() < len(column):
            message = f"the {name} is blank here, though other points have one"
            raise InputError(message, body[int(np.isnan(column).argmax())][0])
    notes = []
    if any(re.fullmatch("firstpointtxorrxrx?", folded(text)) for _, text in lines[:begin]):
        notes.append("the file starts at its receiver, and is " + ("turned round" if from_transmitter else "read so"))
        if from_transmitter:
            rows, body = rows[::-1].copy(), body[::-1]
            rows[:, 0] = rows[0, 0] - rows[:, 0]
    values = {"distance": rows[:, 0], "height": rows[:, 1]}
    if not np.isnan(rows[0, 3]):
        values["clutter"] = rows[:, 3]
    elif (rows[:, 2] > 2).any():
        notes.append("the file has coverage codes but no ground cover heights, so the ground is taken as bare")
    if not np.isnan(rows[0, 4]):
        values["zone"] = np.array([ZONES[code] for code in rows[:, 4]])
    elif (rows[:, 2] == 1).any():
        notes.append("the file has points on water but no radio-meteorological codes, so every point is inland")
    return _table(body, values, columns, notes)


def _databank_point(place: Place, text: str) -> list[float]:
    """Distance, height, coverage code, ground cover height and radio-meteorological code. The last three may lack."""
    try:
        point = [parse_number(cell) if cell else np.nan for cell in (*_cells(text), "", "", "", "")[:5]]
    except RfledgerError as error:
        raise error.at(place) from None
    if np.isnan(point[:2]).any():
        raise InputError(f"'{text[:60]}' is not a distance and a height", place)
    if not np.isnan(point[4]) and point[4] not in ZONES:
        message = f"the radio-meteorological code is 1 (sea), 3 (coastal land) or 4 (inland), not {point[4]:g}"
        raise InputError(message, place)
    return point


def _table(body: Sequence[Line], values: dict[str, Floats], columns: Sequence[Column], notes: list[str]) -> Table:
    file, rows = body[0][0].file, np.array([place.line for place, _ in body], dtype=np.int64)
    given = {}
    for column in columns:
        if column.name in values:
            own = values[column.name]
            if column.is_number:
                own = convert_typed(own, parse_unit(UNITS[column.name]), parse_unit(column.unit))
            given[column.name] = Given.each(own, column.unit, Source(file, row=rows, column=column.name))
    return Table(given, rows, {}, [], notes)
