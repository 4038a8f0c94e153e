"""The interferers of a study, from its [[interferer]] tables and from a file."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np
from attrs import fields_dict, frozen

from rfledger.errors import InputError, Place, RfledgerError, raise_any, suggest
from rfledger.evaluate.given import STRINGS, Given, Origin, Source
from rfledger.files.inputs import column_for, value_as_typed
from rfledger.files.tables import Column, read_table
from rfledger.language.catalog import collecting
from rfledger.language.graph import Graph
from rfledger.language.spec import Definition
from rfledger.studies.study import Study, prefixed

PREFIX = "i_"
MAX_INTERFERERS = 100_000
# Each way to state a level, and the keys that it needs besides.
LEVELS = {
    "pfd": (),
    "total_pfd": ("bandwidth",),
    "power_density": (),
    "power": ("bandwidth",),
    "eirp_density": ("path_loss",),
    "eirp": ("path_loss", "bandwidth"),
}


@frozen(eq=False)
class Interferer:
    id: str
    place: Place
    values: dict[str, tuple[float, Origin]]


@frozen(eq=False)
class Interferers:
    """`inputs` have an item for each id."""

    ids: list[str]
    inputs: dict[str, Given]


def read_interferers(study: Study, graph: Graph) -> Interferers:
    """A faulty interferer stops the study, since a sum without it would be too low."""
    keys = {key: graph.nodes[name].definition for key, name in prefixed(graph, PREFIX).items()}
    errors: list[RfledgerError] = []
    items = [*_written(study, keys, errors), *_listed(study, keys)]
    raise_any(errors)
    if not items:
        raise InputError("the study needs an [[interferer]], or an 'interferer_file' with rows", study.place("method"))
    errors += [InputError(f"{item.id}: {fault}", item.place) for item in items for fault in _faults(item)]
    raise_any(errors[:20])
    counts = Counter(item.id for item in items)
    ids = [f"{item.id}#{number}" if counts[item.id] > 1 else item.id for number, item in enumerate(items, 1)]
    used = dict.fromkeys(key for item in items for key in item.values)
    return Interferers(ids, {PREFIX + key: _column(items, key, keys[key].unit.text) for key in used})


def _column(items: list[Interferer], key: str, unit: str) -> Given:
    cells = [item.values.get(key) or (np.nan, Origin(item.place)) for item in items]
    sources = [Source.of(origin) for _, origin in cells]
    parts = (
        np.array([getattr(source, name) for source in sources], np.int64 if name in ("line", "row") else STRINGS)
        for name in fields_dict(Source)
    )
    return Given.each([value for value, _ in cells], unit, Source(*parts))


def _written(study: Study, keys: dict[str, Definition], errors: list[RfledgerError]) -> Iterator[Interferer]:
    tables = study.value("interferer") or []
    if not isinstance(tables, list):
        raise InputError("write [[interferer]], with double brackets", study.place("interferer"))
    for number, table in enumerate(tables):
        values = {}
        for key, typed in ((key, typed) for key, typed in table.items() if key != "id"):
            place = study.place("interferer", number, key)
            if key not in keys:
                errors.append(InputError(f"unknown key '{key}' in [[interferer]]{suggest(key, ['id', *keys])}", place))
                continue
            with collecting(errors, place, key):
                values[key] = value_as_typed(keys[key], typed), Origin(place, str(typed))
        name = str(table.get("id", "")).strip() or f"interferer{number + 1}"
        yield Interferer(name, study.place("interferer", number), values)


def _listed(study: Study, keys: dict[str, Definition]) -> Iterator[Interferer]:
    if (written := study.value("interferer_file")) is None:
        return
    path = study.file(written, study.place("interferer_file"))
    table = read_table(path, [Column("id", "text"), *(column_for(key, definition) for key, definition in keys.items())])
    table.raise_faults()
    if len(table) > MAX_INTERFERERS:
        raise InputError(
            f"a file has at most {MAX_INTERFERERS:,} interferers; 'count' groups equal ones", Place(str(path))
        )
    study.notes += table.notes
    if table.unknown:
        study.notes.append(f"{path}: columns not used: {', '.join(table.unknown)}")
    columns = {key: given.per_case().tolist() for key, given in table.given.items()}
    ids = columns.pop("id", [""] * len(table))
    for record, row in enumerate(table.rows.tolist()):
        filled = (key for key, column in columns.items() if not np.isnan(column[record]))
        values = {key: (columns[key][record], table.given[key].origin(record)) for key in filled}
        yield Interferer(ids[record] or f"row{row}", Place(str(path), row=row), values)


def _faults(item: Interferer) -> Iterator[str]:
    levels = [key for key in LEVELS if key in item.values]
    if len(levels) != 1:
        yield f"give exactly one of {', '.join(LEVELS)}" + f", not {' and '.join(levels)}" * bool(levels)
        return
    level = levels[0]
    yield from (f"'{level}' needs '{key}'" for key in LEVELS[level] if key not in item.values)
    if "frequency" in item.values and "bandwidth" not in {*item.values, *LEVELS[level]}:
        yield "'frequency' needs 'bandwidth'"
    if "path_loss" in item.values and "path_loss" not in LEVELS[level]:
        yield f"'path_loss' goes with an e.i.r.p., not with '{level}'; for another loss, write 'extra_loss'"
    directions = [key for key in ("off_axis", "victim_gain") if key in item.values]
    if directions and level.startswith("power"):
        yield f"'{level}' is at the receiver input, so '{directions[0]}' would have no effect"
    elif len(directions) > 1:
        yield "give 'off_axis' or 'victim_gain', not both"
