"""A new study: a short, commented file whose values are left for the user to fill in."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterator
from pathlib import Path

from rfledger.errors import InputError, Place, suggest
from rfledger.files.outputs import check_output, output
from rfledger.files.recognition import Reading, recognised
from rfledger.language.library import METHOD_ENDING, Library
from rfledger.studies.keys import UNFILLED, register_columns
from rfledger.studies.method.declared import Method
from rfledger.studies.method.describing import key_rows, study_schema
from rfledger.studies.method.tables import TOP, StudyTable
from rfledger.studies.study import Paths
from rfledger.text import read_text, replacing

STARTER_ENDING = ".starter.txt"
MAX_STARTER_BYTES = 100_000
SCHEMA = "study.schema.json"
LISTED_HEADERS = 30

Name = str | os.PathLike[str]


def init(
    method: str,
    out: Name,
    *,
    register: Name | None = None,
    terrain: Name | None = None,
    specs: Paths = (),
    catalog: Paths = (),
) -> Path:
    """Write study.toml and its schema into a folder, and give the path of the study. No study is overwritten."""
    folder, folders = Path(out), {"specs": list(specs), "catalog": list(catalog)}
    library, path = Library(folders["specs"], folders["catalog"]), folder / "study.toml"
    if method not in library.method_names():
        raise InputError(f"unknown method '{method[:80]}'{suggest(method, library.method_names())}")
    if os.path.lexists(path):
        raise InputError("there is a study here already, which is kept; choose another --out", Place(str(path)))
    for name in (name for name in (register, terrain) if name is not None and not os.path.exists(name)):
        raise InputError("no such file or folder", Place(os.fspath(name)))
    declared = Method(library, method)
    text = _starter(declared)
    if register is not None:
        table = _read_by(declared, ("links", "rows"), "register")
        reading = recognised(Path(register), register_columns(table), library)
        lines = [f"file = {_path(register, folder)}", *[f"layout = {_quoted(reading.layout)}"] * bool(reading.layout)]
        text = _with(text, table, lines, list(_column_map(table, reading)))
    if terrain is not None:
        text = _with(text, _read_by(declared, ("terrain",), "terrain"), [f"files = {_path(terrain, folder)}"], [])
    head = [
        f"#:schema ./{SCHEMA}",
        f"# Fill in each \"{UNFILLED}\". Then 'rfledger check study.toml' names whatever is still missing or wrong.",
        f"# 'rfledger keys {method}' lists every key.",
        f"method = {_quoted(method)}",
        *(f"{key} = [{', '.join(_path(one, folder) for one in some)}]" for key, some in folders.items() if some),
    ]
    schema = json.dumps(study_schema(declared), indent=1)
    if not (folder / SCHEMA).is_file() or (folder / SCHEMA).read_bytes() != schema.encode():
        check_output(folder / SCHEMA)
    with output(folder / SCHEMA) as scratch:
        scratch.write_bytes(schema.encode())
    with replacing(path) as scratch:
        scratch.write_text("\n".join([*head, text.strip(), ""]), encoding="utf-8")
    return path


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", r"\u007f")


def _path(name: Name, folder: Path) -> str:
    """As a study names it: from its own folder, unless it is on another drive."""
    try:
        return _quoted(Path(os.path.relpath(Path(name).resolve(), folder.resolve())).as_posix())
    except ValueError:
        return _quoted(Path(name).resolve().as_posix())


def _starter(method: Method) -> str:
    """The method's own starter beside its file, or else the tables and keys that it says it needs."""
    own = method.head.document.path
    if (path := own.with_name(own.name.removesuffix(METHOD_ENDING) + STARTER_ENDING)).is_file():
        return read_text(path, MAX_STARTER_BYTES)
    tables = [table for table in method.tables.values() if table.name == TOP or table.required]
    return "\n".join(line for table in tables for line in _needed(table))


def _needed(table: StudyTable) -> Iterator[str]:
    needs = {
        name.partition("|")[0]
        for part in table.parts
        for need in part.model.needs
        if not need.when
        for name in need.names
    }
    yield from ("", f"{table}  # {' '.join(table.title.split())}".removesuffix("  # ")) if table.name != TOP else ()
    yield from [f'file = "{UNFILLED}"'] * (table.reader in ("links", "rows"))
    for row in key_rows(table):
        is_open = row.name in needs and not table.reader
        yield f'{"" if is_open else "# "}{row.name} = "{UNFILLED}"  # {" ".join(row.meaning.split())} ({row.takes})'


def _read_by(method: Method, readers: tuple[str, ...], what: str) -> StudyTable:
    for table in (table for reader in readers for table in method.tables.values() if table.reader == reader):
        return table
    raise InputError(f"a study by {method.name} takes no {what}")


def _with(text: str, table: StudyTable, lines: list[str], below: list[str]) -> str:
    """The starter with these lines at the top of a table, in place of those that it has for the same keys."""
    found = re.search(rf"(?ms)^(# )?{re.escape(str(table))}([^\n]*)\n(.*?)(?=^$|\Z)", text)
    if found is None:
        return "\n".join([text.rstrip(), "", str(table), *lines, *below, ""])
    keys = "|".join(line.partition(" ")[0] for line in lines)
    rest = [line for line in found[3].splitlines() if not re.match(rf"(# )?({keys}) ", line)]
    return text[: found.start()] + "\n".join([f"{table}{found[2]}", *lines, *rest, *below, ""]) + text[found.end() :]


def _column_map(table: StudyTable, reading: Reading) -> Iterator[str]:
    """Guesses stay comments: a wrong one would give a confident result."""
    if reading.layout:
        return
    yield f"# Columns that are recognised: {', '.join(reading.found) or 'none'}."
    if reading.guesses:
        yield from (
            "",
            f"[{table.name}.columns]",
            "# These are guesses from the headers. Check each, and take away its #.",
        )
        yield '# A header that states no unit needs one after it, as in "Freq (MHz)".'
        yield from (f"# {name} = {_quoted(header)}" for name, header in reading.guesses.items())
    if others := [header for header in reading.spare if header not in reading.guesses.values()]:
        yield f"# Other headers: {', '.join(map(_quoted, others[:LISTED_HEADERS]))}" + ", …" * (
            len(others) > LISTED_HEADERS
        )
