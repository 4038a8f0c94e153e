"""Options and terminal output that several commands share."""

from __future__ import annotations

import os
import re
import shlex
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from rfledger.errors import InputError
from rfledger.report.layout import printable

QUIET_SECONDS = 2
LOG_SECONDS = 10
BAR_SECONDS = 0.1

Specs = Annotated[list[Path] | None, typer.Option("--specs", metavar="DIR", help="A folder of your own specs.")]
Catalog = Annotated[list[Path] | None, typer.Option("--catalog", metavar="DIR", help="A folder of your own tables.")]
Editions = Annotated[
    list[str] | None, typer.Option("--edition", metavar="NAME", help="An edition to use, such as P.838-2.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key of the study, such as earth_station.gain=50dBi."),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Depth = Annotated[
    int | None, typer.Option("--depth", min=0, metavar="N", help="Open N levels, each with its formula and numbers.")
]
Items = Annotated[
    list[str] | None, typer.Option("--at", metavar="AXIS=N", help="Show values along an axis at its Nth item, from 1.")
]


Data = Annotated[
    list[Path] | None,
    typer.Option("--data", metavar="PATH", help="Where terrain or maps that a run holds by hash now are."),
]


def command_line(words: list[str]) -> str:
    """A command as the shells of this system take it. Those of Windows know no single quotes."""
    if os.name != "nt":
        return shlex.join(words)
    return " ".join(
        word if re.fullmatch(r"[\w.:/\\-]+", word) else '"' + word.replace('"', '""') + '"' for word in words
    )


def say(text: object) -> None:
    print(printable(str(text)))


def pairs(words: list[str] | None) -> dict[str, str]:
    """NAME=VALUE words by name."""
    found: dict[str, str] = {}
    for word in words or ():
        name, equals, value = (part.strip() for part in word.partition("="))
        if not equals or not name:
            raise InputError(f"'{word}' is not NAME=VALUE; put quotes around a value with a space: \"f=6 GHz\"")
        if name in found:
            raise InputError(f"{name} is given twice")
        found[name] = value
    return found


def focus(words: list[str] | None) -> dict[str, int]:
    items = pairs(words)
    if not all(item.isdecimal() and len(item) < 10 and int(item) > 0 for item in items.values()):
        raise InputError("--at takes an axis and the number of an item, as in --at point=12")
    return {axis: int(item) - 1 for axis, item in items.items()}


@contextmanager
def progress() -> Iterator[Callable[[str, int], Callable[[int], None]]]:
    """Progress of long tasks, on standard error: a bar on a terminal, and otherwise a line now and then."""
    with ExitStack() as stack:
        bars: list[Any] = []

        def monitor(task: str, total: int) -> Callable[[int], None]:
            done, due, bar = 0, time.monotonic() + QUIET_SECONDS, None

            def advance(cases: int) -> None:
                nonlocal done, due, bar
                done += cases
                is_due = time.monotonic() >= due
                if not (is_due and done < total if bar is None else is_due or done == total):
                    return
                if not sys.stderr.isatty():
                    print(f"{task}: {done:,} of {total:,}", file=sys.stderr, flush=True)
                    due = time.monotonic() + LOG_SECONDS
                    return
                if not bars:
                    from rich.console import Console
                    from rich.progress import Progress

                    # A thread that refreshes the bars would keep the results from being written side by side.
                    shown = Progress(console=Console(stderr=True), transient=True, auto_refresh=False)
                    bars.append(stack.enter_context(shown))
                bar = bars[0].add_task(task, total=total) if bar is None else bar
                bars[0].update(bar, completed=done, refresh=True)
                due = time.monotonic() + BAR_SECONDS

            return advance

        yield monitor
