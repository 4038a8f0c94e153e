"""What a run prints: its counts, its worst cases first, and what it could not compute."""

from __future__ import annotations

import itertools

import numpy as np
from attrs import Factory, define

from rfledger.errors import Place
from rfledger.report.layout import aligned, shortened
from rfledger.report.tables import table_columns
from rfledger.studies.outcome import Batch, Outcome
from rfledger.studies.remarks import own_remarks
from rfledger.studies.study import Study

WORST_SHOWN = 15
FAILED_SHOWN = 5
CELLS_SHOWN = 3


@define
class Tally:
    """A warning, with the number of its cases and the user's cells that it is about."""

    message: str
    place: Place
    cases: int = 0
    cells: dict[str, None] = Factory(dict)


def worst_cases(batches: list[Batch], count: int) -> list[tuple[Batch, int]]:
    """The worst cases that have a result, the worst first."""
    ranked = []
    for position, batch in enumerate(batches):
        # Cases that have no order of their own come after those that do.
        keys = batch.severity() if batch.worst else np.full(len(batch), np.inf)
        ranked += [
            (keys[n], position, n) for n in np.argsort(keys, kind="stable")[:count].tolist() if not batch.failed[n]
        ]
    return [(batches[position], case) for _, position, case in sorted(ranked)[:count]]


def summary_text(study: Study, outcome: Outcome) -> str:
    batches = [batch for batch in outcome.batches if batch.table == "results"]
    parts = [[study.title], outcome.lines, _worst(batches, outcome.shown), _failed(outcome.batches)]
    parts.append([line for warning in warnings_of(outcome) for line in _warning(warning)])
    parts.append([f"Note: {note}" for note in dict.fromkeys(study.notes)])
    return "\n\n".join("\n".join(part) for part in parts if part)


def warnings_of(outcome: Outcome) -> list[Tally]:
    """Each warning of the run, counted in the cases that raise it or that read its cells."""
    found: dict[str, Tally] = {}
    for batch in (*outcome.batches, *outcome.stages):
        for remark in (remark for remark in own_remarks(batch.evaluation) if not remark.mark):
            if len(cases := np.flatnonzero(remark.cases & ~batch.failed)):
                tally = found.setdefault(remark.message, Tally(remark.message, remark.place))
                tally.cases += len(cases)
                tally.cells |= {} if remark.cells is None else dict.fromkeys(filter(None, remark.cells_at(cases)))
    return list(found.values())


def _warning(tally: Tally) -> list[str]:
    lines = [f"Warning, in {tally.cases:,} case{'s' * (tally.cases > 1)}: {tally.message}"]
    lines += [f"  {cells}" for cells in itertools.islice(tally.cells, CELLS_SHOWN)]
    if len(tally.cells) > CELLS_SHOWN:
        lines.append(f"  and {len(tally.cells) - CELLS_SHOWN:,} more")
    return lines


def _worst(batches: list[Batch], shown: tuple[str, ...]) -> list[str]:
    cases, headers = worst_cases(batches, WORST_SHOWN), table_columns(batches)
    if not cases:
        return []
    columns = [name for name in shown or headers if name in headers]

    def cell(batch: Batch, case: int, name: str) -> str:
        value = batch.worded(name, batch.values(name, np.array([case]))[0]) if name in table_columns([batch]) else ""
        if isinstance(value, str) or np.isnan(value):
            return shortened(value, 40) if isinstance(value, str) else ""
        return f"{value:.2f}" if batch.unit(name).in_decibels else f"{value:.5g}"

    rows = [
        [headers[name] for name in columns],
        *([cell(batch, case, name) for name in columns] for batch, case in cases),
    ]
    numbers = [n for n, name in enumerate(columns) if any(batch.unit(name).is_number for batch in batches)]
    total = sum(map(len, batches))
    title = f"The worst {len(cases)} of {total:,}:" if total > len(cases) else "Worst first:"
    return [title] * any(batch.worst for batch in batches) + aligned(rows, numbers)


def _failed(batches: list[Batch]) -> list[str]:
    failed = [(batch, case) for batch in batches for case in np.flatnonzero(batch.failed).tolist()]
    lines = [f"  {batch.ids[case]} ({batch.name}): {batch.reason(case)}" for batch, case in failed[:FAILED_SHOWN]]
    more = [f"  and {len(failed) - FAILED_SHOWN:,} more, each with its reason in the results"] * (
        len(failed) > FAILED_SHOWN
    )
    return [f"Incomplete ({len(failed):,}):", *lines, *more] if failed else []
