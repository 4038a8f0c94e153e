"""Writes the manual's generated pages: python -m rfledger.verification.pages docs/reference [--check]"""

from __future__ import annotations

import argparse
import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from attrs import frozen

from rfledger.errors import RfledgerError
from rfledger.language.document import read_document
from rfledger.language.library import DEMOS, METHOD_ENDING, Library, is_spec_file
from rfledger.language.models import MARK_KINDS
from rfledger.text import replacing
from rfledger.verification.coverage import MEANINGS, Coverage, load_coverage
from rfledger.verification.examples import ExamplesFile
from rfledger.verification.key_page import key_page
from rfledger.verification.markdown import COMMAND, GENERATED, table
from rfledger.verification.sources import COVERAGE, labelled_files, select_examples

UNSEEN = ("reconstructed", "secondhand", "recalled")


@frozen
class MarkedPlace:
    kind: str
    reason: str
    recommendation: str
    clause: str
    file: str
    name: str


def pages(library: Library) -> dict[str, str]:
    """The text of each page, by its file name."""
    coverage = [load_coverage(read_document(*file), library) for file in labelled_files(library.spec_folders, COVERAGE)]
    files, marks = select_examples(library), list(_marks(library))
    blocks = {"coverage.md": _coverage(coverage, files, marks), "errata.md": _errata(files, marks)}
    blocks["keys.md"] = key_page(library)
    return {name: "\n\n".join(page) + "\n" for name, page in blocks.items()}


def _marks(library: Library) -> Iterator[MarkedPlace]:
    def within(data: Any, file: str, keys: tuple[str, ...], recommendation: str, clause: str) -> Iterator[MarkedPlace]:
        for item in data if isinstance(data, list) else ():
            yield from within(item, file, keys, recommendation, clause)
        if isinstance(data, dict):
            cited = str(data.get("recommendation") or data.get("source") or recommendation)
            clause = str(data.get("clause", clause))
            for key, value in data.items():
                if key in MARK_KINDS and isinstance(value, str):
                    yield MarkedPlace(key, value, cited, clause, file, ".".join(k for k in keys[1:] if k != "cases"))
                elif key not in ("with", "match"):
                    yield from within(value, file, (*keys, key), cited, clause)

    for folders in (library.spec_folders, library.catalog_folders):
        for path, label in labelled_files(folders, ".toml"):
            if (is_spec_file(path) or path.name.endswith(METHOD_ENDING)) and DEMOS not in Path(label).parts:
                yield from within(read_document(path, label).data, label, (), "", "")


def _section(title: str, headers: Sequence[str], rows: Sequence[Sequence[object]]) -> list[str]:
    return [f"### {title}", table(headers, rows)] if rows else []


def _mark_rows(marks: Iterable[MarkedPlace]) -> list[tuple[str, ...]]:
    """A row for each reason in each file, with all the names that it marks."""
    grouped: dict[tuple[str, ...], list[MarkedPlace]] = {}
    for mark in marks:
        grouped.setdefault((mark.file, mark.kind, mark.reason), []).append(mark)
    rows: list[tuple[str, ...]] = []
    for (file, kind, reason), same in grouped.items():
        names = ", ".join(dict.fromkeys(f"`{mark.name}`" for mark in same if mark.name))
        clauses = "; ".join(dict.fromkeys(mark.clause for mark in same if mark.clause))
        rows.append((clauses, f"[{file}](../../{file}) {names}", kind, reason))
    return rows


def _coverage(listed: list[Coverage], files: list[ExamplesFile], marks: list[MarkedPlace]) -> Iterator[str]:
    yield "# Coverage"
    yield f"What rfledger does with each clause and table. {GENERATED}"
    yield table(["Status", "Meaning"], MEANINGS.items())
    published: Counter[str] = Counter()
    for file in files:
        published[file.recommendation] += sum(len(example.printed) for example in file.examples)
    counts = {one.recommendation: Counter(clause.status for clause in one.clause) for one in listed}
    yield table(
        ["Recommendation", *map(str.capitalize, MEANINGS), "[Published values](verification.md)"],
        [(name, *(count[status] for status in MEANINGS), published[name]) for name, count in counts.items()],
    )
    for one in listed:
        yield f"## {one.recommendation}"
        yield from filter(None, (one.title, one.note))
        rows = [(c.clause, c.title, c.status, ", ".join(f"`{name}`" for name in c.where), c.note) for c in one.clause]
        yield table(["Clause", "Subject", "Status", "Where", "Note"], rows)
    unseen = [mark for mark in marks if mark.kind in UNSEEN]
    yield "## What was not read in print"
    yield "A result that depends on one of these carries its [mark](spec-language.md#marks)."
    for name in sorted({mark.recommendation for mark in unseen}):
        own = _mark_rows(mark for mark in unseen if mark.recommendation == name)
        yield from _section(name, ["Clause", "Where", "Mark", "Reason"], own)


def _errata(files: list[ExamplesFile], marks: list[MarkedPlace]) -> Iterator[str]:
    yield "# Errata"
    yield (
        "Where print and arithmetic disagree, and which printed values cannot be recomputed. These are the project's "
        f"findings, not ITU's corrigenda. [`rfledger verify`](verification.md) checks each computed value.\n{GENERATED}"
    )
    corrected = [mark for mark in marks if mark.kind == "erratum"]
    for name in sorted({file.recommendation for file in files} | {mark.recommendation for mark in corrected}):
        own = [file for file in files if file.recommendation == name]
        cells = [
            (cell.clause or example.clause, example.label, f"`{quantity}`", cell)
            for file in own
            for example in file.examples
            for quantity, (cell, _) in example.printed.items()
        ]
        formulas = _mark_rows(mark for mark in corrected if mark.recommendation == name)
        wider = Counter((clause, what, c.tolerance, c.reason) for clause, _, what, c in cells if c.tolerance)
        sections = [
            *_section(
                "Printed values that differ",
                ["Clause", "Case", "Quantity", "Printed", "Computed", "Reason"],
                [(*where, cell.value, cell.computed, cell.erratum) for *where, cell in cells if cell.erratum],
            ),
            *_section(
                "Formulas and cells that are corrected",
                ["Clause", "Where", "Reason"],
                [(clause, where, reason) for clause, where, _, reason in formulas],
            ),
            *_section(
                "Tolerances other than the printed rounding",
                ["Clause", "Quantity", "Tolerance", "Reason", "Values"],
                [(*row, count) for row, count in wider.items()],
            ),
            *_section(
                "Printed values that cannot be recomputed",
                ["Clause", "Printed", "Reason"],
                [(lost.clause, lost.printed, lost.reason) for file in own for lost in file.unreproducible],
            ),
        ]
        yield from [f"## {name}", *sections] if sections else []


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description="Write the manual's generated pages.")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--check", action="store_true", help="write nothing, and fail if a page is out of date")
    options = parser.parse_args(arguments)
    stale = []
    try:
        for name, text in pages(Library()).items():
            path = options.folder / name
            if not options.check:
                with replacing(path) as scratch:
                    scratch.write_text(text, encoding="utf-8", newline="\n")
            elif not path.is_file() or path.read_text(encoding="utf-8", errors="replace") != text:
                stale.append(path)
                print(f"{path} is out of date; run: {COMMAND}", file=sys.stderr)
    except RfledgerError as error:
        print(error, file=sys.stderr)
        return 2
    return int(bool(stale))


if __name__ == "__main__":
    sys.exit(main())
