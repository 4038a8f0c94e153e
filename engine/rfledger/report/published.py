"""Recomputed published values as text and as JSON."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Sequence

from attrs import asdict

from rfledger.verification.recompute import STATUSES, PublishedValue


def value_line(value: PublishedValue) -> str:
    case = f" ({value.example})" if value.example and value.clause else value.example
    figures = f"printed {value.printed_text}, computed {value.computed_text or 'nothing'}"
    return f"{value.status:<10}  {value.clause}{case}: {value.quantity} {figures}"


def published_text(values: Sequence[PublishedValue], everything: bool = False) -> str:
    """The errata and then the failures, with reasons, above a count for each Recommendation."""
    lines = []
    listed = [value for value in values if everything or value.status != "reproduced"]
    heading = ""
    for value in sorted(listed, key=lambda value: value.status == "failed"):
        if value.recommendation != heading:
            heading = value.recommendation
            lines += ["", heading]
        lines.append(f"  {value_line(value)}")
        if value.status != "reproduced":
            lines.append(f"{'':14}{value.reason} [{value.place}]")
    counts: dict[str, Counter[str]] = {}
    for value in values:
        counts.setdefault(value.recommendation, Counter())[value.status] += 1
    rows = [*sorted(counts.items()), ("In all", Counter(value.status for value in values))]
    width = max(len(name) for name, _ in rows)
    lines += ["", " " * width + "".join(f"{status:>12}" for status in STATUSES)]
    lines += [name.ljust(width) + "".join(f"{count[status]:>12,}" for status in STATUSES) for name, count in rows]
    return "\n".join(lines[1:])


def published_json(values: Sequence[PublishedValue]) -> str:
    records = [asdict(value) | {"place": str(value.place)} for value in values]
    return json.dumps(records, indent=2)
