"""A network with its traffic, as the tables that both solvers start from."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from macro.compiled.arrays import Floats, Ints, spans
from macro.compiled.tables import Table, extended, joined, table
from macro.errors import InputError, listing
from macro.roads.crossings import make_crossings, stated_movements
from macro.roads.movements import Movement, check_movements
from macro.roads.network import Network
from macro.roads.routes import Routes
from macro.roads.rows import EXIT, Flow, Link, Obstruction, Turn
from macro.roads.rules import CAPACITY, DECLARED, MAXFLUX, OWN, STREET
from macro.roads.signals import time_turns
from macro.roads.street_rows import NONE
from macro.roads.streets import StreetBuilder
from macro.roads.traffic import (
    Incident,
    Inflow,
    Signal,
    all_day,
    check_incidents,
    check_path,
    check_signals,
)
from macro.roads.wiring import Wiring

# The densities need a period, however short, over which to spread a single departure.
INSTANT = 2.0**-10


class Layout:
    """Links, legs, turns and nodes, each sorted so that what belongs together is a range.

    An origin is a link of no length that is otherwise like the road it feeds. It competes for
    that road at the node as any other incoming link does.

    `links` are whole roads and origins. `wiring` has the links that the solvers use, which are
    more where there are streets, and the nodes and bottlenecks refer to those.
    """

    def __init__(
        self,
        network: Network,
        inflows: Sequence[Inflow] = (),
        signals: Sequence[Signal] = (),
        incidents: Sequence[Incident] = (),
        whole_paths: bool = False,
        movements: Sequence[Movement] = (),
    ) -> None:
        check_signals(network, signals)
        check_incidents(network, incidents)
        check_movements(network, movements)
        self.network = network
        self.road_count = len(network.roads)
        self.routes = Routes(network, inflows, whole_paths)
        self.legs = self.routes.legs
        self.links = self._links()
        self.turns = self._turns()
        stated = stated_movements(network, movements, self.turns)
        self.greens, self.warnings = time_turns(network, signals, self.links, self.turns, stated)
        self.incidents = self._incidents(incidents)
        self.flows = self._flows(inflows)
        rules = _rules(network, signals, movements)
        self.warnings += _overruled(network, rules)
        self.links.rule = rules[self.links.target]
        self.links.has_line = np.array([DECLARED[rule].has_line for rule in DECLARED])[
            self.links.rule
        ]
        self.wiring = self._wiring(rules, signals, stated)
        self.nodes, self.inlets = self.wiring.nodes(rules)
        self.bottlenecks, self.schedule = self.wiring.bottlenecks(self.incidents)

    def asked(self, time: float, kind: int | None = None) -> tuple[Floats, float]:
        """The trips asked before `time` by first road, and the seconds since they were asked."""
        flows = self.flows if kind is None else self.flows[self.flows.kind == kind]
        period = np.maximum(flows.end - flows.start, INSTANT)
        elapsed = np.clip(time - flows.start, 0, period)
        trips = flows.trips * (elapsed / period)
        seconds = float(trips @ (time - flows.start - elapsed / 2))
        return np.bincount(flows.road, trips, self.road_count).astype(float), seconds

    def by_entry_road(self, by_link: NDArray[Any]) -> Floats:
        """The origins' values, each at the road that it feeds."""
        values = np.zeros(self.road_count)
        values[self.routes.entry_roads] = by_link[self.road_count : len(self.links)]
        return values

    def _wiring(
        self, rules: Ints, signals: Sequence[Signal], stated: Mapping[int, Movement]
    ) -> Wiring:
        network, links, count = self.network, self.links, self.road_count
        if not signals and STREET not in rules:
            road = np.where(np.arange(len(links)) < count, np.arange(len(links)), NONE)
            return Wiring(links, count, road, np.zeros(len(links)), {}, None)
        surveyed = rules == STREET
        surveyed[[network.nodes[signal.node] for signal in signals]] = True
        crossings, foes = make_crossings(network, links, self.turns, stated, signals)
        builder = StreetBuilder(links, count, self.legs, self.turns, stated)
        return builder.wiring(crossings, foes, rules, surveyed, network.jam_spacing)

    def _links(self) -> Table[Link]:
        roads = self.network.links
        links = extended(Link, joined(roads, roads[self.routes.entry_roads]))
        origins = links[self.road_count :]
        origins.target, origins.length, origins.priority = origins.source, 0.0, origins.width
        links.first_leg, links.end_leg = spans(self.legs.link, len(links))
        # Scale the priorities to sum to the node's lanes, because the bound on a fair-queueing
        # tag is in vehicles a lane.
        lanes = np.bincount(links.target, links.width)[links.target]
        links.priority *= lanes / np.bincount(links.target, links.priority)[links.target]
        return links

    def _turns(self) -> Table[Turn]:
        """The turns that traffic takes, from a link to a road or out of the network."""
        legs, stride = self.legs, len(self.links) + 1
        exits = np.where(legs.next == EXIT, EXIT, legs.link[legs.next])
        keys = legs.link.astype(np.int64) * stride + exits + 1
        keys, legs.turn = np.unique(keys, return_inverse=True)
        turns = table(Turn, len(keys))
        turns.link, turns.exit = keys // stride, keys % stride - 1
        self.links.first_turn, self.links.end_turn = spans(turns.link, len(self.links))
        inner = turns[turns.exit != EXIT]
        for turn in inner[self.links.target[inner.link] != self.links.source[inner.exit]]:
            names = [self.network.roads[road].id for road in (turn.link, turn.exit)]
            check_path(self.network, names, "inflow")
        return turns

    def _incidents(self, incidents: Sequence[Incident]) -> Table[Obstruction]:
        made = table(Obstruction, len(incidents))
        for row, incident in zip(made, incidents, strict=True):
            row.link = self.network.index[incident.road]
            position = math.inf if incident.position is None else incident.position
            row.position = min(position, self.links.length[row.link])
            row.start, row.factor = incident.start, incident.capacity_factor
            row.end = math.inf if incident.end is None else incident.end
        by_place: Table[Obstruction] = made[np.lexsort((made.position, made.link))]
        return by_place

    def _flows(self, inflows: Sequence[Inflow]) -> Table[Flow]:
        flows = table(Flow, len(inflows))
        for name in ("trips", "start", "end"):
            flows[name] = [getattr(inflow, name) for inflow in inflows]
        flows.leg = self.routes.flow_legs
        flows.road = self.legs.link[self.legs.next[flows.leg]]
        flows.kind = self.legs.kind[flows.leg]
        valid = (flows.trips >= 0) & (flows.start >= 0) & (flows.end >= flows.start)
        if not (valid := valid & np.isfinite(flows.trips + flows.end)).all():
            raise InputError(
                f"{inflows[valid.argmin()]}: needs finite trips ≥ 0 and 0 ≤ start ≤ end"
            )
        return flows


def _overruled(network: Network, rules: Ints) -> list[str]:
    """A warning of the nodes that do not get the rule asked for, where that is not plain."""
    nodes = np.flatnonzero(np.isin(network.rules, (MAXFLUX, OWN)) & (rules != network.rules))
    if not len(nodes):
        return []
    names = list(network.nodes)
    return [
        "A node with a signal or movements uses the capacity rule, in place of maxflux or a "
        f"function: {listing(names[node] for node in nodes)}."
    ]


def _rules(network: Network, signals: Sequence[Signal], movements: Sequence[Movement]) -> Ints:
    """Each node's rule. A signal is an authority, which is what the capacity rule describes."""
    rules = network.rules.copy()
    for signal in all_day(signals):
        gives_way = any(phase.permitted for phase in signal.phases)
        rules[network.nodes[signal.node]] = STREET if gives_way else CAPACITY
    rules[network.links.target[[network.index[movement.road] for movement in movements]]] = STREET
    return rules
