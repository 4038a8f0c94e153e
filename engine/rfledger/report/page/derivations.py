"""The derivations that a page embeds: for each block of cases, a column of values for each step."""

from __future__ import annotations

import base64
import json
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from attrs import evolve, frozen

from rfledger.evaluate.crossing import Linked, Links
from rfledger.evaluate.given import Given
from rfledger.evaluate.plan import plan
from rfledger.evaluate.problem import Problem
from rfledger.evaluate.step import Step, show_value
from rfledger.evaluate.tree import Tree
from rfledger.language.graph import post_order
from rfledger.report import steps
from rfledger.report.layout import shortened
from rfledger.report.page import values
from rfledger.report.page.blocks import Answers, Block, Mask, blocks
from rfledger.report.page.shapes import GIVEN, Shapes

MAX_CASE_ITEMS = 60_000_000
# Past this many cases of a set, only the series that a case was given are sketched, and no items are quoted.
SKETCHED_CASES = 50
VALUES_KEPT = 4

# For each case of a set, by its number, the quantities whose derivations are wanted.
Wanted = Mapping[int, Iterable[str]]


@frozen(eq=False)
class Form:
    """A step without its values, which stands for every case that gives these answers."""

    step: Step
    answers: Answers
    shape: int


class Derivations:
    """`used` are the steps that defaults and overrides gave, by their values. `items` counts the work done.

    `later` says by set what will be wanted anyway, so that a case which a link opens first is worked out only once.
    """

    def __init__(self, tidy: Callable[[str], str], links: Links | None) -> None:
        self.shapes, self.links = Shapes(tidy), links
        self.later: dict[str, Wanted] = {}
        self.blocks: list[dict[str, Any]] = []
        self.used: dict[tuple[str, str, str], dict[str, Step]] = {}
        self.held: dict[str, dict[int, set[str]]] = defaultdict(dict)
        self.items = 0
        self._forms: dict[tuple[object, str], list[Form]] = defaultdict(list)
        self._pending: dict[str, dict[int, dict[str, None]]] = {}

    def add(self, name: str, cases: Linked, wanted: Wanted, budget: float) -> None:
        """Embed cases of a set in order while `budget` items last, and then the cases that their links open."""
        self._embed(name, cases, wanted, self.items + budget)
        limit = self.items + budget
        while self._pending and self.links:
            # A set is computed after those that it reads, so all that is wanted of the latest is known.
            name = max(self._pending, key=self._lateness)
            later, opened = self.later.get(name, {}), self._pending.pop(name)
            wanted = {number: [*names, *later.get(number, ())] for number, names in opened.items()}
            self._embed(name, self.links.find(name), wanted, limit)

    def packed(self) -> str:
        data = json.dumps(self.shapes.data() | {"blocks": self.blocks}, separators=(",", ":"))
        return base64.b64encode(zlib.compress(data.encode())).decode()

    def _lateness(self, name: str) -> int:
        assert self.links
        problem, _ = self.links.find(name).case_problem(next(iter(self._pending[name])))
        given = (one for one in problem.inputs.values() if isinstance(one, Given))
        return max((int(np.max(one.source.crossing, initial=0)) for one in given), default=0)

    def _embed(self, name: str, cases: Linked, wanted: Wanted, limit: float) -> None:
        held = self.held[name]
        groups: dict[Problem, dict[int, int]] = defaultdict(dict)
        for number in (number for number, names in wanted.items() if not held.get(number, set()).issuperset(names)):
            problem, position = cases.case_problem(number)
            groups[problem][position] = number
        for problem, numbers in groups.items():
            roots = list(dict.fromkeys(root for number in numbers.values() for root in wanted[number]))
            scope = plan(problem.graph, problem.supplies, ()).scope
            with np.errstate(all="ignore"):
                for block, items in blocks(problem, scope, roots, list(numbers)):
                    if self.items > limit or (len(block) == 1 and items > MAX_CASE_ITEMS):
                        return
                    own = [numbers[position] for position in block.numbers]
                    masks = {root: np.array([root in wanted[number] for number in own]) for root in roots}
                    columns = _Columns(self, block, masks, len(numbers) <= SKETCHED_CASES).fill()
                    self.blocks.append({"set": name, "cases": own, "ids": list(map(cases.id, own)), "steps": columns})
                    self.items += items
                    for number in own:
                        held.setdefault(number, set()).update(wanted[number])

    def forms(self, block: Block, name: str, among: Mask) -> Iterable[tuple[Form, Mask]]:
        """The forms that a step takes, each with its cases."""
        known, tried = self._forms[block.scope, name], 0
        while among.any():
            if tried == len(known):
                step, answers = block.ask(name, int(among.argmax()))
                step = evolve(step, value=step.value if step.kind == "lookup" else np.nan, find_focus=lambda _: {})
                known.append(
                    Form(step, answers, self.shapes.of(step) if step.name == name else self.shapes.alias(step.name))
                )
            if (alike := block.alike(known[tried].answers, among)).any():
                yield known[tried], alike
                among = among & ~alike
            tried += 1

    def opened(self, address: tuple[str, int, str]) -> list[int]:
        """Note that a step of another case is wanted, and say how the page finds it."""
        name, number, quantity = address
        self._pending.setdefault(name, {}).setdefault(number, {})[quantity] = None
        return [self.shapes.texts(name), number, self.shapes.texts(quantity)]


class _Columns:
    """The steps of one block. Each has a list for each of its facts, or one value where its cases agree."""

    def __init__(self, derivations: Derivations, block: Block, roots: dict[str, Mask], sketched: bool) -> None:
        self.all, self.block, self.roots, self.sketched = derivations, block, roots, sketched
        self.facts: dict[str, dict[str, dict[int, Any]]] = defaultdict(lambda: defaultdict(dict))
        self._trees: dict[int, Tree] = {}

    def fill(self) -> dict[int, dict[str, Any]]:
        block, none = self.block, np.zeros(len(self.block), bool)
        # With the readers of a name before it, most names are visited once, for all their cases.
        order = post_order(self.roots, lambda name: (edge.target for edge in block.scope[name].edges))[::-1]
        wanted, done = dict(self.roots), dict[str, Mask]()
        while wanted:
            for name in [*order, *(name for name in wanted if name not in order)]:
                if name in wanted and (among := wanted.pop(name) & ~done.get(name, none)).any():
                    done[name] = among | done.get(name, none)
                    for form, cases in self.all.forms(block, name, among):
                        self._record(name, form, np.flatnonzero(cases).tolist())
                        for read in form.step.reads.values() if form.step.name == name else [form.step.name]:
                            wanted[read] = cases | wanted.get(read, none)
        return {self.all.shapes.texts(name): self._packed(facts) for name, facts in self.facts.items()}

    def _packed(self, facts: dict[str, dict[int, Any]]) -> dict[str, Any]:
        """A case that lacks the step has no shape, and its other facts do not matter."""
        packed, rows = {}, facts["shape"]
        for fact, known in facts.items():
            first = next(iter(known.values()))
            is_same = len(known) == (len(self.block) if fact == "shape" else len(rows))
            is_same = is_same and all(value == first for value in known.values())
            packed[fact] = [first] if is_same else [known.get(row) for row in range(len(self.block))]
        return packed

    def _record(self, name: str, form: Form, rows: list[int]) -> None:
        step, facts = form.step, self.facts[name]
        facts["shape"].update(dict.fromkeys(rows, form.shape))
        if step.name != name:
            return
        op = self.block.scope[name].value
        if op.axes:
            self._record_series(step, rows)
        elif step.kind == "lookup":
            facts["figure"].update(dict.fromkeys(rows, step.value))
        else:
            facts["figure"].update(zip(rows, values.figures(self.block.each(op)[rows], step.unit), strict=True))
        if step.kind in GIVEN:
            self._record_origins(step, rows)
        elif step.origin and step.origin.typed and not step.formula:
            facts["typed"].update(dict.fromkeys(rows, shortened(step.origin.typed, 200)))
        if step.reads and step.kind != "solved" and any(not op.axes for _, op in self.block.scope[name].reductions):
            facts["decided"].update((row, values.decided(self.block.member(row), step, self.sketched)) for row in rows)
        # A value for an input of a use is an assumption like any other; it replaces no equation.
        is_input = self.block.problem.graph.nodes[name].definition.kind == "input"
        if step.kind == "default" or (step.kind == "override" and not is_input):
            used = self.all.used.setdefault((step.kind, name.rpartition(".")[2] if is_input else name, step.title), {})
            for figure in list(dict.fromkeys(facts["figure"][row] for row in rows))[: max(VALUES_KEPT - len(used), 0)]:
                used.setdefault(f"{figure} {steps.unit_text(step.unit) * (not step.axes)}".strip(), step)

    def _record_series(self, step: Step, rows: list[int]) -> None:
        op, facts = self.block.scope[step.name].value, self.facts[step.name]
        if len(op.axes) == 1 and step.unit.is_number:
            padded, lengths = self.block.runs(op)
            shown = values.series(padded[rows], lengths[rows], step.unit, self.sketched or step.kind in GIVEN)
            facts["figure"].update((row, figure) for row, (figure, _) in zip(rows, shown, strict=True))
            if outlines := {row: outline for row, (_, outline) in zip(rows, shown, strict=True) if outline}:
                facts["sketch"].update(outlines)
        else:
            facts["figure"].update((row, show_value(self.block.member(row).value(op), step.unit)) for row in rows)

    def _record_origins(self, step: Step, rows: list[int]) -> None:
        """Cases that take the same item of an input have the same origin, though a link may open others for each."""
        facts, texts, given = self.facts[step.name], self.all.shapes.texts, self.block.inputs.get(step.name)
        is_axis = self.block.problem.graph.nodes[step.name].definition.kind == "axis"
        groups: dict[int, list[int]] = defaultdict(list)
        for row in rows:
            apart = is_axis or (given is not None and step.axes and np.any(given.source.crossing))
            groups[row if apart else 0 if not given or given.is_shared else int(given.items()[row])].append(row)
        for some in groups.values():
            own = evolve(step, origin=(origin := self.block.member(some[0]).origin(step.name)))
            if origin.crossing and self.all.links and step.kind != "absent":
                tree = self._tree(some[0])
                own = tree.step(step.name)
                reads = [self.all.opened(tree.address(read)) for read in own.reads.values()] if own.crossed else []
                facts["shape"].update(dict.fromkeys(some, self.all.shapes.of(own)))
                facts["linked"].update(dict.fromkeys(some, reads))
            elif origin.typed:
                facts["typed"].update(dict.fromkeys(some, shortened(origin.typed, 200)))
            facts["source"].update(dict.fromkeys(some, texts(self.all.shapes.tidy(steps.source_text(own)))))

    def _tree(self, row: int) -> Tree:
        if row not in self._trees:
            roots = [name for name, cases in self.roots.items() if cases[row]]
            self._trees[row] = Tree(self.block.member(row), roots, self.all.links)
        return self._trees[row]
