"""A trace as an engineer's budget sheet."""

from __future__ import annotations

import heapq
import textwrap
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any

import numpy as np
from attrs import evolve, frozen

from rfledger.errors import InputError, suggest
from rfledger.evaluate.evaluation import Evaluation
from rfledger.evaluate.trace import Focus, Step, Trace, show_value
from rfledger.language.expression import Syntax
from rfledger.report.layout import aligned, shortened
from rfledger.units import ONE

SCREEN_ROWS = 24
SIDE_ROWS = 4
WIDTH = 120
TITLE_WIDTH = 44


@frozen(eq=False)
class Line:
    """A step as its parent's formula reads it. `through` are the steps that only pass its value on to `step`."""

    sign: str
    symbol: str
    step: Step
    through: tuple[Step, ...]
    focus: Focus
    depth: int


def sum_signs(step: Step) -> dict[str, str]:
    """The sign of each symbol, if the step is a plain sum of them."""
    signed = signs(step.formula.tree) if step.formula and not step.formula.alias and step.kind != "solved" else {}
    return signed if set(signed) == set(_operands(step)) else {}


def _adds_powers(step: Step) -> bool:
    tree = step.formula.tree if step.formula else None
    return bool(tree and tree.kind == "call" and tree.text == "dbsum" and not step.focus)


def signs(tree: Syntax, sign: str = "+") -> dict[str, str]:
    """The names that a formula adds or subtracts, with their signs. A name in dB() counts as itself."""
    if tree.kind == "name":
        return {tree.text: sign}
    if tree.kind == "call" and tree.text == "dB" and tree.args[0].kind == "name":
        return {tree.args[0].text: sign + "dB"}
    if tree.kind != "operator" or tree.text not in "+-":
        return {}
    last = sign if tree.text == "+" else "-" if sign == "+" else "+"
    return (signs(tree.args[0], sign) if len(tree.args) == 2 else {}) | signs(tree.args[-1], last)


def _operands(step: Step) -> list[str]:
    """The symbols of the formula itself, without those of its conditions."""
    names = [part.text for part in step.formula.tree.walk() if part.kind == "name"] if step.formula else step.reads
    return [name for name in dict.fromkeys(names) if name in step.reads]


def passed_on(step: Step) -> str:
    """The symbol whose value a step merely takes, by name or by choosing it."""
    tree = step.formula.tree if step.formula and step.kind in ("equation", "default") else None
    options = tree.args[1:] if tree and tree.kind == "call" and tree.text == "if" else (tree,) if tree else ()
    chosen = [option.text for option in options if option.text in step.reads]
    return chosen[0] if len(chosen) == 1 and all(option.kind == "name" for option in options) and not step.axes else ""


def _line(trace: Trace, sign: str, symbol: str, step: Step, focus: Focus, depth: int, compact: bool) -> Line:
    through, step = [], trace.at(step, focus)
    while compact and (passed := passed_on(step)) and trace[step.reads[passed]] not in through:
        through.append(step)
        step = trace[step.reads[passed]]
    return Line(sign, symbol, step, tuple(through), focus, depth)


def _children(trace: Trace, line: Line, compact: bool) -> list[Line]:
    step = line.step
    signed = sum_signs(step)
    symbols = _operands(step) if compact else list(dict.fromkeys([*_operands(step), *step.reads]))
    if compact and step.kind == "cell":
        return []
    # The axes of another case are its own, whatever their names.
    focus = {} if step.crossed else {**step.focus, **line.focus}
    return [_line(trace, signed.get(s, ""), s, trace[step.reads[s]], focus, line.depth + 1, compact) for s in symbols]


def _opened(trace: Trace, root: Line, depth: int | None) -> dict[Line, list[Line]]:
    """The lines to open, each step once. To fit a screen, sums in decibels go first, then what is nearest the top."""
    opened: dict[Line, list[Line]] = {}
    seen, rows, count = set(), 1, 0
    waiting = [(0, 0, root)]
    while waiting:
        rank, _, line = heapq.heappop(waiting)
        children = _children(trace, line, depth is None)
        fits = line is root or rows + len(children) <= SCREEN_ROWS if depth is None else line.depth < depth
        if fits and line.step.name not in seen:
            seen.add(line.step.name)
            opened[line], rows = children, rows + len(children)
            for child in children:
                adds_up = child.step.unit.in_decibels and (sum_signs(child.step) or _adds_powers(child.step))
                count += 1
                if depth is not None or adds_up or len(_operands(child.step)) <= SIDE_ROWS:
                    detour = 0 if depth is not None or adds_up else 1 if child.step.unit.in_decibels else 3
                    heapq.heappush(waiting, (rank + 1 + detour, count, child))
    return opened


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
    return (f"{value + 0.0:.2f}" if step.unit.in_decibels else f"{value + 0.0:.7g}"), unit


def _items(value: Any, step: Step) -> str:
    """How many there are, and their value if they all have one. A range would not fit the column."""
    size, _, span = show_value(value, step.unit).partition(", ")
    return f"{size}, {span}" if span and " to " not in span else size


def _item(step: Step, focus: Focus) -> str:
    return ", ".join(f"{axis} {focus[axis] + 1}" for axis in step.axes if axis in focus)


def working(trace: Trace, step: Step, focus: Focus) -> Iterator[str]:
    """The conditions that were tried, the formula as written and with numbers, and where it is written."""
    for test in step.tests:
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
    opened, lines, pending = _opened(trace, root, depth), [], [root]
    while pending:
        lines.append(pending.pop())
        pending += reversed(opened.get(lines[-1], []))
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


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, WIDTH, initial_indent="  ", subsequent_indent="      ", break_on_hyphens=False)


def _inputs(trace: Trace) -> list[str]:
    """Every value that a user gave, as typed, by file and row."""
    groups: dict[str, dict[str, None]] = {}
    for step in trace:
        if step.kind in ("input", "override") and step.origin and trace.definition(step).kind != "axis":
            place, typed = step.origin.place, step.origin.typed or show_value(step.value, step.unit)
            where = f"{place.file}, row {place.row}, by column" if place.row else place.file
            name = place.column or step.name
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
    root = _line(trace, "", trace.name, step, focus, 0, depth is None)
    faults = trace.faults
    value = "no value" if faults else show_value(step.at(focus), step.unit)
    head = [f"{trace.name} = {value}", f"  {step.title}"]
    for one in (*root.through, root.step):
        head += [
            f"  {part}"
            for part in (
                *working(trace, one, focus),
                origin_text(one) if not one.citation.clause or one.origin else str(one.citation),
            )
        ]
    replaced = dict.fromkeys(note for one in trace for note in one.citation.notes if "replaces " in note)
    marks = dict.fromkeys(f"{mark.kind}: {mark.reason}" for mark in trace.marks)
    parts = [
        head,
        [f"Error: {fault}" for fault in faults],
        [] if faults and depth is None else _sheet(trace, root, depth),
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
