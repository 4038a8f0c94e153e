"""replay, diff, impact, export and report."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from rfledger.cli.options import Catalog, Data, Editions, Json, Specs, progress, say
from rfledger.cli.specs import FAULT_FOUND

RunFolder = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run.")]


def replay(
    folder: RunFolder,
    data: Data = None,
    reference: Annotated[
        bool, typer.Option("--reference", help="Compute with the plain reference evaluator alone, which is slower.")
    ] = False,
) -> None:
    """Compute a run again from its own copies of inputs and specs, and say whether every number is the same.

    The exit status is 1 if a number differs or a file of the run has been altered.
    """
    from rfledger.audit import replaying

    with progress() as monitor:
        done = replaying.replay(folder, data=data or (), reference=reference, monitor=monitor)
    say(done)
    raise typer.Exit(0 if done.same else FAULT_FOUND)


def export(
    folder: RunFolder,
    xlsx: Annotated[Path, typer.Option(metavar="FILE", help="The workbook to write.")],
    case: Annotated[str, typer.Option(metavar="ID", help="An id of results.csv. [default: the worst case]")] = "",
    data: Data = None,
) -> None:
    """Write one case's budget as a workbook with live formulas, a quantity in each row."""
    from rfledger.audit import exporting

    say(f"Case {exporting.export(folder, xlsx, case, data=data or ())} written to {xlsx}")


def report(
    folder: RunFolder,
    case: Annotated[list[str], typer.Option(metavar="ID", help="An id of the run's tables. Repeat it for more.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The page to write. [default: DIR/report-cases.html]")
    ] = None,
    data: Data = None,
) -> None:
    """Write a copy of a run's report in which the numbers of further cases open."""
    from rfledger.audit import reporting

    say(f"Open {reporting.report_cases(folder, case, out, data or ())}")


def diff(
    before: Annotated[Path, typer.Argument(metavar="DIR_A", help="The folder of the earlier run.")],
    after: Annotated[Path, typer.Argument(metavar="DIR_B", help="The folder of the later run.")],
    result: Annotated[
        str, typer.Option(metavar="COLUMN", help="The column to explain. [default: the one that ranks the cases]")
    ] = "",
    case: Annotated[
        str, typer.Option(metavar="ID", help="The case to explain. [default: those that changed most]")
    ] = "",
    as_json: Json = False,
    data: Data = None,
) -> None:
    """Show which verdicts and numbers changed between two runs, and how much each cause accounts for."""
    from rfledger.audit import comparing

    done = comparing.diff(before, after, result=result, case=case, data=data or ())
    say(as_json_text(done) if as_json else done)


def impact(
    clause: Annotated[str, typer.Argument(help='Such as "P.452 §4.3", "SF.1006 eq. (3)" or sf1006.table1.column2.J.')],
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="A run, to find the results that used it.")
    ] = None,
    as_json: Json = False,
    data: Data = None,
    specs: Specs = None,
    catalog: Catalog = None,
    edition: Editions = None,
) -> None:
    """List every quantity that depends on a clause or a table cell and, given a run, the results that used it."""
    from rfledger.audit import impacts

    with progress() as monitor:
        done = impacts.impact(
            clause,
            folder,
            specs=specs or (),
            catalog=catalog or (),
            editions=edition or (),
            data=data or (),
            monitor=monitor,
        )
    say(as_json_text(done) if as_json else done)


def as_json_text(answer: Any) -> str:
    from attrs import asdict

    from rfledger.report.documents import json_text, plain_value

    return json_text(asdict(answer, value_serializer=lambda _owner, _field, value: plain_value(value)))


COMMANDS = {"export": export, "report": report, "replay": replay, "diff": diff, "impact": impact}
