"""The plots of each study method: its charts, and those of a module here that has `figures(study, outcome)`."""

from __future__ import annotations

import gc
import importlib
import importlib.util
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from attrs import frozen

from rfledger.memory import only_new_collected, return_free_memory
from rfledger.report.layout import printable, shortened
from rfledger.studies.outcome import Outcome
from rfledger.studies.study import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DOTS_PER_INCH = 130
# The usual level takes twice as long on a map, for a file that is hardly smaller.
PNG_COMPRESSION = 2


@frozen(eq=False)
class Plot:
    """`name` is the file's, without its suffix."""

    name: str
    caption: str
    figure: Figure


@frozen
class Picture:
    """A plot as a page shows it. Each of `spots` is a case as ID@SET, with its place in per cent from the top left."""

    caption: str
    spots: tuple[tuple[str, float, float], ...] = ()


def plain_text(text: str, width: int) -> str:
    """A user's text for a plot. matplotlib reads what stands between dollar signs as a formula."""
    return shortened(printable(text), width).replace("$", r"\$")


def plots(study: Study, outcome: Outcome) -> Iterator[Plot]:
    from rfledger.report.figures.charts import charts

    yield from charts(outcome)
    name = outcome.figures or study.head.method
    if name.isidentifier() and importlib.util.find_spec(module := f"{__name__}.{name}"):
        yield from importlib.import_module(module).figures(study, outcome)


def save_figure(figure: Figure, path: Path, **options: Any) -> None:
    with warnings.catch_warnings():
        # A letter that the font lacks shows as a box, which says as much as a warning for each would.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        if engine := figure.get_layout_engine():
            # Left to itself, savefig would draw the whole figure once only to lay it out.
            figure.set_dpi(DOTS_PER_INCH)
            engine.execute(figure)
            figure.set_layout_engine(None)
        if path.suffix == ".png":
            options["pil_kwargs"] = {"compress_level": PNG_COMPRESSION}
        figure.savefig(path, dpi=DOTS_PER_INCH, **options)


def write_figures(study: Study, outcome: Outcome, folder: Path) -> dict[str, Picture]:
    """Returns the pictures by their file names."""
    pictures = {}
    with only_new_collected():
        for plot in plots(study, outcome):
            save_figure(plot.figure, folder / f"{plot.name}.png")
            pictures[f"{plot.name}.png"] = Picture(plot.caption, tuple(_spots(plot.figure)))
            # The parts of a figure refer to one another, so its pixels would wait for the collector.
            del plot
            gc.collect(1)
            return_free_memory()
    return pictures


def _spots(figure: Figure) -> Iterator[tuple[str, float, float]]:
    """A line whose `gid` is a list of cases has a point for each of them."""
    for line in (line for panel in figure.axes for line in panel.lines):
        if isinstance(cases := line.get_gid(), list):
            places = (line.get_transform() - figure.transFigure).transform(line.get_xydata()) * 100
            yield from (
                (case, round(x, 1), round(100 - y, 1)) for case, (x, y) in zip(cases, places.tolist(), strict=True)
            )
