"""The study's terrain along the path of each case."""

from __future__ import annotations

from typing import TYPE_CHECKING

from attrs import evolve, frozen

from rfledger.studies.expressions import View
from rfledger.studies.tools import Call

if TYPE_CHECKING:
    from rfledger.studies.sets import SetCases


@frozen(kw_only=True)
class Arguments(Call):
    """`start` and `end` each name a latitude and a longitude. `use` is the use of `terrain.profile` to fill."""

    start: list[str]
    end: list[str]
    use: str
    where: str = ""


def supply(cases: SetCases, call: Arguments) -> None:
    terrain = cases.run.terrain
    start, end = (cases.point(names) if terrain else None for names in (call.start, call.end))
    if terrain and start and end and len(cases):
        paths = terrain.paths(start, end, len(cases))
        found = terrain.along(evolve(paths, points=paths.points * View(cases.run, cases).holds(call.where)), call.use)
        for name, given in found.inputs.items():
            cases.give(name, given)
        cases.add_faults(found.faults)
