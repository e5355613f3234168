"""The trips that may choose, in groups that leave together, and the paths that each group uses."""

import math
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from macro.compiled.arrays import Floats, Ints, spans
from macro.compiled.tables import Row, Table, joined, table
from macro.errors import InputError
from macro.roads.classes import CAR
from mesa_traffic.scenario.parts import Demand
from mesa_traffic.simulation.plan import Plan
from mesa_traffic.simulation.routing import class_shares
from mesa_traffic.studies.choice.fastest import Lists, Search, path_times
from mesa_traffic.studies.choice.times import BLOCKED, Times

MAX_GROUPS, USUAL_GROUPS = 2_000_000, 50_000
USUAL_SLICE, FEWEST_SLICES, MOST_SLICES = 300.0, 12, 288
# Trips are timed at these points of each slice, so that changes within it count in the gap.
SAMPLES = np.array([0, 1 / 4, 1 / 2, 3 / 4, 1])
MEAN = np.array([1, 2, 2, 2, 1]) / 8
# Choices go by the later points. A slice's choice shows in the queues only towards its end, and
# judged by their means, successive slices would overshoot by turns.
LATE = np.array([0, 0, 1, 2, 3]) / 6
# A slower path with less of its group than this is given up.
LEAST_SHARE = 0.005
# Each group has its own step, which shrinks when its fastest path changes and grows while it holds.
LONGEST_STEP, SHRINK, GROW = 0.5, 0.5, 1.2
# On a large network the fastest path keeps changing through what others do, which is no reason to
# hold back. So steps have a floor, which gives way by this factor whenever the whole gap rises.
FIRST_FLOOR, GIVE_WAY = 0.4, 0.8
# A path loses the full step once the fastest one saves 1 / GAIN of its time.
GAIN = 6.0
# A queue inherited from the slice before is that slice's to correct. If all later slices fled
# from it as well, they would overshoot together. So this much of it is left out of their choice.
FORESIGHT = 0.6
# Paths whose times always differ by less than this part are equal, and share their trips evenly.
EQUAL = 1e-5
# The most seconds added to a road at random, so that the searches find equal paths in turn.
JITTER, MOST_DRAWS, MOST_FRUITLESS = 1e-7, 16, 6
_GOLDEN = (5**0.5 - 1) / 2


class Group(Row):
    """Trips with one origin and goal that depart in one period."""

    start: float
    end: float
    trips: float
    step: float  # how boldly they change path
    origin: int
    goal: int
    favourite: int  # the path to which they last moved


class Use(Row):
    """The trips of one group on one path."""

    trips: float
    group: int
    path: int


class Choices(NamedTuple):
    """The trips that choose, column by column."""

    path: list[tuple[str, ...]]
    trips: list[float]
    start: list[float]
    end: list[float]
    kind: list[str | None]


class Costs(NamedTuple):
    """Travel times in seconds, with a column for each of `SAMPLES`."""

    paths: Floats  # by row of `Travellers.uses`
    fastest: Floats  # by group: on whichever path is fastest at each moment


class Travellers:
    """A group is the trips of one origin, destination and departure slice.

    `uses` has a row for each path of each group, in the order of the groups. All groups share
    the slices' bounds, so that the vehicles of a slice are dealt out together.
    """

    def __init__(self, plan: Plan, slice_length: float | None) -> None:
        network, demand, routing = plan.network, plan.scenario.demand, plan.routing
        self._roads, router = network.roads, plan.router
        self._path_numbers: dict[tuple[int, ...], int] = {}
        self._by_signature: dict[int, int] = {}
        self._names: list[tuple[str, ...]] = []  # by path
        # Classes choose apart only where they may use different roads.
        choosing: dict[tuple[int, str | None], int] = {}
        names: dict[int, set[str | None]] = defaultdict(set)
        for entry, inflow in zip(routing.entries, routing.inflows, strict=True):
            if not (demand[entry].path or inflow.follow_turns):
                name = inflow.kind if network.has_reservations else demand[entry].kind
                choosing[entry, name] = self._number(tuple(network.index[r] for r in inflow.path))
                names[entry].add(name)
        if not choosing:
            raise InputError(
                f"{plan.scenario.name} has no trips that can choose a route. Give demand with "
                "from and to, free its paths with --free-routes, or try --random-trips 1000."
            )
        self.fixed = tuple(flow for entry, flow in enumerate(demand) if entry not in names)
        self.slice_length = _slice_length([demand[entry] for entry in names], slice_length)

        origins: dict[tuple[tuple[int, ...], str | None], int] = {}
        goals: dict[tuple[int, ...], int] = {}
        volumes: dict[tuple[float, float, int, int, int], float] = defaultdict(float)
        kinds = {name: network.classes.kind(name or CAR, "demand") for _, name in choosing}
        self._searches = {name: Search(_exits(plan, kind)) for name, kind in kinds.items()}
        for (entry, name), path in choosing.items():
            flow = demand[entry]
            part = class_shares(network, flow)[kinds[name]] if len(names[entry]) > 1 else 1.0
            last, first = router.last_roads(flow), tuple(router.first_roads(flow, kinds[name]))
            origin = origins.setdefault((first, name), len(origins))
            goal = goals.setdefault(tuple(last), len(goals))
            for start, end, share in _slices(flow, self.slice_length):
                volumes[start, end, origin, goal, path] += share * part * flow.volume
        self._origins = [np.array(roads, np.int64) for roads, _ in origins]
        self._classes = [name for _, name in origins]
        self._goals = Lists.of(list(goals))
        groups = self.groups = table(Group, len(volumes))
        uses = self.uses = table(Use, len(volumes))
        columns = map(np.array, zip(*volumes, strict=True))
        groups.start, groups.end, groups.origin, groups.goal, uses.path = columns
        groups.trips = uses.trips = np.array(list(volumes.values()))
        groups.step, groups.favourite = LONGEST_STEP, -1
        uses.group = np.arange(len(groups))
        brief = groups.end - groups.start < self.slice_length / 10
        self._single = brief & (groups.trips * plan.scenario.demand_factor <= plan.platoon)
        self._longest, self._floor = LONGEST_STEP, FIRST_FLOOR
        ending = {key[1:4]: number for number, key in enumerate(volumes) if key[0] < key[1]}
        self._earlier = np.array([ending.get((key[0], *key[2:4]), -1) for key in volumes])
        together = defaultdict(list)
        for number, key in enumerate(volumes):
            together[key[:3]].append(number)
        self._leaving_together = {
            key: np.array(together[key]) for key in sorted(together, key=lambda key: (key[2], key))
        }

    def choices(self) -> Choices:
        """The trips that choose, as they stand."""
        driven = self._driven()
        uses, periods = self.uses[driven > 0], self.groups[self.uses.group[driven > 0]]
        return Choices(
            [self._names[path] for path in uses.path.tolist()],
            driven[driven > 0].tolist(),
            periods.start.tolist(),
            periods.end.tolist(),
            [self._classes[origin] for origin in periods.origin.tolist()],
        )

    def demand(self, choices: Choices | None = None) -> tuple[Demand, ...]:
        """All the scenario's demand, with every choice as a path."""
        ends = {road.id: road for road in self._roads}
        chosen = (
            Demand.model_validate(
                {"from": ends[path[0]].source, "to": ends[path[-1]].target, "path": path}
                | {"class": name, "trips": trips, "start": start, "end": end}
            )
            for path, trips, start, end, name in zip(*(choices or self.choices()), strict=True)
        )
        return (*self.fixed, *chosen)

    def spread(self, times: Times) -> None:
        """Divide each group evenly among its path and those that `times` make equal to it."""
        fruitless = MOST_FRUITLESS - 2  # If two opposite draws find no tie, there is none.
        for draw in range(MOST_DRAWS):
            known = len(self.uses)
            costs = self.explore(times, draw, only_offers=True)
            self._even_out(self.uses.trips.copy(), self._best(-self.uses.trips), costs)
            self.uses = self.uses[self.uses.trips > 0]
            fruitless = fruitless + 1 if len(self.uses) == known else 0
            if fruitless == MOST_FRUITLESS:
                break

    def explore(self, times: Times, iteration: int, only_offers: bool = False) -> Costs:
        """Offer each group a path that is fastest under `times`, and time all its paths."""
        groups = self.groups
        fastest = np.empty((len(groups), len(SAMPLES)))
        offered, goals = np.empty(len(groups), np.int64), groups.goal.astype(np.int64)
        offering, searched = len(SAMPLES) - 1 - iteration % 2, _jittered(times, iteration)
        # Where times never change, one search serves all of an origin's slices.
        changing = bool(np.ptp(times.driving, axis=1).max() > JITTER or times.waiting.any())
        done = np.zeros(len(groups), bool)
        samples = [offering] if only_offers else range(len(SAMPLES))
        for (start, end, origin), members in self._leaving_together.items():
            search, wanted = self._searches[self._classes[origin]], goals[members]
            earlier = self._earlier[members]
            for sample in samples:
                if sample == 0 and (earlier >= 0).all() and done[earlier].all():
                    fastest[members, 0] = fastest[earlier, -1]  # That slice ends as this begins.
                    continue
                departure = (start + SAMPLES[sample] * (end - start)) * changing
                fastest[members, sample], last = search.run(
                    searched, self._origins[origin], departure, self._goals, wanted
                )
                if sample == offering:
                    offered[members] = self._found(search, last)
            done[members] = True
        offers = table(Use, len(groups))
        offers.group, offers.path = np.arange(len(groups)), offered
        uses = joined(self.uses, offers)
        keys = uses.group.astype(np.int64) * len(self._path_numbers) + uses.path
        uses = self.uses = uses[np.unique(keys, return_index=True)[1]]

        paths, which = Lists.of(list(self._path_numbers)), uses.path.astype(np.int64)
        start, end = groups.start[uses.group], groups.end[uses.group]
        departures = start[:, None] + SAMPLES * (end - start)[:, None]
        return Costs(path_times(times, paths, which, departures), fastest)

    def gap(self, costs: Costs, span: float) -> float:
        """The time that trips take beyond the fastest possible, as a fraction of that.

        A trip with no open path does not count. One that misses an open path loses `span`.
        """
        fastest = costs.fastest[self.uses.group]
        lost = np.where(costs.paths < BLOCKED, np.maximum(costs.paths - fastest, 0), span)
        excess, least = (self._driven() @ ((fastest < BLOCKED) * t) @ MEAN for t in (lost, fastest))
        return float(excess / least) if least else 0.0

    def swap(self, costs: Costs) -> None:
        """Move part of each path's trips to their group's fastest, by what they would gain."""
        uses, groups = self.uses, self.groups
        seconds = np.maximum(costs.paths @ LATE, 1e-9)
        expected = seconds - FORESIGHT * self._inherited(costs)
        best = self._best(expected)
        turned = (groups.favourite >= 0) & (groups.favourite != uses.path[best])
        steps = np.maximum(groups.step * np.where(turned, SHRINK, GROW), self._floor)
        groups.step = np.minimum(steps, self._longest)
        groups.favourite, self._longest = uses.path[best], min(self._longest * GROW, LONGEST_STEP)
        excess = (expected - expected[best][uses.group]) / seconds
        kept = uses.trips * (1 - groups.step[uses.group] * np.minimum(GAIN * excess, 1))
        kept[(kept < LEAST_SHARE * groups.trips[uses.group]) & (excess > 1e-9)] = 0
        self._move(kept, best, costs)

    def note_overshoot(self) -> None:
        """The last moves have raised the gap."""
        self._floor *= GIVE_WAY

    def retreat(self, uses: Table[Use], costs: Costs) -> None:
        """Go back to earlier `uses`, and on from there with shorter steps."""
        self.uses, self._longest = uses.copy(), self._longest * SHRINK
        self.swap(costs)

    def leave_closed_paths(self, costs: Costs) -> None:
        """Move only the trips whose path is closed for good."""
        self._move(self.uses.trips.copy(), self._best(costs.paths @ LATE), costs)

    def _driven(self) -> Floats:
        """The trips that each row puts on the road.

        A single vehicle cannot divide, and rounding would send all like it the same way. So each
        has a fixed lot, spread evenly from 0 to 1, and takes the path whose share covers that.
        """
        uses = self.uses
        whole = self.groups.trips[uses.group]
        reach = np.cumsum(uses.trips / whole) - uses.group
        lots = 1e-4 + 0.9998 * (uses.group * _GOLDEN % 1)  # clear of the rounding in `reach`
        passed = reach > lots
        drawn = passed & ((np.diff(uses.group, prepend=-1) > 0) | ~np.roll(passed, 1))
        driven: Floats = np.where(self._single[uses.group], whole * drawn, uses.trips)
        return driven

    def _move(self, kept: Floats, best: Ints, costs: Costs) -> None:
        """Give the rows `best` all that is not `kept`. Nobody keeps a closed path needlessly."""
        uses, trips = self.uses, self.groups.trips
        blocked = costs.paths[:, -1] >= BLOCKED
        kept[blocked & ~blocked[best][uses.group]] = 0
        kept[best] = 0
        kept[best] = np.maximum(trips - np.bincount(uses.group, kept), 0)
        self._even_out(np.where(kept > 1e-12 * trips[uses.group], kept, 0), best, costs)
        self.uses = uses[uses.trips > 0]

    def _even_out(self, trips: Floats, best: Ints, costs: Costs) -> None:
        """Give the rows these trips, and those that equal their group's `best` the mean of theirs.

        A queue before two equal paths delays both alike, so times alone would never part them.
        """
        group, least = self.uses.group, costs.paths[best][self.uses.group]
        equal = (np.abs(costs.paths - least) <= EQUAL * np.minimum(least, 86_400)).all(axis=1)
        mean = np.bincount(group, trips * equal) / np.bincount(group, equal)
        self.uses.trips = np.where(equal, mean[group], trips)

    def _inherited(self, costs: Costs) -> Floats:
        """What each path already loses at the start of its slice, if the slice before uses it."""
        uses, paths = self.uses, len(self._path_numbers)
        driven = (uses.group.astype(np.int64) * paths + uses.path)[uses.trips > 0]
        handed_on = np.isin(self._earlier[uses.group] * paths + uses.path, driven)
        lost = costs.paths - costs.fastest[uses.group]
        lasting = np.minimum(lost[:, 0], lost @ LATE)
        return np.where(handed_on & (costs.paths[:, -1] < BLOCKED), lasting, 0)

    def _best(self, seconds: Floats) -> Ints:
        """The row of each group's fastest path."""
        order = np.lexsort((seconds, self.uses.group))
        return order[np.searchsorted(self.uses.group, np.arange(len(self.groups)))]

    def _found(self, search: Search, last: Ints) -> list[int]:
        """The numbers of the latest search's paths to these roads. Most are known already."""
        signatures, known = search.sign(last).tolist(), self._by_signature
        for signature, road in zip(signatures, last.tolist(), strict=True):
            if signature not in known:
                known[signature] = self._number(search.path(road))
        return [known[signature] for signature in signatures]

    def _number(self, path: tuple[int, ...]) -> int:
        if path not in self._path_numbers:
            self._path_numbers[path] = len(self._names)
            self._names.append(tuple(self._roads[road].id for road in path))
        return self._path_numbers[path]


def _exits(plan: Plan, kind: int) -> list[list[int]]:
    turns = plan.router.turns(kind)
    first, end = spans(turns.road, len(plan.network.roads))
    return [turns.after[a:b].tolist() for a, b in zip(first, end, strict=True)]


def _jittered(times: Times, iteration: int) -> Times:
    """Every second draw is the opposite of the one before, so two in a row find both of twins."""
    draws = np.random.default_rng(iteration // 2).random((len(times.driving), 1))
    return times._replace(driving=times.driving + JITTER * np.abs(iteration % 2 - draws))


def _slice_length(flows: list[Demand], given: float | None) -> float:
    """Five minutes, or less for brief demand, or more where that would make many groups."""
    lengths = sum(flow.stop - flow.start for flow in flows)
    if given is not None:
        if lengths / given > MAX_GROUPS:
            raise InputError(
                f"slices of {given:g} s make {lengths / given:.3g} groups of trips, and the limit "
                f"is {MAX_GROUPS:,}. Use at least {math.ceil(lengths / MAX_GROUPS):,} s."
            )
        return float(given)
    span = max(flow.stop for flow in flows) - min(flow.start for flow in flows)
    count = min(max(round(span / USUAL_SLICE), FEWEST_SLICES), MOST_SLICES)
    return span / min(count, max(USUAL_GROUPS * span // (lengths or 1), 1)) or USUAL_SLICE


def _slices(flow: Demand, length: float) -> list[tuple[float, float, float]]:
    """A flow's period cut at the multiples of `length`, with the share of each piece."""
    start, stop = flow.start, flow.stop
    cuts = range(math.floor(start / length + 1e-6) + 1, math.ceil(stop / length - 1e-6))
    bounds = [start, *(cut * length for cut in cuts), stop]
    return [(a, b, (b - a) / (stop - start) if cuts else 1.0) for a, b in pairwise(bounds)]
