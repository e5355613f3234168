"""How far a motorway's speeds, flows and travel times are from the measured ones."""

from typing import Any

import numpy as np

from macro.compiled.arrays import Flags, Floats
from mesa_traffic.readers.stations.measured import CONGESTED
from mesa_traffic.readers.stations.motorway import WAVE, Survey

# Errors that count the same: in a speed, in the GEH of a quarter of an hour's rate of flow, and
# in the time to drive the whole road.
_SPEED, _GEH, _TRAVEL_TIME = 3.0, 3.0, 0.04
_UNSEEN = 0.5
_USUAL_PERIOD = 120.0  # s. Shorter intervals are far from independent, and each counts for less.


class Misfit:
    """Residuals, each in units of the error that is to be expected."""

    def __init__(self, survey: Survey) -> None:
        stations = survey.stations
        used = stations.scored[:, None] & ~_from_before_the_start(survey)
        # A station without measurements is held loosely to its neighbours' values. Otherwise the
        # search would hide queues there.
        unseen: list[Any] = [
            np.isnan(values[stations.scored]).all(axis=0)
            for values in (stations.speed, stations.flow)
        ]
        speed = np.where(unseen[0] & _alike(survey, ~unseen[0]), survey.speed, stations.speed)
        flow = np.where(unseen[1], survey.flow, stations.flow)
        self._timed, self._counted = used & np.isfinite(speed), used & np.isfinite(flow)
        self._speed, self._edges = speed[self._timed], survey.edges[:-1]
        self._weight = np.sqrt(min(stations.period / _USUAL_PERIOD, 1))
        sizes = np.add.reduceat(self._counted * 1.0, self._edges)
        self._steps, self._sizes = sizes > 0, sizes[sizes > 0]
        self._flow_weight = np.sqrt(self._sizes / survey.per_step)
        self._flow_weight *= np.where(unseen[1], _UNSEEN, 1)[np.nonzero(self._steps)[1]]
        self._speed_weight = (
            self._weight * np.where(unseen[0], _UNSEEN, 1)[np.nonzero(self._timed)[1]]
        )
        self._flow = self._mean_flow(np.nan_to_num(flow)[None])
        self._reach = np.gradient(stations.position) * self._timed
        whole = self._reach.sum(axis=1) > stations.position[-1] / 2
        self._whole, self._reach = whole, self._reach[whole]
        self._time = self._travel_time(np.nan_to_num(speed, nan=1.0)[None])
        self.size = len(self._speed) + len(self._sizes) + int(whole.sum())

    def __call__(self, flow: Floats, speed: Floats) -> Floats:
        """By motorway, from flows and speeds by motorway, interval and station."""
        speeds = (speed[:, self._timed] - self._speed) * (self._speed_weight / _SPEED)
        flows = (
            2 * (np.sqrt(self._mean_flow(flow)) - np.sqrt(self._flow)) * (self._flow_weight / _GEH)
        )
        times = np.log(self._travel_time(speed) / self._time) * (self._weight / _TRAVEL_TIME)
        return np.hstack([speeds, flows, times])

    @property
    def expected(self) -> float:
        """The sum of squares if every error were as expected."""
        weights = np.append(self._speed_weight, self._flow_weight)
        return float(weights @ weights + self._whole.sum() * self._weight**2)

    def speed_error(self, speed: Floats) -> float:
        """One motorway's root mean square error, in m/s."""
        return float(np.sqrt(np.mean((speed[self._timed] - self._speed) ** 2)))

    def _mean_flow(self, flow: Floats) -> Floats:
        sums = np.add.reduceat(flow * self._counted, self._edges, axis=1)
        mean: Floats = sums[:, self._steps] / self._sizes
        return mean.clip(1)

    def _travel_time(self, speed: Floats) -> Floats:
        time: Floats = (self._reach / speed[:, self._whole].clip(2)).sum(axis=2)
        return time


def _alike(survey: Survey, seen: Flags) -> Flags:
    """By interval and station: whether its measured neighbours both have a queue, or neither."""
    known, queued = np.flatnonzero(seen), survey.speed < CONGESTED * survey.free_speed
    after = np.searchsorted(known, np.arange(len(seen)))
    alike: Flags = (
        queued[:, known.take(after - 1, mode="clip")] == queued[:, known.take(after, mode="clip")]
    )
    return alike


def _from_before_the_start(survey: Survey) -> Flags:
    """By interval and station: where jams that were there at time 0 may still be passing.

    The model knows nothing of those, and must not bend its laws to explain them.
    """
    stations = survey.stations
    jammed = survey.speed[0] < CONGESTED * survey.free_speed
    if stations.start[0] > 0 or not jammed.any():
        return np.zeros(survey.speed.shape, bool)
    clear = (stations.position[jammed].max() - stations.position) / WAVE
    unknown: Flags = stations.start[:, None] < np.minimum(clear, stations.start[-1] / 3)
    return unknown
