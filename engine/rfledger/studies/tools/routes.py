"""Cases that each run from one point to another, grouped by how their ends meet."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal

import numpy as np
from attrs import Factory, frozen
from numpy.typing import NDArray

from rfledger.errors import SpecError
from rfledger.evaluate.given import STRINGS, Given, Source
from rfledger.studies.expressions import View
from rfledger.studies.tools import Call

if TYPE_CHECKING:
    from rfledger.studies.sets import SetCases

# Two points are one if their coordinates differ by less than this, in degrees.
ONE_POINT = 1e-3


@frozen(kw_only=True)
class Arguments(Call):
    """`start` and `end` each name a latitude and a longitude. The groups to `find` are:

    - repeats: the cases with one route that agree in the values `same`;
    - chains: the cases with one `name`, each after the one that ends where it starts;
    - returns: a case and its way back, by `name` or else by their ends, in ascending `order`.

    The inputs `group`, `place` and `size` get the number of a case's group, its position there, and the group's size.
    They stay blank where the cases with one name are not a group of that kind.
    """

    find: Literal["repeats", "chains", "returns"]
    start: list[str]
    end: list[str]
    same: list[str] = Factory(list)
    name: str = ""
    order: str = ""
    group: str = ""
    place: str = ""
    size: str = ""


def supply(cases: SetCases, call: Arguments) -> None:
    if len(call.start) != 2 or len(call.end) != 2:
        raise SpecError("a point is the names of its latitude and its longitude")
    if not len(cases):
        return
    view = View(cases.run, cases)
    starts, ends = (np.column_stack([view.values(name) for name in point]) for point in (call.start, call.end))
    named = [rows for name, rows in _alike(view, [call.name]).items() if name[0]] if call.name else []
    if call.find == "repeats":
        groups = [group for rows in _alike(view, call.same).values() for group in _repeats(np.c_[starts, ends], rows)]
        told = f"has the route, {' and '.join(call.same)} of"
    elif call.find == "chains":
        groups, told = [_chain(starts, ends, rows) for rows in named], "starts at the end of"
    else:
        groups, told = _returns(starts, ends, named, view.order([call.order] * bool(call.order))), "is the way back of"
    found, notes = np.full((3, len(cases)), np.nan), np.full(len(cases), "", STRINGS)
    for number, group in enumerate(sorted(filter(None, groups), key=min)):
        found[:, group] = np.broadcast_arrays(number, np.arange(len(group)), len(group))
        notes[group[0]] = f"{cases.ids[group[0]]} comes first, by the ends of the routes"
        notes[group[1:]] = cases.ids[group[1:]] + f" {told} " + cases.ids[group[:-1]]
    source = Source(cases.place(0).file, note=notes)
    for name, values in zip((call.group, call.place, call.size), found, strict=True):
        if name:
            cases.give(name, Given.each(values, "1", source))


def _alike(view: View, names: list[str]) -> dict[tuple[str, ...], list[int]]:
    rows = defaultdict(list)
    columns = [["" if value != value else repr(value) for value in view.values(name).tolist()] for name in names]
    for case in range(view.count):
        rows[tuple(column[case] for column in columns)].append(case)
    return rows


def _repeats(routes: NDArray[np.float64], rows: list[int]) -> Iterator[list[int]]:
    groups: dict[int, list[int]] = {}
    for case in rows:
        firsts = list(groups)
        same = np.flatnonzero(np.abs(routes[firsts] - routes[case]).max(axis=1) < ONE_POINT)
        groups.setdefault(firsts[same[0]] if len(same) else case, []).append(case)
    yield from groups.values()


def _chain(starts: NDArray[np.float64], ends: NDArray[np.float64], rows: list[int]) -> list[int]:
    """The rows from the first to the last, or none. Without every end, they keep their order."""
    if np.isnan(starts[rows] + ends[rows]).any():
        return rows
    follows = np.abs(ends[rows][:, None] - starts[rows][None]).max(axis=2) < ONE_POINT
    order = np.flatnonzero(~follows.any(axis=0))[:1].tolist()
    while order and len(order) < len(rows) and follows[order[-1]].sum() == 1:
        order.append(int(follows[order[-1]].argmax()))
    return [rows[position] for position in order] if len(set(order)) == len(rows) else []


def _returns(
    starts: NDArray[np.float64], ends: NDArray[np.float64], named: list[list[int]], order: NDArray[np.int64]
) -> list[list[int]]:
    def opposite(one: int, others: list[int]) -> list[int]:
        gaps = (np.abs(np.r_[starts[one] - ends[other], ends[one] - starts[other]]).max() for other in others)
        return [other for other, gap in zip(others, gaps, strict=True) if not gap >= ONE_POINT]

    groups = [rows for rows in named if len(rows) == 1 or (len(rows) == 2 and opposite(rows[0], rows[1:]))]
    free = np.ones(len(starts), bool)
    free[[case for rows in named for case in rows]] = False
    for case in (case for case in order.tolist() if free[case]):
        free[case] = False
        near = order[(free & (np.abs(starts - ends[case]).max(axis=1) < ONE_POINT))[order]].tolist()
        groups.append(sorted([case, *opposite(case, near)[:1]]))
        free[groups[-1]] = False
    return groups
