"""Great circles with evenly spaced points, many at a time."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from attrs import fields, frozen
from numpy.typing import ArrayLike, NDArray

from rfledger.errors import InputError
from rfledger.evaluate import choice
from rfledger.files.grids import Floats, Integers, wrapped
from rfledger.files.layers import directions

# Small enough for the arrays of a block to stay in the processor's cache.
BLOCK_POINTS = 50_000
MAX_PATH_POINTS = 1_000_000
DEGREES = 180 / math.pi
EDGE = 1e-6
WIDEST_BOX = 10


class Box(NamedTuple):
    south: int
    north: int
    west: int
    east: int

    def squares(self) -> list[int]:
        """The numbers of its square degrees."""
        rows, columns = range(self.south + 90, self.north + 90), range(self.west + 180, self.east + 180)
        return [row * 360 + column for row in rows for column in columns]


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

    def boxes(self) -> tuple[list[Box | None], Integers]:
        """Boxes of whole degrees that paths keep within, or None for those that may go far; and each path's box."""
        west, east = wrapped(self.start_longitude), wrapped(self.end_longitude)
        # A great circle strays from between the latitudes of its ends by under a sixteenth of this square.
        bulge = np.degrees(np.radians(east - west) ** 2 / 8) + EDGE
        south = np.minimum(self.start_latitude, self.end_latitude) - bulge
        north = np.maximum(self.start_latitude, self.end_latitude) + bulge
        sides = np.floor(
            [south + 90, north + 90, np.minimum(west, east) + 180 - EDGE, np.maximum(west, east) + 180 + EDGE]
        )
        is_near = (sides[1] - sides[0] < WIDEST_BOX) & (sides[3] - sides[2] < WIDEST_BOX)
        is_near &= (sides[0] >= 1) & (sides[1] < 179) & (sides[2] >= 0) & (sides[3] < 360)
        shape = (180, 180, 360, 360)
        codes = np.ravel_multi_index(tuple(np.where(is_near, sides, 0).astype(np.int64)), shape)
        found, numbers = np.unique(codes, return_inverse=True)
        corners = (np.transpose(np.unravel_index(found, shape)) + [-90, -89, -180, -179]).tolist()
        return [Box(*box) if code else None for code, box in zip(found, corners, strict=True)], numbers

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
        latitudes, longitudes = np.arcsin(z, out=z), np.arctan2(y, x, out=y)
        return np.multiply(latitudes, DEGREES, out=z), np.multiply(longitudes, DEGREES, out=y)


def _turn(start: Floats, ahead: Floats, step: Floats, points: Integers) -> list[Floats]:
    """The x, y and z of each point of great circles, from their first directions and the angle of a step."""
    angle = (np.arange(points.sum()) - (np.cumsum(points) - points).repeat(points)) * step.repeat(points)
    along, across = np.cos(angle), np.sin(angle)
    x, y, z = (start[:, axis].repeat(points) * along + ahead[:, axis].repeat(points) * across for axis in range(3))
    return [x, y, np.clip(z, -1, 1)]
