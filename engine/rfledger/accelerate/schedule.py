"""An order in which to compute, found once, in place of a frame's search for what each value needs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from rfledger.evaluate.frame import Frame, some
from rfledger.evaluate.layout import CHOOSING, Layout
from rfledger.evaluate.ops import OPERATORS, Op
from rfledger.primitives import primitives

MOST_WAYS = 8
MOST_GUARDS = 100

# A condition, and the side of it that some case must take.
Guard = tuple[Op, bool]
# An operation; its function with its one or two arguments, if it needs no more than their values; and for a choice,
# what it is if its condition is a single true, and if that is a single false.
Task = tuple[Op, Any, Any, Any, tuple[Op, ...] | None]
# Stands for conditions that are too many to keep apart.
UNCERTAIN: Guard = (Op("uncertain", (), None, -1), True)


class Schedule:
    """`runs` of operations, each with the conditions under which it is certain to be needed.

    An operation that is needed under either of two conditions is left out, and is computed on demand.
    """

    def __init__(self, layout: Layout, cut: Mapping[Op, tuple[Op, ...]]) -> None:
        self.cut = cut
        needs: dict[Op, set[frozenset[Guard]]] = {root: {frozenset()} for root in layout.roots}
        guards: dict[Op, frozenset[Guard]] = {}
        for op in reversed(layout.ops):
            ways = needs.get(op, set())
            common = frozenset.intersection(*ways) if ways else frozenset()
            either_way = any(len(way - common) == 1 and common | {_opposite(*way - common)} in ways for way in ways)
            if len(common) > MOST_GUARDS:
                ways = {frozenset([UNCERTAIN])}
            elif (common in ways or either_way) and UNCERTAIN not in common:
                guards[op], ways = common, {common}
            elif len(ways) > MOST_WAYS:
                ways = {common | {UNCERTAIN}}
            for arg, guard in self._reads(op):
                needs.setdefault(arg, set()).update(way | guard for way in ways)
        rank = {op: number for number, op in enumerate(layout.ops)}
        runs: list[tuple[tuple[Guard, ...], list[Task]]] = []
        for op in (op for op in layout.ops if op in guards and op.kind != "const"):
            ordered = tuple(sorted(guards[op], key=lambda guard: rank[guard[0]]))
            if not runs or runs[-1][0] != ordered:
                runs.append((ordered, []))
            runs[-1][1].append((op, None, None, None, None) if op in self.cut or op in layout.products else _task(op))
        # numpy has one object for true and one for false, which are the quickest to compare with.
        self.runs = [([(condition, np.bool_(side)) for condition, side in guards], tasks) for guards, tasks in runs]

    def fill(self, frame: Frame) -> None:
        """Compute the roots. It gives what asking the frame for each would."""
        values, release, single = frame.values, frame.release if frame.readers else None, np.bool_
        for guards, tasks in self.runs:
            for condition, side in guards:
                holds = values[condition] if condition in values else frame[condition]
                if not (holds is side or (type(holds) is not single and some(holds, bool(side)))):
                    break
            else:
                for op, function, first, second, sides in tasks:
                    if op in values:
                        continue
                    try:
                        if second:
                            values[op] = function(values[first], values[second])
                        elif first:
                            values[op] = function(values[first])
                        elif sides and type(holds := values[op.args[0]]) is single:
                            values[op] = values[sides[0] if holds else sides[1]]
                        else:
                            values[op] = frame.compute(op)
                    except KeyError:
                        frame[op]
                    else:
                        if release:
                            release(op)

    def _reads(self, op: Op) -> list[tuple[Op, frozenset[Guard]]]:
        if op.kind in CHOOSING and op not in self.cut:
            sides = (True, False) if op.kind == "if" else (op.kind == "and",)
            return [
                (op.args[0], frozenset()),
                *((a, frozenset([(op.args[0], s)])) for a, s in zip(op.args[1:], sides, strict=True)),
            ]
        return [(arg, frozenset()) for arg in self.cut.get(op, op.args[:2] if op.kind == "solve" else op.args)]


def _opposite(guard: Guard) -> Guard:
    return guard[0], not guard[1]


def _task(op: Op) -> Task:
    primitive, args = primitives().get(op.kind), op.args
    if op.kind in CHOOSING:
        return op, None, None, None, {"if": args[1:], "and": args[::-1], "or": args}[op.kind]
    function = primitive.compute if primitive else OPERATORS.get(op.kind)
    if function is None or (primitive and primitive.over) or len(args) > 2:
        return op, None, None, None, None
    return op, function, args[0], args[1] if args[1:] else None, None
