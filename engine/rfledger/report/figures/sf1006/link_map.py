"""The links of an SF.1006 run by place and verdict, and their map."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import fields, frozen
from numpy.typing import NDArray

from rfledger.evaluate.given import STRINGS, Given
from rfledger.files.grids import Floats, wrapped
from rfledger.report.figures import plain_text
from rfledger.studies.outcome import INCOMPLETE, Batch

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Shapes tell the verdicts apart for readers who cannot tell the colours. The last is drawn on top.
STYLES = {INCOMPLETE: ("#777777", "s"), "clear": ("#0072b2", "o"), "coordinate": ("#d5301e", "^")}
NAMED = 8
NAME_WIDTH = 28
CROWDED = 200


@frozen(eq=False)
class Links:
    """Cases, the worst first. `near`, `far` and `earth_station` have a row of longitude and latitude for each."""

    ids: NDArray[Any]
    direction: NDArray[Any]
    verdict: NDArray[Any]
    mechanism: NDArray[Any]
    margin: Floats
    distance: Floats
    near: Floats
    far: Floats
    earth_station: Floats

    def __len__(self) -> int:
        return len(self.ids)

    def take(self, chosen: Any) -> Links:
        return Links(*(getattr(self, field.name)[chosen] for field in fields(Links)))


def chosen_links(batches: Sequence[Batch], limit: int) -> Links:
    """Every case, or if there are more than `limit`, the worst and an even sample of the rest."""
    margins = np.concatenate([np.empty(0), *(batch.values("margin") for batch in batches)])
    order = np.argsort(margins, kind="stable")
    if len(order) > limit:
        rest = np.linspace(limit // 2, len(order) - 1, limit - limit // 2).astype(np.int64)
        order = np.concatenate([order[: limit // 2], order[rest]])
    texts: dict[str, Any] = {
        name: np.full(len(order), "", STRINGS) for name in ("ids", "direction", "verdict", "mechanism")
    }
    places = {name: np.full((len(order), 2), np.nan) for name in ("near", "far", "earth_station")}
    links = Links(margin=margins[order], distance=np.full(len(order), np.nan), **texts, **places)
    start = 0
    for batch in batches:
        rows = np.flatnonzero((start <= order) & (order < start + len(batch)))
        cases, start = order[rows] - start, start + len(batch)
        links.ids[rows], links.direction[rows] = batch.ids[cases], batch.labels["direction"]
        for column in ("verdict", "mechanism", "distance"):
            getattr(links, column)[rows] = batch.values(column, cases)
        for role, points in (("fs", links.near), ("far", links.far), ("es", links.earth_station)):
            for axis, name in enumerate(("longitude", "latitude")):
                if isinstance(given := batch.evaluation.problem.inputs.get(f"{role}_{name}"), Given):
                    points[rows, axis] = given.take(cases).per_case()
    for points in places.values():
        points[~((np.abs(points[:, 1]) <= 90) & (np.abs(points[:, 0]) <= 360))] = np.nan
        points[:, 0] = wrapped(points[:, 0])
    return links


def sampling_note(shown: int, total: int) -> str:
    return f"{shown:,} of {total:,} cases: the worst {shown // 2:,} and an even sample" if shown < total else ""


def draw_points(panel: Axes, links: Links, x: Floats, y: Floats) -> None:
    """A mark for each case by its verdict, with the names of the worst."""
    for verdict, (colour, marker) in STYLES.items():
        if (chosen := (links.verdict == verdict) & np.isfinite(x + y)).any():
            size, edge = (2.5, 0) if len(links) > CROWDED else (7, 0.6)
            style: dict[str, Any] = {
                "marker": marker,
                "markersize": size,
                "markeredgecolor": "white",
                "markeredgewidth": edge,
                "gid": (links.ids[chosen] + "@" + links.direction[chosen]).tolist(),
            }
            panel.plot(x[chosen], y[chosen], linestyle="", color=colour, label=verdict, zorder=3, **style)


def name_points(panel: Axes, links: Links, x: Floats, y: Floats) -> None:
    """Name the worst cases, leaving out a name that would run into another. Call it once the limits are set."""
    panel.apply_aspect()
    (left, right), (bottom, top) = panel.get_xlim(), panel.get_ylim()
    taken: list[tuple[float, float]] = []
    for case in range(min(len(links), CROWDED)):
        across, up = (x[case] - left) / (right - left), (y[case] - bottom) / (top - bottom)
        free = all(abs(across - a) > 0.2 or abs(up - b) > 0.035 for a, b in taken)
        if free and 0 <= across <= 1 and 0 <= up <= 1 and len(taken) < NAMED:
            taken.append((across, up))
            offset, side = ((-6, 4), "right") if across > 0.75 else ((6, 4), "left")
            name = plain_text(links.ids[case], NAME_WIDTH)
            panel.annotate(name, (x[case], y[case]), offset, textcoords="offset points", fontsize=8, ha=side)


def around(points: Floats, longitude: float) -> Floats:
    """The points with longitudes that do not jump within 180° of this one."""
    return np.column_stack([longitude + wrapped(points[:, 0] - longitude), points[:, 1]])


def draw_links(panel: Axes, links: Links, stations: Floats) -> None:
    """A map of the links and of the earth stations, each a longitude and a latitude. A mark is the end concerned."""
    from matplotlib.collections import LineCollection
    from matplotlib.ticker import FuncFormatter

    near, far, stations = (around(points, stations[0, 0]) for points in (links.near, links.far, stations))
    for verdict, (colour, _) in STYLES.items():
        hops = np.stack([near, far], axis=1)[(links.verdict == verdict) & np.isfinite(near + far).all(axis=1)]
        width = 0.3 if len(links) > CROWDED else 1.2
        panel.add_collection(LineCollection(list(hops), colors=colour, linewidths=width), autolim=len(hops) > 0)
    draw_points(panel, links, *near.T)
    size = 14 if len(stations) < NAMED else 6
    panel.plot(
        *stations.T, "*", color="black", markersize=size, markeredgecolor="white", label="earth station", zorder=4
    )
    panel.autoscale_view()
    panel.set_aspect(1 / max(np.cos(np.radians(stations[:, 1].mean())), 0.02), adjustable="datalim")
    panel.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{round((value + 180) % 360 - 180, 6):g}"))
    panel.ticklabel_format(axis="y", useOffset=False)
    panel.set(xlabel="Longitude (deg)", ylabel="Latitude (deg)")
    panel.grid(alpha=0.3)
