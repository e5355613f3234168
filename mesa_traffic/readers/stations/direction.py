"""The direction of travel, from the way in which changes pass from station to station."""

import numpy as np

from macro.compiled.arrays import Floats
from mesa_traffic.readers.stations.measured import CONGESTED

# Evidence is about in standard deviations of what chance would give.
CONVINCING = 2.0
_FARTHEST = 8  # stations


def evidence(position: Floats, period: float, flow: Floats, speed: Floats, free: Floats) -> float:
    """Positive if traffic runs towards higher positions, which are sorted.

    A queue spreads against the traffic, and a change in a free flow travels with it.
    """
    pace = speed / free
    queued, flowing = pace < CONGESTED, pace >= CONGESTED
    reached, stood = flowing[:-1] & queued[1:], queued[:-1] & queued[1:]
    spreading = 1.0 * (reached[:, :-1] & stood[:, 1:]) - (reached[:, 1:] & stood[:, :-1])
    changes = np.nan_to_num(np.diff(np.where(flowing, np.sqrt(flow), np.nan), axis=0))
    leads = [np.zeros(0)]
    for a in range(len(position) - 1):
        for b in range(a + 1, min(a + 1 + _FARTHEST, len(position))):
            lag = (position[b] - position[a]) / free[a] / period
            if 0.1 < lag < 4 or (b == a + 1 and lag >= 4):
                first, second, k = changes[:, a], changes[:, b], max(round(lag), 1)
                leads.append(first[:-k] * second[k:] - second[:-k] * first[k:])
    # Queues seldom mislead, so they count double.
    return 1.5 * _surprise(spreading.ravel()) + 0.75 * _surprise(np.concatenate(leads))


def _surprise(terms: Floats) -> float:
    terms = np.sign(terms) * np.sqrt(np.abs(terms))  # One large event must not outvote the rest.
    return float(terms.sum() / (np.linalg.norm(terms) + 1e-6))
