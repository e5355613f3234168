"""Count the vehicles into cells and roads."""

from typing import NamedTuple

import numpy as np

from macro.compiled.arrays import Floats, Ints
from macro.compiled.jit import inlined, kernel
from macro.compiled.tables import Row, Table, table
from macro.measure.record import Record, Totals
from macro.measure.survey import Survey, longest_queues
from macro.roads.grid import Grid
from macro.roads.layout import Layout
from macro.roads.refinement import Refinement
from macro.roads.street_rows import NONE
from mesa_traffic.micro.drivers import is_queued, own_length
from mesa_traffic.micro.fleet import slots
from mesa_traffic.micro.rows import Fleet, FleetClock

# The fields of a `Record` that are by road, in its order.
_QUANTITIES = 8
_ON_ROAD, _ENTERED, _LEFT, _SECONDS, _METRES, _QUEUE, _ASKED, _WAITING = range(_QUANTITIES)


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
        counts, platoon = self._count(fleet, time), self._platoon
        due, arrived, waiting, on_road, metres, agent_seconds, updates = counts.totals.tolist()
        agent_seconds -= self._departure_sums.item(int(due))
        vehicles = platoon * due, platoon * waiting, platoon * on_road, platoon * arrived
        hours, km = platoon * agent_seconds / 3600, platoon * metres / 1000
        totals = Totals(*vehicles, hours, km, int(updates), seconds)
        return Record(time, totals, counts.density, *counts.by_road)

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
        places = table(_Place, len(wiring.road))
        places.road, places.offset, places.is_lane = wiring.road, wiring.offset, wiring.are_lanes
        places.fed[:] = NONE
        places.fed[layout.road_count : len(layout.links)] = layout.routes.entry_roads
        places.across[wiring.ways] = wiring.way_lengths
        links, firsts, roads = wiring.side_by_side
        places.stage[links] = np.repeat(np.arange(len(firsts)), np.diff(firsts, append=len(links)))
        cells = grid.first, grid.counts, grid.widths, grid.lane_metres
        self._map = _Map(places, roads, *cells, self._vehicle_length, self._platoon)
        places.initial_metres = self._count(fleet).driven - driven

    def _count(self, fleet: Fleet, time: float = 0.0) -> "_Counts":
        counts = _Counts(
            np.zeros(len(self._grid)),
            np.zeros((_QUANTITIES, self._layout.road_count)),
            np.zeros(7),
            np.zeros(len(fleet.links)),
            np.zeros(len(self._map.stage_roads)),
        )
        _count(fleet, self._map, time, counts)
        return counts


class _Place(Row):
    """Where a link's vehicles count."""

    road: int  # NONE for an origin, or a stub of a hybrid run
    fed: int  # the road that an origin feeds
    stage: int  # the links that lie side by side have the same
    is_lane: bool
    offset: float
    across: float  # the metres across its junction, for a way
    initial_metres: float


class _Map(NamedTuple):
    places: Table[_Place]
    stage_roads: Ints
    first: Ints  # by road, as are the next two: its cells
    number: Ints
    width: Floats
    lane_metres: Floats  # by cell
    vehicle_length: float
    platoon: float


class _Counts(NamedTuple):
    density: Floats
    by_road: Floats
    totals: Floats  # in agents, as `take` unpacks them
    driven: Floats  # by link, in metres since time 0
    queues: Floats  # by stage


@kernel
def _count(fleet: Fleet, where: _Map, time: float, counts: _Counts) -> None:
    """All in one call, since a small network takes less time to step than numpy to be called."""
    sums, across = counts.by_road, 0.0
    for number, place in enumerate(where.places):
        link, road = fleet.links[number], place.road
        present = link.tail - link.head
        if place.fed != NONE:
            sums[_WAITING, place.fed] = link.due + present
            sums[_ASKED, place.fed] = link.due + present + link.left
        if road == NONE:
            continue
        along, queue = _count_cells(fleet, where, number, counts.density)
        counts.queues[place.stage] = max(counts.queues[place.stage], min(queue, link.length))
        counts.driven[number] = link.left * link.length + along - place.initial_metres
        across += link.left * place.across
        gone = link.arrived if place.is_lane else link.left  # as in `Wiring.passed`
        sums[_ON_ROAD, road] += present
        sums[_ENTERED, road] += link.entered - (link.left - gone)
        sums[_LEFT, road] += gone
        sums[_SECONDS, road] += link.seconds + present * time
        sums[_METRES, road] += counts.driven[number]
    _add_totals(fleet.clock[0], time, across, counts)
    for quantity in range(_QUANTITIES):
        for road in range(len(where.first)):
            sums[quantity, road] *= where.platoon
    for stage, road in enumerate(where.stage_roads):
        sums[_QUEUE, road] += counts.queues[stage]
    for cell, metres in enumerate(where.lane_metres):
        counts.density[cell] = where.vehicle_length * counts.density[cell] / metres


@inlined
def _add_totals(clock: FleetClock, time: float, across: float, counts: _Counts) -> None:
    sums, totals = counts.by_road, counts.totals
    waiting = on_road = metres = 0.0
    for road in range(sums.shape[1]):
        sums[_METRES, road] = max(sums[_METRES, road], 0.0)
        waiting += sums[_WAITING, road]
        on_road += sums[_ON_ROAD, road]
        metres += sums[_METRES, road]
    totals[0], totals[1], totals[2], totals[3] = clock.due, clock.arrived, waiting, on_road
    totals[4], totals[5] = metres + across, clock.arrival_sum + (clock.due - clock.arrived) * time
    totals[6] = clock.updates


@inlined
def _count_cells(fleet: Fleet, where: _Map, number: int, agents: Floats) -> tuple[float, float]:
    """Add a link's agents to their cells. Return the sum of their positions, and its queue."""
    link, road, offset = fleet.links[number], where.places[number].road, where.places[number].offset
    here = fleet.positions[fleet.clock[0].side, link.head : link.tail]
    cells, last, width = agents[where.first[road] :], where.number[road] - 1, where.width[road]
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
