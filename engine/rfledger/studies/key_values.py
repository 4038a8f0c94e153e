"""The value of one key of a study, as the inputs that it fills."""

from __future__ import annotations

from datetime import datetime
from typing import Any

from rfledger.errors import InputError, Place, RfledgerError, suggest
from rfledger.evaluate.consistency import table_faults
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
        study.notes += [note for note in map(str, table_faults(study.library, name)) if note not in study.notes]
    if key.definitions[0].choices:
        return
    known = [value for entry in table.entries for value in (entry.cells[field].values if field else [entry.name])]
    known += key.model.besides
    for word in (str(word).strip() for word in words):
        if word not in known:
            hint = suggest(word, dict.fromkeys(known)) or f"; 'rfledger show {name}' lists them"
            raise InputError(f"{name} has no {key.name.rpartition('.')[2]} '{word[:80]}'{hint}")
