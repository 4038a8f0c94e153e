"""What a method asks of a study's keys together: old spellings, keys that are needed, and keys that had no effect."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from attrs import evolve

from rfledger.errors import InputError, Place, RfledgerError
from rfledger.evaluate.given import Given
from rfledger.language.document import Document, Keys
from rfledger.studies.expressions import View
from rfledger.studies.keys import TableRows
from rfledger.studies.method.declared import Method
from rfledger.studies.method.tables import TOP

REPORTED_ROWS = 20


def respelt(document: Document, method: Method) -> Document:
    """The study with each table and key under its present name. Each keeps the place where it was written."""
    data, places = copy.deepcopy(document.data), dict(document.changed)

    def move(old: Keys, new: Keys) -> None:
        holder = _at(data, old[:-1])
        if not isinstance(holder, dict) or old[-1] not in holder:
            return
        now = evolve(document, changed=places)
        if isinstance(holder[old[-1]], dict) and isinstance(_at(data, new), dict):
            for inner in list(holder[old[-1]]):
                move((*old, inner), (*new, inner))
            del holder[old[-1]]
            return
        value, is_set = holder.pop(old[-1]), [now.place(*keys).file.startswith("--set") for keys in (old, new)]
        if _at(data, new) is not None and is_set[0] == is_set[1]:
            names = [".".join(map(str, keys)) for keys in (old, new)]
            raise InputError(f"'{names[0]}' is an older spelling of '{names[1]}'; give only one", now.place(*old))
        if _at(data, new) is None or is_set[0]:
            target: Any = data
            for key in new[:-1]:
                target = target[key] if isinstance(key, int) else target.setdefault(key, {})
            target[new[-1]] = value
            moved = {(*new, *inner): now.place(*old, *inner) for inner in _paths(value)}
            others = {keys: place for keys, place in places.items() if keys not in moved}
            places.clear()
            places.update(moved | others)

    for table in method.tables.values():
        for old in (old for part in table.parts for old in part.model.was):
            move(tuple(old.split(".")), table.path)
    for table in method.tables.values():
        listed = _at(data, table.path)
        rows: list[Keys] = [(*table.path, n) for n in range(len(listed))] if isinstance(listed, list) else [table.path]
        spellings = [(old, name) for part in table.parts for old, name in part.model.renamed.items()]
        for row, (old, name) in ((row, pair) for row in rows for pair in spellings):
            elsewhere = old.startswith(f"{TOP}.")
            move(tuple(old.split(".")[1:]) if elsewhere else (*row, *old.split(".")), (*row, *name.split(".")))
    return evolve(document, data=data, changed=places)


def _at(data: Any, keys: Keys) -> Any:
    for key in keys:
        if not isinstance(data, list if isinstance(key, int) else dict):
            return None
        data = data.get(key) if isinstance(data, dict) else data[int(key)]
    return data


def _paths(value: Any) -> Iterator[Keys]:
    """The keys of everything within a value, the innermost first."""
    for key, inner in value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ():
        yield from ((key, *rest) for rest in _paths(inner))
    yield ()


def broken_rules(rows: TableRows) -> Iterator[RfledgerError]:
    """Every key that a table needs and lacks, and every pair of its keys that exclude each other."""
    table, view, count = rows.table, View(rows.run, rows, np.arange(max(len(rows), 1))), max(len(rows), 1)
    is_register = table.reader and rows.has("file").any()

    def present(name: str) -> Any:
        """A register has a column or lacks it; a blank in it is a matter for its row alone."""
        if not is_register:
            return np.broadcast_to(rows.has(name), count)
        return np.full(count, rows.has(name).any() or rows.given(name)[0] is not None)

    def at(row: int, key: str) -> Place:
        given = rows.given(key)[0]
        return given.origin(row).place if given is not None and not is_register else rows.place(row)

    for part in table.parts if rows.present else ():
        for need in part.model.needs:
            applies = view.holds(need.when)
            for names in (group.split("|") for group in need.names):
                lacking = np.flatnonzero(applies & ~np.any([present(name) for name in names], axis=0))
                for row in lacking[: 1 if is_register else REPORTED_ROWS].tolist():
                    message = f"{table} needs {' or '.join(map(repr, names))}"
                    if is_register:
                        yield InputError(f"{message}, as a key or as a column", rows.study.place(*table.path))
                    else:
                        yield InputError(message, rows.place(row))
        for names in (group.split("|") for group in part.model.either):
            has = np.array([np.broadcast_to(rows.wrote(n) if is_register else rows.has(n), count) for n in names])
            for row in np.flatnonzero(has.sum(axis=0) > 1)[: 1 if is_register else REPORTED_ROWS].tolist():
                one, other = (name for name, _ in zip(np.array(names)[has[:, row]], range(2), strict=False))
                yield InputError(f"give '{one}' or '{other}', not both", at(row, other))
        for name in part.model.all_or_none:
            if present(name).any() and not present(name).all():
                message = f"give '{name}' for every {table.path[-1]} or for none"
                yield InputError(message, rows.place(int(present(name).argmin())))


def without_effect(tables: Iterable[TableRows], used: set[tuple[str, str]]) -> Iterator[str]:
    """A note for each key and each column that no result, choice of cases or reader has read."""
    for rows in (rows for rows in tables if not rows.table.unreported):
        table, names, reached = rows.table, dict[Place, str](), set[Place]()
        if table.reader == "terrain" and rows.present and (table.name, "") not in used:
            yield f"{rows.place(0)}: {table} has no effect on this run"
        for name, given in (*rows.stated.items(), *rows.inputs.items()):
            assert isinstance(given, Given)
            key = table.keys.get(table.key_of.get(name, ""))
            if name != "seed" and len(given) and not (key and key.model.default is not None):
                places = _places(given, bool(table.many))
                names |= {place: names.get(place, key.name if key else name) for place in places}
                reached.update(places if (table.name, name) in used else ())
        idle = {place: name for place, name in names.items() if place not in reached}
        for file in dict.fromkeys(place.file for place in idle if place.column):
            columns = [place.column for place in idle if place.column and place.file == file]
            yield f"{file}: columns that have no effect on this run: {', '.join(columns)}"
        for name, place in {name: place for place, name in reversed(idle.items()) if not place.column}.items():
            yield f"{place}: '{name}' in {table} has no effect on this run"


def _places(given: Given, every_item: bool) -> list[Place]:
    """The keys and columns that an input was read from. Those that fill a column's blanks come after its cells."""
    last = len(evolve(given, index=None)) - 1
    items = range(min(last + 1, REPORTED_ROWS)) if every_item else ()
    places = (given.source.origin(item).place for item in (0, *items, last))
    return [evolve(place, row=0) for place in dict.fromkeys(places) if place.file]
