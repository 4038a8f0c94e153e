"""What the coastlines say about a point: whether it is water, how far the shore is, and how high that water stands."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np
from attrs import field, frozen

from rfledger.errors import InputError
from rfledger.evaluate.texts import text_code
from rfledger.files import coastlines
from rfledger.files.coastlines import PACKAGE, Shores, large_shores, numbered, outlines
from rfledger.files.grids import Floats, GridCache, bilinear, groups, nearest, wrapped
from rfledger.files.layers import SEA_CELLS_PER_DEGREE, Heights, directions, layer_from, layer_settings, square_nodes
from rfledger.files.mosaic import south_west, square_degrees

# No point of a lake is further from its shore.
SEARCH_DEGREES = 2
SHORE_STEP_DEGREES = 0.005
OFFSHORE_DEGREES = 0.015
# The unit and the origin of each layer, by its name as an input of `terrain.profile`.
LAYERS = {
    "charted": ("text", "water is the sea, and lakes of at least {:,.0f} km²"),
    "shore_angle": ("deg", "the nearest shore in any direction, of the sea or of a lake of at least {:,.0f} km²"),
    "water_level": (
        "m",
        "the sea's level, or for a lake of at least {:,.0f} km² the terrain's median just off its shore",
    ),
}


@frozen(eq=False)
class Coast:
    """The sea, which stands at `sea_level`, and the lakes of at least `least_lake` km², whose levels `heights` give."""

    heights: Heights
    least_lake: float
    sea_level: float
    _cache: GridCache = field(factory=GridCache, init=False)
    _levels: dict[int, float] = field(factory=dict, init=False)

    @property
    def shores(self) -> Shores:
        return large_shores(self.least_lake)

    def charted(self, latitudes: Floats, longitudes: Floats) -> Floats:
        return np.where(self.shores.is_water(latitudes, longitudes), text_code("water"), text_code("land"))

    def shore_angle(self, latitudes: Floats, longitudes: Floats) -> Floats:
        """The angle at the Earth's centre to the nearest shore, found on a grid of 30″ and at most 2°."""
        return self._nearest_shore(latitudes, longitudes, lakes=False)

    def water_level(self, latitudes: Floats, longitudes: Floats) -> Floats:
        """The level of the water at the nearest shore. It is infinite for a lake that the terrain does not reach."""
        levels = np.empty(len(latitudes))
        for lake, members in groups(self._nearest_shore(latitudes, longitudes, lakes=True).astype(np.int32)):
            if lake not in self._levels:
                self._levels[lake] = self.sea_level if lake < 0 else self._lake_level(lake)
            levels[members] = self._levels[lake]
        return levels

    def _lake_level(self, lake: int) -> float:
        """The median of the terrain just off the shore, where even a raster of the lake's bed is near its level."""
        corners, turns = outlines("gshhs").ring(lake), np.linspace(0, 2 * np.pi, 8, endpoint=False)
        latitudes = (corners[:, 1:] + OFFSHORE_DEGREES * np.cos(turns)).ravel()
        longitudes = (corners[:, :1] + OFFSHORE_DEGREES * np.sin(turns) / np.cos(np.radians(corners[:, 1:]))).ravel()
        wet = self.shores.is_water(latitudes, longitudes)
        found = self.heights.sample(latitudes[wet], longitudes[wet])
        known = found.values[found.raster >= 0]
        return float(np.median(known)) if len(known) else math.inf

    def _nearest_shore(self, latitudes: Floats, longitudes: Floats, lakes: bool) -> Floats:
        longitudes, values = wrapped(longitudes), np.empty(len(latitudes))
        for square, members in groups(square_degrees(latitudes, longitudes)):
            south, west = south_west(square)
            angles, owners = self._cache.get(square, functools.partial(self._grids, south, west))
            at = (
                (latitudes[members] - south) * SEA_CELLS_PER_DEGREE,
                (longitudes[members] - west) * SEA_CELLS_PER_DEGREE,
            )
            values[members] = nearest(owners, *at) if lakes else bilinear(angles, *at)[0]
        return values

    def _grids(self, south: int, west: int) -> Floats:
        """Over a square degree, the angle to the nearest shore and the lake that it belongs to."""
        from scipy.spatial import KDTree

        reach = SEARCH_DEGREES
        wide = reach / math.cos(math.radians(min(abs(south + 0.5) + 0.5 + reach, 89.5)))
        edges = self.shores.edges.near(south - reach, south + 1 + reach, west - wide, west + 1 + wide)
        spans = (edges.end - edges.start).astype(np.float64)
        counts = (np.abs(spans).max(axis=1, initial=0) / SHORE_STEP_DEGREES).astype(np.int64) + 1
        edge, step = numbered(counts)
        longitudes, latitudes = (edges.start[edge] + spans[edge] * (step / counts[edge])[:, None]).T
        longest = 2 * math.sin(math.radians(reach) / 2)
        # These settings search a tree of points along lines several times as fast as the defaults do.
        tree = KDTree(directions(latitudes, longitudes), leafsize=32, compact_nodes=False, balanced_tree=False)
        chords, found = tree.query(directions(*square_nodes(south, west)), distance_upper_bound=longest)
        angles = np.degrees(2 * np.arcsin(np.minimum(chords, longest) / 2))
        owners = np.append(self.shores.lake[edges.outline[edge]], -1)[found]
        return np.stack([angles, owners]).reshape(2, SEA_CELLS_PER_DEGREE + 1, -1)


@frozen(eq=False)
class CoastLayer:
    """One of the `LAYERS` of a coast."""

    coast: Coast
    name: str

    @property
    def unit(self) -> str:
        return LAYERS[self.name][0]

    @property
    def files(self) -> tuple[str, ...]:
        return (f"{PACKAGE} {coastlines.installed_version()}",)

    @property
    def note(self) -> str:
        return f"by GSHHG's coastlines: {LAYERS[self.name][1].format(self.coast.least_lake)}"

    def values(self, latitudes: Floats, longitudes: Floats) -> Floats:
        return getattr(self.coast, self.name)(latitudes, longitudes)

    def settings(self) -> dict[str, Any]:
        """The layer as JSON can hold it."""
        coast = self.coast
        return {
            "coast": self.name,
            "version": coastlines.installed_version(),
            "heights": layer_settings(coast.heights),
            "least_lake": coast.least_lake,
            "sea_level": coast.sea_level,
        }

    @classmethod
    def from_settings(cls, settings: dict[str, Any]) -> CoastLayer:
        if not coastlines.installed_version():
            raise InputError(coastlines.MISSING)
        if settings["version"] != coastlines.installed_version():
            raise InputError(
                f"the run took its coastlines from {PACKAGE} {settings['version']}, and this is"
                f" {coastlines.installed_version()}; install that version, or run the study again"
            )
        if settings["coast"] not in LAYERS:
            raise InputError("the run names a layer of the coastlines that there is not")
        coast = Coast(layer_from(settings["heights"]), float(settings["least_lake"]), float(settings["sea_level"]))
        return cls(coast, settings["coast"])
