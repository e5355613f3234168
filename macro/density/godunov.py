"""The multi-path Godunov update of one link."""

import math
from typing import NamedTuple

from macro.compiled.arrays import Floats
from macro.compiled.jit import inlined
from macro.density.mixture import (
    blend,
    book_outflow,
    carry_along,
    carry_over,
    cars_in_cell,
    felt_density,
    mixed_fluxes,
    sending_flux,
)
from macro.density.rows import Bundle, CellLink, State
from macro.roads.bottlenecks import mean_factor
from macro.roads.laws import GREENSHIELDS, TRIANGULAR, Law, godunov_flux, law_on
from macro.roads.rows import EXIT
from macro.roads.signals import green_share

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
def open_link(state: State, link: CellLink, start: float, dt: float) -> None:
    """Set what a link can take in and send out in this step."""
    most = link.capacity * dt
    blend(state, state.mixture, link, dt)
    first = felt_density(state, state.mixture, link.first_cell)
    link.allowance, link.fresh = most, 0.0
    if link.short:
        link.space = max(link.storage - first * link.volume, 0.0)
        link.supply = min(most, link.space)
    else:
        link.space = max(1.0 - first, 0.0) * link.volume
        link.supply = godunov_flux(law_on(state.law, link), link, 1.0, first) * link.lanes * dt
    for point in state.bottlenecks[link.first_bottleneck : link.end_bottleneck]:
        fraction = mean_factor(point, state.schedule, start, dt)
        if point.interface == link.cells:
            link.allowance = min(link.allowance, most * fraction)
        elif point.interface == 0 and fraction < 1:
            link.space = min(link.space, most * fraction)
            link.supply = min(link.supply, link.space)
    if link.mass > EMPTY:
        link.seconds += link.mass * dt
        offer(state, link, math.inf, start, dt)


@inlined
def offer(state: State, link: CellLink, most: float, start: float, dt: float) -> None:
    """Divide the demand of the last cell among the turns that have green, up to `most`."""
    turns = state.turns[link.first_turn : link.end_turn]
    for turn in turns:
        turn.mass = 0.0
    for bundle in state.bundles[link.first_bundle : link.end_bundle]:
        state.turns[bundle.turn].mass += _total(state.density[_in_last_cell(link, bundle)])
    sending = longest = 0.0
    for turn in turns:
        green = green_share(turn, state.greens, start, dt) if turn.cycle > 0 else 1.0
        turn.demand = green * turn.mass
        sending += turn.demand
        longest = max(longest, green if turn.mass > 0 else 0.0)
    if sending > NEGLIGIBLE:
        one_lane, cars = sending_flux(state, state.mixture, link, sending / longest)
        if link.short:
            crossing = min(link.speed * dt / link.length, 1.0)
            link.allowance = min(link.allowance, longest * link.capacity * dt)
            demand = sending * link.volume * crossing
        else:
            demand = longest * one_lane * link.lanes * dt
        link.demand = max(min(demand, most, link.allowance / cars), 0.0)
        for turn in turns:
            turn.demand = link.demand * (turn.demand / sending)


@inlined
def transport(state: State, link: CellLink, start: float, dt: float) -> None:
    """Take the node's flows out of the last cell, and move traffic from cell to cell."""
    cells, count = link.cells, link.populations
    total = state.density[link.first_cell : link.first_cell + cells]
    flux = state.flux[link.first_cell : link.first_cell + cells]
    ratio = dt * link.lanes / link.volume
    if not mixed_fluxes(state, state.mixture, link, flux, ratio):
        _fluxes(law_on(state.law, link), link, total, flux, ratio)
    for point in state.bottlenecks[link.first_bottleneck : link.end_bottleneck]:
        if 0 < point.interface < cells:
            most = link.capacity * dt * mean_factor(point, state.schedule, start, dt) / link.volume
            most /= cars_in_cell(state, state.mixture, link, point.interface - 1)
            flux[point.interface - 1] = min(flux[point.interface - 1], most)
    discharge(state, link)
    flux[cells - 1] = 0.0
    carry_along(state.mixture, link, flux)
    if count > 1:
        values = state.density[link.first_value : link.first_value + cells * count]
        leaving = 0.0
        for k in range(cells - 1, 0, -1):
            arriving = _fraction(flux[k - 1], total[k - 1])
            _mix(values[k * count :], values[(k - 1) * count :], count, leaving, arriving)
            leaving = arriving
        for p in range(count):
            values[p] = _flushed(values[p] - leaving * values[p])
    total[0] = max(total[0] - flux[0], 0.0)
    rest, out = total[1:], flux[1:]
    for k in range(cells - 1):
        rest[k] = _flushed(rest[k] - (out[k] - flux[k]))


@inlined
def discharge(state: State, link: CellLink) -> None:
    """Take each population's part of its turn's flow out of the last cell."""
    remaining = sent = 0.0
    for bundle in state.bundles[link.first_bundle : link.end_bundle]:
        turn = state.turns[bundle.turn]
        fraction = _fraction(turn.flow, turn.mass * link.volume)
        values = state.density[_in_last_cell(link, bundle)]
        outflow = state.outflow[bundle.first_leg :]
        leaving = 0.0
        for p in range(len(values)):
            outflow[p] = fraction * values[p]
            values[p] = _flushed(values[p] - outflow[p])
            leaving += outflow[p]
            remaining += values[p]
        bundle.outflow = leaving * link.volume
        sent += bundle.outflow
        turn.left += bundle.outflow
        book_outflow(state, state.mixture, link, bundle)
    for turn in state.turns[link.first_turn : link.end_turn]:
        turn.flow = 0.0
    state.density[link.first_cell + link.cells - 1] = remaining
    link.left += sent
    link.mass = remaining * link.volume if link.cells == 1 else link.mass - sent


@inlined
def hand_over(state: State, link: CellLink, time: float) -> None:
    """Put what left a link into the first cells of the next, or out of the network."""
    for bundle in state.bundles[link.first_bundle : link.end_bundle]:
        amount, number = bundle.outflow, state.turns[bundle.turn].exit
        if number == EXIT:
            link.arrived += amount
            link.arrival_sum += amount * time
        elif amount > 0:
            road = state.links[number]
            _deposit(state, bundle, link.volume / road.volume)
            carry_over(state.mixture, bundle.turn, road.first_cell, amount / road.volume)
            if road.populations > 1:
                state.density[road.first_cell] += amount / road.volume
            road.mass += amount
            road.entered += amount
            road.fresh += amount


@inlined
def _deposit(state: State, bundle: Bundle, ratio: float) -> None:
    targets = state.targets[bundle.first_leg : bundle.end_leg]
    outflow = state.outflow[bundle.first_leg :]
    if bundle.fans_out:
        fan = state.legs[state.legs[bundle.first_leg].next :]
        for k in range(fan[0].fan):
            state.density[targets[0] + k] += ratio * outflow[0] * fan[k].share
    else:
        for p in range(len(targets)):
            state.density[targets[p]] += ratio * outflow[p]


@inlined
def _in_last_cell(link: CellLink, bundle: Bundle) -> slice:
    last = link.first_value + (link.cells - 1) * link.populations - link.first_leg
    return slice(last + bundle.first_leg, last + bundle.end_leg)


@inlined
def _fluxes(law: Law, link: CellLink, total: Floats, flux: Floats, ratio: float) -> None:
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
def _mix(here: Floats, behind: Floats, count: int, leaving: float, arriving: float) -> None:
    """μₖ ← μₖ − μₖ/ωₖ · gₖ + μₖ₋₁/ωₖ₋₁ · gₖ₋₁, for every population of a cell."""
    for p in range(count):
        here[p] = _flushed(here[p] - leaving * here[p] + arriving * behind[p])


@inlined
def _total(values: Floats) -> float:
    total = 0.0
    for p in range(len(values)):
        total += values[p]
    return total


@inlined
def _fraction(part: float, whole: float) -> float:
    """0/0 counts as 0."""
    return min(part / whole, 1.0) if part > NEGLIGIBLE else 0.0


@inlined
def _flushed(density: float) -> float:
    return density if density > NEGLIGIBLE else 0.0
