"""`mesa-traffic run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mesa_traffic.cli.console import print_json, progress_bar, say, warn
from mesa_traffic.cli.options import (
    default_folder,
    json_option,
    out_option,
    plots_option,
    scenario_options,
)
from mesa_traffic.cli.report import report

if TYPE_CHECKING:
    from mesa_traffic.analysis.result import Result
    from mesa_traffic.scenario.schema import Scenario


@click.command("run", short_help="Simulate, compare the scales and write the results.")
@click.argument("sources", metavar="SOURCE...", nargs=-1, required=True)
@scenario_options()
@out_option()
@click.option("--parquet", is_flag=True, help="Write the tables as Parquet instead of CSV.")
@click.option("--geojson", is_flag=True, help="Also write the roads with their totals for GIS.")
@plots_option
@json_option
def command(
    sources: tuple[str, ...],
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
    each into a folder of its own.
    """
    from mesa_traffic.analysis import storage
    from mesa_traffic.analysis.folder import check_folder, writing
    from mesa_traffic.loading import load
    from mesa_traffic.plots.overview import PLOTS, save_plots

    scenarios = [load(source, **settings) for source in sources]
    folders = _folders([scenario.name for scenario in scenarios], out)
    for scenario, folder in zip(scenarios, folders, strict=True):
        names = storage.file_names(scenario, parquet, geojson)
        check_folder(folder, [*names, *(() if no_plots else PLOTS)])

    summaries, interrupted = [], False
    for scenario, folder in zip(scenarios, folders, strict=True):
        result, interrupted = _simulate(scenario)
        warn(result.summary["warnings"])
        try:
            with writing(folder) as stage:
                storage.write(result, stage, parquet, geojson)
                plots = [] if no_plots or interrupted else save_plots(result, stage)
        except OSError as error:
            cause = f"{error.strerror or error}. The results were not saved."
            raise OSError(error.errno, cause, str(folder)) from None
        if not as_json:
            say("\n" * bool(summaries) + report(result.summary, folder, plots))
        summaries.append(result.summary)
        if interrupted:
            break
    if as_json:
        print_json(summaries if sources[1:] else summaries[0])
    if interrupted:
        raise KeyboardInterrupt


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


def _simulate(scenario: "Scenario") -> tuple["Result", bool]:
    """The result, and whether Ctrl-C cut it short."""
    from mesa_traffic.studies.run import Interrupted, run

    with progress_bar(scenario.name) as update:
        try:
            result = run(scenario, progress=lambda at: update(at.fraction, f"at {at.time:,.0f} s"))
        except Interrupted as stop:
            if not stop.result.summary["time"]:
                raise  # Nothing was simulated that is worth an earlier result's place.
            return stop.result, True
    return result, False
