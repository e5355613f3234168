"""Advance one scale's solver, and stop it wherever an action or a controller is due."""

import math
from typing import TypeVar, cast

from macro.errors import InputError
from mesa_traffic.micro.scheduler import Scheduler
from mesa_traffic.scenario.actions import Action
from mesa_traffic.simulation.control.actuator import Actuator, AnySolver
from mesa_traffic.simulation.control.roads import RoadControl
from mesa_traffic.simulation.control.routes import RouteControl
from mesa_traffic.simulation.control.signals import SignalControl
from mesa_traffic.simulation.control.turns import TurnControl
from mesa_traffic.simulation.plan import Plan

ROUNDING = 1e-12  # relative, of a time
# Controllers that are due at the same time decide in this order.
ACTUATORS: tuple[type[Actuator], ...] = (RoadControl, TurnControl, SignalControl, RouteControl)
_BY_CHANGE = {change: kind for kind in ACTUATORS for change in kind.changes}

Kind = TypeVar("Kind", bound=Actuator)


class Controls:
    """The actuators of one scale, and the scenario's actions that are still to come.

    What is due at a time happens only as the run goes past it, actions before controllers. So a
    call made at that time has the same effect as the same action in a scenario file.
    """

    def __init__(self, plan: Plan, solver: AnySolver) -> None:
        self._plan, self._solver = plan, solver
        self.actuators: dict[type[Actuator], Actuator] = {}
        self._done = 0
        for kind in ACTUATORS:
            if kind.works_unasked(plan):
                self.find(kind)
        for number, action in enumerate(plan.scenario.actions, start=1):
            try:
                self._for(action).check(action)
            except InputError as error:
                raise InputError(f"actions entry {number}: {error}") from None

    def find(self, kind: type[Kind]) -> Kind:
        """The actuator of a class."""
        if kind not in self.actuators:
            self.actuators[kind] = kind(self._plan, self._solver, self.find)
            self.actuators = {k: self.actuators[k] for k in ACTUATORS if k in self.actuators}
        return cast(Kind, self.actuators[kind])

    def whole_step(self, time: float) -> float:
        """The end of the solver's last whole step up to a time."""
        return min(math.floor(time / self._solver.dt + 1e-7) * self._solver.dt, time)

    def advance(self, goal: float, target: float) -> None:
        """Do all that is due before `goal`, and take the solver to `target`."""
        while self.actuators and (time := self._next_time()) < goal * (1 - ROUNDING):
            self._move(min(self.whole_step(time), target))
            self.catch_up(time)
            for actuator in self.actuators.values():
                if actuator.next_time <= time * (1 + ROUNDING):
                    actuator.decide(actuator.next_time)
        self._move(target)

    def catch_up(self, time: float) -> None:
        """Carry out the scenario's actions up to this time, at which the solver stands."""
        actions = self._plan.scenario.timetable
        while self._done < len(actions) and actions[self._done].time <= time * (1 + ROUNDING):
            action = actions[self._done]
            try:
                self._for(action).check_now(action)
            except InputError as error:
                raise InputError(f"the action at {action.time:g} s: {error}") from None
            self.apply(action)
            self._done += 1

    def check(self, action: Action) -> None:
        """Refuse an action that cannot be carried out now."""
        actuator = self._for(action)
        actuator.check(action)
        actuator.check_now(action)

    def apply(self, action: Action) -> None:
        """Carry out an action that has been checked."""
        actuator = self._for(action)
        rewirings = actuator.rewirings
        actuator.apply(action)
        if actuator.rewirings > rewirings:
            for other in self.actuators.values():
                other.rewire()

    def _for(self, action: Action) -> Actuator:
        return self.find(_BY_CHANGE[action.change])

    def _next_time(self) -> float:
        actions = self._plan.scenario.timetable
        time = actions[self._done].time if self._done < len(actions) else math.inf
        return min(time, *(actuator.next_time for actuator in self.actuators.values()))

    def _move(self, time: float) -> None:
        if isinstance(self._solver, Scheduler) or time > self._solver.time:
            self._solver.advance(time)
