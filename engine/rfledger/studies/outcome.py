"""What a study method returns."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from attrs import Factory, evolve, frozen
from numpy.typing import NDArray

from rfledger.errors import InputError, RfledgerError, suggest
from rfledger.evaluate.crossing import Links, Remark
from rfledger.evaluate.evaluation import Evaluation
from rfledger.evaluate.given import STRINGS
from rfledger.evaluate.problem import Problem
from rfledger.evaluate.trace import Trace, decoded
from rfledger.studies.caveats import caveats
from rfledger.studies.left_out import raise_if_left_out
from rfledger.studies.remarks import merged, own_remarks
from rfledger.units import TEXT, Unit

INCOMPLETE = "incomplete"
EVERY = slice(None)


@frozen(eq=False)
class Batch:
    """Cases of one spec, each of which is a row of `table`.csv and can be explained.

    `columns` maps each column to its quantity. `labels` are further columns of text, with one value for all or one
    for each case. `verdict` names the column that says `incomplete` for a case that has no result. `worst` names
    the column by which the worst cases come first: its lowest values, or with a leading minus its highest.
    `faults` holds, by case, what could not be read, and `names` what a user calls an input if the spec does not.
    `handed` are the marks and warnings that reach the cases through `links`. A batch with no `table` is a stage: it is
    kept only because other cases take values from it. `words` are what a reader sees in place of some labels.
    """

    name: str
    spec: str
    ids: NDArray[Any]
    columns: dict[str, str]
    evaluation: Evaluation
    labels: dict[str, Any] = Factory(dict)
    verdict: str = ""
    worst: str = ""
    table: str = "results"
    faults: dict[int, list[RfledgerError]] = Factory(dict)
    names: dict[str, str] = Factory(dict)
    handed: Sequence[Remark] = ()
    links: Links | None = None
    words: Mapping[str, str] = Factory(dict)

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def lead(self) -> str:
        """The column that says most about a case."""
        return self.worst.lstrip("-") or next(iter(self.columns))

    def id(self, case: int) -> str:
        return str(self.ids[case])

    def problem(self, cases: NDArray[np.int64]) -> Problem:
        return Problem(self.evaluation.problem.graph, self.evaluation.problem.take(cases), len(cases))

    def case_problem(self, case: int) -> tuple[Problem, int]:
        return self.evaluation.problem, case

    def trace(self, names: str | tuple[str, ...], case: int) -> Trace:
        """The derivation of some quantities of one case, through every link."""
        return Trace(self.evaluation.problem, names, case, links=self.links)

    @functools.cached_property
    def all_remarks(self) -> list[Remark]:
        """The marks and warnings of the cases that have a result, with those behind them in other sets."""
        found = merged([*own_remarks(self.evaluation), *self.handed])
        return merged(evolve(remark, cases=remark.cases & ~self.failed) for remark in found)

    @functools.cached_property
    def failed(self) -> NDArray[np.bool_]:
        failed = self.evaluation.failed.copy()
        failed[list(self.faults)] = True
        return failed

    @functools.cached_property
    def warned(self) -> NDArray[np.bool_]:
        """The cases whose result rests on a warning."""
        warnings = (remark.cases for remark in self.all_remarks if not remark.mark)
        return functools.reduce(np.logical_or, warnings, np.zeros(len(self), bool))

    def unit(self, column: str) -> Unit:
        return self.evaluation.unit(self.columns[column]) if column in self.columns else TEXT

    def values(self, column: str, cases: slice | NDArray[Any] = EVERY) -> NDArray[Any]:
        """A column, for every case or for some. A case that has no result has NaN, or empty text."""
        if column == "id":
            return self.ids if cases is EVERY else self.ids[cases]
        if column in self.labels:
            return np.broadcast_to(np.asarray(self.labels[column], dtype=STRINGS), len(self))[cases]
        numbers = self.evaluation.numbers[self.columns[column]][cases]
        failed, unit = self.failed[cases], self.unit(column)
        if unit.is_number:
            return np.where(failed, np.nan, numbers)
        texts = decoded(numbers, unit) if unit == TEXT else np.where(numbers == 1, "true", "false").astype(STRINGS)
        texts[np.isnan(numbers)] = ""
        texts[failed] = INCOMPLETE if column == self.verdict else ""
        return texts

    def worded(self, column: str, value: Any) -> Any:
        """A value as the summary and the report show it."""
        return self.words.get(value, value) if column in self.labels else value

    def severity(self) -> NDArray[np.float64]:
        """A key that sorts the worst cases first, and those without a result last."""
        if not self.worst:
            return np.where(self.failed, np.nan, 0.0)
        return self.values(self.worst.lstrip("-")) * (-1 if self.worst.startswith("-") else 1)

    def reason(self, case: int) -> str:
        """Why a case has no result."""
        if case in self.faults:
            return "; ".join(map(str, self.faults[case]))
        flags = [
            found.flag for found in self.evaluation.findings if found.flag.severity == "missing" and found.cases[case]
        ]
        if flags and all(flag.node in self.names for flag in flags):
            return "no value for " + ", ".join(dict.fromkeys(self.names[flag.node] for flag in flags))
        return "; ".join(map(str, self.evaluation.errors(case)))

    def remarks(self, severity: str, cases: slice | NDArray[Any] = EVERY) -> list[str]:
        """For each case, its warnings with their cells, or the kinds of mark that its results rest on."""
        texts: dict[str, NDArray[np.bool_]] = {}
        named = {remark.message: remark for remark in self.all_remarks if remark.cells is not None}
        for remark in (remark for remark in self.all_remarks if bool(remark.mark) == (severity == "mark")):
            text = remark.mark.kind if remark.mark else remark.message
            texts[text] = np.broadcast_to(remark.cases, len(self))[cases] | texts.get(text, False)
        if not named.keys() & texts.keys() and all(raised.all() or not raised.any() for raised in texts.values()):
            return ["; ".join(text for text, raised in texts.items() if raised.any())] * len(self.failed[cases])
        joined = np.full(len(self.failed[cases]), "", STRINGS)
        numbers = np.arange(*cases.indices(len(self))) if isinstance(cases, slice) else cases
        for text, raised in texts.items():
            joined[raised] += f"; {text}"
            if text in named:
                cells = named[text].cells_at(numbers[raised])
                joined[raised] += np.where(cells != "", " (" + cells + ")", "").astype(STRINGS)
        return [text[2:] for text in joined.tolist()]


@frozen(eq=False)
class Headline:
    """The one result that answers a study's question: `column` of a case of the batch `batch`, in words.

    `remarks` are the marks and warnings that it rests on. `advice` says what to do next, and the first of `pictures`
    that the run draws shows the result. `also` are the batch, the case and the column of each other result that the
    text rests on.
    """

    batch: str
    case: int
    column: str
    text: str
    remarks: list[Remark]
    advice: str = ""
    pictures: tuple[str, ...] = ()
    also: tuple[tuple[str, int, str], ...] = ()

    def doubts(self) -> list[str]:
        """What a reader must know before relying on it."""
        found = []
        for kind, words in (("recalled", "written without a source at hand"), ("secondhand", "taken at second hand")):
            reasons = dict.fromkeys(r.mark.reason for r in self.remarks if r.mark and r.mark.kind == kind)
            found += [f"This rests on something {words} ({kind}): {reason}" for reason in reasons]
        if count := len({remark.message for remark in self.remarks if not remark.mark}):
            found.append(f"This rests on cases with {'a warning' if count == 1 else f'{count} kinds of warning'}.")
        return found

    def lines(self) -> list[str]:
        return [self.text, *(f"  {doubt}" for doubt in self.doubts())]


@frozen(eq=False)
class Outcome:
    """`summary` opens the printed report, and `shown` are the columns of results.csv in its table of the worst cases.

    `data` is the performance, through which the module `figures` of the report reaches any set. `swept` names the
    results that a sweep shows unless it is asked for others. `stages` are the batches that have no table.
    """

    batches: list[Batch]
    summary: list[str]
    shown: tuple[str, ...] = ()
    data: Any = None
    swept: tuple[str, ...] = ()
    stages: list[Batch] = Factory(list)
    headline: Headline | None = None
    links: Links | None = None
    figures: str = ""

    @property
    def lines(self) -> list[str]:
        """The headline, how far the verdicts can be relied on, and the rest of the summary."""
        first = [*(self.headline.lines() if self.headline else ()), *caveats(self.batches)]
        first += [f"What next: {self.headline.advice}"] if self.headline and self.headline.advice else []
        return [*first, "", *self.summary] if first else self.summary

    def left_out_rows(self) -> Iterator[tuple[str, str, str, str]]:
        """The cases that the method's screens left out: each one's id, set, reason and detail."""
        return (row for cases in getattr(self.data, "left_out", ()) for row in cases.rows())

    def batch(self, name: str) -> Batch:
        found = {batch.name: batch for batch in (*self.batches, *self.stages)}
        if name not in found:
            raise InputError(f"there are no cases called '{name}'{suggest(name, found)}")
        return found[name]

    def find(self, quantity: str, case: str = "") -> tuple[Batch, int]:
        """The batch and the number of the case with this id; by default, of the worst case."""
        batches = [*self.batches, *self.stages]
        groups = [
            Cases(b.name, b.ids, b.columns, worst_case(b), b.evaluation.problem.graph.nodes, b.table) for b in batches
        ]
        try:
            position, number = choose_case(groups, quantity, case)
        except InputError:
            raise_if_left_out(self.left_out_rows(), case)
            raise
        return batches[position], number

    def trace(self, quantity: str, case: str = "") -> Trace:
        """The derivation of a column or any other quantity, for a case id; by default for the worst case."""
        batch, number = self.find(quantity, case)
        return batch.trace(batch.columns.get(column_name(quantity), quantity), number)


@frozen(eq=False)
class Cases:
    """What is needed to find a case in a batch. `worst` is the severity and the number of its worst case."""

    name: str
    ids: NDArray[Any]
    columns: dict[str, str]
    worst: tuple[float, int]
    quantities: Any
    table: str = "results"


def worst_case(batch: Batch) -> tuple[float, int]:
    keys = np.nan_to_num(batch.severity(), nan=np.finfo(float).max)
    return (float(keys.min()), int(keys.argmin())) if len(keys) else (float(np.finfo(float).max), 0)


def column_name(header: str) -> str:
    """A column of results.csv may be named with its unit."""
    return header.partition(" (")[0].strip()


def choose_case(groups: list[Cases], quantity: str, case: str) -> tuple[int, int]:
    """The batch and the case that an id stands for. Where batches share an id, ID@BATCH picks one."""
    filled = [(position, group) for position, group in enumerate(groups) if len(group.ids)]
    if not filled:
        raise InputError("the run has no cases")
    having = [(n, g) for n, g in filled if column_name(quantity) in g.columns]
    having = having or [(n, g) for n, g in filled if quantity in g.quantities] or filled
    if not case:
        position, group = min([pair for pair in having if pair[1].table] or having, key=lambda pair: pair[1].worst[0])
        return position, group.worst[1]
    found = []
    for position, group in filled:
        wanted = case.removesuffix(f"@{group.name}")
        numbers = np.flatnonzero(group.ids == (wanted.encode() if group.ids.dtype.kind == "S" else wanted))
        found += [(position, int(number)) for number in numbers[:1]]
    found = [pair for pair in found if pair[0] in dict(having)] or found
    found = [pair for pair in found if groups[pair[0]].table] or found
    if len(found) > 1:
        raise InputError(
            f"several cases have this id; choose {' or '.join(f'{case}@{groups[n].name}' for n, _ in found)}"
        )
    if not found:
        known = [i.decode() if isinstance(i, bytes) else i for _, group in filled for i in group.ids[:5000].tolist()]
        raise InputError(f"the run has no case '{case}'{suggest(case, known) or '; the ids are in results.csv'}")
    return found[0]
