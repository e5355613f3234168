"""Demand on shortest free-flow paths, which both scales then share."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from macro.compiled.arrays import Floats
from macro.roads.crossings import crossing_seconds
from macro.roads.network import Network
from macro.roads.signals import mean_wait
from macro.roads.traffic import Inflow, plans_by_node
from mesa_traffic.scenario.parts import Demand
from mesa_traffic.scenario.schema import Scenario
from mesa_traffic.simulation.arrivals import Arrivals

# Added to each road's time, so that a connector is an edge and ties go to the fewest roads.
_TIE_BREAK = 1e-9
# The share of the mean wait at a red light that counts. Without it, short cuts through many
# signals jam; with all of it, trips avoid signals far more than SUMO's do.
_RED_WEIGHT = 0.5
_GIVING_WAY = 1.5  # seconds that drivers expect to lose there: SUMO's default for a minor link


@dataclass
class Routing:
    """The trips that can be driven, and those that cannot. Counts include the demand factor."""

    inflows: list[Inflow] = field(default_factory=list)
    entries: list[int] = field(default_factory=list)  # for each inflow, its entry in the demand
    intrazonal: float = 0.0
    unreachable: dict[tuple[str, str], float] = field(default_factory=dict)


def free_flow_times(network: Network) -> Floats:
    """Seconds to drive each road when it is empty."""
    return np.array([0.0 if road.connector else road.length / road.speed for road in network.roads])


def turn_times(scenario: Scenario) -> dict[tuple[int, int], float]:
    """By the numbers of a movement's two roads: the seconds that drivers expect it to take.

    That is the way across, and something for a red light or for giving way.
    """
    network, times = scenario.network, {}
    speeds = network.links.speed.tolist()
    signals = {node: plans[0] for node, plans in plans_by_node(scenario.signals).items()}
    for movement in scenario.turns:
        road, after = network.index[movement.road], network.index[movement.next_road]
        times[road, after] = crossing_seconds(movement, speeds[road], speeds[after], network)
        if signal := signals.get(network.roads[road].target):
            times[road, after] += _RED_WEIGHT * mean_wait(signal, movement.road, movement.next_road)
        elif movement.gives_way_to:
            times[road, after] += _GIVING_WAY
    return times


def route(scenario: Scenario) -> Routing:
    """Give every entry of the demand its classes, and each of those its path."""
    network, routing = scenario.network, Routing()
    demand, classes, arrivals = scenario.demand, network.classes, Arrivals(scenario)
    crossing = turn_times(scenario)
    paths: dict[int, dict[int, tuple[str, ...]]] = {}  # by class, where classes differ in that
    for number, flow in enumerate(demand):
        if not (trips := flow.volume * scenario.demand_factor):
            continue
        follow_turns = not (flow.path or flow.target or flow.to_road)
        if not flow.path and flow.source is not None and flow.source == flow.target:
            routing.intrazonal += trips
            continue
        parts = {0: trips}
        if len(classes.ids) > 1:
            parts = arrivals.divide(flow, trips, class_shares(network, flow))
        for kind, part in parts.items():
            if flow.path:
                ways = [flow.path]
            elif follow_turns:
                ways = [(network.roads[road].id,) for road in first_roads(network, flow, kind)]
            else:
                searched = kind if network.has_reservations else 0
                if searched not in paths:
                    paths[searched] = dict(_shortest_paths(network, demand, crossing, searched))
                ways = [paths[searched][number]] if number in paths[searched] else []
            if not ways:
                pair = (flow.source or f"road {flow.from_road}", flow.target or flow.to_road or "")
                routing.unreachable[pair] = routing.unreachable.get(pair, 0.0) + part
            name = classes.ids[kind] if classes.active else None
            for way in ways:
                even = Inflow(way, part / len(ways), flow.start, flow.stop, follow_turns, name)
                inflows = arrivals.spread(flow, even)
                routing.inflows += inflows
                routing.entries += [number] * len(inflows)
    return routing


def class_shares(network: Network, flow: Demand) -> dict[int, float]:
    """The classes of an entry: the one that it names, or those that its own roads allow."""
    classes = network.classes
    if flow.path:
        return classes.mix(flow.kind, network.admitted([network.index[name] for name in flow.path]))
    ends = [network.roads[network.index[name]] for name in (flow.from_road, flow.to_road) if name]
    admitted = classes.admitted(road.allow for road in ends) or classes.admitted(())
    return classes.mix(flow.kind, admitted)


def first_roads(network: Network, flow: Demand, kind: int = 0) -> list[int]:
    """The roads on which one class of a flow may start."""
    if flow.from_road is not None:
        roads = [network.index[flow.from_road]]
    else:
        roads = network.leaving.get(flow.source or "", [])
    if not network.has_reservations:
        return roads
    return [road for road in roads if kind in network.admitted([road])]


def _shortest_paths(
    network: Network, demand: Sequence[Demand], crossing: Mapping[tuple[int, int], float], kind: int
) -> Iterator[tuple[int, tuple[str, ...]]]:
    """Search back from each destination over turns, so that bans and parallel roads count.

    One tree serves all origins, so trips to one place stay together once they have met.
    """
    groups: dict[tuple[str | None, str | None], list[int]] = defaultdict(list)
    for number, flow in enumerate(demand):
        wanted = not network.has_reservations or kind in class_shares(network, flow)
        if wanted and not flow.path and (flow.target or flow.to_road) and flow.volume:
            groups[flow.target, flow.to_road].append(number)
    if not groups:
        return
    times = free_flow_times(network) + _TIE_BREAK
    turns = [(after, road) for road, exits in enumerate(network.exits_for(kind)) for after in exits]
    after, before = np.array(turns, dtype=np.int32).reshape(-1, 2).T
    across = [crossing.get((road, after), 0.0) for after, road in turns] if crossing else 0.0
    backwards = csr_array((times[after] + across, (after, before)), shape=(len(times), len(times)))
    arriving = defaultdict(list)
    for number, road in enumerate(network.roads):
        arriving[road.target].append(number)
    names = [road.id for road in network.roads]
    for (node, last_road), numbers in groups.items():
        last = arriving[node or ""] if last_road is None else [network.index[last_road]]
        if not last:
            continue
        rest, onward, _ = dijkstra(backwards, indices=last, min_only=True, return_predecessors=True)
        cost, following = (rest + times).tolist(), onward.tolist()
        for number in numbers:
            step = min(first_roads(network, demand[number], kind), key=cost.__getitem__, default=-1)
            if step >= 0 and cost[step] < np.inf:
                path = []
                while step >= 0:
                    path.append(names[step])
                    step = following[step]
                yield number, tuple(path)
