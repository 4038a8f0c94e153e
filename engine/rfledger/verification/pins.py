"""A whole study, run again and held against the values and tables that its user has pinned."""

from __future__ import annotations

import csv
import io
import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from attrs import frozen

from rfledger.errors import InputError, Place, suggest
from rfledger.language.document import flattened
from rfledger.language.graph import Graph
from rfledger.language.library import BUNDLE, Library
from rfledger.studies.outcome import Batch, Outcome, column_name
from rfledger.studies.performing import perform
from rfledger.studies.study import Study
from rfledger.text import read_text
from rfledger.units import convert_typed, parse_unit
from rfledger.verification.examples import Pin

MAX_TABLE_BYTES = 100_000_000
# These are in words, which a later release may choose otherwise.
UNPINNED = ("id", "reason", "warnings", "marks")

# A row's id, and how many rows before it have the same.
RowKey = tuple[str, int]


@frozen
class PinnedTable:
    path: Path
    headers: list[str]
    rows: dict[RowKey, list[str]]


def read_tables(pin: Pin) -> list[PinnedTable]:
    return [_read_table(pin.example.document.path.parent / name) for name in pin.model.tables]


def _read_table(path: Path) -> PinnedTable:
    reader = csv.reader(io.StringIO(read_text(path, MAX_TABLE_BYTES)))
    try:
        headers, rows = next(reader, []), []
        if "id" not in headers:
            raise InputError("there is no column 'id'; pin a copy of a run's own CSV file", Place(str(path), 1))
        for row in filter(None, reader):
            if len(row) != len(headers):
                raise InputError(
                    f"the row has {len(row)} cells for {len(headers)} headers", Place(str(path), reader.line_num)
                )
            rows.append(row)
    except csv.Error as error:
        raise InputError(f"this is not CSV: {error}", Place(str(path), reader.line_num)) from None
    ids = (row[headers.index("id")] for row in rows)
    return PinnedTable(path, headers, dict(zip(_keys(ids), rows, strict=True)))


def _keys(ids: Iterator[str]) -> Iterator[RowKey]:
    seen: Counter[str] = Counter()
    for name in map(_plain, ids):
        yield name, seen[name]
        seen[name] += 1


def _plain(text: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from taking text for a formula."""
    return text.lstrip("'")


def run_pinned(pin: Pin, library: Library) -> Outcome:
    specs, catalog = (
        [folder.path for folder in folders if folder.path not in (BUNDLE / "specs", BUNDLE / "catalog")]
        for folders in (library.spec_folders, library.catalog_folders)
    )
    path = pin.example.document.path.parent / pin.model.file
    return perform(Study(path, specs=specs, catalog=catalog, settings=dict(flattened(pin.model.set))))


def pinned_value(outcome: Outcome, name: str, case: str) -> tuple[Graph, str, Any]:
    """The spec, the quantity and the value that a column or a quantity stands for; by default in the worst case."""
    batch, number = outcome.find(name, case)
    if batch.failed[number]:
        raise InputError(f"the case has no result: {batch.reason(number)}")
    quantity = batch.columns.get(name, name)
    return batch.evaluation.problem.graph, quantity, batch.trace(quantity, number).root.value


def differences(table: PinnedTable, outcome: Outcome, digits: int) -> Iterator[tuple[str, str]]:
    """Each column with what differs in it, if anything. Rows that have come or gone are a difference in `id`."""
    batches = [batch for batch in outcome.batches if batch.table == table.path.stem]
    if not batches:
        known = dict.fromkeys(batch.table for batch in outcome.batches)
        yield "", f"the study has no table '{table.path.stem}'{suggest(table.path.stem, known)}"
        return
    keys = list(_keys(name for batch in batches for name in batch.ids.tolist()))
    changes = {"gone": table.rows.keys() - set(keys), "new": set(keys) - table.rows.keys()}
    yield "id", "; ".join(f"{len(ids):,} {word}, such as '{min(ids)[0]}'" for word, ids in changes.items() if ids)
    for position, header in enumerate(table.headers):
        if (name := column_name(header)) in UNPINNED:
            continue
        if not any(name in (*batch.columns, *batch.labels) for batch in batches):
            yield name, "the table has no such column"
            continue
        unit = header.removeprefix(name).strip()[1:-1]
        values = (value for batch in batches for value in _column(batch, name, unit))
        pairs = (
            (key[0], table.rows[key][position], now) for key, now in zip(keys, values, strict=True) if key in table.rows
        )
        moved = [pair for pair in pairs if not _is_same(*pair[1:], digits, unit.startswith("dB"))]
        first = "'{}', which was {} and is {}".format(*(_shown(value) for value in moved[0])) if moved else ""
        yield name, f"{len(moved):,} of the rows differ, such as {first}" * bool(moved)


def _column(batch: Batch, name: str, unit: str) -> list[Any]:
    if name not in (*batch.columns, *batch.labels):
        return [""] * len(batch)
    values = batch.values(name)
    if batch.unit(name).is_number and unit:
        values = convert_typed(values, batch.unit(name), parse_unit(unit))
    return ["" if value != value else value for value in values.tolist()]


def _is_same(pinned: str, value: Any, digits: int, in_decibels: bool) -> bool:
    """Decibels near 0 are held to as many places as other numbers are to digits."""
    if isinstance(value, str):
        return _plain(pinned) == _plain(value)
    try:
        return math.isclose(float(pinned), value, rel_tol=10.0**-digits, abs_tol=10.0**-digits * in_decibels)
    except ValueError:
        return False


def _shown(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else value[:60] or "blank"
