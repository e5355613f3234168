"""From ring-and-barrier phases to the times at which each has green."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

# Seconds of amber and all-red, where a phase states none.
_USUAL_CLEARANCE = 4.0
# Published splits are rounded, so they may miss the cycle by this much.
_ROUNDING = 2.0


@dataclass(frozen=True)
class Phase:
    """A row of signal_timing_phase.csv."""

    id: str
    number: str
    least: float  # green
    most: float
    clearance: float | None
    barrier: float
    ring: float
    position: float
    crossing: float = 0.0  # the seconds that people on foot need


@dataclass(frozen=True)
class Split:
    """When a phase turns green, amber, and over to the next."""

    phase: Phase
    start: float
    amber: float
    end: float


def schedule(phases: Sequence[Phase], cycle: float | None, main: str) -> tuple[list[Split], str]:
    """Lay phases out in time. Also return what had to be assumed, if anything.

    Actuated greens are sized to fill the cycle, and the phase `main` gets what is left of it.
    """
    actuated = "actuated" if any(phase.most > phase.least for phase in phases) else ""
    if not cycle:
        return _splits(phases, 0.5, _USUAL_CLEARANCE), actuated
    tries = [
        (layout, gap) for gap in (_USUAL_CLEARANCE, 0) for layout in (phases, _as_nema(phases))
    ]
    shortest = {k: _length(_splits(layout, 0, gap)) for k, (layout, gap) in enumerate(tries)}
    fitting = [k for k, length in shortest.items() if length <= cycle + _ROUNDING]
    if not fitting:
        return _splits(phases, 0, _USUAL_CLEARANCE), "too long"
    layout, gap = tries[fitting[0]]
    low, high = 0.0, 1.0
    for _ in range(30):
        share = (low + high) / 2
        low, high = (share, high) if _length(_splits(layout, share, gap)) < cycle else (low, share)
    splits = _splits(layout, round(high, 6), gap)
    longest = max(splits, key=lambda s: (s.phase.number == main, s.amber - s.start))
    spare = cycle - _length(splits)
    remark = (
        "renumbered"
        if layout is not phases
        else "too short"
        if spare > _ROUNDING and not actuated
        else actuated
    )
    return [_stretched(split, longest.amber, spare) for split in splits], remark


def _length(splits: list[Split]) -> float:
    return max(split.end for split in splits)


def _splits(phases: Sequence[Phase], share: float, usual: float) -> list[Split]:
    """Each green is `share` of the way from its least to its most. Rings wait at each barrier."""
    splits: list[Split] = []
    ordered = sorted(phases, key=lambda phase: (phase.barrier, phase.ring, phase.position))
    for _, members in groupby(ordered, lambda phase: phase.barrier):
        group, opening = list(members), max((split.end for split in splits), default=0.0)
        usual_here = max((p.clearance for p in group if p.clearance is not None), default=usual)
        rings = []
        for _, ring in groupby(group, lambda phase: phase.ring):
            time, own = opening, []
            for phase in ring:
                amber = time + phase.least + share * (phase.most - phase.least)
                end = amber + (usual_here if phase.clearance is None else phase.clearance)
                own.append(Split(phase, time, amber, end))
                time = end
            rings.append(own)
        closing = max(ring[-1].end for ring in rings)
        for *first, last in rings:
            splits += [*first, replace(last, amber=last.amber + closing - last.end, end=closing)]
    return splits


def _stretched(split: Split, at: float, extra: float) -> Split:
    """A split, after `extra` seconds are put into the cycle just before the time `at`."""
    start, amber, end = (t + extra * (t >= at) for t in (split.start, split.amber, split.end))
    return Split(split.phase, start, amber, end)


def _as_nema(phases: Sequence[Phase]) -> Sequence[Phase]:
    """The standard dual ring: 1 and 2 run beside 5 and 6, then 3 and 4 beside 7 and 8."""
    if not all(phase.number in "12345678" and len(phase.number) == 1 for phase in phases):
        return phases
    places = ((phase, int(phase.number) - 1) for phase in phases)
    return [replace(p, barrier=k // 2 % 2, ring=k // 4, position=k % 2) for p, k in places]
