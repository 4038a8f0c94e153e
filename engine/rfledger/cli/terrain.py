"""terrain."""

from __future__ import annotations

import sys
from collections import defaultdict
from pathlib import Path
from typing import Annotated

import typer

from rfledger.cli.options import Catalog, Editions, Settings, Specs, pairs, progress, say
from rfledger.errors import InputError, raise_any
from rfledger.report.layout import printable


def terrain(
    study: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="A study with [terrain].")],
    contour: Annotated[bool, typer.Option("--contour", help="Include what 'rfledger contour' needs.")] = False,
    download: Annotated[
        bool, typer.Option("--download", help="Fetch the lacking tiles into the folder that [terrain] names.")
    ] = False,
    source: Annotated[
        str,
        typer.Option(
            metavar="URL",
            envvar="RFLEDGER_TILE_SOURCE",
            show_default=False,
            help="Where N37/N37W122.hgt.gz and its like are. [default: the skadi tiles on Amazon S3]",
        ),
    ] = "",
    most: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Refuse to download more tiles. [default: 300]")
    ] = None,
    specs: Specs = None,
    catalog: Catalog = None,
    edition: Editions = None,
    settings: Settings = None,
) -> None:
    """List the tiles of terrain that a study needs and lacks, and download them if asked.

    Without --download it uses no network.
    """
    from rfledger.studies.needed_tiles import MOST_TILES, terrain_tiles

    def report(line: str) -> None:
        print(printable(line), file=sys.stderr, flush=True)

    with progress() as monitor:
        tiles = terrain_tiles(
            study,
            contour=contour,
            download=download,
            source=source,
            most=most or MOST_TILES,
            report=report,
            specs=specs or (),
            catalog=catalog or (),
            editions=edition or (),
            settings=pairs(settings),
            monitor=monitor,
        )
    say(tiles)
    if tiles.lacks and not download:
        say("\nAdd --download to fetch them.")
    failed = defaultdict(list)
    for name, reason in tiles.failed.items():
        failed[reason].append(name)
    raise_any([InputError(f"could not download {' '.join(names)}: {reason}") for reason, names in failed.items()])


COMMANDS = {"terrain": terrain}
