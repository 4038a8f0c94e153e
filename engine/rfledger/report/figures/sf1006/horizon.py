"""The plot of horizon.csv."""

from __future__ import annotations

from typing import TYPE_CHECKING

from rfledger.studies.outcome import Batch

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The label of each panel, and that of each of its columns.
PANELS = {
    "Horizon elevation (deg)": {"horizon_elevation": ""},
    "Least angle to the beam (deg)": {"least_angle": ""},
    "Gain (dBi)": {"transmit_gain": "transmitting", "receive_gain": "receiving"},
    "E.i.r.p. (dBW in 4 kHz)": {"eirp_density": ""},
    "Shielding (dB)": {"shielding": ""},
}


def horizon_figure(title: str, batch: Batch) -> Figure:
    from matplotlib.figure import Figure

    shown = {label: columns for label, columns in PANELS.items() if columns.keys() & batch.columns.keys()}
    figure = Figure(figsize=(8, 0.9 + 1.8 * len(shown)))
    panels = figure.subplots(
        len(shown), sharex=True, gridspec_kw={"left": 0.1, "right": 0.97, "top": 0.93, "bottom": 0.08}
    )
    for panel, (label, columns) in zip(panels, shown.items(), strict=True):
        for column, style in zip((name for name in columns if name in batch.columns), (".-", "--"), strict=False):
            panel.plot(batch.values("azimuth"), batch.values(column), style, markersize=3, label=columns[column])
        if any(columns.values()):
            panel.legend(fontsize=8)
        panel.set_ylabel(label, fontsize=8)
        panel.grid(alpha=0.3)
    panels[-1].set(xlabel="Azimuth (deg)", xlim=(0, 360), xticks=range(0, 361, 45))
    is_level = (batch.values("terrain") == "no terrain").all()
    figure.suptitle(f"{title}\nNo terrain: the horizon is taken to be level" if is_level else title, fontsize=10)
    return figure
