"""Count the vehicles into cells and roads."""

from typing import NamedTuple

import numpy as np

from macro.compiled.arrays import Flags, Floats, Ints
from macro.compiled.jit import inlined, kernel
from macro.measure.record import Record, Totals
from macro.measure.survey import Survey, longest_queues
from macro.roads.grid import Grid
from macro.roads.layout import Layout
from macro.roads.refinement import Refinement
from macro.roads.street_rows import NONE
from mesa_traffic.micro.drivers import is_queued, own_length
from mesa_traffic.micro.fleet import slots
from mesa_traffic.micro.rows import Fleet

# The fields of a record that add up over a road's links. The first three also give totals.
_BY_ROAD = "waiting", "on_road", "vehicle_metres", "entered", "left", "vehicle_seconds", "asked"
_WAITING, _ON_ROAD, _METRES, _ENTERED, _LEFT, _SECONDS, _ASKED = range(len(_BY_ROAD))


class Census:
    """Takes the records of one fleet."""

    def __init__(self, layout: Layout, grid: Grid, vehicle_length: float, fleet: Fleet) -> None:
        self._grid, self._vehicle_length = grid, vehicle_length
        self._platoon = vehicle_length / layout.network.jam_spacing
        self._departure_sums = np.append(0.0, np.cumsum(fleet.vehicles.departure))
        self._lay_out(layout, fleet, 0.0)
        self._initial_by_turn = self._metres_by_turn(fleet) if fleet.streets else np.zeros(0)

    def take(self, fleet: Fleet, time: float, seconds: float) -> Record:
        """The record at `time`. Its Ψ is ℓ/Δx times the agents in a cell, over the lanes."""
        wiring, platoon, clock = self._layout.wiring, self._platoon, fleet.clock[0]
        counts = self._count(fleet, time)
        waiting, on_road, metres = counts.by_road[:3].sum(axis=1).tolist()
        due, arrived = int(clock.due), int(clock.arrived)
        agent_seconds = clock.arrival_sum + (due - arrived) * time - self._departure_sums[due]
        totals = Totals(
            asked=platoon * due,
            waiting=platoon * waiting,
            on_road=platoon * on_road,
            arrived=platoon * arrived,
            vehicle_hours=platoon * float(agent_seconds) / 3600,
            vehicle_km=platoon * (metres + wiring.metres_across(fleet.links.left)) / 1000,
            updates=int(clock.updates),
            seconds=seconds,
        )
        return Record(
            time,
            totals,
            density=self._vehicle_length * counts.agents / self._grid.lane_metres,
            queue_length=wiring.along_roads(counts.queues),
            **dict(zip(_BY_ROAD, platoon * counts.by_road, strict=True)),
        )

    def take_over(
        self, old: Fleet, layout: Layout, fleet: Fleet, widened: Refinement | None
    ) -> None:
        """Count on in a fleet of `mesa_traffic.micro.transfer`, which may have more trips."""
        if len(fleet.vehicles) > len(old.vehicles):
            self._departure_sums = np.append(0.0, np.cumsum(fleet.vehicles.departure))
        if widened:
            self._lay_out(layout, fleet, widened.gathered(self._count(old).driven))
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

    def _lay_out(self, layout: Layout, fleet: Fleet, driven: Floats | float) -> None:
        """Count on this layout from now on. `driven` are the metres so far, by link."""
        self._layout, wiring, grid = layout, layout.wiring, self._grid
        fed = np.full(len(wiring.road), NONE)
        fed[layout.road_count : len(layout.links)] = layout.routes.entry_roads
        by_link = wiring.road, fed, wiring.offset, wiring.are_lanes, np.zeros(len(fed))
        self._places = _Places(*by_link, grid.first, grid.counts, grid.widths)
        self._places.initial_metres[:] = self._count(fleet).driven - driven

    def _count(self, fleet: Fleet, time: float = 0.0) -> "_Counts":
        by_road = np.zeros((len(_BY_ROAD), self._layout.road_count))
        links = len(fleet.links)
        counts = _Counts(np.zeros(len(self._grid)), np.zeros(links), np.zeros(links), by_road)
        _count(fleet, self._places, time, counts)
        return counts


class _Places(NamedTuple):
    road: Ints  # by link, as are the next four
    fed: Ints  # the road that an origin feeds
    offset: Floats
    is_lane: Flags
    initial_metres: Floats
    first: Ints  # by road, as are the rest: its cells
    number: Ints
    width: Floats


class _Counts(NamedTuple):
    agents: Floats  # by cell, each as its L / J
    driven: Floats  # by link, in metres since time 0
    queues: Floats  # by link
    by_road: Floats  # a row for each of `_BY_ROAD`


@kernel
def _count(fleet: Fleet, places: _Places, time: float, counts: _Counts) -> None:
    sums = counts.by_road
    for number, road in enumerate(places.road):
        link = fleet.links[number]
        present = link.tail - link.head
        if road == NONE:
            sums[_WAITING, places.fed[number]] = link.due + present
            sums[_ASKED, places.fed[number]] = link.due + present + link.left
            continue
        along, queue = _count_cells(fleet, places, number, counts.agents)
        counts.queues[number] = min(queue, link.length)
        counts.driven[number] = link.left * link.length + along - places.initial_metres[number]
        gone = link.arrived if places.is_lane[number] else link.left  # as in `Wiring.passed`
        sums[_ON_ROAD, road] += present
        sums[_METRES, road] += counts.driven[number]
        sums[_ENTERED, road] += link.entered - (link.left - gone)
        sums[_LEFT, road] += gone
        sums[_SECONDS, road] += link.seconds + present * time
    for road in range(len(places.first)):
        sums[_METRES, road] = max(sums[_METRES, road], 0.0)


@inlined
def _count_cells(fleet: Fleet, places: _Places, number: int, agents: Floats) -> tuple[float, float]:
    """Add a link's agents to their cells. Return the sum of their positions, and its queue."""
    link, road, offset = fleet.links[number], places.road[number], places.offset[number]
    here = fleet.positions[fleet.clock[0].side, link.head : link.tail]
    cells, last, width = agents[places.first[road] :], places.number[road] - 1, places.width[road]
    total = queue = 0.0
    for k in range(len(here)):
        along = max(here[k], 0.0)  # A way across has only positions before its start.
        length = own_length(fleet.drivers, fleet.labels[link.head + k])
        cells[min(int((offset + along) / width), last)] += length
        total += along
        if k >= link.followed:
            gap = here[k - link.followed] - here[k]
            queue += gap if is_queued(fleet, link, link.head + k, gap) else 0.0
    return total, queue / link.followed
