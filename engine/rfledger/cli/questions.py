"""sweep, solve and sensitivity."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from rfledger.cli.audit import as_json_text
from rfledger.cli.options import Catalog, Data, Editions, Json, Settings, Specs, pairs, progress, say

Subject = Annotated[
    str, typer.Argument(metavar="SOURCE", help="A study file, the folder of a run, or a spec by name or path.")
]
Fixed = Annotated[
    list[str] | None, typer.Argument(metavar="[NAME=VALUE]...", help="Inputs of a spec, or keys of a study to change.")
]
CasesFile = Annotated[
    Path | None, typer.Option("--cases", metavar="FILE", help="For a spec: a table with a case in each row.")
]
Log = Annotated[bool, typer.Option("--log", help="Space the values by equal ratios.")]


def _options(
    fixed: Fixed, settings: Settings, cases: CasesFile, specs: Specs, catalog: Catalog, editions: Editions, data: Data
) -> dict[str, Any]:
    folders = {"specs": specs or (), "catalog": catalog or (), "editions": editions or ()}
    return {"settings": pairs([*(fixed or ()), *(settings or ())]), "cases": cases, "data": data or (), **folders}


def sweep(
    source: Subject,
    varied: Annotated[str, typer.Argument(metavar="KEY=VALUES", help="A key, with a range LOW..HIGH or a list A,B,C.")],
    fixed: Fixed = None,
    steps: Annotated[int, typer.Option(metavar="N", help="The number of values in a range.")] = 11,
    log: Log = False,
    result: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A result to show, or min(NAME), max(NAME), mean(NAME) or median(NAME)."),
    ] = None,
    case: Annotated[list[str] | None, typer.Option(metavar="ID", help="Show this case.")] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where sweep.csv and sweep.png go.")] = Path(
        "rfledger-sweep"
    ),
    cases: CasesFile = None,
    settings: Settings = None,
    data: Data = None,
    specs: Specs = None,
    catalog: Catalog = None,
    edition: Editions = None,
) -> None:
    """Compute a study or a spec for each value of one input, as a table and a plot.

    \b
    rfledger sweep study.toml earth_station.antenna_height=5..30m
    rfledger sweep study.toml earth_station.pattern=s465,s580 --result margin
    rfledger sweep p838 f=1..100GHz R=25mm/h tau=0deg --log --steps 41
    """
    from rfledger.whatif import sweeping

    ((key, values),) = pairs([varied]).items()
    options = _options(fixed, settings, cases, specs, catalog, edition, data)
    with progress() as monitor:
        done = sweeping.sweep(
            source, key, values, steps=steps, log=log, results=result or (), case=case or (), monitor=monitor, **options
        )
    done.write(out)
    say(f"{done}\n\nTable: {out / 'sweep.csv'}\nPlot:  {out / 'sweep.png'}")


def solve(
    source: Subject,
    varied: Annotated[str, typer.Argument(metavar="KEY[=LOW..HIGH]", help="The key to solve for, and where to look.")],
    target: Annotated[str, typer.Option(metavar="TEST", help='Such as "Lb=150dB", "margin>0dB" or "verdict=clear".')],
    fixed: Fixed = None,
    case: Annotated[str, typer.Option(metavar="ID", help="The case that must meet it. [default: all]")] = "",
    steps: Annotated[int, typer.Option(metavar="N", help="The number of values tried before closing in.")] = 17,
    log: Log = False,
    whole: Annotated[bool, typer.Option("--whole", help="Try whole numbers only.")] = False,
    as_json: Json = False,
    cases: CasesFile = None,
    settings: Settings = None,
    data: Data = None,
    specs: Specs = None,
    catalog: Catalog = None,
    edition: Editions = None,
) -> None:
    """Find the value of one input at which a result meets a target, or say that there is none or more than one.

    \b
    rfledger solve study.toml earth_station.power_density --target "verdict=clear"
    rfledger solve p838 R=1..200mm/h f=20GHz tau=0deg --target "gamma_R=3dB/km"
    """
    from rfledger.whatif import solving

    key, _, between = (part.strip() for part in varied.partition("="))
    options = _options(fixed, settings, cases, specs, catalog, edition, data)
    options.update(steps=steps, log=log, whole=whole)
    with progress() as monitor:
        done = solving.solve(source, key, target, between or None, case=case, monitor=monitor, **options)
    say(as_json_text(done) if as_json else done)


def sensitivity(
    source: Subject,
    result: Annotated[str, typer.Argument(help="A column, any quantity, or a statistic such as mean(margin).")],
    fixed: Fixed = None,
    case: Annotated[str, typer.Option(metavar="ID", help="An id of results.csv. [default: the worst case]")] = "",
    step: Annotated[list[str] | None, typer.Option(metavar="NAME=SIZE", help="Another step for an input.")] = None,
    rerun: Annotated[
        bool, typer.Option("--rerun", help="Run the whole study again for each number in its file.")
    ] = False,
    top: Annotated[int, typer.Option(min=1, metavar="N", help="The number of inputs to show.")] = 15,
    cases: CasesFile = None,
    settings: Settings = None,
    data: Data = None,
    specs: Specs = None,
    catalog: Catalog = None,
    edition: Editions = None,
) -> None:
    """List the inputs that a result is most sensitive to.

    Each is moved a step down and up: 1 dB, 0.1° (0.001° for a coordinate), 1 °C, or else 5 % of its value.

    \b
    rfledger sensitivity rfledger-demo margin --case hilltop
    """
    from rfledger.whatif import sensitivities

    options = _options(fixed, settings, cases, specs, catalog, edition, data)
    with progress() as monitor:
        done = sensitivities.sensitivity(
            source, result, case=case, steps=pairs(step), rerun=rerun, monitor=monitor, **options
        )
    say(done.text(top))


COMMANDS = {"sweep": sweep, "solve": solve, "sensitivity": sensitivity}
