"""Shortest paths over turns, so that bans and parallel roads count."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from macro.compiled.arrays import Floats, Ints, Numbers, spans
from macro.compiled.jit import kernel
from mesa_traffic.simulation.trees import END, Arcs, Tree, plant, settle_nearest

# Searches times turns. With less, compiling our own search would take longer than it saves.
WORTH_COMPILING = 5_000_000
_AT_ONCE = 32  # vertices that are settled between two looks at a trip

# The last roads of one destination, and for each trip to it the first roads.
Search: TypeAlias = tuple[Sequence[int], Sequence[Sequence[int]]]
# The trips' paths end to end, and where each ends. One that has no path has no roads.
Paths: TypeAlias = tuple[Ints | Numbers, list[int]]


class Turns(NamedTuple):
    """Sorted by the road that they leave."""

    road: Ints
    after: Ints
    seconds: Floats


class _Graph(NamedTuple):
    arcs: Arcs
    tree: Tree
    finishing: Floats  # by vertex
    vertex: Ints  # by road, as are the times
    times: Floats


def shortest_paths(turns: Turns, times: Floats, searches: Sequence[Search]) -> Iterator[Paths]:
    """The paths of each search, given the seconds on each road."""
    large = len(searches) * len(turns.road) > WORTH_COMPILING
    return (_compiled if large else _plain)(turns, times, searches)


def _plain(turns: Turns, times: Floats, searches: Sequence[Search]) -> Iterator[Paths]:
    places = turns.after.astype(np.int32), turns.road.astype(np.int32)
    backwards = csr_array((times[turns.after] + turns.seconds, places), shape=(len(times),) * 2)
    for last, starts in searches:
        rest, onward = np.full(len(times), np.inf), np.full(len(times), END)
        if last:
            rest, onward, _ = dijkstra(
                backwards, indices=list(last), min_only=True, return_predecessors=True
            )
        cost, following, roads, ends = (rest + times).item, onward.item, [], []
        for first in starts:
            road = min(first, key=cost, default=END)
            if road >= 0 and cost(road) < np.inf:
                while road >= 0:
                    roads.append(road)
                    road = following(road)
            ends.append(len(roads))
        yield np.array(roads, dtype=np.int64), ends


def _compiled(turns: Turns, times: Floats, searches: Sequence[Search]) -> Iterator[Paths]:
    vertex, examples = _vertices(turns, len(times), [last for last, _ in searches])
    road, after, across = (column[examples[vertex[turns.road]] == turns.road] for column in turns)
    arcs = Arcs.of(vertex[road], vertex[after], after, times[after] + across, len(examples))
    graph = _Graph(arcs, Tree.over(arcs), np.zeros(len(examples)), vertex, times)
    roads = np.empty(0, np.int32)
    for last, starts in searches:
        roots, first = vertex[list(last)], np.fromiter(chain.from_iterable(starts), np.int64)
        bounds, ends = np.cumsum([0, *map(len, starts)]), np.empty(len(starts), np.int64)
        while (needed := _search(graph, roots, first, bounds, roads, ends)) > len(roads):
            roads = np.empty(2 * needed, np.int32)
        yield roads[:needed].copy(), ends.tolist()


def _vertices(turns: Turns, count: int, goals: list[Sequence[int]]) -> tuple[Ints, Ints]:
    """Each road's vertex, and a road of each vertex. Most nodes need only one for all roads.

    Roads share one if they have the same turns, and belong to the same goals.
    """
    member: dict[int, tuple[int, ...]] = {}
    for number, last in enumerate(goals):
        for road in last:
            member[road] = (*member.get(road, ()), number)
    after, seconds = turns.after.tolist(), turns.seconds.tolist()
    first, end = (bounds.tolist() for bounds in spans(turns.road, count))
    alike: dict[tuple[object, ...], int] = {}
    examples = [
        alike.setdefault((member.get(road), *after[a:b], *seconds[a:b]), road)
        for road, (a, b) in enumerate(zip(first, end, strict=True))
    ]
    distinct, vertex = np.unique(examples, return_inverse=True)
    return vertex, distinct


@kernel
def _search(
    graph: _Graph, roots: Ints, first: Ints, bounds: Ints, roads: Numbers, ends: Ints
) -> int:
    """Write each trip's path as far as `roads` holds it, and return the room that all need.

    The tree grows only as far as the trips come from.
    """
    tree, count = graph.tree, 0
    size = plant(roots, graph.finishing, tree)
    for trip in range(len(ends)):
        while True:
            road, least = END, np.inf
            for start in first[bounds[trip] : bounds[trip + 1]]:
                seconds = tree.rest[graph.vertex[start]] + graph.times[start]
                if seconds < least:
                    road, least = start, seconds
            if not size or least < tree.heap.keys[0]:
                break
            for _ in range(min(size, _AT_ONCE)):
                size = settle_nearest(graph.arcs, tree, size)
        while road != END:
            if count < len(roads):
                roads[count] = road
            count += 1
            road = tree.onward[graph.vertex[road]]
        ends[trip] = count
    return count
