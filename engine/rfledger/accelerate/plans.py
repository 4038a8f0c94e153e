"""Plans kept on disk, so that a command need not lower the same specs again.

Only the first plan of a scope is kept. It follows from the graph, the supplies and the request alone, so what is read
back is exactly what would have been made. Later plans of the scope find most of their operations there.
"""

from __future__ import annotations

import io
import pickle
import weakref
from collections.abc import Callable, Mapping
from typing import Any

from rfledger import cache
from rfledger.evaluate.lowering import Supply
from rfledger.evaluate.plan import Plan, Request
from rfledger.evaluate.texts import code_text, text_code
from rfledger.language import stored
from rfledger.language.graph import Graph

# A smaller plan is made about as quickly as it is found.
FEWEST_OPERATIONS = 200


def kept_plan(graph: Graph, supplies: Mapping[str, Supply], request: Request, make: Callable[[], Plan]) -> Plan:
    content = stored.content_hash(graph)
    if not content or not cache.folder():
        return make()
    name = cache.digest(repr((content, sorted(supplies.items()), request)).encode())
    found = _load(name, graph)
    if found is None:
        found = make()
        if len(found.scope.ops.made) >= FEWEST_OPERATIONS:
            _store(name, found)
    return found


def _store(name: str, plan: Plan) -> None:
    """The graph and its tables go by name. The operations go first and in order, so that pickling does not recurse."""
    graph, ops = plan.scope.graph, list(plan.scope.ops.made.values())
    names = {id(node.definition.table): node.name for node in graph.nodes.values() if node.definition.table}
    names[id(graph)] = ""
    texts = [text for op in ops if op.kind == "const" and (text := code_text(op.detail))]

    class Writer(pickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            name = names.get(id(value))
            return NotImplemented if name is None else (_named, (name,))

    file = io.BytesIO()
    Writer(file, pickle.HIGHEST_PROTOCOL).dump((ops, texts, plan))
    cache.store("plans", name, file.getvalue())


def _named(node: str) -> Any:
    """Stands in a stored plan for the graph, or for the table of one of its nodes. The reader supplies them."""
    raise NotImplementedError


def _load(name: str, graph: Graph) -> Plan | None:
    def named(node: str) -> Any:
        return graph.nodes[node].definition.table if node else weakref.proxy(graph)

    class Reader(pickle.Unpickler):
        def find_class(self, module: str, name: str) -> Any:
            return named if (module, name) == (__name__, _named.__name__) else super().find_class(module, name)

    found = cache.load("plans", name)
    if found is None:
        return None
    try:
        _, texts, plan = Reader(io.BytesIO(found)).load()
    except Exception:
        # What another version of a library wrote can raise nearly anything, and only costs a fresh plan.
        return None
    for text in texts:
        # A code can be turned back into its text only once this process has met the text.
        text_code(text)
    return plan
