"""The cases that a method's screens leave out, each with its reason."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from attrs import frozen
from numpy.typing import NDArray

from rfledger.errors import InputError

FILE = "left_out.csv"
HEADERS = ("id", "set", "reason", "detail")
# For each set. A screened product may leave out thousands of millions.
MAX_LISTED = 100_000


@frozen(eq=False)
class LeftOut:
    """Some cases of the set `name`, with a text in each array for each of them."""

    name: str
    ids: NDArray[Any]
    reasons: NDArray[Any]
    details: NDArray[Any]

    def rows(self) -> Iterable[tuple[str, str, str, str]]:
        names = [self.name] * len(self.ids)
        return zip(self.ids.tolist(), names, self.reasons.tolist(), self.details.tolist(), strict=True)


class WasLeftOut(InputError):
    """A case has no numbers to explain, since it was left out. `rows` are its rows of the file."""

    rows: Sequence[Sequence[str]] = ()


def raise_if_left_out(rows: Iterable[Sequence[str]], case: str) -> None:
    """Say why a case, which may be written ID@SET, is not among the results."""
    found = [row for row in rows if len(row) == len(HEADERS) and case in (row[0], f"{row[0]}@{row[1]}")]
    if found:
        lines = (f"{id_} was left out of {name}: {why}{f' ({more})' if more else ''}" for id_, name, why, more in found)
        error = WasLeftOut("\n".join(lines))
        error.rows = found
        raise error
