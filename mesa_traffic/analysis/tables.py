"""The tables that come from records alone, and so are the same for either scale."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from macro.compiled.arrays import Floats
from macro.measure.record import Record
from macro.roads.grid import Grid
from macro.roads.network import Network
from mesa_traffic.scenario.schema import Scenario

SCALES = ("micro", "macro")  # Tables always have columns for these.
EVERY_SCALE = (*SCALES, "hybrid")
# A density never quite drains. Below this many vehicles a road counts as empty.
TRACE = 1e-6

Records: TypeAlias = Mapping[str, Sequence[Record]]  # by scale, from time 0


def column_scales(records: Records) -> list[str]:
    """The scales that a table has columns for."""
    return list(dict.fromkeys((*SCALES, *records)))


def stacked(records: Sequence[Record], name: str) -> Floats:
    """One field of every record, with time as the first axis."""
    return np.array([getattr(record, name) for record in records], dtype=float)


def increments(records: Sequence[Record], name: str) -> Floats:
    """What a running count gained in each interval, without the negatives of rounding."""
    gained: Floats = np.maximum(np.diff(stacked(records, name), axis=0), 0.0)
    return gained


def labels(names: Sequence[str | None], numbers: Any) -> pd.Series:
    """A text column that holds `names[number]` for each number."""
    return pd.Series(names, dtype=pd.Series([""]).dtype).take(numbers).reset_index(drop=True)


def density_table(network: Network, grid: Grid, records: Records) -> pd.DataFrame:
    """Ψ and ω in every cell at every recorded time."""
    times = stacked(next(iter(records.values())), "time")
    columns = {
        "time": np.repeat(times, len(grid)),
        "road": labels(list(network.index), np.tile(grid.road, len(times))),
        "cell": np.tile(grid.cell, len(times)).astype(np.int64),
        "x": np.tile(grid.x, len(times)),
    }
    for scale in column_scales(records):
        columns[scale] = stacked(records[scale], "density").ravel() if scale in records else np.nan
    return pd.DataFrame(columns, copy=False)


def mean_speeds(records: Sequence[Record]) -> Floats:
    """Distance driven over time spent, by interval and road. NaN where a road was empty."""
    seconds = increments(records, "vehicle_seconds")
    used = seconds > TRACE * np.diff(stacked(records, "time"))[:, None]
    speeds: Floats = increments(records, "vehicle_metres") / np.where(used, seconds, np.nan)
    return speeds


def mean_spacings(network: Network, grid: Grid, records: Sequence[Record]) -> Floats | float:
    """By interval and road: the mean jam spacing of its vehicles, as of the interval's two ends.

    A road that is empty at both has the mean of all its records.
    """
    lengths, spacing = network.classes.lengths, network.jam_spacing
    if (lengths == 1).all():
        return spacing
    metres = np.add.reduceat(stacked(records, "density") * grid.lane_metres, grid.first, axis=1)
    vehicles, means = stacked(records, "on_road"), np.array(spacing)
    for taken, present in (
        (metres.sum(), vehicles.sum()),
        (metres.sum(axis=0), vehicles.sum(axis=0)),
        (metres[1:] + metres[:-1], vehicles[1:] + vehicles[:-1]),
    ):
        means = np.where(present > TRACE, taken / np.maximum(present, TRACE), means)
    return np.asarray(means.clip(spacing * lengths.min(), spacing * lengths.max()))


def top_speeds(scenario: Scenario) -> Floats:
    """By road: its free speed, or that under the highest limit that an action gives it."""
    speeds: Floats = scenario.network.links.speed.copy()
    for action in scenario.actions:
        if action.road is not None and action.speed is not None:
            road = scenario.network.index[action.road]
            speeds[road] = max(speeds[road], scenario.drivers.cruising(action.speed))
    return speeds


def road_table(scenario: Scenario, grid: Grid, records: Records) -> pd.DataFrame:
    """Edie's measures for every scale, road and interval."""
    network, top = scenario.network, top_speeds(scenario)
    measured = [_edie(network, grid, top, scale, series) for scale, series in records.items()]
    times = stacked(next(iter(records.values())), "time")
    roads, intervals = len(network.roads), len(times) - 1
    numbers = np.repeat(np.arange(roads), intervals)
    columns = {
        "scale": labels(list(records), np.repeat(np.arange(len(records)), len(numbers))),
        "road": labels(list(network.index), np.tile(numbers, len(records))),
        "start": np.tile(times[:-1], roads * len(records)),
        "end": np.tile(times[1:], roads * len(records)),
    }
    for name in measured[0]:
        columns[name] = np.concatenate([values[name].T.ravel() for values in measured])
    return pd.DataFrame(columns, copy=False)


def _edie(
    network: Network, grid: Grid, top: Floats, scale: str, records: Sequence[Record]
) -> dict[str, Floats]:
    links = network.links
    # A connector has no length, and so neither a density, a speed nor a queue.
    street = np.array([not road.connector for road in network.roads])
    area = np.diff(stacked(records, "time"))[:, None] * links.length
    vehicles_per_metre = increments(records, "vehicle_seconds") / area
    speed = mean_speeds(records)
    if scale != "micro":  # Traffic that a short road relays within a step spends no time on it.
        speed = np.where(speed > top * (1 + 1e-9), top, speed)
    # What a short road holds beyond its length stands in the junctions at its ends.
    density = np.minimum(
        vehicles_per_metre * mean_spacings(network, grid, records) / links.lanes, 1
    )
    travel_time = links.length / np.where(speed > TRACE * links.speed, speed, np.nan)
    delay = travel_time - links.length / links.speed
    return {
        "entered": increments(records, "entered"),
        "left": increments(records, "left"),
        "density": np.where(street, density, np.nan),
        "flow": 3600 * increments(records, "vehicle_metres") / area,
        "speed": np.where(street, speed, np.nan),
        "travel_time": travel_time,
        "delay": np.where(delay < 1e-9 * travel_time, 0.0, delay),  # Less is rounding.
        "queue_length": np.where(street, stacked(records, "queue_length")[1:], np.nan),
    }


def road_totals(network: Network, records: Sequence[Record]) -> dict[str, Floats]:
    """Each road over the whole run. `waiting_hours` were spent at origins, waiting to enter it."""
    last, times = records[-1], stacked(records, "time")
    seconds = np.where(last.vehicle_seconds > TRACE * last.time, last.vehicle_seconds, np.nan)
    lost = last.vehicle_seconds - last.vehicle_metres / network.links.speed
    return {
        "vehicles": last.left,
        "vehicle_hours": last.vehicle_seconds / 3600,
        "speed": last.vehicle_metres / seconds,
        "delay_hours": np.maximum(lost, 0.0) / 3600,
        "waiting_hours": np.asarray(np.trapezoid(stacked(records, "waiting"), times, axis=0))
        / 3600,
        "longest_queue": stacked(records, "queue_length").max(axis=0),
    }


def road_delays(records: Sequence[Record], totals: Mapping[str, Floats]) -> tuple[Floats, Floats]:
    """By road: its vehicles, and the seconds that each lost with its wait; NaN if it had none."""
    last = records[-1]
    vehicles = last.entered + records[0].on_road
    affected = vehicles + last.waiting
    lost = 3600 * (totals["delay_hours"] + totals["waiting_hours"])
    return vehicles, lost / np.where(affected > 1e3 * TRACE, affected, np.nan)


def trajectory_table(
    network: Network, times: Sequence[float], traffic: Sequence[Any]
) -> pd.DataFrame:
    """Every agent on a road at each of the times."""
    vehicle, road, position, speed = (np.concatenate(part) for part in zip(*traffic, strict=True))
    columns = {
        "time": np.repeat(np.array(times, float), [len(now.vehicle) for now in traffic]),
        "vehicle": vehicle,
        "road": labels(list(network.index), road),
        "position": position,
        "speed": speed,
    }
    return pd.DataFrame(columns, copy=False)
