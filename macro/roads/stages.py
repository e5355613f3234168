"""A plan as a controller sees it: greens that it may time, and the intergreens between them."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

from macro.roads.traffic import Phase, Signal, Stream, plans_by_node

# Seconds, unless a phase states its own, or its duration lies outside them.
MIN_GREEN, MAX_GREEN = 5.0, 60.0
_LONGEST_AMBER = 6.0
_HEAD_START = 2.0  # seconds by which some turns of a green may begin before the rest
RED, PERMITTED, GREEN = 0, 1, 2
_Rights = tuple[int, ...]  # those three, for each stream


@dataclass(frozen=True)
class Stage:
    """A green phase, by its number in the plan, and the phases from its end to the next green."""

    phase: int
    min: float
    max: float
    intergreen: tuple[int, ...]


def groups(signals: Sequence[Signal]) -> dict[str, list[list[Signal]]]:
    """The signals that change together, by name: for each plan in order of time, one a node.

    The name is their `group`, or else the first one's node.
    """
    alike: dict[object, list[list[Signal]]] = {}
    by_node = plans_by_node(signals)
    for node, plans in by_node.items():
        timing = tuple(
            (plan.start, plan.offset, plan.control, *(phase.duration for phase in plan.phases))
            for plan in plans
        )
        alike.setdefault((plans[0].group, timing) if plans[0].group else node, []).append(plans)
    named: dict[str, list[list[Signal]]] = {}
    for members in alike.values():
        name, others = members[0][0].group, by_node.keys() - {own[0].node for own in members}
        if not name or name in named or name in others:
            name = members[0][0].node
        named[name] = [list(plans) for plans in zip(*members, strict=True)]
    return named


def right_of(phase: Phase, stream: Stream) -> int:
    """Whether a phase shows a road or a movement RED, PERMITTED or GREEN."""
    road = stream if isinstance(stream, str) else stream[0]
    if stream in phase.permitted or road in phase.permitted:
        return PERMITTED
    return GREEN if stream in phase.green or road in phase.green else RED


def stages(*signals: Signal) -> list[Stage]:
    """The greens of one plan, or of a group's plans that share a timing. There is at least one.

    A phase is an intergreen if it shows amber, or lets nobody go who does not also go both before
    and after it. So is a short one that only ends or begins greens.
    `min` below `max` makes it a green.
    """
    phases, shown = signals[0].phases, rights(signals)
    greens = [k for k in range(len(phases)) if _is_green(phases, shown, k)]
    greens = greens or [max(range(len(phases)), key=lambda k: (sum(shown[k]), phases[k].duration))]
    made = []
    for k, following in zip(greens, [*greens[1:], greens[0] + len(phases)], strict=True):
        phase = phases[k]
        least = min(MIN_GREEN, phase.duration, phase.max or MIN_GREEN)
        least = least if phase.min is None else phase.min
        most = max(MAX_GREEN, phase.duration, least) if phase.max is None else phase.max
        if not any(shown[k]) and phase.min is None:  # No car shows how long others need.
            least, most = min(phase.duration, most), min(phase.duration, most)
        between = tuple(step % len(phases) for step in range(k + 1, following))
        made.append(Stage(k, least, most, between))
    return made


def rights(*plans: Sequence[Signal]) -> list[_Rights]:
    """For each phase of a group's plans: what it shows to every stream that any of them names."""
    columns = []
    for signals in zip(*plans, strict=True):
        phases = [phase for signal in signals for phase in signal.phases]
        named = {stream for phase in phases for stream in (*phase.green, *phase.permitted)}
        columns += [[right_of(phase, stream) for phase in phases] for stream in named]
    return list(zip(*columns, strict=True)) or [()] * sum(len(plan[0].phases) for plan in plans)


def shows_amber(phase: Phase) -> bool:
    """Whether SUMO's letters for a phase have amber, or red and amber."""
    return not set(phase.state or "").isdisjoint("yYu")


def _is_green(phases: Sequence[Phase], shown: Sequence[_Rights], k: int) -> bool:
    phase, count = phases[k], len(phases)
    if shows_amber(phase):
        return False
    if not any(shown[k]):  # SUMO's letters may show that it serves people on foot or on rails.
        return "G" in (phase.state or "") and phase.duration > _LONGEST_AMBER
    if phase.min != phase.max and (phase.min or 0) < (phase.max or float("inf")):
        return True
    others = [j % count for j in range(k + 1, k + count) if not shows_amber(phases[j % count])]
    if not others:
        return True

    # A turn that never has red is rid of its foes in every intergreen, which makes that no green.
    short = phase.duration <= _LONGEST_AMBER
    counted = [not (short and all(column)) for column in zip(*shown, strict=True)]

    def within(other: int) -> bool:
        return all(compress(map(operator.le, shown[k], shown[other]), counted))

    before, after = others[-1], others[0]
    if not within(before):
        return phase.state is not None or phase.duration > _HEAD_START or not within(after)
    if shown[k] == shown[before] and before == (k - 1) % count:
        return False  # It differs only for people on foot, who are clearing the road.
    if shown[k] == shown[before]:
        return True
    return not within(after) and (phase.state is not None or not short)


def in_common(phase: Phase, other: Phase) -> Phase:
    """The first phase, with only those going who also go in the other."""
    if phase is other:
        return phase

    def kept(streams: tuple[Stream, ...]) -> tuple[Stream, ...]:
        whole = [stream for stream in streams if right_of(other, stream) != RED]
        turns = (turn for turn in (*other.green, *other.permitted) if not isinstance(turn, str))
        return (*whole, *(turn for turn in turns if turn[0] in streams and turn[0] not in whole))

    return Phase(kept(phase.green), phase.duration, kept(phase.permitted))
