"""Plots of an SF.1572 study: the distribution of unavailability, maps, and where the beams point."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from rfledger.evaluate.evaluation import evaluate_problem
from rfledger.evaluate.problem import Problem
from rfledger.report.figures import Plot, plain_text
from rfledger.studies.outcome import Batch, Outcome, worst_case
from rfledger.studies.study import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_POINTS = 20_000
CURVE_POINTS = 600
COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")
NAMES = {"cell": "Cell", "links": "Random links", "star": "Star", "register": "Register"}


@frozen
class Scale:
    """How a column is coloured."""

    column: str
    label: str
    low: float
    high: float
    colours: str


@frozen(eq=False)
class Deployment:
    """The batches of receivers that one row of criteria.csv judges."""

    name: str
    batches: list[Batch]

    def values(self, column: str) -> NDArray[Any]:
        """A column, for the receivers that have a result."""
        return np.concatenate([batch.values(column)[~batch.failed] for batch in self.batches])

    def weights(self) -> NDArray[np.float64]:
        return self.values("weight") if "weight" in self.batches[0].columns else np.ones(len(self.values("increase")))


LOST = Scale("margin_lost", "Clear-sky margin lost to the satellites (dB)", 0.1, 30, "viridis_r")


def figures(study: Study, outcome: Outcome) -> Iterator[Plot]:
    filled = [batch for batch in outcome.batches if batch.table == "results" and not batch.failed.all()]
    groups = {name: [batch for batch in filled if batch.labels["deployment"] == name] for name in NAMES}
    deployed = [Deployment(name, batches) for name, batches in groups.items() if batches]
    if not deployed:
        return
    verdicts = {batch.labels["deployment"]: batch for batch in outcome.batches if batch.table == "criteria"}
    caption = "Share of the receivers above each unavailability. A criterion is met where the curve is under its mark."
    yield Plot("distribution", caption, _distribution(deployed, verdicts))
    for deployment in deployed:
        if deployment.name in ("cell", "star"):
            caption = (
                f"The subscribers of the {deployment.name} around the hub: their unavailability, and the margin lost."
            )
            yield Plot(deployment.name, caption, _map(deployment, outcome))
    worst = min(filled, key=lambda batch: worst_case(batch)[0])
    caption = "Where the receivers point, with the satellites as the receiver that they cost the most sees them."
    yield Plot("pointing", caption, _pointing(deployed, worst, worst_case(worst)[1]))


def _figure(width: float, height: float) -> Figure:
    from matplotlib.figure import Figure

    return Figure((width, height), layout="constrained")


def _exceeding(values: NDArray[Any], weights: NDArray[Any], levels: NDArray[Any]) -> Any:
    """The weighted percentage of the values above each level."""
    order = np.argsort(values)
    above = np.append(np.cumsum(weights[order][::-1])[::-1], 0.0)
    return 100 * above[np.searchsorted(values[order], levels, side="right")] / above[0]


def _of_case(batch: Batch, case: int, *names: str) -> list[Any]:
    """Quantities of one receiver that are no columns."""
    problem = batch.evaluation.problem
    evaluation = evaluate_problem(Problem(problem.graph, problem.take([case]), 1), names)
    return [evaluation.values(name)[0] for name in names]


def _first(batch: Batch, *names: str) -> list[Any]:
    return _of_case(batch, int(batch.failed.argmin()), *names)


def _distribution(deployed: list[Deployment], verdicts: dict[str, Batch]) -> Figure:
    figure = _figure(8, 0.8 + 3.4 * len(deployed))
    for axes, deployment in zip(figure.subplots(len(deployed), squeeze=False)[:, 0], deployed, strict=True):
        least, most, design = _first(deployment.batches[0], "p_least", "p_most", "p_D")
        levels, weights = np.geomspace(least, most * (1 - 1e-9), CURVE_POINTS), deployment.weights()
        for column, label, style in (
            ("unavailability", "With satellites", {"color": "C0", "linewidth": 2}),
            ("unavailability_alone", "Without", {"color": "0.45", "linestyle": "--"}),
        ):
            axes.plot(levels, _exceeding(deployment.values(column), weights, levels), label=label, **style)
        axes.axvline(design, color="0.2", linewidth=0.8, linestyle=":", label="Design")
        floor = min(50 / len(weights), 1)
        if (batch := verdicts.get(deployment.name)) is not None:
            at, share, low, high, required = (
                100 - batch.values(name)
                for name in ("degraded_availability", "share", "share_high", "share_low", "share_required")
            )
            axes.vlines(
                at, np.maximum(low, floor), high, color="C0", linewidth=5, alpha=0.4, label="Confidence interval"
            )
            for verdict, colour, marker in (("met", "C2", "v"), ("not met", "C3", "X")):
                if (chosen := batch.values("verdict") == verdict).any():
                    marks = np.maximum(required[chosen], floor)
                    axes.plot(at[chosen], marks, marker, color=colour, clip_on=False, label=f"Criterion {verdict}")
        axes.set(xscale="log", yscale="log", xlim=(least, most), ylim=(floor, 130))
        axes.set(xlabel="Unavailability (%)", ylabel="Receivers above it (%)")
        axes.set_title(f"{NAMES[deployment.name]}: {len(weights):,} receivers")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter("{x:g}")
        axes.grid(alpha=0.3)
        axes.legend(loc="upper right", fontsize="small")
    return figure


def _scatter(axes: Any, x: NDArray[Any], y: NDArray[Any], values: NDArray[Any], scale: Scale, **bar: Any) -> None:
    """An even choice of the receivers and the worst of all, with the worst on top."""
    from matplotlib.colors import LogNorm

    order, worst = np.argsort(values, kind="stable"), MOST_POINTS // 10
    shown = np.concatenate([order[: -worst : 1 + len(order) // MOST_POINTS], order[-worst:]])
    size, colours = np.clip(40_000 / len(shown), 4, 30), np.clip(values[shown], scale.low, scale.high)
    norm = LogNorm(scale.low, scale.high)
    points = axes.scatter(x[shown], y[shown], size, colours, cmap=scale.colours, norm=norm, linewidths=0)
    axes.figure.colorbar(points, ax=axes, label=scale.label, extend="both", format="{x:g}", shrink=0.8, **bar)


def _map(deployment: Deployment, outcome: Outcome) -> Figure:
    figure = _figure(11, 6.6)
    figure.suptitle(f"{NAMES[deployment.name]}: subscribers around the hub")
    is_cell = deployment.name == "cell"
    distant = slice(None) if is_cell else outcome.data.values("star", "end") == "b"
    bearing, distance = np.radians(deployment.values("azimuth")[distant] + 180), deployment.values("distance")[distant]
    rings: Any = np.unique(outcome.batch("reference").values("distance")) if is_cell else []
    (design,) = _first(deployment.batches[0], "p_D")
    achieved = Scale(
        "unavailability", f"Unavailability (%); the design is {design:g}", design / 10, design * 10, "coolwarm"
    )
    for axes, scale in zip(figure.subplots(1, 2, subplot_kw={"projection": "polar"}), (achieved, LOST), strict=True):
        _scatter(axes, bearing, distance, deployment.values(scale.column)[distant], scale, location="bottom")
        for radius in rings:
            axes.plot(np.linspace(0, 2 * np.pi, 181), np.full(181, radius), color="0.2", linewidth=0.8)
        axes.plot(0, 0, "k^")
        axes.set(theta_zero_location="N", theta_direction=-1, ylim=(0, max([*rings, distance.max()])))
        axes.set_thetagrids(range(0, 360, 45), COMPASS)
        axes.set_rlabel_position(160)
        axes.yaxis.set_major_formatter("{x:g} km")
        axes.grid(alpha=0.3)
    return figure


def _pointing(deployed: list[Deployment], worst: Batch, case: int) -> Figure:
    """The arc is in the middle: around the south for a receiver north of the equator, and else around the north."""
    figure = _figure(9, 4.8)
    axes = figure.add_subplot()
    latitude, bearings, heights = _of_case(worst, case, "lat", "sky.place.azimuth", "sky.delta")
    left = 0 if latitude >= 0 else -180

    def across(azimuth: Any) -> Any:
        return (azimuth - left) % 360 + left

    names = ("azimuth", "elevation", LOST.column)
    azimuth, elevation, lost = (np.concatenate([deployment.values(name) for deployment in deployed]) for name in names)
    _scatter(axes, across(azimuth), elevation, lost, LOST)
    name = plain_text(worst.id(case), 28)
    if (visible := heights >= 0).any():
        label = f"Satellites, as {name} sees them"
        axes.plot(across(bearings[visible]), heights[visible], "+", color="C3", markersize=4, label=label)
    beam = across(worst.values("azimuth")[case]), worst.values("elevation")[case]
    axes.plot(*beam, "ko", markersize=11, fillstyle="none", label=f"Beam of {name}, which they cost the most")
    ticks = range(left, left + 361, 45)
    axes.set_xticks(ticks, [f"{tick % 360}\n{COMPASS[tick % 360 // 45]}" for tick in ticks])
    axes.set(xlim=(left, left + 360), xlabel="Azimuth (deg)", ylabel="Elevation (deg)")
    axes.set_title("The receivers' beams and the geostationary arc")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize="small")
    return figure
