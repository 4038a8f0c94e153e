"""One value of a study or a command line, in the notations that people type: 101 W, 30M0D7W, 5925-6425 MHz."""

from __future__ import annotations

import re
from typing import Any

from rfledger.errors import InputError, RfledgerError
from rfledger.files import notation
from rfledger.language.catalog import read_value
from rfledger.units import TEXT, Unit, convert_typed, parse_unit

KINDS = {
    "latitude": re.compile(r"(?i)(?<![a-z])lat(?:itude)?s?(?![a-z])"),
    "longitude": re.compile(r"(?i)(?<![a-z])(?:lon|longitudes?)(?![a-z])"),
    "bandwidth": re.compile(r"(?i)bandwidth"),
}
EDGE = r"([0-9]+(?:[.,][0-9]+)*) ?([^\W\d]*?)"
BAND = re.compile(rf"{EDGE} ?(?:-|\.\.\.?|to) ?{EDGE}")


def kind_of(*names: str) -> str:
    """The notation of an input, from the first of its name and title that tells one."""
    for name in names:
        if found := sorted((match.start(), kind) for kind, word in KINDS.items() if (match := word.search(name))):
            return found[0][1]
    return ""


def typed_value(typed: Any, unit: Unit, choices: tuple[str, ...] = (), kind: str = "") -> Any:
    """A value with its unit, or in a notation that a table's cell of that kind may have."""
    try:
        return read_value(typed, unit, choices)
    except RfledgerError:
        if not isinstance(typed, str):
            raise
        degree, text = parse_unit("deg"), notation.plain(typed)
        if unit == TEXT and (word := _keyword(text, choices)):
            return word
        # A bare number is no coordinate here: a study states its units.
        marked = re.search(r"(?i)(?<![a-z])(?:[nsew]|north|south|east|west)(?![a-z])|['′:]", text)
        if kind in notation.HEMISPHERES and unit.dimensions == degree.dimensions and marked:
            return float(convert_typed(notation.coordinate(text, kind), degree, unit))
        if kind == "bandwidth" and (designated := notation.designated_bandwidth(text)):
            return float(convert_typed(designated[0], parse_unit(designated[1]), unit))
        raise


def _keyword(text: str, choices: tuple[str, ...]) -> str:
    try:
        return notation.keyword(text, choices)
    except InputError:
        return ""


def band_edges(typed: Any) -> list[Any]:
    """The two edges of a band, each with its unit, from a list of them or from text such as 5925-6425 MHz."""
    if isinstance(typed, list) and len(typed) == 2:
        return typed
    match = BAND.fullmatch(notation.plain(typed)) if isinstance(typed, str) else None
    if not match or not match[4]:
        raise InputError('a band is its two edges with their unit, as in "5925-6425 MHz" or ["5925 MHz", "6425 MHz"]')
    return [f"{match[1]} {match[2] or match[4]}", f"{match[3]} {match[4]}"]
