"""The manual's page of study keys, from the methods' declarations."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

from attrs import evolve

from rfledger.language.library import Library
from rfledger.studies.method.declared import Method
from rfledger.studies.method.describing import KeyRow, described_tables, key_rows, rules
from rfledger.studies.method.tables import TOP
from rfledger.verification.markdown import GENERATED, table

# Fewer keys than this are quicker to read again than to look up.
LEAST_SHARED = 4


def key_page(library: Library) -> Iterator[str]:
    yield "# Study keys"
    yield (
        "Each method's tables and keys, which `rfledger keys METHOD` prints too. A value with a unit is text in any "
        f'unit that fits, as in `"6 GHz"`. [The study file](study-file.md) has the keys of every study.\n{GENERATED}'
    )
    tables: dict[tuple[KeyRow, ...], str] = {}
    subtables: dict[tuple[KeyRow, ...], str] = {}
    for method in (Method(library, name) for name in library.method_names()):
        yield from (f"## {method.name}", f"{method.head.model.title}.")
        for one in described_tables(method):
            where = f"`{one}` of [{method.name}](#{method.name.replace('.', '')})"
            rows = key_rows(one)
            heading = "**At the top of the file.**" if one.name == TOP else f"**`{one}`** {one.title}."
            shared = max((keys for keys in tables if set(keys) <= set(rows)), key=len, default=())
            own = [row for row in rows if row not in shared]
            others = [f"Its keys are those of {tables[shared]}{', and these' if own else ''}."] if shared else []
            yield " ".join([heading, *rules(one), *others])
            if own:
                cells = _cells(own, f"{one.name}.", method.name, subtables)
                yield table(["Key", "Takes", "Default", "Meaning"], cells)
            if len(rows) >= LEAST_SHARED:
                tables.setdefault(tuple(rows), where)


def _cells(rows: list[KeyRow], start: str, method: str, first: dict[tuple[KeyRow, ...], str]) -> Iterator[list[str]]:
    """The keys of a subtable that has been listed before are one row."""
    for inner, group in itertools.groupby(rows, lambda row: row.name.rpartition(".")[0]):
        some = list(group)
        where = f"`[{start}{inner}]` of [{method}](#{method.replace('.', '')})"
        bare = tuple(evolve(row, name=row.name.rpartition(".")[2]) for row in some)
        if inner and len(some) >= LEAST_SHARED and (earlier := first.setdefault(bare, where)) != where:
            yield [f"`{inner}`", "a table", "", f"The keys of {earlier}"]
        else:
            yield from ([f"`{row.name}`", row.takes, row.default, row.meaning] for row in some)
