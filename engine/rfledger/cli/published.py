"""verify."""

from __future__ import annotations

from typing import Annotated

import typer

from rfledger.cli.options import Catalog, Json, Specs, say
from rfledger.cli.specs import FAULT_FOUND


def verify(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME]...", help="Recommendations, examples files or folders. [default: all]"),
    ] = None,
    everything: Annotated[bool, typer.Option("--all", help="List the reproduced values too.")] = False,
    as_json: Json = False,
    specs: Specs = None,
    catalog: Catalog = None,
) -> None:
    """Recompute the values that the Recommendations print, or those that you have pinned.

    Each is reproduced, is a known erratum, or fails. The exit status is 1 if any fails.

    \b
    rfledger verify
    rfledger verify SF.1006 --all
    rfledger verify my_folder
    """
    from rfledger.language.library import Library
    from rfledger.report.published import published_json, published_text
    from rfledger.verification import recompute

    values = recompute.verify(*names or (), library=Library(specs or (), catalog or ()))
    say(published_json(values) if as_json else published_text(values, everything))
    raise typer.Exit(FAULT_FOUND if any(value.status == "failed" for value in values) else 0)


COMMANDS = {"verify": verify}
