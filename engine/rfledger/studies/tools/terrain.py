"""The study's terrain along the path of each case, and how much of that path the coastlines put over water."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from attrs import evolve, frozen

from rfledger.files.paths import Paths
from rfledger.studies.coasts import CROSSED, water_crossed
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
    start, end = cases.point(call.start), cases.point(call.end)
    if not (start and end and len(cases)):
        return
    if cases.plan.graph and f"{call.use}.{CROSSED}" in cases.plan.graph.nodes:
        north, east, far_north, far_east = (given.per_case() for given in (*start, *end))
        routes = Paths.between((north, east), (far_north, far_east), np.ones(len(cases)))
        for name, crossed in water_crossed(cases.run.study, routes, call.use).items():
            cases.give(name, crossed)
    if terrain:
        paths = terrain.paths(start, end, len(cases))
        found = terrain.along(evolve(paths, points=paths.points * View(cases.run, cases).holds(call.where)), call.use)
        for name, given in found.inputs.items():
            cases.give(name, given)
        cases.add_faults(found.faults)
