"""One key over a range or a list, as a table and a plot."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from rfledger.errors import InputError, RfledgerError, each_error, suggest
from rfledger.evaluate.given import STRINGS
from rfledger.files.outputs import output
from rfledger.report.curves import Curve, curves_figure
from rfledger.report.figures import save_figure
from rfledger.report.grid import Grid
from rfledger.report.tables import header
from rfledger.studies.outcome import Outcome
from rfledger.studies.study import Monitor
from rfledger.units import ONE, TEXT, Unit, parse_unit, parse_value, quantity
from rfledger.whatif.readings import Column, Reading, incomplete, split_result
from rfledger.whatif.spans import number_and_unit, read_list, read_span, typed
from rfledger.whatif.subject import FilePath, open_subject

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FEW_CASES = 12


@frozen(eq=False)
class Sweep:
    """A row for each value of `key`. `sweep[label]` is a column, as a quantity or as text.

    `remarks` says for each row why it has no results, or which models it used outside their range.
    """

    title: str
    key: str
    values: NDArray[Any]
    unit: Unit
    curves: list[Curve]
    remarks: list[str]
    log: bool = False

    def __getitem__(self, label: str) -> Any:
        found = {self.key: (self.values, self.unit)} | {c.label: (c.values, c.unit) for c in self.curves}
        if label not in found:
            raise InputError(f"the sweep has no column '{label}'{suggest(label, found)}")
        values, unit = found[label]
        return quantity(values, unit) if unit.is_number else values

    def _grid(self) -> Grid:
        columns = {header(self.key, self.unit): self.values} | {header(c.label, c.unit): c.values for c in self.curves}
        return Grid(columns | ({"remarks": np.array(self.remarks, STRINGS)} if any(self.remarks) else {}))

    def figure(self) -> Figure:
        return curves_figure(self.title, header(self.key, self.unit), self.values, self.curves, self.log)

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write sweep.csv and sweep.png."""
        self._grid().write(Path(folder) / "sweep.csv")
        with output(Path(folder) / "sweep.png") as scratch:
            save_figure(self.figure(), scratch)

    def to_dataframe(self) -> Any:
        return self._grid().to_dataframe()

    def __str__(self) -> str:
        return f"{self.title}\n\n{self._grid()}"

    def _repr_html_(self) -> str:
        return self._grid().html(self.title)


def sweep(
    source: FilePath,
    key: str,
    values: Any,
    *,
    steps: int = 11,
    log: bool = False,
    results: Iterable[str] = (),
    case: str | Iterable[str] = (),
    monitor: Monitor | None = None,
    **options: Any,
) -> Sweep:
    """Compute a study or a spec for each value of one key.

    `values` is a range such as "40..55 dBi", which is cut into `steps` values, or a list. `results` are columns,
    quantities, or statistics such as "min(margin)", and `case` picks cases by id. `options` are `settings`, `cases`,
    `specs`, `catalog` and `editions`.
    """
    wanted, cases = ([given] if isinstance(given, str) else list(given) for given in (results, case))
    span = read_span(values, log)
    texts = [typed(point, span.unit, 12) for point in span.points(steps)] if span else read_list(values)
    subject = open_subject(source, wanted, **options)
    advance = monitor(f"sweep of {key}", len(texts)) if monitor else None
    rows: list[list[Reading]] = []
    remarks, refusals = [], []
    for text in texts:
        try:
            outcome = subject.outcome({key: text})
        except RfledgerError as error:
            # A range may run into impossible values, but a listed value was asked for by name.
            refusals.append(error)
            if not span or len(refusals) == len(texts):
                raise refusals[0] from None
            rows.append([])
            remarks.append(f"no result: {each_error(error)[0].message}")
        else:
            wanted = wanted or ([] if any(cases) else list(outcome.swept))
            rows.append(list(_readings(outcome, wanted, [name for name in cases if name])))
            remarks.append(_remark(outcome))
        if advance:
            advance(1)
    curves = _curves(rows)
    varying = [curve for curve in curves if curve.varies or curve.counts]
    return Sweep(subject.title, key, *_axis(texts), curves if wanted or any(cases) else varying or curves, remarks, log)


def _axis(texts: list[str]) -> tuple[NDArray[Any], Unit]:
    """The values as numbers in the unit of the first, if they all are."""
    first = number_and_unit(texts[0])
    try:
        if first:
            unit = parse_unit(first[1] or "1")
            return np.array([parse_value(text, unit) for text in texts]), unit
    except RfledgerError:
        pass
    return np.array(texts, STRINGS), TEXT


def _headline(outcome: Outcome, cases: list[str]) -> Iterator[Reading]:
    """Of a table of many cases, the worst value and the verdicts. Of a short one, everything."""
    for table in dict.fromkeys(batch.table for batch in outcome.batches):
        batches = [batch for batch in outcome.batches if batch.table == table]
        part, first, count = Outcome(batches, []), batches[0], sum(map(len, batches))
        names = list(dict.fromkeys(name for batch in batches for name in batch.columns))
        if cases:
            yield from _readings(part, [name for name in names if name in (outcome.shown or names)], cases)
            return
        if count <= 1 or (count <= FEW_CASES and not (table == "results" and first.worst)):
            yield from (reading for name in names for reading in Column.of(part, name).each())
            continue
        columns = [Column.of(part, name) for name in ([first.worst.lstrip("-")] if first.worst else names)]
        for column in (column for column in columns if column.unit.is_number):
            yield from map(column.statistic, filter(None, (column.worst, "median")))
        if first.verdict:
            yield from Column.of(part, first.verdict).counts()


def _readings(outcome: Outcome, results: list[str], cases: list[str]) -> Iterator[Reading]:
    if not results:
        yield from _headline(outcome, cases)
    for statistic, name in map(split_result, results):
        column = Column.of(outcome, name)
        if statistic:
            yield column.statistic(statistic)
        elif cases:
            yield from (Column.of(outcome, name, case).case(case) for case in cases)
        elif len(column) <= FEW_CASES:
            yield from column.each()
        elif column.unit.is_number:
            yield from map(column.statistic, ("min", "median", "max"))
        else:
            yield from column.counts()


def _remark(outcome: Outcome) -> str:
    warnings = dict.fromkeys(one.message for batch in outcome.batches for one in batch.all_remarks if not one.mark)
    failed = incomplete(outcome)
    return "; ".join([f"{failed:,} incomplete"] * bool(failed) + list(warnings))


def _curves(rows: list[list[Reading]]) -> list[Curve]:
    kinds = {reading.label: reading for row in rows for reading in row}
    order = list(dict.fromkeys(reading.result for reading in kinds.values()))
    found = [{reading.label: reading.value for reading in row} for row in rows]
    curves = []
    for label, kind in sorted(kinds.items(), key=lambda pair: order.index(pair[1].result)):
        counts = kind.unit == ONE and kind.result.startswith("cases by ")
        lacking = np.nan if kind.unit.is_number else ""
        values = [row.get(label, 0.0 if counts and row else lacking) for row in found]
        array = np.array(values, np.float64 if kind.unit.is_number else STRINGS)
        curves.append(Curve(label, kind.result, kind.part, kind.unit, array, counts))
    return curves
