"""How a register that no study has named yet may be read: by its own headers, by a layout, or by a guessed map."""

from __future__ import annotations

import difflib
import re
from collections.abc import Sequence
from pathlib import Path

from attrs import Factory, frozen

from rfledger.errors import Place, RfledgerError
from rfledger.files.headers import Column, split_header
from rfledger.files.headings import Heading, choose_heading
from rfledger.files.joins import read_parts
from rfledger.files.layouts import find_layout
from rfledger.files.members import SeveralTables
from rfledger.files.sheets import open_sheets
from rfledger.language.library import Library

LIKENESS = 0.72
# Words that registers use for the two ends of a link.
END_WORDS = {"tx": r"transmit\w*|sender|from|near|a|1", "rx": r"receiv\w*|to|far|b|2"}


@frozen
class Reading:
    """`found` are the columns that are read as things stand, and `guesses` the headers that may hold others."""

    layout: str = ""
    found: list[str] = Factory(list)
    guesses: dict[str, str] = Factory(dict)
    spare: list[str] = Factory(list)


def recognised(path: Path, wanted: Sequence[Column], library: Library) -> Reading:
    heading, trouble = None, None
    try:
        with open_sheets(path, None, None) as sheets:
            heading = choose_heading(sheets, wanted, {}, Place(str(path)))
    except RfledgerError as error:
        trouble = error
    found = [match.column.name for match in heading.matching.matches] if heading else []
    for name in sorted(library.catalog_files("layout")):
        layout = find_layout(library, name)
        given = [column for column in wanted if column.name in layout.model.column_names()]
        try:
            table = read_parts(layout, path, given)
        except RfledgerError:
            continue
        # A layout that reads no header fits any table that is wide enough, so most of its rows must be sound.
        if len(table.faults) * 2 < len(table) and len(table.given) >= len(found):
            return Reading(name, list(table.given))
    if heading is None:
        assert trouble
        if isinstance(trouble, SeveralTables) or path.is_dir():
            raise SeveralTables("this holds several files, and no layout fits them; name one table", Place(str(path)))
        raise trouble
    return Reading("", found, _guesses(heading, [one for one in wanted if one.name not in found]), heading.spare())


def _words(text: str) -> str:
    """A name in lower case, with its end, if it has one, as tx or rx in front."""
    words = re.findall(r"[a-z]+|[0-9]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())
    for end, pattern in END_WORDS.items():
        if others := [word for word in words if re.fullmatch(f"{end}|{pattern}", word)]:
            return " ".join([end, *(word for word in words if word not in others and word != "site")])
    return " ".join(words)


def _starts_alike(theirs: str, ours: Sequence[str]) -> bool:
    """Whether they have the start of a word in common, besides the end. "owner" is no slip for "power"."""
    starts = {word[:3] for words in ours for word in words.split()} - set(END_WORDS)
    return any(word[:3] in starts for word in theirs.split())


def _guesses(heading: Heading, columns: Sequence[Column]) -> dict[str, str]:
    """Each header goes to the column that it is most like, and never to one of the other end."""
    scored = []
    for header in heading.spare():
        theirs = _words(split_header(header)[0])
        for column in columns:
            ours = [_words(name) for name in (column.name, *column.aliases)]
            ends = {words[:3] for words in (ours[0], theirs) if words[:3] in ("tx ", "rx ")}
            likeness = max(difflib.SequenceMatcher(None, words, theirs).ratio() for words in ours)
            if len(ends) < 2 and _starts_alike(theirs, ours) and likeness >= LIKENESS:
                scored.append((-likeness, column.name, header))
    guesses: dict[str, str] = {}
    for _, name, header in sorted(scored):
        if name not in guesses and header not in guesses.values():
            guesses[name] = header
    return {column.name: guesses[column.name] for column in columns if column.name in guesses}
