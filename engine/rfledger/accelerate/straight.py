"""A schedule as one Python function. Its source holds only fixed templates and numbers: no text from a spec."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from rfledger.accelerate.schedule import Schedule, Task
from rfledger.evaluate.frame import Frame, some
from rfledger.evaluate.layout import Layout
from rfledger.evaluate.ops import Op

INFIX = ("+", "-", "*", "/", "**", "<", "<=", ">", ">=", "==", "!=")
STACK_PAGE_WORDS = 2048


def straight(schedule: Schedule, layout: Layout) -> Callable[[Frame], None]:
    """What `schedule.fill` does, without its loop over the operations. The frame keeps all that a trace shows."""
    last_readers = _passing(schedule, layout)
    names: dict[str, Any] = {"some": some, "TRUE": np.True_, "FALSE": np.False_}
    lines, scheduled = ["def fill(frame):", " values, compute = frame.values, frame.compute"], set[Op]()

    def key(op: Op) -> str:
        names[f"o{op.number}"] = op
        return f"o{op.number}"

    def value(op: Op) -> str:
        if op.kind == "const":
            names[f"x{op.number}"] = op.detail
        return f"x{op.number}" if op.kind == "const" or op in scheduled else f"frame[{key(op)}]"

    def expression(task: Task) -> str:
        op, function, _, _, sides = task
        if function and op.kind in INFIX:
            return f" {op.kind} ".join(map(value, op.args))
        if function:
            names[f"f{op.number}"] = function
            return f"f{op.number}({', '.join(map(value, op.args))})"
        is_ready = all(arg in scheduled or arg.kind == "const" for arg in op.args)
        general = f"compute({key(op)})" if is_ready else f"frame[{key(op)}]"
        if not sides:
            return general
        condition, if_true, if_false = map(value, (op.args[0], *sides))
        return f"{if_true} if (c := {condition}) is TRUE else {if_false} if c is FALSE else {general}"

    for guards, tasks in schedule.runs:
        tests = (
            f"((c := {value(op)}) is {taken} or c is not {other} and some(c, {bool(side)}))"
            for op, side in guards
            for taken, other in [("TRUE", "FALSE") if side else ("FALSE", "TRUE")]
        )
        lines.append(f" if {' and '.join(tests) or True}:")
        for task in tasks:
            op = task[0]
            lines.append(f"  x{op.number} = {'' if op in last_readers else f'values[{key(op)}] = '}{expression(task)}")
            lines += [f"  x{arg.number} = None" for arg in op.args if last_readers.get(arg) is op]
            scheduled.add(op)
    exec("\n".join(lines), names)
    fill: Callable[[Frame], None] = names["fill"]
    # If its many variables nearly filled a page of CPython's stack, each call from it would map and unmap the next.
    # A function that fits in no page gets a larger one, with room to spare.
    fill.__code__ = fill.__code__.replace(co_stacksize=fill.__code__.co_stacksize + STACK_PAGE_WORDS)
    return fill


def _passing(schedule: Schedule, layout: Layout) -> dict[Op, Op]:
    """The arrays that only plain functions read, each with the last of those. Dropped at once, they stay in cache."""
    plain = {op: None for _, tasks in schedule.runs for op, function, *_ in tasks if function}
    kept = {arg for op in layout.ops if op not in plain for arg in op.args}
    return {
        arg: op for op in plain for arg in op.args if arg in plain and arg in layout.unnamed_readers and arg not in kept
    }
