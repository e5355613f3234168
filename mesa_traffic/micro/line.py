"""What the rules with a line share: holding vehicles there, and letting one into its next link."""

import math

from macro.compiled.arrays import Numbers
from macro.compiled.jit import inlined
from macro.roads.laws import law_on
from macro.roads.rows import EXIT
from mesa_traffic.micro.crossing import enter, is_over_line
from mesa_traffic.micro.drivers import is_queued, least_length, ordinary_gap
from mesa_traffic.micro.rows import Fleet, FleetLink, Step
from mesa_traffic.micro.rule import follow_speed
from mesa_traffic.micro.slots import swap


@inlined
def hold_at_lines(fleet: Fleet, step: Step, inlets: Numbers) -> None:
    """Stop at the line every vehicle that has not been let through."""
    for inlet in inlets:
        link, slot = fleet.links[inlet], fleet.links[inlet].head
        while is_over_line(step, link, slot):
            step.new[slot] = link.length
            slot += 1


@inlined
def has_places(fleet: Fleet, step: Step, number: int, needed: int) -> bool:
    """Whether a road can take `needed` more vehicles in this step, by its capacity and its space.

    The places are those within a jam gap of its start, and the room in the junction.
    """
    if number == EXIT:
        return True
    road = fleet.links[number]
    if road.admission + (needed - 1) * road.headway >= step.start + step.dt:
        return False
    allowed = road.followed + (0 if _is_backed_up(fleet, step, road) else road.room) - needed
    slot = road.tail - allowed - 1
    if allowed < 0 or slot < road.head:
        return bool(allowed >= 0)
    return bool(
        min(step.old[slot], road.length) > road.jam_gap * least_length(fleet.drivers) * (1 + 1e-9)
    )


@inlined
def _is_backed_up(fleet: Fleet, step: Step, road: FleetLink) -> bool:
    """Whether a queue reaches back to a road's start, judged just ahead of the junction's room.

    Such a road makes up for any pause by itself, and the room would only add to what it holds.
    """
    slot = road.tail - road.followed - road.room - 1
    if slot - road.followed < road.head or road.tail - road.head <= road.uncongested:
        return False
    return is_queued(fleet, road, slot, step.old[slot - road.followed] - step.old[slot])


@inlined
def bring_to_front(fleet: Fleet, step: Step, link: FleetLink) -> None:
    """Move a link's nominee past those that wait ahead of it."""
    for slot in range(link.head + link.nominee, link.head, -1):
        swap(fleet, step, slot, slot - 1)


@inlined
def pace_of_front(step: Step, link: FleetLink) -> float:
    """The speed that the front vehicle chose, over the free speed."""
    pace: float = (step.new[link.head] - step.old[link.head]) / (step.dt * link.speed)
    return pace


@inlined
def admit(road: FleetLink, time: float, extra: float) -> None:
    """Use one headway of a road's capacity. An idle road has saved up those of its places.

    `extra` is the driver's own headway beyond the road's.
    """
    unused = (road.followed - 1 + road.room) * road.headway
    road.admission = max(road.admission + extra, time - unused) + road.headway


@inlined
def drive_on(
    fleet: Fleet, step: Step, number: int, label: int, time: float, pace: float, delay: float
) -> None:
    """Put a vehicle that passed a line at `time` on a link, whose start it reaches `delay` later.

    It drives as if it had been on that link, short of its start, since the step began.
    """
    road, gap, behind = fleet.links[number], math.inf, delay * fleet.links[number].speed
    old = -pace * road.speed * (time - step.start)
    if road.tail - road.head >= road.followed:
        gap = ordinary_gap(
            fleet.drivers, label, road.jam_gap, step.old[road.tail - road.followed] - old
        )
    speed = follow_speed(law_on(fleet.law, road), road, gap)
    new = max(old + step.dt * min(speed, pace * road.speed), 0.0)
    old, new = old - behind, new - behind
    if road.tail > road.head:
        new = min(new, step.new[road.tail - 1])
    enter(fleet, step, number, label, time, min(old, new), new)
