"""A study file, and what a method can ask of it."""

from __future__ import annotations

import copy
import datetime
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import tomli
from attrs import Factory, evolve, fields, frozen
from numpy.typing import ArrayLike

from rfledger.errors import InputError, Place, RfledgerError, raise_any, suggest
from rfledger.evaluate.evaluation import Evaluation, Progress, evaluate
from rfledger.evaluate.execution import Execution, usual_execution
from rfledger.evaluate.given import STRINGS, Deferred, Given
from rfledger.files.inputs import typed_input
from rfledger.language.catalog import collecting
from rfledger.language.document import MAX_DEPTH, Document, Keys, parse_document, read_document
from rfledger.language.graph import Graph
from rfledger.language.library import Library
from rfledger.studies.outcome import Batch
from rfledger.units import split_quantity

Model = TypeVar("Model")
Paths = Iterable[str | os.PathLike[str]]
Source = str | os.PathLike[str] | Mapping[str, Any]
# Called with a task's name and its number of cases; returns what to call as cases get done.
Monitor = Callable[[str, int], Progress]


@frozen(kw_only=True)
class StudyModel:
    """The keys that every study has. A method's own model extends it."""

    method: str
    title: str = ""
    specs: list[str] = Factory(list)
    catalog: list[str] = Factory(list)
    editions: list[str] = Factory(list)
    seed: int = 0
    override: dict[str, Any] = Factory(dict)


class PassingNote(str):
    """A note on how this run happened to go, such as that it resumed. The run's record and report leave it out."""


class Study:
    """`settings` change keys of the file, by dotted name, as if they had been written there.

    A dictionary stands for a file `study.toml` in the working folder.
    `scheduler` is the address of a Dask scheduler whose workers are to do the work.
    """

    def __init__(
        self,
        path: Source,
        *,
        specs: Paths = (),
        catalog: Paths = (),
        editions: Iterable[str] = (),
        settings: Mapping[str, Any] | None = None,
        monitor: Monitor | None = None,
        scheduler: str = "",
    ) -> None:
        document = _written(path) if isinstance(path, Mapping) else read_document(Path(path))
        self.path, self.monitor, self.settings = document.path, monitor, dict(settings or {})
        self.written = self.document = document
        self.apply(self.settings)
        self.title = self.head.title or self.path.stem
        self._local = usual_execution()
        self.execution = _cluster(scheduler) if scheduler else self._local
        self.files: dict[str, Path] = {}
        # For a replay, the hashes that its files had at the run, whatever has happened to their line ends since.
        self.digests: dict[str, Any] = {}
        # The version and the hash of each package of data that was used. A replay withholds those that its run lacked.
        self.packages: dict[str, dict[str, str]] = {}
        self.withheld: set[str] = set()
        self.notes: list[str] = []
        self.overridden: set[str] = set()
        try:
            self.library = self._open_library(specs, catalog, list(editions) or self.head.editions)
        except RfledgerError as error:
            raise error.at(self.place("editions")) from None

    def apply(self, settings: Mapping[str, Any]) -> None:
        """Take the file as it is written, with these settings."""
        self.document = evolve(_changed(self.written, settings), label=self.document.label)
        common = {field.name for field in fields(StudyModel)}
        head = {key: value for key, value in self.document.data.items() if key in common}
        self.head = evolve(self.document, data=head).structure(StudyModel)

    def _open_library(self, specs: Paths, catalog: Paths, editions: list[str]) -> Library:
        return Library(
            [*specs, *(self.path.parent / folder for folder in self.head.specs)],
            [*catalog, *(self.path.parent / folder for folder in self.head.catalog)],
            editions,
        )

    @property
    def lasting_notes(self) -> list[str]:
        return [note for note in dict.fromkeys(self.notes) if not isinstance(note, PassingNote)]

    def place(self, *keys: str | int) -> Place:
        return self.document.place(*keys)

    def read(self, model: type[Model]) -> Model:
        """The whole file as the method's model, which extends `StudyModel`."""
        return self.document.structure(model)

    def value(self, *keys: str | int) -> Any:
        return self.document.value(*keys)

    def file(self, written: Any, place: Place) -> Path:
        """A file or folder that the study names, relative to the study file. The run keeps a record of it."""
        if not isinstance(written, str) or not written.strip():
            raise InputError("the name of a file is needed, in quotes", place)
        path = self.path.parent / written.replace("\\", "/")
        if not os.path.exists(path):
            raise InputError(f"there is no file {path}; a path is relative to the study file", place)
        tidy = Path(os.path.normpath(path))
        # Behind a symbolic link, ".." does not cancel the folder before it.
        self.files[written] = path = tidy if tidy.exists() and tidy.samefile(path) else path
        return path

    def inputs(
        self, graph: Graph, keys: Keys, names: Mapping[str, str], others: Iterable[str] = ()
    ) -> dict[str, Given]:
        """The table at `keys` as inputs. `names` maps its keys to the spec's names; the method reads `others` itself.

        Any further key is an error, and so is a value that breaks its input's `valid`.
        """
        table = self.value(*keys) or {}
        title, others = ".".join(map(str, keys)), list(others)
        if not isinstance(table, dict):
            raise InputError(f"'{title}' must be a table: [{title}]", self.place(*keys))
        inputs: dict[str, Given] = {}
        errors: list[RfledgerError] = []
        for key, typed in table.items():
            place = self.place(*keys, key)
            if key in names:
                with collecting(errors, place, key):
                    inputs[names[key]] = typed_input(graph.node(names[key]).definition, typed, place)
            elif key not in others:
                errors.append(InputError(f"unknown key '{key}' in [{title}]{suggest(key, [*names, *others])}", place))
        raise_any(errors)
        if inputs:
            evaluate(graph, inputs, inputs).raise_errors()
        return inputs

    def require(self, keys: Keys, *wanted: str) -> None:
        """Each of `wanted` must be in the table at `keys`. "a|b" asks for either."""
        lacking = [names.split("|") for names in wanted if all(self.value(*keys, n) is None for n in names.split("|"))]
        title = ".".join(map(str, keys))
        raise_any(
            [InputError(f"[{title}] needs {' or '.join(map(repr, names))}", self.place(*keys)) for names in lacking]
        )

    def overrides(self) -> Iterator[tuple[str, Any, Place]]:
        """The entries of [override], by dotted name."""
        pending: list[tuple[Keys, Any]] = [(("override",), self.head.override)]
        for keys, value in pending:
            if isinstance(value, dict):
                pending += [((*keys, key), inner) for key, inner in value.items()]
            else:
                yield ".".join(map(str, keys[1:])), value, self.place(*keys)

    def evaluate(
        self,
        task: str,
        spec: str,
        inputs: Mapping[str, Given | Deferred],
        results: Iterable[str] = (),
        *,
        extras: Iterable[str] = (),
        count: int | None = None,
        marks: bool = False,
        light: bool = False,
    ) -> Evaluation:
        """Evaluate with the study's overrides, showing progress as `task`. For results that are kept, use `batch`.

        `light` work takes less time than sending it to a cluster, or keeping it for a run that resumes.
        """
        graph, inputs = self.library.graph(spec), dict(inputs)
        for name, typed, place in self.overrides():
            if name in graph.nodes:
                try:
                    given = typed_input(graph.nodes[name].definition, typed, place)
                except RfledgerError as error:
                    raise error.at(place, name) from None
                inputs[name] = evolve(given, source=evolve(given.source, note="overridden by the study"))
                self.overridden.add(name)
        total = count if count is not None else max(map(len, inputs.values()), default=1)
        progress = self.monitor(task, total) if self.monitor else None
        execution = self._local if light else self.execution
        return evaluate(
            graph, inputs, results, extras=extras, count=count, marks=marks, progress=progress, execution=execution
        )

    def batch(
        self,
        name: str,
        spec: str,
        inputs: Mapping[str, Given | Deferred],
        ids: ArrayLike,
        columns: Mapping[str, str] | Iterable[str],
        *,
        extras: Iterable[str] = (),
        also: Iterable[str] = (),
        **more: Any,
    ) -> Batch:
        """Evaluate a case for each id. `columns` maps each column to its quantity. `more` are fields of `Batch`.

        The columns named in `extras` are filled only in the cases whose other columns use them. The
        quantities in `also` are computed, with their checks and marks, though they are not columns.
        """
        columns = dict(columns) if isinstance(columns, Mapping) else {column: column for column in columns}
        names, optional = np.asarray(ids, dtype=STRINGS), {columns[column] for column in extras}
        results = [quantity for quantity in dict.fromkeys([*columns.values(), *also]) if quantity not in optional]
        evaluation = self.evaluate(name, spec, inputs, results, extras=sorted(optional), count=len(names), marks=True)
        for quantity in columns.values():
            if evaluation.plan.outputs[quantity].axes:
                place = evaluation.problem.graph.nodes[quantity].definition.citation.place
                raise InputError(f"{quantity} varies along an axis, so it cannot be a column of results", place)
        return Batch(name, spec, names, columns, evaluation, **more)


def _cluster(address: str) -> Execution:
    from rfledger.accelerate.cluster import Cluster

    return Cluster(address=address)


def _written(study: Mapping[str, Any]) -> Document:
    """A dictionary as the TOML that a run keeps."""
    import tomli_w

    def plain(value: Any, keys: tuple[str, ...]) -> Any:
        if len(keys) > MAX_DEPTH:
            raise InputError(f"the study is nested more than {MAX_DEPTH} deep")
        if isinstance(value, Mapping):
            return {str(key): plain(inner, (*keys, str(key))) for key, inner in value.items() if inner is not None}
        magnitude, unit = split_quantity(value)
        if isinstance(value, list | tuple) or np.ndim(magnitude):
            return [plain(item, (*keys, str(number))) for number, item in enumerate(value)]
        if magnitude is not value:
            return f"{float(magnitude)!r} {unit}"
        value = value.item() if isinstance(value, np.generic) else value
        if not isinstance(value, str | int | float | datetime.date | os.PathLike):
            raise InputError(f"'{'.'.join(keys)}' is a {type(value).__name__}, which a study cannot hold")
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    return parse_document(tomli_w.dumps(plain(study, ())), Path("study.toml"), "study.toml")


def _changed(document: Document, settings: Mapping[str, Any]) -> Document:
    data, places = copy.deepcopy(document.data), {}
    for name, value in settings.items():
        table: Any = data
        keys: list[Any] = []
        place = Place(f"--set {name}")
        parts = name.split(".", 1) if name.startswith("override.") else name.split(".")
        try:
            for part in parts:
                keys.append(int(part) if isinstance(table, list) else part)
                if len(keys) < len(parts):
                    table = table[keys[-1]] if isinstance(table, list) else table.setdefault(part, {})
            table[keys[-1]] = _toml_value(value)
        except (AttributeError, IndexError, TypeError, ValueError):
            raise InputError("the study has no such key", place) from None
        places[tuple(keys)] = place
    return evolve(document, data=data, changed=places)


def _toml_value(value: Any) -> Any:
    """Text that reads as TOML is taken so, and a quantity as its text."""
    if not isinstance(value, str):
        magnitude, unit = split_quantity(value)
        return value if magnitude is value else f"{float(magnitude)!r} {unit}"
    try:
        return tomli.loads(f"value = {value}")["value"]
    except (tomli.TOMLDecodeError, RecursionError):
        return value
