"""report.html: one file, with no need of a network, in which each number opens its derivation."""

from __future__ import annotations

import base64
import hashlib
import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rfledger.report import steps
from rfledger.report.figures import Picture
from rfledger.report.layout import printable, shortened
from rfledger.report.page.chart import chart
from rfledger.report.page.derivations import Derivations
from rfledger.report.page.reliance import reliance
from rfledger.report.page.sheets import WHOLE_ROWS, Row, Sheet, sheet
from rfledger.studies.caveats import caveats
from rfledger.studies.outcome import Outcome
from rfledger.studies.portable import portable_paths
from rfledger.studies.study import Study

if TYPE_CHECKING:
    from jinja2 import Template

HERE = Path(__file__).parent
SCRIPTS = ("steps.js", "panel.js", "tables.js")
# Where further cases go. The number changes whenever the scripts could no longer read their derivations.
MORE_CASES = "<!-- more cases, form 2 -->"
# Budgets in items along axes, not in seconds, so that the same run gives the same page.
WHOLE_ITEMS = 3_000_000_000
SOME_ITEMS = 60_000_000
FEW_ITEMS = 2_000_000
PRINTED_STEPS = 22
MAX_KEYS = 400
MAX_LISTED = 40


def write_page(
    study: Study,
    outcome: Outcome,
    folder: Path,
    pictures: Mapping[str, Picture],
    hashes: Sequence[tuple[str, str]],
    version: str,
) -> None:
    """`pictures` are the plots in `folder`, by file name. `hashes` name what the run was made from."""
    from markupsafe import Markup

    tidy, headline = portable_paths(study), outcome.headline
    tables = sorted(dict.fromkeys(batch.table for batch in outcome.batches), key=lambda table: table != "results")
    sheets, derivations = [sheet(table, outcome.batches, tidy) for table in tables], Derivations(tidy, outcome.links)
    lead, column = _lead(outcome, sheets)
    _embed(lead, sheets, derivations)
    script = "".join((HERE / name).read_text(encoding="utf-8") for name in SCRIPTS)
    named = (f"{name}.png" for name in (headline.pictures if headline else ()))
    first = [name for name in (*named, *pictures) if name in pictures][:1]
    plots = {
        name: (base64.b64encode((folder / name).read_bytes()).decode(), pictures[name]) for name in (*first, *pictures)
    }
    page = template("page.html", tidy).stream(
        study=study,
        version=version,
        headline=headline,
        lead=lead,
        lead_column=column,
        caveats=[line for line in caveats(outcome.batches) if not line.startswith("Not assessed")],
        summary=_paragraphs(outcome.summary),
        sheets=sheets,
        chart=lambda sheet: Markup(chart(sheet)),
        assumptions=_assumptions(study.document.data),
        sources=sorted(derivations.shapes.sources - {""}),
        notes=study.lasting_notes,
        plots=list(plots.values()),
        reliance=reliance(study, outcome, derivations),
        worked=_worked(lead, column) if lead and lead.embedded else None,
        all_embedded=all(sum(row.embedded for row in one.rows) == one.total - one.failed for one in sheets),
        hashes=hashes,
        listed=MAX_LISTED,
        columns={batch.name: batch.columns for batch in outcome.batches},
        data=derivations.packed(),
        more_cases=Markup(MORE_CASES),
        style=Markup((HERE / "page.css").read_text(encoding="utf-8")),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    with (folder / "report.html").open("w", encoding="utf-8", errors="replace", newline="\n") as file:
        file.writelines(page)


def template(name: str, tidy: Callable[[str], str]) -> Template:
    import jinja2

    environment = jinja2.Environment(
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters |= {"tidy": tidy, "count": "{:,}".format}
    return environment.from_string((HERE / name).read_text(encoding="utf-8"))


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


def _paragraphs(summary: list[str]) -> list[tuple[str, str]]:
    """The summary's lines with their kinds. Those that are set in columns stay together, to keep their alignment."""
    blocks = []
    for in_columns, lines in itertools.groupby(summary, lambda line: "  " in line.strip()):
        if in_columns:
            blocks.append(("columns", "\n".join(lines)))
        else:
            blocks += [("detail" if line.startswith(" ") else "line", line.strip()) for line in lines if line.strip()]
    return blocks


def _assumptions(data: dict[str, Any]) -> dict[str, list[tuple[str, str]]]:
    """The keys of the study by table, as they were typed."""
    tables: dict[str, list[tuple[str, str]]] = {}
    pending = [("", {key: value for key, value in data.items() if key not in ("title", "method", "seed")})]
    for title, table in pending:
        for key, value in table.items():
            name = f"{title}.{key}".lstrip(".")
            if isinstance(value, dict):
                pending.append((name, value))
            elif isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
                pending += [(f"{name} {number}", item) for number, item in enumerate(value, 1)]
            elif value != []:
                tables.setdefault(title or "study", []).append((key, shortened(_typed(value), 300)))
        if sum(map(len, tables.values())) > MAX_KEYS:
            return tables | {"and more": [("see", "the study file in the run’s record")]}
    return tables


def _typed(value: Any) -> str:
    if isinstance(value, list):
        return ("; " if value and isinstance(value[0], list) else ", ").join(map(_typed, value))
    return str(value).lower() if isinstance(value, bool) else str(value)
