"""demo, run and explain."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rfledger.cli.options import (
    Catalog,
    Data,
    Depth,
    Editions,
    Items,
    Json,
    Settings,
    Specs,
    command_line,
    focus,
    pairs,
    progress,
    say,
)

if TYPE_CHECKING:
    from rfledger.runs.running import Run


def demo(
    name: Annotated[str, typer.Argument(help="The demo; 'rfledger list' names them all.")] = "sf1006",
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Where to put it. [default: rfledger-demo]")] = None,
    specs: Specs = None,
    catalog: Catalog = None,
) -> None:
    """Copy a bundled, made-up study to a folder and run it."""
    from rfledger.runs import running

    with progress() as monitor:
        done = running.demo(name, out, specs=specs or (), catalog=catalog or (), monitor=monitor)
    _report(done)


def run(
    study: Annotated[
        Path,
        typer.Argument(metavar="STUDY.toml", help="The study file, or an earlier run to repeat under today's specs."),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for results.csv and the record of the run.")],
    specs: Specs = None,
    catalog: Catalog = None,
    edition: Editions = None,
    settings: Settings = None,
    data: Data = None,
    scheduler: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Do the work on this Dask scheduler's cluster.")
    ] = "",
) -> None:
    """Run a study and print its worst cases first.

    A large run that was interrupted resumes when it is started again.
    The exit status is 0 whatever the verdicts, and 2 for bad input.
    """
    from rfledger.runs import running

    options = {"specs": specs or (), "catalog": catalog or (), "editions": edition or (), "settings": pairs(settings)}
    with progress() as monitor:
        done = running.run(study, out, monitor=monitor, scheduler=scheduler, data=data or (), **options)
    _report(done)


def _report(done: Run) -> None:
    from rfledger.report.summary import worst_cases

    say(f"{done}\n\nResults: {Path(done.folder or '') / 'results.csv'}")
    say(f"Report:  {Path(done.folder or '') / 'report.html'}")
    batches, headline = done.outcome.batches, done.outcome.headline
    worst = worst_cases([batch for batch in batches if batch.table == "results"], 1)
    figures = [(batch, case, batch.worst.lstrip("-") or next(iter(batch.columns))) for batch, case in worst]
    if headline:
        named = ((headline.batch, headline.case, headline.column), *headline.also)
        figures = [(done.outcome.batch(name), case, column) for name, case, column in named]
    for batch, case, column in figures:
        rivals = (other for other in batches if other is not batch and column in other.columns)
        shared = any((other.ids == batch.ids[case]).any() for other in rivals)
        name = f"{batch.ids[case]}@{batch.name}" if shared else str(batch.ids[case])
        say(f"Why?     {command_line(['rfledger', 'explain', str(done.folder), column, '--case', name])}")


def explain(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run.")],
    quantity: Annotated[
        str, typer.Argument(help="A column of results.csv, or any quantity. [default: the headline]")
    ] = "",
    case: Annotated[str, typer.Option(metavar="ID", help="An id of results.csv. [default: the worst case]")] = "",
    depth: Depth = None,
    at: Items = None,
    as_json: Json = False,
    data: Data = None,
    specs: Specs = None,
    catalog: Catalog = None,
) -> None:
    """Show how one number of a run came about, down to clauses and input cells.

    It uses the specs and tables saved with the run, whatever --specs and --catalog say.
    """
    from rfledger.report.documents import json_text, trace_data
    from rfledger.runs.folder import SavedRun
    from rfledger.studies.left_out import HEADERS, WasLeftOut

    try:
        found = SavedRun(folder, data or ()).explain(quantity, case)
    except WasLeftOut as error:
        rows = [dict(zip(HEADERS, row, strict=True)) for row in error.rows]
        say(json_text({"case": case, "left_out": rows}) if as_json else str(error))
        return
    if as_json:
        tree = trace_data(found.trace, depth)
        say(json_text({"case": found.case, "batch": found.batch} | tree | {"errors": [*found.faults, *tree["errors"]]}))
    else:
        say(found.text(depth, focus(at)))


COMMANDS = {"demo": demo, "run": run, "explain": explain}
