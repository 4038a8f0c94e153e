"""Text files that other radio tools write: a few lines of titles, then a few numbers on each line."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rfledger.errors import InputError, Place, RfledgerError
from rfledger.files.grids import Floats
from rfledger.files.notation import plain
from rfledger.text import decode, read_bytes
from rfledger.units import parse_number

COMMENTS = ("#", "!", "%", "//")

Line = tuple[Place, str]


def text_lines(path: Path, limit: int) -> list[Line]:
    """Every line with its place, without quotation marks and repeated blanks. A workbook has none."""
    data = read_bytes(path, limit)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return []
    texts = (plain(line).replace('"', "").strip("\x1a\0 ") for line in decode(data, Place(str(path))).split("\n"))
    return [(Place(str(path), number), text) for number, text in enumerate(texts, 1) if not text.startswith("```")]


def filled_lines(lines: Sequence[Line]) -> list[Line]:
    return [line for line in lines if line[1].strip(",; ")]


def starts_with_number(text: str) -> bool:
    return bool(re.match(r"[-+]?[.,]?[0-9]", text))


def numbers(text: str) -> list[float]:
    """The numbers of a line, or none if it holds anything else."""
    # Where blanks or semicolons part the numbers, a comma is a decimal mark.
    parted = re.search(r";|[0-9] [-+.0-9]", text)
    cells = re.split("[; ]+", text.strip(";, ").replace(",", ".")) if parted else text.strip(", ").split(",")
    try:
        return [parse_number(cell) for cell in cells]
    except RfledgerError:
        return []


def number_rows(lines: Sequence[Line], what: str) -> Floats:
    """A row of two or more numbers for each line. `what` says what a line should hold."""
    rows: list[list[float]] = []
    for place, text in lines:
        rows.append(numbers(text))
        if len(rows[-1]) < 2 or len(rows[-1]) != len(rows[0]):
            raise InputError(f"'{text[:60]}' is not {what} like those of the other lines", place)
    return np.array(rows)


def titles_and_body(lines: Sequence[Line]) -> tuple[list[Line], list[Line]]:
    """The lines above the first that holds two or more numbers alone, and those from it on, less the comments."""
    first = next((index for index, (_, text) in enumerate(lines) if len(numbers(text)) > 1), len(lines))
    # A damaged first point must not pass for a title.
    while first and re.match(r"[-+]?[.,0-9]+([ ;,]|$)", lines[first - 1][1]):
        first -= 1
    return list(lines[:first]), [line for line in lines[first:] if not line[1].startswith(COMMENTS)]
