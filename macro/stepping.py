"""The compiled time loop of the densities."""

from macro.arrays import Row
from macro.clock import UPDATES_PER_CALL, is_before, tick
from macro.godunov import EMPTY, discharge, hand_over, offer, open_link, transport
from macro.jit import inlined, kernel, prange, threaded_kernel
from macro.junctions import share_flow
from macro.origins import refill
from macro.state import State

# The most short roads in a row that traffic crosses in one step. The rest follows in the next.
RELAYS = 12


@kernel
def advance(state: State, until: float) -> None:
    """Step towards `until`. The caller repeats the call until the clock is there."""
    clock = state.clock[0]
    enough = clock.updates + UPDATES_PER_CALL
    while is_before(clock, until) and clock.updates < enough:
        start, dt = tick(clock, until)
        _open_links(state, start, dt, 0, 1)
        _share_flows(state)
        _transport_links(state, start, dt, 0, 1)
        _finish_step(state, start, dt)


@threaded_kernel
def advance_threaded(state: State, until: float, threads: int) -> None:
    """As `advance`, with the links dealt out among threads."""
    enough = state.clock[0].updates + UPDATES_PER_CALL
    while is_before(state.clock[0], until) and state.clock[0].updates < enough:
        start, dt = tick(state.clock[0], until)
        for thread in prange(threads):
            _open_links(state, start, dt, thread, threads)
        _share_flows(state)
        for thread in prange(threads):
            _transport_links(state, start, dt, thread, threads)
        _finish_step(state, start, dt)


@inlined
def _open_links(state: State, start: float, dt: float, first: int, stride: int) -> None:
    for k in range(first, len(state.inlets), stride):
        link = state.links[state.inlets[k]]
        refill(state, link, start + dt, dt)
        open_link(state, link, start, dt)


@inlined
def _share_flows(state: State) -> None:
    for inlet in state.inlets:
        link = state.links[inlet]
        if link.mass > EMPTY:
            state.clock[0].updates += link.cells * link.populations
        if link.demand > 0:
            share_flow(state, state.nodes[link.target])


@inlined
def _transport_links(state: State, start: float, dt: float, first: int, stride: int) -> None:
    for k in range(first, len(state.inlets), stride):
        link = state.links[state.inlets[k]]
        link.sending = link.mass > EMPTY
        if link.sending:
            transport(state, link, start, dt)


@inlined
def _finish_step(state: State, start: float, dt: float) -> None:
    clock = state.clock[0]
    arrived = clock.arrived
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
