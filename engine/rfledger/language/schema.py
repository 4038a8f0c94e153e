"""JSON Schemas of spec and catalog files, for editors. Run this module to write the shipped ones again."""

from __future__ import annotations

import json
import types
import typing
from pathlib import Path
from typing import Any

import attrs

from rfledger.errors import InputError, suggest
from rfledger.language.catalog import Field, Table
from rfledger.language.library import PACKAGE, Library
from rfledger.language.models import BOOKKEEPING, CellModel, EntryModel, SpecModel, TableModel
from rfledger.text import replacing
from rfledger.units import BOOLEAN

SHIPPED = PACKAGE / "schemas"
DIALECT = "http://json-schema.org/draft-07/schema#"
# The schemas that are not of one table: a spec, and a catalog file with fields of its own.
GENERAL = ("spec", "table")
TYPES = {str: "string", float: "number", int: "integer", bool: "boolean"}
CLOSED = {"enum": ["both", "low", "high"]}
CHOICES = {
    "closed": CLOSED,
    "beyond": {"enum": ["warning", "error", "limit"]},
    "bookkeeping": {"enum": list(BOOKKEEPING)},
}

Schema = dict[str, Any]


def schema(name: str = "spec", library: Library | None = None) -> Schema:
    """The schema of a spec file ("spec"), of any catalog file ("table"), or of entries for the named table."""
    library = library or Library()
    definitions: Schema = {}
    if name == "spec":
        title, body = "An rfledger spec", model_schema(SpecModel, definitions)
    elif name == "table":
        title, body = "An rfledger catalog file", _catalog_file(None, definitions)
    elif name in library.table_names():
        table = library.table(name)
        title, body = f"Entries for {name}: {table.title}", _catalog_file(table, definitions)
    else:
        known = [*GENERAL, *library.table_names(), *library.method_names()]
        raise InputError(
            f"there is no schema '{name[:80]}'{suggest(name, known) or '; name a table, a method, or spec'}"
        )
    return {"$schema": DIALECT, "title": title, **body, "definitions": definitions}


def schema_text(name: str, library: Library) -> str:
    return json.dumps(schema(name, library), indent=1, ensure_ascii=False) + "\n"


def shipped_path(name: str) -> Path:
    return SHIPPED / f"{name}.json"


def _reference(name: str) -> Schema:
    return {"$ref": f"#/definitions/{name}"}


def _one_or_many(item: Schema) -> Schema:
    return {"anyOf": [item, {"type": "array", "items": item}]}


def _of_type(kind: Any, definitions: Schema) -> Schema:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin is list:
        return _one_or_many(_of_type(arguments[0], definitions))
    if origin is dict:
        return {"type": "object", "additionalProperties": _of_type(arguments[1], definitions)}
    if origin in (types.UnionType, typing.Union):
        models = [_of_type(argument, definitions) for argument in arguments if attrs.has(argument)]
        return models[0] if models else {"type": [TYPES[argument] for argument in arguments if argument in TYPES]}
    if kind is Any:
        return {}
    if not attrs.has(kind):
        return {"type": TYPES[kind]}
    name = kind.__name__.removesuffix("Model").lower()
    if name not in definitions:
        table = model_schema(kind, definitions)
        short = getattr(kind, "SHORTHAND", "")
        definitions[name] = {"anyOf": [table["properties"][short], table]} if short else table
    return _reference(name)


def model_schema(model: Any, definitions: Schema) -> Schema:
    hints = typing.get_type_hints(model)
    keys = {field.name.rstrip("_"): field for field in attrs.fields(model)}
    return {
        "type": "object",
        "properties": {key: CHOICES.get(key) or _of_type(hints[f.name], definitions) for key, f in keys.items()},
        "required": [key for key, field in keys.items() if field.default is attrs.NOTHING],
        "additionalProperties": False,
    }


def _catalog_file(table: Table | None, definitions: Schema) -> Schema:
    file, entry = model_schema(TableModel, definitions), model_schema(EntryModel, definitions)
    if table is None:
        entry["additionalProperties"] = row = _of_type(CellModel, definitions)
        row = {"items": row}
    else:
        cells = {name: _cell(field, definitions) for name, field in table.fields.items()}
        entry["properties"] |= cells
        entry["properties"]["extends"] |= {"examples": [known.name for known in table.entries]}
        row = {"items": list(cells.values()), "minItems": len(cells), "maxItems": len(cells)}
        file["properties"]["table"] = {"const": table.name}
        file["anyOf"] = [{"required": ["source"]}, {"required": ["recommendation"]}]
    file["properties"]["entry"] = {"type": "object", "additionalProperties": entry}
    file["properties"]["rows"] = {"type": "array", "items": {"type": "array", **row}}
    return file


def _cell(field: Field, definitions: Schema) -> Schema:
    value: Schema
    if field.unit.is_number:
        name, value = "number_cell", {"type": ["number", "string"], "pattern": r"^\s*[-+−–]?\s*([0-9.]|inf)"}
    elif field.choices:
        name, value = f"{field.name}_choice_cell", {"enum": list(field.choices)}
    else:
        name, value = (
            ("boolean_cell", {"type": "boolean"}) if field.unit == BOOLEAN else ("text_cell", {"type": "string"})
        )
    table = model_schema(CellModel, definitions)
    table["properties"]["value"] = _one_or_many(value)
    for part in ("min", "max", "mode"):
        table["properties"][part] = value if field.unit.is_number else False
    table["dependencies"] = {"min": ["max"], "max": ["min"]}
    definitions[name] = {"anyOf": [*_one_or_many(value)["anyOf"], table]}
    unit = f". A bare number is in {field.unit}" * (field.unit.is_number and field.unit.text != "1")
    return {"description": field.title + unit, "allOf": [_reference(name)]}


def write_shipped() -> None:
    """Tables with keys are those that users add to. The rest hold coefficients."""
    library = Library()
    for name in (*GENERAL, *(name for name in library.table_names() if library.table(name).keys)):
        with replacing(shipped_path(name)) as scratch:
            scratch.write_text(schema_text(name, library), encoding="utf-8")


if __name__ == "__main__":
    write_shipped()
