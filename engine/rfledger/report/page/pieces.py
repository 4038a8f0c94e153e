"""Some cases of one spec in one frame of the reference evaluator, with what a page shows of each series."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rfledger.evaluate.case import deciding_item
from rfledger.evaluate.frame import Frame
from rfledger.evaluate.given import Deferred, Given
from rfledger.evaluate.layout import Layout
from rfledger.evaluate.ops import Builder, Op
from rfledger.evaluate.problem import Problem

MOST_CASES = 2048
# The items of all the values of a piece, unless a single case has more: if it keeps its series, and if it does not.
KEPT_ITEMS, PASSING_ITEMS = 3_000_000, 15_000_000
# A value along several axes has no sketch, so one with more items than this is never kept.
MOST_KEPT = 500_000
SPARE = 10


class Piece(Frame):
    """Unless it is to `keep` its series, it notes each one's range and deciding item on the way, and then drops it.

    `numbers` are the cases' numbers in their problem.
    """

    def __init__(
        self, layout: Layout, inputs: Mapping[str, Given], keep: bool, ops: Builder, numbers: Sequence[int]
    ) -> None:
        super().__init__(layout, inputs, keep)
        self.ops, self.numbers = ops, numbers
        self._ranges: dict[Op, tuple[Any, Any]] = {}
        self._inside: dict[frozenset[Op], Any] = {}
        self._held: list[Op] = []
        if not keep:
            self.readers = {
                op: count
                for op, count in self.readers.items()
                if op.axes or not (op.named or op.kind.endswith("_over"))
            }

    def within(self, layout: Layout) -> Piece:
        return Piece(layout, self.inputs, self.keep, self.ops, self.numbers)

    def compute(self, op: Op) -> Any:
        value = super().compute(op)
        if self.keep and len(op.axes) > 1 and value.size > MOST_KEPT and op in self.layout.readers:
            self.readers.setdefault(op, self.layout.readers[op])
        elif (self.keep and op.axes) or op.kind == "axis":
            return value
        if op.axes:
            self._held.append(op)
            if op not in self._ranges and (op.named or value.dtype == bool):
                self._ranges[op] = self._range(op, value)
        elif item := deciding_item(self.ops, op):
            self.readers.pop(item, None)
            if item is not op and item not in self.values:
                self.values[item] = super().compute(item)
        return value

    def drop_series(self) -> None:
        while self._held:
            self.values.pop(self._held.pop(), None)

    def each(self, value: Any) -> NDArray[Any]:
        """A value that has no axis, with an item for each case."""
        flat = np.ravel(value)
        return flat if len(flat) == len(self.numbers) else flat.repeat(len(self.numbers))

    def range(self, op: Op) -> tuple[Any, Any]:
        """For each case the least and the greatest finite item, or NaN. A condition has only the greatest."""
        if op not in self._ranges:
            value = self[op]
            self._ranges[op] = self._ranges.get(op) or self._range(op, value)
        return self._ranges[op]

    def _range(self, op: Op, value: Any) -> tuple[Any, Any]:
        if op.axes not in self._inside:
            inside = functools.reduce(np.logical_and, (self[axis] < self[axis.args[0]] for axis in op.axes))
            self._inside[op.axes] = None if inside.all() else inside
        inside = self._inside[op.axes]
        if value.dtype == bool:
            return None, _by_case(value if inside is None else value & inside).any(axis=1)
        items = _by_case(value if inside is None else np.where(inside, value, np.nan))
        low, high = np.fmin.reduce(items, axis=1), np.fmax.reduce(items, axis=1)
        if np.isinf(low).any() or np.isinf(high).any():
            items = np.where(np.isinf(items), np.nan, items)
            low, high = np.fmin.reduce(items, axis=1), np.fmax.reduce(items, axis=1)
        return low, high

    def runs(self, op: Op) -> tuple[NDArray[Any], NDArray[np.int64]]:
        """The values along a single axis, with a padded row for each case, and the length of each row."""
        (axis,), padded = op.axes, _by_case(self[op])
        lengths = np.nan_to_num(self.each(self[axis.args[0]])).astype(np.int64)
        return np.broadcast_to(padded, (len(lengths), max(padded.shape[1], lengths.max()))), lengths

    def items(self, most: float) -> int:
        """At most how many items its values hold, found before they are computed. The count stops past `most`."""
        widths, total = dict[Op, float](), 0.0
        for axis in self.layout.axes:
            widths[axis] = max(float(np.nan_to_num(self[axis.args[0]]).max()), 1)
            shapes = self.layout.shapes.items()
            total = len(self.numbers) * sum(n * math.prod(widths.get(one, 1) for one in axes) for axes, n in shapes)
            if total > most:
                break
        return int(min(total, 1e18))


def _by_case(value: Any) -> NDArray[Any]:
    """A row for each case, or one for all."""
    return np.reshape(value, (len(value) if value.ndim else 1, -1))


def pieces(
    problem: Problem, ops: Builder, layout: Layout, numbers: Sequence[int], keep: bool, budget: float
) -> Iterator[tuple[Piece, int]]:
    """The cases in pieces that fit in memory, each with its count of items. Nothing heavy is computed yet.

    They come in order, unless the first piece shows that all will fit in the `budget` of items with room to spare. The
    rest then go by size, because a piece pads every series to its longest.
    """
    start, size, most = 0, MOST_CASES if not layout.axes else 8, KEPT_ITEMS if keep else PASSING_ITEMS
    while start < len(numbers):
        own = numbers[start : start + size]
        piece = Piece(layout, problem.take(own), keep, ops, own)
        items = piece.items(most if len(own) > 1 else math.inf)
        if items > most and len(own) > 1:
            size = len(own) // 2
            continue
        yield piece, items
        if not start and SPARE * items / len(own) * len(numbers) < budget:
            numbers = [*own, *_largest_first(problem, np.array(numbers[len(own) :], np.int64))]
        start += len(own)
        size = min(max(len(own) * most * 4 // 5 // max(items, 1), 1), MOST_CASES)


def _largest_first(problem: Problem, cases: NDArray[np.int64]) -> list[int]:
    sizes = sum((one.sizes(cases) for one in problem.inputs.values() if isinstance(one, Deferred)), cases * 0)
    return list(cases[np.argsort(-sizes, kind="stable")].tolist())
