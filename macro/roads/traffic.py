"""What happens on a network in time: inflows, signals and incidents."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias, get_args

from macro.errors import InputError
from macro.roads.network import Network

# All that leaves a road, or one movement: (road, next road).
Stream: TypeAlias = str | tuple[str, str]
Control: TypeAlias = Literal["fixed", "actuated", "max-pressure"]


@dataclass(frozen=True, slots=True)
class Inflow:
    """`trips` vehicles that ask to drive `path`, evenly from `start` to `end`."""

    path: tuple[str, ...]
    trips: float
    start: float = 0.0
    end: float = 3600.0
    follow_turns: bool = False  # go on by the turn shares after the path
    kind: str | None = None  # its class; default: by the classes' shares


@dataclass(frozen=True)
class Phase:
    """The roads, or (road, next road) movements, that have green for `duration` seconds."""

    green: tuple[Stream, ...]
    duration: float
    permitted: tuple[Stream, ...] = ()  # may go too, but give way
    min: float | None = None  # the least and the most seconds that a controller may give it
    max: float | None = None
    state: str | None = None  # SUMO's letters, which tell amber from red


@dataclass(frozen=True)
class Signal:
    """A signal's plan. Its first phase starts at `offset`, and again in every cycle."""

    node: str
    phases: tuple[Phase, ...]
    offset: float = 0.0
    lost_time: float = 0.0  # seconds at the start of each green in which nothing passes
    control: Control = "fixed"
    start: float = 0.0  # the time from which it replaces the node's earlier plan
    gap: float = 3.0  # seconds without a vehicle that end an actuated green
    group: str | None = None  # signals of one group and one timing change together


@dataclass(frozen=True)
class Incident:
    """A point of a road that passes only `capacity_factor` of its capacity for a time."""

    road: str
    capacity_factor: float = 0.0
    position: float | None = None  # default: the road's end
    start: float = 0.0
    end: float | None = None  # default: never


def check_period(start: float, end: float, place: str) -> None:
    """Refuse times that are negative or out of order."""
    if not 0 <= start < math.inf or not end >= start:
        raise InputError(
            f"{place}: start must be 0 or later and end must not come before it, "
            f"not start = {start:g} and end = {end:g}"
        )


def check_path(network: Network, path: Sequence[str], place: str) -> list[int]:
    """The road numbers of a connected path."""
    if not path:
        raise InputError(f"{place}: the path is empty. List its road ids.")
    numbers = [network.road(path[0], place)]
    for name in path[1:]:
        numbers.append(network.check_turn(network.roads[numbers[-1]], name, place))
    return numbers


def by_class(network: Network, inflows: Sequence[Inflow]) -> list[Inflow]:
    """The same traffic, in inflows of one class each."""
    return [
        replace(inflow, trips=inflow.trips * share, kind=network.classes.ids[kind])
        for inflow in inflows
        for path in [check_path(network, inflow.path, "inflow")]
        for kind, share in network.mix(inflow.kind, path, "inflow").items()
    ]


def plans_by_node(signals: Sequence[Signal]) -> dict[str, list[Signal]]:
    """Each node's plans, in order of time."""
    plans: dict[str, list[Signal]] = {}
    for signal in signals:
        plans.setdefault(signal.node, []).append(signal)
    return {node: sorted(own, key=lambda plan: plan.start) for node, own in plans.items()}


def all_day(signals: Sequence[Signal]) -> list[Signal]:
    """One signal for each node: its first plan, with the phases of the later ones added."""
    return [
        replace(own[0], phases=tuple(phase for plan in own for phase in plan.phases))
        for own in plans_by_node(signals).values()
    ]


def check_signals(network: Network, signals: Sequence[Signal]) -> None:
    """Refuse signals that name the wrong roads or have no cycle."""
    seen = set()
    for signal in signals:
        place = f"signal at node {signal.node!r}"
        network.node(signal.node, "signals")
        if (signal.node, signal.start) in seen:
            raise InputError(
                f"{place}: the node has two signals. Keep one, or give each its own start."
            )
        seen.add((signal.node, signal.start))
        _check_control(signal, place)
        if not math.isfinite(signal.offset):
            raise InputError(f"{place}: offset must be a number of seconds, not {signal.offset}")
        if not 0 <= signal.lost_time < math.inf:
            raise InputError(f"{place}: lost_time must be 0 or more, not {signal.lost_time:g}")
        if not signal.phases or not all(1e-3 <= p.duration < math.inf for p in signal.phases):
            raise InputError(f"{place}: give phases, each with a duration of at least 0.001 s")
        for entry in (e for phase in signal.phases for e in (*phase.green, *phase.permitted)):
            first = check_path(network, (entry,) if isinstance(entry, str) else entry, place)[0]
            if (road := network.roads[first]).target != signal.node:
                raise InputError(
                    f"{place}: road {road.id!r} ends at node {road.target!r}. "
                    "Give green only to roads that end at the signal."
                )
    for node, plans in plans_by_node(signals).items():
        if plans[0].start:
            raise InputError(
                f"signal at node {node!r}: its first plan has start = {plans[0].start:g}. "
                "Add one that starts at 0."
            )


def _check_control(signal: Signal, place: str) -> None:
    if signal.control not in get_args(Control):
        choices = ", ".join(get_args(Control))
        raise InputError(f"{place}: control must be one of {choices}, not {signal.control!r}")
    if not 0 <= signal.start < math.inf:
        raise InputError(f"{place}: start must be 0 or later, not {signal.start:g}")
    if not 0 < signal.gap < math.inf:
        raise InputError(f"{place}: gap must be a positive number of seconds, not {signal.gap:g}")
    for number, phase in enumerate(signal.phases):
        least = 0.0 if phase.min is None else phase.min
        most = math.inf if phase.max is None else phase.max
        if not (0 <= least <= most and least < math.inf and most > 0):
            raise InputError(
                f"{place}: phase {number} needs 0 ≤ min ≤ max and a max above 0, "
                f"not min = {least:g} and max = {most:g}"
            )


def check_incidents(network: Network, incidents: Sequence[Incident]) -> None:
    """Refuse incidents that lie off their road or add capacity."""
    for incident in incidents:
        road = network.roads[network.road(incident.road, "incidents")]
        place = f"incident on road {road.id!r}"
        check_period(incident.start, math.inf if incident.end is None else incident.end, place)
        if not 0 <= incident.capacity_factor <= 1:
            raise InputError(
                f"{place}: capacity_factor must be 0 to 1, not {incident.capacity_factor:g}"
            )
        if not 0 <= (incident.position or 0) <= road.length:
            raise InputError(
                f"{place}: position must be 0 to {road.length:g} m, not {incident.position:g}"
            )
