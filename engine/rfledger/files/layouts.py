"""Layouts: catalog files that say how a published register is laid out."""

from __future__ import annotations

import re

from attrs import Factory, frozen

from rfledger.errors import InputError, Place, RfledgerError, raise_any, suggest
from rfledger.files.headings import MAX_COLUMNS
from rfledger.language.document import Document, Keys, Scalar
from rfledger.language.library import Library

MAX_PARTS = 20
# A name in the pattern of an id.
SLOT = re.compile(r"\{([^{}]+)\}")


@frozen
class ColumnModel:
    """Where a column is in a table. `add` turns its numbers into the wanted quantity, and `note` says why."""

    SHORTHAND = "field"

    field: Scalar
    codes: dict[str, str] = Factory(dict)
    add: str = ""
    note: str = ""

    @property
    def header(self) -> str:
        """The entry for a column map, in which a number is written #2."""
        return f"#{self.field}" if type(self.field) is int else str(self.field)


@frozen
class PartModel:
    """One table of a register. Each after the first is joined to those before it."""

    file: str = "*.csv"
    fields: dict[str, int] = Factory(dict)
    columns: dict[str, ColumnModel] = Factory(dict)
    keep: dict[str, list[Scalar]] = Factory(dict)
    drop: dict[str, list[Scalar]] = Factory(dict)
    incomplete: dict[str, dict[str, str]] = Factory(dict)
    join: dict[str, str] = Factory(dict)
    several: bool = False
    optional: bool = False


@frozen(kw_only=True)
class LayoutModel:
    """`tried` says which real files the layout has read, and `cautions` what a user of it must be told."""

    layout: str
    title: str
    source: str
    part: dict[str, PartModel]
    tried: str = ""
    cautions: list[str] = Factory(list)
    id: list[str] = Factory(list)
    merge: str = ""
    pair: list[str] = Factory(list)
    delimiter: str | None = None
    quoted: bool = True
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    datum: Scalar | None = None
    crs: Scalar | None = None

    def column_names(self) -> list[str]:
        return [name for part in self.part.values() for name in part.columns]

    def field(self, reference: str) -> tuple[str, str]:
        """The part and the field that PART.FIELD names. A field alone is one of the first part."""
        part, _, field = reference.partition(".")
        return (part, field) if part in self.part and field else (next(iter(self.part)), reference)


@frozen
class Layout:
    """A layout with its file. One that stands for a study's own keys has no name, and leaves no header unread."""

    model: LayoutModel
    document: Document

    def place(self, *keys: str | int) -> Place:
        return self.document.place(*keys)

    def notes(self) -> list[str]:
        """What the summary says of the layout."""
        tried = (
            f"It has been tried on {self.model.tried}"
            if self.model.tried
            else ("It has met no real file, so hold a few rows against their licences")
        )
        return [f"read with the layout {self.model.layout}, of {self.document.label}. {tried}", *self.model.cautions]


def find_layout(library: Library, name: str) -> Layout:
    """The layout of this name. One in a user's catalog takes the place of a bundled one."""
    files = library.catalog_files("layout")
    if name not in files:
        raise InputError(f"there is no layout '{name[:80]}'{suggest(name, sorted(files))}")
    return load_layout(library.document(*files[name]))


def load_layout(document: Document) -> Layout:
    """A layout's file, checked as far as it can be without a register."""
    model = document.structure(LayoutModel)
    faults: list[tuple[Keys, str]] = []
    if not model.layout.strip():
        faults.append((("layout",), "a layout needs a name"))
    if not 0 < len(model.part) <= MAX_PARTS:
        faults.append((("part",), f"a layout has from 1 to {MAX_PARTS} parts"))
    if model.delimiter is not None and (len(model.delimiter) != 1 or model.delimiter in '\r\n\0" '):
        faults.append((("delimiter",), "a delimiter is one character, and no space, quotation mark or line break"))
    if model.merge and model.merge not in model.column_names():
        faults.append((("merge",), f"no part gives the column '{model.merge}'"))
    if model.pair and "role" not in model.column_names():
        faults.append((("pair",), "rows can be paired only if a part gives the column 'role'"))
    faults += [(("id",), f"'{text}' names no field, as in {{call_sign}}") for text in model.id if not SLOT.search(text)]
    for name in model.part:
        faults += [(("part", name, *keys), message) for keys, message in _part_faults(model, name)]
    errors: list[RfledgerError] = [InputError(message, document.place(*keys)) for keys, message in faults]
    raise_any(errors)
    return Layout(model, document)


def _part_faults(model: LayoutModel, name: str) -> list[tuple[Keys, str]]:
    part, names = model.part[name], list(model.part)
    earlier = names[: names.index(name)]
    faults: list[tuple[Keys, str]] = []
    if "." in name:
        faults.append(((), "the name of a part has no full stop"))
    if bool(part.join) != bool(earlier):
        faults.append((("join",), "every part but the first has a 'join', which ties it to a part above it"))
    for own, other in part.join.items() if earlier else ():
        if model.field(other)[0] not in earlier:
            faults.append((("join", own), f"'{other}' is not a field of a part above this one"))
    numbers = list(part.fields.values())
    for field, number in part.fields.items():
        if not 1 <= number <= MAX_COLUMNS or numbers.count(number) > 1:
            faults.append((("fields", field), f"each field has a column of its own, from 1 to {MAX_COLUMNS:,}"))
    for column in part.columns:
        for other in (other for other in earlier if column in model.part[other].columns):
            faults.append((("columns", column), f"the part {other} gives '{column}' too"))
    return faults
