"""Computing a saved run again, and holding all that it states against what comes out."""

from __future__ import annotations

import csv
import itertools
import math
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from attrs import Factory, define, frozen

from rfledger.audit.statements import ROUNDING, STORED, differences
from rfledger.contours.commands import contour_study
from rfledger.errors import InputError, Place
from rfledger.evaluate.choice import reference_only
from rfledger.evaluate.evaluation import evaluate_problem
from rfledger.evaluate.given import STRINGS
from rfledger.files import coastlines
from rfledger.report.layout import aligned
from rfledger.report.tables import REMARKS, cells, header, inert
from rfledger.runs.folder import RecordedStudy, SavedBatch, SavedRun
from rfledger.runs.held import MissingData
from rfledger.runs.manifest import version, within
from rfledger.runs.running import run_study
from rfledger.runs.stored_inputs import is_whole
from rfledger.studies.outcome import Batch
from rfledger.studies.study import Monitor, Paths

BLOCK = 4096
LISTED = 20


@frozen
class Mismatch:
    table: str
    case: str
    column: str
    recorded: str
    replayed: str


@define
class Replay:
    """`same` says whether every number came out the same and no file has been altered.

    Of `compared` values, `different` differ and `rounded` differ only in their last digits. `mismatches` are the first.
    """

    title: str
    altered: list[str]
    notes: list[str] = Factory(list)
    cases: int = 0
    compared: int = 0
    rounded: int = 0
    different: int = 0
    mismatches: list[Mismatch] = Factory(list)

    @property
    def same(self) -> bool:
        return not (self.different or self.altered)

    def __str__(self) -> str:
        values = f"{self.compared:,} values of {self.cases:,} cases"
        lines = [
            f"NOT THE SAME: {self.different:,} of {values} differ."
            if self.different
            else f"Every number is the same: {values}."
        ]
        if self.rounded:
            lines.append(f"{self.rounded:,} differ by rounding alone, less than 1 part in 10⁹.")
        if self.mismatches:
            rows = [[m.table, m.case, m.column, m.recorded, m.replayed] for m in self.mismatches]
            lines += ["", *aligned([["table", "case", "column", "recorded", "replayed"], *rows]), ""]
        if self.altered:
            more = f", and {len(self.altered) - LISTED:,} more" * (len(self.altered) > LISTED)
            lines.append(f"ALTERED or removed since the run: {', '.join(self.altered[:LISTED])}{more}")
        else:
            lines.append("Every file of the run has its recorded hash, and no edit was found.")
        return "\n".join([self.title, "", *lines, *self.notes])

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        printer.text(str(self))


def replay(
    folder: str | os.PathLike[str], *, data: Paths = (), reference: bool = False, monitor: Monitor | None = None
) -> Replay:
    """Run a saved study again from its own copies of inputs and specs. `data` says where its large rasters now are.

    With `reference`, the plain reference evaluator computes every value, and nothing that only serves speed is used.
    """
    with reference_only(reference):
        done = _replay(folder, data, monitor)
    if reference:
        done.notes.append("The reference evaluator computed every value.")
    return done


def _replay(folder: str | os.PathLike[str], data: Paths, monitor: Monitor | None) -> Replay:
    run = SavedRun(folder, data)
    done = Replay(run.title, run.altered())
    if run.manifest["rfledger_run"] == 1:
        _from_stored_inputs(done, run)
        done.notes.append(
            "Note: a run of format 1 holds no method, so each case was computed from the inputs that the run stored."
            " To check those against its files, run the folder again and compare the two with diff."
        )
    else:
        try:
            _whole(done, run, monitor)
        except MissingData as error:
            if not all(is_whole(batch.entry["inputs"], run.store, len(batch)) for batch in run.batches):
                raise
            _from_stored_inputs(done, run)
            done.notes.append(
                f"Note: {error}. The cases were computed from the values that the run took from it,"
                " and the summary, the plots and the report were checked by their hashes alone."
            )
    if run.manifest.get("rfledger") != version():
        done.notes.append(
            f"Note: the run was made by rfledger {run.manifest.get('rfledger')}, and this is {version()}."
        )
    return done


def _whole(done: Replay, run: SavedRun, monitor: Monitor | None) -> None:
    """Make the run again, in a scratch folder, and compare the two."""
    library = run.open_library(checked=False)
    for path, label in library.labels.items():
        if path.is_file():
            library.document(path, label)
    study = RecordedStudy(run, library, monitor=monitor)
    with run.reading():
        study.digests = {written: entry["sha256"] for written, entry in run.manifest["inputs"].items()}
        used = run.manifest.get("packages", {}).get(coastlines.PACKAGE, {}).get("version")
    if not used:
        study.withheld.add(coastlines.PACKAGE)
    elif not coastlines.installed_version():
        raise MissingData(f"the run used {coastlines.PACKAGE} {used}, and {coastlines.MISSING}")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        (contour_study if run.manifest.get("command") == "contour" else run_study)(study, Path(scratch))
        again = SavedRun(scratch)
        same_build = run.manifest.get("build") == again.manifest["build"]
        if used and run.manifest["packages"] != again.manifest["packages"]:
            same_build = False
            done.notes.append(
                f"Note: the run took its coastlines from {coastlines.PACKAGE} {used}, and these, of"
                f" {coastlines.installed_version()}, are not the same release or not the same files."
            )
        for table in dict.fromkeys(batch.table for batch in (*run.batches, *again.batches)):
            rows = _published(again, table)
            _compare(done, run, table, rows if same_build else ({**row, "reason": None} for row in rows))
        with run.reading():
            unlike = list(differences(run, again, exact=not done.rounded))
    if same_build:
        done.altered += [name for name in unlike if name not in done.altered]
    else:
        done.altered += [name for name in unlike if name == STORED]
        if worded := [name for name in unlike if name != STORED]:
            done.notes.append(
                "Note: another build of rfledger or of matplotlib made this run. That may be why these come out"
                f" otherwise, though an edit would have the same effect: {', '.join(worded)}."
            )


def _from_stored_inputs(done: Replay, run: SavedRun) -> None:
    for table in dict.fromkeys(batch.table for batch in run.batches):
        _compare(done, run, table, (row for batch in run.batches if batch.table == table for row in _rows(batch)))


def _recomputed(saved: SavedBatch) -> Iterator[Batch]:
    extras = [name for name in saved.columns.values() if name not in saved.results]
    for start in range(0, len(saved), BLOCK):
        cases = range(start, min(start + BLOCK, len(saved)))
        evaluation = evaluate_problem(saved.problem(cases), saved.results, extras)
        ids = np.array([saved.id(case) for case in cases], STRINGS)
        faults: dict[int, Any] = {case - start: [] for case in cases if saved.faults(case)}
        yield Batch(saved.name, "", ids, saved.columns, evaluation, verdict=saved.verdict, faults=faults)


def _rows(saved: SavedBatch) -> Iterator[dict[str, str]]:
    for batch in _recomputed(saved):
        values = {inert(header(name, batch.unit(name))): batch.values(name) for name in ("id", *batch.columns)}
        for start in range(0, len(batch), BLOCK):
            block = (cells(column[start : start + BLOCK]) for column in values.values())
            yield from (dict(zip(values, row, strict=True)) for row in zip(*block, strict=True))


def _published(run: SavedRun, table: str) -> Iterator[dict[str, str]]:
    path = within(run.folder, f"{table}.csv")
    try:
        with path.open(newline="", encoding="utf-8-sig", errors="replace") as file:
            yield from csv.DictReader(file)
    except FileNotFoundError:
        return
    except (OSError, csv.Error) as error:
        raise InputError(f"cannot read the table: {error}", Place(str(path))) from None


def _compare(done: Replay, run: SavedRun, table: str, rows: Iterable[Mapping[str, str | None]]) -> None:
    """A cell that is None in `rows` is not compared."""
    for recorded, replayed in itertools.zip_longest(_published(run, table), rows, fillvalue=dict[str, str]()):
        done.cases += 1
        done.compared += max(len(replayed.keys() - {"id", *REMARKS}), 1)
        for column in replayed or ["id"]:
            old, new = recorded.get(column, "(absent)"), replayed.get(column, "(absent)")
            if new is None or old == new or (column in REMARKS and set(str(old).split("; ")) == set(new.split("; "))):
                continue
            if column != "id" and _close(old, new, "(dB" in column):
                done.rounded += 1
                continue
            done.different += 1
            if len(done.mismatches) < LISTED:
                done.mismatches.append(Mismatch(table, str((replayed or recorded).get("id")), column, str(old), new))
            if column == "id":
                break


def _close(old: str, new: str, decibels: bool) -> bool:
    try:
        return math.isclose(float(old), float(new), rel_tol=ROUNDING, abs_tol=ROUNDING * decibels)
    except (TypeError, ValueError):
        return False
