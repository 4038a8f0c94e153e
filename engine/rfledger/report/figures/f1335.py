"""Plots of an F.1335 study: channels before and after, the network, and what the simulation gave."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from rfledger.evaluate.evaluation import evaluate_problem
from rfledger.evaluate.problem import Problem
from rfledger.report.figures import Plot, plain_text
from rfledger.report.figures.base_map import draw_base_map
from rfledger.report.layout import shortened
from rfledger.studies.outcome import INCOMPLETE, Batch, Outcome
from rfledger.studies.performing import Performance
from rfledger.studies.study import Study
from rfledger.units import convert_typed, parse_unit

MOST_LINKS = 40
MOST_PAIRS = 5
MOST_SERIES_POINTS = 2000
GREY, BLUE, GREEN, ORANGE, RED = "#9aa0a6", "#0072b2", "#009e73", "#e69f00", "#d1352b"
BAND_COLOURS = {"Earth-to-space": "#f6c9c0", "space-to-Earth": "#fbe8b8"}
VERDICT_COLOURS = {"meets": BLUE, INCOMPLETE: GREY, "uncertain": ORANGE, "fails": RED}
GONE_COLOUR = "#cc79a7"
STAGE_COLOURS = {"before": GREY, "after": BLUE}
RATIO_TITLES = {"C_NI": "C/(N+I)", "C_I": "C/I", "I_N": "I/N"}


def figures(study: Study, outcome: Outcome) -> Iterator[Plot]:
    run: Performance = outcome.data
    stages = [stage for stage in STAGE_COLOURS if run.holds(f"given({stage})")]
    if run.holds("given(links)"):
        yield Plot("channels", "The carriers of each link against the bands to be cleared.", _channels(run, stages))
    if run.holds("given(channels)"):
        yield Plot("plans", "The channel arrangements against those bands.", _plans(run, outcome.batch("channels")))
    if stages:
        caption = "The hops and their receivers, by whether they meet their criteria, with the worst pairs as arrows."
        yield Plot("network", caption, _network(run, [outcome.batch(stage) for stage in stages]))
    if shown := _worst_subject(outcome):
        name = shortened(shown[0][0].id(shown[0][1]), 60)
        yield Plot("distributions", f"The simulated distributions of {name}.", _distributions(outcome, name, shown))
        yield Plot("series", f"The ratio of the criterion of {name} over time.", _series(name, shown))


def _panels(width: float, height: float, rows: int = 1, columns: int = 1, **sharing: Any) -> tuple[Any, Any]:
    from matplotlib.figure import Figure

    figure = Figure((width, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing).ravel()


def _plain(text: str) -> str:
    """A user's text, which matplotlib must not read as a formula."""
    return plain_text(text, 36)


def _legend(figure: Any, colours: dict[str, str]) -> None:
    from matplotlib.patches import Patch

    patches = [Patch(color=colour, label=label) for label, colour in colours.items()]
    figure.legend(handles=patches, loc="outside lower center", ncols=len(patches), frameon=False, fontsize="small")


def _shade(axes: Any, run: Performance) -> dict[str, str]:
    axes.use_sticky_edges, shaded = False, {}
    for low, high, upward in zip(*(run.values("cleared", f"band.{n}") for n in ("low", "high", "upward")), strict=True):
        direction = "Earth-to-space" if upward else "space-to-Earth"
        shaded[direction] = BAND_COLOURS[direction]
        axes.axvspan(low, high, color=shaded[direction], linewidth=0, zorder=0)
    return shaded


def _channels(run: Performance, stages: list[str]) -> Any:
    names, displaced = run.values("links", "id"), run.values("displaced_links", "link.item").astype(int).tolist()
    links = list(dict.fromkeys([*displaced, *range(len(names))]))[:MOST_LINKS]
    figure, panels = _panels(10, 1 + len(stages) * (0.6 + 0.22 * len(links)), len(stages), sharex=True)
    for axes, stage in zip(panels, stages, strict=True):
        bands = _shade(axes, run)
        owners, centres, widths = (
            run.values(f"carriers_{stage}", n) for n in ("link_number", "frequency", "bandwidth")
        )
        for row, link in enumerate(links):
            own = owners == link
            colour = GREY if link not in displaced else RED if stage == stages[0] else GREEN
            axes.barh(row, widths[own], 0.7, centres[own] - widths[own] / 2, color=colour)
            if not own.any():
                where = axes.get_yaxis_transform()
                axes.text(0.5, row, "cannot be placed", transform=where, color=RED, va="center", ha="center")
        axes.set_yticks(range(len(links)), map(_plain, names[links].tolist()), fontsize="small")
        axes.set(ylim=(len(links) - 0.4, -0.6), axisbelow=True)
        axes.grid(axis="y", color="#eeeeee")
        some = f": {len(links)} of {len(names):,} links" * (len(links) < len(names))
        axes.set_title(stage.capitalize() + some, loc="left")
    panels[-1].set_xlabel("Frequency (MHz)")
    _legend(figure, bands | {"stays": GREY, "displaced": RED} | ({"new channel": GREEN} if stages[1:] else {}))
    return figure


def _plans(run: Performance, channels: Batch) -> Any:
    plans = run.values("plans", "plan").tolist()
    figure, (axes,) = _panels(11, 1.4 + 0.45 * len(plans))
    bands, rows = _shade(axes, run), [plans.index(plan) for plan in channels.values("plan").tolist()]
    centres, widths = channels.values("frequency"), channels.values("width")
    colours = np.where(channels.values("priority") > 0, RED, BLUE)
    axes.barh(rows, widths, 0.6, centres - widths / 2, color=colours, edgecolor="white")
    span = np.ptp(centres) + widths.max()
    for row, centre, width, name in zip(rows, centres, widths, channels.values("channel").tolist(), strict=True):
        if width > 0.02 * span:
            axes.text(centre, row, _plain(name), color="white", ha="center", va="center", fontsize=6.5)
    axes.set_yticks(range(len(plans)), map(_plain, plans))
    axes.set(ylim=(len(plans) - 0.5, -0.5), xlabel="Frequency (MHz)")
    _legend(figure, bands | {"free": BLUE, "overlapped": RED})
    return figure


def _network(run: Performance, stages: list[Batch]) -> Any:
    from matplotlib.collections import LineCollection

    figure, panels = _panels(10, 5.7 if len(stages) > 1 else 7.2, 1, len(stages), sharex=True, sharey=True)
    for axes, stage in zip(panels, stages, strict=True):
        names = [f"{end}_{name}" for end in ("tx", "rx") for name in ("longitude", "latitude")]
        ends = np.stack([run.values(stages[0].name, name) for name in names], axis=1).reshape(-1, 2, 2)
        placed = np.isfinite(ends).all(axis=2)
        middle = np.median(ends[placed], axis=0) if placed.any() else np.zeros(2)
        # A network across the antimeridian stays in one piece.
        ends[..., 0] = (ends[..., 0] - middle[0] + 180) % 360 + middle[0] - 180
        verdicts = stage.values("verdict")
        on_air = np.isin(run.values(stages[0].name, "number"), run.values(stage.name, "number"))
        for verdict, colour in VERDICT_COLOURS.items():
            hops = ends[on_air][verdicts == verdict]
            axes.add_collection(LineCollection(list(hops), colors=colour))
            axes.plot(*hops[:, 1].T, ".", color=colour, markersize=8 if len(verdicts) < 200 else 2)
        axes.add_collection(LineCollection(list(ends[~on_air]), colors=GONE_COLOUR))
        _worst_pairs(axes, run, f"pairs_{stage.name}", middle[0])
        axes.set_aspect(1 / max(np.cos(np.radians(middle[1])), 0.1))
        axes.set_xlabel("Longitude (deg)")
        axes.set_title(stage.name.capitalize() * (len(stages) > 1), loc="left")
    # The margin leaves room for the scale bar.
    panels[0].margins(y=0.12)
    for axes in panels if placed.any() else ():
        draw_base_map(axes, run)
    panels[0].set_ylabel("Latitude (deg)")
    _legend(figure, VERDICT_COLOURS | ({"no channel": GONE_COLOUR} if stages[1:] else {}))
    return figure


def _worst_pairs(axes: Any, run: Performance, pairs: str, middle: float) -> None:
    """An arrow from each of the strongest interferers to its victim, with their names below the map."""
    levels = run.values(pairs, "ratios.I_N")
    worst = [case for case in np.argsort(-levels, kind="stable")[:MOST_PAIRS].tolist() if np.isfinite(levels[case])]
    if not worst:
        return
    names = [f"{end}_{name}" for end in ("interferer.tx", "victim.rx") for name in ("longitude", "latitude")]
    ends = np.stack([run.values(pairs, name)[worst] for name in names], axis=1).reshape(-1, 2, 2)
    ends[..., 0] = (ends[..., 0] - middle + 180) % 360 + middle - 180
    sources, victims = (run.values(pairs, f"reach.{role}.id")[worst].tolist() for role in ("interferer", "victim"))
    lines = []
    for rank, (case, (start, end), source, victim) in enumerate(zip(worst, ends, sources, victims, strict=True), 1):
        arrow = {"arrowstyle": "-|>", "color": "black", "linewidth": 0.8, "connectionstyle": f"arc3,rad={0.08 * rank}"}
        drawn = axes.annotate("", end, start, arrowprops=arrow)
        box = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "linewidth": 0.5}
        # The middle of such an arc lies to the right of its chord, by half of `rad` times the chord.
        bend = 0.04 * rank * np.array([end[1] - start[1], start[0] - end[0]])
        axes.text(*((start + end) / 2 + bend), str(rank), ha="center", va="center", fontsize=7, bbox=box)
        drawn.set_in_layout(False)
        lines.append(f"{rank}  {_plain(source)} into {_plain(victim)}: I/N {levels[case]:.1f} dB")
    below = {"xycoords": "axes fraction", "textcoords": "offset points", "va": "top", "fontsize": "small"}
    axes.annotate("\n".join(lines), (0, 0), (0, -40), **below)


def _worst_subject(outcome: Outcome) -> list[tuple[Batch, int]]:
    """The system, or else the hop, whose criterion is broken longest at the last stage: its case at each stage."""
    simulated = [batch for batch in outcome.batches if batch.table == "statistics"]
    scope = "system" if any(batch.labels["scope"] == "system" for batch in simulated) else "hop"
    parts = [batch for batch in simulated if batch.labels["scope"] == scope]
    if not parts:
        return []
    times = np.where(outcome.data.values(parts[-1].name, "round.item") == 0, parts[-1].values("event_time"), np.nan)
    if np.isnan(times).all():
        return []
    found = [(part, np.flatnonzero((part.ids == parts[-1].ids[np.nanargmax(times)]) & ~part.failed)) for part in parts]
    return [(part, int(cases[0])) for part, cases in found if len(cases)]


def _distributions(outcome: Outcome, name: str, shown: list[tuple[Batch, int]]) -> Any:
    figure, panels = _panels(10, 5.5, 2, len(RATIO_TITLES), sharex="col")
    for (quantity, title), above, below in zip(RATIO_TITLES.items(), *panels.reshape(2, -1), strict=True):
        for part, case in shown:
            table = outcome.batch(part.name.replace("statistics", "distributions"))
            rows = (table.values("subject") == part.ids[case]) & (table.values("quantity") == quantity)
            level, cdf, pdf = (table.values(column)[rows] for column in ("level", "cdf", "pdf"))
            colour, passed = STAGE_COLOURS[part.labels["stage"]], 100 - cdf if quantity == "I_N" else cdf
            above.plot(level[passed > 1e-9], passed[passed > 1e-9], color=colour)
            below.plot(level, pdf, color=colour, drawstyle="steps-pre")
        above.set(
            yscale="log", ylabel=f"Time {'above' if quantity == 'I_N' else 'below'} the level (%)", ylim=(1e-3, 150)
        )
        above.yaxis.set_major_formatter("{x:g}")
        above.minorticks_off()
        below.set(xlabel=f"{title} (dB)", ylabel="Density (% per dB)")
        above.grid(color="#eeeeee")
    figure.suptitle(_plain(name))
    _legend(figure, {part.labels["stage"]: STAGE_COLOURS[part.labels["stage"]] for part, _ in shown})
    return figure


def _series(name: str, shown: list[tuple[Batch, int]]) -> Any:
    figure, panels = _panels(10, 1 + 2 * len(shown), len(shown), sharex=True, sharey=True)
    for axes, (part, case) in zip(panels, shown, strict=True):
        whole = part.evaluation.problem
        run = evaluate_problem(Problem(whole.graph, whole.take([case]), 1), ["t", "ratio"])
        days = convert_typed(run.values("t"), run.unit("t"), parse_unit("day")).ravel()
        ratio = run.values("ratio").ravel()
        # A column of the plot shows the range of its steps, so that no event is lost.
        starts = np.unique(np.linspace(0, len(days), MOST_SERIES_POINTS, endpoint=False).astype(int))
        low, high = np.minimum.reduceat(ratio, starts), np.maximum.reduceat(ratio, starts)
        if np.isfinite(ratio).any():
            axes.fill_between(days[starts], low, high, color=STAGE_COLOURS[part.labels["stage"]], linewidth=0.6)
        axes.axhline(part.values("required")[case], color=RED, linewidth=1)
        axes.set_ylabel(f"{part.values('criterion')[case]} (dB)")
        axes.set_title(f"{_plain(name)}, {part.labels['stage']}", loc="left")
    panels[-1].set_xlabel("Time from the start (days)")
    _legend(figure, {"criterion": RED})
    return figure
