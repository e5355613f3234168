"""The fundamental diagram of fitted laws, over the points that were measured."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from macro.compiled.arrays import Floats
from mesa_traffic.plots.style import COLOURS, PALETTE, new_figure, tidy
from mesa_traffic.readers.observed.points import Points

_MOST_POINTS = 50_000


def fitted_laws(
    points: Points, laws: Mapping[str, Callable[[Floats], Floats]], jam: float
) -> Figure:
    """Speed and flow by density. The chosen law comes first."""
    figure, many = new_figure(10, 4.2), len(points.speed) > 1000
    speeds, flows = (tidy(ax) for ax in figure.subplots(1, 2))
    shown = slice(None, None, 1 + len(points.speed) // _MOST_POINTS)
    look: dict[str, Any] = {"s": 3, "alpha": 0.3} if many else {"s": 14, "alpha": 0.8}
    look |= {"color": COLOURS["muted"], "linewidths": 0, "label": "measured"}
    speeds.scatter(1000 * points.density[shown], 3.6 * points.speed[shown], **look)
    flows.scatter(1000 * points.density[shown], 3600 * points.flow[shown], **look)
    density = np.linspace(0, jam, 501)[1:]
    for number, (name, law) in enumerate(laws.items()):
        look = {"linewidth": 1.0, "linestyle": "--"} if number else {"linewidth": 2.2}
        speeds.plot(1000 * density, 3.6 * law(density), color=PALETTE[number], label=name, **look)
        flows.plot(1000 * density, 3600 * density * law(density), color=PALETTE[number], **look)
    for ax, label in ((speeds, "speed (km/h)"), (flows, "flow (veh/h a lane)")):
        ax.set(xlabel="density (veh/km a lane)", ylabel=label, xlim=(0, 1000 * jam), ylim=(0, None))
    speeds.legend(frameon=False, fontsize=9, markerscale=3 if many else 1)
    return figure
