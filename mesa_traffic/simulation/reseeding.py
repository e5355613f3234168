"""A plan for another seed, without reading or searching for paths again."""

import copy
from collections.abc import Iterator
from numbers import Integral
from typing import Any

import numpy as np

from macro.errors import InputError
from macro.roads.layout import flow_table
from mesa_traffic.simulation.arrivals import Arrivals
from mesa_traffic.simulation.plan import Plan
from mesa_traffic.simulation.routing import Routing


def reseeded(plan: Plan, seed: int) -> Plan:
    """It has the trips that the scenario gives with this seed. The scenario needs a duration."""
    if not isinstance(seed, int | Integral) or not 0 <= seed < 2**63:
        raise InputError(f"seed must be a whole number from 0 to 2⁶³ − 1, not {seed!r}")
    scenario, made = plan.scenario.model_copy(update={"seed": int(seed)}), copy.copy(plan)
    made.scenario, made.arrivals = scenario, Arrivals(scenario)
    drawn = any((flow.arrivals or scenario.arrivals) == "random" for flow in scenario.demand)
    if not (drawn or scenario.rerouting.share):
        return made
    made.goals = {}
    routing = plan.router.route(scenario.demand, scenario.demand_factor, made.arrivals, made.goals)
    legs = dict(zip(_kinds(plan.routing), plan.layout.flows.leg.tolist(), strict=True))
    # Which turns are used shapes the lanes, so a layout serves only the same paths.
    if made.goals != plan.goals or legs.keys() != set(_kinds(routing)):
        return Plan(scenario, plan.router)
    made.routing, layout = routing, copy.copy(plan.layout)
    layout.routes = copy.copy(layout.routes)
    layout.routes.flow_legs = np.array([legs[kind] for kind in _kinds(routing)], dtype=np.int64)
    layout.flows = flow_table(routing.inflows, layout.legs, layout.routes.flow_legs)
    made.layout, made.last_departure = layout, float(layout.flows.end.max(initial=0))
    return made


def _kinds(routing: Routing) -> Iterator[tuple[Any, ...]]:
    """For each inflow, all that decides its legs."""
    for inflow, goal in zip(routing.inflows, routing.goals, strict=True):
        yield inflow.path, inflow.follow_turns, inflow.kind, goal
