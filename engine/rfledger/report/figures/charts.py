"""The [[chart]] tables of a method: lines through values of its sets."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from attrs import frozen
from matplotlib.figure import Figure

from rfledger.report.figures import Plot, plain_text
from rfledger.studies.expressions import View
from rfledger.studies.method.models import ChartModel, LineModel
from rfledger.studies.outcome import Outcome
from rfledger.studies.performing import Performance

LIMIT_COLOUR = "#b2182b"
DECADES = 8
MAX_LEGEND = 12
MAX_LINES = 50
MAX_NAMES = 60


@frozen(eq=False)
class Line:
    """Without `x`, it is a level."""

    label: str
    style: str
    x: Any
    y: Any
    colour: str = ""


def charts(outcome: Outcome) -> Iterator[Plot]:
    run = outcome.data
    for model in (one.model for one in run.method.of("chart")) if isinstance(run, Performance) else ():
        if run.holds(model.when) and (lines := [line for one in model.lines for line in _lines(run, one)]):
            title, x_label, y_label = (
                str(View(run).texts(words)[0]) for words in (model.title, model.x_label, model.y_label)
            )
            yield Plot(model.name, title, _figure(model, lines, title, x_label, y_label))


def _lines(run: Performance, model: LineModel) -> Iterator[Line]:
    sets = [cases for key in model.sets if run.holds(model.when) and len(cases := run.set(key))]
    if not sets:
        return
    views = [View(run, cases) for cases in sets]
    orders = [view.order(model.order) for view in views]
    kept = [order[view.holds(model.where)[order]] for view, order in zip(views, orders, strict=True)]
    if model.along:
        runs = ((one, case) for one, at in zip(sets, kept, strict=True) for case in at.tolist())
        for one, case in itertools.islice(runs, MAX_LINES):
            evaluation = one.evaluated([model.x, model.y])
            if not evaluation.failed[case]:
                label = plain_text(str(View(run, one, np.array([case])).texts(model.label)[0]), 50)
                across, up = np.broadcast_arrays(*(np.ravel(evaluation.numbers[n][case]) for n in (model.x, model.y)))
                yield Line(label, model.style, across, up, model.colour)
        return

    def column(name: str) -> Any:
        return np.concatenate([run.values(one.plan.key, name)[at] for one, at in zip(sets, kept, strict=True)])

    x, y = column(model.x) if model.x else None, column(model.y)
    groups = column(model.by) if model.by else np.zeros(len(y))
    owners, numbers = np.repeat(np.arange(len(sets)), list(map(len, kept))), np.concatenate(kept)
    for first in np.sort(np.unique(groups, return_index=True)[1])[:MAX_LINES].tolist():
        label = View(run, sets[owners[first]], numbers[first : first + 1]).texts(model.label)[0]
        points = np.flatnonzero(groups == groups[first])
        heights = y[points]
        if model.start is not None:
            points, heights = np.append(first, points), np.append(model.start, heights)
        yield Line(plain_text(str(label), 50), model.style, None if x is None else x[points], heights, model.colour)


def _figure(model: ChartModel, lines: list[Line], title: str, x_label: str, y_label: str) -> Figure:
    figure = Figure(figsize=(7.5, 4.6), layout="constrained")
    axes = figure.subplots()
    floor = _floor(lines) if "y" in model.log else 0.0
    for line in lines:
        _draw(axes, line, floor)
    if (names := len({text for line in lines if _is_named(line) for text in line.x.tolist()})) > 8:
        axes.tick_params("x", labelrotation=90, labelsize=8, labelbottom=names <= MAX_NAMES)
    axes.set(title=plain_text(title, 90), xlabel=plain_text(x_label, 90), ylabel=plain_text(y_label, 60))
    if "x" in model.log:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
    if floor:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("")
        axes.set_ylim(floor, 1.5 * max(np.max(line.y, where=np.isfinite(line.y), initial=floor) for line in lines))
    if model.x_span:
        low, high = axes.get_xlim()
        axes.set_xlim(max(low, high - model.x_span), high)
    axes.grid(alpha=0.3)
    axes.set_axisbelow(True)
    if len(lines) <= MAX_LEGEND:
        figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def _is_named(line: Line) -> bool:
    return line.x is not None and line.x.dtype.kind == "T"


def _floor(lines: list[Line]) -> float:
    """The bottom of a logarithmic axis, or 0 if it would have nothing on it."""
    heights = np.concatenate([line.y for line in lines])
    heights = heights[np.isfinite(heights) & (heights > 0)]
    if not len(heights):
        return 0.0
    return float(max(min(heights.min() / 3, heights.max() / 30), heights.max() / 10**DECADES))


def _draw(axes: Any, line: Line, floor: float) -> None:
    # On a logarithmic axis, a curve that reaches 0 leaves by the bottom of the plot.
    x, y = line.x, np.maximum(line.y, floor * 0.9) if floor else line.y
    y = np.where(np.isfinite(y), y, np.nan)
    if _is_named(line):
        x = [plain_text(text, 24) for text in x.tolist()]
    if x is None:
        axes.axhline(y[0], linestyle="--", color=line.colour or LIMIT_COLOUR, label=line.label)
    elif line.style == "bars":
        axes.bar(x, y, label=line.label, width=0.6, color=line.colour or None)
    elif line.style == "area":
        axes.fill_between(x, y, np.nanmin(y), label=line.label, color=line.colour or None, linewidth=0)
    elif line.style == "points":
        axes.plot(x, y, "v", color=line.colour or LIMIT_COLOUR, label=line.label, zorder=3)
    elif line.style == "dots":
        axes.plot(x, y, ".", color=line.colour or None, label=line.label, markersize=5)
    elif line.style == "limit":
        axes.plot(x, y, "--", color=line.colour or LIMIT_COLOUR, label=line.label)
    else:
        axes.plot(x, y, label=line.label, color=line.colour or None, linewidth=1.5 if len(y) < 1000 else 0.7)
