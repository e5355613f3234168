"""How long each road would take a further vehicle, by the time at which it enters."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from macro.arrays import Floats
from macro.record import Record
from mesa_traffic.analysis.tables import stacked
from mesa_traffic.analysis.travel_times import TravelTimes
from mesa_traffic.plan import Plan
from mesa_traffic.routing import free_flow_times

# The slowest that a queue left over at the end of a run is taken to drain, as a share of capacity.
_LEAST_OUTFLOW = 0.05
# The time through a closure that never ends, and the time from which a trip counts as meeting one.
_NEVER, BLOCKED = 1e12, 1e8


class Times(NamedTuple):
    """Seconds, by road and by multiple of `interval`. The last column holds from then on."""

    interval: float
    driving: Floats
    waiting: Floats  # at the origin, for a trip that starts on the road


def measure(plan: Plan, records: Sequence[Record], agent: float) -> Times:
    """The times in one scale's records. `agent` is the vehicles that are counted as one."""
    network, clock = plan.network, stacked(records, "time")
    free = free_flow_times(network)
    entered, left = stacked(records, "entered") + records[0].on_road, stacked(records, "left")
    asked, waiting = stacked(records, "asked"), stacked(records, "waiting")
    least = _LEAST_OUTFLOW * network.links.capacity / network.jam_spacing
    paced = TravelTimes(network, records).leave(np.arange(len(free))[:, None], clock)
    driving, waits = np.empty((2, len(free), len(clock)))
    for road in range(len(free)):
        # Counts give first in, first out, but only to within an agent and an interval. Between
        # those bounds the mean speeds decide, which are exact for light traffic.
        before, level, after = (
            _reached(clock, left[:, road], entered[:, road] + margin, least[road])
            for margin in (-agent, -agent / 2, agent)
        )
        latest = np.minimum(after, level + plan.record_every)
        driving[road] = np.maximum(np.clip(paced[road], before, latest) - clock, free[road])
        served = asked[:, road] - waiting[:, road]
        waits[road] = _reached(clock, served, asked[:, road] - agent / 2, least[road]) - clock
    return _times(plan, plan.record_every, driving, np.maximum(waits, 0))


def when_empty(plan: Plan) -> Times:
    """The times without any traffic."""
    free = free_flow_times(plan.network)
    latest = max([plan.last_departure, *(incident.start for incident in plan.scenario.incidents)])
    driving = np.repeat(free[:, None], 102, axis=1)
    return _times(plan, latest / 100 or 1.0, driving, np.zeros_like(driving))


def _times(plan: Plan, interval: float, driving: Floats, waiting: Floats) -> Times:
    probes: Floats = np.arange(driving.shape[1], dtype=np.float64) * interval
    _add_closures(plan, probes, driving)
    # Nobody gets out sooner by entering later, which the search for fastest paths relies on.
    driving, waiting = (
        np.maximum(np.maximum.accumulate(table + probes, axis=1) - probes, table)
        for table in (driving, waiting)
    )
    return Times(interval, driving, waiting)


def _reached(clock: Floats, counts: Floats, wanted: Floats, least_rate: float) -> Floats:
    """When rising `counts` first reach each of `wanted`, going on at their last rate."""
    counts = np.maximum.accumulate(counts)
    recent = max(len(clock) // 10, 1)
    rate = max((counts[-1] - counts[-1 - recent]) / (clock[-1] - clock[-1 - recent]), least_rate)
    after = np.clip(np.searchsorted(counts, wanted), 1, len(clock) - 1)
    rise = np.maximum(counts[after] - counts[after - 1], 1e-300)
    part = np.clip(wanted - counts[after - 1], 0, rise) / rise
    within = clock[after - 1] + part * (clock[after] - clock[after - 1])
    return np.where(wanted > counts[-1], clock[-1] + (wanted - counts[-1]) / rate, within)


def _add_closures(plan: Plan, probes: Floats, driving: Floats) -> None:
    """A closed road that nobody tried looks empty in the records, but is no way through."""
    network = plan.network
    for incident in sorted(plan.scenario.incidents, key=lambda incident: incident.start):
        if incident.capacity_factor == 0:
            number = network.index[incident.road]
            road = network.roads[number]
            position = road.length if incident.position is None else incident.position
            rest = (road.length - position) / road.speed
            reopens = _NEVER if incident.end is None else min(incident.end, _NEVER)
            held = probes + driving[number] - rest >= incident.start
            np.maximum(driving[number], (reopens + rest - probes) * held, out=driving[number])
