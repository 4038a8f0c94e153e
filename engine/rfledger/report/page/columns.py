"""The steps of one block of cases, each as a few columns of facts that `stepOf` in steps.js reads."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import evolve
from numpy.typing import NDArray

from rfledger.evaluate.case import deciding_item
from rfledger.evaluate.crossing import Crossing, Integers
from rfledger.evaluate.given import Source
from rfledger.evaluate.ops import Op, in_order
from rfledger.evaluate.step import Step, show_value
from rfledger.evaluate.tree import Tree, always_opened, opened_steps
from rfledger.report import steps
from rfledger.report.layout import shortened
from rfledger.report.page import values
from rfledger.report.page.blocks import Block, Rows
from rfledger.report.page.pieces import Piece
from rfledger.report.page.shapes import GIVEN

if TYPE_CHECKING:
    from rfledger.report.page.derivations import Derivations

VALUES_KEPT = 4
# While the source of many rows is worded once, this stands for the row. The page finds the mark in its place.
ANY_ROW, ROW_MARK = 10**15, "\0"
BLANK = -1

# The columns of a step that hold whole numbers, by name.
Facts = dict[str, NDArray[np.int32]]


class Columns:
    """A column is its items joined by commas, or one item if the cases agree. A text goes by its number in the pool.

    A block that is `sketched` has an outline of every series, and the values at the items that decide.
    """

    def __init__(self, derivations: Derivations, block: Block, roots: dict[str, Rows], sketched: bool) -> None:
        self.all, self.block, self.roots, self.sketched = derivations, block, roots, sketched
        self.texts = derivations.shapes.texts
        self._trees: dict[int, Tree] = {}
        self._of_numbers: dict[bytes, int] = {}
        self._of_typed: dict[object, int] = {}
        self._of_decisions: dict[object, int] = {}
        self._of_values: dict[tuple[Op, str, bool, Rows], dict[str, int]] = {}

    def fill(self, order: list[str]) -> dict[int, dict[str, int]]:
        """With the readers of a name before it in `order`, most names are visited once, for all their cases."""
        wanted, done = dict(self.roots), defaultdict[str, Rows](int)
        taken: dict[str, list[tuple[Step, int, Rows]]] = defaultdict(list)
        while wanted:
            for name in [*order, *sorted(wanted.keys() - set(order))]:
                if name in wanted and (among := wanted.pop(name) & ~done[name]):
                    done[name] |= among
                    for form, rows in self.all.forms(self.block, name, among):
                        taken[name].append((form.step, form.shape, rows))
                        for read in form.step.reads.values() if form.step.name == name else [form.step.name]:
                            wanted[read] = rows | wanted.get(read, 0)
        return {self.texts(name): self._facts(name, forms) for name, forms in taken.items()}

    def _facts(self, name: str, forms: list[tuple[Step, int, Rows]]) -> dict[str, int]:
        """A case that lacks the step has no shape, and its other facts do not matter."""
        facts: Facts = defaultdict(lambda: np.full(len(self.block), BLANK, np.int32))
        linked: dict[int, str] = {}
        shared: dict[str, int] = {}
        every = self.block.around(sum(among for step, _, among in forms if step.name == name))
        for step, shape, among in forms:
            rows = self.block.listed(among)
            facts["shape"][rows] = shape
            if step.name != name:
                continue
            if step.kind == "lookup":
                facts["word"][rows] = self.texts(step.value)
            else:
                shared |= self._value_facts(step, every)
            if step.kind in GIVEN:
                linked |= self._origins(step, rows, facts)
            elif step.origin and step.origin.typed and not step.formula:
                facts["typed"][rows] = self._typed(step.origin.typed)
            if step.reads and step.kind != "solved" and self.block.scope[name].reductions:
                self._decided(step, among, facts)
            self._note_use(step, among)
        if linked:
            shared["linked"] = self.texts(values.joined([linked.get(row, "") for row in range(len(self.block))]))
        return shared | {fact: self._column(numbers) for fact, numbers in facts.items()}

    def _column(self, numbers: NDArray[np.int32]) -> int:
        """Many steps have the same column, such as that of the rows of a register."""
        if (key := numbers.tobytes()) not in self._of_numbers:
            items = numbers[: 1 if (numbers == numbers[0]).all() else None].tolist()
            self._of_numbers[key] = self.texts(",".join(map(str, items)).replace(str(BLANK), ""))
        return self._of_numbers[key]

    def _value_facts(self, step: Step, among: Rows) -> dict[str, int]:
        """Steps of several names often have one value, such as the two uses of a spec that differ in one input."""
        block, op = self.block, self.block.scope[step.name].value
        key = op, step.unit.text if not step.unit.is_number else "", self.sketched or step.kind in GIVEN, among
        if key not in self._of_values:
            if op.axes:
                facts = self._series_facts(op, among, step.unit.is_number, key[2])
            elif not step.unit.is_number:
                words = values.figures(block.each(op, among), step.unit)
                numbers = {word: str(self.texts(word)) for word in dict.fromkeys(words)}
                facts = {"word": values.joined([numbers[word] for word in words])}
            elif (np.abs(block.each(op, among)) >= 1e6).any():
                facts = {"figure": values.joined(values.figures(block.each(op, among), step.unit))}
            else:
                facts = {"figure": values.rounded(block.each(op, among), 6)}
            self._of_values[key] = {fact: self.texts(column) for fact, column in facts.items()}
        return self._of_values[key]

    def _series_facts(self, op: Op, among: Rows, is_number: bool, sketched: bool) -> dict[str, str]:
        block = self.block
        lengths = [block.each(axis.args[0], among) for axis in in_order(op.axes)]
        facts = {"sizes": values.rounded(np.column_stack(lengths), 12)}
        if not is_number:
            return facts
        facts["low"] = values.rounded(block.gathered(op, among, lambda piece: piece.range(op)[0]), 4)
        facts["high"] = values.rounded(block.gathered(op, among, lambda piece: piece.range(op)[1]), 4)
        if sketched and len(op.axes) == 1:
            outlines = block.gathered(op, among, lambda piece: _sketches(piece, op)).tolist()
            if any(outlines := [outline if isinstance(outline, str) else "" for outline in outlines]):
                facts["sketch"] = values.joined(outlines)
        return facts

    def _decided(self, step: Step, among: Rows, facts: Facts) -> None:
        block, by_axis = self.block, dict[str, Any]()
        for route, op in block.scope[step.name].reductions:
            if (item := deciding_item(block.scope.ops, op)) and (reducing := block.following(route, among)):
                rows = block.listed(reducing)
                items = by_axis.setdefault(op.args[-1].detail[1], np.full(len(block), BLANK))
                found = block.each(item, reducing)[rows]
                items[rows] = np.where(np.isfinite(found), found + 1, items[rows])
        if not by_axis:
            return
        table = np.column_stack(list(by_axis.values()))
        rows = first = np.flatnonzero((table > BLANK).any(axis=1))
        alike = np.arange(len(rows))
        if not self.sketched and len(by_axis) == 1:
            _, positions, alike = np.unique(table[rows, 0], return_index=True, return_inverse=True)
            first = rows[positions]
        keys = zip(first.tolist(), map(tuple, table[first].tolist()), strict=True)
        if worded := [self._decision(step, row, tuple(by_axis), numbers) for row, numbers in keys]:
            facts["decided"][rows] = np.array(worded)[alike]

    def _decision(self, step: Step, row: int, axes: tuple[str, ...], numbers: tuple[int, ...]) -> int:
        """The items of the axes are numbered from 1."""
        if self.sketched or (axes, numbers) not in self._of_decisions:
            focus = {axis: number - 1 for axis, number in zip(axes, numbers, strict=True) if number > BLANK}
            there = self._values_at(step, row, focus) if self.sketched else ""
            text = "Decided most by " + ", ".join([f"{axis} {item + 1}" for axis, item in focus.items()])
            self._of_decisions[axes, numbers] = self.texts(f"{text}, where {there}." if there else f"{text}.")
        return self._of_decisions[axes, numbers]

    def _values_at(self, step: Step, row: int, focus: dict[str, int]) -> str:
        """The series that a step reads, at the item that decided it."""
        block, found = self.block, []
        for symbol, name in step.reads.items():
            if (op := block.scope[name].value).axes and (value := block.item(op, row, focus)) is not None:
                unit = block.problem.graph.nodes[name].definition.unit
                found.append(f"{symbol} = {values.figure(value, unit)} {steps.unit_text(unit)}".rstrip())
        return ", ".join(found)

    def _note_use(self, step: Step, among: Rows) -> None:
        """A value for an input of a use is an assumption like any other; it replaces no equation."""
        if step.kind not in ("default", "override"):
            return
        block, op, rows = self.block, self.block.scope[step.name].value, self.block.listed(among)
        is_input = block.problem.graph.nodes[step.name].definition.kind == "input"
        if step.kind == "default" or not is_input:
            key = step.kind, step.name.rpartition(".")[2] if is_input else step.name, step.title
            used = self.all.used.setdefault(key, {})
            if op.axes:
                shown = [show_value(block.member(row).value(op), step.unit) for row in rows[:VALUES_KEPT].tolist()]
            else:
                figures = dict.fromkeys(values.figures(block.each(op, among)[rows], step.unit))
                shown = [f"{figure} {steps.unit_text(step.unit)}".strip() for figure in figures]
            for text in shown[: max(VALUES_KEPT - len(used), 0)]:
                used.setdefault(text, step)

    def _origins(self, step: Step, rows: Integers, facts: Facts) -> dict[int, str]:
        """Origins that differ only in their row are worded once. Gives by row the steps that a link opens."""
        worded: dict[object, tuple[int, int, str]] = {}
        is_axis, linked = self.block.problem.graph.nodes[step.name].definition.kind == "axis", {}
        crossings = self.all.links.crossings if self.all.links and step.kind != "absent" else ()
        for source, some, items in self._givers(step, rows, is_axis):
            numbers, table_rows = _listed(source.crossing, items), _listed(source.row, items)
            parts = (_listed(part, items) for part in (source.file, source.line, source.column, source.note))
            kinds: list[object] = list(zip(numbers, *parts, map(bool, table_rows), strict=True))
            opened, typed = {}, list(map(self._typed, _listed(source.typed, items)))
            for n, item in enumerate(_listed(source.item, items) if crossings and any(numbers) else ()):
                if numbers[n]:
                    link, opened[n] = self._link(crossings[numbers[n] - 1], item, is_axis)
                    kinds[n], typed[n] = (kinds[n], link, opened[n] is None and some[n]), BLANK
            for kind, row in zip(kinds, some.tolist(), strict=True):
                if kind not in worded:
                    worded[kind] = self._worded(step, row)
            facts["source"][some] = [worded[kind][0] for kind in kinds]
            for n, steps_opened in opened.items():
                _, facts["shape"][some[n]], own = worded[kinds[n]]
                linked[int(some[n])] = steps_opened or own
            if any(table_rows):
                facts["row"][some] = [row or BLANK for row in table_rows]
            if max(typed, default=BLANK) > BLANK:
                facts["typed"][some] = typed
        return linked

    def _link(self, crossing: Crossing, item: int, is_axis: bool) -> tuple[object, str | None]:
        """What the wording of a link depends on, and the steps that it opens, unless its reader decides them."""
        members = int(crossing.offsets[item + 1] - crossing.offsets[item])
        opened = range(0) if is_axis else always_opened(crossing, members)
        kind = members, crossing.left_out is not None and crossing.left_out[item]
        if not opened:
            return kind, None if opened is None else ""
        read = opened_steps(crossing, item, opened)
        return kind, self._linked([(*crossing.locate(member), quantity) for member, quantity in read])

    def _typed(self, typed: Any) -> int:
        if typed not in self._of_typed:
            text = typed.decode() if isinstance(typed, bytes) else str(typed)
            self._of_typed[typed] = self.texts(shortened(text, 200)) if typed else BLANK
        return self._of_typed[typed]

    def _givers(self, step: Step, rows: Integers, is_axis: bool) -> Iterator[tuple[Source, Integers, Integers]]:
        """The sources that give a step its origin, each with some of the rows and their items in it."""
        block = self.block
        names = block.scope.series_along(step.name) if is_axis else [step.name]
        for piece, start, stop in zip(block.pieces, block.starts, block.starts[1:], strict=False):
            waiting = rows[(start <= rows) & (rows < stop)] if len(block.pieces) > 1 else rows
            for given in (piece.inputs[name] for name in names if name in piece.inputs):
                own = given.take(waiting - start)
                items = own.items() if len(own) == len(waiting) else np.zeros_like(waiting)
                gives = np.resize(~own.blank() if is_axis else True, len(waiting))
                yield given.source, waiting[gives], items[gives]
                waiting = waiting[~gives]
            if len(waiting):
                yield Source(), waiting, waiting

    def _worded(self, step: Step, row: int) -> tuple[int, int, str]:
        """The source of a step in one case; and for a link, its shape and the steps that it opens."""
        origin, shape, linked = self.block.member(row).origin(step.name), BLANK, ""
        if origin.crossing and self.all.links and step.kind != "absent":
            tree = self._tree(row)
            step = tree.step(step.name)
            shape = self.all.shapes.of(step)
            linked = self._linked(map(tree.address, step.reads.values())) if step.crossed else ""
        else:
            step = evolve(step, origin=evolve(origin, place=evolve(origin.place, row=origin.place.row and ANY_ROW)))
        text = self.all.shapes.tidy(steps.source_text(step)).replace(str(ANY_ROW), ROW_MARK, 1)
        return self.texts(text), shape, linked

    def _linked(self, addresses: Iterable[tuple[str, int, str]]) -> str:
        return " ".join(map(self.all.opened, addresses))

    def _tree(self, row: int) -> Tree:
        if row not in self._trees:
            roots = [name for name, rows in self.roots.items() if rows >> row & 1]
            self._trees[row] = Tree(self.block.member(row), roots, self.all.links)
        return self._trees[row]


def _sketches(piece: Piece, op: Op) -> Any:
    return np.array(values.sketches(*piece.runs(op), *map(piece.each, piece.range(op))), object)


def _listed(part: Any, items: Any) -> list[Any]:
    """A field of a source, for some of its items."""
    return part[items].tolist() if isinstance(part, np.ndarray) else [part] * len(items)
