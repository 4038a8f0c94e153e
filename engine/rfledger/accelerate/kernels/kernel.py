"""A generated kernel: compiled once, kept on disk, and called with a region's inputs."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rfledger.accelerate.blocks import Blocks, Chunk
from rfledger.accelerate.kernels.compiled import compiled
from rfledger.accelerate.kernels.core import Core
from rfledger.accelerate.kernels.source import Source
from rfledger.accelerate.regions import Region
from rfledger.evaluate import tables
from rfledger.evaluate.cost import MAX_ITEMS
from rfledger.evaluate.ops import Op

# Compiling takes time that grows faster than the source, so a spec cannot ask for more than this.
MAX_LINES = 3000


class Kernel:
    """`reference` computes the same with numpy. It takes over past a limit, and for the cases that a kernel leaves."""

    def __init__(self, region: Region, reference: Blocks) -> None:
        self.region, self.reference = region, reference
        self.source = Source(Core(region).outputs)
        self.text = self.source.text()
        self.shapes = {op.axes for op in region.ops if op.axes}

    def __call__(self, chunk: Chunk) -> list[NDArray[Any]]:
        def single(op: Op) -> Any:
            return chunk.known[op] if op in chunk.known else np.ravel(chunk.shared(op))

        widths = [[np.max(single(axis.args[0])) for axis in shape] for shape in self.shapes]
        if len(self.source.top.lines) > MAX_LINES or max(map(np.prod, widths), default=0) > MAX_ITEMS:
            return self.reference(chunk)
        singles = np.empty((chunk.count, len(self.source.singles)))
        for column, op in enumerate(self.source.singles):
            singles[:, column] = single(op)
        out = np.ones((chunk.count, len(self.region.outputs) + 1))
        blank = np.full(int(max(map(max, widths), default=0)) + 1, np.nan)
        arrays = [_read_only(array) for op in self.source.arrays for array in _arrays(op, chunk)]
        compiled(self.text)(singles, out, _read_only(blank), np.inf, 0.0, *arrays)
        if len(left := np.flatnonzero(out[:, -1])):
            out[left, :-1] = np.transpose(self.reference(chunk.take(left, self.reference.layout.inputs)))
        return list(np.ascontiguousarray(out[:, :-1].T))


def _arrays(op: Op, chunk: Chunk) -> list[NDArray[Any]]:
    if op.kind == "cell":
        return [tables.column(*op.detail)]
    if op.kind == "series":
        given = chunk.inputs[op.detail]
        return [given.values, *(np.broadcast_to(part, chunk.count) for part in given.extents())]
    return [chunk.shared.items(op.detail)]


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    """Arrays of one type, whatever their source, so that numba compiles a kernel once."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
