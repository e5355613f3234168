"""Speed limits and capacities, and the detectors and ramp meters along the roads."""

import math
from collections.abc import Callable
from typing import Any

from mesa_traffic.scenario.actions import Action
from mesa_traffic.simulation.control.actuator import Actuator, AnySolver
from mesa_traffic.simulation.control.capacities import Throttle
from mesa_traffic.simulation.control.detectors import Detectors, Site
from mesa_traffic.simulation.control.halves import carrier
from mesa_traffic.simulation.control.limits import Limit
from mesa_traffic.simulation.control.meters import RampMeter
from mesa_traffic.simulation.plan import Plan


class RoadControl(Actuator):
    """The roads of one scale. The scenario's detectors are the first sites of `detectors`."""

    changes = ("speed", "capacity_factor")

    def __init__(self, plan: Plan, solver: AnySolver, find: Callable[[Any], Any]) -> None:
        super().__init__(plan, solver, find)
        self._limits: dict[int, Limit] = {}
        self._throttles: dict[int, Throttle] = {}
        sites = [
            Site(
                plan.network.index[detector.road],
                math.inf if detector.position is None else detector.position,
                detector.period or plan.record_every,
            )
            for detector in plan.scenario.detectors
        ]
        self._meters = [RampMeter(plan, solver, meter, sites) for meter in plan.scenario.meters]
        self.detectors = Detectors(plan, solver, sites)
        self._wait()

    @classmethod
    def works_unasked(cls, plan: Plan) -> bool:
        """Whether there is anything to measure."""
        return bool(plan.scenario.detectors or plan.scenario.meters)

    def check(self, action: Action) -> None:
        """Refuse a speed that the road cannot have, or that would make the step unstable."""
        if action.speed is not None:
            self._limit(self._road(action)).check(action.speed)

    def apply(self, action: Action) -> None:
        """A speed holds from the start of the step, and a capacity from the action's very time."""
        if action.speed is not None:
            self._limit(self._road(action)).set(action.speed)
        elif action.capacity_factor is not None:
            self._throttle(self._road(action)).set("action", action.capacity_factor, action.time)

    def decide(self, time: float) -> None:
        """Set the rates of the meters whose period is over."""
        if self.detectors.full_at <= time:
            self.detectors.make_room(time)
        network = self.plan.network
        for meter in (meter for meter in self._meters if meter.next_time <= time):
            criticals = [self._limit(road).now.critical for road in meter.roads]
            lane = 3600 * self._limit(meter.road).now.capacity / network.jam_spacing
            factor = meter.decide(self.detectors, criticals, lane * network.links.lanes[meter.road])
            self._throttle(meter.road).set("meter", float(factor), time)
        self._wait()

    def rewire(self) -> None:
        """Write everything again, after the solver's links have been numbered anew."""
        self.detectors.rewire()
        for limit in self._limits.values():
            limit.rewire()
        for throttle in self._throttles.values():
            throttle.rewire()
        self._follow_points()

    def _wait(self) -> None:
        self.next_time = min([self.detectors.full_at, *(each.next_time for each in self._meters)])

    def _road(self, action: Action) -> int:
        return self.plan.network.index[str(action.road)]

    def _limit(self, road: int) -> Limit:
        if road not in self._limits:
            self._limits[road] = Limit(self.plan, self.solver, road)
        return self._limits[road]

    def _throttle(self, road: int) -> Throttle:
        if road not in self._throttles:
            self._throttles[road] = Throttle(carrier(self.plan, self.solver, road), road)
            self._follow_points()
        return self._throttles[road]

    def _follow_points(self) -> None:
        for throttle in self._throttles.values():
            throttle.follow_points()
