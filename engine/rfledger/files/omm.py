"""The fields of CCSDS Orbit Mean-Elements Messages, from CSV, JSON, XML or lines of keys and values."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from pathlib import Path
from xml.parsers import expat

from rfledger.errors import InputError, Place
from rfledger.files.tables import Column, read_table

ELEMENTS = (
    "MEAN_MOTION",
    "ECCENTRICITY",
    "INCLINATION",
    "RA_OF_ASC_NODE",
    "ARG_OF_PERICENTER",
    "MEAN_ANOMALY",
    "BSTAR",
)
# SGP4 does not use these. They end a row, so a row without them has been cut short.
LAST_NUMBERS = ("MEAN_MOTION_DOT", "MEAN_MOTION_DDOT")
TEXTS = ("OBJECT_NAME", "NORAD_CAT_ID", "EPHEMERIS_TYPE", "MEAN_ELEMENT_THEORY", "REF_FRAME", "TIME_SYSTEM")

Message = tuple[Place, dict[str, str]]


def read_messages(path: Path, text: str) -> list[Message] | None:
    """Each satellite's place and fields, or None if the file's `text` is no OMM."""
    start = text.lstrip("\ufeff \t\n")[:10_000]
    if start.startswith("<"):
        return _xml(path, text)
    if re.match(r"\[\s*([{\]]|$)|\{", start):
        return list(_json(path, text))
    if re.search(r"(?m)^\s*CCSDS_OMM_VERS\s*=", start):
        return _keys_and_values(path, text)
    return list(_table(path)) if re.search(r'(?i)MEAN[_ ]?MOTION(?!\w*"\s*:)', start) else None


def _table(path: Path) -> Iterator[Message]:
    columns = [Column(name, "1", required=name in ELEMENTS) for name in (*ELEMENTS, *LAST_NUMBERS)]
    table = read_table(path, [Column("EPOCH", "text", required=True), *columns, *(Column(n, "text") for n in TEXTS)])
    table.raise_faults()
    for name in table.given.keys() & {*ELEMENTS, *LAST_NUMBERS}:
        if (blank := table.given[name].blank()).any():
            place = table.given[name].origin(int(blank.argmax())).place
            raise InputError("the cell is blank; the file may be cut short", place)
    cells = {name: given.per_case().tolist() for name, given in table.given.items()}
    for record, row in enumerate(table.rows.tolist()):
        yield Place(str(path), row=row), {name: str(values[record]) for name, values in cells.items()}


def _json(path: Path, text: str) -> Iterator[Message]:
    try:
        found = json.loads(text.lstrip("\ufeff"), parse_int=str, parse_float=str)
    except json.JSONDecodeError as error:
        message = f"the JSON is damaged or cut short at character {error.colno:,}"
        raise InputError(message, Place(str(path), error.lineno)) from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply to be a list of element sets", Place(str(path))) from None
    for number, fields in enumerate(found if isinstance(found, list) else [found], 1):
        place = Place(str(path), row=number)
        if not isinstance(fields, dict):
            raise InputError("this item of the list is no element set", place)
        yield place, {key.upper(): value.strip() for key, value in fields.items() if isinstance(value, str)}


def _xml(path: Path, text: str) -> list[Message]:
    messages: list[Message] = []
    parser, characters = expat.ParserCreate(), list[str]()

    def opened(tag: str, _: object) -> None:
        characters.clear()
        if tag.rpartition(":")[2] == "segment":
            messages.append((Place(str(path), parser.CurrentLineNumber), {}))

    def closed(tag: str) -> None:
        if messages:
            messages[-1][1][tag.rpartition(":")[2]] = "".join(characters).strip()
        characters.clear()

    def refuse(*_: object) -> None:
        raise InputError("an OMM has no DOCTYPE; this may be a web page", Place(str(path), parser.CurrentLineNumber))

    parser.StartElementHandler, parser.EndElementHandler = opened, closed
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = characters.append, refuse
    try:
        parser.Parse(text.lstrip("\ufeff"), True)
    except expat.ExpatError as error:
        raise InputError("the XML is damaged or cut short", Place(str(path), error.lineno)) from None
    return messages


def _keys_and_values(path: Path, text: str) -> list[Message]:
    messages: list[Message] = []
    for number, line in enumerate(text.split("\n"), 1):
        key, equals, value = (part.strip() for part in line.partition("="))
        if key == "CCSDS_OMM_VERS":
            messages.append((Place(str(path), number), {}))
        elif messages and equals and not key.startswith("COMMENT"):
            if key in messages[-1][1]:
                raise InputError(f"{key[:40]} is given twice in one message", Place(str(path), number))
            # A number may have its unit after it, in brackets.
            messages[-1][1][key] = value.partition("[")[0].strip() if key in ELEMENTS else value
    return messages
