"""The network, coloured by what is on it."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from macro.compiled.arrays import Floats
from macro.roads.grid import Grid
from mesa_traffic.analysis.recorded import Recorded
from mesa_traffic.plots.instant import instant
from mesa_traffic.plots.style import DENSITY_COLOURS, DENSITY_LABEL, NAMES, density_top, new_figure
from mesa_traffic.scenario.geometry import Geometry

_PANEL = 5.6  # inches


def density_maps(result: Recorded, time: float | None = None) -> Figure:
    """A map for each scale, on one colour scale."""
    number, title = instant(result, time)
    geometry, grid, records = Geometry(result.scenario), result.grid, result.records
    street = np.array([not road.connector for road in result.scenario.roads])[grid.road]
    now = {scale: np.where(street, r[number].density, np.nan) for scale, r in records.items()}
    busiest = float(np.max([*now.values()][-1], where=street, initial=0))
    top = density_top(busiest)
    left, bottom, right, high = geometry.bounds
    shape = np.clip((high - bottom) / ((right - left) or 1.0), 0.4, 1.3)
    figure = new_figure(_PANEL * len(now) + 1.2, _PANEL * shape + 0.9)
    for place, (scale, density) in enumerate(now.items()):
        ax = figure.add_subplot(1, len(now), place + 1)
        lines = draw_cells(ax, geometry, grid, density, clim=(0, top))
        ax.set_title(NAMES[scale], fontsize=11)
        mark_micro_roads(ax, geometry, result, lines)
    extend = "max" if top < 1 else "neither"
    figure.colorbar(lines, ax=figure.axes, label=DENSITY_LABEL, shrink=0.75, extend=extend)
    figure.suptitle(title)
    return figure


def mark_micro_roads(ax: Axes, geometry: Geometry, result: Recorded, cells: LineCollection) -> None:
    """Underlay the roads that carry the vehicles of a hybrid run, a little wider than `cells`."""
    if chosen := [geometry.lines[road] for road in np.flatnonzero(result.micro_roads)]:
        width = float(np.max(cells.get_linewidth())) + 4
        style: dict[str, Any] = {"capstyle": "round", "label": "roads with vehicles", "zorder": 0}
        ax.add_collection(LineCollection(chosen, colors="#9AD8C7", linewidths=width, **style))
        ax.legend(frameon=False, fontsize=9, loc="upper center", bbox_to_anchor=(0.5, 0))


def draw_cells(
    ax: Axes, geometry: Geometry, grid: Grid, values: Floats, **style: Any
) -> LineCollection:
    """Colour each cell by its value. `style` is for `LineCollection`; NaN is a thin grey line."""
    pieces, cells = geometry.segments(grid)
    return _draw(ax, geometry, pieces, values[cells], style)


def draw_roads(ax: Axes, geometry: Geometry, values: Floats, **style: Any) -> LineCollection:
    """Colour each whole road by its value."""
    return _draw(ax, geometry, geometry.lines, values, style)


def _draw(
    ax: Axes, geometry: Geometry, pieces: Any, values: Floats, style: dict[str, Any]
) -> LineCollection:
    left, bottom, right, top = geometry.bounds
    extent = max(right - left, top - bottom) or 1.0
    # As wide, in points, as lets the two directions of a road lie side by side.
    units_an_inch = ax.figure.dpi * max(np.array([right - left, top - bottom]) / ax.bbox.size)
    width = float(np.clip(0.9 * 72 * geometry.gap / (units_an_inch or 1.0), 1.1, 5.0))
    outline = LineCollection(geometry.lines, colors="#B9BDC4", linewidths=0.5, zorder=1)
    ax.add_collection(outline, autolim=False)
    # The largest values are drawn last, so that no queue hides under an empty road.
    order = np.argsort(np.abs(values), kind="stable")
    style = {"cmap": DENSITY_COLOURS, "linewidths": width, "capstyle": "round"} | style
    lines = LineCollection([pieces[k] for k in order], array=values[order], zorder=2, **style)
    ax.add_collection(lines, autolim=False)
    margin = 0.03 * extent
    ax.set(xlim=(left - margin, right + margin), ylim=(bottom - margin, top + margin), aspect=1)
    ax.set_axis_off()
    if geometry.metres_a_unit:
        _add_scale_bar(ax, extent * geometry.metres_a_unit, geometry.metres_a_unit)
    return lines


def _add_scale_bar(ax: Axes, extent: float, metres_a_unit: float) -> None:
    """A round length, up to a quarter of the map's `extent` in metres, under its left corner."""
    decade = 10.0 ** np.floor(np.log10(extent / 4))
    metres = max(step * decade for step in (1, 2, 5) if step * decade <= extent / 4 * (1 + 1e-9))
    label = f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"
    look: dict[str, Any] = {"frameon": False, "fontproperties": {"size": 8}, "color": "#444444"}
    place: dict[str, Any] = {"bbox_to_anchor": (0, 0), "bbox_transform": ax.transAxes, "sep": 3}
    ax.add_artist(
        AnchoredSizeBar(ax.transData, metres / metres_a_unit, label, "upper left", **look, **place)
    )
