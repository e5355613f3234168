"""Better fixed-time plans: search on some days, and judge the winner on others."""

import math
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from macro.errors import InputError, listing
from macro.roads.stages import MIN_GREEN
from mesa_traffic.readers.loading import load
from mesa_traffic.scenario.actions import refuse_paths
from mesa_traffic.scenario.schema import Scenario
from mesa_traffic.simulation.plan import Plan
from mesa_traffic.studies.interrupts import Patience
from mesa_traffic.studies.retiming.controllers import Timings, find_controllers, retimed
from mesa_traffic.studies.retiming.days import another_day
from mesa_traffic.studies.retiming.retiming import Retiming
from mesa_traffic.studies.retiming.search import Search, is_clear_gain
from mesa_traffic.studies.retiming.trials import Outcome, Trials

# At an effort of 1, in the seconds that `trials` counts.
SEARCHING, JUDGING = 50.0, 10.0
MOST_EFFORT, MOST_PLANS = 100, 2000
_JUDGING_DAYS = (2, 8)  # at least, and at most
_SEEDS = 1_000_000


class Progress(NamedTuple):
    """How far a search has come."""

    fraction: float
    gain: float  # of the best plans so far, on the days of the search, as a part of the delay


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a search. `retiming` holds the best plans so far, judged as usual."""

    def __init__(self, retiming: Retiming) -> None:
        super().__init__()
        self.retiming = retiming


def retime(
    source: Any,
    *,
    min_green: float = MIN_GREEN,
    effort: float = 1.0,
    progress: Callable[[Progress], object] | None = None,
    **settings: Any,
) -> Retiming:
    """Search the cycles, splits and offsets of the signals for the least delay.

    `source` and `settings` are as for `load`. `min_green` holds for the phases that state no `min`.
    `effort` multiplies the work allowed. `progress` is called after each run, with `fraction` and
    `gain` in a named tuple. The KeyboardInterrupt of Ctrl-C carries the best so far as `.retiming`.
    """
    _check("min_green", min_green, 60, "a time in seconds")
    _check("effort", effort, MOST_EFFORT, "a number")
    scenario = load(source, **settings)
    controllers = find_controllers(scenario.signals, float(min_green))
    if not controllers:
        raise InputError(
            f"{scenario.name} has no signals to retime. Add [[signals]], or use a source that "
            "has some, such as crossroads."
        )
    if len(controllers) > MOST_PLANS:
        raise InputError(
            f"{scenario.name} has {len(controllers):,} signal plans, and the limit is "
            f"{MOST_PLANS:,}. Retime a part of the network."
        )
    refuse_paths(scenario.name, scenario.actions, "other timings")
    plan = Plan(_for_trials(scenario))
    plan.check_traffic()
    trials = Trials(plan, controllers)
    first = trials.measure(plan)
    seeds = range(scenario.seed + 1, scenario.seed + _SEEDS)
    days = int(np.clip(JUDGING * effort / (2 * first.work), *_JUDGING_DAYS))

    def report(fraction: float, gain: float) -> None:
        if progress:
            progress(Progress(fraction, gain))
        patience.check()

    responsive = any(signal.control != "fixed" for signal in scenario.signals)
    work = trials.run(plan, [each.old for each in controllers]).work if responsive else first.work
    fixed = first._replace(work=work)  # The search runs fixed plans, which are cheaper.
    search = Search(trials, fixed, SEARCHING * effort, effort, seeds[_JUDGING_DAYS[1] :], report)
    stopped = False
    try:
        with Patience() as patience:
            search.run()
    except KeyboardInterrupt:
        stopped = True
    used = {"min_green": float(min_green), "effort": float(effort), "scale": plan.scales[0]}
    facts = {"settings": used, "runs": search.runs, "interrupted": stopped}
    found = None
    try:
        with Patience():
            found = _judged(scenario, trials, first, search.best, seeds[:days], facts)
    except KeyboardInterrupt:
        if found is None:
            raise
        stopped = found.summary["interrupted"] = True
    if stopped:
        raise Interrupted(found)
    return found


def _check(name: str, value: Any, most: float, kind: str) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) <= most:
        raise InputError(f"{name} must be {kind} above 0 and up to {most}, not {value!r}")


def _for_trials(scenario: Scenario) -> Scenario:
    """One scale: the vehicles, unless the densities alone are asked for."""
    scale = "macro" if scenario.scale == "macro" else "micro"
    return scenario.model_copy(update={"scale": scale, "micro_roads": None, "trajectories": False})


def _judged(
    scenario: Scenario,
    trials: Trials,
    first: Outcome,
    timings: Timings,
    seeds: range,
    facts: dict[str, Any],
) -> Retiming:
    """Keep new timings if they gain clearly on new days, and lose nothing on the scenario's own.

    Trips now choose their paths with the new timings in mind, as they will in a run.
    """
    old, controllers = trials.plan, trials.controllers
    before = after = _on_days(trials, old, seeds)
    better, warnings = False, []
    if any(timings):
        signals = retimed(scenario.signals, controllers, timings)
        new = Plan(old.scenario.model_copy(update={"signals": signals}))
        after = _on_days(trials, new, seeds)
        delays = (np.array([day.delay for day in days]) for days in (before, after))
        better = bool(is_clear_gain(*delays)) and trials.measure(new).delay <= first.delay
    winner = _mean_delay(after)
    if not better:
        timings, after = [None] * len(controllers), before
        warnings.append("No plans were found that are clearly better, so the old ones are kept.")
    if not (facts["runs"] or facts["interrupted"]) and winner != _mean_delay(before):
        warnings.append(
            "A run is too long for a search, so only the plans that theory gives were tried. "
            "Raise --effort to search."
        )
    changed = [each for each, timing in zip(controllers, timings, strict=True) if timing]
    if responsive := [each.name for each in changed if each.signals[0].control != "fixed"]:
        warnings.append(f"Signals {listing(responsive, 3)} no longer respond to traffic.")
    if short := [each.name for each in controllers if each.too_short and each not in changed]:
        warnings.append(f"The old plans of {listing(short, 3)} have greens below their minimum.")
    summary = {
        "format": 1,
        "name": scenario.name,
        **facts,
        "improved": better,
        "plans": len(controllers),
        "changed": len(changed),
        "delay_before": _mean_delay(before),
        "delay_after": _mean_delay(after),
        "delay_of_winner": winner,
        "days": [
            {"seed": seed, "before": _mean_delay([one]), "after": _mean_delay([other])}
            for seed, one, other in zip(seeds, before, after, strict=True)
        ],
        "warnings": warnings,
    }
    return Retiming(scenario, controllers, timings, (before, after), summary)


def _on_days(trials: Trials, plan: Plan, seeds: range) -> list[Outcome]:
    return [trials.measure(another_day(plan, seed)) for seed in seeds]


def _mean_delay(days: Sequence[Outcome]) -> float:
    return math.fsum(day.delay for day in days) / max(math.fsum(day.trips for day in days), 1e-9)
