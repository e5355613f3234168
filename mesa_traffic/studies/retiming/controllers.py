"""What `retime` may change: the greens and the offset of each plan."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from macro.compiled.arrays import Floats, Ints
from macro.roads.stages import MIN_GREEN, groups, right_of, stages
from macro.roads.traffic import Signal

LONGEST_CYCLE = 120.0  # seconds, unless the old one is longer: people on foot wait too


class Timing(NamedTuple):
    """The seconds of each phase, and the time at which the first starts."""

    seconds: Floats
    offset: float


# One for each controller. None keeps its old plan, and its control.
Timings = Sequence[Timing | None]


class Controller:
    """One plan of the signals that change together. It is in force from `start` to `end`."""

    def __init__(self, name: str, signals: list[Signal], end: float, min_green: float) -> None:
        first = signals[0]
        self.name, self.signals, self.start, self.end = name, signals, first.start, end
        self.seconds = np.array([phase.duration for phase in first.phases])
        self.old = Timing(self.seconds, first.offset)
        self.least, self.most = self.seconds.copy(), self.seconds.copy()
        for stage in stages(*signals):
            k, stated = stage.phase, [signal.phases[stage.phase] for signal in signals]
            minima = [phase.min for phase in stated if phase.min is not None]
            if stage.min == stage.max or not (minima or self._is_whole_green(k)):
                continue
            self.least[k] = max(minima, default=min_green)
            if not minima and min_green <= MIN_GREEN:
                self.least[k] = min(min_green, self.seconds[k])
            most = min((phase.max for phase in stated if phase.max), default=math.inf)
            self.least[k] = max(self.least[k], min(1.0, self.seconds[k]))
            self.most[k] = max(most, self.seconds[k], self.least[k])
        self.greens = np.flatnonzero(self.least < self.most)
        self.too_short = bool((self.seconds < self.least).any())  # as the old plan stands
        self.shortest = float(self.least.sum())
        longest = max(LONGEST_CYCLE, self.seconds.sum(), self.shortest)
        self.longest = float(min(self.most.sum(), longest))

    def meets(self, other: "Controller") -> bool:
        """Whether both plans are ever in force together."""
        return self.start < other.end and other.start < self.end

    def rights(self, road: str, after: str) -> Ints:
        """RED, PERMITTED or GREEN for a turn, phase by phase."""
        by_node = [[right_of(phase, (road, after)) for phase in s.phases] for s in self.signals]
        return np.asarray(np.max(by_node, axis=0))

    def fitted(self, wanted: Floats, cycle: float | None = None) -> Floats:
        """Whole seconds of green within the limits, in the proportions wanted, to fill a cycle."""
        greens, seconds = self.greens, self.seconds.copy()
        if not len(greens):
            return seconds
        least, most, wanted = self.least[greens], self.most[greens], wanted[greens]
        between = seconds.sum() - seconds[greens].sum()
        if cycle is None:
            cycle = between + round(float(wanted.clip(least, most).sum()))
        total = min(max(cycle, self.shortest), self.longest) - between
        # The sum of the clipped greens is piecewise linear in the factor on them.
        factors = np.sort(np.concatenate([least, np.minimum(most, total)]) / np.tile(wanted, 2))
        sums = np.outer(factors, wanted).clip(least, most).sum(axis=1)
        exact = (np.interp(total, sums, factors) * wanted).clip(least, most)
        whole = np.floor(exact + 1e-9).clip(least, most)
        for k in np.argsort(whole - exact, kind="stable"):
            whole[k] += max(min(1.0, total - whole.sum(), most[k] - whole[k]), 0.0)
        seconds[greens] = whole.round(6).clip(least, most)
        return seconds

    def timed(self, timing: Timing | None) -> list[Signal]:
        """Its signals under a fixed-time plan."""
        if timing is None:
            return self.signals
        seconds = timing.seconds.tolist()
        return [
            replace(
                signal,
                phases=tuple(
                    phase if phase.duration == duration else replace(phase, duration=duration)
                    for phase, duration in zip(signal.phases, seconds, strict=True)
                ),
                offset=float(timing.offset),
                control="fixed",
            )
            for signal in self.signals
        ]

    def _is_whole_green(self, k: int) -> bool:
        """A short phase may lie in one ring's intergreen, unless it alone serves some turn."""
        return self.seconds[k] > MIN_GREEN or any(
            right_of(signal.phases[k], stream)
            > max(right_of(signal.phases[(k + j) % len(self.seconds)], stream) for j in (-1, 1))
            for signal in self.signals
            for stream in (*signal.phases[k].green, *signal.phases[k].permitted)
        )


def find_controllers(signals: Sequence[Signal], min_green: float) -> list[Controller]:
    """Every plan of every group of signals."""
    return [
        Controller(name, plan, end, min_green)
        for name, plans in groups(signals).items()
        for plan, end in zip(plans, [*(p[0].start for p in plans[1:]), math.inf], strict=True)
    ]


def retimed(
    signals: Sequence[Signal], controllers: Sequence[Controller], timings: Timings
) -> tuple[Signal, ...]:
    """The signals in their old order, with new timings."""
    new = {
        (signal.node, signal.start): signal
        for controller, timing in zip(controllers, timings, strict=True)
        for signal in controller.timed(timing)
    }
    return tuple(new[signal.node, signal.start] for signal in signals)
