"""Maps of what changed between two results."""

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from macro.compiled.arrays import Floats
from mesa_traffic.plots.maps import draw_roads
from mesa_traffic.plots.style import NAMES, PALETTE, new_figure, plain
from mesa_traffic.scenario.geometry import Geometry
from mesa_traffic.scenario.schema import Scenario

MOST_LABELS = 12  # roads
# Grey in the middle, as a white road would vanish.
_TIME = LinearSegmentedColormap.from_list("time", ["#08519C", "#D4D4D4", "#B2182B"])
_TRAFFIC = LinearSegmentedColormap.from_list("traffic", ["#542788", "#D4D4D4", "#D96F00"])
_OUTLINES = {"added": (PALETTE[2], "--"), "removed": (PALETTE[6], ":")}


def difference_maps(before: Scenario, after: Scenario, roads: pd.DataFrame) -> Figure:
    """The change in travel time and in traffic. `roads` is one scale of `Comparison.roads`."""
    geometry = Geometry(_union(before, after, roads))
    left, bottom, right, top = geometry.bounds
    figure = new_figure(12.4, 5.8 * np.clip((top - bottom) / (right - left or 1), 0.4, 1.3) + 2)
    verdicts = roads["verdict"].to_numpy()
    seconds = roads["travel_time_change"].where(verdicts != "same").to_numpy(float)
    vehicles = roads["vehicles_change"].where(roads["vehicles_change"].abs() >= 0.5).to_numpy(float)
    panels = (
        (
            "travel time",
            "← better      change in seconds      worse →",
            seconds,
            _TIME,
        ),
        ("traffic", "← fewer      change in vehicles      more →", vehicles, _TRAFFIC),
    )
    for ax, (title, label, values, colours) in zip(figure.subplots(1, 2), panels, strict=True):
        limit = _limit(values)
        lines = draw_roads(ax, geometry, values, cmap=colours, clim=(-limit, limit))
        extend = "both" if (np.abs(values) > limit).any() else "neither"
        bar = figure.colorbar(
            lines, ax=ax, label=label, location="bottom", shrink=0.7, aspect=35, extend=extend
        )
        bar.ax.locator_params(nbins=5)
        ax.set_title(title, fontsize=11)
        if len(roads) <= MOST_LABELS:
            for line, name, value in zip(geometry.lines, roads["road"], values, strict=True):
                text = plain(name, 20) + ("" if np.isnan(value) else f"\n{value:+,.0f}")
                middle = (line[(len(line) - 1) // 2] + line[len(line) // 2]) / 2
                box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1}
                ax.text(*middle, text, ha="center", va="center", fontsize=8, bbox=box, zorder=5)
    for verdict, (colour, dashes) in _OUTLINES.items():
        if outlines := [geometry.lines[k] for k in np.flatnonzero(verdicts == verdict)]:
            figure.axes[0].add_collection(
                LineCollection(outlines, colors=colour, linestyles=dashes, label=f"road {verdict}")
            )
    if np.isin(verdicts, list(_OUTLINES)).any():
        figure.legend(loc="outside lower center", ncols=2, frameon=False)
    names = [plain(scenario.name, 45) for scenario in (before, after)]
    subject = f"from {names[0]} to {names[1]}" if names[0] != names[1] else f"in {names[0]}"
    figure.suptitle(f"Change {subject}\nsimulated as {NAMES[roads['scale'].iloc[0]]}")
    return figure


def _limit(values: Floats) -> float:
    """The end of the colour scale. A few extreme roads must not bleach the others."""
    sizes = np.abs(values[~np.isnan(values)])
    return float(np.quantile(sizes, 0.95, method="higher")) if len(sizes) else 1.0


def _union(before: Scenario, after: Scenario, roads: pd.DataFrame) -> Scenario:
    """The bare roads of both scenarios, in the order of the table."""
    known = {(r.id, r.source, r.target): r for r in (*before.roads, *after.roads)}
    drawn = {"source", "target", "length", "speed", "connector", "geometry"}
    keys = zip(roads["road"], roads["from"], roads["to"], strict=True)
    bare = [known[key].model_dump(include=drawn) | {"id": str(k)} for k, key in enumerate(keys)]
    return Scenario(roads=bare, nodes={**before.nodes, **after.nodes}, crs=after.crs or before.crs)
