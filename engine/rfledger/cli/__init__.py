"""The commands. Each module here lists its own in `COMMANDS`, and imports what it runs only when it runs."""

from __future__ import annotations

import atexit
import gc
import importlib
import os
import pkgutil
import sys
from typing import Annotated

import typer

from rfledger.errors import RfledgerError, each_error
from rfledger.report.layout import printable

BAD_INPUT = 2
COLLECT_AFTER = 500_000
FIRST = ("demo", "init", "run", "explain", "eval", "check", "verify", "list", "show")


def _print_version(asked: bool) -> None:
    if asked:
        from rfledger.runs.manifest import version

        print(f"rfledger {version() or '(not installed)'}")
        raise typer.Exit


def _general_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def application(asked: str = "") -> typer.Typer:
    """typer prepares every command that it is given, so one that is `asked` for comes alone."""
    app = typer.Typer(
        help="Radio spectrum sharing studies in which every number traces back to its clause. Try: rfledger demo",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback()(_general_options)
    modules = (importlib.import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__))
    commands = {name: command for module in modules for name, command in getattr(module, "COMMANDS", {}).items()}
    names = [asked] if asked in commands else list(commands)
    for name in sorted(names, key=lambda name: FIRST.index(name) if name in FIRST else len(FIRST)):
        app.command(name)(commands[name])
    return app


def main(arguments: list[str] | None = None) -> None:
    # Graphs and plans are many small objects that stay alive, and the collector would keep walking over them.
    gc.set_threshold(COLLECT_AFTER)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    words = sys.argv[1:] if arguments is None else arguments
    try:
        application(*words[:1])(arguments, prog_name="rfledger")
    except RfledgerError as error:
        for one in each_error(error):
            print(printable(f"error: {one}"), file=sys.stderr)
        sys.exit(BAD_INPUT)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
