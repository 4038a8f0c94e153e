"""The ways in which people write one number, coordinate, bandwidth or keyword in a cell."""

from __future__ import annotations

import functools
import re
import unicodedata

from rfledger.errors import InputError, suggest
from rfledger.units import parse_number

SIGNS = str.maketrans({"−": "-", "–": "-", "—": "-", "‑": "-", "‐": "-", "’": "'", "º": "°", "˚": "°", "\u200b": ""})
PLACEHOLDERS = frozenset({"", "-", "--", "?", "n/a", "na", "n.a.", "n/s", "nan", "null", "none", "unknown"})
SYNONYMS = (
    {"h", "hor", "horizontal"},
    {"v", "ver", "vert", "vertical"},
    {"analog", "analogue"},
    {"true", "yes", "y", "1"},
    {"false", "no", "n", "0"},
)
NUMBER_AND_UNIT = re.compile(
    r"([-+]?) ?((?:[0-9]|[.,](?=[0-9]))(?:[0-9.,]|[ '](?=[0-9]{3}(?![0-9])))*)([eE][-+]?[0-9]+)? *(.*)", re.DOTALL
)
# 1,234 and 1.234 may each be a thousand or a fraction.
TWO_READINGS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
GROUPED = re.compile(r"[1-9][0-9]{0,2}([., '])[0-9]{3}(?:\1[0-9]{3})*")
DESIGNATOR = re.compile(r"(?=[0-9HKMG]{4})([0-9]{0,3})([HKMG])([0-9]{0,3})(?:[A-Z]([0-9X])[A-Z][A-Z-]{0,2})?")
DESIGNATOR_UNITS = {"H": "Hz", "K": "kHz", "M": "MHz", "G": "GHz"}
MODULATIONS = ("analogue", "digital")
# The second symbol of a class of emission (Radio Regulations, Appendix 1). The others say neither.
SIGNALS = dict.fromkeys("127", "digital") | dict.fromkeys("38", "analogue")
MODULATION_NAMES = {
    "digital": re.compile(r"qam|[pfma]sk|tcm|ofdm|qpr|pcm|cdma|tdma|[0-9] ?-?vsb"),
    "analogue": re.compile(r"(?<![a-z])(?:fm|am|fdm|ssb|dsb)(?![a-z])"),
}
PART = r"([0-9]+(?:\.[0-9]*)?)"
SEXAGESIMAL = re.compile(rf"{PART}(?:(?: ?(?:°|deg|d|:|-) ?| ){PART}(?:(?: ?(?:['′:m-]|min) ?| ){PART})?)?(.*)")
HEMISPHERES = {"latitude": {"N": 1, "S": -1}, "longitude": {"E": 1, "W": -1}}
COORDINATE_RANGES = {"latitude": (-90, 90), "longitude": (-180, 360)}


def plain(text: str) -> str:
    """Text with ordinary digits, spaces, brackets and minus signs."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.translate(SIGNS))
    return " ".join(text.split())


def decimal_evidence(mark: str) -> re.Pattern[str]:
    """Matches where `mark` can only be a decimal mark."""
    sign, other = re.escape(mark), re.escape("," if mark == "." else ".")
    not_three_after = rf"{sign}(?:[0-9]{{1,2}}(?![0-9])|[0-9]{{4}})"
    no_group_before = rf"(?:[0-9]{{4}}|(?<![0-9])0|[0-9][{other} '][0-9]{{3}}){sign}[0-9]"
    return re.compile(rf"{not_three_after}|{no_group_before}|{other}[0-9]{{3}}{other}")


def number_and_unit(text: str, decimal: str) -> tuple[float, str]:
    """A number and the unit after it. `decimal` is the decimal mark, or "" where that is not known."""
    text = plain(text)
    if negative := re.fullmatch(r"\(([0-9][^()]*)\)|([0-9][0-9., ]*)-", text):
        text = f"-{negative[1] or negative[2]}"
    match = NUMBER_AND_UNIT.fullmatch(text)
    if not match or re.match(r"[-+0-9/:]", match[4]):
        raise InputError(f"'{text[:60]}' is not a number")
    sign, digits, exponent, unit = match.groups("")
    if TWO_READINGS.fullmatch(digits) and not exponent:
        if not decimal:
            raise InputError(f"'{text[:60]}' may have a decimal mark or a thousands separator; set `decimal`")
        digits = digits.replace(decimal, ".") if decimal in digits else re.sub("[.,]", "", digits)
    elif GROUPED.fullmatch(digits) and not exponent:
        digits = re.sub("[^0-9]", "", digits)
    elif parts := re.fullmatch(r"(.*)([.,])([0-9]*)", digits):
        if GROUPED.fullmatch(parts[1]) and parts[2] not in parts[1]:
            digits = f"{re.sub('[^0-9]', '', parts[1])}.{parts[3]}"
        elif re.fullmatch("[0-9]*", parts[1]):
            digits = f"{parts[1]}.{parts[3]}"
    return parse_number(sign + digits + exponent), unit


def designated_bandwidth(text: str) -> tuple[float, str] | None:
    """The bandwidth in an emission designator (Radio Regulations, Appendix 1): 30M0D7W is 30.0 MHz."""
    match = DESIGNATOR.fullmatch(plain(text).upper().replace(" ", ""))
    if not match or len(match[1] + match[3]) != 3:
        return None
    return float(f"{match[1]}.{match[3]}"), DESIGNATOR_UNITS[match[2]]


def coordinate(text: str, kind: str, hemisphere: str = "") -> float:
    """A latitude or a longitude in degrees, from decimals or from degrees, minutes and seconds.

    `hemisphere` is the one that a header states for its whole column.
    """
    unreadable = InputError(f"'{text[:60]}' is not a {kind}; write it as -12.5 or as 12°30'00\"{_letters(kind)[1]}")
    body = plain(text).replace(",", ".")
    body = re.sub(r"(?i)\b(north|south|east|west)\b", lambda word: word[0][0], body)
    if negative := re.fullmatch(r"\(([0-9.]+)\)|([0-9.]+)-", body):
        body = f"-{negative[1] or negative[2]}"
    # In 12d30m15s the last letter stands for seconds, not south.
    body = re.sub(r"(?<=m)( ?[0-9.]+)s", r"\1", body)
    body = re.sub(r"^([0-9]{2,3})([NSEW]) ?([0-9]{2}) ?([0-9]{2}(?:\.[0-9]+)?)$", r"\1 \3 \4\2", body)
    # In 52N13'45" the hemisphere stands in the place of the degree sign.
    body = re.sub(r"^([0-9]{1,3}) ?°? ?([NSEW]) ?([0-9]{1,2}(?![0-9]).*)$", r"\1°\3\2", body)
    body = re.sub(r"^([0-9]{2,3})([0-9]{2})([0-9]{2}(?:\.[0-9]+)?) ?([NSEW])$", r"\1 \2 \3\4", body)
    match = re.fullmatch(r"(?i)([NSEW]?) ?([-+]?) ?([0-9].*?) ?([NSEW]?)", body)
    if not match or (match[1] and match[4]):
        raise unreadable
    letter = (match[1] or match[4]).upper()
    if letter and letter not in HEMISPHERES[kind]:
        raise InputError(f"'{text[:60]}' is not a {kind}, which lies {' or '.join(_letters(kind))}")
    sign = HEMISPHERES[kind].get(letter or hemisphere, 1)
    if match[2] == "-" and (letter or sign < 0):
        raise InputError(f"'{text[:60]}' has both a minus sign and a hemisphere; keep one")
    degrees = _degrees(match[3])
    if degrees is None:
        raise unreadable
    value = degrees * (-1 if match[2] == "-" else sign)
    low, high = COORDINATE_RANGES[kind]
    if not low <= value <= high:
        raise InputError(f"the {kind} '{text[:60]}' is outside {low}° to {high}°")
    return value


def _letters(kind: str) -> list[str]:
    return list(HEMISPHERES[kind])


def _degrees(text: str) -> float | None:
    if re.fullmatch(r"[0-9.]+[eE][-+]?[0-9]{1,2}", text):
        return parse_number(text)
    match = SEXAGESIMAL.fullmatch(text)
    if not match:
        return None
    parts = [float(part) for part in match.groups()[:3] if part]
    marks = (("°", "deg", "degree", "degrees", "d"), ("'", "′", "m", "min"), ('"', "''", "′′", "”", "sec"))
    if match[4].strip().lower() not in ("", *marks[len(parts) - 1]):
        return None
    # Rounding makes 60 seconds in real registers.
    if any(part % 1 for part in parts[:-1]) or any(part >= 60 for part in parts[1:2]) or max(parts[2:] or [0]) > 60:
        return None
    return sum(part / 60**place for place, part in enumerate(parts))


@functools.lru_cache(maxsize=1024)
def keyword(text: str, choices: tuple[str, ...]) -> str:
    """The choice that a cell names, in any case or by a usual synonym."""
    if text in choices:
        return text
    word = plain(text).casefold().rstrip(".")
    spellings = next((group for group in SYNONYMS if word in group), {word})
    found = [choice for choice in choices if choice.casefold() in spellings]
    if not found and set(choices) == set(MODULATIONS):
        found = _modulations(word)
    if len(found) != 1:
        raise InputError(f"'{text[:60]}' is not one of the choices{suggest(text, choices)}")
    return found[0]


def _modulations(word: str) -> list[str]:
    """The kinds that a name such as 16-QAM speaks of. An emission designator that does not tell counts as a blank."""
    if designator := DESIGNATOR.fullmatch(word.upper().replace(" ", "")):
        return [SIGNALS.get(designator[4], "")]
    letters = {"a": "analogue", "d": "digital"}
    return (
        [letters[word]] if word in letters else [kind for kind, name in MODULATION_NAMES.items() if name.search(word)]
    )


def code(text: str) -> str:
    """A cell as filters and tables of codes compare it: in any case, and with 2.0 the same as 2."""
    return re.sub(r"^(-?[0-9]+)\.0+(?= |$)", r"\1", plain(text).casefold())
