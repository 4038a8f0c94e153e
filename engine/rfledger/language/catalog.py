"""Catalog files to tables whose every cell knows its source."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from attrs import evolve, fields, frozen

from rfledger.errors import Place, RfledgerError, SpecError, raise_any, suggest
from rfledger.language.document import Document, Keys
from rfledger.language.expression import NAME
from rfledger.language.models import BOOKKEEPING, CellModel, Cited, EntryModel, FieldModel, Mark, Stated, TableModel
from rfledger.units import BOOLEAN, TEXT, Unit, parse_unit, parse_value

ENTRY_KEYS = tuple(attribute.name for attribute in fields(EntryModel))
PARTS = ("min", "max", "mode")


@frozen
class Citation:
    """Who says so, where it is written down here, and what is ours about it."""

    recommendation: str = ""
    clause: str = ""
    place: Place = Place()
    notes: tuple[str, ...] = ()
    marks: tuple[Mark, ...] = ()
    bookkeeping: str = ""

    def __str__(self) -> str:
        return f"{self.recommendation} {self.clause}".strip() if self.clause else ""

    def narrowed(self, model: Cited, place: Place) -> Citation:
        """The citation of something inside this one. Notes and marks add up."""
        clause, bookkeeping = model.clause.strip(), model.bookkeeping if isinstance(model, Stated) else ""
        if bookkeeping and bookkeeping not in BOOKKEEPING:
            raise SpecError(f"'bookkeeping' is one of: {', '.join(BOOKKEEPING)}", place)
        if bookkeeping and clause:
            raise SpecError("give 'clause' or 'bookkeeping', not both", place)
        if not clause and not bookkeeping:
            clause, bookkeeping = self.clause, self.bookkeeping
        return Citation(
            model.recommendation or model.source or self.recommendation,
            clause,
            place,
            self.notes + (model.note,) * bool(model.note),
            self.marks + model.marks(place),
            bookkeeping,
        )

    def check(self) -> None:
        """Refuse a statement that does not say what it rests on."""
        if not (self.clause or self.marks or self.bookkeeping):
            raise SpecError(
                "there is no 'clause'. If no clause says this, give the reason as 'convention' or 'derived', "
                "or say that it is 'bookkeeping'"
            )
        if self.clause and not self.recommendation:
            raise SpecError("the clause belongs to nothing: give the file a 'recommendation' or a 'source'")


@frozen
class Field:
    name: str
    title: str
    unit: Unit
    choices: tuple[str, ...]
    closed: str
    model: FieldModel
    place: Place
    default: Any = None

    def cited(self, entry: Citation) -> Citation:
        """The citation of this field's cell in an entry of the same source."""
        citation = entry.narrowed(self.model, self.place)
        row = f", row {self.model.row}" * bool(self.model.row)
        return evolve(citation, clause=citation.clause + row, place=entry.place)


@frozen
class Cell:
    """Nothing, one value, a list of values or a range, in the field's unit."""

    citation: Citation
    values: tuple[Any, ...] = ()
    range: tuple[float, float] | None = None
    mode: float | None = None
    closed: str = "both"

    @property
    def is_empty(self) -> bool:
        return not self.values and self.range is None and self.mode is None

    def part(self, name: str) -> Any:
        """The cell's single value, or its min, max or mode. None where it has no such thing."""
        if name == "mode" and self.mode is not None:
            return self.mode
        if name in ("min", "max") and (ends := self.range or self.values):
            return min(ends) if name == "min" else max(ends)
        return self.values[0] if len(self.values) == 1 else None

    def __str__(self) -> str:
        items = [f"{value:g}" if isinstance(value, float) else str(value) for value in self.range or self.values]
        mode = "" if self.mode is None else f" (mode {self.mode:g})"
        return "empty" if self.is_empty else ((" to " if self.range else ", ").join(items) + mode).strip()


@frozen
class Entry:
    """`layer` is 0 for the first of the user's folders, and greatest for the bundled catalog."""

    name: str
    title: str
    citation: Citation
    cells: dict[str, Cell]
    layer: int


@frozen(eq=False)
class Table:
    """`layer` is that of the file with the fields, and `rules` a spec whose criteria every entry must meet."""

    name: str
    title: str
    citation: Citation
    keys: tuple[str, ...]
    fields: dict[str, Field]
    entries: tuple[Entry, ...]
    layer: int = 0
    rules: str = ""


@contextmanager
def collecting(errors: list[RfledgerError], place: Place, subject: str = "") -> Iterator[None]:
    """Note an error and go on, so that one pass reports every fault."""
    try:
        yield
    except RfledgerError as error:
        errors.append(error.at(place, subject))


def declared_unit(unit: str, choices: list[str]) -> Unit:
    if not unit.strip() and not choices:
        raise SpecError("the key 'unit' is missing; a plain number has unit = \"1\"")
    meaning = parse_unit(unit or "text")
    if choices and meaning != TEXT:
        raise SpecError(f"choices are for text, not for {unit}")
    return meaning


def read_value(typed: Any, unit: Unit, choices: tuple[str, ...] = (), bare: bool = False) -> Any:
    """A value from TOML or the command line, in `unit`. With `bare`, a number without a unit is in `unit` already."""
    if unit == BOOLEAN:
        if str(typed).strip().lower() not in ("true", "false"):
            raise SpecError(f"'{typed}' is neither true nor false")
        return str(typed).strip().lower() == "true"
    if unit == TEXT:
        text = str(typed).strip()
        matches = [choice for choice in choices if choice.casefold() == text.casefold()]
        if choices and not matches:
            raise SpecError(f"'{text}' is not a choice{suggest(text, choices)}")
        return text if text in choices or not choices else matches[0]
    if bare and (type(typed) is float or (type(typed) is int and abs(typed) < sys.maxsize)):
        return float(typed)
    return parse_value(str(typed), unit)


def load_table(name: str, files: list[tuple[Document, int]]) -> Table:
    """The table that these files make up. Each comes with its layer, and a lower layer takes precedence."""
    errors: list[RfledgerError] = []
    heads = []
    for document, layer in files:
        with collecting(errors, document.place()):
            data = {key: value for key, value in document.data.items() if key not in ("entry", "rows")}
            heads.append((document, layer, evolve(document, data=data).structure(TableModel)))
    raise_any(errors)
    defining = sorted((head for head in heads if head[2].field), key=lambda head: head[1])
    if not defining:
        raise SpecError(f"no catalog file defines the fields of the table '{name}'", files[0][0].place("table"))
    document, top, model = defining[0]
    if len(defining) > 1 and defining[1][1] == top:
        raise SpecError(f"the table '{name}' has fields in {document.label} too", defining[1][0].place("field"))
    table = _empty_table(document, model, top, errors)
    raise_any(errors)
    replaced = (f"replaces the table of {defining[1][0].label}",) if len(defining) > 1 else ()
    entries: dict[str, Entry] = {}
    for source, layer, head in sorted(heads, key=lambda head: (-head[1], not head[2].field)):
        if layer > top:
            continue
        if not (head.recommendation or head.source):
            errors.append(
                SpecError("say where the entries come from, with 'recommendation' or 'source'", source.place("table"))
            )
        base = Citation(notes=replaced).narrowed(head, source.place("table"))
        for entry in _entries(table, source, base, layer, entries, errors):
            if earlier := entries.get(entry.name):
                if earlier.layer == layer:
                    errors.append(
                        SpecError(f"the entry '{entry.name}' is also at {earlier.citation.place}", entry.citation.place)
                    )
                entry = _noted(entry, f"replaces the entry '{entry.name}' of {earlier.citation.place.file}")
            entries[entry.name] = entry
    raise_any(errors)
    return evolve(table, entries=tuple(sorted(entries.values(), key=lambda entry: entry.layer)))


def _noted(entry: Entry, note: str) -> Entry:
    def add(citation: Citation) -> Citation:
        return evolve(citation, notes=(*citation.notes, note))

    cells = {name: evolve(cell, citation=add(cell.citation)) for name, cell in entry.cells.items()}
    return evolve(entry, citation=add(entry.citation), cells=cells)


def _empty_table(document: Document, model: TableModel, layer: int, errors: list[RfledgerError]) -> Table:
    columns = {}
    for name, field in model.field.items():
        with collecting(errors, document.place("field", name), name):
            if name in (*ENTRY_KEYS, "id", "found") or not re.fullmatch(NAME, name):
                raise SpecError("a field cannot have this name")
            unit = declared_unit(field.unit, field.choices)
            choices, place = tuple(field.choices), document.place("field", name)
            default = None if field.default is None else read_value(field.default, unit, choices, bare=True)
            columns[name] = Field(name, field.title, unit, choices, field.closed, field, place, default)
    for key in model.keys:
        if key not in model.field:
            errors.append(
                SpecError(f"the key '{key}' is not a field{suggest(key, model.field)}", document.place("keys"))
            )
    citation = Citation().narrowed(model, document.place("table"))
    return Table(model.table, model.title, citation, tuple(model.keys), columns, (), layer, model.rules)


def _entries(
    table: Table, document: Document, base: Citation, layer: int, known: dict[str, Entry], errors: list[RfledgerError]
) -> Iterator[Entry]:
    rows, named = document.data.get("rows", []), document.data.get("entry", {})
    if not isinstance(rows, list) or not isinstance(named, dict):
        raise SpecError("write entries as [entry.NAME] and rows as rows = [[...], ...]", document.place("entry"))

    def cited(field: Field, entry: Citation) -> Citation:
        # What a field cites holds for the entries of its own folder, not for those that a user adds.
        return field.cited(entry) if layer == table.layer else entry

    first = len(known) + 1
    for number, row in enumerate(rows):
        with collecting(errors, document.place("rows", number)):
            if not isinstance(row, list) or len(row) != len(table.fields):
                raise SpecError(f"a row needs a cell for each of: {', '.join(table.fields)}")
            citation = evolve(base, place=document.place("rows", number))
            cells = {
                field.name: _cell(field, document, ("rows", number, position), cited(field, citation))
                for position, field in enumerate(table.fields.values())
            }
            yield Entry(str(first + number), f"row {number + 1}", citation, cells, layer)
    for name, written in named.items():
        place = document.place("entry", name)
        with collecting(errors, place):
            if not isinstance(written, dict):
                raise SpecError(f"the entry '{name}' must be a table")
            head = {key: value for key, value in written.items() if key in ENTRY_KEYS}
            model = evolve(document, data={"entry": {name: head}}).structure(EntryModel, "entry", name)
            if model.extends and model.extends not in known:
                raise SpecError(f"there is no earlier entry '{model.extends}' to extend{suggest(model.extends, known)}")
            citation = base.narrowed(model, place)
            if layer != table.layer and not citation.clause:
                # A source is cited only with a clause.
                citation = evolve(citation, clause=f"entry {name}")
            cells = {key: Cell(cited(field, citation)) for key, field in table.fields.items()}
            if model.extends:
                cells = _noted(known[model.extends], f"taken over from the entry '{model.extends}'").cells
            cells |= {key: Cell(citation, (f.default,)) for key, f in table.fields.items() if f.default is not None}
            for key in (key for key in written if key not in ENTRY_KEYS):
                with collecting(errors, document.place("entry", name, key)):
                    if key not in table.fields:
                        raise SpecError(
                            f"unknown key '{key}' in [entry.{name}]{suggest(key, [*table.fields, *ENTRY_KEYS])}"
                        )
                    field = table.fields[key]
                    cells[key] = _cell(field, document, ("entry", name, key), cited(field, citation))
            yield Entry(name, model.title or name, citation, cells, layer)


def _cell(field: Field, document: Document, keys: Keys, entry: Citation) -> Cell:
    place, model = document.place(*keys), document.structure(CellModel, *keys)

    def read(typed: Any) -> Any:
        try:
            return None if typed is None else read_value(typed, field.unit, field.choices, bare=True)
        except RfledgerError as error:
            raise error.at(place, field.name) from None

    low, high, mode = read(model.min), read(model.max), read(model.mode)
    values = tuple(map(read, model.value))
    closed, problem = model.closed or field.closed, ""
    if closed not in ("both", "low", "high"):
        problem = 'closed is "both", "low" or "high"'
    elif (low is None) != (high is None) or (low is not None and values):
        problem = "a cell has either a value, or both min and max"
    elif (low is not None or mode is not None) and not field.unit.is_number:
        problem = "only numbers have a range or a mode"
    elif low is not None and low > high:
        problem = f"the minimum, {low:g}, is above the maximum, {high:g}"
    elif low is not None and mode is not None and not low <= mode <= high:
        problem = f"the mode, {mode:g}, is outside the range from {low:g} to {high:g}"
    if problem:
        raise SpecError(f"{field.name}: {problem}", place)
    citation = entry.narrowed(model, place)
    return Cell(citation, values, None if low is None else (low, high), mode, closed)
