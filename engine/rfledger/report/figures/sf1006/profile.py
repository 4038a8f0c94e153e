"""The profile plot of one path of an SF.1006 study."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from rfledger.errors import InputError
from rfledger.evaluate.evaluation import evaluate_problem
from rfledger.evaluate.problem import Problem
from rfledger.report.figures import plain_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

CURVES = ("profile_d", "bulge", "drawn_ground", "drawn_clutter", "sight_line", "fresnel_radius")
FACTS = ("es_horizon", "fs_horizon", "long.trans_horizon", "long.ae", "frequency", "terrain")


def profile_figure(problem: Problem, name: str) -> Figure:
    """`problem` holds one case of the spec `sf1006`."""
    from matplotlib.figure import Figure

    if not all(each in problem.graph.nodes for each in CURVES):
        raise InputError(f"a case of {problem.graph.spec.name} has no profile plot; those of an sf1006 study do")
    evaluation = evaluate_problem(problem, (*CURVES, *FACTS)).raise_errors()
    path = {each: evaluation.values(each)[0] for each in (*CURVES, *FACTS)}
    distance, bulge, ground, clutter, sight, radius = (path[each] for each in CURVES)
    low, high = min(ground.min(), (sight - radius).min()), max(clutter.max(), (sight + radius).max())
    # Under high ground, sea level is off the plot, so the bulge is drawn from a round height below the terrain.
    step = 10 ** np.floor(np.log10(high - low))
    base = np.floor(((ground - bulge).min() - 0.05 * (high - low)) / step) * step
    base = 0.0 if (ground - bulge).min() >= -1e-6 and base < 0 else base
    bottom = min(base, low) - 0.05 * (high - low)

    figure = Figure(figsize=(9, 4.8))
    panel = figure.add_axes((0.08, 0.22, 0.9, 0.65))
    panel.fill_between(distance, bottom, ground, color="#d9c9a3", linewidth=0)
    panel.plot(distance, ground, color="#6b5a32", linewidth=1, label="terrain")
    if (clutter > ground + 1e-6).any():
        panel.fill_between(distance, ground, clutter, color="#6a9a58", linewidth=0, label="clutter")
    panel.fill_between(distance, bottom, base + bulge, color="0.75", linewidth=0, label=f"Earth bulge, from {base:g} m")
    zone: dict[str, Any] = {"color": "#0072b2", "alpha": 0.2, "linewidth": 0, "label": "first Fresnel zone"}
    panel.fill_between(distance, sight - radius, sight + radius, **zone)
    panel.plot(distance, sight, color="#0072b2", linewidth=1, label="straight line")
    panel.vlines(distance[[0, -1]], ground[[0, -1]], sight[[0, -1]], color="black", linewidth=2)
    _draw_horizons(panel, path)
    panel.set_ylim(bottom, high + 0.15 * (high - bottom))
    panel.set(xlabel="Distance from the earth station (km)", ylabel="Height, with the Earth's bulge (m)")
    kind = "trans-horizon" if path["long.trans_horizon"] else "line of sight"
    facts = (
        f"{distance[-1]:.4g} km, {kind}, {path['frequency']:g} MHz, effective Earth radius {path['long.ae']:,.0f} km"
    )
    source = "no terrain: a smooth Earth" if path["terrain"] == "no terrain" else f"from the {path['terrain']}"
    figure.suptitle(f"{plain_text(name, 80)}\n{facts}; {source}", fontsize=10)
    panel.grid(alpha=0.3)
    figure.legend(loc="lower center", ncols=4, fontsize=8, frameon=False)
    return figure


def _draw_horizons(panel: Axes, path: dict[str, Any]) -> None:
    distance, ground, sight = (path[name] for name in ("profile_d", "drawn_ground", "sight_line"))
    style: dict[str, Any] = {"color": "#d5301e", "linewidth": 1, "marker": "o", "markersize": 4}
    if not path["long.trans_horizon"]:
        point = path["es_horizon"]
        panel.plot(point, np.interp(point, distance, ground), linestyle="", label="least clearance", **style)
        return
    for end, point, whose, dashes in (
        (0, path["es_horizon"], "earth", "--"),
        (-1, distance[-1] - path["fs_horizon"], "fixed", ":"),
    ):
        heights = [sight[end], np.interp(point, distance, ground)]
        label = f"{whose} station's horizon, at {abs(point - distance[end]):.3g} km"
        panel.plot([distance[end], point], heights, linestyle=dashes, markevery=[1], label=label, **style)
