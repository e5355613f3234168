"""The likeliest trips, given the counts and a matrix whose errors are factors.

The factors are log-normal: one for the whole matrix, and one for each origin, destination, pair
and slice of time, and for each turn share. Counts have Poisson's error and a small relative one.
"""

from collections.abc import Hashable, Sequence

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_array, hstack

from macro.compiled.arrays import Flags, Floats, Ints
from mesa_traffic.scenario.schema import Scenario
from mesa_traffic.studies.demand.paths import Paths
from mesa_traffic.studies.demand.response import Response
from mesa_traffic.studies.demand.slices import Slices

# The standard deviations of the factors' logarithms.
WHOLE, PLACE, PAIR, SLICE, WITHIN_SLICE, TURN = 0.5, 0.3, 0.3, 0.3, 0.15, 0.7
GUESSED = 3.0  # A demand that was made up is so many times less sure.
COUNT_ERROR = 0.02
_OUTLIER = 10.0  # standard deviations, beyond which a count pulls no harder
# A response misjudges a change by about this part of it, up to so many standard deviations.
_MISJUDGED, _MOST_DOUBT = 0.3, 3.0
_MOST_LOG = 12.0
_ITERATIONS = 400


def _deviations(simulated: Floats, measured: Floats) -> tuple[Floats, Floats]:
    """Each count's error in standard deviations, and its slope by the simulated count."""
    # The root of a Poisson count has the same variance at any size, as GEH has.
    root = np.sqrt(np.maximum(simulated, 0) + 1)
    spread = np.sqrt(1 + COUNT_ERROR**2 * measured)
    errors = 2 * (root - np.sqrt(measured + 1)) + np.minimum(simulated, 0)
    return errors / spread, 1 / (root * spread)


def misfit(simulated: Floats, measured: Floats, doubt: float = 1.0) -> tuple[float, Floats]:
    """The cost of the counts' errors, and its slope by each simulated count."""
    errors, slopes = _deviations(simulated, measured)
    soft = np.sqrt(1 + (errors / _OUTLIER) ** 2)
    return float(_OUTLIER**2 * (soft - 1).sum()) / doubt**2, errors / soft * slopes / doubt**2


class Estimate:
    """Turns standard normal `errors` into trips by path. Only the pieces that are `free` change."""

    def __init__(
        self, scenario: Scenario, slices: Slices, paths: Paths, seen: Flags, guessed: bool
    ) -> None:
        self._scenario, self._slices, self._paths = scenario, slices, paths
        pieces, roads = slices.pieces, {road.id: road for road in scenario.roads}
        firsts = [piece.path[0] if piece.path else piece.from_road for piece in pieces]
        lasts = [piece.path[-1] if piece.path else piece.to_road for piece in pieces]
        origin = _numbered(
            [roads[r].source if r else p.source for p, r in zip(pieces, firsts, strict=True)]
        )
        ends = [roads[r].target if r else p.target for p, r in zip(pieces, lasts, strict=True)]
        pair = _numbered(
            [(p.source, p.target, p.from_road, p.to_road, p.path, p.kind) for p in pieces]
        )
        stride = slices.slice.max(initial=0) + 1
        cell = _numbered((pair * stride + slices.slice).tolist())
        trips = np.bincount(paths.entry, paths.trips, len(pieces))
        free = np.isin(cell, cell[paths.entry[seen]]) | guessed

        def with_chance(spread: float, group: Ints) -> Floats:
            """A few trips may as well have been a few more."""
            return np.asarray(np.sqrt(spread**2 + 1 / (4 + np.bincount(group, trips)))[group])

        groups = (
            (0 * pair, WHOLE),
            (origin, PLACE),
            (_numbered(ends), PLACE * np.array([end is not None for end in ends])),
            (pair, with_chance(PAIR, pair)),
            (slices.slice, SLICE),
            (_numbered((origin * stride + slices.slice).tolist()), WITHIN_SLICE),
            (cell, with_chance(WITHIN_SLICE, cell)),
        )
        doubt, numbers = GUESSED if guessed else 1.0, np.arange(len(pieces))
        blocks = [csr_array((doubt * spread * free, (numbers, group))) for group, spread in groups]
        self._factors = csr_array(hstack(blocks))
        self._turn_road = _numbered([road for road, _ in paths.turns])
        self.size = self._factors.shape[1] + len(paths.turns)

    def _logs(self, errors: Floats) -> tuple[Floats, Floats]:
        """The logarithm of each piece's factor, and the turn shares."""
        by_piece, by_turn = np.split(errors, [self._factors.shape[1]])
        weights = self._paths.shares * np.exp((TURN * by_turn).clip(-_MOST_LOG, _MOST_LOG))
        shares = weights / np.bincount(self._turn_road, weights)[self._turn_road]
        return (self._factors @ by_piece).clip(-_MOST_LOG, _MOST_LOG), shares

    def trips(self, errors: Floats) -> Floats:
        """By path."""
        return self._trips(*self._logs(errors))

    def _trips(self, logs: Floats, shares: Floats) -> Floats:
        paths = self._paths
        logs = logs[paths.entry] + paths.taken @ np.log(shares / paths.shares)
        return np.asarray(paths.trips * np.exp(np.minimum(logs, _MOST_LOG)))

    def scenario(self, errors: Floats) -> Scenario:
        """The scenario with these trips and turn shares."""
        logs, shares = self._logs(errors)
        roads, turns = list(self._scenario.roads), self._paths.turns
        changed = {turns[k][0] for k in np.flatnonzero(np.abs(shares - self._paths.shares) > 5e-4)}
        fitted: dict[int, dict[str, float]] = {}
        for (road, after), share in zip(turns, shares.tolist(), strict=True):
            if road in changed:
                fitted.setdefault(road, {})[roads[after].id] = round(share, 6)
        for road, own in fitted.items():
            roads[road] = roads[road].model_validate(dict(roads[road]) | {"turns": own})
        return self._scenario.replace(demand=self._slices.scaled(np.exp(logs)), roads=roads)

    def solve(self, response: Response, measured: Floats, start: Floats) -> tuple[Floats, float]:
        """The errors of least cost by one response, and by how much it is below that of `start`."""
        away = np.abs(_deviations(response.counts(self.trips(start))[0], measured)[0])
        doubt = min(float(np.hypot(1, _MISJUDGED * np.median(away))), _MOST_DOUBT)
        factors, taken = self._factors.T, self._paths.taken.T

        def cost(errors: Floats, cleared: bool) -> tuple[float, Floats]:
            logs, shares = self._logs(errors)
            trips, paths = self._trips(logs, shares), self._paths
            counts, remains = response.counts(trips, cleared)
            value, by_count = misfit(counts, measured, doubt)
            by_log = response.gradient(by_count, remains) * trips
            by_piece = factors @ np.bincount(paths.entry, by_log, factors.shape[1])
            by_turn, road = taken @ by_log, self._turn_road
            by_turn = by_turn - shares * np.bincount(road, by_turn)[road]
            return value + float(errors @ errors) / 2, errors + np.append(by_piece, TURN * by_turn)

        def descend(errors: Floats, cleared: bool = False) -> tuple[Floats, float]:
            options = {"maxiter": _ITERATIONS, "ftol": 1e-6}
            found = minimize(cost, errors, (cleared,), "L-BFGS-B", True, options=options)
            return found.x, float(found.fun)

        found = [descend(start)]
        if response.has_queues:
            # A count behind a queue answers nothing until the queue has gone, so start there too.
            found.append(descend(descend(start, cleared=True)[0]))
        errors, least = min(found, key=lambda each: each[1])
        return errors, cost(start, False)[0] - least


def _numbered(keys: Sequence[Hashable]) -> Ints:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)
