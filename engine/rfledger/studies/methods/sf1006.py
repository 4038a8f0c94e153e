"""SF.1006: one earth station, or a register of them, against a register of fixed links."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
from attrs import Factory, evolve, frozen
from numpy.typing import NDArray

from rfledger.errors import InputError
from rfledger.evaluate.evaluation import evaluate
from rfledger.evaluate.given import STRINGS, Given, Inputs, Origin
from rfledger.files.contours import ContourFile
from rfledger.files.inputs import axis_files
from rfledger.language.graph import Graph
from rfledger.studies.antennas import read_antennas
from rfledger.studies.catalog_fill import from_catalog
from rfledger.studies.earth_stations import EDGES, has_band, read_stations
from rfledger.studies.maps import at_path_centres, from_maps
from rfledger.studies.outcome import INCOMPLETE, Batch, Outcome
from rfledger.studies.pairs import Pairs, Side, screen
from rfledger.studies.registers import END_COLUMNS, REGISTER_KEYS, Faults, Register, all_faults, read_links
from rfledger.studies.scatter import NOT_ASSESSED, RAIN_COLUMNS, RAIN_KEYS, SCATTER_ANTENNAS, rain_maps, scatter_summary
from rfledger.studies.screening import (
    SCREENING_COLUMNS,
    SPARED_COLUMNS,
    contour_inputs,
    read_screening,
    screening_summary,
)
from rfledger.studies.study import Study, StudyModel
from rfledger.studies.terrain import Point, Terrain, TerrainModel, read_terrain

SPEC = "sf1006"
COLUMNS = (
    *("distance", "earth_station_gain", "fixed_gain", "loss_long", "loss_short", "margin_long", "margin_short"),
    *("verdict", "margin", "mechanism", "time_percentage", "terrain", "scatter", "path_type"),
)
SHOWN = ("id", "direction", "distance", "margin_long", "margin_short", "verdict")
# Each station's table may set the parameters of Table 1 for when that station is the victim.
VICTIM_KEYS = {key: f"limit.{key}" for key in ("p1", "p2", "n1", "n2", "B", "J", "W", "Tr", "Ms", "NL", "correlated")}
CLIMATE_KEYS = {key: key for key in ("delta_n", "n0", "pressure", "temperature")}
CLIMATE_MAPS = {"delta_n": "DN", "n0": "N0"}
LINK_KEYS = {"station": "fs_station", "max_distance": "max_distance"}


@frozen
class Direction:
    """`near` is the end of the link that is concerned, and `victim` the table of the station interfered with.

    `factor` is the quantity that §1 holds against the auxiliary contours.
    """

    name: str
    band: str
    near: str
    far: str
    victim: str
    factor: str


DIRECTIONS = (
    Direction("es_to_fs", "transmit_band", "rx", "tx", "fixed_links", "S"),
    Direction("fs_to_es", "receive_band", "tx", "rx", "earth_station", "E"),
)


@frozen(kw_only=True)
class Model(StudyModel):
    earth_station: dict[str, Any]
    fixed_links: dict[str, Any] = Factory(dict)
    propagation: dict[str, Any] = Factory(dict)
    terrain: TerrainModel | None = None
    screening: dict[str, Any] = Factory(dict)
    contour: dict[str, Any] = Factory(dict)


@frozen(eq=False)
class Setting:
    """What both directions share. `shared` holds the inputs that are the same for every pair.

    `limits` holds those of each station's table, for when it is the victim, and `rain_maps` the map of each rain input.
    """

    study: Study
    graph: Graph
    stations: Register
    links: Register
    terrain: Terrain | None
    shared: dict[str, Given]
    limits: dict[str, dict[str, Given]]
    rain_maps: dict[str, str]
    contours: ContourFile | None = None

    @property
    def has_rain(self) -> bool:
        return bool(self.rain_maps or self.shared.keys() & RAIN_KEYS)


def run(study: Study) -> Outcome:
    setting = read_setting(study)
    contours = read_screening(study, setting.stations)
    return coordinate(evolve(setting, links=read_links(study, "fixed_links"), contours=contours))


def read_setting(study: Study) -> Setting:
    """All of the study but its links and its contours."""
    model, graph = study.read(Model), study.library.graph(SPEC)
    stations, station_limits = read_stations(study, graph, VICTIM_KEYS)
    tables = {
        "earth_station": station_limits,
        "fixed_links": study.inputs(graph, ("fixed_links",), LINK_KEYS | VICTIM_KEYS, [*REGISTER_KEYS, "catalog"]),
        "propagation": study.inputs(graph, ("propagation",), CLIMATE_KEYS | RAIN_KEYS, ["maps"]),
    }
    study.require(("propagation",), *(f"{key}|maps" for key in CLIMATE_MAPS))
    shared = {
        name: given for table in tables.values() for name, given in table.items() if name not in VICTIM_KEYS.values()
    }
    terrain = read_terrain(study, model.terrain)
    stations = _grounded(study, graph, stations, terrain)
    limits = {name: tables[name] for name in ("earth_station", "fixed_links")}
    no_links = Register(np.empty(0, STRINGS), {}, {}, "")
    return Setting(study, graph, stations, no_links, terrain, shared, limits, rain_maps(study, shared))


def coordinate(setting: Setting) -> Outcome:
    batches, summary = [], []
    for direction in (direction for direction in DIRECTIONS if has_band(setting.stations, direction.band)):
        columns = (*COLUMNS, direction.factor, *RAIN_COLUMNS * setting.has_rain)
        batch, pairs = one_direction(setting, direction, columns + SCREENING_COLUMNS * bool(setting.contours))
        batches.append(batch)
        summary += _summary(batch, "pairs" if _is_register(setting.study) else "assignments", pairs.left_out)
        summary += screening_summary(batch) + scatter_summary(batch)
    if not setting.has_rain:
        summary.append(NOT_ASSESSED)
    further = ("margin_scatter",) * setting.has_rain + ("mechanism",) * (setting.has_rain or bool(setting.contours))
    return Outcome(batches, summary, (*SHOWN[:-1], *further, SHOWN[-1]))


def _is_register(study: Study) -> bool:
    return study.value("earth_station", "file") is not None


def _grounded(study: Study, graph: Graph, stations: Register, terrain: Terrain | None) -> Register:
    """The stations with their ground elevations. A single one must be sound, or the whole study is wrong."""
    columns = dict(stations.columns)
    if terrain:
        point = columns["latitude"], columns["longitude"]
        columns["ground_elevation"] = terrain.ground(point, columns.get("ground_elevation"))
        if not _is_register(study) and columns["ground_elevation"].blank().all():
            message = f"the terrain has no height at the earth station, which is in {terrain.tile(point)}"
            raise InputError(f"{message}; add that tile, or give 'ground_elevation'", study.place("terrain"))
    if not _is_register(study):
        inputs = {
            f"es_{key}": given for key, given in columns.items() if f"es_{key}" in graph.nodes and key != "pattern"
        }
        evaluate(graph, inputs, ["es_azimuth", "es_elevation"]).raise_errors()
    return evolve(stations, columns=columns)


def _station_names(setting: Setting, direction: Direction) -> dict[str, str]:
    """The column of the earth stations for each of the spec's inputs."""
    names = {name: name.removeprefix("es_") for name in setting.graph.spec.inputs if name.startswith("es_")}
    return names | {f"es_band_{edge}": f"{direction.band}_{edge}" for edge in EDGES}


def _link_names(setting: Setting, direction: Direction) -> dict[str, str]:
    """The column of the links for each of the spec's inputs."""
    names = {name: name for name in ("eirp", "power", "frequency", "bandwidth", "polarization")}
    names |= {"fs_modulation": "modulation", "fs_elevation": f"{direction.near}_elevation_angle"}
    names |= {"fs_listed": f"{direction.near}_listed"}
    columns, ends = setting.links.columns, {"fs": direction.near, "far": direction.far}
    if any(f"{direction.near}_{name}" not in columns for name in ("latitude", "longitude")):
        message = f"{direction.name} needs the columns {direction.near}_latitude and {direction.near}_longitude"
        raise InputError(f"{message}, which the register lacks", setting.study.place("fixed_links", "file"))
    # A register of single stations gives one position for both ends, and so no far end.
    if columns.get("tx_latitude") is columns.get("rx_latitude"):
        del ends["far"]
    names |= {f"{role}_{column.name}": f"{end}_{column.name}" for role, end in ends.items() for column in END_COLUMNS}
    return {name: column for name, column in names.items() if name in setting.graph.nodes}


def _named(register: Register, names: dict[str, str]) -> dict[str, Given]:
    return {name: register.columns[column] for name, column in names.items() if column in register.columns}


def one_direction(setting: Setting, direction: Direction, columns: Collection[str]) -> tuple[Batch, Pairs]:
    study, stations, links = setting.study, setting.stations, setting.links
    names = _station_names(setting, direction), _link_names(setting, direction)
    origin = Origin(study.place("earth_station", direction.band), direction.name)
    shared = (
        setting.limits[direction.victim] | setting.shared | {"direction": Given.one(direction.name, "text", origin)}
    )
    own, theirs = _named(stations, names[0]), _named(links, names[1])
    theirs |= from_catalog(study, shared | theirs, len(links), direction.victim == "fixed_links")
    without_band = np.ones(len(stations), bool)
    for edge in (own[name] for name in ("es_band_low", "es_band_high") if name in own):
        without_band &= edge.blank()
    without_band[list(stations.faults)] = False
    first, second = Side(np.flatnonzero(~without_band), own), Side(np.arange(len(links)), shared | theirs)
    pairs = screen(study, SPEC, "selection", first, second)
    if without_band.any():
        pairs.left_out[f"without a {direction.band}"] = int(without_band.sum()) * len(links)
    theirs = _grounded_ends(setting, theirs, pairs.second)
    values = first.take(pairs.first) | evolve(second, inputs=shared | theirs).take(pairs.second)
    antennas, antenna_faults = _antennas(setting, values)
    path, path_faults = _path(setting, direction, values, pairs.second)
    faults = all_faults(stations.faults_of(pairs.first), links.faults_of(pairs.second), antenna_faults, path_faults)
    ids = links.ids[pairs.second]
    labels: dict[str, Any] = {"direction": direction.name}
    if _is_register(study):
        labels |= {"earth_station": stations.ids[pairs.first]}
        ids = np.strings.add(np.strings.add(stations.ids, "|")[pairs.first], ids)
    values |= from_maps(study, setting.rain_maps, _point(values, "es"), "at the earth station")
    if setting.contours:
        values |= contour_inputs(study, setting.contours, direction.factor, values, len(ids))
    batch = study.batch(
        direction.name,
        SPEC,
        values | antennas | path,
        ids,
        columns,
        extras=[*RAIN_COLUMNS * setting.has_rain, *SPARED_COLUMNS * bool(setting.contours)],
        labels=labels,
        verdict="verdict",
        worst="margin",
        faults=faults,
        names={name: f"the earth station's {column}" for name, column in names[0].items()} | names[1],
        also=["selection"],
    )
    return batch, pairs


def _point(inputs: dict[str, Given], role: str) -> Point:
    return inputs[f"{role}_latitude"], inputs[f"{role}_longitude"]


def _grounded_ends(setting: Setting, links: dict[str, Given], records: NDArray[np.int64]) -> dict[str, Given]:
    """The links' inputs, with ground elevations from the terrain where the counted records lack them."""
    needed = np.bincount(records, minlength=len(setting.links)) > 0
    return links | {
        f"{role}_ground_elevation": setting.terrain.ground(
            _point(links, role), links.get(f"{role}_ground_elevation"), needed
        )
        for role in ("fs", "far")
        if setting.terrain and f"{role}_latitude" in links and f"{role}_longitude" in links
    }


def _antennas(setting: Setting, values: dict[str, Given]) -> tuple[dict[str, Given], Faults]:
    inputs: dict[str, Given] = {}
    faults: Faults = {}
    for role, register, port in (("es", setting.stations, None), ("fs", setting.links, values.get("polarization"))):
        if (name := f"{role}_pattern") in values:
            antennas = read_antennas(setting.study, values[name], register.folder, port)
            inputs |= antennas.inputs(name, f"{role}_antenna", SCATTER_ANTENNAS[role])
            faults = all_faults(faults, antennas.faults)
    return inputs, faults


def _path(
    setting: Setting, direction: Direction, values: dict[str, Given], records: NDArray[np.int64]
) -> tuple[Inputs, Faults]:
    """The climate of each path, and its profile: from a file where the link names one, or else from the terrain."""
    study, start, end = setting.study, _point(values, "es"), _point(values, "fs")
    files = _profiles(study, setting.graph, setting.links, direction, records)
    if files and _is_register(study):
        message = "a link's profile starts at one earth station; with a register of them, use [terrain] instead"
        raise InputError(message, study.place("earth_station", "file"))
    unstated = {name: key for name, key in CLIMATE_MAPS.items() if name not in values}
    inputs: Inputs = {**files, **at_path_centres(study, unstated, start, end, len(records))}
    if setting.terrain is None:
        return inputs, {}
    paths = setting.terrain.paths(start, end, len(records))
    if "profile_h" in files:
        paths = evolve(paths, points=paths.points * files["profile_h"].blank())
    ground = setting.terrain.along(paths, "ground")
    return inputs | ground.inputs, ground.faults


def _profiles(
    study: Study, graph: Graph, register: Register, direction: Direction, records: NDArray[np.int64]
) -> dict[str, Given]:
    """The profile files of the links that name one: from the earth station to the end concerned."""
    named = register.columns.get(f"{direction.near}_profile")
    if named is None or not len(records):
        return {}
    cells = named.take(records)
    paths: list[Path | None] = []
    for case, cell in enumerate(np.broadcast_to(cells.per_case(), len(records)).tolist()):
        place = cells.origin(case).place
        paths.append(
            study.file(str(PurePosixPath(register.folder if place.row else "") / cell), place) if cell else None
        )
    inputs = axis_files(graph, "profile", paths)
    if "profile_h" in inputs:
        read = inputs["profile_h"].source
        study.notes += [f"{file}: {note}" for file, note in zip(read.file, read.note, strict=True) if note]
    return inputs


def _summary(batch: Batch, counted: str, left_out: Counter[str]) -> list[str]:
    verdicts = Counter(batch.values("verdict").tolist())
    counts = ", ".join(f"{verdicts[verdict]:,} {verdict}" for verdict in ("coordinate", "clear", INCOMPLETE))
    lines = [f"{batch.name}: {len(batch):,} of {len(batch) + left_out.total():,} {counted} counted: {counts}"]
    if left_out:
        lines.append("  left out: " + ", ".join(f"{count:,} {reason}" for reason, count in left_out.most_common()))
    if smooth := int(np.sum(batch.values("terrain") == "no terrain")):
        lines.append(f"  {smooth:,} had no terrain, and were taken over a smooth Earth")
    return lines
