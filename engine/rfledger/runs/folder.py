"""A run folder, opened with its own specs and inputs, so that it needs none of the original files."""

from __future__ import annotations

import csv
import functools
import itertools
import os
import re
import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any
from zipfile import BadZipFile

import numpy as np
from attrs import evolve, frozen
from numpy.typing import NDArray

from rfledger.errors import InputError, Place, optional_module
from rfledger.evaluate.crossing import Links
from rfledger.evaluate.problem import Problem
from rfledger.evaluate.step import Focus
from rfledger.evaluate.trace import Trace
from rfledger.language.document import Document
from rfledger.language.graph import Graph
from rfledger.language.library import Folder, Library
from rfledger.report.tables import inert
from rfledger.runs.arrays import ArrayReader
from rfledger.runs.hashes import matches
from rfledger.runs.held import MissingData, find_held
from rfledger.runs.manifest import FORMAT_1_ARRAYS, RECORD, is_run, read_manifest, within
from rfledger.runs.stored_crossings import load_crossing
from rfledger.runs.stored_inputs import load_inputs
from rfledger.studies import left_out
from rfledger.studies.outcome import Cases, choose_case, column_name
from rfledger.studies.portable import portable_name
from rfledger.studies.study import Paths, Source, Study
from rfledger.units import Unit, parse_unit

MAX_CHECKED_BYTES = 200_000_000


@frozen
class Explanation:
    """A trace, with the run and the case that it belongs to. `faults` are cells of the case that could not be read."""

    trace: Trace
    title: str
    case: str
    batch: str
    faults: tuple[str, ...] = ()

    def text(self, depth: int | None = None, focus: Focus | None = None) -> str:
        from rfledger.report.budget import budget_text

        faults = "".join(f"Incomplete: {fault}\n" for fault in self.faults)
        return f"{self.title}\nCase {self.case} ({self.batch})\n{faults}\n{budget_text(self.trace, depth, focus)}"

    def __str__(self) -> str:
        return self.text()

    def _repr_html_(self) -> str:
        return self.trace._repr_html_()


class RecordedLibrary(Library):
    """Copies of specs and tables, which keep the names that they had in the run."""

    def __init__(self, labels: dict[Path, str], *arguments: Any) -> None:
        self.labels = labels
        super().__init__(*arguments)

    def document(self, path: Path, label: str) -> Document:
        return super().document(path, self.labels.get(path, label))


class SavedRun:
    """A run folder, opened with the specs that the run used. `data` are places to look for files held by hash."""

    def __init__(self, folder: str | os.PathLike[str], data: Paths = ()) -> None:
        self.folder, self.data = Path(folder), [Path(place) for place in data]
        self.manifest = read_manifest(self.folder)
        self.store = ArrayReader(self.folder, self.manifest["rfledger_run"])
        self._files: dict[str, Path] = {}
        with self.reading():
            self.title = str(self.manifest["title"])
            self.batches = [SavedBatch(self, entry) for entry in self.manifest["batches"]]
            self.stages = [SavedBatch(self, entry) for entry in self.manifest.get("stages", ())]

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Within this, what a damaged record causes is reported as that."""
        try:
            yield
        except (
            OSError,
            ValueError,
            LookupError,
            TypeError,
            AttributeError,
            EOFError,
            BadZipFile,
            struct.error,
        ) as error:
            raise InputError(f"the record of the run is damaged: {error}", Place(str(self.folder))) from None

    def altered(self, names: Iterable[str] | None = None) -> list[str]:
        """The files, among these or among all, that are gone or are not as the run wrote them."""
        files = self.manifest["files"]
        return [
            name for name in (files if names is None else names) if not matches(within(self.folder, name), files[name])
        ]

    def file(self, written: str) -> Path:
        """The run's copy of a file that the study names, or else the file that has its hash."""
        if written not in self._files:
            with self.reading():
                entry = self.manifest["inputs"][written]
                self._files[written] = (
                    within(self.folder, entry["copy"])
                    if "copy" in entry
                    else find_held(written, entry, self.folder, self.data)
                )
        return self._files[written]

    def locate(self, name: str) -> str:
        """The same, from the name that the record has for it. Format 1 has the path at which it once was."""
        inputs, parts = self.manifest["inputs"], PurePosixPath(name.replace("\\", "/")).parts

        def likeness(written: str) -> tuple[bool, int]:
            own = [part for part in PurePosixPath(portable_name(written)).parts if part != ".."]
            is_same = name in (portable_name(written), inputs[written].get("path"))
            return is_same, len(own) if own and list(parts[-len(own) :]) == own else 0

        if not inputs or not any(likeness(written := max(inputs, key=likeness))):
            raise MissingData(f"the run holds no file '{parts[-1]}'; run the study file instead")
        return str(self.file(written))

    def _folders(self, kind: str) -> list[Folder]:
        return [Folder(self.folder / RECORD / kind / str(n), label) for n, label in enumerate(self.manifest[kind])]

    def open_library(
        self,
        current: bool = False,
        specs: Paths = (),
        catalog: Paths = (),
        editions: Iterable[str] = (),
        checked: bool = True,
    ) -> RecordedLibrary:
        """The run's specs and tables. With `current`, today's bundled ones take the place of those of the run."""
        with self.reading():
            documents = self.manifest["documents"]
            arrays = [name for name in self.manifest["files"] if name.startswith(FORMAT_1_ARRAYS)]
            # Hashing the arrays of a very large run would take longer than an explanation, so only a replay does.
            sizes = (path.stat().st_size for name in arrays if (path := self.folder / name).is_file())
            arrays = arrays if checked and sum(sizes) <= MAX_CHECKED_BYTES else []
            for name in self.altered([*documents, *arrays]) if checked else ():
                raise InputError("this is gone, or has been edited since the run", Place(str(self.folder / name)))
            labels = {within(self.folder, name): entry["file"] for name, entry in documents.items()}
            own = [self._folders(kind)[: -1 if current else None] for kind in ("specs", "catalog")]
            own = [[folder for folder in folders if folder.path.is_dir()] for folders in own]
            chosen = list(editions) or self.manifest["editions"]
        library = RecordedLibrary(labels, [*specs, *own[0]], [*catalog, *own[1]], chosen, current)
        library.is_proven = not current
        return library

    @functools.cached_property
    def library(self) -> Library:
        return self.open_library()

    @functools.cached_property
    def links(self) -> Links:
        with self.reading():
            crossings = [load_crossing(entry, self.store) for entry in self.manifest.get("crossings", ())]
        return Links(crossings, self.batch)

    def batch(self, name: str) -> SavedBatch:
        with self.reading():
            return {batch.name: batch for batch in (*self.batches, *self.stages)}[name]

    def find(self, quantity: str = "", case: str = "") -> tuple[SavedBatch, int]:
        """The batch and the number of the case with this id; by default, of the worst case."""
        with self.reading():
            batches = [*self.batches, *self.stages]
            groups = [Cases(b.name, b.ids, b.columns, b.entry["worst"], b.graph.nodes, b.table) for b in batches]
            try:
                position, number = choose_case(groups, quantity, case)
            except InputError:
                self._raise_if_left_out(case)
                raise
        return batches[position], number

    def _raise_if_left_out(self, case: str) -> None:
        if left_out.FILE in self.manifest["files"] and not self.altered([left_out.FILE]):
            with (self.folder / left_out.FILE).open(newline="", encoding="utf-8-sig") as file:
                rows = itertools.islice(csv.reader(file), 1, None)
                left_out.raise_if_left_out(rows, inert(case))

    def headline(self) -> tuple[SavedBatch, int, str]:
        """The batch, the case and the column that answer the study's question; for an older run, its worst case."""
        with self.reading():
            if found := self.manifest.get("headline"):
                return next(b for b in self.batches if b.name == found["batch"]), int(found["case"]), found["column"]
            first = next((batch for batch in self.batches if len(batch)), None)
        column = first.worst.lstrip("-") or next(iter(first.columns)) if first else ""
        return *self.find(column), column

    def explain(self, quantity: str = "", case: str = "") -> Explanation:
        """The derivation of a column or any other quantity, for a case id; by default for the worst case.

        Without a quantity, it is that of the study's headline.
        """
        if not quantity:
            batch, number, quantity = self.headline()
            batch, number = self.find(quantity, case) if case else (batch, number)
        else:
            batch, number = self.find(quantity, case)
        trace = batch.trace(batch.columns.get(column_name(quantity), column_name(quantity)), number)
        return Explanation(trace, self.title, batch.id(number), batch.name, batch.faults(number))

    def to_dataframe(self, table: str = "results") -> Any:
        """A table of the run, as pandas reads its CSV file."""
        if table not in {batch.table for batch in self.batches}:
            raise InputError(f"the run has no table '{table}'")
        pandas = optional_module("pandas", "notebook", "a DataFrame")
        return pandas.read_csv(
            within(self.folder, f"{table}.csv"), dtype={"id": str}, keep_default_na=False, na_values=[""]
        )


class SavedBatch:
    """The cases of one spec in a saved run."""

    def __init__(self, run: SavedRun, entry: dict[str, Any]) -> None:
        self.run, self.entry = run, entry
        self.name, self.table = str(entry["name"]), str(entry["table"])
        self.verdict, self.worst = str(entry["verdict"]), str(entry["ranked_by"])
        self.columns: dict[str, str] = dict(entry["columns"])
        self.results: list[str] = list(entry["results"])
        self.ids: NDArray[Any] = run.store.get(entry["ids"])

    def __len__(self) -> int:
        return len(self.ids)

    def id(self, case: int) -> str:
        return str(self.ids[case].decode())

    @functools.cached_property
    def graph(self) -> Graph:
        with self.run.reading():
            spec = self.entry["spec"]
            path = within(self.run.folder, spec) if spec.endswith(".toml") else spec
        return self.run.library.graph(path)

    def unit(self, column: str) -> Unit:
        with self.run.reading():
            return parse_unit(self.entry["units"][column])

    def values(self, column: str) -> NDArray[Any]:
        """A column as the run computed it: floats, or texts as bytes."""
        with self.run.reading():
            return self.run.store.get(self.entry["values"][column])

    def faults(self, case: int) -> tuple[str, ...]:
        with self.run.reading():
            return tuple(self.entry["faults"].get(str(case), ()))

    def linked_inputs(self) -> list[str]:
        """The inputs that some of its cases take from other sets."""
        with self.run.reading():
            sources = {name: one.get("source", {}) for name, one in self.entry["inputs"].items()}
            return [name for name, source in sources.items() if np.any(self.run.store.get(source.get("crossing", 0)))]

    def case_problem(self, case: int) -> tuple[Problem, int]:
        return self.problem([case]), 0

    def trace(self, names: str | tuple[str, ...], case: int) -> Trace:
        """The derivation of some quantities of one case, through every link."""
        return Trace(self.problem([case]), names, links=self.run.links)

    def problem(self, cases: Sequence[int] | NDArray[Any], graph: Graph | None = None) -> Problem:
        """Some of the cases, ready to be computed again."""
        with self.run.reading():
            inputs = load_inputs(self.entry["inputs"], self.run.store, cases, self.run.locate)
        return Problem(graph or self.graph, inputs, len(cases))


class RecordedStudy(Study):
    """The study of a saved run, on the run's copies of its files."""

    def __init__(
        self, run: SavedRun, library: Library, settings: Mapping[str, Any] | None = None, **options: Any
    ) -> None:
        with run.reading():
            path, self.kept = within(run.folder, run.manifest["study"]["copy"]), set(run.manifest["inputs"])
            settings = {**run.manifest["settings"], **(settings or {})}
            label = PurePosixPath(str(run.manifest["study"]["file"]).replace("\\", "/")).name
        self.run, self.library = run, library
        super().__init__(path, settings=settings, **options)
        self.document = evolve(self.document, label=label)

    def _open_library(self, specs: Paths, catalog: Paths, editions: list[str]) -> Library:
        """The folders that the study names may be gone, and the run's copies stand for them."""
        return self.library

    def file(self, written: Any, place: Place) -> Path:
        if not isinstance(written, str) or written not in self.kept:
            raise InputError(f"the run holds no file '{written}'; run the study file instead", place)
        self.files[written] = self.run.file(written)
        return self.files[written]


def open_study(source: Source, **options: Any) -> Study:
    """A study file, or the study of a saved run under today's bundled specs. `options` are those of `Study`.

    For a run, the option `data` says where the files are that it holds by hash.
    """
    data = options.pop("data", ())
    if isinstance(source, Mapping) or not is_run(source):
        return Study(source, **options)
    run, settings = SavedRun(source, data), dict(options.pop("settings", None) or {})
    folders = {key: options.pop(key, ()) for key in ("specs", "catalog", "editions")}
    if "editions" in settings:
        folders["editions"] = re.findall(r"""[^\[\]"',]+""", str(settings.pop("editions")).replace(", ", ","))
    return RecordedStudy(run, run.open_library(True, **folders), settings=settings, **options)
