"""Profiles of a layer along great circles, made a block of paths at a time."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from attrs import fields, frozen
from numpy.typing import ArrayLike, NDArray

from rfledger.errors import InputError, Place
from rfledger.evaluate.given import Deferred, Given, Source
from rfledger.files.coast_layers import CoastLayer
from rfledger.files.grids import Floats, Integers
from rfledger.files.layers import Classes, Heights, Layer, directions, layer_from, layer_settings
from rfledger.files.mosaic import square_degrees, square_name

# Small enough for the arrays of a block to stay in the processor's cache.
BLOCK_POINTS = 100_000
MAX_PATH_POINTS = 1_000_000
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

    def coordinates(self) -> tuple[Floats, Floats]:
        """The latitude and longitude of every point, path after path."""
        start = directions(self.start_latitude, self.start_longitude)
        end = directions(self.end_latitude, self.end_longitude)
        cosine = (start * end).sum(axis=1)
        ahead = end - cosine[:, None] * start
        sine = np.linalg.norm(ahead, axis=1)
        ahead /= np.maximum(sine, 1e-300)[:, None]
        step = np.arctan2(sine, cosine) / np.maximum(self.points - 1, 1)

        def spread(values: NDArray[Any]) -> NDArray[Any]:
            return np.repeat(values, self.points)

        last = np.cumsum(self.points) - 1
        first = last + 1 - self.points
        angle = (np.arange(self.points.sum()) - spread(first)) * spread(step)
        along, across = np.cos(angle), np.sin(angle)
        x, y, z = (spread(start[:, axis]) * along + spread(ahead[:, axis]) * across for axis in range(3))
        return np.degrees(np.arcsin(np.clip(z, -1, 1))), np.degrees(np.arctan2(y, x))


@frozen(eq=False)
class Survey:
    """For each path: its points in filled voids, its points that no raster covers, and a sum of its values.

    `gaps` holds the paths with uncovered points, by the name of the square degree that those lie in. `counts` holds,
    if any path has them, its points that are `below` the floor, from rasters like `masks`, or `ellipsoidal`.
    `disputed` is a path's greatest mean difference from a raster that was passed over, and `rivals` the greatest
    difference at any point, by the files of the raster used and the one passed over.
    """

    filled: Integers
    uncovered: Integers
    sums: Floats
    gaps: dict[str, Integers]
    counts: dict[str, Integers]
    disputed: Floats
    rivals: dict[tuple[Path, Path], float]


def survey(
    layer: Heights | Classes, paths: Paths, progress: Callable[[int], None] | None = None, floor: float = -math.inf
) -> Survey:
    """Go over every path once, to know before a run where the rasters fall short or disagree."""
    filled, uncovered, sums = np.zeros(len(paths), np.int64), np.zeros(len(paths), np.int64), np.zeros(len(paths))
    gaps, disputed = defaultdict(list), np.zeros(len(paths))
    counts: dict[str, Integers] = defaultdict(lambda: np.zeros(len(paths), np.int64))
    rivals: dict[tuple[Path, Path], float] = {}
    for block in paths.blocks():
        part, mosaic = paths.take(block), layer.mosaic
        latitudes, longitudes = part.coordinates()
        sample = layer.sample(latitudes, longitudes)
        owner, lacking = np.repeat(np.arange(len(part)), part.points), sample.raster < 0
        filled[block] = np.bincount(owner[sample.filled], minlength=len(part))
        uncovered[block] = np.bincount(owner[lacking], minlength=len(part))
        sums[block] = np.bincount(owner, sample.values, minlength=len(part))
        squares = square_degrees(latitudes[lacking], longitudes[lacking])
        for square in np.unique(squares).tolist():
            gaps[square].append(block.start + np.unique(owner[lacking][squares == square]))
        kinds = {"masks": mosaic.masks, "ellipsoidal": mosaic.ellipsoidal}
        marked = {name: rasters[sample.raster] & ~lacking for name, rasters in kinds.items() if rasters.any()}
        for name, points in (marked | {"below": sample.values < floor}).items():
            if points.any():
                counts[name][block] = np.bincount(owner[points], minlength=len(part))
        for used, other, shared, apart in mosaic.passed_over(latitudes, longitudes, sample, isinstance(layer, Classes)):
            total, points = (np.bincount(owner[shared], each, minlength=len(part)) for each in (apart, None))
            disputed[block] = np.maximum(disputed[block], np.abs(total) / np.maximum(points, 1))
            files = mosaic.rasters[used].path, mosaic.rasters[other].path
            rivals[files] = max(rivals.get(files, 0), np.abs(apart).max(initial=0))
        if progress:
            progress(len(part))
    by_square = {square_name(key): np.concatenate(gaps[key]) for key in sorted(gaps)}
    return Survey(filled, uncovered, sums, by_square, dict(counts), disputed, rivals)


@frozen(eq=False)
class Profiles(Deferred):
    """A layer along each path, as an input of a spec. With the `sums` of a survey, it notices changed files."""

    layer: Layer | CoastLayer
    paths: Paths
    sums: Floats | None = None

    def __len__(self) -> int:
        return len(self.paths)

    def take(self, cases: ArrayLike) -> Given:
        chosen = np.asarray(cases, dtype=np.int64)
        paths, place = self.paths.take(chosen), Place(", ".join(self.layer.files))
        offsets = np.concatenate([[0], np.cumsum(paths.points)])
        values = np.empty(offsets[-1])
        for block in paths.blocks():
            part = paths.take(block)
            points = part.coordinates()
            values[offsets[block.start] : offsets[block.stop]] = found = self.layer.values(*points)
            if (lacking := np.isnan(found)).any():
                squares = np.unique(square_degrees(points[0][lacking], points[1][lacking]))
                raise InputError(f"there is no data for {', '.join(map(square_name, squares.tolist()))}", place)
            if self.sums is not None:
                sums = np.bincount(np.repeat(np.arange(len(part)), part.points), found, minlength=len(part))
                if not np.allclose(sums, np.where(part.points > 0, self.sums[chosen[block]], 0), rtol=1e-9, atol=1e-3):
                    raise InputError("the terrain has changed since the run; run the study again", place)
        note = NOTES.get(self.layer.unit, "the nearest sea in any direction")
        if isinstance(self.layer, CoastLayer):
            note = self.layer.note
        return Given(values, self.layer.unit, Source(place.file, note=note), offsets)

    def recipe(self) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
        arrays = {attribute.name: getattr(self.paths, attribute.name) for attribute in fields(Paths)}
        settings = self.layer.settings() if isinstance(self.layer, CoastLayer) else layer_settings(self.layer)
        return settings, arrays | ({} if self.sums is None else {"sums": self.sums})

    @classmethod
    def from_recipe(cls, settings: dict[str, Any], arrays: dict[str, NDArray[Any]]) -> Profiles:
        layer = CoastLayer.from_settings(settings) if "coast" in settings else layer_from(settings)
        return cls(layer, Paths(*(arrays[each.name] for each in fields(Paths))), arrays.get("sums"))
