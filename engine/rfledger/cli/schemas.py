"""schema."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Annotated

import typer

from rfledger.cli.options import Catalog, Specs, say


def schema(
    name: Annotated[str, typer.Argument(help="spec, table, a table (f758.systems) or a method (sf1006).")] = "spec",
    out: Annotated[Path | None, typer.Option(metavar="FILE.json", help="Write it here.")] = None,
    specs: Specs = None,
    catalog: Catalog = None,
) -> None:
    """Print the JSON Schema with which an editor completes and checks a spec, a catalog file or a study."""
    from rfledger import api
    from rfledger.files.outputs import output
    from rfledger.language.library import Library

    text = json.dumps(api.schema(name, Library(specs or (), catalog or ())), indent=1) + "\n"
    if out is None:
        say(text.rstrip())
        return
    with output(out) as scratch:
        scratch.write_text(text, encoding="utf-8")
    say(f"Written to {out}. To use it, begin a TOML file with: #:schema {out.resolve().as_uri()}")


COMMANDS = {"schema": schema}
