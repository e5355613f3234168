"""What a run looks like now, at one scale."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from macro.compiled.arrays import Floats, Ints
from macro.density import glance as density_glance
from macro.errors import InputError, listing
from mesa_traffic.micro import glance as vehicle_glance
from mesa_traffic.simulation.control.actuator import AnySolver
from mesa_traffic.simulation.control.halves import halves, plain, tables_of
from mesa_traffic.simulation.control.loop import Controls
from mesa_traffic.simulation.control.roads import RoadControl
from mesa_traffic.simulation.control.signals import SignalControl, SignalState
from mesa_traffic.simulation.hybrid.solver import Hybrid
from mesa_traffic.simulation.plan import Plan

# A density never quite drains. Below this many vehicles a road counts as empty.
_TRACE = 1e-6


class Period(NamedTuple):
    """What a detector read in one period, as in the table of detectors."""

    start: float
    end: float
    vehicles: float  # the table's `count`
    flow: float
    speed: float
    occupancy: float


@dataclass(frozen=True, eq=False)
class Observation:
    """One scale of a run at one time. It does not change as the run goes on."""

    time: float
    scale: str
    roads: tuple[str, ...] = field(repr=False)  # the ids, in the order of the arrays
    vehicles: Floats
    queue: Floats  # those of them that are slower than 90% of the speed at capacity
    speed: Floats  # their mean, in m/s. An empty road has its free speed.
    signals: dict[str, SignalState]  # by node
    detectors: dict[str, Period]  # by id: the last period that is over


def observe(
    plan: Plan,
    solvers: Mapping[str, AnySolver],
    controls: Mapping[str, Controls],
    time: float,
    scale: str | None,
) -> Observation:
    """Look at one of a run's scales: by default its first, which is the vehicles of `both`."""
    scale = plan.scales[0] if scale is None else scale
    if scale not in plan.scales:
        raise InputError(f"observe: this run has no scale {scale!r}, only {listing(plan.scales)}")
    signals = controls[scale].find(SignalControl).states(time) if plan.scenario.signals else {}
    detectors = _last_periods(plan, controls[scale], time)
    roads = tuple(plan.network.index)
    return Observation(time, scale, roads, *_by_road(plan, solvers[scale]), signals, detectors)


def _by_road(plan: Plan, solver: AnySolver) -> tuple[Floats, Floats, Floats]:
    (densities, vehicles), count = halves(solver), len(plan.network.roads)
    sums, spacing = np.zeros((3, count)), plan.network.jam_spacing
    if densities:
        density_glance.glance(densities.state, densities.layout.wiring.road, sums)
        sums /= spacing
    if vehicles:
        agents, roads = np.zeros((3, count)), vehicles.layout.wiring.road
        vehicle_glance.glance(vehicles, roads, agents)
        sums += plan.platoon * agents
    free = plain(tables_of(halves(solver).present[0]).links)["speed"][:count].copy()
    speed = np.divide(sums[2], sums[0], out=free, where=sums[0] > _TRACE)
    if isinstance(solver, Hybrid):
        roads, between = _between_scales(solver, plan.vehicle_length)
        extra = np.bincount(roads, between / spacing, count)
        sums[1] += extra * (sums[1] > _TRACE)  # It waits only where there is a queue.
        sums[0] += extra
    return sums[0], sums[1], speed


def _between_scales(solver: Hybrid, agent: float) -> tuple[Ints, Floats]:
    """The road of each cut, and the traffic at it that neither solver has on a road."""
    gates, drains = plain(solver.cuts.gates), plain(solver.cuts.drains)
    links = plain(solver.vehicles.fleet.links)
    lined_up = (gates["ranks"] > 0) * (links["tail"] - links["head"])[gates["link"]]
    held = np.maximum(gates["amount"] - agent / 2, 0) + agent * lined_up
    return np.append(gates["road"], drains["road"]), np.append(held, drains["amount"])


def _last_periods(plan: Plan, controls: Controls, time: float) -> dict[str, Period]:
    if not (detectors := plan.scenario.detectors):
        return {}
    read = controls.find(RoadControl).detectors.latest(np.arange(len(detectors)), time)
    rows = zip(*(column.tolist() for column in read[1:]), strict=True)
    return {detector.id: Period(*row) for detector, row in zip(detectors, rows, strict=True)}
