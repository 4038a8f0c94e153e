"""Rasters that GDAL reads, in any projection, a window at a time."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from attrs import field, frozen
from numpy.typing import NDArray

from rfledger.errors import InputError, optional_module
from rfledger.files.grids import KM_PER_DEGREE, VOID, Flags, Floats, GridCache, bilinear, groups, nearest, with_gaps
from rfledger.files.raster_access import PURPOSE, RasterFile
from rfledger.files.readings import BLANKS, Reading, looks_coded, metres_in

WINDOW = 1024
# No-data cells further than this from known ones are no void: they lie outside what the raster covers.
VOID_REACH = 64
MAX_BLOCK_CELLS = 100_000_000
NOT_CODES = 'give clutter its `codes`, or height_unit = "m" if they are heights'


class OtherContent(InputError):
    """A sound raster holds something else than the layer wants."""


@frozen
class Vertical:
    """A cell's value times `scale`, plus `offset`, is metres. `notes` say what was inferred on the way."""

    scale: float = 1
    offset: float = 0
    stated: bool = False
    ellipsoidal: bool = False
    notes: tuple[str, ...] = ()


@frozen(eq=False)
class Raster:
    """`bounds` are south, north, west and east, and `resolution` is a cell's height, all in degrees.

    `cell` is a cell's height and width in km, and `middle` the central longitude of a raster in degrees.
    """

    file: RasterFile
    reading: Reading
    bounds: tuple[float, float, float, float]
    resolution: float
    shape: tuple[int, int]
    cell: tuple[float, float]
    crs: str = field(repr=False)
    to_cells: Any
    middle: float | None
    vertical: Vertical
    cell_type: np.dtype[Any]
    has_palette: bool

    @property
    def path(self) -> Path:
        return Path(self.file.place.file)

    def sample(self, latitudes: Floats, longitudes: Floats, cache: GridCache, classes: bool) -> tuple[Floats, Flags]:
        with _offline():
            x, y = _from_wgs84(self.crs).transform(longitudes, latitudes)
        x, y = (np.where(np.isfinite(each), each, np.nan) for each in (x, y))
        if self.middle is not None:
            # A raster of the whole Earth may hold a longitude twice, and the one nearer its middle has neighbours.
            x = x - 360 * np.round((x - self.middle) / 360)
        columns, rows = _applied(self.to_cells, x, y)
        inside = np.flatnonzero((rows >= 0) & (rows <= self.shape[0]) & (columns >= 0) & (columns <= self.shape[1]))
        rows, columns = (
            np.clip(each[inside] - 0.5, 0, size - 1) for each, size in zip((rows, columns), self.shape, strict=True)
        )
        values, filled = np.full(len(x), np.nan), np.zeros(len(x), dtype=bool)
        across = self.shape[1] // WINDOW + 1
        for key, members in groups(rows.astype(int) // WINDOW * across + columns.astype(int) // WINDOW):
            top, left = (max(index * WINDOW - VOID_REACH, 0) for index in divmod(key, across))
            grid = cache.get((self, key), functools.partial(self._load, top, left))
            points, within = inside[members], (rows[members] - top, columns[members] - left)
            if classes:
                values[points] = nearest(grid, *within)
            else:
                values[points], filled[points] = bilinear(grid, *within, VOID_REACH)
        return values, filled

    def _load(self, top: int, left: int) -> NDArray[Any]:
        side, reading = WINDOW + 2 * VOID_REACH + 2, self.reading
        window = (top, min(top + side, self.shape[0])), (left, min(left + side, self.shape[1]))
        with self.file.opened() as dataset, np.errstate(all="ignore"):
            cells = dataset.read(1, window=window, masked=True).astype(np.float64).filled(np.nan)
            values = (cells * dataset.scales[0] + dataset.offsets[0]) * self.vertical.scale + self.vertical.offset
        if reading.role == "classes":
            return np.where((cells > VOID) & (np.abs(values) < 1e38), values, VOID).astype(np.float32)
        known = (values >= reading.lowest) & (values <= reading.highest) & ~np.isin(cells, BLANKS)
        if reading.role == "clutter" and not self.vertical.stated and looks_coded(values[known]):
            found = ", ".join(f"{code:g}" for code in np.unique(values[known])[:10])
            raise InputError(
                f"the raster's values ({found}) look like codes of land cover; {NOT_CODES}", self.file.place
            )
        return with_gaps(np.where(known, values, VOID).astype(np.float32), self.cell, reading.sea, VOID_REACH)


def _applied(affine: Any, x: Any, y: Any) -> tuple[Floats, Floats]:
    return affine.a * x + affine.b * y + affine.c, affine.d * x + affine.e * y + affine.f


@contextmanager
def _offline() -> Iterator[None]:
    """PROJ fetches the grids that a raster's datum calls for, if the user's environment allows it."""
    network = optional_module("pyproj.network", "terrain", PURPOSE)
    allowed = network.is_network_enabled()
    if allowed:
        network.set_network_enabled(False)
    try:
        yield
    finally:
        if allowed:
            network.set_network_enabled(True)


@functools.cache
def _from_wgs84(crs: str) -> Any:
    pyproj = optional_module("pyproj", "terrain", PURPOSE)
    return pyproj.Transformer.from_crs("EPSG:4326", pyproj.CRS(crs).to_2d(), always_xy=True)


def checked_crs(text: str) -> str:
    """A study's name for a projection, if PROJ knows it."""
    pyproj = optional_module("pyproj", "terrain", PURPOSE)
    try:
        pyproj.CRS(text)
    except pyproj.exceptions.ProjError:
        raise InputError(f"'{text[:60]}' is no projection; give its code, as in \"EPSG:25832\"") from None
    return text


def open_raster(file: RasterFile, reading: Reading) -> Raster:
    pyproj, place = optional_module("pyproj", "terrain", PURPOSE), file.place
    with file.opened() as dataset:
        _check_cells(dataset, file)
        shape, transform, unit = dataset.shape, dataset.transform, dataset.units[0] or ""
        if transform.is_identity or transform.is_degenerate or not all(abs(term) < 1e12 for term in transform):
            raise InputError("the raster does not say where it lies; give it a projection, as with gdal_edit", place)
        if not dataset.crs and not reading.crs:
            message = "the raster does not say where it lies; keep its .prj file beside it, or name its projection"
            raise InputError(f'{message} in the study, as in crs = "EPSG:25832"', place)
        wkt = dataset.crs.to_wkt(version="WKT2_2019") if dataset.crs else reading.crs
        cell_type, has_palette = np.dtype(dataset.dtypes[0]), dataset.colorinterp[0].name == "palette"
        above_sea, unscaled = dataset.driver == "DTED", dataset.scales[0] == 1
    rows, columns = np.array([0, 0, 1, 1]) * shape[0], np.array([0, 1, 0, 1]) * shape[1]
    xs, ys = _applied(transform, columns, rows)
    try:
        with _offline():
            crs = pyproj.CRS(wkt)
            extent = min(xs), min(ys), max(xs), max(ys)
            west, south, east, north = _from_wgs84(wkt).transform_bounds(*extent, direction="INVERSE")
    except pyproj.exceptions.ProjError as error:
        raise InputError(f"the raster's projection cannot be related to WGS 84 ({str(error)[-200:]})", place) from None
    if crs.is_geographic and max(np.abs(ys)) > 180:
        raise InputError("the raster's projection is in degrees, but its coordinates are not", place)
    if not np.isfinite([west, south, east, north]).all():
        west, south, east, north = -180, -90, 180, 90
    bounds = south, north, west, east + 360 * (east <= west)
    resolution = (north - south) / shape[0]
    width = (bounds[3] - west) / shape[1] * math.cos(math.radians((south + north) / 2))
    return Raster(
        file,
        reading,
        bounds,
        resolution,
        shape,
        (resolution * KM_PER_DEGREE, width * KM_PER_DEGREE),
        wkt,
        ~transform,
        (min(xs) + max(xs)) / 2 if crs.is_geographic else None,
        Vertical() if reading.role == "classes" else _vertical(file, reading, crs, unit, above_sea),
        cell_type if unscaled else np.dtype(np.float32),
        has_palette,
    )


def _check_cells(dataset: Any, file: RasterFile) -> None:
    if not dataset.count:
        raise OtherContent("the file holds several rasters or none; save the one that is wanted by itself", file.place)
    if dataset.count > 2:
        raise OtherContent(f"the file has {dataset.count} bands, as a picture does; a raster here has one", file.place)
    if "complex" in dataset.dtypes[0]:
        raise OtherContent("the raster holds complex numbers", file.place)
    if min(dataset.shape) < 2 or math.prod(dataset.block_shapes[0]) > MAX_BLOCK_CELLS:
        raise InputError(f"a raster needs 2 by 2 cells or more, in blocks of at most {MAX_BLOCK_CELLS:,}", file.place)
    # GDAL takes the missing end of such a file as zeros.
    if dataset.driver == "ENVI" and not file.address.startswith("/vsi"):
        packed = dataset.tags(ns="ENVI").get("file_compression", "0") != "0"
        if not packed and file.path.stat().st_size < math.prod(dataset.shape) * np.dtype(dataset.dtypes[0]).itemsize:
            raise InputError("the raster is cut short: it has fewer cells than its header says", file.place)


def _vertical(file: RasterFile, reading: Reading, crs: Any, unit: str, above_sea: bool) -> Vertical:
    axis = next((axis for axis in crs.axis_info if axis.direction in ("up", "down")), None)
    own, given, notes = metres_in(unit), metres_in(reading.height_unit), []
    if own is not None and math.isnan(own):
        if given is None:
            raise OtherContent(f"the raster holds '{unit[:40]}', not heights; if it does, give height_unit", file.place)
        own = None
    if own is None and axis:
        own, unit = axis.unit_conversion_factor, axis.unit_name
    if own and given and not math.isclose(own, given, rel_tol=1e-4):
        notes.append(f"height_unit does not apply, since the file states its own unit, {unit}")
    across = crs.axis_info[0]
    if not (own or given) and crs.is_projected and across.unit_conversion_factor != 1:
        message = f"the raster's coordinates are in the unit {across.unit_name}, and it states no unit for its heights"
        raise InputError(f'{message}; say which in the study, with height_unit = "ft" or "m"', file.place)
    scale, stated = own or given or 1.0, bool(own or given)
    if reading.role != "terrain":
        return Vertical(scale, 0, stated, notes=tuple(notes))
    if axis and axis.direction == "down":
        scale = -scale
        notes.append("depths are read as heights below sea level")
    ellipsoidal = axis is not None and "ellipsoidal" in axis.name.lower()
    if reading.geoid_height is None:
        if ellipsoidal:
            notes.append("heights above the ellipsoid are read as above sea level; give geoid_height in [terrain]")
        return Vertical(scale, 0, stated, ellipsoidal, tuple(notes))
    if above_sea or (axis and not ellipsoidal):
        return Vertical(
            scale, 0, stated, notes=(*notes, "geoid_height does not apply: the heights are above sea level")
        )
    return Vertical(scale, -reading.geoid_height, stated, notes=tuple(notes))
