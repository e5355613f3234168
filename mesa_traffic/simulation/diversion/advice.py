"""Compare the rest of each path with the fastest one, as the traffic stands."""

from typing import NamedTuple

import numpy as np

from macro.compiled.arrays import Flags, Ints, spans
from macro.compiled.jit import inlined, kernel
from macro.compiled.tables import Row, Table, table
from macro.roads.layout import Layout
from macro.roads.rows import EXIT
from mesa_traffic.simulation.diversion.conditions import CLOSED, Times
from mesa_traffic.simulation.diversion.pool import Pool, Shelf, leg_of
from mesa_traffic.simulation.routing import Goal, Router
from mesa_traffic.simulation.trees import END, Arcs, Tree, grow

# Nobody changes to save less than the first part of the time that is left, and all do to save the
# second. If all changed for any gain, they would swing from one path to the other and back.
INDIFFERENT, COMPELLING = 0.02, 0.25


class Advice(Row):
    """For the traffic on one leg."""

    share: float  # of it that changes
    leg: int
    better: int  # the leg that it changes to
    at_home: bool  # whether it has yet to depart, and so may still choose its first road
    forced: bool  # whether its path is closed


class _Roads(NamedTuple):
    source: Ints  # nodes, by link
    target: Ints
    origin: Ints  # by road: the link of its origin, or EXIT
    first: Ints  # by node: the range of `leaving` that one class may start on
    end: Ints
    leaving: Ints
    path: Ints  # room for one
    reached_by: Ints  # by node: the road of that path that first leads there, or END


class Adviser:
    """Answers for one moment."""

    def __init__(self, router: Router, layout: Layout, goals: list[Goal], times: Times) -> None:
        self._router, self._layout, self._goals, self._times = router, layout, goals, times
        self._graphs: dict[int, tuple[Arcs, Tree, _Roads]] = {}

    def advise(self, pool: Pool, legs: Ints, at_home: Flags) -> Table[Advice]:
        """A row for each of these legs, whose traffic re-routes."""
        network = self._layout.network
        keys, which = np.unique(2 * legs.astype(np.int64) + at_home, return_inverse=True)
        kinds = pool.legs.kind[keys // 2] * network.has_reservations
        searches = pool.goals[keys // 2].astype(np.int64) * len(network.classes.ids) + kinds
        order = np.argsort(searches, kind="stable")
        advice = table(Advice, len(keys))
        advice.leg, advice.at_home = np.divmod(keys[order], 2)
        distinct, first = np.unique(searches[order], return_index=True)
        bounds = [*first.tolist(), len(keys)]
        for search, start, end in zip(distinct.tolist(), bounds, bounds[1:], strict=False):
            number, kind = divmod(search, len(network.classes.ids))
            goal, (arcs, tree, roads) = self._goals[number - 1], self._graph(kind)
            grow(arcs, np.array(goal.last_roads, dtype=np.int64), self._times.delay, tree)
            shelf = pool.reserve(len(network.classes.ids) * 2 * len(tree.rest) + end - start)
            rows = advice[start:end]
            _advise(shelf, self._times, arcs, tree, roads, goal.from_node, goal.loyal, rows)
        by_leg: Table[Advice] = advice[np.argsort(order)[which]]
        return by_leg

    def _graph(self, kind: int) -> tuple[Arcs, Tree, _Roads]:
        if kind not in self._graphs:
            layout, times, count = self._layout, self._times, self._layout.road_count
            road, after, across = self._router.turns_with_green(kind)
            # A measured delay includes the time across the junction and at its light.
            delay = times.delay[road] * (1 + times.blame[after])
            seconds = np.maximum(across, delay) + times.driving[after]
            arcs = Arcs.of(road, after, after, seconds, count)
            source, target = (np.array(layout.links[end], np.int64) for end in ("source", "target"))
            origin, leaving = np.full(count, EXIT), layout.routes.entry_roads
            origin[leaving] = count + np.arange(len(leaving))
            if layout.network.has_reservations:
                leaving = leaving[[kind in layout.network.admitted([k]) for k in leaving.tolist()]]
            leaving = leaving[np.argsort(source[leaving], kind="stable")]
            by_node = spans(source[leaving], len(layout.nodes))
            room = np.empty(count, np.int64), np.full(len(layout.nodes), END)
            roads = _Roads(source, target, origin, *by_node, leaving, *room)
            self._graphs[kind] = arcs, Tree.over(arcs), roads
        return self._graphs[kind]


@kernel
def _advise(
    shelf: Shelf,
    times: Times,
    arcs: Arcs,
    tree: Tree,
    roads: _Roads,
    from_node: bool,
    loyal: bool,
    advice: Table[Advice],
) -> None:
    for row in advice:
        leg, row.better = shelf.legs[row.leg], row.leg
        on_origin = leg.link >= len(tree.rest)
        first = int(leg.next if on_origin else row.leg)
        road = int(shelf.legs[first].link)
        own, best = _rest_of_path(shelf, times, arcs, first), tree.rest[road]
        if row.at_home and from_node:
            start, node = times.waiting[road] + times.driving[road], roads.source[road]
            own, best = own + start, best + start
            for place in range(roads.first[node], roads.end[node]):
                other = roads.leaving[place]
                seconds = times.waiting[other] + times.driving[other] + tree.rest[other]
                if seconds < best:
                    road, best = other, seconds
            left = best
        else:
            left = best + times.driving[road] % CLOSED / 2
        row.forced = own >= CLOSED > best
        saving = (own - best) / left if best < CLOSED and not loyal else 0.0
        share = 1.0 if row.forced else (saving - INDIFFERENT) / (COMPELLING - INDIFFERENT)
        if share <= 0:
            continue
        count = 0
        while road != END:
            roads.path[count], road = road, int(tree.onward[road])
            count += 1
        if not row.forced and _circles(arcs, roads, count):
            continue
        better, kind, goal = EXIT, int(leg.kind), int(shelf.goals[row.leg])
        for place in range(count - 1, -1 - on_origin, -1):
            link = roads.path[place] if place >= 0 else roads.origin[roads.path[0]]
            better = leg_of(shelf, link, better, kind, goal)
        row.share, row.better = min(share, 1.0), better


@inlined
def _circles(arcs: Arcs, roads: _Roads, count: int) -> bool:
    """Whether the path returns to its start, or makes a loop where it could have turned."""
    circles, home = False, roads.source[roads.path[0]]
    for place in range(count):
        node = roads.target[roads.path[place]]
        if roads.reached_by[node] == END:
            roads.reached_by[node] = roads.path[place]
        elif place + 1 < count:
            after = roads.path[place + 1]
            for arc in range(arcs.first[after], arcs.end[after]):
                circles |= arcs.tail[arc] == roads.reached_by[node]
        circles |= node == home
    for place in range(count):
        roads.reached_by[roads.target[roads.path[place]]] = END
    return circles


@inlined
def _rest_of_path(shelf: Shelf, times: Times, arcs: Arcs, first: int) -> float:
    """The seconds from reaching the end of a leg's road at free speed to arriving."""
    leg, total = shelf.legs[first], 0.0
    while leg.next != EXIT:
        road, leg = leg.link, shelf.legs[leg.next]
        seconds = times.delay[road] + times.driving[leg.link]  # A given path may ignore a ban.
        for arc in range(arcs.first[leg.link], arcs.end[leg.link]):
            if arcs.tail[arc] == road:
                seconds = arcs.seconds[arc]
        total += seconds
    last: float = times.delay[leg.link]
    return total + last
