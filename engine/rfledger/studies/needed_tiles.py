"""The square degrees of terrain that a study needs, and getting those that it lacks."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from attrs import Factory, define, evolve, field, frozen

from rfledger.errors import InputError, Place
from rfledger.files.grids import Floats, wrapped
from rfledger.files.layers import Heights
from rfledger.files.mosaic import Mosaic, Sample, square_degrees, square_name
from rfledger.files.raster_folders import RASTER_ENDINGS, awaits_tiles
from rfledger.files.readings import Reading
from rfledger.studies.performing import ANY_SPEC, Performance, method_of
from rfledger.studies.study import Study
from rfledger.studies.terrain import KEY, TerrainModel, read_terrain

CONTOUR_METHOD = "sf1006.contour"
MOST_TILES = 300
FAILURES_IN_A_ROW = 3
SQUARES = 180 * 360
NAMES_IN_A_LINE = 12
SEA_FLOOR = (
    "These tiles go below 0 m, and at sea they hold the depth of the sea floor. So that paths follow the water,"
    " give [terrain] coastlines = true."
)


@frozen(eq=False)
class WatchedHeights(Heights):
    """Heights that note where they are asked for. `at_hand` are those of the files that there are."""

    at_hand: tuple[str, ...] = ()
    needed: Any = field(factory=lambda: np.zeros(SQUARES, bool), init=False)
    lacking: Any = field(factory=lambda: np.zeros(SQUARES, bool), init=False)

    @functools.cached_property
    def mosaic(self) -> Mosaic:
        return Mosaic([Path(file) for file in self.at_hand], self.reading)

    def sample(self, latitudes: Floats, longitudes: Floats, loops: Any = None) -> Sample:
        """The plain reader serves, since there may be no raster at all."""
        sample = Heights.sample(self, latitudes, longitudes)
        placed = np.abs(latitudes) <= 90
        squares = square_degrees(latitudes[placed], wrapped(longitudes[placed]))
        self.needed[squares] = True
        self.lacking[squares[sample.raster[placed] < 0]] = True
        return sample


@define
class Tiles:
    """The tiles that a study `needs`, by name, and those of them in which it `lacks` the terrain at some point.

    `folder` is where a download goes. `downloaded` names those that came, and `failed` says why others did not.
    """

    needs: list[str]
    lacks: list[str]
    folder: Path | None
    notes: list[str] = Factory(list)
    downloaded: list[str] = Factory(list)
    failed: dict[str, str] = Factory(dict)

    def __str__(self) -> str:
        lines = [f"The study needs terrain in {_tiles(self.needs)}, and lacks it in {len(self.lacks) or 'none'}."]
        lines += _listed(self.lacks)
        if self.downloaded:
            lines += [f"Downloaded into {self.folder}: {_tiles(self.downloaded)}", *_listed(self.downloaded)]
        return "\n\n".join(["\n".join(lines), *self.notes])

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        printer.text(str(self))


def _tiles(names: list[str]) -> str:
    return f"{len(names):,} tile{'' if len(names) == 1 else 's'}"


def _listed(names: list[str]) -> list[str]:
    return ["  " + " ".join(names[start : start + NAMES_IN_A_LINE]) for start in range(0, len(names), NAMES_IN_A_LINE)]


def terrain_tiles(
    study: str | os.PathLike[str],
    *,
    contour: bool = False,
    download: bool = False,
    source: str = "",
    most: int = MOST_TILES,
    report: Callable[[str], None] = lambda _: None,
    **options: Any,
) -> Tiles:
    """The tiles that a study needs and lacks, or with `contour` its contours. `options` are those of `Study`.

    With `download`, the lacking ones are fetched from `source` if they are at most `most`, and `report` hears of each.
    """
    opened = Study(study, **options)
    model, heights = _watch(opened, contour)
    needs, lacks = ([*map(square_name, np.flatnonzero(each).tolist())] for each in (heights.needed, heights.lacking))
    tiles = Tiles(needs, lacks, next((Path(file) for file in heights.files if _takes_tiles(Path(file))), None))
    if download and lacks:
        if tiles.folder is None:
            message = '`files` names no folder for the tiles; add one, as in files = ["dem.tif", "tiles"]'
            raise InputError(message, opened.place(KEY, "files"))
        if len(lacks) > most:
            message = f"the study lacks {_tiles(lacks)} of up to 26 MB each, and the limit is {most:,}"
            raise InputError(f"{message}; check its coordinates and distances, or raise --most", Place(str(study)))
        lowest = _download(tiles, tiles.folder, source, heights.reading, report)
        if lowest < 0 and not (model.coastlines or model.zones or model.sea_level or model.missing == "sea"):
            tiles.notes.append(SEA_FLOOR)
    elif lacks and model.missing != "incomplete":
        tiles.notes.append(f'Where terrain is lacking, the study goes on with missing = "{model.missing}".')
    return tiles


def _watch(study: Study, contour: bool) -> tuple[TerrainModel, WatchedHeights]:
    """Make every set of cases that calls a tool, over terrain that is at 0 m wherever the files have none."""
    name = study.head.method
    if contour and name != CONTOUR_METHOD.partition(".")[0]:
        raise InputError('contours are for a study with method = "sf1006"', study.place("method"))
    method = None if name == ANY_SPEC else method_of(study, CONTOUR_METHOD if contour else name)
    table = method and next((key for key, table in method.tables.items() if table.reader == KEY), None)
    if not method or not table:
        raise InputError(f"the method {name} uses no terrain", study.place("method"))
    run = Performance(study, method)
    if study.value(KEY) is None:
        message = 'the study has no [terrain]; add that table, with a folder for the tiles: files = "tiles"'
        raise InputError(message, study.place("method"))
    run.read_keys()
    model = run.table(table).terrain
    assert model is not None
    if not model.files or not all(written.strip() for written in model.files):
        raise InputError("the name of a folder is needed, in quotes", study.place(KEY, "files"))
    paths = [study.path.parent / written.replace("\\", "/") for written in model.files]
    for path in (path for path in paths if not _takes_tiles(path) and not os.path.exists(path)):
        raise InputError(f"there is no file {path}; a path is relative to the study file", study.place(KEY, "files"))
    at_hand = tuple(str(path) for path in paths if os.path.exists(path) and not awaits_tiles(path))
    terrain = read_terrain(study, evolve(model, coastlines=None), at_hand)
    assert terrain is not None
    heights = WatchedHeights(tuple(map(str, paths)), 0.0, terrain.heights.reading, at_hand)
    run.terrain = evolve(terrain, heights=heights, missing="sea", layers={})
    for plan in method.sets.values():
        # Rays go only as far as the terrain does, so they need tiles only if the study has a table for their set.
        is_optional = any(call.get("tool") == "heights" for call in plan.model.calls) and study.value(plan.key) is None
        if (plan.model.calls or plan.model.made_by) and not is_optional:
            run.cases(plan)
    return model, heights


def _takes_tiles(path: Path) -> bool:
    return os.path.isdir(path) or not (os.path.lexists(path) or path.name.lower().endswith(RASTER_ENDINGS))


def _download(tiles: Tiles, folder: Path, source: str, bounds: Reading, report: Callable[[str], None]) -> int:
    """Returns the lowest height in the tiles that came."""
    from rfledger.files import tile_download

    source = source or tile_download.DEFAULT_SOURCE
    paths = {name: folder / f"{name}.hgt.gz" for name in tiles.lacks}
    wanted = [name for name, path in paths.items() if not os.path.lexists(path)]
    if kept := [name for name in paths if name not in wanted]:
        tiles.notes.append(f"Kept, though they have no heights at some of the study's points: {' '.join(kept)}")
    report(f"Downloading {_tiles(wanted)} from {tile_download.shown_source(source)}")
    lowest, in_a_row = 0, 0
    for number, name in enumerate(wanted, 1):

        def say(text: str, heading: str = f"{number} of {len(wanted)}, {name}") -> None:
            report(f"{heading}: {text}")

        if in_a_row == FAILURES_IN_A_ROW:
            tiles.failed[name] = f"not tried, after {FAILURES_IN_A_ROW} tiles in a row had failed"
            continue
        try:
            lowest = min(lowest, tile_download.download_tile(source, name, paths[name], bounds, say))
        except tile_download.TileFault as fault:
            # A server that lacks some tiles may well have the rest.
            tiles.failed[name], in_a_row = str(fault), in_a_row + 1 if fault.passing else 0
            say(str(fault))
        else:
            tiles.downloaded.append(name)
            tiles.lacks.remove(name)
            in_a_row = 0
            say(f"{paths[name].stat().st_size / 1e6:.1f} MB")
    if tiles.downloaded:
        tiles.notes.append(tile_download.CREDIT.strip())
    return lowest
