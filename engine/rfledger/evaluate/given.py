"""Input values that remember where they came from."""

from __future__ import annotations

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from attrs import astuple, evolve, fields, frozen
from numpy.typing import ArrayLike, NDArray

from rfledger.errors import NOWHERE, Place

STRINGS = np.dtypes.StringDType()


@frozen
class Origin:
    """Where one value came from, how it was typed there, and what was done to it on the way.

    A value that another set of cases computed has the number of its `crossing`, from 1, and its `item` there.
    """

    place: Place = NOWHERE
    typed: str = ""
    note: str = ""
    crossing: int = 0
    item: int = 0


@frozen(eq=False)
class Source:
    """The origins of many values. Each field is one value for all, or an array with an item for each.

    A `warning` was raised when the value was read: its message, and on a second line the cells that it is about.
    """

    file: Any = ""
    line: Any = 0
    row: Any = 0
    column: Any = ""
    typed: Any = ""
    note: Any = ""
    crossing: Any = 0
    item: Any = 0
    warning: Any = ""

    @property
    def is_warned(self) -> bool:
        return isinstance(self.warning, np.ndarray) or bool(self.warning)

    @classmethod
    def of(cls, origin: Origin) -> Source:
        place = origin.place
        return cls(
            place.file, place.line, place.row, place.column, origin.typed, origin.note, origin.crossing, origin.item
        )

    def origin(self, item: int) -> Origin:
        parts = (self.file, self.line, self.row, self.column, self.typed, self.note, self.crossing, self.item)
        file, line, row, column, typed, note, crossing, linked = (
            _item(part, item) if isinstance(part, np.ndarray) else part for part in parts
        )
        return Origin(
            Place(str(file), int(line), int(row), str(column)), str(typed), str(note), int(crossing), int(linked)
        )


def _item(values: NDArray[Any], item: int) -> Any:
    return values[item].decode() if values.dtype.kind == "S" else values[item]


@frozen(eq=False)
class Given:
    """The values of one input.

    `values` holds items: floats in `unit`, with NaN for a blank, or strings, with "" for a blank. A single item
    serves every case. For an input along an axis, item k is `values[offsets[k]:offsets[k + 1]]`, and an empty item is
    a blank. With `index`, case c takes item `index[c]`, so that cases share items without copies.
    """

    values: NDArray[Any]
    unit: str
    source: Source = Source()
    offsets: NDArray[np.int64] | None = None
    index: NDArray[np.int64] | None = None

    @classmethod
    def one(cls, value: float | str | bool, unit: str, origin: Origin = Origin()) -> Given:  # noqa: B008
        """One value for every case."""
        return cls.each([value], unit, Source.of(origin))

    @classmethod
    def each(cls, values: ArrayLike, unit: str, source: Source = Source()) -> Given:  # noqa: B008
        """A value for each case."""
        return cls(np.array(values, STRINGS if unit == "text" else np.float64, copy=None, ndmin=1), unit, source)

    @classmethod
    def series(cls, items: Sequence[ArrayLike], unit: str, source: Source = Source()) -> Given:  # noqa: B008
        """A run of values along an axis for each case, or a single run for all. The runs may differ in length."""
        arrays = [cls.each(item, unit).values for item in items]
        offsets = np.array([0, *itertools.accumulate(map(len, arrays))], np.int64)
        return cls(np.concatenate(arrays) if arrays else np.empty(0), unit, source, offsets)

    def __len__(self) -> int:
        if self.index is not None:
            return len(self.index)
        return len(self.values) if self.offsets is None else len(self.offsets) - 1

    @property
    def is_shared(self) -> bool:
        return self.index is None and (len(self.values) == 1 if self.offsets is None else len(self.offsets) == 2)

    def items(self) -> NDArray[np.int64]:
        """The item that each case takes."""
        return np.arange(len(self)) if self.index is None else self.index

    def take(self, cases: ArrayLike) -> Given:
        """The same input for the chosen cases, in their order."""
        if self.is_shared:
            return self
        chosen = np.asarray(cases, dtype=np.int64)
        return evolve(self, index=chosen if self.index is None else self.index[chosen])

    def unshared(self, count: int) -> Given:
        """The same single values and origins for `count` cases, with an item for each."""
        items = np.broadcast_to(self.items(), count)
        parts = astuple(self.source, recurse=False)
        source = Source(*(part[items] if isinstance(part, np.ndarray) else part for part in parts))
        return Given(self.values[items], self.unit, source)

    def compact(self) -> Given:
        """The same values without their origins, and without the items that no case takes."""
        if self.offsets is None:
            return Given(self.per_case(), self.unit)
        items, index = np.unique(self.items(), return_inverse=True)
        runs = Given.series([self.values[self.offsets[item] : self.offsets[item + 1]] for item in items], "1")
        return Given(runs.values, self.unit, offsets=runs.offsets, index=index)

    def per_case(self) -> NDArray[Any]:
        """The value of each case, for an input that has no axis."""
        return self.values if self.index is None else self.values[self.index]

    def extents(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Where each case's run starts in `values`, and its length, for an input along an axis."""
        assert self.offsets is not None
        starts, ends = self.offsets[:-1], self.offsets[1:]
        return (
            (starts, ends - starts)
            if self.index is None
            else (starts[self.index], ends[self.index] - starts[self.index])
        )

    def blank(self) -> NDArray[np.bool_]:
        """Which cases have no value."""
        if self.offsets is not None:
            return self.extents()[1] == 0
        return self.per_case() == "" if self.values.dtype.kind == "T" else np.isnan(self.per_case())

    def origin(self, case: int) -> Origin:
        return self.source.origin(0 if self.is_shared else case if self.index is None else int(self.index[case]))

    def otherwise(self, fallback: Given) -> Given:
        """This input with its blanks filled from another in the same unit. Each value keeps its own origin."""
        blank = self.blank()
        if not blank.any():
            return self
        index = np.where(blank, fallback.items() + len(evolve(self, index=None)), self.items())
        return evolve(_pooled([self, fallback]), index=index)

    def only(self, kept: NDArray[np.bool_]) -> Given:
        """This input for as many cases as `kept` has, blank where that is false."""
        if kept.all():
            return self
        index = np.where(kept, self.items(), len(evolve(self, index=None)))
        return evolve(_pooled([self, self._nothing()]), index=index)

    def _nothing(self) -> Given:
        if self.offsets is not None:
            return Given(self.values[:0], self.unit, offsets=np.zeros(2, np.int64))
        return Given(np.array(["" if self.values.dtype.kind == "T" else np.nan], self.values.dtype), self.unit)

    @classmethod
    def joined(cls, parts: Sequence[Given | None], counts: Sequence[int]) -> Given:
        """The cases of one part after those of another. Each has its number of cases, which are blank for None."""
        nothing = next(part for part in parts if part is not None)._nothing()
        filled = [nothing if part is None else part for part in parts]
        starts = np.cumsum([0, *(len(evolve(part, index=None)) for part in filled)])
        items = (np.broadcast_to(p.items() + start, n) for p, start, n in zip(filled, starts, counts, strict=False))
        return evolve(_pooled(filled), index=np.concatenate(list(items)))


def _pooled(parts: Sequence[Given]) -> Given:
    """The items of all the parts, each with its own origin."""
    first = parts[0]
    for part in parts:
        if part.unit != first.unit or (part.offsets is None) != (first.offsets is None):
            raise ValueError(f"cannot join values in {first.unit} with values in {part.unit}")
    counts = [len(evolve(part, index=None)) for part in parts]

    def joined(name: str) -> Any:
        each = [getattr(part.source, name) for part in parts]
        if not any(isinstance(one, np.ndarray) for one in each) and len(set(each)) == 1:
            return each[0]
        # Items share one name of a file or a column, which an array of strings would copy for each.
        is_shared_text = name in ("file", "column", "note", "warning")
        kind: Any = object if is_shared_text else STRINGS if name == "typed" else np.int64
        return np.concatenate([np.broadcast_to(np.asarray(one, kind), n) for one, n in zip(each, counts, strict=True)])

    offsets = None
    if first.offsets is not None:
        lengths = [np.diff(part.offsets) for part in parts if part.offsets is not None]
        offsets = np.cumsum(np.concatenate([[0], *lengths]), dtype=np.int64)
    source = Source(*(joined(attribute.name) for attribute in fields(Source)))
    return Given(np.concatenate([part.values for part in parts]), first.unit, source, offsets)


class Deferred(ABC):
    """An input along an axis that is too large to hold, such as terrain profiles. It is made a block at a time.

    Several threads may ask for blocks at once.
    """

    @abstractmethod
    def __len__(self) -> int:
        """The number of cases."""

    @abstractmethod
    def take(self, cases: ArrayLike) -> Given:
        """The values of the chosen cases, with their origins."""

    def mean_items(self) -> float:
        """About how many items a case has along the axis, or infinity if that is not known."""
        return math.inf

    def sizes(self, cases: NDArray[np.int64]) -> NDArray[np.int64]:
        """How many items each of these cases has along the axis, or zeros if that is not known before it is made."""
        return np.zeros_like(cases)

    def places(self, cases: NDArray[np.int64]) -> NDArray[np.int64]:
        """A number for each of these cases, which is the same for those that are known to have the same values."""
        return cases

    def sent(self, cases: NDArray[np.int64]) -> Callable[[], Given | None] | None:
        """A function that another process can call for the values of these cases, if that would spare this one.

        It gives None where it cannot see the same files.
        """
        return None

    @abstractmethod
    def recipe(self) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
        """What a run folder keeps in order to make this input again: settings for JSON, and numeric arrays."""

    @classmethod
    @abstractmethod
    def from_recipe(cls, settings: dict[str, Any], arrays: dict[str, NDArray[Any]]) -> Deferred:
        """The inverse of `recipe`."""


Inputs = dict[str, Given | Deferred]
