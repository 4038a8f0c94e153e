"""A small table of named columns, for the terminal, a CSV file, a notebook or pandas."""

from __future__ import annotations

import functools
import html
import re
import textwrap
from pathlib import Path
from typing import Any

from attrs import frozen
from numpy.typing import NDArray

from rfledger.errors import optional_module
from rfledger.files.outputs import output
from rfledger.report.layout import aligned, shortened
from rfledger.report.tables import cells, write_csv

NOTEBOOK_ROWS = 40
CELL_WIDTH = 90
HEADING_WIDTH = 14


@functools.lru_cache(maxsize=1024)
def _is_in_decibels(heading: str) -> bool:
    return bool(re.search(r"\(dB(\w*|\(.*\))\)$", heading))


def rounded(value: Any, heading: str = "") -> str:
    """A value for the eye: decibels, known by the unit in the heading, to two places, and others to five digits."""
    if not isinstance(value, float):
        return str(value).lower() if isinstance(value, bool) else str(value)
    if value != value:
        return ""
    if _is_in_decibels(heading) and abs(value) < 1e6:
        return f"{value + 0.0:.2f}" if value == 0 or abs(value) >= 0.005 else f"{value:.2g}"
    return f"{value + 0.0:.0f}" if 1e5 <= abs(value) < 1e9 else f"{value + 0.0:.5g}"


@frozen(eq=False)
class Grid:
    """`columns` maps each heading to floats or to texts."""

    columns: dict[str, NDArray[Any]]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def _rows(self, count: int) -> list[tuple[str, ...]]:
        texts = ([rounded(v, name) for v in values[:count].tolist()] for name, values in self.columns.items())
        return list(zip(*texts, strict=True))

    def __str__(self) -> str:
        numbers = [n for n, values in enumerate(self.columns.values()) if values.dtype.kind == "f"]
        rows = [[shortened(cell, CELL_WIDTH) for cell in row] for row in self._rows(len(self))]
        width = HEADING_WIDTH if sum(map(len, self.columns)) > CELL_WIDTH else CELL_WIDTH
        words = [textwrap.wrap(name, width, break_long_words=False, break_on_hyphens=False) for name in self.columns]
        height = max(map(len, words), default=0)
        headings = zip(*([""] * (height - len(lines)) + lines for lines in words), strict=True)
        return "\n".join(aligned([*headings, *rows], numbers))

    def html(self, caption: str = "", total: int = 0) -> str:
        """`total` is the number of rows of a table of which these are the first."""
        head = "".join(f"<th>{html.escape(name)}</th>" for name in self.columns)
        rows = self._rows(NOTEBOOK_ROWS)
        body = "".join("<tr>" + "".join(f"<td>{html.escape(cell)}</td>" for cell in row) + "</tr>" for row in rows)
        total = total or len(self)
        rest = f"<p>{len(rows)} of {total:,} rows; to_dataframe() has them all.</p>" if total > len(rows) else ""
        return f"<table><caption>{html.escape(caption)}</caption><tr>{head}</tr>{body}</table>{rest}"

    def write(self, path: Path) -> None:
        rows = zip(*map(cells, self.columns.values()), strict=True)
        with output(path) as scratch:
            write_csv(scratch, list(self.columns), rows, [list(self.columns)])

    def to_dataframe(self) -> Any:
        pandas = optional_module("pandas", "notebook", "a DataFrame")
        return pandas.DataFrame({n: v.tolist() if v.dtype.kind == "T" else v for n, v in self.columns.items()})
