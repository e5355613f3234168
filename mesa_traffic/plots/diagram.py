"""The fundamental diagram of fitted laws, over the points that were measured."""

from collections.abc import Callable, Mapping

import numpy as np
from matplotlib.figure import Figure

from macro.compiled.arrays import Floats
from mesa_traffic.plots.style import COLOURS, PALETTE, new_figure, tidy

_MOST_POINTS = 50_000


def fundamental_diagram(
    density: Floats, speed: Floats, laws: Mapping[str, Callable[[Floats], Floats]], jam: float
) -> Figure:
    """Speed and flow by density, in vehicles a metre and m/s. The first law is the chosen one."""
    figure, shown = new_figure(10, 4.2), slice(None, None, 1 + len(density) // _MOST_POINTS)
    left, right = (tidy(ax) for ax in figure.subplots(1, 2))
    grid, many = np.linspace(0, jam, 501)[1:], len(density) > 1000
    for ax, label, scale in (
        (left, "speed (km/h)", lambda k: 3.6),
        (right, "flow (veh/h a lane)", lambda k: 3600 * k),
    ):
        x, y = 1000 * density[shown], (speed * scale(density))[shown]
        ax.scatter(
            x,
            y,
            3 if many else 14,
            COLOURS["muted"],
            alpha=0.3 if many else 0.8,
            linewidths=0,
            label="measured",
        )
        for number, (name, law) in enumerate(laws.items()):
            width, style = (1.0, "--") if number else (2.2, "-")
            ax.plot(
                1000 * grid,
                law(grid) * scale(grid),
                style,
                color=PALETTE[number],
                linewidth=width,
                label=name,
            )
        ax.set(xlabel="density (veh/km a lane)", ylabel=label, xlim=(0, 1000 * jam), ylim=(0, None))
    left.legend(frameon=False, fontsize=9, markerscale=3 if many else 1)
    return figure
