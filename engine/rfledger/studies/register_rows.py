"""Rows of a register that are not yet links: a transmitter or a receiver alone, or a range in place of a channel."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from attrs import evolve

from rfledger.errors import InputError, RfledgerError
from rfledger.evaluate.given import STRINGS, Given
from rfledger.files.headers import Column, folded
from rfledger.files.joins import PAIR
from rfledger.files.records import NONE, Records, all_faults, chosen, faults_of, gathered, group_numbers, keys_of
from rfledger.files.tables import Table, counted

ROLE = Column("role", "text", ("tx/rx", "station function", "device type", "station type"))
FREQUENCY_HIGH = Column("frequency_high", "MHz")
TRANSMITS = {"t", "tx", "transmit", "transmitter", "transmitting"}
RECEIVES = {"r", "rx", "receive", "receiver", "receiving"}
# What a receiver's row cannot supply for its link.
OF_TRANSMITTER = ("eirp", "power")


def with_ends(table: Table, end_columns: Sequence[Column]) -> Table:
    """A table of single stations with a `role`, as links that lack the end which no row describes.

    The columns `tx_listed` and `rx_listed` say which ends a link has. A row of any other role counts as both a
    transmitter and a receiver, since that leaves nothing out.
    """
    given = dict(table.given)
    role, pair = given.pop(ROLE.name, None), given.pop(PAIR, None)
    table = evolve(table, given=given)
    if role is None:
        return table
    words = {word: folded(word) for word in set(role.values.tolist())}
    sends, hears = (
        np.array([words[word] in kind for word in role.values.tolist()], bool) for kind in (TRANSMITS, RECEIVES)
    )
    file, header = role.source.file, role.source.column
    if "latitude" not in given or given.keys() & {"tx_latitude", "rx_latitude"} or not (sends | hears).any():
        return evolve(table, notes=[*table.notes, f"{file}: columns not used: {header}"])

    both, partners = ~(sends | hears), _partners(given, pair, sends, hears)
    # A row that is both has no far end, so it becomes two records.
    repeats = 1 + both
    repeats[partners[partners != NONE]] = 0
    records = np.repeat(np.arange(len(table)), repeats)
    second = np.diff(records, prepend=NONE) == 0
    receiving = hears[records] | second
    ends = {"tx": np.where(receiving, NONE, records), "rx": np.where(receiving, records, partners[records])}

    per_end = {f"{prefix}{column.name}" for prefix in ("", "tx_", "rx_") for column in end_columns}
    links = chosen(evolve(table, given={n: column for n, column in given.items() if n not in per_end}), records)
    columns = dict(links.given)
    for name in columns.keys() - {"id", *OF_TRANSMITTER} if (partners != NONE).any() else ():
        columns[name] = columns[name].otherwise(gathered(given[name], partners[records]))
    for end, rows in ends.items():
        for column in end_columns:
            own = [gathered(given[name], rows) for name in (f"{end}_{column.name}", column.name) if name in given]
            if own:
                columns[f"{end}_{column.name}"] = own[0].otherwise(own[-1]) if len(own) > 1 else own[0]
        source = gathered(role, np.where(rows == NONE, records, rows)).source
        columns[f"{end}_listed"] = Given.each(rows != NONE, "boolean", source)
    if "id" in columns:
        ids = columns["id"].values
        endings = np.where(both[records] & (ids != ""), np.where(second, "/rx", "/tx"), "").astype(STRINGS)
        columns["id"] = evolve(columns["id"], values=np.strings.add(ids, endings))

    note = f"{file}: by '{header}', {sends.sum():,} of the rows only transmit and {hears.sum():,} only receive"
    if both.any():
        note += f"; the other {both.sum():,} count as both"
    if pair is not None:
        note += f"; {counted(int((partners != NONE).sum()), 'link')} made of one of each"
    faults = all_faults(links.faults, faults_of(table.faults, partners[records]))
    return evolve(links, given=columns, faults=faults, notes=[*table.notes, note])


def _partners(given: dict[str, Given], pair: Given | None, sends: np.ndarray, hears: np.ndarray) -> Records:
    """For each transmitter, its receiver: the only one with the same key, which no other transmitter has."""
    partners = np.full(len(sends), NONE)
    if pair is None:
        return partners
    groups = group_numbers(keys_of([pair.values, *(given[name].values for name in ("datum",) if name in given)]))
    senders, hearers = (np.bincount(groups[kind], minlength=len(groups)) for kind in (sends, hears))
    receiver = np.full(len(groups), NONE)
    receiver[groups[hears]] = np.flatnonzero(hears)
    single = np.flatnonzero(sends & (senders[groups] == 1) & (hearers[groups] == 1))
    others = receiver[groups[single]]
    # A station that sends and receives on one frequency is no link.
    position = [given[name].values for name in ("latitude", "longitude") if name in given]
    apart = np.logical_or.reduce([values[single] != values[others] for values in position])
    partners[single[apart]] = others[apart]
    return partners


def with_channels(table: Table) -> Table:
    """Where a row has a `frequency_high`, its `frequency` is the lower edge of a range, and the channel lies within."""
    given = dict(table.given)
    high = given.pop(FREQUENCY_HIGH.name, None)
    if high is None or "frequency" not in given or high.blank().all():
        return evolve(table, given=given)
    low, ranged = given["frequency"], ~high.blank() & ~given["frequency"].blank()
    span = np.where(ranged, high.values - low.values, np.nan)
    width = given["bandwidth"].values if "bandwidth" in given else np.full(len(table), np.nan)
    # A carrier that has room to move is screened by its whole range, and cannot be assessed.
    loose = span >= 2 * width
    messages = (
        (span < 0, "the upper frequency is below the lower one"),
        (loose, "the range has room for several such channels, and the row does not say which is used"),
    )
    faults: dict[int, list[RfledgerError]] = {
        record: [InputError(message, high.origin(record).place)]
        for records, message in messages
        for record in np.flatnonzero(records).tolist()
    }
    notes = np.array([low.source.note], dtype=object).repeat(len(table))
    notes[ranged] = f"the middle of the range from here to '{high.source.column}'"
    centres = np.where(ranged, np.where(span < 0, np.nan, low.values + span / 2), low.values)
    given["frequency"] = Given(centres, low.unit, evolve(low.source, note=notes))
    whole = Given(np.where(span > 0, span, np.nan), high.unit, evolve(high.source, note="less the lower frequency"))
    stated = given.get("bandwidth")
    given["bandwidth"] = evolve(stated, values=np.where(loose, np.nan, width)).otherwise(whole) if stated else whole
    return evolve(table, given=given, faults=all_faults(table.faults, faults))
