"""The height of the ground at a point, from the study's terrain, for the cases that state none."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from attrs import frozen

from rfledger.errors import InputError
from rfledger.evaluate.given import Given
from rfledger.studies.layers import put
from rfledger.studies.terrain import KEY, Point, Terrain
from rfledger.studies.tools import Call

if TYPE_CHECKING:
    from rfledger.studies.sets import SetCases


@frozen(kw_only=True)
class Arguments(Call):
    """`at` names a latitude and a longitude. `otherwise` names the height to take where the Earth is smooth.

    If the condition `strict` holds, a point that has no height refuses the study, and is called `subject` there.
    """

    at: list[str]
    into: str
    otherwise: str = ""
    strict: str = "false"
    subject: str = "a station"


def supply(cases: SetCases, call: Arguments) -> None:
    terrain = cases.run.terrain
    point = cases.point(call.at) if terrain and len(cases) else None
    if terrain and point:
        stated, behind = cases.fetch(call.into)
        cases.give(call.into, found := _ground(terrain, point, stated), behind)
        if found.blank().any() and cases.run.holds(call.strict):
            first = [int(found.blank().argmax())]
            tile = terrain.tile((point[0].take(first), point[1].take(first)))
            message = f"the terrain has no height at {call.subject}, which is in {tile}"
            raise InputError(f"{message}; add that tile, or give 'ground_elevation'", cases.run.study.place(KEY))
    if call.otherwise and (not terrain or terrain.missing == "smooth") and (level := cases.read(call.otherwise)):
        put(cases, call.into, level, fill=True)


def _ground(terrain: Terrain, point: Point, stated: Given | None) -> Given:
    """Many pairs share each station, whose ground is then looked up once."""
    index = point[0].index
    if index is None or point[1].index is not index or (stated is not None and not stated.blank().any()):
        return terrain.ground(point, stated)
    needed = np.zeros(len(point[0].values), bool)
    needed[index if stated is None else index[np.broadcast_to(stated.blank(), len(index))]] = True
    latitude, longitude = (Given(given.values, given.unit) for given in point)
    found = terrain.ground((latitude, longitude), None, needed).take(index)
    return found if stated is None else stated.otherwise(found)
