"""The capacity rule for vehicles: an authority at the node decides who passes and when.

Front vehicles drive freely up to the line. One passes as soon as its road has had a headway
since the last, its light is green, and its exit has a place that is not due to another vehicle.
Places are due by weighted fair queueing, which is how the densities share a full exit.
"""

import math

from macro.compiled.jit import inlined
from macro.roads.rows import EXIT, Node
from macro.roads.signals import green_seconds, red_for, time_of_green
from mesa_traffic.micro.crossing import is_over_line, leave, time_at_line
from mesa_traffic.micro.drivers import extra_headway, pay_in_green
from mesa_traffic.micro.line import (
    admit,
    bring_to_front,
    drive_on,
    has_places,
    hold_at_lines,
    pace_of_front,
)
from mesa_traffic.micro.rows import (
    Fleet,
    FleetLink,
    FleetTurn,
    Step,
)

NOBODY = -1


@inlined
def cross_by_authority(fleet: Fleet, step: Step, node: Node) -> None:
    """Pass vehicles in order of time until none can go, and hold the rest at the line."""
    inlets = fleet.inlets[node.first_inlet : node.end_inlet]
    for inlet in inlets:
        _nominate_next_vehicle(fleet, step, fleet.links[inlet])
    while True:
        first = _next_to_pass(fleet, step, node)
        if first == NOBODY:
            break
        _let_pass(fleet, step, fleet.links[first])
        _nominate_next_vehicle(fleet, step, fleet.links[first])
    hold_at_lines(fleet, step, inlets)


@inlined
def _nominate_next_vehicle(fleet: Fleet, step: Step, link: FleetLink) -> None:
    """Enter a link's next vehicle: its slot, its turn, and the soonest that it could pass.

    Where turns have lights of their own, that is the first vehicle at the line with green.
    """
    link.passage = math.inf
    slot, end = link.head, step.start + step.dt
    while is_over_line(step, link, slot) and slot - link.head <= link.pocket:
        link.nominee_turn = fleet.legs[fleet.vehicles[fleet.labels[slot]].leg].turn
        turn = fleet.turns[link.nominee_turn]
        passage = max(time_at_line(step, link, slot), link.release)
        if turn.cycle > 0:
            passage = _on_green(fleet, link, turn, passage)
        if turn.opens < end:
            link.passage = passage
            break
        slot += 1
    if link.pocket and (slot > link.head or link.passage < math.inf):
        link.parked = min(slot - link.head, link.pocket)
    link.nominee = slot - link.head


@inlined
def _on_green(fleet: Fleet, link: FleetLink, turn: FleetTurn, passage: float) -> float:
    """Put off a passage until its light is green."""
    passage = max(passage, turn.opens)
    red = red_for(turn, fleet.greens, passage) if passage < math.inf else -1.0
    if red >= 0:
        # An agent stands for the traffic since the one before it. The part of that which met the
        # red takes its part of a headway to clear, so that no green gains a vehicle by rounding.
        stands_for = min(passage - link.last_passage, red + turn.cycle)
        owed = link.headway * max(red / stands_for if red < stands_for else 1.0, 1e-6)
        had = green_seconds(turn, fleet.greens, passage)
        passage = turn.opens = time_of_green(turn, fleet.greens, had + owed)
    return passage


@inlined
def _start_headway(fleet: Fleet, link: FleetLink, turn: FleetTurn, time: float) -> None:
    """Set when the next vehicle may follow one that passes at `time`."""
    # A road that has been idle may send a rank abreast, but has saved up nothing during a red.
    saved = 0.0 if link.passage == turn.opens else (link.followed - 1) * link.headway
    last = max(link.release, time - saved)
    link.release, link.last_passage = last + link.headway, time
    if turn.cycle > 0:
        # At a signal only green counts towards a headway. A turn lane keeps that count itself.
        had = green_seconds(turn, fleet.greens, last)
        release = time_of_green(turn, fleet.greens, had + link.headway * (1 + 1e-9))
        if link.pocket:
            turn.opens = release
        else:
            link.release = release


@inlined
def _next_to_pass(fleet: Fleet, step: Step, node: Node) -> int:
    """The earliest nominee with a place of its own or, if all are due to others, any place."""
    first = fallback = NOBODY
    earliest, lowest = step.start + step.dt, math.inf
    for inlet in fleet.inlets[node.first_inlet : node.end_inlet]:
        link = fleet.links[inlet]
        if link.passage >= earliest:
            continue
        number = fleet.turns[link.nominee_turn].exit
        if not has_places(fleet, step, number, 1 + link.reserve):
            continue
        claims, lead = 0, 0.0
        if number != EXIT:
            tag = _tag(fleet, link, link.nominee_turn, 1)
            lead = tag - fleet.links[number].served_tag
            for other in fleet.inlets[node.first_inlet : node.end_inlet]:
                if other != inlet:
                    claims += _claims(fleet, step, fleet.links[other], number, tag)
        if claims == 0 or has_places(fleet, step, number, 1 + link.reserve + claims):
            first, earliest = inlet, link.passage
        elif lead < lowest:
            fallback, lowest = inlet, lead
    return fallback if first == NOBODY else first


@inlined
def _claims(fleet: Fleet, step: Step, rival: FleetLink, number: int, tag: float) -> int:
    """How many of a rival's vehicles can enter a road in this step, with tags below `tag`."""
    claims, count, time = 0, 0, rival.passage
    slot = rival.head + rival.nominee
    while time < step.start + step.dt and is_over_line(step, rival, slot + count):
        turn = fleet.legs[fleet.vehicles[fleet.labels[slot + count]].leg].turn
        count += 1
        if fleet.turns[turn].exit != number:
            if not has_places(fleet, step, fleet.turns[turn].exit, 1):
                break
        elif _tag(fleet, rival, turn, count) < tag:
            claims += 1
        else:
            break
        time = rival.release + count * rival.headway
    return claims


@inlined
def _tag(fleet: Fleet, link: FleetLink, number: int, count: int) -> float:
    """The finish tag of the `count`-th next vehicle, if it takes turn `number`.

    A tag grows with the road's traffic since the turn was last served, over its priority.
    """
    turn = fleet.turns[number]
    served: float = fleet.links[turn.exit].served_tag
    tag: float = turn.tag + (link.left + count - turn.passed) / link.priority
    memory: float = max(link.tag_bound, 2 / link.priority)
    return min(max(tag, served - link.tag_bound), served + memory)


@inlined
def _let_pass(fleet: Fleet, step: Step, link: FleetLink) -> None:
    turn, time = fleet.turns[link.nominee_turn], link.passage
    bring_to_front(fleet, step, link)
    if turn.exit != EXIT:
        road = fleet.links[turn.exit]
        turn.tag, turn.passed = _tag(fleet, link, link.nominee_turn, 1), link.left + 1
        road.served_tag = max(road.served_tag, turn.tag)
        time = max(time, road.admission)
        admit(road, time, extra_headway(fleet, fleet.drivers, road, fleet.labels[link.head]))
    pay_in_green(fleet, fleet.drivers, link, turn)
    _start_headway(fleet, link, turn, time)
    label, pace = fleet.labels[link.head], pace_of_front(step, link)
    number = leave(fleet, link, time)
    if number != EXIT:
        drive_on(fleet, step, number, label, time, pace, 0.0)
