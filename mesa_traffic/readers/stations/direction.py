"""The direction of travel, from the way in which changes pass from station to station."""

import math

import numpy as np

from macro.compiled.arrays import Floats
from mesa_traffic.readers.stations.measured import CONGESTED

# Evidence is in standard deviations of what chance would give.
CONVINCING = 2.0
_SLOWEST_TAIL = 3.0  # m/s: how slowly the tail of a queue may move back and still count
_FARTHEST = 8  # stations


def evidence(position: Floats, period: float, flow: Floats, speed: Floats, free: Floats) -> float:
    """Positive if traffic runs towards higher positions, which are sorted.

    A fall in speed travels against the traffic, and a change in a free flow travels with it.
    """
    pace = speed / free
    falls = np.nan_to_num(np.minimum(np.diff(np.minimum(pace, CONGESTED), axis=0), 0))
    changes = np.nan_to_num(np.diff(np.where(pace > CONGESTED, np.sqrt(flow), np.nan), axis=0))
    against, along = [], []
    for a in range(len(position) - 1):
        lags = math.ceil((position[a + 1] - position[a]) / _SLOWEST_TAIL / period)
        against.append(-_lead(falls[:, a], falls[:, a + 1], range(1, min(lags, 60) + 1)))
        for b in range(a + 1, min(a + 1 + _FARTHEST, len(position))):
            lag = (position[b] - position[a]) / free[a] / period
            if 0.1 < lag < 4 or (b == a + 1 and lag >= 4):
                lag = max(round(lag), 1)
                along.append(_lead(changes[:, a], changes[:, b], range(lag, lag + 1)))
    return (_surprise(against) + _surprise(along)) / math.sqrt(2)


def _lead(first: Floats, second: Floats, lags: range) -> Floats:
    """By interval: how much more the second follows the first than the first the second."""
    lead = np.zeros(len(first))
    for lag in lags:
        lead[:-lag] += first[:-lag] * second[lag:] - second[:-lag] * first[lag:]
    return lead


def _surprise(leads: list[Floats]) -> float:
    terms = np.ravel(leads)
    terms = np.sign(terms) * np.sqrt(np.abs(terms))  # One large event must not outvote the rest.
    return float(terms.sum() / (np.linalg.norm(terms) + 1e-6))
