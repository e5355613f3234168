"""Count the traffic near signals, by the turn that it will take there, at either scale."""

from typing import NamedTuple

from macro.compiled.arrays import Floats, Numbers
from macro.compiled.jit import inlined, kernel
from macro.compiled.tables import Row, Table
from macro.density.rows import Asking, Bundle, CellLink, Event, Tally
from macro.roads.rows import EXIT, Leg
from macro.roads.street_rows import NONE
from mesa_traffic.micro.rows import FleetClock, FleetLink, Trip
from mesa_traffic.simulation.control.lights.rows import (
    AT_START,
    COMING,
    NEAR,
    PASSED,
    PRESENT,
    SPEEDS,
    STANDING,
)

# Of the trips that wait to enter, those count that were asked within so many seconds of the first.
_BACKLOG = 60.0
_EMPTY = 1e-9  # metres of traffic


class Watched(Row):
    """A link on which traffic is counted."""

    link: int
    road: int  # NONE for an origin or a way
    rest: float  # metres from its start to the end of the road that its traffic's legs are on
    start: float  # where on its road it begins
    last: bool  # whether its traffic leaves the road from it
    origin: bool


class View(NamedTuple):
    """What the detectors see of a layout."""

    watched: Table[Watched]
    # By turn: the metres within which traffic is near. 0 without a light, and negative at a light
    # that does not count.
    zones: Floats
    lengths: Floats  # by road
    reach: float  # metres before a line, and after it
    unit: float  # the real vehicles in one agent, or in one metre of traffic


class Agents(NamedTuple):
    """The parts of a fleet that are read."""

    clock: Table[FleetClock]
    links: Table[FleetLink]
    legs: Table[Leg]
    vehicles: Table[Trip]
    labels: Numbers
    waiting: Numbers
    positions: Floats


class Densities(NamedTuple):
    """The parts of the densities' state that are read."""

    links: Table[CellLink]
    legs: Table[Leg]  # the layout's
    originals: Numbers
    bundles: Table[Bundle]
    tallies: Table[Tally]
    events: Table[Event]
    rates: Table[Asking]
    density: Floats
    felt: Floats  # by cell
    time: float


@inlined
def _signal_ahead(view: View, legs: Table[Leg], leg: int, metres: float) -> tuple[int, float]:
    """The turn at the next light, if it counts and is within reach, and the distance to it."""
    while metres < view.reach:
        turn, after = legs[leg].turn, legs[leg].next
        if view.zones[turn] > 0:
            return int(turn), metres
        if view.zones[turn] < 0 or after == EXIT or legs[after].fan > 1:
            break
        leg, metres = after, metres + max(view.lengths[legs[after].link], 1.0)
    return NONE, metres


@inlined
def _count_at(
    view: View, legs: Table[Leg], leg: int, metres: float, vehicles: float, seen: Floats
) -> None:
    turn, metres = _signal_ahead(view, legs, leg, metres)
    if turn != NONE:
        seen[COMING, turn] += vehicles
        seen[NEAR, turn] += vehicles if metres <= view.zones[turn] else 0.0


@kernel
def count_agents(view: View, fleet: Agents, seen: Floats) -> None:
    """Add the vehicles to `seen`, but for those that have passed."""
    clock = fleet.clock[0]
    old, new = fleet.positions[1 - clock.side], fleet.positions[clock.side]
    for watched in view.watched:
        link = fleet.links[watched.link]
        for slot in range(link.head, link.tail):
            leg = fleet.vehicles[fleet.labels[slot]].leg
            _count_at(view, fleet.legs, leg, watched.rest - new[slot], view.unit, seen)
            if watched.road == NONE:
                continue
            speed = max(new[slot] - old[slot], 0.0) / clock.length if clock.time else link.speed
            # Below the speed at capacity, traffic is as a mix of some that stands and some at that.
            standing = view.unit * max(1 - speed * link.lanes * link.critical / link.capacity, 0.0)
            turn = fleet.legs[leg].turn
            seen[PRESENT, turn] += view.unit
            seen[STANDING, turn] += standing
            seen[SPEEDS, turn] += view.unit * min(speed / link.speed, 1.0)
            if watched.start + new[slot] < view.reach:
                seen[AT_START, watched.road] += standing
        for label in fleet.waiting[link.next_waiting : link.next_waiting + link.due]:
            first = fleet.vehicles[fleet.waiting[link.next_waiting]]
            if fleet.vehicles[label].departure > first.departure + _BACKLOG:
                break
            _count_at(view, fleet.legs, fleet.vehicles[label].leg, 0.0, view.unit, seen)


@kernel
def count_densities(view: View, state: Densities, seen: Floats) -> None:
    """Add the densities to `seen`."""
    for watched in view.watched:
        link = state.links[watched.link]
        for number in range(link.first_bundle, link.end_bundle if watched.last else 0):
            turn = state.legs[state.originals[state.bundles[number].first_leg]].turn
            seen[PASSED, turn] += view.unit * state.tallies[number].left
        if watched.origin:
            _count_backlog(view, state, link, seen)
        if link.mass > _EMPTY:
            for population in range(link.populations):
                _count_cells(view, state, watched, population, seen)


@inlined
def _count_cells(
    view: View, state: Densities, watched: Watched, population: int, seen: Floats
) -> None:
    link = state.links[watched.link]
    leg, width = state.originals[link.first_leg + population], link.length / link.cells
    beyond = watched.rest if watched.road == NONE else watched.rest - link.length
    ahead, beyond = _signal_ahead(view, state.legs, leg, beyond)
    for cell in range(link.cells):
        density = state.density[link.first_value + cell * link.populations + population]
        vehicles = view.unit * density * link.volume
        if ahead != NONE:
            metres = beyond + (link.cells - 1 - cell) * width
            seen[COMING, ahead] += vehicles * _part(view.reach - metres, width)
            seen[NEAR, ahead] += vehicles * _part(view.zones[ahead] - metres, width)
        if watched.road != NONE and vehicles > 0:
            felt, critical = max(state.felt[link.first_cell + cell], 1e-12), link.critical
            standing = _part(felt - critical, felt * (1 - critical))
            at_capacity = link.capacity / (link.lanes * critical * link.speed)
            speed = 1 - (1 - at_capacity) * felt / critical
            turn = state.legs[leg].turn
            seen[PRESENT, turn] += vehicles
            seen[STANDING, turn] += vehicles * standing
            seen[SPEEDS, turn] += vehicles * (at_capacity * (1 - standing) if standing else speed)
            inside = _part(view.reach - watched.start - cell * width, width)
            seen[AT_START, watched.road] += vehicles * standing * inside


@inlined
def _count_backlog(view: View, state: Densities, origin: CellLink, seen: Floats) -> None:
    end = min(state.time, origin.served + _BACKLOG)
    if end <= origin.served:
        return
    for leg in range(origin.first_leg, origin.end_leg):
        asked = state.rates[leg].rate * (end - origin.served)
        _count_at(view, state.legs, leg, 0.0, view.unit * asked, seen)
    for event in state.events[origin.next_event : origin.end_event]:
        if event.time >= end:
            break
        asked = event.rate * (end - max(event.time, origin.served))
        _count_at(view, state.legs, event.leg, 0.0, view.unit * asked, seen)


@inlined
def _part(some: float, whole: float) -> float:
    return min(max(some / whole, 0.0), 1.0)
