"""Graphs that no spec file describes: two runs' equations mixed, or a run's with some clauses marked."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from rfledger.language.graph import Graph, Node
from rfledger.language.spec import Spec


class Variant(Graph):
    """A graph of the given nodes, checked for circles as any other is."""

    def __init__(self, spec: Spec, nodes: Mapping[str, Node], bound_axes: Mapping[str, str]) -> None:
        self._given = nodes, bound_axes
        super().__init__(spec)

    def _add(self, *_: Any) -> None:
        self.nodes.update(self._given[0])
        self.bound_axes.update(self._given[1])
