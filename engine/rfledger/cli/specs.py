"""eval, check, list and show."""

from __future__ import annotations

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from rfledger.cli.options import Catalog, Depth, Editions, Items, Json, Specs, focus, pairs, progress, say
from rfledger.errors import InputError, Place
from rfledger.report.layout import printable

FAULT_FOUND = 1
NOT_CSV = (".toml", ".json", ".xlsx", ".xls")


def evaluate_spec(
    spec: Annotated[str, typer.Argument(help="The name of a spec, or a TOML file.")],
    values: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME=VALUE]...", help="Inputs, or quantities to override.")
    ] = None,
    explain: Annotated[str, typer.Option(metavar="QUANTITY", help="Show the derivation of this quantity.")] = "",
    result: Annotated[
        list[str] | None, typer.Option(metavar="QUANTITY", help="Compute this in place of the spec's results.")
    ] = None,
    cases: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table with a case in each row, headed 'name (unit)'.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Where the results of --cases go.")] = None,
    depth: Depth = None,
    at: Items = None,
    as_json: Json = False,
    specs: Specs = None,
    catalog: Catalog = None,
    edition: Editions = None,
) -> None:
    """Evaluate a spec for one case, or for each row of a file.

    \b
    rfledger eval p676.specific f=22GHz P=1013.25hPa T=15degC rho=7.5g/m^3
    rfledger eval p452 --cases paths.csv --out losses.csv
    """
    from rfledger.evaluate.evaluation import evaluate
    from rfledger.files.inputs import file_notes, read_cases, typed_inputs
    from rfledger.language.library import Library
    from rfledger.report import budget, documents, tables

    if (cases is None) != (out is None) or (cases and (explain or as_json)):
        raise InputError("--cases and --out go together, and without --explain or --json")
    graph = Library(specs or (), catalog or (), edition or ()).graph(spec)
    inputs = typed_inputs(graph, {name: (value, Place("command line")) for name, value in pairs(values).items()})
    if cases and out:
        rows, table = read_cases(graph, cases)
        if os.path.exists(out) and out.samefile(cases):
            raise InputError("--out would overwrite the cases", Place(str(out)))
        if out.suffix.lower() in NOT_CSV:
            raise InputError("the results are CSV, so give --out a name that ends in .csv", Place(str(out)))
        if both := sorted(rows.keys() & inputs.keys()):
            raise InputError(f"{both[0]} is given both on the command line and in the file", Place(str(cases)))
        with progress() as monitor:
            done = evaluate(graph, inputs | rows, result or (), count=len(table), progress=monitor(spec, len(table)))
        done.raise_errors(lambda case: f"{cases}, row {table.rows[case]}")
        tables.write_cases(out, done, list(done.numbers), table.given["id"].per_case() if "id" in table.given else None)
        say("\n".join([*(f"Note: {note}" for note in table.remarks()), f"{len(table):,} cases written to {out}"]))
        return
    done = evaluate(graph, inputs, result or ([explain] if explain and not as_json else ())).raise_errors()
    for note in file_notes(inputs):
        print(printable(f"Note: {note}"), file=sys.stderr)
    if as_json:
        trace = {"trace": documents.trace_data(done.trace(explain), depth)} if explain else {}
        say(documents.json_text(documents.values_data(done) | trace))
    else:
        say(budget.budget_text(done.trace(explain), depth, focus(at)) if explain else budget.results_text(done))


def check(
    paths: Annotated[
        list[Path] | None, typer.Argument(metavar="[PATH]...", help="Files or folders. [default: every spec and table]")
    ] = None,
    specs: Specs = None,
    catalog: Catalog = None,
) -> None:
    """Check the names, units and dependencies of specs, catalog files and studies.

    Every fault is reported, and the exit status is 1 if there is any.
    """
    from rfledger import checking

    found = checking.check(paths or (), specs=specs or (), catalog=catalog or ())
    for error in found.errors:
        say(error)
    faults = f"{len(found.errors)} fault{'s' * (len(found.errors) > 1)}" if found.errors else "no faults"
    say(f"{found.checked} file{'s' * (found.checked != 1)} checked: {faults}")
    raise typer.Exit(FAULT_FOUND if found.errors else 0)


def list_names(
    word: Annotated[
        str, typer.Argument(help="List only what mentions this, or the entries for a frequency: 23GHz.")
    ] = "",
    everything: Annotated[bool, typer.Option("--all", help="Give every spec and table a line with its title.")] = False,
    specs: Specs = None,
    catalog: Catalog = None,
) -> None:
    """List the methods, the specs, the tables of the catalog and the demos."""
    from rfledger.language.document import read_document
    from rfledger.language.library import Library
    from rfledger.report.layout import aligned
    from rfledger.report.listing import listing, overview
    from rfledger.runs.running import demo_folders

    library = Library(specs or (), catalog or ())
    found = listing(library, word) if word or everything else overview(library)
    files = library.catalog_files("layout")
    layouts = ((name, "", str(library.document(*file).data.get("title", ""))) for name, file in files.items())
    found["Layouts of registers"] = [row for row in layouts if word.casefold() in " ".join(row).casefold()]
    demos = ((name, "", read_document(path / "study.toml").data["title"]) for name, path in demo_folders().items())
    found["Demos"] = [row for row in demos if word.casefold() in " ".join(row).casefold()]
    parts = ["\n  ".join([kind, *aligned(rows)]) for kind, rows in found.items() if rows]
    if not (word or everything):
        parts.append("'rfledger show NAME' opens one. 'rfledger list WORD' searches, and --all lists everything.")
    say("\n\n".join(parts) or f"Nothing mentions '{word}'.")


def show(
    name: Annotated[
        str,
        typer.Argument(
            help='A spec (p452), a quantity (p452.Lbs), a table, an entry (TABLE.ENTRY) or a clause ("P.452 §4.4").'
        ),
    ],
    specs: Specs = None,
    catalog: Catalog = None,
    edition: Editions = None,
) -> None:
    """Show a spec's inputs and results, a quantity's formula, a table, an entry in a form to copy, or a clause."""
    from rfledger.language.library import Library
    from rfledger.report import listing

    say(listing.show(Library(specs or (), catalog or (), edition or ()), name))


def book(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the pages.")],
    specs: Specs = None,
    catalog: Catalog = None,
) -> None:
    """Write the specs and tables as pages to read, in the order of the Recommendations' clauses."""
    from rfledger.language.library import Library
    from rfledger.report.book.pages import book

    say(f"Open {book(out, library=Library(specs or (), catalog or ()))}")


COMMANDS = {"eval": evaluate_spec, "check": check, "list": list_names, "show": show, "book": book}
