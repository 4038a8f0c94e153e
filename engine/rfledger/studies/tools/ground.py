"""The height of the ground at a point, from the study's terrain, for the cases that state none."""

from __future__ import annotations

from typing import TYPE_CHECKING

from attrs import frozen

from rfledger.studies.tools import Call

if TYPE_CHECKING:
    from rfledger.studies.sets import SetCases


@frozen(kw_only=True)
class Arguments(Call):
    """`at` names a latitude and a longitude."""

    at: list[str]
    into: str


def supply(cases: SetCases, call: Arguments) -> None:
    terrain = cases.run.terrain
    point = cases.point(call.at) if terrain and len(cases) else None
    if terrain and point:
        stated, behind = cases.fetch(call.into)
        cases.give(call.into, terrain.ground(point, stated), behind)
