"""What a method takes, from its declaration: for a reader, and as a JSON Schema for an editor."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from attrs import frozen

from rfledger.language.schema import DIALECT, Schema, model_schema
from rfledger.language.spec import Definition
from rfledger.studies.method.declared import Method
from rfledger.studies.method.tables import TOP, Key, StudyTable
from rfledger.studies.register_files import FileModel
from rfledger.studies.registers import DATUM, LINK_COLUMNS
from rfledger.studies.study import StudyModel
from rfledger.studies.terrain import TerrainModel
from rfledger.units import BOOLEAN, ONE

READ_BY = {
    "links": "It names a register of links as `file`. Any of the register's columns is a key too, for its blanks.",
    "rows": "It may name a register as `file`. The other keys then fill its blanks.",
    "terrain": "`files` names the elevation tiles.",
}
LISTED_CHOICES = 8


@frozen
class KeyRow:
    """`takes` is a unit, or the words that are allowed."""

    name: str
    takes: str
    meaning: str
    default: str


def key_rows(table: StudyTable) -> list[KeyRow]:
    return [KeyRow(key.name, _takes(key), _meaning(key), _default(key)) for key in table.keys.values()]


def _takes(key: Key) -> str:
    def of(definition: Definition) -> str:
        if definition.choices:
            return ", ".join(definition.choices[:LISTED_CHOICES]) + ", …" * (len(definition.choices) > LISTED_CHOICES)
        return (
            "true, false"
            if definition.unit == BOOLEAN
            else "number"
            if definition.unit == ONE
            else str(definition.unit)
        )

    words = "two edges" if key.model.edges else "; or ".join(dict.fromkeys(map(of, key.definitions)))
    words = f"see {key.model.entry_of.partition(':')[0]}" if key.model.entry_of else words
    return words + "; one or a list" * (key.model.many > 1)


def _meaning(key: Key) -> str:
    return ". ".join(filter(None, (key.definitions[0].title, key.model.note.removesuffix("."))))


def _default(key: Key) -> str:
    """A default that is a plain value. One that is computed shows in the trace."""
    if key.model.default is not None:
        return str(key.model.default).lower() if isinstance(key.model.default, bool) else str(key.model.default)
    branches = key.definitions[0].branches if key.definitions[0].kind == "input" else ()
    formula = branches[0].formula if len(branches) == 1 and not branches[0].when else None
    if formula is None or any(formula.term.names()):
        return ""
    return formula.text.replace(" * [", "[").replace("[", " ").replace("]", "").replace("'", "")


def rules(table: StudyTable) -> Iterator[str]:
    """In sentences, whether the table is needed, and what it needs in any case."""
    if table.required:
        yield "The study needs it."
    if table.reader:
        yield READ_BY[table.reader]
    needs = (need for part in table.parts for need in part.model.needs if not need.when)
    if names := dict.fromkeys(name for need in needs for name in need.names):
        yield f"It needs {', '.join(' or '.join(f'`{one}`' for one in name.split('|')) for name in names)}."


def described_tables(method: Method) -> list[StudyTable]:
    return [table for table in method.tables.values() if table.keys or table.reader]


def study_schema(method: Method) -> Schema:
    """Keys under their present names. It allows older spellings, and leaves units and needs to `check`."""
    definitions: Schema = {}
    root: Schema = model_schema(StudyModel, definitions) | {"required": ["method"]}
    root["properties"]["method"] = {"const": method.name}
    for table in method.tables.values():
        own = _table_at(root, table.path) if table.reader != "terrain" else {"properties": {}}
        own["description"] = table.title
        for key in table.keys.values():
            *inner, name = key.name.split(".")
            _table_at(own, tuple(inner))["properties"][name] = _key_schema(key)
        own["properties"] = _read_elsewhere(table, definitions) | own["properties"]
        if table.reader == "terrain":
            terrain = model_schema(TerrainModel, definitions)
            _table_at(root, table.path[:-1])["properties"][table.path[-1]] = {
                "anyOf": [terrain, terrain["properties"]["files"]]
            }
    for table in method.tables.values():
        for old, _ in (pair for part in table.parts for pair in part.model.renamed.items()):
            keys = old.split(".")[1:] if old.startswith(f"{TOP}.") else [*table.path, *old.split(".")]
            _table_at(root, tuple(keys[:-1]))["properties"].setdefault(keys[-1], {"deprecated": True})
        for *holder, name in (old.split(".") for part in table.parts for old in part.model.was):
            _table_at(root, tuple(holder))["properties"].setdefault(name, {"deprecated": True})
    for table in sorted((table for table in method.tables.values() if table.many), key=lambda one: -len(one.path)):
        holder_keys = _table_at(root, table.path[:-1])["properties"]
        row = holder_keys[table.path[-1]]
        holder_keys[table.path[-1]] = {"anyOf": [{"type": "array", "items": row}, *[row] * table.or_one]}
    return {"$schema": DIALECT, "title": f"A study: {method.head.model.title}", **root, "definitions": definitions}


def _table_at(schema: Schema, path: tuple[str, ...]) -> Schema:
    for name in path:
        schema = schema["properties"].setdefault(name, {})
        schema |= {"type": "object", "additionalProperties": False, "properties": schema.get("properties", {})}
    return schema


def _key_schema(key: Key) -> Schema:
    row: dict[str, Any] = {"description": f"{_meaning(key)} ({_takes(key)})"}
    if all(one.choices for one in key.definitions) and not key.model.many:
        row["examples"] = [choice for one in key.definitions for choice in one.choices]
    is_list = key.model.many > 1 or key.model.edges or any(one.axis for one in key.definitions)
    return row if is_list else row | {"type": ["string", "number", "boolean"]}


def _read_elsewhere(table: StudyTable, definitions: Schema) -> Schema:
    found: Schema = {"id": {"type": ["string", "number"]}} if table.many else {}
    if table.reader in ("links", "rows"):
        columns = LINK_COLUMNS[1:] if table.reader == "links" else (DATUM,)
        found |= {one.name: {"description": f"For the rows that have no {one.name} ({one.unit})"} for one in columns}
        found |= model_schema(FileModel, definitions)["properties"]
    return found
