"""A motorway's speeds in space and time, as measured and as simulated."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MultipleLocator

from macro.compiled.arrays import Floats
from mesa_traffic.plots.style import new_figure, plain, tidy

_TITLES = {"macro": "simulated: densities", "micro": "simulated: vehicles"}
# Dark for a jam, as in the pictures of densities, and grey where nothing was measured.
_COLOURS = colormaps["magma"].with_extremes(bad="#C9CCD1")
_MARKS = {"faulty": " (faulty)", "held out": " (held out)"}
_MOST_NAMED = 24
_TICKS = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440)  # minutes


def space_time(fit: pd.DataFrame, begin: float = 0.0) -> Figure:
    """The stations' measured speeds beside each scale's, from a result's table `fit`.

    `begin` is the time of day at time 0, in seconds.
    """
    rows = fit.dropna(subset="position")
    stations = rows.drop_duplicates("position").sort_values("position")
    places = stations["position"].to_numpy(float)
    times = np.union1d(rows["start"], rows["end"])

    def grid(part: pd.DataFrame, column: str) -> Floats:
        speeds = np.full((len(places), len(times) - 1), np.nan)
        cells = np.searchsorted(places, part["position"]), np.searchsorted(times, part["start"])
        speeds[cells] = 3.6 * part[column].to_numpy(float)
        return speeds

    panels = {"measured": grid(rows[rows["use"] != "faulty"], "measured_speed")}
    for scale, part in rows.groupby("scale", observed=True):
        panels[_TITLES.get(str(scale), "simulated")] = grid(part, "simulated_speed")
    figure = new_figure(1.8 + 3.5 * len(panels), 4.4)
    axes = figure.subplots(1, len(panels), sharex=True, sharey=True, squeeze=False)[0]
    beyond = np.pad(places, 1, "reflect", reflect_type="odd")
    edges, minutes = (beyond[1:] + beyond[:-1]) / 2, (times + begin) / 60
    top = 10 * np.ceil(np.nan_to_num(list(panels.values())).max() / 10 + 1e-9)
    for ax, (title, speeds) in zip(axes, panels.items(), strict=True):
        mesh = tidy(ax).pcolormesh(minutes, edges, speeds, cmap=_COLOURS, vmin=0, vmax=top)
        ax.set_title(title, fontsize=10)
        _mark_times(ax, minutes)
    named = stations[:: -(-len(places) // _MOST_NAMED)]
    names = [
        plain(name, 12) + _MARKS.get(use, "")
        for name, use in zip(named["detector"], named["use"], strict=True)
    ]
    axes[0].set_yticks(named["position"], names, fontsize=7)
    axes[0].set_ylabel("station (traffic runs upwards)")
    figure.colorbar(mesh, ax=axes, label="speed (km/h)", pad=0.02)
    return figure


def _mark_times(ax: Axes, minutes: Floats) -> None:
    span = float(np.ptp(minutes))
    step = next((step for step in _TICKS if span <= 4.5 * step), 1440 * np.ceil(span / 5760))
    ax.xaxis.set_major_locator(MultipleLocator(step))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda m, _: f"{m // 60:02.0f}:{m % 60:02.0f}"))
    ax.set_xlabel("time (h:min)")
