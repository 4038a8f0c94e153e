"""What pint says that a unit's name means. Its answers are kept on disk, because pint is slow to start."""

from __future__ import annotations

import functools
import importlib.util
import json
import sys
from fractions import Fraction
from pathlib import Path
from typing import Any

from rfledger import cache
from rfledger.units.unit import KELVIN, Unit

MAX_WORD = 20
MAX_KEPT = 1000
LOGARITHMIC = ("decibel", "neper", "octave", "decade")


@functools.cache
def _kept() -> tuple[str, dict[str, Any]]:
    """The name and the content of the file. A program that has loaded pint itself may have units of its own."""
    package = importlib.util.find_spec("pint") if "pint" not in sys.modules else None
    if not package or not package.origin:
        return "", {}
    name = cache.digest(*(path.read_bytes() for path in sorted(Path(package.origin).parent.glob("*_en.txt"))))
    try:
        return name, dict(json.loads(cache.load("units", name) or "{}"))
    except (ValueError, TypeError):
        return name, {}


def _ask(name: str) -> Any:
    import pint

    registry = pint.get_application_registry()
    try:
        definition = registry.Unit(name)
    except (pint.PintError, ValueError):
        return None
    if any(word in str(definition) for word in LOGARITHMIC):
        return None
    scale, root = registry.get_root_units(definition)
    dimensions = sorted(registry.Quantity(1, root).unit_items())
    offset = registry.Quantity(0.0, definition).to("K").magnitude if tuple(dimensions) == KELVIN.dimensions else 0.0
    return [dimensions, float(scale), float(offset)]


def pint_unit(name: str) -> Unit | None:
    """None for a name that pint does not know, or that is logarithmic."""
    file, answers = _kept()
    answer = answers[name] if name in answers else _ask(name)
    # That a word is no unit is kept too, since the last word of any header may be tried as one.
    if name not in answers and len(answers) < MAX_KEPT and (answer or len(name) <= MAX_WORD):
        answers[name] = answer
        if file:
            cache.store("units", file, json.dumps(answers).encode())
    if not answer:
        return None
    dimensions, scale, offset = answer
    return Unit(tuple((key, Fraction(power)) for key, power in dimensions), scale, offset=offset, text=name)
