"""The heights of the study's terrain at points along an axis, as far as it goes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from attrs import frozen

from rfledger.evaluate.given import STRINGS, Given, Source
from rfledger.files.grids import wrapped
from rfledger.studies.tools import Call

if TYPE_CHECKING:
    from rfledger.studies.sets import SetCases


@frozen(kw_only=True)
class Arguments(Call):
    """`at` names two quantities along one axis: a latitude and a longitude. `into` runs along an axis of its own.

    `sea_level` is the input that takes that key of the terrain.
    """

    at: list[str]
    into: str
    sea_level: str = ""


def supply(cases: SetCases, call: Arguments) -> None:
    terrain = cases.run.terrain
    if not terrain or not len(cases):
        return
    points = cases.evaluated(call.at)
    runs, notes = [], []
    for latitudes, longitudes, failed in zip(*map(points.values, call.at), points.failed, strict=True):
        if failed:
            runs.append(np.empty(0))
            notes.append("")
            continue
        sample = terrain.heights.sample(latitudes, wrapped(longitudes))
        known = int(np.argmax(np.append(np.isnan(sample.values), True)))
        # Over coastlines the ray meets the water, and not the bed below it.
        found = terrain.surface(latitudes[:known], wrapped(longitudes[:known])) if terrain.coast else sample
        runs.append(found.values[:known])
        notes.append(f"from the terrain, at the first {known:,} of {len(latitudes):,} points")
        if filled := int(sample.filled[:known].sum()):
            notes[-1] += f", {filled:,} of them in voids that were filled from their neighbours"
    source = Source(", ".join(terrain.heights.files), note=np.array(notes, STRINGS))
    cases.give(call.into, Given.series(runs, terrain.heights.unit, source))
    if call.sea_level and "sea_level" in terrain.settings:
        cases.give(call.sea_level, terrain.settings["sea_level"])
