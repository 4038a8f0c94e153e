"""A study's [terrain], as ground elevations and as the inputs of the spec `terrain.profile`."""

from __future__ import annotations

import math
import os
import sys
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from attrs import Factory, evolve, fields, frozen
from numpy.typing import NDArray

from rfledger.errors import InputError, Place, RfledgerError
from rfledger.evaluate.evaluation import evaluate
from rfledger.evaluate.given import Given, Inputs, Origin, Source
from rfledger.evaluate.texts import text_code
from rfledger.files.coast_layers import LAYERS, Coast, CoastLayer
from rfledger.files.grids import Floats, wrapped
from rfledger.files.layers import Classes, Heights, SeaDistance
from rfledger.files.mosaic import square_degrees, square_name
from rfledger.files.paths import Paths
from rfledger.files.rasters import checked_crs
from rfledger.files.readings import Reading, metres_in
from rfledger.files.survey import Survey, survey
from rfledger.files.terrain import Profiles
from rfledger.language.catalog import read_value
from rfledger.studies.coasts import has_coastlines, least_lake
from rfledger.studies.registers import Faults, all_faults
from rfledger.studies.study import Study
from rfledger.units import parse_unit

KEY = "terrain"
PATH_SPEC = "terrain.path"
PROFILE_SPEC = "terrain.profile"
ZONE_SPEC = "terrain.zone"
BOUNDS_SPEC = "terrain.bounds"
GEOID_SPEC = "terrain.geoid"
BOUNDS = ("lowest", "lowest_land", "highest", "highest_clutter")
ENDS = ("phi_t", "psi_t", "phi_r", "psi_r")
WHEN_MISSING = ("incomplete", "sea", "smooth")
LISTED_TILES = 60
LISTED_RIVALS = 3
# Rasters that differ by less, in metres or as codes, leave nothing to choose.
AGREEMENT = 1

Point = tuple[Given, Given]


@frozen
class RasterModel:
    """`codes` gives the raster's codes for each class. `outside` is the value where the raster has none."""

    SHORTHAND: ClassVar[str] = "files"

    files: list[str]
    codes: dict[str, list[float]] = Factory(dict)
    outside: str = ""
    height_unit: str = ""
    crs: str = ""


@frozen
class TerrainModel:
    """A method's model takes this as its field `terrain`."""

    SHORTHAND: ClassVar[str] = "files"

    files: list[str]
    missing: str = "incomplete"
    spacing: str = ""
    sea_level: str = ""
    height_unit: str = ""
    geoid_height: str = ""
    crs: str = ""
    coastlines: bool | None = None
    zones: RasterModel | None = None
    clutter: RasterModel | None = None


@frozen(eq=False)
class PathTerrain:
    """Inputs for a use of `terrain.profile`, and by case the faults of the paths that the rasters do not cover."""

    inputs: Inputs
    faults: dict[int, list[RfledgerError]]


@frozen(eq=False)
class Terrain:
    """`layers` and `settings` are named as the inputs of `terrain.profile`, and `spacing` as that of `terrain.path`.

    `floor` is the height in metres below which there is no land. `coast` is there if the study asks for it.
    """

    study: Study
    heights: Heights
    missing: str
    layers: dict[str, Heights | Classes | SeaDistance]
    settings: dict[str, Given]
    spacing: dict[str, Given]
    floor: float = -math.inf
    coast: Coast | None = None

    def ground(self, point: Point, stated: Given | None = None, needed: NDArray[np.bool_] | None = None) -> Given:
        """The stated ground elevations, with the blanks filled from the terrain. `needed` spares other items."""
        latitudes, longitudes = np.broadcast_arrays(*(given.per_case() for given in point))
        lacking = np.ones(len(latitudes), bool) if needed is None else needed
        if stated is not None:
            lacking = lacking & stated.blank()
            if not lacking.any():
                return stated
        if len(latitudes) == 1:
            found = self.surface(latitudes, longitudes)
        else:
            items = np.flatnonzero(lacking)
            found = self.surface(*(np.append(each[items], np.nan) for each in (latitudes, longitudes)))
            found = evolve(found, index=np.where(lacking, np.cumsum(lacking) - 1, len(items)))
        return found if stated is None else stated.otherwise(found)

    def surface(self, latitudes: Floats, longitudes: Floats) -> Given:
        """The terrain's heights. A station at sea stands on the water, and not on the sea floor."""
        found, zones = self.heights.at(latitudes, longitudes), self.layers.get("mapped")
        if self.coast:
            return self._on_charted_water(self.coast, found, latitudes, longitudes)
        level = float(self.settings["sea_level"].values[0]) if self.settings else 0.0
        sunk = np.flatnonzero(found.values < (level if zones or self.settings else self.floor))
        if zones:
            sunk = sunk[zones.values(latitudes[sunk], longitudes[sunk]) == text_code("B")]
        found.values[sunk] = level
        found.source.note[sunk] = "the sea's surface, above the sea floor that the terrain gives"
        return found

    def _on_charted_water(self, coast: Coast, found: Given, latitudes: Floats, longitudes: Floats) -> Given:
        known = np.flatnonzero(np.isfinite(found.values))
        if len(known):
            at = latitudes[known], longitudes[known]
            inputs = {name: Given(CoastLayer(coast, name).values(*at), unit) for name, (unit, _) in LAYERS.items()}
            inputs |= {"h": Given(found.values[known], "m"), "coastlines": Given.one(True, "boolean")}
            zones = evaluate(self.study.library.graph(ZONE_SPEC), inputs, ["sea", "level"]).raise_errors()
            sunk = (zones.values("sea") == 1) & (found.values[known] < zones.values("level"))
            found.values[known[sunk]] = zones.values("level")[sunk]
            found.source.note[known[sunk]] = "the water's surface, above the bed that the terrain gives"
        return found

    def tile(self, point: Point) -> str:
        """The name of the SRTM tile around a single point."""
        return square_name(int(square_degrees(point[0].per_case(), wrapped(point[1].per_case()))[0]))

    def paths(self, start: Point, end: Point, count: int) -> Paths:
        """`count` paths, each from a latitude and a longitude to another."""
        ends = dict(zip(ENDS, (*start, *end), strict=True))
        found = self.study.evaluate("paths", PATH_SPEC, ends | self.spacing, ["points"], count=count, light=True)
        north, east, far_north, far_east = (given.per_case() for given in ends.values())
        return Paths.between((north, east), (far_north, far_east), found.values("points"))

    def along(self, paths: Paths, use: str) -> PathTerrain:
        """The terrain along the paths, for the use of `terrain.profile` that is called `use`."""
        relief = self._survey(self.heights, paths)
        gaps: list[tuple[str, Heights | Classes, Survey]] = []
        if self.missing != "sea":
            gaps.append(("terrain", self.heights, relief))
        for name, layer in self.layers.items():
            if isinstance(layer, SeaDistance) or (_has_outside(layer) and len(layer.mosaic.rasters) == 1):
                continue
            found = self._survey(layer, paths)
            if not _has_outside(layer):
                gaps.append(("zone" if name == "mapped" else "clutter", layer, found))
        faults: dict[int, list[RfledgerError]] = {}
        whole = paths.points > 0
        for what, layer, found in gaps:
            if layer is not self.heights or self.missing == "incomplete":
                faults = all_faults(faults, _gap_faults(what, layer, found, whole))
            whole &= found.uncovered == 0
        self._report(relief, whole)
        kept, source = evolve(paths, points=np.where(whole, paths.points, 0)), Source(", ".join(self.heights.files))
        inputs: Inputs = {name: Profiles(layer, kept) for name, layer in self.layers.items()}
        inputs["heights"] = Profiles(self.heights, kept, relief.sums, relief.shelf, relief.starts, relief.checksums)
        counts = {"filled": relief.filled, "uncovered": relief.uncovered}
        counts |= {name: relief.counts[name] for name in ("masks", "ellipsoidal") if name in relief.counts}
        for name, count in counts.items():
            inputs[name] = Given.each(np.where(whole, count, np.nan), "1", source)
        if relief.disputed.any():
            inputs["disputed"] = Given.each(relief.disputed, "m", source)
        if self.coast:
            inputs |= {name: Profiles(CoastLayer(self.coast, name), kept) for name in LAYERS}
            inputs["coastlines"] = Given.one(True, "boolean", Origin(self.study.place(KEY, "coastlines"), "true"))
        elif "below" in relief.counts and "mapped" not in self.layers and not self.settings:
            inputs |= self._sea_floor(kept, whole & (relief.counts["below"] > 0))
        taken = self.study.library.graph(PROFILE_SPEC).spec.inputs
        inputs = {f"{use}.{name}": value for name, value in (inputs | self.settings).items() if name in taken}
        return PathTerrain(inputs, faults)

    def _sea_floor(self, paths: Paths, sunk: NDArray[np.bool_]) -> Inputs:
        """A sea level for the paths that go lower than any land, in a study that does not say where the sea is."""
        reason = f"the terrain goes below {self.floor:g} m, which only the sea floor does"
        if sunk.any():
            self.study.notes.append(
                f"on {np.count_nonzero(sunk):,} of the paths {reason}: on those, all terrain at or below 0 m is taken"
                " as sea; to say so for every path, give coastlines, sea_level or zones in [terrain]"
            )
        level = Given.each(np.where(sunk, 0, np.nan), "m", Source(", ".join(self.heights.files), note=reason))
        return {"sea_level": level, "sea_angle": Profiles(SeaDistance(self.heights, 0.0), paths)}

    def _survey(self, layer: Heights | Classes, paths: Paths) -> Survey:
        progress = self.study.monitor("terrain", len(paths)) if self.study.monitor else None
        found = survey(layer, paths, progress, self.floor)
        rivals = sorted((each for each in found.rivals.items() if each[1] >= AGREEMENT), key=lambda each: -each[1])
        for (used, other), most in rivals[:LISTED_RIVALS]:
            how = "holds other codes" if isinstance(layer, Classes) else f"differs by up to {most:,.0f} m"
            note = f"{used} is used, as the finer or the first, where {other} covers the same paths and {how}"
            if note not in self.study.notes:
                self.study.notes.append(note)
        if len(rivals) > LISTED_RIVALS:
            self.study.notes.append(f"{len(rivals) - LISTED_RIVALS:,} more pairs of rasters overlap and differ less")
        return found

    def _report(self, relief: Survey, whole: NDArray[np.bool_]) -> None:
        if relief.gaps:
            tiles = ", ".join([*relief.gaps][:LISTED_TILES]) + " and more" * (len(relief.gaps) > LISTED_TILES)
            outcome = {
                "incomplete": 'they are incomplete; add the tiles, or set missing = "sea" or "smooth" in [terrain]',
                "sea": "the gaps are taken as sea",
                "smooth": "they are taken over a smooth Earth",
            }[self.missing]
            count = np.count_nonzero(relief.uncovered)
            self.study.notes.append(f"terrain is missing on {count:,} of the paths, in {tiles}: {outcome}")
        if (filled := relief.filled[whole]).any():
            self.study.notes.append(
                f"the terrain has voids on {np.count_nonzero(filled):,} of the paths:"
                f" {filled.sum():,} points are filled from their neighbours"
            )


def _gap_faults(what: str, layer: Heights | Classes, found: Survey, among: NDArray[np.bool_]) -> Faults:
    tiles: dict[int, str] = {}
    for tile, cases in found.gaps.items():
        for case in cases[among[cases]].tolist():
            tiles[case] = sys.intern(f"{tiles[case]}, {tile}") if case in tiles else tile
    place = Place(", ".join(layer.files))
    errors: dict[str, list[RfledgerError]] = {
        names: [InputError(f"no {what} data in {names}", place)] for names in set(tiles.values())
    }
    return {case: errors[names] for case, names in tiles.items()}


def _has_outside(layer: Heights | Classes) -> bool:
    return bool(layer.outside) if isinstance(layer, Classes) else not math.isnan(layer.outside)


def read_terrain(study: Study, model: TerrainModel | None, files: tuple[str, ...] | None = None) -> Terrain | None:
    """The study's terrain, if it has any. `files` stand in for those of the heights that it names."""
    if model is None:
        return None
    if model.coastlines and model.zones:
        raise InputError("give 'coastlines' or 'zones', not both", study.place(KEY, "coastlines"))
    profile = study.library.graph(PROFILE_SPEC)
    others = [field.name for field in fields(TerrainModel)]
    settings, spacing = {}, {}
    if isinstance(study.value(KEY), dict):
        settings = study.inputs(profile, (KEY,), {"sea_level": "sea_level"}, others)
        spacing = study.inputs(study.library.graph(PATH_SPEC), (KEY,), {"spacing": "spacing"}, others)
    missing = _read(study, ("missing",), model.missing, "text", WHEN_MISSING)
    if missing == "sea":
        settings.setdefault("sea_level", Given.one(0, "m", Origin(study.place(KEY, "missing"), "sea")))
    level = float(settings["sea_level"].values[0]) if settings else math.nan
    lowest, lowest_land, highest, highest_clutter = _bounds(study)
    files = _tiles(study, model.files) if files is None else files
    other_layers = [
        Path(file).resolve()
        for key, raster in (("zones", model.zones), ("clutter", model.clutter))
        for file in (_files(study, raster.files, key) if raster else ())
    ]
    reading = evolve(
        _reading(study, model, "terrain"),
        geoid_height=_geoid_height(study, model.geoid_height),
        lowest=lowest,
        highest=highest,
        sea=missing == "sea",
        apart=tuple(
            other.relative_to(folder).as_posix()
            for folder in (Path(file).resolve() for file in files)
            for other in other_layers
            if folder in other.parents
        ),
    )
    heights = Heights(files, level if missing == "sea" else math.nan, reading)
    layers: dict[str, Heights | Classes | SeaDistance] = {}
    coast = None
    if model.coastlines and has_coastlines(study):
        zone = study.library.graph(ZONE_SPEC)
        if "zone" not in zone.dependents(["coastlines"]):
            message = (
                f"{zone.spec.citation.place.file} takes no account of coastlines; start again from the bundled file"
            )
            raise InputError(message, study.place(KEY, "coastlines"))
        coast = Coast(heights, least_lake(study), level if settings else 0.0)
    elif model.zones:
        layers["mapped"] = zones = _classes(study, "zones", model.zones, profile.spec.inputs["mapped"].choices)
        if "land" in (*zones.codes, zones.outside):
            layers["sea_angle"] = SeaDistance(zones, "B")
    elif settings:
        layers["sea_angle"] = SeaDistance(heights, level)
    if model.clutter and model.clutter.codes:
        layers["category"] = _classes(study, "clutter", model.clutter, profile.spec.inputs["category"].choices)
    elif model.clutter:
        outside = (
            _read(study, ("clutter", "outside"), model.clutter.outside, "m") if model.clutter.outside else math.nan
        )
        cover = evolve(_reading(study, model.clutter, "clutter", "clutter"), highest=highest_clutter)
        layers["clutter_heights"] = Heights(_files(study, model.clutter.files, "clutter"), outside, cover)
    for layer in (heights, *layers.values()):
        if not isinstance(layer, SeaDistance):
            study.notes += [note for note in layer.mosaic.notes if note not in study.notes]
    return Terrain(study, heights, missing, layers, settings, spacing, lowest_land, coast)


def _bounds(study: Study) -> list[float]:
    """The `BOUNDS` in metres. A saved run is replayed with its own specs, which may set none."""
    if "disputed" not in study.library.graph(PROFILE_SPEC).spec.inputs:
        return [Reading().lowest, Reading().lowest, Reading().highest, Reading().highest]
    bounds = evaluate(study.library.graph(BOUNDS_SPEC), {}).raise_errors()
    return [float(bounds.values(name)[0]) for name in BOUNDS]


def _reading(study: Study, model: TerrainModel | RasterModel, role: str, *keys: str) -> Reading:
    place = study.place(KEY, *keys, "height_unit")
    if model.height_unit and role == "classes":
        raise InputError("a raster with `codes` holds no heights, so it takes no height_unit", place)
    if model.height_unit and not (metres_in(model.height_unit) or 0) > 0:
        raise InputError(f"height_unit: '{model.height_unit[:40]}' is no unit of height, such as m, ft or us-ft", place)
    try:
        return Reading(role, model.height_unit, model.crs and checked_crs(model.crs))
    except RfledgerError as error:
        raise error.at(study.place(KEY, *keys, "crs"), "crs") from None


def _geoid_height(study: Study, typed: str) -> float | None:
    if not typed:
        return None
    others = [field.name for field in fields(TerrainModel)]
    given = study.inputs(study.library.graph(GEOID_SPEC), (KEY,), {"geoid_height": "geoid_height"}, others)
    return float(given["geoid_height"].values[0])


def _read(study: Study, keys: tuple[str, ...], typed: str, unit: str, choices: tuple[str, ...] = ()) -> Any:
    try:
        return read_value(typed, parse_unit(unit), choices)
    except RfledgerError as error:
        raise error.at(study.place(KEY, *keys), keys[-1]) from None


def _tiles(study: Study, written: list[str]) -> tuple[str, ...]:
    """The files of the heights. A folder that is empty, or not there, may be waiting for its tiles."""
    hint = "'rfledger terrain' lists the tiles that the study needs, and can download them"
    try:
        files = _files(study, written)
    except InputError as error:
        # A saved run that lacks its rasters raises an error of its own kind, by which a replay goes on without them.
        raise type(error)(f"{error.message}. {hint}", error.place) from None
    for folder in (file for file in files if os.path.isdir(file) and not any(Path(file).glob("*"))):
        raise InputError(f"the folder is empty; {hint}", Place(folder))
    return files


def _files(study: Study, written: list[str], *keys: str) -> tuple[str, ...]:
    return tuple(str(study.file(name, study.place(KEY, *keys, "files"))) for name in written or [""])


def _classes(study: Study, key: str, model: RasterModel, choices: tuple[str, ...]) -> Classes:
    place = study.place(KEY, key, "codes")
    if not model.codes:
        raise InputError(
            f"{key} needs `codes`, which lists the raster's codes for each of: {', '.join(choices)}", place
        )
    codes: dict[str, list[float]] = {}
    for name, numbers in model.codes.items():
        codes.setdefault(_read(study, (key, "codes"), name, "text", choices), []).extend(numbers)
    listed = [number for numbers in codes.values() for number in numbers]
    if len(set(listed)) < len(listed):
        raise InputError(f"the code {max(listed, key=listed.count):g} is listed twice", place)
    outside = model.outside and _read(study, (key, "outside"), model.outside, "text", choices)
    return Classes(_files(study, model.files, key), codes, outside, _reading(study, model, "classes", key))
