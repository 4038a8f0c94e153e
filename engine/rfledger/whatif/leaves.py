"""The numbers that a result starts from, and what the result becomes when each is moved wherever it is read."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import numpy as np
from attrs import Factory, define, evolve
from numpy.typing import NDArray

from rfledger.evaluate.evaluation import evaluate
from rfledger.evaluate.given import Given, Origin
from rfledger.evaluate.problem import Problem
from rfledger.evaluate.trace import Step, Trace
from rfledger.language.graph import Graph, post_order
from rfledger.report.steps import giver
from rfledger.runs.recomputing import Part, gather, recompute, repeated
from rfledger.units import DB, Unit, conversion

LEAVES = ("input", "override", "default", "cell")
# As many steps as make this many cases are computed at once.
CASES_AT_ONCE = 50_000


@define(eq=False)
class Leaf:
    """One key, cell or default, with the step nearest the result that reads it. It moves by `move`, or by a `share`.

    `readers` are the graphs and names under which the trace met it.
    """

    step: Step
    readers: list[tuple[Graph, str]] = Factory(list)
    move: float = 0.0
    share: float = 0.0

    @property
    def is_given(self) -> bool:
        return self.step.kind in ("input", "override")


def _where(origin: Origin) -> Hashable:
    """What tells one key or cell of the user's files from another, or None for a value from anywhere else."""
    return (origin.place, origin.typed) if origin.typed and (origin.place.line or origin.place.row) else None


def _seeds(trace: Trace) -> set[str]:
    """What goes into `random`: a step in a seed or in a case's number gives another sample, not a nearby one."""
    draws = (
        (step, part) for step in trace if step.formula for part in step.formula.tree.walk() if part.text == "random"
    )
    names = [step.reads[part.text] for step, call in draws for part in call.walk() if part.text in step.reads]

    def reads(name: str) -> Any:
        return () if trace.definition(trace[name]).kind == "axis" else trace[name].reads.values()

    return set(post_order(names, reads))


def _typed_behind(trace: Trace, step: Step) -> frozenset[Hashable]:
    """The keys and cells of the user's files that a single value is computed from."""
    behind = (trace[name] for name in post_order([step.name], lambda name: trace[name].reads.values()))
    return frozenset() if step.axes else frozenset(_where(one.origin) for one in behind if one.origin) - {None}


def leaves_of(trace: Trace) -> list[Leaf]:
    """A default that only passes a table cell on stands for that cell. What the method computed is no input.

    Defaults that get the same value from the same keys or cells are one, such as a dish's gain in two sets of cases.
    """
    givers = (giver(trace, step) for step in trace if step.kind == "default")
    passed = {step.name for step in givers if step.kind == "cell"} | _seeds(trace) | {trace.name}
    leaves: dict[Hashable, Leaf] = {}
    alike: dict[Hashable, Hashable] = {}
    for step in sorted(trace, key=lambda step: "]." in step.name):
        visit, name = trace.tree.home(step.name)
        if step.kind not in LEAVES or not step.unit.is_number or trace.definition(step).kind == "axis":
            continue
        if step.name in passed or not np.isfinite(step.value).all() or (step.axes and name not in visit.case.inputs):
            continue
        if step.origin and step.origin.place.file.endswith(".toml") and step.origin.note and not step.origin.typed:
            continue
        key: Hashable = step.citation.place, name
        if step.kind == "default" and (inputs := _typed_behind(trace, step)):
            key = alike.setdefault((inputs, step.unit, float(step.value)), key)
        if step.kind != "default" and step.origin and (where := _where(step.origin)):
            key = where, step.value if step.kind == "cell" else None
        elif step.kind != "default":
            key = step.name
        readers = leaves.setdefault(key, Leaf(step)).readers
        readers += [(visit.case.graph, name)] if (visit.case.graph, name) not in readers else []
    return list(leaves.values())


def moved(trace: Trace, leaves: list[Leaf], advance: Callable[[int], None]) -> NDArray[np.float64]:
    """For each leaf, the change of the result when it is a step lower, and a step higher."""
    problem = Problem(trace.case.graph, trace.case.inputs, 1)
    root = gather(trace.tree.links, "", np.zeros(1, np.int64), problem, [trace.name])
    targets = {part: list(_targets(part, leaves)) for part in root.walk()}
    size = max(CASES_AT_ONCE // (2 * sum(len(part.cases) for part in targets)), 1)
    changes = [np.empty((0, 2))]
    for start in range(0, len(leaves), size):
        some = leaves[start : start + size]
        values = recompute(root, functools.partial(_prepared, targets, some), 2 * len(some) + 1, strict=True)[:, 0]
        with np.errstate(invalid="ignore"):
            changes.append((values[1:] - values[0]).reshape(-1, 2))
        advance(len(some))
    return np.concatenate(changes)


# A leaf, a name under which a part reads it, the values there, and the cases that have this very leaf.
Target = tuple[Leaf, str, Given, NDArray[np.bool_]]


def _targets(part: Part, leaves: list[Leaf]) -> Iterator[Target]:
    graph, count = part.problem.graph, len(part.cases)
    inputs = repeated(part, 1)
    by_place = {_where(leaf.step.origin): leaf for leaf in leaves if leaf.is_given and leaf.step.origin}
    for name, given in inputs.items():
        if graph.nodes[name].definition.unit.is_number:
            items, back = np.unique(given.items(), return_inverse=True)
            origins = [given.source.origin(item) for item in items.tolist()]
            found = [by_place.get(where) if (where := _where(origin)) else None for origin in origins]
            for leaf in leaves:
                if leaf.is_given and leaf not in found and (graph, name) in leaf.readers:
                    found = [
                        leaf if origin == leaf.step.origin else one for origin, one in zip(origins, found, strict=True)
                    ]
            for leaf in dict.fromkeys(filter(None, found)):
                yield leaf, name, given, np.broadcast_to(np.array([one is leaf for one in found])[back], count)
    unstated = [(leaf, name) for leaf in leaves if not leaf.is_given for one, name in leaf.readers if one is graph]
    if unstated:
        names = [name for _, name in unstated]
        numbers = evaluate(graph, inputs, part.quantities, extras=names, count=count).numbers
        for leaf, name in (pair for pair in unstated if numbers[pair[1]].dtype != object):
            own = numbers[name] == leaf.step.value if leaf.step.kind == "cell" else ~np.isnan(numbers[name])
            given = Given(numbers[name], graph.nodes[name].definition.unit.text)
            yield leaf, name, given, own & (inputs[name].blank() if name in inputs else True)


def _prepared(targets: dict[Part, list[Target]], leaves: list[Leaf], part: Part) -> tuple[Graph, dict[str, Given]]:
    """The cases as they are, and then twice more for each leaf. A blank leaves a default or a cell as it is."""
    times, count, graph = 2 * len(leaves) + 1, len(part.cases), part.problem.graph
    inputs = repeated(part, times)
    for leaf, name, given, own in targets[part]:
        if leaf not in leaves:
            # A blank for each other leaf keeps the same inputs given, and so the same plan.
            inputs.setdefault(name, Given(np.full(1, np.nan), given.unit))
            continue
        move = _as_difference(leaf.move, leaf.step.unit, graph.nodes[name].definition.unit)
        for sign, turn in ((-1, 2 * leaves.index(leaf) + 1), (1, 2 * leaves.index(leaf) + 2)):
            values = given.values * (1 + sign * leaf.share) if leaf.share else given.values + sign * move
            where = np.zeros((times, count), bool)
            where[turn] = own
            stepped = evolve(given, values=values).take(np.tile(np.arange(count), times)).only(where.ravel())
            inputs[name] = stepped.otherwise(inputs[name]) if name in inputs else stepped
    return graph, inputs


def _as_difference(move: float, unit: Unit, target: Unit) -> float:
    """A step in another unit of the same input."""
    units = (DB if one.is_level else evolve(one, offset=0.0) for one in (unit, target))
    return move if unit == target else float(conversion(*units)(move))
