"""Build the fleet, whose arrays own the vehicles' state."""

import math

import numpy as np

from macro.compiled.arrays import Floats, Ints, places, spans
from macro.compiled.jit import kernel
from macro.compiled.tables import Table, extended, table
from macro.roads.grid import Grid
from macro.roads.laws import TRIANGULAR, queue_density
from macro.roads.layout import Layout
from macro.roads.rows import Leg
from macro.roads.rules import STREET
from macro.roads.street_rows import NONE
from mesa_traffic.micro.classes import dealt_fans, rested_drivers
from mesa_traffic.micro.maxflux import preferences_for
from mesa_traffic.micro.rows import (
    Booking,
    Fleet,
    FleetBottleneck,
    FleetClock,
    FleetLink,
    FleetNode,
    FleetStreets,
    FleetTurn,
    Gate,
    Trip,
    TurnCount,
)
from mesa_traffic.micro.rule import choose_leg, followed
from mesa_traffic.micro.seeding import departures, positions, whole_agents

# Vehicles on a way across a junction keep their order, and no distance.
_NOBODY_FOLLOWED = 2**30


def initial_fleet(
    layout: Layout, grid: Grid, vehicle_length: float, dt: float, rng: np.random.Generator
) -> tuple[Fleet, Table[Booking]]:
    """The fleet at time 0, and each vehicle's fixed data: its first leg and its inflow."""
    starts, platoon = layout.routes.starts, vehicle_length / layout.network.jam_spacing
    links = _links(layout, grid, vehicle_length)
    maxflux = preferences_for(layout, links, platoon)
    pieces = {road: layout.network.roads[road].pieces for road in starts}
    masses = [layout.network.initial_vehicles(road) for road in starts]
    counts = whole_agents(np.array(masses, dtype=float) / vehicle_length)
    flow, times = departures(layout.flows, platoon)
    present = int(counts.sum())

    vehicles = table(Trip, present + len(flow))
    vehicles.key = rng.integers(2**31, size=len(vehicles))
    vehicles.arrival = np.nan
    vehicles.departure[present:], vehicles.leg[present:] = times, layout.flows.leg[flow]
    vehicles.leg[:present] = _first_legs(layout, counts, vehicles.key)
    drivers = rested_drivers(layout, links, vehicles.leg, vehicle_length)
    origins = layout.legs.link[vehicles.leg[present:]]
    by_origin = np.argsort(origins, kind="stable")
    links.next_waiting, _ = spans(origins[by_origin], len(links))

    where = np.zeros(present)
    for road, first, count in zip(starts, np.cumsum(counts) - counts, counts, strict=True):
        lengths = drivers.rows.length[first : first + count][::-1] if drivers else None
        spread = positions(pieces[road], vehicle_length / layout.links.lanes[road], count, lengths)
        where[first : first + count] = spread[::-1]
    link = _placed(layout, vehicles.leg[:present], where)
    labels = np.lexsort((-np.arange(present), link)).astype(np.int32)
    where = (where - layout.wiring.offset[link])[labels]
    links.base, links.end = links.head, links.tail = spans(link[labels], len(links))
    vehicles.distance[labels] = -where

    clock = table(FleetClock, 1)
    links.listed = links.tail > links.head
    occupied = np.zeros(len(links), np.int32)
    clock.dt, clock.due, clock.occupied = dt, present, links.listed.sum()
    occupied[: links.listed.sum()] = np.flatnonzero(links.listed)
    clock.length, clock.moving = dt, present
    clock.reserve = 16 * int((links.followed + links.room).sum())
    links.followed[layout.wiring.ways] = _NOBODY_FOLLOWED
    roster = table(Booking, len(vehicles))
    roster.first_leg, roster.inflow = vehicles.leg, np.append(np.full(present, -1), flow)
    fleet = Fleet(
        clock,
        layout.network.law,
        links,
        layout.legs,
        extended(FleetTurn, layout.turns),
        extended(FleetNode, layout.nodes),
        layout.inlets,
        layout.greens,
        extended(FleetBottleneck, layout.bottlenecks),
        layout.schedule,
        vehicles,
        (present + by_origin).astype(np.int32),
        occupied,
        np.zeros(len(layout.nodes), np.int32),
        labels,
        np.array([where, where]),
        _streets(layout, platoon, vehicles.leg[:present]),
        maxflux,
        drivers,
    )
    # A point at the very end must be passed before the line is, or it would be passed twice.
    ends = links.length[fleet.bottlenecks.link] * (1 - 1e-9)
    fleet.bottlenecks.position = np.minimum(fleet.bottlenecks.position, ends)
    return repacked(fleet), roster


def junction_room(platoon: float) -> int:
    """Under the capacity rule, the agents that may stand in a junction beyond what an exit holds.

    Like the buffer cell of the densities, it keeps an exit busy whatever the order of the turns.
    As ℓ → 0 it grows in agents and shrinks in metres, so both of its errors vanish.
    """
    return max(2, math.floor(2 / math.sqrt(platoon)))


def slots(fleet: Fleet) -> tuple[Ints, Ints]:
    """The link and the slot of every vehicle in the pool, link by link and front first."""
    counts = fleet.links.tail - fleet.links.head
    link = np.repeat(np.arange(len(counts)), counts)
    return link, fleet.links.head[link] + places(counts)


def repacked(fleet: Fleet) -> Fleet:
    """The same fleet in a new pool, without the stretches that links have outgrown."""
    links, (link, source) = fleet.links, slots(fleet)
    counts = links.tail - links.head
    sizes = np.where(counts > 0, counts + counts // 2 + 4, 0)
    links.end = np.cumsum(sizes)
    links.base = links.head = links.end - sizes
    links.tail = links.head + counts
    fleet.clock.free = sizes.sum()
    # Slots that are never touched take no memory.
    size = int(sizes.sum()) + 8 * len(source) + 2 * int(fleet.clock.reserve[0]) + 65_536
    labels, where = np.zeros(size, np.int32), np.zeros((2, size))
    target = links.head[link] + places(counts)
    labels[target], where[:, target] = fleet.labels[source], fleet.positions[:, source]
    return fleet._replace(labels=labels, positions=where)


def _placed(layout: Layout, legs: Ints, where: Floats) -> Ints:
    """The link of each vehicle on a road. Those that have a choice of lanes take them in turn."""
    wiring, link = layout.wiring, layout.legs.link[legs].astype(np.int64)
    for label in np.flatnonzero(wiring.is_divided[link]).tolist():
        stages = wiring.stages(link[label], legs[label])
        stage = [own for own in stages if wiring.offset[own[0]] <= where[label]][-1]
        lanes = np.repeat(stage, followed(wiring.links.lanes[stage]).astype(np.int64))
        link[label] = lanes[label % len(lanes)]
    return np.asarray(link)


def _streets(layout: Layout, platoon: float, present: Ints) -> FleetStreets | None:
    """`present` are the legs of the vehicles on the roads."""
    if (streets := layout.wiring.streets) is None:
        return None
    sections = streets.sections
    gates, counts = table(Gate, len(sections)), table(TurnCount, len(layout.turns))
    mixed = sections.end_branch - sections.first_branch > 1
    window = np.maximum(np.floor(sections.abreast / platoon + 0.5), sections.abreast)
    gates.window, gates.light = np.where(mixed, window, 1), NONE
    counts.entered = np.bincount(layout.legs.turn[present], minlength=len(counts))
    opens, calling = np.zeros(len(streets.branches)), np.zeros(len(sections), np.int32)
    return FleetStreets(streets.copy(), gates, opens, counts, calling, platoon)


def _first_legs(layout: Layout, counts: Ints, keys: Ints) -> Ints:
    first = np.repeat(np.array(list(layout.routes.starts.values()), dtype=np.int64), counts)
    for mix, end, count in zip(
        layout.routes.mixes.values(), np.cumsum(counts), counts, strict=True
    ):
        if len(mix) > 1:
            first[end - count : end] = dealt_fans(mix, count)
    if (layout.legs.fan[first] > 1).any():  # Most runs need not compile or load it.
        _draw_legs(layout.legs, first, np.ascontiguousarray(keys))
    return first


def _links(layout: Layout, grid: Grid, vehicle_length: float) -> Table[FleetLink]:
    links = extended(FleetLink, layout.wiring.links)
    length, room = vehicle_length, junction_room(vehicle_length / layout.network.jam_spacing)
    links.followed = followed(links.lanes)
    links.jam_gap = links.followed * length / links.lanes
    # Under the triangular law nothing beyond the critical gap changes the speed.
    finite = links.law == TRIANGULAR
    links.sight = np.where(finite, links.jam_gap / links.critical * (1 + 1e-9), np.inf)
    # That law's shape differs from road to road, so gaps across a node are compared as times.
    links.pace = np.where(finite, links.speed, 1.0)
    links.headway = length / links.capacity
    links.release = links.admission = links.last_passage = -np.inf
    # Where a road merely continues, there is no order of turns to make up for.
    whole = layout.links
    turns = np.bincount(whole.target, whole.end_turn - whole.first_turn, len(layout.nodes))
    links.room = np.where(turns[links.source] > 1, room, 0)
    # At a street node the ways across do that.
    links.room[layout.nodes.rule[links.source] == STREET] = links.room[len(whole) :] = 0
    # However short it is, a link of a street holds a real vehicle in each lane, at any ℓ.
    spacing = layout.network.jam_spacing
    brief = layout.wiring.is_divided & (links.length < spacing) & ~layout.wiring.ways
    held = np.floor(links.followed * spacing / length + 0.5) - links.followed
    links.room[brief] = np.maximum(links.room, held)[brief]
    links.tag_bound = 2 * room
    links.queue_gap = links.jam_gap / queue_density(layout.network.law, links)
    # Under a curved law the start of a road at capacity looks queued, but the road is not full.
    links.uncongested = np.where(finite, 0, links.critical * links.length * links.lanes / length)
    # Turn lanes are one cell long, as they are for the densities.
    roads = links[: layout.road_count]
    cell = grid.widths * roads.lanes / length
    roads.pocket = np.where(roads.turn_lanes & (roads.rule != STREET), np.ceil(cell), 0)
    return links


@kernel
def _draw_legs(legs: Table[Leg], first: Ints, keys: Ints) -> None:
    for label in range(len(first)):
        first[label] = choose_leg(legs, first[label], keys[label], 0)
