"""Operations on plain floats. Equal operations are one object, so shared work is done once."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from rfledger.evaluate import tables
from rfledger.evaluate.texts import text_code
from rfledger.language.expression import COMPARISONS
from rfledger.primitives import primitives

OPERATORS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
    "neg": operator.neg,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "and": operator.and_,
    "or": operator.or_,
    "not": operator.invert,
    "isnan": lambda x: x != x,
}
CONDITIONS = (*COMPARISONS, "and", "or", "not", "isnan", "any_over", "all_over")
NONE: frozenset[Op] = frozenset()


class Op:
    """`kind` is an operator, a primitive's key, or one of these, with its `detail`:

    const (the value); input and length (an input's name); series (an input's name; args: the axis);
    axis (its spec and name; args: the size), whose value is the index; lookup (a table and fields; args: the keys);
    cell (a table, field and part; args: the entry's position); unknown (a quantity's name);
    solve (its unknown; args: low, high, residual).
    A primitive along an axis has its own arguments, then the mask, the axis, and any axis that it goes into.
    An operation is `named` if it is the value of a node, and not only a part of a formula.
    """

    __slots__ = ("args", "axes", "detail", "kind", "named", "number", "unknowns")

    def __init__(self, kind: str, args: tuple[Op, ...], detail: Any, number: int) -> None:
        self.kind, self.args, self.detail, self.number = kind, args, detail, number
        self.axes = self.unknowns = NONE
        self.named = False
        for arg in args:
            if arg.axes and arg.axes is not self.axes:
                self.axes = self.axes | arg.axes if self.axes else arg.axes
            if arg.unknowns:
                self.unknowns |= arg.unknowns

    @property
    def is_condition(self) -> bool:
        """Whether the value is true or false, and not a number."""
        op = self
        while op.kind in ("if", "at_over", "previous_over", "next_over"):
            op = op.args[op.kind == "if"]
        if op.kind == "cell":
            return bool(tables.column(*op.detail).dtype == bool)
        if op.kind in ("const", "given"):
            return isinstance(op.detail, np.bool_) or (op.kind == "given" and op.detail.is_condition)
        return op.kind in CONDITIONS

    def __repr__(self) -> str:
        return f"<{self.number}: {self.kind} {[arg.number for arg in self.args]} {self.detail or ''}>"


def in_order(axes: frozenset[Op]) -> list[Op]:
    return sorted(axes, key=lambda axis: axis.number)


def function(kind: str) -> Callable[..., Any]:
    return OPERATORS.get(kind) or primitives()[kind].compute


class Builder:
    """Makes operations, folding those whose result is known."""

    def __init__(self) -> None:
        self.made: dict[tuple[str, tuple[Op, ...], Any], Op] = {}
        self.true, self.false = self.raw("const", (), np.True_), self.raw("const", (), np.False_)
        self.nan = self.const(math.nan)

    def raw(self, kind: str, args: tuple[Op, ...] = (), detail: Any = None) -> Op:
        # Constants go by their bytes, because 0 equals -0 and false, and NaN equals nothing.
        key = (kind, args, detail.tobytes() if kind == "const" else detail)
        op = self.made.get(key)
        if op is None:
            op = self.made[key] = Op(kind, args, detail, len(self.made))
            if kind == "axis":
                op.axes = frozenset([op])
            elif kind == "unknown":
                op.unknowns = frozenset([op])
            elif kind == "solve":
                op.unknowns -= {detail}
        return op

    def const(self, value: Any) -> Op:
        if isinstance(value, bool | np.bool_):
            return self.true if value else self.false
        return self.raw("const", (), np.float64(text_code(value) if isinstance(value, str) else value))

    def apply(self, kind: str, *args: Op) -> Op:
        """An operator or a function of single values."""
        first = args[0]
        if kind == "if" and (first.kind == "const" or args[1] is args[2]):
            return args[2] if first is self.false else args[1]
        if kind in ("and", "or"):
            neutral, decisive = (self.true, self.false) if kind == "and" else (self.false, self.true)
            second = args[1]
            if first is neutral or second is decisive or first is second:
                return second
            if second is neutral or first is decisive:
                return first
            if (first.kind == "not" and first.args[0] is second) or (second.kind == "not" and second.args[0] is first):
                return decisive
        if kind == "not":
            return self.negate(first)
        if first.kind == "const" and all(arg.kind == "const" for arg in args):
            with np.errstate(all="ignore"):
                return self.const(np.asarray(function(kind)(*(arg.detail for arg in args)))[()])
        if kind in ("*", "/", "**") and args[1].kind == "const" and args[1].detail == 1:
            return first
        return self.raw(kind, args)

    def both(self, *conditions: Op) -> Op:
        result = self.true
        for condition in conditions:
            result = condition if result is self.true else self.apply("and", result, condition)
        return result

    def negate(self, condition: Op) -> Op:
        if condition.kind == "const":
            return self.false if condition.detail else self.true
        return condition.args[0] if condition.kind == "not" else self.raw("not", (condition,))

    def known(self, value: Op) -> Op:
        return self.negate(self.apply("isnan", value))

    def along(self, kind: str, args: list[Op], where: Op, *axes: Op) -> Op:
        """A primitive along `axes[0]`."""
        primitive, axis = primitives()[kind], axes[0]
        inside = self.apply("<", axis, axis.args[0])
        mask = where if where.kind == "and" and where.args[0] is inside else self.both(inside, where)
        op = self.raw(kind, (*args, mask, *axes))
        kept = (arg.axes for position, arg in enumerate(args) if position not in primitive.over)
        op.axes = (op.axes if primitive.keeps_axis else op.axes - {axis}).union(*kept)
        return op

    def anywhere(self, condition: Op, keep: frozenset[Op] = NONE) -> Op:
        """Whether the condition holds for any item of its axes, apart from those to keep."""
        for axis in in_order(condition.axes - keep) if condition.axes else ():
            condition = self.along("any_over", [condition], self.true, axis)
        return condition
