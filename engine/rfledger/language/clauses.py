"""What a user means by "P.452-18 §4.3", "SF.1006 eq. (3)" or "sf1006.table1.column2.J"."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterator

from attrs import frozen

from rfledger.errors import InputError, suggest
from rfledger.language.catalog import Citation, Entry, Table
from rfledger.language.library import Library

KINDS = {"§": "§", "section": "§", "eq": "eq", "equation": "eq", "fig": "figure"} | {
    word: word for word in ("annex", "attachment", "appendix", "part", "table", "figure", "note", "step", "recommends")
}
# The parts of a Recommendation, from the greatest to the least.
DIVISIONS = ("annex", "attachment", "appendix", "part", "recommends", "§")
DETAILS = ("eq", "step", "note", "table", "figure")
KIND = re.compile(rf"(§+|\b(?:{'|'.join(sorted(set(KINDS) - {'§'}, key=len, reverse=True))})s?(?![a-z])\.?)")
NUMBER = r"[0-9]+(?:\.[0-9]+)*[a-z]?\b"
RECOMMENDATION = re.compile(r"(?:rec\.? ?)?(?:itu-r )?\b([a-z]{1,3})\.? ?([0-9]{3,4})(?:-([0-9]+))?\b")

Part = tuple[str, str, str]


def _parts(clause: str) -> Iterator[Part]:
    """Each kind with a first and a last number: "eqs. (3) to (5) and (8)" has two."""
    pieces = KIND.split(clause.casefold())
    for word, rest in zip(pieces[1::2], pieces[2::2], strict=True):
        word = word.rstrip(".")
        kind = "§" if word[0] == "§" else KINDS.get(word) or KINDS[word[:-1]]
        for first, last in re.findall(rf"({NUMBER})\)?(?: ?(?:to|-|–) ?\(?({NUMBER}))?", rest):
            yield kind, first, last or first


def _order(number: str) -> list[int]:
    return [int(piece) if piece.isdigit() else -ord("z") + ord(piece) for piece in re.findall(r"[0-9]+|[a-z]", number)]


def position(clause: str) -> tuple[tuple[int, ...], ...]:
    """A key that sorts clauses as they stand in print. The notes to the recommends follow them."""
    first: dict[str, list[int]] = {}
    for kind, number, _ in _parts(clause):
        first.setdefault(kind, _order(number))
    if "note" in first and first.keys().isdisjoint(DIVISIONS):
        first["recommends"] = [sys.maxsize]
    return tuple(tuple(first.get(kind, ())) for kind in (*DIVISIONS, *DETAILS))


def division(clause: str) -> str:
    """The section in which a clause stands: "Annex 1 §2.1" for "Annex 1 §2.1 eq. (3)"."""
    detail = re.search(r"(?i),? ?\b(?:below |and )?(?:eq|equation|step|note|table|fig|figure)s?\b", clause)
    return clause[: detail.start()] if detail else clause


def equations(clause: str) -> list[str]:
    """The numbers of the equations that a clause names, with the two ends of a run. Text below one is not it."""
    clause = re.sub(r"below eq\. \(\w+\)", "", clause)
    return list(dict.fromkeys(end for kind, *ends in _parts(clause) if kind == "eq" for end in ends))


def _covers(cited: Part, wanted: Part) -> bool:
    """§4 takes in §4.3, and eq. (45) takes in eq. (45a)."""
    first, last, low, high = map(_order, (*cited[1:], *wanted[1:]))
    return cited[0] == wanted[0] and first[: len(high)] <= high and low <= last


@frozen
class Reference:
    """Either a source with parts of a clause, or a table with perhaps an entry and a field."""

    source: str = ""
    parts: tuple[Part, ...] = ()
    table: str = ""
    entry: str = ""
    field: str = ""
    text: str = ""

    def cites(self, citation: Citation) -> bool:
        source = citation.recommendation.casefold().removeprefix("itu-r ")
        parts, cited = self.parts, list(_parts(citation.clause))
        if KIND.search(source) and f"{self.text} ".startswith(f"{source} "):
            # The name of a user's own source may read like a clause: "Technical note 7".
            parts = tuple(_parts(self.text[len(source) :]))
        elif self.table or not re.match(rf"{re.escape(self.source)}(?![0-9a-z])" if self.source else "", source):
            return False
        return all(any(_covers(part, wanted) for part in cited) for wanted in parts)

    def has_cell(self, table: Table, entry: Entry, field: str) -> bool:
        if not self.table:
            return self.cites(entry.cells[field].citation)
        return table.name == self.table and self.entry in ("", entry.name) and self.field in ("", field)


def read_reference(text: str, library: Library) -> Reference:
    text = " ".join(text.split())
    if names := [name for name in library.table_names() if f"{text}.".startswith(f"{name}.")]:
        return _cells(library.table(max(names, key=len)), text)
    lead = KIND.split(text.casefold())[0].strip(" ,")
    if match := RECOMMENDATION.fullmatch(lead):
        lead = f"{match[1]}.{match[2]}" + f"-{match[3]}" * bool(match[3])
    reference = Reference(lead.removeprefix("itu-r "), tuple(_parts(text)), text=text.casefold())
    if not (reference.source or reference.parts) or (KIND.search(text.casefold()) and not reference.parts):
        raise InputError(f"'{text[:60]}' names no clause; write such as \"P.452 §4.3\" or sf1006.table1.column2.J")
    return reference


def _cells(table: Table, text: str) -> Reference:
    rest, entries = text[len(table.name) + 1 :], [entry.name for entry in table.entries]
    entry, _, field = rest.rpartition(".") if rest not in entries else (rest, "", "")
    if entry and entry not in entries or (not entry and field and field not in table.fields):
        known = entries if entry else [*entries, *table.fields]
        raise InputError(f"{table.name} has no entry '{entry or field}'{suggest(entry or field, known)}")
    if field and field not in table.fields:
        raise InputError(f"{table.name} has no field '{field}'{suggest(field, table.fields)}")
    return Reference(table=table.name, entry=entry, field=field)
