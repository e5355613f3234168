"""What keeps the two scales of a run apart."""

import math

from mesa_traffic.analysis.agreement import FEW_AGENTS, agents_per_cell
from mesa_traffic.analysis.disagreement import explain_disagreement
from mesa_traffic.simulation.simulation import Simulation

MANY_AGENTS = 25  # in a cell


def diagnose(simulation: Simulation) -> tuple[str, str]:
    """A note on the junction rule or on too few agents, or else a hint that cells are the limit."""
    plan, records, distance = simulation.plan, simulation.records, simulation.relative_l1
    if len(records) < 2:
        return "", ""
    if simulation.time and (why := explain_disagreement(plan, records)):
        return why, ""
    agents = agents_per_cell(records["micro"][-1:], plan.grid.lane_metres / plan.vehicle_length)
    if 0 < agents < FEW_AGENTS and distance > 0.1:
        return (
            f"Ψ counts whole agents, and a typical cell holds only {agents:.2g}. "
            "Lower ℓ or lengthen the cells to bring the scales together."
        ), ""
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
