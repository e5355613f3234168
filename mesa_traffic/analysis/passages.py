"""What a run counts at the places and in the periods of measurements."""

import math
from bisect import bisect_right
from collections.abc import Sequence

import numpy as np
import pandas as pd

from macro.compiled.arrays import Floats, Ints
from macro.compiled.tables import Table
from macro.density.solver import Solver
from macro.measure.record import Record
from macro.roads.rows import EXIT, Turn
from mesa_traffic.analysis.tables import TRACE
from mesa_traffic.readers.observed.measured import Observed
from mesa_traffic.simulation.control.actuator import AnySolver
from mesa_traffic.simulation.hybrid.solver import Hybrid
from mesa_traffic.simulation.plan import Plan
from mesa_traffic.simulation.simulation import Simulation

# A reading between two records costs a copy of the state. With more, records are interpolated.
MOST_STOPS = 300
_ROUNDING = 1e-6  # seconds


class Passages:
    """Running totals of the measured roads and turns, read at each record and period's edge."""

    def __init__(self, simulation: Simulation, observed: Observed) -> None:
        self.observed, plan = observed, simulation.plan
        table, index = observed.table, plan.network.index
        self._roads, self._road = np.unique(table["road"].map(index), return_inverse=True)
        self._is_turn = (table["next_road"] != "").to_numpy()
        following = table["next_road"].map(index).fillna(0)
        keys = (table["road"].map(index) * len(index) + following).where(self._is_turn, -1)
        self._turns, self._turn = np.unique(keys.astype(np.int64), return_inverse=True)
        edges = np.unique(table[["start", "end"]][table["detector"] == ""])
        off_grid = np.abs(edges - np.round(edges / plan.record_every) * plan.record_every)
        self._stops: list[float] = edges[off_grid > _ROUNDING].tolist()
        if len(self._stops) > MOST_STOPS or simulation.engine == "agents":
            self._stops = []
        self.resumed = simulation.time
        self._readings = {
            scale: {record.time: self._reading(record, None) for record in records}
            for scale, records in simulation.records.items()
        }
        self.read(simulation)

    def next_stop(self, time: float) -> float:
        """The next edge of a period that is no output time."""
        later = bisect_right(self._stops, time + _ROUNDING)
        return self._stops[later] if later < len(self._stops) else math.inf

    def read(self, simulation: Simulation) -> None:
        """Note the present totals. That changes nothing in the run."""
        now = simulation.recorded_now()
        for scale, records in now.records.items():
            turns = self._taken(now.plan, now.solvers[scale]) if self._is_turn.any() else None
            self._readings[scale][records[-1].time] = self._reading(records[-1], turns)

    def _taken(self, plan: Plan, solver: AnySolver) -> Floats:
        """By measured turn. Re-routing gives a solver turns of its own, hence the keys."""
        turns, roads = _turns_of(plan, solver), len(plan.network.roads)
        keys = turns.link.astype(np.int64) * roads + turns.exit
        wanted = np.isin(keys, self._turns) & (turns.exit != EXIT)
        places = np.searchsorted(self._turns, keys[wanted])
        return np.bincount(places, turn_counts(plan, solver)[wanted], len(self._turns)).astype(
            float
        )

    def _reading(self, record: Record, turns: Floats | None) -> Floats:
        if turns is None:
            turns = np.full(len(self._turns), np.nan if record.time else 0.0)
        by_road = record.left, record.vehicle_metres, record.vehicle_seconds
        return np.concatenate([*(values[self._roads] for values in by_road), turns])

    def simulated(self, scale: str, limits: Floats) -> tuple[Floats, Floats]:
        """The count and the speed for each row of a road or a turn. `limits` are by road.

        The turns of a resumed run are NaN before the time from which it went on.
        """
        times, readings = map(np.array, zip(*sorted(self._readings[scale].items()), strict=True))
        table, roads = self.observed.table, len(self._roads)
        start, end = table["start"].to_numpy(), table["end"].to_numpy()
        counted = np.where(self._is_turn, 3 * roads + self._turn, self._road)
        count, metres, seconds = (
            _at(times, readings, column, end) - _at(times, readings, column, start)
            for column in (counted, roads + self._road, 2 * roads + self._road)
        )
        used = (seconds > TRACE * (end - start)) & ~self._is_turn
        speed = metres / np.where(used, seconds, np.nan)
        # Traffic that a short road relays within a step spends no time on it.
        return np.maximum(count, 0), np.minimum(speed, limits[self._roads[self._road]])


def _at(times: Floats, readings: Floats, columns: Ints, when: Floats) -> Floats:
    place = np.interp(when, times, np.arange(len(times))).round(9)
    before, after = np.floor(place).astype(int), np.ceil(place).astype(int)
    low, high = readings[before, columns], readings[after, columns]
    return np.asarray(low + (place - before) * (high - low))


def _turns_of(plan: Plan, solver: AnySolver) -> Table[Turn]:
    return (plan if isinstance(solver, Hybrid) else solver).layout.turns


def turn_counts(plan: Plan, solver: AnySolver) -> Floats:
    """The vehicles that have taken each turn of a solver's layout."""
    if survey := solver.survey():
        return survey.vehicles
    turns = _turns_of(plan, solver)
    if isinstance(solver, Hybrid):
        # Vehicles take over what the densities bring to the end of an approach, and turn it.
        handed_over = np.isin(turns.link, plan.division.approaches)
        densities = np.where(handed_over, 0.0, turn_counts(plan, solver.densities))
        return densities + turn_counts(plan, solver.vehicles)
    if isinstance(solver, Solver):
        return np.asarray(solver.state.turns.left[: len(turns)] / plan.network.jam_spacing)
    return np.asarray(solver.fleet.turns.left[: len(turns)] * plan.platoon, float)


def at_detector(readings: pd.DataFrame, start: Sequence[float], end: Sequence[float]) -> Floats:
    """One detector's counts and speeds over other periods than its own."""
    edges = np.append(readings["start"].iloc[0], readings["end"])
    count, speed = readings["count"].to_numpy(), readings["speed"].to_numpy()
    seen = np.diff(edges) * np.isfinite(speed)
    speed = np.nan_to_num(speed)
    sums = (
        count,
        count * (speed > 0),
        count / np.where(speed > 0, speed, np.inf),
        seen,
        seen * speed,
    )
    total, moving, pace, seconds, metres = (
        np.interp(end, edges, running) - np.interp(start, edges, running)
        for running in (np.append(0.0, np.cumsum(values)) for values in sums)
    )
    # Flow over density where vehicles passed, and else the mean over time of those that stood.
    standing = metres / np.where(seconds > _ROUNDING, seconds, np.nan)
    return np.array([total, np.where(moving > 1e-3, moving / np.maximum(pace, 1e-300), standing)])
