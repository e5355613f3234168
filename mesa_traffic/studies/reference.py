"""The limit that a convergence study measures against: exact, or on much finer cells."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from macro.compiled.arrays import Floats
from macro.density.solver import Solver
from macro.errors import InputError
from macro.exact.solution import Solution
from macro.roads.grid import Grid
from mesa_traffic.simulation.control.loop import ACTUATORS, Controls
from mesa_traffic.simulation.plan import Plan

# By default, cells are halved as often as fits into this many updates, within limits.
UPDATES = 1e9
FEWEST_HALVINGS, EXACT_HALVINGS, USUAL_HALVINGS, MOST_HALVINGS = 2, 4, 6, 10


@dataclass(frozen=True)
class Reference:
    """The limit on the scenario's own cells, and what is known of its accuracy."""

    density: Floats  # by time and cell
    cell_length: float | None  # None if it is exact
    not_exact: str | None  # why
    error: float  # in the relative L1 that the study measures
    road_error: float  # the same for the vehicles on each road, over the whole run
    # The scheme's error on its own cells, and the reference's error on the same cells.
    cell_lengths: Floats
    scheme_errors: Floats
    floors: Floats


def exact_solution(plan: Plan, duration: float) -> Solution:
    """Raises `InputError` with the reason if the scenario has none that lasts so long."""
    scenario = plan.scenario
    if scenario.actions or scenario.meters:
        raise InputError("actions or meters change it during the run")
    timed = (plan.routing.inflows, scenario.signals, scenario.incidents)
    return Solution(plan.network, duration, *map(bool, timed))


def find_reference(
    plan: Plan,
    times: Floats,
    first: int,
    updates: int,
    halvings: int | None,
    progress: Callable[[float], object],
) -> Reference:
    """Errors are summed over `times[first:]`. `updates` is the work of a run on the given cells."""
    try:
        exact, reason = exact_solution(plan, float(times[-1])), None
    except InputError as error:
        exact, reason = None, str(error)
    if halvings is None:
        affordable = math.floor(math.log(UPDATES / max(updates, 1), 4))
        halvings = min(
            max(affordable, FEWEST_HALVINGS), EXACT_HALVINGS if exact else USUAL_HALVINGS
        )
    shrink, dt = 0.5 ** np.arange(halvings + 1), plan.scenario.macro.dt
    lengths = plan.grid.cell_length * shrink
    grids = [Grid(plan.network, length) for length in lengths]
    runs = [
        _on_cells(plan, length, dt and dt * part)
        for length, part in zip(lengths.tolist(), shrink.tolist(), strict=True)
    ]
    solvers = [solver for solver, _ in runs]

    # On each grid: the scheme's distance to the best, and the last two steps towards the best.
    sums, road_steps = np.zeros((3, len(grids))), np.zeros(2)
    density = np.empty((len(times), len(plan.grid)))
    for number, time in enumerate(times.tolist()):
        for _, controls in runs:
            controls.advance(time, time)
        now = [(solver.record().density, grid) for solver, grid in zip(solvers, grids, strict=True)]
        for level, grid in enumerate(grids if number >= first else grids[:1]):
            finest = np.array([rebin(*solved, grid) for solved in now[-3:]])
            best = exact.density(grid, time) if exact else finest[-1]
            if not level:
                density[number] = best
                road_steps += np.abs(np.diff(road_masses(finest, grid), axis=0)).sum(axis=1)
            if number >= first:
                gaps = np.vstack([now[level][0] - best, np.diff(finest, axis=0)])
                sums[:, level] += np.abs(gaps) @ grid.lane_metres
        progress((number + 1) / len(times))

    masses = density @ plan.grid.lane_metres
    errors, before, last = sums / masses[first:].sum()
    if exact:
        return Reference(density, None, None, 0.0, 0.0, lengths, errors, np.zeros(len(lengths)))
    floors, road_error = _remaining(before, last), _remaining(*road_steps / masses.sum())
    return Reference(
        density,
        float(lengths[-1]),
        reason,
        float(floors[0]),
        float(road_error),
        lengths[:-1],
        errors[:-1],
        floors[:-1],
    )


def _on_cells(plan: Plan, cell_length: float, dt: float | None) -> tuple[Solver, Controls]:
    """The densities on other cells, with whatever acts on them during the run."""
    scenario = plan.scenario
    if scenario.actions or any(kind.works_unasked(plan) for kind in ACTUATORS):
        cells = {"cell_length": cell_length, "dt": dt}
        plan = Plan(scenario.replace(scale="macro", macro=cells, record_every=plan.record_every))
    solver = Solver(plan.layout, cell_length=cell_length, dt=dt, threads=scenario.threads)
    return solver, Controls(plan, solver)


def rebin(density: Floats, grid: Grid, onto: Grid) -> Floats:
    """The same traffic on other cells of the same roads."""
    if grid is onto:
        return density
    old, new = (np.append(g.road + g.cell / g.counts[g.road], len(g.counts)) for g in (grid, onto))
    behind = np.append(0.0, np.cumsum(density * np.diff(old)))
    return np.asarray(np.diff(np.interp(new, old, behind)) / np.diff(new))


def road_masses(density: Floats, grid: Grid) -> Floats:
    """Metres of jammed lane on each road. The last axis of `density` is the cell."""
    return np.add.reduceat(density * grid.lane_metres, grid.first, axis=-1)


def _remaining(before: Floats, last: Floats) -> Floats:
    """Richardson's estimate of what further halvings would change, from the last two changes.

    Godunov's scheme has an order from ½ to 1.
    """
    ratio: Floats = np.clip(before / np.maximum(last, 1e-300), 2**0.5, 2)
    return last / (ratio - 1)
