"""The densities and the vehicles within any scale's solver, and which of them has a road."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from macro.density.solver import Solver
from mesa_traffic.micro.scheduler import Scheduler
from mesa_traffic.simulation.control.actuator import AnySolver
from mesa_traffic.simulation.hybrid.solver import Hybrid
from mesa_traffic.simulation.plan import Plan


class Halves(NamedTuple):
    """A hybrid run has both, with the same numbers for their links."""

    densities: Solver | None
    vehicles: Scheduler | None

    @property
    def present(self) -> list[Solver | Scheduler]:
        """Those that there are."""
        return [each for each in (self.densities, self.vehicles) if each]


def halves(solver: AnySolver) -> Halves:
    """What a solver consists of."""
    if isinstance(solver, Hybrid):
        return Halves(solver.densities, solver.vehicles)
    return Halves(None, solver) if isinstance(solver, Scheduler) else Halves(solver, None)


def carrier(plan: Plan, solver: AnySolver, road: int) -> Solver | Scheduler:
    """The solver that moves a road's traffic."""
    if isinstance(solver, Hybrid):
        return solver.vehicles if plan.division.roads[road] else solver.densities
    return solver


def tables_of(solver: Solver | Scheduler) -> Any:
    """Its `State` or its `Fleet`."""
    return solver.fleet if isinstance(solver, Scheduler) else solver.state


def replace_tables(solver: Solver | Scheduler, **tables: Any) -> None:
    """Give a solver other tables of the same types."""
    if isinstance(solver, Scheduler):
        solver.fleet = solver.fleet._replace(**tables)
    else:
        solver.state = solver.state._replace(**tables)


def plain(table: Any) -> NDArray[Any]:
    """A view of a table whose columns, by name, are ten times as quick to reach from Python."""
    return np.asarray(table)


def clock_time(solver: Solver | Scheduler) -> float:
    """The end of its last step."""
    return float(plain(tables_of(solver).clock)["time"][0])


def note_change(solver: Solver | Scheduler) -> None:
    """Tell any agents that what they know of the roads is out of date."""
    if isinstance(solver, Scheduler):
        plain(solver.fleet.clock)["revision"][0] += 1
        if solver.agents:
            solver.agents.catch_up()
