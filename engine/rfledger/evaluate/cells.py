"""The cells and keys that a warning or an error is about, named as the user typed them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rfledger.errors import Place
from rfledger.evaluate.given import Given, Source
from rfledger.evaluate.lowering import Scope
from rfledger.language.graph import Graph
from rfledger.language.library import METHOD_ENDING

# An array of Python strings, which cases share without copies. An empty one names nothing.
Texts = NDArray[Any]


def supplied(graph: Graph, inputs: Mapping[str, Any], names: Iterable[str]) -> dict[str, Given]:
    """The given inputs that these names stand for, past every use that merely passes a value on."""
    found = {}
    for name in names:
        while name not in inputs and (binding := graph.nodes[name].binding) and binding.formula.alias:
            name = graph.resolve(binding.prefix, binding.formula.alias)
        if isinstance(given := inputs.get(name), Given):
            found[name] = given
    return found


def read_by(scope: Scope, names: Iterable[str]) -> list[str]:
    """These names and all that they read, short of branches that no case can take."""
    found = list(dict.fromkeys(names))
    seen = set(found)
    for name in found:
        for edge in scope[name].edges:
            if edge.target not in seen:
                seen.add(edge.target)
                found.append(edge.target)
    return found


def name_cells(inputs: Mapping[str, Given], cases: NDArray[np.bool_]) -> Texts:
    """For each of the cases, its cells, as in `links.csv, row 3: gain (dBi) = 65`. One text may stand for all."""
    is_alike = all(given.is_shared for given in inputs.values())
    chosen = np.zeros(1, np.int64) if is_alike else np.flatnonzero(cases)
    texts, last = np.full(len(chosen), "", object), np.full(len(chosen), "", object)
    for name, given in inputs.items():
        items, which = np.unique(given.take(chosen).items(), return_inverse=True)
        places, values = (np.broadcast_to(part[which], len(chosen)) for part in _cells(name, given.source, items))
        named = places != ""
        beside, first = named & (places == last), named & (last == "")
        apart = named & ~beside & ~first
        texts[beside] += ", " + values[beside]
        texts[apart] += " and " + places[apart] + ": " + values[apart]
        texts[first] = (places + ": " + values)[first]
        last[named] = places[named]
    if is_alike:
        return texts
    spread = np.full(len(cases), "", object)
    spread[chosen] = texts
    return spread


def _cells(name: str, source: Source, items: NDArray[np.int64]) -> tuple[Texts, Texts]:
    """The row or line of each item, and what stands there. What no user typed has neither."""

    def each(part: Any) -> list[Any]:
        if not isinstance(part, np.ndarray):
            return [part] * len(items)
        return [one.decode() for one in part[items].tolist()] if part.dtype.kind == "S" else part[items].tolist()

    places, values = [], []
    parts = source.file, source.line, source.row, source.column, source.typed
    for file, line, row, column, typed in zip(*map(each, parts), strict=True):
        is_typed = (column or (line and typed) or file.startswith("--set")) and not file.endswith(METHOD_ENDING)
        places.append(str(Place(file, line, row)) if is_typed else "")
        values.append(f"{column or name} = {typed}" if typed else column)
    return np.array(places, object), np.array(values, object)


def carried_warnings(given: Given) -> Iterator[tuple[str, NDArray[np.bool_], Texts]]:
    """Each warning that an input got when it was read, with the cases that have it and their cells."""
    if not given.source.is_warned:
        return
    warnings, items = np.asarray(given.source.warning, object), given.items()
    warnings = warnings if warnings.ndim else np.full(items.max(initial=0) + 1, warnings.item(), object)
    messages, cells = np.full(len(warnings), "", object), np.full(len(warnings), "", object)
    for item in np.flatnonzero(warnings != "").tolist():
        messages[item], _, cells[item] = warnings[item].partition("\n")
    for message in filter(None, dict.fromkeys(messages.tolist())):
        if (cases := (messages == message)[items]).any():
            yield message, cases, cells[items]


def with_cells(message: str, cells: str) -> str:
    return f"{message} ({cells})" if cells else message
