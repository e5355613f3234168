"""`mesa-traffic run`."""

import gc
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mesa_traffic.cli.console import note, print_json, progress_bar, say, warn
from mesa_traffic.cli.fit import observed_option
from mesa_traffic.cli.options import (
    default_folder,
    json_option,
    out_option,
    plots_option,
    scenario_options,
)
from mesa_traffic.cli.summary import report

if TYPE_CHECKING:
    from mesa_traffic.readers.observed.measured import Observed
    from mesa_traffic.results.result import Result
    from mesa_traffic.scenario.schema import Scenario
    from mesa_traffic.simulation.simulation import Simulation


@click.command("run", short_help="Simulate, compare the scales and write the results.")
@click.argument("sources", metavar="SOURCE...", nargs=-1, required=True)
@scenario_options()
@observed_option
@out_option()
@click.option("--parquet", is_flag=True, help="Write the tables as Parquet instead of CSV.")
@click.option("--geojson", is_flag=True, help="Also write the roads with their totals for GIS.")
@plots_option
@json_option
def command(
    sources: tuple[str, ...],
    observed: str | None,
    window: str | None,
    out: Path | None,
    parquet: bool,
    geojson: bool,
    no_plots: bool,
    as_json: bool,
    **settings: Any,
) -> None:
    """Simulate SOURCE as vehicles and as densities, compare them and write the results.

    SOURCE is a built-in name (merge, diverge, two-by-two, riemann, ring, grid, ...), a scenario
    file, or a network file or folder. A flag overrides the scenario. Several sources run in turn,
    each into a folder of its own. With --observed, each is also scored against measurements.

    Ctrl-C saves the state beside the partial results. Give that file or its folder to resume.
    """
    gc.set_threshold(1_000_000)  # A city is nearly as many objects, and none is garbage.
    from mesa_traffic.analysis.folder import saved_files
    from mesa_traffic.analysis.storage import check_target
    from mesa_traffic.readers.loading import load
    from mesa_traffic.readers.observed.reading import read_observed, source_window
    from mesa_traffic.readers.values import Units
    from mesa_traffic.results.files import result_files
    from mesa_traffic.simulation.simulation import Simulation
    from mesa_traffic.simulation.state_file import STATE, find_state
    from mesa_traffic.studies.interrupts import Patience

    states = [find_state(source) for source in sources]
    runs = [
        Simulation.load(state, **settings)
        if state
        else load(source, **settings, **source_window(source, observed, window))
        for source, state in zip(sources, states, strict=True)
    ]
    scenarios = [run.scenario if isinstance(run, Simulation) else run for run in runs]
    units = Units.take(dict(settings))
    measured = [read_observed(observed, s, window, units) if observed else None for s in scenarios]
    folders = _folders([scenario.name for scenario in scenarios], out)
    for number, state in enumerate(states):
        if state and not out and state.name in saved_files(state.parent):
            folders[number] = state.parent  # The finished run takes the place of the partial one.
    for scenario, folder in zip(scenarios, folders, strict=True):
        names = result_files(scenario, bool(observed), not no_plots, parquet, geojson)
        check_target(folder, scenario, names)

    summaries: list[dict[str, Any]] = []
    try:
        for scenario, state, wanted in zip(scenarios, states, folders, strict=True):
            result, stopped = _simulate(runs.pop(0), scenario.name, measured.pop(0))
            with Patience():
                folder = _partial_folder(wanted, state) if stopped else wanted
                warn(result.summary["warnings"])
                plots = _save(result, stopped, folder, parquet, geojson, not no_plots)
                if not as_json:
                    say("\n" * bool(summaries) + report(result.summary, folder, plots))
                summaries.append(result.summary)
                if stopped:
                    flags = {"--parquet": parquet, "--geojson": geojson, "--no-plots": no_plots}
                    words = [str(folder / STATE), "--out", str(wanted), *filter(flags.get, flags)]
                    if observed:
                        words += ["--observed", observed, *(["--window", window] if window else [])]
                    note(f"To resume: mesa-traffic run {shlex.join(words)}")
            if stopped:
                raise KeyboardInterrupt
    finally:
        if as_json and summaries:
            print_json(summaries if sources[1:] else summaries[0])


def _folders(names: list[str], out: Path | None) -> list[Path]:
    if out and len(names) == 1:
        return [out]
    folders: list[Path] = []
    for name in names:
        folder = default_folder(name, out)
        while folder in folders:
            folder = folder.with_name(f"{folder.name}-{len(folders) + 1}")
        folders.append(folder)
    return folders


def _partial_folder(folder: Path, resumed: Path | None) -> Path:
    """A run that was started by mistake must cost no other result, and no other state."""
    from mesa_traffic.analysis.folder import saved_files
    from mesa_traffic.simulation.state_file import STATE

    place = folder.expanduser()
    saved = saved_files(place)
    if resumed and STATE in saved and saved[STATE].resolve() == resumed.resolve():
        return folder
    return folder / "partial" if saved or (place / STATE).exists() else folder


def _simulate(
    source: "Scenario | Simulation", name: str, observed: "Observed | None"
) -> tuple["Result", "Simulation | None"]:
    """The result and, if Ctrl-C cut it short, the simulation."""
    from mesa_traffic.cli.compiling import compiling_aside
    from mesa_traffic.simulation.simulation import Simulation
    from mesa_traffic.studies.run import Interrupted, run

    scenario = source.scenario if isinstance(source, Simulation) else source
    with progress_bar(name) as update, compiling_aside(scenario):
        try:
            result = run(
                source,
                observed=observed,
                notice=note,
                progress=lambda at: update(at.fraction, f"at {at.time:,.0f} s"),
            )
        except Interrupted as stop:
            return stop.result, stop.simulation
    return result, None


def _save(
    result: "Result",
    stopped: "Simulation | None",
    folder: Path,
    parquet: bool,
    geojson: bool,
    draw: bool,
) -> list[str]:
    """Write the tables with the plots, or with the state of a stopped run. Name the plots."""
    from mesa_traffic.analysis.folder import writing
    from mesa_traffic.results.files import save_result_plots

    with writing(folder, "run") as stage:
        result.write(stage, parquet, geojson)
        if stopped:
            stopped.save(stage)
        return save_result_plots(result, stage, warn) if draw and not stopped else []
