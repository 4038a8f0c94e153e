"""A region rewritten in the few operations that a kernel has loops for."""

from __future__ import annotations

import math
from collections import Counter

from rfledger.accelerate.regions import Region
from rfledger.evaluate.ops import Builder, Op
from rfledger.language.expression import COMPARISONS
from rfledger.language.graph import post_order
from rfledger.primitives.reductions import TIE

# What a processor does on several items at once.
QUICK = {
    **{sign: f"{{0}} {sign} {{1}}" for sign in ("+", "-", "*", "/", *COMPARISONS)},
    **{name: f"np.{name}({{0}})" for name in ("sqrt", "abs", "floor", "ceil")},
    "neg": "-{0}",
    "and": "{0} & {1}",
    "or": "{0} | {1}",
    "not": "not {0}",
    "isnan": "{0} != {0}",
    "if": "choose({0}, {1}, {2})",
    "round": "np.rint({0})",
    "min": "choose(({0} < {1}) | ({0} != {0}), {0}, {1})",
    "max": "choose(({0} > {1}) | ({0} != {0}), {0}, {1})",
}
# What it does one at a time, more slowly than numpy.
SLOW = {
    **{name: f"np.{name}({{0}})" for name in ("log10", "exp", "log1p", "expm1", "cbrt", "sign")},
    **{name: f"np.{name}({{0}})" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{name: f"np.{name}({{0}}, {{1}})" for name in ("hypot", "mod")},
    "**": "np.power({0}, {1})",
    "ln": "np.log({0})",
    "asin": "np.arcsin(within_one({0}))",
    "acos": "np.arccos(within_one({0}))",
    "atan": "np.arctan({0})",
    "atan2": "np.arctan2({0}, {1})",
    "dB": "10.0 * np.log10({0})",
    "linear": "np.power(10.0, {0} / 10.0)",
}
LOOPS = ("sum_over", "max_over", "min_over", "any_over", "product_over", "longest_run_over")
MOVES = ("at_over", "previous_over", "next_over")
REWRITTEN = ("mean", "dbsum", "all", "count", "argmin", "argmax", "last_argmax", "first", "last", "integral")
# A quotient that reaches one of these may not differ from numpy's even in its last bit.
JUMPING = (*COMPARISONS, "floor", "ceil", "round", "sign", "mod", "cell")


def fusable(op: Op) -> bool:
    known = (*QUICK, *SLOW, *LOOPS, *MOVES, "clip", "axis", "series", "cell")
    return op.kind in known or (op.kind.endswith("_over") and op.kind[:-5] in REWRITTEN)


def vectorizes(region: Region) -> bool:
    """Whether the loops of a region are free of functions that numpy computes faster."""
    return not any(op.axes and op.kind in SLOW for op in post_order(Core(region).outputs, lambda op: op.args))


class Core:
    """What comes from outside is an operation "given": its detail is the original, and its arguments its axes."""

    def __init__(self, region: Region) -> None:
        self.ops, self.own = Builder(), set(region.ops)
        self.divisors = Counter(op.args[1] for op in region.ops if op.kind == "/")
        self.sizes = {axis.args[0] for op in region.ops for axis in op.axes}
        self.made: dict[tuple[Op, bool], Op] = {}
        for key in post_order([(op, False) for op in region.outputs], self._needs):
            self.made[key] = self._rewrite(*key)
        self.outputs = [self.made[op, False] for op in region.outputs]

    def _is_given(self, op: Op) -> bool:
        """A shared value along an axis is read from an array, unless it is as quick to compute from the index."""
        if op in self.own or op.kind in ("const", "axis"):
            return False
        if op.kind == "-" and op.args[0] in self.sizes and op.args[1].kind == "const":
            return False
        return not (op.axes and op.kind in COMPARISONS and all(arg.kind == "axis" or not arg.axes for arg in op.args))

    def _needs(self, key: tuple[Op, bool]) -> list[tuple[Op, bool]]:
        op, exact = key
        if self._is_given(op):
            return [(axis, False) for axis in sorted(op.axes, key=lambda axis: axis.number)]
        exact = (exact and bool(op.axes)) or op.kind in JUMPING
        index = op.args[1] if op.kind == "at_over" else None
        return [(arg, (exact or arg is index) and bool(arg.axes) and arg.kind != "axis") for arg in op.args]

    def _rewrite(self, op: Op, exact: bool) -> Op:
        ops, kind = self.ops, op.kind
        args = [self.made[key] for key in self._needs((op, exact))]
        if kind == "const":
            return ops.const(op.detail)
        if self._is_given(op):
            return ops.raw("given", tuple(args), op)
        if kind in ("axis", "series", "cell"):
            return ops.raw(kind, tuple(args), op.detail if kind != "axis" else op)
        if kind.endswith("_over"):
            return self._along(kind[:-5], args[:-2], args[-2], args[-1])
        if kind == "/" and op.axes and not exact and (self.divisors[op.args[1]] > 1 or op.args[1].axes < op.axes):
            inverse = ops.apply("/", ops.const(1), args[1])
            return self._scaled(args[0], inverse) or ops.apply("*", args[0], inverse)
        if kind == "*" and op.axes and not exact and (scaled := self._scaled(args[0], args[1])):
            return scaled
        if kind == "**" and args[1].kind == "const" and args[1].detail in (2, 3, 0.5):
            square = ops.apply("*", args[0], args[0])
            return {2: square, 3: ops.apply("*", square, args[0]), 0.5: ops.apply("sqrt", args[0])}[args[1].detail]
        if kind == "clip":
            return ops.apply("min", ops.apply("max", args[0], args[1]), args[2])
        if kind in ("min", "max"):
            while len(args) > 2:
                args[:2] = [ops.apply(kind, *args[:2])]
        return ops.apply(kind, *args)

    def _scaled(self, x: Op, factor: Op) -> Op | None:
        """(y * a) * b as y * (a * b), where a and b are single values, such as unit factors."""
        if x.kind == "*" and x.axes and not factor.axes and not x.args[1].axes:
            return self.ops.apply("*", x.args[0], self.ops.apply("*", x.args[1], factor))
        return None

    def _along(self, name: str, args: list[Op], mask: Op, axis: Op) -> Op:
        ops, x = self.ops, args[0]
        zero, one, infinity = ops.const(0), ops.const(1), ops.const(math.inf)

        def over(name: str, *args: Op, where: Op = ops.true) -> Op:
            return self._along(name, list(args), ops.both(mask, where), axis)

        def finite(value: Op, otherwise: Op) -> Op:
            return ops.apply("if", ops.apply("<", ops.apply("abs", value), infinity), value, otherwise)

        if name in ("max", "min", "argmax", "argmin", "last_argmax") and _rises_with_first(x):
            # The extreme of a rising function is the function of the extreme, which saves an arctangent per item.
            inner = over(name, x.args[0])
            empty = ops.const(-math.inf if name == "max" else math.inf)
            return (
                inner
                if "arg" in name
                else ops.apply("if", over("any", ops.true), ops.apply(x.kind, inner, *x.args[1:]), empty)
            )
        if name in ("max", "min", "argmax", "argmin", "last_argmax") and _is_scaled(x):
            inner = over(name, x.args[0])
            return inner if "arg" in name else ops.apply(x.kind, inner, x.args[1])
        if name == "any" and x.kind == "and" and (fixed := [part for part in _parts(x) if axis not in part.axes]):
            # What is the same for every item need not be asked of each.
            return ops.both(*fixed, over("any", ops.both(*(part for part in _parts(x) if axis in part.axes))))
        if "arg" in name:
            x = ops.apply("neg", x) if name == "argmin" else x
            top = over("max", x)
            floor = ops.apply("-", top, finite(ops.apply("*", ops.apply("abs", top), ops.const(TIE)), zero))
            return ops.apply("max", over("last" if name == "last_argmax" else "first", ops.apply(">=", x, floor)), zero)
        if name in ("first", "last"):
            return finite(over("min" if name == "first" else "max", axis, where=x), ops.const(-1))
        if name == "all":
            return ops.negate(over("any", ops.negate(x)))
        if name == "count":
            return over("sum", one, where=x)
        if name == "mean":
            return ops.apply("/", over("sum", x), over("sum", one))
        if name == "dbsum":
            top = finite(over("max", x), zero)
            return ops.apply("+", top, ops.apply("dB", over("sum", ops.apply("linear", ops.apply("-", x, top)))))
        if name == "integral":
            heights, widths = (ops.apply(sign, a, over("previous", a)) for sign, a in zip("+-", args, strict=True))
            return over("sum", ops.apply("*", ops.apply("*", widths, heights), ops.const(0.5)))
        if name == "longest_run" and x.kind == "const":
            return ops.apply("max", over("sum", args[1], where=x), zero)
        if (name == "any" and x is ops.false) or mask is ops.false and name == "sum":
            return ops.false if name == "any" else zero
        return ops.along(f"{name}_over", args, mask, axis)


def _is_scaled(op: Op) -> bool:
    return op.kind in ("*", "/") and op.args[1].kind == "const" and 0 < op.args[1].detail < math.inf


def _rises_with_first(op: Op) -> bool:
    return _rises_with_first(op.args[0]) if _is_scaled(op) else op.kind == "atan"


def _parts(condition: Op) -> list[Op]:
    """The conditions that must all hold for this one."""
    found = post_order([condition], lambda op: op.args if op.kind == "and" else ())
    return [op for op in found if op.kind != "and"]
