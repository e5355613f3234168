"""The same demand on other days, so that no plan is fitted to one set of departures."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from macro.compiled.arrays import Flags, Floats, Ints
from mesa_traffic.micro.seeding import departures
from mesa_traffic.simulation.plan import Plan

SHIFT = 20.0  # the most seconds by which a departure moves
SPELL = 1800.0  # seconds of demand in which queues can build up
_MANY = 10  # agents: a random flow with fewer keeps its count, as those with none have no path


def another_day(plan: Plan, seed: int, load: float = 1.0, share: float = 1.0) -> Plan:
    """A plan on the same paths, whose vehicles each depart a little earlier or later.

    Random arrivals are drawn again. There are `load` times as many vehicles. With a `share` below
    1, only that part of them is kept, in a few spells. Densities get a shift for each flow.
    """
    rng, flows = np.random.default_rng([seed, 2]), plan.layout.flows
    if plan.has_vehicles:
        flow, times = departures(flows, plan.platoon)
        flow, times = _drawn_again(plan, flow, times, load, rng)
        in_spells = _in_spells(times, share, rng)
        flow, times = flow[in_spells], times[in_spells]
        flows = flows[flow]
        flows.trips, flows.start, flows.end = plan.platoon, times, times
    else:
        flow, flows = np.arange(len(flows)), flows.copy()
        flows.trips *= load
    period = flows.end - flows.start
    flows.start = np.abs(flows.start + rng.uniform(-SHIFT, SHIFT, len(flows)))
    flows.end = flows.start + period

    day = copy.copy(plan)
    day.scenario = plan.scenario.model_copy(update={"seed": seed})
    day.layout = copy.copy(plan.layout)
    day.layout.flows = flows
    day.layout.routes = copy.copy(plan.layout.routes)
    day.layout.routes.flow_legs = plan.layout.routes.flow_legs[flow]
    # These still say whose each flow is. Only the layout has its new times.
    by_flow = {name: getattr(plan.routing, name) for name in ("inflows", "entries", "goals")}
    kept: dict[str, Any] = {name: [own[k] for k in flow.tolist()] for name, own in by_flow.items()}
    day.routing = replace(plan.routing, **kept)
    return day


def share_of(plan: Plan, seconds: float) -> float:
    """The least `share` that keeps so many seconds of the demand."""
    flows = plan.layout.flows
    if not (plan.has_vehicles and len(flows)):
        return 1.0
    return seconds / max(float(flows.end.max() - flows.start.min()), seconds)


def _drawn_again(
    plan: Plan, flow: Ints, times: Floats, load: float, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """Each agent's flow and departure, in order of time."""
    scenario, entry = plan.scenario, np.array(plan.routing.entries, np.int64)[flow]
    start, period, factor = np.zeros((3, len(scenario.demand)))
    counts = np.bincount(entry, minlength=len(start))
    for number, demand in enumerate(scenario.demand):
        factor[number] = load
        if (demand.arrivals or scenario.arrivals) == "random":
            start[number], period[number] = demand.start, demand.stop - demand.start
            if demand.flow and counts[number] >= _MANY:
                drawn = rng.poisson(demand.volume * scenario.demand_factor)
                factor[number] *= drawn / (plan.platoon * counts[number])
    copies = np.floor(factor[entry] + rng.random(len(flow))).astype(np.int64)
    flow, times, entry = flow.repeat(copies), times.repeat(copies), entry.repeat(copies)
    times = np.where(period[entry] > 0, start[entry] + period[entry] * rng.random(len(flow)), times)
    order = np.argsort(times, kind="stable")
    return flow[order], times[order]


def _in_spells(times: Floats, share: float, rng: np.random.Generator) -> Flags:
    """Equal numbers of departures at equal distances in their order, so busy hours count more."""
    if share >= 1 or not len(times):
        return np.ones(len(times), bool)
    spells = max(int(share * np.ptp(times) / SPELL), 1)
    place = np.arange(len(times)) / len(times) * spells % 1 - rng.uniform(0, 1 - share)
    return np.asarray((place >= 0) & (place < share))
