"""The compiled time loop of the vehicles. The agents engine calls the two halves of a step."""

from functools import partial

from macro.compiled.intrinsics import prefetch
from macro.compiled.jit import inlined, kernel
from macro.compiled.threads import Member, Threads, meet, part_of, together
from macro.roads.clock import UPDATES_PER_CALL, is_before, tick
from macro.roads.rules import CAPACITY, MAXFLUX, MULTIPATH, OWN, STREET
from mesa_traffic.micro.authority import cross_by_authority
from mesa_traffic.micro.crossing import call_node, is_over_line
from mesa_traffic.micro.drivers import hesitate, take_stock
from mesa_traffic.micro.following import follow
from mesa_traffic.micro.incidents import hold_at_bottlenecks
from mesa_traffic.micro.loops import read_loops
from mesa_traffic.micro.maxflux import prefer_most_flow
from mesa_traffic.micro.multipath import cross_freely
from mesa_traffic.micro.rows import (
    Fleet,
    Step,
)
from mesa_traffic.micro.slots import bring_forward, call_departures, has_spare_slots
from mesa_traffic.micro.street import cross_street, note_queues

# With more vehicles than this, a one-lane link is itself divided among the threads.
LONG_QUEUE = 1000
# A large network outgrows the cache, so loops ask early for the link this many places on.
LEAD = 8


def advance(fleet: Fleet, until: float, threads: Threads) -> None:
    """Step towards `until`. The caller repeats the call until the clock is there."""
    together(partial(_advance, fleet, until), threads.crew_size(fleet.clock[0].moving))


@kernel
def _advance(fleet: Fleet, until: float, member: Member) -> None:
    # The order in which nodes act shapes the result, so other threads help only with the links.
    if member.part > 0:
        while meet(member):
            follow_links(fleet, member.part, member.parts)
            meet(member)
        return
    clock = fleet.clock[0]
    enough = clock.updates + UPDATES_PER_CALL
    while is_before(clock, until) and clock.updates < enough and has_spare_slots(fleet):
        begin_step(fleet, until)
        meet(member)
        follow_links(fleet, member.part, member.parts)
        meet(member)
        finish_step(fleet)


@inlined
def current_step(fleet: Fleet) -> Step:
    """The step that is under way or, between steps, the last one."""
    clock = fleet.clock[0]
    side = clock.side
    return Step(fleet.positions[1 - side], fleet.positions[side], clock.start, clock.length)


@kernel
def begin_step(fleet: Fleet, until: float) -> None:
    """Move the clock, line up the trips that are due, and drop the links that have emptied."""
    clock = fleet.clock[0]
    tick(clock, until)
    clock.side = 1 - clock.side
    step = current_step(fleet)
    call_departures(fleet, step)
    kept = moving = 0
    for number in fleet.occupied[: clock.occupied]:
        link = fleet.links[number]
        if link.due:
            bring_forward(fleet, step, link)
        link.listed = link.tail > link.head
        fleet.occupied[kept] = number
        kept += link.listed
        moving += link.tail - link.head
    clock.occupied, clock.moving = kept, moving
    clock.updates += moving
    take_stock(fleet, fleet.drivers)


@kernel
def follow_links(fleet: Fleet, part: int, parts: int) -> None:
    """Work out the move of every vehicle, on one part of the links."""
    step = current_step(fleet)
    occupied = fleet.occupied[: fleet.clock[0].occupied]
    for k, number in enumerate(occupied):
        if parts == 1 and k + LEAD < len(occupied):
            head = fleet.links[occupied[k + LEAD]].head
            for slot in range(head, head + 24, 8):
                prefetch(step.old, slot)
                prefetch(step.new, slot)
        link = fleet.links[number]
        divided = link.followed == 1 and link.tail - link.head > LONG_QUEUE
        if parts == 1 or divided or part_of(number, parts) == part:
            follow(fleet, step, link, part if divided else 0, parts if divided else 1)


@kernel
def finish_step(fleet: Fleet) -> None:
    """Let the junction rules deal with every vehicle that has moved past the end of its link."""
    clock, step = fleet.clock[0], current_step(fleet)
    for k, number in enumerate(fleet.occupied[: clock.occupied]):
        if k + LEAD < clock.occupied:
            head = fleet.links[fleet.occupied[k + LEAD]].head
            prefetch(step.new, head)
            prefetch(fleet.labels, head)
        link = fleet.links[number]
        if link.end_bottleneck > link.first_bottleneck:
            hold_at_bottlenecks(fleet, step, link)
        if is_over_line(step, link, link.head):
            prefetch(fleet.vehicles, fleet.labels[link.head])
            call_node(fleet, link.target)
    # A vehicle that crosses a whole road in this step calls the next node in turn.
    while clock.pending:
        clock.pending -= 1
        node = fleet.nodes[fleet.pending[clock.pending]]
        node.pending = False
        if node.rule == MULTIPATH:
            cross_freely(fleet, step, node)
        elif node.rule in (CAPACITY, MAXFLUX, OWN):  # A user's function rules only densities.
            if node.rule == MAXFLUX:
                prefer_most_flow(fleet, fleet.maxflux, step, node)
            cross_by_authority(fleet, step, node)
        elif node.rule == STREET:
            cross_street(fleet, fleet.streets, step, node)
        else:
            raise NotImplementedError("the vehicles have no function for a junction rule")
    note_queues(fleet, fleet.streets, step)
    read_loops(fleet, step)
    hesitate(fleet, fleet.drivers, step)
