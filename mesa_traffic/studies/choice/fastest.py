"""Time-dependent fastest paths: Dijkstra's search over turns, compiled."""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from macro.compiled.arrays import Floats, Ints
from macro.compiled.jit import inlined, kernel
from mesa_traffic.simulation.trees import Heap, pop, push
from mesa_traffic.studies.choice.times import Times

# Added to each road's time, so that ties go to the fewest roads.
_TIE_BREAK = 1e-9
_UNSEEN = -2  # in place of the road before, which is -1 for a first road


class Lists(NamedTuple):
    """Lists of road numbers, end to end: list k is `roads[bounds[k] : bounds[k + 1]]`."""

    bounds: Ints
    roads: Ints

    @classmethod
    def of(cls, lists: Sequence[Sequence[int]]) -> "Lists":
        """Pack plain lists."""
        bounds = np.cumsum([0, *map(len, lists)], dtype=np.int64)
        return cls(bounds, np.fromiter(chain.from_iterable(lists), np.int64, bounds[-1]))


class Search:
    """The earliest that each road's end can be reached, from one origin and time after another."""

    def __init__(self, exits: Sequence[Sequence[int]]) -> None:
        self._exits = Lists.of(exits)
        count = len(exits)
        self._tree = _Tree(np.empty(count), np.empty(count, np.int64), Heap.for_up_to(count))
        self._latest: tuple[Times | None, Ints | None, float] = None, None, 0.0

    def run(
        self, times: Times, first_roads: Ints, departure: float, goals: Lists, wanted: Ints
    ) -> tuple[Floats, Ints]:
        """The travel time to each `wanted` list of last roads, and the road by which it ends."""
        seconds, last = np.empty(len(wanted)), np.empty(len(wanted), np.int64)
        latest, self._latest = self._latest, (times, first_roads, departure)
        if latest[0] is not times or latest[1] is not first_roads or latest[2] != departure:
            _search(times, self._exits, first_roads, departure, self._tree)
        _nearest(self._tree, goals, wanted, seconds, last)
        return seconds - departure, last

    def sign(self, last: Ints) -> Ints:
        """A hash of the path to each of these roads in the latest search."""
        signatures = np.empty(len(last), np.int64)
        _sign(self._tree, last, signatures)
        return signatures

    def path(self, last: int) -> tuple[int, ...]:
        """The roads up to `last` in the latest search."""
        roads, before = [], self._tree.before.item
        while last >= 0:
            roads.append(last)
            last = before(last)
        return tuple(reversed(roads))


def path_times(times: Times, paths: Lists, which: Ints, departures: Floats) -> Floats:
    """The travel time along each of the paths `which`, with the wait at the origin.

    `departures` has a time, or a row of times, for each.
    """
    arrivals = np.array(departures, dtype=float, order="C")
    _drive(times, paths, which, arrivals.reshape(len(which), -1))
    return np.asarray(arrivals - departures)


class _Tree(NamedTuple):
    arrival: Floats  # at the end of each road
    before: Ints
    heap: Heap  # of roads, by arrival


@inlined
def _after(table: Floats, interval: float, road: int, time: float) -> float:
    """`time` plus what the table gives for it."""
    place: float = min(time / interval, table.shape[1] - 1)
    column = min(int(place), table.shape[1] - 2)
    row, left = np.uint64(road), np.uint64(column)  # Unsigned indices need no test for wrapping.
    low, high = table[row, left], table[row, left + np.uint64(1)]
    seconds: float = low + (place - column) * (high - low)
    return time + seconds


@inlined
def _enter(times: Times, tree: _Tree, size: int, road: int, before: int, time: float) -> int:
    """Reach a road's end, and queue it among `size` others."""
    arrival = _after(times.driving, times.interval, road, time) + _TIE_BREAK
    tree.arrival[road], tree.before[road] = arrival, before
    return push(tree.heap, size, arrival, road)


@kernel
def _search(times: Times, exits: Lists, first_roads: Ints, departure: float, tree: _Tree) -> None:
    for road in range(len(tree.arrival)):
        tree.arrival[road], tree.before[road] = np.inf, _UNSEEN
    size = 0
    for road in first_roads:
        size = _enter(
            times, tree, size, road, -1, _after(times.waiting, times.interval, road, departure)
        )
    while size:
        time, road = tree.heap.keys[0], int(tree.heap.queued[0])
        size = pop(tree.heap, size)
        for turn in range(exits.bounds[road], exits.bounds[road + 1]):
            # Roads are first in, first out, so the first to reach one is the first to leave it.
            # A first road is not entered again: a loop is no way round the wait at the origin.
            if tree.before[exits.roads[turn]] == _UNSEEN:
                size = _enter(times, tree, size, exits.roads[turn], road, time)


@kernel
def _nearest(tree: _Tree, goals: Lists, wanted: Ints, arrivals: Floats, last: Ints) -> None:
    for number, goal in enumerate(wanted):
        arrivals[number], last[number] = np.inf, -1
        for place in range(goals.bounds[goal], goals.bounds[goal + 1]):
            road = goals.roads[place]
            if tree.arrival[road] < arrivals[number]:
                arrivals[number], last[number] = tree.arrival[road], road


@kernel
def _sign(tree: _Tree, last: Ints, signatures: Ints) -> None:
    for number in range(len(last)):
        road, mixed = last[number], 0
        while road >= 0:
            mixed = (mixed ^ (mixed >> 29) ^ (road + 1)) * 0x5851F42D4C957F2D  # It wraps round.
            road = tree.before[road]
        signatures[number] = mixed


@kernel
def _drive(times: Times, paths: Lists, which: Ints, clocks: Floats) -> None:
    # A row's vehicles drive together, so that the processor need not wait for any one of them.
    for number, path in enumerate(which):
        first, row = paths.roads[paths.bounds[path]], clocks[number]
        for k in range(len(row)):
            row[k] = _after(times.waiting, times.interval, first, row[k])
        for place in range(paths.bounds[path], paths.bounds[path + 1]):
            for k in range(len(row)):
                row[k] = _after(times.driving, times.interval, paths.roads[place], row[k])
