"""What a what-if question is asked of: a study, the study of a run, or a spec with its inputs."""

from __future__ import annotations

import os
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from attrs import fields

from rfledger.errors import InputError, Place
from rfledger.evaluate.evaluation import evaluate
from rfledger.evaluate.given import STRINGS, Inputs
from rfledger.files.inputs import program_inputs, read_cases, typed_inputs
from rfledger.language.document import flattened, read_document
from rfledger.language.library import Library
from rfledger.runs.folder import open_study
from rfledger.runs.manifest import is_run
from rfledger.studies.any_spec import roles
from rfledger.studies.outcome import Batch, Outcome
from rfledger.studies.performing import method_of, perform
from rfledger.studies.short_keys import full_key
from rfledger.studies.study import Paths, Study, StudyModel

LIBRARY_KEYS = ("specs", "catalog", "editions")
COMMON_KEYS = tuple(field.name for field in fields(StudyModel))

FilePath = str | os.PathLike[str]


class Subject(ABC):
    """Something that can be computed again with other values for its keys."""

    title: str

    @abstractmethod
    def outcome(self, changes: Mapping[str, Any]) -> Outcome:
        """The results with these keys changed."""

    @abstractmethod
    def written(self) -> dict[str, Any]:
        """The value of every key that the user has given."""

    def current(self, key: str) -> Any:
        """What the user has given for a key, or None."""
        return self.written().get(key)


class StudySubject(Subject):
    """A key is one of the study file, or its unambiguous end, or else a quantity of a trace, which is overridden."""

    def __init__(self, opener: Callable[..., Study], settings: Mapping[str, Any]) -> None:
        self.opener, self.settings = opener, dict(settings)
        self.study: Study = opener(settings=self.settings)
        self.title, self.method = self.study.title, method_of(self.study)

    def _key(self, key: str) -> str:
        return full_key(self.study, self.method, key)

    def outcome(self, changes: Mapping[str, Any]) -> Outcome:
        study = self.opener(settings=self.settings | {self._key(key): value for key, value in changes.items()})
        if not any(key in LIBRARY_KEYS for key in changes):
            # Loading and planning the specs takes longer than most runs.
            study.library = self.study.library
        return perform(study)

    def written(self) -> dict[str, Any]:
        return dict(flattened(self.study.document.data))

    def current(self, key: str) -> Any:
        return super().current(self._key(key))


class SpecSubject(Subject):
    """A key is an input, a quantity to override, or `editions`."""

    def __init__(
        self, spec: str, settings: Mapping[str, Any], cases: FilePath | None, results: Iterable[str], **folders: Any
    ) -> None:
        self.spec, self.settings, self.folders = spec, dict(settings), folders
        self.graph = Library(**folders).graph(spec)
        self.title, self.results = self.graph.spec.title, list(results)
        self.inputs, self.ids = self._given(self.settings), np.array(["1"], STRINGS)
        if cases is not None:
            rows, table = read_cases(self.graph, Path(cases))
            if both := sorted(rows.keys() & self.inputs.keys()):
                raise InputError(f"{both[0]} is given both as a value and in the file", Place(str(cases)))
            self.inputs |= rows
            numbered = np.strings.add("row", np.asarray(table.rows).astype(STRINGS))
            self.ids = table.given["id"].per_case() if "id" in table.given else numbered
        elif (count := max(map(len, self.inputs.values()), default=1)) > 1:
            self.ids = np.arange(count).astype(STRINGS)

    def _given(self, values: Mapping[str, Any]) -> Inputs:
        typed = {name: (value, Place("command line")) for name, value in values.items() if isinstance(value, str)}
        others = {name: value for name, value in values.items() if name not in typed}
        return {**typed_inputs(self.graph, typed), **program_inputs(self.graph, others)}

    def outcome(self, changes: Mapping[str, Any]) -> Outcome:
        graph, changes = self.graph, dict(changes)
        if "editions" in changes:
            graph = Library(**self.folders | {"editions": changes.pop("editions")}).graph(self.spec)
        results = [graph.node(name).name for name in self.results or graph.spec.results]
        evaluation = evaluate(graph, self.inputs | self._given(changes), results, count=len(self.ids))
        if evaluation.failed.all():
            evaluation.raise_errors()
        columns = {name: name for name in results if not evaluation.plan.outputs[name].axes}
        worst, verdict = roles(graph, columns)
        return Outcome([Batch("cases", self.spec, self.ids, columns, evaluation, verdict=verdict, worst=worst)], [])

    def written(self) -> dict[str, Any]:
        return self.settings


def open_subject(
    source: FilePath,
    results: Iterable[str] = (),
    *,
    settings: Mapping[str, Any] | None = None,
    cases: FilePath | None = None,
    specs: Paths = (),
    catalog: Paths = (),
    editions: Iterable[str] = (),
    data: Paths = (),
) -> Subject:
    """`source` is a study file, the folder of a run, or a spec by name or path. `results` are those to be read."""
    name = os.fspath(source)
    folders: dict[str, Any] = {"specs": specs, "catalog": catalog, "editions": editions}
    if is_run(name) or (name.lower().endswith(".toml") and "method" in read_document(Path(name)).data):
        subject = StudySubject(lambda **more: open_study(name, data=data, **folders, **more), settings or {})
    else:
        wanted = dict.fromkeys(re.sub(r"^\w+\((.*)\)$", r"\1", result.strip()).strip() for result in results)
        return SpecSubject(name, settings or {}, cases, wanted, **folders)
    if cases is not None:
        raise InputError("a file of cases goes with a spec; a study names its own files")
    return subject
