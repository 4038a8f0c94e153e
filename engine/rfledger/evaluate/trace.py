"""The derivation of one number of one case."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from rfledger.evaluate.case import Case
from rfledger.evaluate.cells import carried_warnings, name_cells, read_by, supplied, with_cells
from rfledger.evaluate.crossing import Links, Remark
from rfledger.evaluate.frame import Frame
from rfledger.evaluate.plan import Flag, plan
from rfledger.evaluate.problem import Problem
from rfledger.evaluate.shown import Shown
from rfledger.evaluate.step import Crossed, Focus, Step, Test, decoded, show_value
from rfledger.evaluate.tree import Tree
from rfledger.language.graph import post_order
from rfledger.language.models import Mark
from rfledger.language.spec import Definition
from rfledger.language.terms import Formula
from rfledger.units import BOOLEAN, TEXT, Unit

__all__ = ["Case", "Focus", "Step", "Test", "Trace", "decoded", "show_value"]


class Trace(Shown):
    """The steps behind a result, or behind several. `root` is the first one's own, and `trace[name]` is any other.

    `frame` holds values of this case that are known already. With `links`, the steps go on into other cases.
    """

    def __init__(
        self,
        problem: Problem,
        names: str | tuple[str, ...],
        case: int = 0,
        frame: Frame | None = None,
        links: Links | None = None,
    ) -> None:
        self.names = tuple(problem.graph.node(name).name for name in ((names,) if isinstance(names, str) else names))
        self.name = self.names[0]
        self.plan = plan(problem.graph, problem.supplies, self.names, marks=True)
        self.case = Case(
            problem, case, self.plan.scope, frame or Frame(self.plan.layout, problem.take([case]), keep=True)
        )
        self.tree = Tree(self.case, self.names, links)

    @property
    def root(self) -> Step:
        return self[self.name]

    def __getitem__(self, name: str) -> Step:
        return self.tree.step(name)

    def definition(self, step: Step) -> Definition:
        """What the spec of a step's own case says of it."""
        return self.definition_of(step.name)

    def definition_of(self, name: str) -> Definition:
        visit, local = self.tree.home(name)
        return visit.case.graph.nodes[local].definition

    def children(self, step: Step) -> list[Step]:
        return [self[name] for name in dict.fromkeys(step.reads.values())]

    def __iter__(self) -> Iterator[Step]:
        """Every step once, each after those that it reads."""
        return iter(self._steps)

    @functools.cached_property
    def _steps(self) -> list[Step]:
        order = post_order([self[name].name for name in self.names], lambda name: self[name].reads.values())
        return [self[name] for name in order]

    def at(self, step: Step, focus: Focus) -> Step:
        """A step along an axis as it is for one item: with the case that held there."""
        return self.tree.step_at(step, focus)

    @functools.cached_property
    def _raised(self) -> list[Flag]:
        return [flag for flag in self.plan.flags if self.case.holds(flag.raised)]

    @property
    def marks(self) -> list[Mark]:
        """Every convention, erratum and the like that the result rests on."""
        own = [flag.mark for flag in self._raised if flag.mark]
        handed = [mark for step in self._links for mark in step.citation.marks]
        handed += [remark.mark for _, remark, _ in self._behind() if remark.mark]
        return list(dict.fromkeys(own + handed))

    @functools.cached_property
    def _links(self) -> list[Step]:
        """The steps of this case itself that take their values from others."""
        if not (self.tree.links and self.tree.links.crossings):
            return []
        starts = [self.case.step(name).name for name in self.names]
        own = post_order(starts, lambda name: self.case.step(name).reads.values())
        return [step for step in map(self.__getitem__, own) if step.crossed]

    def _behind(self) -> Iterator[tuple[Crossed, Remark, int]]:
        for crossed in (step.crossed for step in self._links if step.crossed):
            yield from ((crossed, remark, count) for remark, count in crossed.remarks)

    def marks_of(self, name: str) -> list[Mark]:
        """The marks that one step rests on."""
        below = post_order(
            [name], lambda name: (e.target for e in self.case.scope[name].edges if self.case.follows(e.route))
        )
        steps = {step.name: step for step in map(self.__getitem__, below)}
        bindings = (self.case.graph.nodes[name].binding for name in below)
        cited = [*(step.citation for step in steps.values()), *(binding.citation for binding in bindings if binding)]
        found = {mark for citation in cited for mark in citation.marks}
        return [mark for mark in self.marks if mark in found]

    @property
    def warnings(self) -> list[str]:
        """Each names the user's cells or keys that it is about."""
        inputs, found = self.case.inputs, []
        warned = [name for name, given in inputs.items() if given.source.is_warned]
        read = set(read_by(self.case.scope, self.names)) if warned else set()
        carried = [(text, cells[0]) for n in warned if n in read for text, _, cells in carried_warnings(inputs[n])]
        for flag in self._raised:
            if flag.severity == "warning" and flag.message not in dict(carried):
                cells = name_cells(supplied(self.case.graph, inputs, flag.subjects), np.ones(1, bool))[0]
                found.append(self.case.describe(flag)[1] + (f", from {cells}" if cells else ""))
        found += [with_cells(*pair) for pair in carried]
        for crossed, remark, count in self._behind():
            if not remark.mark:
                sets = " and ".join(crossed.crossing.sets)
                example = f", as with {cells}" if (cells := remark.cells_at(0)) else ""
                where = f"in {count:,} of the {crossed.cases:,} linked cases of {sets}"
                found.append(f"{remark.message} ({where}{example})")
        return list(dict.fromkeys(found))

    @property
    def faults(self) -> list[str]:
        """Why the result has no value, if it has none: every missing input, or else the first error."""
        missing = [flag for flag in self._raised if flag.severity == "missing"]
        errors = [flag for flag in self._raised if flag.severity == "error"]
        return [self.case.describe(flag)[1] for flag in missing or errors[:1]]

    def substituted(self, step: Step, formula: Formula | None = None, focus: Focus | None = None) -> str:
        """The step's formula, or one of its conditions, with numbers for names. Values along an axis stay names."""
        formula = formula or step.formula
        if formula is None:
            return ""
        probed = {part.args[0] for part in formula.tree.walk() if part.kind == "call" and part.text == "given"}
        names = {part for part in formula.tree.walk() if part.kind == "name" and part.text in step.reads} - probed
        text = formula.text
        for part in sorted(names, key=lambda part: -part.start):
            child = self[step.reads[part.text]]
            value = child.at(focus or {})
            if not np.ndim(value) and self.definition(child).kind != "axis":
                text = text[: part.start] + _literal(value, child.unit) + text[part.end :]
        return " ".join(text.split())


def _literal(value: Any, unit: Unit) -> str:
    if unit == TEXT:
        return f"'{value}'"
    text = (
        re.sub(r" (.*)", r"[\1]", show_value(value, unit)) if unit == BOOLEAN or not np.isnan(value) else "(no value)"
    )
    return f"({text})" if text.startswith("-") else text
