"""Profiles of a layer along great circles, made a block of paths at a time."""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from attrs import fields, frozen
from numpy.typing import ArrayLike, NDArray

from rfledger.errors import InputError, Place
from rfledger.evaluate import choice
from rfledger.evaluate.given import Deferred, Given, Source
from rfledger.files.coast_layers import CoastLayer
from rfledger.files.coastlines import numbered
from rfledger.files.grids import Floats, Integers
from rfledger.files.layers import Classes, Heights, Layer, directions, layer_from, layer_settings
from rfledger.files.mosaic import square_degrees, square_name
from rfledger.files.shelved import Shelf

# Small enough for the arrays of a block to stay in the processor's cache.
BLOCK_POINTS = 50_000
MAX_PATH_POINTS = 1_000_000
FEWEST_FOR_LOOPS = 256
DEGREES = 180 / math.pi
NOTES = {"m": "sampled along the great circle", "text": "the nearest cell along the great circle"}


@frozen(eq=False)
class Paths:
    """Great circles between ends in degrees, each with its number of evenly spaced points: 0 for no profile."""

    start_latitude: Floats
    start_longitude: Floats
    end_latitude: Floats
    end_longitude: Floats
    points: Integers

    @classmethod
    def between(cls, start: tuple[ArrayLike, ArrayLike], end: tuple[ArrayLike, ArrayLike], points: ArrayLike) -> Paths:
        """Paths from (latitude, longitude) to (latitude, longitude). A single value serves every path."""
        *ends, counts = np.broadcast_arrays(
            *(np.atleast_1d(np.asarray(each, float)) for each in (*start, *end, points))
        )
        counts = np.where(np.isfinite(sum(ends) + counts), counts, 0)
        if counts.max(initial=0) > MAX_PATH_POINTS:
            raise InputError(f"a profile has at most {MAX_PATH_POINTS:,} points; choose a wider spacing")
        return cls(ends[0], ends[1], ends[2], ends[3], counts.astype(np.int64))

    def __len__(self) -> int:
        return len(self.points)

    def take(self, cases: Any) -> Paths:
        return Paths(*(getattr(self, attribute.name)[cases] for attribute in fields(Paths)))

    def blocks(self) -> Iterator[slice]:
        """Runs of paths with about `BLOCK_POINTS` points."""
        starts = np.flatnonzero(np.diff(np.cumsum(self.points) // BLOCK_POINTS, prepend=-1))
        return map(slice, starts, [*starts[1:], len(self)])

    def distinct(self) -> tuple[Paths, Integers | None]:
        """The paths without their repeats, such as a hop's channels; and if there were any, each one's place."""
        columns = [getattr(self, attribute.name) for attribute in fields(Paths)]
        # Equal paths come together in the order of any mixture of their numbers.
        order = np.argsort(sum(column * math.sqrt(n) for n, column in zip((2, 3, 5, 7, 11), columns, strict=True)))
        starts = np.arange(len(self)) == 0
        for column in columns:
            starts[1:] |= np.diff(column[order]) != 0
        if starts.all():
            return self, None
        first = np.empty(len(self), np.int64)
        first[order] = np.minimum.reduceat(order, np.flatnonzero(starts))[np.cumsum(starts) - 1]
        kept = first == np.arange(len(self))
        return self.take(kept), (np.cumsum(kept) - 1)[first]

    def loops(self) -> Any:
        """The compiled loops, if they are worth loading for these paths."""
        faster = choice.faster()
        return faster and faster.terrain_loops(int(self.points.sum()))

    def walk(self, loops: Any) -> Iterator[tuple[slice, Paths, tuple[Floats, Floats]]]:
        """Each block with its paths and their coordinates, which other threads find while the last block is read."""

        def located(block: slice) -> tuple[slice, Paths, tuple[Floats, Floats]]:
            part = self.take(block)
            return block, part, part.coordinates(loops)

        faster = choice.faster()
        return faster.ahead(located, list(self.blocks())) if faster else map(located, self.blocks())

    def totals(self, values: NDArray[Any]) -> NDArray[Any]:
        """For each path, the sum of the values at its points."""
        some, kind = self.points > 0, np.result_type(values, np.int64)
        totals = np.zeros(len(self), kind)
        if values.dtype != bool or values.any():
            totals[some] = np.add.reduceat(values, (np.cumsum(self.points) - self.points)[some], dtype=kind)
        return totals

    def coordinates(self, loops: Any = None) -> tuple[Floats, Floats]:
        """The latitude and longitude of every point, path after path."""
        start = directions(self.start_latitude, self.start_longitude)
        end = directions(self.end_latitude, self.end_longitude)
        cosine = (start * end).sum(axis=1)
        ahead = end - cosine[:, None] * start
        sine = np.linalg.norm(ahead, axis=1)
        ahead /= np.maximum(sine, 1e-300)[:, None]
        step = np.arctan2(sine, cosine) / np.maximum(self.points - 1, 1)
        x, y, z = (loops.turn if loops else _turn)(start, ahead, step, self.points)
        return np.arcsin(np.clip(z, -1, 1)) * DEGREES, np.arctan2(y, x) * DEGREES


def _turn(start: Floats, ahead: Floats, step: Floats, points: Integers) -> list[Floats]:
    """The x, y and z of each point of great circles, from their first directions and the angle of a step."""
    angle = (np.arange(points.sum()) - (np.cumsum(points) - points).repeat(points)) * step.repeat(points)
    along, across = np.cos(angle), np.sin(angle)
    return [start[:, axis].repeat(points) * along + ahead[:, axis].repeat(points) * across for axis in range(3)]


@frozen(eq=False)
class Survey:
    """For each path: its points in filled voids, its points that no raster covers, and a sum of its values.

    `gaps` holds the paths with uncovered points, by the name of the square degree that those lie in. `counts` holds,
    if any path has them, its points that are `below` the floor, from rasters like `masks`, or `ellipsoidal`.
    `disputed` is a path's greatest mean difference from a raster that was passed over, and `rivals` the greatest
    difference at any point, by the files of the raster used and the one passed over. `shelf` holds the
    heights themselves if there was room, with those of each path from its item of `starts`.
    """

    filled: Integers
    uncovered: Integers
    sums: Floats
    gaps: dict[str, Integers]
    counts: dict[str, Integers]
    disputed: Floats
    rivals: dict[tuple[Path, Path], float]
    shelf: Shelf | None
    starts: Integers

    def repeated(self, places: Integers) -> Survey:
        """The survey of paths that are each the one at its place in this survey."""
        order = np.argsort(places, kind="stable")
        repeats = np.bincount(places)
        firsts = np.cumsum(repeats) - repeats

        def cases(paths: Integers) -> Integers:
            path, step = numbered(repeats[paths])
            return np.sort(order[firsts[paths][path] + step])

        return Survey(
            self.filled[places],
            self.uncovered[places],
            self.sums[places],
            {square: cases(paths) for square, paths in self.gaps.items()},
            {name: count[places] for name, count in self.counts.items()},
            self.disputed[places],
            self.rivals,
            self.shelf,
            self.starts[places],
        )


def survey(
    layer: Heights | Classes, paths: Paths, progress: Callable[[int], None] | None = None, floor: float = -math.inf
) -> Survey:
    """Go over every path once, to know before a run where the rasters fall short or disagree."""
    loops, count = paths.loops(), len(paths)
    paths, places = paths.distinct()
    shelf = Shelf(int(paths.points.sum())) if isinstance(layer, Heights) else None
    if progress and count > len(paths):
        progress(count - len(paths))
    filled, uncovered, sums = np.zeros(len(paths), np.int64), np.zeros(len(paths), np.int64), np.zeros(len(paths))
    gaps, disputed = defaultdict(list), np.zeros(len(paths))
    counts: dict[str, Integers] = defaultdict(lambda: np.zeros(len(paths), np.int64))
    rivals: dict[tuple[Path, Path], float] = {}
    read = functools.partial(layer.sample, loops=loops) if isinstance(layer, Heights) else layer.sample
    for block, part, (latitudes, longitudes) in paths.walk(loops):
        sample, mosaic = read(latitudes, longitudes), layer.mosaic
        if shelf:
            shelf.add(sample.values)
        owner, lacking = np.repeat(np.arange(len(part), dtype=np.int32), part.points), sample.raster < 0
        filled[block], uncovered[block], sums[block] = map(part.totals, (sample.filled, lacking, sample.values))
        squares = square_degrees(latitudes[lacking], longitudes[lacking])
        for square in np.unique(squares).tolist():
            gaps[square].append(block.start + np.unique(owner[lacking][squares == square]))
        kinds = {"masks": mosaic.masks, "ellipsoidal": mosaic.ellipsoidal}
        marked = {name: rasters[sample.raster] & ~lacking for name, rasters in kinds.items() if rasters.any()}
        for name, points in (marked | {"below": sample.values < floor}).items():
            if points.any():
                counts[name][block] = part.totals(points)
        for used, other, shared, apart in mosaic.passed_over(latitudes, longitudes, sample, isinstance(layer, Classes)):
            total, points = (np.bincount(owner[shared], each, minlength=len(part)) for each in (apart, None))
            disputed[block] = np.maximum(disputed[block], np.abs(total) / np.maximum(points, 1))
            files = mosaic.rasters[used].path, mosaic.rasters[other].path
            rivals[files] = max(rivals.get(files, 0), np.abs(apart).max(initial=0))
        if progress:
            progress(len(part))
    by_square = {square_name(key): np.concatenate(gaps[key]) for key in sorted(gaps)}
    shelf, starts = shelf if shelf and shelf.whole else None, np.cumsum(paths.points) - paths.points
    found = Survey(filled, uncovered, sums, by_square, dict(counts), disputed, rivals, shelf, starts)
    return found if places is None else found.repeated(places)


@frozen(eq=False)
class Profiles(Deferred):
    """A layer along each path, as an input of a spec. With the `sums` of a survey, it notices changed files.

    With the `shelf` and the `starts` of a survey, it takes the heights from there.
    """

    layer: Layer | CoastLayer
    paths: Paths
    sums: Floats | None = None
    shelf: Shelf | None = None
    starts: Integers | None = None

    def __len__(self) -> int:
        return len(self.paths)

    def take(self, cases: ArrayLike) -> Given:
        chosen = np.asarray(cases, dtype=np.int64)
        paths, place = self.paths.take(chosen), Place(", ".join(self.layer.files))
        offsets = np.concatenate([[0], np.cumsum(paths.points)])
        values = None
        if self.shelf and self.starts is not None:
            values = self.shelf.read(self.starts[chosen], paths.points)
        if values is None or np.isnan(values).any():
            values = self._sampled(paths, place)
            if self.sums is not None:
                expected = np.where(paths.points > 0, self.sums[chosen], 0)
                if not np.allclose(paths.totals(values), expected, rtol=1e-9, atol=1e-3):
                    raise InputError("the terrain has changed since the run; run the study again", place)
        note = NOTES.get(self.layer.unit, "the nearest sea in any direction")
        if isinstance(self.layer, CoastLayer):
            note = self.layer.note
        return Given(values, self.layer.unit, Source(place.file, note=note), offsets)

    def _sampled(self, paths: Paths, place: Place) -> Floats:
        # `explain` asks for a few cases, and would wait longer for numba than for the plain reader.
        layer, loops = self.layer, self.paths.loops() if len(paths) >= FEWEST_FOR_LOOPS else None
        paths, places = paths.distinct()
        parts = [np.empty(0)]
        for _, _, points in paths.walk(loops):
            parts.append(layer.sample(*points, loops).values if isinstance(layer, Heights) else layer.values(*points))
            if (lacking := np.isnan(parts[-1])).any():
                squares = np.unique(square_degrees(points[0][lacking], points[1][lacking]))
                raise InputError(f"there is no data for {', '.join(map(square_name, squares.tolist()))}", place)
        values = np.concatenate(parts)
        if places is None:
            return values
        runs = np.split(values, np.cumsum(paths.points)[:-1])
        return np.concatenate([runs[path] for path in places.tolist()])

    def recipe(self) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
        arrays = {attribute.name: getattr(self.paths, attribute.name) for attribute in fields(Paths)}
        settings = self.layer.settings() if isinstance(self.layer, CoastLayer) else layer_settings(self.layer)
        return settings, arrays | ({} if self.sums is None else {"sums": self.sums})

    @classmethod
    def from_recipe(cls, settings: dict[str, Any], arrays: dict[str, NDArray[Any]]) -> Profiles:
        layer = CoastLayer.from_settings(settings) if "coast" in settings else layer_from(settings)
        return cls(layer, Paths(*(arrays[each.name] for each in fields(Paths))), arrays.get("sums"))
