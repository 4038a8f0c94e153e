"""One value of a derivation."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from attrs import Factory, field, frozen

from rfledger.evaluate.crossing import Crossing, Remark
from rfledger.evaluate.given import STRINGS, Origin
from rfledger.evaluate.ops import Op, in_order
from rfledger.evaluate.texts import code_text
from rfledger.language.catalog import Citation
from rfledger.language.terms import Formula
from rfledger.units import BOOLEAN, ONE, TEXT, Unit

Focus = Mapping[str, int]


@frozen
class Test:
    """A condition of a quantity with cases that was tried. Along an axis, it `held` if it did for any item."""

    condition: Formula
    held: bool
    title: str
    formula: Formula | None
    citation: Citation


@frozen(eq=False)
class Crossed:
    """What stands behind a value from other cases: how many there are, and which of them the step reads.

    `opened` gives the position of each of those among the `cases`, by symbol. `remarks` are the marks and warnings of
    all the cases, each with the number that it applies to.
    """

    crossing: Crossing
    item: int
    cases: int
    opened: dict[str, int]
    remarks: tuple[tuple[Remark, int], ...]


@frozen(eq=False, slots=False)
class Step:
    """One value of a derivation.

    `kind` is equation, solved, constant, default, input, override, absent, cell, lookup, axis or link. `reads` maps
    each symbol of the formula and its conditions to the name of its step. A link reads steps of other cases, whose
    names start with their set and id, as in `pairs[a~b].I_long`.
    """

    name: str
    kind: str
    title: str
    value: Any
    unit: Unit
    citation: Citation
    axes: tuple[str, ...] = ()
    formula: Formula | None = None
    tests: tuple[Test, ...] = ()
    origin: Origin | None = None
    reads: dict[str, str] = Factory(dict)
    find_focus: Callable[[str], dict[str, int]] = field(default=lambda _: {}, repr=False)
    crossed: Crossed | None = None

    @functools.cached_property
    def focus(self) -> dict[str, int]:
        """For each axis that the formula reduces, the item that decided most."""
        return self.find_focus(self.name) if self.reads and self.kind not in ("solved", "link") else {}

    def at(self, focus: Focus) -> Any:
        """The value at the given items of its axes."""
        return at_items(self.value, self.axes, focus) if self.axes else self.value


def axis_names(op: Op) -> tuple[str, ...]:
    return tuple(axis.detail[1] for axis in in_order(op.axes)) if op.axes else ()


def at_items(value: Any, axes: tuple[str, ...], focus: Focus) -> Any:
    inside = [0 <= focus.get(axis, -1) < size for axis, size in zip(axes, value.shape, strict=True)]
    return value[tuple(focus[axis] if ok else slice(None) for axis, ok in zip(axes, inside, strict=True))]


def decoded(value: Any, unit: Unit) -> Any:
    """An array of numbers as what they stand for: a float, a bool or text, or an array of them."""
    array = np.asarray(value, dtype=np.float64)
    if unit.is_number:
        return array if array.ndim else array.item()
    if not array.ndim and unit == TEXT:
        return code_text(array.item())
    if unit == TEXT:
        codes, positions = np.unique(array, return_inverse=True)
        array = np.array([code_text(code) for code in codes], dtype=STRINGS)[positions.ravel()].reshape(array.shape)
    else:
        array = np.asarray(array == 1)
    return array if array.ndim else array.item()


def show_items(shape: tuple[int, ...], ends: tuple[float, ...], suffix: str) -> str:
    """How many values there are, and the least and the greatest of them."""
    span = " to ".join(dict.fromkeys(f"{end:.4g}" for end in ends))
    return f"{' × '.join(f'{length:,}' for length in shape)} items" + f", {span}{suffix}" * bool(ends)


def show_value(value: Any, unit: Unit, digits: int = 6) -> str:
    """A value with its unit, or a summary of an array."""
    suffix = "" if unit == ONE or not unit.is_number else f" {unit}"
    if np.ndim(value):
        finite = value[np.isfinite(value)] if unit.is_number else ()
        return show_items(value.shape, (np.min(finite), np.max(finite)) if len(finite) else (), suffix)
    if not unit.is_number:
        return str(bool(value)).lower() if unit == BOOLEAN else str(value) or "no value"
    return "no value" if np.isnan(value) else f"{value + 0.0:.{digits}g}{suffix}"
