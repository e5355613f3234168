"""Traffic divided by its path, at both scales."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from macro.compiled.arrays import Floats, Ints
from macro.compiled.jit import kernel
from macro.compiled.tables import Table
from macro.density.solver import Solver
from macro.errors import InputError
from macro.roads.layout import Layout
from macro.roads.rows import EXIT, Leg
from mesa_traffic.micro.draws import Draws, leg_after, of_some
from mesa_traffic.micro.scheduler import Traffic
from mesa_traffic.simulation.control.loop import ACTUATORS
from mesa_traffic.simulation.control.roads import RoadControl
from mesa_traffic.simulation.simulation import Simulated, Simulation, simulation_of

MAX_ROWS = 20_000_000


def populations(model: Simulated) -> pd.DataFrame:
    """The density μ of each path's traffic at the model's present time, cell by cell.

    The columns are `path` (a tuple of road ids), `road`, `cell`, `x` (the cell's centre, from the
    start of the path), `micro` (Ψ of the path's vehicles) and `macro`. Paths must have an end.
    """
    if (simulation := simulation_of(model)) is None:
        raise InputError(
            f"populations takes a TrafficModel or a Simulation, not {type(model).__name__}"
        )
    plan, scenario = simulation.plan, simulation.scenario
    if "hybrid" in plan.scales:
        raise InputError(
            "a hybrid run merges the paths that have the same way ahead, so it has no populations. "
            "Use scale='both'."
        )
    steering = [kind for kind in ACTUATORS if kind is not RoadControl and kind.works_unasked(plan)]
    if "macro" in plan.scales and (scenario.actions or scenario.meters or steering):
        raise InputError(
            "the densities' populations come from solving the run again, which cannot follow its "
            "actions and controllers. Use scale='micro', or leave those out."
        )
    network, grid = plan.network, plan.grid
    layout = Layout(
        network, plan.routing.inflows, scenario.signals, scenario.incidents, True, scenario.turns
    )
    paths = sorted(layout.routes.paths)
    if (rows := sum(int(grid.counts[list(path)].sum()) for path in paths)) > MAX_ROWS:
        raise InputError(
            f"the paths have {rows:,} cells in all, and the limit is {MAX_ROWS:,}. "
            "Use a longer cell_length."
        )
    every_cell = np.arange(len(grid))
    stages = [(path, k) for path in paths for k in range(len(path))]
    cells = np.concatenate([every_cell[:0], *(every_cell[grid.cells(p[k])] for p, k in stages)])
    stage = np.cumsum(grid.cell[cells] == 0) - 1
    ids = np.array([road.id for road in network.roads], dtype=object)
    names = {path: tuple(ids[list(path)]) for path in paths}
    offsets = np.array([network.links.length[list(path[:k])].sum() for path, k in stages])
    columns = {
        "path": pd.Series([names[path] for path, _ in stages], dtype=object).to_numpy()[stage],
        "road": ids[grid.road[cells]],
        "cell": grid.cell[cells],
        "x": offsets[stage] + grid.x[cells],
        "micro": np.nan,
        "macro": np.nan,
    }
    if "micro" in plan.scales:
        counts = _counts(simulation, stages, np.flatnonzero(grid.cell[cells] == 0), rows)
        columns["micro"] = plan.vehicle_length * counts / grid.lane_metres[cells]
    if "macro" in plan.scales and paths:
        solver = Solver(layout, cell_length=grid.cell_length, dt=plan.macro_dt)
        for record in simulation.records["macro"]:  # The same steps as the model took.
            solver.advance(record.time)
        solver.advance(simulation.time)
        by_path = solver.populations()
        columns["macro"] = np.concatenate([mu for path in paths for mu in by_path[names[path]]])
    return pd.DataFrame(columns)


def _counts(
    simulation: Simulation, stages: list[tuple[tuple[int, ...], int]], first_rows: Ints, rows: int
) -> Floats:
    """The vehicles in each row, given the first row of each (path, place in it)."""
    traffic, grid = simulation.scheduler.traffic(), simulation.plan.grid
    longest = max((k for _, k in stages), default=0) + 1
    roads, place = _itineraries(simulation, traffic, 0, longest, whole=True)
    ways, way = np.unique(np.column_stack([place, roads]), axis=0, return_inverse=True)
    first_row = dict(zip(stages, first_rows, strict=True))
    firsts = [first_row[tuple(r for r in path if r != EXIT), k] for k, *path in ways.tolist()]
    cell = (traffic.position / grid.widths[traffic.road]).astype(np.int64)
    cell = np.minimum(cell, grid.counts[traffic.road] - 1)
    first = np.array(firsts, dtype=np.int64)[way.ravel()]  # numpy 2.0.0 gives `way` a second axis.
    return np.bincount(first + cell, minlength=rows).astype(float)


def driving(simulation: Simulation, traffic: Traffic, path: Sequence[int], place: int) -> Ints:
    """Which of these vehicles, all on `path[place]`, drive the whole of `path`."""
    roads, _ = _itineraries(simulation, traffic, place, len(path), whole=False)
    return np.asarray((roads == np.array(path)).all(axis=1))


def _itineraries(
    simulation: Simulation, traffic: Traffic, back: int, count: int, whole: bool
) -> tuple[Ints, Ints]:
    """`count` roads of each vehicle's path, and the number of roads that it has left behind.

    They start with its first road if `whole`, and otherwise `back` roads before its present one.
    """
    fleet = simulation.scheduler.fleet
    first = simulation.scheduler.roster.first_leg[traffic.vehicle].astype(np.int64)
    from_origin = fleet.legs.link[first] >= simulation.plan.layout.road_count
    hops = fleet.vehicles.hop[traffic.vehicle].astype(np.int64)
    starts = from_origin.astype(np.int64) if whole else hops - back
    roads = np.full((len(first), count), EXIT, np.int64)
    keys = fleet.vehicles.key[traffic.vehicle].astype(np.int64)
    draws = of_some(simulation.scheduler.draws, traffic.vehicle)
    walk(fleet.legs, first, keys, draws, starts, roads)
    return roads, hops - from_origin


@kernel
def walk(
    legs: Table[Leg], first: Ints, keys: Ints, draws: Draws, starts: Ints, roads: Ints
) -> None:
    """Fill each vehicle's row of `roads` with the links of its legs, from its `starts`-th on."""
    for vehicle in range(len(first)):
        leg = first[vehicle]
        for hop in range(starts[vehicle] + roads.shape[1]):
            if leg == EXIT:
                break
            if hop >= starts[vehicle]:
                roads[vehicle, hop - starts[vehicle]] = legs[leg].link
            leg = leg_after(legs, leg, keys[vehicle], hop + 1, draws, vehicle)
