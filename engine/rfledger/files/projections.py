"""Eastings and northings, in UTM or a national grid, to latitudes and longitudes in WGS 84, through pyproj."""

from __future__ import annotations

import functools
import re
from typing import Any

import numpy as np
from attrs import evolve

from rfledger.errors import InputError, RfledgerError, optional_module, suggest
from rfledger.evaluate.given import Given
from rfledger.files.datums import MAX_DATUMS, Shifted, shift
from rfledger.files.headers import folded

UNITS = {"metre": "m", "foot": "ft", "US survey foot": "survey_foot"}
# How far, in degrees, a position may lie outside the area of its grid. Countries stretch a UTM zone east and west.
LATITUDE_SLACK, LONGITUDE_SLACK = 2, 15


@functools.lru_cache(maxsize=MAX_DATUMS)
def grid_system(name: str) -> Any:
    """A projected system by its EPSG code or name. PROJ's own notations, which can name files, are not taken."""
    pyproj = optional_module("pyproj", "terrain", "A grid of eastings and northings")
    key = re.sub(r"utm(?:zone)?0?([0-9]{1,2})([ns])$", r"utmzone\1\2", folded(name))
    entries = pyproj.database.query_crs_info("EPSG", "PROJECTED_CRS")
    for entry in entries:
        if key.removeprefix("epsg") == entry.code or folded(entry.name) in (key, f"wgs84{key}"):
            return pyproj.CRS.from_epsg(entry.code)
    # A grid may be named without its datum, if it has only one.
    found = [entry for entry in entries if key and folded(entry.name.partition("/")[2]) == key]
    if len(found) == 1:
        return pyproj.CRS.from_epsg(found[0].code)
    hint = suggest(name, [entry.name for entry in found]) if found else ""
    raise InputError(
        f"'{name[:60]}' is no single grid of eastings and northings; write a code such as EPSG:27700, or a name such as"
        f" UTM 33N or ETRS89 / UTM zone 32N. For latitudes and longitudes, use `datum`{hint}"
    )


def grid_unit(name: str) -> str:
    """The unit of a grid's bare numbers, or "" if they must state one."""
    return UNITS.get(grid_system(name).axis_info[0].unit_name, "")


def from_grid(northing: Given, easting: Given, crs: Given) -> Shifted:
    """The northings and eastings are in metres. `crs` names each record's grid, or one for all."""
    count = len(northing)
    names, which = np.unique(np.broadcast_to(crs.per_case(), count), return_inverse=True)
    if len(names) > MAX_DATUMS:
        raise InputError(f"the column names more than {MAX_DATUMS} grids", crs.origin(0).place)
    north, east, remarks = np.full(count, np.nan), np.full(count, np.nan), np.array([""], dtype=object).repeat(count)
    faults: dict[int, list[RfledgerError]] = {}
    notes: list[str] = []
    for index, name in enumerate(names.tolist()):
        records = np.flatnonzero((which == index) & np.isfinite(northing.values + easting.values))
        if not len(records):
            continue
        try:
            system = grid_system(name)
            if crs.origin(int(records[0])).place.row and grid_unit(name) != "m":
                raise InputError(f"{system.name} is not in metres, so give it as the study's `crs`, not in a column")
        except InputError as error:
            faults |= {record: [error.at(crs.origin(record).place)] for record in records.tolist()}
            continue
        x, y = (given.values[records] / system.axis_info[0].unit_conversion_factor for given in (easting, northing))
        rough_north, rough_east, inside = _roughly(system, x, y)
        message = f"the position is outside the area of {system.name}; check `crs`, and which column is the easting"
        faults |= {n: [InputError(message, easting.origin(n).place)] for n in records[~inside].tolist()}
        records, rough = records[inside], (rough_north[inside], rough_east[inside])
        north[records], east[records], remarks[records], warnings = shift(system, *rough, (x[inside], y[inside]))
        notes += [f"eastings and northings are read in {system.name}, EPSG:{system.to_epsg()}", *warnings]
    latitude = Given(north, "deg", evolve(northing.source, note=remarks))
    return Shifted(latitude, Given(east, "deg", evolve(easting.source, note=remarks)), faults, notes)


def _roughly(system: Any, x: Any, y: Any) -> tuple[Any, Any, Any]:
    """Latitudes and longitudes that are good enough to choose a shift of datum, and which of them the grid can hold."""
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        transformer = Transformer.from_crs(system, "EPSG:4326", always_xy=True)
    except ProjError:
        raise InputError(f"pyproj cannot turn {system.name} into latitudes and longitudes") from None
    east, north = (
        np.nan_to_num(each, nan=999, posinf=999, neginf=999) for each in transformer.transform(x.tolist(), y.tolist())
    )
    area = system.area_of_use
    width = area.east - area.west + 360 * (area.east < area.west) + 2 * LONGITUDE_SLACK
    inside = (north >= area.south - LATITUDE_SLACK) & (north <= area.north + LATITUDE_SLACK)
    inside &= (east - area.west + LONGITUDE_SLACK) % 360 <= width
    # Numbers as small as these are degrees, or zeros that stand for a blank.
    return north, east, inside & ((np.abs(x) > 360) | (np.abs(y) > 360))
