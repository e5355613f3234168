"""Detours round closures, foreseen from the time at which a vehicle would pass each sign."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate, pairwise

from mesa_traffic.readers.draft import Draft
from mesa_traffic.readers.sumo.closures import Closure, add_incident
from mesa_traffic.readers.sumo.router import Path, Router
from mesa_traffic.readers.sumo.ways import Way

_MOST_DETOURS = 8  # of one vehicle. Each sign that only some heed doubles the ways.


class Detours:
    """Changes ways as SUMO's rerouters would at free flow."""

    def __init__(self, closures: list[Closure], router: Router, draft: Draft) -> None:
        self._closures, self._router, self._draft = closures, router, draft
        self._driven: set[str] = set()
        self._last_departure = 0.0  # infinite once the roads of any vehicle are not known
        self._signs: dict[str, list[Closure]] = defaultdict(list)
        for closure in closures:
            for road in closure.signs:
                self._signs[road].append(closure)

    def changes(self, way: Way) -> set[float]:
        """The times of departure at which a way may start or cease to be diverted."""
        path = self._usual_path(way)
        times = {time for closure in self._closures for time in (closure.start, closure.end)}
        for road, (enter, leave) in zip(path, pairwise(self._entering(path, 0.0)), strict=True):
            for closure in self._signs.get(road, ()):
                times |= {closure.start - enter, closure.start - leave, closure.end - enter}
        return times

    def taken(self, way: Way, depart: float) -> list[Way]:
        """The ways of the vehicles that leave at a time."""
        if not (usual := self._usual_path(way)):
            self._last_departure = math.inf
            return [way]
        self._last_departure = max(self._last_departure, depart)
        path = usual
        barred = self._barred(way, depart)
        if way.stations and barred.intersection(path):  # A trip is routed as it leaves.
            path = self._router.path(way.stations, way.vehicle_class, barred) or path
        ways = []
        for driven, share in self._diverted(way, path, depart, 0, _MOST_DETOURS):
            self._hold_up(way, driven, depart)
            self._driven.update(driven)
            keys = way.keys if driven == usual else {"path": driven}
            ways.append(replace(way, keys=keys, share=way.share * share))
        return ways

    def finish(self) -> None:
        """Keep later route choice off the roads that are closed to all the vehicles read."""
        lasting = (c for c in self._closures if not c.start and c.end > self._last_departure)
        closed = {road for closure in lasting for road in closure.avoided("passenger")}
        if self._driven and (unused := sorted(closed - self._driven)):
            self._draft.settings["no_entry"] = unused

    def _usual_path(self, way: Way) -> Path:
        if not self._closures:
            return ()
        return way.keys.get("path") or self._router.path(way.stations, way.vehicle_class) or ()

    def _entering(self, path: Path, depart: float) -> list[float]:
        return list(accumulate((self._router.times[road] for road in path), initial=depart))

    def _barred(self, way: Way, time: float) -> frozenset[str]:
        current = (closure for closure in self._closures if closure.start <= time < closure.end)
        return frozenset().union(*(closure.barred(way.vehicle_class) for closure in current))

    def _diverted(
        self, way: Way, path: Path, depart: float, first: int, left: int
    ) -> Iterator[tuple[Path, float]]:
        """The paths and their shares, given the signs from road number `first` on."""
        times = self._entering(path, depart)
        for k in range(first, len(path) if left else 0):
            for closure in self._signs.get(path[k], ()):
                # Advice is read on entering the sign's road, and a bar is seen anywhere on it.
                closed = closure.avoided(way.vehicle_class)
                if times[k] < closure.start:
                    closed = closure.barred(way.vehicle_class)
                current = closure.start <= times[k + 1] and times[k] < closure.end
                if not current or closed.isdisjoint(path[k + 1 :]):
                    continue
                detour = self._round(way, path, k, closed | self._barred(way, times[k]))
                for onward, share in ((detour, closure.share), (path, 1 - closure.share)):
                    later = self._diverted(way, onward, depart, k + 1, left - 1) if share else ()
                    yield from ((driven, share * part) for driven, part in later)
                return
        yield path, 1.0

    def _round(self, way: Way, path: Path, k: int, closed: frozenset[str]) -> Path:
        """As in SUMO, a trip to a closed road ends at the sign. One with no detour drives on."""
        if path[-1] in closed:
            return path[: k + 1]
        ahead = set(path[k + 1 :]) - closed
        via = [station for station in way.stations[1:-1] if ahead.intersection(station)]
        rest = self._router.path([path[k : k + 1], *via, path[-1:]], way.vehicle_class, closed)
        return path[:k] + rest if rest else path

    def _hold_up(self, way: Way, path: Path, depart: float) -> None:
        """A vehicle that still comes to a road that is barred to it waits until that opens."""
        for closure in self._closures:
            if barred := closure.barred(way.vehicle_class).intersection(path):
                for road, time in zip(path, self._entering(path, depart), strict=False):
                    if road in barred and closure.start <= time < closure.end:
                        add_incident(road, 0.0, (closure.start, closure.end), self._draft)
