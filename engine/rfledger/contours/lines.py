"""The isolines of the margins that the method sf1006.contour finds on its grid."""

from __future__ import annotations

import numpy as np
from attrs import evolve, frozen

from rfledger.errors import InputError
from rfledger.files.grids import Floats, wrapped
from rfledger.numerics.isolines import polygons_below, reaches_edge
from rfledger.studies.outcome import Batch, Outcome
from rfledger.studies.performing import Performance, perform
from rfledger.studies.study import Study

STUDY_METHOD, METHOD = "sf1006", "sf1006.contour"
DISCLAIMER = (
    "This is not the coordination contour of Appendix 7 of the Radio Regulations."
    " It is ITU-R SF.1006 mode (1), by P.452, for one reference station."
)

Polygons = list[list[Floats]]


@frozen(eq=False)
class ContourLine:
    """The area in which the reference station needs coordination even with `reduction` dB less gain.

    `level` is its S or E in dBW. A contour that is not `closed` runs into the edge of what was computed.
    """

    reduction: float
    level: float
    polygons: Polygons
    closed: bool


@frozen(eq=False)
class ContourSet:
    """The contours of one direction. `margins` are in dB, with a row for each latitude and NaN where none is known.

    `factor` is S or E, and `bandwidth` the reference bandwidth in Hz. `extent` is the area that was computed.
    """

    direction: str
    factor: str
    bandwidth: float
    reference: str
    margins: Floats
    lines: list[ContourLine]
    extent: Polygons


@frozen(eq=False)
class ContourMap:
    """`centre` is the earth station's longitude and latitude. The grid's longitudes increase, past 180° if need be.

    `grid` has a case for each cell, and `links` the study's own cases, none of them eliminated by a contour.
    """

    name: str
    centre: tuple[float, float]
    longitudes: Floats
    latitudes: Floats
    sets: list[ContourSet]
    grid: Outcome
    links: Outcome


def contour_map(study: Study) -> ContourMap:
    if study.head.method != STUDY_METHOD:
        raise InputError(f'contours are for a study with method = "{STUDY_METHOD}"', study.place("method"))
    outcome = perform(study, METHOD)
    run: Performance = outcome.data
    grids, links = ([batch for batch in outcome.batches if batch.table == table] for table in ("grid", "links"))
    across = int(run.values("area", "cells")[0])
    longitudes, latitudes = run.values("cells", "east")[:across], run.values("cells", "latitude")[::across][::-1]
    sets = [_contours(run, batch, longitudes, latitudes) for batch in grids]
    summary = [line for each, batch in zip(sets, grids, strict=True) for line in _summary(each, batch)]
    centre = float(wrapped(run.values("sites", "es_longitude"))[0]), float(run.values("sites", "es_latitude")[0])
    name = str(run.values("sites", "id")[0]) if study.value("earth_station", "file") else "earth station"
    grid = evolve(outcome, batches=grids, summary=summary)
    return ContourMap(name, centre, longitudes, latitudes, sets, grid, Outcome(links, outcome.summary))


def _contours(run: Performance, batch: Batch, longitudes: Floats, latitudes: Floats) -> ContourSet:
    margins = np.full((len(latitudes), len(longitudes)), np.nan)
    margins[::-1].flat[run.set(batch.name).role("cell")[1]] = batch.values("margin")
    steps = run.set(f"{batch.name}_levels").evaluated(["reduction", "level"])
    lines = []
    for reduction, level in zip(steps.values("reduction")[0].tolist(), steps.values("level")[0].tolist(), strict=True):
        if polygons := polygons_below(longitudes, latitudes, margins, -reduction):
            lines.append(ContourLine(reduction, level, polygons, not reaches_edge(margins, -reduction)))
    factor = "S" if "S" in batch.columns else "E"
    one = run.set(f"{batch.name}_reference").evaluated(["frequency"]).values
    text = f"{one('gain')[0]:g} dBi, {one('antenna_height')[0]:g} m high, {one('modulation')[0]}"
    text += f", {one('frequency')[0]:g} MHz"
    if factor == "E":
        text += f", {one('eirp')[0]:g} dBW in {one('bandwidth')[0]:g} MHz"
    bandwidth = float(batch.trace("limit.B", int(np.argmin(batch.failed))).root.value)
    extent = polygons_below(longitudes, latitudes, margins, np.inf)
    return ContourSet(batch.name, factor, bandwidth, text, margins, lines, extent)


def _summary(contours: ContourSet, batch: Batch) -> list[str]:
    margins, distances = batch.values("margin"), batch.values("distance")
    lines = [f"{batch.name}: a reference station of {contours.reference}, in {len(batch):,} cells"]
    for line in contours.lines:
        reach = f"{np.max(distances[margins <= -line.reduction]):.1f} km"
        extent = f"out to {reach}" if line.closed else f"out to {reach}, and open where the computed area ends"
        lines.append(f"  {-line.reduction + 0:4g} dB  {contours.factor} = {line.level:6.1f} dBW  {extent}")
    if not contours.lines:
        lines.append("  it needs coordination in none of them; a smaller radius gives a closer look")
    if smooth := int(np.sum(batch.values("terrain") == "no terrain")):
        lines.append(f"  {smooth:,} cells had no terrain, and were taken over a smooth Earth")
    return lines
