"""A table of a study file, read as its method declares it."""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import evolve, fields
from numpy.typing import NDArray

from rfledger.errors import InputError, Place, RfledgerError, raise_any, suggest
from rfledger.evaluate.given import STRINGS, Given, Origin
from rfledger.files.tables import Column, read_table
from rfledger.files.typed import kind_of
from rfledger.language.catalog import collecting
from rfledger.language.document import Keys
from rfledger.studies import registers
from rfledger.studies.cases import Behind, Cases, plain_numbers
from rfledger.studies.key_values import read_key
from rfledger.studies.method.tables import TOP, Key, StudyTable
from rfledger.studies.plausibility import check_fillers, checked_keys, checked_rows
from rfledger.studies.study import StudyModel
from rfledger.studies.terrain import TerrainModel

if TYPE_CHECKING:
    from rfledger.studies.performing import Performance


# What `rfledger init` leaves for the user to fill in.
UNFILLED = "?"
REPORTED_FAULTS = 20


class TableRows(Cases):
    """A plain table is one row. `stated` holds the inputs that the study file itself gives for all rows.

    `folder` is that of a register's file, to which the names of files in its cells are relative. `errors` are
    the faults of its keys, which do not keep the others from being read and checked.
    """

    def __init__(self, run: Performance, table: StudyTable) -> None:
        super().__init__(run, run.method.scope(table), 0)
        self.table, self.study = table, run.study
        self.stated: dict[str, Given] = {}
        self._as_read: dict[str, Given] = {}
        self.folder, self._ids = "", np.array([table.name], STRINGS)
        self._places: list[Place] = []
        self._written: list[set[str]] = []
        self.errors: list[RfledgerError] = []
        self._faulty: set[str] = set()
        self.present = self.study.value(*table.path) is not None
        if table.required and not self.present and not (table.more_from and self._more_file is not None):
            raise InputError(f"the study needs {table}: {table.title}".removesuffix(": "), self.study.place("method"))
        if table.many:
            self._read_many()
        elif table.reader == "terrain":
            self.terrain = self.study.document.structure(TerrainModel, *table.path) if self.present else None
        else:
            self._read_one()
        self.behind = {name: frozenset([(table.name, name)]) for name in self.inputs}

    @property
    def ids(self) -> NDArray[Any]:
        return self._ids

    def place(self, case: int) -> Place:
        if self.table.many and case < len(self._places):
            return self._places[case]
        rows = (given.origin(case).place for given in self.inputs.values() if isinstance(given, Given))
        return next((evolve(at, column="") for at in rows if at.row), self.study.place(*self.table.path))

    def _input_of(self, key: str) -> str:
        return self.table.keys[key].inputs[0] if key in self.table.keys else key

    def numbers(self, name: str) -> NDArray[np.float64]:
        given, behind = self.given(name)
        self.run.use(behind)
        definition = self.table.definition(name)
        assert definition
        return plain_numbers(given, definition.unit, name)

    def given(self, name: str) -> tuple[Given | None, Behind]:
        """An impossible value is blank for every case, but the summary and the rules of keys see it as it was read."""
        inputs = self._as_read if self._as_read and self.run.is_only_looking else self.inputs
        found = inputs.get(self._input_of(name))
        return found if isinstance(found, Given) else None, self.behind.get(self._input_of(name), frozenset())

    def has(self, name: str) -> NDArray[np.bool_]:
        """A default does not count. A band, or a subtable, counts if any of its keys does."""
        key = self.table.keys.get(name)
        if name in self._faulty:
            return self.wrote(name)
        if key is None and self.table.has_subtable(name) or key and key.model.edges:
            inner = key.model.edges if key else [k for k in self.table.keys if k.startswith(f"{name}.")]
            return functools.reduce(np.logical_or, map(self.has, inner))
        given = self.given(name)[0]
        if given is None or (key and (key.model.many or key.model.default is not None or len(key.inputs) > 1)):
            return self.wrote(name)
        return ~given.blank()

    def wrote(self, name: str) -> NDArray[np.bool_]:
        """For each table in the study file, whether it has the key."""
        return np.array([name in row for row in self._written] or [False])

    def _row(self, path: Keys) -> dict[str, Given]:
        """The inputs that one table of the file gives."""
        inputs: dict[str, Given] = {}
        self._written.append(set())
        for name, typed, place in self._entries(path, "", self.errors):
            self._written[-1].add(name)
            if name in self.table.keys and typed != UNFILLED:
                before = len(self.errors)
                with collecting(self.errors, place, name if self.table.name == TOP else f"{self.table} {name}"):
                    inputs |= read_key(self.study, self.table, self.table.keys[name], typed, place)
                self._faulty |= {name} if len(self.errors) > before else set()
            else:
                self.errors.append(InputError(f"'{name}' in {self.table} is not filled in yet", place))
                self._faulty.add(name)
        for key in self.table.keys.values():
            if key.model.default is not None and key.name not in self._written[-1]:
                found = read_key(self.study, self.table, key, key.model.default, key.place)
                inputs |= {n: evolve(g, source=evolve(g.source, note="the default")) for n, g in found.items()}
        with collecting(self.errors, self.study.place(*path)):
            return checked_keys(self.table, inputs)
        return inputs

    def _entries(self, path: Keys, start: str, errors: list[RfledgerError]) -> Iterator[tuple[str, Any, Place]]:
        table, data, title = self.table, self.study.value(*path), ".".join(str(k) for k in path if isinstance(k, str))
        if data is not None and not isinstance(data, dict):
            raise InputError(f"'{title}' must be a table: [{title}]", self.study.place(*path))
        others = [] if start else self._read_elsewhere()
        for word, typed in (data or {}).items():
            name, place = start + word, self.study.place(*path, word)
            if typed == [] and name in table.keys and table.keys[name].model.many > 1:
                continue
            if name in table.keys or (word in others and typed == UNFILLED and word not in ("id", "title")):
                yield name, typed, place
            elif table.has_subtable(name):
                yield from self._entries((*path, word), f"{name}.", errors)
            elif word in others:
                self._written[-1].add(word)
            else:
                known = [*(k[len(start) :].partition(".")[0] for k in table.keys if k.startswith(start)), *others]
                within = "" if not title else f" in {table}" if not start else f" in [{title}]"
                errors.append(InputError(f"unknown key '{word}'{within}{suggest(word, dict.fromkeys(known))}", place))

    def _read_elsewhere(self) -> list[str]:
        """The keys that are tables of their own, or that a reader takes."""
        table, depth = self.table, len(self.table.path)
        inner = (other.path for other in self.run.method.tables.values() if other.path[:depth] == table.path)
        names = [path[depth] for path in inner if len(path) > depth]
        if table.name == TOP:
            return [*names, *(field.name for field in fields(StudyModel))]
        by_reader = {"links": registers.REGISTER_KEYS, "rows": (*registers.FILE_KEYS, registers.DATUM.name)}
        return [*names, *by_reader.get(table.reader, ()), *(["id"] if table.many else [])]

    def _read_one(self) -> None:
        study, table = self.study, self.table
        self.stated = self._row(table.path)
        if self.errors and table.reader and not self._written[0].isdisjoint(registers.FILE_KEYS):
            # Without its register, nothing can be said of what the table lacks.
            raise_any(self.errors)
        if table.name == TOP:
            note = "the default" if study.value("seed") is None else ""
            self.stated["seed"] = Given.one(
                study.head.seed, "1", Origin(study.place("seed"), str(study.head.seed), note)
            )
        self.inputs, self.count = dict(self.stated), int(self.present and table.reader != "links")
        columns = [_column(key) for key in table.keys.values() if key.model.column and self.present]
        fillers = {c.name: self.stated[name] for c in columns if (name := self._input_of(c.name)) in self.stated}
        if table.reader == "rows":
            fillers |= registers.read_fillers(study, table.name, [registers.DATUM])
        if table.reader and not self._written[0].isdisjoint(registers.FILE_KEYS):
            if table.reader == "links":
                register = registers.read_links(study, table.name, columns)
                check_fillers(table, register.columns)
            else:
                register = registers.read_register(
                    study, table.name, [registers.ID, *columns, registers.DATUM], fillers
                )
            self.count, self._ids, self.folder = len(register), register.ids, register.folder
            self.add_faults(register.faults)
            fillers = register.columns
        elif table.reader == "rows":
            self.add_faults(registers.shift_datums(fillers, study.notes))
        filled = self.stated | {self._input_of(name): given for name, given in fillers.items()}
        if table.reader and not self._written[0].isdisjoint(registers.FILE_KEYS):
            self._as_read = filled
            filled, impossible = checked_rows(table, filled, self.count)
            self.add_faults(impossible)
        self.inputs = dict(filled)

    @property
    def _more_file(self) -> Any:
        return self.study.value(*self.table.more_from.split("."))

    def _read_many(self) -> None:
        study, table = self.study, self.table
        tables, place = study.value(*table.path) or [], study.place(*table.path)
        is_one = table.or_one and isinstance(written := study.value(*table.path), dict)
        tables = [written] if is_one else tables
        if not isinstance(tables, list) or not all(isinstance(one, dict) for one in tables):
            raise InputError(f"'{table.name}' is a list of tables: write {table} above each", place)
        _check_count(table, len(tables), place)
        errors: list[RfledgerError] = []
        rows = []
        paths: list[Keys] = [table.path] if is_one else [(*table.path, number) for number in range(len(tables))]
        for path in paths:
            self._places.append(study.place(*path))
            with collecting(errors, self._places[-1]):
                rows.append(self._row(path))
        raise_any([*self.errors, *errors][:REPORTED_FAULTS] if errors or len(self.errors) > REPORTED_FAULTS else [])
        ids = [str(one.get("id", "")).strip() or f"{table.path[-1]}{n}" for n, one in enumerate(tables, 1)]
        counts = [1] * len(rows)
        if table.more_from and self._more_file is not None:
            more, more_ids = self._from_file()
            rows, counts, ids = [*rows, more], [*counts, len(more_ids)], ids + more_ids
        repeats = Counter(ids)
        self._ids = np.array([f"{name}#{n}" if repeats[name] > 1 else name for n, name in enumerate(ids, 1)], STRINGS)
        self.count, self.present = len(ids), bool(ids)
        if table.required and not ids:
            raise InputError(f"the study needs at least one {table}", place)
        for name in dict.fromkeys(name for row in rows for name in row):
            self.inputs[name] = (
                rows[0][name] if len(rows) == 1 else Given.joined([row.get(name) for row in rows], counts)
            )

    def _from_file(self) -> tuple[dict[str, Given], list[str]]:
        """A faulty row stops the study, since the rows are a list that it wrote out, not a register to sift."""
        study, table = self.study, self.table
        path = study.file(self._more_file, study.place(*table.more_from.split(".")))
        self.run.use(frozenset([(TOP, table.more_from)]))
        found = read_table(path, [Column("id", "text"), *map(_column, table.keys.values())])
        found.raise_faults()
        _check_count(table, len(found) + len(self._places), Place(str(path)))
        study.notes += [f"{path}: {note}" for note in found.remarks()]
        self._places += [Place(str(path), row=row) for row in found.rows.tolist()]
        self._written += [set()] * len(found)
        ids = found.given["id"].per_case().tolist() if "id" in found.given else [""] * len(found)
        inputs = {self._input_of(name): given for name, given in found.given.items() if name != "id"}
        inputs, impossible = checked_rows(table, inputs, len(found))
        raise_any([error for errors in list(impossible.values())[:20] for error in errors])
        return inputs, [name or f"row{row}" for name, row in zip(ids, found.rows.tolist(), strict=True)]


def register_columns(table: StudyTable) -> list[Column]:
    """All that the table's register may have."""
    own = [_column(key) for key in table.keys.values() if key.model.column]
    return [*(registers.LINK_COLUMNS if table.reader == "links" else (registers.ID, registers.DATUM)), *own]


def _check_count(table: StudyTable, count: int, place: Place) -> None:
    if count > table.many:
        raise InputError(f"{table} has {count:,} entries, and the limit is {table.many:,}", place)


def _column(key: Key) -> Column:
    definition = key.definitions[0]
    kind = kind_of(key.name) if definition.unit.is_number else ""
    column = Column(key.name, definition.unit.text, (*key.model.headers,), definition.choices, kind=kind)
    return evolve(column, required=key.name in ("latitude", "longitude"))
