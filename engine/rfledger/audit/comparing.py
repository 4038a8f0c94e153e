"""Two runs side by side: which verdicts and numbers changed, and what changed them."""

from __future__ import annotations

import os
from collections.abc import Iterator
from typing import Any

import numpy as np
from attrs import Factory, define, evolve, frozen
from numpy.typing import NDArray

from rfledger.audit.causes import Cause, attribute, graph_causes
from rfledger.errors import InputError, suggest
from rfledger.evaluate.given import STRINGS
from rfledger.evaluate.problem import Problem
from rfledger.language.document import flattened
from rfledger.report.grid import Grid, rounded
from rfledger.report.layout import aligned, shortened
from rfledger.report.steps import unit_text
from rfledger.runs.folder import RecordedStudy, SavedBatch, SavedRun
from rfledger.runs.recomputing import Part, gather
from rfledger.studies.outcome import column_name
from rfledger.studies.study import Paths
from rfledger.units import DB, Unit

ROUNDING = 1e-9
TRACED_CASES = 100
KEPT_VERDICTS = 10_000
SHOWN = 10


@frozen
class Share:
    """The part of a change that one cause accounts for. `detail` says what an input was and is."""

    kind: str
    cause: str
    amount: float
    detail: str = ""


@frozen
class Change:
    """One value of one case. The `shares` of a number add up to `after` less `before`, in `unit`."""

    batch: str
    case: str
    column: str
    before: Any
    after: Any
    unit: str = ""
    shares: tuple[Share, ...] = ()

    @property
    def size(self) -> float:
        return abs(self.after - self.before)


@frozen
class ColumnChange:
    """`changed` of the `cases` that both runs have differ. `largest` is the largest change of a number."""

    batch: str
    column: str
    unit: str
    cases: int
    changed: int
    largest: float | None


@define
class Diff:
    """`settings` are the keys, files and specs that differ. `explained` are the largest changes with their causes."""

    titles: tuple[str, str]
    settings: list[str] = Factory(list)
    added: list[str] = Factory(list)
    removed: list[str] = Factory(list)
    verdict_count: int = 0
    verdicts: list[Change] = Factory(list)
    columns: list[ColumnChange] = Factory(list)
    explained: list[Change] = Factory(list)

    @property
    def same(self) -> bool:
        return not (self.added or self.removed or self.columns)

    def _grid(self) -> Grid:
        pairs = [(change, share) for change in self.explained for share in change.shares]
        columns = {
            name: [getattr(c, name) for c, _ in pairs]
            for name in ("batch", "case", "column", "before", "after", "unit")
        }
        columns |= {
            name: [getattr(share, name) for _, share in pairs] for name in ("kind", "cause", "amount", "detail")
        }
        return Grid(
            {n: np.array(v, float if n in ("before", "after", "amount") else STRINGS) for n, v in columns.items()}
        )

    def to_dataframe(self) -> Any:
        """A row for each cause of each explained change."""
        return self._grid().to_dataframe()

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        printer.text(str(self))

    def __str__(self) -> str:
        verdicts = [[f"{c.case} ({c.batch})", f"{c.before} → {c.after}"] for c in self.verdicts]
        columns = [
            [
                f"{c.column} ({c.batch})",
                f"{c.changed:,} of {c.cases:,} cases",
                f"by up to {_amount(c.largest, c.unit)}" if c.largest else "",
            ]
            for c in self.columns
        ]
        parts = [
            [f"A: {self.titles[0]}", f"B: {self.titles[1]}"],
            _listed("Differences in the studies", self.settings, 3 * SHOWN),
            ["No verdict and no number has changed."] * self.same,
            _listed(f"Cases only in A: {len(self.removed):,}", self.removed),
            _listed(f"Cases only in B: {len(self.added):,}", self.added),
            _listed(f"Verdicts changed: {self.verdict_count:,}", aligned(verdicts), 2 * SHOWN)
            or ["No verdict has changed."] * (not self.same),
            _listed("Values changed", aligned(columns, {1}), 4 * SHOWN),
            ["Why, with the causes taken one after another in this order", *self._reasons()] * bool(self.explained),
        ]
        return "\n\n".join("\n".join(part) for part in parts if part)

    def _reasons(self) -> Iterator[str]:
        batches = dict.fromkeys(change.batch for change in self.explained)
        shown = [
            c
            for name in batches
            for c in [c for c in self.explained if c.batch == name][: max(SHOWN // len(batches), 1)]
        ]
        for change in shown[:SHOWN]:
            values = " → ".join(rounded(value, f"({change.unit})") for value in (change.before, change.after))
            yield f"  {change.case} ({change.batch}): {change.column} {values} {change.unit}".rstrip()
            unit = "dB" if change.unit.startswith("dB") and "/" not in change.unit.partition("(")[0] else change.unit
            rows = [
                [_amount(s.amount, unit), f"{s.kind} {s.cause}" + f": {s.detail}" * bool(s.detail)]
                for s in change.shares
            ]
            yield from (f"    {line}" for line in aligned(rows, {0}))
        if len(self.explained) > len(shown[:SHOWN]):
            yield "  --case ID explains any other case, and --json lists more."


def _amount(value: float, unit: str) -> str:
    return f"{'+' * (value > 0)}{rounded(value, f'({unit})')} {unit}".rstrip()


def _listed(title: str, lines: list[str], count: int = SHOWN) -> list[str]:
    more = ["  …"] * (len(lines) > count)
    return [title, *(f"  {line}" for line in lines[:count]), *more] if lines else []


def _settings(a: SavedRun, b: SavedRun) -> tuple[list[str], list[str]]:
    """The keys and files of the studies that differ, and apart from them the editions."""
    data = [dict(flattened(RecordedStudy(run, run.library).document.data)) for run in (a, b)]
    keys = [
        key
        for key in data[0] | data[1]
        if key not in ("title", "specs", "catalog", "editions") and data[0].get(key) != data[1].get(key)
    ]
    lines = [f"{key}: " + " → ".join(shortened(str(one.get(key, "not given")), 60) for one in data) for key in keys]
    files = [run.manifest["inputs"] for run in (a, b)]
    lines += [
        f"the contents of {name}"
        for name in files[0]
        if name in files[1] and files[0][name]["sha256"] != files[1][name]["sha256"]
    ]
    editions = [", ".join(run.manifest["editions"]) or "the defaults" for run in (a, b)]
    return lines, [f"editions: {' → '.join(editions)}"] * (editions[0] != editions[1])


def _differs(before: NDArray[Any], after: NDArray[Any], unit: Unit) -> NDArray[np.bool_]:
    if before.dtype.kind != after.dtype.kind:
        return np.ones(len(before), bool)
    return (
        before != after
        if before.dtype.kind == "S"
        else ~np.isclose(before, after, rtol=ROUNDING, atol=ROUNDING * unit.in_decibels, equal_nan=True)
    )


@frozen(eq=False)
class Pair:
    """A batch in both runs. `cases` are the numbers, in each, of the cases that both have."""

    old: SavedBatch
    new: SavedBatch
    cases: tuple[NDArray[Any], NDArray[Any]]

    def values(self, column: str) -> tuple[NDArray[Any], NDArray[Any]]:
        return self.old.values(column)[self.cases[0]], self.new.values(column)[self.cases[1]]

    def id(self, position: int) -> str:
        return self.new.id(self.cases[1][position])


def _pair(done: Diff, old: SavedBatch | None, new: SavedBatch | None) -> Pair | None:
    ids = [batch.ids if batch else np.empty(0, "S1") for batch in (old, new)]
    _, *cases = np.intersect1d(ids[0], ids[1], return_indices=True)
    for batch, shared, alone in ((old, cases[0], done.removed), (new, cases[1], done.added)):
        if batch:
            alone += [f"{batch.id(case)} ({batch.name})" for case in np.setdiff1d(np.arange(len(batch)), shared)]
    order = np.argsort(cases[1])
    return Pair(old, new, (cases[0][order], cases[1][order])) if old and new else None


def _compare(done: Diff, pair: Pair) -> tuple[list[str], NDArray[np.bool_]]:
    """Note what changed. Returns the columns of numbers that did, and the cases whose verdict did."""
    numbers, flipped = [], np.zeros(len(pair.cases[0]), bool)
    for column in (column for column in pair.new.columns if column in pair.old.columns):
        (before, after), unit = pair.values(column), pair.new.unit(column)
        changed, largest = _differs(before, after, unit), None
        if not changed.any():
            continue
        if before.dtype.kind == after.dtype.kind == "f":
            with np.errstate(invalid="ignore"):
                steps = np.nan_to_num(after - before, posinf=np.inf, neginf=-np.inf)[changed]
            numbers.append(column)
            largest = float(steps[np.argmax(np.abs(steps))])
        elif column == pair.new.verdict and before.dtype.kind == after.dtype.kind:
            flipped, done.verdict_count = changed, done.verdict_count + int(changed.sum())
            for n in np.flatnonzero(changed)[:KEPT_VERDICTS].tolist():
                done.verdicts.append(Change(pair.new.name, pair.id(n), column, before[n].decode(), after[n].decode()))
        shown = unit_text(DB if unit.in_decibels else unit)
        done.columns.append(ColumnChange(pair.new.name, column, shown, len(changed), int(changed.sum()), largest))
    return numbers, flipped


def _counterpart(part: Part, old: SavedRun, new: SavedRun) -> Problem:
    """The cases of a part as the second run has them. One that it lacks stays as it was."""
    ours, theirs = old.batch(part.name), next((b for b in (*new.batches, *new.stages) if b.name == part.name), None)
    numbers = {} if theirs is None else {name: number for number, name in enumerate(theirs.ids.tolist())}
    cases = np.array([numbers.get(name, -1) for name in ours.ids[part.cases].tolist()])
    if theirs is None or not (found := cases >= 0).any():
        return part.problem
    problem = theirs.problem(np.where(found, cases, cases.max()))
    if found.all():
        return problem
    now, was = problem.take(np.arange(len(cases))), part.problem.take(np.arange(len(cases)))
    inputs = {name: given.only(found) for name, given in now.items()}
    for name, given in ((name, given.only(~found)) for name, given in was.items() if name in problem.graph.nodes):
        inputs[name] = inputs[name].otherwise(given) if name in inputs else given
    return Problem(problem.graph, inputs, len(cases))


def _explain(pair: Pair, column: str, chosen: NDArray[Any], root: Cause | None) -> Iterator[Change]:
    """`root` is the only difference between the studies, if there is just one. What they derive goes back to it."""
    cases, runs = pair.cases[0][chosen], (pair.old.run, pair.new.run)
    first = gather(runs[0].links, pair.old.name, cases, pair.old.problem(cases), [pair.new.columns[column]])
    news = {part: _counterpart(part, *runs) for part in first.walk()[:-1]}
    news[first] = pair.new.problem(pair.cases[1][chosen])
    before, after = (values[chosen] for values in pair.values(column))
    noise = ROUNDING / 10 * np.nan_to_num(np.fmax(np.abs(before), np.abs(after)), posinf=1)
    shares: list[dict[tuple[str, str], Share]] = [{} for _ in chosen]
    for group, amounts in attribute(first, news, [run.links for run in runs], before, after):
        named = list(dict.fromkeys(root if root and cause.derived else cause for cause in group))
        key = named[0].kind, "; with ".join(cause.label for cause in named)
        for n in np.flatnonzero(np.abs(amounts) > noise).tolist():
            detail = "; ".join(cause.details[n] for cause in named if cause.details and cause.details[n])
            earlier = shares[n].get(key, Share(*key, 0.0, detail))
            shares[n][key] = evolve(earlier, amount=earlier.amount + float(amounts[n]))
    unit = unit_text(pair.new.unit(column))
    for n, position in enumerate(chosen.tolist()):
        values = float(before[n]), float(after[n])
        yield Change(pair.new.name, pair.id(position), column, *values, unit, tuple(shares[n].values()))


def _chosen(pair: Pair, column: str, flipped: NDArray[np.bool_], case: str) -> NDArray[Any]:
    """The cases to explain: those whose verdict changed, then the largest changes."""
    before, after = pair.values(column)
    changed = np.flatnonzero(_differs(before, after, pair.new.unit(column)) & ~np.isnan(before) & ~np.isnan(after))
    if case:
        return changed[pair.new.ids[pair.cases[1][changed]] == case.removesuffix(f"@{pair.new.name}").encode()]
    return changed[np.lexsort((-np.abs(after[changed] - before[changed]), ~flipped[changed]))][:TRACED_CASES]


def diff(
    a: str | os.PathLike[str], b: str | os.PathLike[str], *, result: str = "", case: str = "", data: Paths = ()
) -> Diff:
    """Compare two run folders, case by case, and attribute the changes in one column to their causes.

    `result` is that column; by default, the one that ranks the cases. `case` is the case to explain; by default, those
    whose verdict changed and those that changed most.
    """
    runs, result = (SavedRun(a, data), SavedRun(b, data)), column_name(result)
    known = dict.fromkeys(c for batch in runs[1].batches for c in batch.columns if batch.unit(c).is_number)
    if result and result not in known:
        raise InputError(f"the results have no column of numbers called '{result}'{suggest(result, known)}")
    if case and not any(case.removesuffix(f"@{batch.name}").encode() in batch.ids for batch in runs[1].batches):
        runs[1].find(result, case)
    with runs[1].reading():
        keys, editions = _settings(*runs)
    done = Diff((f"{a}: {runs[0].title}", f"{b}: {runs[1].title}"), [*editions, *keys])
    old, new = ({batch.name: batch for batch in run.batches} for run in runs)
    pairs = [pair for name in new | old if (pair := _pair(done, old.get(name), new.get(name)))]
    pairs.sort(key=lambda pair: pair.new.table != "results")
    graphs = [{batch.name: batch.graph for batch in (*run.batches, *run.stages)} for run in runs]
    causes = (graph_causes(graph, graphs[1][name]) for name, graph in graphs[0].items() if name in graphs[1])
    roots = {cause.label: cause for found in causes for cause in found if cause.kind != "order"}
    roots = roots or {line: Cause("edition", line.removeprefix("editions: ")) for line in editions}
    done.settings += [f"{cause.kind} {label}" for label, cause in roots.items() if cause.nodes or cause.cell]
    roots |= {line: Cause("study", line) for line in keys}
    for pair in pairs:
        numbers, flipped = _compare(done, pair)
        column = result or next((c for c in (pair.new.worst.lstrip("-"), *numbers) if c in numbers), "")
        if column in numbers and len(chosen := _chosen(pair, column, flipped, case)):
            done.explained += _explain(pair, column, chosen, next(iter(roots.values())) if len(roots) == 1 else None)
    return done
