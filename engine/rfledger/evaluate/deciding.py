"""Which few items of an axis decide a result: the largest terms of a sum, an extreme, or those at a threshold."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from rfledger.evaluate.case import Case
from rfledger.evaluate.ops import Op, in_order
from rfledger.language.graph import post_order
from rfledger.primitives import primitives

LARGEST_TERMS = 3
MOST_ITEMS = 4
SUMS = ("sum_over", "dbsum_over", "mean_over")
EXTREMES = {"max_over": 1, "argmax_over": 1, "last_argmax_over": 1, "min_over": -1, "argmin_over": -1}
ORDERINGS = ("<", "<=", ">", ">=")


def deciding_items(case: Case, roots: Iterable[str], axis: Op) -> list[int]:
    """The items that decide the reductions along `axis` behind `roots`, those nearest the roots first."""
    names, items = list(roots), dict[int, None]()
    seen = set(names)
    for name in names:
        lowered = case.scope[name]
        for route, op in lowered.reductions:
            if op.args[-1 - primitives()[op.kind].takes_into] is axis and case.follows(route):
                items.update(dict.fromkeys(_of_reduction(case, op, axis)))
        if len(items) >= MOST_ITEMS:
            break
        further = {edge.target: None for edge in lowered.edges if edge.target not in seen and case.follows(edge.route)}
        names += further
        seen.update(further)
    return list(items)[:MOST_ITEMS]


def _of_reduction(case: Case, op: Op, axis: Op) -> Iterator[int]:
    first, mask = op.args[0], op.args[-2 - primitives()[op.kind].takes_into]
    counted = _along(case, mask, axis) > 0
    if op.kind == "at_over" and not op.args[1].axes:
        yield int(np.clip(np.nan_to_num(case.value(op.args[1])), 0, len(counted) - 1))
    elif op.kind in ("interp_over", "exceedance_over") and not first.axes:
        yield from _highest(-np.abs(_along(case, op.args[1], axis) - case.value(first)), counted, 2)
    elif op.kind == "percentile_over" and not op.axes:
        yield from _highest(-np.abs(_along(case, first, axis) - case.value(op)), counted, 2)
    elif op.kind in EXTREMES:
        yield from _highest(EXTREMES[op.kind] * _along(case, first, axis), counted, 1)
    for comparison in _comparisons([mask, first] if first.is_condition else [mask], axis):
        holds = _along(case, comparison, axis) > 0
        left, right = (_along(case, side, axis) for side in comparison.args)
        with np.errstate(invalid="ignore"):
            nearness = -np.abs(left - right)
        yield from (item for side in (holds, ~holds) for item in _highest(nearness, side, 1))
    if op.kind in SUMS and np.unique(terms := _along(case, first, axis)).size > 1:
        yield from _highest(terms if op.kind == "dbsum_over" else np.abs(terms), counted, LARGEST_TERMS)


def _comparisons(conditions: list[Op], axis: Op) -> Iterator[Op]:
    """The comparisons of values along the axis of which these conditions are made."""
    for op in post_order(conditions, lambda op: op.args if op.kind in ("and", "or", "not") else ()):
        if op.kind in ORDERINGS and op.axes == {axis} and axis not in op.args:
            yield op


def _along(case: Case, op: Op, axis: Op) -> Any:
    """A value for each item of the axis: the greatest along any other axes."""
    values, axes = np.asarray(case.value(op), np.float64), in_order(op.axes)
    others = tuple(position for position, other in enumerate(axes) if other is not axis)
    reduced = np.fmax.reduce(values, axis=others, initial=-np.inf) if others else values
    return np.broadcast_to(reduced, int(case.value(axis.args[0])))


def _highest(values: Any, among: Any, count: int) -> list[int]:
    items = np.flatnonzero(among & ~np.isnan(values))
    return items[np.argsort(-values[items], kind="stable")[:count]].tolist()
