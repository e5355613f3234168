"""Simulated against measured traffic."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mesa_traffic.analysis.fit import hourly
from mesa_traffic.plots.style import COLOURS, NAMES, new_figure, plain, tidy
from mesa_traffic.readers.observed.contradictions import GOOD_GEH
from mesa_traffic.readers.observed.measured import FAULTY, HELD_OUT

_NAMED = 3  # of the worst places


def measured_against_simulated(fit: pd.DataFrame) -> Figure:
    """Hourly flows with the band of GEH < 5, and speeds if any were measured, for each scale."""
    scales = list(fit["scale"].unique())
    fit = fit[fit["use"] != FAULTY]
    timed = fit.dropna(subset=["measured_speed", "simulated_speed"])
    kinds = [(_flows, fit)] * bool(fit["measured_count"].notna().any() or not len(timed))
    kinds += [(_speeds, timed)] * bool(len(timed))
    figure = new_figure(0.4 + 4.2 * len(scales), 4.2 * len(kinds))
    grid = figure.subplots(len(kinds), len(scales), squeeze=False, sharex="row", sharey="row")
    for axes, (draw, rows) in zip(grid, kinds, strict=True):
        top = 1.05 * max(
            draw(tidy(ax), rows[rows["scale"] == s], s) for ax, s in zip(axes, scales, strict=True)
        )
        for ax in axes:
            ax.axline((0, 0), slope=1, color=COLOURS["muted"], linewidth=0.8, zorder=1)
            if draw is _flows:
                _band(ax, top)
            ax.set(xlim=(0, top), ylim=(0, top), box_aspect=1)
            ax.legend(
                loc="upper left" if draw is _flows else "lower right", frameon=False, fontsize=8
            )
    return figure


def _flows(ax: Axes, rows: pd.DataFrame, scale: str) -> float:
    hours = hourly(rows)
    for use, part in hours.groupby("use"):
        label = f"{use}: GEH < 5 on {(part['geh'] < GOOD_GEH).mean():.0%} of {len(part):,}"
        _points(ax, part["measured"], part["simulated"], scale, use, label)
    worst = hours[hours["geh"] >= GOOD_GEH].sort_values("geh", ascending=False)
    for row in worst.drop_duplicates("place").head(_NAMED).itertuples():
        point = row.measured, row.simulated
        ax.annotate(plain(row.place, 20), point, (4, 3), textcoords="offset points", fontsize=7)
    ax.set(
        xlabel="measured flow (veh/h)",
        ylabel="simulated flow (veh/h)",
        title=f"Counts: {NAMES[scale]}",
    )
    return float(hours[["measured", "simulated"]].to_numpy().max(initial=1))


def _speeds(ax: Axes, rows: pd.DataFrame, scale: str) -> float:
    speeds = 3.6 * rows[["measured_speed", "simulated_speed"]]
    for use, part in speeds.groupby(rows["use"]):
        measured, simulated = part.to_numpy().T
        label = f"{use}: RMSE {np.sqrt(np.mean((simulated - measured) ** 2)):.1f} km/h"
        _points(ax, measured, simulated, scale, use, label)
    ax.set(
        xlabel="measured speed (km/h)",
        ylabel="simulated speed (km/h)",
        title=f"Speeds: {NAMES[scale]}",
    )
    return float(speeds.to_numpy().max(initial=1))


def _points(ax: Axes, x: Any, y: Any, scale: str, use: object, label: str) -> None:
    look: dict[str, Any] = {"color": COLOURS[scale], "linewidths": 0, "zorder": 3}
    if use == HELD_OUT:
        look = {
            "facecolors": "none",
            "edgecolors": COLOURS["exact"],
            "linewidths": 0.6,
            "zorder": 2,
        }
    many = len(x) > 1000
    ax.scatter(x, y, s=6 if many else 18, alpha=0.4 if many else 0.8, label=label, **look)


def _band(ax: Axes, top: float) -> None:
    """Between the roots of 2 (s − m)² = GEH² (s + m)."""
    measured = top * np.linspace(0, 1, 200) ** 2
    middle = measured + GOOD_GEH**2 / 4
    half = GOOD_GEH * np.sqrt(measured + GOOD_GEH**2 / 16)
    look: dict[str, Any] = {"color": COLOURS["muted"], "alpha": 0.2, "linewidth": 0, "zorder": 0}
    ax.fill_between(measured, middle - half, middle + half, label="GEH < 5", **look)
