"""What it takes to cross a node under any rule."""

from macro.compiled.jit import inlined
from macro.roads.rows import EXIT
from mesa_traffic.micro.incidents import metered
from mesa_traffic.micro.loops import read_leaving
from mesa_traffic.micro.rows import Fleet, FleetLink, FleetStreets, Step
from mesa_traffic.micro.rule import choose_leg
from mesa_traffic.micro.slots import join, wake


@inlined
def is_over_line(step: Step, link: FleetLink, slot: int) -> bool:
    """Whether there is a vehicle in `slot` whose move takes it past the end of the link."""
    over: bool = slot < link.tail and step.new[slot] > link.length
    return over


@inlined
def time_at_line(step: Step, link: FleetLink, slot: int) -> float:
    """When within the step such a vehicle reaches the end."""
    part: float = (link.length - step.old[slot]) / (step.new[slot] - step.old[slot])
    return step.start + step.dt * part


@inlined
def call_node(fleet: Fleet, number: int) -> None:
    """Put a node on the list of those that have a vehicle to deal with."""
    node, clock = fleet.nodes[number], fleet.clock[0]
    if clock.belt > 0 and clock.belt != node.belt:
        node.late = clock.late = True
    elif not node.pending:
        node.pending = True
        fleet.pending[clock.pending] = number
        clock.pending += 1


@inlined
def vacate(fleet: Fleet, link: FleetLink, time: float) -> None:
    """Take the front vehicle off a link at `time`."""
    read_leaving(fleet, link, time)
    fleet.vehicles[fleet.labels[link.head]].distance += link.length
    link.head += 1
    link.left += 1
    link.seconds += time


@inlined
def leave(fleet: Fleet, link: FleetLink, time: float) -> int:
    """The same where that ends its leg. Return its next road, or EXIT."""
    vehicle = fleet.vehicles[fleet.labels[link.head]]
    vacate(fleet, link, time)
    before = vehicle.leg
    fleet.turns[fleet.legs[before].turn].left += 1
    vehicle.hop += 1
    vehicle.leg = choose_leg(fleet.legs, fleet.legs[before].next, vehicle.key, vehicle.hop)
    _count_turns(fleet, fleet.streets, before, vehicle.leg, time)
    if vehicle.leg != EXIT:
        number: int = fleet.legs[vehicle.leg].link
        return number
    vehicle.arrival, vehicle.destination = time, link.target
    link.arrived += 1
    fleet.clock[0].arrived += 1
    fleet.clock[0].arrival_sum += time
    return EXIT


@inlined
def _count_turns(
    fleet: Fleet, streets: FleetStreets | None, before: int, after: int, time: float
) -> None:
    if streets is not None:  # Otherwise numba compiles none of it.
        streets.counts[fleet.legs[before].turn].left += 1
        streets.counts[fleet.legs[before].turn].seconds += time
        if after != EXIT:
            streets.counts[fleet.legs[after].turn].entered += 1
            streets.counts[fleet.legs[after].turn].seconds -= time


@inlined
def enter(
    fleet: Fleet, step: Step, number: int, label: int, time: float, old: float, new: float
) -> None:
    """Put a vehicle at the back of a link, which it may have crossed whole already."""
    road = fleet.links[number]
    road.entered += 1
    road.seconds -= time
    if road.end_bottleneck > road.first_bottleneck:
        old, new = metered(fleet, step, road, label, old, new)
    join(fleet, step, road, label, old, new)
    wake(fleet, number)
    if new > road.length:
        call_node(fleet, road.target)
