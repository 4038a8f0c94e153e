"""A method's tables and keys, for a terminal."""

from __future__ import annotations

from rfledger.report.layout import aligned, shortened
from rfledger.studies.method.declared import Method
from rfledger.studies.method.describing import described_tables, key_rows, rules
from rfledger.studies.method.tables import TOP

TAKES_WIDTH = 28


def keys_text(method: Method) -> str:
    parts = [f"{method.name}: {method.head.model.title}"]
    for table in described_tables(method):
        rows = [
            [
                f"  {row.name}",
                shortened(row.takes, TAKES_WIDTH),
                row.meaning + f" (default {row.default})" * bool(row.default),
            ]
            for row in key_rows(table)
        ]
        heading = "At the top of the file" if table.name == TOP else f"{table}  {table.title}".strip()
        parts.append("\n".join([heading, *(f"  {rule.replace('`', '')}" for rule in rules(table)), *aligned(rows)]))
    return "\n\n".join(parts)
