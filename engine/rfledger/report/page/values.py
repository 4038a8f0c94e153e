"""The values of a step, as the few characters that a page holds of each."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rfledger.evaluate.case import Case
from rfledger.evaluate.step import Step, at_items, axis_names, decoded, show_value
from rfledger.report import steps
from rfledger.units import Unit

SKETCH_POINTS = 80
SKETCH_LEVELS = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"


def figures(values: NDArray[Any], unit: Unit) -> list[str]:
    """Single values, as `steps.figure` words them."""
    numbers = np.asarray(values, np.float64).tolist()
    if unit.is_number:
        return list(map(steps.number_figure, numbers))
    texts = {number: show_value(decoded(number, unit), unit) for number in set(numbers) if number == number}
    return [texts.get(number, "no value") for number in numbers]


def sketch(values: NDArray[Any]) -> str:
    """The outline of values along one axis: the lowest and the highest of each stretch, as one character each."""
    if values.ndim != 1 or len(values) < 3:
        return ""
    values = np.where(np.isfinite(values), values, np.nan)
    if len(values) > SKETCH_POINTS:
        starts = np.arange(SKETCH_POINTS // 2) * len(values) // (SKETCH_POINTS // 2)
        values = np.column_stack([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)]).ravel()
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if not low < high:
        return ""
    levels = (values / 2 - low / 2) / (high / 2 - low / 2) * (len(SKETCH_LEVELS) - 1)
    return "".join(" " if level != level else SKETCH_LEVELS[round(level)] for level in levels.tolist())


def decided(case: Case, step: Step) -> str:
    """The item that decided a reduction, with the values there."""
    if not (focus := case.find_focus(step.name)):
        return ""
    values = []
    for symbol, name in step.reads.items():
        op, unit = case.scope[name].value, case.graph.nodes[name].definition.unit
        if op.axes and not np.ndim(value := at_items(case.value(op), axis_names(op), focus)):
            values.append(f"{symbol} = {show_value(decoded(value, unit), unit)}")
    items = ", ".join(f"{axis} {item + 1}" for axis, item in focus.items())
    return f"Decided most by {items}" + (f", where {', '.join(values)}." if values else ".")
