"""A run's report with the derivations of further cases."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable
from pathlib import Path

from rfledger.errors import InputError, Place
from rfledger.files.outputs import output
from rfledger.report.page.cases import MORE_CASES
from rfledger.report.page.derivations import Derivations
from rfledger.report.page.sheets import cell_text
from rfledger.report.page.templates import template
from rfledger.report.steps import unit_text
from rfledger.report.tables import header
from rfledger.runs.folder import SavedBatch, SavedRun
from rfledger.studies.study import Paths
from rfledger.text import read_text

MAX_CASES = 200
MAX_PAGE_BYTES = 200_000_000
EXTENDED = "report-cases.html"


def report_cases(
    folder: str | os.PathLike[str], cases: Iterable[str], out: str | os.PathLike[str] | None = None, data: Paths = ()
) -> Path:
    """Write a copy of a run's report that holds these cases too, and give its path. The run's own page is kept."""
    run, names = SavedRun(folder, data), list(dict.fromkeys([cases] if isinstance(cases, str) else cases))
    if not 0 < len(names) <= MAX_CASES:
        raise InputError(f"name from 1 to {MAX_CASES} cases to add")
    page = read_text(run.folder / "report.html", MAX_PAGE_BYTES)
    if page.count(MORE_CASES) != 1:
        mend = f"make the run again with 'rfledger run {run.folder} --out NEW'"
        raise InputError(f"this page is of another release, or has been edited; {mend}", Place(str(run.folder)))
    derivations, tables = Derivations(str, run.links), []
    for name in names:
        batch, number = run.find("", name)
        if not batch.table:
            raise InputError(f"the case '{name}' is in no table of the run; 'rfledger explain' opens it")
        cells = _cells(batch, number)
        if not any(batch.unit(column).is_number for column in cells):
            raise InputError(f"the case '{name}' has no result; {batch.table}.csv gives the reason")
        wanted = [batch.columns[column] for column in sorted(cells, key=lambda one: one != batch.worst.lstrip("-"))]
        derivations.add(batch.name, batch, {number: wanted}, math.inf)
        if number not in derivations.held[batch.name]:
            raise InputError(f"the derivation of '{name}' is too large for a page; 'rfledger explain' shows it")
        rows = [
            (column, text, unit_text(batch.unit(column)), batch.graph.nodes[batch.columns[column]].definition.title)
            for column, text in cells.items()
        ]
        warnings = "; ".join(batch.trace(tuple(batch.results), number).warnings)
        tables.append({"name": name, "set": batch.name, "number": number, "rows": rows, "warning": warnings})
    added = template("more_cases.html", str).render(tables=tables, data=derivations.packed())
    path = Path(out) if out is not None else run.folder / EXTENDED
    with output(path) as scratch:
        scratch.write_text(page.replace(MORE_CASES, added), encoding="utf-8", errors="replace", newline="\n")
    return path


def _cells(batch: SavedBatch, number: int) -> dict[str, str]:
    """The texts of the columns that have a value for the case."""
    cells = {}
    for column in batch.columns:
        value = batch.values(column)[number]
        cells[column] = cell_text(
            value.decode() if isinstance(value, bytes) else value, header(column, batch.unit(column))
        )
    return {column: text for column, text in cells.items() if text}
