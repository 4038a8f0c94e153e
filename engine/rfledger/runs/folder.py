"""A run folder, opened with its own specs and inputs, so that it needs none of the original files."""

from __future__ import annotations

import functools
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from attrs import evolve, frozen
from numpy.typing import NDArray

from rfledger.errors import InputError, Place, optional_module
from rfledger.evaluate.crossing import Links
from rfledger.evaluate.problem import Problem
from rfledger.evaluate.trace import Trace
from rfledger.language.document import Document
from rfledger.language.graph import Graph
from rfledger.language.library import Folder, Library
from rfledger.runs.hashes import matches
from rfledger.runs.manifest import ARRAYS, RECORD, is_run, read_manifest, within
from rfledger.runs.stored_crossings import load_crossing
from rfledger.runs.stored_inputs import ArrayStore, load_inputs
from rfledger.studies.outcome import Cases, choose_case, column_name
from rfledger.studies.study import Paths, Study
from rfledger.units import Unit, parse_unit


class MissingData(InputError):
    """A file that a run holds only by its hash is not to be found."""


@frozen
class Explanation:
    """A trace, with the run and the case that it belongs to. `faults` are cells of the case that could not be read."""

    trace: Trace
    title: str
    case: str
    batch: str
    faults: tuple[str, ...] = ()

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
    """A run folder, opened with the specs that the run used."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self.manifest = read_manifest(self.folder)
        self.store = ArrayStore(self.folder / ARRAYS)
        with self.reading():
            self.title = str(self.manifest["title"])
            self.batches = [SavedBatch(self, entry) for entry in self.manifest["batches"]]
            self.stages = [SavedBatch(self, entry) for entry in self.manifest.get("stages", ())]

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Within this, what a damaged record causes is reported as that."""
        try:
            yield
        except (OSError, ValueError, LookupError, TypeError, AttributeError, EOFError) as error:
            raise InputError(f"the record of the run is damaged: {error}", Place(str(self.folder))) from None

    def altered(self, names: Iterable[str] | None = None) -> list[str]:
        """The files, among these or among all, that are gone or are not as the run wrote them."""
        files = self.manifest["files"]
        return [
            name for name in (files if names is None else names) if not matches(within(self.folder, name), files[name])
        ]

    def _folders(self, kind: str) -> list[Folder]:
        return [Folder(self.folder / RECORD / kind / str(n), label) for n, label in enumerate(self.manifest[kind])]

    def open_library(
        self,
        current: bool = False,
        specs: Paths = (),
        catalog: Paths = (),
        editions: Iterable[str] = (),
        checked: bool = True,
    ) -> Library:
        """The run's specs and tables. With `current`, today's bundled ones take the place of those of the run."""
        with self.reading():
            documents = self.manifest["documents"]
            for name in self.altered(documents) if checked else ():
                raise InputError("this is gone, or has been edited since the run", Place(str(self.folder / name)))
            labels = {within(self.folder, name): entry["file"] for name, entry in documents.items()}
            own = [self._folders(kind)[: -1 if current else None] for kind in ("specs", "catalog")]
            own = [[folder for folder in folders if folder.path.is_dir()] for folders in own]
            chosen = list(editions) or self.manifest["editions"]
        return RecordedLibrary(labels, [*specs, *own[0]], [*catalog, *own[1]], chosen, current)

    @functools.cached_property
    def library(self) -> Library:
        return self.open_library()

    @functools.cached_property
    def links(self) -> Links:
        with self.reading():
            crossings = [load_crossing(entry, self.store) for entry in self.manifest.get("crossings", ())]
        return Links(crossings, {batch.name: batch for batch in (*self.batches, *self.stages)}.__getitem__)

    def find(self, quantity: str = "", case: str = "") -> tuple[SavedBatch, int]:
        """The batch and the number of the case with this id; by default, of the worst case."""
        with self.reading():
            batches = [*self.batches, *self.stages]
            groups = [Cases(b.name, b.ids, b.columns, b.entry["worst"], b.graph.nodes, b.table) for b in batches]
            position, number = choose_case(groups, quantity, case)
        return batches[position], number

    def explain(self, quantity: str, case: str = "") -> Explanation:
        """The derivation of a column or any other quantity, for a case id; by default for the worst case."""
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

    def case_problem(self, case: int) -> tuple[Problem, int]:
        return self.problem([case]), 0

    def trace(self, names: str | tuple[str, ...], case: int) -> Trace:
        """The derivation of some quantities of one case, through every link."""
        return Trace(self.problem([case]), names, links=self.run.links)

    def problem(self, cases: Sequence[int] | NDArray[Any], graph: Graph | None = None) -> Problem:
        """Some of the cases, ready to be computed again."""
        with self.run.reading():
            inputs = load_inputs(self.entry["inputs"], self.run.store, cases)
        return Problem(graph or self.graph, inputs, len(cases))


class RecordedStudy(Study):
    """The study of a saved run, on the run's copies of its files. `data` are places to look for those held by hash."""

    def __init__(
        self,
        run: SavedRun,
        library: Library,
        data: Paths = (),
        settings: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> None:
        with run.reading():
            path, self.kept = within(run.folder, run.manifest["study"]["copy"]), dict(run.manifest["inputs"])
            settings = {**run.manifest["settings"], **(settings or {})}
        # The folders that the study names may be gone; `library` stands for them.
        super().__init__(path, settings=settings | {"specs": [], "catalog": [], "editions": []}, **options)
        self.run, self.library, self.data, self.settings = run, library, [Path(place) for place in data], settings
        self.head = evolve(self.head, editions=list(library.editions))
        self.document = evolve(self.document, label=str(run.manifest["study"]["file"]))

    def file(self, written: Any, place: Place) -> Path:
        if not isinstance(written, str) or written not in self.kept:
            raise InputError(f"the run holds no file '{written}'; run the study file instead", place)
        if written not in self.files:
            with self.run.reading():
                entry = self.kept[written]
                self.files[written] = within(self.run.folder, entry["copy"]) if "copy" in entry else self._held(written)
        return self.files[written]

    def _held(self, written: str) -> Path:
        entry = self.kept[written]
        digests = entry["sha256"] if isinstance(entry["sha256"], dict) else {"": entry["sha256"]}
        name = written.replace("\\", "/").rstrip("/").rpartition("/")[2]
        given = (path for place in self.data for path in (place, place / name))
        places = [path for path in (*given, Path(entry["path"]), self.run.folder / name) if path.exists()]
        for path in places:
            if digests and all(
                matches(within(path, inner) if inner else path, value) for inner, value in digests.items()
            ):
                return path
        state = f"is not the same as {places[-1]}" if places else f"is no longer at {entry['path']}"
        raise MissingData(f"the run holds {written} by its hash, and it {state}; say where it is with --data")


def open_study(source: str | os.PathLike[str], **options: Any) -> Study:
    """A study file, or the study of a saved run under today's bundled specs. `options` are those of `Study`."""
    if not is_run(source):
        return Study(source, **options)
    run, settings = SavedRun(source), dict(options.pop("settings", None) or {})
    folders = {key: options.pop(key, ()) for key in ("specs", "catalog", "editions")}
    if "editions" in settings:
        folders["editions"] = re.findall(r"""[^\[\]"',]+""", str(settings.pop("editions")).replace(", ", ","))
    return RecordedStudy(run, run.open_library(True, **folders), settings=settings, **options)
