"""Many cases of one spec in one frame of the reference evaluator, so that a page can hold all their derivations.

Cases that meet the same conditions have the same step, apart from its values. So each step is worked out for one
case, and then stands for all that answer alike every question that was asked on the way.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rfledger.evaluate.case import Case
from rfledger.evaluate.frame import Frame
from rfledger.evaluate.layout import Layout
from rfledger.evaluate.lowering import Scope
from rfledger.evaluate.ops import Op
from rfledger.evaluate.problem import Problem
from rfledger.evaluate.step import Focus, Step

MOST_CASES = 1024
# The items of all the values in a frame, unless a single case has more.
MOST_ITEMS = 6_000_000

Mask = NDArray[np.bool_]
# A condition or a table's entry, with the value that it had.
Answers = dict[Op, float]


class Block:
    """`numbers` are the cases' numbers in `problem`."""

    def __init__(self, problem: Problem, scope: Scope, layout: Layout, numbers: Sequence[int]) -> None:
        self.problem, self.scope, self.numbers = problem, scope, list(numbers)
        self.inputs = problem.take(self.numbers)
        self.frame = Frame(layout, self.inputs, keep=True)
        self._each: dict[Op, NDArray[Any]] = {}
        self._runs: dict[Op, tuple[NDArray[Any], NDArray[np.int64]]] = {}
        self._members: dict[int, Member] = {}

    def __len__(self) -> int:
        return len(self.numbers)

    def items(self, most: float) -> int:
        """At most how many items its values hold, found before they are computed. The count stops past `most`."""
        layout, widths, total = self.frame.layout, dict[Op, float](), 0.0
        for axis in layout.axes:
            widths[axis] = max(float(np.nan_to_num(self.each(axis.args[0])).max()), 1)
            total = len(self) * sum(math.prod(widths.get(one, 1) for one in op.axes) for op in layout.spans)
            if total > most:
                break
        return int(min(total, 1e18))

    def frame_for(self, op: Op) -> Frame:
        if op not in self.frame.values and not self.frame.layout.covers(op):
            # A new axis changes the dimensions of every array.
            self.frame = Frame(Layout([*self.frame.layout.roots, op]), self.inputs, keep=True)
        return self.frame

    def each(self, op: Op) -> NDArray[Any]:
        """A value for each case. For a condition along an axis, it is whether it holds anywhere."""
        if op not in self._each:
            single = self.scope.ops.anywhere(op)
            self._each[op] = self.frame_for(single).each_case(single, len(self))
        return self._each[op]

    def runs(self, op: Op) -> tuple[NDArray[Any], NDArray[np.int64]]:
        """The values along a single axis, with a padded row for each case, and the length of each row."""
        if op not in self._runs:
            (axis,), value = op.axes, np.asarray(self.frame_for(op)[op])
            lengths = np.nan_to_num(self.each(axis.args[0])).astype(np.int64)
            padded = value.reshape(len(value) if value.ndim else 1, -1)
            self._runs[op] = np.broadcast_to(padded, (len(self), max(padded.shape[1], lengths.max()))), lengths
        return self._runs[op]

    def member(self, row: int) -> Member:
        if row not in self._members:
            self._members[row] = Member(self, row)
        return self._members[row]

    def alike(self, answers: Answers, among: Mask) -> Mask:
        for op, answer in answers.items():
            if not among.any():
                break
            among = among & (self.each(op) == answer if answer == answer else np.isnan(self.each(op)))
        return among

    def ask(self, name: str, row: int) -> tuple[Step, Answers]:
        """A step of one case, with all that its form depends on."""
        member = self.member(row)
        answers: Answers = {}
        member.asked = answers
        member.steps.clear()
        step = member.step(name)
        if step.kind in ("cell", "lookup", "axis") and (node := member.graph.nodes[step.name]).definition.table:
            entry = self.scope.entry(node) if step.kind == "cell" else self.scope[step.name].value
            answers |= {} if entry.axes else {entry: float(self.each(entry)[row])}
        member.asked = {}
        return step, answers

    def close(self) -> None:
        """Members refer to their block, and the arrays would otherwise wait for the collector."""
        self._members.clear()


class Member(Case):
    """One case of a block. `asked` collects the conditions that it is asked about."""

    def __init__(self, block: Block, row: int) -> None:
        super().__init__(block.problem, block.numbers[row], block.scope, block.frame)
        self.block, self.row = block, row
        self.asked: Answers = {}

    def value(self, op: Op) -> Any:
        if len(op.axes) > 1:
            return self.block.frame_for(op).case_value(op, self.row)
        if not op.axes:
            return self.block.each(op)[self.row]
        values, lengths = self.block.runs(op)
        return values[self.row, : lengths[self.row]]

    def holds(self, condition: Op, focus: Focus | None = None) -> bool:
        if focus or condition.kind == "const" or (condition.kind == "and" and condition.axes and _splits(condition)):
            return super().holds(condition, focus)
        self.asked[condition] = held = bool(self.block.each(condition)[self.row])
        return held


def _splits(condition: Op) -> bool:
    return not all(arg.axes for arg in condition.args)


def blocks(problem: Problem, scope: Scope, roots: Sequence[str], numbers: Sequence[int]) -> Iterator[tuple[Block, int]]:
    """The cases in order, in blocks that fit in memory, each with its count of items. Nothing heavy is computed yet."""
    layout, start = Layout([scope[name].value for name in roots]), 0
    size = MOST_CASES if not layout.axes else 8
    while start < len(numbers):
        block = Block(problem, scope, layout, numbers[start : start + size])
        items = block.items(MOST_ITEMS if len(block) > 1 else math.inf)
        if items > MOST_ITEMS and len(block) > 1:
            size = len(block) // 2
            continue
        yield block, items
        block.close()
        start += len(block)
        size = min(max(len(block) * MOST_ITEMS * 4 // 5 // max(items, 1), 1), MOST_CASES)
