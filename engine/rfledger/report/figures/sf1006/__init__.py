"""The plots of an SF.1006 run: margins, a map of the links, the worst path and the horizon."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from rfledger.errors import RfledgerError
from rfledger.evaluate.problem import Problem
from rfledger.report.figures import Plot, plain_text
from rfledger.report.figures.base_map import draw_base_map
from rfledger.report.figures.sf1006.horizon import horizon_figure
from rfledger.report.figures.sf1006.link_map import (
    Links,
    around,
    chosen_links,
    draw_links,
    draw_points,
    name_points,
    sampling_note,
)
from rfledger.report.figures.sf1006.profile import profile_figure
from rfledger.studies.outcome import Batch, Outcome, worst_case
from rfledger.studies.performing import Performance
from rfledger.studies.study import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

DRAWN_CASES = 4000


def figures(study: Study, outcome: Outcome) -> Iterator[Plot]:
    batches = [batch for batch in outcome.batches if batch.table == "results"]
    links = chosen_links(batches, DRAWN_CASES)
    note = sampling_note(len(links), sum(map(len, batches)))
    title = f"{plain_text(study.title, 90)}\n{note}".strip()
    if np.isfinite(links.margin).any():
        yield Plot("margins", "The least margin of each case, against its distance.", _margins(title, links))
    if np.isfinite(links.earth_station).any():
        yield Plot(
            "map", "The links by verdict. A mark is the end that is concerned.", _map(title, links, outcome.data)
        )
    if np.isfinite(links.margin).any():
        yield from _worst_path(study, min(batches, key=worst_case))
    for batch in (batch for batch in outcome.batches if batch.table == "horizon" and not batch.failed.all()):
        caption = "The earth station's horizon, and its gain towards it at the worst pointing."
        yield Plot("horizon", caption, horizon_figure(plain_text(study.title, 90), batch))


def _frame(title: str, height: float) -> tuple[Figure, Axes]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, height))
    figure.suptitle(title, fontsize=10)
    return figure, figure.add_axes((0.1, 0.85 / height, 0.87, 1 - 1.45 / height))


def _with_legend(figure: Figure) -> Figure:
    figure.legend(loc="lower center", ncols=4, fontsize=9, frameon=False)
    return figure


def _margins(title: str, links: Links) -> Figure:
    figure, panel = _frame(title, 4.8)
    draw_points(panel, links, links.distance, links.margin)
    panel.axhline(0, color="0.3", linewidth=0.8)
    panel.set(xlabel="Distance from the earth station (km)", ylabel="Least margin (dB)", xlim=(0, None))
    panel.grid(alpha=0.3)
    name_points(panel, links, links.distance, links.margin)
    return _with_legend(figure)


def _worst_path(study: Study, batch: Batch) -> Iterator[Plot]:
    case, problem = worst_case(batch)[1], batch.evaluation.problem
    title = f"{batch.ids[case]} ({batch.name})"
    try:
        path = Problem(problem.graph, problem.take([case]))
        yield Plot("profile", "The great-circle path of the worst case.", profile_figure(path, title))
    except RfledgerError as error:
        # Overrides can give a case its results though its path cannot be computed.
        study.notes.append(f"the worst path is not plotted: {error}")


def _map(title: str, links: Links, run: Performance) -> Figure:
    figure, panel = _frame(title, 7)
    stations = np.unique(links.earth_station[np.isfinite(links.earth_station).all(axis=1)], axis=0)
    draw_links(panel, links, stations)
    draw_base_map(panel, run)
    name_points(panel, links, *around(links.near, stations[0, 0]).T)
    return _with_legend(figure)
