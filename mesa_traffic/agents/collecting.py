"""Fill a `DataCollector`: the model's own, one that has been added to, or a user's."""

from operator import getitem
from typing import Any

import mesa
import numpy as np

from mesa_traffic.simulation.simulation import Simulation


def totals_collector(row: dict[str, Any]) -> Any:
    """A collector of whatever `row` holds at each step."""
    # A list, as Mesa 3.4.1 and 3.4.2 refuse a `partial`, and a lambda cannot be pickled.
    return mesa.DataCollector(
        model_reporters={name: [getitem, [row, name]] for name in row},
        tables={"cells": ["time", "agents"], "trajectories": ["time", "traffic"]},
    )


def rows_collected(collector: Any) -> int:
    """How often the model's reporters have been read."""
    return max(map(len, getattr(collector, "model_vars", {}).values()), default=0)


def make_columns(collector: Any) -> int:
    """Make ready the reporters that were added later, with None so far. Return the rows so far."""
    rows = rows_collected(collector)
    for name in getattr(collector, "model_reporters", ()):
        column = collector.model_vars.setdefault(name, [])
        if len(column) < rows:
            column[:0] = [None] * (rows - len(column))
    reporters = getattr(collector, "agent_reporters", {})
    for name in [name for name, reporter in reporters.items() if not callable(reporter)]:
        collector._new_agent_reporter(name, reporters[name])
    return rows


def count_from_zero(collector: Any, step: int) -> None:
    """File what was collected after a step under the number before, if `batch_run` looks there.

    Before Mesa 3.5 it reads n steps as 0 to n − 1. It would miss the last state in 3.4.1 and
    3.4.2, and in all of them pair each row with the agents of the step before.
    """
    if mesa.__version__.startswith(("3.3.", "3.4.")) and rows_collected(collector) == step:
        if hasattr(collector, "_collection_steps"):
            collector._collection_steps[-1] = step - 1
        if step in collector._agent_records:
            collector._agent_records[step - 1] = collector._agent_records.pop(step)


def tabulate(collector: Any, simulation: Simulation) -> None:
    """Add the vehicles' new records to the tables of a `totals_collector`."""
    plan, records = simulation.plan, simulation.records[simulation.plan.scales[0]]
    if not plan.has_vehicles:
        return
    own = plan.division.roads[plan.grid.road] if "hybrid" in plan.scales else True
    for number in range(len(collector.tables["cells"]["time"]), len(records)):
        time, density = records[number].time, records[number].density * own
        agents = np.rint(density * plan.grid.lane_metres / plan.vehicle_length).astype(np.int64)
        collector.add_table_row("cells", {"time": time, "agents": agents})
        if simulation.trajectories:
            row = {"time": time, "traffic": simulation.trajectories[number]}
            collector.add_table_row("trajectories", row)
