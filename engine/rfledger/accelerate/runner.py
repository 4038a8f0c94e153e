"""The roots of a plan for one chunk of cases after another."""

from __future__ import annotations

import functools
import importlib.util
import math
from collections.abc import Callable, Container, Mapping
from typing import Any

import numpy as np
from attrs import evolve

from rfledger.accelerate.blocks import Blocks, Chunk, Shared, Split
from rfledger.accelerate.kernels.core import fusable, vectorizes
from rfledger.accelerate.parts import PartFrame
from rfledger.accelerate.regions import Region, find_regions
from rfledger.errors import optional_module
from rfledger.evaluate.cost import MAX_ITEMS
from rfledger.evaluate.execution import Values
from rfledger.evaluate.frame import Frame
from rfledger.evaluate.given import Deferred, Given
from rfledger.evaluate.layout import Layout
from rfledger.evaluate.ops import Op
from rfledger.evaluate.problem import Problem

# numpy applies an operation to this many items in about the time that compiling it takes.
WORTH_COMPILING = 1e7
FEWEST_TO_COMPILE = 256
FEWEST_TO_MERGE = 16
# Parting the work on a path from that on its channels pays if there are at most so many paths for each case.
MOST_DISTINCT = 0.6


class Runner:
    """The work of a plan, arranged for inputs of which the `common` ones are shared by all cases.

    `kernels` is "never", "always", or "auto" for the regions in which a kernel is faster than numpy.
    Work that does not depend on the inputs `by_channel` has regions of its own, so that channels on one path share it.
    """

    def __init__(self, layout: Layout, common: Container[str], kernels: str, by_channel: Container[str] = ()) -> None:
        self.split = split = Split(layout, common)
        self.whole = Blocks(layout.roots, split) if any(root.axes for root in layout.roots) else None
        ops = [] if self.whole else layout.ops
        own = set[Op]()
        for op in ops:
            if (op.kind == "input" and op.detail in by_channel) or not own.isdisjoint(op.args):
                own.add(op)
        regions = find_regions(ops, split.varying, fusable if kernels != "never" else lambda _: True, own)
        if kernels == "auto":
            # Splitting a region that then stays with numpy would only repeat its shared work.
            slow = {op for region in regions if not (region.fusable and vectorizes(region)) for op in region.outputs}
            regions = find_regions(ops, split.varying, lambda op: fusable(op) and op not in slow, own)
        self.regions = {op: region for region in regions for op in region.outputs}
        self.layout = split.part(layout.roots, {op: region.args for op, region in self.regions.items()})
        self.workers = {region: self._worker(region, region.fusable and kernels != "never") for region in regions}

    def _worker(self, region: Region, compiled: bool) -> Callable[[Chunk], Values]:
        reference = Blocks(region.outputs, self.split, region.args)
        if not compiled:
            return reference
        optional_module("numba", "fast", "compiling kernels")
        from rfledger.accelerate.kernels.kernel import Kernel

        return Kernel(region, reference)

    def __call__(
        self, shared: Shared, inputs: Mapping[str, Given], count: int, each: Callable[..., Any] = map
    ) -> Values:
        """Each root's values: an item for each case, or a single item for all."""
        chunk = Chunk(inputs, count, shared, {}, each)
        with np.errstate(all="ignore"):
            if self.whole:
                return self.whole(chunk)
            frame = PartFrame(self.layout, inputs, functools.partial(self._supply, chunk))
            self.layout.schedule.fill(frame)
            return [np.ravel(frame[root]) for root in self.layout.roots]

    def _supply(self, chunk: Chunk, frame: Frame, op: Op) -> Any:
        if op not in self.regions:
            return chunk.shared(op)
        region = self.regions[op]
        chunk = evolve(chunk, known={arg: np.broadcast_to(np.ravel(frame[arg]), chunk.count) for arg in region.args})
        back: Any = slice(None)
        series = [chunk.inputs[name] for name in region.series]
        if chunk.count >= FEWEST_TO_MERGE and (chunk.known or series) and all(one.index is not None for one in series):
            # Cases with equal arguments are computed once: gases once for each frequency, and a path for its channels.
            first, back = _distinct([*chunk.known.values(), *(one.items() for one in series)])
            chunk = chunk.take(first, region.series)
        for output, values in zip(region.outputs, self.workers[region](chunk), strict=True):
            frame.values[output] = frame.per_case(values[back] != 0 if output.is_condition else values[back])
        return frame.values[op]


def worth_compiling(layout: Layout, problem: Problem) -> bool:
    """Whether a plan has enough work along axes, going by the sizes in a sample of its cases."""
    if problem.count < FEWEST_TO_COMPILE or not layout.axes or importlib.util.find_spec("numba") is None:
        return False
    # A size that itself takes work along an axis is not looked at.
    plain = [axis for axis in layout.axes if not Layout(axis.args).axes]
    frame = Frame(Layout(axis.args[0] for axis in plain), problem.sample())
    with np.errstate(all="ignore"):
        sizes = {axis: float(np.mean(np.minimum(frame[axis.args[0]], MAX_ITEMS))) for axis in plain}
    varying = Split(layout, problem.common).varying
    items = max((math.prod(sizes.get(axis, 1) for axis in op.axes) for op in varying if op.axes), default=0)
    return problem.count * items >= WORTH_COMPILING


def channel_inputs(problem: Problem, chunk: slice) -> frozenset[str]:
    """The inputs that differ among cases with the same series, such as the frequencies on one path, if many have."""
    cases, varying = np.arange(chunk.start, chunk.stop), problem.inputs.keys() - problem.common.keys()
    places, singles = [], {}
    for name, value in ((name, problem.inputs[name]) for name in sorted(varying)):
        if isinstance(value, Deferred) or value.offsets is not None:
            places.append(value.places(cases) if isinstance(value, Deferred) else value.take(cases).items())
        else:
            singles[name] = value
    if not places or len((found := _distinct(places))[0]) > MOST_DISTINCT * len(cases):
        return frozenset()
    twins = cases[found[0][found[1]]]
    return frozenset(
        name
        for name, given in singles.items()
        if not np.array_equal(given.take(cases).per_case(), given.take(twins).per_case(), equal_nan=True)
    )


def _distinct(columns: Values) -> tuple[Any, Any]:
    """The first case of each distinct row of the columns, and for each case the position of its own."""
    keys = [bits for column in columns if (bits := column.astype(np.float64).view(np.int64)).min() != bits.max()]
    order = np.lexsort(keys) if keys else np.arange(len(columns[0]))
    starts = np.zeros(len(order), bool)
    starts[0] = True
    for key in keys:
        starts[1:] |= np.diff(key[order]) != 0
    back = np.empty(len(order), np.intp)
    back[order] = np.cumsum(starts) - 1
    return order[starts], back
