"""How the counts would answer a change in the trips, judged from one run.

Trips are counted when that run's travel times bring them to a place. Behind a saturated road they
also wait for each other, as in a point queue: more trips there add no flow, only delay, which
moves traffic across the edges of the counts' periods. Fewer trips shorten it until it is gone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import block_diag, csr_array

from macro.compiled.arrays import Floats, Ints, places
from macro.measure.record import Record
from mesa_traffic.analysis.tables import top_speeds
from mesa_traffic.analysis.travel_times import TravelTimes
from mesa_traffic.scenario.schema import Scenario
from mesa_traffic.simulation.routing import free_flow_times
from mesa_traffic.studies.demand.paths import Paths

STEP = 300.0  # s: the length of a packet of departures, and of the steps of a queue
_MOST_PASSES, _MOST_STEPS = 4_000_000, 400
# Seconds of delay at which a queue has begun, and at which it is more than chance. A signal adds
# half its cycle to both.
_BEGUN, _SATURATED = 5.0, 30.0


class Passes(NamedTuple):
    """Each packet of a path's trips at the end of each of its roads, road after road."""

    path: Ints
    part: Floats  # of the path's trips
    road: Ints
    next_road: Ints  # −1 at the end
    hop: Ints
    first: Floats  # when its first vehicle passes
    last: Floats
    seconds: Floats  # that it took on the road, with any wait to enter


def passes(scenario: Scenario, paths: Paths, records: Sequence[Record] | None) -> Passes:
    """At the travel times of a run or, without records, of empty roads."""
    span = paths.end - paths.start
    step = max(STEP, float(span @ paths.size) / _MOST_PASSES)
    packets = np.maximum(np.ceil(span / step - 1e-9), 1).astype(np.int64)
    path = np.repeat(np.arange(len(paths)), packets)
    size, part = paths.size[path], 1 / packets[path]
    departures = (
        paths.start[path, None] + (places(packets)[:, None] + [0, 1]) * (span[path] * part)[:, None]
    )
    packet, hop = np.repeat(np.arange(len(path)), size), places(size)
    road = paths.roads[paths.first[path][packet] + hop]
    first = np.cumsum(size) - size
    times = np.empty((len(road), 2))
    free = free_flow_times(scenario.network)
    travel = None
    if records and records[1:]:
        travel = TravelTimes(scenario.network, records, top_speeds(scenario))
    now = travel.enter(road[first, None], departures) if travel else departures.copy()
    for k in range(size.max(initial=0)):
        going = np.flatnonzero(size > k)
        on = road[first[going] + k, None]
        now[going] = travel.leave(on, now[going]) if travel else now[going] + free[on]
        times[first[going] + k] = now[going]
    seconds = np.diff(times.mean(axis=1), prepend=0)
    seconds[first] = (times[first] - departures).mean(axis=1)
    following = np.where(hop + 1 < size[packet], np.roll(road, -1), -1)
    last = np.maximum(times[:, 1], times[:, 0] + 1e-3)
    return Passes(path[packet], part[packet], road, following, hop, times[:, 0], last, seconds)


def _overlaps(first: Floats, last: Floats, edges: Floats) -> tuple[Ints, Ints, Floats]:
    """For spans of time and the bins between edges: (span, bin, the span's part in it)."""
    low = np.maximum(np.searchsorted(edges, first, "right") - 1, 0)
    number = np.maximum(np.minimum(np.searchsorted(edges, last), len(edges) - 1) - low, 0)
    span = np.repeat(np.arange(len(first)), number)
    slot = low[span] + places(number)
    inside = np.minimum(last[span], edges[slot + 1]) - np.maximum(first[span], edges[slot])
    return span, slot, inside / (last - first)[span]


def _in_periods(at: Passes, keys: Ints, start: Floats, end: Floats, count: int) -> "csr_array":
    """By period and pass: its part that lies in the period, if it is at that period's place.

    A key is a road's number or, for a turn, (road + 1) × `count` + next road.
    """
    edges, (wanted, place) = np.unique([start, end]), np.unique(keys, return_inverse=True)
    both = np.append(at.road, np.where(at.next_road < 0, -1, (at.road + 1) * count + at.next_road))
    hits = np.flatnonzero(np.isin(both, wanted))
    number = hits % max(len(at.road), 1)
    span, slot, part = _overlaps(at.first[number], at.last[number], edges)
    cells = np.searchsorted(wanted, both[hits])[span] * len(edges) + slot
    low, high = np.searchsorted(edges, start), np.searchsorted(edges, end)
    row = np.repeat(np.arange(len(keys)), high - low)
    covered = place[row] * len(edges) + low[row] + places(high - low)
    size = len(wanted) * len(edges)
    periods = csr_array((np.ones(len(row)), (row, covered)), (len(keys), size))
    return periods @ csr_array((part, (cells, number[span])), (size, len(at.road)))


class Response:
    """counts = direct × trips − shift × delays + offset, for trips by path near those of a run."""

    def __init__(
        self,
        scenario: Scenario,
        paths: Paths,
        counts: pd.DataFrame,
        trips: Floats,
        records: Sequence[Record] | None = None,
        simulated: Floats | None = None,
    ) -> None:
        at, index = passes(scenario, paths, records), scenario.network.index
        road, after = counts["road"].map(index), counts["next_road"].map(index)
        keys = ((road + 1) * len(index) + after).fillna(road).to_numpy(np.int64)
        start, end = counts["start"].to_numpy(), counts["end"].to_numpy()
        numbers = np.arange(len(at.path))
        by_path = csr_array((at.part, (numbers, at.path)), (len(numbers), len(paths)))
        self.direct = _in_periods(at, keys, start, end, len(index)) @ by_path
        self._trips = trips
        self._offset = 0.0 if simulated is None else simulated - self.direct @ trips

        vehicles = by_path @ trips
        queues = _queues(scenario, at, vehicles)
        self._delay, self._growth, self._joining = (
            queues.delay,
            queues.growth,
            queues.joining @ by_path,
        )
        self._shift = csr_array((len(keys), len(self._delay)))
        for edge, sign in ((start, -1), (end, 1)) if len(self._delay) else ():
            near = _in_periods(at, keys, edge - STEP / 2, edge + STEP / 2, len(index))
            flows = near.multiply(vehicles / STEP).tocoo()
            lag = _lag(at, queues.behind, flows.col, edge[flows.row])
            self._shift += sign * queues.at_times(flows, lag)
        self._back = [each.T for each in (self.direct, self._shift, self._growth, self._joining)]

    def counts(self, trips: Floats, cleared: bool = False) -> tuple[Floats, Floats]:
        """The counts, and for `gradient` which queues remain. `cleared` lets none remain."""
        longer = self._growth @ (self._joining @ (trips - self._trips))
        remains = (longer > -self._delay) & (not cleared)
        delays = np.where(remains, longer, -self._delay)
        return self.direct @ trips - self._shift @ delays + self._offset, remains

    def gradient(self, by_count: Floats, remains: Floats) -> Floats:
        """By path: the slope of a function that has these slopes by count."""
        direct, shift, growth, joining = self._back
        return np.asarray(direct @ by_count - joining @ (growth @ (remains * (shift @ by_count))))

    @property
    def has_queues(self) -> bool:
        """Whether a queue affects any count."""
        return bool(self._shift.nnz)

    def held(self) -> Floats:
        """By count: the part of a rise in all trips that queues would keep from it."""
        kept = self._shift @ (self._growth @ (self._joining @ self._trips))
        return np.asarray(kept / np.maximum(self.direct @ self._trips, 1e-9))


class _Queues(NamedTuple):
    """The spells in which roads are saturated, as a state at the end of each of their steps."""

    delay: Floats  # by state
    joining: "csr_array"  # by state and pass: the part that leaves the road in that step
    growth: "csr_array"  # by state and state: the delay from one more vehicle in an earlier step
    behind: Ints  # by pass: the last pass of its packet, up to itself, in a queue; or −1
    road: Ints  # by pass
    state: Ints  # by road and step, or −1
    step: float

    def at_times(self, flows: "csr_array", times: Floats) -> "csr_array":
        """By count and state: flows by count and pass, at the states around these times."""
        queued = self.behind[flows.col] >= 0
        road, place = self.road[self.behind[flows.col]], times / self.step - 1
        before = np.floor(place).astype(np.int64)
        matrix = csr_array((flows.shape[0], len(self.delay)))
        for slot, weight in ((before, before + 1 - place), (before + 1, place - before)):
            state = self.state[road, slot.clip(0, self.state.shape[1] - 1)]
            kept = queued & (slot >= 0) & (state >= 0)
            entries = (flows.data * weight)[kept], (flows.row[kept], state[kept])
            matrix += csr_array(entries, matrix.shape)
        return matrix


def _lag(at: Passes, behind: Ints, number: Ints, time: Floats) -> Floats:
    """When the vehicles that pass at these times left the queue that they were last in."""
    queue = behind[number]
    place = (time - at.first[number]) / (at.last - at.first)[number]
    return np.asarray(at.first[queue] + place.clip(0, 1) * (at.last - at.first)[queue])


def _queues(scenario: Scenario, at: Passes, vehicles: Floats) -> _Queues:
    network, links = scenario.network, scenario.network.links
    # A closure without end makes times endless, and those lie after all counts.
    horizon = min(float(at.last.max(initial=0)), 4 * 86400.0)
    step = max(STEP, horizon / _MOST_STEPS)
    shape = len(links), int(horizon / step) + 2
    span, slot, part = _overlaps(at.first, at.last, step * np.arange(shape[1] + 1.0))
    cell = at.road[span] * shape[1] + slot
    passing, seconds = (
        np.bincount(cell, part * weights[span], shape[0] * shape[1]).reshape(shape)
        for weights in (vehicles, vehicles * at.seconds)
    )
    cycles = {s.node: sum(phase.duration for phase in s.phases) for s in scenario.signals}
    usual = links.length * links.lanes * links.critical / links.capacity  # at capacity
    usual = usual + np.array([cycles.get(road.target, 0.0) / 2 for road in network.roads])
    delay = seconds / np.maximum(passing, 1e-9) - usual[:, None]

    begun = (delay > _BEGUN) & (passing > 0.5)
    begun[:, -1] = False  # So no spell runs on into the next road's steps.
    spell = np.cumsum(~begun.ravel())  # Each has the step before it, in which the queue formed.
    saturated = np.isin(spell, spell[(begun & (delay > _SATURATED)).ravel()])
    state = np.where(saturated, np.cumsum(saturated) - 1, -1)
    count = int(saturated.sum())
    kept = saturated[cell]
    joining = csr_array((part[kept], (state[cell[kept]], span[kept])), (count, len(vehicles)))
    ends = np.maximum(passing, np.roll(passing, -1, axis=1)).ravel()[saturated] / step
    sizes = np.unique(spell[saturated], return_counts=True)[1]
    earlier = csr_array(block_diag([np.tri(size) for size in sizes] or [np.zeros((0, 0))]))
    growth = csr_array(earlier.multiply(1 / np.maximum(ends, 1 / step)[:, None]))

    numbers = np.arange(len(vehicles))
    queued = np.bincount(span[kept], minlength=len(vehicles)) > 0
    behind = np.maximum.accumulate(np.where(queued, numbers, -1))
    behind[behind < numbers - at.hop] = -1
    waits = np.maximum(delay, 0)
    waits = (waits + np.roll(waits, -1, axis=1)).ravel()[saturated] / 2
    return _Queues(waits, joining, growth, behind, at.road, state.reshape(shape), step)
