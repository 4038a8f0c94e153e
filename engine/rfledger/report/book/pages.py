"""The book: a static page for each source, and an index with a search box."""

from __future__ import annotations

import itertools
import json
import os
import re
from collections.abc import Iterator
from pathlib import Path

import jinja2
from attrs import frozen
from markupsafe import Markup

from rfledger.errors import InputError, Place
from rfledger.language.catalog import Table
from rfledger.language.clauses import division, equations, position
from rfledger.language.document import read_document
from rfledger.language.library import Library
from rfledger.language.spec import Definition
from rfledger.language.terms import Formula
from rfledger.report import mathml
from rfledger.report.book.contents import Contents, Statement
from rfledger.report.layout import printable
from rfledger.report.steps import unit_text
from rfledger.text import replacing
from rfledger.verification.coverage import Coverage, load_coverage
from rfledger.verification.recompute import verify
from rfledger.verification.sources import COVERAGE, labelled_files

HERE = Path(__file__).parent
# Every file of a book has this near its start, so that a later book replaces it and nothing else.
SIGNATURE = "Written by rfledger book"
NO_CLAUSE = "What no clause says"


@frozen
class Section:
    heading: str
    title: str
    statements: list[Statement]


@frozen
class Chapter:
    source: str
    file: str
    sections: list[Section]
    coverage: Coverage | None

    @property
    def statements(self) -> list[Statement]:
        return [one for section in self.sections for one in section.statements]

    @property
    def subject(self) -> str:
        """The title of the spec with the shortest name, which is the head of its family."""
        own = (one.spec for one in self.statements if one.spec and one.spec.citation.recommendation == self.source)
        chief = min(own, key=lambda spec: (spec.name.count("."), -spec.size), default=None)
        return chief.title if chief else ""


def book(out: str | os.PathLike[str], library: Library | None = None) -> Path:
    """Write the pages into a folder, and give the path of the first."""
    library, folder = library or Library(), Path(out)
    earlier = _earlier_pages(folder)
    contents = Contents(library)
    contents.add_examples(verify(library=library))
    files = dict(_files(contents, list(_chapters(contents))))
    if taken := [name for name in files if os.path.lexists(folder / name) and folder / name not in earlier]:
        raise InputError(
            "this is no page of a book, so it is kept; choose another folder", Place(str(folder / taken[0]))
        )
    for name, text in files.items():
        with replacing(folder / name) as scratch:
            scratch.write_text(text, encoding="utf-8", newline="\n")
    for path in earlier:
        if path.name not in files:
            path.unlink(missing_ok=True)
    return folder / "index.html"


def _earlier_pages(folder: Path) -> set[Path]:
    if folder.exists() and not folder.is_dir():
        raise InputError("this is a file; --out names a folder", Place(str(folder)))

    def is_signed(path: Path) -> bool:
        with path.open("rb") as file:
            return SIGNATURE.encode() in file.read(300)

    try:
        paths = (path for path in folder.glob("*") if path.suffix in (".html", ".css", ".js") and path.is_file())
        return set(filter(is_signed, paths))
    except OSError as error:
        raise InputError(f"cannot read the folder: {error.strerror or error}", Place(str(folder))) from None


def _chapters(contents: Contents) -> Iterator[Chapter]:
    library = contents.library
    listed = (load_coverage(read_document(*file), library) for file in labelled_files(library.spec_folders, COVERAGE))
    coverage = {one.recommendation: one for one in listed}
    taken = {"index"}
    for source, group in itertools.groupby(contents.statements, lambda one: one.citation.recommendation):
        slug = re.sub(r"[^a-z0-9]+", "-", source.casefold().removeprefix("itu-r"))[:40].strip("-") or "source"
        stem = next(name for n in itertools.count(1) if (name := slug + f"-{n}" * (n > 1)) not in taken)
        taken.add(stem)
        titles = {position(c.clause): c.title for c in coverage[source].clause[::-1]} if source in coverage else {}
        sections = [
            Section(heading, titles.get(position(heading), "") * (heading != NO_CLAUSE), list(statements))
            for heading, statements in itertools.groupby(group, _heading)
        ]
        yield Chapter(source or "No source", f"{stem}.html", sections, coverage.get(source))


def _heading(statement: Statement) -> str:
    clause = statement.citation.clause
    return (division(clause) or clause) if clause else NO_CLAUSE


def _files(contents: Contents, chapters: list[Chapter]) -> Iterator[tuple[str, str]]:
    addresses = dict(_addresses(chapters))
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(HERE),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters |= {
        "address": addresses.__getitem__,
        "stated": contents.find,
        "math": _math,
        "symbol": lambda name: Markup(f"<math>{mathml.symbol(name)}</math>"),
        "unit": _unit,
        "numbers": equations,
        "footnotes": _footnotes,
        "count": "{:,}".format,
    }
    environment.globals |= {"signature": SIGNATURE, "chapters": chapters}
    yield "index.html", environment.get_template("index.html").render()
    for chapter in chapters:
        yield chapter.file, environment.get_template("chapter.html").render(chapter=chapter)
    rows = [
        [str(one.citation) or one.citation.recommendation, one.name, one.title, at] for one, at in addresses.items()
    ]
    script = (HERE / "search.js").read_text(encoding="utf-8")
    yield "search.js", f"// {SIGNATURE}\nconst STATEMENTS = {json.dumps(rows)};\n{script}"
    yield "book.css", f"/* {SIGNATURE} */\n{(HERE / 'book.css').read_text(encoding='utf-8')}"


def _addresses(chapters: list[Chapter]) -> Iterator[tuple[Statement, str]]:
    for chapter in chapters:
        seen: dict[str, int] = {}
        for statement in chapter.statements:
            name = re.sub(r"[^\w.-]+", "-", statement.name, flags=re.ASCII)
            seen[name] = seen.get(name, 0) + 1
            yield statement, f"{chapter.file}#{name}{f'~{seen[name]}' * (seen[name] > 1)}"


def _math(formula: Formula, lead: str = "") -> Markup:
    return Markup(mathml.mathml(formula.tree, lead=mathml.symbol(lead) if lead else ""))


def _unit(definition: Definition) -> str:
    return ", ".join(definition.choices) or unit_text(definition.unit)


def _footnotes(statement: Statement) -> dict[tuple[str, str], list[tuple[str, str]]]:
    """Each mark or note that only some cells of a table carry, with the entry and field of those cells."""
    assert isinstance(statement.table, Table)
    general, found = statement.remarks(), dict[tuple[str, str], list[tuple[str, str]]]()
    for entry in statement.entries:
        whole = Statement("", "", entry.citation).remarks()
        for remark in (remark for remark in whole if remark not in general):
            found.setdefault(remark, []).append((entry.name, ""))
        for field, cell in entry.cells.items():
            for remark in (remark for remark in Statement("", "", cell.citation).remarks() if remark not in whole):
                found.setdefault(remark, []).append((entry.name, field))
    return found
