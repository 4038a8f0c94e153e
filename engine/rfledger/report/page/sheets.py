"""The tables of cases that a page shows: the worst first, and no more than a browser handles."""

from __future__ import annotations

import functools
import html
import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from attrs import define, frozen
from numpy.typing import NDArray

from rfledger.report.grid import rounded
from rfledger.report.layout import printable
from rfledger.report.steps import unit_text
from rfledger.report.summary import worst_cases
from rfledger.report.tables import table_columns
from rfledger.studies.caveats import verdict_counts
from rfledger.studies.outcome import Batch

# A table of up to this many cases is shown whole. Of a larger one, a page has `SOME_ROWS`.
WHOLE_ROWS = 2000
SOME_ROWS = 300
MAX_INCOMPLETE = 50
MAX_VERDICTS = 8
QUANTILES = 200
BLOCK = 65536
PRINTED_ROWS = 16
# The characters that fit across an A4 page in the tables' print size.
PAGE_CHARACTERS = 124
WIDEST_COLUMN = 34


class Cell(NamedTuple):
    """`key` sorts a number. A cell that is `derived` has a derivation, in the page or in the run."""

    text: str
    key: float | None = None
    derived: bool = False


@frozen(eq=False)
class Column:
    """The cells of one column in the rows of one batch. A column of numbers has `keys`."""

    texts: list[str]
    keys: NDArray[np.float64] | None
    derived: bool

    def cell(self, position: int) -> Cell:
        text = self.texts[position]
        key = float(self.keys[position]) if text and self.keys is not None else None
        return Cell(text, key, self.derived and bool(text))

    def markup(self, to_the_right: bool) -> list[str]:
        """The cells as HTML. A template takes several times as long for each."""
        if to_the_right and self.keys is not None:
            return [f"<td class=right>{text}" if text else "<td>" for text in self.texts]
        known = {text: f"<td>{html.escape(printable(text))}" for text in set(self.texts)}
        return [known[text] for text in self.texts]


@define(eq=False)
class Row:
    """Its cells are at `position` in `columns`. Their `quantities` start with the one that ranks the cases.

    `name` is the id as --case takes it, and `embedded` says that the page holds the row's derivations.
    """

    batch: Batch
    case: int
    name: str
    columns: dict[str, Column]
    position: int
    quantities: list[str]
    remark: str
    embedded: bool = False

    @functools.cached_property
    def cells(self) -> dict[str, Cell]:
        return {name: column.cell(self.position) for name, column in self.columns.items()}


@frozen
class Heading:
    name: str
    unit: str
    is_number: bool
    title: str = ""
    clause: str = ""


@frozen(eq=False)
class Sheet:
    """`quantiles` are values of the column `worst` from the worst case to the best, evenly spaced in rank.

    `verdict` names the column of verdicts. The last `near_misses` rows do not follow on from the worst.
    """

    name: str
    headings: list[Heading]
    rows: list[Row]
    incomplete: list[tuple[str, str]]
    total: int
    failed: int
    verdicts: list[tuple[str, int]]
    worst: Heading | None
    quantiles: list[float]
    verdict: str = ""
    near_misses: int = 0

    def markup(self) -> dict[Row, str]:
        """The cells of each row as HTML."""
        found: dict[Row, str] = {}
        for batch in dict.fromkeys(row.batch for row in self.rows):
            rows = [row for row in self.rows if row.batch is batch]
            blank = Column([""] * len(rows), None, False)
            columns = [rows[0].columns.get(one.name, blank).markup(one.is_number) for one in self.headings]
            found |= dict(zip(rows, map("".join, zip(*columns, strict=True)), strict=True))
        return found

    @property
    def warnings(self) -> dict[str, int]:
        """The rows' warnings, each once, with the numbers by which rows refer to them."""
        return {text: n for n, text in enumerate(dict.fromkeys(row.remark for row in self.rows if row.remark), 1)}

    @property
    def printed_rows(self) -> list[Row]:
        """All of the results if the page has them all. Otherwise the worst few, or a spread where none is worst."""
        whole = self.name == "results" and len(self.rows) == self.total - self.failed <= SOME_ROWS
        if whole or len(self.rows) <= 1.5 * PRINTED_ROWS:
            return self.rows
        return self.rows[:PRINTED_ROWS] if self.worst else self.rows[:: math.ceil(len(self.rows) / PRINTED_ROWS)]

    @property
    def printed_parts(self) -> list[list[Heading]]:
        """The columns in groups that each fit across a page, beside the ids."""
        rows = self.printed_rows

        def width(heading: Heading) -> int:
            texts = (row.cells[heading.name].text for row in rows if heading.name in row.cells)
            return min(max(map(len, (*heading.name.split("_"), heading.unit, *texts))), WIDEST_COLUMN) + 2

        first, *others = self.headings
        room = PAGE_CHARACTERS - width(first) - 4
        ends = np.cumsum([width(heading) for heading in others])
        count = math.ceil(max(ends, default=1) / room)
        parts = [int((end - 1) * count // ends[-1]) for end in ends]
        return [[first, *(h for h, part in zip(others, parts, strict=True) if part == n)] for n in range(count)]


def _heading(batches: list[Batch], name: str) -> Heading:
    batch = next((batch for batch in batches if name in batch.columns), None)
    if batch is None:
        return Heading(name, "", False)
    definition = batch.evaluation.problem.graph.nodes[batch.columns[name]].definition
    return Heading(
        name, unit_text(definition.unit), definition.unit.is_number, definition.title, str(definition.citation)
    )


def _chosen(batches: list[Batch]) -> tuple[list[tuple[Batch, int]], int]:
    """The cases to show, the worst first, and how many at the end are there because their margin is nearest 0."""
    total = sum(map(len, batches))
    cases = worst_cases(batches, total if total <= WHOLE_ROWS else SOME_ROWS)
    if total <= WHOLE_ROWS or not cases or not all("margin" in batch.worst for batch in batches):
        return cases, 0
    floor, near = cases[len(cases) // 2][0].severity()[cases[len(cases) // 2][1]], []
    for position, batch in enumerate(batches):
        keys = batch.severity()
        nearest = np.argsort(np.where(keys > floor, np.abs(keys), np.nan), kind="stable")[: SOME_ROWS // 2]
        near += [(abs(keys[n]), keys[n], position, n) for n in nearest.tolist() if keys[n] > floor]
    misses = [(batches[position], n) for _, position, n in sorted(one[1:] for one in sorted(near)[: SOME_ROWS // 2])]
    if set(misses) & set(cases):
        return list(dict.fromkeys([*cases, *misses])), 0
    return cases[: SOME_ROWS - len(misses)] + misses, len(misses)


def sheet(name: str, every: list[Batch], tidy: Callable[[str], str] = str) -> Sheet:
    batches = [batch for batch in every if batch.table == name]
    headers, (cases, near_misses) = table_columns(batches), _chosen(batches)
    ids = [str(batch.ids[case]) for batch, case in cases]
    holders = Counter(id_ for batch in every for id_ in _among(batch.ids, set(ids)))
    names = [f"{id_}@{batch.name}" if holders[id_] > 1 else id_ for (batch, _), id_ in zip(cases, ids, strict=True)]
    rows: dict[tuple[Batch, int], Row] = {}
    for batch in batches:
        own = {case: name for (home, case), name in zip(cases, names, strict=True) if home is batch}
        rows |= {(batch, row.case): row for row in _rows(batch, own, headers, tidy)}
    verdicts = Counter(
        {f"{v}, with a warning" if warned else v: n for (v, warned), n in verdict_counts(batches).items()}
    )
    failed = [(batch, case) for batch in batches for case in np.flatnonzero(batch.failed)[:MAX_INCOMPLETE].tolist()]
    worst = batches[0].worst.lstrip("-")
    return Sheet(
        name,
        [
            _heading(batches, column)
            for column in sorted(headers, key=lambda name: name not in ("id", worst, batches[0].verdict))
        ],
        [rows[case] for case in cases],
        [(str(batch.ids[case]), batch.reason(case)) for batch, case in failed[:MAX_INCOMPLETE]],
        sum(map(len, batches)),
        sum(int(batch.failed.sum()) for batch in batches),
        verdicts.most_common(MAX_VERDICTS),
        _heading(batches, worst) if worst else None,
        _quantiles([batch for batch in batches if batch.worst == batches[0].worst]) if worst else [],
        batches[0].verdict,
        near_misses,
    )


def _rows(batch: Batch, names: dict[int, str], headers: dict[str, str], tidy: Callable[[str], str]) -> Iterator[Row]:
    """`names` are those of the cases to show."""
    cases = np.array(list(names), int)
    columns = {name: _column(batch, name, cases, headers[name]) for name in ("id", *batch.labels, *batch.columns)}
    derived = sorted(batch.columns, key=lambda name: name != batch.lead)

    @functools.cache
    def quantities(filled: tuple[bool, ...]) -> list[str]:
        return [batch.columns[name] for name in itertools.compress(derived, filled)]

    for position, (case, remark) in enumerate(zip(names, batch.remarks("warning", cases), strict=True)):
        filled = tuple([columns[name].texts[position] != "" for name in derived])
        yield Row(batch, case, names[case], columns, position, quantities(filled), remark and tidy(remark))


def _column(batch: Batch, name: str, cases: NDArray[Any], header: str) -> Column:
    values = batch.values(name, cases)
    is_number, listed = values.dtype.kind == "f", values.tolist()
    texts = {value: cell_text(batch.worded(name, value), header) for value in set(listed) if value == value}
    return Column([texts.get(value, "") for value in listed], values if is_number else None, name in batch.columns)


def _among(ids: Any, wanted: set[str]) -> set[str]:
    return {
        name for start in range(0, len(ids), BLOCK) for name in ids[start : start + BLOCK].tolist() if name in wanted
    }


def cell_text(value: Any, header: str) -> str:
    return value if isinstance(value, str) else rounded(float(value), header).replace("-", "−")


def _quantiles(batches: list[Batch]) -> list[float]:
    keys = np.concatenate([batch.severity() for batch in batches])
    keys = np.sort(keys[np.isfinite(keys)])
    picked = keys[np.linspace(0, len(keys) - 1, min(len(keys), QUANTILES)).round().astype(int)]
    return list((picked * (-1 if batches[0].worst.startswith("-") else 1)).tolist())
