"""The compiled time loop of the vehicles. The agents engine calls the two halves of a step."""

from macro.compiled.intrinsics import prefetch
from macro.compiled.jit import inlined, kernel, spliced
from macro.compiled.threads import Member, meet, part_of, together
from macro.roads.clock import UPDATES_PER_CALL, is_before, tick
from macro.roads.rules import CAPACITY, MAXFLUX, MULTIPATH, OWN, STREET
from mesa_traffic.micro.authority import cross_by_authority
from mesa_traffic.micro.belts import collect_links, deal_links
from mesa_traffic.micro.crossing import call_node, is_over_line
from mesa_traffic.micro.drivers import hesitate, take_stock
from mesa_traffic.micro.fetching import fetch_for_nodes, fetch_hot, note_caller
from mesa_traffic.micro.following import follow
from mesa_traffic.micro.incidents import hold_at_bottlenecks
from mesa_traffic.micro.instructions import with_lists
from mesa_traffic.micro.loops import read_loops
from mesa_traffic.micro.maxflux import prefer_most_flow
from mesa_traffic.micro.multipath import cross_freely
from mesa_traffic.micro.rows import (
    AFTER_BELTS,
    CROSS,
    FOLLOW,
    HOLD,
    WHOLE,
    Belts,
    Fleet,
    Step,
)
from mesa_traffic.micro.slots import bring_forward, call_departures, has_spare_slots
from mesa_traffic.micro.street import cross_street, note_queues

# With more vehicles than this, a one-lane link is itself divided among the threads.
LONG_QUEUE = 1000
# A large network outgrows the cache, so loops ask early for the link this many places on.
LEAD = 8


def advance(fleet: Fleet, until: float, belts: list[Belts]) -> None:
    """Step towards `until`, with a thread for each of the `belts`.

    The caller repeats the call until the clock is there.
    """
    if len(belts[0].rows):  # A kernel of its own, so that only a large fleet compiles it.
        together(lambda each: _advance_belts(fleet, until, belts[each.part], each), len(belts))
    else:
        together(lambda member: _advance(fleet, until, member), len(belts))


@kernel
def _advance(fleet: Fleet, until: float, member: Member) -> None:
    first, enough = member.part == 0, fleet.clock[0].updates + UPDATES_PER_CALL
    while not first or _goes_on(fleet, until, enough):
        if first:
            begin_step(fleet, until)
        if not meet(member):
            return
        follow_links(fleet, member.part, member.parts)
        meet(member)
        if first:  # The order in which nodes act shapes the result, so others help only with links.
            finish_step(fleet)


@kernel
def _advance_belts(fleet: Fleet, until: float, belts: Belts, member: Member) -> None:
    clock, first = fleet.clock[0], member.part == 0
    enough = clock.updates + UPDATES_PER_CALL
    while not first or _goes_on(fleet, until, enough):
        if first:
            _begin(fleet, until)
            deal_links(fleet, belts)
        if not meet(member):
            return
        _work_on_belts(fleet, belts, member)
        if first:
            clock.belt = AFTER_BELTS
            collect_links(fleet, belts)
            finish_step(fleet)
            clock.belt = WHOLE


@inlined
def _goes_on(fleet: Fleet, until: float, enough: float) -> bool:
    clock = fleet.clock[0]
    return is_before(clock, until) and clock.updates < enough and has_spare_slots(fleet)


@inlined
def _work_on_belts(fleet: Fleet, belts: Belts, member: Member) -> None:
    for k in range(len(belts.tasks)):
        task, number = belts.tasks[k, 0], belts.tasks[k, 1]
        belt = belts.rows[number]
        occupied, pending = (
            belts.occupied[belt.first_occupied :],
            belts.pending[belt.first_pending :],
        )
        view = with_lists(fleet, belts.clocks[number:], occupied, pending)
        if task == FOLLOW:
            _line_up(view)
            follow_links(view, 0, 1)
        elif task == HOLD:
            _hold(view)
        elif task == CROSS:
            finish_step(view)
        else:
            meet(member)


@inlined
def current_step(fleet: Fleet) -> Step:
    """The step that is under way or, between steps, the last one."""
    clock = fleet.clock[0]
    side = clock.side
    return Step(fleet.positions[1 - side], fleet.positions[side], clock.start, clock.length)


@spliced
def begin_step(fleet: Fleet, until: float) -> None:
    """Move the clock, line up the trips that are due, and drop the links that have emptied."""
    _begin(fleet, until)
    _line_up(fleet)
    fleet.clock[0].updates += fleet.clock[0].moving
    take_stock(fleet, fleet.drivers)


@inlined
def _begin(fleet: Fleet, until: float) -> None:
    clock = fleet.clock[0]
    tick(clock, until)
    clock.side = 1 - clock.side
    call_departures(fleet, current_step(fleet))


@inlined
def _line_up(fleet: Fleet) -> None:
    clock, step = fleet.clock[0], current_step(fleet)
    kept = moving = 0
    for k, number in enumerate(fleet.occupied[: clock.occupied]):
        if k + 2 * LEAD < clock.occupied:
            fetch_hot(fleet, fleet.occupied[k + 2 * LEAD])
        link = fleet.links[number]
        if link.due:
            bring_forward(fleet, step, link)
        link.listed = link.tail > link.head
        fleet.occupied[kept] = number
        kept += link.listed
        moving += link.tail - link.head
    clock.occupied, clock.moving = kept, moving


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


@spliced
def finish_step(fleet: Fleet) -> None:
    """Let the junction rules deal with every vehicle that has moved past the end of its link."""
    clock, step = fleet.clock[0], current_step(fleet)
    if clock.belt == WHOLE and len(fleet.bottlenecks):
        _hold(fleet)
    if clock.belt != AFTER_BELTS:
        _call_nodes(fleet, step)
    # A vehicle that crosses a whole road in this step calls the next node in turn.
    while clock.pending:
        clock.pending -= 1
        fetch_for_nodes(fleet, step, clock.pending)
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
    if clock.belt in (WHOLE, AFTER_BELTS):
        note_queues(fleet, fleet.streets, step)
        read_loops(fleet, step)
        hesitate(fleet, fleet.drivers, step)


@spliced
def _hold(fleet: Fleet) -> None:
    step = current_step(fleet)
    for number in fleet.occupied[: fleet.clock[0].occupied]:
        link = fleet.links[number]
        if link.end_bottleneck > link.first_bottleneck:
            hold_at_bottlenecks(fleet, step, link)


@inlined
def _call_nodes(fleet: Fleet, step: Step) -> None:
    clock = fleet.clock[0]
    for k, number in enumerate(fleet.occupied[: clock.occupied]):
        if k + LEAD < clock.occupied:
            ahead = fleet.links[fleet.occupied[k + LEAD]]
            prefetch(step.new, ahead.head)
            prefetch(fleet.labels, ahead.head)
            prefetch(fleet.nodes, ahead.target)
        link = fleet.links[number]
        if is_over_line(step, link, link.head):
            note_caller(fleet, link)
            call_node(fleet, link.target)
