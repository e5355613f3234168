"""Random arrivals. Real vehicles are drawn once, so both scales and every ℓ get the same ones."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from macro.errors import InputError
from macro.roads.traffic import Inflow
from mesa_traffic.scenario.parts import Demand
from mesa_traffic.scenario.schema import Scenario

MAX_RANDOM_TRIPS = 5_000_000


class Arrivals:
    """Draws the departures of one scenario, entry after entry."""

    def __init__(self, scenario: Scenario) -> None:
        self._default = scenario.arrivals
        # A stream of its own, so that the vehicles' turns do not depend on it.
        self._rng = np.random.default_rng([scenario.seed, 1])
        self._owed = self._rng.random()  # the fraction of a trip that rounding carries along
        self._owed_by_class: dict[int, float] = defaultdict(float)
        self._informed_share, self._owed_informed = scenario.rerouting.share, 0.5
        self.check(scenario.demand, scenario.demand_factor)

    def check(self, demand: Sequence[Demand], factor: float) -> None:
        """Refuse more random trips than can be drawn one by one."""
        asked = sum(flow.volume for flow in demand if self._is_random(flow))
        if (asked := asked * factor) > MAX_RANDOM_TRIPS:
            raise InputError(
                f"{asked:,.0f} trips arrive at random, and the limit is {MAX_RANDOM_TRIPS:,}. "
                "Use --arrivals even, or less demand."
            )

    def spread(self, flow: Demand, inflow: Inflow) -> list[Inflow]:
        """An even inflow as it is, or a random one as single trips.

        A `flow` is a Poisson stream. A number of `trips` is such a stream with a known count.
        """
        if not self._is_random(flow):
            return [inflow]
        if flow.flow is None:
            self._owed += inflow.trips
            count = math.floor(self._owed)
            self._owed -= count
        else:
            count = int(self._rng.poisson(inflow.trips))
        times = np.sort(self._rng.uniform(inflow.start, inflow.end, count)).tolist()
        return [Inflow(inflow.path, 1.0, t, t, inflow.follow_turns, inflow.kind) for t in times]

    def divide(self, flow: Demand, trips: float, mix: Mapping[int, float]) -> dict[int, float]:
        """An entry's trips by class. Trips that depart singly stay whole.

        Each of those goes to the class that is owed most, so many single trips keep the shares.
        """
        single = trips == 1 or flow.stop == flow.start or self._is_random(flow)
        if len(mix) == 1 or flow.flow is not None or not single:
            return {kind: trips * share for kind, share in mix.items()}
        owed = self._owed_by_class
        for kind, share in mix.items():
            owed[kind] += trips * share
        parts = {kind: float(max(math.floor(trips * share) - 1, 0)) for kind, share in mix.items()}
        while (rest := trips - sum(parts.values())) > 1e-12 * trips:
            parts[max(mix, key=lambda kind: owed[kind] - parts[kind])] += min(rest, 1.0)
        for kind, part in parts.items():
            owed[kind] -= part
        return {kind: part for kind, part in parts.items() if part}

    def informed(self, inflow: Inflow) -> float:
        """The trips of an inflow that re-route. Trips that depart singly stay whole."""
        trips = inflow.trips * self._informed_share
        if inflow.trips != 1 and (inflow.end > inflow.start or inflow.trips % 1):
            return trips
        whole, self._owed_informed = divmod(self._owed_informed + trips, 1)
        return min(whole, inflow.trips)

    def _is_random(self, flow: Demand) -> bool:
        return (flow.arrivals or self._default) == "random" and flow.stop > flow.start
