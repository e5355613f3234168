"""Paths as chains of legs, shared between all traffic with the same way ahead of it."""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from macro.compiled.arrays import Ints, places
from macro.compiled.tables import Table, table
from macro.errors import InputError
from macro.roads.network import Network
from macro.roads.rows import EXIT, Leg
from macro.roads.traffic import Inflow, check_path

MAX_WHOLE_PATHS = 10_000


class Routes:
    """A leg is a link and everything after it, so there is one for each population on a link.

    The links are the roads, then one origin in front of each road on which trips start. Traffic
    without a destination has a fan of legs on each road, one for each exit, and divides among
    them by their shares as it enters. `whole_paths` gives every path legs of its own instead.
    Each leg belongs to one class. An inflow that names none is of ordinary cars.

    Traffic that may change its path has a number above 0 in `goals`, and shares legs only with
    traffic of the same number.
    """

    def __init__(
        self,
        network: Network,
        inflows: Sequence[Inflow],
        whole_paths: bool,
        goals: Sequence[int] = (),
    ) -> None:
        self._network = network
        # Fans and whole paths, as link, next, share, fan and kind. Other legs are made in bulk.
        self._legs: list[tuple[int, int, float, int, int]] = []
        self._fans: dict[tuple[int, int], int] = {}  # by road and class
        self._unfinished: list[int] = []
        self._paths: dict[tuple[int, ...], list[int]] = {}
        paths: list[Sequence[str]] = []
        ends: list[tuple[int, int, int]] = []  # of each: the leg after it, its class and its goal
        which, known = [], dict[tuple[int, bool, str | None, int], int]()
        for inflow, goal in zip(inflows, goals or [0] * len(inflows), strict=True):
            # Random arrivals, and the slices of an assignment, are many inflows on one path.
            alike = id(inflow.path), inflow.follow_turns, inflow.kind, goal
            which.append(known.setdefault(alike, len(paths)))
            if which[-1] == len(paths):
                kind = 0 if inflow.kind is None else network.classes.kind(inflow.kind, "inflow")
                path, tail = self._lead_in(inflow, kind, whole_paths)
                paths.append(path)
                ends.append((tail, kind, goal))
        starts = {
            k: [
                (self._entry([k], True, kind) if whole_paths else self._fan(k, kind), share)
                for kind, share in network.initial_mix(k).items()
            ]
            for k, road in enumerate(network.roads)
            if road.density and road.pieces
        }
        self._finish_fans()

        self.legs, self.goals, renumber, first_legs = self._table(paths, ends)
        self.flow_legs = first_legs[np.array(which, dtype=np.int64)]  # by inflow
        # For each road with initial traffic: the fan of each class there, and that class's share.
        self.mixes = {
            road: [(int(renumber[leg]), share) for leg, share in mix]
            for road, mix in starts.items()
        }
        self.starts = {road: mix[0][0] for road, mix in self.mixes.items()}
        self.paths = {path: renumber[legs] for path, legs in self._paths.items()}
        self.turning_roads = sorted({road for road, _ in self._fans})
        self.turning = sorted(self._fans)  # (road, class)
        self.fans = {key: int(renumber[leg]) for key, leg in self._fans.items()}
        del self._legs

    def _lead_in(self, inflow: Inflow, kind: int, whole: bool) -> tuple[Sequence[str], int]:
        """The roads of an inflow whose legs are shared, and the leg that follows them."""
        if inflow.path and not (whole or inflow.follow_turns):
            return inflow.path, EXIT
        numbers = check_path(self._network, inflow.path, "inflow")
        if whole:
            return (), self._entry(numbers, inflow.follow_turns, kind)
        return inflow.path[:-1], self._fan(numbers[-1], kind)

    def _numbers(self, paths: list[Sequence[str]], count: int) -> Ints:
        """The roads of all paths, end to end."""
        try:
            names = chain.from_iterable(paths)
            return np.fromiter(map(self._network.index.__getitem__, names), np.int32, count)
        except KeyError:
            for path in filter(None, paths):
                check_path(self._network, path, "inflow")
            raise

    def _entry(self, path: list[int], follow_turns: bool, kind: int) -> int:
        ways = self._continuations(path, kind) if follow_turns else [(tuple(path), 1.0)]
        return self._separate_legs(list(ways), kind)

    def _fan(self, road: int, kind: int) -> int:
        if (road, kind) not in self._fans:
            shares = self._network.shares(road, kind) or {EXIT: 1.0}
            self._fans[road, kind] = len(self._legs)
            for following, share in shares.items():
                # `following` is a road for now: on a cycle its legs do not exist yet.
                self._unfinished.append(len(self._legs))
                self._legs.append((road, following, share, len(shares), kind))
        return self._fans[road, kind]

    def _finish_fans(self) -> None:
        while self._unfinished:
            leg = self._unfinished.pop()
            road, following, share, fan, kind = self._legs[leg]
            if following != EXIT:
                self._legs[leg] = (road, self._fan(following, kind), share, fan, kind)

    def _continuations(self, path: list[int], kind: int) -> Iterator[tuple[tuple[int, ...], float]]:
        open_ways, count = [(tuple(path), 1.0)], 0
        while open_ways:
            way, share = open_ways.pop()
            count += 1
            if way[-1] in way[len(path) - 1 : -1] or count > MAX_WHOLE_PATHS:
                raise InputError(
                    f"the turn shares after road {self._network.roads[path[-1]].id!r} lead round "
                    f"a cycle or along more than {MAX_WHOLE_PATHS:,} paths, so whole paths cannot "
                    "be listed. Give the traffic paths or destinations."
                )
            if not (shares := self._network.shares(way[-1], kind)):
                yield way, share
            open_ways += [((*way, road), share * part) for road, part in shares.items()]

    def _separate_legs(self, ways: list[tuple[tuple[int, ...], float]], kind: int) -> int:
        seconds = []
        for way, _ in ways:
            leg = EXIT
            for road in reversed(way[1:]):
                self._legs.append((road, leg, 1.0, 1, kind))
                leg = len(self._legs) - 1
            self._paths.setdefault(way, []).extend(range(leg, leg - len(way) + 1, -1))
            seconds.append(leg)
        for (way, share), second in zip(ways, seconds, strict=True):
            legs = self._paths[way]
            legs.insert(len(legs) - len(way) + 1, len(self._legs))
            self._legs.append((way[0], second, share, len(ways), kind))
        return len(self._legs) - len(ways)

    def _table(
        self, paths: list[Sequence[str]], ends: list[tuple[int, int, int]]
    ) -> tuple[Table[Leg], Ints, Ints, Ints]:
        """The legs in the order of their links, with their goals.

        Also the new number of each leg made so far, and each path's leg on its origin.
        """
        own = np.array(self._legs, dtype=float).reshape(-1, 5).T
        own_link, own_next, _, own_fan, own_kind = own.astype(np.int64)
        tails, kinds, goals = np.array(ends, dtype=np.int64).reshape(-1, 3).T
        sizes = np.fromiter(map(len, paths), np.int64, len(paths))
        roads, bounds = self._numbers(paths, int(sizes.sum())), np.cumsum(sizes)
        first = np.append(own_link, EXIT)[tails]
        first[sizes > 0] = roads[(bounds - sizes)[sizes > 0]]
        self.entry_roads = np.array(
            list(dict.fromkeys(first.tolist())), dtype=np.int64
        )  # by origin
        origins = np.zeros(len(self._network.roads), np.int64)
        origins[self.entry_roads] = len(origins) + np.arange(len(self.entry_roads))
        tags = goals * len(self._network.classes.ids) + kinds
        links = np.insert(roads, bounds - sizes, origins[first])
        link, following, maker, heads = _chains(links, sizes + 1, tails, tags, len(own_link))

        link, following = np.append(own_link, link), np.append(own_next, following)
        fan = np.append(own_fan, np.ones(len(maker), np.int64))
        # Legs that nothing else tells apart keep the order of the paths that first have them.
        order = np.argsort(np.append(np.full(len(own_link), -1), maker), kind="stable")
        order = order[leg_order(link, following, fan, order)]
        renumber = np.full(len(order) + 1, EXIT)
        renumber[order] = np.arange(len(order))
        legs = table(Leg, len(order))
        legs.link, legs.next, legs.fan = link[order], renumber[following[order]], fan[order]
        legs.share = np.append(own[2], np.ones(len(maker)))[order]
        legs.kind = np.append(own_kind, kinds[maker])[order]
        fans = np.array(list(self._fans.values()), dtype=np.int64)
        legs.drawn[renumber[np.repeat(fans, fan[fans]) + places(fan[fans])]] = True
        goals = np.append(np.zeros(len(own_link), np.int32), goals.astype(np.int32)[maker])
        return legs, goals[order], renumber, renumber[heads]


def steps_along(legs: Table[Leg], first: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Follow paths from these legs, up to their ends or their first fans.

    Each step gives the places in `first` of those that go on, and their legs.
    """
    following, drawn, going = legs.next, legs.drawn, np.arange(len(first))
    while len(going):
        yield going, first
        onward = np.where(drawn[first], EXIT, following[first])
        going, first = going[onward != EXIT], onward[onward != EXIT]


def leg_order(link: Ints, following: Ints, fan: Ints, chosen: Ints) -> Ints:
    """The order of some legs by link. A fan stays together, and others move on in bundles."""
    last = int(link.max(initial=0)) + 1
    onward = np.where(fan[chosen] > 1, last, np.append(link, EXIT)[following[chosen]])
    return np.argsort(link[chosen].astype(np.int64) * (last + 2) + onward, kind="stable")


def _chains(
    links: Ints, sizes: Ints, tails: Ints, tags: Ints, count: int
) -> tuple[Ints, Ints, Ints, Ints]:
    """Make the legs of paths that lie end to end in `links`, from their ends backwards.

    They are numbered from `count`. Return each one's link, its next leg and the first path that
    has it, and each path's first leg.
    """
    stride, ends = int(links.max(initial=0)) + 1, np.cumsum(sizes)
    heads, going, made = tails.copy(), np.arange(len(sizes)), [np.zeros((3, 0), np.int32)]
    # Paths with the same `rest` have been the same so far.
    rest = np.unique((tails + 1) * (tags.max(initial=0) + 1) + tags, return_inverse=True)[1]
    for back in range(1, int(sizes.max(initial=0)) + 1):
        longer = sizes[going] >= back
        going, rest = going[longer], rest[longer]
        link = links[ends[going] - back]
        _, first, rest = np.unique(rest * stride + link, return_index=True, return_inverse=True)
        made.append(np.array([link[first], heads[going[first]], going[first]], np.int32))
        heads[going] = count + rest
        count += len(first)
    link, following, maker = np.hstack(made)
    return link, following, maker, heads
