"""A method's file and the parts that it includes, as one list of declarations in reading order."""

from __future__ import annotations

import string
from collections.abc import Iterator, Mapping
from typing import Any, Generic, TypeVar

from attrs import frozen

from rfledger.errors import Place, RfledgerError, SpecError
from rfledger.language.catalog import Citation
from rfledger.language.document import Document, Keys, parse_document
from rfledger.language.library import Library
from rfledger.studies.method.models import MethodModel

MAX_INCLUDES = 200
MAX_INCLUDE_DEPTH = 8
SECTIONS = ("include", "table", "set", "link", "refuse", "remark", "summary", "headline", "chart")

Model = TypeVar("Model")


@frozen(eq=False)
class Declared(Generic[Model]):
    """One table of a method file, such as [set.pair] or the third [[summary]]."""

    model: Model
    document: Document
    keys: Keys
    citation: Citation

    @property
    def section(self) -> str:
        return str(self.keys[0]) if self.keys else "method"

    @property
    def name(self) -> str:
        return str(self.keys[1])

    def place(self, *keys: str | int) -> Place:
        return self.document.place(*self.keys, *keys)


def load_declarations(library: Library, name: str) -> list[Declared[Any]]:
    """The method's own head first, then each declaration, with an included part's in the place of its [[include]]."""
    head, *rest = _Loader(library).declarations(name, {}, 0)
    if head.model.part:
        raise SpecError(f"{name} is a part of other methods, not a method of its own")
    return [head, *(one for one in rest if one.section != "method")]


class _Loader:
    def __init__(self, library: Library) -> None:
        self.library, self.included = library, 0

    def declarations(self, name: str, values: Mapping[str, str], depth: int) -> Iterator[Declared[Any]]:
        self.included += 1
        if self.included > MAX_INCLUDES or depth > MAX_INCLUDE_DEPTH:
            raise SpecError(f"a method includes at most {MAX_INCLUDES} parts, nested at most {MAX_INCLUDE_DEPTH} deep")
        document = _filled(self.library.method_document(name), values)
        model = document.structure(MethodModel)
        citation = Citation(model.recommendation or model.source, place=document.place("title"))
        yield Declared(model, document, (), citation)
        found = []
        for section in SECTIONS:
            tables = getattr(model, section)
            keyed = tables.items() if isinstance(tables, dict) else enumerate(tables)
            found += [Declared(table, document, (section, key), citation) for key, table in keyed]
        for one in sorted(found, key=lambda one: one.place().line):
            if one.section != "include":
                yield one
                continue
            try:
                yield from self.declarations(one.model.part, one.model.with_, depth + 1)
            except RfledgerError as error:
                raise error.at(one.place()) from None


def _filled(document: Document, values: Mapping[str, str]) -> Document:
    """A part with each $name replaced by the value that its [[include]] gives. Lines keep their numbers."""
    if not values and "$" not in document.text:
        return document
    template = string.Template(document.text)
    if unknown := sorted(set(values) - set(template.get_identifiers())):
        raise SpecError(f"{document.label} has no ${unknown[0]}")
    if values and (lacking := sorted(set(template.get_identifiers()) - set(values))):
        raise SpecError(f"{document.label} needs a value for ${lacking[0]} in 'with'")
    if any(set(value) & set('\n"\\') for value in values.values()):
        raise SpecError("a value for a part holds no line break, double quote or backslash")
    return parse_document(template.safe_substitute(values), document.path, document.label)
