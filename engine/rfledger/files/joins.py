"""A register read by a layout: its parts filtered, joined by their keys, and named."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from attrs import evolve
from numpy.typing import NDArray

from rfledger.errors import InputError, Place, RfledgerError
from rfledger.evaluate.given import STRINGS, Given
from rfledger.files import notation, tables
from rfledger.files.headers import Column, split_header
from rfledger.files.layouts import SLOT, ColumnModel, Layout, LayoutModel, PartModel
from rfledger.files.members import Location, find_member, is_collection
from rfledger.files.records import (
    NONE,
    all_faults,
    chosen,
    faults_of,
    first_of_groups,
    gathered,
    group_numbers,
    keys_of,
    matches,
)
from rfledger.files.tables import Filter, Table, counted, left_out_note, read_table
from rfledger.units import parse_unit, parse_value

# The column that holds the same number in the rows that a layout's `pair` would make one link.
PAIR = "pair"


def read_parts(layout: Layout, path: Path, wanted: Sequence[Column]) -> Table:
    """A record for each row of the first part, with what the other parts hold for it. Each note names its file."""
    model, (first, *others) = layout.model, layout.model.part
    if others and not is_collection(path):
        files = ", ".join(dict.fromkeys(part.file for part in model.part.values()))
        raise InputError(f"the layout {model.layout} reads a folder or a zip that holds {files}", Place(str(path)))
    packed = bool(model.layout) and is_collection(path)
    located = {name: find_member(path, part.file) if packed else path for name, part in model.part.items()}
    table = _read_part(layout, first, located[first], wanted)
    if table.unknown:
        table.notes.append(f"{located[first]}: columns not used: {', '.join(table.unknown)}")
    table = _marked(table, first, model.part[first])
    for name in others:
        table = _joined(table, _read_part(layout, name, located[name], wanted), model, name, located)
        table = _marked(table, name, model.part[name])
    if model.merge in table.given:
        table = _merged(table, model, wanted, located[first])
    given = {column.name: table.given[column.name] for column in wanted if column.name in table.given}
    if model.id and "id" not in given:
        given["id"] = Given(_ids(table, model), "text")
    if model.pair:
        given[PAIR] = Given.each(group_numbers(keys_of([_values(table, model, name) for name in model.pair])), "1")
    return evolve(table, given=given)


def _key(part: str, field: str) -> str:
    """The name of a field that is read for a filter, a join or an id."""
    return f"{part}.{field}"


def _key_fields(model: LayoutModel, name: str) -> list[str]:
    part, columns = model.part[name], model.column_names()
    references = [other for each in model.part.values() for other in each.join.values()]
    references += [slot for slot in (*SLOT.findall("".join(model.id)), *model.pair) if slot not in columns]
    named = [field for owner, field in map(model.field, references) if owner == name]
    return list(dict.fromkeys([*part.keep, *part.drop, *part.incomplete, *part.join, *named]))


def _filters(name: str, part: PartModel) -> list[Filter]:
    return [
        Filter(_key(name, field), frozenset(notation.code(str(value)) for value in values), keep)
        for keep, rules in ((True, part.keep), (False, part.drop))
        for field, values in rules.items()
    ]


def _read_part(layout: Layout, name: str, location: Location, wanted: Sequence[Column]) -> Table:
    model, part = layout.model, layout.model.part[name]
    entries = {column.name: part.columns[column.name] for column in wanted if column.name in part.columns}
    columns = [
        evolve(column, codes=tuple(entries[column.name].codes.items())) if column.name in entries else column
        for column in wanted
        if column.name in entries or not model.layout
    ]
    keys = {_key(name, field): field for field in _key_fields(model, name)}
    table = read_table(
        location,
        [*columns, *(Column(key, "text", kind="key") for key in keys)],
        column_map={column: entry.header for column, entry in entries.items()} | keys,
        sheet=model.sheet,
        encoding=model.encoding,
        decimal=model.decimal,
        delimiter=model.delimiter,
        quoted=model.quoted,
        fields=part.fields,
        # The filter of a joined part leaves out the records that it is joined to.
        filters=() if part.join else _filters(name, part),
    )
    for column in entries.keys() & table.given.keys():
        place = layout.place("part", name, "columns", column)
        try:
            table.given[column] = _adjusted(table.given[column], entries[column], place)
        except RfledgerError as error:
            raise error.at(place, column) from None
    return evolve(table, notes=[f"{location}: {note}" for note in table.notes])


def _adjusted(given: Given, entry: ColumnModel, place: Place) -> Given:
    """A column with what its entry adds, and a note for the trace on how its cells were understood."""
    values, unit = given.values, parse_unit(given.unit)
    stated = split_header(entry.header)[1] if unit.is_number else ""
    remarks = [f"in {stated}"] if stated and stated not in given.source.column else []
    if entry.add:
        if not unit.is_number:
            raise InputError("'add' is for a column of numbers")
        values = values + parse_value(entry.add, parse_unit("dB") if unit.is_level else unit)
        remarks.append(f"plus {entry.add}")
    if entry.codes or entry.add:
        remarks.append(f"by {'the codes of ' if entry.codes else ''}{evolve(place, file=Path(place.file).name)}")
    note = ", ".join(filter(None, [*remarks, entry.note]))
    return evolve(given, values=values, source=evolve(given.source, note=note))


def _joined(left: Table, right: Table, model: LayoutModel, name: str, located: dict[str, Location]) -> Table:
    """The records of `left`, each with its row of `right`. One that has no such row stays, and says so."""
    part, file, first = model.part[name], located[name], next(iter(located.values()))
    own = [left.given[_key(*model.field(other))] for other in part.join.values()]
    theirs = [right.given[_key(name, field)].values for field in part.join]
    order, starts, counts = matches([given.values for given in own], theirs)
    repeats = np.maximum(counts, 1) if part.several else np.ones(len(left), np.int64)
    if repeats.sum() > tables.MAX_ROWS:
        message = f"the join makes {repeats.sum():,} records, past the limit of {tables.MAX_ROWS:,}; is its key whole?"
        raise InputError(message, Place(str(file)))
    records = np.repeat(np.arange(len(left)), repeats)
    within = np.arange(len(records)) - np.repeat(np.cumsum(repeats) - repeats, repeats)
    found = counts[records] > 0 if part.several else counts[records] == 1
    rows = np.full(len(records), NONE)
    rows[found] = order[(starts[records] + within)[found]]

    unmatched: dict[int, list[RfledgerError]] = {}
    for case, record in zip(np.flatnonzero(~found).tolist(), records[~found].tolist(), strict=True):
        # One missing row is enough to report: the joins that depend on it fail too.
        if counts[record] or not (part.optional or record in left.faults):
            key = ", ".join(
                f"{field} '{given.values[record][:40]}'" for field, given in zip(part.join, own, strict=True)
            )
            number = f"{counts[record]} rows of {part.file} have" if counts[record] else f"no row of {part.file} has"
            unmatched[case] = [InputError(f"{number} {key}", Place(str(first), row=int(left.rows[record])))]
    notes = [*left.notes, *right.notes]
    if lacking := int(np.sum(~found & ~np.isin(records, list(left.faults)))):
        notes.append(f"{file}: this has no row, or several, for {counted(lacking, 'record')}")

    kept = np.ones(len(records), bool)
    for rule in _filters(name, part):
        cells = right.given[rule.column]
        verdicts = {cell: rule.passes(cell) for cell in set(cells.values.tolist())}
        passes = np.array([*map(verdicts.get, cells.values.tolist()), True], bool)
        passes[list(right.faults)] = True
        if (failing := kept & ~passes[rows]).any():
            subject = f"'{cells.source.column}' of {part.file}"
            notes.append(f"{first}: {left_out_note(Counter(cells.values[rows[failing]].tolist()), subject)}")
        kept &= ~failing
    table, rows, cases = chosen(left, records[kept]), rows[kept], np.flatnonzero(kept)
    given = table.given | {column: gathered(values, rows) for column, values in right.given.items()}
    faults = all_faults(table.faults, faults_of(unmatched, cases), faults_of(right.faults, rows))
    return evolve(table, given=given, faults=faults, notes=notes)


def _marked(table: Table, name: str, part: PartModel) -> Table:
    """The table with a fault for each record that the part's `incomplete` describes."""
    faults = table.faults
    for field, reasons in part.incomplete.items():
        cells = table.given[_key(name, field)]
        meanings = {notation.code(code): reason for code, reason in reasons.items()}
        for cell in sorted(set(cells.values.tolist())):
            if reason := meanings.get(notation.code(cell)):
                records = np.flatnonzero(cells.values == cell).tolist()
                faults = all_faults(faults, {n: [InputError(reason, cells.origin(n).place)] for n in records})
    return evolve(table, faults=faults)


def _values(table: Table, model: LayoutModel, name: str) -> NDArray[Any]:
    """A column of the register, or else a field of a part."""
    if name in model.column_names():
        return table.given[name].values if name in table.given else np.full(len(table), "", STRINGS)
    return table.given[_key(*model.field(name))].values


def _named(table: Table, model: LayoutModel, pattern: str) -> NDArray[Any]:
    """Each record's id by one pattern. A number is written with up to six significant digits."""
    ids: NDArray[Any] = np.full(len(table), "", STRINGS)
    for position, piece in enumerate(SLOT.split(pattern)):
        values = _values(table, model, piece) if position % 2 else piece
        if isinstance(values, np.ndarray) and values.dtype.kind == "f":
            distinct, which = np.unique(values, return_inverse=True)
            values = np.array(["" if np.isnan(number) else f"{number:g}" for number in distinct], STRINGS)[which]
        ids = np.strings.add(ids, values)
    return ids


def _ids(table: Table, model: LayoutModel) -> NDArray[Any]:
    """Of the records that a pattern names alike, the widest keeps the name, and the others take the next pattern."""
    ids = _named(table, model, model.id[0])
    width = np.nan_to_num(table.given["bandwidth"].values) if "bandwidth" in table.given else np.zeros(len(table))
    for pattern in model.id[1:]:
        others = np.ones(len(table), bool)
        others[first_of_groups(group_numbers(keys_of([ids])), width)] = False
        ids[others] = _named(table, model, pattern)[others]
    return ids


def _merged(table: Table, model: LayoutModel, wanted: Sequence[Column], file: Location) -> Table:
    """Of the records that differ only in the column `merge`, the one that has the most of it."""
    level = table.given[model.merge]
    if level.unit == "text":
        return table
    compared = [column.name for column in wanted if column.kind != "key" and column.name != model.merge]
    others = [table.given[name].values for name in compared if name in table.given]
    others += [_named(table, model, pattern) for pattern in model.id[:1]]
    faulty = np.zeros(len(table))
    faulty[list(table.faults)] = 1 + group_numbers(tuple(e.message for e in each) for each in table.faults.values())
    numbers = [column if column.dtype.kind == "f" else group_numbers(keys_of([column])) for column in others]
    matrix = np.column_stack([*numbers, faulty, level.blank()])
    kept = first_of_groups(group_numbers(row.tobytes() for row in matrix), np.nan_to_num(level.values))
    if len(kept) == len(table):
        return table
    note = f"{counted(len(table) - len(kept), 'record')} merged into others that differ at most by a higher"
    return evolve(chosen(table, kept), notes=[*table.notes, f"{file}: {note} {model.merge}"])
