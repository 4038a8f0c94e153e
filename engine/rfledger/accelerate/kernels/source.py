"""The Python source of a kernel. It holds only fixed templates, numbers and generated names: no text from a spec."""

from __future__ import annotations

import math
from collections.abc import Mapping

from attrs import Factory, define, frozen

from rfledger.accelerate.kernels.core import LOOPS, MOVES, QUICK, SLOW
from rfledger.evaluate.ops import OPERATORS, Op, in_order
from rfledger.language.expression import COMPARISONS
from rfledger.language.graph import post_order

HEADER = """import numba
import numpy as np

from rfledger.accelerate.kernels.intrinsics import add_any_order, choose, greater, lesser, within_one


@numba.njit(cache=True, nogil=True, error_model="numpy")
def kernel(singles, out, blank, far, zero{arrays}):
    for case in range(len(out)):
"""
# The compiler turns a mask that gives a literal 0 or infinity into a branch, so these come in as `zero` and `far`.
START = {"sum_over": "zero", "max_over": "-far", "min_over": "far", "any_over": "zero", "product_over": "1.0"}


@define(eq=False)
class Body:
    """The lines of a loop, and the values that they have named."""

    depth: int
    lines: list[str] = Factory(list)
    names: dict[object, str] = Factory(dict)

    def nest(self, head: str, inner: Body) -> None:
        self.lines += [head, *(f"    {line}" for line in inner.lines or ["pass"])]


@frozen
class Index:
    """An item of an axis, which is known within `body`.

    One that a loop has `counted` is on the axis, and an `interior` one is neither the first nor the last.
    """

    text: str
    body: Body
    counted: bool = False
    interior: bool = False


Items = Mapping[Op, Index]


class Source:
    """One pass over an axis computes every reduction whose arguments are known by then.

    A case in which a minimum or a maximum meets NaN is left to numpy: its last column of `out` stays set.
    `singles` are the given single values, a column each, and `arrays` the operations behind the further parameters.
    """

    def __init__(self, outputs: list[Op]) -> None:
        self.top, self.count = Body(0), 0
        self.singles: list[Op] = []
        self.arrays: list[Op] = []
        ops = post_order(outputs, lambda op: op.args)
        passes: dict[Op, int] = {}
        for op in ops:
            passes[op] = max((passes[arg] for arg in op.args), default=0) + (op.kind in LOOPS and not op.axes)
        for number in range(max(passes.values()) + 1):
            loops: dict[tuple[Op, str], list[Op]] = {}
            for op in (op for op in ops if passes[op] == number and op.kind in LOOPS and not op.axes):
                loops.setdefault((op.args[-1], _manner(op)), []).append(op)
            for reductions in loops.values():
                self._loop(reductions, {}, self.top)
        for column, op in enumerate(outputs):
            self.top.lines.append(f"out[case, {column}] = {self.value(op, {})}")
        self.top.lines.append("out[case, -1] = 0.0")

    def text(self) -> str:
        names = [
            f", a{n}, a{n}_start, a{n}_length" if op.kind == "series" else f", a{n}" for n, op in enumerate(self.arrays)
        ]
        return HEADER.format(arrays="".join(names)) + "".join(f"        {line}\n" for line in self.top.lines)

    def _fresh(self) -> str:
        self.count += 1
        return f"v{self.count}"

    def _let(self, body: Body, expression: str) -> str:
        if expression not in body.names:
            body.names[expression] = self._fresh()
            body.lines.append(f"{body.names[expression]} = {expression}")
        return body.names[expression]

    def _size(self, axis: Op) -> str:
        return self._let(self.top, f"np.int64({self.value(axis.args[0], {})})")

    def _array(self, op: Op) -> str:
        if op not in self.arrays:
            self.arrays.append(op)
        return f"a{self.arrays.index(op)}"

    def _home(self, op: Op, items: Items) -> tuple[Body, object]:
        """The outermost loop in which a value is known, and its key there."""
        indices = [items[axis] for axis in in_order(op.axes)]
        body = max((index.body for index in indices), key=lambda body: body.depth, default=self.top)
        return body, (op, *(index.text for index in indices))

    def value(self, root: Op, items: Items) -> str:
        def pending(op: Op) -> bool:
            body, key = self._home(op, items)
            return key not in body.names

        def plain_args(op: Op) -> tuple[Op, ...]:
            return tuple(filter(pending, op.args)) if op.kind in QUICK or op.kind in SLOW else ()

        for op in filter(pending, post_order([root], plain_args)):
            body, key = self._home(op, items)
            body.names[key] = self._write(op, items, body, key)
        body, key = self._home(root, items)
        return body.names[key]

    def _write(self, op: Op, items: Items, body: Body, key: object) -> str:
        kind = op.kind
        if kind == "const":
            return _literal(op)
        if kind == "axis":
            return self._let(body, f"np.float64({items[op].text})")
        if kind in LOOPS:
            self._loop([op], items, body)
            return body.names[key]
        if kind in MOVES:
            return self._moved(op, items, body)
        if kind == "given" and not op.args:
            self.singles.append(op.detail)
            return self._let(body, f"singles[case, {len(self.singles) - 1}]" + " != 0.0" * op.detail.is_condition)
        if kind == "given":
            return self._let(
                body, f"{self._array(op)}[{', '.join(f'np.uint64({items[axis].text})' for axis in op.args)}]"
            )
        if kind == "series":
            name, size = self._array(op), self._size(op.args[0])
            cut = f"{name}[{name}_start[case]:] if {name}_length[case] >= max({size}, 1) else blank"
            return self._let(body, f"{self._let(self.top, cut)}[np.uint64({items[op.args[0]].text})]")
        if kind == "cell":
            name = self._array(op)
            return self._let(body, f"{name}[np.int64(np.fmin({self.value(op.args[0], items)}, len({name}) - 1.0))]")
        if kind in COMPARISONS and (settled := _settled(op, items)) is not None:
            return str(settled)
        args = [self.value(arg, items) for arg in op.args]
        return _folded(kind, args) or self._let(body, (QUICK | SLOW)[kind].format(*args))

    def _moved(self, op: Op, items: Items, body: Body) -> str:
        axis = op.args[-1]
        last = self._let(self.top, f"max({self._size(axis)} - 1, 0)")
        if op.kind != "at_over":
            here = items[axis]
            step = f"{here.text} {'-' if op.kind == 'previous_over' else '+'} 1"
            moved = self._let(here.body, step if here.interior else f"min(max({step}, 0), {last})")
            return self.value(op.args[0], {**items, axis: Index(moved, here.body)})
        position, home = self.value(op.args[1], items), self._home(op.args[1], items)[0]
        moved = self._let(home, f"np.int64(np.fmax(np.fmin(np.rint({position}), np.float64({last})), 0.0))")
        value = self.value(op.args[0], {**items, axis: Index(moved, home)})
        return value if op.is_condition else self._let(body, f"choose({position} != {position}, np.nan, {value})")

    def _loop(self, reductions: list[Op], items: Items, body: Body) -> None:
        axis = reductions[0].args[-1]
        size, totals = self._size(axis), {op: self._fresh() for op in reductions}
        met_nan = self._fresh()
        body.lines.append(f"{met_nan} = zero")
        for op, total in totals.items():
            body.lines.append(f"{total} = {START[op.kind]}" if op.kind in START else f"{total} = {total}_run = 0.0")
        ranges = [(f"range({size})", False)]
        if body is self.top and _manner(reductions[0]) != "running" and _ends_differ(reductions, axis):
            # The two ends go through a loop of their own, so that the rest needs no mask for them.
            ranges = [(f"range(0, {size}, max({size} - 1, 1))", False), (f"range(1, {size} - 1)", True)]
        for values, interior in ranges:
            inner, counter = Body(body.depth + 1), self._fresh()
            within = {**items, axis: Index(counter, inner, True, interior)}
            for op, total in totals.items():
                if self.value(op.args[-2], within) != "False":
                    args = [self.value(arg, within) for arg in op.args[:-1]]
                    inner.lines += _step(op.kind, total, *args)
                    if op.kind in ("max_over", "min_over") and op.args[0] is not axis:
                        inner.lines.append(_watch(met_nan, args[0], args[-1], body is self.top))
            body.nest(f"for {counter} in {values}:", inner)
        if body is self.top and any(op.kind in ("max_over", "min_over") for op in reductions):
            body.lines += [f"if {met_nan} != {met_nan}:", "    continue"]
        for op, total in totals.items():
            if body is not self.top and op.kind in ("max_over", "min_over"):
                body.lines.append(f"{total} = choose({met_nan} != {met_nan}, np.nan, {total})")
            if op.kind == "any_over":
                total = self._let(body, f"{total} != 0.0")
            body.names[self._home(op, items)[1]] = total


def _manner(reduction: Op) -> str:
    """Reductions share a loop only with their like, because a running total stops a loop from taking several items."""
    if reduction.kind == "longest_run_over":
        return "running"
    inside = post_order([reduction], lambda op: (arg for arg in op.args if arg.axes))
    return "neighbours" if any(op.kind in ("previous_over", "next_over") for op in inside) else "plain"


def _ends_differ(reductions: list[Op], axis: Op) -> bool:
    """Whether a loop reads its neighbours, or asks whether it is at an end."""
    interior = {axis: Index("", Body(0), False, True)}
    inside = post_order(reductions, lambda op: (arg for arg in op.args if arg.axes))
    asks = (op for op in inside if op.kind in COMPARISONS and op.axes == {axis} and op.args != (axis, axis.args[0]))
    return _manner(reductions[0]) == "neighbours" or any(_settled(op, interior) is not None for op in asks)


def _literal(op: Op) -> str:
    value = op.detail.item()
    if isinstance(value, bool) or math.isfinite(value):
        return f"({value!r})" if repr(value)[0] == "-" else repr(value)
    return "np.nan" if math.isnan(value) else "np.inf" if value > 0 else "(-np.inf)"


def _folded(kind: str, args: list[str]) -> str:
    """The result of logic on a condition that is settled."""
    if kind == "not" and args[0] in ("True", "False"):
        return str(args[0] == "False")
    if kind == "if" and args[0] in ("True", "False"):
        return args[1] if args[0] == "True" else args[2]
    if kind in ("and", "or"):
        neutral, decisive = ("True", "False") if kind == "and" else ("False", "True")
        return (
            decisive if decisive in args else args[1] if args[0] == neutral else args[0] if args[1] == neutral else ""
        )
    return ""


def _settled(op: Op, items: Items) -> bool | None:
    """A comparison of an index with an end of its axis, if the loop decides it."""
    for (index, bound), step in ((op.args, 1), (op.args[::-1], -1)):
        if index.kind == "axis" and bound is index.args[0] and op.kind == "<" and step > 0 and items[index].counted:
            return True
        if index.kind == "axis" and items[index].interior:
            size = index.args[0]
            last = (
                bound.kind == "-"
                and bound.args[0] is size
                and bound.args[1].kind == "const"
                and bound.args[1].detail <= 1
            )
            below = bound.kind == "const" and bound.detail <= 0
            if bound is size or last or below:
                return bool(OPERATORS[op.kind](*((1, 0) if below else (0, 1))[::step]))
    return None


def _step(kind: str, total: str, x: str, *more: str) -> list[str]:
    """The lines that take one more item into a reduction. `more` ends with the mask.

    Conditions are counted as numbers: without AVX-512, a processor takes long to gather them in any other way.
    """
    mask = more[-1]
    if kind == "any_over":
        return [f"{total} = add_any_order({total}, choose({x} & {mask}, 1.0, 0.0))"]
    if kind == "longest_run_over":
        return [
            f"{total}_run = choose({x} & {mask}, {total}_run + {more[0]}, 0.0)",
            f"{total} = np.maximum({total}, {total}_run)",
        ]
    item = x if mask == "True" else f"choose({mask}, {x}, {START[kind]})"
    if kind in ("max_over", "min_over"):
        return [f"{total} = {'greater' if kind == 'max_over' else 'lesser'}({total}, {item})"]
    return [f"{total} = add_any_order({total}, {item})" if kind == "sum_over" else f"{total} *= {item}"]


def _watch(total: str, x: str, mask: str, may_err: bool) -> str:
    """The line that makes a total NaN if an item is. One that `may_err` also takes opposite infinities for that."""
    if may_err and mask == "True":
        return f"{total} = add_any_order({total}, {x})"
    return f"{total} = add_any_order({total}, choose({mask} & ({x} != {x}), np.nan, 0.0))"
