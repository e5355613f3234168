"""What each turn at a street node costs in time and capacity, and whom it gives way to."""

from collections.abc import Mapping, Sequence

import numpy as np

from macro.compiled.arrays import Flags
from macro.compiled.tables import Table, table
from macro.roads.movements import Movement, lane_count
from macro.roads.network import Network
from macro.roads.rows import EXIT, Carriageway, Link, Turn
from macro.roads.rules import STREET
from macro.roads.signals import starts_by_drivers
from macro.roads.street_rows import Crossing, Foe
from macro.roads.traffic import Signal, Stream, all_day

# The critical gap and the follow-up time of the Highway Capacity Manual, in seconds.
FROM_MINOR_ROAD, PERMITTED = (6.2, 3.3), (4.5, 2.5)
# Seconds. It exceeds a saturation headway, so that a queue that moves off leaves no gap.
_LEAST_BLOCKING = 3.0


def stated_movements(
    network: Network, movements: Sequence[Movement], turns: Table[Turn]
) -> dict[int, Movement]:
    """The movements that traffic takes, by the number of their turn."""
    if not movements:
        return {}
    numbers = {ends: k for k, ends in enumerate(turns[["link", "exit"]].tolist())}
    found = (
        (numbers.get((network.index[m.road], network.index[m.next_road])), m) for m in movements
    )
    return {number: movement for number, movement in found if number is not None}


def make_crossings(
    network: Network,
    links: Table[Link],
    turns: Table[Turn],
    stated: Mapping[int, Movement],
    signals: Sequence[Signal],
) -> tuple[Table[Crossing], Table[Foe]]:
    """A crossing for every turn, and the table of their foes."""
    crossings, foes, roads = table(Crossing, len(turns)), list[int](), network.roads
    crossings.slowness, shares = 1.0, list[float]()
    signal_at = {signal.node: signal for signal in all_day(signals)}
    ends = turns[["link", "exit"]].tolist()
    names = {
        number: (roads[road].id, "" if after == EXIT else roads[after].id)
        for number, (road, after) in enumerate(ends)
        if road < len(roads)
    }
    at_node: dict[str, list[int]] = {}
    for number in np.flatnonzero(links.rule[turns.link] == STREET).tolist():
        if number in names:
            at_node.setdefault(roads[ends[number][0]].target, []).append(number)
    for node, numbers in at_node.items():
        signal, local = signal_at.get(node), {number: names[number] for number in numbers}
        for number in (number for number in numbers if ends[number][1] != EXIT):
            movement, crossing = stated.get(number) or Movement(*names[number]), crossings[number]
            road, after = ends[number]
            _time_crossing(crossing, movement, links[road], links[after], network)
            own = _foes(movement, local, signal)
            if own or (movement.gives_way_to and not signal):
                critical_gap, follow_up = PERMITTED if signal else FROM_MINOR_ROAD
                crossing.critical_gap = movement.critical_gap or critical_gap
                crossing.follow_up = movement.follow_up or follow_up
                crossing.first_foe, crossing.end_foe = len(foes), len(foes) + len(own)
                foes += own
                # Traffic merges only with the lanes that it enters, as the Manual has it.
                lanes = _lanes_of(number, stated, links, turns)
                shares += [
                    min(lanes / _lanes_of(foe, stated, links, turns), 1)
                    if ends[foe][1] == after
                    else 1
                    for foe in own
                ]
            elif not signal or starts_by_drivers(network, signal):
                # Either only a queue from further on stops it, or its green starts that late.
                crossing.restart = 0.0
            # A permitted turn drives up to the middle of the junction, and waits there.
            usual = 1 + (movement.length / 2 > network.jam_spacing) if signal else 0
            places = movement.waiting_places
            crossing.waiting_places = usual if places is None else places
    made = table(Foe, len(foes))
    made.turn, made.share = foes, shares
    _weigh_foes(crossings, made, signalised=turns.cycle > 0)
    return crossings, made


def _weigh_foes(crossings: Table[Crossing], foes: Table[Foe], signalised: Flags) -> None:
    """Set how long each turn's queue blocks, and count twice the foes that must wait themselves."""
    counts = crossings.end_foe - crossings.first_foe
    minor = np.repeat(np.arange(len(crossings)), counts)
    # Siegloch's zero gap: the time that one priority vehicle takes from the minor stream.
    zero_gaps = (crossings.critical_gap - crossings.follow_up / 2)[minor]
    means = np.bincount(foes.turn, zero_gaps, len(crossings))
    means = means / np.bincount(foes.turn, minlength=len(crossings)).clip(1)
    crossings.blocking = np.maximum(means, _LEAST_BLOCKING)
    # While a foe waits for its own gap it is in the way, which the Manual allows for like this.
    foes.share *= np.where((counts[foes.turn] > 0) & ~signalised[minor], 2, 1)


def _lanes_of(
    number: int, stated: Mapping[int, Movement], links: Table[Link], turns: Table[Turn]
) -> int:
    if (movement := stated.get(number)) and (movement.bay or movement.lanes):
        return 1 if movement.bay else len(movement.lanes or ())
    return lane_count(links[turns[number].link].lanes)


def crossing_seconds(movement: Movement, before: float, after: float, network: Network) -> float:
    """The time that a lone vehicle takes from the line of one road to full speed on the next.

    `before` and `after` are the roads' speeds. Changing between V and u at the rate a takes
    (V − u)² / 2aV longer than driving that distance at V.
    """
    if movement.speed is None and not movement.stop:
        return movement.delay + movement.length / min(before, after)
    speed = movement.speed or min(before, after)
    slowest = 0.0 if movement.stop else speed
    losses = _loss(before, slowest, network.deceleration) + _loss(
        after, speed, network.acceleration
    )
    losses += _loss(speed, slowest, network.acceleration)
    return movement.delay + movement.length / speed + losses


def _loss(fast: float, slow: float, rate: float) -> float:
    return max(fast - slow, 0.0) ** 2 / (2 * rate * fast)


def _time_crossing(
    crossing: Crossing, movement: Movement, road: Carriageway, after: Carriageway, network: Network
) -> None:
    speed = movement.speed or min(road.speed, after.speed)
    crossing.length, crossing.speed = movement.length, speed
    crossing.seconds = crossing_seconds(movement, road.speed, after.speed, network)
    if not movement.stop:
        # A vehicle that has stopped has done its braking in the queue.
        braking = _loss(road.speed, speed, network.deceleration) if movement.speed else 0.0
        crossing.restart = max(_loss(speed, 0.0, network.acceleration) - braking, 0.0)
    if movement.capacity:
        lane = 3600 * road.capacity / (road.lanes * network.jam_spacing)
        crossing.slowness = max(lane / movement.capacity, 1.0)
    elif movement.speed and movement.speed < road.speed:
        # A headway is a reaction time plus the time to drive one jam spacing.
        crossing.slowness += road.capacity / road.lanes * (1 / movement.speed - 1 / road.speed)


def _foes(
    movement: Movement, names: Mapping[int, tuple[str, str]], signal: Signal | None
) -> list[int]:
    """Those of a node's turns to which a movement gives way."""

    def among(streams: Sequence[Stream]) -> set[int]:
        return {k for k, turn in names.items() if turn in streams or turn[0] in streams}

    turn, foes = (movement.road, movement.next_road), among(movement.gives_way_to)
    if signal is None:
        return sorted(foes)
    met: set[int] = set()
    for phase in signal.phases:
        if turn in phase.permitted or turn[0] in phase.permitted:
            going = among(phase.green)
            met |= foes & (going | among(phase.permitted)) if movement.gives_way_to else going
    return sorted(foe for foe in met if foe in foes or names[foe][0] != turn[0])
