"""Choosing, matching and grouping the records of tables, so that each value keeps its file, row and column."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
from attrs import asdict, evolve
from numpy.typing import NDArray

from rfledger.errors import RfledgerError
from rfledger.evaluate.given import Given, Source
from rfledger.files.cells import BLOCK
from rfledger.files.tables import Table

Records = NDArray[np.int64]
Faults = Mapping[int, list[RfledgerError]]
# In the place of a record's number, where there is none.
NONE = -1


def all_faults(*parts: Faults) -> dict[int, list[RfledgerError]]:
    merged: dict[int, list[RfledgerError]] = {}
    for part in parts:
        for case, errors in part.items():
            merged[case] = merged[case] + errors if case in merged else errors
    return merged


def faults_of(faults: Faults, records: Records) -> dict[int, list[RfledgerError]]:
    """The faults by case, where each case takes one of these records."""
    cases = np.flatnonzero(np.isin(records, list(faults)))
    return {case: faults[record] for case, record in zip(cases.tolist(), records[cases].tolist(), strict=True)}


def gathered(given: Given, records: Records) -> Given:
    """A copy of the values of these records, with their origins. NONE gives a blank."""
    present = records != NONE
    items = given.items()[records[present]]

    def pick(values: NDArray[Any], blank: Any) -> NDArray[Any]:
        if len(items) == len(records):
            return values[items]
        picked = np.full(len(records), blank, values.dtype)
        picked[present] = values[items]
        return picked

    source = {
        name: pick(part, 0 if name in ("line", "row") else "") if isinstance(part, np.ndarray) else part
        for name, part in asdict(given.source, recurse=False).items()
    }
    return Given(pick(given.values, "" if given.unit == "text" else np.nan), given.unit, Source(**source))


def chosen(table: Table, records: Records) -> Table:
    """A table of these records."""
    if np.array_equal(records, np.arange(len(table))):
        return table
    given = {name: gathered(column, records) for name, column in table.given.items()}
    return evolve(table, given=given, rows=table.rows[records], faults=faults_of(table.faults, records))


def keys_of(columns: Sequence[NDArray[Any]]) -> Iterator[str]:
    """For each record, its values in these columns as one text."""
    for start in range(0, len(columns[0]), BLOCK):
        blocks = (column[start : start + BLOCK].tolist() for column in columns)
        texts = (block if isinstance(block[0], str) else map(str, block) for block in blocks)
        yield from map("\0".join, zip(*texts, strict=True))


def group_numbers(keys: Iterable[Hashable]) -> Records:
    """A number for each key, which equal keys share."""
    numbers: dict[Hashable, int] = {}
    return np.fromiter((numbers.setdefault(key, len(numbers)) for key in keys), np.int64)


def matches(left: Sequence[NDArray[Any]], right: Sequence[NDArray[Any]]) -> tuple[Records, Records, Records]:
    """The right records in the order of their keys; and for each left record, where its matches start, and how many.

    A key that is wholly blank matches nothing.
    """
    groups = group_numbers(chain(keys_of(right), keys_of(left)))
    theirs, own = groups[: len(right[0])], groups[len(right[0]) :]
    counts = np.bincount(theirs, minlength=len(groups))
    blank = np.logical_and.reduce([column == "" for column in left])
    return np.argsort(theirs, kind="stable"), (np.cumsum(counts) - counts)[own], np.where(blank, 0, counts[own])


def first_of_groups(groups: Records, rank: NDArray[Any]) -> Records:
    """The record of each group that has the highest rank, or the earliest of those, in the order of the records."""
    order = np.lexsort((-rank, groups))
    return np.sort(order[np.diff(groups[order], prepend=NONE) != 0])
