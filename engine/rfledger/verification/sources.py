"""Finds the examples and coverage files of a library."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from pathlib import Path

from rfledger.errors import InputError, Place, RfledgerError, raise_any, suggest
from rfledger.language.catalog import collecting
from rfledger.language.document import Document, read_document
from rfledger.language.library import Folder, Library
from rfledger.verification.examples import ExamplesFile, load_examples

EXAMPLES, COVERAGE = "examples.toml", "coverage.toml"


def labelled_files(folders: Iterable[Folder], ending: str) -> list[tuple[Path, str]]:
    """Paths with their labels. A file in an earlier folder replaces the one of the same name in a later folder."""
    found: dict[Path, tuple[Path, str]] = {}
    for folder in folders:
        for path in (path for path in folder.files() if path.name.endswith(ending)):
            found.setdefault(path.relative_to(folder.path), (path, folder.label_of(path)))
    return [found[name] for name in sorted(found)]


def select_examples(library: Library, wanted: Iterable[str | os.PathLike[str]] = ()) -> list[ExamplesFile]:
    """The files that each of `wanted` names: a Recommendation, a file or a folder. All of them if none is named."""
    bundled = labelled_files(library.spec_folders, EXAMPLES)
    errors: list[RfledgerError] = []
    chosen: dict[Path, tuple[Path, str]] = {}
    names = [os.fspath(name) for name in wanted]
    for name in names:
        with collecting(errors, Place()):
            chosen |= {path.resolve(): (path, label) for path, label in _named(name, bundled)}
    loaded = []
    for path, label in chosen.values() if names else bundled:
        with collecting(errors, Place(label)):
            loaded.append(load_examples(read_document(path, label)))
    raise_any(errors)
    return loaded


def _named(name: str, known: list[tuple[Path, str]]) -> list[tuple[Path, str]]:
    if name.lower().endswith(".toml"):
        return [(Path(name), name)]
    cited = {file: _recommendation(read_document(*file)) for file in known}
    if found := [file for file, recommendation in cited.items() if _key(name) in _keys(recommendation)]:
        return found
    if os.path.isdir(name) and (found := labelled_files([Folder(Path(name), name)], EXAMPLES)):
        return found
    choices = sorted({recommendation.removeprefix("ITU-R ") for recommendation in cited.values()})
    raise InputError(f"there are no published values for '{name[:80]}'{suggest(name, choices)}")


def _recommendation(document: Document) -> str:
    return str(document.data.get("recommendation") or document.data.get("source", ""))


def _key(name: str) -> str:
    return re.sub(r"^itu-r|[\s.]", "", name.casefold())


def _keys(recommendation: str) -> tuple[str, str]:
    """ITU-R F.758-5 answers to F.758-5, F.758 and f758."""
    return _key(recommendation), re.sub(r"-[0-9]+$", "", _key(recommendation))
