"""Time-dependent travel times, from the records of either scale."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from macro.compiled.arrays import Floats, Ints
from macro.measure.record import Record
from macro.roads.network import Network
from mesa_traffic.analysis.tables import TRACE, mean_speeds, stacked

# Exit times are tabled this often in an interval, if that makes no more than so many entries.
# Counts resolve a delay of one such part.
PARTS, MOST_ENTRIES = 4, 2_000_000
# A density leaves a road with an endless tail, so the last hundredth of a vehicle is not awaited.
TAIL = 0.01


class TravelTimes:
    """The times of a further vehicle that changes nothing. A later start never arrives earlier.

    A delayed vehicle leaves a road when those that entered before it have left. Where the delay is
    too short for the counts to show, it drives at the road's mean speed, which is exact in free
    flow. Roads are given by number, and all arguments broadcast.
    """

    def __init__(
        self,
        network: Network,
        records: Sequence[Record],
        top: Floats | None = None,
        between: bool = True,
    ) -> None:
        """`top` are the roads' highest speeds, if an action has raised any.

        Without `between`, only the times of the records are tabled, which is quicker.
        """
        links, times = network.links, stacked(records, "time")
        top = links.speed if top is None else top
        self.end = float(times[-1])  # After this, queues are taken to drain at capacity.
        self._free = links.length / top
        capacity = links.capacity / network.jam_spacing

        def curves(values: Floats, then: Floats | float) -> _Curves:
            rising = np.maximum.accumulate(values, axis=0)
            return _Curves(np.append(times, self.end + 1), np.vstack([rising, rising[-1] + then]))

        asked = stacked(records, "asked")
        self._asked = curves(asked, 0.0)
        self._started = curves(asked - stacked(records, "waiting"), capacity)

        parts = min(max(MOST_ENTRIES // (len(times) * len(links)), 1), PARTS)
        places = np.arange(parts * (len(times) - 1) + 1)[:: 1 if between else parts] / parts
        resolution = np.interp(1 / parts, range(len(times)), times) or self.end + 1
        entries = np.append(np.interp(places, range(len(times)), times), self.end + 1)
        road, entry = _broadcast(np.arange(len(links)), entries[:, None])
        speeds = np.minimum(mean_speeds(records), top)
        metres = np.where(np.isnan(speeds), links.speed, speeds) * np.diff(times)[:, None]
        driven = curves(np.vstack([np.zeros(len(links)), metres]).cumsum(axis=0), links.speed)
        by_speed = driven.when(road, driven.at(road, entry) + links.length)
        ahead = curves(stacked(records, "entered") + records[0].on_road, 0.0).at(road, entry)
        by_count = curves(stacked(records, "left"), capacity).when(road, ahead - TAIL)
        earliest = entry + self._free
        trust = np.clip((by_speed - earliest) / resolution, 0, 1)
        exits = np.maximum(by_speed + trust * (by_count - by_speed), earliest)
        self._exits = _Curves(entries, np.maximum.accumulate(exits, axis=0))

    def enter(self, roads: ArrayLike, departures: ArrayLike) -> Floats:
        """When trips that start on these roads get onto them, after the queue at the origin."""
        road, time = _broadcast(roads, departures)
        return np.maximum(self._started.when(road, self._asked.at(road, time) - TRACE), time)

    def leave(self, roads: ArrayLike, entries: ArrayLike) -> Floats:
        """When vehicles that enter these roads at these times reach their ends."""
        road, time = _broadcast(roads, entries)
        tabled = self._exits.at(road, np.minimum(time, self.end))
        exits: Floats = np.maximum(tabled, time + self._free[road])
        return exits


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
        time: Floats = times[piece] + part * (times[piece + 1] - times[piece])
        return time

    def _ends(self, road: Ints, piece: Ints) -> tuple[Floats, Floats]:
        place = road * len(self._times) + piece
        return self._values[place], self._values[place + 1]
