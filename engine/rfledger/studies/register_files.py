"""The keys of a study that say how to read a register, laid over the layout that they name."""

from __future__ import annotations

from collections.abc import Sequence

from attrs import Factory, evolve, fields, frozen

from rfledger.errors import InputError, RfledgerError, raise_any, suggest
from rfledger.evaluate.given import Given, Origin
from rfledger.files.headers import Column
from rfledger.files.headings import NoHeader
from rfledger.files.joins import read_parts
from rfledger.files.layouts import ColumnModel, Layout, LayoutModel, PartModel, find_layout, load_layout
from rfledger.files.members import SeveralTables
from rfledger.files.projections import from_grid, grid_unit
from rfledger.files.records import all_faults
from rfledger.files.tables import Table
from rfledger.language.document import Keys, Scalar, read_document
from rfledger.studies.study import Study

CRS = Column("crs", "text")
# A column that the study carries along into its results has this before its name.
CARRIED, LICENCE = "carried ", "licence"
MAX_CARRIED = 50
# What stands in the place of each coordinate in a grid, and its usual other name.
GRID = {"latitude": ("northing", "y"), "longitude": ("easting", "x")}


@frozen
class FileModel:
    """The keys that say how to read a register."""

    file: str
    layout: str | None = None
    columns: dict[str, ColumnModel] = Factory(dict)
    keep: dict[str, list[Scalar]] = Factory(dict)
    drop: dict[str, list[Scalar]] = Factory(dict)
    carry: list[str] = Factory(list)
    licence: str | None = None
    crs: Scalar | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None


FILE_KEYS = tuple(attribute.name for attribute in fields(FileModel))


def read_records(study: Study, key: str, wanted: Sequence[Column]) -> tuple[Table, dict[str, Given]]:
    """The records of the register that the study's table `key` names, and the layout's values for their blanks.

    Eastings and northings come back as latitudes and longitudes.
    """
    study.require((key,), "file")
    written = {name: value for name, value in study.value(key).items() if name in FILE_KEYS}
    model = evolve(study.document, data={key: written}).structure(FileModel, key)
    path = study.file(model.file, study.place(key, "file"))
    layout = _overlaid(_layout(study, key, model.layout), model, study, key)
    wanted = [*wanted, *_carried(layout, model, study, key)]
    stated = {
        name: Given.one(str(value), "text", Origin(layout.place(name), str(value)))
        for name, value in (("datum", layout.model.datum), ("crs", layout.model.crs))
        if value is not None
    }
    crs = stated.pop("crs", None)
    on_grid = crs is not None or CRS.name in layout.model.column_names()
    if on_grid:
        wanted = _grid_columns(study, key, wanted, crs)
    notes = _check_columns(study, key, model, layout, wanted, on_grid)
    try:
        if path.is_dir() and not model.layout:
            raise SeveralTables("this is a folder, not one table", study.place(key, "file"))
        table = read_parts(layout, path, wanted)
    except (NoHeader, SeveralTables) as error:
        layouts = ", ".join(sorted(study.library.catalog_files("layout")))
        numbers = ', as in columns = { frequency = "#2 (MHz)" }' if isinstance(error, NoHeader) else ""
        hint = f"{numbers}. If it is a register as published, name its `layout`: {layouts}"
        raise InputError(error.message + hint, error.place) from None
    table = evolve(table, notes=[f"{path}: {note}" for note in notes] + table.notes)
    return (_located(table, crs, str(path)), {}) if on_grid else (table, stated)


def _layout(study: Study, key: str, name: str | None) -> Layout:
    place = study.place(key, "layout")
    if not name:
        return Layout(LayoutModel(layout="", title="", source="", part={"": PartModel()}), study.document)
    try:
        if name.lower().endswith(".toml"):
            document = read_document(study.file(name, place), name)
            study.notes += document.notes()
            return load_layout(document)
        return find_layout(study.library, name)
    except RfledgerError as error:
        raise error.at(place) from None


def _overlaid(layout: Layout, own: FileModel, study: Study, key: str) -> Layout:
    """The layout with the study's columns, filters and settings in the place of its own."""
    model, first = layout.model, next(iter(layout.model.part))
    parts = {
        name: evolve(
            part, columns={column: entry for column, entry in part.columns.items() if column not in own.columns}
        )
        for name, part in model.part.items()
    }
    parts[first].columns.update(own.columns)
    places: dict[Keys, Keys] = {("part", first, "columns", name): (key, "columns", name) for name in own.columns}
    for kind, rules in (("keep", own.keep), ("drop", own.drop)):
        for reference, values in rules.items():
            name, field = model.field(reference)
            parts[name] = evolve(parts[name], **{kind: getattr(parts[name], kind) | {field: values}})
    settings = {name: getattr(own, name) for name in ("crs", "sheet", "encoding", "decimal")}
    settings = {name: value for name, value in settings.items() if value is not None}
    places |= {(name,): (key, name) for name in settings}
    document = evolve(layout.document, changed={keys: study.place(*written) for keys, written in places.items()})
    return Layout(evolve(model, part=parts, **settings), document)


def _carried(layout: Layout, own: FileModel, study: Study, key: str) -> list[Column]:
    """Add to the layout the columns that the study carries along. They are text, and may serve another column too."""
    if len(own.carry) > MAX_CARRIED:
        raise InputError(f"a study carries at most {MAX_CARRIED} columns along", study.place(key, "carry"))
    headers = {name: name for name in own.carry} | ({LICENCE: own.licence} if own.licence else {})
    for name, reference in headers.items():
        part, field = layout.model.field(reference)
        layout.model.part[part].columns[CARRIED + name] = ColumnModel(field)
    return [Column(CARRIED + name, "text", kind="key") for name in headers]


def _check_columns(
    study: Study, key: str, own: FileModel, layout: Layout, wanted: Sequence[Column], on_grid: bool
) -> list[str]:
    """Refuse the study's unknown columns, and a layout that lacks a needed one. Return the notes on the layout."""
    names, errors = [column.name for column in wanted], []
    for name in (name for name in own.columns if name not in names and own.columns[name].header):
        hint = suggest(name, names)
        if name.endswith(("latitude", "longitude") if on_grid else ("easting", "northing")):
            hint = "; with `crs`, positions are eastings and northings, and without it latitudes and longitudes"
        errors.append(InputError(f"unknown column '{name}'{hint}", study.place(key, "columns", name)))
    given = layout.model.column_names()
    for column in (column for column in wanted if own.layout and column.required and column.name not in given):
        errors.append(InputError(f"the layout {own.layout} has no column '{column.name}'", study.place(key, "layout")))
    raise_any(list(errors))
    unused = [name for name in given if name not in names and name not in own.columns]
    notes = layout.notes() if own.layout else []
    return notes + [
        f"the layout's column '{name}' is not one that this study uses{suggest(name, names)}" for name in unused
    ]


def _grid_columns(study: Study, key: str, wanted: Sequence[Column], crs: Given | None) -> list[Column]:
    """The wanted columns with a northing and an easting for each position, and with no datum: a grid has its own."""
    if study.value(key, "datum") is not None:
        message = 'a grid has a datum of its own; leave this out, and write the grid as in crs = "ED50 / UTM zone 31N"'
        raise InputError(message, study.place(key, "datum"))
    try:
        bare = grid_unit(str(crs.values[0])) if crs else "m"
    except RfledgerError as error:
        raise error.at(crs.origin(0).place if crs else study.place(key)) from None
    columns = [] if crs else [CRS]
    for column in (column for column in wanted if column.name != "datum"):
        if column.is_coordinate:
            name, alias = (column.name.replace(column.kind, word) for word in GRID[column.kind])
            column = Column(name, "m", (alias,), required=column.required, kind="grid", bare=bare)
        columns.append(column)
    return columns


def _located(table: Table, crs: Given | None, file: str) -> Table:
    given, faults, notes = dict(table.given), table.faults, list(table.notes)
    crs = crs or given.pop(CRS.name, Given.one("", "text"))
    for prefix in [name.removesuffix("northing") for name in given if name.endswith("northing")]:
        if f"{prefix}easting" in given:
            found = from_grid(given.pop(f"{prefix}northing"), given.pop(f"{prefix}easting"), crs)
            given |= {f"{prefix}latitude": found.latitude, f"{prefix}longitude": found.longitude}
            faults = all_faults(faults, found.faults)
            notes += [f"{file}: {note}" for note in found.notes]
    return evolve(table, given=given, faults=faults, notes=notes)
