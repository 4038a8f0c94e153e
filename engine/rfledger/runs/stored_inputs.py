"""The inputs of a batch, with their origins, as JSON and array files. One case loads without reading the rest."""

from __future__ import annotations

import importlib
import re
from collections.abc import Callable, Mapping
from pathlib import PurePath
from typing import Any

import numpy as np
from attrs import asdict, evolve
from numpy.typing import ArrayLike, NDArray

from rfledger.errors import InputError, Place
from rfledger.evaluate.given import STRINGS, Deferred, Given, Source
from rfledger.evaluate.problem import Problem
from rfledger.evaluate.texts import code_text
from rfledger.runs.arrays import ArrayReader, ArrayWriter

MAX_KEPT_VALUES = 2_000_000
SHARED_TEXTS = ("file", "column", "note", "warning")


def save_inputs(problem: Problem, store: ArrayWriter, kept: NDArray[Any]) -> dict[str, Any]:
    """An input that is made on demand is saved as its recipe, with its values for the cases in `kept`, which ascend."""
    return {
        name: _recipe(value, store, kept) if isinstance(value, Deferred) else _saved(value, store)
        for name, value in problem.inputs.items()
    }


def _recipe(value: Deferred, store: ArrayWriter, kept: NDArray[Any]) -> dict[str, Any]:
    settings, arrays = value.recipe()
    maker = f"{type(value).__module__}:{type(value).__name__}"
    saved = {"maker": maker, "settings": settings, "arrays": {name: store.put(a) for name, a in arrays.items()}}
    if not len(kept) or value.take(kept[:1]).values.size * len(kept) > MAX_KEPT_VALUES:
        return saved
    return saved | {"kept": store.put(kept), "made": _saved(value.take(kept), store)}


def is_whole(saved: Mapping[str, Any], store: ArrayReader, count: int) -> bool:
    """Whether the inputs of all `count` cases can be loaded without any other file."""
    return all(len(store.get(one.get("kept", []))) == count for one in saved.values() if "maker" in one)


def _saved(value: Given, store: ArrayWriter) -> dict[str, Any]:
    saved = {"unit": value.unit, "values": store.put(value.values), "offsets": store.put(value.offsets)}
    if value.unit == "text":
        saved["texts"] = {repr(code): code_text(code) for code in np.unique(value.values).tolist()}
    parts = asdict(value.source, recurse=False).items()
    source = {name: (store.put_sparse if name in SHARED_TEXTS else store.put)(part) for name, part in parts}
    return saved | {"index": store.put(value.index), "source": source}


def load_inputs(
    saved: Mapping[str, Any], store: ArrayReader, cases: ArrayLike, locate: Callable[[str], str]
) -> dict[str, Given]:
    """The inputs of the chosen cases. `locate` finds a file of the study from the name that a recipe has for it."""
    return {
        name: _made(one, store, cases, locate) if "maker" in one else _loaded(one, store, cases)
        for name, one in saved.items()
    }


def _located(settings: Any, locate: Callable[[str], str], found: dict[str, str]) -> Any:
    if not isinstance(settings, dict):
        return settings
    found.update({name: locate(name) for name in settings.get("files", ())})
    files = {"files": [found[name] for name in settings["files"]]} if "files" in settings else {}
    return {key: _located(value, locate, found) for key, value in settings.items()} | files


def _made(saved: Mapping[str, Any], store: ArrayReader, cases: ArrayLike, locate: Callable[[str], str]) -> Given:
    if "kept" in saved and np.isin(cases, store.get(saved["kept"])).all():
        return _loaded(saved["made"], store, np.searchsorted(store.get(saved["kept"]), cases))
    # A run folder may come from a stranger, so it can name only this package's own makers.
    match = re.fullmatch(r"(rfledger\.(?:files|studies)\.[a-z0-9_.]+):(\w+)", saved["maker"])
    maker = getattr(importlib.import_module(match[1]), match[2], None) if match else None
    if not (isinstance(maker, type) and issubclass(maker, Deferred)):
        raise InputError(f"unknown kind of input '{saved['maker']}'", Place(str(store.run)))
    found: dict[str, str] = {}
    arrays = {name: store.get(array) for name, array in saved["arrays"].items()}
    given = maker.from_recipe(_located(saved["settings"], locate, found), arrays).take(cases)
    names = (name if store.version > 1 else PurePath(name).name for name in found)
    return evolve(given, source=evolve(given.source, file=", ".join(names) or given.source.file))


def _loaded(saved: Mapping[str, Any], store: ArrayReader, cases: ArrayLike) -> Given:
    source = {name: store.get(part) for name, part in saved["source"].items()}
    whole = Given(
        store.get(saved["values"]), saved["unit"], Source(), store.get(saved["offsets"]), store.get(saved["index"])
    )
    items, index = np.unique(whole.take(cases).items(), return_inverse=True)
    cut = Source(
        **{name: np.array(part[items]) if isinstance(part, np.ndarray) else part for name, part in source.items()}
    )

    def plain(values: NDArray[Any]) -> NDArray[Any]:
        if whole.unit != "text":
            return np.array(values)
        return np.array([saved["texts"].get(repr(code), "") for code in values.tolist()], STRINGS)

    if whole.offsets is None:
        given = Given(plain(whole.values[items]), whole.unit, cut)
    else:
        runs = [plain(whole.values[whole.offsets[k] : whole.offsets[k + 1]]) for k in items]
        given = Given.series(runs, whole.unit, cut)
    return given if len(items) == 1 else evolve(given, index=index)
