"""The values of a step, as the few characters that a page holds of each."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rfledger.evaluate.step import decoded, show_value
from rfledger.files.grids import Floats
from rfledger.report import steps
from rfledger.units import Unit

SKETCH_POINTS = 80
SKETCH_LEVELS = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"


def figures(values: NDArray[Any], unit: Unit) -> list[str]:
    """Single values, as `steps.figure` words them."""
    numbers = values.tolist()
    texts = {number: figure(number, unit) for number in set(numbers) if number == number}
    return [texts.get(number, "no value") for number in numbers]


def figure(number: float, unit: Unit) -> str:
    return (
        steps.number_figure(number) if unit.is_number or number != number else show_value(decoded(number, unit), unit)
    )


def joined(items: list[str]) -> str:
    """A column of a page: its items between commas, or one item if they are all the same."""
    return items[0] if items.count(items[0]) == len(items) else ",".join(items)


def rounded(values: NDArray[Any], digits: int) -> str:
    """A column of numbers to so many digits, with nothing for NaN. A case that has several has spaces between them."""
    rows = np.reshape(values + 0.0, (len(values), -1))
    if (rows == rows[0]).all() or np.isnan(rows).all():
        rows = rows[:1]
    layout = ",".join([" ".join([f"%.{digits}g"] * rows.shape[1])] * len(rows))
    return (layout % tuple(rows.ravel().tolist())).replace("nan", "")


def sketches(padded: NDArray[Any], lengths: NDArray[np.int64], lows: Floats, highs: Floats) -> list[str]:
    """For each row, the lowest and the highest of each stretch, or each value of a short row, as one character each."""
    sizes = np.where((lengths >= 3) & (lows < highs), lengths, 0).tolist()
    if not any(sizes):
        return [""] * len(sizes)
    stretches, (count, width) = SKETCH_POINTS // 2, padded.shape
    shown = (
        np.isfinite(padded) if lengths.min() == width else np.isfinite(padded) & (np.arange(width) < lengths[:, None])
    )
    values = padded if shown.all() else np.where(shown, padded, np.nan)
    starts = (np.arange(count)[:, None] * width + np.arange(stretches) * lengths[:, None] // stretches).ravel()
    points = np.stack([extreme.reduceat(values.ravel(), starts) for extreme in (np.fmin, np.fmax)], axis=1)
    points, short = points.reshape(count, SKETCH_POINTS), lengths <= SKETCH_POINTS
    points[short, :width] = values[short, :SKETCH_POINTS]
    levels = (points / 2 - lows[:, None] / 2) / (highs / 2 - lows / 2)[:, None] * (len(SKETCH_LEVELS) - 1)
    positions = np.where(np.isfinite(levels), levels.round(), -1).astype(int)
    codes = np.frombuffer(f"{SKETCH_LEVELS} ".encode(), np.uint8)[positions]
    return [row[:size].tobytes().decode() for row, size in zip(codes, sizes, strict=True)]
