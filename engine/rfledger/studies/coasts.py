"""When a study uses the package of coastlines, and the check of its paths against them."""

from __future__ import annotations

import numpy as np
from attrs import evolve

from rfledger.errors import InputError
from rfledger.evaluate.evaluation import evaluate
from rfledger.evaluate.given import Given, Inputs, Source
from rfledger.files import coastlines
from rfledger.files.coastlines import PACKAGE, large_shores, numbered
from rfledger.files.grids import KM_PER_DEGREE
from rfledger.files.layers import directions
from rfledger.files.paths import Paths
from rfledger.studies.study import Study

KEYS = ("terrain", "coastlines")
WATERS_SPEC = "terrain.waters"
CROSSED = "water_crossed"
# A point to each km, and no more than these, keep the check far cheaper than the path's loss. The ends do not count.
CHECKED_POINTS = 32
# Finding that a box has no water takes as long as checking so many paths.
FEWEST_IN_BOX = 500


def has_coastlines(study: Study) -> bool:
    """Whether the study can use the package, whose version its run then records. One that asks for it must have it."""
    wanted, version = study.value(*KEYS), coastlines.installed_version()
    if wanted is True and not version:
        raise InputError(coastlines.MISSING, study.place(*KEYS))
    if wanted is False or not version or (not wanted and PACKAGE in study.withheld):
        return False
    study.packages[PACKAGE] = {"version": version, "sha256": coastlines.shoreline_digest()}
    return True


def least_lake(study: Study) -> float:
    """The area in km² from which a lake counts as sea."""
    return float(evaluate(study.library.graph(WATERS_SPEC), {}).raise_errors().values("least_lake")[0])


def water_crossed(study: Study, paths: Paths, use: str) -> Inputs:
    """For a use of `terrain.profile`, how much of each path is over water. It is nothing if no path meets any."""
    if not has_coastlines(study):
        return {}
    shores = large_shores(least_lake(study))
    chords = directions(paths.start_latitude, paths.start_longitude) - directions(
        paths.end_latitude, paths.end_longitude
    )
    lengths = np.nan_to_num(np.degrees(2 * np.arcsin(np.minimum(np.linalg.norm(chords, axis=1) / 2, 1))))
    inner = np.clip(np.ceil(lengths * KM_PER_DEGREE), 1, CHECKED_POINTS).astype(np.int64)
    paths, angles = evolve(paths, points=np.where(paths.points > 0, inner + 2, 0)), np.zeros(len(paths))
    boxes, numbers = paths.boxes()
    crowded = (box if count >= FEWEST_IN_BOX else None for box, count in zip(boxes, np.bincount(numbers), strict=True))
    is_land = np.array([box is not None and shores.is_all_land(box) for box in crowded], bool)
    near = np.flatnonzero((paths.points > 0) & ~is_land[numbers])
    for run in paths.take(near).blocks():
        block = near[run]
        part = paths.take(block)
        owner, step = numbered(part.points)
        wet = shores.is_water(*part.coordinates()) & (step > 0) & (step < part.points[owner] - 1)
        angles[block] = np.bincount(owner[wet], minlength=len(part)) * lengths[block] / inner[block]
    if not angles.any():
        return {}
    note = f"by GSHHG's coastlines, from up to {CHECKED_POINTS} points of the great circle"
    source = Source(f"{PACKAGE} {coastlines.installed_version()}", note=note)
    return {f"{use}.{CROSSED}": Given.each(angles, "deg", source)}
