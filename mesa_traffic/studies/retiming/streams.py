"""Where the paths take traffic between signals."""

from collections import defaultdict

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from macro.compiled.arrays import Floats, Ints, places
from macro.roads.layout import Layout
from macro.roads.rows import EXIT

FARTHEST = 120.0  # seconds of driving, after which a platoon has dispersed
STARTING = 2.0  # seconds that a platoon loses in moving off
_MOST_ROADS = 60  # between two signals


def signal_of_roads(layout: Layout, ends_at: Ints) -> Ints:
    """By road: the next signal along the busiest turns or, failing that, the last. Else −1.

    `ends_at` has the signal at the end of each road, or −1.
    """
    turns, count = layout.turns, layout.road_count
    order = np.argsort(
        -np.bincount(layout.legs.turn, _leg_flows(layout), len(turns)), kind="stable"
    )
    nearest, lit = np.full(count, -1), np.flatnonzero(ends_at >= 0)
    for own, other in ((turns.exit, turns.link), (turns.link, turns.exit)):
        busiest = order[np.unique(own[order], return_index=True)[1]]
        busiest = busiest[(turns.exit[busiest] != EXIT) & (turns.link[busiest] < count)]
        graph = csr_array((np.ones(len(busiest)), (other[busiest], own[busiest])), (count, count))
        found = dijkstra(graph, indices=lit, min_only=True, return_predecessors=True)[2]
        nearest[found >= 0] = ends_at[found[found >= 0]]
    return nearest


def streams(layout: Layout, lit: list[int]) -> list[tuple[int, int, float, float]]:
    """(turn, next signalised turn, share of the first's traffic, seconds between their lines)."""
    legs, links, streets = layout.legs, layout.links, layout.wiring.streets
    is_lit = np.isin(np.arange(len(layout.turns)), lit)
    across = streets.crossings.seconds if streets else np.zeros(len(is_lit))
    on_leg = _leg_flows(layout)
    on_turn = np.bincount(legs.turn, on_leg, len(is_lit))
    leg = np.flatnonzero(is_lit[legs.turn] & (on_leg > 0))
    first = legs.turn[leg].astype(np.int64)
    flow, time = on_leg[leg] / on_turn[first], np.full(len(leg), STARTING)
    found: dict[tuple[int, int], Floats] = defaultdict(lambda: np.zeros(2))
    for _ in range(_MOST_ROADS):
        before, after = _onward(layout, leg)
        road = legs.link[after]
        time = (time + across[legs.turn[leg]])[before] + links.length[road] / links.speed[road]
        leg, first, flow = after, first[before], flow[before] * legs.share[after]
        near = (time < FARTHEST) & (flow > 1e-4)
        for k in np.flatnonzero(near & is_lit[legs.turn[leg]]).tolist():
            found[int(first[k]), int(legs.turn[leg[k]])] += flow[k], flow[k] * time[k]
        going = near & ~is_lit[legs.turn[leg]]
        leg, first, flow, time = leg[going], first[going], flow[going], time[going]
    return [(*pair, flow, total / flow) for pair, (flow, total) in found.items()]


def _leg_flows(layout: Layout) -> Floats:
    """The trips that take each leg. Traffic that circles is followed for a limited way."""
    count = len(layout.legs)
    front = np.bincount(layout.flows.leg, layout.flows.trips, count).astype(float)
    total, (before, after) = front.copy(), _onward(layout, np.arange(count))
    for _ in range(10 * _MOST_ROADS):
        front = np.bincount(after, front[before] * layout.legs.share[after], count).astype(float)
        if not front.any():
            break
        total += front
    return total


def _onward(layout: Layout, leg: Ints) -> tuple[Ints, Ints]:
    """Each leg that follows one of these, and the place in `leg` of the one that it follows."""
    going = np.flatnonzero(layout.legs.next[leg] != EXIT)
    fans = layout.legs.next[leg[going]]
    sizes = layout.legs.fan[fans]
    return np.repeat(going, sizes), np.repeat(fans, sizes) + places(sizes)
