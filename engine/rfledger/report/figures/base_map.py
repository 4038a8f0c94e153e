"""What lies under a map in degrees: relief, water, coastlines and borders, with a scale bar."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from rfledger.errors import RfledgerError
from rfledger.files.coastlines import Edges, all_shores, forget_outlines, outlines
from rfledger.files.grids import KM_PER_DEGREE, Flags, Floats, wrapped
from rfledger.memory import return_free_memory
from rfledger.studies.coasts import has_coastlines
from rfledger.studies.performing import Performance

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PIXELS = 480
# Reading in strips keeps the arrays small.
STRIPS = 16
WATER = (0.45, 0.68, 0.88, 0.35)
TINTS = ("#e9f0dc", "#efe6c8", "#d9c3a3")
LINES: dict[str, dict[str, Any]] = {
    "gshhs": {"color": "#4d7fa3", "linewidth": 0.6},
    "countries": {"color": "0.25", "linewidth": 0.9},
    "states": {"color": "0.5", "linewidth": 0.5},
}
# The order of drawing. What fills an area lies over the water, and under the relief, the lines and the marks.
WATER_ORDER, OVER_WATER, ORDER = 1.05, 1.1, 1.2

Extent = tuple[float, float, float, float]


def draw_base_map(panel: Axes, run: Performance, tinted: bool = True) -> None:
    """Call it once the panel has its data, whose limits it keeps. `tinted` colours the terrain by its height."""
    panel.apply_aspect()
    (west, east), (south, north) = panel.get_xlim(), panel.get_ylim()
    panel.set_adjustable("box")
    panel.set(xlim=(west, east), ylim=(south, north))
    extent = west, east, max(south, -90), min(north, 90)
    steps = (np.arange(PIXELS) + 0.5) / PIXELS
    longitudes, latitudes = wrapped(west + (east - west) * steps), extent[2] + (extent[3] - extent[2]) * steps

    def picture(read: Callable[[Floats, Floats], Any]) -> Any:
        strips = (read(rows.repeat(PIXELS), np.tile(longitudes, len(rows))) for rows in np.split(latitudes, STRIPS))
        whole = np.concatenate(list(strips)).reshape(PIXELS, PIXELS)
        return_free_memory()
        return whole

    water, lines = None, {}
    if has_coastlines(run.study):
        water = picture(all_shores().is_water)
        lines = {kind: outlines(kind).edges.near(*extent[2:], west, east) for kind in LINES}
        forget_outlines()
    if run.terrain:
        try:
            mosaic = run.terrain.heights.mosaic
            heights = picture(lambda *points: mosaic.sample(*points).values.astype(np.float32))
        except RfledgerError as error:
            # A map reaches tiles that no path does.
            run.study.notes.append(f"the map has no relief: {error}")
        else:
            _draw_relief(panel, heights, water, extent, tinted)
    if water is not None:
        if water.any():
            _draw_image(panel, water[..., None] * _bytes(WATER), extent, WATER_ORDER)
        _draw_outlines(panel, lines, (west + east) / 2)
    _draw_scale(panel, extent)
    return_free_memory()


def _draw_image(panel: Axes, pixels: NDArray[np.uint8], extent: Extent, order: float = ORDER) -> None:
    from rfledger.report.figures.backdrop import Backdrop

    image = Backdrop(panel, extent=extent, origin="lower", interpolation="nearest", zorder=order)
    image.set_data(pixels)
    image.set_clip_path(panel.patch)
    panel.add_image(image)


def _bytes(shares: Any) -> NDArray[np.uint8]:
    return np.rint(np.multiply(shares, 255)).astype(np.uint8)


def _draw_relief(panel: Axes, heights: Floats, water: Flags | None, extent: Extent, tinted: bool) -> None:
    """Slopes are lit from the north-west, and scaled to the steepest on the map. The sea floor is left out."""
    from matplotlib.colors import LinearSegmentedColormap

    heights = np.maximum(heights, 0) if water is None else np.where(water, np.nan, heights)
    known = np.isfinite(heights)
    if not known.any():
        return
    west, east, south, north = extent
    across = (east - west) * math.cos(math.radians((south + north) / 2))
    steps = [span * KM_PER_DEGREE * 1000 / PIXELS for span in (north - south, across)]
    away = np.gradient(heights, steps[0], axis=0)
    away -= np.gradient(heights, steps[1], axis=1)
    away[np.isnan(away)] = 0
    # The floor keeps the noise of a plain from looking like hills.
    steep = max(float(np.quantile(np.abs(away[known]), 0.98, overwrite_input=True)), 0.03)
    low, high = heights[known].min(), heights[known].max()
    tints, pixels = LinearSegmentedColormap.from_list("relief", TINTS), np.zeros((*heights.shape, 4), np.uint8)
    for rows in np.split(np.arange(PIXELS), STRIPS):
        shade = np.where(known[rows], 0.1 + 0.22 * np.clip(away[rows] / steep, -0.45, 1.3), 0).clip(0)
        pixels[rows, :, 3] = _bytes(known[rows] if tinted else shade)
        if tinted:
            colours = np.asarray(tints(np.nan_to_num(heights[rows] - low) / max(high - low, 300)))
            pixels[rows, :, :3] = _bytes(colours[..., :3] * (1 - shade[..., None]))
    _draw_image(panel, pixels, extent)


def _draw_outlines(panel: Axes, found: dict[str, Edges], middle: float) -> None:
    if not any(len(edges.outline) for edges in found.values()):
        return
    for kind, edges in found.items():
        panel.plot(*_polyline(edges, middle), zorder=ORDER, **LINES[kind])
    credit: dict[str, Any] = {"ha": "right", "va": "bottom", "fontsize": 6, "color": "0.35"}
    panel.text(0.995, 0.005, "Coastlines and borders: GSHHG", transform=panel.transAxes, **credit)


def _polyline(edges: Edges, middle: float) -> tuple[Floats, Floats]:
    """The edges as one line with gaps, in longitudes that do not jump within 180° of the middle."""
    turns = 360 * np.round((middle - edges.start[:, 0].astype(np.float64)) / 360)
    gaps = np.full(len(turns), np.nan)
    x = np.column_stack([edges.start[:, 0] + turns, edges.end[:, 0] + turns, gaps])
    return x.ravel(), np.column_stack([edges.start[:, 1], edges.end[:, 1], gaps]).ravel()


def _draw_scale(panel: Axes, extent: Extent) -> None:
    """A round length of at most a quarter of the map's width, true along the parallel on which it is drawn."""
    west, east, south, north = extent
    left, latitude = west + 0.04 * (east - west), south + 0.04 * (north - south)
    km_per_degree = KM_PER_DEGREE * math.cos(math.radians(latitude))
    most = (east - west) * km_per_degree / 4
    power = 10.0 ** math.floor(math.log10(most))
    length = max(factor * power for factor in (1, 2, 5) if factor == 1 or factor * power <= most)
    right = left + length / km_per_degree
    panel.plot([left, right], [latitude] * 2, color="black", linewidth=1.5, marker="|", zorder=5, gid="scale")
    label = f"{length:,g} km" if length >= 1 else f"{length * 1000:g} m"
    box = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1}
    place = (left + right) / 2, latitude
    panel.annotate(label, place, (0, 5), textcoords="offset points", ha="center", fontsize=8, bbox=box, zorder=5)
