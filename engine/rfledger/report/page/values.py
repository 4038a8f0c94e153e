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


def rounded(values: NDArray[Any], digits: int) -> list[str]:
    """Numbers to so many digits, or nothing for NaN. One call formats them all."""
    numbers = (values + 0.0).tolist()
    if numbers.count(numbers[0]) == len(numbers):
        return [f"{numbers[0]:.{digits}g}".replace("nan", "")] * len(numbers)
    return (f"%.{digits}g," * len(numbers) % tuple(numbers)).replace("nan", "").split(",")[:-1]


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
