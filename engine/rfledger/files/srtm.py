"""SRTM .hgt tiles of any resolution: plain, gzipped or in a zip archive."""

from __future__ import annotations

import gzip
import math
import re
import zlib
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
from attrs import field, frozen
from numpy.typing import NDArray

from rfledger.errors import InputError, Place
from rfledger.files.archives import open_archive
from rfledger.files.grids import KM_PER_DEGREE, VOID, Flags, Floats, GridCache, bilinear, nearest, with_gaps
from rfledger.files.readings import BLANKS, Reading
from rfledger.text import reading

TILE_NAME = re.compile(r"(?i)(?<![a-z0-9])([NS])([0-9]{2})_?([EW])([0-9]{3})(?![0-9])")
# Rows and columns by size in bytes, for 30″ to ½″. Far from the equator, tiles of 1″ may have every second column only.
SHAPES = {2 * side**2: (side, side) for side in (121, 241, 301, 361, 401, 601, 721, 901, 1201, 1801, 3601, 7201)}
SHAPES[2 * 3601 * 1801] = 3601, 1801
ONE_SECOND, THREE_SECONDS = 2 * 3601**2, 2 * 1201**2
MAX_ARCHIVE_BYTES = 2_000_000_000
EDGE = 1e-9


def tile_name(south: int, west: int) -> str:
    return f"{'S' if south < 0 else 'N'}{abs(south):02}{'W' if west < 0 else 'E'}{abs(west):03}"


@frozen
class SrtmTile:
    """One square degree. `member` is its name within a zip archive, and `size` its bytes, where they are known."""

    path: Path
    south: int
    west: int
    size: int = 0
    member: str = ""
    reading: Reading = field(default=Reading(), eq=False)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        return self.south, self.south + 1, self.west, self.west + 1

    @property
    def resolution(self) -> float:
        return 1 / (SHAPES.get(self.size, (1201, 1201))[0] - 1)

    def grid(self, cache: GridCache) -> NDArray[Any]:
        return cache.get(self, self._load)

    def sample(self, latitudes: Floats, longitudes: Floats, cache: GridCache, classes: bool) -> tuple[Floats, Flags]:
        down, right = self.south + 1 - latitudes, longitudes - self.west
        if np.abs(right).max() > 180:
            right = (right + 180) % 360 - 180
        inside = np.maximum(np.abs(down - 0.5), np.abs(right - 0.5)) <= 0.5 + EDGE
        if not inside.any():
            return np.full(len(inside), np.nan), inside
        grid = self.grid(cache)
        rows, columns = down * (len(grid) - 1), right * (grid.shape[1] - 1)
        values, filled = (nearest(grid, rows, columns), ~inside) if classes else bilinear(grid, rows, columns)
        values[~inside] = np.nan
        return values, filled & inside

    def _shape(self, size: int) -> tuple[int, int]:
        if size not in SHAPES:
            state = "too large for 1″, and of no finer kind" if size > ONE_SECOND else "cut short or of another kind"
            sizes = f"a tile has {THREE_SECONDS:,} bytes at 3″ and {ONE_SECOND:,} at 1″, and this has {size:,}"
            message = f"the tile {tile_name(self.south, self.west)} is {state}: {sizes}; download it again"
            raise InputError(message, Place(str(self.path)))
        return SHAPES[size]

    def _load(self) -> NDArray[Any]:
        grid = self._cells()
        if self.reading.role == "classes":
            return grid
        least, greatest = grid.min(), grid.max()
        if least > max(blank for blank in BLANKS if blank < 0) and greatest <= min(self.reading.highest, 32766):
            return grid
        blank = (grid < self.reading.lowest) | (grid > self.reading.highest) | np.isin(grid, BLANKS)
        width = KM_PER_DEGREE * math.cos(math.radians(self.south + 0.5))
        cell = KM_PER_DEGREE / (grid.shape[0] - 1), width / (grid.shape[1] - 1)
        return with_gaps(np.where(blank, np.int16(VOID), grid), cell, self.reading.sea)

    def _cells(self) -> NDArray[Any]:
        if self.member:
            self._shape(self.size)
            with open_archive(self.path, MAX_ARCHIVE_BYTES) as archive, archive.open(self.member) as member:
                data = member.read(self.size)
        else:
            with reading(self.path, MAX_ARCHIVE_BYTES) as stream:
                if self.path.suffix.lower() != ".gz":
                    return np.memmap(stream, ">i2", "r", shape=self._shape(self.path.stat().st_size))
                try:
                    data = gzip.GzipFile(fileobj=stream).read(max(SHAPES) + 1)
                except (EOFError, zlib.error):
                    raise InputError("the file is cut short or damaged", Place(str(self.path))) from None
        shape = self._shape(len(data))
        return np.frombuffer(data, ">i2").reshape(shape).astype(np.int16)


def _unpacked_size(path: Path) -> int:
    """A gzipped file states its size in its last four bytes."""
    if path.suffix.lower() != ".gz":
        return path.stat().st_size
    with reading(path, MAX_ARCHIVE_BYTES) as stream:
        stream.seek(max(path.stat().st_size - 4, 0))
        return int.from_bytes(stream.read(), "little")


def srtm_tiles(path: Path, how: Reading) -> list[SrtmTile]:
    """The tiles in a .hgt, .hgt.gz or .zip file. A tile's name is all that says where it lies."""
    if path.suffix.lower() == ".zip":
        with open_archive(path, MAX_ARCHIVE_BYTES) as archive:
            members = [
                (PurePosixPath(each.filename).name, each.file_size, each.filename) for each in archive.infolist()
            ]
        # macOS adds a ._ twin of each file.
        found = [member for member in members if member[0].lower().endswith(".hgt") and not member[0].startswith(".")]
    else:
        found = [(path.name, _unpacked_size(path), "")]
    tiles = []
    for name, size, member in found:
        match = TILE_NAME.search(name)
        if not match:
            raise InputError(f"'{name}' does not say where it lies; name it as in N44W072.hgt", Place(str(path)))
        south, west = (int(match[group + 1]) * (-1 if match[group] in "SsWw" else 1) for group in (1, 3))
        tiles.append(SrtmTile(path, south, west, size, member, how))
    return tiles
