"""Finds specs and tables by name in the user's folders and the bundled ones, and loads each once."""

from __future__ import annotations

import fnmatch
import os
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from attrs import frozen

from rfledger import cache
from rfledger.errors import InputError, Place, RfledgerError, SpecError, raise_any, suggest
from rfledger.language import stored
from rfledger.language.bounds import BUNDLED, Kind
from rfledger.language.catalog import Table, collecting, load_table
from rfledger.language.checker import SpecFile, check_spec
from rfledger.language.document import MAX_BYTES, Document, parse_document
from rfledger.language.graph import Graph
from rfledger.language.models import SpecModel
from rfledger.language.spec import Spec
from rfledger.text import decode, read_bytes

MAX_USE_DEPTH = 16
DEMOS = "demos"
METHOD_ENDING = ".method.toml"
PACKAGE = Path(__file__).resolve().parents[1]
# An install has specs/ and catalog/ inside the package; a checkout has them at its top.
BUNDLE = PACKAGE if (PACKAGE / "specs").is_dir() else PACKAGE.parents[1]

Loaded = TypeVar("Loaded")


@frozen
class Folder:
    """`label` is the folder's name as messages and traces show it. With `only`, it holds no other file."""

    path: Path
    label: str
    only: Path | None = None

    def files(self) -> list[Path]:
        """Hidden files are left out, as is the record of a run, whose specs and tables are copies."""
        if self.only:
            return [self.only] if self.only.is_file() and not self.only.name.startswith(".") else []
        found = []
        for parent, folders, names in os.walk(self.path):
            home = Path(parent)
            copies = ("specs", "catalog", "inputs") if home.name == "record" and home != self.path else ()
            folders[:] = [name for name in folders if not name.startswith(".") and name not in copies]
            found += [home / name for name in fnmatch.filter(names, "[!.]*.toml")]
        return sorted(filter(Path.is_file, found))

    def label_of(self, path: Path) -> str:
        return Path(self.label, *path.parts[len(self.path.parts) :]).as_posix()


def is_spec_file(path: Path) -> bool:
    return path.name != "coverage.toml" and not path.name.endswith(("examples.toml", METHOD_ENDING))


def spec_name(relative: Path) -> str:
    parts = relative.with_suffix("").parts
    return ".".join(parts[:-1] if len(parts) > 1 and parts[-1] == parts[-2] else parts)


def method_name(relative: Path) -> str:
    return spec_name(relative.with_suffix(""))


def _edition_key(text: str) -> str:
    return text.casefold().removeprefix("itu-r").strip()


class Library:
    """The specs and tables that one study sees. Earlier folders take precedence, and the bundled ones come last.

    `editions` names Recommendations, such as "P.838-2", whose specs stand in for their other editions.
    Unless `cached` is false, checked specs are kept on disk until any file in the folders changes.
    """

    # Whether its methods are known to be sound, as those are that a run has stored.
    is_proven = False

    def __init__(
        self,
        specs: Iterable[str | os.PathLike[str] | Folder] = (),
        catalog: Iterable[str | os.PathLike[str] | Folder] = (),
        editions: Iterable[str] = (),
        bundled: bool = True,
        cached: bool = True,
    ) -> None:
        self.cached = cached
        self.spec_folders = _folders(specs) + [Folder(BUNDLE / "specs", "specs")] * bundled
        self.catalog_folders = _folders(catalog) + [Folder(BUNDLE / "catalog", "catalog")] * bundled
        self.editions = (editions,) if isinstance(editions, str) else tuple(editions)
        self.documents: dict[Path, Document] = {}
        self._texts: dict[Path, str] = {}
        self._stamps: dict[Path, tuple[int, int] | None] = {}
        self._loaded: dict[tuple[str, str], Any] = {}
        # The files behind each thing that has been loaded, and behind those that are being loaded.
        self._needed: dict[tuple[str, str], dict[Path, Document]] = {}
        self._needing: list[dict[Path, Document]] = [self.documents]
        self._loading: list[str] = []
        self._chosen: dict[str, str] = {}
        for edition in self.editions:
            for family, name in self._edition(edition).items():
                self.spec_file(name)
                if self._chosen.setdefault(family, name) != name:
                    raise InputError(f"two editions of {family} are chosen")

    def is_current(self) -> bool:
        """Whether every file that has been read is unchanged."""
        return all(_stamp(path) == self._stamps[path] for path in self.documents)

    def once(self, kind: str, name: str, load: Callable[[], Loaded]) -> Loaded:
        """What `load` gives or raises, kept for as long as the library is."""
        if (kind, name) not in self._loaded:
            self._needing.append(self._needed.setdefault((kind, name), {}))
            try:
                self._loaded[kind, name] = load()
            except RfledgerError as error:
                self._loaded[kind, name] = error
            finally:
                self._needing.pop()
        self._needing[-1].update(self._needed[kind, name])
        if isinstance(found := self._loaded[kind, name], RfledgerError):
            raise found
        return found

    def _text(self, path: Path, label: str) -> str:
        if path not in self._texts or (path not in self.documents and _stamp(path) != self._stamps[path]):
            self._stamps[path] = _stamp(path)
            self._texts[path] = decode(read_bytes(path, MAX_BYTES), Place(label))
        return self._texts[path]

    def document(self, path: Path, label: str) -> Document:
        """A parsed file. `documents` keeps those that were needed, so that a run can save them."""
        if path not in self.documents:
            self.documents[path] = parse_document(self._text(path, label), path, label)
        self._needing[-1][path] = self.documents[path]
        return self.documents[path]

    def _head_key(self, folder: Folder, path: Path, key: str) -> str:
        """A text at the top of a file, found without the cost of parsing it."""
        match = re.search(
            rf"""^[ \t]*["']?{key}["']?[ \t]*=[ \t]*["']([^"'\n]*)""", self._head(folder, path), re.MULTILINE
        )
        return match[1] if match else ""

    def _head(self, folder: Folder, path: Path) -> str:
        return re.split(r"(?m)^[ \t]*\[[A-Za-z\"']", self._text(path, folder.label_of(path)), maxsplit=1)[0]

    def _spec_files(self) -> Iterator[tuple[str, Folder, Path]]:
        seen = set()
        for folder in self.spec_folders:
            for path in filter(is_spec_file, folder.files()):
                name = spec_name(path.relative_to(folder.path))
                if name not in seen and not any(
                    self._head_key(folder, path, key) for key in ("table", "method", "layout")
                ):
                    seen.add(name)
                    yield name, folder, path

    def spec_names(self, parts: bool = False) -> list[str]:
        files = self._spec_files()
        return sorted(name for name, folder, path in files if parts or not self._head_key(folder, path, "part_of"))

    def _edition(self, edition: str) -> dict[str, str]:
        """For each spec that has this edition, the name of that edition."""

        def scan() -> dict[str, dict[str, str]]:
            found: dict[str, dict[str, str]] = {}
            for name, folder, path in self._spec_files():
                cited = self._head_key(folder, path, "recommendation") or self._head_key(folder, path, "source")
                family = self._head_key(folder, path, "edition_of") or name
                found.setdefault(_edition_key(cited), {}).setdefault(family, name)
            return found

        editions = self.once("editions", "", scan)
        if _edition_key(edition) not in editions:
            known = [key.upper() for key in editions if key]
            raise InputError(f"no spec is of the edition '{edition}'{suggest(edition, known)}")
        return editions[_edition_key(edition)]

    def _locate(self, name: str, ending: str = ".toml") -> list[tuple[Path, str]]:
        if not re.fullmatch(r"[\w-]{1,80}(\.[\w-]{1,80}){0,8}", name):
            return []
        parts = name.split(".")
        relatives = (Path(*parts[:-1], parts[-1] + ending), Path(*parts, parts[-1] + ending))
        paths = ((folder, folder.path / relative) for folder in self.spec_folders for relative in relatives)
        return [(path, folder.label_of(path)) for folder, path in paths if path.is_file()]

    def method_names(self) -> list[str]:
        """The methods that a study can name, without the parts that they include."""
        found: dict[str, bool] = {}
        for folder in self.spec_folders:
            for path in (path for path in folder.files() if path.name.endswith(METHOD_ENDING)):
                is_part = re.search(r"(?m)^\s*part\s*=\s*true", self._head(folder, path))
                found.setdefault(method_name(path.relative_to(folder.path)), not is_part)
        return sorted(name for name, is_method in found.items() if is_method)

    def is_internal(self, name: str) -> bool:
        """Whether a spec says that it only serves others."""
        texts = (self._text(*found) for found in self._locate(name)[:1])
        return any(re.search(r"(?m)^internal\s*=\s*true", text) for text in texts)

    def has_method(self, name: str) -> bool:
        return bool(self._locate(name, METHOD_ENDING))

    def method_document(self, name: str) -> Document:
        """The file of a method or of a part of one."""
        if not (found := self._locate(name, METHOD_ENDING)):
            raise SpecError(f"there is no method or part '{name[:80]}'{suggest(name, self.method_names())}")
        return self.document(*found[0])

    def spec_file(self, name: str) -> SpecFile:
        """The file of a spec or a part, by name or by path."""
        found = [(Path(name), name)] if name.lower().endswith(".toml") else self._locate(name)
        if not found:
            raise SpecError(f"there is no spec '{name[:80]}'{suggest(name, self.spec_names())}")
        document = self.document(*found[0])
        notes = tuple(f"{document.label} replaces {self.document(*other).label}" for other in found[1:2])
        # The last folder is the bundled one. Only a file that has added something need be a sound spec.
        last = self.document(*found[-1])
        replaced = SpecFile(last, last.structure(SpecModel)) if notes and "added" in last.data else None
        return SpecFile(document, document.structure(SpecModel), notes + document.notes(), replaced)

    def spec(self, name: str | os.PathLike[str], edition: str = "") -> Spec:
        """A checked spec, by name or by the path of its file. `edition` applies unless the library has its own."""
        name = os.fspath(name)
        if edition and name not in self._edition(edition):
            raise SpecError(f"{name} has no edition '{edition}'")
        chosen = self._chosen.get(name) or (self._edition(edition)[name] if edition else name)
        if edition:
            self.spec_file(self._edition(edition)[name])
        if chosen in self._loading or len(self._loading) > MAX_USE_DEPTH:
            problem = "uses itself" if chosen in self._loading else f"is nested in more than {MAX_USE_DEPTH} uses"
            raise SpecError(f"the spec {problem}: {' -> '.join([*self._loading, chosen])}")
        self._loading.append(chosen)
        try:
            return self.once("spec", chosen, lambda: self._load(chosen))
        finally:
            self._loading.pop()

    def _load(self, name: str) -> Spec:
        def beside(other: str, is_part: bool) -> str:
            """A spec given by path takes its own parts from its folder, and any spec that no folder has."""
            family = other.partition(".")[0] in (other, Path(name).stem, Path(name).resolve().parent.name, *owners)
            path = Path(name).with_name(f"{other.rpartition('.')[2]}.toml") if re.fullmatch(r"[\w.-]+", other) else None
            near = (
                path
                and name.lower().endswith(".toml")
                and path.is_file()
                and (is_part and family or not self._locate(other))
            )
            if other.endswith(".toml"):
                raise SpecError(f"name the spec, not its file: '{other}'")
            return str(path) if near else other

        main = self.spec_file(name)
        owners = main.model.part_of.split(".")[:1]
        if main.model.part_of:
            if len(self._loading) > 1 or not name.lower().endswith(".toml"):
                raise SpecError(f"{name} is a part of {main.model.part_of}, not a spec of its own")
            main = self.spec_file(beside(main.model.part_of, True))
        files = [main]
        errors: list[RfledgerError] = []
        included: set[str] = set()
        for file in files:
            for part in (part for part in file.model.include if part not in included):
                included.add(part)
                with collecting(errors, file.document.place("include")):
                    files.append(self.spec_file(beside(part, True)))
        raise_any(errors)
        return check_spec(
            name, files, lambda other, edition: self.spec(beside(other, False), edition), self.table, self.kind
        )

    def kind(self, written: str) -> Kind:
        """The kind that `bounds` names: an input of the bundled spec of kinds, or as SPEC.NAME of any other."""
        spec, _, name = written.rpartition(".")

        def load() -> dict[str, Kind]:
            main = self.spec_file(spec or BUNDLED)
            files = [main, *map(self.spec_file, main.model.include)]
            return {key: Kind(key, model, file.document) for file in files for key, model in file.model.input.items()}

        kinds = self.once("kinds", spec, load)
        if name not in kinds:
            hint = suggest(name, kinds) or f"; 'rfledger show {spec or BUNDLED}' lists them"
            raise SpecError(f"there is no kind '{written[:80]}'{hint}")
        return kinds[name]

    def graph(self, name: str | os.PathLike[str]) -> Graph:
        """A spec with all its uses."""
        return self.once("graph", os.fspath(name), lambda: self._graph(os.fspath(name)))

    def _graph(self, name: str) -> Graph:
        if name.endswith(".toml") or not self.cached or not cache.folder():
            return Graph(self.spec(name))
        layers = [[folder.label for folder in folders] for folders in (self.spec_folders, self.catalog_folders)]
        key = cache.digest(repr((name, self.editions, layers)).encode(), self.once("files", "", self._fingerprint))
        if found := stored.load_graph(key, self.documents):
            for document in found[1]:
                if document.path not in self._stamps:
                    self._stamps[document.path] = _stamp(document.path)
                self._needing[-1][document.path] = self.documents.setdefault(document.path, document)
            return found[0]
        graph = Graph(self.spec(name))
        stored.store_graph(key, graph, list(self._needing[-1].values()))
        return graph

    def _fingerprint(self) -> bytes:
        folders = (*self.spec_folders, *self.catalog_folders)
        return stored.fingerprint((path, folder.label_of(path)) for folder in folders for path in folder.files())

    def _table_files(self) -> dict[str, list[tuple[int, Folder, Path]]]:
        def scan() -> dict[str, list[tuple[int, Folder, Path]]]:
            found: dict[str, list[tuple[int, Folder, Path]]] = {}
            for layer, folder in enumerate(self.catalog_folders):
                for path in folder.files():
                    if path.relative_to(folder.path).parts[0] == DEMOS or not is_spec_file(path):
                        continue
                    if self._head_key(folder, path, "layout"):
                        continue
                    if name := self._head_key(folder, path, "table"):
                        found.setdefault(name, []).append((layer, folder, path))
                    elif self.document(path, folder.label_of(path)).data.keys() & {"entry", "rows", "field"}:
                        raise SpecError('say which table this is for: table = "NAME"', Place(folder.label_of(path), 1))
            for name, files in found.items():
                # Entries for a misspelt table would otherwise be left out in silence.
                _, folder, path = files[0]
                if not any(re.search(r"(?m)^\s*\[?field\b", self._texts[file]) for _, _, file in files):
                    place = self.document(path, folder.label_of(path)).place("table")
                    raise SpecError(f"there is no table '{name}' to add to{suggest(name, set(found) - {name})}", place)
            return found

        return self.once("tables", "", scan)

    def catalog_files(self, key: str) -> dict[str, tuple[Path, str]]:
        """The path and label of each catalog file that has a name under `key` at its top. Earlier folders win."""
        found: dict[str, tuple[Path, str]] = {}
        for folder in self.catalog_folders:
            for path in folder.files():
                if name := self._head_key(folder, path, key):
                    found.setdefault(name, (path, folder.label_of(path)))
        return found

    def table_names(self) -> list[str]:
        return sorted(self._table_files())

    def table(self, name: str) -> Table:
        if name not in self._table_files():
            raise SpecError(f"there is no table '{name}'{suggest(name, self.table_names())}")
        files = self._table_files()[name]
        return self.once(
            "table", name, lambda: load_table(name, [(self.document(p, f.label_of(p)), layer) for layer, f, p in files])
        )


def _folders(paths: Iterable[str | os.PathLike[str] | Folder]) -> list[Folder]:
    listed = [paths] if isinstance(paths, str | os.PathLike) else paths
    folders = [path if isinstance(path, Folder) else Folder(Path(path), os.fspath(path)) for path in listed]
    for folder in folders:
        if not folder.path.is_dir():
            raise InputError("no such folder", Place(folder.label))
    return folders


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size
