"""The compiled time loop of the densities.

Each thread has some of the nodes, with the links that end there. The threads meet wherever a
node reads what another has written, so the result does not depend on their number.
"""

from collections.abc import Callable
from copy import deepcopy
from functools import partial

from macro.compiled.arrays import Numbers
from macro.compiled.jit import compile_for, inlined, kernel, spliced
from macro.compiled.threads import Member, Threads, meet, part_of, together
from macro.density.godunov import EMPTY, discharge, hand_over, offer, open_link, transport
from macro.density.loops import note_densities, read_loops
from macro.density.mixture import blend, count_in_cars
from macro.density.origins import refill
from macro.density.rows import CellLink, CellStreets, State
from macro.density.streets import hand_over_on_streets, open_streets
from macro.junctions.capacity import share_by_capacity
from macro.junctions.maxflux import share_by_maxflux
from macro.junctions.multipath import share_by_multipath
from macro.junctions.ports import Junction
from macro.junctions.street import share_at_street
from macro.roads.clock import UPDATES_PER_CALL, is_before, tick
from macro.roads.rules import CAPACITY, MAXFLUX, MULTIPATH, STREET

# The most short roads in a row that traffic crosses in one step. The rest follows in the next.
RELAYS = 12


def advance(state: State, until: float, threads: Threads) -> None:
    """Step towards `until`. The caller repeats the call until the clock is there."""
    parts = threads.crew_size(len(state.density))
    # The threads tick in step, each on a clock of its own.
    others = (
        state._replace(clock=state.clock.copy(), maxflux=deepcopy(state.maxflux))
        for _ in range(1, parts)
    )
    together(partial(_advance_part, [state, *others], until), parts)


def step_with(state: State, until: float, share: Callable[[State], None]) -> None:
    """Take one step, in which `share` settles some nodes first. If it raises, take none."""
    clock, seconds = state.clock.copy(), state.links.seconds.copy()
    tick(state.clock[0], until)
    mixture = state.mixture
    excess = mixture and mixture.excess.copy()
    _open_links(state, state.inlets)
    if mixture:
        _count_in_cars(state, state.inlets)
    try:
        share(state)
    except BaseException:
        state.clock[:], state.links.seconds = clock, seconds
        if mixture:
            mixture.excess[:] = excess
        raise
    together(partial(_finish_step, state, state.inlets, state.short), 1)


def compile_step_with(state: State) -> None:
    """Compile the kernels that `step_with` calls, without taking a step."""
    compile_for(_open_links, state, state.inlets)
    if state.mixture:
        compile_for(_count_in_cars, state, state.inlets)
    together(partial(compile_for, _finish_step, state, state.inlets, state.short), 1)


def _advance_part(states: list[State], until: float, member: Member) -> None:
    state = states[member.part]
    inlets, short = state.inlets, state.short
    if member.parts > 1:
        own = part_of(state.links.target, member.parts) == member.part
        inlets, short = inlets[own[inlets]], short[own[short]]
    _advance(state, until, inlets, short, member)


@kernel
def _advance(state: State, until: float, inlets: Numbers, short: Numbers, member: Member) -> None:
    for _ in range(1 + int(UPDATES_PER_CALL / len(state.density))):
        if not is_before(state.clock[0], until):
            break
        tick(state.clock[0], until)
        _open_links(state, inlets)
        meet(member)
        _share_and_move(state, inlets, short, member)


@spliced
def _share_and_move(state: State, inlets: Numbers, short: Numbers, member: Member) -> None:
    if len(state.loops):
        if member.part == 0:
            note_densities(state)
        meet(member)
    _share_flows(state, inlets)
    _transport_links(state, inlets)
    meet(member)
    _hand_over(state, inlets)
    meet(member)
    for _ in range(RELAYS if len(state.short) else 0):
        _relay(state, short)
        meet(member)
        if not _any_sending(state, state.short):
            break
        _hand_over(state, short)
        meet(member)
    if len(state.loops):
        if member.part == 0:
            read_loops(state)
        meet(member)


@kernel
def _finish_step(state: State, inlets: Numbers, short: Numbers, member: Member) -> None:
    _share_and_move(state, inlets, short, member)


@spliced
def _open_links(state: State, numbers: Numbers) -> None:
    clock = state.clock[0]
    for number in numbers:
        refill(state, state.links[number], clock.time, clock.length)
        open_link(state, state.links[number], clock.start, clock.length)
    open_streets(state, state.streets, numbers)


@kernel
def _count_in_cars(state: State, numbers: Numbers) -> None:
    count_in_cars(state, state.mixture, numbers)


@kernel
def _share_flows(state: State, numbers: Numbers) -> None:
    count_in_cars(state, state.mixture, numbers)
    for number in numbers:
        if state.links[number].demand > 0:
            node = state.nodes[state.links[number].target]
            inlets = state.inlets[node.first_inlet : node.end_inlet]
            if node.rule == MULTIPATH:
                share_by_multipath(Junction(state.links, state.turns, inlets))
            elif node.rule == CAPACITY:
                share_by_capacity(Junction(state.links, state.turns, inlets))
            elif node.rule == STREET:
                _share_at_street(state, state.streets, inlets)
            elif node.rule == MAXFLUX:
                share_by_maxflux(Junction(state.links, state.turns, inlets), state.maxflux)
            else:
                raise NotImplementedError("the densities have no function for a junction rule")


@inlined
def _share_at_street(state: State, streets: CellStreets | None, inlets: Numbers) -> None:
    if streets is not None:  # Otherwise numba compiles none of it.
        node, clock = Junction(state.links, state.turns, inlets), state.clock[0]
        share_at_street(node, streets.rule, clock.start, clock.length)


@spliced
def _transport_links(state: State, numbers: Numbers) -> None:
    clock = state.clock[0]
    for number in numbers:
        link = state.links[number]
        link.sending = link.mass > EMPTY
        if link.sending:
            link.updates += link.cells * link.populations
            transport(state, link, clock.start, clock.length)


@kernel
def _hand_over(state: State, numbers: Numbers) -> None:
    clock = state.clock[0]
    for number in numbers:
        link, time = state.links[number], clock.start + clock.length / 2
        if link.sending and not hand_over_on_streets(state, state.streets, number, time):
            hand_over(state, link, time)


@spliced
def _relay(state: State, short: Numbers) -> None:
    """Send on the traffic that entered a short road early enough to reach its end in this step.

    So a short road takes its true time on average, without setting the step.
    """
    clock = state.clock[0]
    for number in short:
        link = state.links[number]
        ready = _ready(link, clock.length)
        link.sending, link.fresh = ready > EMPTY, 0.0
        if link.sending:
            blend(state, state.mixture, link, 0.0)
            offer(state, link, ready, clock.start, clock.length)
    _share_flows(state, short)
    for number in short:
        if state.links[number].sending:
            discharge(state, state.links[number])


@inlined
def _any_sending(state: State, numbers: Numbers) -> bool:
    for number in numbers:  # noqa: SIM110 (numba compiles no generator)
        if state.links[number].sending:
            return True
    return False


@inlined
def _ready(link: CellLink, dt: float) -> float:
    return link.fresh * (1.0 - link.relay_length / (link.speed * dt))
