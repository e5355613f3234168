"""When a green ends and which comes next: by the clock, by gaps, or by pressure."""

import math

from macro.compiled.arrays import Floats
from macro.compiled.jit import inlined
from macro.roads.rows import EXIT
from macro.roads.street_rows import NONE
from mesa_traffic.simulation.control.lights.rows import (
    AT_START,
    COMING,
    MOMENT,
    NEAR,
    Board,
    Head,
    Program,
    Wires,
)

# Vehicles that a detector takes for one. Densities smear a vehicle, so part of it must do.
DETECTED = 0.5
# A change costs an intergreen and lost time, so another phase needs so many times the pressure.
BIAS = 1.5
# While traffic uses the green, it needs this, and as much again for each second of intergreen.
BUSY_BIAS = 2.0
# Seconds. A light queue never has the most pressure beside heavy ones, but must be served.
LONGEST_WAIT = 120.0
_TRACE = 1e-3  # vehicles
_TIE = 1e-6  # vehicles: of two greens that serve the same traffic, the wider one wins
_URGENT = 1e6


@inlined
def planned_green(board: Board, program: Program, time: float, whole: bool) -> tuple[int, float]:
    """A plan's first green that ends after `time`, and that end.

    With `whole`, there must be time for its minimum.
    """
    start = program.offset + math.floor((time - program.offset) / program.cycle) * program.cycle
    while True:
        for number in range(program.first_phase, program.end_phase):
            phase = board.phases[number]
            needed = max(phase.held - MOMENT, MOMENT) if whole else MOMENT
            if phase.green and start + phase.end - time > needed:
                return number, start + phase.end
        start += program.cycle


@inlined
def is_extended(wires: Wires, head: Head, phase: int, seen: Floats) -> bool:
    """Whether a vehicle that uses this green is within the gap of its line."""
    first, near = head.by_turn + phase * (head.end_turn - head.first_turn), 0.0
    for k, turn in enumerate(wires.turns[head.first_turn : head.end_turn]):
        near += seen[NEAR, turn] * wires.calls[first + k]
    return near >= DETECTED


@inlined
def most_pressing(board: Board, wires: Wires, number: int, seen: Floats, time: float) -> int:
    """The green that a controller should show under max-pressure. It may be the present one."""
    controller, head = board.controllers[number], wires.heads[number]
    program, count = board.programs[controller.program], head.end_turn - head.first_turn
    shown = wires.rates[head.by_turn + controller.phase * count :]
    turns = wires.turns[head.first_turn : head.end_turn]
    waiting_since = board.waiting_since[head.first_turn : head.end_turn]
    unit = 0.0  # A vehicle or, when less is left, all that there is: the last trace must go too.
    for k, turn in enumerate(turns):
        unit = min(unit + seen[COMING, turn], 1.0)
        waits = shown[k] == 0 and seen[NEAR, turn] >= DETECTED
        waiting_since[k] = min(waiting_since[k], time) if waits else math.inf
    spent = time > controller.since + board.phases[controller.phase].most - MOMENT
    best, highest, own = NONE, 0.0, 0.0
    for phase in range(program.first_phase, program.end_phase):
        if not board.phases[phase].green:
            continue
        rates, pressure, gain = wires.rates[head.by_turn + phase * count :], 0.0, 0.0
        for k, turn in enumerate(turns):
            after, scale = wires.exits[head.first_turn + k], wires.scales[head.first_turn + k]
            beyond = 0.0 if after == EXIT else scale * seen[AT_START, after]
            weight = max(seen[COMING, turn] - beyond, 0.0)
            if time - waiting_since[k] > LONGEST_WAIT:
                weight += _URGENT * (time - waiting_since[k])
            pressure += rates[k] * (weight + _TIE * unit)
            gain += weight if rates[k] > shown[k] else 0.0
        if phase == controller.phase:
            own = 0.0 if spent else pressure
        elif gain > _TRACE * unit and pressure > highest:
            best, highest = phase, pressure
    bias = BIAS
    if is_extended(wires, head, controller.phase, seen):
        bias = BUSY_BIAS * (1 + board.phases[controller.phase].clearing)
    return best if highest > bias * own else controller.phase
