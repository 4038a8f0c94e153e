"""What to compute for a set of results: their operations, and a flag for everything that a case must be told."""

from __future__ import annotations

import weakref
from collections.abc import Iterator, Mapping

from attrs import evolve, frozen

from rfledger.errors import Place
from rfledger.evaluate import choice
from rfledger.evaluate.layout import Layout
from rfledger.evaluate.lowering import Lowered, Route, Scope, Supply
from rfledger.evaluate.ops import Builder, Op
from rfledger.language.graph import Graph, Node, post_order
from rfledger.language.models import Mark
from rfledger.units import BOOLEAN

KEPT_SCOPES = 32
SOLVED_WITHIN = 1e-9
JUMP = 1e-4

# The results, the extras, and whether marks are wanted.
Request = tuple[tuple[str, ...], tuple[str, ...], bool]


@frozen(eq=False)
class Flag:
    """`severity` is missing, error, warning or mark. `raised` says for which cases; `items` for which items too.

    `subjects` are the nodes whose values explain it. A `last_resort` is told only if nothing else explains the case.
    """

    severity: str
    node: str
    message: str
    place: Place
    items: Op
    raised: Op
    subjects: tuple[str, ...] = ()
    mark: Mark | None = None
    last_resort: bool = False


@frozen(eq=False)
class Plan:
    scope: Scope
    outputs: dict[str, Op]
    flags: tuple[Flag, ...]
    layout: Layout
    request: Request


_scopes: weakref.WeakKeyDictionary[Graph, dict[object, tuple[Scope, dict[object, Plan]]]] = weakref.WeakKeyDictionary()


def plan(
    graph: Graph,
    supplies: Mapping[str, Supply],
    results: tuple[str, ...],
    extras: tuple[str, ...] = (),
    marks: bool = False,
) -> Plan:
    """`extras` are computed only for the cases whose results use them."""
    scopes, key, request = _scopes.setdefault(graph, {}), frozenset(supplies.items()), (results, extras, marks)

    def first() -> Plan:
        return _plan(Scope(weakref.proxy(graph), dict(sorted(supplies.items())), Builder()), *request)

    if key not in scopes:
        if len(scopes) >= KEPT_SCOPES:
            scopes.clear()
        faster = choice.faster()
        made = faster.kept_plan(graph, supplies, request, first) if faster else first()
        scopes[key] = made.scope, {request: made}
    scope, plans = scopes[key]
    if request not in plans:
        plans[request] = _plan(scope, *request)
    return plans[request]


def _plan(scope: Scope, results: tuple[str, ...], extras: tuple[str, ...], marks: bool) -> Plan:
    ops, nodes = scope.ops, scope.graph.nodes
    order = post_order(results, lambda name: (edge.target for edge in scope[name].edges))
    used = _usage(scope, results, order)
    outputs = {name: scope[name].value for name in results}
    for name in (name for name in extras if name not in outputs):
        outputs[name] = ops.apply("if", used.get(name, ops.false), scope[name].value, ops.nan)
    flags: dict[object, Flag] = {}
    for name in (name for name in order if used[name] is not ops.false):
        for flag in _Flags(scope, nodes[name], used[name]).all(name in results, marks):
            key = flag.mark or (flag.raised, flag.message)
            if flag.mark and key in flags:
                flags[key] = evolve(flags[key], raised=ops.apply("or", flags[key].raised, flag.raised))
            elif flag.raised is not ops.false:
                flags.setdefault(key, flag)
    roots = dict.fromkeys([*outputs.values(), *(flag.raised for flag in flags.values())])
    return Plan(scope, outputs, tuple(flags.values()), Layout(roots), (results, extras, marks))


def follow(ops: Builder, start: Op, route: Route) -> Op:
    """Where the end of a route is used, if its start is used at `start`."""
    for step in route:
        start = ops.both(start, step) if isinstance(step, Op) else ops.anywhere(start, start.axes - step)
    return start


def _usage(scope: Scope, results: tuple[str, ...], order: list[str]) -> dict[str, Op]:
    """For each node, the cases and items for which a result uses it."""
    ops = scope.ops
    used = {name: ops.true if name in results else ops.false for name in order}
    settled = set()
    for name in reversed(order):
        settled.add(name)
        for edge in scope[name].edges:
            if edge.target in settled or used[edge.target] is ops.true:
                continue
            if not edge.probe or scope.graph.nodes[edge.target].definition.kind == "cell":
                # Asking whether a cell is filled uses the look-up, though not the cell.
                target = scope[edge.target].edges[-1].target if edge.probe and scope[edge.target].edges else edge.target
                where = ops.anywhere(follow(ops, used[name], edge.route), scope[target].value.axes)
                used[target] = ops.apply("or", used[target], where)
    return used


@frozen
class _Flags:
    scope: Scope
    node: Node
    used: Op

    @property
    def lowered(self) -> Lowered:
        return self.scope[self.node.name]

    def flag(
        self,
        severity: str,
        message: str,
        condition: Op,
        place: Place | None = None,
        subjects: tuple[str, ...] = (),
        mark: Mark | None = None,
    ) -> Flag:
        ops = self.scope.ops
        # The condition is almost always false, so it goes first and the rest is seldom computed.
        items = ops.both(condition, self.used)
        raised = ops.both(
            ops.anywhere(condition), ops.anywhere(items if condition.axes & self.used.axes else self.used)
        )
        return Flag(
            severity,
            self.node.name,
            message,
            place or self.node.definition.citation.place,
            items,
            raised,
            subjects,
            mark,
        )

    def all(self, is_result: bool, marks: bool) -> Iterator[Flag]:
        ops, definition, lowered = self.scope.ops, self.node.definition, self.lowered
        reads = tuple(dict.fromkeys(edge.target for edge in lowered.edges))
        yield from self.supply()
        if definition.kind == "cell" and definition.part != "found":
            yield from self.cell()
        for route, condition, reason in (breach for breach in lowered.breaches if breach[1] is not ops.false):
            broken = ops.both(condition, follow(ops, ops.true, route))
            yield self.flag("error", f"{definition.name} {reason}", broken, None, reads)
        for branch, taken in zip(definition.branches, lowered.branches, strict=False):
            if branch.error:
                subjects = tuple(self.scope.graph.reads(branch.when, self.node.prefix)) if branch.when else reads
                yield self.flag("error", branch.error, taken, branch.citation.place, subjects)
        if definition.kind == "quantity" and lowered.unmet is not ops.false:
            yield self.flag("error", f"none of the cases of {definition.name} holds", lowered.unmet, None, reads)
        yield from self.conditions()
        if definition.equation and definition.equation.beyond != "limit" and lowered.sides:
            yield from self.unsolved()
        if is_result and definition.unit != BOOLEAN:
            nothing = self.flag(
                "error", f"{definition.name} has no value", ops.apply("isnan", lowered.value), None, reads
            )
            yield evolve(nothing, last_resort=True)
        if marks:
            yield from self.marks()

    def supply(self) -> Iterator[Flag]:
        ops, node, lowered = self.scope.ops, self.node, self.lowered
        definition = node.definition
        if definition.kind in ("input", "axis") and lowered.unmet is not ops.false:
            name = definition.file or node.name
            yield self.flag("missing", f"no value for {name} ({definition.title})", lowered.unmet)
        for name in self.scope.series_along(node.name) if definition.kind == "axis" else ():
            length = ops.raw("length", (), name)
            short = ops.both(ops.apply("<", length, lowered.value), ops.apply(">", length, ops.const(0)))
            yield self.flag(
                "error", f"{name} has fewer items than another input along {node.name}", short, None, (name,)
            )
        if definition.choices and (lowered.given is not ops.false or node.binding):
            others = (ops.apply("!=", lowered.value, ops.const(allowed)) for allowed in definition.choices)
            message = f"{definition.name} must be one of: {', '.join(definition.choices)}"
            yield self.flag("error", message, ops.both(*others, ops.known(lowered.value)), None, (node.name,))

    def cell(self) -> Iterator[Flag]:
        ops, node, definition = self.scope.ops, self.node, self.node.definition
        if not self.lowered.branches or not definition.table:
            return
        owner = self.scope.graph.resolve(node.prefix, definition.owner)
        entry, read, table = self.scope.entry(node), self.lowered.branches[0], definition.table
        if entry.kind != "axis":
            keys = tuple(edge.target for edge in self.scope[owner].edges)
            place = self.scope.graph.nodes[owner].definition.citation.place
            yield self.flag(
                "error", f"no entry of {table.name} matches", ops.both(ops.apply("isnan", entry), read), place, keys
            )
        if not definition.field:
            return
        cells = [row.cells[definition.field] for row in table.entries]
        lacking = [cell for cell in cells if cell.part(definition.part) is None]
        subjects = (f"{owner}.id",)
        for part, severity, problem, possible in (
            ("empty", "missing", "is empty", any(cell.is_empty for cell in lacking)),
            (f"no {definition.part}", "error", _LACKS[definition.part], not all(cell.is_empty for cell in lacking)),
        ):
            if possible:
                holds = ops.both(ops.raw("cell", (entry,), (table, definition.field, part)), read)
                yield self.flag(
                    severity, f"the cell {definition.field} of {table.name} {problem}", holds, None, subjects
                )

    def conditions(self) -> Iterator[Flag]:
        scope, ops, node = self.scope, self.scope.ops, self.node
        is_given = ops.apply("or", self.lowered.given, self.lowered.bound)
        for condition in node.definition.conditions:
            if condition.spares_default and is_given is ops.false:
                continue
            notes = scope.blank()
            broken = ops.negate(scope.term(condition.test.term, node.prefix, (), notes))
            subjects = tuple(dict.fromkeys(edge.target for edge in notes.edges if not edge.probe))
            for name in subjects:
                value = scope[name].value
                if scope.graph.nodes[name].definition.unit != BOOLEAN and value.axes <= broken.axes:
                    broken = ops.both(broken, ops.known(value))
            if condition.spares_default and node.definition.branches:
                broken = ops.both(broken, is_given)
            test = " ".join(condition.test.text.split())
            wording = "must meet" if condition.severity == "error" else f"is outside the range of {self.model()}:"
            message = condition.message or f"{node.definition.name} {wording} {test}"
            yield self.flag(condition.severity, message, broken, condition.place, subjects)

    def model(self) -> str:
        return self.node.definition.citation.recommendation or self.node.spec

    def unsolved(self) -> Iterator[Flag]:
        scope, ops, lowered, equation = self.scope, self.scope.ops, self.lowered, self.node.definition.equation
        assert equation
        left, right = (scope.term(side, self.node.prefix, (), scope.blank()) for side in equation.formula.term.args)
        on_bound = ops.apply("or", *(ops.apply("==", lowered.value, bound) for bound in lowered.sides))
        scale = ops.apply("min", ops.apply("abs", left), ops.apply("abs", right))

        def apart(share: float, least: float) -> Op:
            slack = ops.apply("+", ops.apply("*", scale, ops.const(share)), ops.const(least))
            return ops.apply(">", ops.apply("abs", ops.apply("-", left, right)), slack)

        bounds = f"from {equation.low.text} to {equation.high.text}"
        message = f"no {self.node.definition.name} {bounds} gives {equation.formula.text}"
        for condition, held in (
            (ops.both(on_bound, apart(SOLVED_WITHIN, SOLVED_WITHIN**1.5)), "at the nearer limit"),
            (ops.both(ops.negate(on_bound), apart(JUMP, JUMP)), "where one side jumps past the other"),
        ):
            text = f"{message}; it is held {held}" if equation.beyond == "warning" else message
            yield self.flag(equation.beyond, text, ops.both(condition, lowered.branches[0]), None, (self.node.name,))

    def marks(self) -> Iterator[Flag]:
        ops, node, lowered, definition = self.scope.ops, self.node, self.lowered, self.node.definition
        citations = [branch.citation for branch in definition.branches] or [definition.citation]
        found = [
            (mark, taken) for cited, taken in zip(citations, lowered.branches, strict=False) for mark in cited.marks
        ]
        if node.binding:
            found += [(mark, lowered.bound) for mark in node.binding.citation.marks]
        if definition.field and definition.table and lowered.branches:
            entry, field = self.scope.entry(node), definition.field
            for mark in dict.fromkeys(
                mark for row in definition.table.entries for mark in row.cells[field].citation.marks
            ):
                found.append(
                    (mark, ops.both(ops.raw("cell", (entry,), (definition.table, field, mark)), lowered.branches[0]))
                )
        for mark, condition in found:
            yield self.flag("mark", mark.reason, condition, mark.place, mark=mark)


_LACKS = {
    "value": "is a range or a list; choose its min, max or mode, or give a value",
    "min": "has no minimum",
    "max": "has no maximum",
    "mode": "has no mode",
}
