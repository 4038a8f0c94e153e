"""schema."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from rfledger.cli.options import Catalog, say


def schema(
    name: Annotated[str, typer.Argument(help="spec, table, or the name of a table such as f758.systems.")] = "spec",
    out: Annotated[Path | None, typer.Option(metavar="FILE.json", help="Write it here.")] = None,
    catalog: Catalog = None,
) -> None:
    """Print the JSON Schema with which an editor completes and checks a spec or a catalog file."""
    from rfledger.files.outputs import output
    from rfledger.language.library import Library
    from rfledger.language.schema import schema_text

    text = schema_text(name, Library(catalog=catalog or ()))
    if out is None:
        say(text.rstrip())
        return
    with output(out) as scratch:
        scratch.write_text(text, encoding="utf-8")
    say(f"Written to {out}. To use it, begin a TOML file with: #:schema {out.resolve().as_uri()}")


COMMANDS = {"schema": schema}
