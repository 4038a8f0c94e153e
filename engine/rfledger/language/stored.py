"""Checked graphs, kept on disk and in memory so that the same specs need not be checked and planned again."""

from __future__ import annotations

import contextlib
import functools
import io
import pickle
import weakref
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import attrs

from rfledger import cache
from rfledger.errors import Place, RfledgerError
from rfledger.language.document import MAX_BYTES, Document
from rfledger.language.graph import Graph
from rfledger.text import decode, read_bytes

# How many stay in memory, with their plans, for a program that runs one study after another.
KEPT_GRAPHS = 64

_recent: dict[str, tuple[Graph, list[Document]]] = {}
_contents: weakref.WeakKeyDictionary[Graph, tuple[str, list[Document]]] = weakref.WeakKeyDictionary()


def fingerprint(files: Iterable[tuple[Path, str]]) -> bytes:
    """The names and contents of all the files that a library can see. Times are not trusted."""
    parts = []
    for path, label in files:
        try:
            parts += [repr((str(path), label)).encode(), read_bytes(path, MAX_BYTES)]
        except RfledgerError:
            parts.append(repr(label).encode())
    return cache.digest(*parts).encode()


class _Writer(pickle.Pickler):
    """A frozen model is written as a call of its class, which is read back in half the time and memory."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, Document):
            return Document, (value.path, value.label, value.text)
        kind: type = type(value)
        names = _arguments(kind)
        return NotImplemented if names is None else (kind, tuple([getattr(value, name) for name in names]))


@functools.cache
def _arguments(kind: type) -> list[str] | None:
    is_frozen = attrs.has(kind) and kind.__setattr__ is not object.__setattr__
    if is_frozen and all(field.init and not field.kw_only for field in attrs.fields(kind)):
        return [field.name for field in attrs.fields(kind)]
    return None


def _unchanged(documents: Iterable[Document], known: Mapping[Path, Document]) -> bool:
    """`known` are the documents that a library has read already, and goes on using."""

    def text(path: Path) -> str:
        return known[path].text if path in known else decode(read_bytes(path, MAX_BYTES), Place())

    try:
        return all(text(one.path) == one.text for one in documents)
    except RfledgerError:
        return False


def load_graph(key: str, known: Mapping[Path, Document]) -> tuple[Graph, list[Document]] | None:
    """A graph and the files that it was made from, if it was stored and they still read the same."""
    if (found := _recent.pop(key, None)) and _unchanged(found[1], known):
        return _keep(key, *found)
    stored = cache.load("specs", key)
    try:
        graph, documents = pickle.loads(stored) if stored else (None, [])
    except Exception:
        # What another version of a library wrote can raise nearly anything, and only costs a fresh check.
        return None
    if not (graph and _unchanged(documents, known)):
        return None
    return _keep(key, graph, [known.get(one.path, one) for one in documents])


def _keep(key: str, graph: Graph, documents: list[Document]) -> tuple[Graph, list[Document]]:
    _recent[key], _contents[graph] = (graph, documents), (key, documents)
    for oldest in list(_recent)[: max(len(_recent) - KEPT_GRAPHS, 0)]:
        _recent.pop(oldest, None)
    return graph, documents


def content_hash(graph: Graph) -> str:
    """A name for all that a stored graph was made from, under which work on it can be kept. Other graphs have none."""
    if graph not in _contents:
        return ""
    key, documents = _contents[graph]
    return cache.digest(key.encode(), *(document.text.encode() for document in documents))


def store_graph(key: str, graph: Graph, documents: list[Document]) -> None:
    _keep(key, graph, documents)
    file = io.BytesIO()
    with contextlib.suppress(RecursionError):
        _Writer(file, pickle.HIGHEST_PROTOCOL).dump((graph, documents))
        cache.store("specs", key, file.getvalue())
