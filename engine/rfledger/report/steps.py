"""What a page, a notebook or a workbook says about one step of a trace."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from rfledger.evaluate.trace import Step, Trace, show_value
from rfledger.language.terms import Formula
from rfledger.report import mathml
from rfledger.report.budget import origin_text
from rfledger.report.budget_lines import passed_on
from rfledger.units import ONE, Unit

KINDS = {
    "equation": "Equation",
    "solved": "Solved",
    "constant": "Constant",
    "default": "Default",
    "input": "Input",
    "override": "Override",
    "absent": "Not given",
    "cell": "Table cell",
    "lookup": "Table entry",
    "axis": "Axis",
    "link": "From other cases",
}
MAX_OPERANDS = 8
DECISIVE = 3


def unit_text(unit: Unit) -> str:
    return unit.text if unit.is_number and unit != ONE else ""


def source_text(step: Step) -> str:
    """The clause with its Recommendation in full, or the place of an input."""
    text = origin_text(step)
    cited = str(step.citation)
    return (
        text.replace(cited.removeprefix("ITU-R "), cited, 1)
        if cited and step.kind not in ("input", "override", "absent")
        else text
    )


def is_single(trace: Trace, step: Step) -> bool:
    """Whether a step has one value, which can stand in the place of its name."""
    kind = trace.definition(step).kind
    return not step.axes and kind != "axis" and step.value == step.value


def written(step: Step, formula: Formula, names: mathml.Names = mathml.symbol, lead: str = "") -> str:
    """A formula or a condition of a step, as MathML. `lead` is the symbol to define, if not its own."""
    defines = formula is step.formula and step.kind != "solved"
    return mathml.mathml(formula.tree, names, mathml.symbol(lead or step.name.rpartition(".")[2]) if defines else "")


def substituted(trace: Trace, step: Step, formula: Formula) -> str:
    """The same with numbers for names."""

    def names(name: str, base: bool) -> str:
        child = trace[step.reads[name]] if name in step.reads else None
        if child is None or not is_single(trace, child):
            return mathml.symbol(name)
        return mathml.value(figure(child), unit_text(child.unit), child.unit.is_number, base)

    return written(step, formula, names)


def figure(step: Step) -> str:
    """A value without its unit; for one along an axis, its size and range with the unit."""
    if np.ndim(step.value):
        return show_value(step.value, step.unit)
    return number_figure(step.value) if step.unit.is_number else show_value(step.value, step.unit)


def number_figure(value: float) -> str:
    return "no value" if value != value else f"{value:.0f}" if 1e6 <= abs(value) < 1e9 else f"{value + 0.0:.6g}"


def operands(trace: Trace, step: Step) -> dict[str, Step]:
    """The values that the formula itself reads, by their symbols, in its order."""
    names = [part.text for part in step.formula.tree.walk() if part.kind == "name"] if step.formula else []
    found = {name: trace[step.reads[name]] for name in names if name in step.reads}
    return {name: one for name, one in found.items() if trace.definition(one).kind != "axis"}


def giver(trace: Trace, step: Step) -> Step:
    """The step that computes a value, past those that only take it by name or choose it with `if`."""
    while passed := passed_on(step):
        step = trace[step.reads[passed]]
    return step


def _decides(step: Step, operand: Step) -> bool:
    """Whether a step is the least or the greatest of several values, and this is the one."""
    extreme = step.formula is not None and step.formula.tree.text in ("min", "max")
    return extreme and not step.axes and not operand.axes and step.value == operand.value


def nearest_steps(trace: Trace, name: str, count: int) -> Iterator[tuple[int, str, Step]]:
    """About `count` steps, with depth and symbol, in reading order. Decibels of the spec itself are opened first."""
    root = trace[name]
    chosen: dict[str, list[tuple[str, Step]]] = {}
    seen, waiting = {root.name}, [(0, root)]
    while waiting:
        rank, step = waiting.pop(min(range(len(waiting)), key=lambda number: waiting[number][0]))
        children = [pair for pair in operands(trace, giver(trace, step)).items() if pair[1].name not in seen]
        if step is root or (len(seen) + len(children) <= count and len(children) <= MAX_OPERANDS):
            chosen[step.name] = children
            for _, child in children:
                seen.add(child.name)
                detour = (not child.unit.in_decibels) + bool(child.axes) + ("." in giver(trace, child).name)
                waiting.append((rank - DECISIVE if _decides(giver(trace, step), child) else rank + 1 + detour, child))
    pending = [(0, name, root)]
    while pending:
        depth, symbol, step = pending.pop()
        yield depth, symbol, step
        pending += [(depth + 1, *pair) for pair in reversed(chosen.pop(step.name, []))]
