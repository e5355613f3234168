"""The vehicle solver, as Python sees it. It needs no Mesa."""

from time import perf_counter
from typing import NamedTuple, Protocol

import numpy as np

from macro.compiled.arrays import Floats, Ints
from macro.compiled.threads import Threads
from macro.measure.record import Record
from macro.measure.survey import Survey
from macro.roads.clock import is_before
from macro.roads.grid import Grid
from macro.roads.layout import Layout
from macro.roads.refinement import Refinement
from macro.roads.rows import EXIT
from macro.roads.street_rows import NONE
from mesa_traffic.micro import stepping
from mesa_traffic.micro.census import Census
from mesa_traffic.micro.draws import leg_after, no_draws
from mesa_traffic.micro.fleet import initial_fleet, repacked, slots
from mesa_traffic.micro.rows import Fleet
from mesa_traffic.micro.slots import has_spare_slots
from mesa_traffic.micro.timetable import belts_for, lay_belts

ENDLESS_PATH_SHOWN = 100
NO_ROAD = NONE


class Traffic(NamedTuple):
    """Every agent on a road, road by road and front first."""

    vehicle: Ints
    road: Ints  # the number of the road in the scenario
    position: Floats
    speed: Floats


class Agents(Protocol):
    """Python objects that stand for the vehicles, and under the agents engine drive them."""

    @property
    def drive(self) -> bool:
        """Whether they choose the speeds, in place of the compiled loop."""

    @property
    def customised(self) -> bool:
        """Whether they might drive otherwise than the compiled loop."""

    def step(self, until: float) -> None:
        """Drive one step towards `until`."""

    def catch_up(self) -> None:
        """Take note that the fleet has moved."""


class Scheduler:
    """Applies w* to all vehicles from the same old state, step after step."""

    def __init__(
        self,
        layout: Layout,
        grid: Grid,
        vehicle_length: float,
        dt: float,
        rng: np.random.Generator,
        threads: Threads,
    ) -> None:
        self.layout, self.dt, self._threads = layout, dt, threads
        self.fleet, self.roster = initial_fleet(layout, grid, vehicle_length, dt, rng)
        self.seconds = 0.0
        self.agents: Agents | None = None
        self.draws = no_draws()
        self._census = Census(layout, grid, vehicle_length, self.fleet)
        lay_belts(self.fleet)
        # Compile now, outside any timing.
        stepping.advance(self.fleet, 0.0, belts_for(self.fleet, 1))

    def advance(self, until: float) -> None:
        """Step up to the time `until`."""
        began = perf_counter()
        self.move(until)
        self.seconds += perf_counter() - began
        if self.agents:
            self.agents.catch_up()

    def move(self, until: float) -> None:
        """The same, without telling agents that only watch."""
        while is_before(self.fleet.clock[0], until):
            if not has_spare_slots(self.fleet):
                self.fleet = repacked(self.fleet)
            if self.agents and self.agents.drive:
                self.agents.step(until)
            else:
                parts = self._threads.crew_size(self.fleet.clock[0].moving)
                stepping.advance(self.fleet, until, belts_for(self.fleet, parts))

    def take_over(self, layout: Layout, fleet: Fleet, widened: Refinement | None = None) -> None:
        """Go on with a fleet of `mesa_traffic.micro.transfer`."""
        self._census.take_over(self.fleet, layout, fleet, widened)
        self.layout, self.fleet = layout, fleet
        fleet.clock.revision += 1
        if widened:
            lay_belts(fleet)
        if self.agents:
            self.agents.catch_up()

    def record(self, time: float) -> Record:
        """The densities, the counts by road and the totals. The fleet must have reached `time`."""
        return self._census.take(self.fleet, time, self.seconds)

    def survey(self) -> Survey | None:
        """The turns at signals and street nodes, if there are any."""
        return self._census.survey(self.fleet)

    def link_places(self) -> tuple[Ints, Floats]:
        """For each link, the road that it is part of and the metres along it at which it starts.

        An origin is part of `NO_ROAD`. All that shows a vehicle on a road goes through this.
        """
        return self.layout.wiring.road, self.layout.wiring.offset

    def speeds(self) -> Floats:
        """By slot: the speed over the last step or, at time 0, that of the first."""
        fleet = self.fleet
        if not fleet.clock.time[0]:
            fleet = fleet._replace(positions=fleet.positions.copy())
            stepping.follow_links(fleet, 0, 1)
        step, used = stepping.current_step(fleet), slice(fleet.clock.free[0])
        return (step.new[used] - step.old[used]) / step.dt

    def traffic(self) -> Traffic:
        """Every agent on a road, as arrays, without creating the agents."""
        (link, slot), (roads, offsets) = slots(self.fleet), self.link_places()
        on_road = roads[link] != NO_ROAD
        link, slot = link[on_road], slot[on_road]
        positions = offsets[link] + np.maximum(stepping.current_step(self.fleet).new[slot], 0)
        if self.layout.wiring.lanes:
            order = np.lexsort((-positions, roads[link]))
            link, slot, positions = link[order], slot[order], positions[order]
        labels = self.fleet.labels[slot].astype(np.int64)
        return Traffic(labels, roads[link], positions, self.speeds()[slot])

    def path(self, label: int) -> tuple[str, ...]:
        """The ids of a vehicle's roads."""
        fleet, roads = self.fleet, self.layout.network.roads
        numbers: list[int] = []
        ahead, key = -int(fleet.vehicles.hop[label]), int(fleet.vehicles.key[label])
        leg = int(self.roster.first_leg[label])
        while leg != EXIT and ahead <= ENDLESS_PATH_SHOWN:
            numbers.append(fleet.legs[leg].link)
            ahead += fleet.legs[leg].drawn
            leg = int(leg_after(fleet.legs, leg, key, len(numbers), self.draws, label))
        return tuple(roads[number].id for number in numbers if number < len(roads))

    def wanted_turns(self) -> list[tuple[int, int]]:
        """The (road, next road) numbers of the front vehicles."""
        fleet, links = self.fleet, self.fleet.links
        occupied = (self.layout.wiring.road != NO_ROAD) & (links.tail > links.head)
        front = fleet.labels[links.head[occupied]]
        turns = fleet.turns[fleet.legs.turn[fleet.vehicles.leg[front]]]
        turns = turns[turns.exit != EXIT]
        return list(zip(turns.link.tolist(), turns.exit.tolist(), strict=True))
