"""Speed limits that change during a run.

Under the triangular law a limit only cuts off the faster speeds: the congested branch stays, and
the capacity is the flow that it has at the limit. Any other law is scaled, as by its road's speed.
"""

from typing import NamedTuple

import numpy as np

from macro.density.solver import Solver
from macro.density.state import NARROWEST_CELL
from macro.errors import InputError
from macro.roads.clock import round_step
from macro.roads.laws import QUEUE_SPEED, TRIANGULAR, law_on
from macro.roads.network import RANGES
from macro.roads.rules import DECLARED
from macro.roads.spacing import car_equivalents
from mesa_traffic.micro.scheduler import Scheduler
from mesa_traffic.simulation.control.actuator import AnySolver
from mesa_traffic.simulation.control.halves import carrier, halves, note_change, plain, tables_of
from mesa_traffic.simulation.hybrid.parts import stubs
from mesa_traffic.simulation.hybrid.solver import Hybrid
from mesa_traffic.simulation.plan import Plan


class Diagram(NamedTuple):
    """One lane's fundamental diagram."""

    speed: float
    wave: float
    critical: float
    capacity: float
    law: int

    def limited(self, speed: float) -> "Diagram":
        """The diagram at another free speed."""
        if speed == self.speed:
            return self
        if self.law == TRIANGULAR:
            critical = self.wave / (speed + self.wave)
            return Diagram(speed, self.wave, critical, speed * critical, self.law)
        ratio = speed / self.speed
        return Diagram(speed, self.wave * ratio, self.critical, self.capacity * ratio, self.law)


class Limit:
    """The speed limit of one road, at one scale."""

    def __init__(self, plan: Plan, solver: AnySolver, road: int) -> None:
        self._plan, self._solver, self._road = plan, solver, road
        link = plan.network.links[road]
        numbers = link.speed, link.wave, link.critical, link.capacity / link.lanes
        speed, wave, critical, capacity = map(float, numbers)
        self.own = self.now = Diagram(speed, wave, critical, capacity, int(link.law))
        self._links: list[tuple[int, float]] = []  # each with its own capacity

    def check(self, limit: float) -> None:
        """Refuse a limit that the road cannot have, or that the step is too long for."""
        plan, (low, high) = self._plan, RANGES["speed"]
        place = f"road {plan.network.roads[self._road].id!r}"
        if plan.network.roads[self._road].connector:
            raise InputError(f"{place} is a connector, which has no speed. Use capacity_factor.")
        if not low <= limit <= high:
            raise InputError(f"{place}: speed must be from {low:g} to {high:g}, not {limit:g}")
        diagram = self._diagram(limit)
        if diagram.speed <= self.own.speed:
            return
        solver = carrier(plan, self._solver, self._road)
        if isinstance(solver, Scheduler):
            name, longest = "dt", self._vehicles_step(diagram)
        else:
            name, longest = "macro_dt", self._densities_step(solver, diagram)
        if solver.dt > longest * (1 + 1e-9):
            raise InputError(
                f"{place}: a speed of {limit:g} m/s would make the step of {solver.dt:g} s "
                f"unstable. Start the run with {name} = {round_step(longest):.6g} or less, or "
                "give the road its highest speed and lower that at time 0."
            )

    def set(self, limit: float) -> None:
        """Change the road's links. The ways across the junction at its end keep their times."""
        self.now = self._diagram(limit)
        self._write()

    def rewire(self) -> None:
        """Find the road's links anew, and give them the limit."""
        self._links = []
        if self.now != self.own:
            self._write()

    def _write(self) -> None:
        diagram = self.now
        for solver in halves(self._solver).present:
            links = plain(tables_of(solver).links)
            for link, capacity in self._own_links(solver):
                links["speed"][link], links["wave"][link] = diagram.speed, diagram.wave
                links["critical"][link] = diagram.critical
                links["capacity"][link] = capacity * (diagram.capacity / self.own.capacity)
                if isinstance(solver, Scheduler):
                    self._fit_vehicles(solver, link)
                else:
                    self._fit_densities(solver, link)
            note_change(solver)

    def _diagram(self, limit: float) -> Diagram:
        return self.own.limited(self._plan.scenario.drivers.cruising(limit))

    def _own_links(self, solver: Solver | Scheduler) -> list[tuple[int, float]]:
        """The road's lanes, its origin and any stub."""
        layout, wiring = solver.layout, solver.layout.wiring
        if not self._links:
            links = np.flatnonzero((wiring.road == self._road) & ~wiring.ways).tolist()
            origins = np.flatnonzero(np.equal(layout.routes.entry_roads, self._road))
            links += (layout.road_count + origins).tolist()
            if isinstance(self._solver, Hybrid):
                division = self._plan.division
                links += stubs(division)[division.approaches == self._road].tolist()
            self._links = list(zip(links, wiring.links.capacity[links].tolist(), strict=True))
        return self._links

    def _fit_densities(self, solver: Solver, link: int) -> None:
        links = plain(solver.state.links)
        if self.now.law == TRIANGULAR:
            links["queue_density"][link] = self._queue_density
        if self.now.speed > self.own.speed:  # A short road must not throttle the greater flow.
            passing = 2 * links["capacity"][link] * solver.dt
            links["storage"][link] = max(links["storage"][link], passing)

    def _fit_vehicles(self, solver: Scheduler, link: int) -> None:
        links, now, classes = plain(solver.fleet.links), self.now, self._plan.network.classes
        headway, sight = self._plan.vehicle_length / links["capacity"][link], 1 + 1e-9
        if solver.fleet.drivers:
            used = np.flatnonzero(np.bincount(solver.layout.legs.kind, minlength=1)).tolist() or [0]
            law, kinds = (
                law_on(solver.fleet.law, now),
                [*zip(classes.lengths, classes.gaps, strict=True)],
            )
            headway *= min(car_equivalents(law, now, *kinds[k], 0.0) for k in used)
            sight *= max(max(kinds[k][0], kinds[k][1] * (1 + classes.hesitation)) for k in used)
        links["headway"][link] = headway
        if now.law == TRIANGULAR:
            jam_gap = links["jam_gap"][link]
            links["sight"][link], links["pace"][link] = jam_gap / now.critical * sight, now.speed
            links["queue_gap"][link] = jam_gap / self._queue_density

    @property
    def _queue_density(self) -> float:
        return 1 / (1 + QUEUE_SPEED * (1 / self.now.critical - 1))

    def _vehicles_step(self, diagram: Diagram) -> float:
        """The plan's bounds. A wave that the limit leaves alone has been allowed for."""
        wiring, classes = self._plan.layout.wiring, self._plan.network.classes
        lanes = wiring.links.lanes[(wiring.road == self._road) & ~wiring.ways]
        jam_gap = self._plan.vehicle_length * float((np.ceil(lanes - 1e-9).clip(1) / lanes).min())
        gap, length = float(classes.gaps.min()), float(classes.lengths.min())
        overtaking = min(gap, length) * jam_gap / diagram.capacity
        stable = gap * jam_gap / diagram.wave
        return overtaking if diagram.wave == self.own.wave else min(stable, overtaking)

    def _densities_step(self, solver: Solver, diagram: Diagram) -> float:
        """No wave may cross a cell within a step, except on a link that was built for it."""
        layout, grid, road = self._plan.layout, self._plan.grid, self._road
        wave, links = diagram.wave * self._plan.network.classes.wave_factor, solver.state.links
        longest = np.inf
        for link, _ in self._own_links(solver):
            if not links.short[link]:
                width = links.length[link] / links.cells[link]
                longest = min(longest, width / max(diagram.speed, wave))
        if grid.widths[road] >= NARROWEST_CELL * grid.wanted[road]:
            rules = layout.links.rule[layout.turns.link[layout.turns.exit == road]].tolist()
            buffered = sum(not DECLARED[rule].shares_supply for rule in rules)
            longest = min(longest, grid.widths[road] / (max(buffered, 1) * wave))
        return float(longest)
