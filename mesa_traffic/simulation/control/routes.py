"""New demand, new paths and re-routing."""

from collections.abc import Callable, Mapping
from typing import Any

from macro.density.solver import Solver
from macro.errors import InputError
from mesa_traffic.micro.scheduler import Scheduler
from mesa_traffic.scenario.actions import Action
from mesa_traffic.simulation.control.actuator import Actuator, AnySolver
from mesa_traffic.simulation.diversion.densities import Densities
from mesa_traffic.simulation.diversion.traffic import Journeys, Traffic
from mesa_traffic.simulation.diversion.vehicles import Vehicles
from mesa_traffic.simulation.plan import Plan


class RouteControl(Actuator):
    """The paths and the trips of one scale."""

    changes = ("demand", "path")

    def __init__(self, plan: Plan, solver: AnySolver, find: Callable[[Any], Any]) -> None:
        super().__init__(plan, solver, find)
        self._made: Traffic | None = None
        if self.works_unasked(plan):
            self.next_time = 0.0

    @classmethod
    def works_unasked(cls, plan: Plan) -> bool:
        """Whether any trips re-route, or trips that are added would."""
        return bool(plan.scenario.rerouting.share)

    def journeys(self) -> Journeys:
        """The trips so far."""
        return self._made.journeys() if self._made else Journeys.planned(self.plan)

    def check(self, action: Action) -> None:
        """Refuse what this scale cannot do, and trips that cannot be driven."""
        if "hybrid" in self.plan.scales:
            raise InputError(
                "a hybrid run cannot take new demand or new paths. Use scale='micro' or 'both'."
            )
        if action.demand:
            self.plan.check_added(action.demand)
        elif not self.plan.has_vehicles:
            raise InputError("only a vehicle has a path of its own. Use scale='micro' or 'both'.")

    def check_now(self, action: Action) -> None:
        """Refuse a path that does not begin where its vehicle is."""
        if action.path and action.trip is not None and isinstance(self._traffic, Vehicles):
            self._traffic.check_path(action.trip, action.path)

    def apply(self, action: Action) -> None:
        """A new path is for a vehicle, so the densities go on as they were."""
        if action.demand:
            self._traffic.add(action.demand)
        elif action.path and action.trip is not None and isinstance(self._traffic, Vehicles):
            self._traffic.set_path(action.trip, action.path)
        self.rewirings = self._traffic.rewirings

    def decide(self, time: float) -> None:
        """Let the trips that re-route reconsider."""
        if self._traffic.goals:
            self._traffic.reconsider(time)
        every = self.plan.scenario.rerouting.every
        self.next_time = (round(time / every) + 1) * every

    @property
    def _traffic(self) -> Traffic:
        if self._made is None:
            if isinstance(self.solver, Scheduler):
                self._made = Vehicles(self.plan, self.solver)
            else:
                assert isinstance(self.solver, Solver)
                self._made = Densities(self.plan, self.solver)
        return self._made


def journeys_of(plan: Plan, actuators: Mapping[type[Actuator], Actuator]) -> Journeys:
    """The trips of the scale that has these actuators."""
    control = actuators.get(RouteControl)
    return control.journeys() if isinstance(control, RouteControl) else Journeys.planned(plan)
