"""The runs of an assignment, with as little work between them as will do."""

import math
from collections.abc import Sequence
from typing import Any

from macro.roads.traffic import Inflow
from mesa_traffic.agents.start import start
from mesa_traffic.scenario.parts import Demand
from mesa_traffic.simulation.arrivals import Arrivals
from mesa_traffic.simulation.plan import Plan
from mesa_traffic.simulation.routing import Goal, Router, Routing
from mesa_traffic.simulation.simulation import Simulation
from mesa_traffic.studies.choice.travellers import Choices, Travellers

RECORDS_A_SLICE = 10
# A rough run moves so many times as many vehicles as one, if that leaves so many agents.
ROUGHER, FEWEST_AGENTS = 4, 10_000


class _Chosen(Router):
    """Turns choices into inflows directly, where nothing is drawn or divided among classes."""

    choices: Choices

    def route(
        self, demand: Sequence[Demand], factor: float, arrivals: Arrivals, goals: dict[Goal, int]
    ) -> Routing:
        """The choices take the place of the demand that chooses."""
        routing = super().route(self._scenario.demand, factor, arrivals, goals)
        paths, trips, starts, ends, _ = self.choices
        routing.inflows += map(Inflow, paths, [each * factor for each in trips], starts, ends)
        routing.goals += [0] * len(paths)
        return routing


class Trials:
    """Runs one scenario's vehicles, or its only scale, on one set of choices after another."""

    def __init__(self, plan: Plan, travellers: Travellers) -> None:
        scenario, self._travellers = plan.scenario, travellers
        self.scale = "micro" if scenario.scale == "both" else scenario.scale
        interval = _interval(plan, travellers.slice_length)
        own: dict[str, Any] = {"scale": self.scale, "trajectories": False, "record_every": interval}
        self._exact = self._rough = scenario.model_copy(update=own)
        many = plan.layout.flows.trips.sum() / plan.platoon >= ROUGHER * FEWEST_AGENTS
        # Platoons pass lights and gaps otherwise than single vehicles do.
        if many and self.scale == "micro" and not (scenario.micro.dt or plan.layout.wiring.streets):
            longer = {"vehicle_length": ROUGHER * plan.vehicle_length}
            micro = scenario.micro.model_copy(update=longer)
            self._rough = self._exact.model_copy(update={"micro": micro})
        drawn = scenario.arrivals == "random" or scenario.rerouting.share or scenario.actions
        simple = not (drawn or plan.network.classes.active or scenario.micro.engine == "agents")
        fixed = scenario.model_copy(update={"demand": travellers.fixed})
        self._router = _Chosen(fixed) if simple else None

    def run(self, choices: Choices, rough: bool) -> Simulation:
        """To the end."""
        scenario = self._rough if rough else self._exact
        if self._router:
            self._router.choices = choices
            simulation = Simulation(Plan(scenario, self._router))
        else:
            demand = self._travellers.demand(choices)
            simulation = start(scenario.model_copy(update={"demand": demand})).simulation
        simulation.advance()
        return simulation


def _interval(plan: Plan, slice_length: float) -> float:
    """Records fine enough to follow the queues within a slice, unless the user chose them."""
    if plan.scenario.record_every:
        return plan.record_every
    parts = math.ceil(RECORDS_A_SLICE * plan.record_every / slice_length - 1e-9)
    # A whole part of the usual interval, so that the final run takes nearly the same steps.
    most = min(10, max(plan.record_every // max(plan.dt, plan.macro_dt), 1))
    return plan.record_every / min(max(parts, 1), most)
