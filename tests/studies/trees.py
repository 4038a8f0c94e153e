"""A walk over the whole tree of a headline, with a second evaluator for each step."""

import numpy as np

from rfledger.evaluate.texts import text_code
from rfledger.primitives import primitives
from rfledger.primitives.base import Along
from rfledger.units import convert_typed

OPERATORS = "+ add,- subtract,* multiply,/ divide,** power,neg negative,< less,<= less_equal,> greater,>= greater_equal"
OPERATORS += ",== equal,!= not_equal,and logical_and,or logical_or,not logical_not,if where"
SINGLE = {pair.split()[0]: getattr(np, pair.split()[1]) for pair in OPERATORS.split(",")}


def numbers(value, unit):
    if unit.text == "text":
        return np.vectorize(text_code, otypes=[float])(np.asarray(value).astype(object))
    return np.asarray(value)


class Rework:
    """A step's formula, computed again from the values of its children alone."""

    def __init__(self, trace, step):
        self.trace, self.step = trace, step
        self.children = {symbol: trace[name] for symbol, name in step.reads.items()}
        self.visit, self.local = trace.tree.home(step.name)
        self.axes = list(dict.fromkeys([*step.axes, *(a for child in self.children.values() for a in child.axes)]))
        for child in self.children.values():
            if (definition := trace.definition(child)).kind == "axis" and definition.name not in self.axes:
                self.axes.append(definition.name)

    def spread(self, value, axes):
        order = sorted(range(len(axes)), key=lambda position: self.axes.index(axes[position]))
        shape = [value.shape[axes.index(axis)] if axis in axes else 1 for axis in self.axes]
        return np.transpose(value, order).reshape([1, *shape])

    def index(self, symbol):
        child = self.children[symbol]
        name = self.trace.definition(child).name
        return self.axes.index(name) + 1, self.spread(np.arange(child.value), (name,))

    def value(self, term, prefix):
        op = term.op
        if op == "const":
            return np.float64(text_code(term.value)) if isinstance(term.value, str) else np.asarray(term.value)
        if op in ("ref", "size", "index", "given") and term.value not in self.children:
            return np.asarray(False if op == "given" else np.nan)
        if op == "index":
            return self.index(term.value)[1]
        if op in ("ref", "size", "given"):
            child = self.children[term.value]
            value = self.spread(numbers(child.value, child.unit), child.axes)
            if op == "given":
                is_input = self.trace.definition(child).kind == "input"
                return np.asarray(child.kind != "absent") if is_input else ~np.isnan(value.astype(float))
            if op == "ref" and child.unit.is_number:
                return convert_typed(
                    value, child.unit, self.visit.case.graph.nodes[prefix + term.value].definition.unit
                )
            return value
        args = [self.value(arg, prefix) for arg in term.args]
        if op in SINGLE:
            return SINGLE[op](*args)
        if not primitives()[op].over:
            return primitives()[op].compute(*args)
        if any(symbol not in self.children for symbol in term.value):
            return np.asarray(np.nan)
        (position, index), (into, other) = self.index(term.value[0]), self.index(term.value[-1])
        if not index.size:
            raise EmptyAxis
        args = [np.reshape(arg, np.shape(arg) or [1] * index.ndim) for arg in args]
        mask = args[-1].astype(bool) & (index >= 0)
        return primitives()[op].compute(
            Along(position, index, np.float64(index.size), mask, into, other.size), *args[:-1]
        )

    def check(self):
        step, node = self.step, self.visit.case.graph.nodes[self.local]
        prefix = node.binding.prefix if node.binding and step.formula is node.binding.formula else node.prefix
        value = self.value(step.formula.term, prefix)
        for test in (test for test in reversed(step.tests) if test.held and test.formula):
            holds = self.value(test.condition.term, prefix)
            assert np.any(holds), step.name
            value = np.where(holds, self.value(test.formula.term, prefix), value)
        if self.trace.definition(step).kind == "axis":
            value = np.maximum(np.round(value), 0)
        expected = self.spread(numbers(step.value, step.unit), step.axes).astype(float)
        found, expected = np.broadcast_arrays(np.asarray(value, float), expected)
        # Along an axis, an item that no result uses may rest on a branch that the trace does not hold.
        used = ~np.isnan(found) if step.axes else np.ones(found.shape, bool)
        np.testing.assert_allclose(found[used], expected[used], rtol=1e-9, atol=1e-9, err_msg=step.name)


class EmptyAxis(Exception):
    pass


def check_link(trace, step):
    crossed, crossing = step.crossed, step.crossed.crossing
    assert bool(step.reads) == bool(crossed.cases), step.name
    if crossing.kind == "count":
        assert step.value == crossed.cases
        return
    for name, position in crossed.opened.items():
        child = trace[name]
        if not name.endswith(f"].{crossing.quantity}") or (crossing.kind == "pick" and position):
            continue
        value = step.value
        if crossing.kind == "group":
            widths = (
                np.ones(crossed.cases, int) if crossing.widths is None else crossing.widths[crossing.of(crossed.item)]
            )
            value = value[widths[:position].sum() : widths[: position + 1].sum()]
        if child.kind == "absent":
            continue
        if step.unit.is_number:
            expected = convert_typed(np.asarray(child.value), child.unit, step.unit)
            np.testing.assert_allclose(np.ravel(value), np.ravel(expected), rtol=1e-9, atol=1e-9, err_msg=step.name)
        else:
            assert np.ravel(value).tolist() == np.ravel(child.value).tolist(), step.name


def walk(trace):
    """Check every step, and return the marks met on the way."""
    marks = set()
    for step in trace:
        marks.update(step.citation.marks)
        if step.crossed:
            check_link(trace, step)
            marks.update(remark.mark for remark, _ in step.crossed.remarks if remark.mark)
        elif step.formula and step.kind != "solved":
            try:
                with np.errstate(all="ignore"):
                    Rework(trace, step).check()
            except EmptyAxis:
                assert not np.size(step.value) or not step.axes
        if step.kind in ("input", "override"):
            # What no person or file gave would be a computed value at which the tree stops.
            origin = step.origin
            assert origin.place.file and not origin.crossing, step.name
            assert origin.typed or origin.place.column or origin.note or not origin.place.line, step.name
    return marks
