"""The cuts of a measured antenna pattern, from NSMA, Planet MSI, Radio Mobile and plain tables."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from attrs import evolve, frozen

from rfledger.errors import InputError, Place, RfledgerError
from rfledger.evaluate.given import Origin
from rfledger.files.grids import Floats
from rfledger.files.notation import number_and_unit
from rfledger.files.number_lines import (
    COMMENTS,
    Line,
    filled_lines,
    number_rows,
    starts_with_number,
    text_lines,
    titles_and_body,
)
from rfledger.files.tables import Column, read_table
from rfledger.units import DB, convert_typed, parse_unit, parse_value, typed_unit

MAX_BYTES = 10_000_000
MSI_CUT = re.compile(r"(?i)(horizontal|vertical)(?:[ :;,]+([0-9]+))?[;,]*")
NSMA_FIELD = re.compile(r"([A-Za-z0-9]{6}) ?:[ ,;]*(.*?)[ ,;]*")
OLD_NSMA_CUT = re.compile(r"(?i)(EL)?([HV])([HV])[ ,;]+([0-9]+)[ ,;]*")
OLD_NSMA_HEADER_LINES = 10
COLUMNS = (
    Column("angle", "deg", ("off-axis angle", "phi", "theta", "azimuth"), required=True),
    Column("gain", "dB", ("co-polar", "co-polar gain", "co-pol", "relative gain", "G")),
    Column("attenuation", "dB", ("discrimination", "loss")),
    Column("cross_polar", "dB", ("cross-polar gain", "cross-pol", "x-pol", "cross")),
)
ONE_NUMBER = re.compile(r"([-+]?[0-9]{0,9}[.,]?[0-9]{1,20}(?:[eE][-+]?[0-9]{1,2})?)[;, ]*")
# After 360 horizontal gains come none, those from the zenith to the nadir, or those of the whole vertical circle.
RADIO_MOBILE_LINES = (360, 540, 541, 720)
HALF_POWER = 3


@frozen(eq=False)
class Cut:
    """Gains in dB relative to the peak, at angles in degrees: clockwise from the axis, or upwards if `vertical`.

    `polarization` is that of the antenna's port, "H" or "V", where the file tells ports apart.
    """

    place: Place
    angles: Floats
    gains: Floats
    vertical: bool = False
    cross: bool = False
    polarization: str = ""


@frozen(eq=False)
class Pattern:
    """`gain` is the peak gain in dBi, and `frequency` is in MHz. Each is NaN where the file does not give it."""

    path: Path
    cuts: tuple[Cut, ...]
    gain: float
    gain_origin: Origin = Origin()
    notes: tuple[str, ...] = ()
    frequency: float = np.nan


def read_pattern(path: Path) -> Pattern:
    """A pattern file. Its content decides its format, whatever its name."""
    lines = text_lines(path, MAX_BYTES)
    filled = filled_lines(lines)
    if any(text.upper().startswith("PATCUT") for _, text in filled):
        return _nsma(path, filled)
    if any(MSI_CUT.fullmatch(text) for _, text in filled):
        return _msi(path, filled)
    if any(OLD_NSMA_CUT.fullmatch(text) for _, text in filled):
        return _old_nsma(path, lines)
    values = [line for line in filled if not line[1].startswith(COMMENTS)]
    if _is_one_column([text for _, text in values]):
        return _radio_mobile(path, values)
    titles, body = titles_and_body(filled)
    if body and all(text.startswith(COMMENTS) and "db" not in text.lower() for _, text in titles):
        return _columns(path, [], body)
    try:
        return _table(path)
    except RfledgerError:
        # A table's own faults stand. Columns that blanks part are no table.
        if not body or not re.fullmatch(r"[^ ;]*[0-9] [^;]*", body[0][1]):
            raise
    return _columns(path, titles, body)


def _is_one_column(texts: Sequence[str]) -> bool:
    """Whether most lines hold a single number. '10,5' is one only in a long file that never lists an angle."""
    singles = [text for text in texts if ONE_NUMBER.fullmatch(text)]
    with_comma = [text.partition(",")[0] for text in singles if "," in text.rstrip(",; ")]
    return 2 * len(singles) > len(texts) > 2 and not any(part.isdigit() and int(part) > 3 for part in with_comma)


def _radio_mobile(path: Path, lines: Sequence[Line]) -> Pattern:
    """Radio Mobile's .ant: a gain relative to the peak on each line, at steps of 1°."""
    values = []
    for place, text in lines:
        if not (match := ONE_NUMBER.fullmatch(text)):
            raise InputError(f"'{text[:60]}' is not one gain, as each line of a Radio Mobile pattern is", place)
        values.append(float(match[1].replace(",", ".")))
    if len(values) not in RADIO_MOBILE_LINES:
        counts = ", ".join(map(str, RADIO_MOBILE_LINES[:-1])) + f" or {RADIO_MOBILE_LINES[-1]}"
        message = f"a Radio Mobile pattern has {counts} lines, and this has {len(values)}; it may be cut short"
        raise InputError(message, lines[-1][0])
    gains = np.array(values)
    cuts = [Cut(lines[0][0], np.arange(360.0), gains[:360])]
    notes = ["read as a Radio Mobile pattern, in dB relative to the peak"]
    if len(gains) > 360:
        first = 90.0
        # The two planes meet on the axis, which the format puts on line 451.
        meets_at_start = abs(gains[360] - gains[0]) < 1 and gains[0] - gains[450] > HALF_POWER
        if len(gains) == 720 and meets_at_start and gains[360] == gains[360:].max():
            first = 0.0
            notes.append("its vertical cut starts at the peak, so is taken to start on the axis and not at the zenith")
        cuts.append(
            Cut(lines[360][0], first - np.arange(len(gains) - 360, dtype=np.float64), gains[360:], vertical=True)
        )
    return Pattern(path, tuple(cuts), np.nan, notes=tuple(notes))


def _columns(path: Path, titles: Sequence[Line], body: Sequence[Line]) -> Pattern:
    """Angles and gains below any titles, as in TIL-TEK's files. The last title that names the values heads them."""
    start = body[0][0]
    angles, *gains = _points(body, start, None).T
    named = (line for line in reversed(titles) if re.search(r"(?i)angle|degree|\bdeg\b|theta|phi\b", line[1]))
    place, header = next(named, (start, ""))
    header = " ".join(text for own, text in titles if own.line >= place.line).lower()
    if re.search(r"\b(rad|radians?|field|voltage|linear|e/emax)\b", header) or re.match(r"\W*(gain|rel)", header):
        raise InputError("the columns must be an angle in degrees, and then a gain in dB, dBi or dBd", place)
    words = " ".join(text for _, text in titles).lower()
    if re.search(r"(elevation|vertical) (pattern|plane|cut)", words) and not re.search("azimuth|horizontal p", words):
        raise InputError("the file has only a vertical cut, and a pattern needs the horizontal one", titles[0][0])
    if titles and len(gains) > 1 and not re.search("cross|x-?pol", header):
        raise InputError("a third column must be the cross-polar gain, and be headed so", place)
    unit = "dBi" if re.search(r"db[id]\b", header) else ""
    if re.search(r"dbd\b", header):
        gains = [convert_typed(each, typed_unit("dBd", DB), DB) for each in gains]
    elif re.search("attenuation|discrimination|loss", header):
        gains, unit = [-np.abs(each) for each in gains], ""
    elif not unit and 0 <= gains[0].min() < gains[0].max() <= 1:
        message = "the values lie between 0 and 1, as a relative field does; give gains in dB, under a header"
        raise InputError(message, start)
    pattern = _from_gains(path, start, angles, gains[:2], unit)
    skipped = [f"the points start on line {start.line}, below '{titles[-1][1][:40]}'"] if titles else []
    return evolve(pattern, notes=(*skipped, *pattern.notes))


def _points(lines: Sequence[Line], start: Place, count: str | None) -> Floats:
    """A row of numbers for each line. `count` is the number of lines that the file announces."""
    rows = number_rows(lines, "an angle and a gain")
    if len(rows) < 2 or (count and count.lstrip("0") != str(len(rows))):
        raise InputError(f"this cut should have {(count or '2 or more')[:20]} points, but has {len(rows)}", start)
    return rows


def _gain(place: Place, text: str, unit: str) -> tuple[float, Origin]:
    """A peak gain in dBi. `unit` is the format's own, for a number that states none."""
    try:
        number, stated = number_and_unit(text, "," if "," in text else ".")
        stated = stated.strip("()[] ")
        note = "" if stated else f"in {unit}, as the format has it"
        return float(convert_typed(number, typed_unit(stated or unit, DB), DB)), Origin(place, text, note)
    except RfledgerError as error:
        raise error.at(place, "the gain") from None


def _frequency(text: str) -> float:
    """The middle, in MHz, of the frequencies in a header. It serves only for a warning, so anything else is NaN."""
    numbers = [float(each.replace(",", ".")) for each in re.findall(r"[0-9]{1,6}(?:[.,][0-9]+)?", text)]
    scale = parse_value("1 GHz", parse_unit("MHz")) if "ghz" in text.lower() else 1
    return (min(numbers) + max(numbers)) / 2 * scale if any(numbers) else np.nan


def _sections(lines: Sequence[Line], start: re.Pattern[str]) -> list[tuple[Place, re.Match[str], list[Line]]]:
    """Each line that starts a cut, with the lines up to the next one."""
    sections: list[tuple[Place, re.Match[str], list[Line]]] = []
    for place, text in lines:
        if match := start.fullmatch(text):
            sections.append((place, match, []))
        elif sections and text:
            sections[-1][2].append((place, text))
    return sections


def _msi(path: Path, lines: Sequence[Line]) -> Pattern:
    gain, origin, cuts = np.nan, Origin(), []
    for place, text in lines:
        if match := re.fullmatch(r"(?i)gain(?: ?[(\[](dB[id])[)\]])?[ :;,]+(.+?)[;,]*", text):
            gain, origin = _gain(place, match[2], match[1] or "dBd")
    for place, match, body in _sections(lines, MSI_CUT):
        angles, losses = _points([line for line in body if not line[1][0].isalpha()], place, match[2]).T[:2]
        vertical = match[1].lower() == "vertical"
        # The format counts losses, and vertical angles downwards. Some makers write the losses with a minus.
        cuts.append(Cut(place, -angles if vertical else angles, losses if losses.max() <= 0 else -losses, vertical))
    band = next((text for _, text in lines if text.upper().startswith("FREQUENCY")), "")
    return Pattern(path, tuple(cuts), gain, origin, frequency=_frequency(band))


def _nsma(path: Path, lines: Sequence[Line]) -> Pattern:
    """NSMA WG16.99.050, which TIA/EIA-804-B follows."""

    def fields(part: Sequence[Line]) -> dict[str, Line]:
        matches = ((place, NSMA_FIELD.fullmatch(text)) for place, text in part)
        return {match[1].upper(): (place, match[2]) for place, match in matches if match and match[2]}

    head, file = fields(lines), Place(str(path))
    place, units = head.get("GUNITS", (file, ""))
    stated = re.fullmatch(r"(DBI|DBD)/(DBI|DBD|DBR|LIN)", units.upper().replace(" ", ""))
    if not stated:
        raise InputError("GUNITS must give the units of the peak gain and of the pattern, as in DBI/DBR", place)
    if "MDGAIN" not in head:
        raise InputError("the file has no MDGAIN, the gain at mid-band", file)
    gain, origin = _gain(*head["MDGAIN"], stated[1].replace("DBI", "dBi").replace("DBD", "dBd"))
    sections = _sections(lines, re.compile(r"(?i)PATCUT ?:[ ,;]*(.*?)[ ,;]*"))
    if "NUMCUT" in head and head["NUMCUT"][1].isdigit() and len(sections) < float(head["NUMCUT"][1]):
        raise InputError(f"the file has only {len(sections)} of its cuts; it may be cut short", head["NUMCUT"][0])
    cuts, notes = [], []
    for place, match, body in sections:
        if match[1].upper() not in ("AZ", "H", "EL", "V"):
            notes.append(
                f"the cut '{match[1][:20]}' of line {place.line} is in neither principal plane and is left out"
            )
            continue
        own = fields(body)
        points = [line for line in body if not NSMA_FIELD.fullmatch(line[1])]
        angles, gains = _points(points, place, own.get("NUPOIN", (place, None))[1]).T[:2]
        if stated[2] == "LIN":
            gains = 20 * np.log10(np.maximum(gains, 1e-10))
        elif stated[2] != "DBR":
            gains = convert_typed(gains, typed_unit(stated[2], DB), DB) - gain
        port, _, wave = own.get("POLARI", (place, ""))[1].upper().replace(" ", "").partition("/")
        vertical = match[1].upper() in ("EL", "V")
        cuts.append(
            Cut(place, angles, gains, vertical, bool(wave) and port != wave, port if port in ("H", "V") else "")
        )
    bands = {text for _, text in lines if text.upper().startswith("PATFRE")}
    if len(bands) > 1:
        notes.append("the file has several frequencies, and the highest of their gains is taken at each angle")
    return Pattern(path, tuple(cuts), gain, origin, tuple(notes), _frequency(" ".join(bands)))


def _old_nsma(path: Path, lines: Sequence[Line]) -> Pattern:
    """NSMA WG16.89.003: a header whose last two lines are the gain and the beamwidth, then cuts such as 'HV 25'."""
    sections = _sections(lines, OLD_NSMA_CUT)
    header = [line for line in lines if line[0].line < sections[0][0].line]
    filled = [line for line in header if line[1]]
    if len(header) < OLD_NSMA_HEADER_LINES or len(filled) < 2 or not starts_with_number(filled[-2][1]):
        raise InputError("an NSMA header has ten lines, and the ninth is the gain in dBi", sections[0][0])
    cuts = []
    for place, match, body in sections:
        angles, gains = _points(body, place, match[4]).T[:2]
        port, wave = match[2].upper(), match[3].upper()
        cuts.append(Cut(place, angles, gains, bool(match[1]), port != wave, port))
    return Pattern(path, tuple(cuts), *_gain(*filled[-2], "dBi"), frequency=_frequency(header[7][1]))


def _table(path: Path) -> Pattern:
    table, place = read_table(path, COLUMNS), Place(str(path))
    table.raise_faults()
    given = table.given
    if ("gain" in given) == ("attenuation" in given):
        raise InputError("a pattern needs a column 'gain' or a column 'attenuation', and not both", place)
    main = given.get("gain") or given.get("attenuation")
    if main is None or len(table) < 2:
        raise InputError("a pattern needs two points or more", place)
    for column in (given["angle"], main):
        if column.blank().any():
            raise InputError("the cell is blank", column.origin(int(column.blank().argmax())).place)
    columns = [main, *(given[name] for name in given if name == "cross_polar" and not given[name].blank().all())]
    units = {
        "dBi" if re.search("(?i)d ?b[id]", column.source.column + column.origin(0).typed) else "dB"
        for column in columns
    }
    if len(units) > 1:
        raise InputError("give the co-polar and the cross-polar gains both in dBi, or both in dB", place)
    gains = [-np.abs(column.values) if "attenuation" in given else column.values for column in columns]
    pattern = _from_gains(path, place, given["angle"].values, gains, units.pop() if "gain" in given else "dB")
    origin = main.origin(int(main.values.argmax()))
    return evolve(pattern, gain_origin=origin, notes=(*table.notes, *pattern.notes))


def _from_gains(path: Path, place: Place, angles: Floats, gains: Sequence[Floats], unit: str) -> Pattern:
    """Gains that rise above 0 dB cannot be relative to the peak, so they are in dBi."""
    peak = float(gains[0].max())
    absolute = unit == "dBi" or peak > 0
    if absolute and unit != "dBi" and gains[0][np.abs(angles).argmin()] <= 0:
        raise InputError(
            "the values rise away from the axis; head the column 'attenuation (dB)' or 'gain (dBi)'", place
        )
    notes = () if unit == "dBi" else (f"the gains are read as {'dBi' if absolute else 'dB relative to the peak'}",)
    cuts = []
    for index, each in enumerate(gains):
        known = ~np.isnan(each)
        cuts.append(Cut(place, angles[known], each[known] - peak * absolute, cross=index > 0))
    return Pattern(path, tuple(cuts), peak if absolute else np.nan, Origin(place, f"{peak:g}"), notes)
