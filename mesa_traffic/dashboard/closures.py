"""Where closing a road makes sense, and which roads an action has closed."""

from macro.roads.network import Network
from mesa_traffic.scenario.actions import Action
from mesa_traffic.scenario.schema import Scenario
from mesa_traffic.simulation.plan import Plan

_MOST_PATHS = 200


def has_detour(plan: Plan) -> bool:
    """Whether a closure could divert anybody, going by a sample of the paths."""
    network = plan.network
    paths = list(dict.fromkeys(flow.path for flow in plan.routing.inflows if flow.path))
    sample = paths[:: len(paths) // _MOST_PATHS + 1]
    aimed = any(flow.target or flow.to_road or flow.path for flow in plan.scenario.demand)
    return aimed and any(_bypassed(network, [network.index[k] for k in path]) for path in sample)


def _bypassed(network: Network, path: list[int]) -> bool:
    """Whether other roads lead from one of a path's nodes to a later one."""
    nodes = [network.roads[path[0]].source, *(network.roads[road].target for road in path)]
    ranks, seen = {node: rank for rank, node in enumerate(nodes)}, set(path)
    for rank, node in enumerate(nodes):
        ahead = list(network.leaving[node])
        while ahead:
            if (road := ahead.pop()) not in seen:
                seen.add(road)
                if (end := network.roads[road].target) not in ranks:
                    ahead += network.exits[road]
                elif ranks[end] > rank:
                    return True
    return False


def closed_roads(scenario: Scenario, time: float) -> list[int]:
    """The numbers of those that are closed at a time."""
    factors = {
        action.road: action.capacity_factor
        for action in scenario.timetable
        if action.capacity_factor is not None and action.time <= time
    }
    return [scenario.network.index[road] for road in factors if road and not factors[road]]


def described(action: Action) -> str:
    """A closure or a reopening, for the list of them."""
    verb = "reopens" if action.capacity_factor else "closes"
    return f"Road {action.road} {verb} at {action.time:,.7g} s"
