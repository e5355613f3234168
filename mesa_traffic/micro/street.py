"""The street rule for vehicles: lanes, lights, giving way and the choice of lane.

A vehicle passes the end of its link once it has had its headway, its light is green, it has a gap
if it needs one, and a link that suits its next turn has a place. It takes the emptiest of those.
A way across is a link of no length that vehicles enter behind its start, as far back as they can
drive in the time that crossing takes.
"""

import math

from macro.compiled.jit import inlined
from macro.roads.giving_way import (
    assess_gaps,
    clear_room,
    note_passage,
    room_on,
    seconds_at_line,
    time_across,
)
from macro.roads.rows import EXIT, Node, Turn
from macro.roads.signals import green_seconds, red_for, time_of_green
from macro.roads.street_rows import NONE, choices_of
from mesa_traffic.micro.crossing import is_over_line, leave, time_at_line, vacate
from mesa_traffic.micro.drivers import (
    cars_of,
    extra_headway,
    greatest_length,
    is_queued,
    lane_taken,
    least_cars,
    own_length,
)
from mesa_traffic.micro.line import (
    admit,
    bring_to_front,
    drive_on,
    has_places,
    hold_at_lines,
    pace_of_front,
)
from mesa_traffic.micro.rows import Fleet, FleetLink, FleetNode, FleetStreets, Gate, Step
from mesa_traffic.micro.rule import choose_leg

_BLOCKED = -2  # in place of a link: no choice has a place


@inlined
def cross_street(fleet: Fleet, tables: FleetStreets | None, step: Step, node: FleetNode) -> None:
    """Pass vehicles in order of time until none can go, and hold the rest at the line."""
    if tables is None:  # Numba then compiles none of this.
        return
    inlets = tables.calling[: _list_calling(fleet, tables, step, node)]
    while True:
        first, earliest, lowest_tag = NONE, step.start + step.dt, -math.inf
        for inlet in inlets:
            link, gate = fleet.links[inlet], tables.gates[inlet]
            if is_over_line(step, link, link.head):
                _nominate(fleet, tables, step, inlet)
                sooner = link.passage < earliest or (
                    link.passage == earliest and gate.tag < lowest_tag
                )
                if sooner and not _must_let_by(fleet, tables, step, node, inlet):
                    first, earliest, lowest_tag = inlet, link.passage, gate.tag
        if first == NONE:
            break
        _let_pass(fleet, tables, step, first)
        if node.pending:  # The vehicle has come to another of this node's lines.
            inlets = tables.calling[: _list_calling(fleet, tables, step, node)]
    hold_at_lines(fleet, step, inlets)


@inlined
def _list_calling(fleet: Fleet, tables: FleetStreets, step: Step, node: Node) -> int:
    """List and count the inlets with a vehicle over the line. Most of a node's dozens have none."""
    count = 0
    for inlet in fleet.inlets[node.first_inlet : node.end_inlet]:
        link = fleet.links[inlet]
        if is_over_line(step, link, link.head):
            tables.calling[count] = inlet
            count += 1
    return count


@inlined
def _branch_of(fleet: Fleet, tables: FleetStreets, number: int, slot: int) -> int:
    """The branch that a vehicle takes out of a link."""
    vehicle, section = fleet.vehicles[fleet.labels[slot]], tables.streets.sections[number]
    leg = vehicle.leg
    if section.turn != NONE:
        leg = choose_leg(fleet.legs, fleet.legs[leg].next, vehicle.key, vehicle.hop + 1)
    use: int = tables.streets.lane_uses[leg]
    return section.first_branch + use


@inlined
def _nominate(fleet: Fleet, tables: FleetStreets, step: Step, number: int) -> None:
    """Find the link's next vehicle to pass in this step, with its time and its next link.

    It may get by others that wait, as long as those are less than a real vehicle for each lane.
    """
    link, gate, section = fleet.links[number], tables.gates[number], tables.streets.sections[number]
    end, earliest, link.passage = step.start + step.dt, link.release, math.inf
    if section.minor and section.turn != NONE:
        earliest = max(earliest, _next_gap(fleet, tables, step, number))
    rank = 0
    while earliest < end and rank < gate.window and is_over_line(step, link, link.head + rank):
        gate.branch = _branch_of(fleet, tables, number, link.head + rank)
        turn = fleet.turns[tables.streets.branches[gate.branch].turn]
        gate.headway = _headway(fleet, tables, step, link, gate.branch)
        # A vehicle passes in the middle of its own headway, which a slow turn makes longer.
        ready = max(earliest, link.release + (gate.headway - link.headway) / 2)
        ready = max(ready, time_at_line(step, link, link.head + rank))
        passage = max(ready, _line_free_from(tables, gate.branch))
        if section.at_line and turn.cycle > 0 and turn.exit != EXIT:
            passage = _on_green(fleet, tables, gate, turn, passage)
        gate.exit = _choose_exit(fleet, tables, step, number) if passage < end else _BLOCKED
        if ready >= end:
            return
        section.stopped |= gate.exit == _BLOCKED or passage > ready + 1e-6
        if gate.exit != _BLOCKED:
            admission = -math.inf if gate.exit == EXIT else fleet.links[gate.exit].admission
            link.passage, link.nominee = max(passage, admission), rank
            break
        rank += 1
    if earliest < end:
        if link.passage >= end:
            section.standing_since = min(section.standing_since, step.start)
        link.parked = max(min(rank + 1, gate.window) - link.followed, 0)


@inlined
def _way_holding_line(tables: FleetStreets, number: int) -> int:
    """The way that a branch leads to, if its vehicles wait for their gap at the line."""
    branch = tables.streets.branches[number]
    if branch.first_choice == branch.end_choice:
        return NONE
    way: int = tables.streets.choices[branch.first_choice]
    return way if tables.streets.sections[way].holds_line else NONE


@inlined
def _headway(fleet: Fleet, tables: FleetStreets, step: Step, link: FleetLink, branch: int) -> float:
    """The time for which an agent of a branch takes up the end of its link."""
    headway = link.headway * tables.streets.branches[branch].slowness
    way = _way_holding_line(tables, branch)
    if way == NONE:
        return headway
    _assess(fleet, tables, step, way)
    return max(headway, tables.platoon * seconds_at_line(tables.streets.sections[way]))


@inlined
def _line_free_from(tables: FleetStreets, branch: int) -> float:
    """Until when a queue of priority traffic keeps a branch's vehicles at the line."""
    way = _way_holding_line(tables, branch)
    return -math.inf if way == NONE else tables.streets.sections[way].free_from


@inlined
def _next_gap(fleet: Fleet, tables: FleetStreets, step: Step, number: int) -> float:
    """When a way has earned the credit for one agent."""
    way = tables.streets.sections[number]
    _assess(fleet, tables, step, number)
    return max(way.free_from, way.credited - (way.credit - tables.platoon) / way.rate)


@inlined
def _assess(fleet: Fleet, tables: FleetStreets, step: Step, number: int) -> None:
    link, way = fleet.links[number], tables.streets.sections[number]
    # A vehicle that waits for a place does not lose the gaps that pass meanwhile.
    waiting = link.tail > link.head and step.old[link.head] >= 0
    most = max(way.abreast, tables.platoon) * (2.0 if waiting else 1.0)
    assess_gaps(tables.streets, fleet.turns, fleet.greens, way, step.start, step.dt, most)


@inlined
def _on_green(fleet: Fleet, tables: FleetStreets, gate: Gate, turn: Turn, passage: float) -> float:
    """Put off a passage until its light is green. Only green counts towards a headway."""
    if turn.first_green == gate.light:
        due = gate.green_used + gate.headway / 2 * (1 + 1e-9)
        passage = max(passage, time_of_green(turn, fleet.greens, due))
    passage = max(passage, tables.opens[gate.branch])
    if passage < math.inf and red_for(turn, fleet.greens, passage) >= 0:
        had = green_seconds(turn, fleet.greens, passage)
        passage = time_of_green(turn, fleet.greens, had + gate.headway / 2)
        tables.opens[gate.branch] = passage
    return passage


@inlined
def _choose_exit(fleet: Fleet, tables: FleetStreets, step: Step, number: int) -> int:
    """The emptiest link with a place that a link's nominee may take, or EXIT, or _BLOCKED."""
    branch = tables.streets.branches[tables.gates[number].branch]
    best, least = EXIT if branch.first_choice == branch.end_choice else _BLOCKED, math.inf
    # Waiting for a place is as bad as one more real vehicle ahead, if it is an option at all.
    waiting = 1 / tables.platoon if tables.streets.sections[number].patient else math.inf
    for choice in tables.streets.choices[branch.first_choice : branch.end_choice]:
        link = fleet.links[choice]
        load = (link.tail - link.head) / link.lanes
        load += max(link.admission - step.start, 0.0) / (link.headway * link.lanes)
        if load < least:
            if _has_place(fleet, tables, step, choice):
                best, least = choice, load
            elif load + waiting < least:
                best, least = _BLOCKED, load + waiting
    return best


@inlined
def _has_place(fleet: Fleet, tables: FleetStreets, step: Step, number: int) -> bool:
    link, way = fleet.links[number], tables.streets.sections[number]
    if way.turn == NONE:
        return has_places(fleet, step, number, 1)
    if way.keeps_clear and not _is_clear_beyond(fleet, tables, step, number):
        return False
    if way.minor:
        _assess(fleet, tables, step, number)
    capacity = link.capacity / tables.streets.jam_spacing
    room = room_on(tables.streets.crossings[way.turn], way, capacity, step.start, 0.0)
    agents = room / (tables.platoon * least_cars(fleet.drivers, link))
    return link.tail - link.head < max(agents - 0.5, way.abreast)


@inlined
def _is_clear_beyond(fleet: Fleet, tables: FleetStreets, step: Step, number: int) -> bool:
    """Whether a lane that a way leads to has room for the way's vehicles and one more."""
    streets, link = tables.streets, fleet.links[number]
    way, spare = streets.sections[number], 0.0
    first, end = choices_of(streets, number)
    for choice in streets.choices[first:end]:
        lane, section = fleet.links[choice], streets.sections[choice]
        room = clear_room(section, lane.length, streets.jam_spacing, step.start) / tables.platoon
        room -= lane_taken(fleet, fleet.drivers, lane)
        spare = max(spare, room * max(way.lanes / lane.lanes, 1.0))
    return spare - lane_taken(fleet, fleet.drivers, link) >= 0.5


@inlined
def _must_let_by(fleet: Fleet, tables: FleetStreets, step: Step, node: Node, number: int) -> bool:
    """Whether a minor link's nominee would take a place that one with priority is about to need."""
    sections, target = tables.streets.sections, tables.gates[number].exit
    if not sections[number].minor or target == EXIT:
        return False
    until = fleet.links[number].passage + fleet.links[target].headway
    for inlet in fleet.inlets[node.first_inlet : node.end_inlet]:
        link = fleet.links[inlet]
        if link.tail > link.head and not sections[inlet].minor:
            at_end = step.start + (link.length - step.old[link.head]) / link.speed
            if at_end < until and _will_enter(fleet, tables, step, inlet, target, until - at_end):
                return True
    return False


@inlined
def _will_enter(
    fleet: Fleet, tables: FleetStreets, step: Step, number: int, target: int, within: float
) -> bool:
    """Whether a link's front vehicle may enter `target` by right, so soon after the link's end."""
    streets, link = tables.streets, fleet.links[number]
    branch = streets.branches[_branch_of(fleet, tables, number, link.head)]
    first, end = branch.first_choice, branch.end_choice
    if streets.sections[number].at_line and first < end:
        # A way that takes little time does not show its vehicles early enough.
        way, turn = streets.choices[first], fleet.turns[branch.turn]
        held = step.old[link.head] >= link.length and streets.sections[number].stopped
        red = turn.cycle > 0 and red_for(turn, fleet.greens, step.start) >= 0
        slow = streets.crossings[branch.turn].seconds >= within
        if held or red or slow or streets.sections[way].minor:
            return False
        first, end = choices_of(streets, way)
    enters = False
    for choice in streets.choices[first:end]:
        enters |= choice == target
    return enters


@inlined
def _let_pass(fleet: Fleet, tables: FleetStreets, step: Step, number: int) -> None:
    streets, link, gate = tables.streets, fleet.links[number], tables.gates[number]
    section, branch, time = streets.sections[number], streets.branches[gate.branch], link.passage
    bring_to_front(fleet, step, link)
    label, pace = fleet.labels[link.head], pace_of_front(step, link)
    cars = tables.platoon * cars_of(fleet, fleet.drivers, link, label)
    # The queue has gone once a vehicle comes up to the line after a pause, and need not wait.
    pause = link.release + (gate.headway - link.headway) / 2 + link.headway / tables.platoon / 4
    if step.old[link.head] < link.length and pause < time <= time_at_line(step, link, link.head):
        section.stopped = False
    _start_headway(fleet, tables, number, extra_headway(fleet, fleet.drivers, link, label))
    section.credit -= cars
    section.standing_since = math.inf
    crossing = streets.crossings[branch.turn]
    if section.at_line:
        turn = fleet.turns[branch.turn]
        note_passage(crossing, turn, fleet.greens, time, cars, section.stopped)
    if section.turn != NONE:
        fleet.vehicles[label].distance += streets.crossings[section.turn].length
    if gate.exit == EXIT or section.ends_leg:
        leave(fleet, link, time)
    else:
        vacate(fleet, link, time)
    if gate.exit == EXIT:
        return
    road, way, delay = fleet.links[gate.exit], streets.sections[gate.exit], 0.0
    if way.turn != NONE:
        # In a queue the credit alone sets the pace. A lone vehicle waits for its gap.
        delay = time_across(crossing, way, section.stopped) + (0 if section.stopped else way.wait)
    else:
        # Start-time fair queueing: of links that wait for one place, the lowest tag goes first.
        road.served_tag = max(road.served_tag, gate.tag)
        gate.tag = road.served_tag + 1 / link.priority
        admit(road, time, extra_headway(fleet, fleet.drivers, road, label))
    drive_on(fleet, step, gate.exit, label, time, pace, delay)


@inlined
def _start_headway(fleet: Fleet, tables: FleetStreets, number: int, extra: float) -> None:
    """Set when the next vehicle may follow the nominee, whose class needs `extra` seconds."""
    link, gate, section = fleet.links[number], tables.gates[number], tables.streets.sections[number]
    turn = fleet.turns[tables.streets.branches[gate.branch].turn]
    half, usual = gate.headway / 2, link.headway / 2
    # Lanes that have been idle may send a rank abreast, but have saved up nothing during a red.
    saved = 0.0 if section.stopped and section.at_line else (section.abreast - 1) * gate.headway
    extra *= gate.headway / link.headway
    last = max(link.release + half - usual + extra, link.passage - saved)
    link.release = last + half + usual
    if section.at_line and turn.cycle > 0 and turn.exit != EXIT:
        green = green_seconds(turn, fleet.greens, last)
        if turn.first_green == gate.light:
            green = max(green, gate.green_used + half + extra)
        gate.light, gate.green_used = turn.first_green, green + half


@inlined
def note_queues(fleet: Fleet, tables: FleetStreets | None, step: Step) -> None:
    """After a step: keep each surveyed link's longest queue, as long as it would be standing."""
    if tables is None:
        return
    for number in fleet.occupied[: fleet.clock[0].occupied]:
        link, section = fleet.links[number], tables.streets.sections[number]
        metres = link.jam_gap / link.followed
        most = (link.tail - link.head) * metres * greatest_length(fleet.drivers)
        if section.surveyed and most > section.longest_queue:
            here, queued = step.new[link.head : link.tail], 0.0
            for k in range(len(here)):
                if k < link.followed:
                    slow = here[k] >= link.length
                else:
                    slow = is_queued(fleet, link, link.head + k, here[k - link.followed] - here[k])
                queued += slow * own_length(fleet.drivers, fleet.labels[link.head + k])
            section.longest_queue = max(section.longest_queue, queued * metres)
