"""What rasters say about a point: its height, its class, and how far it is from the sea."""

from __future__ import annotations

import functools
import math
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from attrs import asdict, evolve, field, frozen

from rfledger.errors import InputError, Place
from rfledger.evaluate.given import Given, Source
from rfledger.evaluate.texts import text_code
from rfledger.files.grids import Flags, Floats, GridCache, bilinear, groups, wrapped
from rfledger.files.mosaic import Mosaic, Sample, south_west, square_degrees
from rfledger.files.readings import Reading

SEA_CELLS_PER_DEGREE = 120
SEA_SEARCH_DEGREES = 1


@frozen(eq=False)
class Heights:
    """Terrain heights. Where no raster has one, the height is `outside`: NaN, or 0 to take that as sea."""

    files: tuple[str, ...]
    outside: float = math.nan
    reading: Reading = Reading()
    unit: ClassVar[str] = "m"

    @functools.cached_property
    def mosaic(self) -> Mosaic:
        return Mosaic([Path(file) for file in self.files], self.reading)

    def sample(self, latitudes: Floats, longitudes: Floats, loops: Any = None) -> Sample:
        mosaic = self.mosaic
        sample = mosaic.sample_with(loops, latitudes, longitudes) if loops else mosaic.sample(latitudes, longitudes)
        sample.values[sample.raster < 0] = self.outside
        return sample

    def values(self, latitudes: Floats, longitudes: Floats) -> Floats:
        return self.sample(latitudes, longitudes).values

    def at(self, latitudes: Floats, longitudes: Floats) -> Given:
        """The ground elevation at each point, with its file. A point without coordinates has none."""
        placed = np.flatnonzero(np.isfinite(latitudes + longitudes))
        sample = self.sample(latitudes[placed], longitudes[placed])
        values, raster = np.full(len(latitudes), np.nan), np.full(len(latitudes), -1)
        values[placed], raster[placed] = sample.values, sample.raster
        notes = np.array(["from the terrain"], dtype=object).repeat(len(latitudes))
        notes[placed[sample.filled]] = "from the terrain, in a void that was filled from its neighbours"
        notes[raster < 0] = "no terrain here; taken as sea, as the study says"
        files = np.array([*(str(each.path) for each in self.mosaic.rasters), self.files[0]], dtype=object)
        return Given(values, self.unit, Source(file=files[raster], note=notes))


@frozen(eq=False)
class Classes:
    """A class, such as a zone or a kind of clutter, from the codes of a raster. Off the raster it is `outside`.

    Its values are the evaluator's numbers for the names of the classes, which take far less room than text.
    """

    files: tuple[str, ...]
    codes: dict[str, list[float]]
    outside: str = ""
    reading: Reading = Reading("classes")
    unit: ClassVar[str] = "text"

    @functools.cached_property
    def mosaic(self) -> Mosaic:
        return Mosaic([Path(file) for file in self.files], self.reading)

    def sample(self, latitudes: Floats, longitudes: Floats) -> Sample:
        return self.mosaic.sample(latitudes, longitudes, classes=True)

    def values(self, latitudes: Floats, longitudes: Floats) -> Floats:
        sample = self.sample(latitudes, longitudes)
        which = np.where(sample.raster < 0, len(self.codes), -1)
        for index, codes in enumerate(self.codes.values()):
            which[np.isin(sample.values, codes)] = index
        if (unlisted := which < 0).any():
            found = ", ".join(f"{code:g}" for code in np.unique(sample.values[unlisted])[:10])
            file = self.mosaic.rasters[sample.raster[unlisted][0]].path
            raise InputError(f"the raster holds codes that `codes` does not list: {found}", Place(str(file)))
        return np.array([text_code(name) for name in (*self.codes, self.outside)])[which]


@frozen(eq=False)
class SeaDistance:
    """The angle at the Earth's centre between a point and the nearest sea, found on a grid of 30″ and at most 1°.

    Sea is where `layer` has the class `sea`, or a height of at most `sea`.
    """

    layer: Heights | Classes
    sea: float | str
    unit: ClassVar[str] = "deg"
    _cache: GridCache = field(factory=GridCache, init=False)

    @property
    def files(self) -> tuple[str, ...]:
        return self.layer.files

    def values(self, latitudes: Floats, longitudes: Floats) -> Floats:
        longitudes, values = wrapped(longitudes), np.empty(len(latitudes))
        for square, members in groups(square_degrees(latitudes, longitudes)):
            south, west = south_west(square)
            grid = self._cache.get((south, west), functools.partial(self._distances, south, west))
            down, right = latitudes[members] - south, longitudes[members] - west
            values[members] = bilinear(grid, down * SEA_CELLS_PER_DEGREE, right * SEA_CELLS_PER_DEGREE)[0]
        return values

    def _shore(self, south: int, west: int) -> Floats:
        """Directions to the sea cells of a square degree, leaving out those with sea on all sides."""
        from scipy.ndimage import binary_erosion

        sea = self._is_sea(south, west)
        return directions(*square_nodes(south, west))[(sea & ~binary_erosion(sea)).ravel()]

    def _is_sea(self, south: int, west: int) -> Flags:
        values = self.layer.values(*square_nodes(south, west)).reshape(SEA_CELLS_PER_DEGREE + 1, -1)
        return values == text_code(self.sea) if isinstance(self.sea, str) else values <= self.sea

    def _distances(self, south: int, west: int) -> Floats:
        from scipy.spatial import KDTree

        narrowest = max(math.cos(math.radians(min(abs(south + 0.5) + 1.5, 90))), 0.1)
        wide = math.ceil(SEA_SEARCH_DEGREES / narrowest)
        shores = [
            self._cache.get(("shore", row, column), functools.partial(self._shore, row, column))
            for row in range(max(south - SEA_SEARCH_DEGREES, -90), min(south + SEA_SEARCH_DEGREES, 89) + 1)
            for column in ((each + 180) % 360 - 180 for each in range(west - wide, west + wide + 1))
        ]
        longest = 2 * math.sin(math.radians(SEA_SEARCH_DEGREES) / 2)
        chords = KDTree(np.concatenate(shores)).query(
            directions(*square_nodes(south, west)), distance_upper_bound=longest
        )[0]
        angles = np.degrees(2 * np.arcsin(np.minimum(chords, longest) / 2)).reshape(SEA_CELLS_PER_DEGREE + 1, -1)
        return np.where(self._is_sea(south, west), 0, angles)


Layer = Heights | Classes | SeaDistance


def square_nodes(south: int, west: int) -> tuple[Floats, Floats]:
    steps = np.linspace(0, 1, SEA_CELLS_PER_DEGREE + 1)
    return np.repeat(south + steps, len(steps)), np.tile(west + steps, len(steps))


def directions(latitudes: Floats, longitudes: Floats) -> Floats:
    """Unit vectors from the Earth's centre, a row for each point."""
    phi, psi = np.radians(latitudes), np.radians(longitudes)
    return np.stack([np.cos(phi) * np.cos(psi), np.cos(phi) * np.sin(psi), np.sin(phi)], axis=-1)


def layer_settings(layer: Layer) -> dict[str, Any]:
    """A layer as JSON can hold it, valid from any working folder."""
    if isinstance(layer, SeaDistance):
        return {"layer": layer_settings(layer.layer), "sea": layer.sea}
    files = [str(Path(file).resolve()) for file in layer.files]
    common = {"files": files, "reading": asdict(layer.reading)}
    if isinstance(layer, Classes):
        return common | {"codes": layer.codes, "outside": layer.outside}
    return common | ({} if math.isnan(layer.outside) else {"outside": layer.outside})


def layer_from(settings: dict[str, Any]) -> Any:
    if "sea" in settings:
        return SeaDistance(layer_from(settings["layer"]), settings["sea"])
    # A run that was saved without a reading took every height that states no unit as metres.
    reading = Reading(**settings.get("reading", {"height_unit": "m"}))
    reading = evolve(reading, apart=tuple(reading.apart))
    if "codes" in settings:
        return Classes(
            tuple(settings["files"]), settings["codes"], settings["outside"], evolve(reading, role="classes")
        )
    return Heights(tuple(settings["files"]), settings.get("outside", math.nan), reading)
