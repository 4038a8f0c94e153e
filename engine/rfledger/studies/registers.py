"""A register, as a study's table names it: its file, how to read it, and values for its blanks."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from attrs import evolve, frozen
from numpy.typing import NDArray

from rfledger.errors import InputError, RfledgerError, raise_any
from rfledger.evaluate.given import STRINGS, Given, Origin
from rfledger.files import notation
from rfledger.files.datums import to_wgs84
from rfledger.files.records import Faults, all_faults
from rfledger.files.tables import Column, Table
from rfledger.files.typed import typed_value
from rfledger.language.catalog import collecting
from rfledger.studies.register_files import FILE_KEYS, read_records
from rfledger.studies.register_rows import FREQUENCY_HIGH, ROLE, with_channels, with_ends
from rfledger.studies.study import Study
from rfledger.units import parse_unit

ID = Column("id", "text", ("call sign", "licence", "license", "name"))
DATUM = Column("datum", "text", ("NAD", "geodetic datum"))
LATITUDE = Column("latitude", "deg", ("lat",), kind="latitude")
LONGITUDE = Column("longitude", "deg", ("lon", "long"), kind="longitude")
EIRP = Column("eirp", "dBW")
BANDWIDTH = Column("bandwidth", "MHz", ("emission designator", "emission"), kind="bandwidth")
MODULATION = Column("modulation", "text", choices=notation.MODULATIONS)
END_COLUMNS = (
    LATITUDE,
    LONGITUDE,
    Column("ground_elevation", "m", ("site elevation",)),
    Column("antenna_height", "m"),
    Column("gain", "dBi", ("antenna gain",)),
    Column("diameter", "m", ("antenna diameter",)),
    Column("azimuth", "deg"),
    Column("elevation_angle", "deg"),
    Column("pattern", "text"),
    Column("profile", "text"),
)
ENDS = ("tx", "rx")
LINK_COLUMNS = (
    ID,
    *(
        evolve(column, name=f"{end}_{column.name}", aliases=tuple(f"{end} {alias}" for alias in column.aliases))
        for end in ENDS
        for column in END_COLUMNS
    ),
    *END_COLUMNS,
    EIRP,
    Column("power", "dBW", ("tx power",)),
    Column("frequency", "MHz", ("centre frequency", "center frequency", "freq"), required=True),
    BANDWIDTH,
    Column("polarization", "text", ("polarisation", "pol")),
    MODULATION,
    DATUM,
)
POLARIZATIONS = ("H", "V")

# The keys of a study's table that `read_links` reads: the file, and a value for the blanks of any column.
REGISTER_KEYS = (*FILE_KEYS, *(column.name for column in LINK_COLUMNS[1:]))


@frozen(eq=False)
class Register:
    """`columns` hold an item for each record, or one for all. Its file names are relative to `folder`."""

    ids: NDArray[Any]
    columns: dict[str, Given]
    faults: Faults
    folder: str

    def __len__(self) -> int:
        return len(self.ids)


def read_links(study: Study, key: str, more: Sequence[Column] = ()) -> Register:
    """The fixed links that the study's table `key` names. Each column of an end starts with tx_ or rx_."""
    fillers = read_fillers(study, key, (*LINK_COLUMNS[1:], *more))
    for column in END_COLUMNS:
        if (either := fillers.pop(column.name, None)) is not None:
            fillers = {f"{end}_{column.name}": either for end in ENDS} | fillers
    register = read_register(study, key, (*LINK_COLUMNS, ROLE, FREQUENCY_HIGH, *more), fillers, _by_end)
    columns = register.columns
    if not any(f"{end}_latitude" in columns and f"{end}_longitude" in columns for end in ENDS):
        wanted = "no columns tx_latitude and tx_longitude, or rx_latitude and rx_longitude"
        mend = f"name them in [{key}.columns]. Columns such as tx_easting and tx_northing go with a `crs`"
        raise InputError(f"the register has {wanted}; {mend}", study.place(key, "file"))
    if (given := columns.get("polarization")) is not None:
        spelt = given.values.copy()
        for text in set(np.unique(spelt).tolist()) - {"", *POLARIZATIONS}:
            with suppress(InputError):
                spelt[spelt == text] = notation.keyword(text, POLARIZATIONS)
        columns["polarization"] = evolve(given, values=spelt)
    return register


def _by_end(columns: dict[str, Given]) -> dict[str, Given]:
    """Columns without tx_ or rx_ describe the station at `latitude` and `longitude`, or else the transmitter."""
    owners = [end for end in ENDS if f"{end}_latitude" not in columns] if "latitude" in columns else ["tx"]
    for column in END_COLUMNS:
        if (either := columns.pop(column.name, None)) is not None:
            for end in ENDS if column.name in ("profile", "pattern") else owners:
                own = columns.get(f"{end}_{column.name}")
                columns[f"{end}_{column.name}"] = either if own is None else own.otherwise(either)
    return columns


def read_register(
    study: Study,
    key: str,
    wanted: Sequence[Column],
    fillers: dict[str, Given],
    arrange: Callable[[dict[str, Given]], dict[str, Given]] = dict,
) -> Register:
    """The register that the study's table `key` names, in WGS 84. What was skipped or inferred goes to the notes."""
    needed = [evolve(column, required=column.required and column.name not in fillers) for column in wanted]
    table, stated = read_records(study, key, needed)
    table, fillers = with_ends(with_channels(table), END_COLUMNS), stated | fillers
    ids, found = record_ids(study, table), arrange({n: given for n, given in table.given.items() if n != ID.name})
    columns = fillers | {n: _filled(given, fillers.get(n), table.faults) for n, given in found.items()}
    notes: list[str] = []
    faults = all_faults(table.faults, shift_datums(columns, notes))
    written = study.value(key, "file")
    study.notes += table.notes + [f"{study.files[written]}: {note}" for note in notes]
    return Register(ids, columns, faults, written.replace("\\", "/").rpartition("/")[0])


def _filled(given: Given, filler: Given | None, faults: Faults) -> Given:
    """A column with the study's value in its blanks. An unreadable cell is no blank, lest its row be screened by it."""
    if filler is None or (filled := given.otherwise(filler)) is given:
        return given
    index, own = filled.items().copy(), given.items()
    for record, errors in faults.items():
        cell = given.origin(record).place
        if any(error.place in (cell, evolve(cell, column="")) for error in errors):
            index[record] = own[record]
    return evolve(filled, index=index)


def shift_datums(columns: dict[str, Given], notes: list[str]) -> Faults:
    """Bring every pair of coordinates in `columns` from its datum to WGS 84."""
    datum = columns.pop(DATUM.name, None)
    if datum is None:
        return {}
    faults: Faults = {}
    done: dict[Given, Given] = {}
    for north in [name for name in columns if name.endswith(LATITUDE.name)]:
        east = north.replace(LATITUDE.name, LONGITUDE.name)
        if east not in columns:
            continue
        if columns[north] not in done:
            shifted = to_wgs84(columns[north], columns[east], datum)
            done |= {columns[north]: shifted.latitude, columns[east]: shifted.longitude}
            faults = {**faults, **shifted.faults}
            notes += shifted.notes
        columns[north], columns[east] = done[columns[north]], done[columns[east]]
    return faults


def read_fillers(study: Study, key: str, columns: Sequence[Column]) -> dict[str, Given]:
    """The values that the study's table `key` gives for these columns."""
    fillers: dict[str, Given] = {}
    errors: list[RfledgerError] = []
    for column in columns:
        typed, place = study.value(key, column.name), study.place(key, column.name)
        with collecting(errors, place, column.name):
            if typed is not None:
                fillers[column.name] = Given.one(_value(typed, column), column.unit, Origin(place, str(typed)))
    raise_any(errors)
    return fillers


def _value(typed: Any, column: Column) -> Any:
    if isinstance(typed, list | dict):
        raise InputError("this takes a single value")
    return str(typed) if column is DATUM else typed_value(typed, parse_unit(column.unit), column.choices, column.kind)


def record_ids(study: Study, table: Table) -> NDArray[Any]:
    """Each record's id. One that is blank or repeated takes its row number, so that every case can be named."""
    ids = table.given["id"].values.copy() if "id" in table.given else np.full(len(table), "", STRINGS)
    hashes = np.fromiter(map(hash, ids), np.int64, len(ids))
    _, which, counts = np.unique(hashes, return_inverse=True, return_counts=True)
    unclear = np.flatnonzero((counts[which] > 1) | (ids == ""))
    if len(unclear):
        stems = np.where(ids[unclear] == "", "row", np.strings.add(ids[unclear], "#"))
        ids[unclear] = np.strings.add(stems, table.rows[unclear].astype(STRINGS))
        # One row may make several records.
        seen: Counter[str] = Counter()
        for record in unclear[np.bincount(table.rows[unclear])[table.rows[unclear]] > 1].tolist():
            seen[name := ids[record]] += 1
            ids[record] = name if seen[name] == 1 else f"{name}.{seen[name]}"
        study.notes.append(
            f"{len(unclear):,} rows have no id of their own and are named by their row, as in {ids[unclear[0]]}"
        )
    return ids
