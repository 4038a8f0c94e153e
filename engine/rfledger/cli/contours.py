"""contour and profile."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from rfledger.cli.options import Catalog, Editions, Settings, Specs, pairs, progress, say


def contour(
    study: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="A study of the method sf1006.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder to write. [default: contours, beside the study]")
    ] = None,
    specs: Specs = None,
    catalog: Catalog = None,
    edition: Editions = None,
    settings: Settings = None,
) -> None:
    """Map where a reference fixed station would need coordination, with auxiliary contours 5 dB apart.

    It writes GeoJSON, KML, a GeoTIFF of margins and a PNG map. This is not the contour of Appendix 7 of the Radio
    Regulations.
    """
    from rfledger.contours import commands as contours

    folder = out or study.parent / "contours"
    options = {"specs": specs or (), "catalog": catalog or (), "editions": edition or (), "settings": pairs(settings)}
    with progress() as monitor:
        done = contours.contour(study, folder, monitor=monitor, **options)
    say(f"{done}\n\nMap:   {folder / contours.PNG}")
    say(f"Files: {', '.join((contours.GEOJSON, contours.KML, contours.GEOTIFF))} and grid.csv, in {folder}")


def profile(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of an sf1006 run, or of contours.")],
    case: Annotated[str, typer.Option(metavar="ID", help="An id of results.csv. [default: the worst case]")] = "",
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A PNG, SVG or PDF file. [default: a PNG in DIR]")
    ] = None,
    specs: Specs = None,
    catalog: Catalog = None,
) -> None:
    """Plot the path of one case of a run: terrain, Earth bulge, Fresnel zone and horizons.

    It uses the specs and tables saved with the run, whatever --specs and --catalog say.
    """
    from rfledger.contours.commands import plot_profile

    say(f"Profile: {plot_profile(folder, case, out)}")


COMMANDS = {"contour": contour, "profile": profile}
