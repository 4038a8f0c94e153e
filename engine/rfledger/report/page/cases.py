"""The part of a page that shows the cases and holds their derivations. It needs neither the plots nor the record."""

from __future__ import annotations

import itertools
import re
from pathlib import Path
from typing import Any

from attrs import frozen

from rfledger.report import steps
from rfledger.report.page.chart import chart
from rfledger.report.page.derivations import Derivations
from rfledger.report.page.reliance import HEADINGS, reliance
from rfledger.report.page.sheets import WHOLE_ROWS, Row, Sheet, sheet
from rfledger.report.page.templates import template
from rfledger.studies.outcome import Outcome
from rfledger.studies.portable import portable_paths
from rfledger.studies.study import Study

# Where further cases go. The number changes whenever the scripts could no longer read their derivations.
MORE_CASES = "<!-- more cases, form 2 -->"
# Budgets in items along axes, not in seconds, so that the same run gives the same page.
WHOLE_ITEMS = 3_000_000_000
SOME_ITEMS = 60_000_000
FEW_ITEMS = 2_000_000
PRINTED_STEPS = 22


@frozen
class CasesPart:
    """`tiles` and `ranking` are HTML. The files `sections` and `data` hold the tables and the derivations."""

    tiles: str
    ranking: str
    sections: Path
    data: Path
    failed: int
    overrides: int
    warnings: int
    sources: list[str]
    all_embedded: bool


def cases_part(study: Study, outcome: Outcome, folder: Path) -> CasesPart:
    """The large parts wait in hidden files in `folder`."""
    tidy = portable_paths(study)
    tables = sorted(dict.fromkeys(batch.table for batch in outcome.batches), key=lambda table: table != "results")
    sheets, derivations = [sheet(table, outcome.batches, tidy) for table in tables], Derivations(tidy, outcome.links)
    lead, column = _lead(outcome, sheets)
    _embed(lead, sheets, derivations)
    relied_on = reliance(study, outcome, derivations)
    all_embedded = all(sum(row.embedded for row in one.rows) == one.total - one.failed for one in sheets)
    facts = {
        "headline": outcome.headline,
        "lead": lead,
        "lead_column": column,
        "sheets": sheets,
        "chart": chart,
        "reliance": relied_on,
        "worked": _worked(lead, column) if lead and lead.embedded else None,
        "all_embedded": all_embedded,
        "more_cases": MORE_CASES,
    }
    parts: Any = template("cases.html", tidy).make_module(facts)
    files = {folder / ".sections": str(parts), folder / ".data": derivations.packed()}
    for path, text in files.items():
        path.write_text(text, encoding="utf-8", errors="replace", newline="\n")
    sections, data = files
    return CasesPart(
        str(parts.tiles()),
        str(parts.ranking()),
        sections,
        data,
        sum(one.failed for one in sheets),
        len(relied_on[HEADINGS["override"]]),
        len(relied_on[HEADINGS["warning"]]),
        sorted(derivations.shapes.sources - {""}),
        all_embedded,
    )


def _lead(outcome: Outcome, sheets: list[Sheet]) -> tuple[Row | None, str]:
    """The row and the column of the headline, or else of the worst case."""
    rows = [row for one in sheets for row in one.rows]
    if headline := outcome.headline:
        for row in (row for row in rows if (row.batch.name, row.case) == (headline.batch, headline.case)):
            return row, headline.column
    numbers = [name for name in rows[0].batch.columns if rows[0].cells[name].key is not None] if rows else []
    return (rows[0], rows[0].batch.lead if rows[0].batch.lead in numbers else numbers[0]) if numbers else (None, "")


def _embed(lead: Row | None, sheets: list[Sheet], derivations: Derivations) -> None:
    """In a table that is not whole, the worst cases and the near misses take turns."""
    for one in sheets:
        for batch in dict.fromkeys(row.batch for row in one.rows):
            derivations.later[batch.name] = {row.case: row.quantities for row in one.rows if row.batch is batch}
    for one in sorted(sheets, key=lambda one: lead not in one.rows):
        worst = one.rows[: len(one.rows) - one.near_misses]
        near = sorted(one.rows[len(worst) :], key=lambda row: abs(row.cells[row.batch.lead].key or 0))
        turns = [row for pair in itertools.zip_longest(worst, near) for row in pair if row]
        batches = dict.fromkeys(row.batch for row in turns)
        budget = _budget(one, sheets, lead) / max(len(batches), 1)
        for batch in batches:
            wanted = {row.case: derivations.later[batch.name][row.case] for row in turns if row.batch is batch}
            derivations.add(batch.name, batch, wanted, budget)
        for row in one.rows:
            row.embedded = derivations.held[row.batch.name].get(row.case, set()).issuperset(row.quantities)


def _budget(table: Sheet, sheets: list[Sheet], lead: Row | None) -> int:
    """In a large study even a small table may open a heavy case for each of its rows."""
    if table is sheets[0] or lead in table.rows:
        return WHOLE_ITEMS if table.total <= WHOLE_ROWS else SOME_ITEMS
    return WHOLE_ITEMS if sum(one.total for one in sheets) <= WHOLE_ROWS else FEW_ITEMS


def _worked(row: Row, column: str) -> dict[str, Any]:
    batch, lines = row.batch, []
    trace = batch.trace(batch.columns[column], row.case)
    for depth, symbol, step in steps.nearest_steps(trace, batch.columns[column], PRINTED_STEPS):
        giver = steps.giver(trace, step)
        formula = giver.formula if giver.formula and giver.reads and not giver.formula.alias else None
        unit = "" if step.axes else steps.unit_text(step.unit)
        lines.append(
            {
                "depth": depth,
                "name": symbol,
                "title": step.title,
                "value": re.sub(r"(?<![\w/])-", "−", f"{steps.figure(step)} {unit}"),
                "math": steps.written(giver, formula, lead=symbol) if formula else "",
                "source": steps.source_text(giver),
            }
        )
    return {"row": row, "column": column, "lines": lines}
