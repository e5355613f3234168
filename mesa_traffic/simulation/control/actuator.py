"""What every means of control offers to the loop."""

import math
from collections.abc import Callable
from typing import Any, ClassVar, TypeAlias

from macro.density.solver import Solver
from mesa_traffic.micro.scheduler import Scheduler
from mesa_traffic.scenario.actions import Action
from mesa_traffic.simulation.hybrid.solver import Hybrid
from mesa_traffic.simulation.plan import Plan

AnySolver: TypeAlias = Solver | Scheduler | Hybrid


class Actuator:
    """Changes one kind of thing in one scale's solver.

    It is made when first needed, and making it changes no number. It never writes to the plan,
    which the scales and forks share. `find` gives the same scale's actuator of another class.
    """

    changes: ClassVar[tuple[str, ...]] = ()  # of the actions that it carries out
    next_time = math.inf  # at which `decide` is due
    rewirings = 0  # how often it has given the solver other links, turns or fans

    def __init__(self, plan: Plan, solver: AnySolver, find: Callable[[Any], Any]) -> None:
        self.plan, self.solver, self.find = plan, solver, find

    @classmethod
    def works_unasked(cls, plan: Plan) -> bool:
        """Whether the scenario has a controller for it, so that it is needed from the start."""
        return False

    def check(self, action: Action) -> None:
        """Refuse an action that cannot be carried out at any time. Its names are known to exist."""

    def check_now(self, action: Action) -> None:
        """Refuse an action that cannot be carried out as the traffic stands."""

    def apply(self, action: Action) -> None:
        """Carry it out. The solver stands at its last whole step up to the action's time."""
        raise NotImplementedError

    def rewire(self) -> None:
        """Find its places in the solver's tables anew, and write to them again."""

    def decide(self, time: float) -> None:
        """Let its controllers act, and move `next_time` on. The solver stands as for `apply`."""
        raise NotImplementedError
