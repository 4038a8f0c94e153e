"""The reference way through many cases: a chunk of them at a time, halved until its arrays are small."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rfledger.evaluate import choice
from rfledger.evaluate.frame import Frame
from rfledger.evaluate.given import Deferred, Given
from rfledger.evaluate.layout import Layout
from rfledger.evaluate.ops import Op
from rfledger.evaluate.plan import Plan
from rfledger.evaluate.problem import Problem

CHUNK_CASES = 16384
# Cases with values along an axis are larger, and those made on demand are held a chunk at a time.
CHUNK_SERIES = 4096
CHUNK_DEFERRED, DEFERRED_ITEMS = 1024, 1 << 20
# The most items in one array, unless a single case has more.
MOST_ITEMS = 1 << 17

# For each root of a plan, an item for each case or a single item for all.
Values = list[NDArray[Any]]


class Execution:
    """How a plan gets computed. This class is the reference, and every subclass must give its values."""

    def manner(self, problem: Problem, plan: Plan) -> str:
        """A word for the arithmetic that will be used. Two manners may differ in the last bits."""
        return "reference"

    def one(self, plan: Plan, inputs: Mapping[str, Given]) -> Frame:
        """A frame in which to look up the roots of a plan for a single case."""
        return Frame(plan.layout, inputs)

    def beside(self, work: Callable[[], Any]) -> AbstractContextManager[Callable[[], Any]]:
        """A block during which other work may go on, with a function that gives its result. Here it is done first."""
        result = work()
        return nullcontext(lambda: result)

    def results(self, problem: Problem, plan: Plan, chunks: list[slice]) -> Iterator[Values]:
        """The values of each chunk, in order."""
        for chunk in chunks:
            yield _in_halves(plan.layout, problem.chunk(chunk), np.arange(chunk.stop - chunk.start))


def usual_execution() -> Execution:
    return choice.faster() or Execution()


def chunks_of(problem: Problem) -> list[slice]:
    def most(value: Given | Deferred) -> int:
        if isinstance(value, Given):
            return CHUNK_CASES if value.offsets is None else CHUNK_SERIES
        fitting = min(DEFERRED_ITEMS / max(value.mean_items(), 1), problem.count / 4, CHUNK_CASES)
        return max(int(fitting), CHUNK_DEFERRED)

    size = min(
        (most(value) for name, value in problem.inputs.items() if name not in problem.common), default=CHUNK_CASES
    )
    return [slice(start, min(start + size, problem.count)) for start in range(0, problem.count, size)]


def _in_halves(layout: Layout, inputs: Mapping[str, Given], cases: NDArray[np.intp]) -> Values:
    chosen = {name: given.take(cases) for name, given in inputs.items()}
    values = together(layout, chosen, len(cases), MOST_ITEMS)
    if values is None:
        halves = (_in_halves(layout, inputs, half) for half in np.array_split(cases, 2))
        values = [np.concatenate(parts) for parts in zip(*halves, strict=True)]
    return values


def together(layout: Layout, inputs: Mapping[str, Given], count: int, most: int) -> Values | None:
    """Some cases in one frame, or None if there are several and an array would have more than `most` items."""
    frame = _Bounded(layout, inputs, most / count if count > 1 else math.inf)
    try:
        with np.errstate(all="ignore"):
            return [frame.each_case(root, count) for root in layout.roots]
    except _Crowded:
        return None


class _Crowded(Exception):
    pass


class _Bounded(Frame):
    """The length of an axis is itself computed, so the size of the arrays shows only on the way."""

    def __init__(self, layout: Layout, inputs: Mapping[str, Given], most_for_a_case: float) -> None:
        super().__init__(layout, inputs)
        self.most_for_a_case = most_for_a_case

    def check_widths(self, widths: Mapping[Op, int]) -> None:
        if any(math.prod(widths.get(axis, 1) for axis in shape) > self.most_for_a_case for shape in self.layout.shapes):
            raise _Crowded
        super().check_widths(widths)
