"""What the manual's generated pages share."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

COMMAND = "python -m rfledger.verification.pages docs/reference"
GENERATED = f"`{COMMAND}` writes this page from the files in `specs/` and `catalog/`."


def table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(cells: Sequence[object]) -> str:
        return "| " + " | ".join(re.sub(r"(\||<(?=\w))", r"\\\1", " ".join(str(c).split())) for c in cells) + " |"

    return "\n".join([line(headers), "|" + "---|" * len(headers), *map(line, rows)])
