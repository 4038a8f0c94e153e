"""What the specs and tables make of one clause, for a terminal."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator

from rfledger.errors import InputError, suggest
from rfledger.language.clauses import Reference, read_reference
from rfledger.language.library import Library
from rfledger.language.terms import Formula
from rfledger.report.book.contents import Contents, Statement
from rfledger.report.layout import aligned, shortened
from rfledger.report.steps import unit_text
from rfledger.verification.examples import ExamplesFile
from rfledger.verification.sources import select_examples

# Past this many statements, only their headings are shown.
MOST_IN_FULL = 40
MOST_LISTED = 6
WIDTH = 110


def clause_text(library: Library, name: str) -> str:
    reference, contents = read_reference(name, library), Contents(library)
    found = [one for one in contents.statements if _is_cited(one, reference)]
    if not found:
        raise InputError(_nothing_found(name, reference, contents))
    if len(found) > MOST_IN_FULL:
        rows = [[str(one.citation) or "no clause", one.name, shortened(one.title, 60)] for one in found]
        return "\n".join([*aligned(rows), "", "Name a section or an equation to see the formulas."])
    examples = select_examples(library)
    return "\n\n".join("\n".join(_statement(one, contents, examples)) for one in found)


def _is_cited(statement: Statement, reference: Reference) -> bool:
    cells = (cell.citation for entry in statement.entries for cell in entry.cells.values())
    return reference.cites(statement.citation) or any(map(reference.cites, dict.fromkeys(cells)))


def _nothing_found(name: str, reference: Reference, contents: Contents) -> str:
    if any(Reference(reference.source).cites(one.citation) for one in contents.statements):
        return f"no spec or table cites '{name[:80]}'; the manual's coverage page says what has become of each clause"
    sources = sorted({one.citation.recommendation.removeprefix("ITU-R ") for one in contents.statements})
    return (
        f"no spec or table has the source '{reference.source.upper()[:80]}'{suggest(reference.source.upper(), sources)}"
    )


def _line(formula: Formula) -> str:
    return " ".join(formula.text.split())


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, WIDTH, initial_indent="  ", subsequent_indent="      ")


def _some(names: list[str]) -> str:
    more = len(names) - MOST_LISTED
    return ", ".join(names[:MOST_LISTED]) + f" and {more:,} more" * (more > 0)


def _statement(statement: Statement, contents: Contents, examples: list[ExamplesFile]) -> Iterator[str]:
    unit = unit_text(statement.definition.unit) if statement.definition else ""
    yield f"{statement.citation or statement.citation.recommendation}".strip() or "No clause"
    yield f"  {statement.name}{f' ({unit})' * bool(unit)}: {statement.title}"
    for line in _formulas(statement):
        yield from (f"  {piece}" for piece in _wrapped(line))
    rows = [
        [f"      {name}", unit_text(one.unit), shortened(one.title, 80)] for name, one in statement.symbols().items()
    ]
    yield from aligned(rows)
    for kind, reason in statement.remarks():
        yield from _wrapped(f"{kind}: {reason}")
    if statement.siblings:
        yield from _wrapped(
            f"its other cases: {_some([str(one.citation) or 'no clause' for one in statement.siblings])}"
        )
    if printed := list(dict.fromkeys(_printed(statement, contents, examples))):
        yield from _wrapped(f"published values, which 'rfledger verify' recomputes: {_some(printed)}")
    if users := list(dict.fromkeys(one.name for one in statement.used_by)):
        yield from _wrapped(f"used by: {_some(users)}")
    yield f"  {statement.citation.place}"


def _formulas(statement: Statement) -> Iterator[str]:
    if definition := statement.definition:
        for branch in statement.branches:
            when = f", when {_line(branch.when)}" if branch.when else ", otherwise" * (len(definition.branches) > 1)
            lead = f"{definition.name} = " if definition.kind == "quantity" else "by default, "
            yield (lead + _line(branch.formula) if branch.formula else f"refused: {branch.error}") + when
        if equation := definition.equation:
            yield f"solves {_line(equation.formula)}, from {_line(equation.low)} to {_line(equation.high)}"
        if definition.table and definition.match:
            keys = " and ".join(f"{key} = {_line(formula)}" for key, formula in definition.match.items())
            yield f"the entry of {definition.table.name} for {keys}"
        for condition in definition.conditions:
            yield f"{'valid' if condition.severity == 'error' else 'range'}: {_line(condition.test)}"
    if statement.use and statement.spec:
        use = statement.spec.uses[statement.use]
        yield f"uses {use.spec.name}"
        yield from (f"with {key} = {_line(formula)}" for key, (formula, _) in use.bindings.items())
    if link := statement.link:
        yield f"from {', '.join(link.from_)} into {', '.join(link.into)}"
        yield from (f"with {key} = {text}" for key, text in link.with_.items())
    if statement.table:
        yield f"entries: {_some([entry.name for entry in statement.entries])}; see 'rfledger show {statement.name}'"


def _printed(statement: Statement, contents: Contents, examples: list[ExamplesFile]) -> Iterator[str]:
    known = set(contents.library.spec_names())
    for example in (example for file in examples for example in file.examples if example.spec in known):
        for name, (cell, _) in example.printed.items():
            definition = contents.library.spec(example.spec).find(name)
            if definition and statement in contents.find(definition):
                yield f"{cell.value} ({cell.clause or example.clause})"
