"""Warnings on a user's values that no result carries, because the value left its case out or is no spec's input."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from rfledger.evaluate.cells import carried_warnings, with_cells
from rfledger.evaluate.given import Given

if TYPE_CHECKING:
    from rfledger.studies.keys import TableRows
    from rfledger.studies.outcome import Batch
    from rfledger.studies.sets import SetCases


class Doubts:
    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._cells: dict[str, str] = {}

    def note_screening(self, chunk: SetCases, dropped: NDArray[np.bool_]) -> None:
        """`chunk` holds only the inputs that its test reads."""
        found: dict[str, NDArray[np.bool_]] = {}
        for given in (given for given in chunk.inputs.values() if isinstance(given, Given)):
            for message, cases, cells in carried_warnings(given):
                if (both := cases & dropped).any():
                    found[message] = both | found.get(message, False)
                    self._cells.setdefault(message, cells[both.argmax() if len(cells) > 1 else 0])
        self._counts.update({message: int(np.count_nonzero(cases)) for message, cases in found.items()})

    def notes(self, tables: Sequence[TableRows], batches: Sequence[Batch]) -> Iterator[str]:
        for message, count in self._counts.items():
            subject = "1 case was" if count == 1 else f"{count:,} cases were"
            yield f"{subject} left out on a value with a warning: {with_cells(message, self._cells[message])}"
        keys = (rows.inputs if rows.table.many else rows.stated for rows in tables)
        for given in (given for inputs in keys for given in inputs.values() if isinstance(given, Given)):
            for message, cases, cells in carried_warnings(given):
                is_told = any(remark.message == message for batch in batches for remark in batch.all_remarks)
                if not is_told and message not in self._counts:
                    yield f"A key has a warning: {with_cells(message, cells[cases.argmax()])}"
