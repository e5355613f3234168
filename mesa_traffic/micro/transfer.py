"""Change a fleet between two steps: its legs, its lanes, its trips or its whole layout."""

import numpy as np

from macro.compiled.arrays import Flags, Floats, Ints, Numbers, places, spans
from macro.compiled.tables import Table, joined
from macro.roads.grid import Grid
from macro.roads.layout import Layout
from macro.roads.refinement import Refinement
from mesa_traffic.micro.classes import drivers_at_rest
from mesa_traffic.micro.fleet import initial_fleet, repacked, slots
from mesa_traffic.micro.maxflux import preferences_for
from mesa_traffic.micro.rows import Fleet, Trip
from mesa_traffic.micro.rule import followed


def with_legs(fleet: Fleet, layout: Layout) -> Fleet:
    """The fleet on a layout that differs only by further legs."""
    streets, maxflux = fleet.streets, fleet.maxflux
    if streets and layout.wiring.streets:
        uses = layout.wiring.streets.lane_uses
        streets = streets._replace(streets=streets.streets._replace(lane_uses=uses))
    if maxflux and (fresh := preferences_for(layout, joined(fleet.links), 1.0)):
        maxflux = maxflux._replace(fans=fresh.fans)
    return fleet._replace(legs=layout.legs, streets=streets, maxflux=maxflux)


def unseated(fleet: Fleet) -> Ints:
    """The labels of the trips that are due, but wait for a slot at their origins."""
    due = fleet.links.due
    labels = fleet.waiting[np.repeat(fleet.links.next_waiting, due) + places(due)]
    return np.array(labels, dtype=np.int64)


def requeued(fleet: Fleet) -> Fleet:
    """The fleet after trips that are still to depart have been added, or have changed origin."""
    labels = np.append(unseated(fleet), np.arange(fleet.clock[0].due, len(fleet.vehicles)))
    origins = fleet.legs.link[fleet.vehicles.leg[labels]]
    order = np.argsort(origins, kind="stable")
    fleet.links.next_waiting, _ = spans(origins[order], len(fleet.links))
    return fleet._replace(waiting=labels[order].astype(np.int32))


def with_trips(fleet: Fleet, layout: Layout, trips: Table[Trip]) -> tuple[Fleet, Ints]:
    """The fleet with more trips, and where each label stood with these put last.

    Labels follow the order of departure, so those of later trips move up.
    """
    due, vehicles = int(fleet.clock[0].due), joined(fleet.vehicles, trips)
    order = np.append(np.arange(due), due + np.argsort(vehicles.departure[due:], kind="stable"))
    if drivers := fleet.drivers:
        rows = joined(drivers.rows, drivers_at_rest(layout, trips.leg))
        drivers = drivers._replace(rows=rows[order])
    return requeued(fleet._replace(vehicles=vehicles[order], drivers=drivers)), order


def reseated(fleet: Fleet, link: Ints) -> Fleet:
    """The fleet with each vehicle of `slots` on the link given for it, at the same position."""
    before, slot = slots(fleet)
    joined_by_others = np.isin(link, link[link != before])
    return _seated(fleet, link, fleet.labels[slot], fleet.positions[:, slot], joined_by_others)


def refined(old: Fleet, refinement: Refinement, layout: Layout, grid: Grid, length: float) -> Fleet:
    """The fleet on a widened layout, which has no flows. `length` is ℓ."""
    fleet, _ = initial_fleet(layout, grid, length, old.clock[0].dt, np.random.default_rng(0))
    reserve, fleet.clock[:] = fleet.clock[0].reserve, old.clock
    fleet.clock.reserve = reserve
    for name in ("entered", "left", "arrived", "seconds"):
        fleet.links[name] = refinement.gathered(old.links[name])
    timing = "fresh", "fresh_step", "release", "last_passage", "admission", "served_tag"
    refinement.hand_down(old.links, fleet.links, "due", "next_waiting", "parked", *timing)
    for name in ("tag", "passed", "opens"):
        fleet.turns[name][refinement.turns] = old.turns[name]
    if old.streets and fleet.streets:
        refinement.hand_down_streets(old.streets.streets, fleet.streets.streets)
        refinement.hand_down(old.streets.gates, fleet.streets.gates, "tag")
        fleet.streets.counts[refinement.turns] = old.streets.counts
    _hand_down_headways(old, fleet, refinement)
    drivers = fleet.drivers and old.drivers and fleet.drivers._replace(rows=old.drivers.rows)
    fleet = fleet._replace(vehicles=old.vehicles, waiting=old.waiting, drivers=drivers)

    before, slot = slots(old)
    labels, where = old.labels[slot], old.positions[:, slot]
    link, offsets = refinement.heirs[before], layout.wiring.offset
    along = refinement.old.wiring.offset[before] + where[old.clock[0].side]
    for number in (k for k in np.unique(before).tolist() if len(refinement.parts[k]) > 1):
        own = slice(*np.searchsorted(before, [number, number + 1]))
        link[own] = _dealt(layout, np.array(refinement.parts[number]), along[own])
    shift = offsets[link] - refinement.old.wiring.offset[before]
    fleet.vehicles.distance[labels] += shift
    listed = refinement.heirs[old.occupied[: old.clock[0].occupied]]
    fleet.occupied[: len(listed)], fleet.links.listed[listed] = listed, True
    return _seated(fleet, link, labels, where - shift, np.zeros(len(link), bool))


def _dealt(layout: Layout, links: Ints, along: Floats) -> Ints:
    """One of these links for vehicles at these places. Those side by side are taken in turn."""
    offsets, chosen = layout.wiring.offset[links], np.empty(len(along), np.int64)
    for start in np.unique(offsets):
        abreast = links[offsets == start]
        lanes = np.repeat(abreast, followed(layout.wiring.links.lanes[abreast]).astype(np.int64))
        past = (along > start) | (start == offsets[0])
        chosen[past] = lanes[np.arange(past.sum()) % len(lanes)]
    return chosen


def _hand_down_headways(old: Fleet, fleet: Fleet, refinement: Refinement) -> None:
    """Those that are running at incidents."""
    points = fleet.bottlenecks
    along = refinement.new.wiring.offset[points.link] + points.position
    for point in old.bottlenecks:
        place = refinement.old.wiring.offset[point.link] + point.position
        same = np.isin(points.link, refinement.parts[point.link]) & np.isclose(along, place)
        for name in ("release", "headway", "since"):
            points[name][same] = getattr(point, name)


def _seated(fleet: Fleet, link: Ints, labels: Numbers, where: Floats, to_sort: Flags) -> Fleet:
    """Fill the pool anew. The vehicles keep their order, but for those `to_sort` by position."""
    links, clock = fleet.links, fleet.clock[0]
    order = np.lexsort((-where[clock.side] * to_sort, link))
    links.base, links.end = links.head, links.tail = spans(link[order], len(links))
    woken = np.flatnonzero((links.tail > links.head) & ~links.listed)
    fleet.occupied[clock.occupied : clock.occupied + len(woken)], links.listed[woken] = woken, True
    clock.occupied += len(woken)
    return repacked(fleet._replace(labels=labels[order], positions=where[:, order]))
