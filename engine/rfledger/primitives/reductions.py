"""Functions that take an axis away."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from rfledger.primitives.base import Along, Primitive, Rule, alike, alike_decibels, alike_linear, fixed, linear, number
from rfledger.units import BOOLEAN, ONE, PERCENT, Unit

TIE = 1e-12


def _reduce(function: np.ufunc, filler: Any) -> Callable[[Along, Any], Any]:
    return lambda along, x: function.reduce(along.kept(x, filler), along.axis, keepdims=True)


_sum, _max = _reduce(np.add, 0.0), _reduce(np.maximum, -np.inf)


def _any(along: Along, condition: Any) -> Any:
    """Most conditions that a plan checks hold nowhere, or do not vary along the axis at all."""
    if not condition.any() or (along.complete and not condition.ndim):
        return np.bool_(condition.any())
    return np.logical_or.reduce(along.kept(condition, False), along.axis, keepdims=True)


def _count(along: Along, condition: Any = np.True_) -> Any:
    return _sum(along, condition.astype(np.float64))


def _dbsum(along: Along, levels: Any) -> Any:
    top = _max(along, levels)
    top = np.where(np.isfinite(top), top, 0)
    return top + 10 * np.log10(_sum(along, np.power(10, (levels - top) / 10)))


def _extreme(sign: int, end: Callable[[Along, Any], Any]) -> Callable[[Along, Any], Any]:
    """Items that differ only by rounding tie, so that the rule decides between them and not the last bit."""

    def position(along: Along, x: Any) -> Any:
        x = x if sign > 0 else -x
        top = _max(along, x)
        return np.maximum(end(along, x >= np.fmin(top - TIE * np.abs(top), top)), 0.0)

    return position


def _first(along: Along, condition: Any) -> Any:
    holds = along.spread(condition & along.mask)
    return np.where(holds.any(along.axis, keepdims=True), holds.argmax(along.axis, keepdims=True), -1.0)


def _last(along: Along, condition: Any) -> Any:
    return _reduce(np.maximum, -1.0)(along, np.where(condition, along.index, -1.0))


def _blend(low: Any, high: Any, share: Any) -> Any:
    """Linear interpolation that is exact at both ends, infinite ones included."""
    return np.where((share <= 0) | (low == high), low, np.where(share >= 1, high, low + share * (high - low)))


def _percentile(along: Along, x: Any, q: Any) -> Any:
    ordered, last = np.sort(along.filled(x, np.inf), axis=along.axis), _count(along) - 1
    position = np.clip(np.nan_to_num(q) / 100, 0, 1) * np.maximum(last, 0)
    below, above = np.floor(position), np.ceil(position)
    value = _blend(along.take(ordered, below), along.take(ordered, above), position - below)
    return np.where((last < 0) | np.isnan(q) | np.isnan(_max(along, x)), np.nan, value)


def _longest_run(along: Along, condition: Any, weight: Any) -> Any:
    if not condition.ndim:
        return np.maximum(_sum(along, weight * condition), 0.0)
    holds = along.filled(condition, False)
    total = np.cumsum(np.where(holds, weight, 0.0), axis=along.axis)
    last_break = np.maximum.accumulate(np.where(holds, -1, along.index), axis=along.axis)
    before = np.where(last_break < 0, 0.0, along.take(total, np.maximum(last_break, 0)))
    return np.max(np.where(np.isinf(before), 0.0, total - before), axis=along.axis, keepdims=True)


def _interp(along: Along, x: Any, xs: Any, ys: Any) -> Any:
    if not along.mask.all():
        kept_first = np.argsort(~along.spread(along.mask), axis=along.axis, kind="stable")
        xs, ys = along.take(xs, kept_first), along.take(ys, kept_first)
    xs, last = along.spread(xs), _count(along).astype(np.intp) - 1
    top = np.maximum(last, 0)
    if xs.size == along.index.size and last.size == 1:
        low = np.maximum(np.searchsorted(xs.ravel()[: top.item() + 1], x, side="right") - 1, 0)
    else:
        low = np.zeros_like(top)
        for bit in reversed(range(along.index.size.bit_length())):
            trial = np.minimum(low + (1 << bit), top)
            low = np.where(along.take(xs, trial) <= x, trial, low)
    high = np.minimum(low + 1, top)
    start, end = along.take(xs, low), along.take(xs, high)
    share = np.where(end > start, (x - start) / (end - start), 0.0)
    value = _blend(along.take(ys, low), along.take(ys, high), share)
    return np.where((last < 0) | np.isnan(x) | np.isnan(start), np.nan, value)


def _integral(along: Along, y: Any, x: Any) -> Any:
    before = np.maximum(along.index - 1, 0)
    return _sum(along, (x - along.take(x, before)) * (y + along.take(y, before)) / 2)


def _interp_rule(units: list[Unit]) -> tuple[list[Unit], Unit]:
    return [number(units[1]), units[1], number(units[2])], units[2]


def _reduction(name: str, rule: Rule, compute: Callable[..., Any]) -> Primitive:
    return Primitive(name, rule, compute, over=(0,), takes_where=True)


PRIMITIVES = [
    _reduction("sum", alike_linear, _sum),
    _reduction("mean", alike, lambda along, x: _sum(along, x) / _count(along)),
    _reduction("min", alike, _reduce(np.minimum, np.inf)),
    _reduction("max", alike, _max),
    _reduction("dbsum", alike_decibels, _dbsum),
    _reduction("product", fixed(ONE, gives=ONE), _reduce(np.multiply, 1.0)),
    _reduction("any", fixed(BOOLEAN, gives=BOOLEAN), _any),
    _reduction("all", fixed(BOOLEAN, gives=BOOLEAN), _reduce(np.logical_and, True)),
    _reduction("count", fixed(BOOLEAN, gives=ONE), _count),
    _reduction("argmin", lambda units: ([number(units[0])], ONE), _extreme(-1, _first)),
    _reduction("argmax", lambda units: ([number(units[0])], ONE), _extreme(1, _first)),
    _reduction("last_argmax", lambda units: ([number(units[0])], ONE), _extreme(1, _last)),
    _reduction("first", fixed(BOOLEAN, gives=ONE), _first),
    _reduction("last", fixed(BOOLEAN, gives=ONE), _last),
    Primitive("percentile", lambda u: ([number(u[0]), PERCENT], u[0]), _percentile, 2, over=(0,), takes_where=True),
    Primitive("longest_run", lambda u: ([BOOLEAN, linear(u[1])], u[1]), _longest_run, 2, over=(0, 1), takes_where=True),
    Primitive("interp", _interp_rule, _interp, 3, over=(1, 2), takes_where=True),
    Primitive("integral", lambda u: (u, linear(u[0]) * linear(u[1])), _integral, 2, over=(0, 1)),
]
