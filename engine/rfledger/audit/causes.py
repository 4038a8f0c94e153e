"""What differs between two runs of one batch, and how much of the change in a result each difference accounts for.

The first run is turned into the second one difference at a time, and is computed again after each.
"""

from __future__ import annotations

import functools
from collections.abc import Hashable, Iterator, Mapping, Sequence
from pathlib import PurePath
from typing import Any

import numpy as np
from attrs import Factory, define, evolve
from numpy.typing import NDArray

from rfledger.audit.variants import Variant
from rfledger.errors import RfledgerError
from rfledger.evaluate.crossing import Links
from rfledger.evaluate.given import Given
from rfledger.evaluate.problem import Problem
from rfledger.evaluate.trace import decoded, show_value
from rfledger.language.catalog import Cell, Table
from rfledger.language.graph import Graph, Node
from rfledger.language.terms import Formula
from rfledger.report.layout import shortened
from rfledger.runs.recomputing import Part, recompute

MAX_CELLS = 12


@define(eq=False)
class Cause:
    """`kind` is such as edition, equation, table, cell, input or link. It changes `nodes`, `inputs` or one `cell`.

    A `derived` input was computed by the study, not typed. `details` say for each case what an input was and is.
    Causes in several sets of cases that have the same `key` are one change to the study.
    """

    kind: str
    label: str
    nodes: set[str] = Factory(set)
    inputs: set[str] = Factory(set)
    cell: tuple[str, int, str] | None = None
    derived: bool = False
    details: list[str] = Factory(list)
    key: Hashable = None


UNEXPLAINED = Cause("unexplained", "by inputs and specs; the runs may be of different versions of rfledger")


def _formulas(node: Node) -> list[Formula | None]:
    definition, equation = node.definition, node.definition.equation
    return [
        node.binding.formula if node.binding else None,
        *(formula for branch in definition.branches for formula in (branch.when, branch.formula)),
        *definition.match.values(),
        *((equation.formula, equation.low, equation.high) if equation else ()),
    ]


def _meaning(node: Node) -> Any:
    """What a node computes, apart from the contents of its table."""
    one = node.definition
    terms = [formula and formula.term for formula in _formulas(node)]
    return (
        terms,
        one.kind,
        one.unit,
        one.choices,
        one.axis,
        one.owner,
        one.field,
        one.part,
        tuple(one.match),
        one.table and one.table.name,
    )


def _text(node: Node) -> str:
    formulas = [node.binding.formula] if node.binding else filter(None, _formulas(node))
    return "; ".join(" ".join(formula.text.split()) for formula in formulas)


def _content(cell: Cell) -> Any:
    return cell.values, cell.range, cell.mode, cell.closed


def _editions(old: Graph, new: Graph) -> dict[str, str]:
    """The uses that have another spec or edition, by prefix. Those within such a use belong to it."""
    found, pending = {}, [("", old.spec, new.spec)]
    for prefix, a, b in pending:
        cited = [spec.citation.recommendation for spec in (a, b)]
        names = [PurePath(spec.name).name for spec in (a, b)]
        if cited[0] != cited[1] or (names[0] != names[1] and prefix):
            found[prefix] = " → ".join(cited if cited[0] != cited[1] else names)
        else:
            pending += [
                (f"{prefix}{name}.", use.spec, b.uses[name].spec) for name, use in a.uses.items() if name in b.uses
            ]
    return found


def _equation_label(old: Node | None, new: Node | None) -> str:
    node = new or old
    assert node
    place = node.binding.place if node.binding else node.definition.citation.place
    cited = ", ".join(filter(None, (str(node.definition.citation), f"{PurePath(place.file).name}:{place.line}")))
    texts = [_text(one) if one else "none" for one in (old, new)]
    same = next((n for n, pair in enumerate(zip(*texts, strict=False)) if pair[0] != pair[1]), 0)
    start = max(same - 25, 0) if max(map(len, texts)) > 70 else 0
    return f"{node.definition.name} ({cited}): " + " → ".join(
        "…" * bool(start) + shortened(text[start:], 70) for text in texts
    )


def _tables(graph: Graph) -> dict[str, Table]:
    return {node.definition.table.name: node.definition.table for node in graph.nodes.values() if node.definition.table}


def _table_causes(name: str, old: Table, new: Table, readers: set[str]) -> Iterator[Cause]:
    shapes = [([e.name for e in t.entries], {f.name: f.unit for f in t.fields.values()}) for t in (old, new)]
    pairs = enumerate(zip(old.entries, new.entries, strict=True)) if shapes[0] == shapes[1] else ()
    cells = [
        (n, a, b, field)
        for n, (a, b) in pairs
        for field in old.fields
        if _content(a.cells[field]) != _content(b.cells[field])
    ]
    if shapes[0] != shapes[1] and set(shapes[0][0]) == set(shapes[1][0]) and shapes[0][1] == shapes[1][1]:
        # An entry that a user replaces moves to the front. Its cells are named, and the order goes with the table.
        order = {entry.name: entry for entry in new.entries}
        yield from _table_causes(name, old, evolve(new, entries=tuple(order[e.name] for e in old.entries)), readers)
        yield Cause("order", f"of the entries of {name}", readers)
    elif shapes[0] != shapes[1] or len(cells) > MAX_CELLS:
        what = f"{len(cells)} cells" if cells else "entries or fields added or removed"
        yield Cause("table", f"{name} ({new.citation or new.title}): {what}", readers)
    else:
        for number, a, b, field in cells:
            cited = ", ".join(filter(None, (str(a.cells[field].citation), a.title)))
            unit = f" {old.fields[field].unit}" * (
                old.fields[field].unit.is_number and old.fields[field].unit.text != "1"
            )
            label = f"{name}.{a.name}.{field} ({cited}): {a.cells[field]} → {b.cells[field]}{unit}"
            yield Cause("cell", label, cell=(name, number, field))


@functools.lru_cache(maxsize=64)
def graph_causes(old: Graph, new: Graph) -> list[Cause]:
    """Editions, then equations, then tables."""
    editions, causes = _editions(old, new), dict[str, Cause]()
    for name in dict.fromkeys([*old.nodes, *new.nodes]):
        a, b = old.nodes.get(name), new.nodes.get(name)
        edition = next((label for prefix, label in editions.items() if name.startswith(prefix)), "")
        if edition:
            causes.setdefault(edition, Cause("edition", edition)).nodes.add(name)
        elif a and b and _meaning(a) != _meaning(b):
            label = _equation_label(a, b)
            causes.setdefault(label, Cause("equation", label)).nodes.add(name)
    found = sorted(causes.values(), key=lambda cause: cause.kind != "edition")
    taken, tables = {name for cause in found for name in cause.nodes}, _tables(new)
    for name, table in _tables(old).items():
        readers = {
            n
            for graph in (old, new)
            for n, node in graph.nodes.items()
            if node.definition.table in (table, tables.get(name))
        }
        if name in tables and readers - taken:
            found += _table_causes(name, table, tables[name], readers - taken)
    return _joined(found, old, new)


def _joined(causes: list[Cause], old: Graph, new: Graph) -> list[Cause]:
    """An equation whose term changed only because it reads something in a new unit goes with that change."""
    owner = {name: cause for cause in causes for name in cause.nodes}
    kept = []
    for cause in causes:
        name = min(cause.nodes) if cause.kind == "equation" else ""
        needs = (n for n in new.depends_on(name) if n in old.nodes) if name else ()
        moved = [owner[n] for n in needs if n in owner and old.nodes[n].definition.unit != new.nodes[n].definition.unit]
        if moved and moved[0] is not cause:
            moved[0].nodes |= cause.nodes
            owner |= dict.fromkeys(cause.nodes, moved[0])
        else:
            kept.append(cause)
    return kept


def _items(problem: Problem, name: str) -> list[Any]:
    """Each case's value, or its run of values, as an array; an empty one where it has none."""
    given = problem.inputs.get(name)
    if not isinstance(given, Given):
        return [np.empty(0)] * problem.count
    items = np.broadcast_to(given.items(), problem.count)
    ends = np.arange(len(given.values) + 1) if given.offsets is None else given.offsets
    runs = (given.values[ends[item] : ends[item + 1]] for item in items.tolist())
    return [run[:0] if np.isnan(run).all() else run for run in runs]


def _described(problem: Problem, name: str, values: Any, case: int) -> str:
    given, unit = problem.inputs.get(name), problem.graph.nodes[name].definition.unit if len(values) else None
    if not isinstance(given, Given) or unit is None:
        return "not given"
    typed = given.origin(case).typed
    if given.offsets is None and typed and not given.origin(case).place.row:
        return typed
    return show_value(decoded(values if given.offsets is not None else values[0], unit), unit, 9)


def input_causes(old: Problem, new: Problem, links: Sequence[Links | None]) -> list[Cause]:
    """The inputs that differ in any of the cases. Those along one axis change together. `links` are each run's."""
    causes: dict[str, Cause] = {}
    for name in dict.fromkeys([*old.inputs, *new.inputs]):
        before, after = _items(old, name), _items(new, name)
        differs = [not np.array_equal(a, b, equal_nan=True) for a, b in zip(before, after, strict=True)]
        if not any(differs):
            continue
        first = differs.index(True)
        holder = new if len(after[first]) else old
        node, given = holder.graph.nodes[name], holder.inputs[name]
        assert isinstance(given, Given)
        resized = any(len(a) != len(b) and max(len(a), len(b)) > 1 for a, b in zip(before, after, strict=True))
        label = (
            f"the values along {node.definition.axis}"
            if resized
            else f"{name} ({shortened(node.definition.title, 40)})"
        )
        origin = given.origin(first)
        if origin.crossing and any(joins := _other_members(old, new, name, links, differs)):
            run = links[1] if holder is new else links[0]
            assert run
            link = f"{run.crossings[origin.crossing - 1].name.partition('.')[0]} takes from other cases"
            causes.setdefault(link, Cause("link", link, details=joins)).inputs.add(name)
            continue
        if origin.crossing:
            label = f"which cases give {label}, or a value behind them"
        cause = causes.setdefault(label, Cause("input", label, derived=not origin.typed))
        if origin.typed and (origin.place.line or origin.place.column):
            place = origin.place
            cause.key = PurePath(place.file).name, place.column or (place.line, origin.typed)
        cause.inputs.add(name)
        cause.details = cause.details or [
            f"{_described(old, name, a, n)} → {_described(new, name, b, n)}, {_origin(new if len(b) else old, name, n)}"
            if changed
            else ""
            for n, (a, b, changed) in enumerate(zip(before, after, differs, strict=True))
        ]
    return list(causes.values())


def _other_members(
    old: Problem, new: Problem, name: str, links: Sequence[Links | None], differs: list[bool]
) -> list[str]:
    """For each case whose linked input differs, the cases that gave it before and after, if those are others."""
    texts = []
    for case, changed in enumerate(differs):
        was, now = (_members(*side, name, case) if changed else [] for side in zip((old, new), links, strict=True))
        alone = [[one for one in ours if one not in theirs] for ours, theirs in ((was, set(now)), (now, set(was)))]
        texts.append(" → ".join(shortened(", ".join(ids) or "none", 80) for ids in alone) if any(alone) else "")
    return texts


def _members(problem: Problem, links: Links | None, name: str, case: int) -> list[str]:
    given = problem.inputs.get(name)
    if not (links and isinstance(given, Given) and (origin := given.origin(case)).crossing):
        return []
    crossing = links.crossings[origin.crossing - 1]
    members = crossing.of(origin.item)[: 1 if crossing.kind in ("take", "pick") else None]
    return [links.find(home).id(number) for home, number in map(crossing.locate, members.tolist())]


def _origin(problem: Problem, name: str, case: int) -> str:
    given = problem.inputs[name]
    assert isinstance(given, Given)
    place = given.origin(case).place
    return str(evolve(place, file=PurePath(place.file).name)) or given.origin(case).note


def _with_cell(nodes: dict[str, Node], cell: tuple[str, int, str], new: Table) -> dict[str, Node]:
    name, number, field = cell
    readers = {n: node for n, node in nodes.items() if node.definition.table and node.definition.table.name == name}
    table = next(iter(readers.values())).definition.table
    assert table
    entries = list(table.entries)
    replacement = next(entry for entry in new.entries if entry.name == entries[number].name).cells[field]
    entries[number] = evolve(entries[number], cells=entries[number].cells | {field: replacement})
    table = evolve(table, entries=tuple(entries))
    return {n: evolve(node, definition=evolve(node.definition, table=table)) for n, node in readers.items()}


class Turning:
    """The cases of one set on their way from the first run to the second. `new` has them as the second run does."""

    def __init__(self, old: Problem, new: Problem) -> None:
        self.old, self.new = old, new
        self.nodes, self.inputs = new.graph.nodes | old.graph.nodes, dict(old.inputs)
        self.graph: Graph | None = old.graph

    def apply(self, cause: Cause) -> None:
        new = self.new
        self.nodes |= {name: new.graph.nodes[name] for name in cause.nodes if name in new.graph.nodes}
        self.nodes |= _with_cell(self.nodes, cause.cell, _tables(new.graph)[cause.cell[0]]) if cause.cell else {}
        self.inputs = {name: given for name, given in self.inputs.items() if name not in cause.inputs}
        self.inputs |= {name: new.inputs[name] for name in cause.inputs if name in new.inputs}
        if cause.kind != "input" or not self.old.graph.nodes.keys() >= self.inputs.keys():
            self.graph = None

    def now(self) -> tuple[Graph, dict[str, Any]]:
        axes = self.old.graph.bound_axes | self.new.graph.bound_axes
        self.graph = self.graph or Variant(self.new.graph.spec, self.nodes, axes)
        return self.graph, self.inputs


def attribute(
    root: Part, news: Mapping[Part, Problem], links: Sequence[Links | None], before: NDArray[Any], after: NDArray[Any]
) -> Iterator[tuple[list[Cause], NDArray[Any]]]:
    """Each cause with the change that it makes in each case. The changes add up to `after` less `before`.

    A cause takes effect in every set behind the cases at once. Causes that give no result without one another, such as
    an input and the one that replaces it, come together. Last comes any change in which cases a link joins.
    """
    turnings = {part: Turning(part.problem, new) for part, new in news.items()}
    direct: dict[Hashable, list[tuple[Part, Cause]]] = {}
    linked = []
    for part in reversed(root.walk()):
        graphs = part.problem.graph, news[part].graph
        for cause in (*graph_causes(*graphs), *input_causes(part.problem, news[part], links)):
            cause.details = cause.details if part is root else _summed_up(cause.details, len(root.cases))
            if cause.inputs & {feed.name for feed in part.feeds}:
                linked.append([(part, cause)])
            else:
                direct.setdefault(cause.key or (cause.kind, cause.label), []).append((part, cause))
    waiting = []
    for group in (*sorted(direct.values(), key=lambda group: group[0][1].kind == "input"), *reversed(linked)):
        waiting.append(group[0][1])
        for part, cause in group:
            turnings[part].apply(cause)
            part.feeds = [feed for feed in part.feeds if feed.name not in cause.inputs]
        try:
            now = recompute(root, lambda part: turnings[part].now())[0]
        except (RfledgerError, KeyError):
            continue
        if not np.isnan(now).any():
            yield waiting, _change(before, now)
            before, waiting = now, []
    yield waiting or [UNEXPLAINED], _change(before, after)


def _summed_up(details: list[str], count: int) -> list[str]:
    """What changed in the cases behind a link, as one text for each of the `count` cases that they feed."""
    found = list(dict.fromkeys(filter(None, details)))
    more = f", and {len(found) - 1:,} more" if len(found) > 1 else ""
    return [found[0] + more] * count if found else []


def _change(before: NDArray[Any], after: NDArray[Any]) -> NDArray[Any]:
    with np.errstate(invalid="ignore"):
        return np.where(after == before, 0, after - before)
