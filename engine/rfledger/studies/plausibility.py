"""The keys and columns of a study, held against their bounds and against each other as soon as they are read.

This comes before any case is made, so that no wrong value can screen its own row out.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from attrs import evolve
from numpy.typing import NDArray

from rfledger.errors import InputError, RfledgerError, raise_any
from rfledger.evaluate.cells import name_cells, read_by, supplied
from rfledger.evaluate.evaluation import Evaluation, Finding, check_inputs, evaluate
from rfledger.evaluate.given import Given
from rfledger.studies.cases import Faults
from rfledger.studies.method.tables import StudyTable


def checked_keys(table: StudyTable, inputs: Mapping[str, Given]) -> dict[str, Given]:
    """The values that a table of the study file states, each with any warning. An impossible one is refused."""
    checked, errors = dict(inputs), list[RfledgerError]()
    for spec, prefix, group in _by_spec(table, inputs, lists_apart=True):
        evaluation = evaluate(table.library.graph(spec), group, group)
        errors += [error for case in evaluation.failed.nonzero()[0].tolist() for error in evaluation.errors(case)]
        _warn(table, checked, prefix, evaluation)
    raise_any(errors)
    return checked


def checked_rows(table: StudyTable, inputs: Mapping[str, Given], count: int) -> tuple[dict[str, Given], Faults]:
    """The columns of a register with their warnings, and the faults of its rows. An impossible value is blanked."""
    checked: dict[str, Given] = dict(inputs)
    faults: Faults = {}
    fitting = {name: one for name, one in inputs.items() if one.is_shared or len(one) == count}
    groups = [(spec, "", fitting, True) for spec in table.checks]
    groups += [(*group, False) for group in _by_spec(table, fitting) if _has_cells(group[2].values())]
    for spec, prefix, group, is_whole in groups if count else ():
        graph = table.library.graph(spec)
        own = {name: checked[prefix + name] for name in group if name in graph.nodes}
        evaluation = check_inputs(graph, own, graph.spec.results if is_whole else (), count)
        _blank_impossible(table, checked, prefix, evaluation, faults)
        _warn(table, checked, prefix, evaluation)
    return checked, faults


def check_fillers(table: StudyTable, columns: Mapping[str, Given]) -> None:
    """Refuse a key that stands for a whole column of a register, if the spec of the table's own columns refuses it."""
    keys = {name: given for name, given in columns.items() if given.is_shared and not given.origin(0).place.row}
    for spec in {part.model.spec for part in table.parts if part.model.columns and part.model.spec}:
        graph = table.library.graph(spec)
        if stated := {
            name: given for name, given in keys.items() if name in graph.spec.inputs and given.unit != "text"
        }:
            evaluate(graph, stated, stated).raise_errors()


def _has_cells(inputs: Iterable[Given]) -> bool:
    return any(np.any(given.source.row) for given in inputs)


def _by_spec(
    table: StudyTable, inputs: Mapping[str, Given], lists_apart: bool = False
) -> Iterator[tuple[str, str, dict[str, Given]]]:
    """The inputs of one spec go together, so that they can be held against each other. Lists differ in length."""
    groups: dict[tuple[str, str, str], dict[str, Given]] = {}
    for name, given in inputs.items():
        if (key := table.keys.get(table.key_of.get(name, ""))) and key.spec:
            apart = name if lists_apart and not given.is_shared else ""
            groups.setdefault((key.spec, key.prefix, apart), {})[name.removeprefix(key.prefix)] = given
    return ((spec, prefix, group) for (spec, prefix, _), group in groups.items())


def _behind(evaluation: Evaluation, prefix: str, names: Iterable[str]) -> list[str]:
    """The table's inputs from which these values come."""
    problem = evaluation.problem
    return [prefix + name for name in supplied(problem.graph, problem.inputs, read_by(evaluation.plan.scope, names))]


def _broken(evaluation: Evaluation, prefix: str, severity: str) -> list[tuple[Finding, list[str]]]:
    """Each broken condition with the inputs that it reads. One of a single value comes before those that follow it."""
    found = (one for one in evaluation.findings if one.flag.severity == severity)
    read = ((one, _behind(evaluation, prefix, (one.flag.node, *one.flag.subjects))) for one in found)
    return sorted((pair for pair in read if pair[1]), key=lambda pair: len(pair[1]))


def _blank_impossible(
    table: StudyTable, inputs: dict[str, Given], prefix: str, evaluation: Evaluation, faults: Faults
) -> None:
    """Where values contradict each other, any of them may be the wrong one, so none is kept."""
    blanked: dict[str, Any] = {}
    for finding, names in _broken(evaluation, prefix, "error"):
        rows = finding.cases & ~_any(blanked.get(name, False) for name in names)
        for row in np.flatnonzero(rows).tolist():
            origins = {table.key_of.get(name, name): inputs[name].origin(row) for name in names}
            typed = (f"{one.place.column or key} = {one.typed}" for key, one in origins.items() if one.typed)
            places = [one.place for one in origins.values()]
            place = next((at for at in places if at.row), places[0])
            place = evolve(place, column="") if len({at.column for at in places if at.row}) > 1 else place
            error = InputError(f"{finding.flag.message} ({', '.join(dict.fromkeys(typed))})".removesuffix(" ()"), place)
            if not place.row:
                raise error
            faults.setdefault(row, []).append(error)
        blanked |= {name: rows | blanked.get(name, False) for name in names}
    inputs |= {name: inputs[name].only(~rows) for name, rows in blanked.items() if rows.any()}


def _warn(table: StudyTable, inputs: dict[str, Given], prefix: str, evaluation: Evaluation) -> None:
    """A value keeps its first warning, which names every cell that the broken condition read."""
    for finding, names in _broken(evaluation, prefix, "warning"):
        rows = finding.cases & ~_any(inputs[name].blank() & ~_was_blank(evaluation, prefix, name) for name in names)
        rows = rows & ~_any(_is_warned(inputs[name]) for name in names)
        if rows.any():
            cells = name_cells({table.key_of.get(name, name): inputs[name] for name in names}, rows)
            texts = np.full(len(rows), "", object)
            texts[rows] = f"{finding.flag.message}\n" + (cells[rows] if len(cells) > 1 else cells)
            for name in _behind(evaluation, prefix, [finding.flag.node]):
                inputs[name] = _warned(inputs[name], texts)


def _was_blank(evaluation: Evaluation, prefix: str, name: str) -> NDArray[np.bool_]:
    given = evaluation.problem.inputs[name.removeprefix(prefix)]
    assert isinstance(given, Given)
    return given.blank()


def _any(masks: Iterable[Any]) -> Any:
    found = np.False_
    for mask in masks:
        found = found | mask
    return found


def _is_warned(given: Given) -> Any:
    warning = given.source.warning
    return (warning != "")[given.items()] if isinstance(warning, np.ndarray) else np.bool_(warning != "")


def _warned(given: Given, texts: NDArray[Any]) -> Given:
    """The input with a warning for each row that has a text."""
    if given.is_shared and (given.offsets is not None or len(set(texts.tolist())) == 1):
        return evolve(given, source=evolve(given.source, warning=max(texts.tolist())))
    if given.index is not None or given.is_shared:
        # Rows that share a value, such as a key that fills their blanks, need not share its warning.
        given = given.unshared(len(texts))
    earlier = np.asarray(given.source.warning, object)
    return evolve(given, source=evolve(given.source, warning=np.where(texts != "", texts, earlier)))
