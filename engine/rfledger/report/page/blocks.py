"""Many cases of one spec looked at together, so that a page can hold all their derivations.

Cases that meet the same conditions have the same step, apart from its values. So each step is worked out for one
case, and then stands for all that answer alike every question that was asked on the way.
"""

from __future__ import annotations

import bisect
import itertools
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
        self._spans = [(1 << stop) - (1 << start) for start, stop in itertools.pairwise(self.starts)]
        self._open = 0
        self._around: dict[Rows, Rows] = {}
        self._each: dict[tuple[Op, Rows], NDArray[Any]] = {}
        self._holding: dict[tuple[Op, Rows], Rows] = {}
        self._listed: dict[Rows, NDArray[np.int64]] = {}
        self._members: dict[int, Member] = {}
        # A piece that drops its series notes what the steps need of them while it computes the roots.
        for piece in (self.piece(position) for position, one in enumerate(pieces) if not one.keep):
            for root in piece.layout.roots:
                piece[root]

    def __len__(self) -> int:
        return len(self.numbers)

    def listed(self, rows: Rows) -> NDArray[np.int64]:
        if rows not in self._listed:
            packed = np.frombuffer(rows.to_bytes(len(self) // 8 + 1, "little"), np.uint8)
            self._listed[rows] = np.flatnonzero(np.unpackbits(packed, bitorder="little"))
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

    def around(self, rows: Rows) -> Rows:
        """All the cases of the pieces that have any of these."""
        if len(self._spans) == 1:
            return rows and self.every
        if rows not in self._around:
            self._around[rows] = sum(span for span in self._spans if span & rows)
        return self._around[rows]

    def gathered(self, op: Op, among: Rows, read: Callable[[Piece], Any]) -> NDArray[Any]:
        """For each case, something that its piece knows of an operation. A piece with none `among` these gives NaN."""
        parts = [
            self.pieces[n].each(read(self.piece(n, op)) if span & among else np.nan)
            for n, span in enumerate(self._spans)
        ]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def each(self, op: Op, among: Rows) -> NDArray[Any]:
        """A value that has no axis, for at least the cases `among` these."""
        if (key := (op, self.around(among))) not in self._each:
            self._each[key] = self.gathered(op, among, lambda piece: piece[op])
        return self._each[key]

    def item(self, op: Op, row: int, focus: Focus) -> float | None:
        """One item of a series in one case, if the focus names an item of each of its axes."""
        position = bisect.bisect(self.starts, row) - 1
        piece = self.piece(position, op)
        index = [row - self.starts[position]] + [0] * len(piece.layout.axes)
        for axis in op.axes:
            index[piece.layout.position[axis]] = item = focus.get(axis.detail[1], -1)
            if not 0 <= item < self.each(axis.args[0], 1 << row)[row]:
                return None
        value = piece[op]
        return float(value[tuple([n if size > 1 else 0 for n, size in zip(index, value.shape, strict=False)])])

    def holding(self, condition: Op, among: Rows) -> Rows:
        """Those of these cases in which a condition holds for any item."""
        if (key := (condition, self.around(among))) not in self._holding:
            self._holding[key] = among and self._find_holding(*key)
        return self._holding[key] & among

    def _find_holding(self, condition: Op, among: Rows) -> Rows:
        kind, args = condition.kind, condition.args
        if kind == "const":
            return among if condition.detail else 0
        if kind == "not" and not condition.axes:
            return among & ~self.holding(args[0], among)
        if kind == "and" and not (args[0].axes and args[1].axes):
            return self.holding(args[1], self.holding(args[0], among))
        if condition.axes:
            return rows_where(self.gathered(condition, among, lambda piece: piece.range(condition)[1]) > 0)
        return rows_where(self.each(condition, among) > 0)

    def following(self, route: Route, among: Rows) -> Rows:
        return self.holding(follow(self.scope.ops, self.scope.ops.true, route), among)

    def member(self, row: int) -> Member:
        if row not in self._members:
            self._members[row] = Member(self, row)
        return self._members[row]

    def alike(self, answers: Answers, among: Rows) -> Rows:
        for op, answer in answers.items():
            if not among:
                break
            if isinstance(answer, bool):
                among &= self.holding(op, among) if answer else ~self.holding(op, among)
            else:
                values = self.each(op, among)
                among &= rows_where(values == answer if answer == answer else np.isnan(values))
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
            answers |= {} if entry.axes else {entry: float(self.each(entry, 1 << row)[row])}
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
            return self.block.each(op, 1 << self.block_row)[self.block_row]
        if self.asked is not None:
            return np.nan
        return self.block.piece(self.position, op).case_value(op, self.row)

    def holds(self, condition: Op, focus: Focus | None = None) -> bool:
        if focus or condition.kind == "const":
            return super().holds(condition, focus)
        held = bool(self.block.holding(condition, 1 << self.block_row))
        if self.asked is not None:
            self.asked[condition] = held
        return held
