"""What a loop reads of the vehicles.

A vehicle is counted as it passes, and covers the loop while that lies within its jam gap ahead.
So a standing queue covers it all the time, as a density of 1 does.
"""

from macro.compiled.arrays import Floats
from macro.compiled.jit import inlined, kernel
from macro.compiled.tables import Table
from macro.measure.loops import Loop, book
from mesa_traffic.micro.drivers import greatest_length, own_length
from mesa_traffic.micro.rows import Fleet, FleetLink, Step

# Queues stand at whole gaps from a line, and rounding must not decide who of them covers a loop.
_SHIFT = 1e-6


@inlined
def read_loops(fleet: Fleet, step: Step) -> None:
    """After a step: book the moves of the vehicles that are still on each loop's link."""
    end = step.start + step.dt
    for loop in fleet.loops:
        link = fleet.links[loop.link]
        reach = link.jam_gap * greatest_length(fleet.drivers)
        nearest = min(loop.position, loop.spot) - reach
        furthest = max(loop.position, loop.spot, reach) + _SHIFT * reach
        slot = uncounted = min(link.head + int(loop.passed) - link.left, link.tail)
        while slot > link.head and step.old[slot - 1] <= furthest:
            slot -= 1
        while slot < link.tail and step.new[slot] > nearest:
            old, new = step.old[slot], step.new[slot]
            gap = link.jam_gap * own_length(fleet.drivers, fleet.labels[slot])
            _cover(fleet.readings, loop, gap, old, new, step.start, end, 1.0)
            if slot >= uncounted and new > loop.position:
                _count(fleet.readings, loop, _time_at(loop.position, old, new, step.start, end))
            slot += 1


@inlined
def read_leaving(fleet: Fleet, link: FleetLink, time: float) -> None:
    """Book the last move of the front vehicle, which leaves its link at `time`."""
    if link.end_loop > link.first_loop:
        clock = fleet.clock[0]
        gap = link.jam_gap * own_length(fleet.drivers, fleet.labels[link.head])
        old, new = fleet.positions[1 - clock.side], fleet.positions[clock.side]
        move = old[link.head], new[link.head], clock.start, clock.start + clock.length
        _leave(fleet.loops, fleet.readings, link, gap, move, time)


@inlined
def read_wait(
    fleet: Fleet, link: FleetLink, label: int, move: tuple[float, float, float, float], speed: float
) -> None:
    """Book a wait at a bottleneck, which the step will show as a drive from further back.

    `move` is the old position, the bottleneck's, the start of the step and the time of passing.
    """
    if link.end_loop > link.first_loop:
        gap = link.jam_gap * own_length(fleet.drivers, label)
        _wait(fleet.loops, fleet.readings, link, gap, move, speed)


@kernel
def _leave(
    loops: Table[Loop],
    readings: Floats,
    link: FleetLink,
    gap: float,
    move: tuple[float, float, float, float],
    time: float,
) -> None:
    old, new, start, end = move
    at_line = min(_time_at(link.length, old, new, start, end), time)
    for loop in loops[link.first_loop : link.end_loop]:
        _cover(readings, loop, gap, old, link.length, start, at_line, 1.0)
        _cover(readings, loop, gap, link.length, link.length, at_line, time, 1.0)
        if loop.passed <= link.left:
            passing = min(_time_at(loop.position, old, new, start, end), time)
            _count(readings, loop, passing if loop.position < link.length else time)


@kernel
def _wait(
    loops: Table[Loop],
    readings: Floats,
    link: FleetLink,
    gap: float,
    move: tuple[float, float, float, float],
    speed: float,
) -> None:
    old, point, start, passage = move
    reached, shown = start + (point - old) / speed, point - speed * (passage - start)
    for loop in loops[link.first_loop : link.end_loop]:
        _cover(readings, loop, gap, old, point, start, reached, 1.0)
        _cover(readings, loop, gap, point, point, reached, passage, 1.0)
        _cover(readings, loop, gap, shown, point, start, passage, -1.0)


@kernel
def _cover(
    readings: Floats,
    loop: Loop,
    gap: float,
    x0: float,
    x1: float,
    t0: float,
    t1: float,
    sign: float,
) -> None:
    """Book the part of an even move in which the vehicle covers the loop.

    Near a link's start, the first gap of the link stands in for the stretch before the loop.
    """
    width = min(gap, loop.length)
    high = max(loop.spot, width) + _SHIFT * width
    if x1 <= high - width or x0 > high:
        return
    metres = 0.0
    if x1 > x0:
        first, last = max(x0, high - width), min(x1, high)
        metres = last - first
        t0, t1 = _time_at(first, x0, x1, t0, t1), _time_at(last, x0, x1, t0, t1)
    driven, present = sign * metres / width, sign * (t1 - t0) / width
    sums = 0.0, loop.unit * driven, loop.unit * present, loop.share * present * gap
    book(readings, loop, sums, t0, t1)


@inlined
def _count(readings: Floats, loop: Loop, time: float) -> None:
    loop.passed += 1
    book(readings, loop, (loop.unit, 0.0, 0.0, 0.0), time, time)


@inlined
def _time_at(position: float, x0: float, x1: float, t0: float, t1: float) -> float:
    return t0 + (t1 - t0) * (position - x0) / (x1 - x0) if position > x0 else t0
