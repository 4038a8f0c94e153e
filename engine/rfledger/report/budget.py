"""A trace as an engineer's budget sheet."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any

import numpy as np
from attrs import evolve

from rfledger.errors import InputError, suggest
from rfledger.evaluate.evaluation import Evaluation
from rfledger.evaluate.problem import Problem
from rfledger.evaluate.trace import Focus, Step, Trace, show_value
from rfledger.report.budget_lines import Line, budget_lines, line_of
from rfledger.report.layout import aligned, shortened
from rfledger.units import ONE

WIDTH = 120
TITLE_WIDTH = 44


def short_citation(step: Step) -> str:
    return str(step.citation).removeprefix("ITU-R ")


def origin_text(step: Step) -> str:
    """Where a step's value comes from: an input's place, a table's cell, a clause or a mark."""
    origin, marks = step.origin, ", ".join(dict.fromkeys(mark.kind for mark in step.citation.marks))
    if step.kind in ("input", "override", "absent") and origin:
        lead = {"input": "", "override": "OVERRIDE: ", "absent": "not given: "}[step.kind]
        place = evolve(origin.place, file=PurePath(origin.place.file).name)
        return lead + ", ".join(filter(None, (str(place), origin.note)))
    entry = origin.note.partition(", ")[2] if origin and step.kind in ("cell", "lookup") else ""
    if origin and origin.crossing:
        entry = origin.note
    cited = f"bookkeeping: {step.citation.bookkeeping}" if step.citation.bookkeeping else short_citation(step)
    parts = ("default" * (step.kind == "default"), cited, entry, marks and f"[{marks}]")
    return ", ".join(filter(None, parts)) or str(step.citation.place)


def _figure(line: Line) -> tuple[str, str]:
    step = line.through[0] if line.through else line.step
    value = step.at(line.focus)
    if np.ndim(value) or not step.unit.is_number or np.isnan(value):
        return _items(value, step) if np.ndim(value) else show_value(value, step.unit), ""
    unit = "" if step.unit == ONE else str(step.unit)
    if line.sign.endswith("dB") and value > 0:
        # The term of the sum is the level, so that the column adds up.
        return f"{10 * np.log10(value) + 0.0:.2f}", f"dB({unit})" if unit else "dB"
    return (f"{value + 0.0:.2f}" if step.unit.in_decibels else f"{value + 0.0:.7g}"), unit


def _items(value: Any, step: Step) -> str:
    """How many there are, and their value if they all have one. A range would not fit the column."""
    size, _, span = show_value(value, step.unit).partition(", ")
    return f"{size}, {span}" if span and " to " not in span else size


def _item(step: Step, focus: Focus) -> str:
    return ", ".join(f"{axis} {focus[axis] + 1}" for axis in step.axes if axis in focus)


def working(trace: Trace, step: Step, focus: Focus, folded: bool = False) -> Iterator[str]:
    """The conditions that were tried, the formula as written and with numbers, and where it is written."""
    if folded and (failed := sum(not test.held for test in step.tests)):
        yield f"({failed} condition{'s' * (failed > 1)} did not hold; --depth 1 shows {'them' if failed > 1 else 'it'})"
    for test in (test for test in step.tests if test.held or not folded):
        text = " ".join(test.condition.text.split())
        numbers = trace.substituted(step, test.condition, focus)
        yield f"{'holds' if test.held else 'does not hold'}: {text}, that is {numbers}"
        if test.held and test.formula and test.formula is not step.formula:
            yield f"  there = {' '.join(test.formula.text.split())}"
    if step.formula:
        written, numbers = " ".join(step.formula.text.split()), trace.substituted(step, None, focus)
        yield f"{'solves' if step.kind == 'solved' else '='} {written}"
        if numbers != written and not step.formula.alias:
            yield f"{'      ' if step.kind == 'solved' else '='} {numbers}"
    if step.origin and step.origin.typed and step.kind != "constant" and step.formula is None:
        yield f"written as {step.origin.typed}"
    if step.focus:
        yield "decided most by " + ", ".join(f"{axis} {item + 1}" for axis, item in step.focus.items())
    yield from (f"{mark.kind}: {mark.reason}" for mark in step.citation.marks)
    yield from (f"note: {note}" for note in step.citation.notes)
    if step.kind not in ("input", "override", "absent"):
        yield f"{step.name} in {step.origin.place if step.origin and step.kind == 'cell' else step.citation.place}"


def _sheet(trace: Trace, root: Line, depth: int | None) -> list[str]:
    lines, opened = budget_lines(trace, root, depth)
    rows = []
    for line in lines:
        whole = line.depth == 0 or depth is not None or "]." in line.symbol
        symbol = line.symbol if whole else line.symbol.rpartition(".")[2]
        item, title = _item(line.step, line.focus), (line.through[0] if line.through else line.step).title
        title = f"at {item}: {title}" if item else title
        symbol = f"dB({symbol})" if line.sign.endswith("dB") else symbol
        name = f"{'  ' * line.depth}{line.sign[:1] or ' '} {symbol}"
        rows.append(
            [name, *_figure(line), shortened(title, TITLE_WIDTH) if depth is None else title, origin_text(line.step)]
        )
    text, shown = [], set()
    for line, row in zip(
        lines, aligned([[*row[:3], row[3] + "  " + row[4]] if depth else row for row in rows], {1}), strict=True
    ):
        text.append(row)
        if (
            depth is not None
            and line is not root
            and line.step.name not in shown
            and (line in opened or not line.step.reads)
        ):
            shown.add(line.step.name)
            text += [f"{'  ' * line.depth}    │ {part}" for part in working(trace, line.step, line.focus)]
    return text


def _key_figures(trace: Trace) -> list[str]:
    """The `budget` of a spec, for any of its results. A figure of a use shows only if the result reads it."""
    case, read = trace.case, {step.name for step in trace}
    names = tuple(name for name in case.graph.spec.budget if "." not in name or name in read)
    if not names or trace.name not in case.graph.spec.results:
        return []
    whole = Trace(Problem(case.graph, case.inputs, 1), names, links=trace.tree.links)
    lines = [Line("", name, whole[name], (), {}, 0) for name in names]
    rows = [
        [f"  {line.symbol}", *_figure(line), shortened(line.step.title, 60), origin_text(line.step)]
        for line in lines
        if line.step.kind != "absent" and not line.step.axes and line.step.value == line.step.value
    ]
    return [*aligned(rows, {1}), "", "  --depth N opens the equations instead."]


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, WIDTH, initial_indent="  ", subsequent_indent="      ", break_on_hyphens=False)


def _inputs(trace: Trace) -> list[str]:
    """Every value that a user gave, as typed, by file and row."""
    groups: dict[str, dict[str, None]] = {}
    keys: dict[object, str] = {}
    for step in trace:
        if step.kind in ("input", "override") and step.origin and trace.definition(step).kind != "axis":
            place, typed = step.origin.place, step.origin.typed or show_value(step.value, step.unit)
            where = f"{place.file}, row {place.row}, by column" if place.row else place.file
            # A key is listed once, however many of the linked cases read it.
            name = place.column or step.name.rpartition("].")[2]
            name = keys.setdefault((place, typed), name) if place.line and "]." in step.name else name
            remarks = (
                f"line {place.line}" * bool(place.line),
                "OVERRIDE" * (step.kind == "override"),
                step.origin.note,
            )
            remark = ", ".join(filter(None, remarks))
            text = f"{name} = {shortened(typed, 60)}" + (f" ({remark})" if remark else "")
            groups.setdefault("arguments" if where.startswith("argument ") else where, {})[text.replace(" ", "\0")] = (
                None
            )
    return [
        line.replace("\0", " ") for where, texts in groups.items() for line in _wrapped(f"{where}: {'; '.join(texts)}")
    ]


def _check_focus(trace: Trace, focus: Focus) -> None:
    sizes: dict[str, int] = {}
    for step in trace if focus else ():
        for axis, size in zip(step.axes, np.shape(step.value), strict=False):
            sizes[axis] = max(size, sizes.get(axis, 0))
    for axis, item in focus.items():
        if axis not in sizes:
            raise InputError(f"nothing behind {trace.name} runs along an axis '{axis}'{suggest(axis, sizes)}")
        if not 0 <= item < sizes[axis]:
            raise InputError(f"there is no {axis} {item + 1}; the axis has {sizes[axis]:,} items")


def budget_text(trace: Trace, depth: int | None = None, focus: Focus | None = None) -> str:
    """Without `depth`, a budget that fits a screen. With it, that many levels, each with its working."""
    focus = focus or {}
    _check_focus(trace, focus)
    step = trace.at(trace.root, focus)
    root = line_of(trace, "", trace.name, step, focus, 0, depth is None)
    faults = trace.faults
    value = "no value" if faults else show_value(step.at(focus), step.unit)
    head = [f"{trace.name} = {value}", f"  {step.title}"]
    worked = ["Working"]
    for one in (*root.through, root.step):
        worked += [
            f"  {part}"
            for part in (
                *working(trace, one, focus, folded=depth is None),
                origin_text(one) if not one.citation.clause or one.origin else str(one.citation),
            )
        ]
    figures = _key_figures(trace) if depth is None and not (focus or faults) else []
    replaced = dict.fromkeys(note for one in trace for note in one.citation.notes if "replaces " in note)
    marks = dict.fromkeys(f"{mark.kind}: {mark.reason}" for mark in trace.marks)
    parts = [
        head if depth is None else head + worked[1:],
        [f"Error: {fault}" for fault in faults],
        [] if faults and depth is None else figures or _sheet(trace, root, depth),
        worked if depth is None else [],
        ["Inputs", *inputs] if (inputs := _inputs(trace)) else [],
        ["Rests on", *(line for text in (*marks, *replaced) for line in _wrapped(text))] if marks or replaced else [],
        [f"Warning: {warning}" for warning in trace.warnings],
    ]
    return "\n\n".join("\n".join(part) for part in parts if part)


def results_text(evaluation: Evaluation) -> str:
    """The results of one case, each with its clause."""
    trace = Trace(evaluation.problem, tuple(evaluation.numbers))
    rows = [
        [name, show_value(trace[name].value, trace[name].unit), trace[name].title, origin_text(trace[name])]
        for name in evaluation.numbers
    ]
    marks = dict.fromkeys(f"{mark.kind}: {mark.reason}" for mark in trace.marks)
    parts = [
        aligned([[name, value, shortened(title, 56), source] for name, value, title, source in rows]),
        ["Rests on", *(line for text in marks for line in _wrapped(text))] if marks else [],
        [f"Warning: {warning}" for warning in evaluation.warnings()],
    ]
    return "\n\n".join("\n".join(part) for part in parts if part)
