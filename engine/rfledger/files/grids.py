"""Grids of cells: reading between the cells, filling voids, and keeping only a few grids in memory."""

from __future__ import annotations

import math
import os
import tempfile
import threading
from collections.abc import Callable, Hashable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Integers = NDArray[np.int64]

# SRTM's mark for a void. Every grid here uses it, whatever its file does.
VOID = -32768
CACHE_BYTES = 200_000_000
KM_PER_DEGREE = 111.2
# How far from known cells a void may reach, in km: within a grid, and where it opens onto the grid's edge.
ENCLOSED_REACH = 5
OPEN_REACH = 1.5


class GridCache:
    """Keeps the grids used last. Others wait in a scratch folder, so that none is unpacked twice."""

    def __init__(self) -> None:
        self._held: dict[Hashable, NDArray[Any]] = {}
        self._shelved: dict[Hashable, Path] = {}
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        self._bytes, self._process, self._lock = 0, os.getpid(), threading.RLock()

    def get(self, key: Hashable, load: Callable[[], NDArray[Any]]) -> NDArray[Any]:
        with self._lock:
            grid = self._held.pop(key, None)
            if grid is None:
                grid = np.load(self._shelved[key], mmap_mode="r") if key in self._shelved else load()
                self._bytes += grid.nbytes
                while self._bytes > CACHE_BYTES and self._held:
                    self._shelve(next(iter(self._held)))
            self._held[key] = grid
        return np.asarray(grid)

    def _shelve(self, key: Hashable) -> None:
        grid = self._held.pop(key)
        self._bytes -= grid.nbytes
        # A copy of the process must not write to the folder that it shares with this one.
        if isinstance(grid, np.memmap) or os.getpid() != self._process:
            return
        try:
            self._folder = self._folder or tempfile.TemporaryDirectory(prefix="rfledger-", ignore_cleanup_errors=True)
            path = Path(self._folder.name) / f"{len(self._shelved)}.npy"
            np.save(path, grid)
        except OSError:
            # With no room on the disk, the grid is unpacked again when it is next needed.
            return
        self._shelved[key] = path


def wrapped(degrees: Floats) -> Floats:
    """Angles between -180° and 180°. Those that are there already stay exactly as they are."""
    return np.where(np.abs(degrees) > 180, (degrees + 180) % 360 - 180, degrees)


def groups(keys: NDArray[Any]) -> Iterator[tuple[int, slice | Integers]]:
    """Each distinct key and the positions that have it."""
    if not len(keys):
        return
    if keys.min() == keys.max():
        yield int(keys[0]), slice(None)
        return
    order = np.argsort(keys, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        yield int(keys[members[0]]), members


def with_gaps(grid: NDArray[Any], cell: tuple[float, float], sea: bool, reach: float = math.inf) -> NDArray[Any]:
    """The grid with NaN in each patch of no data that is no void, such as a sea with its straits and inlets.

    `cell` is a cell's height and width in km, and `reach` limits a void in cells as well. With `sea`, no patch that
    runs from one edge of the grid to another is a void.
    """
    blank = grid == VOID
    if not blank.any():
        return grid
    from scipy.ndimage import label, minimum_filter

    patches, count = label(blank)
    edges, gaps = np.zeros(count + 1, dtype=int), np.zeros(count + 1, dtype=bool)
    for edge in (patches[0], patches[-1], patches[:, 0], patches[:, -1]):
        edges[np.unique(edge)] += 1
    for km, among in ((ENCLOSED_REACH, edges == 0), (OPEN_REACH, edges > 0)):
        half = [max(int(min(km / max(size, 1e-9), reach, max(grid.shape))), 1) for size in cell]
        if among[1:].any() and np.count_nonzero(blank) > math.prod(half):
            far = minimum_filter(blank, [2 * each + 1 for each in half], mode="nearest")
            gaps |= among & (np.bincount(patches[far], minlength=count + 1) > 0)
    if sea:
        gaps |= edges > 1
    gaps[0] = False
    return np.where(gaps[patches], np.float32(np.nan), grid) if gaps.any() else grid


def nearest(grid: NDArray[Any], rows: Floats, columns: Floats) -> Floats:
    """The value of the cell around each point; NaN in a void. Whole coordinates are the centres of cells."""
    row, column = (
        np.clip(np.floor(x + 0.5), 0, size - 1).astype(int) for x, size in zip((rows, columns), grid.shape, strict=True)
    )
    values = grid[row, column].astype(np.float64)
    return np.where(values == VOID, np.nan, values)


def bilinear(grid: NDArray[Any], rows: Floats, columns: Floats, reach: int | None = None) -> tuple[Floats, Flags]:
    """The value at each point from the four cells around it, and whether a filled void went into it.

    With `reach`, a void is filled only between known cells at most that far away, and is otherwise NaN.
    A cell that is NaN is never filled.
    """
    height, width = grid.shape
    rows, columns = np.clip(rows, 0, height - 1), np.clip(columns, 0, width - 1)
    row, column = np.minimum(rows.astype(int), height - 2), np.minimum(columns.astype(int), width - 2)
    down, right = rows - row, columns - column
    first, cells = row * width + column, grid.reshape(-1)
    steps = np.array([0, 1, width, width + 1])
    a, b, c, d = corners = [cells.take(first + step).astype(np.float64) for step in steps]
    upper, lower = a + (b - a) * right, c + (d - c) * right
    values = upper + (lower - upper) * down
    filled = np.zeros(len(values), dtype=bool)
    if all(corner.min(initial=0) > VOID for corner in corners):
        return values, filled

    near = np.flatnonzero(~((a > VOID) & (b > VOID) & (c > VOID) & (d > VOID)))
    around = np.stack([corner[near] for corner in corners])
    down, right = down[near], right[near]
    weights = np.stack([(1 - down) * (1 - right), (1 - down) * right, down * (1 - right), down * right])
    void = around == VOID
    voids, which = np.unique((first[near] + steps[:, None])[void], return_inverse=True)
    around[void] = fill_voids(grid, *np.divmod(voids, width), reach)[which]
    # At the rim of the data, a point keeps its value for as long as known cells carry half of its weight.
    known = np.where(np.isnan(around), 0, weights).sum(axis=0)
    values[near] = np.where(known >= 0.5, np.nansum(around * weights, axis=0) / np.maximum(known, 0.5), np.nan)
    filled[near] = (void & ~np.isnan(around) & (weights > 1e-6)).any(axis=0)
    return values, filled


def fill_voids(grid: NDArray[Any], rows: Integers, columns: Integers, reach: int | None) -> Floats:
    """The mean of the nearest known cells to the north, south, east and west, weighted by inverse distance."""
    total, weight = np.zeros(len(rows)), np.zeros(len(rows))
    for lines, across, along in ((grid, rows, columns), (grid.T, columns, rows)):
        used, line = np.unique(across, return_inverse=True)
        cells = lines[used]
        length = cells.shape[1]
        positions = np.arange(length, dtype=np.int32)
        before = np.maximum.accumulate(np.where(cells != VOID, positions, -1), axis=1)[line, along]
        after = np.minimum.accumulate(np.where(cells != VOID, positions, length)[:, ::-1], axis=1)[line, -1 - along]
        enclosed = (before >= 0) & (after < length) & (np.maximum(along - before, after - along) <= (reach or length))
        for side in (before, after):
            usable = enclosed if reach else (side >= 0) & (side < length)
            share = usable / np.abs(side - along)
            total += share * cells[line, np.clip(side, 0, length - 1)]
            weight += share
    return np.divide(total, weight, out=np.full(len(rows), np.nan), where=weight > 0)
