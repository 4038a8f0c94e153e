"""The value of one key of a study, as the inputs that it fills."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from rfledger.errors import InputError, Place, RfledgerError, raise_any, suggest
from rfledger.evaluate.consistency import table_faults
from rfledger.evaluate.evaluation import evaluate
from rfledger.evaluate.given import Given
from rfledger.files.inputs import typed_input
from rfledger.files.typed import band_edges
from rfledger.studies.method.tables import Key, StudyTable
from rfledger.studies.study import Study


def read_key(study: Study, table: StudyTable, key: Key, typed: Any, place: Place) -> dict[str, Given]:
    model = key.model
    if model.edges:
        edges = zip(model.edges, band_edges(typed), strict=True)
        parts = (read_key(study, table, table.keys[name], edge, place) for name, edge in edges)
        return {name: given for part in parts for name, given in part.items()}
    if model.many == 1 and isinstance(typed, list):
        raise InputError("this takes a single value")
    items = typed if model.many and isinstance(typed, list) else [typed]
    if model.many and not 0 < len(items) <= model.many:
        raise InputError(f"this takes from 1 to {model.many:,} values")
    if model.date:
        try:
            datetime.fromisoformat(str(typed))
        except ValueError:
            raise InputError('this is a date and a time, as in "2000-01-01 00:00"') from None
    if model.entry_of:
        _check_entries(study, key, items)
    if model.many and key.definitions[0].axis:
        items = [items]
    errors = []
    for name, definition in zip(key.inputs, key.definitions, strict=True):
        try:
            read = [typed_input(definition, item, place) for item in items]
        except RfledgerError as error:
            errors.append(error)
        else:
            return {name: read[0] if len(read) == 1 else Given.joined(read, [1] * len(read))}
    # Where a key takes a value or a word, a mistaken word is told which words there are.
    raise errors[-1 if isinstance(typed, str) and typed.strip().isalpha() else 0]


def _check_entries(study: Study, key: Key, words: list[Any]) -> None:
    """`entry_of` is a table, whose entries the key names; or "table:field", if it names values of that field."""
    name, _, field = key.model.entry_of.partition(":")
    table = study.library.table(name)
    if any(entry.layer != table.layer for entry in table.entries):
        study.notes += map(str, table_faults(study.library, name))
    known = [value for entry in table.entries for value in (entry.cells[field].values if field else [entry.name])]
    known += key.model.besides
    for word in (str(word).strip() for word in words):
        if word not in known:
            hint = suggest(word, dict.fromkeys(known)) or f"; 'rfledger show {name}' lists them"
            raise InputError(f"{name} has no {key.name.rpartition('.')[2]} '{word[:80]}'{hint}")


def check_values(table: StudyTable, inputs: Mapping[str, Given]) -> None:
    """Refuse values that break the `valid` of their inputs. Those of one spec are held against each other too."""
    groups: dict[tuple[str, str], dict[str, Given]] = {}
    for name, given in inputs.items():
        if (key := table.keys[table.key_of[name]]).spec:
            apart = key.prefix if given.is_shared else name
            groups.setdefault((key.spec, apart), {})[name.removeprefix(key.prefix)] = given
    errors: list[RfledgerError] = []
    for (spec, _), group in groups.items():
        evaluation = evaluate(table.library.graph(spec), group, group)
        errors += [error for case in evaluation.failed.nonzero()[0].tolist() for error in evaluation.errors(case)]
    raise_any(errors)


def check_fillers(table: StudyTable, columns: Mapping[str, Given]) -> None:
    """Refuse a key that stands for a whole column of a register, if the spec of the table's own columns refuses it."""
    keys = {name: given for name, given in columns.items() if given.is_shared and not given.origin(0).place.row}
    for spec in {part.model.spec for part in table.parts if part.model.columns and part.model.spec}:
        graph = table.library.graph(spec)
        if stated := {
            name: given for name, given in keys.items() if name in graph.spec.inputs and given.unit != "text"
        }:
            evaluate(graph, stated, stated).raise_errors()
