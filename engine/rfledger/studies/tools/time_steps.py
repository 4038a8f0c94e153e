"""A case for each time step, with the satellites that are then in view of a place."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from attrs import Factory, frozen
from numpy.typing import NDArray

from rfledger.errors import InputError, SpecError
from rfledger.evaluate.given import Given, Source
from rfledger.numerics.orbits import Floats
from rfledger.studies.expressions import View
from rfledger.studies.method.declared import SetPlan
from rfledger.studies.sets import SetCases
from rfledger.studies.sky import FELLOW, FOREIGN, OWN, UNITS, Heavens, InView
from rfledger.studies.tools import Call
from rfledger.studies.tools.satellites import Satellites
from rfledger.units import ONE, parse_unit

if TYPE_CHECKING:
    from rfledger.studies.performing import Performance

MAX_CASES = 10_000_000


@frozen(kw_only=True)
class Arguments(Call):
    """`satellites` is a set of that tool, and `at` a latitude and a longitude. There are `count` steps of `step`.

    Each case gets its `time`, the `span` that it stands for, and `UNITS` along the axis of satellites.
    If the set `scan` is there, it has the same steps, and each of them that meets `split_where` is split `split_into`.
    With the role `group`, each of its cases has all the steps. A group sees the satellites whose shells have the
    same `system` as its own role `shell`. It owns those of that shell, and a system's first also owns all others.
    """

    satellites: str
    at: list[str]
    count: str
    step: str
    roles: dict[str, str] = Factory(dict)
    scan: str = ""
    split_where: str = ""
    split_into: str = "1"


def make(run: Performance, plan: SetPlan, call: Arguments) -> SetCases:
    satellites, whole = run.set(call.satellites), View(run)
    if not isinstance(satellites, Satellites):
        raise SpecError(f"the set {call.satellites} is not made by the tool satellites")

    def value(text: str, unit: str) -> float:
        return float(whole.values(whole.scope.expression(text, ONE if unit == "1" else parse_unit(unit)))[0])

    groups = run.set(call.roles["group"]) if call.roles else None
    members = np.full((1, len(satellites)), OWN, np.int8) if groups is None else _members(satellites, groups)
    step, parts = value(call.step, "s"), np.ones(int(value(call.count, "1")), np.int64)
    if call.scan and (scan := run.set(call.scan)).present:
        parts[View(run, scan).holds(call.split_where)] = value(call.split_into, "1")
    if parts.sum() * len(members) > MAX_CASES:
        message = f"a run may have up to {MAX_CASES:,} steps of all its systems; take a shorter duration"
        raise InputError(message, satellites.place(0))
    seconds, spans = _times(step, parts)
    cases = SetCases(run, plan, len(seconds) * len(members))
    cases.items = np.tile(np.arange(len(seconds)), len(members))
    if groups is not None:
        cases.roles = {"group": (groups, np.repeat(np.arange(len(groups)), len(seconds)))}
    place = [value(name, "deg") for name in call.at]
    heavens = Heavens(satellites.fleet, members, seconds, place, satellites.source)
    for name in (name for name in UNITS if name != "own" or (members == FELLOW).any()):
        cases.give(name, InView(heavens, name))
    at, index = plan.declared.place("made_by"), cases.items if len(members) > 1 else None
    note = f"steps of {step:g} s ({call.step})"
    note += f", each split into {parts.max()} where {call.split_where}" if parts.max() > 1 else ""
    for name, values in (("time", seconds), ("span", spans if parts.max() > 1 else spans[:1])):
        given = Given.each(values, "s", Source(at.file, at.line, note=note))
        cases.give(name, given if index is None else given.take(index))
    return cases


def _times(step: float, parts: NDArray[np.int64]) -> tuple[Floats, Floats]:
    """The parts of a step lie evenly around its own time, so that together they stand for the same span."""
    spans = np.repeat(step / parts, parts)
    within = np.arange(len(spans)) - np.repeat(np.cumsum(parts) - (parts + 1) / 2, parts)
    return np.repeat(np.arange(len(parts)) * step, parts) + within * spans, spans


def _members(satellites: SetCases, groups: SetCases) -> NDArray[np.int8]:
    shells, shell = satellites.roles["shell"]
    system, leading = np.broadcast_to(shells.numbers("system"), len(shells)), groups.roles["shell"][1]
    first = {system[one]: one for one in leading[::-1].tolist()}
    owner = np.array([one if one in leading else first[system[one]] for one in range(len(shells))])[shell]
    fellows = np.where(system[shell] == system[leading, None], FELLOW, FOREIGN)
    return np.where(owner == leading[:, None], OWN, fellows).astype(np.int8)
