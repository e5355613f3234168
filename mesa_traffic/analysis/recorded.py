"""A run's records as tables. Plots and files are made from these, and `Result` offers both."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from macro.errors import InputError
from macro.measure.record import Record
from macro.roads.grid import Grid
from mesa_traffic.analysis import tables
from mesa_traffic.analysis.classes import class_table, totals_by_class
from mesa_traffic.analysis.detectors import detector_table, readings_by_scale
from mesa_traffic.analysis.junctions import junction_table, no_junctions, worst_movements
from mesa_traffic.analysis.od import od_table
from mesa_traffic.analysis.summary import summarise
from mesa_traffic.analysis.trip_labels import TripLabels
from mesa_traffic.micro.trips import COLUMNS, trips
from mesa_traffic.scenario.schema import Scenario
from mesa_traffic.simulation.control.routes import journeys_of
from mesa_traffic.simulation.hybrid.solver import Hybrid
from mesa_traffic.simulation.plan import Plan
from mesa_traffic.simulation.scheme import scheme_notes
from mesa_traffic.simulation.simulation import Simulated, Simulation, simulation_of


class Recorded:
    """A simulation so far, as a summary and tables. It may go on without changing them."""

    def __init__(self, model: Simulated) -> None:
        simulation = simulation_of(model)
        if simulation is None:
            raise InputError(
                f"Result takes a TrafficModel or a Simulation, not {type(model).__name__}. "
                "Use run(source) to simulate, or Result.load(folder) to read results."
            )
        self._engine, simulation = simulation.engine, simulation.recorded_now()
        self.scenario: Scenario = simulation.scenario
        self._scheme = simulation.scheme
        self.plan, self.grid = simulation.plan, simulation.plan.grid
        # An interrupt may have come between the two scales, or within a step of one.
        count = simulation.intervals + 1
        self.records = {scale: series[:count] for scale, series in simulation.records.items()}
        self.gridlocks, self._finished = simulation.gridlocks, not simulation.running
        self._settled = [scale for scale, watch in simulation.watches.items() if watch.settled]
        surveys = {scale: simulation.solvers[scale].survey() for scale in self.records}
        self._surveys = {scale: survey for scale, survey in surveys.items() if survey}
        self._traffic = simulation.trajectories[:count]
        self._trips, self._inflows = _trips_until(simulation, self.records[self.plan.scales[0]])
        controls = simulation.controls
        self._journeys = {
            key: journeys_of(self.plan, controls[key].actuators) for key in self.records
        }
        added = self._journeys[self.plan.scales[0]].names
        self._trip_labels = TripLabels(simulation, self._trips["vehicle"].to_numpy(), added)
        self._class_totals = totals_by_class(simulation)
        self._readings = readings_by_scale(simulation, self.records[self.plan.scales[0]][-1].time)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The settings, each scale's totals, their agreement and the warnings."""
        summary = summarise(self.plan, self.records, self.gridlocks, self._settled, self._finished)
        summary["settings"]["engine"] = self._engine
        summary["settings"]["scheme"] = self._scheme
        summary["warnings"] += scheme_notes(self.plan, self.scenario)
        summary["worst_movements"] = worst_movements(self.junctions) if self._surveys else []
        return summary

    @cached_property
    def density(self) -> pd.DataFrame:
        """Ψ (`micro`) and ω (`macro`) in every cell at every recorded time."""
        return tables.density_table(self.scenario.network, self.grid, self.records)

    @cached_property
    def roads(self) -> pd.DataFrame:
        """Counts, flow, speed, delay and queue for every scale, road and interval."""
        return tables.road_table(self.scenario, self.grid, self.records)

    @cached_property
    def trips(self) -> pd.DataFrame:
        """A row for each agent."""
        return self._trips.assign(**self._trip_labels.columns())

    @cached_property
    def classes(self) -> pd.DataFrame:
        """Each class's totals at each scale. It is empty if the scenario has no classes."""
        return class_table(self.scenario.network.classes.ids, self._class_totals)

    @cached_property
    def detectors(self) -> pd.DataFrame:
        """Count, flow, speed and occupancy for every scale, detector and period."""
        return detector_table(self.scenario, self._readings)

    @cached_property
    def od(self) -> pd.DataFrame:
        """Mean travel times at both scales for each origin and destination."""
        agents = self._trips.assign(inflow=self._inflows)
        return od_table(self.plan, self.scenario, self.records, self._journeys, agents)

    @cached_property
    def junctions(self) -> pd.DataFrame:
        """Delay, longest queue and level of service by movement, at signals and street nodes."""
        layouts = {scale: self._journeys[scale].layout for scale in self._surveys}
        return (
            junction_table(self.plan, self._surveys, layouts) if self._surveys else no_junctions()
        )

    @cached_property
    def trajectories(self) -> pd.DataFrame | None:
        """Every agent at every recorded time. None unless run with `trajectories=True`."""
        if not self._traffic:
            return None
        times = self.times[: len(self._traffic)].tolist()
        return tables.trajectory_table(self.scenario.network, times, self._traffic)

    # A loaded result works these two out when they are first needed.
    @cached_property
    def plan(self) -> Plan:
        """What was decided before the run."""
        return Plan(self.scenario.replace(cell_length=self.grid.cell_length))

    @cached_property
    def grid(self) -> Grid:
        """The cells."""
        return Grid(self.scenario.network, self.summary["settings"]["cell_length"])

    @cached_property
    def micro_roads(self) -> Any:
        """By road: whether it carries the vehicles of a hybrid run."""
        chosen = set(self.summary["settings"].get("micro_roads", ()))
        return np.array([road.id in chosen for road in self.scenario.roads])

    @cached_property
    def times(self) -> Any:
        """The output times."""
        return tables.stacked(next(iter(self.records.values())), "time")

    def __repr__(self) -> str:
        scales = " and ".join(self.records)
        return f"<Result {self.scenario.name!r}: {scales} to {self.times[-1]:g} s>"


def _trips_until(simulation: Simulation, records: list[Record]) -> tuple[pd.DataFrame, Any]:
    """The trips as they stood at the last of the records, and each one's inflow."""
    text = tables.labels([], []).dtype
    kinds = dict.fromkeys(COLUMNS, float) | {
        "vehicle": np.int64,
        "origin": text,
        "destination": text,
    }
    if not simulation.plan.has_vehicles:
        return pd.DataFrame(columns=list(COLUMNS)).astype(kinds), np.zeros(0, np.int64)
    scheduler, last = simulation.scheduler, records[-1]
    hybrid = simulation.solvers.get("hybrid")
    table = (hybrid.trips() if isinstance(hybrid, Hybrid) else trips(scheduler)).astype(kinds)
    if scheduler.fleet.clock.time[0] > last.time + 1e-6 * scheduler.dt:
        asked = round(last.totals.asked / simulation.plan.platoon)
        table = (table[table["departure"] <= last.time] if hybrid else table.iloc[:asked]).copy()
        table.loc[~(table["arrival"] <= last.time), ["arrival", "distance", "travel_time"]] = np.nan
    return table, scheduler.roster.inflow[table["vehicle"]].astype(np.int64)
