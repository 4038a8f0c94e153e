"""Folders of SRTM tiles and other rasters as one surface."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import math
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from rfledger.errors import RfledgerError
from rfledger.files.grids import VOID, Flags, Floats, GridCache, Integers, groups, wrapped
from rfledger.files.raster_access import GEOTIFF_ENDINGS
from rfledger.files.raster_folders import SRTM_ENDINGS, find_rasters
from rfledger.files.rasters import Raster
from rfledger.files.readings import Reading
from rfledger.files.srtm import SrtmTile, tile_name

__all__ = ["GEOTIFF_ENDINGS", "SRTM_ENDINGS", "Mosaic", "Sample", "south_west", "square_degrees", "square_name"]

# A raster's outline is curved in degrees, so its stated bounds may fall a little short.
MARGIN = 0.01
# The compiled loop goes over all the points for each tile, so it is left out where they span more square degrees.
MOST_SQUARES = 36


@frozen(eq=False)
class Sample:
    """The value at each point, or NaN; whether a filled void went into it; and its raster's index, or -1."""

    values: Floats
    filled: Flags
    raster: NDArray[np.int32]

    @classmethod
    def blank(cls, count: int) -> Sample:
        return cls(np.full(count, np.nan), np.zeros(count, dtype=bool), np.full(count, -1, dtype=np.int32))


def square_degrees(latitudes: Floats, longitudes: Floats) -> NDArray[np.uint16]:
    """The number of the square degree around each point. Longitudes run from -180° to 180°."""
    rows, columns = (
        np.minimum(latitudes + 90, 179).astype(np.uint16),
        np.minimum(longitudes + 180, 359).astype(np.uint16),
    )
    return rows * np.uint16(360) + columns


def south_west(square: int) -> tuple[int, int]:
    return square // 360 - 90, square % 360 - 180


def square_name(square: int) -> str:
    return tile_name(*south_west(square))


class Mosaic:
    """Where rasters overlap, the finest one that has a value gives it, and of equally fine ones the first.

    `notes` name the files that are not used and what was inferred of the others. By raster, `masks` tells those that
    are used as terrain though they look like none, and `ellipsoidal` those whose heights are not above sea level.
    """

    def __init__(self, paths: Sequence[Path], reading: Reading) -> None:
        found = find_rasters(paths, reading)
        self.notes = found.notes
        # Rounding keeps the last digits of equal cells from deciding.
        self.rasters = sorted(found.rasters, key=lambda raster: float(f"{raster.resolution:.3g}"))
        self.masks = np.array([raster in found.masks for raster in self.rasters])
        self.ellipsoidal = np.array([isinstance(each, Raster) and each.vertical.ellipsoidal for each in self.rasters])
        self._bounds = np.array([raster.bounds for raster in self.rasters], dtype=float).reshape(-1, 4).T
        self._cache, self._whole = GridCache(), dict[int, tuple[float, float]]()

    def _touching(self, square: int) -> list[int]:
        """The rasters that may cover a square degree. Those that only share an edge with it come last."""
        apart = self._apart(square)
        return [*np.flatnonzero(apart < 0), *np.flatnonzero((apart >= 0) & (apart < MARGIN))]

    def _apart(self, square: int) -> Floats:
        """The degrees between a square degree and each raster, which are negative where they overlap."""
        south, west = south_west(square)
        low, high, left, right = self._bounds
        return np.maximum(
            np.maximum(low - south - 1, south - high),
            np.abs((west + 0.5 - (left + right) / 2 + 180) % 360 - 180) - 0.5 - (right - left) / 2,
        )

    def whole_tile(self, square: int) -> tuple[float, float]:
        """The checksum and the least height of the SRTM tile that alone gives a square degree, with no void; or NaN."""
        if square not in self._whole:
            found, within = (math.nan, math.nan), np.flatnonzero(self._apart(square) < 0)
            tile = self.rasters[within[0]] if len(within) == 1 and not self.masks[within[0]] else None
            # A tile that cannot be read is reported if a path does cross it.
            with contextlib.suppress(RfledgerError):
                grid = tile.grid(self._cache) if isinstance(tile, SrtmTile) else None
                if grid is not None and (least := float(grid.min())) > VOID:
                    found = zlib.crc32(np.ascontiguousarray(grid, ">i2").data), least
            self._whole[square] = found
        return self._whole[square]

    @functools.cached_property
    def stamp(self) -> str:
        """A hash of the name, size and time of each file, by which another process tells that it sees the same."""
        files = ((str(raster.path.resolve()), raster.path.stat()) for raster in self.rasters)
        facts = [(name, status.st_size, status.st_mtime_ns) for name, status in files]
        return hashlib.sha256(repr(facts).encode()).hexdigest()

    def _hidden_by(self, index: int) -> Integers:
        """The rasters that rank below one and overlap it by more than a rim."""
        low, high, left, right = self._bounds
        apart = np.abs(((left + right) / 2 - (left[index] + right[index]) / 2 + 180) % 360 - 180)
        overlap = np.minimum(
            np.minimum(high, high[index]) - np.maximum(low, low[index]),
            (right - left + right[index] - left[index]) / 2 - apart,
        )
        return index + 1 + np.flatnonzero(overlap[index + 1 :] > 1.5 * self.rasters[index].resolution)

    def passed_over(
        self, latitudes: Floats, longitudes: Floats, sample: Sample, classes: bool
    ) -> Iterator[tuple[int, int, Integers, Floats]]:
        """For each raster of a sample and each that it hides: both, the points that they share, and the differences."""
        if len(self.rasters) == 1:
            return
        for used in np.flatnonzero(np.bincount(sample.raster + 1)[1:]).tolist():
            hidden = self._hidden_by(used).tolist()
            if not hidden:
                continue
            points = np.flatnonzero(sample.raster == used)
            north, east = latitudes[points], wrapped(longitudes[points])
            for other in hidden:
                low, high, left, right = self._bounds[:, other]
                near = np.flatnonzero((north >= low) & (north <= high) & ((east - left) % 360 <= right - left))
                if len(near):
                    values = self.rasters[other].sample(north[near], east[near], self._cache, classes)[0]
                    shared = points[near[~np.isnan(values)]]
                    yield used, other, shared, sample.values[shared] - values[~np.isnan(values)]

    def sample_with(self, loops: Any, latitudes: Floats, longitudes: Floats) -> Sample:
        """The same heights as `sample`, with those inside SRTM tiles from a compiled loop."""
        sample, met = Sample.blank(len(latitudes)), loops.squares(latitudes, longitudes)
        for square in met if len(met) <= MOST_SQUARES else ():
            for index in self._touching(square)[:1]:
                tile = self.rasters[index]
                if isinstance(tile, SrtmTile) and (tile.south, tile.west) == south_west(square):
                    grid, place = tile.grid(self._cache), (tile.south, tile.west, latitudes, longitudes)
                    if grid.dtype.kind == "i":
                        loops.read_tile(grid, VOID, *place, index, sample.values, sample.raster)
        rest = np.flatnonzero(sample.raster < 0)
        if len(rest) in (0, len(latitudes)):
            return self.sample(latitudes, longitudes) if len(rest) else sample
        found = self.sample(latitudes[rest], longitudes[rest])
        sample.values[rest], sample.filled[rest], sample.raster[rest] = found.values, found.filled, found.raster
        return sample

    def sample(self, latitudes: Floats, longitudes: Floats, classes: bool = False) -> Sample:
        """Heights between the cells, in metres, or with `classes` the code of the nearest cell."""
        longitudes, sample = wrapped(longitudes), Sample.blank(len(latitudes))
        for square, members in groups(square_degrees(latitudes, longitudes)):
            for index in self._touching(square):
                values, filled = self.rasters[index].sample(
                    latitudes[members], longitudes[members], self._cache, classes
                )
                unknown = np.isnan(values)
                sample.values[members], sample.filled[members] = values, filled
                sample.raster[members] = np.where(unknown, -1, index)
                if not unknown.any():
                    break
                members = np.flatnonzero(unknown) if isinstance(members, slice) else members[unknown]
        return sample
