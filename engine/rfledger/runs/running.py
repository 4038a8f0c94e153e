"""Running a study, or a bundled demo, into a run folder."""

from __future__ import annotations

import functools
import os
from pathlib import Path
from typing import Any

import numpy as np
from attrs import frozen

from rfledger.errors import InputError, Place, suggest
from rfledger.evaluate.trace import Trace
from rfledger.language.library import BUNDLE, DEMOS
from rfledger.report.figures import write_figures
from rfledger.report.grid import rounded
from rfledger.report.notebook import outcome_grid, outcome_html
from rfledger.report.summary import summary_text
from rfledger.report.tables import inert, write_csv
from rfledger.runs.folder import Explanation, open_study
from rfledger.runs.writing import check_free, write_run
from rfledger.studies import left_out
from rfledger.studies.outcome import Outcome, column_name
from rfledger.studies.performing import perform
from rfledger.studies.portable import portable_paths
from rfledger.studies.resuming import resumable
from rfledger.studies.study import Source, Study
from rfledger.text import replacing
from rfledger.units import quantity

DEFAULT_DEMO = "sf1006"
# A second process copies whatever it reads, which is little while there are no more results than this.
FEW_ROWS = 300


@frozen(eq=False, repr=False)
class Run:
    """A study with its outcome. `run[column]` is a column of results.csv, as a quantity or as text."""

    study: Study
    outcome: Outcome
    folder: Path | None

    def __getitem__(self, column: str) -> Any:
        batches = [batch for batch in self.outcome.batches if column in ("id", *batch.labels, *batch.columns)]
        if not batches:
            known = [name for batch in self.outcome.batches for name in (*batch.labels, *batch.columns)]
            raise InputError(f"the results have no column '{column}'{suggest(column, dict.fromkeys(known))}")
        values = np.concatenate([batch.values(column) for batch in batches if batch.table == batches[0].table])
        return quantity(values, batches[0].unit(column)) if batches[0].unit(column).is_number else values

    def trace(self, quantity: str, case: str = "") -> Trace:
        return self.outcome.trace(quantity, case)

    def explain(self, quantity: str = "", case: str = "") -> Explanation:
        """The same derivation as `SavedRun.explain` gives. Without a quantity, it is that of the headline."""
        outcome = self.outcome
        if outcome.headline and not (quantity or case):
            batch, number = outcome.batch(outcome.headline.batch), outcome.headline.case
        else:
            batch, number = outcome.find(quantity or (outcome.headline.column if outcome.headline else ""), case)
        if not quantity:
            is_headline = outcome.headline and outcome.headline.column in batch.columns
            quantity = outcome.headline.column if outcome.headline and is_headline else batch.lead
        trace = batch.trace(batch.columns.get(column_name(quantity), quantity), number)
        faults = tuple(map(str, batch.faults.get(number, ())))
        return Explanation(trace, self.study.title, batch.id(number), batch.name, faults)

    def snapshot(self, table: str = "results") -> list[dict[str, str]]:
        """The rows of a table for a test to pin: decibels to two places, and other numbers to five digits."""
        columns = outcome_grid(self.outcome, table, portable_paths(self.study)).columns
        texts = ([rounded(value, heading) for value in values.tolist()] for heading, values in columns.items())
        return [dict(zip(columns, row, strict=True)) for row in zip(*texts, strict=True)]

    def __str__(self) -> str:
        return summary_text(self.study, self.outcome)

    def to_dataframe(self, table: str = "results") -> Any:
        """A table of the run for pandas, headed as its CSV file is."""
        return outcome_grid(self.outcome, table).to_dataframe()

    def _repr_html_(self) -> str:
        return outcome_html(self.study.title, self.outcome)


def run(study: Source, out: str | os.PathLike[str] | None = None, **options: Any) -> Run:
    """Run a study, from a file or a dictionary, and write its run folder if `out` is given.

    Given the folder of an earlier run instead, it runs that run's study and files under today's specs. `options` are
    those of `Study`.
    """
    return run_study(open_study(study, **options), out)


def run_study(opened: Study, out: str | os.PathLike[str] | None) -> Run:
    if out is not None:
        check_free(Path(out))

    def write_left_out(scratch: Path) -> None:
        if rows := [tuple(map(inert, row)) for row in outcome.left_out_rows()]:
            write_csv(scratch / left_out.FILE, left_out.HEADERS, rows)

    with resumable(opened, out):
        outcome = perform(opened)
        if out is not None:
            draw = functools.partial(write_figures, opened, outcome)
            rows = sum(len(batch) for batch in outcome.batches if batch.table == "results")
            write_run(Path(out), opened, outcome, draw, write_left_out, at_once=rows <= FEW_ROWS)
    return Run(opened, outcome, None if out is None else Path(out))


def demo_folders() -> dict[str, Path]:
    return {path.parent.name: path.parent for path in sorted((BUNDLE / "catalog" / DEMOS).glob("*/study.toml"))}


def demo(name: str = DEFAULT_DEMO, out: str | os.PathLike[str] | None = None, **options: Any) -> Run:
    """Copy a bundled study to `out` and run it there. A copy that has been edited is not overwritten."""
    if name not in demo_folders():
        raise InputError(f"there is no demo '{name}'{suggest(name, demo_folders())}")
    source = demo_folders()[name]
    folder = Path(out if out is not None else "rfledger-demo" if name == DEFAULT_DEMO else f"rfledger-demo-{name}")
    copies = {folder / path.relative_to(source): path.read_bytes() for path in source.rglob("*") if path.is_file()}
    for path, content in copies.items():
        if path.exists() and (not path.is_file() or path.read_bytes() != content):
            mend = f"run it with 'rfledger run {folder / 'study.toml'} --out {folder}', or choose another --out"
            raise InputError(f"this is not the demo's own file, so it is kept; {mend}", Place(str(path)))
    for path, content in copies.items():
        with replacing(path) as scratch:
            scratch.write_bytes(content)
    return run(folder / "study.toml", folder, **options)
