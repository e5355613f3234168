"""Route choice: simulate, find the fastest paths, move some trips onto them, and repeat."""

import math
from collections.abc import Callable, Iterable
from numbers import Integral, Real
from typing import Any, NamedTuple

import pandas as pd

from macro.errors import InputError
from macro.roads.traffic import Incident
from mesa_traffic.readers.loading import load
from mesa_traffic.scenario.actions import refuse_paths
from mesa_traffic.scenario.parts import Demand
from mesa_traffic.scenario.schema import Scenario
from mesa_traffic.simulation.plan import Plan
from mesa_traffic.studies.choice.assignment import Assignment
from mesa_traffic.studies.choice.times import closures, measure, when_empty
from mesa_traffic.studies.choice.travellers import Choices, Travellers
from mesa_traffic.studies.choice.trials import Trials

# Runs are rough for at most this part of the iterations, and only while every so many of them
# take the gap down to this part.
ROUGH_PART, PATIENCE, PROGRESS = 0.75, 5, 0.9


class Iteration(NamedTuple):
    """One run of an assignment. The first, number 0, is on free-flow paths."""

    iteration: int
    relative_gap: float
    vehicle_hours: float
    unfinished: float  # vehicles that had not arrived at the end
    gridlock: bool
    platoon: float  # the vehicles that moved as one; early runs of a large network have more


def assign(
    source: Any,
    *,
    gap: float = 0.005,
    iterations: int = 40,
    slice_length: float | None = None,
    close: Iterable[str] | str = (),
    free_routes: bool = False,
    progress: Callable[[Iteration], object] | None = None,
    **settings: Any,
) -> Assignment:
    """Iterate route choice towards a dynamic user equilibrium, and keep the best routes found.

    `source` and `settings` are as for `load`. The vehicles are simulated, or the densities if
    `scale="macro"`. It stops at a relative `gap`, or after `iterations` changes of routes. Trips
    choose together in slices of `slice_length` seconds. The roads in `close` are shut throughout.
    With `free_routes`, trips with a given path choose too, between its first and its last road.
    `progress` is called with each row of `Assignment.iterations`.
    """
    _check(gap, iterations, slice_length)
    scenario = _freed(_closed(load(source, **settings), close), free_routes)
    refuse_paths(scenario.name, scenario.actions, "other routes")
    plan = Plan(scenario)
    plan.check_traffic()
    travellers, empty = Travellers(plan, slice_length), when_empty(plan)
    if any(closure.end is None for closure in closures(scenario)):
        travellers.leave_closed_paths(travellers.explore(empty, 0))
    travellers.spread(empty)
    trials = Trials(plan, travellers)

    rows: list[Iteration] = []
    best: tuple[Iteration, Choices] | None = None
    flowing = None  # the last choices that did not lock up, with their costs
    for number in range(iterations + 1):
        choices = travellers.choices()
        simulation = trials.run(choices, _is_early(rows, gap, iterations))
        records = simulation.records[trials.scale]
        times = measure(simulation.plan, records)
        costs, totals = travellers.explore(times, number), records[-1].totals
        row = Iteration(
            number,
            travellers.gap(costs, simulation.time),
            totals.vehicle_hours,
            round(totals.waiting + totals.on_road, 3),
            bool(simulation.gridlocks),
            simulation.plan.platoon,
        )
        rows.append(row)
        exact = row.platoon == plan.platoon
        if exact and (best is None or _rank(row) < _rank(best[0])):
            best = row, choices
        if progress:
            progress(row)
        if exact and row.relative_gap <= gap and not row.gridlock:
            break
        if not row.gridlock:
            flowing = travellers.uses.copy(), costs
        if number and (row.gridlock or row.relative_gap > rows[-2].relative_gap):
            travellers.note_overshoot()
        # The times of a locked network say little about how to unlock it.
        if row.gridlock and flowing:
            travellers.retreat(*flowing)
        else:
            travellers.swap(costs)
    assert best is not None
    used = {"gap": gap, "slice_length": travellers.slice_length, "scale": trials.scale}
    # Unchecked, as paths from the network need no checking and there are many.
    routed = scenario.model_copy(update={"demand": travellers.demand(best[1])})
    return Assignment(routed, pd.DataFrame(rows), best[0].iteration, used)


def _is_early(rows: list[Iteration], gap: float, iterations: int) -> bool:
    """Whether a rough run will do for the next: such runs still lower the gap, and time remains."""
    if not 0 < len(rows) < ROUGH_PART * iterations or any(row.gridlock for row in rows[1:]):
        return False
    gaps = [row.relative_gap for row in rows]
    for end in range(1, len(gaps) + 1):
        stalled = end > PATIENCE and min(gaps[:end]) > PROGRESS * min(gaps[: end - PATIENCE])
        if stalled or gaps[end - 1] <= gap:
            return False
    return True


def _rank(row: Iteration) -> tuple[bool, float]:
    # In gridlock all paths are hopeless alike, so a small gap means nothing.
    return row.gridlock, row.unfinished if row.gridlock else row.relative_gap


def _check(gap: Any, iterations: Any, slice_length: Any) -> None:
    if not isinstance(gap, Real) or not 0 <= float(gap) < 1:
        raise InputError(f"gap must be a fraction below 1, such as 0.01 for 1%, not {gap!r}")
    if not isinstance(iterations, Integral) or int(iterations) < 0:
        raise InputError(f"iterations must be a whole number, 0 or more, not {iterations!r}")
    if slice_length is not None and not (
        isinstance(slice_length, Real) and 0 < float(slice_length) < math.inf
    ):
        raise InputError(f"slice_length must be a positive time in seconds, not {slice_length!r}")


def _closed(scenario: Scenario, roads: Iterable[str] | str) -> Scenario:
    given = roads if isinstance(roads, Iterable) and not isinstance(roads, str) else [roads]
    if not (names := list(dict.fromkeys(map(str, given)))):
        return scenario
    for name in names:
        scenario.network.road(name, "close")
    shut = [Incident(name, capacity_factor=0.0, position=0.0) for name in names]
    return scenario.replace(
        name=f"{scenario.name} without {', '.join(names)}",
        incidents=[*scenario.incidents, *shut],
        no_entry=[*scenario.no_entry, *names],
    )


def _freed(scenario: Scenario, every: bool) -> Scenario:
    """Without the paths that are given, or only those that lead over a closed road."""
    closed = set(scenario.no_entry)

    def freed(flow: Demand) -> Demand:
        path = flow.path
        # A round trip would shrink to nothing.
        if not path or path[0] in path[1:] or (not every and closed.isdisjoint(path)):
            return flow
        first, last = None if flow.source else path[0], None if flow.target else path[-1]
        return flow.model_copy(update={"path": None, "from_road": first, "to_road": last})

    return scenario.model_copy(update={"demand": tuple(map(freed, scenario.demand))})
