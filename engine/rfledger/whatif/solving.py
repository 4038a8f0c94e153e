"""The value of one key at which a result meets a target."""

from __future__ import annotations

import itertools
import math
import re
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context
from typing import Any

import numpy as np
from attrs import frozen

from rfledger.errors import InputError, Place, RfledgerError, each_error
from rfledger.evaluate.trace import show_value
from rfledger.language.catalog import read_value
from rfledger.studies.outcome import Outcome
from rfledger.studies.study import Monitor
from rfledger.units import TEXT, parse_unit, quantity
from rfledger.whatif.readings import Column, split_result
from rfledger.whatif.spans import Span, number_and_unit, read_span, typed
from rfledger.whatif.subject import FilePath, Subject, open_subject

DEFAULT_DECIBELS = 60
DEFAULT_RATIO = 100
PRECISION = 1e-10
# A change across a closed bracket that is more than this share of the change across the open one is a jump.
JUMP = 1e-4
PROBES = 12
MAX_CROSSINGS = 10
HUGE = 1e30


@frozen
class Crossing:
    """A value, as it can be typed, and the result that it gives.

    `met` says where the target is met: "at" this value, or "below" or "above" it too. With `jump`, the result leaps
    over the target here, so no value gives it exactly.
    """

    typed: str
    met: str
    result: str
    jump: bool = False
    remarks: tuple[str, ...] = ()

    @property
    def value(self) -> Any:
        return quantity(self.typed)


@frozen(eq=False)
class Solution:
    """`status` is "one", "several" or "none", or "always" if the whole range meets an inequality."""

    title: str
    key: str
    target: str
    status: str
    crossings: list[Crossing]
    notes: list[str]

    @property
    def value(self) -> Any:
        """The solution, as a quantity. It is an error unless there is exactly one."""
        if self.status != "one":
            raise InputError(" ".join([self._headline(), *self.notes[:1]]))
        return next(crossing for crossing in self.crossings if crossing.met).value

    def _headline(self) -> str:
        return {
            "one": f"One solution for {self.target}.",
            "several": f"More than one solution for {self.target}.",
            "none": f"No solution for {self.target}.",
            "always": f"No limit: {self.target} holds over the whole range.",
        }[self.status]

    def __str__(self) -> str:
        wording = {"at": "=", "below": "at most", "above": "at least", "": "near"}
        lines = [
            line
            for one in self.crossings
            for line in (
                f"  {self.key} {wording[one.met]} {one.typed}",
                f"    {'the result jumps past the target, to' if one.jump else 'gives'} {one.result}",
                *(f"    Warning: {remark}" for remark in one.remarks),
            )
        ]
        return "\n".join([self.title, "", self._headline(), *lines, "", *self.notes])

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        printer.text(str(self))


@frozen
class Trial:
    """`excess` is positive on the side of the target that an inequality wants, and NaN where there is no result."""

    excess: float
    result: str
    lacking: int = 0
    remarks: tuple[str, ...] = ()
    error: RfledgerError | None = None


@frozen
class Target:
    statistic: str
    name: str
    sign: str
    wanted: str
    case: str

    @classmethod
    def read(cls, text: str, case: str) -> Target:
        match = re.fullmatch(r"\s*([^<>=]+?)\s*(<=|>=|==|<|>|=)\s*([^<>=]+?)\s*", text)
        if not match:
            raise InputError(f'\'{text[:60]}\' is not a target, such as "margin>0dB", "Lb=150dB" or "verdict=clear"')
        return cls(*split_result(match[1]), match[2].replace("==", "="), match[3], case)

    def trial(self, outcome: Outcome) -> Trial:
        column = Column.of(outcome, self.name, self.case)
        found = (one for batch in column.batches for one in batch.all_remarks if not one.mark)
        remarks = tuple(dict.fromkeys(one.message for one in found))
        values = np.array([column.case(self.case).value]) if self.case else column.values()
        known = values == values if column.unit.is_number else (values != "") & (values != "incomplete")
        lacking = int(np.sum(~known))
        excess, result = (self._number if column.unit.is_number else self._text)(column, values, known)
        if not self.case and not len(values):
            return Trial(np.nan, "", error=InputError("no case counts"))
        return Trial(excess if known.any() else np.nan, result, lacking, remarks)

    def _typed(self, column: Column, choices: tuple[str, ...] = ()) -> Any:
        try:
            return read_value(self.wanted, column.unit, choices)
        except RfledgerError as error:
            raise error.at(Place("the target"), self.name) from None

    def _text(self, column: Column, values: Any, known: Any) -> tuple[float, str]:
        if self.sign != "=" or self.statistic:
            raise InputError(f"{self.name} is not a number; write the target as {self.name}={self.wanted}")
        batch = column.batches[0]
        definition = batch.evaluation.problem.graph.node(batch.columns.get(self.name, self.name)).definition
        wanted = self._typed(column, definition.choices if definition.unit == TEXT else ("true", "false"))
        count, total = int(np.sum(values == wanted)), int(known.sum())
        return (1.0 if count == total else -1.0), f"{self.name} = {wanted} in {count:,} of {total:,} cases"

    def _number(self, column: Column, values: Any, known: Any) -> tuple[float, str]:
        wanted, label = self._typed(column), f"{self.name} of {self.case}" if self.case else self.name
        value = values[0] if len(values) else np.nan
        if len(values) > 1 and known.any():
            statistic = self.statistic or {">": "min", "<": "max", "=": column.worst}[self.sign[0]]
            if not statistic:
                mend = f"choose one with --case, or write min({self.name}), max({self.name}) or mean({self.name})"
                raise InputError(f"{self.name} has a value in each of {len(values):,} cases; {mend}")
            reading = column.statistic(statistic)
            value, label = reading.value, reading.label
            if statistic in ("min", "max"):
                label += f", that of {np.concatenate([b.ids for b in column.batches])[np.argmax(values == value)]},"
        excess = 0.0 if math.isclose(value, wanted, rel_tol=1e-14) else float(np.clip(value - wanted, -HUGE, HUGE))
        return -excess if self.sign[0] == "<" else excess, f"{label} = {show_value(value, column.unit, 7)}"


class _Undefined(Exception):
    """A trial within a bracket has no result."""


class Search:
    """The trials of one key, by its value. Each is a whole run."""

    def __init__(self, subject: Subject, key: str, target: Target, span: Span, whole: bool) -> None:
        self.subject, self.key, self.target, self.span, self.whole = subject, key, target, span, whole
        self.trials: dict[float, Trial] = {}
        self.fewest_lacking = math.inf
        self.exact = target.sign == "="

    def trial(self, x: float) -> Trial:
        x = float(round(x) if self.whole else x)
        if x not in self.trials:
            try:
                outcome = self.subject.outcome(
                    {self.key: f"{int(x) if x.is_integer() else x!r} {self.span.unit}".strip()}
                )
            except RfledgerError as error:
                self.trials[x] = Trial(np.nan, "", error=error)
            else:
                self.exact &= Column.of(outcome, self.target.name, self.target.case).unit.is_number
                self.trials[x] = self.target.trial(outcome)
        return self.trials[x]

    def excess(self, x: float) -> float:
        """A value that makes a case drop out would otherwise seem to clear it."""
        trial = self.trial(x)
        return trial.excess if trial.lacking <= self.fewest_lacking else np.nan

    def passes(self, x: float) -> bool:
        return self.excess(x) > 0 or (self.excess(x) == 0 and self.target.sign not in ("<", ">"))

    def defined(self) -> list[float]:
        return [x for x in sorted(self.trials) if not math.isnan(self.excess(x))]

    def look_closer(self) -> None:
        """Try further values where a crossing could hide: beside values without a result, and in dips."""
        from scipy.optimize import minimize_scalar

        points = sorted(self.trials)
        for pair in itertools.pairwise(points):
            good, bad = sorted(pair, key=lambda x: math.isnan(self.excess(x)))
            for _ in range(PROBES if math.isnan(self.excess(bad)) and not math.isnan(self.excess(good)) else 0):
                middle = (good + bad) / 2
                good, bad = (good, middle) if math.isnan(self.excess(middle)) else (middle, bad)
        for trio in zip(points, points[1:], points[2:], strict=False):
            a, b, c = (self.excess(x) * math.copysign(1, self.excess(trio[1])) for x in trio)
            if 0 < b < min(a, c) and b < 2 * (max(a, c) - b):
                side = math.copysign(1, self.excess(trio[1]))
                minimize_scalar(
                    lambda x, side=side: np.nan_to_num(side * self.excess(x), nan=HUGE),
                    bounds=trio[::2],
                    options={"maxiter": PROBES, "xatol": PRECISION * (trio[2] - trio[0])},
                )

    def close_in(self, low: float, high: float) -> Crossing | None:
        """The crossing between two values on either side of the target. None if it lies among values with no result."""
        from scipy.optimize import brentq

        def signed(x: float) -> float:
            if math.isnan(self.excess(x)):
                raise _Undefined
            return self.excess(x) or (0.0 if self.exact else math.copysign(1 / HUGE, self.passes(x) - 0.5))

        try:
            brentq(signed, low, high, xtol=0.25 if self.whole else PRECISION * (high - low), maxiter=200, disp=False)
        except _Undefined:
            return None
        inside = [x for x in self.defined() if low <= x <= high]
        pairs = [pair for pair in itertools.pairwise(inside) if self.passes(pair[0]) != self.passes(pair[1])]
        bad, good = sorted(min(pairs, key=lambda pair: pair[1] - pair[0]), key=self.passes)
        nearest, scale = min(good, bad, key=lambda x: abs(self.excess(x))), abs(self.excess(high) - self.excess(low))
        if not self.exact:
            return self.crossing(
                self._shortest(good, ROUND_FLOOR if good < bad else ROUND_CEILING), "below" if good < bad else "above"
            )
        if abs(self.excess(nearest)) > JUMP * scale:
            return self.crossing(good, "", jump=True)
        return self.crossing(
            self._shortest(nearest, ROUND_HALF_EVEN, max(1e-8 * scale, abs(self.excess(nearest)))), "at"
        )

    def _shortest(self, x: float, rounding: str, within: float = 0) -> float:
        """The value with the fewest digits, from six, that still meets the target when it is run."""
        for digits in range(6, 17):
            for mode in (ROUND_HALF_EVEN, rounding):
                short = float(Context(digits, mode).create_decimal(repr(x)))
                if abs(self.excess(short)) <= within if self.exact else self.passes(short):
                    return short
        return x

    def crossing(self, x: float, met: str, jump: bool = False) -> Crossing:
        text = typed(x, self.span.unit, 6) if jump else f"{repr(x + 0.0).removesuffix('.0')} {self.span.unit}".strip()
        return Crossing(text, met, self.trial(x).result, jump, self.trial(x).remarks)


def _default_span(subject: Subject, key: str) -> Span:
    found = number_and_unit(subject.current(key))
    if found and parse_unit(found[1] or "1").in_decibels:
        return Span(found[0] - DEFAULT_DECIBELS, found[0] + DEFAULT_DECIBELS, found[1])
    if not found or found[0] <= 0:
        raise InputError(f"say where to look for {key}, as in {key}=LOW..HIGH")
    return Span(found[0] / DEFAULT_RATIO, found[0] * DEFAULT_RATIO, found[1], log=True)


def solve(
    source: FilePath,
    key: str,
    target: str,
    between: Any = None,
    *,
    case: str = "",
    steps: int = 17,
    log: bool = False,
    whole: bool = False,
    monitor: Monitor | None = None,
    **options: Any,
) -> Solution:
    """Find the values of one key of a study or a spec at which a result meets `target`.

    `target` is such as "Lb=150dB", "margin>0dB" or "verdict=clear"; without `case`, the last two ask it of every case.
    `between` is a pair, or a text such as "1..500 km". It is tried at `steps` values, and then each crossing is closed
    in on. With `whole`, only whole numbers are tried. `options` are those of `sweep`.
    """
    goal = Target.read(target, case)
    subject = open_subject(source, [goal.name], **options)
    if between is None:
        span: Span | None = _default_span(subject, key)
    else:
        span = (
            Span.between(between[0], between[1], log)
            if isinstance(between, list | tuple) and len(between) == 2
            else read_span(between, log)
        )
    if span is None:
        raise InputError(f"'{between}' is not a range; write LOW..HIGH, as in 1..500km")
    search, points = Search(subject, key, goal, span, whole), span.points(steps).tolist()
    advance = monitor(f"search for {key}", len(points)) if monitor else lambda _: None
    for point in points:
        search.trial(point)
        advance(1)
    computed = [trial for trial in search.trials.values() if not math.isnan(trial.excess)]
    if not computed:
        raise search.trial(points[len(points) // 2]).error or InputError(f"{goal.name} has no value from {span}")
    search.fewest_lacking = min(trial.lacking for trial in computed)
    search.look_closer()
    return _solution(search, f"{target.strip()} in case {case}" if case else target.strip(), len(points))


def _solution(search: Search, target: str, steps: int) -> Solution:
    points = search.defined()
    zeros = [x for x in points if search.exact and search.excess(x) == 0]
    brackets = [
        (a, b)
        for a, b in itertools.pairwise(points)
        if search.passes(a) != search.passes(b) and a not in zeros and b not in zeros
    ]
    found = {x: search.crossing(x, "at") for x in zeros[:MAX_CROSSINGS]}
    closed = {low: search.close_in(low, high) for low, high in brackets[:MAX_CROSSINGS]}
    crossings = [crossing for _, crossing in sorted((found | closed).items()) if crossing]
    count = sum(bool(crossing.met) for crossing in crossings)
    always = not search.exact and all(map(search.passes, points))
    status = "several" if count > 1 else "one" if count else "always" if always else "none"
    notes = []
    if not crossings:
        nearest = min(points, key=lambda x: abs(search.excess(x)))
        notes.append(f"The nearest is {search.trial(nearest).result}, at {typed(nearest, search.span.unit, 6)}.")
    notes.append(f"Searched {search.span} in {steps} steps; two crossings within one step can be missed.")
    if max(len(zeros), len(brackets)) > MAX_CROSSINGS:
        notes.append(f"Only the first {MAX_CROSSINGS} solutions are shown.")
    if search.fewest_lacking:
        notes.append(f"Cases that have no result at any value, and are not counted: {search.fewest_lacking:,}.")
    if undefined := sorted(set(search.trials) - set(search.defined())):
        error = search.trial(undefined[0]).error
        why = each_error(error)[0].message if error else "a case has no result"
        where = " to ".join(dict.fromkeys(typed(x, search.span.unit, 6) for x in (undefined[0], undefined[-1])))
        notes.append(
            f"Left out, with no result: {'the value' if len(undefined) == 1 else 'values among'} {where} ({why})."
        )
    return Solution(search.subject.title, search.key, target, status, crossings, notes)
