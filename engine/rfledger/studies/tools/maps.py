"""Radio climate from ITU's digital maps, in the folder that [propagation] names as `maps`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from attrs import Factory, frozen

from rfledger.evaluate.given import Given
from rfledger.files.maps import find_map, read_map
from rfledger.studies.layers import put
from rfledger.studies.terrain import ENDS, PATH_SPEC
from rfledger.studies.tools import Call

if TYPE_CHECKING:
    from rfledger.studies.sets import SetCases

KEY = "propagation.maps"
CENTRE = ("centre_latitude", "centre_longitude")


@frozen(kw_only=True)
class Arguments(Call):
    """`into` gives the map (DN, N0, h0 or R001) for each input, which is read only where the input is blank.

    The place is the point `at`, or with `towards` the centre of the path between the two. With `if_there`, a map that
    the folder lacks is no error.
    """

    into: dict[str, str]
    at: list[str]
    towards: list[str] = Factory(list)
    if_there: bool = False


def supply(cases: SetCases, call: Arguments) -> None:
    wanted = {name: key for name, key in call.into.items() if not cases.has(name).all()}
    study = cases.run.study
    if not wanted or not len(cases) or (named := cases.run.key(KEY)) is None:
        return
    folder = study.file(str(named.values[0]), named.origin(0).place)
    point, far = cases.point(call.at), cases.point(call.towards) if call.towards else None
    if not point or (call.towards and not far):
        return
    if far:
        ends = dict(zip(ENDS, (*point, *far), strict=True))
        centres = study.evaluate("path centres", PATH_SPEC, ends, CENTRE, count=len(cases))
        point = Given.each(centres.values(CENTRE[0]), "deg"), Given.each(centres.values(CENTRE[1]), "deg")
    latitudes, longitudes = np.broadcast_arrays(*(given.per_case() for given in point))
    where = "at the centre of the path" if far else "at the station"
    for name, key in wanted.items():
        if not call.if_there or find_map(folder, key):
            put(cases, name, read_map(folder, key).at(latitudes, longitudes, where), fill=True)
