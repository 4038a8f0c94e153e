"""The operations behind some results, and the dimensions of their arrays."""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Iterable
from typing import Any

from rfledger.errors import InputError
from rfledger.evaluate.cost import Cost
from rfledger.evaluate.ops import Op, in_order
from rfledger.language.graph import post_order

MAX_AXES = 30
CHOOSING = ("if", "and", "or")


class Layout:
    """Dimension 0 of every array is the case, and each axis has one of the others.

    `spans` are the axes of each value that has any, and `shapes` counts the distinct ones among them.
    """

    def __init__(self, roots: Iterable[Op]) -> None:
        self.roots = list(roots)
        self.ops = post_order(self.roots, self.args)
        self.axes = in_order(frozenset(op for op in self.ops if op.kind == "axis"))
        if len(self.axes) > MAX_AXES:
            raise InputError(f"the results need {len(self.axes)} axes, and the limit is {MAX_AXES}")
        self.position = {axis: number for number, axis in enumerate(self.axes, 1)}
        solved = {op.detail: op.axes for op in self.ops if op.kind == "solve"}
        spans = (
            (op, op.axes.union(*map(solved.__getitem__, op.unknowns))) for op in self.ops if op.axes or op.unknowns
        )
        self.spans = {op: span for op, span in spans if span}
        self.shapes = Counter(self.spans.values())
        # Where axes meet, a value can be far larger than any of its arguments.
        self.products = {op for op in self.ops if _joins_axes(op)}
        self._covered = set(self.ops)
        self.cost = Cost(self.ops, self.spans)
        self.cost.check({})

    def args(self, op: Op) -> tuple[Op, ...]:
        return op.args

    def covers(self, op: Op) -> bool:
        """Whether every axis that an operation needs has a dimension here."""
        new = post_order([op], lambda op: (arg for arg in op.args if arg not in self._covered))
        if any(one.kind == "axis" and one not in self.position for one in new):
            return False
        self._covered.update(new)
        return True

    @functools.cached_property
    def constants(self) -> dict[Op, Any]:
        return {op: op.detail for op in self.ops if op.kind == "const"}

    def lasting(self) -> set[Op]:
        """The values that may be asked for after the last operation that reads them."""
        conditions = (op.args[0] for op in self.ops if op.kind in CHOOSING)
        return {*self.roots, *self.constants, *self.axes, *(axis.args[0] for axis in self.axes), *conditions}

    @functools.cached_property
    def readers(self) -> dict[Op, int]:
        """How often each value is read, for those that may be dropped afterwards."""
        counts, lasting = Counter(arg for op in self.ops for arg in op.args), self.lasting()
        return {op: count for op, count in counts.items() if op not in lasting}

    @functools.cached_property
    def unnamed_readers(self) -> dict[Op, int]:
        """The same for the arrays that no trace shows."""
        return {op: count for op, count in self.readers.items() if op.axes and not op.named}


def _joins_axes(op: Op) -> bool:
    parts = [arg.axes for arg in op.args if arg.axes]
    return len(parts) > 1 and frozenset().union(*parts) not in parts
