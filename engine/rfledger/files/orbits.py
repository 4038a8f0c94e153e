"""Element sets, as two lines or as OMM, and their propagation by SGP4."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from rfledger.errors import InputError, Place, RfledgerError, optional_module
from rfledger.files.omm import ELEMENTS, read_messages
from rfledger.numerics.orbits import EARTH_RADIUS, EARTH_RATE, Floats, turned
from rfledger.text import read_text
from rfledger.units import parse_number

MAX_BYTES = 100_000_000
LINE_LENGTH = 69
DAY = timedelta(days=1)
J2000, J2000_DAY = datetime(2000, 1, 1, 12, tzinfo=UTC), 2451545.0
SGP4_DAY_0 = datetime(1949, 12, 31, tzinfo=UTC)
STALE = 14 * DAY
# No satellite completes another orbit below this height, in km.
REENTRY_HEIGHT = 90
# Past its decay, SGP4 sends a satellite outwards without an error. No sound orbit grows by this factor.
RUNAWAY = 1.1
SAMPLES = 32
LISTED_SETS = 5
# The epoch of a record, and its elements in the order in which sgp4 takes them.
NUMBERS = ("jdsatepoch", "jdsatepochF", "bstar", "ndot", "nddot", "ecco", "argpo", "inclo", "mo", "no_kozai", "nodeo")
# What SGP4 takes for granted, where a message says it.
FOR_SGP4 = {
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "SDP4", "TLE"),
    "REF_FRAME": ("TEME",),
    "TIME_SYSTEM": ("UTC",),
    "EPHEMERIS_TYPE": ("0", "2", "3"),
}
# sgp4 reads by column and does not check: a number that has slipped would be misread in silence.
LAYOUTS = {
    "1": re.compile(r"1 [\w ]{5}. .{8} [\d ]{5}\.\d{8} [-+ 0]\.\d{8}( [-+ ][\d ]{5}[-+ ]\d){2} . [\d ]{4}\d", re.ASCII),
    "2": re.compile(
        r"2 [\w ]{5}( [\d ]{3}\.\d{4}){2} [\d ]{7}( [\d ]{3}\.\d{4}){2} [\d ]{2}\.\d{8}[\d ]{5}\d", re.ASCII
    ),
}


@frozen(eq=False)
class ElementSet:
    name: str
    place: Place
    record: Any

    @property
    def epoch(self) -> datetime:
        return J2000 + (self.record.jdsatepoch - J2000_DAY) * DAY + self.record.jdsatepochF * DAY

    @property
    def farthest(self) -> float:
        """The distance from the Earth's centre, in km, past which a position cannot be this satellite's."""
        return float(RUNAWAY * (1 + self.record.alta) * EARTH_RADIUS)

    def flies(self, start: datetime, seconds: float) -> bool:
        """Whether the satellite is in its orbit all the way from its epoch to `start`, and for `seconds` from then."""
        first = (start - self.epoch) / DAY
        days = np.r_[np.linspace(0, first, SAMPLES), first + np.linspace(0, seconds / DAY.total_seconds(), SAMPLES)]
        record = self.record
        errors, positions, _ = record.sgp4_array(np.full(len(days), record.jdsatepoch), record.jdsatepochF + days)
        radii = np.linalg.norm(positions, axis=-1)
        return not errors.any() and bool(((radii > EARTH_RADIUS + REENTRY_HEIGHT) & (radii < self.farthest)).all())


@frozen(eq=False)
class Constellation:
    """Element sets as a propagator, from the time `start`."""

    sets: list[ElementSet]
    start: datetime

    def __len__(self) -> int:
        return len(self.sets)

    def __call__(self, satellites: NDArray[np.intp], seconds: Floats) -> Floats:
        api, chosen = _sgp4("api"), [self.sets[satellite] for satellite in satellites.tolist()]
        days, fraction = divmod((self.start - J2000) / DAY, 1)
        errors, positions, _ = api.SatrecArray([one.record for one in chosen]).sgp4(
            np.full(len(seconds), J2000_DAY + days), fraction + seconds / DAY.total_seconds()
        )
        farthest = np.array([one.farthest for one in chosen])[:, None]
        lost = (errors != 0) | ~(np.einsum("ijk,ijk->ij", positions, positions) < farthest**2)
        if lost.any():
            satellite, step = np.argwhere(lost)[0]
            one = chosen[satellite]
            cause = api.SGP4_ERRORS.get(int(errors[satellite, step]), "it has decayed, or its element set is too old")
            when = f"{seconds[step]:,.0f} s after {self.start:%Y-%m-%d %H:%M:%S}"
            raise InputError(f"{one.name} cannot be propagated to {when}: {cause}", one.place)
        sidereal = _sgp4("propagation").gstime(J2000_DAY + days + fraction) + EARTH_RATE * seconds
        return turned(positions[..., 0], positions[..., 1], positions[..., 2], -sidereal)


def in_orbit(sets: Sequence[ElementSet], start: datetime, seconds: float) -> tuple[Constellation, list[str]]:
    """The satellites that fly throughout a run of `seconds`, with notes on those left out and on stale sets."""
    kept, decayed, notes = list[ElementSet](), list[ElementSet](), []
    for one in sets:
        (kept if one.flies(start, seconds) else decayed).append(one)
    file, when = sets[0].place.file, f"{start:%Y-%m-%d %H:%M} UTC"
    if not kept:
        message = (
            f"every satellite has decayed by the run from {when}: {_listed(decayed)}; use element sets of that date"
        )
        raise InputError(message, Place(file))
    if decayed:
        count = f"{len(decayed):,} of {len(sets):,} satellites"
        notes.append(f"{file}: {count} are left out as decayed by the end of the run: {_listed(decayed)}")
    if stale := [one for one in kept if abs(start - one.epoch) > STALE]:
        notes.append(
            f"{file}: {len(stale):,} element sets are more than {STALE.days} days from the start, so their satellites"
            f" may be far from where they are taken to be: {_listed(stale)}"
        )
    return Constellation(kept, start), notes


def _listed(sets: Sequence[ElementSet]) -> str:
    def named(one: ElementSet) -> str:
        where = f"line {one.place.line}" if one.place.line else f"row {one.place.row}"
        return f"{one.name} ({where}, of {one.epoch:%Y-%m-%d})"

    more = f" and {len(sets) - LISTED_SETS:,} more" if len(sets) > LISTED_SETS else ""
    return ", ".join(map(named, sets[:LISTED_SETS])) + more


def _sgp4(part: str) -> Any:
    return optional_module(f"sgp4.{part}", "orbits", "propagating element sets")


def read_element_sets(path: Path) -> list[ElementSet]:
    """Every set of a file. Its content decides its format, whatever its name."""
    text, sets = read_text(path, MAX_BYTES), dict[str, ElementSet]()
    messages = read_messages(path, text)
    for number, one in _two_line_sets(path, text) if messages is None else (_omm_set(*each) for each in messages):
        if (other := sets.setdefault(number or f"#{len(sets)}", one)) is not one:
            where = f"on line {other.place.line}" if other.place.line else f"in row {other.place.row}"
            raise InputError(f"satellite {number} is {where} already; keep one set", one.place)
    if not sets:
        raise InputError("the file has no two-line element sets, and no OMM as CSV, JSON or XML", Place(str(path)))
    return list(sets.values())


def _omm_set(place: Place, fields: dict[str, str]) -> tuple[str, ElementSet]:
    if lacking := [key for key in ("EPOCH", *ELEMENTS) if not fields.get(key)]:
        raise InputError(f"the element set has no {', '.join(lacking)}", place)
    for key, allowed in FOR_SGP4.items():
        if fields.get(key) and fields[key].upper().removesuffix(".0") not in allowed:
            raise InputError(f"{key} is '{fields[key][:20]}', and SGP4 needs {allowed[0]}", place)
    values = []
    for key in ELEMENTS:
        try:
            values.append(parse_number(fields[key]))
        except RfledgerError as error:
            raise error.at(place, key) from None
    motion, eccentricity, inclination, node, perigee, anomaly, drag = values
    for key, possible, rule in (
        ("MEAN_MOTION", 0.01 < motion < 20, "counts orbits a day, from 0.01 to 20"),
        ("ECCENTRICITY", 0 <= eccentricity < 1, "is at least 0 and below 1"),
        ("INCLINATION", 0 <= inclination <= 180, "is from 0° to 180°"),
        ("RA_OF_ASC_NODE", abs(node) <= 360, "is at most 360°"),
        ("ARG_OF_PERICENTER", abs(perigee) <= 360, "is at most 360°"),
        ("MEAN_ANOMALY", abs(anomaly) <= 360, "is at most 360°"),
        ("BSTAR", abs(drag) < 100, "is a small number, per Earth radius"),
    ):
        if not possible:
            raise InputError(f"{key} {rule}, and cannot be {fields[key][:20]}", place)
    api, days = _sgp4("api"), (_epoch(fields["EPOCH"], place) - SGP4_DAY_0) / DAY
    record, per_minute = api.Satrec(), motion * math.tau / (DAY / timedelta(minutes=1))
    perigee, inclination, anomaly, node = map(math.radians, (perigee, inclination, anomaly, node))
    # The record's own number has room for five characters only, and SGP4 does not use the rates of the mean motion.
    record.sgp4init(api.WGS72, "i", 0, days, drag, 0, 0, eccentricity, perigee, inclination, anomaly, per_minute, node)
    number = fields.get("NORAD_CAT_ID", "")[:20]
    return number, ElementSet(fields.get("OBJECT_NAME", "")[:40] or f"satellite {number}".strip(), place, record)


def _epoch(text: str, place: Place) -> datetime:
    """A date with its time to the second. The date may be a year and a day of that year."""
    try:
        written = text
        if by_day := re.match(r"[0-9]{4}-[0-9]{3}(?=T)", text):
            written = f"{datetime.strptime(by_day[0], '%Y-%j'):%Y-%m-%d}{text[by_day.end() :]}"
        epoch = datetime.fromisoformat(written)
        if 1957 <= epoch.year < 2200 and text.count(":") >= 2:
            return epoch.replace(tzinfo=epoch.tzinfo or UTC)
    except ValueError:
        pass
    raise InputError(f"EPOCH is a time such as 2024-05-09T08:48:19.9, and cannot be '{text[:40]}'", place)


def _two_line_sets(path: Path, whole: str) -> Iterator[tuple[str, ElementSet]]:
    """Each set may have a line for its name. Lines that start with # are comments."""
    lines = [
        (Place(str(path), number), text)
        for number, line in enumerate(whole.split("\n"), 1)
        if (text := line.replace("\xa0", " ").strip(" \t\x1a\ufeff")) and not text.startswith("#")
    ]
    number = ""
    name, remaining = "", iter(lines)
    for place, text in remaining:
        if not re.match(r"[12]\s+(\w+\s.{30}|\w\d{4})", text):
            name = text.removeprefix("0 ")[:40]
            continue
        other, second = next(remaining, (place, ""))
        _check(text, "1", place)
        _check(second, "2", other)
        number = text[2:7].strip()
        if second[2:7].strip() != number:
            raise InputError(f"this line is of another satellite than the one before it, {number}", other)
        try:
            record = _sgp4("api").Satrec.twoline2rv(text, second)
        except ValueError:
            raise InputError("a field of this element set holds no number", place) from None
        if not 1 <= record.epochdays < 367:
            raise InputError("the epoch of this element set is no day of a year", place)
        yield number, ElementSet(name or f"satellite {number}", place, record)
        name = ""
    if name and number:
        raise InputError(f"'{name}' has no element set after it; the file may be cut short", lines[-1][0])


def _check(text: str, kind: str, place: Place) -> None:
    if not text.startswith(kind):
        raise InputError(f"line {kind} of an element set is missing here", place)
    if len(text) != LINE_LENGTH:
        raise InputError(f"a line of an element set has {LINE_LENGTH} characters, and this has {len(text)}", place)
    if not text.isascii() or not LAYOUTS[kind].fullmatch(text):
        raise InputError(f"the fields of this line are not in the columns of line {kind} of an element set", place)
    if _sgp4("io").compute_checksum(text) != int(text[-1]):
        raise InputError("the checksum at the end of this line is wrong, so the line has been changed", place)


def to_numbers(sets: Sequence[ElementSet]) -> Floats:
    """A row of `NUMBERS` for each set, from which `from_numbers` makes it again."""
    return np.array([[getattr(one.record, name) for name in NUMBERS] for one in sets])


def from_numbers(rows: Floats) -> list[ElementSet]:
    api, sets = _sgp4("api"), []
    for number, (day, fraction, *elements) in enumerate(rows.tolist(), 1):
        record = api.Satrec()
        record.sgp4init(api.WGS72, "i", 0, day - J2000_DAY + (J2000 - SGP4_DAY_0) / DAY + fraction, *elements)
        record.jdsatepoch, record.jdsatepochF = day, fraction
        sets.append(ElementSet(f"satellite {number}", Place(), record))
    return sets
