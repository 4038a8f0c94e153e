"""Single values read from an outcome: one case's result, or a statistic over the cases."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from rfledger.errors import InputError, suggest
from rfledger.evaluate.given import STRINGS
from rfledger.studies.outcome import Batch, Cases, Outcome, choose_case, column_name
from rfledger.units import ONE, TEXT, Unit

STATISTICS = {"min": np.min, "max": np.max, "mean": np.mean, "median": np.median}
KINDS_COUNTED = 12


@frozen
class Reading:
    """`result` is the column or quantity, and `part` says which case, statistic or text this value is for."""

    result: str
    part: str
    label: str
    unit: Unit
    value: Any


def split_result(text: str) -> tuple[str, str]:
    """The statistic, if any, and the name in "min(margin)"."""
    match = re.fullmatch(r"(\w+)\((.*)\)", text.strip())
    if match and match[1] not in STATISTICS:
        raise InputError(f"unknown statistic '{match[1]}'{suggest(match[1], STATISTICS)}")
    return (match[1], match[2].strip()) if match else ("", column_name(text))


@frozen(eq=False)
class Column:
    """A column of results, or any other quantity, in the batches of the first table that has it."""

    name: str
    batches: list[Batch]

    @classmethod
    def of(cls, outcome: Outcome, name: str, case: str = "") -> Column:
        batches = [batch for batch in outcome.batches if name in batch.columns]
        batches = batches or [batch for batch in outcome.batches if name in batch.evaluation.problem.graph.nodes]
        if not batches:
            known = dict.fromkeys(column for batch in outcome.batches for column in batch.columns)
            raise InputError(f"there is no result '{name}'{suggest(name, known)}")
        return cls(name, [batch for batch in batches if case or batch.table == batches[0].table])

    def __len__(self) -> int:
        return sum(map(len, self.batches))

    @property
    def unit(self) -> Unit:
        unit = self.batches[0].evaluation.unit(self.batches[0].columns.get(self.name, self.name))
        return unit if unit.is_number else TEXT

    @property
    def worst(self) -> str:
        """The statistic that gives the worst case, if this column ranks the cases."""
        return {self.name: "min", f"-{self.name}": "max"}.get(self.batches[0].worst, "")

    def _values(self, batch: Batch) -> NDArray[Any]:
        if self.name in batch.columns:
            return batch.values(self.name)
        values = batch.evaluation.values(self.name)
        if values.ndim > 1 or values.dtype == object:
            raise InputError(f"{self.name} varies along an axis; choose a result with one value for each case")
        if self.unit.is_number:
            return np.where(batch.failed, np.nan, values)
        texts = np.where(values, "true", "false") if values.dtype == bool else values
        return np.where(batch.failed, "", texts).astype(STRINGS)

    def values(self) -> NDArray[Any]:
        return np.concatenate([self._values(batch) for batch in self.batches])

    def case(self, case: str) -> Reading:
        groups = [Cases(batch.name, batch.ids, batch.columns, (0, 0), ()) for batch in self.batches]
        position, number = choose_case(groups, self.name, case)
        value = self._values(self.batches[position])[number]
        return Reading(self.name, case, f"{self.name} of {case}", self.unit, value)

    def each(self) -> Iterator[Reading]:
        named = [(name, batch.name) for batch in self.batches for name in batch.ids.tolist()]
        repeats = Counter(name for name, _ in named)
        for (name, batch), value in zip(named, self.values().tolist(), strict=True):
            case = f"{name}@{batch}" if repeats[name] > 1 else name
            yield Reading(
                self.name,
                case,
                self.name if case == "1" and len(named) == 1 else f"{self.name} of {case}",
                self.unit,
                value,
            )

    def statistic(self, statistic: str) -> Reading:
        """Over the cases that have a value."""
        if not self.unit.is_number:
            raise InputError(f"{self.name} is not a number, so it has no {statistic}")
        values = self.values()
        known = values[~np.isnan(values)]
        with np.errstate(all="ignore"):
            value = float(STATISTICS[statistic](known)) if len(known) else np.nan  # type: ignore[operator]
        return Reading(self.name, statistic, f"{statistic}({self.name})", self.unit, value)

    def counts(self) -> Iterator[Reading]:
        """How many cases have each text."""
        counts = Counter(self.values()[~np.concatenate([batch.failed for batch in self.batches])].tolist())
        for text, count in sorted(counts.most_common(KINDS_COUNTED)):
            yield Reading(f"cases by {self.name}", text, f"cases with {self.name} {text}", ONE, float(count))


def incomplete(outcome: Outcome) -> int:
    return sum(int(batch.failed.sum()) for batch in outcome.batches)
