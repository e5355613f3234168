"""Measure how fast the vehicles approach their limit."""

import json
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from macro.compiled.arrays import Floats
from macro.errors import InputError
from macro.measure.record import Record
from mesa_traffic.agents.start import start
from mesa_traffic.analysis.csv_files import write_csv
from mesa_traffic.analysis.disagreement import unequal_junctions
from mesa_traffic.analysis.folder import SUMMARY, writing
from mesa_traffic.analysis.paths import busiest_path
from mesa_traffic.analysis.residual import WeakForm
from mesa_traffic.analysis.summary import FORMAT
from mesa_traffic.analysis.tables import stacked
from mesa_traffic.readers.loading import load
from mesa_traffic.scenario.schema import Scenario
from mesa_traffic.simulation.plan import Plan
from mesa_traffic.simulation.simulation import Simulation
from mesa_traffic.studies import orders
from mesa_traffic.studies.lengths import default_lengths, given_lengths
from mesa_traffic.studies.reference import (
    FEWEST_HALVINGS,
    MOST_HALVINGS,
    Reference,
    find_reference,
    rebin,
    road_masses,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

USUAL_REPLICATIONS, MOST_REPLICATIONS = 5, 1000
# A run that ends with less than this part of its most traffic is measured from start to end.
STILL_BUSY = 0.25
TABLES, PLOT = ("micro", "macro", "runs"), "convergence.png"


@dataclass(frozen=True, repr=False)
class Convergence:
    """What `converge` found. Every error is a relative L1 distance to the reference."""

    summary: dict[str, Any]  # the reference, the fitted orders and the warnings
    micro: pd.DataFrame  # a row for each ℓ
    macro: pd.DataFrame  # a row for each Δx
    runs: pd.DataFrame  # a row for each ℓ and seed

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """The errors against ℓ and Δx, on logarithmic axes."""
        from mesa_traffic.plots.loglog import convergence

        return convergence(self, ax=ax)

    def save(self, folder: str | os.PathLike[str], *, plot: bool = True) -> Path:
        """Write the summary, the tables and the plot: all of them or none."""
        with writing(folder, "converge") as stage:
            for name in TABLES:
                write_csv(getattr(self, name), stage / f"{name}.csv")
            if plot:
                from mesa_traffic.plots.style import save_figure

                save_figure(self.plot(), stage / PLOT)
            (stage / SUMMARY).write_bytes(json.dumps(self.summary, indent=2).encode() + b"\n")
        return Path(folder)

    def __repr__(self) -> str:
        fit = self.summary["orders"]["micro"]
        found = f"order {fit['order']:.2f}" if fit else "no order"
        return f"<Convergence {self.summary['settings']['name']!r}: {found} in ℓ>"


def converge(
    source: Any,
    *,
    vehicle_length: Sequence[float] | float | None = None,
    platoon: Sequence[float] | float | None = None,
    replications: int | None = None,
    refinements: int | None = None,
    progress: Callable[[float, str], object] | None = None,
    **settings: Any,
) -> Convergence:
    """Measure the vehicles' error against ℓ, and the densities' against Δx.

    `source` and `settings` are as for `load`. `vehicle_length` or `platoon` lists the values of ℓ,
    or gives the smallest of six. Each is run with `replications` seeds if turns are random. The
    cells are halved `refinements` times. `progress` is called with a fraction and a few words.
    For a hybrid scenario its hybrid runs stand in for the vehicles, and their cells shrink with ℓ.
    """
    _check_count("replications", replications, 1, MOST_REPLICATIONS)
    _check_count("refinements", refinements, FEWEST_HALVINGS, MOST_HALVINGS)
    if vehicle_length is not None and platoon is not None:
        raise InputError("give either platoon or vehicle_length: both set ℓ")
    report = progress or (lambda fraction, text: None)
    scenario = load(source, **settings)
    scale = "hybrid" if scenario.scale == "hybrid" else "micro"
    scenario = scenario.replace(scale="macro", trajectories=False)
    lengths = None
    if vehicle_length is not None:
        lengths = given_lengths("vehicle_length", vehicle_length, 1.0)
    elif platoon is not None:
        lengths = given_lengths("platoon", platoon, scenario.jam_spacing)

    plan, pilot, notes = _pilot(scenario)
    if not (random := (plan.layout.legs.fan > 1).any()):
        if (replications or 1) > 1:
            notes.append("No turn is random, so each ℓ was run once: every seed gives the same.")
        replications = 1
    seeds = [(scenario.seed + k) % 2**63 for k in range(replications or USUAL_REPLICATIONS)]
    lengths = default_lengths(plan, pilot, len(seeds)) if lengths is None else lengths
    Plan(_vehicles(plan, pilot, lengths[-1], scale))  # Refuse now what could not be run later.

    on_road = [record.totals.on_road for record in pilot]
    # Demand or an incident may be long over by the end, which then says nothing of them.
    timed = plan.routing.inflows or scenario.incidents or scenario.signals or scenario.actions
    first = 0 if timed or on_road[-1] < STILL_BUSY * max(on_road) else len(pilot) - 1
    reference = find_reference(
        plan,
        stacked(pilot, "time"),
        first,
        pilot[-1].totals.updates,
        refinements,
        lambda fraction: report(0.3 * fraction, "the reference"),
    )
    runs, masses, finest = _run_vehicles(
        plan, pilot, reference, first, lengths, seeds, scale, report
    )

    micro = _by_length(runs, reference)
    unequal = unequal_junctions(plan, {"macro": pilot})
    unequal = unequal or unequal_junctions(finest.plan, finest.records)
    limit = road_masses(reference.density, plan.grid)
    uncertainty = 2 * reference.road_error + random * orders.chance(limit, lengths[-1], len(seeds))
    multipath = scenario.junction == "multipath"
    difference = orders.different_limits(lengths, masses, limit, uncertainty, unequal, multipath)
    notes += [difference] if difference else _cautions(micro, reference, unequal)
    clear = micro[micro["fitted"]]
    if difference or orders.has_stalled(*clear[["vehicle_length", "error"]].to_numpy().T):
        micro["fitted"] = False
    macro = pd.DataFrame({"cell_length": reference.cell_lengths, "error": reference.scheme_errors})
    macro["fitted"] = orders.above_floor(reference.scheme_errors, reference.floors)
    if macro["fitted"].sum() < orders.FEWEST_POINTS and reference.error > orders.ROUNDING:
        notes.append(
            "No order in Δx is fitted: too few cell lengths are clearly worse than the reference. "
            f"Try --refinements {min(max(len(macro) + 1, 5), MOST_HALVINGS)}."
        )

    fits = _fit(micro, macro, runs)
    if fits["micro"] and fits["micro"]["high"] < orders.SLOW:
        notes.append(
            "The error falls more slowly than random turns explain, and may level off above zero. "
            "Try smaller values of ℓ."
        )

    used = plan.settings() | {"duration": pilot[-1].time, "vehicle_length": lengths.tolist()}
    for name in ("scale", "platoon", "dt", "macro_dt", "trajectories"):
        del used[name]
    if scale == "hybrid":
        used |= {"scale": scale, "micro_roads": finest.plan.micro_roads}
    summary = {
        "format": FORMAT,
        "settings": used | {"replications": len(seeds)},
        "measured": "end" if first else "whole_run",
        "reference": {
            "kind": "refined" if reference.not_exact else "exact",
            "cell_length": reference.cell_length,
            "error": reference.error,
            "not_exact": reference.not_exact,
        },
        "residual_path": [plan.network.roads[road].id for road in busiest_path(plan)],
        "different_limits": bool(difference),
        "orders": fits,
        "micro": micro.astype(object).where(micro.notna(), None).to_dict("records"),
        "macro": macro.to_dict("records"),
        "warnings": notes,
    }
    return Convergence(summary, micro, macro, runs)


def _check_count(name: str, value: object, low: int, high: int) -> None:
    if value is not None and not (isinstance(value, Integral) and low <= int(value) <= high):
        raise InputError(f"{name} must be a whole number from {low} to {high}, not {value!r}")


def _pilot(scenario: Scenario) -> tuple[Plan, list[Record], list[str]]:
    """A run of the densities, which fixes the times at which every other run is read."""
    simulation = Simulation(scenario)
    simulation.advance()
    records, notes = simulation.records["macro"], list(simulation.plan.warnings)
    if not any(record.totals.on_road > 1e-9 for record in records):
        raise InputError(
            f"{scenario.name} has no traffic on its roads at any recorded time, so there is "
            "nothing to measure. Add traffic, or use a longer duration or a shorter record_every."
        )
    if lock := simulation.gridlocks.get("macro"):
        notes.append(
            f"The densities are in gridlock from {lock.time:,.0f} s. Small differences decide "
            "where a gridlock forms, so the errors need not fall evenly."
        )
    return simulation.plan, records, notes


def _vehicles(plan: Plan, pilot: list[Record], length: float, scale: str) -> Scenario:
    """The scenario for one ℓ. A step that the user chose keeps its ratio to ℓ."""
    dt = plan.scenario.micro.dt
    return plan.scenario.replace(
        scale=scale,
        vehicle_length=float(length),
        dt=dt and dt * float(length) / plan.vehicle_length,
        duration=pilot[-1].time,
        record_every=plan.record_every,
    )


def _with_cells(scenario: Scenario, plan: Plan, cell_length: float) -> Scenario:
    """A hybrid scenario on other cells. A step that the user chose keeps its ratio to them."""
    dt = plan.scenario.macro.dt
    dt = dt and dt * cell_length / plan.grid.cell_length
    return scenario.replace(cell_length=cell_length, macro_dt=dt)


def _run_vehicles(
    plan: Plan,
    pilot: list[Record],
    reference: Reference,
    first: int,
    lengths: Floats,
    seeds: list[int],
    scale: str,
    report: Callable[[float, str], object],
) -> tuple[pd.DataFrame, Floats, Simulation]:
    """A row for each run, the mean traffic by ℓ, time and road, and the last simulation."""
    weights, limit = plan.grid.lane_metres, reference.density[first:]
    masses = np.zeros((len(lengths), len(pilot), len(plan.network.roads)))
    shares = 0.7 * lengths**-2 / (lengths**-2).sum() / len(seeds)  # of the work
    rows, done = [], 0.3
    for level, length in enumerate(lengths.tolist()):
        scenario = _vehicles(plan, pilot, length, scale)
        if scale == "hybrid":  # Cells finer than the reference's would measure only its error.
            cells = max(plan.grid.cell_length * length / lengths[0], reference.cell_lengths[-1])
            scenario = _with_cells(scenario, plan, float(cells))
        for seed in seeds:
            simulation = start(scenario, seed=seed).simulation
            # The residual follows vehicles along a whole path.
            form = WeakForm(simulation) if scale == "micro" else None
            while simulation.running:
                (form or simulation).step()
                report(done + shares[level] * simulation.time / pilot[-1].time, f"ℓ = {length:g} m")
            done += shares[level]
            records = simulation.records[scale]
            # A run in gridlock stops early, and would stay as it is.
            density = stacked((records + records[-1:] * len(pilot))[: len(pilot)], "density")
            if scale == "hybrid":
                density = np.array([rebin(now, simulation.plan.grid, plan.grid) for now in density])
            masses[level] += road_masses(density, plan.grid) / len(seeds)
            error = (np.abs(density[first:] - limit) @ weights).sum() / (limit @ weights).sum()
            residual = form.residual() if form else np.nan
            rows.append((length, seed, simulation.plan.dt, error, residual))
    columns = ["vehicle_length", "seed", "dt", "error", "residual"]
    return pd.DataFrame(rows, columns=columns), masses, simulation


def _by_length(runs: pd.DataFrame, reference: Reference) -> pd.DataFrame:
    groups = runs.assign(residual=runs["residual"].abs()).groupby("vehicle_length", sort=False)
    error = groups["error"].mean()
    half = orders.margin(groups["error"].sem(), groups.size().to_numpy() - 1)
    columns = {
        "error": error,
        "low": np.maximum(error - half, 0.0),
        "high": error + half,
        "residual": groups["residual"].mean(),
        "fitted": orders.above_floor(error, reference.error),
    }
    return pd.DataFrame(columns).reset_index()


def _cautions(micro: pd.DataFrame, reference: Reference, unequal: list[str]) -> list[str]:
    notes = [orders.possible_difference(unequal)] if unequal else []
    clear, hidden = micro[micro["fitted"]], micro["vehicle_length"][~micro["fitted"]]
    if len(hidden) and reference.error > orders.ROUNDING:
        notes.append(
            f"At ℓ = {', '.join(f'{length:g}' for length in hidden)} m the error is less than "
            f"{orders.FLOOR:g} times the reference's own, {reference.error:.2g}, and is left out "
            "of the fit. More --refinements lower that floor."
        )
    if len(clear) < orders.FEWEST_POINTS:
        notes.append(
            f"No order is fitted: that takes {orders.FEWEST_POINTS} values of ℓ with an error "
            f"above the reference's own, and there are {len(clear)}."
        )
    elif orders.has_stalled(*clear[["vehicle_length", "error"]].to_numpy().T):
        notes.append(
            "No order is fitted, as the error does not fall over the last values of ℓ. Either "
            "these are still too long for the cells, or the scales have different limits."
        )
    return notes


def _fit(micro: pd.DataFrame, macro: pd.DataFrame, runs: pd.DataFrame) -> dict[str, Any]:
    runs = runs[runs["vehicle_length"].isin(micro["vehicle_length"][micro["fitted"]])]
    macro = macro[macro["fitted"]]
    residuals = micro[["vehicle_length", "residual"]].to_numpy().T
    return {
        "micro": orders.fit_order(runs["vehicle_length"], runs["error"]),
        "macro": orders.fit_order(macro["cell_length"], macro["error"]),
        "residual": orders.fit_order(*residuals) if runs["residual"].notna().any() else None,
    }
