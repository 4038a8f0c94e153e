"""The quantities of the Python API: pint's own, and ours wherever decibels are involved."""

from __future__ import annotations

import functools
import re
from typing import Any

import numpy as np
from attrs import frozen

from rfledger.errors import UnitError
from rfledger.units.parse import NUMBER, TYPOGRAPHY, convert_typed, parse_number, parse_unit
from rfledger.units.unit import ONE, Unit, conversion

PINT_DECIBELS = {"decibel": "dB", "decibelwatt": "dBW", "decibelmilliwatt": "dBm"}


@frozen(eq=False, repr=False)
class Decibels:
    """A level, a ratio or a rate in dB. It reads like a pint quantity: `magnitude`, `units`, `to` and `m_as`."""

    magnitude: Any
    units: str

    __array_ufunc__ = None

    @property
    def m(self) -> Any:
        return self.magnitude

    def m_as(self, unit: object) -> Any:
        return convert_typed(self.magnitude, parse_unit(self.units), parse_unit(_unit_text(unit)))

    def to(self, unit: object) -> Any:
        return quantity(self.m_as(unit), _unit_text(unit))

    def _sum(self, other: object, sign: int) -> Any:
        magnitude, text = split_quantity(other)
        mine, theirs = parse_unit(self.units), parse_unit(text)
        if not (mine.in_decibels and theirs.in_decibels):
            return Decibels(self.magnitude + sign * conversion(theirs, mine)(magnitude), self.units)
        if sign > 0 and mine.reference.dimensions and mine.reference.dimensions == theirs.reference.dimensions:
            raise UnitError(f"adding {mine} to {theirs} multiplies them; add powers in linear units, or with dbsum")
        reference = mine.reference * theirs.reference if sign > 0 else mine.reference / theirs.reference
        total, unit = self.magnitude + sign * magnitude, reference.level()
        target = next(
            (u for u in (mine, theirs, parse_unit("dB")) if u.reference.dimensions == reference.dimensions), unit
        )
        return Decibels(conversion(unit, target)(total), target.text)

    def __add__(self, other: object) -> Any:
        return self._sum(other, 1)

    def __sub__(self, other: object) -> Any:
        return self._sum(other, -1)

    def __neg__(self) -> Decibels:
        if parse_unit(self.units).reference.dimensions:
            raise UnitError(f"a level in {self.units} has no negative; subtract it from another level")
        return Decibels(-self.magnitude, self.units)

    def _other(self, other: object) -> Any:
        """A bare 0 compares with a ratio such as a margin, but not with a level: 0 dBW is not 0 dBm."""
        magnitude, text = split_quantity(quantity(other) if isinstance(other, str) else other)
        if magnitude is other and np.isscalar(other):
            if other == 0 and not parse_unit(self.units).reference.dimensions:
                return other
            raise UnitError(f'{other!s} has no unit; compare with "{other!s} {self.units}", or use .magnitude')
        return convert_typed(magnitude, parse_unit(text), parse_unit(self.units))

    def __eq__(self, other: object) -> Any:
        try:
            return self.magnitude == self._other(other)
        except UnitError:
            return False

    def __ne__(self, other: object) -> Any:
        return np.logical_not(self == other)

    def __lt__(self, other: object) -> Any:
        return self.magnitude < self._other(other)

    def __le__(self, other: object) -> Any:
        return self.magnitude <= self._other(other)

    def __gt__(self, other: object) -> Any:
        return self.magnitude > self._other(other)

    def __ge__(self, other: object) -> Any:
        return self.magnitude >= self._other(other)

    def __getitem__(self, key: Any) -> Decibels:
        return Decibels(self.magnitude[key], self.units)

    def __len__(self) -> int:
        return len(self.magnitude)

    def min(self, **options: Any) -> Decibels:
        """The least, among the cases that have a value. `max`, `argmin` and `argmax` pass over NaN too."""
        return Decibels(np.nanmin(self.magnitude, **options), self.units)

    def max(self, **options: Any) -> Decibels:
        return Decibels(np.nanmax(self.magnitude, **options), self.units)

    def argmin(self, **options: Any) -> Any:
        return np.nanargmin(self.magnitude, **options)

    def argmax(self, **options: Any) -> Any:
        return np.nanargmax(self.magnitude, **options)

    def __round__(self, digits: int = 0) -> Decibels:
        return Decibels(np.round(self.magnitude, digits), self.units)

    def __format__(self, style: str) -> str:
        if style and np.ndim(self.magnitude):
            return f"[{' '.join(format(value, style) for value in np.ravel(self.magnitude))}] {self.units}"
        return f"{self.magnitude:{style}} {self.units}"

    def __str__(self) -> str:
        return format(self)

    def __repr__(self) -> str:
        return f"<Decibels({self.magnitude}, '{self.units}')>"


def quantity(value: Any, unit: str | Unit | None = None) -> Any:
    """`quantity(6, "GHz")` or `quantity("6 GHz")`: a pint quantity, or `Decibels` if the unit involves dB."""
    if unit is None:
        match = re.fullmatch(rf"({NUMBER})\s*(.*)", str(value).translate(TYPOGRAPHY).strip())
        if not match:
            raise UnitError(f"'{value}' is not a number with a unit")
        value, unit = parse_number(match[1]), match[2]
    meaning = parse_unit(unit) if isinstance(unit, str) else unit
    magnitude = np.asarray(value, dtype=float) if isinstance(value, list | tuple) else value
    if meaning.is_level or "decibel" in dict(meaning.dimensions):
        return Decibels(magnitude, meaning.text)
    import pint

    registry = pint.get_application_registry()
    try:
        native = registry.Unit("" if meaning == ONE else meaning.text)
        if parse_unit(_unit_text(native)) == meaning:
            return registry.Quantity(magnitude, native)
    except (pint.PintError, ValueError, UnitError):
        pass
    # pint reads this spelling otherwise or not at all (W/4kHz), so the value goes out in root units.
    root = "*".join(f"{name}**{float(power)}" for name, power in meaning.dimensions)
    return registry.Quantity(magnitude * meaning.scale + meaning.offset, root)


def _unit_text(unit: object) -> str:
    if isinstance(unit, str | Unit):
        return str(unit)
    return _pint_text(id(type(unit)), unit)


@functools.lru_cache(maxsize=256)
def _pint_text(_registry: int, unit: Any) -> str:
    """The registry is part of the key because units of two registries refuse to be compared."""
    name = format(unit, "D")
    return PINT_DECIBELS.get(name) or format(unit, "~C").replace("°C", "degC").replace("°F", "degF") or "1"


def split_quantity(value: object) -> tuple[Any, str]:
    """The magnitude and unit of a quantity of ours or of any pint registry. Anything else is a plain number."""
    if (unit := getattr(value, "units", None)) is not None and hasattr(value, "magnitude"):
        return value.magnitude, _unit_text(unit)
    return value, "1"
