"""Divide a large network into belts, and the work on the belts among threads.

A belt is a set of nodes with the links that end there. A road joins nodes of one belt, or of two
that are neighbours. In each step the nodes of the even belts act first, and then those of the odd.
Two belts of the same kind share no link, so they may act in any order, or at the same time, and
the result depends on the belts alone.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, dijkstra

from macro.compiled.arrays import Ints
from macro.compiled.tables import table
from macro.roads.rules import CAPACITY, MULTIPATH
from mesa_traffic.micro.rows import CROSS, FOLLOW, HOLD, MEET, Belt, Belts, Fleet, FleetClock

# A smaller fleet stays in the cache, and has too little work in a step for threads.
MANY_AGENTS = 200_000
FEWEST_LINKS = 100  # of a belt
FEWEST_BELTS = 6
LINK_WORK = 150  # An occupied link costs about as much as the moves of so many vehicles.
_NONE = np.zeros(0, np.int32)
NO_BELTS = Belts(table(Belt, 0), table(FleetClock, 0), _NONE, _NONE, _NONE, _NONE.reshape(0, 2))


def lay_belts(fleet: Fleet) -> None:
    """Number each node's belt from 1, if the fleet is large and its rules keep to their nodes."""
    links, count = fleet.links, len(fleet.nodes)
    plain = (
        not (fleet.streets or fleet.drivers) and np.isin(links.rule, (MULTIPATH, CAPACITY)).all()
    )
    if len(fleet.vehicles) < MANY_AGENTS or not plain:
        return
    # A vehicle may cross a short link within a step, so both its ends belong to one belt.
    short = links.length < links.speed * fleet.clock[0].dt
    _, place = connected_components(_graph(links.source[short], links.target[short], count), False)
    level = _levels(place[links.source], place[links.target], place.max() + 1)[place]
    sizes = np.bincount(level[links.target], minlength=level.max() + 1)
    _, belt = np.unique((np.cumsum(sizes) - sizes) // FEWEST_LINKS, return_inverse=True)
    if belt.max() + 1 >= FEWEST_BELTS:
        fleet.nodes.belt = belt[level] + 1


def belts_for(fleet: Fleet, parts: int) -> list[Belts]:
    """For each thread, the belts with its tasks in a step. They are dealt by the traffic now."""
    if not fleet.nodes.belt[0]:
        return [NO_BELTS] * parts
    links, own = np.asarray(fleet.links), fleet.nodes.belt - 1
    belt, count = own[links["target"]], own.max() + 1
    rows = table(Belt, count)
    # A belt's list also takes the links that its nodes wake.
    sizes = np.bincount(belt, minlength=count) + np.bincount(own[links["source"]], minlength=count)
    nodes = np.bincount(own)
    rows.first_occupied, rows.first_pending = np.cumsum(sizes) - sizes, np.cumsum(nodes) - nodes
    vehicles = links["tail"] - links["head"]
    work = np.bincount(belt, 1 + vehicles + LINK_WORK * (vehicles > 0), count) + 1
    owner = ((np.cumsum(work) - work / 2) / work.sum() * parts).astype(int)
    lists = np.zeros(sizes.sum(), np.int32), np.zeros(nodes.sum(), np.int32)
    shared = rows, table(FleetClock, count + 1), belt.astype(np.int32), *lists
    alone, held = bool(links["has_line"].all()), len(fleet.bottlenecks) > 0
    return [Belts(*shared, np.array(each, np.int32)) for each in _tasks(owner, parts, alone, held)]


def _tasks(owner: Ints, parts: int, alone: bool, held: bool) -> list[list[tuple[int, int]]]:
    """Each thread's tasks. Links are `alone` if nobody follows a vehicle on another link.

    A belt's nodes then act as soon as the belts around it have moved, while those are in the cache.
    """
    tasks: list[list[tuple[int, int]]] = [[] for _ in range(parts)]
    owners, left = owner.tolist(), set(range(len(owner)))

    def everyone(task: int, belts: list[int]) -> None:
        for belt in belts:
            tasks[owners[belt]].append((task, belt))
        for each in tasks if belts else ():
            each.append((MEET, 0))

    for moved, part in enumerate(owners):
        tasks[part] += [(FOLLOW, moved), *[(HOLD, moved)] * (alone and held)]
        for belt in (moved - 1, moved - 2) if alone and moved % 2 else ():
            around = range(max(belt - 1, 0), belt + 2)
            waits = belt % 2 and left & {belt - 1, belt + 1}
            if belt >= 0 and not waits and all(owners[each] == part for each in around):
                tasks[part].append((CROSS, belt))
                left.remove(belt)
    for each in tasks:
        each.append((MEET, 0))
    everyone(HOLD, sorted(left) if held and not alone else [])
    for kind in (0, 1):
        everyone(CROSS, [belt for belt in sorted(left) if belt % 2 == kind])
    return tasks


def _levels(sources: Ints, targets: Ints, count: int) -> Ints:
    """Each place's distance in roads from an outermost one. Separate networks follow each other."""
    graph = _graph(sources, targets, count)
    _, part = connected_components(graph, False)
    level = np.zeros(count, np.int64)
    for _ in range(2):  # The second search starts where the first one ended.
        order = np.lexsort((-level, part))
        starts = order[np.unique(part[order], return_index=True)[1]]
        level = dijkstra(graph, False, starts, unweighted=True, min_only=True).astype(np.int64)
    return np.asarray(np.unique(part.astype(np.int64) * count + level, return_inverse=True)[1])


def _graph(sources: Ints, targets: Ints, count: int) -> coo_array:
    ends = sources.astype(np.int32), targets.astype(np.int32)
    return coo_array((np.ones(len(sources)), ends), (count, count)).tocsr()
