"""Demand on shortest free-flow paths, which both scales then share."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from macro.compiled.arrays import Floats
from macro.roads.crossings import crossing_seconds
from macro.roads.network import Network
from macro.roads.rows import EXIT
from macro.roads.signals import mean_wait
from macro.roads.spare import Spare
from macro.roads.traffic import Inflow, plans_by_node
from mesa_traffic.scenario.parts import Demand
from mesa_traffic.scenario.schema import Scenario
from mesa_traffic.simulation.arrivals import Arrivals
from mesa_traffic.simulation.shortest import Turns, shortest_paths

# Added to each road's time, so that a connector is an edge and ties go to the fewest roads.
TIE_BREAK = 1e-9
# The share of the mean wait at a red light that counts. Without it, short cuts through many
# signals jam; with all of it, trips avoid signals far more than SUMO's do.
_RED_WEIGHT = 0.5
_GIVING_WAY = 1.5  # seconds that drivers expect to lose there: SUMO's default for a minor link
_NEVER_GREEN = 1e5  # a turn that takes longer has no phase


class Goal(NamedTuple):
    """Where trips that re-route are bound, and how freely they choose."""

    last_roads: tuple[int, ...]
    from_node: bool  # whether they may start on any road that leaves their origin
    loyal: bool  # whether they keep to their path unless it is closed


@dataclass
class Routing:
    """The trips that can be driven, and those that cannot. Counts include the demand factor."""

    inflows: list[Inflow] = field(default_factory=list)
    entries: list[int] = field(default_factory=list)  # for each inflow, its entry in the demand
    goals: list[int] = field(default_factory=list)  # and its goal, or 0 if it does not re-route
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
    return Router(scenario).route(scenario.demand, scenario.demand_factor, Arrivals(scenario), {})


class Router:
    """The ways through one scenario's network."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._network = scenario, scenario.network
        self._barred = {self._network.index[name] for name in scenario.no_entry}
        self._turns: dict[int, Turns] = {}
        self._paths: dict[int, dict[int, tuple[str, ...]]] = {}  # of the scenario's own demand

    def route(
        self, demand: Sequence[Demand], factor: float, arrivals: Arrivals, goals: dict[Goal, int]
    ) -> Routing:
        """Route some demand. It adds new goals to `goals`, which numbers them from 1."""
        network, routing, classes = self._network, Routing(), self._network.classes
        no_entry = set(self._scenario.no_entry)
        # By class, where classes differ in that.
        paths = self._paths if demand is self._scenario.demand else {}
        for number, flow in enumerate(demand):
            if not (trips := flow.volume * factor):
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
                    ways = [flow.path] if no_entry.isdisjoint(flow.path if no_entry else ()) else []
                elif follow_turns:
                    ways = [(network.roads[k].id,) for k in self.first_roads(flow, kind)]
                else:
                    searched = kind if network.has_reservations else 0
                    if searched not in paths:
                        paths[searched] = self._shortest_paths(demand, searched)
                    ways = [paths[searched][number]] if number in paths[searched] else []
                if not ways:
                    pair = _ends(network, flow)
                    routing.unreachable[pair] = routing.unreachable.get(pair, 0.0) + part
                name = classes.ids[kind] if classes.active else None
                for way in ways:
                    even = Inflow(way, part / len(ways), flow.start, flow.stop, follow_turns, name)
                    inflows = arrivals.spread(flow, even)
                    routing.inflows += inflows
                    routing.entries += [number] * len(inflows)
        routing.goals = [0] * len(routing.inflows)
        if self._scenario.rerouting.share:
            return self._informed(routing, demand, arrivals, goals)
        return routing

    def turns(self, kind: int) -> Turns:
        """Those that are open to a class."""
        kind = kind if self._network.has_reservations else 0
        if kind not in self._turns:
            exits, crossing = self._network.exits_for(kind), self._crossing
            road = np.repeat(np.arange(len(exits)), list(map(len, exits)))
            after, across = np.fromiter(chain.from_iterable(exits), np.int64), np.zeros(len(road))
            if crossing:
                pairs = zip(road.tolist(), after.tolist(), strict=True)
                across[:] = [crossing.get(pair, 0.0) for pair in pairs]
            allowed = ~np.isin(after, list(self._barred))
            self._turns[kind] = Turns(road[allowed], after[allowed], across[allowed])
        return self._turns[kind]

    def turns_with_green(self, kind: int) -> Turns:
        """The same, without those that no phase of their signal lets go."""
        turns = self.turns(kind)
        return Turns._make(column[turns.seconds < _NEVER_GREEN] for column in turns)

    def spare(self, routing: Routing, goals: dict[Goal, int]) -> Spare:
        """All the turns and origins that the trips which re-route might take."""
        network, by_number = self._network, list(goals)
        if not any(routing.goals):
            return Spare()
        informed = [
            (by_number[goal - 1], network.index[inflow.path[0]])
            for inflow, goal in zip(routing.inflows, routing.goals, strict=True)
            if goal
        ]
        turns: set[tuple[int, int]] = set()
        for kind in range(len(network.classes.ids) if network.has_reservations else 1):
            road, after, _ = self.turns_with_green(kind)
            turns.update(zip(road.tolist(), after.tolist(), strict=True))
        last = set(range(len(network.roads))) - {road for road, _ in turns}
        last.update(road for goal in by_number for road in goal.last_roads)
        first = {road for _, road in informed}
        for node in {network.roads[road].source for goal, road in informed if goal.from_node}:
            first.update(set(network.leaving[node]) - self._barred)
        return Spare(frozenset(turns | {(road, EXIT) for road in last}), frozenset(first))

    def first_roads(self, flow: Demand, kind: int) -> list[int]:
        """The roads on which one class of a flow may start."""
        network = self._network
        if flow.from_road is not None:
            roads = [network.index[flow.from_road]]
        else:
            roads = network.leaving.get(flow.source or "", [])
        if not (network.has_reservations or self._barred):
            return roads
        return [k for k in roads if kind in network.admitted([k]) and k not in self._barred]

    def last_roads(self, flow: Demand) -> tuple[int, ...]:
        """The roads on which a flow with a destination may end."""
        if flow.target:
            return tuple(self._arriving.get(flow.target, ()))
        return (self._network.index[flow.to_road or (flow.path or ("",))[-1]],)

    @cached_property
    def _crossing(self) -> dict[tuple[int, int], float]:
        return turn_times(self._scenario)

    @cached_property
    def _arriving(self) -> dict[str, list[int]]:
        arriving = defaultdict(list)
        for number, road in enumerate(self._network.roads):
            arriving[road.target].append(number)
        return dict(arriving)

    def _informed(
        self, routing: Routing, demand: Sequence[Demand], arrivals: Arrivals, goals: dict[Goal, int]
    ) -> Routing:
        """The same trips, with those that re-route in inflows of their own."""
        parted = replace(routing, inflows=[], entries=[], goals=[])
        for inflow, entry in zip(routing.inflows, routing.entries, strict=True):
            flow = demand[entry]
            informed = 0.0 if inflow.follow_turns else arrivals.informed(inflow)
            parts = {0: inflow.trips - informed}
            if informed:
                loyal = bool(flow.path and not flow.target)
                goal = Goal(self.last_roads(flow), flow.source is not None, loyal)
                parts[goals.setdefault(goal, len(goals) + 1)] = informed
            for number, trips in parts.items():
                if trips:
                    parted.inflows.append(replace(inflow, trips=trips))
                    parted.entries.append(entry)
                    parted.goals.append(number)
        return parted

    def _shortest_paths(self, demand: Sequence[Demand], kind: int) -> dict[int, tuple[str, ...]]:
        """By entry of the demand. One tree serves all trips to one place."""
        network = self._network
        groups: dict[tuple[str | None, str | None], list[int]] = defaultdict(list)
        for number, flow in enumerate(demand):
            wanted = not network.has_reservations or kind in class_shares(network, flow)
            if wanted and not flow.path and (flow.target or flow.to_road) and flow.volume:
                groups[flow.target, flow.to_road].append(number)
        searches = [
            (
                self.last_roads(demand[numbers[0]]),
                [self.first_roads(demand[number], kind) for number in numbers],
            )
            for numbers in groups.values()
        ]
        names = np.array(list(network.index), dtype=object)
        found = shortest_paths(self.turns(kind), free_flow_times(network) + TIE_BREAK, searches)
        paths = {}
        for numbers, (roads, ends) in zip(groups.values(), found, strict=True):
            spelt, start = tuple(names[roads].tolist()), 0
            for number, end in zip(numbers, ends, strict=True):
                if end > start:
                    paths[number], start = spelt[start:end], end
        return paths


def class_shares(network: Network, flow: Demand) -> dict[int, float]:
    """The classes of an entry: the one that it names, or those that its own roads allow."""
    classes = network.classes
    if flow.path:
        return classes.mix(flow.kind, network.admitted([network.index[name] for name in flow.path]))
    ends = [network.roads[network.index[name]] for name in (flow.from_road, flow.to_road) if name]
    admitted = classes.admitted(road.allow for road in ends) or classes.admitted(())
    return classes.mix(flow.kind, admitted)


def _ends(network: Network, flow: Demand) -> tuple[str, str]:
    """The names of a flow's origin and destination."""
    if flow.path:
        first, last = (network.roads[network.index[flow.path[k]]] for k in (0, -1))
        return first.source, last.target
    return flow.source or f"road {flow.from_road}", flow.target or flow.to_road or ""
