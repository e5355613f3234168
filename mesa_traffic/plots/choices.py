"""What the one-call plots take, and what they show when the caller leaves it open."""

from typing import Any

import numpy as np

from macro.compiled.arrays import Floats
from macro.errors import InputError, suggestion
from mesa_traffic.analysis.recorded import Recorded
from mesa_traffic.analysis.tables import stacked
from mesa_traffic.plots.style import (
    DENSITY_COLOURS,
    DENSITY_LABEL,
    DIFFERENCE_COLOURS,
    NAMES,
    density_top,
)
from mesa_traffic.simulation.simulation import Simulated, simulation_of

TITLES = {**NAMES, "difference": "vehicles minus densities"}


def as_result(result: Recorded | Simulated) -> Recorded:
    """A result, or a model's run so far."""
    if not isinstance(result, Recorded) and simulation_of(result) is None:
        raise InputError(
            f"a plot takes a Result, a Simulation or a TrafficModel, not {type(result).__name__}. "
            "Use run(source) to get one."
        )
    made = result if isinstance(result, Recorded) else Recorded(result)
    if len(made.times) < 2:
        raise InputError("the model has not run yet, so there is nothing to plot. Step it first.")
    return made


def views(result: Recorded, show: str | None) -> list[str]:
    """The view that was asked for, or all that the result has."""
    present = [*result.records, *(["difference"] if len(result.records) == 2 else [])]
    if show is None:
        return present
    if show not in TITLES:
        raise InputError(f"cannot show {show!r}. {suggestion(str(show), TITLES)}")
    if show not in present:
        raise InputError(f"cannot show {show!r}: only {present[0]} was run. Use scale='both'.")
    return [show]


def densities(result: Recorded, view: str) -> Floats:
    """By time and cell. NaN on connectors, which have no length."""
    if view == "difference":
        return densities(result, "micro") - densities(result, "macro")
    street = np.array([not road.connector for road in result.scenario.roads])[result.grid.road]
    return np.where(street, stacked(result.records[view], "density"), np.nan)


def colouring(result: Recorded, view: str, where: Any = ...) -> tuple[dict[str, Any], str]:
    """A view's `cmap` and `clim`, the same for both scales, and the label of its colour bar.

    `where` indexes the times and cells that will be shown.
    """
    if view == "difference":
        top = float(np.quantile(np.nan_to_num(np.abs(densities(result, view)[where])), 0.999))
        return {
            "cmap": DIFFERENCE_COLOURS,
            "clim": (-max(top, 0.01), max(top, 0.01)),
        }, "difference in density"
    busiest = np.nan_to_num(densities(result, list(result.records)[-1])[where]).max()
    return {"cmap": DENSITY_COLOURS, "clim": (0, density_top(busiest))}, DENSITY_LABEL


def chosen_road(result: Recorded, road: object) -> int:
    """The number of the road that was asked for, or of the one with the most delay."""
    network = result.scenario.network
    if road is not None:
        return network.road(str(road), "road")
    last = list(result.records.values())[-1][-1]
    delay = last.vehicle_seconds - last.vehicle_metres / network.links.speed
    street = [not road.connector for road in network.roads]
    # Where nothing is delayed, the busiest road wins.
    return int(np.where(street, delay + 0.01 * last.vehicle_seconds, -np.inf).argmax())
