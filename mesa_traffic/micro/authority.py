"""The capacity rule for vehicles: an authority at the node decides who passes and when.

Front vehicles drive freely up to the line. One passes as soon as its road has had a headway
since the last, its light is green, and its exit has a place that is not due to another vehicle.
Places are due by weighted fair queueing, which is how the densities share a full exit.
"""

import math

from macro.arrays import Row
from macro.jit import inlined
from macro.routes import EXIT
from macro.signals import red_interval
from mesa_traffic.micro.crossing import enter, is_over_line, leave, time_at_line
from mesa_traffic.micro.fleet import ROOM, Fleet, Step
from mesa_traffic.micro.rule import follow_speed
from mesa_traffic.micro.slots import swap

# How far ahead of its share, or behind it, a movement can get, in agents a lane.
MEMORY = 20.0


@inlined
def cross_by_authority(fleet: Fleet, step: Step, node: Row) -> None:
    """Pass vehicles in order of time until none can go, and hold the rest at the line."""
    inlets = fleet.inlets[node.first_inlet : node.end_inlet]
    for inlet in inlets:
        _apply(fleet, step, fleet.links[inlet])
    while True:
        first, earliest = EXIT, step.start + step.dt
        for inlet in inlets:
            if fleet.links[inlet].passage < earliest and _has_place(fleet, step, node, inlet):
                first, earliest = inlet, fleet.links[inlet].passage
        if first == EXIT:
            break
        _let_pass(fleet, step, fleet.links[first])
        _apply(fleet, step, fleet.links[first])
    for inlet in inlets:
        link, slot = fleet.links[inlet], fleet.links[inlet].head
        while is_over_line(step, link, slot):
            step.new[slot] = link.length
            slot += 1


@inlined
def _apply(fleet: Fleet, step: Step, link: Row) -> None:
    """Enter a link's next vehicle: its slot, its movement, and the soonest that it could pass.

    Where turns have lights of their own, that is the first vehicle at the line with green.
    """
    link.passage, link.applying = math.inf, False
    slot, end = link.head, step.start + step.dt
    while is_over_line(step, link, slot) and slot - link.head <= link.pocket:
        link.movement = fleet.legs[fleet.vehicles[fleet.labels[slot]].leg].movement
        movement = fleet.movements[link.movement]
        passage = max(time_at_line(step, link, slot), link.release)
        if movement.cycle > 0:
            passage = _on_green(fleet, link, movement, passage, end)
        if movement.opens < end:
            link.passage, link.applying = passage, True
            break
        slot += 1
    if link.pocket and (slot > link.head or link.applying):
        link.parked = min(slot - link.head, link.pocket)
    link.applicant = slot - link.head


@inlined
def _on_green(fleet: Fleet, link: Row, movement: Row, passage: float, end: float) -> float:
    """Put off a passage until its light is green."""
    passage = max(passage, movement.opens)
    while passage < end:
        red, green = red_interval(movement, fleet.greens, passage)
        if green <= passage:
            break
        # An agent stands for the traffic since the one before it. The part of that which met the
        # red takes its part of a headway to clear, so that no green gains a vehicle by rounding.
        since = max(link.last_passage, red - movement.cycle)
        stopped = (passage - red) / (passage - since) if since < red else 1.0
        passage = movement.opens = green + link.headway * max(stopped, 1e-6)
    return passage


@inlined
def _has_place(fleet: Fleet, step: Step, node: Row, inlet: int) -> bool:
    link = fleet.links[inlet]
    number = fleet.movements[link.movement].exit
    if number == EXIT:
        return True
    needed, tag = 1, _tag(fleet, link)
    for other in fleet.inlets[node.first_inlet : node.end_inlet]:
        rival = fleet.links[other]
        if rival.applying and other != inlet and fleet.movements[rival.movement].exit == number:
            rival_tag = _tag(fleet, rival)
            needed += rival_tag < tag or (rival_tag == tag and other < inlet)
    road = fleet.links[number]
    # The places are those within a jam gap of the start of the road, and the room in the junction.
    allowed = road.followed + road.room - needed
    slot = road.tail - allowed - 1
    free: bool = allowed >= 0 and (slot < road.head or _has_cleared(step, road, slot))
    return free


@inlined
def _has_cleared(step: Step, road: Row, slot: int) -> bool:
    cleared: bool = min(step.new[slot], road.length) > road.jam_gap * (1 + 1e-9)
    return cleared


@inlined
def _tag(fleet: Fleet, link: Row) -> float:
    """The applicant's finish tag: its road's traffic since this turn was last taken, by priority."""
    movement = fleet.movements[link.movement]
    served: float = fleet.links[movement.exit].served_tag
    tag: float = movement.tag + (link.left + 1 - movement.passed) / link.priority
    memory: float = max(MEMORY, 2 / link.priority)
    return min(max(tag, served - MEMORY), served + memory)


@inlined
def _let_pass(fleet: Fleet, step: Step, link: Row) -> None:
    movement, time = fleet.movements[link.movement], link.passage
    for slot in range(link.head + link.applicant, link.head, -1):
        swap(fleet, step, slot, slot - 1)
    if movement.exit != EXIT:
        road = fleet.links[movement.exit]
        movement.tag, movement.passed = _tag(fleet, link), link.left + 1
        road.served_tag = max(road.served_tag, movement.tag)
    # A road that has been idle may send a rank abreast, but has saved up nothing during a red.
    saved = 0.0 if time == movement.opens else (link.followed - 1 + ROOM) * link.headway
    link.release, link.last_passage = max(link.release, time - saved) + link.headway, time
    label = fleet.labels[link.head]
    pace = (step.new[link.head] - step.old[link.head]) / (step.dt * link.speed)
    number = leave(fleet, link, time)
    if number == EXIT:
        return
    # It drives on as if it had been on the new road, short of its start, since the step began.
    road, gap = fleet.links[number], math.inf
    old = -pace * road.speed * (time - step.start)
    if road.tail - road.head >= road.followed:
        gap = step.old[road.tail - road.followed] - old
    new = max(old + step.dt * min(follow_speed(fleet.law, road, gap), pace * road.speed), 0.0)
    if road.tail > road.head:
        new = min(new, step.new[road.tail - 1])
    enter(fleet, step, number, label, old, new)
