"""The search: start from theory, move all controllers at once, and keep only clear gains."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components

from macro.compiled.arrays import Floats, Ints
from mesa_traffic.simulation.plan import Plan
from mesa_traffic.studies.retiming.controllers import LONGEST_CYCLE, Timing, Timings
from mesa_traffic.studies.retiming.days import another_day, least_share
from mesa_traffic.studies.retiming.platoons import Platoons
from mesa_traffic.studies.retiming.trials import Outcome, Trials
from mesa_traffic.studies.retiming.webster import Junction

# Plans are tried on more traffic than the scenario has. One that only just copes in this model
# fails on a busier day, or with slower drivers.
HEADROOM = 1.1
CLEAR_GAIN = 0.02  # of the delay, beyond its standard error
_MOST_RUNS, _WANTED_RUNS = 700, 250
_CYCLE_RATIO = 1.2  # between the cycles that are tried first
# Signals share a cycle if more than this part of their traffic comes in platoons from each other.
_TIES = (0.0, 0.15, 0.3, np.inf)
_PAIRS = 4  # of opposite changes in a step
# The sizes of changes, at first and at last: in a green's logarithm, and in cycles of offset.
_GREEN_CHANGE, _OFFSET_CHANGE = (0.25, 0.12), (0.08, 0.04)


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
        cost = HEADROOM * first.work
        self._share = min(max(work / (_WANTED_RUNS * cost), least_share(trials.plan)), 1.0)
        self.most_runs = int(min(work / (cost * self._share), _MOST_RUNS * effort))
        plan, self._junctions = trials.plan, list[Junction]()
        begin = float(plan.layout.flows.start.min()) if len(plan.layout.flows) else 0.0
        end = (
            min(plan.last_departure, trials.horizon)
            if plan.last_departure > begin
            else trials.horizon
        )
        for controller, vehicles in zip(self._controllers, first.flows, strict=True):
            seconds = max(min(controller.end, end) - max(controller.start, begin), 60.0)
            flows = {k: HEADROOM * vehicles[k] / seconds for k in np.flatnonzero(vehicles).tolist()}
            self._junctions.append(Junction(plan, controller, flows))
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
        days = self._days(min(max(self.most_runs // 200, 1), 3))
        starts = self._starts(days)
        days = self._days(min(max(self.most_runs // 70, 1), 6))
        reserve = 4 * len(days)
        old = self._try(self.best, days)
        delays = [self._offer(start, days, old) for start in starts]
        start = starts[int(np.argmin(delays))]
        refined = self._refine(start, (self.most_runs - self.runs - reserve) // (2 * _PAIRS))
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

    def _offer(self, timings: Timings, days: Sequence[Plan], old: Floats) -> float:
        """The network's delay under timings, which become the best if they are."""
        delay = float(self._try(timings, days)[:, -1].sum())
        if (gain := 1 - delay / max(old[:, -1].sum(), 1e-9)) > self._gain:
            self.best, self._gain = timings, gain
        return delay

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
        kinds = [by_theory, as_before]
        delays = np.array(
            [[self._try(self._coordinated(p), days).mean(axis=0) for p in kind] for kind in kinds]
        )
        kind, cycle = np.unravel_index(delays[..., -1].argmin(), delays.shape[:2])
        old = [
            each.old if used else None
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
        """Descend along gradients that are estimated from pairs of opposite random changes.

        All controllers change in every run, and each goes by the delay that it answers for.
        """
        if steps < 2:
            return start
        cluster, shape = (
            self._in_step(start),
            (len(start), max(len(t.seconds) for t in start if t) + 1),
        )
        tied = np.bincount(cluster)[cluster] > 1
        place, visited = np.zeros(shape), []
        for done in np.linspace(0, 1, steps):
            sizes = np.full(shape, np.interp(done, (0, 1), _GREEN_CHANGE))
            sizes[:, -1] = np.interp(done, (0, 1), _OFFSET_CHANGE) * tied
            changes = self._rng.standard_normal((_PAIRS, *shape))
            # The greens of a signal with a cycle of its own also grow and shrink together.
            together = self._rng.standard_normal((_PAIRS, len(start), 1)) * ~tied[:, None]
            changes = sizes * (changes + together / 2)
            gains = np.zeros((_PAIRS, len(start)))
            for gain, change in zip(gains, changes, strict=True):
                day = self._days(1)
                more, less = (
                    self._try(self._moved(start, tied, place + side * change), day)[0, :-1]
                    for side in (1, -1)
                )
                gain[:] = self._answers_for @ (less - more)
            weights = gains / np.sqrt(_PAIRS * (gains**2).sum(axis=0) + 1e-12)
            place = place + (1 - done / 2) * (weights[..., None] * changes).sum(axis=0)
            for row, timing, controller in zip(place, start, self._controllers, strict=True):
                if timing:  # Stay near enough to a limit to come back from it.
                    limits = np.log([controller.least, controller.most] / timing.seconds)
                    own = row[: len(timing.seconds)]
                    own[:] = own.clip(limits[0] - 0.1, limits[1] + 0.1)
            visited.append(place)
        return self._moved(start, tied, np.mean(visited[2 * steps // 3 :], axis=0))

    def _moved(self, start: Timings, tied: Sequence[bool], changes: Floats) -> Timings:
        """A row of `changes` has the logarithms of factors on the phases, and then a shift."""
        moved: list[Timing | None] = []
        for controller, old, keeps, change in zip(
            self._controllers, start, tied, changes, strict=True
        ):
            if old is None:
                moved.append(None)
                continue
            wanted = old.seconds * np.exp(change[: len(old.seconds)])
            seconds = controller.fitted(wanted, old.seconds.sum() if keeps else None)
            # It is the middle of the longest phase that shifts, as platoons are timed for that.
            k = old.seconds.argmax()
            late = (seconds - old.seconds)[:k].sum() + (seconds - old.seconds)[k] / 2
            offset = old.offset + change[-1] * seconds.sum() - late * keeps
            moved.append(Timing(seconds, round(round(offset) % seconds.sum(), 6)))
        return moved

    def _choose(self, start: Timings, refined: Timings, days: Sequence[Plan]) -> None:
        """On new days, take the better of two, and undo the clusters that gain nothing clear."""
        old = self._try([None] * len(start), days)
        tried = [(self._try(timings, days), timings) for timings in (refined, start)]
        new, self.best = min(tried, key=lambda pair: pair[0][:, -1].sum())
        cluster = self._in_step(self.best)
        old_own, new_own = (rows[:, :-1] @ (cluster[:, None] == cluster) for rows in (old, new))
        clear = is_clear_gain(old_own, new_own)
        sparing = [timing if kept else None for timing, kept in zip(self.best, clear, strict=True)]
        allowed = (1 + CLEAR_GAIN / 2) * new[:, -1].sum()
        if not clear[self._busy].all() and self._try(sparing, days)[:, -1].sum() <= allowed:
            self.best = sparing


def is_clear_gain(old: Floats, new: Floats) -> Floats:
    """For each column of delays, with a row for each day."""
    gains = old - new
    error = gains.std(axis=0) / np.sqrt(max(len(gains) - 1, 1))
    return np.asarray(gains.mean(axis=0) - error > CLEAR_GAIN * np.abs(old.mean(axis=0)))


def _clusters(joined: Floats) -> Ints:
    return np.asarray(connected_components(joined, directed=False)[1])
