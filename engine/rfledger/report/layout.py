"""Plain text in columns."""

from __future__ import annotations

import re
from collections.abc import Callable, Container, Sequence
from pathlib import PurePath


def printable(text: str) -> str:
    """Users' text must not move the cursor or change the terminal."""
    return text if text.isprintable() else re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)


def relative_paths(study: str) -> Callable[[str], str]:
    """Makes the paths in a text relative to a study file: where its author keeps it is nothing to a reader."""
    home = str(PurePath(study).parent)
    pattern = re.compile(rf"(?<![\w./\\-]){re.escape(home)}[/\\]")
    return lambda text: pattern.sub("", text) if home != "." and home in text else text


def shortened(text: str, width: int) -> str:
    return text if len(text) <= width else text[: width - 1].rstrip() + "…"


def aligned(rows: Sequence[Sequence[str]], right: Container[int] = ()) -> list[str]:
    """Each row as a line. The columns at the positions in `right` are set flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.rjust(width) if n in right else cell.ljust(width)
            for n, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]
