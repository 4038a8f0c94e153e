"""The map of a study's contours, with its links by verdict."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from rfledger.contours.lines import DISCLAIMER, ContourMap
from rfledger.report.figures import plain_text
from rfledger.report.figures.base_map import OVER_WATER, draw_base_map
from rfledger.report.figures.sf1006.link_map import Links, around, draw_links, name_points

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def contour_figure(title: str, contours: ContourMap, links: Links) -> Figure:
    """A panel for each direction."""
    from matplotlib import colormaps
    from matplotlib.figure import Figure

    count, east, north = len(contours.sets), contours.longitudes, contours.latitudes
    figure = Figure(figsize=(1.5 + 6.5 * count, 7.8), layout="constrained")
    panels = figure.subplots(1, count, squeeze=False)[0]
    reductions = sorted({line.reduction for each in contours.sets for line in each.lines}, reverse=True)
    levels = [0 - reduction for reduction in reductions]
    # Pale shades leave the links' colours readable.
    shades = colormaps["YlOrBr"](np.linspace(0.6, 0.08, len(levels)))
    filled = None
    entries: dict[str, Any] = {}
    for panel, each in zip(panels, contours.sets, strict=True):
        panel.set_facecolor("0.88")
        margins = np.ma.masked_invalid(each.margins)
        panel.contourf(east, north, margins, [margins.min() - 1, margins.max() + 1], colors="white")
        if each.lines:
            bounds = [min(levels[0], margins.min()) - 5, *levels]
            filled = panel.contourf(east, north, margins, bounds, colors=shades, zorder=OVER_WATER)
            drawn = [level for level in levels if margins.min() < level < margins.max()]
            widths = [0.3 if level else 1.4 for level in drawn]
            if drawn:
                panel.contour(east, north, margins, drawn, colors="#5a3d00", linewidths=widths, linestyles="solid")
        own = links.take(links.direction == each.direction)
        draw_links(panel, own, np.array([contours.centre]))
        panel.set_adjustable("box")
        panel.set(xlim=(east[0], east[-1]), ylim=(north[0], north[-1]))
        draw_base_map(panel, contours.grid.data, tinted=False)
        panel.set_title(f"{each.direction}\nreference station: {each.reference}", fontsize=9)
        name_points(panel, own, *around(own.near, contours.centre[0]).T)
        entries |= {label: handle for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)}
    if filled:
        label = "Margin of the reference station (dB). Below 0 it needs coordination"
        figure.colorbar(filled, ax=panels, ticks=levels, shrink=0.8, label=label)
    note = textwrap.fill(f"{DISCLAIMER} Grey was not computed.", 95 * count)
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=4, frameon=False, title=note)
    figure.suptitle(plain_text(title, 85 * count), fontsize=11)
    return figure
