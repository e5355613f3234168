"""How route choice approaches its equilibrium."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter, StrMethodFormatter

from mesa_traffic.plots.style import COLOURS, PALETTE, new_figure, plain, tidy

_LEAST_SHOWN = 1e-5  # A gap of zero has no place on a log scale.


def gap_by_iteration(summary: dict[str, Any]) -> Figure:
    """The relative gap and the vehicle-hours of each iteration in an assignment's summary."""
    rows = pd.DataFrame(summary["iterations"])
    rows["relative_gap"] = rows["relative_gap"].clip(lower=_LEAST_SHOWN)
    figure = new_figure(10.5, 4.2)
    gap, hours = figure.subplots(1, 2)
    kept, locked = rows.iloc[[summary["iteration"]]], rows[rows["gridlock"]]
    for ax, column in ((gap, "relative_gap"), (hours, "vehicle_hours")):
        ax.plot(rows["iteration"], rows[column], ".-", color=PALETTE[0])
        ring = {"markersize": 10, "fillstyle": "none", "color": PALETTE[1]}
        ax.plot(kept["iteration"], kept[column], "o", label="routes kept", **ring)
        if len(locked):
            ax.plot(locked["iteration"], locked[column], "kx", label="gridlock")
        tidy(ax).set_xlabel("iteration (0 is on free-flow paths)")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if target := summary["settings"]["gap"]:
        gap.axhline(target, color=COLOURS["muted"], linestyle=":", label="target")
    gap.set(yscale="log", ylabel="relative gap")
    gap.set_ylim(rows["relative_gap"].min() / 4, rows["relative_gap"].max() * 4)
    if target:
        gap.set_ylim(min(gap.get_ylim()[0], target / 2), max(gap.get_ylim()[1], target * 2))
    gap.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:g}%"))
    gap.yaxis.set_minor_formatter(NullFormatter())
    gap.legend(frameon=False)
    hours.set(ylabel="vehicle-hours", ylim=(0, 1.08 * rows["vehicle_hours"].max() or 1))
    hours.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    figure.suptitle(f"{plain(summary['name'])}: route choice ({summary['settings']['scale']})")
    return figure
