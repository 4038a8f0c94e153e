"""A part of a plan, computed apart from the rest."""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from rfledger.accelerate.schedule import Schedule
from rfledger.evaluate.frame import Frame
from rfledger.evaluate.given import Given
from rfledger.evaluate.layout import Layout
from rfledger.evaluate.ops import Op

READING = ("input", "length", "series")


class Part(Layout):
    """The operations in `cut` are supplied from outside, which needs the operations that `cut` gives for them.

    Arrays have the dimensions of the `whole`, so that they can pass from one part to another.
    """

    def __init__(self, roots: Iterable[Op], cut: Mapping[Op, tuple[Op, ...]], whole: Layout) -> None:
        self.cut = cut
        super().__init__(roots)
        self.axes, self.position = whole.axes, whole.position

    def args(self, op: Op) -> tuple[Op, ...]:
        return self.cut.get(op, op.args)

    @functools.cached_property
    def inputs(self) -> set[str]:
        return {op.detail for op in self.ops if op.kind in READING and op not in self.cut}

    @functools.cached_property
    def readers(self) -> dict[Op, int]:
        counts = Counter(arg for op in self.ops if op not in self.cut for arg in op.args)
        kept = self.lasting().union(self.cut, *self.cut.values())
        return {op: count for op, count in counts.items() if op not in kept}

    @functools.cached_property
    def schedule(self) -> Schedule:
        return Schedule(self, self.cut)


class PartFrame(Frame):
    """`supply` gives the value of an operation that the part cuts off."""

    def __init__(self, part: Part, inputs: Mapping[str, Given], supply: Callable[[Frame, Op], Any]) -> None:
        super().__init__(part, inputs)
        self.cut, self.supply = part.cut, supply

    def needs(self, op: Op) -> tuple[Op, ...]:
        return () if op in self.cut else super().needs(op)

    def compute(self, op: Op) -> Any:
        return self.supply(self, op) if op in self.cut else super().compute(op)

    def release(self, op: Op) -> None:
        if op not in self.cut:
            super().release(op)
