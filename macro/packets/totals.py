"""Godunov's scheme for the total density of one link, step for step as in `macro.density`."""

import math

from macro.compiled.jit import inlined
from macro.density.godunov import EMPTY, NEGLIGIBLE, Physics
from macro.packets.mix import enter_last_cell
from macro.packets.rows import Packets, Stream
from macro.roads.bottlenecks import mean_factor
from macro.roads.laws import TRIANGULAR, Law, godunov_flux, law_on


@inlined
def open_link(net: Packets, number: int, dt: float) -> None:
    """Set what a link can take in, and offer its node what it can send."""
    link, entrance = net.streams[number], net.entrances[number]
    most, first = link.capacity * dt, net.density[link.first_cell]
    if link.short:
        entrance.space = max(net.shorts[number].storage - first * link.volume, 0.0)
        entrance.supply = min(most, entrance.space)
    else:
        entrance.space = max(1.0 - first, 0.0) * link.volume
        entrance.supply = min(_flux(net, link, 1.0, first) * link.lanes * dt, entrance.space)
    if link.narrowed:
        entrance.space = min(entrance.space, _most_at(net, number, 0))
        entrance.supply = min(entrance.supply, entrance.space)
        most = min(most, _most_at(net, number, link.cells))
    if link.short:
        net.shorts[number].allowance = most
    if link.mass > EMPTY:
        link.seconds += link.mass * dt
        offer(net, number, link, most, dt)


@inlined
def offer(net: Packets, number: int, link: Stream, most: float, dt: float) -> None:
    """Divide the demand of the last cell, up to `most`, among the turns, as if all could pass."""
    sending = 0.0
    for turn in range(link.first_turn, link.end_turn):
        sending += net.branches[turn].mass
    if sending > NEGLIGIBLE:
        if link.short:
            demand = sending * min(link.speed * dt / net.shorts[number].length, 1.0)
        else:
            demand = _flux(net, link, sending / link.volume, 0.0) * link.lanes * dt
        link.demand = demand = max(min(demand, most, sending), 0.0)
        fraction = demand / sending
        for turn in range(link.first_turn, link.end_turn):
            branch = net.branches[turn]
            branch.flow = flow = fraction * branch.mass
            entrance = net.entrances[branch.exit]
            entrance.fresh += flow
            entrance.claimed += demand if link.buffered else flow


@inlined
def discharge(net: Packets, number: int, link: Stream) -> float:
    """Take the node's flows out of the last cell. Return the traffic that remains in it."""
    remaining = sent = 0.0
    for turn in range(link.first_turn, link.end_turn):
        branch = net.branches[turn]
        branch.mass = _flushed(branch.mass - branch.flow)
        branch.left += branch.flow
        branch.owed += branch.flow
        remaining += branch.mass
        sent += branch.flow
        branch.flow = 0.0
    link.left += sent
    link.demand = 0.0
    if link.short:
        net.shorts[number].allowance -= sent
    return remaining


@inlined
def transport(net: Packets, number: int, dt: float) -> None:
    """Move a link's traffic out of its last cell, from cell to cell, and into its first."""
    link = net.streams[number]
    if link.mass > EMPTY:
        link.mass = remaining = discharge(net, number, link)
        passed = 0.0
        if link.cells > 1:
            # With the kind of law a constant, the loop has no branch.
            if link.law == TRIANGULAR:
                law = Law(TRIANGULAR, net.law.speeds, net.law.extrema)
                passed, behind = _move_cells(net, number, law, dt)
            else:
                passed, behind = _move_cells(net, number, law_on(net.law, link), dt)
            link.mass += (behind + passed) * link.volume
            enter_last_cell(net, number, link, passed * link.volume)
        net.density[link.first_cell + link.cells - 1] = remaining / link.volume + passed
    receive(net, number, dt)


@inlined
def receive(net: Packets, number: int, dt: float) -> None:
    """Put the traffic that is about to enter a link into its first cell."""
    link, entrance = net.streams[number], net.entrances[number]
    amount, entrance.fresh, entrance.claimed = entrance.fresh, 0.0, 0.0
    if amount > 0:
        entrance.supply = max(entrance.supply - amount, 0.0)
        entrance.space = max(entrance.space - amount, 0.0)
        net.density[link.first_cell] += amount / link.volume
        link.mass += amount
        link.entered += amount
        if link.cells == 1:
            enter_last_cell(net, number, link, amount)
        if link.short:
            short, clock = net.shorts[number], net.clock[0]
            short.ready = amount * (1.0 - short.length / (link.speed * dt))
            if short.ready > EMPTY:
                net.relaying[clock.relaying] = number
                clock.relaying += 1


@inlined
def _move_cells(net: Packets, number: int, law: Law, dt: float) -> tuple[float, float]:
    """Update all cells but the last. Return the density that enters it, and the sum of theirs."""
    link = net.streams[number]
    physics, ratio = Physics(link.speed, link.wave, link.critical), dt * link.lanes / link.volume
    density, narrowed = net.density[link.first_cell : link.first_cell + link.cells], link.narrowed
    passed = total = 0.0
    for k in range(len(density) - 1):
        flux = ratio * godunov_flux(law, physics, density[k], density[k + 1])
        if narrowed:
            flux = min(flux, _most_at(net, number, k + 1) / link.volume)
        density[k] = _flushed(density[k] - (flux - passed))
        total += density[k]
        passed = flux
    return passed, total


@inlined
def _most_at(net: Packets, number: int, interface: int) -> float:
    """What incidents let pass a boundary between cells in this step."""
    clock, port, most = net.clock[0], net.ports[number], math.inf
    for point in net.bottlenecks[port.first_bottleneck : port.end_bottleneck]:
        if point.interface == interface:
            factor = mean_factor(point, net.schedule, clock.start, clock.length)
            if factor < 1:
                most = min(most, port.capacity * clock.length * factor)
    return most


@inlined
def _flux(net: Packets, link: Stream, behind: float, ahead: float) -> float:
    if link.law == TRIANGULAR:
        return godunov_flux(Law(TRIANGULAR, net.law.speeds, net.law.extrema), link, behind, ahead)
    return godunov_flux(law_on(net.law, link), link, behind, ahead)


@inlined
def _flushed(amount: float) -> float:
    return amount if amount > NEGLIGIBLE else 0.0
