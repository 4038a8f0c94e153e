"""Values and traces as data for JSON."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from attrs import asdict

from rfledger.evaluate.evaluation import Evaluation
from rfledger.evaluate.step import Crossed
from rfledger.evaluate.trace import Step, Trace
from rfledger.language.models import Mark


def plain_value(value: Any) -> Any:
    """JSON has no NaN or infinity: no value is null, and an infinite one is the text "inf" or "-inf"."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list):
        return [plain_value(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def json_text(data: Any) -> str:
    """In ASCII, which reads the same whatever the code page of a console or a pipe."""
    return "".join(_json_pieces(data, "\n"))


def _json_pieces(data: Any, start: str) -> Iterator[str]:
    """A list of plain values takes one line: deep in a tree, a line for each would be mostly spaces."""
    if isinstance(data, dict) and data:
        ends, items = "{}", [(f"{json.dumps(str(key))}: ", item) for key, item in data.items()]
    elif isinstance(data, list | tuple) and any(isinstance(item, dict | list | tuple) for item in data[:1]):
        ends, items = "[]", [("", item) for item in data]
    else:
        yield json.dumps(data, allow_nan=False)
        return
    for number, (key, item) in enumerate(items):
        yield f"{',' if number else ends[0]}{start} {key}"
        yield from _json_pieces(item, f"{start} ")
    yield start + ends[1]


def mark_data(mark: Mark) -> dict[str, Any]:
    return {"kind": mark.kind, "reason": mark.reason, "file": mark.place.file, "line": mark.place.line}


def step_data(trace: Trace, step: Step) -> dict[str, Any]:
    """One step, without its children."""
    citation = step.citation
    data = {
        "name": step.name,
        "kind": step.kind,
        "title": step.title,
        "value": plain_value(step.value),
        "unit": str(step.unit),
        "recommendation": citation.recommendation,
        "clause": citation.clause,
        "file": citation.place.file,
        "line": citation.place.line,
    }
    tests = [
        {"condition": t.condition.text, "substituted": trace.substituted(step, t.condition), "held": t.held}
        for t in step.tests
    ]
    origin = step.origin and {**asdict(step.origin.place), "typed": step.origin.typed, "note": step.origin.note}
    optional = {
        "axes": list(step.axes),
        "equation": step.formula and step.formula.text,
        "substituted": trace.substituted(step),
        "conditions": tests,
        "deciding_item": step.focus,
        "origin": origin and {key: value for key, value in origin.items() if value},
        "marks": list(map(mark_data, citation.marks)),
        "notes": list(citation.notes),
        "bookkeeping": citation.bookkeeping,
        "link": step.crossed and _link_data(step.crossed),
    }
    return data | {key: value for key, value in optional.items() if value}


def _link_data(crossed: Crossed) -> dict[str, Any]:
    """`opened` has the position of each child among the cases. The marks and warnings are those of all the cases."""
    return {
        "kind": crossed.crossing.kind,
        "sets": list(crossed.crossing.sets),
        "quantity": crossed.crossing.quantity,
        "cases": crossed.cases,
        "opened": crossed.opened,
        "marks": [mark_data(remark.mark) | {"cases": count} for remark, count in crossed.remarks if remark.mark],
        "warnings": [{"message": r.message, "cases": count} for r, count in crossed.remarks if not r.mark],
    }


def trace_data(trace: Trace, depth: int | None = None) -> dict[str, Any]:
    """The steps as a tree. One that is read twice is under both readers, and has its children nearest the root."""
    root = step_data(trace, trace.root)
    queue, seen = [(root, trace.root, 0)], set()
    for data, step, level in queue:
        if step.reads and step.name in seen:
            data["repeated"] = True
        elif depth is None or level < depth:
            seen.add(step.name)
            children = [
                ({"symbol": symbol} | step_data(trace, trace[name]), trace[name]) for symbol, name in step.reads.items()
            ]
            data["children"] = [child for child, _ in children]
            queue += [(child, inner, level + 1) for child, inner in children]
    return root | {"rests_on": list(map(mark_data, trace.marks)), "warnings": trace.warnings, "errors": trace.faults}


def values_data(evaluation: Evaluation) -> dict[str, Any]:
    """For one case: the results, then every other single value of the spec itself that they use."""
    values: dict[str, Any] = {}
    trace = Trace(evaluation.problem, tuple(evaluation.numbers))
    for name in trace.names:
        values[name] = _value_data(trace[name], evaluation, name) | {
            "marks": list(map(mark_data, trace.marks_of(name)))
        }
    for step in trace:
        definition = evaluation.problem.graph.spec.definitions.get(step.name)
        if definition and definition.kind in ("input", "quantity") and not step.axes and step.kind != "absent":
            values.setdefault(step.name, _value_data(step, evaluation, step.name))
    return {"values": values, "warnings": evaluation.warnings()}


def _value_data(step: Step, evaluation: Evaluation, name: str) -> dict[str, Any]:
    value = evaluation.values(name)[0] if name in evaluation.numbers else step.value
    marked = ", ".join(dict.fromkeys(mark.kind for mark in step.citation.marks))
    kind = "bookkeeping" if step.citation.bookkeeping else step.kind
    clause = "override" if step.kind == "override" else str(step.citation) or marked or kind
    return {"value": plain_value(value), "unit": str(evaluation.unit(name)), "clause": clause}
