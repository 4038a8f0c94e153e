"""Splits a plan into work on single values and regions of work along axes.

Single values are computed for thousands of cases at once. A region goes through the same cases in small blocks, or
through one fused kernel.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable

from attrs import frozen

from rfledger.evaluate.ops import Op
from rfledger.language.graph import post_order


@frozen(eq=False)
class Region:
    """`outputs` have no axis. `args` are the varying single values that they need from outside, and `ops` the rest."""

    outputs: tuple[Op, ...]
    args: tuple[Op, ...]
    ops: tuple[Op, ...]
    fusable: bool

    @functools.cached_property
    def series(self) -> list[str]:
        """The inputs along an axis that it reads."""
        return list(dict.fromkeys(op.detail for op in self.ops if op.kind == "series"))


def _is_single(op: Op) -> bool:
    return not op.axes and not op.unknowns


def _inside(op: Op, varying: set[Op]) -> list[Op]:
    """The varying work along axes, or on trial values, that lies directly behind a single value."""
    return post_order([op], lambda op: (arg for arg in op.args if arg in varying and not _is_single(arg)))


def _cone(outputs: list[Op], varying: set[Op], outside: set[Op]) -> list[Op]:
    return post_order(outputs, lambda op: () if op in outside else (arg for arg in op.args if arg in varying))


def find_regions(ops: list[Op], varying: set[Op], fusable: Callable[[Op], bool], apart: set[Op]) -> list[Region]:
    """`ops` are in the order of their dependencies. Reductions on one axis go together if that makes no cycle.

    Those that are `apart` never go with the others.
    """
    parent: dict[Op, Op] = {}

    def family(op: Op) -> Op:
        while parent.setdefault(op, op) is not op:
            op = parent[op]
        return op

    bodies = {op: _inside(op, varying) for op in ops if op in varying and _is_single(op)}
    heavy = {op: body for op, body in bodies.items() if any(arg.axes for inner in body for arg in inner.args)}
    for op, body in heavy.items():
        for axis in {axis for inner in body for arg in inner.args for axis in arg.axes}:
            parent[family(axis)] = family(op)
    owners = {op: (family(op), all(map(fusable, body)), op in apart) for op, body in heavy.items()}

    # The stage of a reduction rises each time that its dependencies pass through another owner.
    stages: dict[Op, dict[Hashable, int]] = {}
    for op in ops:
        behind: dict[Hashable, int] = {}
        for owner, stage in (item for arg in op.args for item in stages[arg].items()):
            behind[owner] = max(stage, behind.get(owner, 0))
        if op in owners:
            behind[owners[op]] = max((stage + (owner != owners[op]) for owner, stage in behind.items()), default=0)
        elif behind and (op.kind == "axis" or (_is_single(op) and not fusable(op))):
            behind[None] = max(behind.values())
        stages[op] = behind

    groups: dict[tuple[tuple[Op, bool, bool], int], list[Op]] = {}
    for op, owner in owners.items():
        groups.setdefault((owner, stages[op][owner]), []).append(op)
    regions = []
    for (owner, stage), outputs in groups.items():
        outside = {op for op in bodies if stages[op].get(owner) != stage}
        cone = _cone(outputs, varying, outside)
        args, own = (tuple(op for op in cone if (op in outside) == side) for side in (True, False))
        regions.append(Region(tuple(outputs), args, own, owner[1]))
    return regions
