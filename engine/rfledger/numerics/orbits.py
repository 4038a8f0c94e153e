"""Where the satellites of a constellation are, in kilometres along axes that turn with the Earth."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

Floats = NDArray[np.float64]
# From the chosen satellites and the seconds since the start to positions, indexed by satellite, time and coordinate.
Propagator = Callable[[NDArray[np.intp], Floats], Floats]

# WGS 84.
EARTH_RADIUS = 6378.137
EARTH_GM = 398600.4418
EARTH_J2 = 1.08263e-3
EARTH_RATE = 7.292115e-5
# No point of the ellipsoid, nor any dry land, is this far within the equatorial radius.
HORIZON_SLACK = 25.0
# A bound on a satellite's acceleration along these axes, in km/s².
ACCELERATION = 0.015
# The seconds for which one look at a large constellation tells which satellites to follow. A small one takes longer.
WINDOW, LARGE = 90.0, 3000
STEPS_AT_ONCE = 512


def turned(x: Any, y: Any, z: Any, angle: Any) -> Floats:
    """Positions after a turn about the polar axis."""
    cosine, sine = np.cos(angle), np.sin(angle)
    return np.stack(np.broadcast_arrays(x * cosine - y * sine, x * sine + y * cosine, z), axis=-1)


@frozen
class Walker:
    """Circular orbits in planes evenly spaced over `spread`, with the drift of their nodes. Angles are in degrees.

    At the start, the first satellite crosses the equator northwards at the longitude `node`.
    """

    planes: int
    per_plane: int
    phasing: int
    altitude: float
    inclination: float
    spread: float = 360.0
    node: float = 0.0

    def __len__(self) -> int:
        return self.planes * self.per_plane

    def __call__(self, satellites: NDArray[np.intp], seconds: Floats) -> Floats:
        plane, slot = np.divmod(satellites[:, None], self.per_plane)
        radius, tilt = EARTH_RADIUS + self.altitude, np.radians(self.inclination)
        rate = np.sqrt(EARTH_GM / radius**3)
        drift = -1.5 * EARTH_J2 * (EARTH_RADIUS / radius) ** 2 * rate * np.cos(tilt)
        phase = 2 * np.pi * (slot / self.per_plane + self.phasing * plane / len(self)) + rate * seconds
        node = np.radians(self.node + self.spread * plane / self.planes) + (drift - EARTH_RATE) * seconds
        return radius * turned(np.cos(phase), np.sin(phase) * np.cos(tilt), np.sin(phase) * np.sin(tilt), node)


@frozen(eq=False)
class Fleet:
    """Several shells as one propagator. Their satellites are numbered one shell after another."""

    shells: Sequence[Any]

    def __len__(self) -> int:
        return sum(map(len, self.shells))

    def __call__(self, satellites: NDArray[np.intp], seconds: Floats) -> Floats:
        """`satellites` ascend."""
        starts = np.cumsum([0, *map(len, self.shells)])
        groups = np.split(satellites, np.searchsorted(satellites, starts[1:-1]))
        parts = [one(own - n, seconds) for one, own, n in zip(self.shells, groups, starts, strict=False) if len(own)]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)


@frozen(eq=False)
class Sky:
    """The satellites in view at each step. Those of step k are the items from `offsets[k]` to `offsets[k + 1]`."""

    offsets: NDArray[np.int64]
    satellites: NDArray[np.intp]
    positions: Floats


def in_view(
    propagate: Propagator, satellites: NDArray[np.intp], seconds: Floats, latitude: float, longitude: float
) -> Iterator[Sky]:
    """Those above a place's horizon or just below it, for a few of the ascending times at once.

    A step with none in view has a point below the horizon in their place.
    """
    lat, lon = np.radians([latitude, longitude])
    up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    window, start = WINDOW * max(np.sqrt(LARGE / len(satellites)), 1), 0

    def clearance(positions: Floats) -> Floats:
        return np.einsum("...k,k", positions, up) - EARTH_RADIUS + HORIZON_SLACK

    while start < len(seconds):
        times = seconds[start : start + STEPS_AT_ONCE]
        times = times[: np.searchsorted(times, times[0] + window, side="right")]
        start += len(times)
        near = satellites
        if len(times) > 2:
            # Between two times, a path strays from the straight line by no more than its acceleration allows.
            ends = clearance(propagate(satellites, times[[0, -1]]))
            near = satellites[ends.max(axis=1) + ACCELERATION * (times[-1] - times[0]) ** 2 / 8 >= 0]
        near = near if len(near) else satellites[:1]
        positions = propagate(near, times).swapaxes(0, 1)
        seen = clearance(positions) >= 0
        empty = ~seen.any(axis=1)
        seen[empty, 0], positions[empty, 0] = True, -EARTH_RADIUS * up
        yield Sky(np.cumsum([0, *seen.sum(axis=1)]), near[np.nonzero(seen)[1]], positions[seen])


def joined(parts: list[Sky]) -> Sky:
    counts = np.concatenate([[0], *(np.diff(part.offsets) for part in parts)])
    satellites, positions = (np.concatenate([getattr(p, name) for p in parts]) for name in ("satellites", "positions"))
    return Sky(np.cumsum(counts), satellites, positions)
