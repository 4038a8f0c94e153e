"""Faults of a catalog table that no single cell shows: ambiguous keys, and entries that break the table's rules."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from itertools import groupby, islice

import numpy as np
from numpy.typing import NDArray

from rfledger.errors import Place, RfledgerError, SpecError
from rfledger.evaluate.evaluation import Evaluation, evaluate
from rfledger.evaluate.given import Given
from rfledger.evaluate.tables import SAME
from rfledger.evaluate.texts import text_code
from rfledger.evaluate.trace import show_value
from rfledger.language.catalog import Cell, Entry, Table
from rfledger.language.library import Library
from rfledger.units import BOOLEAN

MAX_FAULTS = 50


@functools.lru_cache(maxsize=4)
def table_faults(library: Library, name: str) -> tuple[RfledgerError, ...]:
    table = library.table(name)
    finders = (_empty_keys(table), _overlaps(table), _broken_rules(library, table))
    return tuple(fault for found in finders for fault in islice(found, MAX_FAULTS))


def _empty_keys(table: Table) -> Iterator[RfledgerError]:
    for entry in table.entries:
        for key in table.keys:
            if not (entry.cells[key].values or entry.cells[key].range or table.fields[key].model.optional):
                message = f"the entry '{entry.name}' needs '{key}' ({table.fields[key].title}), or no look-up finds it"
                yield SpecError(message, entry.citation.place)


def _intervals(cell: Cell) -> list[tuple[float, float]]:
    """What a key matches, as sorted closed intervals. An empty key sets its entry apart from no other."""
    if cell.range is None:
        numbers = sorted(text_code(value) if isinstance(value, str) else float(value) for value in cell.values)
        return [(number, number) for number in numbers] or [(-np.inf, np.inf)]

    def end(value: float, inwards: int, is_open: bool) -> float:
        if np.isinf(value):
            return value
        slack = SAME * abs(value)
        return value + inwards * (3 * slack + 1e-300) if is_open else value - inwards * slack

    return [(end(cell.range[0], 1, cell.closed == "high"), end(cell.range[1], -1, cell.closed == "low"))]


class _Column:
    """One key of many entries."""

    def __init__(self, entries: list[Entry], key: str) -> None:
        self.own = [np.array(_intervals(entry.cells[key])).T for entry in entries]
        self.lows, self.highs = np.concatenate(self.own, axis=1)
        self.starts = np.cumsum([0, *(own.shape[1] for own in self.own)])

    def meets_earlier(self, number: int) -> NDArray[np.bool_]:
        (lows, highs), stop = self.own[number], self.starts[number]
        nearest = np.searchsorted(highs, self.lows[:stop])
        met = (nearest < len(lows)) & (lows.take(nearest, mode="clip") <= self.highs[:stop])
        return np.logical_or.reduceat(met, self.starts[:number])


def _overlaps(table: Table) -> Iterator[RfledgerError]:
    """Entries of different folders may overlap, since the earlier folder is meant to win."""
    for _, layer in groupby(table.entries if table.keys else (), key=lambda entry: entry.layer):
        entries = list(layer)
        columns = [_Column(entries, key) for key in table.keys]
        for number, entry in enumerate(entries[1:], 1):
            met = np.logical_and.reduce([column.meets_earlier(number) for column in columns])
            for other in (entries[position] for position in np.flatnonzero(met)[:3]):
                yield SpecError(_overlap_text(table, entry, other), entry.citation.place)


def _overlap_text(table: Table, entry: Entry, other: Entry) -> str:
    def both(key: str) -> str:
        unit = table.fields[key].unit
        cells = " and ".join(dict.fromkeys(str(one.cells[key]) for one in (entry, other)))
        return f"{key} {cells}{f' {unit}' * unit.is_number}"

    keys = [key for key in table.keys if table.fields[key].default is None and not entry.cells[key].is_empty]
    ranges = [(entry.cells[key].range, other.cells[key].range) for key in keys]
    touching = any(a and b and (a[0] == b[1] or a[1] == b[0]) for a, b in ranges)
    mend = '. To leave the upper end out of a range, add closed = "low" to it' * touching
    clash = f"the entries '{entry.name}' and '{other.name}' ({other.citation.place}) overlap"
    return f"{clash}, so a look-up is ambiguous: {'; '.join(map(both, keys))}{mend}"


def _broken_rules(library: Library, table: Table) -> Iterator[RfledgerError]:
    """A rule is waived for an entry that lacks a cell for it, or in which it rests on a recorded erratum."""
    if not table.rules or not table.entries:
        return
    try:
        graph = library.graph(table.rules)
        graph.node("id")
    except RfledgerError as error:
        yield error.at(table.citation.place, "rules")
        return
    inputs = {"id": Given.each([entry.name for entry in table.entries], "text")}
    reported = set()
    for rule in (name for name, d in graph.spec.definitions.items() if d.kind == "quantity" and d.unit == BOOLEAN):
        evaluation = evaluate(graph, inputs, [rule], count=len(table.entries), marks=True)
        broken = ~evaluation.values(rule) | evaluation.failed
        for found in evaluation.findings:
            if found.flag.severity == "missing" or (found.flag.mark and found.flag.mark.kind == "erratum"):
                broken &= ~found.cases
        for case in np.flatnonzero(broken).tolist():
            # Both ends of a range have a rule of the same title, and one message serves for them.
            if (key := (case, graph.node(rule).definition.title)) not in reported:
                reported.add(key)
                yield _explained(evaluation, rule, table.entries[case], case)


def _explained(evaluation: Evaluation, rule: str, entry: Entry, case: int) -> RfledgerError:
    if evaluation.failed[case]:
        return SpecError(f"{entry.name}: {evaluation.errors(case)[0].message}", entry.citation.place)
    trace = evaluation.trace(rule, case)
    cells = [step.origin.place for step in (*trace.children(trace.root), *trace) if step.kind == "cell" and step.origin]
    own: list[Place] = [cell.citation.place for cell in entry.cells.values() if not cell.is_empty]
    home = entry.citation.place
    # A cell that was taken over from another entry is not where the user can mend this.
    place = next((at for at in cells if at in own and at.file == home.file and at.line > home.line), home)
    values = ", ".join(f"{s.name} = {show_value(s.value, s.unit, 5)}" for s in trace.children(trace.root))
    source = str(trace.root.citation) or "a rule of its table"
    return SpecError(f"{entry.name} contradicts {source}: {trace.root.title} ({values})", place)
