"""The derivations that a page embeds. What cases have in common, such as each formula, is stored once."""

from __future__ import annotations

import html
import math
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from attrs import evolve

from rfledger.evaluate.trace import Step, Trace, show_value
from rfledger.language.graph import post_order
from rfledger.language.terms import Formula
from rfledger.report import mathml, steps
from rfledger.report.layout import shortened
from rfledger.studies.outcome import Batch

# Budgets in steps and in items along axes, not in seconds, so that the same run gives the same page.
MAX_STEPS = 8000
MAX_ITEMS = 100_000_000
MAX_CASE_ITEMS = 60_000_000
CASE_STEPS = 60
SOLVE_STEPS = 150
SKETCH_POINTS = 80
SKETCH_LEVELS = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"


class Pool:
    """Things by number, each once."""

    def __init__(self) -> None:
        self.numbers: dict[Hashable, int] = {}

    def __call__(self, thing: Hashable) -> int:
        return self.numbers.setdefault(thing, len(self.numbers))


class Derivations:
    """`tidy` shortens the paths in a text. `used` are the steps that defaults and overrides gave, over all cases."""

    def __init__(self, tidy: Callable[[str], str]) -> None:
        self.tidy, self.texts, self.shapes = tidy, Pool(), Pool()
        self.cases: list[dict[str, Any]] = []
        self.used: dict[tuple[str, str, str], dict[str, Step]] = {}
        self.replaced: dict[str, None] = {}
        self.sources: set[str] = set()
        self.steps, self.items = 0, 0
        self._math: dict[tuple[int, str], int] = {}
        self._known: dict[Hashable, int] = {}

    @property
    def spent(self) -> float:
        """The share of the budget that has been used."""
        return max(self.steps / MAX_STEPS, self.items / MAX_ITEMS)

    def add(self, batch: Batch, case: int) -> tuple[Trace, int] | None:
        """Embed every column of a case, and return its trace and its number. None if that takes too much memory."""
        plan = batch.evaluation.plan
        results = tuple(name for name, op in plan.outputs.items() if op is plan.scope[name].value)
        trace = batch.trace(results, case)
        if (items := _items(trace)) > MAX_CASE_ITEMS:
            return None
        filled = {c: name for c, name in batch.columns.items() if not np.isnan(batch.evaluation.numbers[name][case])}
        order = post_order([trace[name].name for name in filled.values()], lambda name: trace[name].reads.values())
        position = {name: number for number, name in enumerate(order)}
        self.cases.append(
            {
                "id": str(batch.ids[case]),
                "roots": {column: position[trace[name].name] for column, name in filled.items()},
                "steps": [self._step(trace, trace[name], position) for name in order],
                "warnings": trace.warnings,
            }
        )
        self.steps += CASE_STEPS + len(order) + SOLVE_STEPS * sum(trace[name].kind == "solved" for name in order)
        self.items += items
        return trace, len(self.cases) - 1

    def data(self) -> dict[str, Any]:
        return {"texts": list(self.texts.numbers), "shapes": list(self.shapes.numbers), "cases": self.cases}

    def _step(self, trace: Trace, step: Step, position: dict[str, int]) -> list[Any]:
        """Its shape, its value, whether that is single, the steps that it reads, and any further facts."""
        # A value for an input of a use is an assumption like any other; it replaces no equation.
        if step.kind == "default" or (step.kind == "override" and trace.definition(step).kind != "input"):
            key = step.kind, step.name if step.kind == "override" else step.name.rpartition(".")[2], step.title
            value = f"{steps.figure(step)} {steps.unit_text(step.unit) * (not step.axes)}".strip()
            self.used.setdefault(key, {}).setdefault(value, step if not step.axes else _without_values(step))
        facts = {
            "source": self.texts(self.tidy(steps.source_text(step))) if step.origin else None,
            "typed": shortened(step.origin.typed, 200) if step.origin and not step.formula else None,
            "sketch": _sketch(step),
            "decided": _decided(trace, step),
        }
        facts = {name: fact for name, fact in facts.items() if fact not in (None, "")}
        reads = [position[name] for name in step.reads.values()]
        return [self._shape(step), steps.figure(step), int(steps.is_single(trace, step)), reads, facts]

    def _shape(self, step: Step) -> int:
        tried = tuple((id(test.condition), test.held) for test in step.tests)
        key = step.name, step.kind, step.title, id(step.formula), step.citation, tuple(step.reads), tried
        if key not in self._known:
            self._known[key] = self.shapes(self._described(step))
        return self._known[key]

    def _described(self, step: Step) -> tuple[Any, ...]:
        given, citation = step.kind in ("input", "override", "absent"), step.citation
        self.replaced.update(dict.fromkeys(note for note in citation.notes if "replaces " in note))
        self.sources.add("" if given else citation.recommendation)
        remarks = [f"{mark.kind.capitalize()}: {mark.reason}" for mark in citation.marks]
        remarks += [f"Note: {self.tidy(note)}" for note in citation.notes]
        tests = tuple(
            (
                int(test.held),
                self._formula(step, test.condition),
                self._formula(step, test.formula if test.held and test.formula is not step.formula else None),
            )
            for test in step.tests
        )
        texts = (
            step.name,
            step.title,
            steps.KINDS.get(step.kind, step.kind),
            "" if step.axes else steps.unit_text(step.unit),
            "" if step.origin else self.tidy(steps.source_text(step)),
            "" if given else self.tidy(str(citation.place)),
            " ".join(step.formula.text.split()) if step.formula else "",
        )
        return (
            *map(self.texts, texts),
            int(step.unit.is_number),
            self._formula(step, step.formula),
            tests,
            tuple(map(self.texts, step.reads)),
            tuple(map(self.texts, remarks)),
        )

    def _formula(self, step: Step, formula: Formula | None) -> int:
        """MathML in which each name is a slot, for the page to link and to fill with its number."""
        if formula is None:
            return self.texts("")

        def slot(name: str, base: bool) -> str:
            return f'<mrow data-name="{html.escape(name)}"{" data-base" * base}>{mathml.symbol(name)}</mrow>'

        key = id(formula), step.name.rpartition(".")[2] * (formula is step.formula)
        if key not in self._math:
            self._math[key] = self.texts(steps.written(step, formula, slot))
        return self._math[key]


def _without_values(step: Step) -> Step:
    return evolve(step, value=np.nan)


def _items(trace: Trace) -> int:
    """At most how many items the values of a trace hold, found before any is computed."""
    layout = trace.plan.layout
    sizes = {axis: max(float(np.nan_to_num(trace.case.value(axis.args[0]))), 1) for axis in layout.axes}
    return int(min(sum(math.prod(sizes[axis] for axis in op.axes) for op in layout.spans), 1e18))


def _sketch(step: Step) -> str:
    """The outline of values along one axis: the lowest and the highest of each stretch, as one character each."""
    if len(step.axes) != 1 or not step.unit.is_number or len(step.value) < 3:
        return ""
    values = np.where(np.isfinite(step.value), step.value, np.nan)
    if len(values) > SKETCH_POINTS:
        starts = np.linspace(0, len(values), SKETCH_POINTS // 2, endpoint=False).astype(int)
        values = np.column_stack([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)]).ravel()
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if not low < high:
        return ""
    levels = (values / 2 - low / 2) / (high / 2 - low / 2) * (len(SKETCH_LEVELS) - 1)
    return "".join(" " if level != level else SKETCH_LEVELS[round(level)] for level in levels.tolist())


def _decided(trace: Trace, step: Step) -> str:
    """The item that decided a reduction, with the values there."""
    if not step.focus:
        return ""
    there = ((name, trace[target], trace[target].at(step.focus)) for name, target in step.reads.items())
    values = [
        f"{name} = {show_value(value, child.unit)}" for name, child, value in there if child.axes and not np.ndim(value)
    ]
    items = ", ".join(f"{axis} {item + 1}" for axis, item in step.focus.items())
    return f"Decided most by {items}" + (f", where {', '.join(values)}." if values else ".")
