"""What a raster's numbers stand for: their unit and datum, and which of them are no heights at all."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from rfledger.errors import UnitError
from rfledger.units import parse_unit, parse_value

# The marks for no data that converted files keep without declaring them. Others are impossible as heights.
BLANKS = (-32768, -32767, -9999, -999, 32767, 65535)
US_FOOT = re.compile(r"(us|survey|ussurvey)(ft|foot|feet)|(ft|foot|feet)(us|ussurvey)")
ABOVE_SEA = re.compile(r"[ _(]*(a\.?m?\.?s\.?l\.?|msl|above (mean )?sea level|ü\. ?nh?n)\)?$")


@frozen
class Reading:
    """How a study reads a layer's files. `role` is "terrain", "clutter" (heights of it) or "classes".

    `height_unit` and `crs` serve the files that state none. `geoid_height` is taken from heights that are not stated
    to be above sea level. It and the possible heights, from `lowest` to `highest`, are in metres. `sea` says that the
    study takes gaps as sea. `apart` names what, within the layer's folders, belongs to another layer.
    """

    role: str = "terrain"
    height_unit: str = ""
    crs: str = ""
    geoid_height: float | None = None
    lowest: float = -1e5
    highest: float = 1e5
    sea: bool = False
    apart: tuple[str, ...] = ()


def metres_in(unit: str) -> float | None:
    """The metres in a unit of height as rasters spell it: None if the text states none, NaN if it is no length."""
    text = ABOVE_SEA.sub("", unit.strip().lower())
    if text in ("", "unknown", "unspecified", "none"):
        return None
    try:
        known = "survey_foot" if US_FOOT.fullmatch(re.sub(r"[\W_]", "", text)) else text
        return parse_value(f"1 {known}", parse_unit("m"))
    except UnitError:
        return math.nan


def looks_coded(values: NDArray[Any]) -> bool:
    """Whether values are a few whole numbers far apart, as the codes of land cover are and measured heights are not.

    Representative heights are few as well, but stay below 30 m.
    """
    distinct = np.unique(values)
    return bool(len(distinct) and not (distinct % 1).any() and distinct[-1] >= max(30, 2 * len(distinct)))
