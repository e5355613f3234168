"""A network with its traffic, as the tables that both solvers start from."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from macro.compiled.arrays import Flags, Floats, Ints, spans
from macro.compiled.tables import Table, extended, joined, table
from macro.errors import InputError, listing
from macro.roads.crossings import make_crossings, stated_movements
from macro.roads.movements import Movement, check_movements
from macro.roads.network import Network
from macro.roads.routes import Routes
from macro.roads.rows import EXIT, Flow, Leg, Link, Obstruction, Turn
from macro.roads.rules import CAPACITY, DECLARED, MAXFLUX, OWN, STREET
from macro.roads.signals import time_turns
from macro.roads.spare import Spare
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

    It has only the turns and origins that its traffic uses, and those in `spare`.
    """

    def __init__(
        self,
        network: Network,
        inflows: Sequence[Inflow] = (),
        signals: Sequence[Signal] = (),
        incidents: Sequence[Incident] = (),
        whole_paths: bool = False,
        movements: Sequence[Movement] = (),
        goals: Sequence[int] = (),
        spare: Spare | None = None,
    ) -> None:
        check_signals(network, signals)
        check_incidents(network, incidents)
        check_movements(network, movements)
        self.network, self.signals, self._movements = network, signals, movements
        self.road_count = len(network.roads)
        self.routes = Routes(network, inflows, whole_paths, goals)
        self.legs = self.routes.legs
        self.incidents = self._incidents(incidents)
        self.flows = flow_table(inflows, self.legs, self.routes.flow_legs)
        self._join(spare or Spare())

    def widened(self, spare: Spare) -> "Layout":
        """A copy with more to spare. Roads, origins and legs keep their numbers."""
        wider = copy.copy(self)
        wider.routes = copy.copy(self.routes)
        wider.legs = wider.routes.legs = joined(self.legs)
        wider._join(self.spare.union(spare))
        return wider

    def carrying(self, legs: Table[Leg], own: Ints, flows: Table[Flow]) -> "Layout":
        """A copy with other traffic and none at time 0. It enters the turns in `legs`.

        `own` has each leg's number in this layout, or a higher one if it is new. The links'
        ranges of legs hold only if the legs are sorted.
        """
        made = copy.copy(self)
        made.legs, made.flows, made.routes = legs, flows, copy.copy(self.routes)
        made.routes.starts, made.routes.mixes = {}, {}
        legs.turn = self.turn_numbers(legs.link, next_links(legs))
        made.links, links, streets = joined(self.links), joined(self.wiring.links), None
        made.links.first_leg, made.links.end_leg = spans(legs.link, len(self.links))
        for bound in ("first_leg", "end_leg"):
            links[bound][: len(self.links)] = made.links[bound]
        if self.wiring.streets is not None:
            uses, old = np.maximum(self.spare_uses[legs.turn], 0), own < len(self.legs)
            uses[old] = self.wiring.streets.lane_uses[own[old]]
            streets = self.wiring.streets._replace(lane_uses=uses)
        made.wiring = replace(self.wiring, links=links, streets=streets)
        return made

    def turn_numbers(self, links: NDArray[Any], exits: NDArray[Any]) -> Ints:
        """The turn from each link to its exit, or NONE."""
        keys = np.append(self._keys(self.turns.link, self.turns.exit), NONE)
        found = np.searchsorted(keys[:-1], wanted := self._keys(links, exits))
        return np.where(keys[found] == wanted, found, NONE)

    def is_ready_for(self, links: Ints, exits: Ints) -> Flags:
        """Whether a new leg may take each of these turns."""
        return np.asarray(np.append(self.spare_uses, NONE)[self.turn_numbers(links, exits)] != NONE)

    def _join(self, spare: Spare) -> None:
        """Make all that follows from the turns."""
        network, signals, movements = self.network, self.signals, self._movements
        self.spare, entries = spare, self.routes.entry_roads
        further = np.array(sorted(spare.entry_roads - {*entries.tolist()}), dtype=np.int64)
        self.routes.entry_roads = np.append(entries, further)
        self.links = self._links()
        self.turns = self._turns()
        stated = stated_movements(network, movements, self.turns)
        self.greens, self.warnings = time_turns(network, signals, self.links, self.turns, stated)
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
        # By turn: the lane use of a new leg that takes it, or NONE if there may be none.
        self.spare_uses = np.zeros(len(self.turns), np.int32)
        if not signals and STREET not in rules:
            road = np.where(np.arange(len(links)) < count, np.arange(len(links)), NONE)
            return Wiring(links, count, road, np.zeros(len(links)), {}, None)
        surveyed = rules == STREET
        surveyed[[network.nodes[signal.node] for signal in signals]] = True
        crossings, foes = make_crossings(network, links, self.turns, stated, signals)
        spare = self.turn_numbers(*self._spare_turns())
        builder = StreetBuilder(links, count, self.legs, self.turns, stated, spare)
        self.spare_uses[links.rule[self.turns.link] == STREET] = NONE
        self.spare_uses[spare] = builder.spare_uses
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
        legs, stride = self.legs, self.road_count + 1
        taken, spare = self._keys(legs.link, next_links(legs)), self._keys(*self._spare_turns())
        keys = np.union1d(taken[np.diff(taken, prepend=NONE) != 0], spare)
        legs.turn = np.searchsorted(keys, taken)
        turns = table(Turn, len(keys))
        turns.link, turns.exit = keys // stride, keys % stride - 1
        self.links.first_turn, self.links.end_turn = spans(turns.link, len(self.links))
        inner = turns[turns.exit != EXIT]
        for turn in inner[self.links.target[inner.link] != self.links.source[inner.exit]]:
            names = [self.network.roads[road].id for road in (turn.link, turn.exit)]
            check_path(self.network, names, "inflow")
        return turns

    def _keys(self, links: NDArray[Any], exits: NDArray[Any]) -> Ints:
        """Numbers by which turns are sorted."""
        return np.asarray(links.astype(np.int64) * (self.road_count + 1) + exits + 1)

    def _spare_turns(self) -> tuple[Ints, Ints]:
        """Their links and their exits, with those out of the spare origins."""
        origins = enumerate(self.routes.entry_roads.tolist(), start=self.road_count)
        entering = [(link, road) for link, road in origins if road in self.spare.entry_roads]
        turns = np.array([*sorted(self.spare.turns), *entering], dtype=np.int64).reshape(-1, 2)
        return turns[:, 0], turns[:, 1]

    def _incidents(self, incidents: Sequence[Incident]) -> Table[Obstruction]:
        made = table(Obstruction, len(incidents))
        for row, incident in zip(made, incidents, strict=True):
            row.link = self.network.index[incident.road]
            position = math.inf if incident.position is None else incident.position
            row.position = min(position, self.network.links.length[row.link])
            row.start, row.factor = incident.start, incident.capacity_factor
            row.end = math.inf if incident.end is None else incident.end
        by_place: Table[Obstruction] = made[np.lexsort((made.position, made.link))]
        return by_place


def flow_table(inflows: Sequence[Inflow], legs: Table[Leg], first_legs: Ints) -> Table[Flow]:
    """The inflows, given each one's leg on its origin."""
    flows = table(Flow, len(inflows))
    for name in ("trips", "start", "end"):
        flows[name] = [getattr(inflow, name) for inflow in inflows]
    flows.leg = first_legs
    flows.road = legs.link[legs.next[flows.leg]]
    flows.kind = legs.kind[flows.leg]
    valid = (flows.trips >= 0) & (flows.start >= 0) & (flows.end >= flows.start)
    if not (valid := valid & np.isfinite(flows.trips + flows.end)).all():
        raise InputError(f"{inflows[valid.argmin()]}: needs finite trips ≥ 0 and 0 ≤ start ≤ end")
    return flows


def next_links(legs: Table[Leg]) -> Ints:
    """By leg: the link that follows, or EXIT."""
    return np.asarray(np.append(legs.link, EXIT)[legs.next])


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
