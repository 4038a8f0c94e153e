"""The results of a spec for many cases, with what went wrong for each."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from attrs import evolve, frozen
from numpy.typing import NDArray

from rfledger.errors import InputError, RfledgerError, raise_any
from rfledger.evaluate.execution import Execution, chunks_of, usual_execution
from rfledger.evaluate.frame import Frame
from rfledger.evaluate.given import Deferred, Given
from rfledger.evaluate.layout import Layout
from rfledger.evaluate.plan import Flag, Plan, plan
from rfledger.evaluate.problem import Problem
from rfledger.evaluate.shown import Shown
from rfledger.evaluate.trace import Case, Trace, decoded
from rfledger.language.graph import Graph
from rfledger.units import Unit, quantity

REPORTED_CASES = 10

Progress = Callable[[int], None]


@frozen(eq=False)
class Finding:
    """A flag, and for each case whether it is raised."""

    flag: Flag
    cases: NDArray[np.bool_]


@frozen(eq=False, repr=False)
class Evaluation(Shown):
    """`evaluation[name]` is a quantity. A case that has `failed` has no values; `errors` says why."""

    problem: Problem
    plan: Plan
    numbers: dict[str, NDArray[Any]]
    findings: list[Finding]
    failed: NDArray[np.bool_]
    frame: Frame | None = None

    def __len__(self) -> int:
        return self.problem.count

    def unit(self, name: str) -> Unit:
        return self.problem.graph.node(name).definition.unit

    def values(self, name: str) -> NDArray[Any]:
        """An item for each case, in the declared unit. Axes add dimensions, or nest if they differ in size."""
        if name not in self.numbers:
            return evaluate_problem(self.problem, [name]).values(name)
        numbers = self.numbers[name]
        if numbers.dtype == object and len({item.shape for item in numbers}) == 1:
            numbers = np.stack(list(numbers))
        if numbers.dtype != object:
            return decoded(numbers, self.unit(name))
        return np.fromiter((decoded(item, self.unit(name)) for item in numbers), object, len(numbers))

    def __getitem__(self, name: str) -> Any:
        """A pint quantity, `Decibels`, text or a bool. It has an item for each case if any input has."""
        unit, values = self.unit(name), self.values(name)
        single = len(self) == 1 and all(isinstance(v, Given) and v.is_shared for v in self.problem.inputs.values())
        if values.dtype == object:
            return [quantity(item, unit) if unit.is_number else item for item in values]
        value = values if not single else values[0] if values.ndim > 1 else values.tolist()[0]
        return quantity(value, unit) if unit.is_number else value

    def trace(self, name: str, case: int = 0) -> Trace:
        if not 0 <= case < len(self):
            raise InputError(f"there is no case {case}; the cases are numbered 0 to {len(self) - 1}")
        return Trace(self.problem, name, case, self.frame if len(self) == 1 else None)

    def _described(self, case: int, severities: tuple[str, ...]) -> list[RfledgerError]:
        flags = [found.flag for found in self.findings if found.flag.severity in severities and found.cases[case]]
        looker = Case(self.problem, case, self.plan.scope) if flags else None
        described = dict.fromkeys(looker.describe(flag) for flag in flags) if looker else {}
        return [InputError(message, place) for place, message in described]

    def errors(self, case: int = 0) -> list[RfledgerError]:
        return self._described(case, ("missing", "error"))

    def warnings(self, case: int = 0) -> list[str]:
        return [warning.message for warning in self._described(case, ("warning",))]

    def raise_errors(self, label: Callable[[int], str] = lambda case: f"case {case}") -> Evaluation:
        """This evaluation, if no case has failed."""
        failed = np.flatnonzero(self.failed).tolist()
        errors: dict[str, RfledgerError] = {}
        for case in failed[:REPORTED_CASES]:
            for error in self.errors(case):
                named = len(self) > 1 and not error.place.row
                errors.setdefault(
                    str(error), InputError(f"{label(case)}: {error.message}", error.place) if named else error
                )
        more = [InputError(f"{len(failed):,} cases fail in all")] if len(failed) > REPORTED_CASES else []
        raise_any([*errors.values(), *more])
        return self


def evaluate(
    graph: Graph,
    inputs: Mapping[str, Given | Deferred],
    results: Iterable[str] = (),
    *,
    extras: Iterable[str] = (),
    count: int | None = None,
    marks: bool = False,
    progress: Progress | None = None,
    execution: Execution | None = None,
) -> Evaluation:
    """Compute `results`, or the spec's own, for every case. A faulty case is recorded, not raised.

    `extras` get a value only in the cases whose results use them. With `marks`, the findings include the marks.
    `Execution()` is the reference. The default is a faster one, outside a block of `choice.reference_only()`.
    """
    return evaluate_problem(Problem(graph, inputs, count), results, extras, marks, progress, execution)


def evaluate_problem(
    problem: Problem,
    results: Iterable[str],
    extras: Iterable[str] = (),
    marks: bool = False,
    progress: Progress | None = None,
    execution: Execution | None = None,
) -> Evaluation:
    graph, count = problem.graph, problem.count
    wanted, extra = (tuple(graph.node(name).name for name in names) for names in (results, extras))
    if not (wanted or graph.spec.results):
        raise InputError("the spec has no quantity to compute", graph.spec.citation.place)
    chosen = plan(graph, problem.supplies, wanted or graph.spec.results, extra, marks)
    numbers = {name: np.empty(count, object if op.axes else np.float64) for name, op in chosen.outputs.items()}
    execution, frame = execution or usual_execution(), None
    if count == 1 or (count and len(problem.common) == len(problem.inputs)):
        with np.errstate(all="ignore"):
            frame = execution.one(chosen, problem.take([0]))
            raised = _single(chosen, frame, numbers, count)
        if progress:
            progress(count)
    else:
        raised = _chunked(chosen, problem, execution, numbers, progress) if count else {}
    found = [Finding(flag, raised[flag]) for flag in chosen.flags if flag in raised] if raised else []
    findings, failed = _causes(graph, found, count)
    for values in numbers.values() if failed.any() else ():
        for case in np.flatnonzero(failed) if values.dtype == object else [failed]:
            values[case] = np.full(values[case].shape, np.nan)
    return Evaluation(problem, chosen, numbers, findings, failed, frame if frame and frame.keep else None)


def check_inputs(graph: Graph, inputs: Mapping[str, Given], quantities: Iterable[str], count: int) -> Evaluation:
    """Only the `valid` and `range` of these inputs and quantities. A blank breaks none, and none hides another."""
    problem, names = Problem(graph, inputs, count), (*inputs, *quantities)
    places = {name: {one.place for one in graph.nodes[name].definition.conditions} for name in names}
    whole = plan(graph, problem.supplies, names)
    flags = tuple(flag for flag in whole.flags if flag.place in places.get(flag.node, ()))
    chosen = evolve(whole, outputs={}, flags=flags, layout=Layout(dict.fromkeys(flag.raised for flag in flags)))
    raised = _chunked(chosen, problem, Execution(), {}, None) if flags else {}
    findings = [
        Finding(flag, raised[flag] & ~inputs[flag.node].blank() if flag.node in inputs else raised[flag])
        for flag in flags
        if flag in raised
    ]
    return Evaluation(problem, chosen, {}, findings, np.zeros(count, bool))


def _single(chosen: Plan, frame: Frame, numbers: dict[str, NDArray[Any]], count: int) -> dict[Flag, NDArray[np.bool_]]:
    """Fill `numbers` for cases that are all alike, and give the flags that are raised."""
    for name, op in chosen.outputs.items():
        numbers[name].fill(frame.case_value(op, 0).copy() if op.axes else frame[op].item())
    return {flag: np.ones(count, bool) for flag in chosen.flags if frame[flag.raised]}


def _chunked(
    chosen: Plan, problem: Problem, execution: Execution, numbers: dict[str, NDArray[Any]], progress: Progress | None
) -> dict[Flag, NDArray[np.bool_]]:
    """Fill `numbers`, and give the flags that are raised."""
    raised: dict[Flag, NDArray[np.bool_]] = {}
    chunks = chunks_of(problem)
    for cases, roots in zip(chunks, execution.results(problem, chosen, chunks), strict=True):
        of = dict(zip(chosen.layout.roots, roots, strict=True))
        for name, op in chosen.outputs.items():
            numbers[name][cases] = of[op]
        for flag in (flag for flag in chosen.flags if np.count_nonzero(of[flag.raised])):
            if flag not in raised:
                raised[flag] = np.zeros(problem.count, bool)
            raised[flag][cases] = of[flag.raised]
        if progress:
            progress(cases.stop - cases.start)
    return raised


def _causes(graph: Graph, findings: list[Finding], count: int) -> tuple[list[Finding], NDArray[np.bool_]]:
    """Keep the first fault of each input, or else the first of all. The rest are its consequences."""
    failed = np.zeros(count, bool)
    kept: list[Finding] = []

    def rank(finding: Finding) -> int:
        node = graph.nodes[finding.flag.node]
        if finding.flag.severity in ("warning", "mark"):
            return 3
        if finding.flag.last_resort:
            return 2
        return 0 if node.definition.kind in ("input", "axis") and not node.prefix else 1

    for finding in sorted(findings, key=rank):
        cases = finding.cases & ~failed if rank(finding) else finding.cases
        for earlier in kept if not rank(finding) else ():
            cases = cases & ~earlier.cases if earlier.flag.node == finding.flag.node else cases
        if cases.any():
            kept.append(Finding(finding.flag, cases))
        if rank(finding) < 3:
            failed |= cases
    return kept, failed
