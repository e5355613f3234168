"""The multi-path Godunov update of one link."""

from typing import NamedTuple

from macro.arrays import Floats, Row
from macro.jit import inlined
from macro.laws import GREENSHIELDS, TRIANGULAR, Law, godunov_flux
from macro.routes import EXIT
from macro.signals import green_seconds
from macro.state import State

# A link with less than this, in metres of jammed lane, rests until more arrives.
EMPTY = 1e-12
# Tails decay for ever, and processors are slow on the smallest numbers.
NEGLIGIBLE = 1e-100


class Physics(NamedTuple):
    """A link's constants, copied so that a loop over cells can keep them in registers."""

    speed: float
    wave: float
    critical: float


@inlined
def open_link(state: State, link: Row, start: float, dt: float) -> None:
    """Set what a link can take in and send out in this step."""
    most = link.capacity * dt
    first = state.density[link.first_cell]
    link.allowance, link.fresh = most, 0.0
    if link.short:
        link.space = max(link.storage - first * link.volume, 0.0)
        link.supply = min(most, link.space)
    else:
        link.space = max(1.0 - first, 0.0) * link.volume
        link.supply = godunov_flux(state.law, link, 1.0, first) * link.lanes * dt
    for incident in state.incidents[link.first_incident : link.end_incident]:
        fraction = _open_fraction(incident, start, dt)
        if incident.interface == link.cells:
            link.allowance = min(link.allowance, most * fraction)
        elif incident.interface == 0 and fraction < 1:
            link.space = min(link.space, most * fraction)
            link.supply = min(link.supply, link.space)
    if link.mass > EMPTY:
        link.seconds += link.mass * dt
        offer(state, link, link.allowance, start, dt)


@inlined
def offer(state: State, link: Row, most: float, start: float, dt: float) -> None:
    """Divide the demand of the last cell among the movements that have green."""
    movements = state.movements[link.first_movement : link.end_movement]
    for movement in movements:
        movement.mass = 0.0
    last = link.first_value + (link.cells - 1) * link.populations - link.first_leg
    for leg in range(link.first_leg, link.end_leg):
        state.movements[state.legs[leg].movement].mass += state.density[last + leg]
    sending = longest = 0.0
    for movement in movements:
        green = 1.0
        if movement.cycle > 0:
            before = green_seconds(movement, state.greens, start)
            green = (green_seconds(movement, state.greens, start + dt) - before) / dt
            green = min(green, 1.0) if green > 1e-9 else 0.0
        movement.demand = green * movement.mass
        sending += movement.demand
        longest = max(longest, green if movement.mass > 0 else 0.0)
    if sending > NEGLIGIBLE:
        if link.short:
            crossing = min(link.speed * dt / link.length, 1.0)
            demand = min(sending * link.volume * crossing, longest * link.capacity * dt)
        else:
            one_lane = godunov_flux(state.law, link, sending / longest, 0.0)
            demand = longest * one_lane * link.lanes * dt
        link.demand = max(min(demand, most), 0.0)
        for movement in movements:
            movement.demand = link.demand * (movement.demand / sending)


@inlined
def transport(state: State, link: Row, start: float, dt: float) -> None:
    """Take the node's flows out of the last cell, and move traffic from cell to cell."""
    cells, count = link.cells, link.populations
    total = state.density[link.first_cell : link.first_cell + cells]
    flux = state.flux[link.first_cell : link.first_cell + cells]
    _fluxes(state.law, link, total, flux, dt * link.lanes / link.volume)
    for incident in state.incidents[link.first_incident : link.end_incident]:
        if 0 < incident.interface < cells:
            most = link.capacity * dt * _open_fraction(incident, start, dt) / link.volume
            flux[incident.interface - 1] = min(flux[incident.interface - 1], most)
    discharge(state, link)
    flux[cells - 1] = 0.0
    if count > 1:
        values = state.density[link.first_value : link.first_value + cells * count]
        for k in range(cells - 2, -1, -1):
            if flux[k] > NEGLIGIBLE:
                leaving = min(flux[k] / total[k], 1.0)
                _move(values[k * count :], values[(k + 1) * count :], count, leaving)
    total[0] = max(total[0] - flux[0], 0.0)
    rest, out = total[1:], flux[1:]
    for k in range(cells - 1):
        density = rest[k] - (out[k] - flux[k])
        rest[k] = density if density > NEGLIGIBLE else 0.0


@inlined
def discharge(state: State, link: Row) -> None:
    """Take each population's part of its movement's flow out of the last cell."""
    movements = state.movements[link.first_movement : link.end_movement]
    for movement in movements:
        # From here on `demand` is the fraction of the movement's traffic that leaves.
        held = movement.mass * link.volume
        movement.demand = min(movement.flow / held, 1.0) if movement.flow > 0 else 0.0
        movement.flow = 0.0
    last = link.first_value + (link.cells - 1) * link.populations - link.first_leg
    remaining = sent = 0.0
    for leg in range(link.first_leg, link.end_leg):
        density = state.density[last + leg]
        leaving = density * state.movements[state.legs[leg].movement].demand
        density = density - leaving if density > NEGLIGIBLE else 0.0
        state.density[last + leg] = density
        state.outflow[leg] = leaving * link.volume
        remaining += density
        sent += leaving
    state.density[link.first_cell + link.cells - 1] = remaining
    link.left += sent * link.volume
    link.mass = remaining * link.volume if link.cells == 1 else link.mass - sent * link.volume


@inlined
def hand_over(state: State, link: Row) -> None:
    """Put what left a link into the first cells of the next, or out of the network."""
    for leg in range(link.first_leg, link.end_leg):
        amount, following = state.outflow[leg], state.legs[leg].next
        if amount == 0:
            continue
        state.outflow[leg] = 0.0
        if following == EXIT:
            state.clock[0].arrived += amount
            continue
        road = state.links[state.legs[following].link]
        density = amount / road.volume
        for branch in range(following, following + state.legs[following].fan):
            value = road.first_value + branch - road.first_leg
            state.density[value] += density * state.legs[branch].share
        if road.populations > 1:
            state.density[road.first_cell] += density
        road.mass += amount
        road.entered += amount
        road.fresh += amount


@inlined
def _fluxes(law: Law, link: Row, total: Floats, flux: Floats, ratio: float) -> None:
    # With the kind of law a constant, each loop has no branch and runs in vector registers.
    physics = Physics(link.speed, link.wave, link.critical)
    if law.kind == GREENSHIELDS:
        _flux_loop(Law(GREENSHIELDS, law.speeds, law.extrema), physics, total, flux, ratio)
    elif law.kind == TRIANGULAR:
        _flux_loop(Law(TRIANGULAR, law.speeds, law.extrema), physics, total, flux, ratio)
    else:
        _flux_loop(law, physics, total, flux, ratio)


@inlined
def _flux_loop(law: Law, physics: Physics, total: Floats, flux: Floats, ratio: float) -> None:
    ahead = total[1:]
    for k in range(len(ahead)):
        flux[k] = ratio * godunov_flux(law, physics, total[k], ahead[k])


@inlined
def _move(behind: Floats, ahead: Floats, count: int, fraction: float) -> None:
    for p in range(count):
        density = behind[p] if behind[p] > NEGLIGIBLE else 0.0
        ahead[p] += fraction * density
        behind[p] = density - fraction * density


@inlined
def _open_fraction(incident: Row, start: float, dt: float) -> float:
    """The mean capacity factor over a step."""
    during: float = max(min(incident.end - start, dt) - max(incident.start - start, 0.0), 0.0)
    factor: float = incident.factor
    return 1.0 - during / dt * (1.0 - factor)
