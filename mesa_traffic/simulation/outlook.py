"""How long a run is likely to take on the clock, and which flag would shorten it.

The work is counted beforehand, and priced as on the machine of docs/performance.md. Queues and a
slower machine add to it, so a run that falls far behind is judged again by its own pace.
"""

from collections.abc import Callable
from functools import cached_property
from time import perf_counter

import numpy as np

from macro.density.solver import Solver
from macro.packets.solver import PacketSolver
from mesa_traffic.simulation.forecast import Forecast
from mesa_traffic.simulation.hybrid.solver import Hybrid
from mesa_traffic.simulation.scheme import needs_literal
from mesa_traffic.simulation.simulation import Simulation

LONG = 15.0  # seconds. Of a shorter run nothing is said.
# Seconds for each unit of work in a step, or for each time that a vehicle crosses a node.
VEHICLE, AGENT, OCCUPIED_ROAD, CROSSING = 0.7e-9, 4e-6, 50e-9, 300e-9
CELL, POPULATION, LINK, SHORT_LINK = 1e-9, 2e-9, 100e-9, 200e-9
PACKET_CELL, PACKET_LINK = 5e-9, 60e-9
SECOND_ORDER = 4  # times the work of each cell or vehicle, with classes or hesitation
STREETS = 4  # times that of each link or crossing
CACHED_LINKS, MOST_UNCACHED = 3000, 8  # With more links each is dearer, by up to this factor.
LONG_PATH = 200  # roads
_PLATOON, _CELLS = 5, 2  # the factors that are suggested


class Outlook:
    """Tells the user before a long run, and again whenever it proves twice as long as was said."""

    def __init__(self, simulation: Simulation, tell: Callable[[str], object] | None) -> None:
        self._simulation, self._tell = simulation, tell
        self._start, self._began = simulation.time, perf_counter()
        plan = simulation.plan
        self._span = max(plan.horizon - simulation.time, 0.0) if simulation.running else 0.0
        self._streets = 1 if plan.layout.wiring.streets is None else STREETS
        self._said = 0.0  # the seconds of the whole run
        if tell and self._densities() + self._vehicles_at_most() >= LONG and self.seconds >= LONG:
            self._said = self.seconds
            tell(f"This run is likely to take about {_spoken(self._said)}.{self._advice(1.0)}")

    @property
    def seconds(self) -> float:
        """What the count of the work comes to."""
        return self._together(self._vehicles(), self._densities())

    def review(self) -> None:
        """Judge the rest of the run by its pace so far."""
        spent, done = perf_counter() - self._began, self._simulation.time - self._start
        if self._tell and spent >= LONG / 2 and done > 0 and self._simulation.running:
            whole = spent * max(self._span / done, 1.0)
            if whole > 2 * self._said and whole - spent >= LONG:
                self._said, advice = whole, self._advice(whole / max(self.seconds, 1e-9))
                rest = _spoken(whole - spent)
                self._tell(f"At its present pace this run needs about {rest} more.{advice}")

    def _advice(self, pace: float) -> str:
        """`pace` is the real time over the counted."""
        ways = [
            f"{flag} (about {_spoken(pace * shorter)})"
            for flag, shorter in self._options().items()
            if shorter < 0.7 * self.seconds
        ]
        return f" To shorten it, use {' or '.join(ways[:2])}." if ways else ""

    def _options(self) -> dict[str, float]:
        """Flags, and the seconds with each. Those that change the result least come first."""
        simulation, plan = self._simulation, self._simulation.plan
        vehicles, densities, options = self._vehicles(), self._densities(), {}
        agents = simulation.scheduler.agents if plan.has_vehicles else None
        if agents and agents.drive and not agents.customised:
            options["--engine fast"] = self._together(self._vehicles(fast=True), densities)
        if "macro" in plan.scales and not needs_literal(plan, simulation.scenario):
            options["--scheme packets"] = self._together(vehicles, self._densities(packets=True))
        if len(plan.scales) > 1:
            options |= {"--scale micro": vehicles, "--scale macro": densities}
        platoon, cell = _PLATOON * plan.platoon, _CELLS * plan.grid.cell_length
        return options | {
            f"--platoon {platoon:.3g}": self._together(self._vehicles(_PLATOON), densities),
            f"--cell-length {cell:.3g}": self._together(vehicles, self._densities(_CELLS)),
        }

    def _together(self, vehicles: float, densities: float) -> float:
        plan = self._simulation.plan
        side_by_side = plan.scenario.threads > 1 and len(plan.scales) > 1
        return max(vehicles, densities) if side_by_side else vehicles + densities

    @cached_property
    def _forecast(self) -> Forecast:
        plan = self._simulation.plan
        return Forecast(plan.layout, plan.scenario.signals, plan.duration)

    def _vehicles_at_most(self) -> float:
        """A generous bound, which spares most runs the forecast."""
        simulation, plan = self._simulation, self._simulation.plan
        if not plan.has_vehicles:
            return 0.0
        fleet, steps = simulation.scheduler.fleet, self._span / plan.dt
        agents, used = len(fleet.vehicles), fleet.links.end_leg > fleet.links.first_leg
        moving = (agents * self._move(False) + min(agents, used.sum()) * OCCUPIED_ROAD) * steps
        return float(moving + agents * LONG_PATH * CROSSING * self._streets)

    def _move(self, fast: bool) -> float:
        if self._simulation.engine == "agents" and not fast:
            return AGENT
        return VEHICLE * (SECOND_ORDER if self._simulation.plan.network.classes.active else 1)

    def _vehicles(self, larger: float = 1, fast: bool = False) -> float:
        """The seconds that the vehicles need, with a platoon so many times larger."""
        plan = self._simulation.plan
        if not plan.has_vehicles or not self._span:
            return 0.0
        forecast = self._forecast
        roads = plan.division.roads if "hybrid" in plan.scales else slice(None)
        platoon, dt = larger * plan.platoon, plan.dt * (1 if plan.scenario.micro.dt else larger)
        moves = forecast.vehicle_seconds[roads] / platoon / dt
        seconds = (
            moves.sum() * self._move(fast)
            + np.minimum(moves, plan.horizon / dt).sum() * OCCUPIED_ROAD
            + forecast.vehicles[roads].sum() / platoon * CROSSING * self._streets
        )
        return float(seconds) * self._span / plan.horizon

    def _densities(self, longer: float = 1, packets: bool = False) -> float:
        """The seconds that the densities need, with cells so many times longer."""
        solvers = self._simulation.solvers
        solver = solvers.get("macro") or solvers.get("hybrid")
        solver = solver.densities if isinstance(solver, Hybrid) else solver
        if not isinstance(solver, Solver):
            return 0.0
        links = solver.state.links
        used = links.populations > 0
        cells, populations = np.maximum(links.cells[used] / longer, 1), links.populations[used]
        if packets or isinstance(solver, PacketSolver):
            step = cells.sum() * PACKET_CELL + used.sum() * PACKET_LINK
        else:
            step = cells.sum() * CELL + cells @ (populations - 1) * POPULATION
            step *= SECOND_ORDER if solver.state.mixture else 1
            dearer = self._streets * min(max(used.sum() / CACHED_LINKS, 1), MOST_UNCACHED)
            step += dearer * (used.sum() * LINK + used[solver.state.short].sum() * SHORT_LINK)
        dt = solver.dt * (1 if self._simulation.plan.scenario.macro.dt else longer)
        return float(step) * self._span / dt


def _spoken(seconds: float) -> str:
    """A time to one or two figures, which is all that is known of it."""
    for unit, size, below in (("s", 1, 90), ("minutes", 60, 90), ("hours", 3600, 48)):
        if (count := seconds / size) < below:
            return f"{max(round(count), 1) if count < 15 else 5 * round(count / 5)} {unit}"
    return f"{seconds / 86_400:,.0f} days"
