"""Which steps of a trace make up its budget, and in what order."""

from __future__ import annotations

import heapq

from attrs import frozen

from rfledger.evaluate.trace import Focus, Step, Trace
from rfledger.language.expression import Syntax

SCREEN_ROWS = 24
SIDE_ROWS = 4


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


def _taken(step: Step) -> str:
    """The same, or the step of another case that a link merely fetches."""
    fetches = step.crossed and step.crossed.crossing.kind == "take" and not step.axes
    return next(iter(step.reads), "") if fetches else passed_on(step)


def line_of(trace: Trace, sign: str, symbol: str, step: Step, focus: Focus, depth: int, compact: bool) -> Line:
    through, step = [], trace.at(step, focus)
    while compact and (passed := _taken(step)) and trace[step.reads[passed]] not in through:
        through.append(step)
        step = trace[step.reads[passed]]
    return Line(sign, symbol, step, tuple(through), focus, depth)


def _children(trace: Trace, line: Line, compact: bool) -> list[Line]:
    step = line.step
    signed = sum_signs(step)
    symbols = _operands(step) if compact else list(dict.fromkeys([*_operands(step), *step.reads]))
    if compact and (step.kind == "cell" or (line.depth and step.citation.bookkeeping and not step.unit.in_decibels)):
        return []
    # The axes of another case are its own, whatever their names.
    focus = {} if step.crossed else {**step.focus, **line.focus}
    lines = []
    for symbol, child in ((symbol, trace[step.reads[symbol]]) for symbol in symbols):
        if compact and child.crossed and child.axes and child.reads and _is_total(step, line.focus):
            # The terms of a total are the linked cases that weigh most.
            lines += [line_of(trace, "", name, trace[name], {}, line.depth + 1, True) for name in child.reads]
        elif not (compact and _is_bookkeeping(trace, child)):
            lines.append(line_of(trace, signed.get(symbol, ""), symbol, child, focus, line.depth + 1, compact))
    return lines


def _is_total(step: Step, focus: Focus) -> bool:
    tree = step.formula.tree if step.formula else None
    return bool(tree and tree.text in ("sum", "dbsum") and tree.args[0].kind == "name" and step.focus and not focus)


def _is_bookkeeping(trace: Trace, step: Step) -> bool:
    return trace.definition(step).kind == "axis" or bool(step.citation.bookkeeping and not step.unit.is_number)


def _is_passed_over(step: Step, operand: Step) -> bool:
    """Whether a step is the least or the greatest of several values, and this is not the one."""
    extreme = step.formula is not None and step.formula.tree.text in ("min", "max")
    return extreme and not step.axes and not operand.axes and step.unit == operand.unit and step.value != operand.value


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
                    detour += 8 * (depth is None and _is_passed_over(line.step, child.step))
                    heapq.heappush(waiting, (rank + 1 + detour, count, child))
    return opened


def budget_lines(trace: Trace, root: Line, depth: int | None) -> tuple[list[Line], set[Line]]:
    """The lines in reading order, and those of them that are opened."""
    opened, lines, pending = _opened(trace, root, depth), [], [root]
    while pending:
        lines.append(pending.pop())
        pending += reversed(opened.get(lines[-1], []))
    return lines, set(opened)
