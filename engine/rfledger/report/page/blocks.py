"""Many cases of one spec looked at together, so that a page can hold all their derivations.

Cases that meet the same conditions have the same step, apart from its values. So each step is worked out for one
case, and then stands for all that answer alike every question that was asked on the way.
"""

from __future__ import annotations

import bisect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rfledger.evaluate.case import Case
from rfledger.evaluate.layout import Layout
from rfledger.evaluate.lowering import Route, Scope
from rfledger.evaluate.ops import Op
from rfledger.evaluate.plan import follow
from rfledger.evaluate.problem import Problem
from rfledger.evaluate.step import Focus, Step
from rfledger.report.page.pieces import Piece

# Some cases of a block, with a bit for each row. The first row is the lowest bit.
Rows = int
# A condition or a table's entry, with the value that it had.
Answers = dict[Op, float]


def rows_where(holds: Any) -> Rows:
    return int.from_bytes(np.packbits(holds, bitorder="little").tobytes(), "little")


class Block:
    """The cases of some pieces, one after another. Only the piece that was looked at last holds any series."""

    def __init__(self, problem: Problem, scope: Scope, pieces: Sequence[Piece]) -> None:
        self.problem, self.scope, self.pieces = problem, scope, list(pieces)
        self.numbers = [number for piece in pieces for number in piece.numbers]
        self.starts = np.cumsum([0, *(len(piece.numbers) for piece in pieces)]).tolist()
        self.every: Rows = (1 << len(self.numbers)) - 1
        self._open = 0
        self._each: dict[Op, NDArray[Any]] = {}
        self._holding: dict[Op, Rows] = {}
        self._listed: dict[Rows, list[int]] = {}
        self._members: dict[int, Member] = {}
        for root_piece in range(len(self.pieces)) if not self.pieces[0].keep else ():
            for root in self.piece(root_piece).layout.roots:
                self.pieces[root_piece][root]

    def __len__(self) -> int:
        return len(self.numbers)

    def listed(self, rows: Rows) -> list[int]:
        if rows not in self._listed:
            self._listed[rows] = [row for row, bit in enumerate(reversed(f"{rows:b}")) if bit == "1"]
        return self._listed[rows]

    def piece(self, position: int, op: Op | None = None) -> Piece:
        """A piece, in which an operation can then be computed."""
        layout = self.pieces[position].layout
        if op and op not in self.pieces[position].values and not layout.covers(op):
            # A new axis changes the dimensions of every array.
            layout = Layout([*layout.roots, op])
            self.pieces = [piece.within(layout) for piece in self.pieces]
        if position != self._open:
            self.pieces[self._open].drop_series()
            self._open = position
        return self.pieces[position]

    def gathered(self, op: Op, read: Callable[[Piece], Any]) -> NDArray[Any]:
        """For each case, something that its piece knows of an operation."""
        parts = [piece.each(read(piece)) for piece in (self.piece(n, op) for n in range(len(self.pieces)))]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def each(self, op: Op) -> NDArray[Any]:
        """For each case, a value that has no axis."""
        if op not in self._each:
            self._each[op] = self.gathered(op, lambda piece: piece[op])
        return self._each[op]

    def item(self, op: Op, row: int, focus: Focus) -> float | None:
        """One item of a series in one case, if the focus names an item of each of its axes."""
        position = bisect.bisect(self.starts, row) - 1
        piece = self.piece(position, op)
        index = [row - self.starts[position]] + [0] * len(piece.layout.axes)
        for axis in op.axes:
            index[piece.layout.position[axis]] = item = focus.get(axis.detail[1], -1)
            if not 0 <= item < self.each(axis.args[0])[row]:
                return None
        value = piece[op]
        return float(value[tuple([n if size > 1 else 0 for n, size in zip(index, value.shape, strict=False)])])

    def holding(self, condition: Op) -> Rows:
        """The cases in which a condition holds for any item."""
        if condition not in self._holding:
            self._holding[condition] = self._find_holding(condition)
        return self._holding[condition]

    def _find_holding(self, condition: Op) -> Rows:
        kind, args = condition.kind, condition.args
        if kind == "const":
            return self.every if condition.detail else 0
        if kind == "not" and not condition.axes:
            return self.every & ~self.holding(args[0])
        if kind == "and" and not (args[0].axes and args[1].axes):
            return self.holding(args[0]) and self.holding(args[0]) & self.holding(args[1])
        if condition.axes:
            return rows_where(self.gathered(condition, lambda piece: piece.range(condition)[1]) > 0)
        return rows_where(self.each(condition) > 0)

    def following(self, route: Route) -> Rows:
        return self.holding(follow(self.scope.ops, self.scope.ops.true, route))

    def member(self, row: int) -> Member:
        if row not in self._members:
            self._members[row] = Member(self, row)
        return self._members[row]

    def alike(self, answers: Answers, among: Rows) -> Rows:
        for op, answer in answers.items():
            if not among:
                break
            if isinstance(answer, bool):
                among &= self.holding(op) if answer else ~self.holding(op)
            else:
                among &= rows_where(self.each(op) == answer if answer == answer else np.isnan(self.each(op)))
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
        member.asked = None
        return step, answers

    def close(self) -> None:
        """Members refer to their block, and the arrays would otherwise wait for the collector."""
        self._members.clear()


class Member(Case):
    """One case of a block. While its form is `asked` for, that collects the conditions, and series have no values."""

    def __init__(self, block: Block, row: int) -> None:
        self.block, self.block_row, self.position = block, row, bisect.bisect(block.starts, row) - 1
        super().__init__(block.problem, block.numbers[row], block.scope, block.pieces[self.position])
        self.row = row - block.starts[self.position]
        self.asked: Answers | None = None

    def value(self, op: Op) -> Any:
        if not op.axes:
            return self.block.each(op)[self.block_row]
        if self.asked is not None:
            return np.nan
        return self.block.piece(self.position, op).case_value(op, self.row)

    def holds(self, condition: Op, focus: Focus | None = None) -> bool:
        if focus or condition.kind == "const":
            return super().holds(condition, focus)
        held = bool(self.block.holding(condition) >> self.block_row & 1)
        if self.asked is not None:
            self.asked[condition] = held
        return held
