"""Everything that a library states, sorted by source and clause, with what uses each statement."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from attrs import Factory, define, evolve

from rfledger.errors import Place
from rfledger.language.catalog import Citation, Entry, Table
from rfledger.language.clauses import position
from rfledger.language.library import Library
from rfledger.language.spec import Branch, Definition, Spec
from rfledger.language.terms import Formula
from rfledger.studies.method.loading import load_declarations
from rfledger.studies.method.models import LinkModel
from rfledger.verification.recompute import PublishedValue

# A part that several specs include gives each of them a definition of its own, at the same place.
Identity = tuple[Place, str]


@define(eq=False)
class Statement:
    """What one clause says of one name. Just one of `definition`, `table`, `link` and `use` is set.

    A quantity whose cases cite several clauses has a statement for each, with that clause's `branches`.
    """

    name: str
    title: str
    citation: Citation
    spec: Spec | None = None
    definition: Definition | None = None
    branches: list[Branch] = Factory(list)
    table: Table | None = None
    entries: list[Entry] = Factory(list)
    link: LinkModel | None = None
    use: str = ""
    siblings: list[Statement] = Factory(list)
    used_by: dict[Statement, None] = Factory(dict)
    examples: list[PublishedValue] = Factory(list)

    def formulas(self) -> Iterator[Formula]:
        for branch in self.branches:
            yield from filter(None, (branch.when, branch.formula))
        if definition := self.definition:
            yield from definition.match.values()
            if equation := definition.equation:
                yield from (equation.formula, equation.low, equation.high)
            yield from (condition.test for condition in definition.conditions)
        if self.use and self.spec:
            yield from (formula for formula, _ in self.spec.uses[self.use].bindings.values())

    def symbols(self) -> dict[str, Definition]:
        """What the formulas read, by the name that they give it."""
        names = dict.fromkeys(name for formula in self.formulas() for name in formula.term.names())
        found = {name: self.spec.find(name) for name in names} if self.spec else {}
        return {name: one for name, one in found.items() if one and one is not self.definition}

    def remarks(self) -> list[tuple[str, str]]:
        """The marks and notes, each with its kind."""
        citations = [self.citation, *(branch.citation for branch in self.branches)]
        marks = ((mark.kind, mark.reason) for citation in citations for mark in citation.marks)
        # A file's note is about the whole spec, and would stand under each of its equations.
        general = self.spec.citation.notes if self.spec else ()
        notes = (("note", note) for citation in citations for note in citation.notes if note not in general)
        return list(dict.fromkeys([*marks, *notes]))


class Contents:
    def __init__(self, library: Library) -> None:
        self.library = library
        self._defined: dict[Identity, list[Statement]] = {}
        self._tables: dict[str, list[Statement]] = {}
        self._others: dict[Place, Statement] = {}
        for name in library.table_names():
            self._tables[name] = list(_excerpts(library.table(name)))
        for name in sorted(library.spec_names(), key=library.is_internal):
            self._add(library.spec(name))
        for name in library.method_names():
            self._add_links(name)
        groups = (*self._defined.values(), *self._tables.values(), self._others.values())
        self.statements = sorted((one for group in groups for one in group), key=_place_in_print)
        for statement in self.statements:
            looked_up = statement.definition and statement.definition.table
            for used in (
                *map(self.find, statement.symbols().values()),
                self._tables[looked_up.name] if looked_up else [],
            ):
                for one in used:
                    one.used_by[statement] = None

    def _add(self, spec: Spec) -> None:
        for definition in spec.definitions.values():
            if definition.kind != "cell" and _identity(definition) not in self._defined:
                self._defined[_identity(definition)] = _by_clause(spec, definition)
        for name, use in spec.uses.items():
            if use.citation.clause or use.citation.marks != spec.citation.marks:
                statement = Statement(f"{spec.name}.{name}", use.spec.title, use.citation, spec, use=name)
                self._others.setdefault(use.citation.place, statement)

    def _add_links(self, method: str) -> None:
        for one in load_declarations(self.library, method):
            if one.section == "link" and not one.model.bookkeeping:
                citation = one.citation.narrowed(one.model, one.place())
                statement = Statement(f"{method} link {one.name}", one.model.title, citation, link=one.model)
                self._others.setdefault(one.place(), statement)

    def find(self, definition: Definition) -> list[Statement]:
        """Where a name is stated. A cell is stated by its table."""
        if definition.kind == "cell" and definition.table:
            return self._tables.get(definition.table.name, [])
        return self._defined.get(_identity(definition), [])

    def add_examples(self, values: Iterable[PublishedValue]) -> None:
        known = set(self.library.spec_names())
        for value in values:
            if value.spec in known and (definition := self.library.spec(value.spec).find(value.quantity)):
                for statement in self.find(definition)[:1]:
                    statement.examples.append(value)


def _identity(definition: Definition) -> Identity:
    return definition.citation.place, definition.name


def _place_in_print(statement: Statement) -> tuple[object, ...]:
    """What no clause says comes last."""
    cited = statement.citation
    source = re.sub(r"[0-9]+", lambda number: number[0].zfill(8), cited.recommendation), cited.recommendation
    return (
        source,
        not cited.clause,
        position(cited.clause),
        cited.clause,
        cited.place.file,
        cited.place.line,
    )


def _by_clause(spec: Spec, definition: Definition) -> list[Statement]:
    """An input is a statement only if it has a default or a clause: otherwise it is just a symbol."""
    if definition.kind == "input" and not (definition.branches or definition.citation.clause):
        return []
    groups: dict[tuple[str, str], list[Branch]] = {}
    for branch in definition.branches:
        groups.setdefault((branch.citation.recommendation, branch.citation.clause), []).append(branch)
    citations = [branches[0].citation for branches in groups.values()] or [definition.citation]
    name = f"{spec.name}.{definition.name}"
    statements = [
        Statement(name, definition.title, citation, spec, definition, branches)
        for citation, branches in zip(citations, list(groups.values()) or [[]], strict=True)
    ]
    own = definition.citation
    if own.clause and all(one.clause != own.clause for one in citations):
        statements.insert(0, Statement(name, definition.title, own, spec, definition))
    for statement in statements:
        statement.siblings = [other for other in statements if other is not statement]
    return statements


def _excerpts(table: Table) -> Iterator[Statement]:
    """A table gathers entries from several printed ones, and each printed one is a statement."""
    groups: dict[tuple[str, str], list[Entry]] = {}
    for entry in table.entries:
        clause = re.sub(r", (?:columns?|rows?) .*", "", entry.citation.clause)
        groups.setdefault((entry.citation.recommendation, clause), []).append(entry)
    for (source, clause), entries in groups.items():
        first = entries[0].citation
        marks = tuple(mark for mark in first.marks if all(mark in entry.citation.marks for entry in entries))
        notes = tuple(note for note in first.notes if all(note in entry.citation.notes for entry in entries))
        citation = evolve(first, recommendation=source, clause=clause, marks=marks, notes=notes)
        yield Statement(table.name, table.title, citation, table=table, entries=entries)
