"""How long each road would take a further vehicle, by the time at which it enters."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from macro.compiled.arrays import Floats
from macro.measure.record import Record
from macro.roads.traffic import Incident
from mesa_traffic.analysis.tables import top_speeds
from mesa_traffic.analysis.travel_times import TravelTimes
from mesa_traffic.scenario.schema import Scenario
from mesa_traffic.simulation.plan import Plan
from mesa_traffic.simulation.routing import free_flow_times

# The time through a closure that never ends, and the time from which a trip counts as meeting one.
_NEVER, BLOCKED = 1e12, 1e8


class Times(NamedTuple):
    """Seconds, by road and by multiple of `interval`. The last column holds from then on."""

    interval: float
    driving: Floats
    waiting: Floats  # at the origin, for a trip that starts on the road


def measure(plan: Plan, records: Sequence[Record]) -> Times:
    """The times in one scale's records."""
    measured = TravelTimes(plan.network, records, top_speeds(plan.scenario), between=False)
    roads = np.arange(len(plan.network.roads))[:, None]
    probes = plan.record_every * np.arange(len(records))
    driving, waiting = (
        np.ascontiguousarray(after(roads, probes) - probes)
        for after in (measured.leave, measured.enter)
    )
    return _times(plan, plan.record_every, driving, waiting)


def when_empty(plan: Plan) -> Times:
    """The times without any traffic."""
    free = free_flow_times(plan.network)
    latest = max([plan.last_departure, *(closure.start for closure in closures(plan.scenario))])
    driving = np.repeat(free[:, None], 102, axis=1)
    return _times(plan, latest / 100 or 1.0, driving, np.zeros_like(driving))


def closures(scenario: Scenario) -> list[Incident]:
    """The incidents that let nothing pass and the same for actions, by their starts."""
    found = [incident for incident in scenario.incidents if incident.capacity_factor == 0]
    since: dict[str, float] = {}
    for action in scenario.timetable:
        if action.road and action.capacity_factor == 0:
            since.setdefault(action.road, action.time)
        elif action.road and action.capacity_factor and action.road in since:
            found.append(Incident(action.road, start=since.pop(action.road), end=action.time))
    found += [Incident(road, start=start) for road, start in since.items()]
    return sorted(found, key=lambda incident: incident.start)


def _times(plan: Plan, interval: float, driving: Floats, waiting: Floats) -> Times:
    probes: Floats = np.arange(driving.shape[1], dtype=np.float64) * interval
    _add_closures(plan, probes, driving)
    # Nobody gets out sooner by entering later, which the search for fastest paths relies on.
    driving, waiting = (
        np.maximum(np.maximum.accumulate(table + probes, axis=1) - probes, table)
        for table in (driving, waiting)
    )
    return Times(interval, driving, waiting)


def _add_closures(plan: Plan, probes: Floats, driving: Floats) -> None:
    """A closed road that nobody tried looks empty in the records, but is no way through."""
    network = plan.network
    for incident in closures(plan.scenario):
        number = network.index[incident.road]
        road = network.roads[number]
        position = road.length if incident.position is None else incident.position
        rest = (road.length - position) / road.speed
        reopens = _NEVER if incident.end is None else min(incident.end, _NEVER)
        held = probes + driving[number] - rest >= incident.start
        np.maximum(driving[number], (reopens + rest - probes) * held, out=driving[number])
