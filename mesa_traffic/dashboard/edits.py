"""Changes of a scenario that are made on the map: a road's scale, and its closure."""

from collections.abc import Mapping
from typing import Any

from macro.roads.rules import STREET
from mesa_traffic.dashboard import settings
from mesa_traffic.dashboard.closures import closed_roads
from mesa_traffic.dashboard.shelf import Setup
from mesa_traffic.scenario.actions import Action
from mesa_traffic.simulation.plan import Plan
from mesa_traffic.simulation.simulation import Simulation


def merged(earlier: Mapping[str, Any], later: Mapping[str, Any]) -> dict[str, Any]:
    """Changes in the order in which they were last made, since one may undo part of another."""
    return {**{key: value for key, value in earlier.items() if key not in later}, **later}


def switched(plan: Plan, road: int) -> tuple[str, ...]:
    """The roads with vehicles once this one has changed its scale."""
    chosen, links = plan.division.roads.copy(), plan.layout.links[: plan.layout.road_count]
    # The roads into a street node share their scale.
    together = links.target == links.target[road] if links.rule[road] == STREET else road
    chosen[together] = not chosen[road]
    return tuple(other.id for other, kept in zip(plan.network.roads, chosen, strict=True) if kept)


def closing(
    simulation: Simulation, setup: Setup, road: int
) -> tuple[tuple[str, float] | None, dict[str, Any]]:
    """Close a road now, or reopen it: as a call of `set_capacity` if that will do, else as changes.

    Drivers on fixed routes would only queue, so they are given the choice. An equilibrium has to
    be found again.
    """
    scenario, time = simulation.scenario, simulation.time
    name, factor = scenario.roads[road].id, float(road in closed_roads(scenario, time))
    routes = settings.routes(setup.opened, setup.changes)
    others = [
        action
        for action in scenario.actions
        if (action.road, action.time, action.change) != (name, time, "capacity_factor")
    ]
    undoes = len(others) < len(scenario.actions)
    if simulation.running and routes == settings.REROUTING and not undoes:
        return (name, factor), {}
    actions = (*others, *([] if undoes else [Action(time=time, road=name, capacity_factor=factor)]))
    changes: dict[str, Any] = {"actions": None if actions == setup.opened.actions else actions}
    if routes == settings.FIXED and not factor:
        changes["routes"] = settings.REROUTING
    return None, changes
