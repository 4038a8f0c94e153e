"""report.html: one file, with no need of a network, in which each number opens its derivation."""

from __future__ import annotations

import base64
import hashlib
import itertools
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from rfledger.report.figures import Picture
from rfledger.report.layout import shortened
from rfledger.report.page.cases import CasesPart
from rfledger.report.page.templates import HERE, template
from rfledger.studies.caveats import caveats
from rfledger.studies.outcome import Outcome
from rfledger.studies.portable import portable_paths
from rfledger.studies.study import Study

SCRIPTS = ("steps.js", "panel.js", "tables.js")
MAX_KEYS = 400
MAX_LISTED = 40
# Large parts are copied into the page so many characters at a time.
PIECE = 65536


def write_page(
    study: Study,
    outcome: Outcome,
    folder: Path,
    cases: CasesPart,
    pictures: Mapping[str, Picture],
    hashes: Sequence[tuple[str, str]],
    version: str,
) -> None:
    """`pictures` are the plots in `folder`, by file name. `hashes` name what the run was made from."""
    headline = outcome.headline
    script = "".join((HERE / name).read_text(encoding="utf-8") for name in SCRIPTS)
    named = (f"{name}.png" for name in (headline.pictures if headline else ()))
    first = [name for name in (*named, *pictures) if name in pictures][:1]
    plots = {name: (folder / name, pictures[name]) for name in (*first, *pictures)}
    page = template("page.html", portable_paths(study)).stream(
        study=study,
        version=version,
        headline=headline,
        caveats=caveats(outcome.batches, count_incomplete=False),
        summary=_paragraphs(outcome.summary),
        assumptions=_assumptions(study.document.data),
        notes=study.lasting_notes,
        plots=list(plots.values()),
        hashes=hashes,
        listed=MAX_LISTED,
        columns={batch.name: batch.columns for batch in outcome.batches},
        style=(HERE / "page.css").read_text(encoding="utf-8"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        cases=cases,
        pieces=_pieces,
        encoded=_encoded,
    )
    with (folder / "report.html").open("w", encoding="utf-8", errors="replace", newline="\n") as file:
        file.writelines(page)


def _pieces(path: Path) -> Iterator[str]:
    with path.open(encoding="utf-8", newline="\n") as file:
        yield from iter(lambda: file.read(PIECE), "")


def _encoded(path: Path) -> Iterator[str]:
    """Pieces of base64 join up if each is made from a multiple of three bytes."""
    with path.open("rb") as file:
        yield from (base64.b64encode(piece).decode() for piece in iter(lambda: file.read(3 * PIECE), b""))


def _paragraphs(summary: list[str]) -> list[tuple[str, str]]:
    """The summary's lines with their kinds. Those that are set in columns stay together, to keep their alignment."""
    blocks = []
    for in_columns, lines in itertools.groupby(summary, lambda line: "  " in line.strip()):
        if in_columns:
            blocks.append(("columns", "\n".join(lines)))
        else:
            blocks += [("detail" if line.startswith(" ") else "line", line.strip()) for line in lines if line.strip()]
    return blocks


def _assumptions(data: dict[str, Any]) -> dict[str, list[tuple[str, str]]]:
    """The keys of the study by table, as they were typed."""
    tables: dict[str, list[tuple[str, str]]] = {}
    pending = [("", {key: value for key, value in data.items() if key not in ("title", "method", "seed")})]
    for title, table in pending:
        for key, value in table.items():
            name = f"{title}.{key}".lstrip(".")
            if isinstance(value, dict):
                pending.append((name, value))
            elif isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
                pending += [(f"{name} {number}", item) for number, item in enumerate(value, 1)]
            elif value != []:
                tables.setdefault(title or "study", []).append((key, shortened(_typed(value), 300)))
        if sum(map(len, tables.values())) > MAX_KEYS:
            return tables | {"and more": [("see", "the study file in the run’s record")]}
    return tables


def _typed(value: Any) -> str:
    if isinstance(value, list):
        return ("; " if value and isinstance(value[0], list) else ", ").join(map(_typed, value))
    return str(value).lower() if isinstance(value, bool) else str(value)
