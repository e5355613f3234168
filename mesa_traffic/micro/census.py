"""Count the vehicles into cells and roads."""

from typing import NamedTuple

import numpy as np

from macro.compiled.arrays import Floats, Ints
from macro.compiled.jit import kernel
from macro.measure.record import Record, Totals
from macro.measure.survey import Survey, longest_queues
from macro.roads.grid import Grid
from macro.roads.layout import Layout
from macro.roads.refinement import Refinement
from macro.roads.street_rows import NONE
from mesa_traffic.micro.drivers import is_queued, own_length
from mesa_traffic.micro.fleet import slots
from mesa_traffic.micro.rows import Fleet


class Census:
    """Takes the records of one fleet."""

    def __init__(self, layout: Layout, grid: Grid, vehicle_length: float, fleet: Fleet) -> None:
        self._layout, self._grid, self._vehicle_length = layout, grid, vehicle_length
        self._platoon = vehicle_length / layout.network.jam_spacing
        self._departure_sums = np.append(0.0, np.cumsum(fleet.vehicles.departure))
        self._initial_metres = self._count(fleet)[1]
        self._initial_by_turn = self._metres_by_turn(fleet) if fleet.streets else np.zeros(0)

    def take(self, fleet: Fleet, time: float, seconds: float) -> Record:
        """The record at `time`. Its Ψ is ℓ/Δx times the agents in a cell, over the lanes."""
        layout, platoon, clock, links = self._layout, self._platoon, fleet.clock[0], fleet.links
        wiring, present = layout.wiring, links.tail - links.head
        agents, positions, queues = self._count(fleet)
        on_road = wiring.by_road(present)
        waiting = layout.by_entry_road(links.due + present)
        driven = links.left * links.length + positions - self._initial_metres
        metres = np.maximum(wiring.by_road(driven), 0)
        entered, left = wiring.passed(links.entered, links.left, links.arrived)
        travelling = (clock.due - clock.arrived) * time
        agent_seconds = clock.arrival_sum + travelling - self._departure_sums[clock.due]
        totals = Totals(
            asked=platoon * int(clock.due),
            waiting=platoon * float(waiting.sum()),
            on_road=platoon * int(on_road.sum()),
            arrived=platoon * int(clock.arrived),
            vehicle_hours=platoon * float(agent_seconds) / 3600,
            vehicle_km=platoon * (float(metres.sum()) + wiring.metres_across(links.left)) / 1000,
            updates=int(clock.updates),
            seconds=seconds,
        )
        return Record(
            time,
            totals,
            density=self._vehicle_length * agents / self._grid.lane_metres,
            on_road=platoon * on_road,
            entered=platoon * entered,
            left=platoon * left,
            vehicle_seconds=platoon * wiring.by_road(links.seconds + present * time),
            vehicle_metres=platoon * metres,
            queue_length=wiring.along_roads(np.minimum(queues, links.length)),
            asked=platoon * (waiting + layout.by_entry_road(links.left)),
            waiting=platoon * waiting,
        )

    def take_over(
        self, old: Fleet, layout: Layout, fleet: Fleet, widened: Refinement | None
    ) -> None:
        """Count on in a fleet of `mesa_traffic.micro.transfer`, which may have more trips."""
        if len(fleet.vehicles) > len(old.vehicles):
            self._departure_sums = np.append(0.0, np.cumsum(fleet.vehicles.departure))
        if widened:
            driven = old.links.left * old.links.length + self._count(old)[1] - self._initial_metres
            self._layout, links = layout, fleet.links
            crossed = links.left * links.length
            self._initial_metres = crossed + self._count(fleet)[1] - widened.gathered(driven)
            if fleet.streets:
                self._initial_by_turn = widened.by_turn(self._initial_by_turn)

    def survey(self, fleet: Fleet) -> Survey | None:
        """The turns at signals and street nodes, if there are any."""
        if fleet.streets is None:
            return None
        counts, streets = fleet.streets.counts, fleet.streets.streets
        roads = self._layout.links[self._layout.turns.link]
        seconds = counts.seconds + (counts.entered - counts.left) * fleet.clock[0].time
        metres = counts.left * (roads.length + streets.crossings.length)
        metres += self._metres_by_turn(fleet) - self._initial_by_turn
        return Survey(
            self._platoon * counts.left,
            self._platoon * (seconds - metres / roads.speed),
            longest_queues(self._layout, streets),
        )

    def _metres_by_turn(self, fleet: Fleet) -> Floats:
        """How far along their roads the vehicles are, added up by the turn that they will take."""
        link, slot = slots(fleet)
        along = np.maximum(fleet.positions[fleet.clock[0].side, slot], 0)
        turn = fleet.legs.turn[fleet.vehicles.leg[fleet.labels[slot]]]
        along += self._layout.wiring.offset[link]
        return np.bincount(turn, along, len(fleet.turns)).astype(float)

    def _count(self, fleet: Fleet) -> tuple[Floats, Floats, Floats]:
        """By cell the agents' L / J, and by link the sum of their positions and the queue."""
        grid, wiring = self._grid, self._layout.wiring
        agents = np.zeros(len(grid))
        positions, queues = np.zeros((2, len(fleet.links)))
        cells = _Cells(wiring.road, wiring.offset, grid.first, grid.counts, grid.widths)
        _count(fleet, cells, agents, positions, queues)
        return agents, positions, queues


class _Cells(NamedTuple):
    road: Ints  # by link, as is the offset
    offset: Floats
    first: Ints  # by road, as are the rest
    number: Ints
    width: Floats


@kernel
def _count(fleet: Fleet, cells: _Cells, agents: Floats, positions: Floats, queues: Floats) -> None:
    for number, road in enumerate(cells.road):
        if road == NONE:
            continue
        link, offset, width = fleet.links[number], cells.offset[number], cells.width[road]
        here = fleet.positions[fleet.clock[0].side, link.head : link.tail]
        counts, last = agents[cells.first[road] :], cells.number[road] - 1
        total = queue = 0.0
        for k in range(len(here)):
            along = max(here[k], 0.0)  # A way across has only positions before its start.
            length = own_length(fleet.drivers, fleet.labels[link.head + k])
            counts[min(int((offset + along) / width), last)] += length
            total += along
            if k >= link.followed:
                gap = here[k - link.followed] - here[k]
                queue += gap if is_queued(fleet, link, link.head + k, gap) else 0.0
        positions[number], queues[number] = total, queue / link.followed
