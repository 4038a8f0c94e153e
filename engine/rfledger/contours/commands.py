"""Contours into a folder of their own, and the profile plot of any case of a run."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any

from attrs import frozen

from rfledger.contours.drawing import contour_figure
from rfledger.contours.files import features, geotiff_library, write_geojson, write_geotiff, write_kml
from rfledger.contours.lines import DISCLAIMER, ContourMap, contour_map
from rfledger.errors import InputError, Place
from rfledger.evaluate.trace import Trace
from rfledger.files.outputs import output
from rfledger.report.figures import Picture, save_figure
from rfledger.report.figures.sf1006.link_map import chosen_links, sampling_note
from rfledger.report.figures.sf1006.profile import profile_figure
from rfledger.report.summary import summary_text
from rfledger.runs.folder import SavedRun
from rfledger.runs.manifest import is_run
from rfledger.runs.writing import check_free, write_run
from rfledger.studies.study import Study

GEOJSON, KML, GEOTIFF, PNG = "contours.geojson", "contours.kml", "margins.tif", "contours.png"
MAPPED_LINKS = 20_000
PLOT_FORMATS = (".png", ".svg", ".pdf")
PLOT_TITLE = "rfledger path profile"


@frozen(eq=False)
class Contours:
    """A study with its contours. `map.sets` holds the margins and the polygons of each direction."""

    study: Study
    map: ContourMap
    folder: Path | None

    def trace(self, quantity: str, case: str = "") -> Trace:
        """The derivation of a quantity in one cell of the grid, such as "r12c40"."""
        return self.map.grid.trace(quantity, case)

    def __str__(self) -> str:
        links = "\n".join(self.map.links.summary)
        return "\n\n".join(filter(None, [summary_text(self.study, self.map.grid), links, DISCLAIMER]))


def contour(study: str | os.PathLike[str], out: str | os.PathLike[str] | None = None, **options: Any) -> Contours:
    """The contours of an sf1006 study, written to the folder `out` if it is given. `options` are those of `Study`."""
    return contour_study(Study(study, **options), None if out is None else Path(out))


def contour_study(opened: Study, folder: Path | None) -> Contours:
    if folder:
        geotiff_library()
        if is_run(folder) and SavedRun(folder).manifest.get("command") != "contour":
            raise InputError("this folder holds a run, which is kept; choose another --out", Place(str(folder)))
        check_free(folder)
    found = contour_map(opened)
    links = chosen_links(found.links.batches, MAPPED_LINKS)
    if note := sampling_note(len(links), sum(map(len, found.links.batches))):
        opened.notes.append(f"the map and the files show {note}")

    def write_files(scratch: Path) -> None:
        shapes = list(features(found, links))
        write_geojson(scratch / GEOJSON, opened.title, shapes)
        write_kml(scratch / KML, opened.title, shapes)
        write_geotiff(scratch / GEOTIFF, found)

    def draw(scratch: Path) -> dict[str, Picture]:
        save_figure(contour_figure(opened.title, found, links), scratch / PNG)
        return {PNG: Picture(DISCLAIMER)}

    if folder:
        write_run(folder, opened, found.grid, draw, write_files, "contour", at_once=True)
    return Contours(opened, found, folder)


def plot_profile(folder: str | os.PathLike[str], case: str = "", out: str | os.PathLike[str] | None = None) -> Path:
    """Plot the path of one case of a run, by default the worst, and return the file. It may be PNG, SVG or PDF."""
    found = SavedRun(folder).explain("distance", case)
    if found.faults:
        raise InputError(f"{found.case} is incomplete, so it has no path to plot: {'; '.join(found.faults)}")
    figure = profile_figure(found.trace.case.problem, f"{found.case} ({found.batch})")
    name = re.sub(r"[^\w-]+", "_", f"{found.case[:40]}-{found.batch}")
    path = Path(out) if out is not None else Path(folder) / f"profile-{name}.png"
    if path.suffix.lower() not in PLOT_FORMATS:
        raise InputError(f"the name of a plot ends in {', '.join(PLOT_FORMATS)}", Place(str(path)))
    with output(path) as scratch:
        save_figure(figure, scratch, metadata={"Title": PLOT_TITLE})
    return path
