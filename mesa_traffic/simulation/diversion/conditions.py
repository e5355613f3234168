"""What drivers can know of the traffic at a moment, measured alike at both scales."""

import math
from typing import NamedTuple

import numpy as np

from macro.compiled.arrays import Floats
from macro.density.rows import State
from macro.measure.record import Record
from macro.roads.bottlenecks import FACTOR, TIME
from macro.roads.layout import Layout
from macro.roads.network import Network
from mesa_traffic.micro.rows import Fleet
from mesa_traffic.simulation.routing import TIE_BREAK

# The seconds that a closed road counts for, since nobody knows when it will open.
CLOSED = 1e8
# Measurements fade with this time constant, in seconds, which spans a signal's cycle.
MEMORY = 90.0
# The queue for a road that takes all it can stands on the road before, where it delays those
# bound for an empty twin just as much. So such a road seems longer by the first part, and that
# queue by the second.
CROWDED, QUEUING_FOR = 0.1, 0.25
NEARLY_FULL = 0.9  # of the capacity, from where that sets in


class Times(NamedTuple):
    """Seconds, by road."""

    driving: Floats  # at its free speed, or CLOSED
    delay: Floats
    waiting: Floats  # at the origin, for a trip that starts on it
    blame: Floats  # no time, but the part of the delay before it that is counted again


class Conditions:
    """A road's delay is the time lost on it lately over the vehicles that left it: Little's law."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._last: Record | None = None
        self._lost, self._left, self._waited, self._started = np.zeros((4, len(network.roads)))
        self._entered, self._period = np.zeros(len(network.roads)), 0.0

    def now(self, record: Record, layout: Layout, tables: Fleet | State, time: float) -> Times:
        """Take a new record into account. The closures are those in force at `time`."""
        roads, speed = self._network.links, tables.links.speed[: layout.road_count]
        last, self._last = self._last or record, record
        elapsed = record.time - last.time
        kept = math.exp(-elapsed / MEMORY)
        lost = record.vehicle_seconds - last.vehicle_seconds
        lost -= (record.vehicle_metres - last.vehicle_metres) / speed
        started = record.asked - record.waiting - (last.asked - last.waiting)
        self._lost = kept * self._lost + lost
        self._left = kept * self._left + record.left - last.left
        self._entered = kept * self._entered + record.entered - last.entered
        self._waited = kept * self._waited + elapsed * np.maximum(record.waiting - 1, 0)
        self._started = kept * self._started + started
        self._period = kept * self._period + elapsed
        most = self._period * roads.capacity / self._network.jam_spacing
        full = np.clip(
            (self._entered / np.maximum(most, 1) - NEARLY_FULL) / (1 - NEARLY_FULL), 0, 1
        )
        driving = roads.length / speed * (1 + CROWDED * full) + TIE_BREAK
        driving[closed_roads(layout, tables, time)] = CLOSED
        # The driver who asks is one more vehicle, so a road that nobody has left has a time too.
        # A queue that has gone counts no longer.
        lost = np.clip(self._lost, 0, np.maximum(record.on_road, 0) * self._period)
        delay = lost / (np.maximum(self._left, 0) + 1)
        waiting = self._waited / (np.maximum(self._started, 0) + 1)
        return Times(driving, delay, waiting, QUEUING_FOR * full)


def closed_roads(layout: Layout, tables: Fleet | State, time: float) -> list[int]:
    """Those with a point that nothing may pass at this time."""
    closed = []
    for link, first, end in tables.bottlenecks[["link", "first_change", "end_change"]].tolist():
        changes = tables.schedule[:, first:end]
        factors = changes[FACTOR, changes[TIME] <= time * (1 + 1e-12)]
        if len(factors) and not factors[-1]:
            closed.append(int(layout.wiring.road[link]))
    return closed
