"""Godunov's scheme on one road with ramps, for sixteen variants of it at once.

It is the density solver's model under the capacity rule, except that a ramp has no length. The
variants lie side by side in the last axis of each array, so every loop runs in vector registers.
Densities are parts of the jam density, and flows are vehicles a step.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from macro.compiled.arrays import Ints
from macro.compiled.jit import inlined, kernel

WIDTH = 16
Singles: TypeAlias = NDArray[np.float32]
_ZERO, _ONE, _TRACE = np.float32(0), np.float32(1), np.float32(1e-6)


class Cells(NamedTuple):
    """By cell and variant, flattened."""

    free: Singles  # below the critical density ρ, the flow is ρ (free − bend ρ)
    bend: Singles
    wave: Singles  # above it, wave (1 − ρ)
    critical: Singles
    share: Singles  # the density that one vehicle adds
    density: Singles
    excess: Singles  # density times (caution − 1)
    caution: Singles
    queued: Singles  # the felt density, or the critical one if that is more
    demand: Singles
    supply: Singles  # in ordinary cars
    entering: Singles
    leaving: Singles
    carried: Singles  # the excess caution that enters
    hesitation: Singles
    recovery: Singles  # the part of its way that the caution goes in a step


class Ends(NamedTuple):
    """What enters and leaves. The variant is the last axis."""

    first: Ints  # each road's first cell, and then the number of cells
    loops: Ints  # the cell of each road's station
    step_of: Ints  # by interval: the ramps' step
    inflow: Singles  # by interval
    outflow: Singles  # by interval: the most that may leave, in ordinary cars
    joining: Singles  # by the ramps' step and road
    staying: Singles  # likewise: the share that passes the off-ramp
    priority: Singles  # by road, as are the rest
    most: Singles  # the on-ramp's capacity
    waiting: Singles
    measured: Singles  # by interval and road: the density towards which its station is pulled
    pull: Singles  # by interval and road alone: the part of the way that it goes in a step


@kernel
def simulate(
    cells: Cells, ends: Ends, steps: int, hesitant: bool, counted: Singles, seen: Singles
) -> None:
    """Sum the flow and the density at each station, by interval, road and variant."""
    for interval in range(len(ends.step_of)):
        for _ in range(steps):
            if hesitant:
                _open_hesitant(cells)
            else:
                _open(cells)
            _enter_and_leave(cells, ends, interval)
            for road in range(1, len(ends.first) - 1):
                _merge(cells, ends, ends.step_of[interval], road)
            for road in range(len(ends.first) - 1):
                loop = ends.loops[road] * WIDTH
                _add(counted[interval, road], cells.leaving[loop:])
                _add(seen[interval, road], cells.density[loop:])
            if hesitant:
                _move_caution(cells)
            _move(cells)
            for road in range(len(ends.first) - 1):
                if ends.pull[interval, road] > 0:
                    density = cells.density[ends.loops[road] * WIDTH :]
                    _pull(density, ends.measured[interval, road], ends.pull[interval, road])


@inlined
def _open(cells: Cells) -> None:
    density, critical, demand, supply = cells.density, cells.critical, cells.demand, cells.supply
    for k in range(len(density)):
        light = min(density[k], critical[k])
        demand[k] = light * (cells.free[k] - cells.bend[k] * light)
    for k in range(len(density)):
        supply[k] = cells.wave[k] * (_ONE - max(density[k], critical[k]))
    ahead, entering = supply[WIDTH:], cells.entering[WIDTH:]
    for k in range(len(ahead)):
        cells.leaving[k] = entering[k] = min(demand[k], ahead[k])


@inlined
def _open_hesitant(cells: Cells) -> None:
    density, critical, caution, felt = cells.density, cells.critical, cells.caution, cells.queued
    for k in range(len(density)):
        caution[k] = _ONE + min(max(cells.excess[k] / (density[k] + _TRACE), _ZERO), _ONE)
        felt[k] = _felt(density[k], caution[k]) + _TRACE
    for k in range(len(density)):
        speed = min(
            cells.free[k] - cells.bend[k] * min(felt[k], critical[k]),
            cells.wave[k] * (_ONE / felt[k] - _ONE),
        )
        wanted = _ONE + cells.hesitation[k] * (_ONE - speed / cells.free[k])
        caution[k] += cells.recovery[k] * (wanted - caution[k])
    for k in range(len(density)):
        cells.excess[k] = density[k] * (caution[k] - _ONE)
        felt[k] = _felt(density[k], caution[k])
    for k in range(len(density)):
        light = min(felt[k], critical[k])
        cells.demand[k] = light * (cells.free[k] - cells.bend[k] * light) / _cars(caution[k], light)
    for k in range(len(density)):
        felt[k] = max(felt[k], critical[k])
        cells.supply[k] = cells.wave[k] * (_ONE - felt[k])
    ahead, supply, leaving = felt[WIDTH:], cells.supply[WIDTH:], cells.leaving
    for k in range(len(ahead)):
        leaving[k] = min(cells.demand[k], supply[k] / _cars(caution[k], ahead[k]))
    entering, carried = cells.entering[WIDTH:], cells.carried[WIDTH:]
    for k in range(len(ahead)):
        entering[k], carried[k] = leaving[k], leaving[k] * (caution[k] - _ONE)


@inlined
def _felt(density: np.float32, caution: np.float32) -> np.float32:
    return density * caution / (density * caution + max(_ONE - density, _ZERO))


@inlined
def _cars(caution: np.float32, felt: np.float32) -> np.float32:
    """The ordinary cars whose room one such driver takes."""
    return caution + (_ONE - caution) * felt


@inlined
def _enter_and_leave(cells: Cells, ends: Ends, interval: int) -> None:
    waiting, inflow, outflow = ends.waiting[0], ends.inflow[interval], ends.outflow[interval]
    for m in range(WIDTH):
        asked = waiting[m] + inflow[m]
        cells.entering[m] = min(asked, cells.supply[m])
        waiting[m] = asked - cells.entering[m]
    last = len(cells.density) - WIDTH
    leaving, demand = cells.leaving[last:], cells.demand[last:]
    caution, critical = cells.caution[last:], cells.critical[last:]
    for m in range(WIDTH):
        leaving[m] = min(demand[m], outflow[m] / _cars(caution[m], critical[m]))


@inlined
def _merge(cells: Cells, ends: Ends, step: int, road: int) -> None:
    """The capacity rule for one road and one on-ramp, with an off-ramp that never fills."""
    first = ends.first[road] * WIDTH
    demand, caution = cells.demand[first - WIDTH :], cells.caution[first - WIDTH :]
    supply, ahead = cells.supply[first:], cells.queued[first:]
    leaving, entering = cells.leaving[first - WIDTH :], cells.entering[first:]
    joining, staying = ends.joining[step, road], ends.staying[step, road]
    waiting, most, priority = ends.waiting[road], ends.most[road], ends.priority[road]
    carried = cells.carried[first:]
    # The lengths are not constants, since a loop that is unrolled first is not vectorised.
    for m in range(len(waiting)):
        waiting[m] += joining[m]
    for m in range(len(waiting)):
        weight = staying[m] * _cars(caution[m], ahead[m])
        spare = (supply[m] - min(waiting[m], most[m])) / weight
        leaving[m] = min(demand[m], max(spare, supply[m] / (weight + priority[m])))
    for m in range(len(waiting)):
        room = supply[m] - leaving[m] * staying[m] * _cars(caution[m], ahead[m])
        entering[m] = max(min(min(waiting[m], most[m]), room), _ZERO)
    for m in range(len(waiting)):
        waiting[m] -= entering[m]
        entering[m] += leaving[m] * staying[m]
    for m in range(len(waiting)):
        carried[m] = leaving[m] * staying[m] * (caution[m] - _ONE)


@inlined
def _add(sums: Singles, values: Singles) -> None:
    for m in range(len(sums)):
        sums[m] += values[m]


@inlined
def _pull(density: Singles, measured: Singles, part: np.float32) -> None:
    for m in range(len(measured)):
        density[m] += part * (measured[m] - density[m])


@inlined
def _move(cells: Cells) -> None:
    density = cells.density
    for k in range(len(density)):
        moved = density[k] + cells.share[k] * (cells.entering[k] - cells.leaving[k])
        density[k] = max(moved, _TRACE * _TRACE)  # Processors are slow on the smallest numbers.


@inlined
def _move_caution(cells: Cells) -> None:
    excess = cells.excess
    for k in range(len(excess)):
        gone = cells.leaving[k] * (cells.caution[k] - _ONE)
        excess[k] += cells.share[k] * (cells.carried[k] - gone)
