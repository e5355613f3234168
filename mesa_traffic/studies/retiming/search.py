"""The search: start from theory, move all controllers at once, and keep only clear gains."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components

from macro.compiled.arrays import Floats, Ints
from mesa_traffic.simulation.plan import Plan
from mesa_traffic.studies.retiming.controllers import LONGEST_CYCLE, Timing, Timings
from mesa_traffic.studies.retiming.days import SPELL, another_day, share_of
from mesa_traffic.studies.retiming.descent import PAIRS, Descent
from mesa_traffic.studies.retiming.platoons import Platoons
from mesa_traffic.studies.retiming.trials import Outcome, Trials
from mesa_traffic.studies.retiming.webster import Junction

# Plans are tried on more traffic than the scenario has. One that only just copes in this model
# fails on a busier day, or with slower drivers.
HEADROOM = 1.1
CLEAR_GAIN = 0.02  # of the delay, beyond its standard error
_MOST_RUNS, _WANTED_RUNS, _FEWEST_RUNS = 400, 200, 16
_CYCLE_RATIO = 1.2  # between the cycles that are tried first
# Signals share a cycle if more than this part of their traffic comes in platoons from each other.
_TIES = (0.0, 0.15, 0.3, np.inf)
_THEORY = 0.01  # the work of one controller's splits and offsets, in the seconds of `trials`


class Search:
    """`best` is the best so far at any time. `seeds` gives the days to search on."""

    def __init__(
        self,
        trials: Trials,
        first: Outcome,
        work: float,
        effort: float,
        seeds: range,
        report: Callable[[float, float], object],
    ) -> None:
        self._trials, self._controllers, self._report = trials, trials.controllers, report
        self._seeds, self._rng = iter(seeds), np.random.default_rng([seeds.start, 3])
        self.best: Timings = [None] * len(self._controllers)
        self.runs, self._gain = 0, 0.0
        plan, cost = trials.plan, HEADROOM * first.work
        # A long day is tried in part, and in less than a spell only if there is no other way.
        share = max(work / (_WANTED_RUNS * cost), share_of(plan, SPELL))
        share = min(share, max(work / (3 * _FEWEST_RUNS * cost), share_of(plan, SPELL / 2)))
        self._share = min(share, 1.0)
        cost = cost * self._share + _THEORY * len(self._controllers) / 8
        self.most_runs = int(min(work / cost, max(_MOST_RUNS * effort, _FEWEST_RUNS)))
        self._junctions = _junctions(trials, first)
        self._busy = np.array([bool(junction.turns) for junction in self._junctions])
        self._platoons = Platoons(plan.layout, self._junctions)
        traffic = np.array([junction.flows.sum() for junction in self._junctions]) + 1e-12
        ties = self._platoons.ties
        self._ties = ties / np.add.outer(traffic, traffic) * 2
        # A controller answers for its own delay, and for those with which it trades traffic.
        self._answers_for = np.maximum(np.minimum(2 * ties / traffic, 1), np.eye(len(ties)))

    def run(self) -> None:
        """Search until the runs are used up."""
        if not self._busy.any():
            return
        if self.most_runs < _FEWEST_RUNS:
            self.best = self._coordinated([each.splits_and_cycle() for each in self._junctions])
            return
        days = self._days(min(max(self.most_runs // 150, 1), 3))
        starts = self._starts(days)
        days = self._days(min(max(self.most_runs // 70, 1), 6))
        reserve = 4 * len(days)
        old, self._gain = self._try([None] * len(self.best), days), 0.0
        delays = [self._offer(start, days, old)[-1] for start in starts]
        start = starts[int(np.argmin(delays))]
        refined = self._refine(start, (self.most_runs - self.runs - reserve) // (2 * PAIRS))
        self._choose(start, refined, self._days(len(days)))

    def _days(self, number: int) -> list[Plan]:
        plan = self._trials.plan
        return [another_day(plan, next(self._seeds), HEADROOM, self._share) for _ in range(number)]

    def _try(self, timings: Timings, days: Sequence[Plan]) -> Floats:
        """A row for each day: the delay of each controller, and then that of the network."""
        rows = []
        for day in days:
            outcome = self._trials.run(day, timings)
            rows.append([*outcome.own, outcome.delay])
            self.runs += 1
            self._report(min(self.runs / max(self.most_runs, 1), 1.0), self._gain)
        return np.array(rows)

    def _offer(self, timings: Timings, days: Sequence[Plan], old: Floats) -> Floats:
        """The mean delays under timings, which become the best if they are."""
        delays = self._try(timings, days).mean(axis=0)
        if (gain := 1 - delays[-1] / max(old[:, -1].mean(), 1e-9)) > self._gain:
            self.best, self._gain = timings, float(gain)
        return np.asarray(delays)

    def _starts(self, days: Sequence[Plan]) -> list[Timings]:
        """Try common cycles with two kinds of splits. Then let each cluster take its best."""
        busy = [each for each, used in zip(self._controllers, self._busy, strict=True) if used]
        shortest = max(min(each.shortest for each in busy), 20.0)
        longest = max(LONGEST_CYCLE, *(each.shortest for each in busy))
        number = 1 + np.log(longest / shortest) / np.log(_CYCLE_RATIO)
        number = int(min(number, max(self.most_runs // 8, 2)))
        cycles = np.geomspace(shortest, longest, 2 * number + 1)[1::2].round()
        by_theory = [[junction.splits(cycle) for junction in self._junctions] for cycle in cycles]
        as_before = [[c.fitted(c.seconds, cycle) for c in self._controllers] for cycle in cycles]
        kinds, before = [by_theory, as_before], self._try(self.best, days)
        delays = np.array(
            [[self._offer(self._coordinated(p), days, before) for p in kind] for kind in kinds]
        )
        kind, cycle = np.unravel_index(delays[..., -1].argmin(), delays.shape[:2])
        old = [
            Timing(each.seconds.clip(each.least), each.old.offset) if used else None
            for each, used in zip(self._controllers, self._busy, strict=True)
        ]
        starts: list[Timings] = [self._coordinated(kinds[kind][cycle]), old]
        better, least = delays[..., :-1].argmin(axis=0), delays[..., :-1].min(axis=0)
        seen = set()
        for tie in _TIES:
            cluster = _clusters(self._ties > tie)
            chosen = (least @ (cluster[:, None] == cluster)).argmin(axis=0)
            if tuple(chosen) not in seen:
                seen.add(tuple(chosen))
                plans = [kinds[better[cycle, k]][cycle][k] for k, cycle in enumerate(chosen)]
                starts.append(self._coordinated(plans))
        return starts

    def _coordinated(self, plans: Sequence[Floats]) -> Timings:
        offsets = self._platoons.offsets(plans)
        return [
            Timing(p, o) if b else None for p, o, b in zip(plans, offsets, self._busy, strict=True)
        ]

    def _in_step(self, timings: Timings) -> Ints:
        """The cluster of each controller: those that trade platoons and share a cycle."""
        cycles = np.array([timing.seconds.sum() if timing else np.nan for timing in timings])
        return _clusters((self._ties > 0.02) & np.isclose(cycles[:, None], cycles))

    def _refine(self, start: Timings, steps: int) -> Timings:
        """All controllers change in every run, and each goes by the delay that it answers for."""
        cluster, refined = self._in_step(start), start

        def delays(pair: Sequence[Timings]) -> list[Floats]:
            day = self._days(1)
            return [self._answers_for @ self._try(each, day)[0, :-1] for each in pair]

        descent = Descent(self._controllers, start, np.bincount(cluster)[cluster] > 1, self._rng)
        for step in range(steps if steps > 1 else 0):
            refined = descent.step(step / (steps - 1), delays)
            if 2 * step >= steps:  # Earlier ones are more noise than gain.
                self.best = refined
        return refined

    def _choose(self, start: Timings, refined: Timings, days: Sequence[Plan]) -> None:
        """On new days, take the better of two, and undo the clusters that gain nothing clear."""
        old = self._try([None] * len(start), days)
        tried = [(self._try(timings, days), timings) for timings in (refined, start)]
        new, self.best = min(tried, key=lambda pair: pair[0][:, -1].sum())
        cluster = self._in_step(self.best)
        old_own, new_own = (rows[:, :-1] @ (cluster[:, None] == cluster) for rows in (old, new))
        clear = is_clear_gain(old_own, new_own) | [each.too_short for each in self._controllers]
        sparing = [timing if kept else None for timing, kept in zip(self.best, clear, strict=True)]
        allowed = (1 + CLEAR_GAIN / 2) * new[:, -1].sum()
        if not clear[self._busy].all() and self._try(sparing, days)[:, -1].sum() <= allowed:
            self.best = sparing


def is_clear_gain(old: Floats, new: Floats) -> Floats:
    """For each column of delays, with a row for each day."""
    gains = old - new
    error = gains.std(axis=0) / np.sqrt(max(len(gains) - 1, 1))
    return np.asarray(gains.mean(axis=0) - error > CLEAR_GAIN * np.abs(old.mean(axis=0)))


def _junctions(trials: Trials, first: Outcome) -> list[Junction]:
    """Each controller with the mean flows of the time in which it is in force and trips depart."""
    plan = trials.plan
    begin = float(plan.layout.flows.start.min(initial=plan.last_departure))
    end = min(plan.last_departure if plan.last_departure > begin else np.inf, trials.horizon)
    return [
        Junction(trials, each, {turn: HEADROOM * count / seconds for turn, count in counts.items()})
        for each, counts in zip(trials.controllers, trials.turn_counts(first), strict=True)
        for seconds in [max(min(each.end, end) - max(each.start, begin), 60.0)]
    ]


def _clusters(joined: Floats) -> Ints:
    return np.asarray(connected_components(joined, directed=False)[1])
