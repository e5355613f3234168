"""When each turn has green."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from macro.compiled.arrays import Floats
from macro.compiled.jit import inlined
from macro.compiled.tables import Table
from macro.errors import listing
from macro.roads.movements import Movement
from macro.roads.network import Network
from macro.roads.rows import Link, Turn
from macro.roads.traffic import Signal, plans_by_node

Intervals = tuple[tuple[float, float], ...]
# The seconds that routing charges for such a turn: it is taken only if there is no other way.
_NEVER_GREEN = 1e6
# The offset of a turn under control. Its intervals are then times of the run, which do not repeat.
LIVE = math.inf


def time_turns(
    network: Network,
    signals: Sequence[Signal],
    links: Table[Link],
    turns: Table[Turn],
    stated: Mapping[int, Movement],
) -> tuple[Floats, list[str]]:
    """Enter each turn's first cycle in the tables. Return the green intervals and any warnings."""
    greens: list[tuple[float, float]] = []
    never = []
    for node, plans in plans_by_node(signals).items():
        always = tuple(((0.0, sum(phase.duration for phase in plan.phases)),) for plan in plans)
        roads = links.target[: len(network.roads)]
        for road in np.flatnonzero(roads == network.nodes[node]):
            name, timings = network.roads[road].id, dict[tuple[Intervals, ...], int]()
            for number in range(links.first_turn[road], links.end_turn[road]):
                turn = turns[number]
                after = network.roads[turn.exit].id if turn.exit >= 0 else None
                timing = tuple(
                    effective_green(
                        plan, name, after, green_shift(network, plan, turn, stated.get(number))
                    )
                    for plan in plans
                )
                if not any(timing):
                    never.append((name, after))
                if timing not in timings:  # Turns under one light share its intervals.
                    timings[timing] = len(greens)
                    # An empty one keeps the light's number its own until a later plan serves it.
                    greens += timing[0] or ((0.0, 0.0),) * any(timing)
                if timing != always:
                    turn.cycle, turn.offset = always[0][0][1], plans[0].offset
                    turn.first_green = timings[timing]
                    turn.end_green = turn.first_green + len(timing[0])
            links.turn_lanes[road] = len(timings) > 1
    warning = f"Traffic waits for turns that never have green: {listing(never)}. Add a phase."
    return np.array(greens, dtype=float).reshape(-1, 2), [warning] if never else []


def effective_green(
    signal: Signal, road: str, after: str | None, shift: tuple[float, float]
) -> Intervals:
    """The parts of the cycle in which a turn's traffic passes, given its `green_shift`."""
    cycle = sum(phase.duration for phase in signal.phases)
    intervals = _effective(_green_intervals(signal, road, after), cycle, *shift)
    if not intervals and after is None:
        return ((0.0, cycle),)  # Trips that end here have no light of their own.
    return intervals


def _green_intervals(signal: Signal, road: str, after: str | None) -> Intervals:
    intervals: list[tuple[float, float]] = []
    start = 0.0
    for phase in signal.phases:
        end = start + phase.duration
        if any(stream in (road, (road, after)) for stream in (*phase.green, *phase.permitted)):
            continues = intervals and intervals[-1][1] == start
            intervals.append((intervals.pop()[0] if continues else start, end))
        start = end
    return tuple(intervals)


def mean_wait(signal: Signal, road: str, after: str) -> float:
    """The seconds for which a turn's light stops a lone vehicle that comes at a random time."""
    cycle = sum(phase.duration for phase in signal.phases)
    if not (green := _green_intervals(signal, road, after)):
        return _NEVER_GREEN
    starts = [start for start, _ in green[1:]] + [green[0][0] + cycle]
    return sum((start - end) ** 2 for start, (_, end) in zip(starts, green, strict=True)) / (
        2 * cycle
    )


def starts_by_drivers(network: Network, signal: Signal) -> bool:
    """Whether the drivers' acceleration gives a signal's lost time, as it states none."""
    return network.amber_used is not None and not signal.lost_time


def green_shift(
    network: Network, signal: Signal, turn: Turn, movement: Movement | None
) -> tuple[float, float]:
    """The seconds by which a turn's effective green starts, and ends, after the displayed one."""
    if not starts_by_drivers(network, signal):
        return signal.lost_time, 0.0
    road = network.links[turn.link]
    speed = min(movement.speed, road.speed) if movement and movement.speed else road.speed
    headway = network.jam_spacing * (road.lanes / road.capacity + 1 / speed - 1 / road.speed)
    # The first vehicle loses u / 2a in starting, of which the half headway before it is a part.
    return max(speed / (2 * network.acceleration) - headway / 2, 0.0), network.amber_used or 0.0


def _effective(green: Intervals, cycle: float, late: float, longer: float) -> Intervals:
    """Move the start and the end of each green. One that spans two cycles starts only once."""
    if not (late or longer) or green in ((), ((0.0, cycle),)):
        return green
    if green[0][0] == 0 and green[-1][1] == cycle:
        green = (*green[1:-1], (green[-1][0], cycle + green[0][1]))
    pieces = sorted(
        (max(start + late - lap, 0.0), min(end + longer - lap, cycle))
        for start, end in green
        for lap in (0.0, cycle, 2 * cycle)
    )
    merged: list[tuple[float, float]] = []
    for start, end in (piece for piece in pieces if piece[0] < piece[1]):
        merged.append((merged.pop()[0] if merged and start <= merged[-1][1] else start, end))
    return tuple(merged)


@inlined
def green_seconds(turn: Turn, greens: Floats, time: float) -> float:
    """The green that a signalised turn has had between its offset and `time`."""
    total = 0.0
    if turn.offset == LIVE:  # Its count begins at time 0.
        for k in range(turn.first_green, turn.end_green):
            total += max(min(time, greens[k, 1]) - max(greens[k, 0], 0.0), 0.0)
        return total
    cycles = math.floor((time - turn.offset) / turn.cycle)
    into = time - turn.offset - cycles * turn.cycle
    for k in range(turn.first_green, turn.end_green):
        length = greens[k, 1] - greens[k, 0]
        total += cycles * length + min(max(into - greens[k, 0], 0.0), length)
    return total


@inlined
def green_share(turn: Turn, greens: Floats, start: float, dt: float) -> float:
    """The part of a step in which a signalised turn has green."""
    before = green_seconds(turn, greens, start)
    share = (green_seconds(turn, greens, start + dt) - before) / dt
    return min(share, 1.0) if share > 1e-9 else 0.0


@inlined
def time_of_green(turn: Turn, greens: Floats, seconds: float) -> float:
    """The inverse of `green_seconds`: the time, on green, at which it has had so much."""
    if turn.offset == LIVE:
        rest = seconds
        for k in range(turn.first_green, turn.end_green):
            began: float = max(greens[k, 0], 0.0)
            length = max(greens[k, 1] - began, 0.0)
            if length > 0 and rest < length:
                return began + rest
            rest -= length
        return math.inf
    per_cycle = 0.0
    for k in range(turn.first_green, turn.end_green):
        per_cycle += greens[k, 1] - greens[k, 0]
    if per_cycle == 0:
        return math.inf
    cycles = math.floor(seconds / per_cycle)
    rest, k = seconds - cycles * per_cycle, turn.first_green
    while k < turn.end_green - 1 and rest >= greens[k, 1] - greens[k, 0]:
        rest -= greens[k, 1] - greens[k, 0]
        k += 1
    time: float = turn.offset + cycles * turn.cycle + greens[k, 0] + rest
    return time


@inlined
def red_for(turn: Turn, greens: Floats, time: float) -> float:
    """How long the light has been red at `time`. Negative on green."""
    live = turn.offset == LIVE
    into: float = time if live else (time - turn.offset) % turn.cycle
    since = -math.inf
    if turn.end_green > turn.first_green and not live:
        since = greens[turn.end_green - 1, 1] - turn.cycle
    for k in range(turn.first_green, turn.end_green):
        if greens[k, 0] <= into:
            since = greens[k, 1]
    return into - since


@inlined
def green_for(turn: Turn, greens: Floats, time: float) -> float:
    """How long the light has been green at `time`. Negative on red."""
    live = turn.offset == LIVE
    into: float = time if live else (time - turn.offset) % turn.cycle
    for k in range(turn.first_green, turn.end_green):
        if greens[k, 0] <= into < greens[k, 1]:
            began: float = greens[k, 0]
            if began == 0 and greens[turn.end_green - 1, 1] == turn.cycle and not live:
                began = greens[turn.end_green - 1, 0] - turn.cycle
            return into - began
    return -1.0
