"""For each fixed station, the nearest auxiliary contour outside which it lies, from a file of contours."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

import numpy as np
from attrs import evolve, frozen

from rfledger.errors import InputError, Place
from rfledger.evaluate.crossing import Integers
from rfledger.evaluate.given import STRINGS, Given, Origin, Source
from rfledger.files.grids import wrapped
from rfledger.studies.terrain import ENDS, Point
from rfledger.studies.tools import Call
from rfledger.studies.tools.contours.reading import Contour, ContourFile, Sites, read_contours

if TYPE_CHECKING:
    from rfledger.studies.sets import SetCases

SAME_PLACE_DEGREES = 0.001


@frozen(kw_only=True)
class Arguments(Call):
    """`file` is the key that names the contours, and `factor` says which of them to take: those of S or of E.

    `centre` names the point that they are around, and `at` the station that is held against them. If the condition
    `between` holds, a station between two contours also gets the next one's level, and its distance to each.
    """

    file: str
    factor: str
    centre: list[str]
    at: list[str]
    between: str = "false"


def supply(cases: SetCases, call: Arguments) -> None:
    study, named = cases.run.study, cases.run.key(call.file)
    if named is None:
        return
    place = named.origin(0).place
    path = study.file(str(named.values[0]), place)
    found = read_contours(path)
    study.notes += [f"{path}: {note}" for note in found.notes]
    contours = sorted((each for each in found.contours if each.factor == call.factor), key=lambda each: each.level)
    if not contours:
        study.notes.append(f"{path} has no contours of {call.factor}, so it eliminates nothing in that direction")
    centre, point = cases.point(call.centre), cases.point(call.at)
    if not (centre and point and len(cases)):
        return
    here = np.array([given.per_case()[0] for given in reversed(centre)])
    if found.centre and not (np.abs(wrapped(here - found.centre)) <= SAME_PLACE_DEGREES).all():
        where = f"latitude {found.centre[1]:g}, longitude {found.centre[0]:g}"
        raise InputError(f"these contours are around another earth station, at {where}", place)
    if contours:
        sites = _sites(cases, centre, point)
        nearest = _give_nearest(cases, found, contours, sites)
        if cases.run.holds(call.between):
            _give_between(cases, contours, sites, nearest)
        cases.give("contour_from_grid", Given.one(call.factor in found.extents, "boolean", _kind(found, call, place)))


def _kind(found: ContourFile, call: Arguments, place: Place) -> Origin:
    return Origin(place, note=f"the file has {'a' if call.factor in found.extents else 'no'} computed area")


def _sites(cases: SetCases, centre: Point, point: Point) -> Sites:
    ends = dict(zip(ENDS, (*centre, *point), strict=True))
    route = cases.run.study.evaluate("contours", "p452.geometry", ends, ["alpha_tr", "d"], count=len(cases))
    latitude, longitude = (np.broadcast_to(given.per_case(), len(cases)) for given in point)
    return Sites(latitude, longitude, route.values("alpha_tr"), np.where(route.failed, np.nan, route.values("d")))


def _give_nearest(cases: SetCases, found: ContourFile, contours: list[Contour], sites: Sites) -> Integers:
    factor, levels = contours[0].factor, list(dict.fromkeys(each.level for each in contours))
    outside = np.isfinite(sites.distance) & (found.extents[factor].contains(sites) if factor in found.extents else True)
    nearest = np.full(len(cases), len(contours))
    for level in levels:
        # Several features may make up one contour. Where contours cross, being inside a lower one counts.
        for number in (number for number, each in enumerate(contours) if each.level == level):
            outside = outside & ~contours[number].shape.contains(sites)
        nearest[outside] = number
    following = dict(zip(levels, (f"inside the next, of {level:g} dBW" for level in levels[1:]), strict=False))
    notes = [
        f"the station lies outside this contour of {factor}, and {following.get(each.level, 'none is further out')}"
        for each in contours
    ]
    places = [each.place for each in (*contours, contours[0])]
    source = Source(
        np.array([place.file for place in places], STRINGS),
        row=np.array([place.row for place in places]),
        note=np.array([*notes, f"the station lies outside no contour of {factor}"], STRINGS),
    )
    values, widths = np.array([*((each.level, each.bandwidth) for each in contours), (np.nan, np.nan)]).T
    cases.give("contour_level", Given(values, "dBW", source, index=nearest))
    cases.give("contour_bandwidth", Given(widths, "Hz", source, index=nearest))
    return nearest


def _give_between(cases: SetCases, contours: list[Contour], sites: Sites, nearest: Integers) -> None:
    """Contours for different reference bandwidths have nothing between them."""
    levels = np.array([*(each.level for each in contours), np.nan])
    following, beyond, short_of = np.full(len(cases), len(contours)), *np.full((2, len(cases)), np.nan)
    for inner, outer in itertools.pairwise(np.unique(levels[:-1]).tolist()):
        inners, outers = ([each for each in contours if each.level == level] for level in (inner, outer))
        among = np.flatnonzero(levels[nearest] == inner)
        if len(among) and len(np.unique([each.bandwidth for each in (*inners, *outers)])) == 1:
            following[among] = contours.index(outers[0])
            for gaps, parts in ((beyond, inners), (short_of, outers)):
                gaps[among] = np.min([each.shape.gap(sites.take(among)) for each in parts], axis=0)
    places = [each.place for each in (*contours, contours[0])]
    source = Source(np.array([place.file for place in places], STRINGS), row=np.array([place.row for place in places]))
    note = "the next contour, inside which the station lies"
    cases.give("contour_next_level", Given(levels, "dBW", evolve(source, note=note), index=following))
    measured = Source(places[0].file, note=contours[0].shape.MEASURED)
    cases.give("contour_beyond", Given(beyond, "km", measured))
    cases.give("contour_short_of", Given(short_of, "km", measured))
