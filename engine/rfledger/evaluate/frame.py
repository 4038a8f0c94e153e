"""The reference evaluator: operations to numpy arrays, on demand, for one block of cases."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rfledger.errors import InputError
from rfledger.evaluate import tables
from rfledger.evaluate.cost import MAX_ITEMS
from rfledger.evaluate.given import Given
from rfledger.evaluate.layout import CHOOSING, Layout
from rfledger.evaluate.ops import OPERATORS, Op, in_order
from rfledger.numerics.roots import find_root
from rfledger.primitives import primitives
from rfledger.primitives.base import Along

MAX_KEPT_BYTES = 4_000_000_000
_DECIDED = {"and": np.False_, "or": np.True_}


def some(condition: Any, side: bool) -> Any:
    """Whether any item of a condition is on this side."""
    if type(condition) is np.bool_:
        return bool(condition) is side
    return np.count_nonzero(condition) != (0 if side else condition.size)


def _plain(value: Any) -> Any:
    """A single item as a scalar, on which numpy is several times faster."""
    return value.flat[0] if value.size == 1 else value


def _too_large(axes: list[Op]) -> InputError:
    names = " and ".join(axis.detail[1] for axis in axes)
    return InputError(f"a value along {names} has more than {MAX_ITEMS:,} items, which is the limit")


class Frame:
    """Computes what is asked for and what that needs: not the side of a condition that no case takes.

    `inputs` hold numbers in the declared units. A value is dropped after its last use. With `keep`, those that a
    trace shows are not.
    While an implicit equation is solved, each trial has a frame of its own, which asks the `outer` for all that
    does not depend on the `unknown`.
    """

    def __init__(self, layout: Layout, inputs: Mapping[str, Given], keep: bool = False) -> None:
        self.layout, self.inputs, self.keep = layout, inputs, keep
        self.values = dict(layout.constants)
        self.readers = dict(layout.unnamed_readers if keep else layout.readers)
        self.alongs: dict[tuple[Op, ...], Along] = {}
        self.outer: Frame | None = None
        self.unknown: Op | None = None
        self.kept_bytes = 0

    def __getitem__(self, root: Op) -> Any:
        values, stack = self.values, [root]
        while stack:
            op = stack[-1]
            if op in values:
                stack.pop()
            elif self.outer and self.unknown not in op.unknowns:
                values[op] = self.outer[op]
            elif missing := [arg for arg in self.needs(op) if arg not in values]:
                stack += missing
            else:
                values[op] = self.compute(op)
                if self.keep and op.axes:
                    self._count_kept(values[op].nbytes)
                self.release(op)
        return values[root]

    def _count_kept(self, more: int) -> None:
        self.kept_bytes += more
        if self.kept_bytes > MAX_KEPT_BYTES:
            raise InputError(f"the values behind this result exceed {MAX_KEPT_BYTES / 1e9:g} GB; take fewer items")

    def release(self, op: Op) -> None:
        """Drop the arguments of which this operation was the last reader."""
        for arg in op.args:
            if arg in self.readers:
                self.readers[arg] -= 1
                if not self.readers[arg] and arg in self.values:
                    self.kept_bytes -= self.values.pop(arg).nbytes

    def needs(self, op: Op) -> tuple[Op, ...]:
        """The arguments to compute next. A choice needs its condition first, and then only the sides that are taken."""
        kind, args = op.kind, op.args
        if kind in CHOOSING:
            if args[0] not in self.values:
                return args[:1]
            first = self.values[args[0]]
            if kind == "if":
                return args[1:2] if not some(first, False) else args[1:] if some(first, True) else args[2:]
            return args[1:] if some(first, kind == "and") else ()
        return args[:2] if kind == "solve" else args

    def compute(self, op: Op) -> Any:
        """The value of an operation whose needs are met. A kind that is no function has a method of its name below."""
        kind, values = op.kind, self.values
        if op in self.layout.products:
            self._check_size(op, [values[arg] for arg in self.needs(op)])
        if kind in CHOOSING:
            first = values[op.args[0]]
            if kind != "if":
                if not some(first, kind == "and"):
                    return _DECIDED[kind]
                return OPERATORS[kind](first, values[op.args[1]]) if first.ndim else values[op.args[1]]
            if not some(first, False):
                return values[op.args[1]]
            return np.where(first, values[op.args[1]], values[op.args[2]]) if some(first, True) else values[op.args[2]]
        if kind == "solve":
            return _plain(find_root(lambda guess: self._trial(op, guess), values[op.args[0]], values[op.args[1]]))
        args = [values[arg] for arg in op.args]
        if kind in OPERATORS:
            return OPERATORS[kind](*args)
        if primitive := primitives().get(kind):
            return self._along(op, args) if primitive.over else primitive.compute(*args)
        return getattr(self, f"_{kind}")(op, *args)

    def _trial(self, solve: Op, guess: Any) -> Any:
        inner = Frame(self.layout, self.inputs)
        inner.outer, inner.unknown = self, solve.detail
        inner.values[solve.detail] = guess
        inner.readers.pop(solve.args[2], None)
        return inner[solve.args[2]]

    def _along(self, op: Op, args: list[Any]) -> Any:
        primitive, position = primitives()[op.kind], self.layout.position
        count = len(args) - 2 - primitive.takes_into
        axis, into = op.args[count + 1], op.args[-1]
        key = op.args[count:]
        along = self.alongs.get(key)
        if along is None:
            along = Along(
                position[axis], args[count + 1], self[axis.args[0]], args[count], position[into], args[-1].size
            )
            if len(key[0].axes) == 1:
                self.alongs[key] = along
        return _plain(primitive.compute(along, *args[:count]))

    def per_case(self, values: NDArray[Any]) -> Any:
        """An item for each case, or one for all, in the shape of this frame."""
        return values[0] if len(values) == 1 else values.reshape(-1, *(1,) * len(self.layout.axes))

    def _const(self, op: Op) -> Any:
        return op.detail

    def _input(self, op: Op) -> Any:
        return self.per_case(self.inputs[op.detail].per_case())

    def _length(self, op: Op) -> Any:
        return self.per_case(self.inputs[op.detail].extents()[1].astype(np.float64))

    def _series(self, op: Op, index: Any) -> Any:
        source = self.inputs[op.detail].values
        starts, lengths = map(self.per_case, self.inputs[op.detail].extents())
        if not lengths.any():
            return np.float64(np.nan)
        if not lengths.ndim and lengths == index.size:
            return source[starts : starts + lengths].reshape(index.shape)
        values = source[starts + np.minimum(index.astype(np.intp), lengths - 1)]
        return values if lengths.all() else np.where(lengths > 0, values, np.nan)

    def _check_size(self, op: Op, args: list[Any]) -> None:
        primitive = primitives().get(op.kind)
        axes = in_order(op.axes.union(op.args[-1:]) if primitive and primitive.takes_where else op.axes)
        widths = (max((arg.shape[self.layout.position[axis]] for arg in args if arg.ndim), default=1) for axis in axes)
        if math.prod(widths) > MAX_ITEMS:
            raise _too_large(axes)

    def check_widths(self, widths: Mapping[Op, int]) -> None:
        """Refuse a case that is too large. A frame holds a single case once its axes are long."""
        for axis, width in widths.items():
            if width > MAX_ITEMS:
                raise _too_large([axis])
        self.layout.cost.check(widths)

    def _axis(self, op: Op, size: Any) -> Any:
        width = max(int(min(size.max(), MAX_ITEMS + 1)), 1)
        self.check_widths({a: self.values[a].size for a in self.layout.axes if a in self.values} | {op: width})
        dimensions = [width if axis is op else 1 for axis in self.layout.axes]
        return np.arange(width, dtype=np.float64).reshape(1, *dimensions)

    def _lookup(self, op: Op, *keys: Any) -> Any:
        table, fields = op.detail
        return tables.find(table, fields, *keys)

    def _cell(self, op: Op, position: Any) -> Any:
        table, field, part = op.detail
        if op.args[0].kind == "axis" and position.size == len(table.entries):
            return tables.column(table, field, part)[:-1].reshape(position.shape)
        return tables.read(table, field, part, position)

    def each_case(self, op: Op, count: int) -> NDArray[Any]:
        """An item for each of the frame's cases. The items of a value with axes are arrays."""
        if not op.axes:
            return np.broadcast_to(np.ravel(self[op]), count)
        return np.fromiter((self.case_value(op, case).copy() for case in range(count)), object, count)

    def case_value(self, op: Op, case: int) -> NDArray[Any]:
        """The value for one case of the block, without padding, with a dimension for each of its axes in order."""
        value = np.asarray(self[op])
        if not op.axes:
            return np.asarray(value.flat[min(case, value.size - 1)])
        value = value.reshape(value.shape or (1,) * (len(self.layout.axes) + 1))
        value = value[min(case, len(value) - 1)]
        sizes = {axis: np.ravel(self[axis.args[0]]) for axis in in_order(op.axes)}
        shape = {axis: int(size[min(case, len(size) - 1)]) for axis, size in sizes.items()}
        trimmed = value[tuple(slice(shape[axis]) if axis in shape else 0 for axis in self.layout.axes)]
        return np.broadcast_to(trimmed, tuple(shape.values()))
