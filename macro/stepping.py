"""The compiled time loop of the densities."""

from macro import threads as sharing
from macro.arrays import Row
from macro.clock import UPDATES_PER_CALL, is_before, tick
from macro.godunov import EMPTY, discharge, hand_over, offer, open_link, transport
from macro.jit import inlined, kernel
from macro.junctions import share_flow
from macro.origins import refill
from macro.state import State
from macro.threads import is_in_part

# The most short roads in a row that traffic crosses in one step. The rest follows in the next.
RELAYS = 12


def advance(state: State, until: float, threads: int) -> None:
    """Step towards `until`. The caller repeats the call until the clock is there."""
    if threads == 1 or len(state.density) < sharing.WORTHWHILE:
        _advance(state, until)
    elif _begin_step(state, until):
        sharing.in_parts(_open_links, state, threads)
        _share_flows(state)
        sharing.in_parts(_transport_links, state, threads)
        _finish_step(state)


@kernel
def _advance(state: State, until: float) -> None:
    enough = state.clock[0].updates + UPDATES_PER_CALL
    while state.clock[0].updates < enough and _begin_step(state, until):
        _open_links(state, 0, 1)
        _share_flows(state)
        _transport_links(state, 0, 1)
        _finish_step(state)


@kernel
def _begin_step(state: State, until: float) -> bool:
    due = is_before(state.clock[0], until)
    if due:
        tick(state.clock[0], until)
    return due


@kernel
def _open_links(state: State, part: int, parts: int) -> None:
    clock = state.clock[0]
    for k in range(len(state.inlets)):
        if is_in_part(k, part, parts):
            link = state.links[state.inlets[k]]
            refill(state, link, clock.time, clock.length)
            open_link(state, link, clock.start, clock.length)


@kernel
def _share_flows(state: State) -> None:
    for inlet in state.inlets:
        link = state.links[inlet]
        if link.mass > EMPTY:
            state.clock[0].updates += link.cells * link.populations
        if link.demand > 0:
            share_flow(state, state.nodes[link.target])


@kernel
def _transport_links(state: State, part: int, parts: int) -> None:
    clock = state.clock[0]
    for k in range(len(state.inlets)):
        if is_in_part(k, part, parts):
            link = state.links[state.inlets[k]]
            link.sending = link.mass > EMPTY
            if link.sending:
                transport(state, link, clock.start, clock.length)


@kernel
def _finish_step(state: State) -> None:
    clock = state.clock[0]
    arrived, start, dt = clock.arrived, clock.start, clock.length
    for inlet in state.inlets:
        if state.links[inlet].sending:
            hand_over(state, state.links[inlet])
    for _ in range(RELAYS):
        if not _relay(state, start, dt):
            break
    clock.arrived_seconds += (arrived + clock.arrived) / 2 * dt


@inlined
def _relay(state: State, start: float, dt: float) -> bool:
    """Pass on the traffic that entered a short road early enough to reach its end in this step.

    So a short road takes its true time on average, without setting the step.
    """
    relayed = False
    for number in state.short:
        link = state.links[number]
        ready = _ready(link, dt)
        link.sending, link.fresh = ready > EMPTY, 0.0
        if link.sending:
            offer(state, link, min(ready, link.allowance), start, dt)
            relayed = True
    if relayed:
        for number in state.short:
            if state.links[number].demand > 0:
                share_flow(state, state.nodes[state.links[number].target])
        for number in state.short:
            if state.links[number].sending:
                discharge(state, state.links[number])
        for number in state.short:
            if state.links[number].sending:
                hand_over(state, state.links[number])
    return relayed


@inlined
def _ready(link: Row, dt: float) -> float:
    ready: float = link.fresh * (1.0 - link.length / (link.speed * dt))
    return ready
