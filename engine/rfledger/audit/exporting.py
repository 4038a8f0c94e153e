"""A case of a saved run as a workbook."""

from __future__ import annotations

import os
from pathlib import Path

from rfledger.errors import InputError, Place
from rfledger.evaluate.trace import Trace
from rfledger.files.outputs import check_output
from rfledger.report.layout import relative_paths
from rfledger.report.workbook import write_workbook
from rfledger.runs.folder import SavedRun
from rfledger.studies.study import Paths


def export(folder: str | os.PathLike[str], xlsx: str | os.PathLike[str], case: str = "", *, data: Paths = ()) -> str:
    """Write the budget of a case, by default the worst, with live formulas. Returns the case's id."""
    run, path = SavedRun(folder, data), Path(xlsx)
    if path.suffix.lower() != ".xlsx":
        raise InputError("the name of a workbook ends in .xlsx", Place(str(path)))
    check_output(path)
    batch, number = run.find("", case) if case else run.headline()[:2]
    known = [column for column in batch.columns if (value := batch.values(column)[number]) == value and value != b""]
    names = sorted(known, key=lambda column: column not in (batch.verdict, batch.worst.lstrip("-")))
    problem = batch.problem([number])
    if faults := batch.faults(number) or Trace(problem, tuple(batch.results)).faults:
        raise InputError(f"the case {batch.id(number)} is incomplete, so it has no budget: {faults[0]}")
    trace = Trace(problem, tuple(dict.fromkeys(batch.columns[column] for column in names)), links=run.links)
    with run.reading():
        tidy = relative_paths(run.manifest["study"]["file"])
    lead = next(
        (name for name in (batch.worst.lstrip("-"), *names) if name in names and batch.unit(name).is_number), names[0]
    )
    write_workbook(path, trace, run.title, f"{batch.id(number)} ({batch.name})", batch.columns[lead], tidy)
    return batch.id(number)
