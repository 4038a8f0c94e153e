"""What depends on a clause or a table cell, and which results of a run used it."""

from __future__ import annotations

import os
import re
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from attrs import Factory, evolve, frozen
from numpy.typing import NDArray

from rfledger.audit.variants import Variant
from rfledger.errors import InputError, Place, suggest
from rfledger.evaluate.crossing import Remark, by_case
from rfledger.evaluate.evaluation import evaluate_problem
from rfledger.evaluate.given import Origin
from rfledger.evaluate.problem import Problem
from rfledger.language.catalog import Citation, Table
from rfledger.language.clauses import Reference, read_reference
from rfledger.language.graph import Graph, Node, post_order
from rfledger.language.library import Library
from rfledger.language.models import Mark
from rfledger.report.layout import aligned, shortened
from rfledger.runs.folder import SavedBatch, SavedRun
from rfledger.studies.remarks import reached
from rfledger.studies.study import Monitor, Paths

# The evaluator carries marks to the cases that use what bears them, so the clause sought is given one.
SOUGHT = Mark("sought", "the clause that is asked about", Place())
BLOCK = 4096
SHOWN = 8
WIDTH = 116

# For each graph of a run: the same with the clause marked, and the quantities that may depend on it.
Variants = dict[Graph, tuple[Graph, set[str]]]


@frozen
class Statement:
    """A quantity that a clause defines, or that reads the cells in question."""

    spec: str
    name: str
    title: str
    clause: str
    place: str


@frozen
class Usage:
    """The ids of the cases whose value in `column` rests on the clause, of `total` that have a value."""

    batch: str
    column: str
    cases: list[str]
    total: int


@frozen
class Impact:
    """`dependents` are, by spec, its quantities that may change with the clause. `results` is None without a run.

    For a run of format 1, `later` are by batch the further columns that may take it from another stage.
    """

    clause: str
    statements: list[Statement]
    dependents: dict[str, list[str]]
    results: list[Usage] | None
    later: dict[str, list[str]] = Factory(dict)

    def __str__(self) -> str:
        stated = aligned([[f"{s.spec}.{s.name}", shortened(s.title, 50), s.clause, s.place] for s in self.statements])
        lists = (f"{spec}: {', '.join(names)}" for spec, names in self.dependents.items())
        wrapped = [line for text in lists for line in textwrap.wrap(text, WIDTH, subsequent_indent="    ")]
        used = [
            [
                f"{u.column} ({u.batch})",
                f"{len(u.cases):,} of {u.total:,} cases",
                ", ".join(u.cases[:SHOWN]) + ", …" * (len(u.cases) > SHOWN),
            ]
            for u in self.results or ()
        ]
        parts = [(f"{self.clause} is in", stated), ("Quantities that depend on it, by spec", wrapped)]
        parts += [("Results that used it", aligned(used, {1}) or ["none"])] * (self.results is not None)
        later = [f"{batch}: {', '.join(columns)}" for batch, columns in self.later.items()]
        parts += [("Results that may rest on it through values handed on from those", later)] * bool(later)
        return "\n\n".join("\n  ".join([title, *lines]) for title, lines in parts)

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        printer.text(str(self))


class Marker:
    """Gives the mark to whatever cites a reference."""

    def __init__(self, reference: Reference) -> None:
        self.reference = reference
        self._tables: dict[Table, Table] = {}
        self._cites: dict[tuple[str, str], bool] = {}

    def _citation(self, citation: Citation) -> Citation:
        key = citation.recommendation, citation.clause
        if key not in self._cites:
            self._cites[key] = self.reference.cites(citation)
        return evolve(citation, marks=(SOUGHT,) * self._cites[key])

    def _table(self, table: Table) -> Table:
        if table not in self._tables:
            entries = []
            for entry in table.entries:
                sought = {field: (SOUGHT,) * self.reference.has_cell(table, entry, field) for field in entry.cells}
                cells = {
                    f: evolve(cell, citation=evolve(cell.citation, marks=sought[f])) for f, cell in entry.cells.items()
                }
                entries.append(evolve(entry, cells=cells))
            self._tables[table] = evolve(table, entries=tuple(entries))
        return self._tables[table]

    def node(self, node: Node) -> Node:
        one, binding = node.definition, node.binding
        branches = tuple(evolve(branch, citation=self._citation(branch.citation)) for branch in one.branches)
        # A cell is cited by its entry, which may come from a source other than the table's.
        cited = evolve(one.citation, marks=()) if one.kind == "cell" else self._citation(one.citation)
        table = one.table and self._table(one.table)
        if table and one.kind == "lookup" and self._matched_by_sought(table, one.match):
            cited = evolve(cited, marks=(SOUGHT,))
        binding = binding and evolve(binding, citation=self._citation(binding.citation))
        return evolve(node, definition=evolve(one, branches=branches, citation=cited, table=table), binding=binding)

    def _matched_by_sought(self, table: Table, keys: Iterable[str]) -> bool:
        """A cell that is a key takes part in every look-up, since it decides which entry is taken."""
        field = self.reference.field
        return field in keys and any(
            entry.cells[field].citation.marks for entry in table.entries if field in entry.cells
        )


def _stated(node: Node) -> list[Citation]:
    """The marked citations of a node."""
    one = node.definition
    cited = [branch.citation for branch in one.branches] or [one.citation] * (one.kind != "input")
    cited += [node.binding.citation] if node.binding else []
    cited += [entry.cells[one.field].citation for entry in one.table.entries] if one.table and one.field else []
    return [citation for citation in cited if citation.marks]


def _spec_name(name: str) -> str:
    return Path(name).name.removesuffix(".toml")


def _statement(graph: Graph, node: Node, cited: Citation) -> Statement:
    """What a use passes for an input is stated in the spec that has the use."""
    spec, name, uses = graph.spec, node.definition.name, node.prefix.split(".")[:-1]
    if node.binding and cited is node.binding.citation:
        name = f"{uses.pop()}.{name}"
    for use in uses:
        spec = spec.uses[use].spec
    return Statement(
        _spec_name(spec.name), name, node.definition.title, str(cited).removeprefix("ITU-R "), str(cited.place)
    )


class Reach:
    """Which cases of a saved run use the clause in a quantity: in their own spec, or in the cases linked to them."""

    def __init__(self, run: SavedRun, marker: Marker, variants: Variants, monitor: Monitor | None) -> None:
        self.run, self.marker, self.variants, self.monitor = run, marker, variants, monitor
        self._used: dict[tuple[str, str], NDArray[np.bool_]] = {}
        self._items: dict[int, NDArray[np.bool_]] = {}

    def usage(self, batch: SavedBatch) -> Iterator[Usage]:
        for column, name in batch.columns.items():
            values = batch.values(column)
            known = ~np.isnan(values) if values.dtype.kind == "f" else (values != b"") & (values != b"incomplete")
            if len(cases := np.flatnonzero(self.used(batch, name) & known)):
                yield Usage(batch.name, column, [batch.id(case) for case in cases.tolist()], int(known.sum()))

    def used(self, batch: SavedBatch, name: str) -> NDArray[np.bool_]:
        if (batch.name, name) not in self._used:
            self._used[batch.name, name] = used = np.zeros(len(batch), bool)
            graph, affected = self.variants[batch.graph]
            behind = set(post_order([name], graph.depends_on))
            linked = [key for key in batch.linked_inputs() if key in behind]
            is_open = name in affected or linked
            advance = self.monitor(batch.name, len(batch)) if self.monitor and is_open else lambda _: None
            for start in range(0, len(batch) if is_open else 0, BLOCK):
                cases = slice(start, min(start + BLOCK, len(batch)))
                used[cases] = self._block(batch.problem(range(len(batch))[cases], graph), name, affected, linked)
                advance(cases.stop - start)
        return self._used[batch.name, name]

    def _block(self, problem: Problem, name: str, affected: set[str], linked: list[str]) -> NDArray[np.bool_]:
        used = np.zeros(problem.count, bool)
        handed = {key: found for key in linked if (found := self._handed(problem.inputs[key])).any()}
        if name in affected or handed:
            evaluation = evaluate_problem(problem, [name], marks=True)
            for finding in evaluation.findings:
                used |= finding.cases & (finding.flag.mark == SOUGHT)
            for key in reached(evaluation, [name]) & handed.keys():
                used |= handed[key]
        return used

    def _handed(self, given: Any) -> NDArray[np.bool_]:
        numbers, items = by_case(given)
        found = np.zeros(len(numbers), bool)
        for number in np.unique(numbers[numbers > 0]).tolist():
            found[numbers == number] = self._through(number)[items[numbers == number]]
        return found

    def _through(self, number: int) -> NDArray[np.bool_]:
        """For each item of a crossing, whether the link cites the clause or any of its cases uses it."""
        if number not in self._items:
            crossing = self.run.links.crossings[number - 1]
            names = (
                [] if crossing.kind == "count" else filter(None, (crossing.quantity, crossing.ranked_by.lstrip("-")))
            )
            cases = np.full(sum(crossing.sizes), self.marker.reference.cites(crossing.citation))
            for name in names:
                cases |= np.concatenate([self.used(self.run.batch(one), name) for one in crossing.sets])
            self._items[number] = crossing.remarked(Remark("", Place(), None, cases))
        return self._items[number]


def _is_handed_on(origin: Origin) -> bool:
    from_stage = origin.place.file in ("this run", "interferers.csv") or re.search("computed;|results.csv", origin.note)
    # These only number the channels, or take their frequencies from a plan.
    return bool(from_stage) and not re.search("each channel of the plans|^frequency of ", origin.note)


def _later(batches: list[SavedBatch], results: list[Usage]) -> dict[str, list[str]]:
    """A run of format 1 has no links. What one stage handed to the next is known by having a note but no typed text."""
    found, listed = {}, {(usage.batch, usage.column) for usage in results}
    using = {batch.graph for batch in batches if any(usage.batch == batch.name for usage in results)}
    for batch in (batch for batch in batches if len(batch) and using - {batch.graph}):
        origins = {name: given.origin(0) for name, given in batch.problem([0]).take([0]).items()}
        fed = batch.graph.dependents(name for name, origin in origins.items() if _is_handed_on(origin))
        if columns := [c for c, name in batch.columns.items() if name in fed and (batch.name, c) not in listed]:
            found[batch.name] = columns
    return found


def impact(
    clause: str,
    run: str | os.PathLike[str] | None = None,
    *,
    specs: Paths = (),
    catalog: Paths = (),
    editions: Iterable[str] = (),
    data: Paths = (),
    monitor: Monitor | None = None,
) -> Impact:
    """Every quantity that depends on a clause, such as "P.452 §4.3", or on cells, such as "sf1006.table1.column2.J".

    Given a run, it looks in that run's specs, and finds the cases whose results used it.
    """
    saved = None if run is None else SavedRun(run, data)
    library = saved.library if saved else Library(specs, catalog, editions)
    graphs = (
        [batch.graph for batch in (*saved.batches, *saved.stages)]
        if saved
        else [library.graph(name) for name in library.spec_names()]
    )
    marker = Marker(read_reference(clause, library))
    statements: dict[tuple[str, str], Statement] = {}
    dependents, variants = {}, Variants()
    for graph in dict.fromkeys(graphs):
        nodes = {name: marker.node(node) for name, node in graph.nodes.items()}
        read = {needed for name in nodes for needed in graph.depends_on(name)}
        stated = {
            n: cited
            for n, node in nodes.items()
            if (node.definition.kind != "cell" or n in read) and (cited := _stated(node))
        }
        for name, cited in stated.items():
            statement = _statement(graph, nodes[name], cited[0])
            statements.setdefault((statement.spec, statement.name), statement)
        affected = graph.dependents(stated)
        if saved:
            variants[graph] = Variant(graph.spec, nodes, graph.bound_axes), affected
        if names := [name for name in graph.spec.definitions if name in affected]:
            dependents[_spec_name(graph.spec.name)] = names
    for crossing in saved.links.crossings if saved else ():
        if crossing.citation.clause and marker.reference.cites(cited_by := crossing.citation):
            title, clause_text = f"The link from {' and '.join(crossing.sets)}", str(cited_by).removeprefix("ITU-R ")
            statements["method", crossing.name] = Statement(
                "method", crossing.name, title, clause_text, str(cited_by.place)
            )
    if not statements:
        sources = {node.definition.citation.recommendation for graph in graphs for node in graph.nodes.values()}
        known = any(evolve(marker.reference, parts=(), text="").cites(Citation(source)) for source in sources)
        hint = (
            "" if known or marker.reference.table else suggest(clause, sorted(sources - {""}) + library.table_names())
        )
        raise InputError(f"nothing in the specs{' of this run' * bool(saved)} cites or reads '{clause}'{hint}")
    if not saved:
        return Impact(clause, list(statements.values()), dependents, None)
    reach = Reach(saved, marker, variants, monitor)
    results = [usage for batch in saved.batches for usage in reach.usage(batch)]
    later = _later(saved.batches, results) if saved.manifest["rfledger_run"] == 1 else {}
    return Impact(clause, list(statements.values()), dependents, results, later)
