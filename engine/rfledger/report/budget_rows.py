"""One case as rows that a sheet can compute: every branch of every equation, down to inputs and held values.

The rows go on through links, into the cases that decide the result. A key or a cell is one row wherever it is read.
"""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from attrs import Factory, define

from rfledger.evaluate.ops import Op
from rfledger.evaluate.trace import Step, Trace, decoded
from rfledger.evaluate.tree import Visit
from rfledger.language.graph import Node, post_order
from rfledger.language.spec import Branch
from rfledger.language.terms import Term
from rfledger.report.cell_formulas import ATOM, Piece, applied, is_expressible, literal
from rfledger.report.steps import source_text, unit_text
from rfledger.units import BOOLEAN, conversion

MAX_FORMULA = 7000
SMALLEST = 1e-300
OVERFLOWING = ("/", "**", "dB", "log10", "ln", "exp", "linear", "normal_ppf", "log1p")
CONDITIONS = ("any_over", "all_over")
# For each reduction that a sheet can take over linked cases: what joins two of them, and its value over the others.
OVER_LINKS: dict[str, tuple[str, Any]] = {
    "sum_over": ("+", np.sum),
    "dbsum_over": ("+", lambda levels: 10 * np.log10(np.sum(10 ** (levels / 10)))),
    "max_over": ("max", np.max),
    "min_over": ("min", np.min),
}


@define(eq=False)
class Row:
    """`kind` is input, fixed, held or formula. In `formula`, another row is its name between two NUL characters.

    `held` says why a sheet cannot compute the row, `follows` are the nodes that the engine computed it from, and
    `shows` the rows of the linked cases that decide it. A row for a part of a formula is `part_of` that formula's.
    """

    name: str
    kind: str
    title: str
    value: Any
    unit: str
    source: str
    written: str = ""
    formula: str = ""
    held: str = ""
    follows: list[str] = Factory(list)
    shows: list[str] = Factory(list)
    part_of: str = ""

    @property
    def reads(self) -> list[str]:
        return self.formula.split("\0")[1::2]

    @property
    def behind(self) -> list[str]:
        return [*self.reads, *self.shows]


class BudgetRows:
    """`rows` has each row after those that it reads."""

    def __init__(self, trace: Trace, results: Iterable[str]) -> None:
        self.trace = trace
        self.made: dict[str, Row] = {}
        self._cells: dict[Any, str] = {}
        self._cases: dict[Visit, CaseRows] = {}
        self.results = list(dict.fromkeys(self.named(name) for name in results))
        self.rows = [self.made[name] for name in post_order(self.results, lambda name: self.row(name).behind)]

    def _of(self, name: str) -> tuple[CaseRows, str]:
        visit, local = self.trace.tree.home(name)
        if visit not in self._cases:
            self._cases[visit] = CaseRows(self, visit)
        return self._cases[visit], local

    def unused(self) -> list[Row]:
        """The rows that only a branch not taken reads."""
        used = {step.name for step in self.trace if step.kind != "absent"}
        used |= {self._cells.get(_cell_of(step), "") for step in self.trace}
        return [row for row in self.rows if self.trace[row.part_of or row.name].name not in used]

    def upstream(self, rows: Iterable[Row]) -> set[str]:
        """The rows and nodes from which the engine computed what is held among these rows."""

        def reads(name: str) -> list[str]:
            rows, local = self._of(name)
            further = [rows.qualified(edge.target) for edge in rows.scope[local].edges]
            if local in rows.case.inputs and self.trace[name].crossed:
                further += self.trace[name].reads.values()
            return further

        names = post_order([name for row in rows for name in row.follows], reads)
        given = (self.trace[name] for name in names if self.trace.definition_of(name).kind in ("input", "cell"))
        return {*names, *(self._cells.get(_cell_of(step), "") for step in given)}

    def named(self, name: str) -> str:
        """The row of a name: past the inputs that pass a value on unchanged, and the first for its key or cell."""
        rows, local = self._of(name)
        name = rows.qualified(rows.source(local))
        if self.trace.definition_of(name).kind in ("input", "cell") and self.trace[name].name == name:
            return self._cells.setdefault(_cell_of(self.trace[name]) or name, name)
        return name

    def row(self, name: str) -> Row:
        if name not in self.made:
            rows, local = self._of(name)
            self.made[name] = rows.node_row(rows.graph.nodes[local])
        return self.made[name]


def _in_common(trace: Trace, link: Step) -> list[str]:
    """The leaves behind a link that the cases which it does not open may share: those that two opened ones do."""
    behind = [post_order([name], lambda name: trace[name].reads.values()) for name in link.reads]
    leaves = [
        {name: _cell_of(trace[name]) or trace[name].citation.place for name in names if not trace[name].reads}
        for names in behind
    ]
    counts = Counter(key for found in leaves for key in set(found.values()))
    return [name for found in leaves for name, key in found.items() if counts[key] > 1 or len(leaves) == 1]


def _cell_of(step: Step) -> Any:
    """What tells one key of the study or cell of a table from another, or None for any other step."""
    origin = step.origin
    if step.kind not in ("input", "cell") or step.axes or not (origin and origin.typed and step.unit.is_number):
        return None
    return (origin.place, origin.typed, step.unit, step.value) if origin.place.line or origin.place.row else None


class CaseRows:
    """The rows of one case of the trace."""

    def __init__(self, budget: BudgetRows, visit: Visit) -> None:
        self.budget, self.trace, self.visit = budget, budget.trace, visit
        self.case, self.graph, self.scope = visit.case, visit.case.graph, visit.case.scope

    def qualified(self, name: str) -> str:
        return self.trace.tree.qualified(self.visit, name)

    def source(self, name: str) -> str:
        while (binding := self.graph.nodes[name].binding) and binding.formula.term.op == "ref":
            if not self.case.holds(self.scope[name].bound):
                break
            name = self.graph.resolve(binding.prefix, binding.formula.term.value)
        return name

    def node_row(self, node: Node) -> Row:
        name = self.qualified(node.name)
        definition, lowered, step = node.definition, self.scope[node.name], self.trace[name]
        value = decoded(self._single(lowered.value), definition.unit)
        row = Row(name, "formula", definition.title, value, unit_text(definition.unit), source_text(step))
        reads = [self.qualified(edge.target) for edge in lowered.edges]
        if step.crossed and step.name == name:
            return self._link_row(row, step)
        if self.case.holds(lowered.given) or (
            step.kind == "absent" and definition.kind == "input" and step.name == name
        ):
            row.kind, row.written = "input", step.origin.typed if step.origin else ""
            return row
        if node.binding and self.case.holds(lowered.bound):
            formula = node.binding.formula
            row.formula, row.written = self._term(formula.term, node.binding.prefix, row)[0], formula.text
        elif definition.branches:
            row.formula = self._branches(node, row)
            row.written = "; ".join(map(_branch_text, definition.branches))
        else:
            held = "the root of an equation" if definition.equation else "the table entry is chosen by rfledger"
            row.kind, row.held, row.follows = "held" if definition.equation else "fixed", held, reads
            row.written = step.formula.text if step.formula else ""
        if len(row.formula) > MAX_FORMULA:
            row.kind, row.formula, row.held, row.follows = "held", "", "too long for a cell", reads
        elif row.kind == "formula" and not row.reads:
            row.kind, row.formula = "fixed", ""
        elif len(row.reads) == 1 and row.formula == f"\0{row.name} (part 1)\0":
            part = self.budget.made[row.reads[0]]
            row.kind, row.formula, row.held, row.follows, row.shows = "held", "", part.held, part.follows, part.shows
        return row

    def _link_row(self, row: Row, step: Step) -> Row:
        assert step.crossed
        if step.crossed.crossing.kind in ("take", "pick") and not step.axes:
            row.formula = self._linked(step, next(iter(step.reads)))[0]
        else:
            row.kind, row.held, row.follows = "held", "it rests on many cases", list(step.reads)
        return row

    def _linked(self, step: Step, name: str) -> Piece:
        """The row of another case, in the unit in which a link hands it on."""
        piece, change = (f"\0{self.budget.named(name)}\0", ATOM), conversion(self.trace[name].unit, step.unit)
        for sign, amount, neutral in (("*", change.times, 1), ("/", change.over, 1), ("+", change.plus, 0)):
            piece = piece if amount == neutral else applied(sign, [piece, literal(amount)])
        return piece

    def _link_along(self, term: Term, prefix: str) -> Step | None:
        """The link whose values a sum or an extreme takes just as they are, if it does."""
        if term.op not in OVER_LINKS or term.args[0].op != "ref" or term.args[1] != Term("const", value=True):
            return None
        name = self.source(self.graph.resolve(prefix, term.args[0].value))
        step = self.trace[self.qualified(name)]
        is_plain = step.crossed and step.crossed.crossing.kind == "group" and step.crossed.crossing.widths is None
        return step if is_plain and step.unit == self.graph.nodes[name].definition.unit and step.reads else None

    def _over_link(self, term: Term, step: Step, row: Row) -> Piece:
        """The cases that the trace opens have rows of their own, and one held row stands for all the others."""
        assert step.crossed
        sign, reduce = OVER_LINKS[term.op]
        pieces = [self._linked(step, name) for name in step.reads]
        others = np.delete(step.value, list(step.crossed.opened.values()))
        with np.errstate(all="ignore"):
            if len(others):
                name, title = self._part_name(row), f"In: {row.title}; the other {len(others):,} cases together"
                self.budget.made[name] = Row(name, "held", title, float(reduce(others)), row.unit, source_text(step))
                part = self.budget.made[name]
                part.held, part.part_of = "its cases are not in this sheet", row.name
                part.follows = _in_common(self.trace, step)
                pieces.append((f"\0{name}\0", ATOM))
        if term.op == "dbsum_over":
            pieces = [applied("linear", [piece]) for piece in pieces]
        total = functools.reduce(lambda a, b: applied(sign, [a, b]), pieces)
        return applied("dB", [total]) if term.op == "dbsum_over" else total

    def _branches(self, node: Node, row: Row) -> str:
        options: list[tuple[Piece, Piece]] = []
        last = literal(np.nan)
        for branch in node.definition.branches:
            condition = self._term(branch.when.term, node.prefix, row) if branch.when else literal(True)
            if condition == literal(False):
                continue
            value = self._term(branch.formula.term, node.prefix, row) if branch.formula else literal(np.nan)
            if condition == literal(True):
                last = value
                break
            options.append((condition, value))
        for condition, value in reversed(options):
            last = applied("if", [condition, value, last])
        return last[0]

    def _op(self, term: Term, prefix: str) -> Op:
        return self.scope.term(term, prefix, (), self.scope.blank())

    def _single(self, op: Op) -> float:
        """NaN for a value along an axis, which only a branch that this case cannot take gives to a row."""
        return np.nan if op.axes else float(self.case.value(op))

    def _term(self, term: Term, prefix: str, row: Row) -> Piece:
        if term.op == "const":
            return literal(term.value)
        if term.op == "ref":
            name = self.budget.named(self.qualified(self.graph.resolve(prefix, term.value)))
            definition = self.trace.definition_of(name)
            # A condition that only says which inputs were given cannot change, so its other branch is left out.
            settled = (
                definition.unit == BOOLEAN and definition.kind == "quantity" and self.budget.row(name).kind == "fixed"
            )
            return literal(self.budget.row(name).value) if settled else (f"\0{name}\0", ATOM)
        if term.op == "given":
            return literal(self.case.holds(self._op(term, prefix)))
        if term.op == "dbsum":
            powers = (Term("linear", (arg,)) for arg in term.args)
            term = Term("dB", (functools.reduce(lambda a, b: Term("+", (a, b)), powers),))
        if link := self._link_along(term, prefix):
            return self._over_link(term, link, row)
        if not is_expressible(term.op):
            return f"\0{self._part(term, prefix, row)}\0", ATOM
        first = self._term(term.args[0], prefix, row)
        if term.op in ("if", "and", "or", "not") and first in (literal(True), literal(False)):
            holds = first == literal(True)
            if term.op == "not" or (term.op != "if" and holds == (term.op == "or")):
                return literal(holds != (term.op == "not"))
            return self._term(term.args[1 if term.op != "if" or holds else 2], prefix, row)
        piece = applied(term.op, [first, *(self._term(arg, prefix, row) for arg in term.args[1:])])
        value = self._single(self._op(term, prefix)) if term.op in OVERFLOWING else 1.0
        # A sheet takes for an error both an infinite result and a power that is too small for a float.
        if np.isinf(value) or (term.op in ("**", "linear") and abs(value) < SMALLEST):
            return f"IFERROR({piece[0]},{literal(value if np.isinf(value) else 0.0)[0]})", ATOM
        return piece

    def _part(self, term: Term, prefix: str, row: Row) -> str:
        """A row of its own for a part of a formula that no sheet can express."""
        op, function = self._op(term, prefix), term.op.removesuffix("_over")
        value = self._single(op)
        axis = term.value if isinstance(term.value, str) else term.value[0] if term.value else ""
        held = f"{function} along {axis}" if axis else f"a sheet has no {function}()"
        follows = [self.qualified(self.graph.resolve(prefix, name)) for name in term.names()]
        name = self._part_name(row)
        value = bool(value) if term.op in CONDITIONS else value
        part = Row(
            name, "held", f"In: {row.title}", value, "", row.source, held=held, follows=follows, part_of=row.name
        )
        part.shows = list(self._opened_behind(term, prefix))
        self.budget.made[name] = part
        return name

    def _part_name(self, row: Row) -> str:
        return f"{row.name} (part {1 + sum(one.part_of == row.name for one in self.budget.made.values())})"

    def _opened_behind(self, term: Term, prefix: str) -> Iterator[str]:
        """The single values of other cases that the trace opens behind a reduction."""
        starts = [self.graph.resolve(prefix, name) for name in term.names()]
        along = post_order(starts, lambda n: (e.target for e in self.scope[n].edges if self.scope[n].value.axes))
        given = (self.trace[self.qualified(name)] for name in along if name in self.case.inputs)
        for step in (step for step in given if step.crossed and step.axes):
            yield from (self.budget.named(name) for name in step.reads if not self.trace[name].axes)


def _branch_text(branch: Branch) -> str:
    value = branch.formula.text if branch.formula else f"error: {branch.error}"
    return f"{value} if {branch.when.text}" if branch.when else value
