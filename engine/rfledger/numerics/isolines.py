"""The area of a grid of longitudes and latitudes in which a value is at most some level."""

from __future__ import annotations

import itertools

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def polygons_below(longitudes: Floats, latitudes: Floats, values: Floats, level: float) -> list[list[Floats]]:
    """Each polygon's outer ring, anticlockwise, and its holes. They are cut at the antimeridian and avoid NaN.

    `values` has a row for each latitude. Both coordinates increase, and the longitudes may pass ±180°.
    """
    from contourpy import contour_generator

    cuts = [cut for cut in (-180.0, 180.0) if longitudes[0] < cut < longitudes[-1]]
    polygons = []
    for west, east in itertools.pairwise([longitudes[0], *cuts, longitudes[-1]]):
        columns = np.array([west, *longitudes[(west < longitudes) & (longitudes < east)], east])
        part = np.ma.masked_invalid([np.interp(columns, longitudes, row) for row in values] if cuts else values)
        if part.count() and part.min() <= level:
            shifted = columns - 360 * np.round((west + east) / 720)
            generator = contour_generator(shifted, latitudes, part, fill_type="OuterOffset")
            for points, starts in zip(*generator.filled(part.min() - 1, min(level, part.max() + 1)), strict=True):
                polygons.append(np.split(points, starts[1:-1]))  # type: ignore[index, arg-type]
    return polygons


def reaches_edge(values: Floats, level: float) -> bool:
    """Whether a cell at or below the level borders one without a value, or the side of the grid."""
    known = np.pad(np.isfinite(values), 1)
    inner = known[1:-1, 1:-1] & known[:-2, 1:-1] & known[2:, 1:-1] & known[1:-1, :-2] & known[1:-1, 2:]
    return bool(((values <= level) & ~inner).any())
