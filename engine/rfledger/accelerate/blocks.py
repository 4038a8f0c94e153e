"""Many cases, computed in blocks that fit the processor's cache."""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from rfledger.accelerate.parts import READING, Part, PartFrame
from rfledger.evaluate.cost import MAX_ITEMS
from rfledger.evaluate.frame import Frame
from rfledger.evaluate.given import Given
from rfledger.evaluate.layout import Layout
from rfledger.evaluate.ops import Op, in_order

BLOCK_ITEMS = 1 << 15
# Arrays that less than this share of the operations make may be larger, or the rest would be too small to pay.
RARE, RARE_ROOM = 0.1, 4


class Split:
    """A layout's operations, parted into those that vary from case to case and those that the `common` inputs fix."""

    def __init__(self, layout: Layout, common: Container[str]) -> None:
        self.whole, self.varying = layout, set[Op]()
        for op in layout.ops:
            if (op.kind in READING and op.detail not in common) or not self.varying.isdisjoint(op.args):
                self.varying.add(op)
        unknowns: set[Op] = set()
        for op in reversed(layout.ops):
            if op.kind == "solve" and (op in self.varying or op.unknowns & unknowns):
                unknowns.add(op.detail)
        self.varying.update(op for op in layout.ops if op.unknowns & unknowns)
        read = {arg for op in self.varying for arg in op.args}.union(layout.roots, *(a.args for a in layout.axes))
        self.cut: dict[Op, tuple[Op, ...]] = {op: () for op in read if op not in self.varying and op.kind != "const"}

    def part(self, roots: Iterable[Op], cut: Mapping[Op, tuple[Op, ...]]) -> Part:
        return Part(roots, self.cut | dict(cut), self.whole)


class Shared:
    """The values that are the same for every case. Each is computed once, when a block first needs it."""

    def __init__(self, split: Split, common: Mapping[str, Given]) -> None:
        self.frame, self.lock = Frame(split.whole, common), threading.Lock()
        self.frame.readers = {op: count for op, count in self.frame.readers.items() if op not in split.cut}

    def __call__(self, op: Op) -> Any:
        with self.lock:
            return self.frame[op]

    def items(self, op: Op) -> NDArray[Any]:
        """A value with a dimension for each of its own axes, none of them empty."""
        widths = [self(axis).size if axis in op.axes else 1 for axis in self.frame.layout.axes]
        return np.broadcast_to(self(op), [1, *widths]).reshape([self(axis).size for axis in in_order(op.axes)])


@frozen(eq=False)
class Chunk:
    """Some cases: their inputs, and each one's value of the operations that are `known` already.

    `each` is `map`, or the same on several threads if no other chunk has them.
    """

    inputs: Mapping[str, Given]
    count: int
    shared: Shared
    known: Mapping[Op, NDArray[Any]]
    each: Callable[..., Iterator[Any]]

    def take(self, cases: NDArray[np.intp], names: Iterable[str]) -> Chunk:
        known = {op: values[cases] for op, values in self.known.items()}
        return Chunk({name: self.inputs[name].take(cases) for name in names}, len(cases), self.shared, known, self.each)


class Blocks:
    """Computes some roots for cases that differ. The operations in `known` come with each chunk."""

    def __init__(self, roots: Iterable[Op], split: Split, known: Iterable[Op] = ()) -> None:
        self.layout = split.part(roots, dict.fromkeys(known, ()))
        counts = Counter(span for op, span in self.layout.spans.items() if op in split.varying)
        self.shapes = {span: RARE_ROOM if count < RARE * counts.total() else 1 for span, count in counts.items()}
        self.axes = list(frozenset().union(*self.shapes))
        self.sizes = Blocks([axis.args[0] for axis in self.axes], split, known) if self.axes else None

    def __call__(self, chunk: Chunk) -> list[NDArray[Any]]:
        """The value of each root. A root with axes gives an array for each case."""
        outputs = [np.empty(chunk.count, dtype=object if root.axes else np.float64) for root in self.layout.roots]
        blocks, schedule = list(self._blocks(chunk)), self.layout.schedule

        def compute(cases: NDArray[np.intp]) -> list[NDArray[Any]]:
            block = chunk.take(cases, self.layout.inputs)
            frame = PartFrame(self.layout, block.inputs, lambda _, op: chunk.shared(op))
            frame.values.update({op: frame.per_case(values) for op, values in block.known.items()})
            with np.errstate(all="ignore"):
                schedule.fill(frame)
                return [frame.each_case(root, len(cases)) for root in self.layout.roots]

        # Threads pay only where numpy works long between two steps of Python, as it does on a case that fills a block.
        each = chunk.each if len(blocks) == chunk.count else map
        for cases, found in zip(blocks, each(compute, blocks), strict=True):
            for values, output in zip(found, outputs, strict=True):
                output[cases] = values
        return outputs

    def _blocks(self, chunk: Chunk) -> Iterator[NDArray[np.intp]]:
        """Cases of like size go together, which keeps padding small."""
        if not self.sizes:
            yield np.arange(chunk.count)
            return
        sizes = {axis: np.clip(size, 1, MAX_ITEMS) for axis, size in zip(self.axes, self.sizes(chunk), strict=True)}

        def largest(widths: Mapping[Op, Any]) -> Any:
            items = (np.prod([widths[axis] for axis in shape], axis=0) / room for shape, room in self.shapes.items())
            return np.max(list(items), axis=0)

        order = np.argsort(largest(sizes), kind="stable")
        while len(order):
            most = order[: max(int(BLOCK_ITEMS // largest({axis: size[order[0]] for axis, size in sizes.items()})), 1)]
            padded = largest({axis: np.maximum.accumulate(size[most]) for axis, size in sizes.items()})
            taken = max(int(np.sum(padded * np.arange(1, len(most) + 1) <= BLOCK_ITEMS)), 1)
            yield order[:taken]
            order = order[taken:]
