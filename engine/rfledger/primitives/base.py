"""What a primitive is: a rule for its units and a function on arrays."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from attrs import frozen

from rfledger.errors import UnitError
from rfledger.units import Unit

# From the arguments' units to the units that they must be converted to, and the unit of the result.
Rule = Callable[[list[Unit]], tuple[list[Unit], Unit]]


@frozen
class Primitive:
    """A function of the language. It takes from `least` to `most` arguments; `most` is `least` unless stated.

    Without `over`, `compute` works item by item on arrays that broadcast. With it, `compute` takes an `Along` first.
    The arguments at the positions in `over` are read along the axis, which the result lacks unless it `keeps_axis`.
    """

    name: str
    rule: Rule
    compute: Callable[..., Any]
    least: int = 1
    most: int = 0
    over: tuple[int, ...] = ()
    keeps_axis: bool = False
    takes_where: bool = False
    takes_into: bool = False

    @property
    def key(self) -> str:
        """max(a, b) and max(x, over=axis) are two primitives with one name."""
        return f"{self.name}_over" if self.over else self.name


@frozen(eq=False, slots=False)
class Along:
    """The axis that a primitive works along. Every array has the same dimensions; those it does not vary on are 1.

    Cases differ in length, so the axis is padded to the longest. `mask` is false on padding and on items left out.
    """

    axis: int
    index: Any
    size: Any
    mask: Any
    into_axis: int = 0
    into_width: int = 0

    @functools.cached_property
    def complete(self) -> bool:
        return np.count_nonzero(self.mask) == self.mask.size

    @functools.cached_property
    def _window(self) -> tuple[slice, ...] | None:
        """The items that the mask keeps, if they are one run and the same for every case."""
        kept: Any = np.flatnonzero(self.mask) if self.mask.shape == self.index.shape else ()
        if not len(kept) or kept[-1] - kept[0] != len(kept) - 1:
            return None
        return (*[slice(None)] * self.axis, slice(kept[0], kept[-1] + 1))

    def kept(self, value: Any, filler: Any) -> Any:
        """Like `filled`, for a reduction: items that are left out may be cut off instead."""
        return self.filled(value, filler) if self.complete or not self._window else self.spread(value)[self._window]

    def spread(self, value: Any) -> Any:
        """The value with the full length of the axis."""
        if value.ndim and value.shape[self.axis] == self.index.size:
            return value
        return np.broadcast_to(value, np.broadcast_shapes(np.shape(value), self.index.shape))

    def filled(self, value: Any, filler: Any) -> Any:
        """The value along the axis, with `filler` wherever the mask is false."""
        return self.spread(value if self.complete else np.where(self.mask, value, filler))

    def take(self, value: Any, position: Any) -> Any:
        position = np.asarray(position, dtype=np.intp)
        if not position.ndim or position.size == position.shape[self.axis]:
            return self.spread(value).take(position.ravel(), self.axis)
        if not value.ndim or value.shape[self.axis] < self.index.size:
            return np.take_along_axis(self.spread(value), position, self.axis)
        # Counting through the items as one run is twice as fast as take_along_axis.
        step, starts = math.prod(value.shape[self.axis + 1 :]), list(value.shape)
        starts[self.axis] = 1
        before, after = np.divmod(np.arange(math.prod(starts)).reshape(starts), step)
        return value.ravel().take(
            (position if step == 1 else position * step) + (before * self.index.size * step + after)
        )


def fixed(*units: Unit, gives: Unit, repeat: bool = False) -> Rule:
    """Arguments in these units."""
    return lambda given: (list(units) * (len(given) if repeat else 1), gives)


def number(unit: Unit) -> Unit:
    if not unit.is_number:
        raise UnitError(f"a number is needed, not {unit}")
    return unit


def linear(unit: Unit) -> Unit:
    """A unit in which sums and products mean what they say."""
    if number(unit).is_level:
        raise UnitError(f"this cannot be done to a level in {unit}; use linear() first, or add powers with dbsum()")
    return unit


def alike(units: list[Unit]) -> tuple[list[Unit], Unit]:
    """Numbers in one unit, which the result has too."""
    return [number(units[0])] * len(units), units[0]


def alike_linear(units: list[Unit]) -> tuple[list[Unit], Unit]:
    return [linear(units[0])] * len(units), units[0]


def alike_decibels(units: list[Unit]) -> tuple[list[Unit], Unit]:
    if not units[0].in_decibels:
        raise UnitError(f"a level or a ratio in dB is needed, not {units[0]}")
    unit = units[0] if units[0].is_level else units[0].reference.level()
    return [unit] * len(units), unit
