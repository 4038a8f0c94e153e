"""Checked graphs, kept on disk and in memory so that the same specs need not be checked and planned again."""

from __future__ import annotations

import pickle
import weakref
from collections.abc import Iterable
from pathlib import Path

from rfledger import cache
from rfledger.errors import Place, RfledgerError
from rfledger.language.document import MAX_BYTES, Document
from rfledger.language.graph import Graph
from rfledger.text import decode, read_bytes

# Checking a smaller graph takes no longer than reading it back.
FEWEST_NODES = 60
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


def _unchanged(documents: Iterable[Document]) -> bool:
    try:
        return all(decode(read_bytes(one.path, MAX_BYTES), Place()) == one.text for one in documents)
    except RfledgerError:
        return False


def load_graph(key: str) -> tuple[Graph, list[Document]] | None:
    """A graph and the files that it was made from, if it was stored and they still read the same."""
    if (found := _recent.pop(key, None)) and _unchanged(found[1]):
        return _keep(key, *found)
    stored = cache.load("specs", key)
    try:
        graph, documents = pickle.loads(stored) if stored else (None, [])
    except Exception:
        # What another version of a library wrote can raise nearly anything, and only costs a fresh check.
        return None
    if not (graph and _unchanged(documents)):
        return None
    _contents[graph] = key, documents
    return _keep(key, graph, documents)


def _keep(key: str, graph: Graph, documents: list[Document]) -> tuple[Graph, list[Document]]:
    _recent[key] = graph, documents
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
    if len(graph.nodes) >= FEWEST_NODES:
        _contents[graph] = key, documents
        try:
            cache.store("specs", key, pickle.dumps((graph, documents), pickle.HIGHEST_PROTOCOL))
        except RecursionError:
            return
