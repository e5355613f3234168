"""What the stations' own flows and densities say of the laws, without any run.

A run can match the speeds with many pairs of capacity and wave speed. These points tell them
apart, and count for more the less they scatter.
"""

import numpy as np
from scipy.ndimage import binary_erosion

from macro.compiled.arrays import Flags, Floats, Ints
from macro.roads.network import JAM_SPACING
from mesa_traffic.readers.stations.measured import CONGESTED, mean_of_known, moving_mean, upper
from mesa_traffic.readers.stations.motorway import WAVE, Motorway, Survey

_LEAST_SCATTER = 0.002  # as a part of a station's highest flow
# Points that scatter more than this do not follow the law's shape, and their errors are no noise.
_CLOSE = 0.02
_WAVES = WAVE * np.geomspace(0.5, 2, 141)
_STEADY = 0.03  # relative, of a speed
_INDEPENDENT = 24  # points at one station: more than that repeat the same errors
_FEWEST = 4  # points that are not steady, to give a slope
_EDGE, _POOLED = 120.0, 600.0  # s: left out at each end of a queue; taken together
_STRAY = 7.0  # median errors, which is about five standard deviations
_BEYOND_CHANCE = 2.5  # standard deviations
_DISCHARGE = 900.0  # s for which a queue's head must stand still to show a bottleneck


class Diagram:
    """The points in a queue lie on the congested branch, and those just after it at capacity."""

    def __init__(self, survey: Survey) -> None:
        stations = survey.stations
        flow, speed = stations.flow / survey.peak, stations.speed
        known = np.isfinite(flow + speed) & stations.scored[:, None]
        slow = known & (speed < CONGESTED * survey.free_speed)
        # An interval at a queue's edge mixes the two branches, and lies on neither.
        queued = _lasting(slow, 3)
        head = np.pad(slow[:, :-1], ((0, 0), (1, 0))) & known & (speed > 0.9 * survey.free_speed)
        head = _lasting(head, max(round(_DISCHARGE / stations.period), 3))
        self._peak = survey.peak

        error = _one_wave(np.where(queued, flow, np.nan), speed)[1]
        self.scatter = _scatter(error)
        self.wave = _measured_wave(slow, flow, speed, stations.period)
        self.is_close = self.scatter < _CLOSE or bool(self.wave)
        queued &= np.abs(error) < 3 * self.scatter
        self._station, self._weight = _weights(queued, self.scatter)
        self._flow, self._speed = flow[queued], speed[queued]
        unsteady = _unsteady(np.where(queued, speed, np.nan))
        varies = unsteady.sum() > 0.1 * queued.sum() and _together(queued, flow, speed)
        self.shows_wave = bool(self.wave or varies)

        level = upper(np.where(head, flow, np.nan), 0.5)
        scatter = _scatter(np.where(head, flow - level, np.nan))
        self._head, self._head_weight = _weights(head, scatter)
        self._level = level[self._head]
        self._pace_before = np.roll(speed / survey.free_speed, 1, axis=1)[head]
        # By road: whether a queue stood on it or just before it.
        self.reached: Flags = slow.any(axis=0) | head.any(axis=0)

    def __call__(self, motorways: Motorway) -> Floats:
        """Residuals by motorway, in standard errors."""
        m, station = motorways, self._station
        # In a steady queue, drivers are as cautious as their speed makes them.
        caution = 1 + m.hesitation * (1 - self._speed / m.speed[:, station])
        branch = (3600 * m.jam / self._peak)[:, station]
        branch = branch * _branch(m.wave[:, station] / caution, self._speed) - self._flow
        discharge = (m.capacity / self._peak)[:, self._head]
        discharge = discharge / (1 + m.hesitation * (1 - self._pace_before)) - self._level
        return np.hstack([branch * self._weight, discharge * self._head_weight])

    def wave_of_whole_lanes(self) -> float:
        """A usual wave speed with which the queues fill whole lanes, for want of a measured one."""
        flow = self._flow * self._peak[self._station] / 3600
        lanes = JAM_SPACING * flow / _branch(_WAVES[:, None], self._speed)
        broken = np.abs(lanes - np.round(lanes)).sum(axis=1) / max(len(flow), 1)
        return float(_WAVES[np.argmin(broken + np.log(_WAVES / WAVE) ** 2)])


def _branch(wave: Floats | float, speed: Floats) -> Floats:
    """A queue's flow over its jam density. Counts are noisier than speeds, so speed is given."""
    return wave * speed / (wave + speed)


def _lasting(flags: Flags, intervals: int) -> Flags:
    lasting: Flags = binary_erosion(flags, np.ones((intervals, 1), bool))
    return lasting


def _unsteady(speed: Floats) -> Flags:
    """Queues that always have the same speed give one point of the branch, and not its slope."""
    unsteady: Flags = np.abs(speed / upper(speed, 0.5) - 1) > _STEADY
    return unsteady


def _together(queued: Flags, flow: Floats, speed: Floats) -> bool:
    """Whether flows rise with speeds beyond chance. Errors alone make a steady queue vary too."""
    points = (np.where(queued, values, np.nan) for values in (flow, speed))
    a, b = ((values - mean_of_known(values, 0))[queued] for values in points)
    return bool(a @ b * np.sqrt(len(a)) > _BEYOND_CHANCE * np.sqrt((a @ a) * (b @ b)))


def _measured_wave(slow: Flags, flow: Floats, speed: Floats, period: float) -> float | None:
    """The wave speed, if the queues' means over some minutes settle it on their own.

    Means lie on the same straight branch. Short intervals make it seem flatter, as a vehicle may
    be counted in one and timed in the next.
    """
    queued = _lasting(slow, 2 * max(round(_EDGE / period), 1) + 1)
    if (unsteady := _unsteady(np.where(queued, speed, np.nan))).sum() < _FEWEST:
        return None
    # The points of a steady queue are all alike, which says nothing of the others' errors.
    error = np.abs(_one_wave(np.where(queued, flow, np.nan), speed)[1])
    queued &= error < _STRAY * max(np.median(error[unsteady]), _LEAST_SCATTER)
    count = max(round(_POOLED / period), 1)
    flow, density = (
        np.where(_lasting(queued, count), moving_mean(np.where(queued, values, 0), count), np.nan)
        for values in (flow, flow / speed)
    )
    if (unsteady := _unsteady(flow / density)).sum() < _FEWEST:
        return None
    wave, error = _one_wave(flow, flow / density)
    return wave if np.median(np.abs(error[unsteady])) < _CLOSE / 4 else None


def _one_wave(flow: Floats, speed: Floats) -> tuple[float, Floats]:
    """The wave speed that suits all best, and each flow's distance from its station's branch."""

    def errors(wave: float) -> Floats:
        shape = _branch(wave, speed)
        return flow - shape * upper(flow / shape, 0.5)

    best = min(_WAVES.tolist(), key=lambda wave: np.nansum(np.abs(errors(wave))))
    return best, errors(best)


def _scatter(errors: Floats) -> float:
    """A standard deviation that a few stray points do not move. Too few points prove nothing."""
    known = np.abs(errors[np.isfinite(errors)])
    spare = len(known) - np.isfinite(errors).any(axis=0).sum()
    return max(float(np.quantile(known, 0.7)), _LEAST_SCATTER) if spare >= 4 else 0.1


def _weights(points: Flags, scatter: float) -> tuple[Ints, Floats]:
    """Each point's station and weight."""
    station, error = np.nonzero(points)[1], scatter * (1 + (scatter / _CLOSE) ** 4)
    return station, np.sqrt(np.minimum(_INDEPENDENT / points.sum(axis=0)[station], 1)) / error
