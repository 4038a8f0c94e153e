"""A case for each satellite of some shells, each of which is a Walker pattern or a file of element sets."""

from __future__ import annotations

from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import evolve, frozen

from rfledger.errors import InputError
from rfledger.evaluate.given import STRINGS, Given, Source
from rfledger.files.orbits import Constellation, in_orbit, read_element_sets
from rfledger.numerics.orbits import Fleet, Walker
from rfledger.studies.expressions import View
from rfledger.studies.method.declared import SetPlan
from rfledger.studies.sets import SetCases
from rfledger.studies.tools import Call
from rfledger.units import parse_unit

if TYPE_CHECKING:
    from rfledger.studies.performing import Performance

WALKER = ("planes", "per_plane", "phasing", "altitude", "inclination", "spread", "node")
MAX_SATELLITES = 100_000


@frozen(kw_only=True)
class Arguments(Call):
    """`roles` has the set `shell`, whose spec has the inputs of `WALKER`. `file` and `start` are values of that set.

    Each case gets its `name`, `perigee`, `altitude` and `inclination`. Satellites that decay within the time
    `lasting` are left out, with a note unless `quiet`.
    """

    roles: dict[str, str]
    file: str
    start: str
    lasting: str


class Satellites(SetCases):
    """`source` says, for all positions, how they are found."""

    fleet: Fleet
    source: Source


def make(run: Performance, plan: SetPlan, call: Arguments) -> SetCases:
    shells, study = run.set(call.roles["shell"]), run.study
    files = shells.read(call.file)
    names = np.broadcast_to("" if files is None else files.per_case(), len(shells)).tolist()
    listed = {
        shell: read_element_sets(study.file(name, shells.place(shell))) for shell, name in enumerate(names) if name
    }
    orbits: list[Any] = []
    parts, notes = [], dict[str, None]()
    start = _start(shells.read(call.start)) or max(
        (one.epoch for sets in listed.values() for one in sets), default=None
    )
    for shell, name in enumerate(names):
        if name:
            assert start
            seconds = float(View(run).values(run.method.scope().expression(call.lasting, parse_unit("s")))[0])
            flying, remarks = in_orbit(listed[shell], start, seconds)
            orbits.append(flying)
            study.notes += [] if call.quiet else remarks
            notes[f"propagated by SGP4 from {start:%Y-%m-%d %H:%M:%S} UTC"] = None
        else:
            planes, per_plane, phasing, *geometry = (_value(shells, key, shell) for key in WALKER)
            orbits.append(Walker(int(planes), int(per_plane), int(phasing), *geometry))
            notes["on the circular orbits of the Walker pattern"] = None
        if sum(map(len, orbits)) > MAX_SATELLITES:
            raise InputError(f"a study may have up to {MAX_SATELLITES:,} satellites", shells.place(shell))
        parts.append(_of_elements(orbits[-1]) if name else _of_pattern(orbits[-1], shells, shell))
    counts = list(map(len, orbits))
    cases = Satellites(run, plan, sum(counts))
    cases.roles = {"shell": (shells, np.repeat(np.arange(len(shells)), counts))}
    for name in parts[0]:
        cases.give(name, Given.joined([part[name] for part in parts], counts))
    place = evolve(listed[0][0].place, line=0, row=0) if list(listed) == [0] == [len(names) - 1] else shells.place(0)
    cases.fleet, cases.source = Fleet(orbits), Source(place.file, place.line, note=", or ".join(notes))
    return cases


def _value(shells: SetCases, key: str, shell: int) -> float:
    given = shells.read(key) if np.broadcast_to(shells.has(key), len(shells))[shell] else None
    return float(np.broadcast_to(shells.numbers(key) if given is None else given.per_case(), len(shells))[shell])


def _of_pattern(walker: Walker, shells: SetCases, shell: int) -> dict[str, Given]:
    place = shells.place(shell)
    lead = f"shell {shell + 1}, " if len(shells) > 1 else ""
    names = [f"{lead}plane {n // walker.per_plane + 1}, slot {n % walker.per_plane + 1}" for n in range(len(walker))]
    found = {"name": Given.each(names, "text", Source(place.file, place.line, note="its place in the Walker pattern"))}
    for name, key in (("perigee", "altitude"), ("altitude", "altitude"), ("inclination", "inclination")):
        given = shells.read(key)
        assert given is not None
        found[name] = given.take([shell])
    return found


def _of_elements(constellation: Constellation) -> dict[str, Given]:
    sets = constellation.sets
    lines, rows = (np.array([getattr(one.place, part) for one in sets]) for part in ("line", "row"))
    source, names = Source(sets[0].place.file, lines, rows), np.array([one.name for one in sets], STRINGS)
    radius = np.array([one.record.radiusearthkm for one in sets])
    mean = evolve(source, note="from its mean elements")
    return {
        "name": Given.each(names, "text", evolve(source, typed=names)),
        "perigee": Given.each(radius * [one.record.altp for one in sets], "km", mean),
        "altitude": Given.each(radius * [one.record.a - 1 for one in sets], "km", mean),
        "inclination": Given.each(np.degrees([one.record.inclo for one in sets]), "deg", mean),
    }


def _start(given: Given | None) -> datetime | None:
    if given is None:
        return None
    try:
        start = datetime.fromisoformat(str(given.per_case()[0]))
        return start.replace(tzinfo=start.tzinfo or UTC).astimezone(UTC)
    except (ValueError, OverflowError):
        message = 'start is a date and time, such as "2024-11-18 12:00:00", in UTC unless it has an offset'
        raise InputError(message, given.origin(0).place) from None
