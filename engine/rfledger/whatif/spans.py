"""The values that a key takes in a what-if question, as a person writes them: a range or a list."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from rfledger.errors import InputError, RfledgerError
from rfledger.units import Unit, parse_number, parse_unit, parse_value, split_quantity
from rfledger.units.parse import CASELESS, NUMBER, TYPOGRAPHY

MAX_STEPS = 10_000


def as_text(value: Any) -> str:
    """A quantity, a number or a text, as it would be typed."""
    magnitude, unit = split_quantity(value)
    if magnitude is not value:
        return typed(float(magnitude), "" if unit == "1" else unit)
    return str(value).lower() if isinstance(value, bool | np.bool_) else str(value)


def typed(number: float, unit: str, digits: int = 15) -> str:
    return f"{number + 0.0:.{digits}g} {unit}".strip()


def number_and_unit(value: Any) -> tuple[float, str] | None:
    """None for anything but a number, alone or with a known unit."""
    match = re.fullmatch(rf"({NUMBER})\s*(.*)", as_text(value).translate(TYPOGRAPHY).strip())
    if not match:
        return None
    written = match[2].removeprefix("[").removesuffix("]")
    for unit in (written, re.sub(r"[A-Za-z]+", lambda word: CASELESS.get(word[0].lower(), word[0]), written)):
        try:
            if not re.match(r"[\d.,-]", unit) or unit.startswith("1/"):
                parse_unit(unit or "1")
                return parse_number(match[1]), unit
        except RfledgerError:
            continue
    return None


@frozen
class Span:
    """From `low` to `high`, in the unit as it was typed."""

    low: float
    high: float
    unit: str
    log: bool = False

    @classmethod
    def between(cls, low: Any, high: Any, log: bool = False) -> Span:
        """Where only the second end has a unit, it serves both."""
        first, last = number_and_unit(low), number_and_unit(high)
        if not first or not last:
            raise InputError(f"'{as_text(high if first else low)[:60]}' is not a number with a known unit")
        unit = first[1] or last[1]
        span = cls(first[0], parse_value(typed(*last), parse_unit(unit)) if last[1] else last[0], unit, log)
        if span.low == span.high or not np.isfinite(span.high - span.low):
            raise InputError("the ends of a range must differ, by a finite amount")
        if log and min(span.low, span.high) <= 0:
            raise InputError("a logarithmic range needs both ends above 0")
        return span

    @property
    def meaning(self) -> Unit:
        return parse_unit(self.unit or "1")

    def points(self, steps: int) -> NDArray[np.float64]:
        if not 2 <= steps <= MAX_STEPS:
            raise InputError(f"a range takes 2 to {MAX_STEPS:,} steps")
        return (np.geomspace if self.log else np.linspace)(self.low, self.high, steps)

    def __str__(self) -> str:
        return f"{typed(self.low, '', 6)} to {typed(self.high, self.unit, 6)}"


def read_span(values: Any, log: bool = False) -> Span | None:
    """The range in a text such as "40..55 dBi". None for anything else."""
    match = re.fullmatch(r"\s*([-+−]?\.?[0-9].*?)\.\.(.+)", values) if isinstance(values, str) else None
    return Span.between(match[1], match[2], log) if match else None


def read_list(values: Any) -> list[str]:
    """The items of a sequence, or of a text with commas between them. Commas within brackets or quotes stay."""
    if isinstance(values, str):
        items = re.findall(r"""(?:"[^"]*"|\[[^\]]*\]|[^,])+""", values)
    else:
        items = [as_text(item) for item in values]
    items = [item.strip() for item in items if item.strip()]
    if not 1 <= len(items) <= MAX_STEPS:
        raise InputError(f"give 1 to {MAX_STEPS:,} values, as in 40..55dBi or s465,s580")
    numbers = [number_and_unit(item) for item in items]
    if numbers[-1] and all(number and not number[1] for number in numbers[:-1]):
        return [typed(number[0], numbers[-1][1]) for number in numbers if number]
    return items
