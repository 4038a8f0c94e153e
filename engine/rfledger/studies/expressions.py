"""The conditions and texts of a method, over the cases of a run. They choose cases and word results, and compute none.

A condition is 1, 0, or NaN where a value that it needs is blank.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from rfledger.evaluate.crossing import Integers
from rfledger.evaluate.given import STRINGS
from rfledger.evaluate.ops import function
from rfledger.evaluate.step import decoded
from rfledger.evaluate.texts import text_code
from rfledger.language.expression import COMPARISONS
from rfledger.language.terms import Term
from rfledger.studies.cases import Cases, codes, taken
from rfledger.studies.method.models import WordsModel
from rfledger.studies.method.scopes import AFTER, OF_SET, OF_STEP, REDUCTIONS, Expression, Field, Reference, Scope
from rfledger.units import BOOLEAN, TEXT

if TYPE_CHECKING:
    from rfledger.studies.performing import Performance

LISTED = 12
# Each reduction leaves blanks out. The second item is its value over no cases.
REDUCERS: dict[str, tuple[Any, float]] = {
    "any_over": (np.max, 0),
    "all_over": (np.min, 1),
    "count_over": (np.sum, 0),
    "sum_over": (np.sum, 0),
    "mean_over": (np.mean, np.nan),
    "min_over": (np.min, np.nan),
    "max_over": (np.max, np.nan),
}


class View:
    """The cases at which expressions are taken: all of `cases`, or those at `index`; or the study as a whole."""

    def __init__(
        self, run: Performance, cases: Cases | None = None, index: Integers | None = None, scope: Scope | None = None
    ) -> None:
        self.run, self.cases, self.index = run, cases, index
        self.scope = scope or (cases.scope if cases is not None else run.method.scope())
        self.count = 1 if cases is None else len(cases) if index is None else len(index)

    def values(self, expression: Expression | str) -> NDArray[np.float64]:
        """A value for each case."""
        checked = self.scope.expression(expression) if isinstance(expression, str) else expression
        with np.errstate(all="ignore"):
            return np.broadcast_to(self._term(checked.term, checked, None), self.count)

    def holds(self, condition: str) -> NDArray[np.bool_]:
        """Where a condition is known to hold. An empty one holds everywhere."""
        return self.values(self.scope.condition(condition)) == 1

    def may_hold(self, condition: str) -> NDArray[np.bool_]:
        """Where a condition holds, or cannot be decided."""
        return self.values(self.scope.condition(condition)) != 0

    def order(self, keys: list[str]) -> Integers:
        """The cases in ascending order of these values, the first of them deciding. Ties keep their order."""
        return np.lexsort([self.values(key) for key in reversed(keys)]) if keys else np.arange(self.count)

    def texts(self, parts: Iterable[WordsModel | str]) -> NDArray[Any]:
        """A text for each case, from the pieces whose conditions hold for it."""
        joined: Any = np.array([""], STRINGS)
        for part in (WordsModel(text=part) if isinstance(part, str) else part for part in parts):
            wanted = self.holds(part.when)
            for piece in self.scope.template(part.text) if wanted.any() else ():
                if piece:
                    text = piece if isinstance(piece, str) else self._field(piece)
                    joined = np.strings.add(joined, text if wanted.all() else np.where(wanted, text, ""))
        return np.broadcast_to(joined, self.count)

    def locate(self, reference: Reference, over: Any = None) -> tuple[Cases, Integers | None]:
        """The cases that hold a value, and which of them belongs to each case here."""
        if reference.owner is None:
            assert self.cases is not None
            return self.cases.follow(reference.roles, self.index)
        owner = self.run.cases(reference.owner)
        return owner.follow(reference.roles, None if reference.owner is over else np.array([owner.worst]))

    def _fetch(self, reference: Reference, over: Any) -> NDArray[Any]:
        cases, index = self.locate(reference, over)
        if reference.kind == "value":
            return taken(cases.numbers(reference.name), index, np.nan)
        if reference.name == "reason":
            failed, wanted = cases.incomplete, range(len(cases)) if index is None else index.tolist()
            return np.array([cases.reason(n) if 0 <= n < len(cases) and failed[n] else "" for n in wanted], STRINGS)
        return taken(cases.counter(reference.name), index, "" if reference.unit == TEXT else np.nan)

    def _term(self, term: Term, expression: Expression, over: Any) -> Any:
        def arg(position: int) -> Any:
            return self._term(term.args[position], expression, over)

        op = term.op
        if op == "const":
            return np.float64(text_code(term.value) if isinstance(term.value, str) else term.value)
        if op in ("ref", "given", "size"):
            return self._named(op, expression.references[term.value], over)
        if op in REDUCTIONS:
            return self._reduced(term, expression)
        if op == "not":
            return 1 - arg(0)
        if op in ("and", "or"):
            first, decisive = arg(0), float(op == "or")
            if np.all(first == decisive):
                return first
            second = arg(1)
            return np.where((first == decisive) | (second == decisive), decisive, first * second)
        if op == "if":
            chosen = arg(0) == 1
            return arg(1) if np.all(chosen) else np.where(chosen, arg(1), arg(2)) if np.any(chosen) else arg(2)
        args = [arg(position) for position in range(len(term.args))]
        value = function(op)(*args)
        return np.where(np.isnan(args[0]) | np.isnan(args[1]), np.nan, value) if op in COMPARISONS else value

    def _named(self, op: str, reference: Reference, over: Any) -> Any:
        if reference.kind == "whole":
            assert reference.owner
            whole = self.run.cases(reference.owner)
            return np.float64(len(whole) if op == "size" else whole.present)
        if op == "given" and reference.kind != "counter":
            cases, index = self.locate(reference, over)
            return taken(cases.has(reference.name), index, False).astype(np.float64)
        values = self._fetch(reference, over)
        values = codes(values) if values.dtype.kind == "T" else values
        return values if op == "ref" else (~np.isnan(values)).astype(np.float64)

    def _reduced(self, term: Term, expression: Expression) -> Any:
        owner = expression.references[term.value[0]].owner
        assert owner
        reducer, nothing = REDUCERS[term.op]
        if not (count := len(self.run.cases(owner))):
            return np.float64(nothing)
        values, where = (np.broadcast_to(self._term(arg, expression, owner), count) for arg in term.args)
        kept = values[(where == 1) & ~np.isnan(values)]
        return np.float64(reducer(kept) if len(kept) else nothing)

    def _field(self, field: Field, over: Any = None) -> Any:
        expression, form, alias = field.expression, field.format, field.expression.alias
        if form in OF_SET:
            assert alias and alias.owner
            if form == "left_out":
                return _tally(self.run.cases(alias.owner).left_out)
            texts = self._field(Field(expression, ""), alias.owner)
            listed = np.broadcast_to(texts, len(self.run.cases(alias.owner))).tolist()
            return _tally(Counter(filter(None, listed))) if form == "counts" else _listing(listed)
        if form in OF_STEP:
            assert alias
            return np.array(self.run.step_texts(*self.locate(alias), alias.name, form), STRINGS)
        if form.startswith(AFTER):
            start = self.texts([f"{{{form.removeprefix(AFTER)}}}"])[0]
            return _dates(datetime.fromisoformat(start), self.values(expression))
        if form == "all":
            return self._of_group(expression.text.strip())
        values = self._fetch(alias, over) if alias else self.values(expression)
        if values.dtype.kind == "T" or expression.unit == TEXT:
            return values if values.dtype.kind == "T" else decoded(values, TEXT)
        if expression.unit == BOOLEAN:
            return np.where(np.isnan(values), "", np.where(values == 1, "true", "false")).astype(STRINGS)
        return _figures(values, form)

    def _of_group(self, name: str) -> NDArray[Any]:
        """A value of every case that a link with a role has for each case here."""
        assert self.cases is not None
        role, _, rest = name.partition(".")
        source, firsts = self.cases.role(role)
        if not (groups := self.cases.role_groups.get(role)):
            return View(self.run, source, firsts).texts([f"{{{rest}}}"])[
                slice(None) if self.index is None else self.index
            ]
        texts = View(self.run, source).texts([f"{{{rest}}}"]) if len(source) else np.empty(0, STRINGS)
        numbers = np.broadcast_to(0 if groups.index is None else groups.index, len(self.cases))
        runs = (groups.members[groups.offsets[n] : groups.offsets[n + 1]] for n in taken(numbers, self.index, 0))
        return np.array([_listing(texts[run].tolist()) for run in runs], STRINGS)


def _dates(start: datetime, seconds: NDArray[np.float64]) -> NDArray[Any]:
    last = (datetime.max - start.replace(tzinfo=None)).total_seconds() - 1
    moments = (start + timedelta(seconds=one) if 0 <= one < last else None for one in seconds.tolist())
    return np.array([moment.isoformat(" ", "seconds") if moment else "" for moment in moments], STRINGS)


def _figures(values: NDArray[np.float64], form: str) -> NDArray[Any]:
    if form == "s":
        return np.where(values == 1, "", "s").astype(STRINGS)
    if not form and np.all((values == np.round(values)) & (np.abs(values) < 2**53)):
        return values.astype(np.int64).astype(STRINGS)
    form = {"": "g", ",": ",.0f"}.get(form, form)
    return np.array(["" if value != value else format(value + 0.0, form) for value in values.tolist()], STRINGS)


def _tally(counts: Counter[str]) -> str:
    return ", ".join(f"{count:,} {text}" for text, count in counts.most_common(LISTED))


def _listing(texts: list[str]) -> str:
    more = f" and {len(texts) - LISTED:,} more" if len(texts) > LISTED else ""
    return ", ".join(texts[:LISTED]) + more
