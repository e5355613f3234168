"""Take controllers from phase to phase, through their intergreens and within their minimums."""

import math
from typing import NamedTuple

from macro.compiled.arrays import Floats
from macro.compiled.jit import inlined, kernel
from macro.roads.street_rows import NONE
from mesa_traffic.simulation.control.lights.intervals import is_on, leave_plan, turn_off, turn_on
from mesa_traffic.simulation.control.lights.policies import (
    is_extended,
    most_pressing,
    planned_green,
)
from mesa_traffic.simulation.control.lights.rows import (
    ACTUATED,
    FIXED,
    MOMENT,
    Board,
    Controller,
    Waits,
    Wires,
)


class _Change(NamedTuple):
    """What a controller is to show from now on: a phase, or what two others have in common."""

    phase: int
    source: int
    mask: int


@kernel
def take_over(
    board: Board, wires: Wires, waits: Waits, number: int, time: float, zeros: Floats
) -> None:
    """Put a controller in charge where its first plan stands, before any change due at `time`.

    `zeros` gets, by light, the plan's count of green seconds at time 0.
    """
    controller, head = board.controllers[number], wires.heads[number]
    program = board.programs[controller.program]
    nobody = Waits(waits.turns[:0], waits.links, waits.opens)
    laps = math.floor((time - program.offset) / program.cycle) - 2
    start, phase = program.offset + laps * program.cycle, int(program.first_phase)
    while start < (time - MOMENT if time > 0 else MOMENT):
        _show(board, wires, nobody, number, _Change(phase, phase, phase), start)
        start = program.offset + laps * program.cycle + board.phases[phase].end
        phase = board.phases[phase].next
        laps += phase == program.first_phase
    for light in range(head.first_light, head.end_light):
        zeros[light] = leave_plan(wires, board.greens, waits, light, time)
    shown = board.phases[controller.phase]
    controller.target = controller.phase if shown.green else shown.following
    controller.in_charge, controller.in_order, controller.due = True, True, time


@kernel
def decide(board: Board, wires: Wires, waits: Waits, seen: Floats, time: float) -> float:
    """Let the controllers that are due act. Return when the next is."""
    soonest = math.inf
    for number, controller in enumerate(board.controllers):
        while controller.due <= time + MOMENT:
            now, later = controller.due, _program_at(board, controller, controller.due)
            if later != controller.program:
                controller.program, controller.until = later, math.nan
            if board.phases[controller.phase].green:
                due = _end_of_green(board, wires, number, seen, now)
            else:
                due = _end_of_intergreen(board, wires, number)
            if due <= now + MOMENT:
                _show(board, wires, waits, number, _next_change(board, wires, number), now)
            elif later + 1 < controller.end_program:
                controller.due = min(due, board.programs[later + 1].start)
            else:
                controller.due = due
        soonest = min(soonest, controller.due)
    return soonest


@inlined
def _program_at(board: Board, controller: Controller, time: float) -> int:
    number = controller.program
    while number + 1 < controller.end_program and board.programs[number + 1].start <= time + MOMENT:
        number += 1
    return number


@inlined
def _end_of_green(board: Board, wires: Wires, number: int, seen: Floats, now: float) -> float:
    """When to look again. If that is now, the controller has been given its target."""
    controller = board.controllers[number]
    program = board.programs[controller.program]
    if controller.wanted != NONE:
        if board.phases[controller.wanted].program != board.phases[controller.phase].program:
            _stay_as(board, controller, controller.wanted)
        if controller.wanted == controller.phase:
            return math.inf
        ready = controller.since + board.phases[controller.phase].held
        return ready if ready > now + MOMENT else _head_for(board, controller, controller.wanted)
    if math.isnan(controller.until):
        _join_program(board, controller, now)
    phase = board.phases[controller.phase]
    if program.control == FIXED or phase.program != controller.program:
        return _by_the_clock(board, controller, now)
    if now < controller.since + phase.least - MOMENT:
        return controller.since + phase.least
    # Whole seconds, so that all controllers stop the solver together.
    tick = math.floor(now + MOMENT) + 1.0
    if program.control == ACTUATED:
        latest = controller.since + phase.most
        if now < latest - MOMENT and is_extended(
            wires, wires.heads[number], controller.phase, seen
        ):
            return min(tick, latest)
        return _head_for(board, controller, phase.following)
    best = most_pressing(board, wires, number, seen, now)
    if phase.following == controller.phase and now > controller.since + phase.most - MOMENT:
        return _head_for(board, controller, best)  # Its only red is there for people on foot.
    return tick if best == controller.phase else _head_for(board, controller, best)


@inlined
def _join_program(board: Board, controller: Controller, now: float) -> None:
    """Go on with this green if the program has it now or, if it responds to traffic, at all."""
    program = board.programs[controller.program]
    green, end = planned_green(board, program, now, False)
    if program.control == FIXED:
        controller.until = end if _stay_as(board, controller, green) else now
        return
    controller.until = now
    for other in range(program.first_phase, program.end_phase):
        if board.phases[controller.phase].program != controller.program:
            _stay_as(board, controller, other)


@inlined
def _by_the_clock(board: Board, controller: Controller, now: float) -> float:
    """End a green as the plan does, and head for the one that it will show after the intergreen."""
    phase = board.phases[controller.phase]
    end = max(controller.until, controller.since + phase.held)
    if end > now + MOMENT:
        return end
    arrival = now + phase.clearing
    program = board.programs[_program_at(board, controller, arrival)]
    green, controller.until = planned_green(board, program, arrival, True)
    if not _leads_to(board, controller.phase, green) and _stay_as(board, controller, green):
        return controller.until
    return _head_for(board, controller, green)


@inlined
def _stay_as(board: Board, controller: Controller, other: int) -> bool:
    """Take the green that is shown for another, if they look the same."""
    phase = board.phases[other]
    if not phase.green or phase.look != board.phases[controller.phase].look:
        return False
    controller.phase = controller.source = controller.mask = controller.target = other
    return True


@inlined
def _head_for(board: Board, controller: Controller, target: int) -> float:
    controller.target, controller.in_order = target, _leads_to(board, controller.phase, target)
    return -math.inf


@inlined
def _leads_to(board: Board, phase: int, target: int) -> bool:
    """Whether the plan's own intergreens lead from one phase to another, or to its like."""
    phase = board.phases[phase].next
    while phase != target and not board.phases[phase].green:
        phase = board.phases[phase].next
    return phase == target or board.phases[phase].look == board.phases[target].look


@inlined
def _end_of_intergreen(board: Board, wires: Wires, number: int) -> float:
    """When it is over. On the way the target may change, unless that would need another amber."""
    controller = board.controllers[number]
    phase, wanted = board.phases[controller.phase], controller.wanted
    if controller.phase == controller.target:
        if wanted == controller.phase:
            controller.rested = True
            return math.inf
        _head_for(board, controller, phase.following)
    if NONE != wanted != controller.target:
        if controller.in_order and wanted == controller.phase:
            controller.target, controller.rested = wanted, True
            return math.inf
        if controller.in_order and _leads_to(board, controller.phase, wanted):
            controller.target = wanted
        elif wanted != controller.phase and not _stops_anyone(board, wires, number, wanted):
            controller.target, controller.in_order = wanted, False
    return controller.since + (phase.held if controller.rested else phase.duration)


@inlined
def _stops_anyone(board: Board, wires: Wires, number: int, phase: int) -> bool:
    head = wires.heads[number]
    goes = wires.goes[head.by_light + phase * (head.end_light - head.first_light) :]
    for k, live in enumerate(wires.live[head.first_light : head.end_light]):
        if is_on(live, board.greens) and not goes[k]:
            return True
    return False


@inlined
def _next_change(board: Board, wires: Wires, number: int) -> _Change:
    """The next phase on the way to the target.

    Out of the plan's order the intergreens last as long, but only those go on who go at both ends.
    """
    controller = board.controllers[number]
    phase, target = board.phases[controller.phase], controller.target
    step, source, mask = phase.next, controller.source, controller.mask
    if phase.green and not controller.in_order:
        mask = target
        if phase.amber != NONE and _stops_anyone(board, wires, number, target):
            step = phase.amber
    if step == target or board.phases[step].green:
        return _Change(target, target, target)
    return _Change(step, step, step) if controller.in_order else _Change(step, source, mask)


@inlined
def _show(
    board: Board, wires: Wires, waits: Waits, number: int, change: _Change, time: float
) -> None:
    controller, head = board.controllers[number], wires.heads[number]
    controller.phase, controller.source, controller.mask = change
    controller.since, controller.rested = time, False
    count = head.end_light - head.first_light
    for k in range(count):
        light, cell = head.first_light + k, head.by_light + change.source * count + k
        goes = wires.goes[cell] and wires.goes[head.by_light + change.mask * count + k]
        if goes and not is_on(wires.live[light], board.greens):
            turn_on(wires, board.greens, waits, light, time + wires.late[cell])
        elif not goes and is_on(wires.live[light], board.greens):
            turn_off(wires, board.greens, waits, light, time + wires.longer[cell])
