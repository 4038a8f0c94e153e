"""The marks and warnings behind some quantities of a set, with those that reach it from other sets."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from weakref import WeakKeyDictionary

import numpy as np
from attrs import evolve

from rfledger.evaluate.cells import carried_warnings, name_cells, read_by, supplied
from rfledger.evaluate.crossing import Crossing, Remark, by_case
from rfledger.evaluate.evaluation import Evaluation, Finding
from rfledger.evaluate.given import Given
from rfledger.evaluate.lowering import Scope
from rfledger.language.models import Mark

# A search asks the same of one plan hundreds of times.
_reached: WeakKeyDictionary[Scope, dict[frozenset[str], frozenset[str]]] = WeakKeyDictionary()


def reached(evaluation: Evaluation, names: Iterable[str], with_conditions: bool = False) -> frozenset[str]:
    """All that these quantities read, short of branches that no case can take; and what their checks read."""
    scope, starts = evaluation.plan.scope, list(names)
    if with_conditions:
        starts += [subject for flag in evaluation.plan.flags for subject in flag.subjects]
    known, key = _reached.setdefault(scope, {}), frozenset(starts)
    if key not in known:
        known[key] = frozenset(read_by(scope, starts))
    return known[key]


def own_remarks(evaluation: Evaluation, names: Iterable[str] | None = None) -> list[Remark]:
    """Those that the spec raised, and the warnings that its inputs came with: for all the results, or for `names`."""
    names = None if names is None else list(names)
    found = [one for one in evaluation.findings if one.flag.severity in ("warning", "mark")]
    if names is not None and found:
        nodes = evaluation.problem.graph.nodes
        within = reached(evaluation, names)
        definitions, marks = {nodes[name].definition for name in within}, set(_marks(evaluation, within))
        found = [
            f for f in found if (f.flag.mark in marks if f.flag.mark else nodes[f.flag.node].definition in definitions)
        ]
    return merged([*_carried(evaluation, names), *(_remark(evaluation, one) for one in found)])


def _remark(evaluation: Evaluation, finding: Finding) -> Remark:
    flag, problem = finding.flag, evaluation.problem
    inputs = {} if flag.mark else supplied(problem.graph, problem.inputs, flag.subjects)
    cells = name_cells(inputs, finding.cases) if inputs else None
    return Remark(flag.message, flag.place, flag.mark, finding.cases, cells)


def _carried(evaluation: Evaluation, names: list[str] | None) -> Iterator[Remark]:
    warned = {n: g for n, g in evaluation.problem.inputs.items() if isinstance(g, Given) and g.source.is_warned}
    within = reached(evaluation, evaluation.plan.request[0] if names is None else names) if warned else frozenset()
    for given in (given for name, given in warned.items() if name in within and len(evaluation)):
        for message, cases, cells in carried_warnings(given):
            yield Remark(message, given.origin(int(cases.argmax())).place, None, cases & ~evaluation.failed, cells)


def _marks(evaluation: Evaluation, names: Iterable[str]) -> Iterator[Mark]:
    for node in (evaluation.problem.graph.nodes[name] for name in names):
        definition = node.definition
        cited = [definition.citation, *(branch.citation for branch in definition.branches)]
        cited += [node.binding.citation] if node.binding else []
        if definition.table and definition.field:
            cited += [entry.cells[definition.field].citation for entry in definition.table.entries]
        yield from (mark for citation in cited for mark in citation.marks)


def handed_remarks(evaluation: Evaluation, names: Iterable[str], crossings: Sequence[Crossing]) -> list[Remark]:
    """Those of the cases from which links bring the inputs behind these quantities."""
    inputs = evaluation.problem.inputs
    linked = {n: g for n, g in inputs.items() if isinstance(g, Given) and np.any(g.source.crossing) and len(g)}
    within = reached(evaluation, names) if linked else frozenset()
    found = []
    for given in (given for name, given in linked.items() if name in within):
        numbers, items = by_case(given)
        for number in np.unique(numbers[numbers > 0]).tolist():
            crossing, through = crossings[number - 1], numbers == number
            found += [Remark(mark.reason, mark.place, mark, through) for mark in crossing.citation.marks]
            for remark in crossing.remarks:
                chosen, cells = np.where(through, items, 0), crossing.cells(remark)
                cells = cells if cells is None or len(cells) == 1 else cells[chosen]
                found.append(evolve(remark, cases=through & crossing.remarked(remark)[chosen], cells=cells))
    return merged(found)


def merged(remarks: Iterable[Remark]) -> list[Remark]:
    """Each remark once, and none that applies to no case. One that applies to all has a single item."""
    found: dict[Mark | str, Remark] = {}
    for remark in remarks:
        earlier = found.get(remark.mark or remark.message)
        found[remark.mark or remark.message] = _either(earlier, remark) if earlier else remark
    kept = (remark for remark in found.values() if remark.cases.any())
    return [evolve(remark, cases=np.ones(1, bool)) if remark.cases.all() else remark for remark in kept]


def _either(first: Remark, second: Remark) -> Remark:
    """A case that has both keeps the cells of the first."""
    cells = first.cells
    if first.cells is not None or second.cells is not None:
        one, other = (np.full(1, "", object) if r.cells is None else r.cells for r in (first, second))
        cells = np.where(first.cases & (one != ""), one, np.where(second.cases, other, ""))
    return evolve(first, cases=first.cases | second.cases, cells=cells)
