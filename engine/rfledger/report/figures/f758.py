"""The plots of an F.758 study."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from attrs import frozen
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from rfledger.report.figures import Plot, plain_text
from rfledger.studies.outcome import Batch, Outcome, worst_case
from rfledger.studies.study import Study

BARS = 15
LABELLED = 8
BLUE, GREY, RED = "#0072b2", "#8c8c8c", "#d55e00"


@frozen(eq=False)
class Worst:
    """The worst sample: its case of the budget, and its case for each interferer, with their ids and angles."""

    case: int
    each: NDArray[np.bool_]
    ids: list[str]
    off_axis: NDArray[np.float64]


def figures(study: Study, outcome: Outcome) -> Iterator[Plot]:
    budget, each, run = outcome.batch("budget"), outcome.batch("interferers"), outcome.data
    case = worst_case(budget)[1]
    own = run.values("interferers", "sample.ordinal") == case + 1
    worst = Worst(case, own, run.values("sources", "id").tolist(), run.values("sources", "i_off_axis"))
    which = f" ({budget.ids[worst.case]}, the worst)" * (len(budget) > 1)
    yield Plot(
        "budget", f"I/N of the strongest interferers and of all together{which}", _budget(budget, each, worst, which)
    )
    if any(batch.name == "pfd_mask" for batch in outcome.batches):
        figure = _mask(outcome.batch("pfd_mask"), each, worst, which)
        yield Plot("pfd_mask", f"Greatest permissible pfd against the angle from the beam{which}", figure)
    if len(budget) > 1:
        yield Plot("samples", "Distribution of the margin over the sampled systems", _samples(budget))


def _axes(title: str, xlabel: str, ylabel: str = "", height: float = 4.5) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(8, height), layout="constrained")
    axes = figure.subplots()
    axes.set(title=title, xlabel=xlabel, ylabel=ylabel, axisbelow=True)
    axes.grid(alpha=0.3)
    return figure, axes


def _label(name: str) -> str:
    """A user's text, which matplotlib must not read as a formula."""
    return plain_text(name, 28)


def _budget(budget: Batch, each: Batch, worst: Worst, which: str) -> Figure:
    case, levels = worst.case, each.values("I_N")[worst.each]
    order = np.argsort(-levels, kind="stable")[:BARS]
    names = [f"All {len(levels):,} together", *(_label(worst.ids[n]) for n in order)]
    values, limit = np.array([budget.values("I_N")[case], *levels[order]]), budget.values("I_N_permitted")[case]
    shown = [value for value in (*values, limit) if np.isfinite(value)] or [0.0]
    left, right = max(min(shown), max(shown) - 60) - 5, max(shown) + 4
    figure, axes = _axes(f"Long-term interference{which}", "I/N (dB)", height=1.8 + 0.35 * len(names))
    colours = [RED if values[0] > limit else BLUE, *[GREY] * len(order)]
    bars = axes.barh(range(len(names)), np.clip(values, left, right) - left, left=left, color=colours, height=0.6)
    axes.bar_label(
        bars, ["none" if value == -np.inf else f"{value:.1f}" for value in values], padding=5, backgroundcolor="white"
    )
    axes.axvline(limit, color="black", linestyle="--", label=f"Permissible for all together, {limit:.1f} dB")
    axes.set_yticks(range(len(names)), names)
    axes.set(xlim=(left, right), ylim=(len(names) - 0.5, -0.5))
    figure.legend(loc="outside lower center", frameon=False)
    return figure


def _mask(mask: Batch, each: Batch, worst: Worst, which: str) -> Figure:
    unit = mask.unit("pfd_max_direction")
    figure, axes = _axes(f"Greatest permissible pfd{which}", "Angle from the victim's beam (deg)", f"pfd, {unit}")
    axes.plot(mask.values("off_axis"), mask.values("pfd_max_direction"), color=BLUE, label="Uses the whole allowance")
    flux, levels = each.values("pfd_equivalent")[worst.each], each.values("I_N")[worst.each]
    aimed = np.flatnonzero(np.isfinite(flux + worst.off_axis))
    if len(aimed):
        axes.plot(worst.off_axis[aimed], flux[aimed], "o", color=RED, label="Interferer, as an equivalent pfd")
    for n in aimed[np.argsort(-levels[aimed], kind="stable")[:LABELLED]]:
        axes.annotate(_label(worst.ids[n]), (worst.off_axis[n], flux[n]), xytext=(6, -11), textcoords="offset points")
    axes.set_xscale("symlog", linthresh=1, linscale=0.5)
    ticks = [0, 1, 2, 5, 10, 20, 50, 90, 180]
    axes.set_xticks(ticks, [str(tick) for tick in ticks])
    axes.set_xlim(0, 180)
    axes.minorticks_off()
    axes.legend(loc="upper left")
    return figure


def _samples(budget: Batch) -> Figure:
    figure, axes = _axes(f"{len(budget):,} sampled systems", "Margin (dB)", "Systems with less margin (%)")
    margins = np.sort(budget.values("margin"))
    axes.step(margins, np.arange(1, len(margins) + 1) * 100 / len(margins), where="post", color=BLUE)
    axes.axvline(0, color="black", linestyle="--")
    axes.set_ylim(0, 100)
    return figure
