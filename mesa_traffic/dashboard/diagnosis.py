"""What keeps the two scales of a run apart."""

import math

from mesa_traffic.analysis.agreement import FEW_AGENTS, agents_per_cell
from mesa_traffic.analysis.disagreement import explain_disagreement
from mesa_traffic.simulation.simulation import Simulation

MANY_AGENTS = 25  # in a cell


def is_grainy(simulation: Simulation, distance: float) -> bool:
    """Whether the distance between the scales is large, with too few agents to fill the cells."""
    return distance > 0.1 and 0 < _agents_per_cell(simulation) < FEW_AGENTS


def diagnose(simulation: Simulation) -> tuple[str, str]:
    """A note on the junction rule or on too few agents, or else a hint that cells are the limit."""
    plan, records, distance = simulation.plan, simulation.records, simulation.relative_l1
    if len(records) < 2:
        return "", ""
    if simulation.time and (why := explain_disagreement(plan, records)):
        return why, ""
    if is_grainy(simulation, distance):
        return (
            "The distance counts whole agents cell by cell. With so few, it is high even if the "
            "traffic is the same. A lower ℓ gives more agents."
        ), ""
    agents = _agents_per_cell(simulation)
    if agents < MANY_AGENTS:
        return "", ""
    # The distance that whole agents alone would make: by rounding, or by turns drawn at random.
    drawn = any(len(plan.network.shares(road)) > 1 for road in plan.layout.routes.turning_roads)
    grain = 0.4 / math.sqrt(agents) if drawn else 0.3 / agents
    if distance < 2 * grain:
        return "", ""
    return "", (
        f"The cells are the limit now. Each holds about {agents:,.0f} agents, so a lower ℓ gains "
        "little. Lower Cell instead."
    )


def _agents_per_cell(simulation: Simulation) -> float:
    plan, now = simulation.plan, simulation.records["micro"][-1:]
    return agents_per_cell(now, plan.grid.lane_metres / plan.vehicle_length)
