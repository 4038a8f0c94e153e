"""The inputs that a result is most sensitive to: each is moved a small step either way, one at a time."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from attrs import evolve, frozen

from rfledger.errors import InputError, RfledgerError, suggest
from rfledger.evaluate.given import STRINGS
from rfledger.evaluate.trace import Trace, show_value
from rfledger.report.budget import origin_text
from rfledger.report.grid import Grid
from rfledger.report.tables import header
from rfledger.runs.folder import SavedRun
from rfledger.runs.manifest import is_run
from rfledger.studies.outcome import Outcome, worst_case
from rfledger.studies.study import Monitor
from rfledger.units import DB, RADIAN, Unit, conversion, parse_unit, parse_value
from rfledger.whatif.leaves import leaves_of, moved
from rfledger.whatif.readings import Column, split_result
from rfledger.whatif.spans import as_text, number_and_unit, typed
from rfledger.whatif.subject import COMMON_KEYS, FilePath, Subject, open_subject

SHARE = 0.05
ANGLE_DEGREES = 0.1
COORDINATE_DEGREES = 0.001
SHOWN = 15


@frozen
class Effect:
    """`down` and `up` are the changes of the result when one input is a step lower or higher, or NaN if it fails."""

    name: str
    value: str
    step: str
    down: float
    up: float
    origin: str

    @property
    def size(self) -> float:
        return float(np.nan_to_num(np.fmax(abs(self.down), abs(self.up))))


@frozen(eq=False)
class Sensitivity:
    """`effects` are the largest first, in `unit`."""

    title: str
    result: str
    unit: Unit
    effects: list[Effect]

    def _grid(self, count: int | None = None) -> Grid:
        effects = self.effects[:count]
        texts = {
            name: np.array([getattr(e, name) for e in effects], STRINGS) for name in ("name", "value", "step", "origin")
        }
        numbers = {
            header(f"a step {name}", self.unit): np.array([getattr(e, name) for e in effects], float)
            for name in ("down", "up")
        }
        return Grid(
            {"input": texts["name"], "value": texts["value"], "step": texts["step"], **numbers, "from": texts["origin"]}
        )

    def text(self, count: int = SHOWN) -> str:
        moving = sum(effect.size > 0 for effect in self.effects)
        rest = f"Of {len(self.effects)} inputs, {moving} move it, and the first {min(count, moving)} are shown."
        return f"{self.title}\n{self.result}\n\n{self._grid(min(count, moving))}\n\n{rest}"

    def __str__(self) -> str:
        return self.text()

    def to_dataframe(self) -> Any:
        return self._grid().to_dataframe()

    def _repr_html_(self) -> str:
        return self._grid().html(self.result)


def _step(name: str, value: float, unit: Unit, chosen: Mapping[str, Any], key: str) -> float:
    """A share of the value, except where the zero of the scale is arbitrary."""
    if key in chosen:
        text = as_text(chosen[key])
        if text.endswith("%") and unit.text != "%":
            return abs(value) * parse_value(text, parse_unit("%")) / 100
        scale = DB if unit.is_level else evolve(unit, offset=0.0)
        return abs(parse_value(text, unit if unit.offset and not text.endswith("K") else scale))
    if unit.in_decibels:
        return 1.0
    if unit.dimensions == RADIAN.dimensions:
        degrees = COORDINATE_DEGREES if re.search("latitude|longitude", name.lower()) else ANGLE_DEGREES
        return conversion(parse_unit("deg"), unit)(degrees)
    return 1.0 if unit.offset else SHARE * (abs(value) or 1)


def _step_text(step: float, unit: Unit) -> str:
    return show_value(step, DB if unit.in_decibels else unit, 3)


def _of_case(trace: Trace, steps: Mapping[str, Any], monitor: Monitor | None) -> list[Effect]:
    """Each step is taken in every case behind the result that has that input, and all are computed again."""
    leaves = leaves_of(trace)
    _check_names(steps, [leaf.step.name for leaf in leaves])
    texts = []
    for leaf in leaves:
        step, size = leaf.step, float(np.max(np.abs(leaf.step.value)))
        leaf.move = _step(f"{step.name} {step.title}", size, step.unit, steps, step.name)
        leaf.share = SHARE if step.axes and leaf.move == SHARE * size else 0
        texts.append(f"{SHARE * 100:g} % of each" if leaf.share else _step_text(leaf.move, step.unit))
    changes = moved(trace, leaves, monitor("sensitivity", len(leaves)) if monitor else lambda _: None)
    return [
        Effect(step.name, show_value(step.value, step.unit).partition(", ")[0], text, down, up, origin_text(step))
        for step, text, (down, up) in zip((leaf.step for leaf in leaves), texts, changes.tolist(), strict=True)
    ]


def _check_names(steps: Mapping[str, Any], known: list[str]) -> None:
    for name in (name for name in steps if name not in known):
        raise InputError(f"there is a step for '{name}', which is not among the inputs{suggest(name, known)}")


def _of_study(
    subject: Subject, result: str, case: str, steps: Mapping[str, Any], monitor: Monitor | None
) -> Sensitivity:
    statistic, name = split_result(result)

    def read(outcome: Outcome) -> Any:
        column = Column.of(outcome, name, case)
        if not column.unit.is_number:
            raise InputError(f"{name} is not a number; ask for the margin behind it")
        if not (case or statistic or column.worst or len(column) == 1):
            raise InputError(f"{name} has a value in each case; choose one with --case, or write mean({name})")
        return column.case(case) if case else column.statistic(statistic or column.worst or "mean")

    base = read(subject.outcome({}))
    keys = {
        key: found
        for key, value in subject.written().items()
        if key not in COMMON_KEYS and (found := number_and_unit(value))
    }
    _check_names(steps, list(keys))
    advance = monitor("sensitivity", len(keys)) if monitor else lambda _: None
    effects = []
    for key, (value, written) in keys.items():
        unit, changes = parse_unit(written or "1"), []
        step = _step(key, value, unit, steps, key)
        if type(subject.current(key)) is int and key not in steps:
            step = max(round(step), 1)
        for sign in (-1, 1):
            try:
                changes.append(read(subject.outcome({key: typed(value + sign * step, written)})).value - base.value)
            except RfledgerError:
                changes.append(np.nan)
        effects.append(
            Effect(key, typed(value, written, 6), _step_text(step, unit), changes[0], changes[1], "the study")
        )
        advance(1)
    return _ranked(subject.title, base.label, base.value, base.unit, effects)


def _ranked(title: str, label: str, value: float, unit: Unit, effects: list[Effect]) -> Sensitivity:
    ranked = sorted(effects, key=lambda effect: -float(f"{effect.size:.9g}"))
    return Sensitivity(title, f"{label} = {show_value(value, unit)}", DB if unit.is_level else unit, ranked)


def sensitivity(
    source: FilePath,
    result: str,
    *,
    case: str = "",
    steps: Mapping[str, Any] | None = None,
    rerun: bool = False,
    monitor: Monitor | None = None,
    **options: Any,
) -> Sensitivity:
    """Rank the inputs, defaults and table cells behind one case's result; by default, the worst case's.

    With `rerun`, or for a statistic such as "mean(margin)", the whole study is run again for each of its numbers
    instead. Behind a link, the inputs are those of the cases that the trace opens. `steps` replaces the step of
    an input, by name. `options` are those of `sweep`.
    """
    changes = (value for name, value in options.items() if name != "data")
    if is_run(source) and not (rerun or split_result(result)[0] or any(changes)):
        found = SavedRun(source, options.get("data", ())).explain(result, case)
        title, trace, case = found.title, found.trace, found.case
    else:
        subject = open_subject(source, [result], **options)
        if rerun or split_result(result)[0]:
            return _of_study(subject, result, case, steps or {}, monitor)
        outcome = subject.outcome({})
        title, trace = subject.title, outcome.trace(result, case)
        batch = next(
            batch for batch in (*outcome.batches, *outcome.stages) if batch.evaluation.problem is trace.case.problem
        )
        case = case or (str(batch.ids[worst_case(batch)[1]]) if len(batch) > 1 else "")
    if trace.faults:
        raise InputError(f"{result} has no value in this case: {trace.faults[0]}")
    if not trace.root.unit.is_number or trace.root.axes:
        raise InputError(f"{result} is not a single number; ask for one, such as the margin behind a verdict")
    label = f"{result} of {case}" if case else result
    return _ranked(title, label, trace.root.value, trace.root.unit, _of_case(trace, steps or {}, monitor))
