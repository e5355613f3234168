"""Levenberg and Marquardt's method, with the slopes from many motorways run side by side."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh

from macro.compiled.arrays import Flags, Floats
from mesa_traffic.studies.motorway.corridor import Corridor
from mesa_traffic.studies.motorway.kernel import WIDTH
from mesa_traffic.studies.motorway.misfit import Misfit
from mesa_traffic.studies.motorway.unknowns import Unknowns

# Each round tries all these steps at once: by damping, and then by length.
_DAMPING = np.geomspace(1, 3000, WIDTH // 2)
_LENGTHS = (1.0, 0.4)
_LEAST_ERROR = 0.1  # of the expected sum of squares: no fit is believed to be closer


class Search:
    """Lowers the cost: the logarithm of the misfit, plus the distance from the first guess.

    So the first guess counts for less, the better the measurements can be matched.
    """

    def __init__(self, unknowns: Unknowns, on_round: Callable[[Floats], None]) -> None:
        self.unknowns, self.misfit = unknowns, Misfit(unknowns.survey)
        self._on_round = on_round
        self._random = np.random.default_rng(0)

    def residuals(self, model: Corridor, vectors: Floats) -> Floats:
        """By vector: those of the run, and then those of the diagram."""
        unknowns, rows = self.unknowns, []
        for first in range(0, len(vectors), WIDTH):
            motorways = unknowns.motorways(vectors[first : first + WIDTH])
            run = self.misfit(*model.measure(motorways))
            rows.append(np.hstack([run, unknowns.diagram(motorways)]))
        return np.vstack(rows)

    def costs(self, vectors: Floats, residuals: Floats) -> Floats:
        """By vector: twice the negative logarithm of its probability."""
        distance = ((vectors / self.unknowns.spread) ** 2).sum(axis=1)
        distance += (residuals[:, self.misfit.size :] ** 2).sum(axis=1)
        cost: Floats = self.misfit.expected * np.log(self._variance(residuals)) + distance
        return cost

    def cost(self, model: Corridor, vector: Floats) -> float:
        """The same of one vector."""
        return float(self.costs(vector[None], self.residuals(model, vector[None]))[0])

    def descend(
        self, vector: Floats, free: Flags, probes: list[float], rough: Corridor, model: Corridor
    ) -> Floats:
        """A round for each size of probe. Slopes come from `rough`, and `model` judges the steps.

        A queue that does not form gives no slope, so large probes see further than small ones.
        """
        unknowns = self.unknowns
        residual = self.residuals(model, vector[None])
        cost = self.costs(vector[None], residual)[0]
        for size in probes:
            trials = self._trials(
                vector, residual[0], free, self._slopes(rough, vector, free, size)
            )
            trials = trials.clip(unknowns.low, unknowns.high)
            residuals = self.residuals(model, trials)
            costs = self.costs(trials, residuals)
            if costs[best := costs.argmin()] < cost:
                vector, residual, cost = trials[best], residuals[[best]], costs[best]
            self._on_round(vector)
        return vector

    def _variance(self, residuals: Floats) -> Floats:
        squares = residuals[..., : self.misfit.size] ** 2
        variance: Floats = squares.sum(axis=-1) / self.misfit.expected + _LEAST_ERROR
        return variance

    def _slopes(self, model: Corridor, vector: Floats, free: Flags, size: float) -> Floats:
        """By free unknown and residual. Probes go either way, since the cost has corners."""
        unknowns = self.unknowns
        change = size * unknowns.probe * self._random.choice([-1, 1], len(vector))
        change[(vector + change < unknowns.low) | (vector + change > unknowns.high)] *= -1
        residuals = self.residuals(model, np.vstack([vector, vector + np.diag(change)[free]]))
        slopes: Floats = (residuals[1:] - residuals[0]) / change[free, None]
        return slopes

    def _trials(self, vector: Floats, residual: Floats, free: Flags, slopes: Floats) -> Floats:
        unknowns, weight = self.unknowns, np.ones(len(residual))
        weight[: self.misfit.size] = self._variance(residual) ** -0.5
        spread, at = unknowns.spread[free], vector[free]
        scaled = slopes * spread[:, None] * weight
        downhill = -(scaled @ (residual * weight) + at / spread)
        # An unknown that is pressed against its bound stays there.
        moves = np.where(downhill > 0, at < unknowns.high[free], at > unknowns.low[free])
        curvatures, axes = eigh(scaled[moves] @ scaled[moves].T, driver="evd")
        steps = (downhill[moves] @ axes / (curvatures + _DAMPING[:, None])) @ axes.T
        trials = np.tile(vector, (WIDTH, 1))
        trials[:, np.flatnonzero(free)[moves]] += (
            np.vstack([k * steps for k in _LENGTHS]) * spread[moves]
        )
        return trials
