"""Time-dependent travel times, from the records of either scale."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from macro.arrays import Floats, Ints
from macro.network import Network
from macro.record import Record
from mesa_traffic.analysis.tables import TRACE, mean_speeds, stacked


class TravelTimes:
    """The times of a test vehicle that drives each road at its recorded mean speed.

    The speed changes from one interval to the next, so a later start never arrives earlier. An
    empty road, and any road after the last record, is driven at its free speed. Roads are given
    by number, and all arguments broadcast.
    """

    def __init__(self, network: Network, records: Sequence[Record]) -> None:
        links, times = network.links, stacked(records, "time")
        self.end = float(times[-1])  # later times are guesses
        self._lengths = links.length
        # fmin also turns the NaN of an empty road into its free speed.
        speeds = np.vstack([np.fmin(mean_speeds(records), links.speed), links.speed])
        times = np.append(times, self.end + 1)
        metres = np.cumsum(speeds * np.diff(times)[:, None], axis=0)
        self._driven = _Curves(times, np.vstack([np.zeros(len(links)), metres]))
        asked, waiting = stacked(records, "asked"), stacked(records, "waiting")
        entered = np.maximum.accumulate(asked - waiting, axis=0)
        capacity = links.capacity / network.jam_spacing
        self._asked = _Curves(times, np.vstack([asked, asked[-1]]))
        self._entered = _Curves(times, np.vstack([entered, entered[-1] + capacity]))

    def enter(self, roads: ArrayLike, departures: ArrayLike) -> Floats:
        """When trips that start on these roads get onto them, after the queue at the origin."""
        road, time = _broadcast(roads, departures)
        return np.maximum(self._entered.when(road, self._asked.at(road, time) - TRACE), time)

    def leave(self, roads: ArrayLike, entries: ArrayLike) -> Floats:
        """When vehicles that enter these roads at these times reach their ends."""
        road, time = _broadcast(roads, entries)
        target = self._driven.at(road, time) + self._lengths[road]
        return np.maximum(self._driven.when(road, target), time)

    def arrive(self, paths: Sequence[Sequence[int]], departures: ArrayLike) -> Floats:
        """Arrival times along paths. `departures` has a time, or a row of times, for each path."""
        given = np.asarray(departures, dtype=float)
        if not len(paths):
            return given
        sizes = np.fromiter(map(len, paths), np.int64, len(paths))
        roads, first = np.fromiter(chain.from_iterable(paths), np.int64), np.cumsum(sizes) - sizes
        times = self.enter(roads[first, None], given.reshape(len(paths), -1))
        for hop in range(sizes.max()):
            going = np.flatnonzero(sizes > hop)
            times[going] = self.leave(roads[first[going] + hop, None], times[going])
        return times.reshape(given.shape)


def _broadcast(roads: ArrayLike, times: ArrayLike) -> tuple[Ints, Floats]:
    road, time = np.broadcast_arrays(np.asarray(roads, np.int64), np.asarray(times, float))
    return road, time


class _Curves:
    """For each road a rising, piecewise linear function of time, whose last piece has no end."""

    def __init__(self, times: Floats, values: Floats) -> None:
        self._times, self._values = times, np.ascontiguousarray(values.T).ravel()
        # Laid end to end, the curves make one sorted array that a single search covers.
        self._lift = np.cumsum(values[-1] + 1) - (values[-1] + 1)
        self._sorted = (values + self._lift).T.ravel()

    def at(self, road: Ints, time: Floats) -> Floats:
        times = self._times
        piece = np.clip(np.searchsorted(times, time, "right") - 1, 0, len(times) - 2)
        low, high = self._ends(road, piece)
        part: Floats = (time - times[piece]) / (times[piece + 1] - times[piece])
        return low + (high - low) * part

    def when(self, road: Ints, value: Floats) -> Floats:
        """The first time at which each curve reaches its value."""
        times = self._times
        found = np.searchsorted(self._sorted, value + self._lift[road]) - road * len(times)
        piece = np.clip(found - 1, 0, len(times) - 2)
        low, high = self._ends(road, piece)
        part = np.maximum(value - low, 0) / np.where(high > low, high - low, np.inf)
        part = np.where(piece < len(times) - 2, np.minimum(part, 1), part)
        return times[piece] + part * (times[piece + 1] - times[piece])

    def _ends(self, road: Ints, piece: Ints) -> tuple[Floats, Floats]:
        place = road * len(self._times) + piece
        return self._values[place], self._values[place + 1]
