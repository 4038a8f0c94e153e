"""Nodes of a graph to operations, with a record of which node reads which, and when."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from attrs import Factory, define

from rfledger.errors import SpecError
from rfledger.evaluate.ops import Builder, Op
from rfledger.evaluate.premises import breaches
from rfledger.language.expression import COMPARISONS
from rfledger.language.graph import Graph, Node, post_order
from rfledger.language.terms import Formula, Term
from rfledger.primitives import primitives
from rfledger.units import BOOLEAN

MAX_NESTED_SOLVES = 2

# The way from a node's value down to a part of its formula: conditions that must hold, and axes that are read along.
Route = tuple[Op | frozenset[Op], ...]


class Supply(NamedTuple):
    """What is known of a given input before its values are read. `constant` is a choice that all cases share."""

    complete: bool
    series: bool = False
    constant: str | bool | None = None


class Edge(NamedTuple):
    """A `probe` asks only whether the target has a value."""

    target: str
    symbol: str
    route: Route
    probe: bool = False


@define(getstate_setstate=False, weakref_slot=False)
class Lowered:
    """`given`, `bound` and each of `branches` say for which cases the value comes from there; `unmet` is the rest.

    `breaches` are conditions under which a part of the formula means nothing, each with its reason.
    """

    value: Op
    given: Op
    bound: Op
    unmet: Op
    branches: list[Op] = Factory(list)
    edges: list[Edge] = Factory(list)
    breaches: list[tuple[Route, Op, str]] = Factory(list)
    reductions: list[tuple[Route, Op]] = Factory(list)
    sides: tuple[Op, ...] = ()


class Scope:
    """The operations of every node. Within an implicit equation, a scope of its own has the unknown as a variable."""

    def __init__(self, graph: Graph, supplies: Mapping[str, Supply], ops: Builder) -> None:
        self.graph, self.supplies, self.ops = graph, supplies, ops
        self.done: dict[str, Lowered] = {}
        self.outer: Scope | None = None
        self.varying: set[str] = set()
        self.unknowns: dict[str, Lowered] = {}
        self.solving: set[str] = set()

    def __getitem__(self, name: str) -> Lowered:
        if self.outer and name not in self.varying:
            return self.outer[name]
        if name not in self.done:
            post_order([name], self._lower)
        return self.done[name]

    def _pending(self, names: Iterable[str]) -> Iterator[str]:
        return (name for name in names if name not in self.done and (not self.outer or name in self.varying))

    def _reads(self, formula: Formula, prefix: str) -> Iterator[str]:
        return self._pending(self.graph.reads(formula, prefix))

    def blank(self, value: Op | None = None) -> Lowered:
        return Lowered(value or self.ops.nan, self.ops.false, self.ops.false, self.ops.false)

    def axis(self, name: str) -> Op:
        node = self.graph.nodes[name]
        table = node.definition.table
        return self.ops.raw("axis", (self[name].value,), (table.name if table else node.spec, node.definition.name))

    def _lower(self, name: str) -> Iterator[str]:
        """Lowers a node. It yields each name that must be lowered before it can go on, so that nothing recurses.

        A branch that a constant rules out is passed over, with all that only it reads.
        """
        node = self.graph.nodes[name]
        ops, definition, out = self.ops, node.definition, self.blank()
        if not self.supplies:
            # This is how a spec is checked, and a fault may lie in any branch.
            yield from self._pending(self.graph.needs[name])
        if definition.axis or definition.owner:
            yield from self._pending([self.graph.resolve(node.prefix, definition.axis or definition.owner)])
        out.given, supplied = self._lengths(node) if definition.kind == "axis" else self._supplied(node)
        options = [(out.given, supplied)]
        rest = ops.negate(out.given)
        if node.binding and rest is not ops.false:
            formula, prefix = node.binding.formula, node.binding.prefix
            yield from self._reads(formula, prefix)
            passed = self.has_value(self.graph.resolve(prefix, formula.alias)) if formula.alias else ops.true
            # Without a default to fall back on, a blank is reported where the user can mend it.
            out.bound = ops.both(rest, passed) if definition.branches else rest
            options.append(
                (passed if definition.branches else ops.true, self.term(formula.term, prefix, (out.bound,), out))
            )
            rest = ops.both(rest, ops.negate(options[-1][0]))
        for branch in definition.branches:
            holds = ops.true
            if branch.when and rest is not ops.false:
                yield from self._reads(branch.when, node.prefix)
                holds = self.term(branch.when.term, node.prefix, (rest,), out)
            taken, value = ops.both(rest, holds), self._none(node)
            out.branches.append(taken)
            if taken is ops.false:
                continue
            if branch.formula:
                yield from self._reads(branch.formula, node.prefix)
                value = self.term(branch.formula.term, node.prefix, (taken,), out)
            options.append((holds, value))
            rest = ops.both(rest, ops.negate(holds))
        if rest is not ops.false and (definition.table or definition.equation):
            yield from self._pending(self.graph.needs[name])
            options.append((ops.true, (self._solve if definition.equation else self._tabled)(node, (rest,), out)))
            out.branches.append(rest)
            rest = ops.false
        out.unmet, out.value = rest, self._none(node)
        for holds, value in reversed(options):
            out.value = ops.apply("if", holds, value, out.value)
        if definition.kind == "axis":
            if out.value.axes or out.value.unknowns:
                problem = "varies along an axis" if out.value.axes else "depends on the unknown of an implicit equation"
                raise SpecError(f"the size of {node.name} {problem}", definition.citation.place)
            if out.branches:
                out.breaches.append(((out.branches[0],), ops.apply("isnan", out.value), "has a size that has no value"))
            out.value = ops.apply(
                "if", ops.apply(">", out.value, ops.const(0)), ops.apply("round", out.value), ops.const(0)
            )
        out.value.named = True
        self.done[name] = out

    def _none(self, node: Node) -> Op:
        return self.ops.false if node.definition.unit == BOOLEAN else self.ops.nan

    def _supplied(self, node: Node) -> tuple[Op, Op]:
        ops, supply = self.ops, self.supplies.get(node.name)
        if supply is None:
            return ops.false, ops.nan
        if supply.constant is not None:
            return ops.true, ops.const(supply.constant)
        if supply.series:
            value = ops.raw("series", (self.axis(self.graph.resolve(node.prefix, node.definition.axis)),), node.name)
        else:
            value = ops.raw("input", (), node.name)
        given = ops.true if supply.complete else ops.known(value)
        return given, ops.apply("==", value, ops.const(1)) if node.definition.unit == BOOLEAN else value

    def series_along(self, axis: str) -> list[str]:
        nodes = (self.graph.nodes[name] for name, supply in self.supplies.items() if supply.series)
        return [node.name for node in nodes if self.graph.resolve(node.prefix, node.definition.axis) == axis]

    def _lengths(self, node: Node) -> tuple[Op, Op]:
        ops, names = self.ops, self.series_along(node.name)
        lengths = [ops.raw("length", (), name) for name in names]
        longest = functools.reduce(lambda a, b: ops.apply("max", a, b), lengths) if lengths else ops.const(0)
        return ops.true if any(self.supplies[n].complete for n in names) else ops.apply(
            ">", longest, ops.const(0)
        ), longest

    def has_value(self, name: str) -> Op:
        """Whether passing this name on gives a used spec a value, by a default or otherwise."""
        definition = self.graph.nodes[name].definition
        return self.ops.true if definition.kind == "quantity" or definition.branches else self.is_given(name)

    def is_given(self, name: str) -> Op:
        ops, node, lowered = self.ops, self.graph.nodes[name], self[name]
        definition = node.definition
        if definition.kind == "cell" and definition.field and definition.part == "value":
            entry = self.entry(node)
            return ops.apply(
                "or", lowered.given, ops.raw("cell", (entry,), (definition.table, definition.field, "filled"))
            )
        if definition.kind != "input":
            return ops.true if definition.unit == BOOLEAN else ops.known(lowered.value)
        if node.binding and node.binding.formula.alias:
            passed = self.has_value(self.graph.resolve(node.binding.prefix, node.binding.formula.alias))
            return ops.apply("or", lowered.given, passed)
        return ops.true if node.binding else lowered.given

    def entry(self, cell: Node) -> Op:
        """The position in its table of the entry that a cell is read from."""
        owner = self.graph.resolve(cell.prefix, cell.definition.owner)
        return self.axis(owner) if self.graph.nodes[owner].definition.kind == "axis" else self[owner].value

    def _tabled(self, node: Node, route: Route, out: Lowered) -> Op:
        definition, table = node.definition, node.definition.table
        assert table
        if definition.kind == "axis":
            return self.ops.const(len(table.entries))
        if definition.kind == "lookup":
            keys = tuple(self.term(formula.term, node.prefix, route, out) for formula in definition.match.values())
            return self.ops.raw("lookup", keys, (table, tuple(definition.match)))
        out.edges.append(Edge(self.graph.resolve(node.prefix, definition.owner), definition.owner, route))
        return self.ops.raw("cell", (self.entry(node),), (table, definition.field, definition.part))

    def _solve(self, node: Node, route: Route, out: Lowered) -> Op:
        ops, equation, place = self.ops, node.definition.equation, node.definition.citation.place
        assert equation
        if len(self.unknowns) >= MAX_NESTED_SOLVES:
            raise SpecError(f"{node.name}: implicit equations nest at most {MAX_NESTED_SOLVES} deep", place)
        unknown = ops.raw("unknown", (), node.name)
        inner = Scope(self.graph, self.supplies, ops)
        held = self.graph.implicit[: self.graph.implicit.index(node.name)]
        inner.outer, inner.varying = self, self.graph.dependents([node.name], held)
        inner.unknowns = {**self.unknowns, node.name: self.blank(unknown)}
        inner.done = {node.name: inner.unknowns[node.name]}
        probe = self.blank()
        if node.name in self.solving:
            raise SpecError(f"{node.name}: the bounds of one implicit equation depend on another within it", place)
        self.solving.add(node.name)
        try:
            left, right = (inner.term(side, node.prefix, route, probe) for side in equation.formula.term.args)
        finally:
            self.solving.remove(node.name)
        out.edges += probe.edges
        residual = ops.apply("-", left, right)
        if not self.supplies and inner.varying.isdisjoint(edge.target for edge in probe.edges):
            raise SpecError(f"{node.name}: neither side of the equation depends on {node.definition.name}", place)
        out.sides = tuple(self.term(bound.term, node.prefix, route, out) for bound in (equation.low, equation.high))
        endless = ops.apply("==", ops.apply("abs", ops.apply("-", *out.sides)), ops.const(math.inf))
        out.breaches.append((route, endless, "is sought between bounds that are not finite"))
        solved = ops.raw("solve", (*out.sides, residual), unknown)
        for op in post_order([residual], lambda op: (arg for arg in op.args if unknown in arg.unknowns)):
            primitive = primitives().get(op.kind)
            if primitive and primitive.over and op.args[-1 - primitive.takes_into] in solved.axes:
                raise SpecError(
                    f"{node.name}: the equation couples the items of an axis that it is solved along", place
                )
        return solved

    def term(self, term: Term, prefix: str, route: Route, out: Lowered) -> Op:
        """The operation of a term. What it reads is noted in `out`."""
        ops, kind = self.ops, term.op

        def lower(arg: Term, *further: Op | frozenset[Op]) -> Op:
            return self.term(arg, prefix, (*route, *further), out)

        def read(symbol: str, probe: bool = False) -> str:
            name = self.graph.resolve(prefix, symbol)
            if ops.false not in route:
                out.edges.append(Edge(name, symbol, route, probe))
            return name

        if kind == "const":
            return ops.const(term.value)
        if kind in ("ref", "size"):
            return self[read(term.value)].value
        if kind == "given":
            return self.is_given(read(term.value, probe=True))
        if kind == "index":
            return self.axis(read(term.value))
        if term.value:
            axes = [self.axis(read(symbol)) for symbol in term.value]
            across, over = frozenset(axes[:1]), primitives()[kind].over
            where = lower(term.args[-1], across)
            args = [lower(arg, across, where) if n in over else lower(arg) for n, arg in enumerate(term.args[:-1])]
            op = ops.along(kind, args, where, *axes)
            out.reductions.append((route, op))
            out.breaches += [(route, *breach) for breach in breaches(ops, op, args, where, axes[0])]
            return op
        first = lower(term.args[0])
        if kind == "if":
            return ops.apply(kind, first, lower(term.args[1], first), lower(term.args[2], ops.negate(first)))
        if kind in ("and", "or"):
            return ops.apply(kind, first, lower(term.args[1], first if kind == "and" else ops.negate(first)))
        args = [first, *map(lower, term.args[1:])]
        if kind in COMPARISONS and ops.false not in route:
            blanks = (ops.apply("isnan", arg) for arg in args if not arg.axes)
            out.breaches += [(route, blank, "compares something that has no value") for blank in blanks]
        return ops.apply(kind, *args)
