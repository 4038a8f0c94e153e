"""The steps of one case joined with those of the cases that it takes values from."""

from __future__ import annotations

import functools
from collections.abc import Iterable

import numpy as np
from attrs import Factory, define, evolve

from rfledger.evaluate.case import Case
from rfledger.evaluate.crossing import Crossing, Links
from rfledger.evaluate.deciding import LARGEST_TERMS, deciding_items
from rfledger.evaluate.frame import Frame
from rfledger.evaluate.ops import Op
from rfledger.evaluate.plan import plan
from rfledger.evaluate.step import Crossed, Focus, Step


@define(eq=False)
class Visit:
    """A case in the tree: case `number` of `set`, whose steps' names start with `prefix`. The first has neither."""

    case: Case
    roots: dict[str, None]
    prefix: str = ""
    set: str = ""
    number: int = 0
    deciding: dict[Op, list[int]] = Factory(dict)


class Tree:
    """Another case is computed only when one of its steps is asked for."""

    def __init__(self, case: Case, roots: Iterable[str], links: Links | None) -> None:
        self.first, self.links = Visit(case, dict.fromkeys(roots)), links
        self.visits: dict[tuple[str, int], Visit] = {}
        self._homes: dict[str, tuple[str, int, str]] = {}
        self._steps: dict[str, Step] = {}

    def home(self, name: str) -> tuple[Visit, str]:
        """The case that a step belongs to, and its name there."""
        if name not in self._homes:
            return self.first, self.first.case.graph.node(name).name
        set_name, number, local = self._homes[name]
        if (set_name, number) not in self.visits:
            assert self.links
            problem, position = self.links.find(set_name).case_problem(number)
            chosen = plan(problem.graph, problem.supplies, (local,))
            case = Case(problem, position, chosen.scope, Frame(chosen.layout, problem.take([position]), keep=True))
            self.visits[set_name, number] = Visit(case, {local: None}, name.removesuffix(local), set_name, number)
        return self.visits[set_name, number], local

    def address(self, name: str) -> tuple[str, int, str]:
        """The set, the number and the own name of a step in another case. Nothing is computed for it."""
        return self._homes[name]

    def qualified(self, visit: Visit, name: str) -> str:
        """The name in the tree of a step of one of its cases."""
        if visit.prefix:
            self._homes[visit.prefix + name] = visit.set, visit.number, name
        return visit.prefix + name

    def step(self, name: str) -> Step:
        if name not in self._steps:
            visit, local = self.home(name)
            own = visit.case.step(local)
            if (source := visit.prefix + own.name) not in self._steps:
                self._steps[source] = self._placed(visit, own, {})
            self._steps[name] = self._steps[source]
        return self._steps[name]

    def step_at(self, step: Step, focus: Focus) -> Step:
        """A step along an axis as it is for one item. A link then opens the case that gave that item."""
        if focus.keys().isdisjoint(step.axes) or not (step.tests or step.crossed):
            return step
        visit, local = self.home(step.name)
        return self._placed(visit, visit.case.step_at(visit.case.step(local), focus), focus)

    def _placed(self, visit: Visit, step: Step, focus: Focus) -> Step:
        local = step.name
        if visit.prefix:
            reads = {symbol: self.qualified(visit, name) for symbol, name in step.reads.items()}
            find_focus = functools.partial(_focus_of, visit.case, local)
            step = evolve(step, name=self.qualified(visit, local), reads=reads, find_focus=find_focus)
        if self.links and step.origin and step.origin.crossing and step.kind != "absent":
            return self._linked(visit, local, step, focus)
        return step

    def _linked(self, visit: Visit, local: str, step: Step, focus: Focus) -> Step:
        assert self.links and step.origin
        crossing, item = self.links.crossings[step.origin.crossing - 1], step.origin.item
        members = crossing.of(item)
        origin = evolve(step.origin, note=_account(crossing, item))
        if visit.case.graph.nodes[local].definition.kind == "axis":
            return evolve(step, kind="axis", origin=origin, citation=evolve(crossing.citation, marks=()))
        steps = opened_steps(crossing, item, self._opened(visit, local, step, crossing, item, focus))
        opened = {self._name(crossing, *key): position for key, position in steps.items()}
        crossed = Crossed(crossing, item, len(members), opened, tuple(crossing.remarks_of(item)))
        reads = {name: name for name in opened}
        return evolve(step, kind="link", origin=origin, citation=crossing.citation, reads=reads, crossed=crossed)

    def _opened(self, visit: Visit, local: str, step: Step, crossing: Crossing, item: int, focus: Focus) -> list[int]:
        """The positions of the members whose steps a link reads."""
        members = crossing.of(item)
        items = [focus[axis] for axis in step.axes if axis in focus and crossing.kind == "group"]
        if not items and (sure := always_opened(crossing, len(members))) is not None:
            return list(sure)
        if not items:
            (axis,) = visit.case.scope[local].value.axes
            if axis not in visit.deciding:
                visit.deciding[axis] = deciding_items(visit.case, visit.roots, axis) or _largest(step)
            items = visit.deciding[axis]
        if crossing.widths is not None:
            items = np.searchsorted(np.cumsum(crossing.widths[members]), items, side="right").tolist()
        return [position for position in dict.fromkeys(items) if 0 <= position < len(members)]

    def _name(self, crossing: Crossing, member: int, quantity: str) -> str:
        assert self.links
        set_name, number = crossing.locate(member)
        prefix = f"{set_name}[{self.links.find(set_name).id(number)}]."
        if self._homes.setdefault(prefix, (set_name, number, ""))[:2] != (set_name, number):
            # The ids of a user's own method need not differ.
            prefix = f"{prefix[:-2]} #{number + 1}]."
        self._homes[prefix + quantity] = set_name, number, quantity
        if visit := self.visits.get((set_name, number)):
            visit.roots[quantity] = None
        return prefix + quantity


def always_opened(crossing: Crossing, members: int) -> range | None:
    """The positions of the members that a link opens, unless they depend on what its reader does with them."""
    if crossing.kind == "group":
        return range(members) if members <= LARGEST_TERMS else None
    return range(min(members, LARGEST_TERMS if crossing.kind == "count" else 1))


def opened_steps(crossing: Crossing, item: int, positions: Iterable[int]) -> dict[tuple[int, str], int]:
    """The member and the quantity of each step that a link reads, with its position. A pick shows its ranks."""
    members = crossing.of(item)
    steps = {(int(members[position]), crossing.quantity): position for position in positions}
    ranked = enumerate(members[:2].tolist()) if crossing.kind == "pick" else ()
    return steps | {(member, crossing.ranked_by.lstrip("-")): position for position, member in ranked}


def _focus_of(case: Case, name: str, _qualified: str) -> dict[str, int]:
    return case.find_focus(name)


def _largest(step: Step) -> list[int]:
    """Where no reduction singles out any item, the greatest stands for the rest."""
    return [int(np.argmax(np.nan_to_num(step.value, nan=-np.inf)))] if step.unit.is_number else [0]


def _account(crossing: Crossing, item: int) -> str:
    """In words, which cases a value was made from."""
    count, sets = len(crossing.of(item)), " and ".join(crossing.sets)
    cases = "1 case" if count == 1 else f"{count:,} cases"
    extreme = "greatest" if crossing.ranked_by.startswith("-") else "least"
    parts = [
        {
            "take": f"from {sets}",
            "pick": f"from the one with the {extreme} {crossing.ranked_by.lstrip('-')} among {cases} of {sets}",
            "group": f"from {cases} of {sets}",
            "count": f"counts {cases} of {sets}",
        }[crossing.kind]
    ]
    if crossing.left_out is not None and crossing.left_out[item]:
        parts.append(f"{int(crossing.left_out[item]):,} more are left out: {crossing.note}")
    elif crossing.left_out is None and crossing.note:
        parts.append(crossing.note)
    return "; ".join(parts)
