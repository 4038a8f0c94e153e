"""init and keys."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from rfledger.cli.options import Catalog, Specs, command_line, say

MethodName = Annotated[str, typer.Argument(help="A method, such as sf1006; 'rfledger list' names them all.")]


def init(
    method: MethodName,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for study.toml.")],
    register: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A register, whose layout or columns are then sought.")
    ] = None,
    terrain: Annotated[Path | None, typer.Option(metavar="DIR", help="A folder of elevation tiles.")] = None,
    specs: Specs = None,
    catalog: Catalog = None,
) -> None:
    """Write a short, commented study to fill in."""
    from rfledger import starting

    path = starting.init(method, out, register=register, terrain=terrain, specs=specs or (), catalog=catalog or ())
    say(f'Fill in each "?" in {path}. Then:')
    say(f"  {command_line(['rfledger', 'check', str(path)])}")
    say(f"  {command_line(['rfledger', 'run', str(path), '--out', str(out / 'run')])}")


def keys(method: MethodName, specs: Specs = None, catalog: Catalog = None) -> None:
    """List the tables and keys that a method's studies take."""
    from rfledger.language.library import Library
    from rfledger.report.study_keys import keys_text
    from rfledger.studies.method.declared import Method

    say(keys_text(Method(Library(specs or (), catalog or ()), method)))


COMMANDS = {"init": init, "keys": keys}
