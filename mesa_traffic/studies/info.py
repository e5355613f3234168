"""What a source holds, and what a run of it would use."""

from typing import Any

from macro.errors import InputError
from mesa_traffic.readers.loading import load
from mesa_traffic.scenario.schema import Scenario
from mesa_traffic.simulation.plan import Plan
from mesa_traffic.simulation.routing import route

FORMAT = 1


def info(source: Any, **settings: Any) -> dict[str, Any]:
    """Counts as the user's files count them, before the demand factor, and the readers' notes.

    A scenario that is valid but cannot be run is still described, with the reason under `wrong`.
    """
    scenario = load(source, **settings)
    notes = scenario.provenance
    plan, wrong, remarks = None, list(notes.wrong), []
    try:
        plan = Plan(scenario)
        remarks = [text for text in plan.warnings if text not in (*notes.assumed, *notes.wrong)]
        plan.check_traffic()
    except InputError as error:
        wrong.append(f"It cannot be run as it is: {error}")
    if plan and scenario.demand_factor:
        routing, factor = plan.routing, scenario.demand_factor
    else:
        routing, factor = route(scenario.model_copy(update={"demand_factor": 1.0})), 1.0
    pairs = [
        {"from": origin, "to": destination, "trips": trips / factor}
        for (origin, destination), trips in routing.unreachable.items()
    ]
    counts = _counts(scenario) | {
        "intrazonal_trips": routing.intrazonal / factor,
        "unreachable_trips": sum(routing.unreachable.values()) / factor,
    }
    vehicles = counts["initial_vehicles"] + sum(flow.trips for flow in routing.inflows) * (
        scenario.demand_factor / factor
    )
    return {
        "format": FORMAT,
        "name": scenario.name,
        "description": scenario.description,
        "source_format": notes.format or "scenario",
        "files": list(notes.files),
        **(counts | notes.counts),
        "unreachable_pairs": pairs,
        "read": list(notes.read),
        "assumed": list(notes.assumed),
        "ignored": list(notes.ignored),
        "wrong": wrong,
        "remarks": remarks,
        "warnings": [*notes.assumed, *wrong, *remarks],
        "settings": plan.settings() if plan else None,
        "agents": round(vehicles / plan.platoon) if plan and "micro" in plan.scales else None,
        **({"micro_roads": plan.micro_roads} if plan and "hybrid" in plan.scales else {}),
        "cells": len(plan.grid) if plan else None,
    }


def _counts(scenario: Scenario) -> dict[str, float]:
    network = scenario.network
    ends = {node for flow in scenario.demand for node in (flow.source, flow.target) if node}
    lane_metres = sum(map(network.initial_vehicles, range(len(network.roads))))
    return {
        "nodes": len(network.nodes),
        "roads": len(network.roads),
        "zones": len(ends | network.no_through),
        "total_length": sum(road.length for road in network.roads),
        "signals": len({signal.node for signal in scenario.signals}),
        "incidents": len(scenario.incidents),
        "initial_vehicles": lane_metres / scenario.jam_spacing,
        "trips": sum(flow.volume for flow in scenario.demand),
    }
