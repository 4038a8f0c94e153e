"""Results as CSV files."""

from __future__ import annotations

import csv
import io
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from rfledger.evaluate.evaluation import Evaluation
from rfledger.files.outputs import output
from rfledger.studies.outcome import Batch, Outcome
from rfledger.units import BOOLEAN, ONE, Unit

BLOCK = 4096
REMARKS = ("reason", "warnings", "marks")


def header(name: str, unit: Unit) -> str:
    return f"{name} ({unit})" if unit.is_number and unit != ONE else name


def inert(text: str) -> str:
    """Text that a spreadsheet will not take for a formula."""
    return f"'{text}" if text.lstrip()[:1] in ("=", "+", "-", "@") or text[:1] in ("\t", "\r") else text


def cells(values: NDArray[Any]) -> list[str]:
    """Numbers to 12 significant digits, blank where there is none, and text made inert."""
    if values.dtype.kind == "f":
        distinct, back = np.unique(values + 0.0, return_inverse=True)
        # One call formats them all, and a value that many cases share only once.
        texts = ("%.12g," * len(distinct) % tuple(distinct.tolist())).replace("nan", "").split(",")
        return np.array(texts, object)[back].tolist()
    if values.dtype.kind in "TU":
        return _each(inert, values.tolist())
    return [str(value).lower() if isinstance(value, bool) else inert(str(value)) for value in values.tolist()]


def _each(function: Callable[[str], str], texts: list[str]) -> list[str]:
    """The function of each text, called once for those that repeat."""
    changed = {text: new for text in set(texts) if (new := function(text)) != text}
    return list(map(changed.get, texts, texts)) if changed else texts


def _quoted(text: str) -> str:
    if not _any_special(text):
        return text
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow([text])
    return line.getvalue()[:-1]


def _lines(columns: Sequence[list[str]]) -> str:
    """Columns of cells as rows of CSV, which is several times as fast as the module `csv` row by row."""
    quoted = (_each(_quoted, texts) if _any_special("".join(texts)) else texts for texts in columns)
    return "\n".join(itertools.chain(map(",".join, zip(*quoted, strict=True)), [""]))


def _any_special(text: str) -> bool:
    return any(mark in text for mark in ',"\r\n')


def write_csv(path: Path, headers: Sequence[str], rows: Iterable[Sequence[str]], names: Iterable[Any] = ()) -> None:
    """`names` are the user's own texts among the cells. Excel garbles any beyond ASCII unless the file is marked."""
    with _opened(path, names) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(inert, headers))
        writer.writerows(rows)


def _opened(path: Path, names: Iterable[Any]) -> TextIO:
    runs = (run[start : start + BLOCK] for run in map(np.ravel, names) for start in range(0, len(run), BLOCK))
    is_ascii = all("".join(run.tolist()).isascii() for run in runs)
    return path.open("w", newline="", encoding="utf-8" if is_ascii else "utf-8-sig")


def table_columns(batches: Sequence[Batch]) -> dict[str, str]:
    """The columns of the table that these batches share, with their headers."""
    return {name: header(name, batch.unit(name)) for batch in batches for name in ("id", *batch.labels, *batch.columns)}


def write_tables(outcome: Outcome, folder: Path, tidy: Callable[[str], str] = str) -> None:
    """Into a run's scratch folder. `tidy` renames the files in a reason or a warning."""
    for table in dict.fromkeys(batch.table for batch in outcome.batches):
        batches = [batch for batch in outcome.batches if batch.table == table]
        columns = table_columns(batches)
        names = (texts for batch in batches for texts in (batch.ids, *batch.labels.values()))
        with _opened(folder / f"{table}.csv", names) as file:
            file.write(_lines([[inert(heading)] for heading in (*columns.values(), *REMARKS)]))
            for batch in batches:
                file.writelines(map(_lines, _blocks(batch, list(columns), tidy)))


def _blocks(batch: Batch, columns: list[str], tidy: Callable[[str], str]) -> Iterator[list[list[str]]]:
    """The cells of some cases at a time, by column."""
    own = {"id", *batch.labels, *batch.columns}
    for start in range(0, len(batch), BLOCK):
        cases = slice(start, min(start + BLOCK, len(batch)))
        blank = [""] * (cases.stop - start)
        reasons = list(blank)
        for row in np.flatnonzero(batch.failed[cases]).tolist():
            reasons[row] = inert(tidy(batch.reason(start + row)))
        yield [
            *(cells(batch.values(name, cases)) if name in own else blank for name in columns),
            reasons,
            _each(lambda text: inert(text and tidy(text)), batch.remarks("warning", cases)),
            _each(inert, batch.remarks("mark", cases)),
        ]


def write_cases(path: Path, evaluation: Evaluation, names: Sequence[str], ids: NDArray[Any] | None = None) -> None:
    """A row for each case of an evaluation, in order, with its warnings."""
    columns = {} if ids is None else {"id": cells(ids)}
    for name in names:
        values, unit = evaluation.values(name), evaluation.unit(name)
        if values.ndim > 1 or values.dtype == object:
            columns[header(name, unit)] = [" ".join(cells(np.ravel(item))) for item in values]
        else:
            columns[header(name, unit)] = cells(values.astype(bool) if unit == BOOLEAN else values)
    warned = [found for found in evaluation.findings if found.flag.severity == "warning"]
    messages = (
        dict.fromkeys(found.flag.message for found in warned if found.cases[case]) for case in range(len(evaluation))
    )
    rows = zip(*columns.values(), (inert("; ".join(m)) for m in messages), strict=True)
    with output(path) as scratch:
        write_csv(scratch, [*columns, "warnings"], rows, [] if ids is None else [ids])
