"""Contours of an SF.1006 study: a reference fixed station, tried in every cell of a grid around the earth station."""

from __future__ import annotations

from typing import Any

import numpy as np
from attrs import evolve, frozen

from rfledger.errors import InputError, raise_any, suggest
from rfledger.evaluate.evaluation import Evaluation, evaluate
from rfledger.evaluate.given import STRINGS, Given, Origin, Source
from rfledger.files.grids import Floats, wrapped
from rfledger.numerics.isolines import polygons_below, reaches_edge
from rfledger.studies.earth_stations import EDGES, has_band
from rfledger.studies.methods.sf1006 import (
    DIRECTIONS,
    SPEC,
    Direction,
    Setting,
    coordinate,
    one_direction,
    read_setting,
)
from rfledger.studies.outcome import Batch, Outcome
from rfledger.studies.performing import check_overrides
from rfledger.studies.registers import Register, read_links
from rfledger.studies.scatter import RAIN_KEYS
from rfledger.studies.study import Study

KEY = "contour"
REFERENCE_SPEC = "sf1006.reference"
REFERENCE_KEYS = ("gain", "antenna_height", "eirp", "bandwidth", "modulation", "depth", "radius", "spacing")
TABLE = "grid"
COLUMNS = {"latitude": "fs_latitude", "longitude": "fs_longitude"} | {
    name: name for name in ("distance", "margin_long", "margin_short", "margin", "time_percentage", "terrain")
}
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
    if study.head.method != SPEC:
        raise InputError(f'contours are for a study with method = "{SPEC}"', study.place("method"))
    setting = _one_station(read_setting(study))
    graph, station = study.library.graph(REFERENCE_SPEC), setting.stations.columns
    stated = study.inputs(graph, (KEY,), {key: key for key in REFERENCE_KEYS}, ["earth_station"])
    stated["latitude"] = station["latitude"]
    if "radius" not in stated and "max_distance" in setting.shared:
        stated["radius"] = setting.shared["max_distance"]
    try:
        shape = evaluate(graph, stated, ["cells", "half_width", "half_height"]).raise_errors()
    except InputError as error:
        raise error.at(study.place(KEY)) from None
    cells = int(shape.values("cells")[0])
    steps = (2 * np.arange(cells) + 1) / cells - 1
    centre = float(wrapped(station["longitude"].per_case())[0]), float(station["latitude"].per_case()[0])
    longitudes, latitudes = (
        centre[0] + steps * shape.values("half_width"),
        centre[1] + steps * shape.values("half_height"),
    )
    links = Outcome([], [])
    if study.value("fixed_links", "file") is not None:
        links = coordinate(evolve(setting, links=read_links(study, "fixed_links")))
    sets, batches = [], []
    for direction in (each for each in DIRECTIONS if has_band(setting.stations, each.band)):
        band = {f"band_{edge}": station[f"{direction.band}_{edge}"] for edge in EDGES}
        if not any(edge.blank().all() for edge in band.values()):
            reference = evaluate(graph, stated | band, [*REFERENCE_KEYS, "frequency"]).raise_errors()
            batches.append(_grid(setting, direction, reference, stated, longitudes, latitudes))
            sets.append(_contours(batches[-1], direction, reference, stated, longitudes, latitudes))
    grid = Outcome(batches, [line for each, batch in zip(sets, batches, strict=True) for line in _summary(each, batch)])
    check_overrides(study, grid)
    return ContourMap(str(setting.stations.ids[0]) or "earth station", centre, longitudes, latitudes, sets, grid, links)


def _one_station(setting: Setting) -> Setting:
    """The study with its only earth station, or with the one of a register that [contour] names."""
    study, stations = setting.study, setting.stations
    wanted, place = study.value(KEY, "earth_station"), study.place(KEY, "earth_station")
    if wanted is None and len(stations) != 1:
        raise InputError(f"a contour is around one earth station; give its id as 'earth_station' in [{KEY}]", place)
    records = np.flatnonzero(stations.ids == str(wanted)) if wanted is not None else np.arange(1)
    if not len(records):
        raise InputError(f"there is no earth station '{wanted}'{suggest(str(wanted), stations.ids.tolist())}", place)
    raise_any(stations.faults.get(int(records[0]), []))
    columns = {name: _single(given, records) for name, given in stations.columns.items()}
    return evolve(setting, stations=Register(stations.ids[records], columns, {}, stations.folder))


def _single(given: Given, records: Any) -> Given:
    return Given(given.take(records).per_case(), given.unit, Source.of(given.origin(int(records[0]))))


def _grid(
    setting: Setting,
    direction: Direction,
    reference: Evaluation,
    stated: dict[str, Given],
    longitudes: Floats,
    latitudes: Floats,
) -> Batch:
    """The reference station in each cell, as a register of its own. A cell's id is its row and column from 1."""
    place = setting.study.place(KEY)

    def value(name: str) -> Given:
        origin = Origin(place, note=f"for the reference station, by the spec {REFERENCE_SPEC}")
        return stated.get(name) or Given.one(reference.values(name)[0], reference.unit(name).text, origin)

    east, north = (grid.ravel() for grid in np.meshgrid(wrapped(longitudes), latitudes[::-1]))
    source = Source.of(Origin(place, note="the centre of a cell of the grid"))
    end = {"latitude": Given.each(north, "deg", source), "longitude": Given.each(east, "deg", source)}
    end |= {name: value(name) for name in ("gain", "antenna_height")}
    # Where no terrain gives the ground, the reference station stands as high as the earth station.
    terrain, level = setting.terrain, setting.stations.columns["ground_elevation"]
    ground = terrain.ground((end["latitude"], end["longitude"])) if terrain else level
    end["ground_elevation"] = ground.otherwise(level) if terrain and terrain.missing == "smooth" else ground
    table = {f"{direction.near}_{name}": given for name, given in end.items()}
    table |= {name: value(name) for name in ("frequency", "bandwidth", "eirp", "modulation")}
    numbers = range(1, len(latitudes) + 1)
    cells = Register(np.array([f"r{row}c{column}" for row in numbers for column in numbers], STRINGS), table, {}, "")
    shared = {name: given for name, given in setting.shared.items() if name not in RAIN_KEYS}
    shared |= {"max_distance": value("radius"), "fixed_gain": value("gain")}
    columns = COLUMNS | {direction.factor: direction.factor}
    batch, _ = one_direction(evolve(setting, links=cells, shared=shared, rain_maps={}), direction, columns)
    if batch.failed.all():
        raise InputError(f"no cell of the grid can be computed: {batch.reason(0)}", place)
    return evolve(batch, table=TABLE, verdict="")


def _contours(
    batch: Batch,
    direction: Direction,
    reference: Evaluation,
    stated: dict[str, Given],
    longitudes: Floats,
    latitudes: Floats,
) -> ContourSet:
    problem, case = batch.evaluation.problem, int(np.argmin(batch.failed))
    margins = np.full((len(latitudes), len(longitudes)), np.nan)
    cells = problem.inputs["fs_latitude"].items()  # type: ignore[union-attr]
    margins[::-1].flat[cells] = batch.values("margin")
    factor = Given.one(batch.values(direction.factor)[case], "dBW")
    steps = evaluate(reference.problem.graph, stated | {"factor": factor}, ["reduction", "level"])
    lines = []
    for reduction, level in zip(steps.values("reduction")[0].tolist(), steps.values("level")[0].tolist(), strict=True):
        if polygons := polygons_below(longitudes, latitudes, margins, -reduction):
            lines.append(ContourLine(reduction, level, polygons, not reaches_edge(margins, -reduction)))
    one = {name: reference.values(name)[0] for name in (*REFERENCE_KEYS, "frequency")}
    text = f"{one['gain']:g} dBi, {one['antenna_height']:g} m high, {one['modulation']}, {one['frequency']:g} MHz"
    text += f", {one['eirp']:g} dBW in {one['bandwidth']:g} MHz" * (direction.factor == "E")
    bandwidth = float(batch.evaluation.trace("limit.B", case).root.value)
    extent = polygons_below(longitudes, latitudes, margins, np.inf)
    return ContourSet(direction.name, direction.factor, bandwidth, text, margins, lines, extent)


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
