"""Coordinates in other geodetic datums to WGS 84, through pyproj."""

from __future__ import annotations

import re
import warnings
from typing import Any

import numpy as np
from attrs import asdict, frozen
from numpy.typing import NDArray

from rfledger.errors import InputError, RfledgerError, optional_module
from rfledger.evaluate.given import Given, Source
from rfledger.files.grids import Floats
from rfledger.files.headers import folded
from rfledger.files.notation import PLACEHOLDERS

WGS84 = ("wgs84", "wgs1984", "84", "epsg4326", "4326")
# FCC lists give only the year of the North American Datum.
NAMES = {"27": "NAD27", "83": "NAD83", "nad1927": "NAD27", "nad1983": "NAD83"}
# A shift that is known to within this many metres is too small to matter to a radio path.
EXACT_ENOUGH = 5
MAX_DATUMS = 50
# In several languages, a column called Datum holds dates.
OTHER_COLUMN = '. To leave a column of that name unread, set columns = { datum = "" }'


@frozen(eq=False)
class Shifted:
    """Coordinates in WGS 84, the faults by record, and warnings about shifts that are approximate."""

    latitude: Given
    longitude: Given
    faults: dict[int, list[RfledgerError]]
    notes: list[str]


def to_wgs84(latitude: Given, longitude: Given, datum: Given) -> Shifted:
    """`datum` names each record's datum, or one for all. A record without one is taken to be in WGS 84."""
    count = max(map(len, (latitude, longitude, datum))) if len(latitude) else 0
    names, which = np.unique(np.broadcast_to(datum.per_case(), count), return_inverse=True)
    if len(names) > MAX_DATUMS:
        raise InputError(f"the column names more than {MAX_DATUMS} datums{OTHER_COLUMN}", datum.origin(0).place)
    north, east = (np.broadcast_to(given.per_case(), count).copy() for given in (latitude, longitude))
    remarks = np.array([""], dtype=object).repeat(count)
    faults: dict[int, list[RfledgerError]] = {}
    notes, unstated = [], 0
    for index, name in enumerate(names.tolist()):
        records = np.flatnonzero((which == index) & np.isfinite(north + east))
        if name.casefold() in PLACEHOLDERS:
            unstated += len(records)
        elif folded(name) not in WGS84 and len(records):
            try:
                system = _geographic_system(name)
            except InputError as error:
                if len(names) == 1:
                    raise error.at(datum.origin(0).place) from None
                faults |= {record: [error.at(datum.origin(record).place)] for record in records.tolist()}
                north[records] = east[records] = np.nan
                continue
            north[records], east[records], remarks[records], rough = shift(system, north[records], east[records])
            notes += rough
    if unstated and len(names) > 1:
        notes.append(f"{unstated:,} of the positions name no datum and are taken to be in WGS 84")
    return Shifted(_moved(latitude, north, remarks), _moved(longitude, east, remarks), faults, notes)


def _moved(given: Given, values: Floats, remarks: NDArray[Any]) -> Given:
    parts = asdict(given.source, recurse=False)
    if given.index is not None or len(given) != len(values):
        items = np.broadcast_to(given.items(), len(values))
        parts = {name: part[items] if isinstance(part, np.ndarray) else part for name, part in parts.items()}
    return Given(values, given.unit, Source(**parts | {"note": remarks}))


def _geographic_system(name: str) -> Any:
    pyproj = optional_module("pyproj", "terrain", f"The datum {name[:40]}")
    key = folded(name)
    code = re.fullmatch("(?:epsg)?([0-9]{4,5})", key)
    key = folded(NAMES.get(key, key))
    for entry in pyproj.database.query_crs_info("EPSG", "GEOGRAPHIC_2D_CRS"):
        if folded(entry.name) == key or (code and entry.code == code[1]):
            system = pyproj.CRS.from_epsg(entry.code)
            if system.axis_info[0].unit_name == "degree":
                return system
    raise InputError(
        f"'{name[:40]}' is no datum of latitudes and longitudes; write a name such as NAD27, or EPSG:4267{OTHER_COLUMN}"
    )


def shift(
    system: Any, north: Floats, east: Floats, grid: tuple[Floats, Floats] | None = None
) -> tuple[Floats, Floats, NDArray[Any], list[str]]:
    """Each point by the most accurate shift at hand whose area holds it; also a remark for each, and warnings.

    For a projected system, `grid` holds the eastings and northings, and `north` and `east` roughly where they are.
    """
    from pyproj.transformer import TransformerGroup

    with warnings.catch_warnings(action="ignore"):
        # pyproj warns of grid files that are not installed. The accuracy of what is used is reported below.
        group = TransformerGroup(system, "EPSG:4326", always_xy=True, allow_ballpark=False)
    shifts = [each for each in group.transformers if each.accuracy >= 0 and each.area_of_use]
    remarks, left = np.empty(len(north), dtype=object), np.ones(len(north), dtype=bool)
    north, east, worst = north.copy(), east.copy(), 0.0
    for way in sorted(shifts, key=lambda each: each.accuracy):
        area = way.area_of_use
        width = area.east - area.west + 360 * (area.east < area.west)
        inside = (north >= area.south) & (north <= area.north) & ((east - area.west) % 360 <= width)
        # A grid that is on WGS 84 needs no shift, even outside its own zone.
        points = np.flatnonzero(left & (inside | (grid is not None and way.accuracy == 0)))
        if not len(points):
            continue
        x, y = (np.array(each) for each in way.transform(*(axis[points].tolist() for axis in grid or (east, north))))
        done = np.isfinite(x + y)
        points = points[done]
        east[points], north[points], left[points] = x[done], y[done], False
        within = f", to within about {way.accuracy:g} m" if way.accuracy else ""
        remarks[points] = f"{'converted' if grid else 'shifted'} from {system.name} to WGS 84{within}"
        worst = max(worst, way.accuracy * done.any())
    notes = []
    if worst > EXACT_ENOUGH:
        notes.append(f"the shift from {system.name} to WGS 84 is approximate: to within about {worst:g} m")
    if left.any() and grid:
        remarks[left] = f"converted from {system.name}, whose shift to WGS 84 is not known here"
        notes.append(
            f"no shift from {system.name} is known at {left.sum():,} of the positions, which may be a little off"
        )
    elif left.any():
        remarks[left] = f"not shifted: no shift from {system.name} is known here"
        notes.append(
            f"no shift from {system.name} is known at {left.sum():,} of the positions, which are taken as they stand"
        )
    return north, east, remarks, notes
