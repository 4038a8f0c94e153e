"""Auxiliary contours from a GeoJSON file, or from a table of distances by azimuth."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from attrs import Factory, frozen

from rfledger.errors import InputError, Place, RfledgerError
from rfledger.files.grids import Flags, Floats, wrapped
from rfledger.files.headers import folded, split_header
from rfledger.files.tables import Column, read_table
from rfledger.language.catalog import read_value
from rfledger.text import read_text
from rfledger.units import parse_unit

MAX_BYTES = 50_000_000
MAX_CONTOURS = 200
BLOCK_EDGES = 500_000
# Only the ratio of two such distances enters a result.
KM_PER_DEGREE = 111.2
FACTORS = ("S", "E")
# The values of the property `kind` in the files that `rfledger contour` writes.
CONTOUR, EXTENT, EARTH_STATION, LINK = "contour", "computed area", "earth station", "link"
COLUMNS = (
    Column("azimuth", "deg", ("bearing",), required=True),
    Column("distance", "km", ("radius",), required=True),
    Column("S", "dBW", ("sensitivity",)),
    Column("E", "dBW", ("eirp",)),
    Column("reference_bandwidth", "Hz"),
)


@frozen(eq=False)
class Sites:
    """Stations, in degrees, and by azimuth and distance in km from the earth station."""

    latitude: Floats
    longitude: Floats
    azimuth: Floats
    distance: Floats

    def take(self, chosen: Any) -> Sites:
        return Sites(self.latitude[chosen], self.longitude[chosen], self.azimuth[chosen], self.distance[chosen])


@frozen(eq=False)
class Area:
    """Polygons, each an outer ring and its holes. A ring has a row of longitude and latitude for each corner."""

    MEASURED: ClassVar[str] = "to the nearest point of the contour"

    polygons: list[list[Floats]]

    def gap(self, sites: Sites) -> Floats:
        """The distance from each site to the nearest edge in km, on a plane that touches the Earth at the site."""
        rings = [ring for rings in self.polygons for ring in rings]
        starts, steps = np.concatenate([r[:-1] for r in rings]), np.concatenate([np.diff(r, axis=0) for r in rings])
        gaps, block = np.empty(len(sites.latitude)), max(BLOCK_EDGES // len(starts), 1)
        for first in range(0, len(gaps), block):
            north, east = (each[first : first + block, None] for each in (sites.latitude, sites.longitude))
            narrowing = np.cos(np.radians(north))
            x, y = wrapped(starts[:, 0] - east) * narrowing, starts[:, 1] - north
            dx, dy = steps[:, 0] * narrowing, steps[:, 1]
            along = np.clip(-(x * dx + y * dy) / np.maximum(dx**2 + dy**2, 1e-30), 0, 1)
            gaps[first : first + block] = np.hypot(x + along * dx, y + along * dy).min(axis=1)
        return gaps * KM_PER_DEGREE

    def contains(self, sites: Sites) -> Flags:
        from matplotlib.path import Path as Outline

        inside = np.zeros(len(sites.latitude), bool)
        for outer, *holes in self.polygons:
            west, south = outer.min(axis=0)
            east, north = outer.max(axis=0)
            longitude = west + (sites.longitude - west) % 360
            near = np.flatnonzero((longitude <= east) & (south <= sites.latitude) & (sites.latitude <= north))
            points = np.column_stack([longitude[near], sites.latitude[near]])
            within = Outline(outer).contains_points(points)
            for hole in holes:
                within &= ~Outline(hole).contains_points(points)
            inside[near] |= within
        return inside


@frozen(eq=False)
class Radials:
    """A distance for each azimuth, linear in between."""

    MEASURED: ClassVar[str] = "along the station's azimuth"

    azimuth: Floats
    distance: Floats

    def gap(self, sites: Sites) -> Floats:
        return np.abs(sites.distance - np.interp(sites.azimuth, self.azimuth, self.distance, period=360))

    def contains(self, sites: Sites) -> Flags:
        return sites.distance <= np.interp(sites.azimuth, self.azimuth, self.distance, period=360)


@frozen(eq=False)
class Contour:
    """`level` is S or E in dBW, as `factor` says. `bandwidth` is the reference bandwidth in Hz, or NaN."""

    factor: str
    level: float
    bandwidth: float
    shape: Area | Radials
    place: Place


@frozen(eq=False)
class ContourFile:
    """`extents` hold, by factor, the area beyond which nothing is known. `centre` is a longitude and a latitude."""

    contours: list[Contour]
    notes: list[str]
    extents: dict[str, Area] = Factory(dict)
    centre: tuple[float, float] | None = None


def read_contours(path: Path) -> ContourFile:
    found = _geojson(path) if path.suffix.lower() in (".geojson", ".json") else _table(path)
    if not found.contours:
        message = "the file holds no contour; each needs its level, under the name 'S (dBW)' or 'E (dBW)'"
        raise InputError(message, Place(str(path)))
    if len(found.contours) > MAX_CONTOURS:
        raise InputError(f"the file holds more than the limit of {MAX_CONTOURS} contours", Place(str(path)))
    return found


def _table(path: Path) -> ContourFile:
    table = read_table(path, COLUMNS)
    table.raise_faults()
    blank = np.full(len(table), np.nan)
    values = {c.name: table.given[c.name].per_case() if c.name in table.given else blank for c in COLUMNS}
    for faulty, message in (
        (~np.isfinite(values["azimuth"] + values["distance"]), "a row of a contour needs an azimuth and a distance"),
        (values["distance"] < 0, "a distance cannot be negative"),
        (~np.isfinite(values["S"]) & ~np.isfinite(values["E"]), "a row of a contour needs 'S (dBW)' or 'E (dBW)'"),
    ):
        if faulty.any():
            raise InputError(message, Place(str(path), row=int(table.rows[faulty.argmax()])))
    contours = []
    for factor in FACTORS:
        for level in np.unique(values[factor][np.isfinite(values[factor])])[: MAX_CONTOURS + 1].tolist():
            rows = np.flatnonzero(values[factor] == level)
            place = table.given[factor].origin(int(rows[0])).place
            azimuths, which = np.unique(values["azimuth"][rows] % 360, return_inverse=True)
            distances = np.zeros(len(azimuths))
            # An azimuth listed twice, as 0° and 360° often are, keeps the distance that eliminates less.
            np.maximum.at(distances, which, values["distance"][rows])
            widths = np.unique(values["reference_bandwidth"][rows])
            if np.count_nonzero(np.isfinite(widths)) > 1:
                raise InputError(f"the contour of {level:g} dBW has more than one reference bandwidth", place)
            contours.append(Contour(factor, level, float(widths[0]), Radials(azimuths, distances), place))
    unused = [f"columns not used: {', '.join(table.unknown)}"] * bool(table.unknown)
    return ContourFile(contours, table.notes + unused)


def _features(path: Path) -> list[Any]:
    place = Place(str(path))
    try:
        data = json.loads(read_text(path, MAX_BYTES))
    except json.JSONDecodeError as error:
        raise InputError(f"this is not JSON: {error.msg}", Place(place.file, error.lineno)) from None
    except (RecursionError, ValueError):
        raise InputError("the JSON is nested too deep, or has a number that is too long", place) from None
    features = data.get("features", [data]) if isinstance(data, dict) else None
    if not isinstance(features, list) or not all(isinstance(each, dict) and "geometry" in each for each in features):
        raise InputError("this is not a GeoJSON feature or a collection of them", place)
    if data.get("crs") and not any(name in str(data["crs"]) for name in ("CRS84", "4326")):
        raise InputError("the coordinates must be longitudes and latitudes in WGS 84; export it as EPSG:4326", place)
    return features


def _geojson(path: Path) -> ContourFile:
    contours, extents, centre, skipped = [], {}, None, 0
    for number, feature in enumerate(_features(path), 1):
        place = Place(f"{path}, feature {number}")
        properties = feature["properties"] if isinstance(feature.get("properties"), dict) else {}
        kind = properties.get("kind")
        if kind == LINK:
            continue
        try:
            levels = {factor: _property(properties, factor, "dBW") for factor in FACTORS}
            levels = {factor: level for factor, level in levels.items() if np.isfinite(level)}
            if kind == EARTH_STATION:
                centre = float(feature["geometry"]["coordinates"][0]), float(feature["geometry"]["coordinates"][1])
            elif kind == EXTENT:
                extents[str(properties["factor"])] = _area(feature["geometry"])
            elif levels:
                width, shape = _property(properties, "reference bandwidth", "Hz"), _area(feature["geometry"])
                contours += [Contour(factor, level, width, shape, place) for factor, level in levels.items()]
            else:
                skipped += 1
        except RfledgerError as error:
            raise error.at(place) from None
        except (LookupError, TypeError, ValueError, OverflowError):
            raise InputError("the geometry is not well-formed GeoJSON", place) from None
    notes = [f"features without 'S (dBW)' or 'E (dBW)' are not used: {skipped:,}"] * bool(skipped)
    return ContourFile(contours, notes, extents, centre)


def _property(properties: dict[str, Any], name: str, unit: str) -> float:
    """A value whose unit is in its key, as in "S (dBW)": 150, or in its text, as in "S": "150 dBW"."""
    for key, value in properties.items():
        words, stated = split_header(key)
        if folded(words) == folded(name) and value not in (None, ""):
            try:
                return float(read_value(f"{value} {stated}".strip(), parse_unit(unit), ()))
            except RfledgerError as error:
                raise error.at(Place(), key) from None
    return np.nan


def _area(geometry: Any) -> Area:
    kind = geometry["type"]
    if kind not in ("Polygon", "MultiPolygon", "LineString", "MultiLineString"):
        raise InputError("a contour is a polygon or a closed line")
    parts = geometry["coordinates"] if kind.startswith("Multi") else [geometry["coordinates"]]
    polygons = [[_ring(ring) for ring in (part if kind.endswith("Polygon") else [part])] for part in parts]
    if not polygons or not all(polygons):
        raise InputError("a contour has no points")
    return Area(polygons)


def _ring(corners: Any) -> Floats:
    ring = np.array(corners, dtype=np.float64)[:, :2]
    if len(ring) < 4 or (ring[0] != ring[-1]).any():
        raise InputError("a contour needs at least three corners, and must end where it starts")
    if not (np.abs(ring) <= (360, 90)).all():
        raise InputError("a point is a longitude and then a latitude, in degrees")
    # A ring that jumps from 180° to -180° goes across the antimeridian, not round the Earth.
    ring[1:, 0] = ring[0, 0] + np.cumsum(wrapped(np.diff(ring[:, 0])))
    return ring
