"""The paths of a demand's trips, with those that turn shares lead along."""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np
from scipy.sparse import csr_array

from macro.compiled.arrays import Floats
from mesa_traffic.scenario.parts import Demand
from mesa_traffic.scenario.schema import Scenario
from mesa_traffic.simulation.routing import route

# Below this part of an entry's trips, a path goes on along one exit that is drawn by the shares.
_SMALLEST = 0.01
_MOST_ROADS = 200  # of a path that turn shares lead round and round


class Paths:
    """By path: its `entry` of the demand, its `trips`, and its `size` roads from `first` on."""

    def __init__(self, scenario: Scenario, demand: Sequence[Demand]) -> None:
        self._network = network = scenario.network
        self._rng = np.random.default_rng([scenario.seed, 3])
        even = [f.model_copy(update={"arrivals": None}) if f.arrivals else f for f in demand]
        routing = route(scenario.model_copy(update={"demand": even, "arrivals": "even"}))
        onward: dict[tuple[int, int], list[tuple[tuple[int, ...], float]]] = {}
        found: list[tuple[int, float, tuple[int, ...]]] = []
        turning: list[int] = []
        for entry, inflow in zip(routing.entries, routing.inflows, strict=True):
            ways = [(tuple(network.index[name] for name in inflow.path), 1.0)]
            if inflow.follow_turns:
                key = ways[0][0][0], network.classes.kind(inflow.kind, "") if inflow.kind else 0
                ways = onward[key] = onward.get(key) or list(self._by_shares(*key))
                turning += range(len(found), len(found) + len(ways))
            found += [(entry, inflow.trips * share, way) for way, share in ways]
        self.entry = np.array([entry for entry, _, _ in found], np.int64)
        self.trips = np.array([trips for _, trips, _ in found], float)
        self.size = np.array([len(way) for _, _, way in found], np.int64)
        self.first = np.cumsum(self.size) - self.size
        self.roads = np.fromiter(chain.from_iterable(way for _, _, way in found), np.int64)
        self.start = np.array([flow.start for flow in demand], float)[self.entry]
        self.end = np.array([flow.stop for flow in demand], float)[self.entry]

        # The turn shares that these paths use, and how often each path takes each turn.
        roads = sorted({road for k in turning for road in found[k][2][:-1]})
        shares = {(r, after): s for r in roads for after, s in network.shares(r).items() if s < 1}
        self.turns, self.shares = list(shares), np.array(list(shares.values()), float)
        numbers = {turn: k for k, turn in enumerate(shares)}
        taken = [
            (k, numbers[turn])
            for k in turning
            for turn in zip(found[k][2], found[k][2][1:], strict=False)
            if turn in numbers
        ]
        places = np.array(taken, np.int64).reshape(-1, 2).T
        self.taken = csr_array((np.ones(len(taken)), tuple(places)), (len(found), len(shares)))

    def __len__(self) -> int:
        return len(self.entry)

    def sums(self, by_road: Floats) -> Floats:
        """By path: the sum of its roads' values."""
        return np.add.reduceat(by_road[self.roads], self.first) if len(self) else np.zeros(0)

    def _by_shares(self, road: int, kind: int) -> Iterator[tuple[tuple[int, ...], float]]:
        open_ways: list[tuple[tuple[int, ...], float]] = [((road,), 1.0)]
        while open_ways:
            way, part = open_ways.pop()
            if len(way) == _MOST_ROADS or not (shares := self._network.shares(way[-1], kind)):
                yield way, part
            elif part >= _SMALLEST:
                open_ways += [((*way, after), part * share) for after, share in shares.items()]
            else:
                drawn = np.searchsorted(np.cumsum(list(shares.values()))[:-1], self._rng.random())
                open_ways.append(((*way, list(shares)[drawn]), part))
