"""Run, judge how the counts answer the demand, solve for a better one, and run again."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from macro.compiled.arrays import Flags, Floats
from macro.errors import InputError, listing
from mesa_traffic.analysis import fit
from mesa_traffic.readers.observed.contradictions import GOOD_GEH, geh
from mesa_traffic.readers.observed.measured import FITTED, Observed
from mesa_traffic.readers.times import HOUR
from mesa_traffic.scenario.schema import Scenario
from mesa_traffic.studies.demand.estimate import Estimate, misfit
from mesa_traffic.studies.demand.first_guess import first_guess
from mesa_traffic.studies.demand.paths import Paths
from mesa_traffic.studies.demand.response import Response
from mesa_traffic.studies.demand.slices import Slices, continuation
from mesa_traffic.studies.run import run

MOST_RUNS, MOST_FAILURES = 15, 3
# A count behind a queue shows a capacity. It is left alone within this GEH, as no capacity is
# known so well that it would be worth the queue.
_CAPACITY_GEH, _HELD = 4.0, 0.7
_WORTH_A_RUN = 0.02  # of the cost, in which a count that is one standard deviation out makes 0.5
_SETTLED = 0.9  # of the cost before
_FEWEST_TRIPS = 0.02  # of an entry that was made up


class Trial(NamedTuple):
    """One run."""

    errors: Floats
    cost: float
    response: Response
    targets: Floats  # the counts to aim at next
    simulated: Floats
    gridlock: bool


class DemandFit:
    """The fit of a scenario's demand to the counts whose use is FITTED."""

    def __init__(self, scenario: Scenario, observed: Observed) -> None:
        self.observed, self.runs = observed, 0
        self._choose_counts()
        self.guessed = not any(flow.volume * scenario.demand_factor for flow in scenario.demand)
        if self.guessed:
            if not (demand := first_guess(scenario, self._counts)):
                raise InputError(f"{observed.name}: no trip can be made, as every count is 0.")
            scenario = scenario.replace(demand=demand, demand_factor=1.0)
        self._start_from(scenario)
        self._trips_before = None if self.guessed else float(self._paths.trips.sum())
        self._share_before: float | None = None
        self._notes: list[str] = []
        self._until = math.inf  # when the given trips end, if more were added after them
        self._capped: Any = False  # by count: whether a queue has kept some run short of it
        self.best: Trial | None = None

    def _start_from(self, scenario: Scenario) -> None:
        self._given = scenario
        self._slices = Slices(scenario.demand, self._counts)
        self._paths = Paths(scenario, self._slices.pieces)

    def _run_given(self) -> tuple[Any, Floats]:
        """Run the given demand, and see from that which counts to doubt and if it ends too soon."""
        result, simulated = self._simulate(self._given)
        self.observed = fit.mark_dead(self.observed, simulated)
        self._choose_counts()
        self._share_before = _good_share(self._counts, simulated[self._rows])
        if not (more := continuation(self._given.demand, self._counts, simulated[self._rows])):
            return result, simulated
        self._until = more[0].start
        self._notes.append(
            f"The counts go on after the demand, so its pattern is continued from "
            f"{self.observed.span(more[0].start, more[0].stop)}. A --window prevents that."
        )
        self._start_from(self._given.replace(demand=[*self._given.demand, *more]))
        return self._simulate(self._given)

    def _choose_counts(self) -> None:
        table = self.observed.table
        self._rows = ((table["use"] == FITTED) & table["count"].notna()).to_numpy()
        self._counts = table[self._rows]
        if not self._rows.any():
            cause = f"{self.observed.name} leaves no count to fit the demand to. Add some."
            raise InputError(" ".join([cause, *self.observed.warnings]))

    def improve(self, progress: Callable[[int, int, str], object]) -> None:
        """Search until it no longer pays. `best` is valid whenever this is interrupted."""
        progress(0, MOST_RUNS, "the demand as given")
        start = None if self.guessed else self._run_given()
        paths = self._paths
        free = Response(self._given, paths, self._counts, paths.trips)
        self._passed = np.asarray(free.direct.sum(axis=1)).ravel() > 0
        seen = np.asarray(free.direct.sum(axis=0)).ravel() > 0
        if not seen.any():
            raise InputError(
                f"no trip of the demand passes a place of {self.observed.name} in its periods, so "
                "there is nothing to fit. Check the times of both."
            )
        self._estimate = estimate = Estimate(self._given, self._slices, paths, seen, self.guessed)
        errors = np.zeros(estimate.size)
        if start:
            self.best = self._judge(errors, *start)
        if not self.best or self.best.gridlock:  # A gridlock tells nothing of how counts answer.
            self._try(estimate.solve(free, self._reachable(), errors)[0], progress)
        failures, aim = 0, None
        while self.best and self.runs < MOST_RUNS and failures < MOST_FAILURES:
            best = self.best
            if aim is None:
                aim, gain = estimate.solve(best.response, best.targets, best.errors)
                if gain < _WORTH_A_RUN:
                    break
            if self._try(aim, progress):
                aim = None
            else:
                aim, failures = (aim + best.errors) / 2, failures + 1
            # Errors within the counts' own are not worth chasing through the noise of a run.
            met = misfit(self.best.simulated, self.best.targets)[0] < len(self._counts) / 2
            if met and self.best.cost > _SETTLED * best.cost:
                break

    def _try(self, errors: Floats, progress: Callable[[int, int, str], object]) -> bool:
        share = self.best and _good_share(self._counts, self.best.simulated)
        text = "" if share is None else f", GEH < 5 on {share:.0%} so far"
        progress(self.runs, MOST_RUNS, f"run {self.runs + 1}{text}")
        trial = self._judge(errors, *self._simulate(self._scenario(errors)))
        if better := not self.best or trial.cost < self.best.cost:
            self.best = trial
        return better

    def _simulate(self, scenario: Scenario) -> tuple[Any, Floats]:
        """A run at the finest scale, and its count for each measurement."""
        scale = "micro" if scenario.scale == "both" else scenario.scale
        light: dict[str, Any] = {"scale": scale, "trajectories": False, "engine": "fast"}
        # No count is doubted here, or a trial could gain by sending traffic over one of 0.
        result = run(scenario, observed=replace(self.observed, may_fail=False), **light)
        self.runs += 1
        key = ["place", "start", "end"]
        found = self.observed.table[key].merge(result.fit, "left", on=key)
        return result, found["simulated_count"].fillna(0).to_numpy()

    def _judge(self, errors: Floats, result: Any, simulated: Floats) -> Trial:
        records, simulated = next(iter(result.records.values())), simulated[self._rows]
        trips = self._estimate.trips(errors)
        response = Response(self._given, self._paths, self._counts, trips, records, simulated)
        targets = self._reachable()
        near = geh(*(x / self._hours for x in (simulated, targets))) < _CAPACITY_GEH
        held = response.held() > _HELD
        self._capped = self._capped | ((held | bool(result.gridlocks)) & (simulated < targets))
        targets = np.where(near & held, simulated, targets)
        cost = misfit(simulated, targets)[0] + float(errors @ errors) / 2
        return Trial(errors, cost, response, targets, simulated, bool(result.gridlocks))

    @property
    def _hours(self) -> Floats:
        return np.asarray((self._counts["end"] - self._counts["start"]) / HOUR)

    def _capacities(self) -> Floats:
        """By count: the most that its road can pass in its period."""
        network = self._given.network
        hourly = network.links.capacity * HOUR / network.jam_spacing
        hourly = hourly / min(network.classes.gaps.min(), network.classes.lengths.min(), 1)
        return np.asarray(hourly[self._counts["road"].map(network.index)] * self._hours)

    def _reachable(self) -> Floats:
        return np.asarray(np.minimum(self._counts["count"].to_numpy(), self._capacities()))

    def _scenario(self, errors: Floats) -> Scenario:
        scenario = self._estimate.scenario(errors)
        if not self.guessed:
            return scenario
        kept = [flow for flow in scenario.demand if flow.volume >= _FEWEST_TRIPS]
        return scenario.replace(demand=kept or scenario.demand)

    @property
    def scenario(self) -> Scenario:
        """The best so far."""
        return self._scenario(self.best.errors) if self.best else self._given

    def details(self) -> dict[str, Any]:
        """How far the demand has moved."""
        given = self._paths.trips
        fitted = self._estimate.trips(self.best.errors) if self.best else given
        before = self._trips_before
        moved = np.abs(
            np.bincount(self._paths.entry, fitted - given * (self._paths.start < self._until))
        ).sum()
        return {
            "kind": "demand",
            "runs": self.runs,
            "trips_before": before,
            "trips": float(fitted.sum()),
            "change": float(moved / before) if before else None,
            "geh_below_5_before": self._share_before,
        }

    def warnings(self, finished: bool) -> list[str]:
        """Why some counts are not met. Only a `finished` search shows that they contradict."""
        if not (best := self.best):
            return []
        counts, name = self._counts, self.observed.name
        hours = _hourly(counts, best.simulated)
        open_rows = counts["place"].isin(hours["place"][hours["geh"] >= GOOD_GEH]).to_numpy()
        measured = counts["count"].to_numpy()
        open_rows = open_rows & (
            geh(measured / self._hours, best.simulated / self._hours) >= GOOD_GEH
        )
        causes: list[tuple[Flags, str]] = [
            (
                measured > self._capacities(),
                "The count is above the road's capacity. Check it, and the road's lanes",
            ),
            (
                ~self._passed,
                "No trip passes there in that period. Add demand, or find routes with `assign`",
            ),
            (
                (measured > best.simulated) & self._capped,
                "A queue holds the traffic back, so more demand would not help. Check the "
                "capacities and signals before it",
            ),
            (
                open_rows & finished,
                "They contradict other counts on the same paths, so the fit is a compromise. "
                "Check them, or find other routes with `assign`",
            ),
        ]
        notes = list(self._notes)
        for rows, cause in causes:
            if (rows := rows & open_rows).any():
                notes.append(
                    f"The counts of {name} on {listing(counts['place'][rows].unique())} are not "
                    f"met. {cause}."
                )
                open_rows = open_rows & ~counts["place"].isin(counts["place"][rows]).to_numpy()
        total = counts.groupby("place", sort=False)["count"].sum()
        if self.observed.may_fail and len(zeros := total.index[total == 0]):
            notes.append(
                f"{name} counts 0 throughout on {listing(zeros)}, and the demand is fitted to "
                "that. If a detector was dead, leave its cells empty."
            )
        return notes


def _hourly(counts: pd.DataFrame, simulated: Floats) -> pd.DataFrame:
    return fit.hourly(counts.assign(measured_count=counts["count"], simulated_count=simulated))


def _good_share(counts: pd.DataFrame, simulated: Floats) -> float | None:
    good = _hourly(counts, simulated)["geh"] < GOOD_GEH
    return float(good.mean()) if len(good) else None
