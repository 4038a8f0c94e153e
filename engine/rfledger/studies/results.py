"""A set's evaluation as rows of a table, and the refusal of a study whose own values make a case fail."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import evolve, frozen

from rfledger.errors import InputError, RfledgerError, SpecError, raise_any
from rfledger.evaluate.evaluation import Evaluation
from rfledger.evaluate.given import Given
from rfledger.studies.expressions import View
from rfledger.studies.method.checking import TABLE_NAME
from rfledger.studies.method.declared import SetPlan, renamed
from rfledger.studies.method.models import NamesModel
from rfledger.studies.method.tables import StudyTable
from rfledger.studies.outcome import Batch
from rfledger.studies.register_files import CARRIED
from rfledger.studies.remarks import handed_remarks

if TYPE_CHECKING:
    from rfledger.studies.performing import Performance
    from rfledger.studies.sets import SetCases

REPORTED_CASES = 10


@frozen
class Request:
    """`columns` maps each column to its quantity. `extras` are filled only in the cases whose `results` use them."""

    columns: dict[str, str]
    results: list[str]
    extras: list[str]


def chosen(run: Performance, groups: list[NamesModel]) -> dict[str, str]:
    return {name: value for group in groups if run.holds(group.when) for name, value in renamed(group).items()}


def requested(cases: SetCases) -> Request:
    model, run = cases.plan.model, cases.run
    columns = chosen(run, model.columns)
    optional = {columns[name] for name in chosen(run, model.optional) if name in columns}
    wanted = dict.fromkeys([*columns.values(), *chosen(run, model.also).values()])
    return Request(columns, [name for name in wanted if name not in optional], sorted(optional))


def make_batch(cases: SetCases, evaluation: Evaluation) -> Batch:
    """The labels come later, since they may read the batch's own values."""
    run, plan, request = cases.run, cases.plan, cases.request
    for quantity in request.columns.values():
        if evaluation.plan.outputs[quantity].axes:
            message = f"{quantity} varies along an axis, so it cannot be a column of results"
            raise SpecError(message, plan.declared.place("columns"))
    table = next((part.text for part in plan.model.table if run.holds(part.when)), "")
    if table and not re.fullmatch(TABLE_NAME, table):
        raise SpecError(f"'{table[:60]}' cannot be the name of a table", plan.declared.place("table"))
    missing = (found.flag.node for found in evaluation.findings if found.flag.severity == "missing")
    batch = Batch(
        plan.name,
        plan.model.spec,
        cases.ids,
        request.columns,
        evaluation,
        verdict=plan.model.verdict if plan.model.verdict in request.columns else "",
        worst=plan.model.worst if plan.model.worst.lstrip("-") in request.columns else "",
        table=table,
        faults=cases.faults,
        names={node: _called(*keys[-1]) for node in missing if (keys := list(_keys_for(run, plan, node)))},
        handed=handed_remarks(evaluation, request.results, run.crossings),
        links=run.links,
        words=run.method.head.model.words,
    )
    if batch.failed.any() and (run.holds(strict) if isinstance(strict := plan.model.strict, str) else strict):
        raise_any(list(_refusals(cases, batch)))
    nodes = evaluation.problem.graph.nodes
    for found in evaluation.findings if plan.model.strict_errors else ():
        if found.flag.severity == "error" and nodes[found.flag.node].definition.kind == "quantity":
            case = int(found.cases.argmax())
            raise InputError(evaluation.errors(case)[0].message, cases.place(case))
    return batch


def labelled(cases: SetCases, batch: Batch) -> Batch:
    """A label whose every piece has a condition is left out where none of them holds for any case."""
    view, labels = View(cases.run, cases), dict[str, Any]()
    for name, parts in cases.plan.model.labels.items():
        if not any(part.when or "{" in part.text for part in parts):
            labels[name] = "".join(part.text for part in parts)
        elif any(not part.when or _ever_holds(view, part.when) for part in parts):
            labels[name] = view.texts(parts)
    for role in cases.plan.model.carry:
        rows, index = cases.follow(tuple(role.split(".")))
        for name, given in rows.inputs.items():
            if name.startswith(CARRIED) and isinstance(given, Given) and index is not None:
                header = name.removeprefix(CARRIED)
                is_taken = header in ("id", "reason", "warnings", "marks", *labels, *batch.columns)
                labels[f"register {header}" if is_taken else header] = given.take(index).per_case()
                cases.run.use(rows.behind[name])
    return evolve(batch, labels=labels)


def _ever_holds(view: View, condition: str) -> bool:
    is_general = all(reference.owner for reference in view.scope.condition(condition).references.values())
    return view.run.holds(condition) if is_general else bool(view.holds(condition).any())


def _called(table: StudyTable, key: str) -> str:
    return key if table.reader == "links" else f"{key} in {table}"


def _keys_for(run: Performance, giver: SetPlan | StudyTable, name: str) -> Iterator[tuple[StudyTable, str]]:
    """The tables and keys by which a study can give an input."""
    if isinstance(giver, StudyTable):
        yield from [(giver, giver.key_of[name])] if name in giver.key_of else []
        return
    for layer in (layer for layer, _ in giver.layers if run.holds(layer.when)):
        for source, start, prefix in giver.passing(layer):
            if name.startswith(prefix):
                yield from _keys_for(run, giver.giver(source), start + name.removeprefix(prefix))
        alias = name in layer.with_ and run.method.scope(giver, own=False).expression(layer.with_[name]).alias
        if alias and alias.kind == "value":
            holder = alias.owner or giver
            for role in alias.roles:
                assert isinstance(holder, SetPlan)
                holder = holder.roles[role]
            yield from [(holder, alias.name)] if isinstance(holder, StudyTable) else _keys_for(run, holder, alias.name)


def _refusals(cases: SetCases, batch: Batch) -> Iterator[RfledgerError]:
    """Every key that is lacking; or else the faults of the first cases, each at a place that the user can mend."""
    run, evaluation, lacking = cases.run, batch.evaluation, False
    for found in (found for found in evaluation.findings if found.flag.severity == "missing"):
        if keys := list(dict.fromkeys(_keys_for(run, cases.plan, found.flag.node))):
            (table, key), lacking = keys[-1], True
            instead = table.keys[key].model.instead if key in table.keys else ""
            title = evaluation.problem.graph.nodes[found.flag.node].definition.title
            message = f"{' or '.join(dict.fromkeys(str(table) for table, _ in keys))} needs '{key}' ({title})"
            place = cases.place(int(found.cases.argmax())) if table.many else run.study.place(*table.path)
            yield InputError(f"{message}, or else '{instead}'" if instead else message, place)
    specs = {document.label for document in run.study.library.documents.values()}
    told, failed = set(), np.flatnonzero(batch.failed)
    for case in () if lacking else failed[:REPORTED_CASES].tolist():
        for error in batch.faults.get(case) or evaluation.errors(case):
            if (cause := (error.place, error.message.partition(" (")[0])) in told:
                continue
            told.add(cause)
            if error.place.file and error.place.file not in specs:
                yield error
            else:
                subject = f"[{cases.plan.model.at}]" if cases.plan.model.at else batch.ids[case]
                yield InputError(f"{subject}: {error.message}", cases.place(case))
