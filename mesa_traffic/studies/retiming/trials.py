"""Run timings on a plan that is ready, and say which controller the delay belongs to."""

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from macro.compiled.arrays import Floats, Ints
from macro.roads.crossings import stated_movements
from macro.roads.layout import Layout
from macro.roads.rows import EXIT
from mesa_traffic.simulation.hybrid.solver import Hybrid
from mesa_traffic.simulation.plan import Plan
from mesa_traffic.simulation.simulation import Simulation
from mesa_traffic.studies.retiming.controllers import Controller, Timings, retimed
from mesa_traffic.studies.retiming.lights import Lights
from mesa_traffic.studies.retiming.streams import signal_of_roads

_RECORDS = 6
_CLEARING = 1800.0  # seconds after the last departure, and at least, for which trips count
# Work is counted, not timed, so that a seed repeats a search. These are seconds on the machine
# of docs/performance.md: for a run, a turn, a vehicle, and an update at each scale.
_RUN, _TURN, _VEHICLE = 0.006, 4e-5, 2e-6
_UPDATE = {"micro": 1.5e-7, "macro": 4e-8}
_CONTROLLED = 3.0  # times the work, if Python acts during the run


class Outcome(NamedTuple):
    """One run. Delays are in vehicle-seconds."""

    delay: float
    trips: float
    own: Floats  # the delay by controller
    vehicles: Floats  # by controller, that passed its nodes
    flows: Floats  # by period of the plans and by turn: the vehicles that took it
    work: float


class Trials:
    """Runs of one scenario's network and paths under other timings."""

    def __init__(self, plan: Plan, controllers: Sequence[Controller]) -> None:
        self.plan, self.controllers = plan, controllers
        self.horizon = plan.duration or max(plan.horizon, plan.last_departure + _CLEARING)
        self.stated = stated_movements(plan.network, plan.scenario.turns, plan.layout.turns)
        self._lights = Lights(plan.layout, plan.scenario.signals, self.stated)
        names = list(dict.fromkeys(controller.name for controller in controllers))
        self._site = np.array([names.index(controller.name) for controller in controllers])
        at_node = np.full(len(plan.network.nodes), -1)
        for site, controller in zip(self._site, controllers, strict=True):
            at_node[[plan.network.nodes[signal.node] for signal in controller.signals]] = site
        self._ends_at = at_node[plan.network.links.target]
        self._belongs_to = signal_of_roads(plan.layout, self._ends_at)
        periods = [(each.start, each.end) for each in controllers]
        self._periods, self._period = np.unique(periods, axis=0, return_inverse=True)

    def turn_counts(self, outcome: Outcome) -> list[dict[int, float]]:
        """For each controller: the vehicles that took each of its turns while it was in force."""
        sites = self._ends_at[_turn_roads(self.plan)]
        return [
            {k: float(counts[k]) for k in np.flatnonzero((sites == site) & (counts > 0)).tolist()}
            for site, period in zip(self._site, self._period, strict=True)
            for counts in [outcome.flows[period]]
        ]

    def run(self, day: Plan, timings: Timings) -> Outcome:
        """Put the timings into a copy of a plan that has the same turns, and run it."""
        plan, signals = copy.copy(day), retimed(day.scenario.signals, self.controllers, timings)
        plan.scenario = day.scenario.model_copy(update={"signals": signals})
        plan.layout = self._lights.timed(day.layout, signals)
        return self.measure(plan, by_turn=False)

    def measure(self, plan: Plan, by_turn: bool = True) -> Outcome:
        """Run any plan of this network. A trip that does not arrive counts up to the horizon.

        Without `by_turn` no turn is counted, so the ways across junctions pass for delay.
        """
        plan = copy.copy(plan)
        records = _RECORDS * (5 if self._periods[:, 0].any() else 1)
        plan.duration = self.horizon if plan.has_vehicles else plan.duration
        plan.record_every *= math.ceil(self.horizon / records / plan.record_every)
        simulation = Simulation(plan)
        simulation.advance(self.horizon)
        scale = plan.scales[0]
        series, layout = simulation.records[scale], plan.layout
        times, last = np.array([record.time for record in series]), series[-1]
        speeds = plan.network.links.speed
        lost = np.array([r.vehicle_seconds - r.vehicle_metres / speeds for r in series])
        # The records have the whole wait to enter, but only samples of where it was.
        waiting = np.cumsum([r.waiting + 1e-9 * r.asked for r in series], axis=0)
        whole = 3600 * last.totals.vehicle_hours - last.vehicle_seconds.sum()
        lost += waiting * whole / max(waiting[-1].sum(), 1e-300)
        lost[-1] += (last.on_road + last.waiting) * (self.horizon - last.time)

        roads, streets = _turn_roads(plan), layout.wiring.streets
        crossed = _crossed(simulation, layout) if by_turn else np.zeros(len(roads))
        across = crossed * (streets.crossings.length if streets else 0.0) / speeds[roads]
        lost[-1] -= np.bincount(roads, across, layout.road_count)

        passed = self._while_in_force(times, np.array([record.left for record in series]))
        own = self._by_controller(self._while_in_force(times, lost), self._belongs_to)
        flows = (passed / np.maximum(last.left, 1e-9))[:, roads] * crossed
        flows *= (layout.turns.exit != EXIT) & (layout.turns.link < layout.road_count)
        work = _RUN + _TURN * len(layout.turns) + _VEHICLE * len(layout.flows)
        work += _UPDATE[scale] * last.totals.updates
        work *= _CONTROLLED if simulation.controls[scale].actuators else 1
        delay, trips = float(lost[-1].sum()), last.totals.asked
        vehicles = self._by_controller(flows, self._ends_at[roads])
        return Outcome(delay, trips, own, vehicles, flows, work)

    def _by_controller(self, by_period: Floats, sites: Ints) -> Floats:
        """Add up, for each controller, the columns of its signals in the row of its period."""
        sums = np.array([np.bincount(sites + 1, row, self._site.max() + 2) for row in by_period])
        return np.asarray(sums[self._period, self._site + 1])

    def _while_in_force(self, times: Floats, counts: Floats) -> Floats:
        """By period of the plans and by road: how much a count has grown in it."""
        place = np.interp(self._periods, times, np.arange(len(times)))
        before = np.floor(place).astype(np.int64).clip(0, len(times) - 2)
        part = (place - before)[..., None]
        ends = counts[before] * (1 - part) + counts[before + 1] * part
        return np.asarray(ends[:, 1] - ends[:, 0])


def _crossed(simulation: Simulation, layout: Layout) -> Floats:
    """The vehicles that took each of a layout's turns. Actions may have given the run others."""
    (solver,) = simulation.solvers.values()
    survey = solver.survey()
    assert survey is not None and not isinstance(solver, Hybrid)
    run, own = (each.turns[["link", "exit"]].tolist() for each in (solver.layout, layout))
    counts = dict(zip(run, survey.vehicles.tolist(), strict=True))
    return np.array([counts.get(turn, 0.0) for turn in own])


def _turn_roads(plan: Plan) -> Ints:
    """By turn: its road. The turns from origins, which count for nothing, get the last."""
    return np.asarray(np.minimum(plan.layout.turns.link, plan.layout.road_count - 1))
