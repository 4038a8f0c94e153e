"""report.html: one file, with no need of a network, in which each number opens its derivation."""

from __future__ import annotations

import base64
import hashlib
import itertools
import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rfledger.evaluate.trace import Trace
from rfledger.report import steps
from rfledger.report.layout import printable, shortened
from rfledger.report.page.chart import chart
from rfledger.report.page.derivations import Derivations
from rfledger.report.page.reliance import reliance
from rfledger.report.page.sheets import Row, Sheet, sheet
from rfledger.studies.outcome import Outcome
from rfledger.studies.portable import portable_paths
from rfledger.studies.study import Study

HERE = Path(__file__).parent
PRINTED_STEPS = 22
MAX_KEYS = 400
MAX_LISTED = 40


def write_page(
    study: Study,
    outcome: Outcome,
    folder: Path,
    captions: Mapping[str, str],
    hashes: Sequence[tuple[str, str]],
    version: str,
) -> None:
    """`captions` are those of the plots in `folder`, by file name. `hashes` name what the run was made from."""
    import jinja2
    from markupsafe import Markup

    tidy = portable_paths(study)
    tables = sorted(dict.fromkeys(batch.table for batch in outcome.batches), key=lambda table: table != "results")
    sheets, derivations = [sheet(table, outcome.batches) for table in tables], Derivations(tidy)
    worked = _embed(sheets, derivations)
    script = (HERE / "page.js").read_text(encoding="utf-8")
    environment = jinja2.Environment(
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters |= {"tidy": tidy, "count": "{:,}".format}
    page = environment.from_string((HERE / "page.html").read_text(encoding="utf-8")).stream(
        study=study,
        version=version,
        summary=_paragraphs(outcome.lines),
        sheets=sheets,
        chart=lambda sheet: Markup(chart(sheet)),
        assumptions=_assumptions(study.document.data),
        sources=sorted(derivations.sources - {""}),
        notes=study.lasting_notes,
        plots=[(base64.b64encode((folder / name).read_bytes()).decode(), text) for name, text in captions.items()],
        reliance=reliance(study, outcome, derivations),
        worked=worked,
        all_embedded=len(derivations.cases) == sum(one.total - one.failed for one in sheets),
        hashes=hashes,
        listed=MAX_LISTED,
        # With no "<" in it, nothing that a user wrote can end the element that holds the data.
        data=Markup(json.dumps(derivations.data(), separators=(",", ":")).replace("<", r"\u003c")),
        style=Markup((HERE / "page.css").read_text(encoding="utf-8")),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    with (folder / "report.html").open("w", encoding="utf-8", errors="replace", newline="\n") as file:
        file.writelines(page)


def _embed(sheets: list[Sheet], derivations: Derivations) -> dict[str, Any] | None:
    """Embed the worst case of each batch, then further cases while the budget lasts. Returns the first, worked out.

    The first table has a budget of its own, and the others take turns at half of one.
    """
    worked, too_large = None, set()
    for group, share in ((sheets[:1], 1.0), (sheets[1:], 1.5)):
        turns = [row for rank in itertools.zip_longest(*(one.rows for one in group)) for row in rank if row]
        leading = set({row.batch: row for row in reversed(turns)}.values())
        for row in sorted(turns, key=lambda row: row not in leading):
            if row.batch in too_large or (derivations.spent > share and row not in leading):
                continue
            if added := derivations.add(row.batch, row.case):
                row.embedded = added[1]
                worked = worked or _worked(row, added[0])
            else:
                too_large.add(row.batch)
    return worked


def _worked(row: Row, trace: Trace) -> dict[str, Any] | None:
    batch = row.batch
    numbers = [name for name in batch.columns if row.cells[name].key is not None]
    column = batch.worst.lstrip("-") if batch.worst.lstrip("-") in numbers else next(iter(numbers), "")
    if not column:
        return None
    lines = []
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
