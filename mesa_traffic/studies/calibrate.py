"""Fit a scenario to measurements, and run it."""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from macro.errors import InputError, listing, suggestion
from mesa_traffic.readers.files import File, on_disk
from mesa_traffic.readers.loading import from_draft, load, load_stations
from mesa_traffic.readers.observed.measured import FAULTY, FITTED, HELD_OUT, Observed
from mesa_traffic.readers.observed.points import holds_points, read_points
from mesa_traffic.readers.observed.reading import read_observed, table_file, within_run
from mesa_traffic.readers.observed.station_table import of_stations
from mesa_traffic.readers.stations import Stations, draft_of
from mesa_traffic.readers.values import Units, finite
from mesa_traffic.results.result import Result
from mesa_traffic.scenario.actions import refuse_paths
from mesa_traffic.scenario.schema import Scenario
from mesa_traffic.studies.run import Interrupted, run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DIAGRAM = "fundamental-diagram.png"
_FITTING = 0.85  # of the progress. The rest is the run of what was fitted.
# The keys of a scenario that say what is simulated, and not how.
_TRAFFIC = (
    "law", "junction", "jam_spacing", "demand_factor", "roads", "demand", "drivers", "classes",
    "signals", "incidents", "actions", "meters",
)  # fmt: skip


class Progress(NamedTuple):
    """How far a calibration has come."""

    fraction: float
    text: str


@dataclass
class Fitted:
    """A fitted scenario that has yet to be run."""

    scenario: Scenario
    observed: Observed | None
    details: dict[str, Any]
    warnings: list[str]
    interrupted: bool = False
    plots: dict[str, Callable[[], "Figure"]] = field(default_factory=dict)


class Stopped(KeyboardInterrupt):
    """Ctrl-C during a calibration. `result` is a run of the best fit so far."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result


Report = Callable[[int, int, str], None]


class Task(NamedTuple):
    """A calibration whose input has been read and checked."""

    scenario: Scenario  # as it stands before the fit
    fit: Callable[[Report], Fitted]


def calibrate(
    source: Any,
    observed: Any = None,
    *,
    window: Any = None,
    hold_out: float | str | Iterable[str] | None = None,
    progress: Callable[[Progress], object] | None = None,
    **settings: Any,
) -> Result:
    """Fit a source to measurements, and run the fitted scenario, which is the result's `.scenario`.

    A network's demand is fitted to the counts in `observed`. A table of stations needs no more,
    and gets its laws and ramps fitted. A table of speeds and densities gives a speed law.

    `hold_out` names places that the fit must not see, or gives the share of them to draw.
    `progress` is called with `fraction` and `text` in a named tuple. The KeyboardInterrupt of
    Ctrl-C carries the best fit so far as `.result`. `settings` are as for `load`.
    """
    return carry_out(prepare(source, observed, window, hold_out, settings), progress)


def prepare(
    source: Any, observed: Any, window: Any, hold_out: Any, settings: dict[str, Any]
) -> Task:
    """Read the input, and see which kind of fit it asks for."""
    settings = {name: value for name, value in settings.items() if value is not None}
    is_file = isinstance(source, str | os.PathLike) and on_disk(source).is_file()
    file = table_file(source, "measured.csv") if is_file or hasattr(source, "to_csv") else None
    table = file if hasattr(source, "to_csv") else source
    if file and file.plain_name.endswith((".csv", ".tsv", ".txt")) and holds_points(file):
        if observed is not None or window is not None:
            raise file.error(
                "a law is fitted to this table alone. Leave out --observed and --window."
            )
        return _law_task(file, hold_out, settings)
    if stations := load_stations(table, window=window, **settings):
        if observed is not None and table_file(observed, "observed").path != (file and file.path):
            raise InputError(
                f"{stations.name} is a table of stations, which is fitted to its own measurements. "
                "Leave out --observed, and give that to `run` on the fitted scenario."
            )
        return _motorway_task(stations, hold_out, settings)
    scenario = load(source, **settings)
    if observed is None:
        raise InputError(
            f"{scenario.name} is a network, so it needs counts to be fitted to. Give --observed "
            "a table with road, start, end and count."
        )
    return _demand_task(scenario, read_observed(observed, scenario, window), hold_out)


def carry_out(task: Task, progress: Callable[[Progress], object] | None = None) -> Result:
    """Fit, and run the outcome."""
    tell = progress or (lambda _: None)

    def report(done: int, most: int, text: str) -> None:
        tell(Progress(_FITTING * done / most, text))

    fitted = task.fit(report)
    text = "running the best fit so far" if fitted.interrupted else "running the fitted scenario"
    try:
        result = run(
            fitted.scenario,
            observed=fitted.observed,
            progress=lambda at: tell(Progress(_FITTING + (1 - _FITTING) * at.fraction, text)),
        )
    except Interrupted as stop:
        result = stop.result
    summary = result.summary
    summary["calibration"] = fitted.details | {"interrupted": fitted.interrupted}
    notes = ["The fit was interrupted. This is the best that it had found."] * fitted.interrupted
    summary["warnings"] = list(dict.fromkeys([*summary["warnings"], *fitted.warnings, *notes]))
    result.drawings = fitted.plots
    if fitted.interrupted or summary["ended"] == "interrupted":
        raise Stopped(result)
    return result


def _demand_task(scenario: Scenario, observed: Observed, hold_out: Any) -> Task:
    from mesa_traffic.studies.demand.fitting import DemandFit

    refuse_paths(scenario.name, scenario.actions, "another demand")
    table = observed.table
    names = table["place"][table["use"] != FAULTY].unique().tolist()
    held = _held_out(hold_out, names, [*table["place"], *table["road"]], scenario.seed)
    # A road's turns would give its count away.
    rows = table["place"].isin(held) | table["road"].isin(held)
    if rows.all():
        raise InputError(f"--hold-out leaves no count of {observed.name} to fit. Hold out less.")
    observed = observed.using(~rows, FITTED).using(rows, HELD_OUT)
    # So `run` on the fitted scenario lines the counts up in the same way.
    if observed.on_clock and observed.begin != scenario.provenance.begin:
        scenario = scenario.replace(
            provenance=scenario.provenance.model_copy(update={"begin": observed.begin})
        )

    def fit(report: Report) -> Fitted:
        search, interrupted = DemandFit(scenario, observed), False
        try:
            search.improve(report)
        except KeyboardInterrupt:
            if not search.best:
                raise KeyboardInterrupt from None
            interrupted = True
        return Fitted(
            search.scenario,
            search.observed,
            search.details(),
            search.warnings(not interrupted),
            interrupted,
        )

    return Task(scenario, fit)


def _motorway_task(stations: Stations, hold_out: Any, settings: dict[str, Any]) -> Task:
    from mesa_traffic.studies.motorway import fit_motorway

    Units.take(settings)
    first_guess = load(from_draft(draft_of(stations)), **settings)
    # The ends drive the model, so they are drawn only by name.
    inner = [name for name in stations.ids if name not in stations.faulty][1:-1]
    held = _held_out(hold_out, inner, stations.ids, first_guess.seed)
    stations.without(held)

    def fit(report: Report) -> Fitted:
        found = fit_motorway(stations, held, report)
        scenario = load(found.scenario, **settings)
        observed = within_run(of_stations(stations, scenario), scenario)
        rows = observed.table["place"].isin(held)
        observed = observed.using(~rows, FITTED).using(rows, HELD_OUT)
        details = {"kind": "motorway", **found.details}
        notes = [*found.notes, *_unfitted(found.scenario, scenario)]
        return Fitted(scenario, observed, details, notes, found.interrupted)

    return Task(first_guess, fit)


def _unfitted(fitted: Scenario, changed: Scenario) -> list[str]:
    """A warning if the settings make another motorway of the one that was fitted."""
    keys = [key for key in _TRAFFIC if getattr(fitted, key) != getattr(changed, key)]
    note = (
        f"The settings change {listing(keys)} after the fit, so the scores are not those of the "
        "fitted motorway. Give them to `run` on the fitted scenario instead."
    )
    return [note] * bool(keys)


def _law_task(file: File, hold_out: Any, settings: dict[str, Any]) -> Task:
    from mesa_traffic.studies.speed_law import LawFit

    points = read_points(file, Units.take(settings))
    fitted = np.ones(len(points.speed), bool)
    if hold_out is not None:
        if (share := _share(hold_out)) is None:
            raise InputError(
                f"--hold-out takes a share of the points, such as 0.3, not {hold_out!r}"
            )
        fitted = (
            np.random.default_rng([abs(int(settings.get("seed", 0))), 5]).random(len(fitted))
            >= share
        )
    found = LawFit(
        points, fitted, finite(settings.pop("jam_spacing", None)), settings.pop("law", None)
    )
    scenario = load(found.scenario(), **settings)

    def draw() -> "Figure":
        from mesa_traffic.plots.diagram import fitted_laws

        laws = {f"{found.name} (chosen)": found.law.speed}
        laws |= {name: law.speed for name, law in found.laws.items() if name != found.name}
        return fitted_laws(points, laws, found.law.jam)

    outcome = Fitted(scenario, None, found.details(), found.warnings(), plots={DIAGRAM: draw})
    return Task(scenario, lambda _: outcome)


def _share(hold_out: Any) -> float | None:
    """The share that a number like 0.3 or a text like "30%" stands for."""
    share = None
    if isinstance(hold_out, Real | str):
        with suppress(ValueError):
            share = float(str(hold_out).removesuffix("%")) / (100 if "%" in str(hold_out) else 1)
    return share if share is not None and 0 < share < 1 else None


def _held_out(hold_out: Any, drawable: Sequence[str], known: Iterable[str], seed: int) -> list[str]:
    """The places that are named, or a share of those that may be drawn."""
    if hold_out is None or hold_out == 0:
        return []
    names = dict.fromkeys(known)
    if not (isinstance(hold_out, str) and hold_out in names) and (share := _share(hold_out)):
        if not drawable:
            raise InputError("--hold-out: there is no place that the fit can spare. Leave it out.")
        order = np.random.default_rng([seed, 5]).permutation(len(drawable))
        return [drawable[k] for k in order[: max(round(share * len(drawable)), 1)]]
    if isinstance(hold_out, str) and hold_out not in names:
        hold_out = [name.strip() for name in hold_out.split(",")]
    wanted = [hold_out] if isinstance(hold_out, str | Real) else hold_out
    held = [name.replace("->", "→") if name not in names else name for name in map(str, wanted)]
    for name in held:
        if name not in names:
            raise InputError(
                f"--hold-out: nothing was measured at {name!r}. {suggestion(name, names)} "
                "A share to draw lies between 0 and 1."
            )
    return held
