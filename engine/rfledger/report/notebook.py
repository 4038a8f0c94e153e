"""Evaluations, traces and runs as a notebook shows them, and as pandas tables."""

from __future__ import annotations

import html
from collections.abc import Callable
from typing import Any

import numpy as np

from rfledger.errors import InputError, suggest
from rfledger.evaluate.evaluation import Evaluation
from rfledger.evaluate.given import STRINGS
from rfledger.evaluate.trace import Step, Trace, show_value
from rfledger.report import steps
from rfledger.report.grid import NOTEBOOK_ROWS, Grid
from rfledger.report.summary import worst_cases
from rfledger.report.tables import header, table_columns
from rfledger.studies.outcome import Batch, Outcome

MAX_STEPS = 300
OPEN_DEPTH = 2
MAX_DEPTH = 40


def _texts(items: Any) -> Any:
    return np.array(list(items), STRINGS)


def grid_of(shown: Evaluation | Trace) -> Grid:
    return trace_grid(shown) if isinstance(shown, Trace) else evaluation_grid(shown)


def html_of(shown: Evaluation | Trace) -> str:
    return trace_html(shown) if isinstance(shown, Trace) else evaluation_html(shown)


def evaluation_grid(evaluation: Evaluation, count: int | None = None) -> Grid:
    """A row for each case. With `count`, only the first, and a value along an axis as its range."""
    columns = {}
    for name in evaluation.numbers:
        values, unit = evaluation.values(name)[:count], evaluation.unit(name)
        if values.ndim > 1 or values.dtype == object:
            whole = np.fromiter(values, object, len(values))
            values = whole if count is None else _texts(show_value(item, unit) for item in whole)
        columns[header(name, unit)] = values
    remarks = np.full(len(evaluation.failed[:count]), "", STRINGS)
    for found in (found for found in evaluation.findings if found.flag.severity != "mark"):
        raised = found.cases[:count] & (np.strings.find(remarks, found.flag.message) < 0)
        remarks[raised] += f"; {found.flag.message}"
    return Grid(columns | ({"remarks": np.strings.lstrip(remarks, "; ")} if (remarks != "").any() else {}))


def evaluation_html(evaluation: Evaluation) -> str:
    title = evaluation.problem.graph.spec.title
    if len(evaluation) != 1 or evaluation.failed[0]:
        return evaluation_grid(evaluation, NOTEBOOK_ROWS).html(title, len(evaluation))
    trace = Trace(evaluation.problem, tuple(evaluation.numbers))
    results = [trace[name] for name in trace.names]
    columns = {
        "result": trace.names,
        "value": (show_value(step.value, step.unit) for step in results),
        "title": (step.title for step in results),
        "source": map(steps.source_text, results),
    }
    return Grid({name: _texts(texts) for name, texts in columns.items()}).html(title) + _remarks(trace)


def _remarks(trace: Trace) -> str:
    marks = dict.fromkeys(f"{mark.kind}: {mark.reason}" for mark in trace.marks)
    lines = [*(f"Error: {fault}" for fault in trace.faults), *(f"Warning: {warning}" for warning in trace.warnings)]
    listed = "".join(f"<li>{html.escape(mark)}</li>" for mark in marks)
    rests = f"<details><summary>Rests on {len(marks)} conventions and other marks</summary><ul>{listed}</ul></details>"
    return "".join(f"<p>{html.escape(line)}</p>" for line in lines) + rests * bool(marks)


def trace_grid(trace: Trace) -> Grid:
    """A row for each step, after those that it reads. `value` holds the single numbers, and `text` every value."""
    every = list(trace)
    numbers = [step.value if step.unit.is_number and not step.axes else np.nan for step in every]
    columns = {
        "unit": (steps.unit_text(step.unit) for step in every),
        "text": (show_value(step.value, step.unit) for step in every),
        "kind": (step.kind for step in every),
        "title": (step.title for step in every),
        "equation": (" ".join(step.formula.text.split()) if step.formula else "" for step in every),
        "source": map(steps.source_text, every),
        "marks": ("; ".join(dict.fromkeys(mark.kind for mark in step.citation.marks)) for step in every),
    }
    names = {"name": _texts(step.name for step in every), "value": np.array(numbers, float)}
    return Grid(names | {name: _texts(texts) for name, texts in columns.items()})


def trace_html(trace: Trace) -> str:
    """Nested sections that open without a script. Each step is opened where it is nearest the top."""
    queue, parents = [(trace.root, 0)], {trace.root.name: ""}
    for step, depth in queue:
        for child in trace.children(step) if depth < MAX_DEPTH else ():
            if child.name not in parents and len(parents) < MAX_STEPS:
                parents[child.name] = step.name
                queue.append((child, depth + 1))

    def section(step: Step, parent: str, depth: int) -> str:
        value, source = show_value(step.value, step.unit), steps.source_text(step)
        line = f"<b>{html.escape(f'{step.name} = {value}')}</b> {html.escape(step.title)} <i>{html.escape(source)}</i>"
        if not step.reads or parents.get(step.name) != parent:
            return f'<div style="margin-left:1em">{line}</div>'
        formulas = [*(test.condition for test in step.tests if test.held), *filter(None, [step.formula])]
        working = "".join(
            f"<div>{'' if formula is step.formula else 'since '}{steps.written(step, formula)}</div>"
            f"<div>{steps.substituted(trace, step, formula)}</div>"
            for formula in formulas
        )
        inner = "".join(section(child, step.name, depth + 1) for child in trace.children(step))
        body = f'<div style="margin-left:1.2em;line-height:2">{working}{inner}</div>'
        return f"<details{' open' * (depth < OPEN_DEPTH)}><summary>{line}</summary>{body}</details>"

    rest = f"<p>The {MAX_STEPS} steps nearest the top open here; to_dataframe() has them all.</p>"
    return section(trace.root, "", 0) + rest * (len(parents) >= MAX_STEPS) + _remarks(trace)


def _column(batch: Batch, name: str, is_number: bool) -> Any:
    if name in table_columns([batch]):
        return batch.values(name)
    return np.full(len(batch), np.nan) if is_number else np.full(len(batch), "", STRINGS)


def outcome_grid(outcome: Outcome, table: str, tidy: Callable[[str], str] = str) -> Grid:
    """The columns of a table of results, with the reason for each case that has none."""
    batches = [batch for batch in outcome.batches if batch.table == table]
    if not batches:
        raise InputError(f"the run has no table '{table}'{suggest(table, {b.table: 0 for b in outcome.batches})}")
    columns = {
        heading: np.concatenate(
            [_column(b, name, any(other.unit(name).is_number for other in batches)) for b in batches]
        )
        for name, heading in table_columns(batches).items()
    }
    reasons = (
        batch.reason(case) if failed else "" for batch in batches for case, failed in enumerate(batch.failed.tolist())
    )
    warnings = (warning for batch in batches for warning in batch.remarks("warning"))
    marks = (kinds for batch in batches for kinds in batch.remarks("mark"))
    return Grid(columns | {"reason": _texts(map(tidy, reasons)), "warnings": _texts(warnings), "marks": _texts(marks)})


def outcome_html(title: str, outcome: Outcome) -> str:
    """The summary, and the worst cases."""
    batches = [batch for batch in outcome.batches if batch.table == "results"]
    cases, columns = worst_cases(batches, NOTEBOOK_ROWS), {}
    for name, heading in table_columns(batches).items():
        if name in (outcome.shown or [name]):
            is_number = any(batch.unit(name).is_number for batch in batches)
            values = {batch: _column(batch, name, is_number) for batch in batches}
            columns[heading] = np.array([values[batch][case] for batch, case in cases], float if is_number else STRINGS)
    summary = html.escape("\n".join(outcome.lines))
    return f"<h4>{html.escape(title)}</h4><pre>{summary}</pre>{Grid(columns).html('', sum(map(len, batches)))}"
