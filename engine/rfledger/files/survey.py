"""What the rasters lack or dispute along some paths, found before any of them is computed."""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from attrs import astuple, evolve, frozen

from rfledger.evaluate import choice
from rfledger.files.coastlines import numbered
from rfledger.files.grids import Floats, Integers
from rfledger.files.layers import Classes, Heights
from rfledger.files.mosaic import square_degrees, square_name
from rfledger.files.paths import Paths
from rfledger.files.shelved import Shelf

# Up to so many points all paths go on the shelf, since the report and the record will read most of them again.
SHELVED_POINTS = 2_000_000


@frozen(eq=False)
class Survey:
    """For each path: its points in filled voids, its points that no raster covers, and a sum of its values.

    `gaps` holds the paths with uncovered points, by the name of the square degree that those lie in. `counts` holds,
    if any path has them, its points that are `below` the floor, from rasters like `masks`, or `ellipsoidal`.
    `disputed` is a path's greatest mean difference from a raster that was passed over, and `rivals` the greatest
    difference at any point, by the files of the raster used and the one passed over. `shelf` holds the
    heights themselves if there was room, with those of each path from its item of `starts`.
    A path over whole tiles has their `checksums` instead of a sum, and is not on the shelf.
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
    checksums: Floats | None = None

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
    """Find before a run where the rasters fall short or disagree. Paths over whole tiles need no sampling for that."""
    if not isinstance(layer, Heights) or paths.points.sum() <= SHELVED_POINTS:
        return _sampled_survey(layer, paths, progress, floor)
    checksums = tile_checksums(layer, paths, floor)
    is_whole = ~np.isnan(checksums)
    if is_whole.all():
        if progress:
            progress(len(paths))
        none = np.broadcast_to(0, len(paths))
        return Survey(
            none,
            none,
            np.broadcast_to(np.nan, len(paths)),
            {},
            {},
            np.broadcast_to(0.0, len(paths)),
            {},
            None,
            none,
            checksums,
        )
    others = Paths(*(np.where(is_whole, 0, column) for column in astuple(paths, recurse=False)))
    found = _sampled_survey(layer, others, progress, floor)
    return evolve(found, sums=np.where(is_whole, np.nan, found.sums), checksums=checksums) if is_whole.any() else found


def tile_checksums(layer: Heights, paths: Paths, floor: float = -math.inf) -> Floats:
    """For each path the sum of the checksums of the tiles around it; or NaN unless all are whole, and above `floor`."""
    boxes, numbers = paths.boxes()
    sums = np.full(len(boxes), np.nan)
    for number in np.unique(numbers[paths.points > 0]).tolist():
        if box := boxes[number]:
            tiles = [layer.mosaic.whole_tile(square) for square in box.squares()]
            sums[number] = sum(checksum if least >= floor else np.nan for checksum, least in tiles)
    return np.where(paths.points > 0, sums[numbers], np.nan)


def _sampled_survey(
    layer: Heights | Classes, paths: Paths, progress: Callable[[int], None] | None, floor: float
) -> Survey:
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
    for block, part, (latitudes, longitudes) in _walk(paths, loops):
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


def _walk(paths: Paths, loops: Any) -> Iterator[tuple[slice, Paths, tuple[Floats, Floats]]]:
    """Each block with its paths and their coordinates, which other threads find while the last block is read."""

    def located(block: slice) -> tuple[slice, Paths, tuple[Floats, Floats]]:
        part = paths.take(block)
        return block, part, part.coordinates(loops)

    faster = choice.faster()
    return faster.ahead(located, list(paths.blocks())) if faster else map(located, paths.blocks())
