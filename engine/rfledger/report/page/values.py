"""The values of a step, as the few characters that a page holds of each."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rfledger.evaluate.case import Case
from rfledger.evaluate.step import Step, at_items, axis_names, decoded, show_items, show_value
from rfledger.files.grids import Floats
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


def series(padded: NDArray[Any], lengths: NDArray[np.int64], unit: Unit, sketched: bool) -> list[tuple[str, str]]:
    """For each row of numbers along one axis, its size and range in words, and its outline."""
    inside = np.arange(padded.shape[1]) < lengths[:, None]
    values = np.where(inside & np.isfinite(padded), padded, np.nan)
    lows, highs = (extreme.reduce(values, axis=1) for extreme in (np.fmin, np.fmax))
    suffix = f" {steps.unit_text(unit)}".rstrip()
    texts = [
        show_items((length,), (low, high) if low == low else (), suffix)
        for length, low, high in zip(lengths.tolist(), lows.tolist(), highs.tolist(), strict=True)
    ]
    return list(zip(texts, _sketches(values, lengths, lows, highs) if sketched else [""] * len(texts), strict=True))


def _sketches(values: Floats, lengths: NDArray[np.int64], lows: Floats, highs: Floats) -> list[str]:
    """The lowest and the highest of each stretch, or each value of a short row, as one character each."""
    stretches, (count, width) = SKETCH_POINTS // 2, values.shape
    starts = (np.arange(count)[:, None] * width + np.arange(stretches) * lengths[:, None] // stretches).ravel()
    points = np.stack([extreme.reduceat(values.ravel(), starts) for extreme in (np.fmin, np.fmax)], axis=1)
    points, short = points.reshape(count, SKETCH_POINTS), lengths <= SKETCH_POINTS
    points[short, :width] = values[short, :SKETCH_POINTS]
    levels = (points / 2 - lows[:, None] / 2) / (highs / 2 - lows / 2)[:, None] * (len(SKETCH_LEVELS) - 1)
    codes = np.frombuffer(f"{SKETCH_LEVELS} ".encode(), np.uint8)[np.nan_to_num(levels.round(), nan=-1).astype(int)]
    sizes = np.where((lengths >= 3) & (lows < highs), lengths, 0).tolist()
    return [row[:size].tobytes().decode() for row, size in zip(codes, sizes, strict=True)]


def decided(case: Case, step: Step, with_values: bool) -> str:
    """The item that decided a reduction, and perhaps the values there."""
    if not (focus := case.find_focus(step.name)):
        return ""
    values = []
    for symbol, name in step.reads.items() if with_values else ():
        op, unit = case.scope[name].value, case.graph.nodes[name].definition.unit
        if op.axes and not (value := at_items(case.value(op), axis_names(op), focus)).ndim:
            values.append(f"{symbol} = {figures(value[None], unit)[0]} {steps.unit_text(unit)}".rstrip())
    items = ", ".join(f"{axis} {item + 1}" for axis, item in focus.items())
    return f"Decided most by {items}" + (f", where {', '.join(values)}." if values else ".")
