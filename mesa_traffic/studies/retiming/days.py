"""The same demand on other days, so that no plan is fitted to one set of departures."""

import copy
from dataclasses import replace

import numpy as np

from macro.compiled.arrays import Flags, Floats
from mesa_traffic.micro.seeding import departures
from mesa_traffic.simulation.plan import Plan

SHIFT = 20.0  # the most seconds by which a departure moves
_SPELL = 1800.0  # seconds of demand in which queues can build up


def another_day(plan: Plan, seed: int, load: float = 1.0, share: float = 1.0) -> Plan:
    """A plan on the same paths, whose vehicles each depart a little earlier or later.

    There are `load` times as many. With a `share` below 1, only that part of them is kept, in a
    few spells of the day. Densities get a shift for each flow.
    """
    rng, flows = np.random.default_rng([seed, 2]), plan.layout.flows
    if plan.has_vehicles:
        flow, times = departures(flows, plan.platoon)
        copies = np.floor(load + rng.random(len(flow))).astype(np.int64)
        copies *= _in_spells(times, share, rng)
        flow, times = np.repeat(flow, copies), np.repeat(times, copies)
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
    inflows, entries, kept = plan.routing.inflows, plan.routing.entries, flow.tolist()
    day.routing = replace(
        plan.routing, inflows=[inflows[k] for k in kept], entries=[entries[k] for k in kept]
    )
    return day


def least_share(plan: Plan) -> float:
    """The part of the vehicles that depart in one spell, on average."""
    flows = plan.layout.flows
    if not (plan.has_vehicles and len(flows)):
        return 1.0
    return _SPELL / max(float(flows.end.max() - flows.start.min()), _SPELL)


def _in_spells(times: Floats, share: float, rng: np.random.Generator) -> Flags:
    """Equal numbers of departures at equal distances in their order, so busy hours count more."""
    if share >= 1 or not len(times):
        return np.ones(len(times), bool)
    spells = max(int(share * np.ptp(times) / _SPELL), 1)
    place = np.arange(len(times)) / len(times) * spells % 1 - rng.uniform(0, 1 - share)
    return np.asarray((place >= 0) & (place < share))
