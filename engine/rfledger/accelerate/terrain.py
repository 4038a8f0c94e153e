"""Compiled loops for terrain. Each does the arithmetic of the plain reader in the same order."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rfledger.accelerate.kernels.compiled import compiled

Floats = NDArray[np.float64]
HEADER = 'import numba\nimport numpy as np\n\n@numba.njit(cache=True, nogil=True, error_model="numpy")\n'


def _loop(function: Callable[..., None]) -> Callable[..., None]:
    """The function as a kernel, which is kept and checked as those of the specs are. It may use only `np`."""

    @functools.cache
    def text() -> str:
        source = inspect.getsource(function).partition("\n")[2]
        return f"from __future__ import annotations\n{HEADER}{source}\nkernel = {function.__name__}\n"

    return lambda *arguments: compiled(text())(*arguments)


@_loop
def _turn(start: Floats, ahead: Floats, step: Floats, points: NDArray[np.int64], out: Floats) -> None:
    item = 0
    for path in range(len(points)):
        x, y, z = start[path, 0], start[path, 1], start[path, 2]
        dx, dy, dz = ahead[path, 0], ahead[path, 1], ahead[path, 2]
        for point in range(points[path]):
            angle = point * step[path]
            along, across = np.cos(angle), np.sin(angle)
            out[0, item] = x * along + dx * across
            out[1, item] = y * along + dy * across
            out[2, item] = min(max(z * along + dz * across, -1.0), 1.0)
            item += 1


def turn(start: Floats, ahead: Floats, step: Floats, points: NDArray[np.int64]) -> Floats:
    """The x, y and z of each point of great circles, from their first directions and the angle of a step."""
    out = np.empty((3, points.sum()))
    _turn(start, ahead, step, np.array(points), out)
    return out


@_loop
def _mark(latitudes: Floats, longitudes: Floats, met: NDArray[np.bool_]) -> None:
    for item in range(len(latitudes)):
        if abs(latitudes[item]) < 90 and abs(longitudes[item]) < 180:
            met[min(int(latitudes[item] + 90), 179) * 360 + min(int(longitudes[item] + 180), 359)] = True


def squares(latitudes: Floats, longitudes: Floats) -> list[int]:
    """The numbers of the square degrees that have any of these points within them."""
    met = np.zeros(180 * 360, bool)
    _mark(latitudes, longitudes, met)
    return np.flatnonzero(met).tolist()


@_loop
def _read(
    cells: NDArray[np.int16],
    swapped: bool,
    void: int,
    south: int,
    west: int,
    latitudes: Floats,
    longitudes: Floats,
    number: int,
    values: Floats,
    raster: NDArray[np.int32],
) -> None:
    height, width = cells.shape

    def cell(row: int, column: int) -> Any:
        bits = cells[row, column]
        return np.float64(np.int16((bits << 8) | ((bits >> 8) & 255)) if swapped else bits)

    for item in range(len(values)):
        latitude, longitude = latitudes[item], longitudes[item]
        if south + 90 < latitude + 90 < south + 91 and west + 180 < longitude + 180 < west + 181:
            rows, columns = (south + 1 - latitude) * (height - 1), (longitude - west) * (width - 1)
            row, column = min(int(rows), height - 2), min(int(columns), width - 2)
            a, b, c, d = cell(row, column), cell(row, column + 1), cell(row + 1, column), cell(row + 1, column + 1)
            if min(a, b, c, d) > void:
                upper, lower = a + (b - a) * (columns - column), c + (d - c) * (columns - column)
                values[item], raster[item] = upper + (lower - upper) * (rows - row), number


def read_tile(grid: NDArray[Any], *arguments: Any) -> None:
    """Give the points within a square degree their heights and the tile's number, unless they lie beside a void."""
    cells = grid.view(np.int16)
    cells.flags.writeable = False
    _read(cells, not grid.dtype.isnative, *arguments)
