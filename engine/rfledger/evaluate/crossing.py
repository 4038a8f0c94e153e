"""Values that one set of cases takes from another, with the record that lets a trace follow them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol

import numpy as np
from attrs import evolve, frozen
from numpy.typing import NDArray

from rfledger.errors import Place
from rfledger.evaluate.given import Given
from rfledger.evaluate.problem import Problem
from rfledger.language.catalog import Citation
from rfledger.language.models import Mark

Integers = NDArray[np.int64]


@frozen(eq=False)
class Remark:
    """A mark or else a warning, and for each case of a set whether it applies. One item stands for all cases.

    `cells` are texts that name, for each case, the user's values that a warning is about.
    """

    message: str
    place: Place
    mark: Mark | None
    cases: NDArray[np.bool_]
    cells: NDArray[Any] | None = None

    def cells_at(self, cases: Any) -> Any:
        """For a case or an array of them; empty where it names none."""
        return "" if self.cells is None else self.cells[cases if len(self.cells) > 1 else cases * 0]


@frozen(eq=False)
class Crossing:
    """How the values of one quantity enter another set. Each value's origin has this crossing's number and an item.

    The cases of `sets` are numbered one set after another. Item k was made from `members[offsets[k]:offsets[k + 1]]`,
    and `left_out[k]` more cases were dropped for the reason in `note`. `kind` says how:

    - take: the value of the only member;
    - pick: that of the first member, which has the least `ranked_by`, or with a leading minus the greatest;
    - group: a run along an axis, to which each member gives one value, or `widths[member]` of them;
    - count: the number of members.

    `remarks` are the marks and warnings behind the quantity, by case.
    """

    name: str
    kind: str
    citation: Citation
    sets: tuple[str, ...]
    sizes: tuple[int, ...]
    quantity: str
    members: Integers
    offsets: Integers
    remarks: tuple[Remark, ...] = ()
    ranked_by: str = ""
    widths: Integers | None = None
    left_out: Integers | None = None
    note: str = ""

    def of(self, item: int) -> Integers:
        return np.asarray(self.members[self.offsets[item] : self.offsets[item + 1]])

    def locate(self, member: int) -> tuple[str, int]:
        """The set that a member belongs to, and its number there."""
        for name, size in zip(self.sets, self.sizes, strict=True):
            if member < size:
                return name, int(member)
            member -= size
        raise IndexError(f"{self.name} has no such member")

    def remarks_of(self, item: int) -> Iterator[tuple[Remark, int]]:
        """Each remark behind one item, with the cells of the first member that has it, and the number of those."""
        members = self.of(item)
        for remark in self.remarks:
            if len(having := members[remark.cases[members if len(remark.cases) > 1 else members * 0]]):
                yield remark if remark.cells is None else evolve(remark, cells=remark.cells_at(having[:1])), len(having)

    def cells(self, remark: Remark) -> NDArray[Any] | None:
        """For every item, the cells of its first member that has a remark."""
        if remark.cells is None or len(remark.cells) == 1:
            return remark.cells
        having = np.flatnonzero(np.broadcast_to(remark.cases, len(remark.cells))[self.members])
        return np.append(remark.cells[self.members[having]], "")[np.searchsorted(having, self.offsets[:-1])]

    def remarked(self, remark: Remark) -> NDArray[np.bool_]:
        """For every item, whether a remark applies to any of its members."""
        if len(remark.cases) == 1:
            return (np.diff(self.offsets) > 0) & remark.cases[0]
        totals = np.concatenate([[0], np.cumsum(remark.cases[self.members])])
        return np.diff(totals[self.offsets]) > 0


def by_case(given: Given) -> tuple[Integers, Integers]:
    """For each case of an input, the number of its crossing, which is 0 for none or a blank, and its item there."""
    numbers, items = (
        part[given.items()] if isinstance(part, np.ndarray) else np.full(len(given), part)
        for part in (given.source.crossing, given.source.item)
    )
    return np.where(given.blank(), 0, numbers), items


class Linked(Protocol):
    """A set of cases, of a study that is running or of a saved one."""

    def id(self, case: int) -> str: ...

    def problem(self, cases: Integers) -> Problem:
        """Some of the cases, ready to be computed again."""

    def case_problem(self, case: int) -> tuple[Problem, int]:
        """A problem that holds the case, and its number there."""


@frozen(eq=False)
class Links:
    """The crossings of a study, which origins number from 1, and a way to find its sets by name."""

    crossings: Sequence[Crossing]
    find: Callable[[str], Linked]
