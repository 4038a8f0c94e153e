"""Values from a command line, a TOML file, a file of cases or a program, as the inputs of a spec."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from attrs import evolve

from rfledger.errors import InputError, Place, RfledgerError, raise_any, suggest
from rfledger.evaluate.given import STRINGS, Deferred, Given, Inputs, Origin, Source
from rfledger.files.headers import folded
from rfledger.files.patterns import MEASURED, pattern_files
from rfledger.files.profiles import profile_columns, read_profile
from rfledger.files.tables import Column, Table, read_table
from rfledger.files.typed import kind_of, typed_value
from rfledger.language.catalog import collecting
from rfledger.language.graph import Graph
from rfledger.language.spec import Definition
from rfledger.units import BOOLEAN, ONE, TEXT, convert_typed, parse_unit, split_quantity

# Any other unknown column in a file of cases is refused, since it may be a misspelt input that has a default.
ANNOTATIONS = ("remark", "note", "comment", "description", "name", "label")


def column_for(name: str, definition: Definition, required: bool = False) -> Column:
    return Column(name, definition.unit.text, definition.headers, definition.choices, required)


def axis_files(graph: Graph, key: str, paths: Sequence[Path | None]) -> dict[str, Given]:
    """The inputs that the file input `key` supplies, from one file for each case. None leaves a case blank."""
    if graph.spec.name == MEASURED:
        return pattern_files(paths)
    axis = graph.spec.files[key]
    wanted = {name: definition for name, definition in graph.spec.inputs.items() if definition.axis == axis}
    columns = {
        name: column_for(name, definition, not definition.branches or definition.in_file)
        for name, definition in wanted.items()
    }
    names = {path: str(path or "") for path in paths}
    if key == "profile" and (named := profile_columns(columns)):
        # SF.1006's profiles start at the earth station, whichever end transmits.
        columns, from_transmitter = named, "earth station" not in graph.spec.definitions[axis].title
        tables = {path: read_profile(path, [*columns.values()], from_transmitter) for path in names if path}
    else:
        tables = {path: read_table(path, [*columns.values()]) for path in names if path}
    for path, table in tables.items():
        table.raise_faults()
        if not len(table):
            raise InputError("the file has no rows of data", Place(names[path]))
    notes = np.array(["; ".join(tables[path].remarks()) if path else "" for path in names], STRINGS)
    number = {path: position for position, path in enumerate(names)}
    index = None if len(paths) == 1 else np.array([number[path] for path in paths], dtype=np.int64)
    inputs = {}
    for name, definition in wanted.items():
        found = [tables[path].given.get(columns[name].name) if path else None for path in names]
        for given in filter(None, found):
            if given.blank().any() and not given.blank().all():
                raise InputError(
                    "the cell is blank, though others in its column are not",
                    given.origin(int(given.blank().argmax())).place,
                )
        if any(found):
            headers = np.array([given.origin(0).place.column if given else "" for given in found], STRINGS)
            source = Source(np.array(list(names.values()), STRINGS), column=headers, note=notes)
            items: list[Any] = [given.per_case() if given and not given.blank().all() else [] for given in found]
            inputs[name] = evolve(Given.series(items, definition.unit.text, source), index=index)
    return inputs


def file_notes(inputs: Mapping[str, Given]) -> list[str]:
    """What a user should be told of how the files of one case were read."""
    origins = [given.origin(0) for given in inputs.values() if given.offsets is not None]
    return list(dict.fromkeys(f"{origin.place.file}: {origin.note}" for origin in origins if origin.note))


def typed_input(definition: Definition, typed: Any, place: Place) -> Given:
    """One value as a person wrote it, or a list of them for an input along an axis."""
    unit = "text" if definition.unit == TEXT else definition.unit.text
    source = Source.of(Origin(place, ", ".join(map(str, typed)) if isinstance(typed, list) else _as_typed(typed)))
    if isinstance(typed, list) and definition.axis:
        return Given.series([[value_as_typed(definition, item) for item in typed]], unit, source)
    if isinstance(typed, list | dict):
        raise InputError("this takes a single value")
    return Given.each([value_as_typed(definition, typed)], unit, source)


def value_as_typed(definition: Definition, typed: Any) -> Any:
    """One value in its input's unit. A coordinate may be written as 101 W, and a bandwidth as 30M0D7W."""
    return typed_value(typed, definition.unit, definition.choices, kind_of(definition.name, definition.title))


def _as_typed(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def typed_inputs(graph: Graph, values: Mapping[str, tuple[Any, Place]], folder: Path = Path()) -> dict[str, Given]:
    """Inputs and overrides by name, each with its place. Files are relative to `folder`."""
    inputs: dict[str, Given] = {}
    errors: list[RfledgerError] = []
    for name, (typed, place) in values.items():
        with collecting(errors, place, name):
            if name in graph.spec.files:
                inputs |= axis_files(graph, name, [folder / str(typed)])
            else:
                inputs[name] = typed_input(find_definition(graph, name), typed, place)
    raise_any(errors)
    return inputs


def find_definition(graph: Graph, name: str) -> Definition:
    if name not in graph.nodes and (hint := suggest(name, graph.spec.files)).startswith("; did"):
        raise InputError(f"{graph.spec.name} has no input '{name}'{hint}")
    return graph.node(name).definition


def read_cases(
    graph: Graph, path: Path, locate: Callable[[str, Place], Path] | None = None
) -> tuple[dict[str, Given], Table]:
    """A case for each row. A column may be an input, a quantity to override, or a file.

    `locate` finds the file that a cell names; by default it is relative to `path`.
    """
    values = {name: d for name, d in graph.spec.definitions.items() if d.kind in ("input", "quantity")}
    columns = [evolve(column_for(name, definition), aliases=()) for name, definition in values.items()]
    table = read_table(path, [*columns, *(Column(key, "text") for key in {*graph.spec.files, "id"} - set(values))])
    known = [*graph.spec.inputs, *graph.spec.files, "id"]
    raise_any(
        [
            InputError(
                f"unknown input{suggest(h.split('(')[0].strip(), known)}",
                Place(str(path), column=h),
            )
            for h in table.unknown
            if folded(h).removesuffix("s") not in ANNOTATIONS
        ]
    )
    table.raise_faults()
    inputs = {name: given for name, given in table.given.items() if name in values}
    for key in graph.spec.files.keys() & table.given.keys():
        cells, find = table.given[key], locate or (lambda cell, _: path.parent / cell)
        named = enumerate(cells.per_case().tolist())
        inputs |= axis_files(graph, key, [find(cell, cells.origin(n).place) if cell else None for n, cell in named])
    return inputs, table


def program_inputs(graph: Graph, values: Mapping[str, Any]) -> Inputs:
    """Inputs from Python: quantities, text such as "6 GHz", paths, or arrays of these with an item per case."""
    inputs: Inputs = {}
    for name, value in values.items():
        try:
            if isinstance(value, Given | Deferred):
                inputs[name] = value
            elif name in graph.spec.files:
                paths = [value] if isinstance(value, str | os.PathLike) else value
                inputs |= axis_files(graph, name, [Path(path) if path else None for path in paths])
            elif value is not None:
                inputs[name] = _program_input(name, find_definition(graph, name), value)
        except RfledgerError as error:
            raise error.at(Place(), name) from None
    return inputs


@functools.lru_cache(maxsize=1024)
def _argument(name: str) -> Source:
    return Source(f"argument {name}")


def _program_input(name: str, definition: Definition, value: Any) -> Given:
    if isinstance(value, str):
        return typed_input(definition, value, Place(f"argument {name}"))
    numbers, source, unit = _magnitudes(definition, value), _argument(name), definition.unit.text
    if not isinstance(numbers, list) and not getattr(numbers, "ndim", 0):
        return Given.each([numbers], unit, source)
    nested = any(np.ndim(item) for item in numbers) if isinstance(numbers, list) else numbers.ndim > 1
    if nested and (not definition.axis or any(np.ndim(item) != 1 for item in numbers)):
        raise InputError("give one value, or a flat array with a value for each case")
    if definition.axis:
        return Given.series(list(numbers) if nested else [numbers], unit, source)
    given = Given.each(numbers, unit, source)
    return given if len(given) != 1 else evolve(given, index=np.zeros(1, np.int64))


def _magnitudes(definition: Definition, value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_magnitudes(definition, item) for item in value]
    if value is None:
        return "" if definition.unit == TEXT else np.nan
    if isinstance(value, str):
        return value_as_typed(definition, value)
    magnitude, unit = split_quantity(value)
    if unit == definition.unit.text and (type(magnitude) is float or getattr(magnitude, "dtype", None) == np.float64):
        return np.asarray(magnitude)
    if definition.unit == TEXT:
        return np.asarray(magnitude).astype(STRINGS)
    try:
        numbers = np.asarray(magnitude, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{str(value)[:40]!r} is not a number") from None
    if definition.unit not in (ONE, BOOLEAN) and magnitude is value:
        raise InputError(f'a unit is needed, as in rfledger.quantity(value, "{definition.unit}")')
    return numbers if definition.unit == BOOLEAN else convert_typed(numbers, parse_unit(unit), definition.unit)
