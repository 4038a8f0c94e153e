"""Specs and tables for browsing."""

from __future__ import annotations

import itertools
import textwrap
from collections.abc import Iterator

from attrs import evolve

from rfledger.errors import InputError, RfledgerError, suggest
from rfledger.evaluate.tables import find
from rfledger.language.catalog import Citation, Entry, Table
from rfledger.language.clauses import KIND, RECOMMENDATION
from rfledger.language.library import Library
from rfledger.language.spec import Definition, Spec
from rfledger.report.entries import entry_file
from rfledger.report.layout import aligned, shortened
from rfledger.units import parse_unit, parse_value

WIDEST_TABLE = 14
SOURCE_WIDTH, FAMILY_WIDTH = 18, 76


def listing(library: Library, word: str = "") -> dict[str, list[tuple[str, str, str]]]:
    """The name, source and title of every spec and table, or of those that mention a word.

    A frequency, such as "23 GHz", gives the entries that cover it.
    """
    specs = []
    for name in library.spec_names():
        try:
            model = library.spec_file(name).model
            specs.append((name, model.recommendation or model.source, model.title))
        except RfledgerError:
            specs.append((name, "", "(faulty: run 'rfledger check')"))
    tables = [library.table(name) for name in library.table_names()]
    documents = ((name, library.method_document(name).data) for name in library.method_names())
    methods = [
        (name, str(data.get("recommendation", data.get("source", ""))), str(data.get("title", "")))
        for name, data in documents
    ]
    found = {
        "Methods": methods,
        "Specs": specs,
        "Tables": [(t.name, t.citation.recommendation, t.title) for t in tables],
    }
    found = {kind: [row for row in rows if word.casefold() in " ".join(row).casefold()] for kind, rows in found.items()}
    return found | {"Entries": _at_frequency(tables, word)}


def overview(library: Library) -> dict[str, list[tuple[str, str, str]]]:
    """The specs that are meant for users and the tables, with a row for each family of names and its other members."""
    everything = listing(library)
    specs = [row for row in everything["Specs"] if not library.is_internal(row[0])]
    return {
        "Methods": everything["Methods"],
        "Specs": list(_families(specs)),
        "Tables": list(_families(everything["Tables"])),
    }


def _families(rows: list[tuple[str, str, str]]) -> Iterator[tuple[str, str, str]]:
    """The one that has the family's own name keeps its title, and the others follow by the ends of their names."""
    for family, group in itertools.groupby(rows, lambda row: row[0].partition(".")[0]):
        members = list(group)
        sources = {source for _, source, _ in members}
        head = f"{family}.*", shortened(sources.pop(), SOURCE_WIDTH) if len(sources) == 1 else "several sources"
        if len(members) == 1 or members[0][0] == family:
            name, source, title = members.pop(0)
            yield name, shortened(source, SOURCE_WIDTH), shortened(title, FAMILY_WIDTH)
            head = "", ""
        names = ", ".join(name.removeprefix(family) for name, _, _ in members)
        for number, line in enumerate(textwrap.wrap(names, FAMILY_WIDTH)):
            yield (*head, line) if not number else ("", "", line)


def show(library: Library, name: str) -> str:
    """A spec, one of its quantities (SPEC.NAME), a table, one of its entries (TABLE.ENTRY), or a clause."""
    specs, tables = library.spec_names(), library.table_names()
    found = [_table(library.table(name))] if name in tables else []
    if name in specs or name.lower().endswith(".toml"):
        found.append(_spec(library.spec(name)))
    for owner in sorted((known for known in (*specs, *tables) if name.startswith(f"{known}.")), key=len, reverse=True):
        rest = name.removeprefix(f"{owner}.")
        if not found and owner in tables:
            table = library.table(owner)
            found += [entry_file(table, entry) for entry in table.entries if entry.name == rest]
        if not found and owner in specs and (definition := library.spec(owner).find(rest)):
            found.append(_definition(definition))
    if not found and name in (layouts := library.catalog_files("layout")):
        found.append(iter([library.document(*layouts[name]).text]))
    if not found and name in library.spec_names(parts=True):
        found.append(iter([library.spec_file(name).document.text]))
    if not found and (
        KIND.search(name.casefold()) and " " in name.strip() or RECOMMENDATION.fullmatch(name.casefold())
    ):
        from rfledger.report.book.text import clause_text

        return clause_text(library, name)
    if not found:
        owners = [library.table(owner) for owner in tables if name.startswith(f"{owner}.")]
        known = [f"{table.name}.{entry.name}" for table in owners for entry in table.entries] or [*specs, *tables]
        raise InputError(f"there is no spec, quantity, table or entry '{name}'{suggest(name, known)}")
    return "\n\n".join("\n".join(lines) for lines in found)


def _remarks(citation: Citation) -> Iterator[str]:
    yield from (f"{mark.kind}: {mark.reason}" for mark in citation.marks)
    yield from (f"note: {note}" for note in citation.notes)


def _unit(definition: Definition) -> str:
    return shortened(" | ".join(definition.choices), 30) or str(definition.unit)


def _spec(spec: Spec) -> Iterator[str]:
    yield from (f"{spec.name}: {spec.title}", f"{spec.citation.recommendation}  {spec.citation.place.file}".strip())
    yield from _remarks(spec.citation)
    inputs = [[f"  {d.file}", "file", f"{d.title}; or give its columns"] for d in spec.definitions.values() if d.file]
    for name, definition in spec.inputs.items():
        default = [f" (default {b.formula.text})" for b in definition.branches if b.formula]
        along = f", along {definition.axis}" if definition.axis else ""
        inputs.append([f"  {name}", _unit(definition), definition.title + along + "".join(default)])
    yield from ("", "Inputs", *aligned(inputs))
    others = [name for name, d in spec.definitions.items() if d.kind == "quantity" and name not in spec.results]
    for title, names in (("Results", spec.results), ("Other quantities", others)):
        found = [(name, one) for name in names if (one := spec.find(name))]
        rows = [[f"  {name}", _unit(d), shortened(d.title, 60), _clause(d)] for name, d in found]
        yield from ("", title, *aligned(rows)) if rows else ()
    yield from ("", "Uses", *aligned([[f"  {n}", use.spec.name] for n, use in spec.uses.items()])) if spec.uses else ()


def _clause(definition: Definition) -> str:
    cited = [definition.citation, *(branch.citation for branch in definition.branches)]
    return next((c.clause for c in cited if c.clause), "") or ", ".join(
        dict.fromkeys(m.kind for c in cited for m in c.marks)
    )


def _definition(definition: Definition) -> Iterator[str]:
    yield f"{definition.name} ({_unit(definition)}): {definition.title}"
    for branch in definition.branches:
        when = f"when {branch.when.text}: " if branch.when else "otherwise: " * (len(definition.branches) > 1)
        yield f"  {when}{' '.join(branch.formula.text.split()) if branch.formula else branch.error}"
        yield from (f"      {line}" for line in (str(branch.citation), *_remarks(branch.citation)) if line)
    if equation := definition.equation:
        yield f"  solves {equation.formula.text}, from {equation.low.text} to {equation.high.text}"
    if not definition.branches:
        yield from (f"      {line}" for line in (str(definition.citation), *_remarks(definition.citation)) if line)
    yield from (f"  {'valid' if c.severity == 'error' else 'range'}: {c.test.text}" for c in definition.conditions)
    yield f"  {definition.citation.place}"


def _table(table: Table) -> Iterator[str]:
    yield from (f"{table.name}: {table.title}", f"{table.citation}  {table.citation.place.file}".strip())
    yield from (*_remarks(table.citation), "")
    yield from aligned([[f"  {field.name}", str(field.unit), field.title] for field in table.fields.values()])
    # Every cell of a wide table would not fit a screen.
    columns = table.keys if table.keys and len(table.fields) > WIDEST_TABLE else tuple(table.fields)
    cited = len(columns) < len(table.fields)
    rows = [
        [entry.name, *(shortened(str(entry.cells[name]), 24) for name in columns), *[_source(entry)] * cited]
        for entry in table.entries
    ]
    yield from ("", *aligned([["entry", *columns, *["source"] * cited], *rows]))
    yield from ("", f"One entry in full, in a form to copy: rfledger show {table.name}.ENTRY")


def _source(entry: Entry) -> str:
    """Where an entry comes from, with its own remark, such as that it is empty."""
    remark = "".join(f"  ({shortened(note, 50)})" for note in entry.citation.notes[-1:])
    return str(entry.citation).removeprefix("ITU-R ") + remark


def _at_frequency(tables: list[Table], word: str) -> list[tuple[str, str, str]]:
    """The entries that cover a frequency, if the word is one."""
    rows = []
    for table in tables:
        for key in (key for key in table.keys if table.fields[key].unit.dimensions == parse_unit("Hz").dimensions):
            try:
                frequency = parse_value(word, table.fields[key].unit)
            except RfledgerError:
                continue
            found = (entry for entry in table.entries if find(evolve(table, entries=(entry,)), (key,), frequency) == 0)
            rows += [(f"{table.name}.{entry.name}", entry.title, _source(entry)) for entry in found]
    return rows
