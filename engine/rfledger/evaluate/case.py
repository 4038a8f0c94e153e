"""One case of a problem, looked at value by value."""

from __future__ import annotations

import weakref
from typing import Any

import numpy as np
from attrs import evolve

from rfledger.errors import Place
from rfledger.evaluate.frame import Frame
from rfledger.evaluate.given import Origin
from rfledger.evaluate.layout import Layout
from rfledger.evaluate.lowering import Lowered, Route, Scope
from rfledger.evaluate.ops import Builder, Op
from rfledger.evaluate.plan import Flag, follow
from rfledger.evaluate.problem import Problem
from rfledger.evaluate.step import Focus, Step, Test, at_items, axis_names, decoded, show_value
from rfledger.language.catalog import Citation
from rfledger.language.graph import Node
from rfledger.language.terms import Formula
from rfledger.units import TEXT

# Some fields of a step.
Facts = dict[str, Any]

DECIDING = {"max_over": 1, "argmax_over": 1, "dbsum_over": 1, "sum_over": 1, "min_over": -1, "argmin_over": -1}


def deciding_item(ops: Builder, op: Op) -> Op | None:
    """For a reduction to a single value, the position of the item that decides it most, if one does."""
    if op.axes or op.kind not in DECIDING:
        return op.args[1] if op.kind == "at_over" and not op.axes else None
    return ops.along("argmax_over" if DECIDING[op.kind] > 0 else "argmin_over", [op.args[0]], op.args[1], op.args[-1])


def _computed(formula: Formula | None, citation: Citation, reads: bool) -> Facts:
    origin = None if reads else Origin(citation.place, formula.text if formula else "")
    return {"kind": "equation" if reads else "constant", "formula": formula, "citation": citation, "origin": origin}


class Case:
    """One case of a problem, in which any value can be looked at."""

    # Its place among the cases of `inputs`.
    row = 0

    def __init__(self, problem: Problem, number: int, scope: Scope, frame: Frame | None = None) -> None:
        self.problem, self.scope, self.graph = problem, scope, problem.graph
        self.inputs = dict(frame.inputs) if frame else problem.take([number])
        self.frame = frame or Frame(Layout([]), self.inputs, keep=True)
        self.held: dict[Op, bool] = {}
        # A step refers to its case. Held strongly, the two would keep their arrays until the collector ran.
        self.steps: weakref.WeakValueDictionary[str, Step] = weakref.WeakValueDictionary()
        self.routes: dict[Route, Op] = {}

    def value(self, op: Op) -> Any:
        if op in self.frame.values:
            return self.frame.case_value(op, 0) if self.frame.values[op].ndim or op.axes else self.frame.values[op]
        if not self.frame.layout.covers(op):
            # A new axis changes the dimensions of every array.
            self.frame = Frame(Layout([*self.frame.layout.roots, op]), self.inputs, keep=True)
        with np.errstate(all="ignore"):
            return self.frame.case_value(op, 0)

    def holds(self, condition: Op, focus: Focus | None = None) -> bool:
        """Whether a condition holds for any item, or for any at the `focus`."""
        kind, args = condition.kind, condition.args
        if kind == "const":
            return bool(condition.detail)
        if focus and condition.axes:
            return bool(np.any(at_items(self.value(condition), axis_names(condition), focus)))
        if kind == "not" and not condition.axes:
            return not self.holds(args[0])
        if kind == "and" and not (args[0].axes and args[1].axes):
            return self.holds(args[0]) and self.holds(args[1])
        if condition not in self.held:
            self.held[condition] = bool(np.count_nonzero(self.value(condition)))
        return self.held[condition]

    def follows(self, route: Route, focus: Focus | None = None) -> bool:
        if not route:
            return True
        if route not in self.routes:
            self.routes[route] = follow(self.scope.ops, self.scope.ops.true, route)
        return self.holds(self.routes[route], focus)

    def source(self, name: str) -> str:
        """The node that a name stands for, past every input that merely passes a value on."""
        while True:
            node = self.graph.nodes[name]
            if not (node.binding and node.binding.formula.alias and self.holds(self.scope[name].bound)):
                return name
            name = self.graph.resolve(node.binding.prefix, node.binding.formula.alias)

    def step(self, name: str) -> Step:
        name = self.source(name)
        step = self.steps.get(name)
        if step is None:
            step = self.steps[name] = self._step(self.graph.nodes[name], self.scope[name])
        return step

    def step_at(self, step: Step, focus: Focus) -> Step:
        """A step along an axis with only the case that held for one item, and what that case reads."""
        if not step.tests or focus.keys().isdisjoint(step.axes):
            return step
        return self._step(
            self.graph.nodes[step.name], self.scope[step.name], {a: focus[a] for a in step.axes if a in focus}
        )

    def _reads(self, lowered: Lowered, focus: Focus | None) -> dict[str, str]:
        def only_a_default(name: str) -> bool:
            node = self.graph.nodes[name]
            return (
                node.definition.kind == "input"
                and bool(node.definition.branches)
                and not self.holds(self.scope.is_given(name))
            )

        edges = (edge for edge in lowered.edges if self.follows(edge.route, focus))
        return {e.symbol: self.source(e.target) for e in edges if not (e.probe and only_a_default(e.target))}

    def origin(self, name: str) -> Origin:
        """Where a value was given, or would have been."""
        definition = self.graph.nodes[name].definition
        if definition.kind == "axis":
            along = (n for n in self.scope.series_along(name) if not self.inputs[n].take([self.row]).blank()[0])
            name = next(along, "")
        return self.inputs[name].origin(self.row) if name in self.inputs else Origin(definition.citation.place)

    def _step(self, node: Node, lowered: Lowered, focus: Focus | None = None) -> Step:
        definition, op, reads = node.definition, lowered.value, self._reads(lowered, focus)
        facts: Facts = {"kind": definition.kind, "title": definition.title, "citation": definition.citation}
        facts |= {"value": decoded(self.value(op), definition.unit), "unit": definition.unit}
        facts |= self._giver(node, lowered, bool(reads), focus)
        return Step(node.name, axes=axis_names(op), reads=reads, find_focus=self.find_focus, **facts)

    def _giver(self, node: Node, lowered: Lowered, reads: bool, focus: Focus | None) -> Facts:
        """What a step says of how it got its value: given, passed by a use, solved, from a table or by a formula."""
        definition = node.definition
        if self.holds(lowered.given):
            displaces = node.prefix and (node.binding or definition.branches) and node.name not in self.graph.left_open
            ordinary = definition.kind == "axis" or (definition.kind == "input" and not displaces)
            citation = evolve(definition.citation, marks=(), notes=())
            return {"kind": "input" if ordinary else "override", "origin": self.origin(node.name), "citation": citation}
        if node.binding and self.holds(lowered.bound):
            return _computed(node.binding.formula, evolve(node.binding.citation, place=node.binding.place), reads)
        taken = [number for number, branch in enumerate(lowered.branches) if self.holds(branch, focus)]
        if not taken:
            return {
                "kind": "absent",
                "origin": self.origin(node.name),
                "citation": evolve(definition.citation, marks=()),
            }
        if definition.equation:
            return {"kind": "solved", "formula": definition.equation.formula}
        if definition.table:
            return self._tabled(node)
        chosen = [definition.branches[number] for number in taken]
        citation = chosen[-1].citation
        if len(chosen) > 1:
            citation = evolve(citation, marks=tuple(dict.fromkeys(m for one in chosen for m in one.citation.marks)))
        facts = _computed(chosen[-1].formula, citation, reads)
        facts["tests"] = tuple(
            Test(branch.when, number in taken, branch.title, branch.formula, branch.citation)
            for number, branch in enumerate(definition.branches[: taken[-1] + 1])
            if branch.when
        )
        if len(chosen) == 1 and chosen[0].title:
            facts["title"] = f"{definition.title}: {chosen[0].title}"
        return facts | {"kind": "default"} if definition.kind == "input" else facts

    def find_focus(self, name: str) -> dict[str, int]:
        focus = {}
        for route, op in self.scope[name].reductions:
            item = deciding_item(self.scope.ops, op)
            if item and self.follows(route) and np.isfinite(number := self.value(item)):
                focus[op.args[-1].detail[1]] = int(number)
        return focus

    def _tabled(self, node: Node) -> Facts:
        definition, table = node.definition, node.definition.table
        assert table
        selector = self.scope.entry(node) if definition.kind == "cell" else self.scope[node.name].value
        if definition.kind == "axis" or selector.axes:
            what = f"field {definition.field}" if definition.field else "every entry"
            cells = [entry.cells[definition.field] for entry in table.entries] if definition.field else []
            marks = tuple(dict.fromkeys(mark for cell in cells for mark in cell.citation.marks))
            citation = evolve(table.citation, marks=marks or table.citation.marks + definition.citation.marks)
            return {"citation": citation, "origin": Origin(table.citation.place, note=f"{table.name}, {what}")}
        if np.isnan(position := float(self.value(selector))):
            facts: Facts = {"value": "none", "unit": TEXT} if definition.kind == "lookup" else {}
            return facts | {"origin": Origin(table.citation.place, note=f"no entry of {table.name} matches")}
        entry = table.entries[int(position)]
        origin = Origin(entry.citation.place, note=f"{table.name}, {entry.title}")
        if definition.kind == "lookup":
            cited = definition.citation if definition.citation.clause or definition.citation.marks else entry.citation
            return {"value": entry.name, "unit": TEXT, "citation": cited, "origin": origin}
        if not definition.field:
            return {"citation": entry.citation, "origin": origin}
        cell = entry.cells[definition.field]
        origin = Origin(cell.citation.place, str(cell), f"{table.name}, {entry.title}, {definition.field}")
        return {"citation": cell.citation, "origin": origin}

    def describe(self, flag: Flag) -> tuple[Place, str]:
        """Where a user can mend what a flag reports, and its message with the values concerned."""
        items = np.argwhere(self.value(flag.items))
        focus = dict(zip(axis_names(flag.items), items[0].tolist() if len(items) else (), strict=False))
        steps = list({step.name: step for step in map(self.step, flag.subjects or (flag.node,))}.values())
        places = [step.origin.place for step in steps if step.origin and step.name in self.inputs]
        values = [
            f"{step.name} = {show_value(step.at(focus), step.unit)}" for step in steps[:6] if step.name not in focus
        ]
        values += [f"at {axis} {item + 1}" for axis, item in focus.items()]
        detail = f" ({', '.join(values)})" if flag.subjects and values else ""
        return (places[0] if places else Place() if flag.severity == "missing" else flag.place), flag.message + detail
