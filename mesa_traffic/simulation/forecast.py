"""What can be told of a run beforehand: how long it lasts, and how much is on the roads.

Traffic is sent along its paths at free speed, and queues hold up nobody behind them, so a real
run tends to take longer and to hold more.
"""

import math
from collections.abc import Sequence

import numpy as np

from macro.compiled.arrays import Floats
from macro.roads.layout import Layout
from macro.roads.traffic import Signal, all_day

MOST_ROADS = 1000  # of a path that are followed, since turn shares can lead round for ever


class Forecast:
    """The load of each road up to `duration`, or to the end."""

    def __init__(self, layout: Layout, signals: Sequence[Signal], duration: float | None) -> None:
        self._layout, self._signals = layout, signals
        roads = layout.network.links
        self._crossing = roads.length / roads.speed
        self._capacity = roads.capacity / layout.network.jam_spacing  # vehicles a second
        self.vehicles = np.zeros(len(roads))  # that enter each road
        self._last_exit = np.zeros(len(roads))
        seconds = self._send(math.inf if duration is None else duration)
        if duration is not None:  # What a road cannot take waits outside the network.
            seconds = np.minimum(seconds, self._capacity * duration * self._crossing)
        self.vehicle_seconds = seconds  # by road

    def end(self) -> float:
        """When the last vehicle arrives, going by the narrowest place and by the incidents."""
        work = self.vehicles / (self._capacity * self._green_shares())  # seconds
        cleared = np.maximum(self._last_exit, work)
        incidents, delay = self._layout.incidents, 0.0
        for incident in incidents[np.argsort(incidents.start, kind="stable")]:
            road, start, factor = incident.link, incident.start, incident.factor
            due = max(cleared[road], self._last_exit[road] + delay)
            for_good = not factor and incident.end == math.inf
            if not work[road] or due <= start or for_good:
                continue
            left = min(work[road], due - start)
            passed = factor * (incident.end - start)
            done = start + left / factor if passed >= left else incident.end + left - passed
            cleared[road] = max(cleared[road], done)
            delay = max(delay, done - self._last_exit[road])
        return float(cleared.max())

    def _send(self, duration: float) -> Floats:
        """Move all traffic on, road by road. Gives the vehicle-seconds that each road sees."""
        legs, flows = self._layout.legs, self._layout.flows
        until = np.minimum(flows.end, duration)
        period = flows.end - flows.start
        share = np.divide(until - flows.start, period, out=np.ones(len(flows)), where=period > 0)
        due = flows.start < duration
        network, starts = self._layout.network, self._layout.routes.starts
        present = [
            sum((end - start) * density for start, end, density in road.pieces) * road.lanes
            for road in (network.roads[number] for number in starts)
        ]
        # Groups of traffic, each about to enter a fan of legs: how many, and when on average and
        # at the latest. Those present at time 0 are half way along already.
        halves = -self._crossing[list(starts)] / 2
        fan = np.append(legs.next[flows.leg[due]], list(starts.values())).astype(np.int64)
        amount = np.append((flows.trips * share)[due], np.array(present) / network.jam_spacing)
        mean = np.append(((flows.start + until) / 2)[due], halves)
        latest = np.append(until[due], np.zeros(len(starts)))
        seconds = np.zeros(len(self._crossing))
        for _ in range(MOST_ROADS):
            if not (going := (fan >= 0) & (amount > 0) & (mean < duration)).any():
                break
            groups = fan[going], amount[going], mean[going], latest[going]
            fan, amount, mean, latest = _merged(*groups)
            road = legs.link[fan]
            entered, mean = np.maximum(mean, 0), mean + self._crossing[road]
            latest = latest + self._crossing[road]
            np.add.at(self.vehicles, road, amount)
            np.add.at(seconds, road, amount * (np.minimum(mean, duration) - entered))
            np.maximum.at(self._last_exit, road, latest)
            sizes = legs.fan[fan]
            group = np.repeat(np.arange(len(fan)), sizes)
            leg = fan[group] + np.arange(len(group)) - (np.cumsum(sizes) - sizes)[group]
            fan, amount = legs.next[leg], amount[group] * legs.share[leg]
            mean, latest = mean[group], latest[group]
        return seconds

    def _green_shares(self) -> Floats:
        """The part of the time in which something may leave each road."""
        shares: dict[str, float] = {}
        for signal in all_day(self._signals):
            cycle = sum(phase.duration for phase in signal.phases)
            for phase in (phase for phase in signal.phases if phase.duration):
                streams = (*phase.green, *phase.permitted)
                for road in {s if isinstance(s, str) else s[0] for s in streams}:
                    shares[road] = shares.get(road, 0.0) + phase.duration / cycle
        return np.array([shares.get(road.id, 1.0) for road in self._layout.network.roads])


def _merged(
    fan: np.ndarray, amount: Floats, mean: Floats, latest: Floats
) -> tuple[np.ndarray, Floats, Floats, Floats]:
    """One group for each fan."""
    fans, group = np.unique(fan, return_inverse=True)
    total, last = np.bincount(group, amount).astype(float), np.zeros(len(fans))
    np.maximum.at(last, group, latest)
    return fans, total, np.bincount(group, amount * mean) / total, last
