"""Tell from one scale's records whether it has finished, stopped or locked up."""

from collections.abc import Callable
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from macro.compiled.arrays import Floats
from macro.measure.record import Record
from macro.roads.layout import Layout

# Densities drain and jam exponentially, so both need a threshold.
DRAINED = 1e-6  # agents
CRAWL = 1e-4  # of the free speed
JAMMED = 0.1  # of the free speed
FULL = 0.9  # of the jam density
# A ring that traffic also leaves locks more slowly still: its flow falls like 1/time. That shows
# only over spells that grow with the jam, as a flow that is tiny and falls from each to the next.
TRICKLE = 0.02  # of a road's capacity
FADE = 0.95  # of the flow in the spell before
SPELL = 0.3  # of the age of the jam
SHORTEST_SPELL = 120.0  # seconds

Turns = Callable[[], list[tuple[int, int]]]


class Gridlock(NamedTuple):
    """A ring of full roads, each waiting for the next."""

    time: float
    roads: tuple[str, ...]


class Watch:
    """Follows one scale from record to record. `agent` is the vehicles that move as one."""

    def __init__(self, layout: Layout, agent: float) -> None:
        self.gridlock: Gridlock | None = None
        self._layout, self._agent = layout, agent
        self._last: Record | None = None
        self._still_since = np.zeros(layout.road_count)
        self._moved = 0.0
        self._jammed_since = np.zeros(layout.road_count)
        self._spell_ends: list[Record] = []  # the last four
        self.drained = self._all_asked = self._at_rest = False
        self._fading = False  # whatever still moves is a trickle that dwindles
        incidents, spacing = layout.incidents, layout.network.jam_spacing
        # Traffic may stand through a red light, or between two vehicles at a bottleneck.
        capacities = np.append(
            layout.links.capacity, layout.links.capacity[incidents.link] * incidents.factor
        )
        headway = agent * spacing / capacities[capacities > 0].min()
        self._patience = 2 * max(layout.turns.cycle.max(initial=0), headway)
        self._least_flow = np.inf
        # On a street one full lane group is enough to block the road before.
        wiring, lanes = layout.wiring, layout.network.links.lanes.copy()
        np.minimum.at(lanes, wiring.road[wiring.is_divided], wiring.links.lanes[wiring.is_divided])
        self._full = FULL * (layout.network.links.length * lanes / spacing)
        self._speeds = np.array(layout.network.links.speed)
        self._rank = agent * np.ceil(layout.network.links.lanes)
        self._last_start = layout.flows.start.max(initial=-1)
        self._last_departure = layout.flows.end.max(initial=-1)
        self._last_reopening = incidents.end[np.isfinite(incidents.end)].max(initial=0)

    @property
    def settled(self) -> bool:
        """Whether nothing more can happen."""
        return self._all_asked and (self._at_rest or (self._fading and self.gridlock is not None))

    def expect(self, change: float, last_departure: float = -1.0) -> None:
        """Learn of a change that may set standing traffic moving, and of any trips that it adds."""
        self._last_reopening = max(self._last_reopening, change)
        self._last_departure = max(self._last_departure, last_departure)

    def allow_for(self, flow: float) -> None:
        """Learn of a bottleneck that passes only this flow, in metres of jammed lane a second."""
        if flow > 0:
            headway = self._agent * self._layout.network.jam_spacing / flow
            self._patience = max(self._patience, 2 * headway)
            self._least_flow = min(self._least_flow, flow)

    def observe(self, record: Record, wanted_turns: Turns) -> None:
        """Take the next record into account."""
        last, self._last = self._last, record
        if last is None:
            self._spell_ends = [record]
            return
        time, totals = record.time, record.totals
        driving = self._driving(last, record)
        self._still_since[driving >= CRAWL * record.on_road] = time
        travelling = totals.waiting + totals.on_road
        least = CRAWL * min(self._agent, travelling)
        if totals.arrived - last.totals.arrived > least or driving.sum() > least:
            self._moved = time
        full = record.on_road + self._rank >= self._full
        self._jammed_since[~full | (driving >= JAMMED * record.on_road)] = time
        if self.gridlock and self._has_cleared(self.gridlock, driving, record):
            self.gridlock = None
        stuck = full & (time - self._still_since >= self._patience)
        self._find_ring(stuck, self._still_since, wanted_turns)
        self._follow_spells(record, wanted_turns)
        self.drained = bool(travelling <= DRAINED * min(self._agent, 1))
        stopped = time - max(self._moved, self._last_reopening) >= self._patience
        asked = time >= self._last_departure and time > self._last_start
        self._all_asked, self._at_rest = bool(asked), bool(self.drained or stopped)

    def _driving(self, before: Record, after: Record) -> Floats:
        """Each road's progress, as the number of vehicles that would make it at free speed."""
        metres = after.vehicle_metres - before.vehicle_metres
        driving: Floats = metres / (self._speeds * (after.time - before.time))
        return driving

    def _has_cleared(self, lock: Gridlock, driving: Floats, record: Record) -> bool:
        """A ring that only stood behind a closure moves again when that ends."""
        ring = [self._layout.network.index[name] for name in lock.roads]
        return bool(driving[ring].sum() > JAMMED * record.on_road[ring].sum())

    def _follow_spells(self, record: Record, wanted_turns: Turns) -> None:
        start = self._spell_ends[-1].time
        if record.time - start < max(3 * self._patience, SHORTEST_SPELL):
            return
        if record.time - start < SPELL * (start - self._jammed_since.min()):
            return
        ends = self._spell_ends = [*self._spell_ends[-3:], record]
        if len(ends) < 4:
            return
        network, incidents = self._layout.network, self._layout.incidents
        # Behind an incident, a tiny flow may be all that can pass.
        narrowest = incidents.factor[(incidents.end > start) & (incidents.factor > 0)].min(
            initial=1
        )
        links = network.links
        trickle = TRICKLE * np.minimum(narrowest * links.capacity, self._least_flow)
        trickle /= network.jam_spacing
        first, second, third = (self._driving(*pair) for pair in pairwise(ends))
        trickling = third * links.speed <= trickle * links.length
        fading = trickling & (third <= FADE * second) & (second <= FADE * first)
        jammed = self._jammed_since <= ends[1].time
        self._find_ring(fading & jammed, self._jammed_since, wanted_turns)
        quiet = trickling.all() and third[~fading].sum() <= TRICKLE * min(self._agent, 1)
        undisturbed = start >= max(self._last_departure, self._last_reopening)
        self._fading = bool(quiet and undisturbed)

    def _find_ring(self, stuck: NDArray[np.bool_], since: Floats, wanted_turns: Turns) -> None:
        if self.gridlock or not np.count_nonzero(stuck):
            return
        waits: TopologicalSorter[int] = TopologicalSorter()
        for road, after in wanted_turns():
            if stuck[road] and stuck[after]:
                waits.add(road)
                waits.add(after, road)
        try:
            waits.prepare()
        except CycleError as cycle:
            ring = cycle.args[1][:-1]
            names = tuple(self._layout.network.roads[road].id for road in ring)
            self.gridlock = Gridlock(float(since[ring].max()), names)
