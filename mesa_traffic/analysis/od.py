"""Travel times between origins and destinations."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from macro.compiled.arrays import Floats, Ints
from macro.roads.layout import INSTANT, next_links
from macro.roads.routes import steps_along
from macro.roads.rows import EXIT
from mesa_traffic.analysis.tables import Records, column_scales, labels, top_speeds
from mesa_traffic.analysis.travel_times import TravelTimes
from mesa_traffic.scenario.schema import Scenario
from mesa_traffic.simulation.diversion.traffic import Journeys, lots
from mesa_traffic.simulation.plan import Plan
from mesa_traffic.simulation.routing import free_flow_times

# Test vehicles for the densities: so many a flow, or fewer if they would drive too many roads.
MOST_SAMPLES, FEWEST_SAMPLES, ROADS_DRIVEN = 60, 4, 500_000
DIVERTED = 4  # times as many where paths change, as they must also sample that


def od_table(
    plan: Plan,
    scenario: Scenario,
    records: Records,
    journeys: Mapping[str, Journeys],
    agents: pd.DataFrame,
) -> pd.DataFrame:
    """A row for each pair that the demand names. `agents` are the trips, with their `inflow`."""
    network, own = plan.network, journeys[plan.scales[0]]
    flows, nodes = own.asked, np.array(list(network.nodes), dtype=object)
    free_flow, last, roads_driven = _planned(own)
    # Traffic that follows turn shares has no pair. Its number is -1, as is its last entry's.
    bound = np.flatnonzero(~own.legs.drawn[last])
    origins = nodes[network.links.source[flows.road[bound]]]
    destinations = nodes[network.links.target[own.legs.link[last[bound]]]]
    pairs: dict[tuple[str, str], int] = {}
    pair = np.full(len(flows) + 1, -1)
    pair[bound] = [
        pairs.setdefault(ends, len(pairs)) for ends in zip(origins, destinations, strict=True)
    ]
    lost = [pairs.setdefault(ends, len(pairs)) for ends in plan.routing.unreachable]
    by_agent, travel_time = pair[agents["inflow"]], agents["travel_time"].to_numpy()
    if any(action.path for action in scenario.actions):  # A new path may end elsewhere.
        sent = np.flatnonzero((by_agent >= 0) & np.isfinite(travel_time))
        driven = agents[["origin", "destination"]].iloc[sent].itertuples(index=False, name=None)
        by_agent[sent] = [pairs.setdefault(ends, len(pairs)) for ends in driven]

    def total(numbers: Ints, values: Floats) -> Floats:
        return np.bincount(numbers + 1, values, len(pairs) + 1)[1:].astype(float)

    def mean(numbers: Ints, weighted: Floats, weights: Floats) -> Floats:
        weight = total(numbers, weights)
        return total(numbers, weighted) / np.where(weight > 0, weight, np.nan)

    trips = total(pair[:-1], flows.trips)
    trips[lost] += list(plan.routing.unreachable.values())
    columns = {
        "origin": labels([origin for origin, _ in pairs], np.arange(len(pairs))),
        "destination": labels([destination for _, destination in pairs], np.arange(len(pairs))),
        "trips": trips,
        "free_flow_time": mean(pair[:-1], free_flow * flows.trips, flows.trips),
    }
    for scale in column_scales(records):
        arrived = time = np.full(len(pairs), np.nan)
        if scale in records:
            if scale == "micro" or (scale == "hybrid" and plan.division.roads.all()):
                numbers, vehicles = by_agent, plan.platoon * np.isfinite(travel_time)
                seconds = vehicles * np.nan_to_num(travel_time)
            else:
                times = TravelTimes(network, records[scale], top_speeds(scenario))
                samples = np.clip(
                    ROADS_DRIVEN // max(roads_driven, 1), FEWEST_SAMPLES, MOST_SAMPLES
                )
                samples *= DIVERTED if journeys[scale].changes else 1
                numbers, (vehicles, seconds) = (
                    pair[:-1],
                    _test_drives(journeys[scale], times, samples),
                )
            arrived, time = total(numbers, vehicles), mean(numbers, seconds, vehicles)
        columns |= {f"{scale}_arrived": arrived, f"{scale}_travel_time": time}
    return pd.DataFrame(columns)


def _planned(journeys: Journeys) -> tuple[Floats, Ints, int]:
    """By inflow, the seconds at free flow and the last leg that is fixed; and the roads of all."""
    layout, legs, first = journeys.layout, journeys.legs, journeys.legs.next[journeys.asked.leg]
    seconds = np.append(free_flow_times(layout.network), np.zeros(len(layout.links)))[legs.link]
    if (streets := layout.wiring.streets) is not None:
        seconds += streets.crossings.seconds[layout.turn_numbers(legs.link, next_links(legs))]
    free_flow, last, roads = np.zeros(len(first)), first.copy(), 0
    for going, leg in steps_along(legs, first):
        free_flow[going] += seconds[leg]
        last[going], roads = leg, roads + len(going)
    return free_flow, last, roads


def _test_drives(journeys: Journeys, times: TravelTimes, samples: int) -> tuple[Floats, Floats]:
    """For each inflow, the vehicles that have arrived and the seconds that they took.

    A test vehicle changes its path with the chance that the traffic round it did.
    """
    legs, (piece, departures, vehicles) = journeys.legs, _samples(journeys, times.end, samples)
    link, following = np.array(legs.link), np.where(legs.drawn, EXIT, legs.next)
    leg = journeys.departed.leg[piece].astype(np.int64)
    entries = times.enter(journeys.departed.road[piece], departures)
    exits = entries.copy()  # from the link of its leg
    for change in (*journeys.changes, None):
        until = change.time if change else np.inf
        going = np.arange(len(leg))
        while len(going := going[(exits[going] <= until) & (following[leg[going]] != EXIT)]):
            leg[going] = following[leg[going]]
            exits[going] = times.leave(link[leg[going]], exits[going])
        if change and len(change.leg):
            driving = np.flatnonzero((entries <= until) & (exits > until))
            row = np.searchsorted(change.leg, leg[driving]).clip(max=len(change.leg) - 1)
            chance = np.where(change.leg[row] == leg[driving], change.share[row], 0)
            drawn = lots(driving, until) < chance
            leg[driving[drawn]] = change.better[row[drawn]]
    vehicles = (vehicles * (exits <= times.end)).reshape(-1, samples)
    return vehicles.sum(axis=1), (vehicles * (exits - departures).reshape(-1, samples)).sum(axis=1)


def _samples(journeys: Journeys, end: float, samples: int) -> tuple[Ints, Floats, Floats]:
    """So many of each inflow's trips up to `end`: their pieces, their times and their weights."""
    order = np.lexsort((journeys.departed.start, journeys.inflow))
    pieces, inflow, count = journeys.departed[order], journeys.inflow[order], len(journeys.asked)
    period = np.maximum(pieces.end - pieces.start, INSTANT)
    elapsed = np.clip(end - pieces.start, 0, period)
    trips = pieces.trips * elapsed / period
    asked = np.bincount(inflow, trips, count)
    # Each inflow's pieces lie end to end over one unit.
    only = np.bincount(inflow, minlength=count)[inflow]
    part = np.where(asked[inflow] > 0, trips / np.maximum(asked[inflow], 1e-300), 1 / only)
    reach, wanted = np.cumsum(part), (np.arange(count * samples) + 0.5) / samples
    piece = np.searchsorted(reach, wanted)
    into = 1 - (reach[piece] - wanted) / part[piece]
    departures = pieces.start[piece] + elapsed[piece] * into
    return order[piece], departures, np.repeat(asked / samples, samples)
