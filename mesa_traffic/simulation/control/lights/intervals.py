"""Turn a light on and off in the solvers' own table of greens.

A light under control has a row (0, seconds) that stands for all its older greens, then its latest
greens, and last one that begins at FAR. So the solvers count green seconds as they do under a
plan. A vehicle that waits for a green of unknown start is put off to FAR, and fetched back when
the start is known.
"""

from macro.compiled.arrays import Floats
from macro.compiled.jit import inlined
from macro.roads.rows import Turn
from macro.roads.signals import green_seconds, time_of_green
from macro.roads.street_rows import NONE
from mesa_traffic.simulation.control.lights.rows import FAR, Light, Waits, Wires


@inlined
def is_on(live: Turn, greens: Floats) -> bool:
    """Whether a light shows green."""
    on: bool = greens[live.end_green - 2, 1] == FAR
    return on


@inlined
def turn_on(wires: Wires, greens: Floats, waits: Waits, number: int, start: float) -> None:
    """Begin an effective green."""
    first, last = wires.live[number].first_green, wires.live[number].end_green - 2
    if start <= greens[last, 1]:  # The one before has not run out.
        start = greens[last, 1]
    else:
        greens[first, 1] += max(greens[first + 1, 1] - max(greens[first + 1, 0], 0.0), 0.0)
        for k in range(first + 1, last):
            greens[k, 0], greens[k, 1] = greens[k + 1, 0], greens[k + 1, 1]
        greens[last, 0] = start
    greens[last, 1] = FAR
    _move_waits(wires, waits, wires.lights[number], FAR, start)


@inlined
def turn_off(wires: Wires, greens: Floats, waits: Waits, number: int, end: float) -> None:
    """End an effective green."""
    first, last = wires.live[number].first_green, wires.live[number].end_green - 2
    if end > greens[last, 0]:
        greens[last, 1] = end
    else:  # It was all lost time.
        end = greens[last, 0]
        for k in range(last, first + 1, -1):
            greens[k, 0], greens[k, 1] = greens[k - 1, 0], greens[k - 1, 1]
        greens[first + 1, 0] = greens[first + 1, 1] = -FAR
    _move_waits(wires, waits, wires.lights[number], end, FAR)


@inlined
def _move_waits(wires: Wires, waits: Waits, light: Light, old: float, new: float) -> None:
    """Move the times from `old` on, so that they begin at `new`."""
    if len(waits.turns) == 0:
        return
    for number in wires.turns[light.first_turn : light.end_turn]:
        if waits.turns[number].opens >= old:
            waits.turns[number].opens = new + (waits.turns[number].opens - old)
    for number in wires.branches[light.first_branch : light.end_branch]:
        if waits.opens[number] >= old:
            waits.opens[number] = new + (waits.opens[number] - old)
    if light.link != NONE and waits.links[light.link].release >= old:
        waits.links[light.link].release = new + (waits.links[light.link].release - old)


@inlined
def leave_plan(wires: Wires, greens: Floats, waits: Waits, number: int, time: float) -> float:
    """Carry a light's count of green, and its vehicles' waits, over from the plan.

    Its latest greens must have been entered. Return what the plan's count was at time 0.
    """
    light, planned, live = wires.lights[number], wires.planned[number], wires.live[number]
    zero = green_seconds(planned, greens, 0.0)
    missing = green_seconds(planned, greens, time) - zero - green_seconds(live, greens, time)
    greens[live.first_green, 1] = max(greens[live.first_green, 1] + missing, 0.0)
    if len(waits.turns) == 0:
        return zero
    for k in wires.turns[light.first_turn : light.end_turn]:
        waits.turns[k].opens = _off_plan(planned, live, greens, waits.turns[k].opens, time)
    for k in wires.branches[light.first_branch : light.end_branch]:
        waits.opens[k] = _off_plan(planned, live, greens, waits.opens[k], time)
    if light.link != NONE:
        link = waits.links[light.link]
        link.release = _off_plan(planned, live, greens, link.release, time)
    return zero


@inlined
def _off_plan(planned: Turn, live: Turn, greens: Floats, wait: float, time: float) -> float:
    """The time at which a light under control has had the green that its plan had by `wait`."""
    if wait <= time:
        return wait
    if wait > FAR:  # The plan never has green.
        return FAR
    ahead = green_seconds(planned, greens, wait) - green_seconds(planned, greens, time)
    return time_of_green(live, greens, green_seconds(live, greens, time) + max(ahead, 1e-9))
