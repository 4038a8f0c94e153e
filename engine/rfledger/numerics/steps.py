"""Steps in time, and a tally that keeps one of each kind however many go by."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from attrs import astuple, evolve, frozen
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@frozen(eq=False)
class Steps:
    """Each step's time, and the span that it stands for. A merged one has the count of those that it stands for.

    `carried` has a row of values for each step, which are NaN where they are not known.
    """

    seconds: Floats
    spans: Floats
    counts: Floats | None = None
    carried: Floats | None = None

    @classmethod
    def even(cls, start: int, stop: int, step: float) -> Steps:
        return cls(np.arange(start, stop, dtype=np.float64) * step, np.full(stop - start, step))

    @classmethod
    def joined(cls, parts: Sequence[Steps]) -> Steps:
        """Either all the parts have counts, or none has."""
        counts = [part.counts for part in parts if part.counts is not None]
        width = max((part.carried.shape[1] for part in parts if part.carried is not None), default=0)
        carried = [np.full((len(part), width), np.nan) if part.carried is None else part.carried for part in parts]
        return cls(
            np.concatenate([part.seconds for part in parts]),
            np.concatenate([part.spans for part in parts]),
            np.concatenate(counts) if counts else None,
            np.concatenate(carried) if width else None,
        )

    def __len__(self) -> int:
        return len(self.seconds)

    def take(self, chosen: Any) -> Steps:
        seconds, spans, *others = astuple(self, recurse=False)
        return Steps(seconds[chosen], spans[chosen], *(None if one is None else one[chosen] for one in others))

    def split(self, parts: NDArray[np.int64]) -> Steps:
        """The parts of a step lie evenly around its own time, so that together they stand for the same span."""
        spans = np.repeat(self.spans / parts, parts)
        within = np.arange(len(spans)) - np.repeat(np.cumsum(parts) - (parts + 1) / 2, parts)
        return Steps(np.repeat(self.seconds, parts) + within * spans, spans)


class Tally:
    """For each kind of step, the earliest of those with the greatest merit, with the spans and counts of all."""

    def __init__(self) -> None:
        self._kept: tuple[Steps, Floats, Floats] | None = None

    def __len__(self) -> int:
        return len(self._kept[0]) if self._kept else 0

    def add(self, steps: Steps, kinds: Floats, merits: Floats) -> None:
        """`kinds` has a row for each step. Blanks are alike."""
        steps = evolve(steps, counts=np.ones(len(steps)))
        if self._kept:
            kept_steps, kept_kinds, kept_merits = self._kept
            steps = Steps.joined([kept_steps, steps])
            kinds, merits = np.concatenate([kept_kinds, kinds]), np.concatenate([kept_merits, merits])
        order = np.lexsort([-merits, *kinds.T])
        steps, kinds, merits = steps.take(order), kinds[order], merits[order]
        same = (kinds[1:] == kinds[:-1]) | (np.isnan(kinds[1:]) & np.isnan(kinds[:-1]))
        firsts = np.flatnonzero(np.append(True, ~same.all(axis=1)))
        assert steps.counts is not None
        spans, counts = np.add.reduceat(steps.spans, firsts), np.add.reduceat(steps.counts, firsts)
        self._kept = evolve(steps.take(firsts), spans=spans, counts=counts), kinds[firsts], merits[firsts]

    def steps(self) -> Steps:
        """In the order of time."""
        assert self._kept
        return self._kept[0].take(np.argsort(self._kept[0].seconds, kind="stable"))
