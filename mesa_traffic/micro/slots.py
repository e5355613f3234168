"""How vehicles join a link, and how waiting trips come forward."""

from macro.compiled.jit import inlined
from mesa_traffic.micro.drivers import least_length
from mesa_traffic.micro.instructions import take_slots
from mesa_traffic.micro.rows import Fleet, FleetLink, Step


@inlined
def has_spare_slots(fleet: Fleet) -> bool:
    """Whether the pool would last a step in which every link outgrew its stretch."""
    clock = fleet.clock[0]
    enough: bool = len(fleet.labels) - clock.free >= 4 * clock.moving + clock.reserve
    return enough


@inlined
def wake(fleet: Fleet, number: int) -> None:
    """Put a link on the list of those that need work."""
    if not fleet.links[number].listed:
        fleet.links[number].listed = True
        fleet.occupied[fleet.clock[0].occupied] = number
        fleet.clock[0].occupied += 1


@inlined
def join(fleet: Fleet, step: Step, link: FleetLink, label: int, old: float, new: float) -> None:
    """Put a vehicle at the back of a link."""
    if link.tail == link.end:
        _make_room(fleet, step, link)
    fleet.labels[link.tail], step.old[link.tail], step.new[link.tail] = label, old, new
    link.tail += 1


@inlined
def swap(fleet: Fleet, step: Step, a: int, b: int) -> None:
    """Exchange the vehicles in two slots."""
    fleet.labels[a], fleet.labels[b] = fleet.labels[b], fleet.labels[a]
    step.old[a], step.old[b] = step.old[b], step.old[a]
    step.new[a], step.new[b] = step.new[b], step.new[a]


@inlined
def _make_room(fleet: Fleet, step: Step, link: FleetLink) -> None:
    """Slide the vehicles back to the start of their stretch, or move to one twice as long."""
    count = link.tail - link.head
    if 2 * count >= link.end - link.base:
        size = max(2 * (link.end - link.base), 8)
        base = take_slots(fleet.clock, size)
        if base + size > len(fleet.labels):
            raise MemoryError("the pool of slots ran out within a step")
        link.base, link.end = base, base + size
    for k in range(count):
        source, target = link.head + k, link.base + k
        fleet.labels[target] = fleet.labels[source]
        step.old[target], step.new[target] = step.old[source], step.new[source]
    link.head, link.tail = link.base, link.base + count


@inlined
def call_departures(fleet: Fleet, step: Step) -> None:
    """Mark the trips that are asked in this step as due at their origins."""
    clock, vehicles = fleet.clock[0], fleet.vehicles
    while clock.due < len(vehicles) and vehicles[clock.due].departure < clock.time:
        origin = fleet.legs[vehicles[clock.due].leg].link
        fleet.links[origin].due += 1
        wake(fleet, origin)
        clock.due += 1


@inlined
def bring_forward(fleet: Fleet, step: Step, origin: FleetLink) -> None:
    """Line up an origin's first two ranks before its line, at negative positions.

    They then drive as on any road. A vehicle that is on time reaches the line as it departs.
    """
    while origin.due > 0 and origin.tail - origin.head < 2 * origin.followed:
        label = fleet.waiting[origin.next_waiting]
        position = -origin.speed * max(fleet.vehicles[label].departure - step.start, 0.0)
        if origin.tail > origin.head:
            position = min(position, step.old[origin.tail - 1])
        if origin.tail - origin.head >= origin.followed:
            jam_gap = origin.jam_gap * least_length(fleet.drivers)
            position = min(position, step.old[origin.tail - origin.followed] - jam_gap)
        join(fleet, step, origin, label, position, position)
        origin.next_waiting += 1
        origin.due -= 1
