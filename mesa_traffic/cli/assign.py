"""`mesa-traffic assign`."""

from pathlib import Path
from typing import Any

import click

from mesa_traffic.cli.console import print_json, printable, progress_bar, say, table, warn
from mesa_traffic.cli.options import (
    default_folder,
    json_option,
    out_option,
    plots_option,
    scenario_options,
)


@click.command("assign", short_help="Iterate route choice towards an equilibrium.")
@click.argument("source")
@click.option("--gap", default=0.005, metavar="X", help="Stop at this gap. Default: 0.005.")
@click.option("--iterations", default=40, metavar="N", help="Or after so many. Default: 40.")
@click.option(
    "--slice-length",
    type=float,
    metavar="SECONDS",
    help="Trips that leave within one slice choose together. Default: about 300.",
)
@click.option("--close", multiple=True, metavar="ROAD", help="Shut this road. May be repeated.")
@click.option("--free-routes", is_flag=True, help="Let trips with a given path choose too.")
@scenario_options()
@out_option("results/NAME-routes")
@plots_option
@json_option
def command(
    source: str,
    gap: float,
    iterations: int,
    slice_length: float | None,
    close: tuple[str, ...],
    free_routes: bool,
    out: Path | None,
    no_plots: bool,
    as_json: bool,
    **settings: Any,
) -> None:
    """Move the trips of SOURCE towards their fastest paths until few could gain by changing.

    The vehicles are simulated, or the densities with --scale macro. The best routes are saved as
    routes.csv, which `run --demand` takes, together with the results of a run on them.
    """
    from mesa_traffic.analysis import storage
    from mesa_traffic.analysis.folder import check_folder
    from mesa_traffic.plots.overview import PLOTS
    from mesa_traffic.readers.loading import load
    from mesa_traffic.studies.assign import Iteration, assign
    from mesa_traffic.studies.choice.assignment import FILES, PLOT, ROUTES

    scenario = load(source, **settings)
    out = out or default_folder("-without-".join([scenario.name, *close]) + "-routes")
    names = [*storage.file_names(scenario, False, False), *FILES, *PLOTS]
    check_folder(out, [name for name in names if not (no_plots and name.endswith(".png"))])

    def progress(row: Iteration) -> None:
        text = f"iteration {row.iteration}, gap {row.relative_gap:.2%}"
        update((row.iteration + 1) / (iterations + 2), text)

    with progress_bar(scenario.name) as update:
        found = assign(
            scenario,
            gap=gap,
            iterations=iterations,
            slice_length=slice_length,
            close=close,
            free_routes=free_routes,
            progress=progress,
        )
        found.save(out, plots=not no_plots)
    warn([*found.result.summary["warnings"], *found.summary["warnings"]])
    if as_json:
        print_json(found.summary | {"result": found.result.summary})
        return
    files = {"Results": out, "Routes": out / ROUTES} | ({} if no_plots else {"Plot": out / PLOT})
    say(_report(found.summary, found.result.summary) + "\n")
    say("\n".join(f"{kind + ':':9}{printable(path)}" for kind, path in files.items()))


def _report(summary: dict[str, Any], result: dict[str, Any]) -> str:
    count, settings = len(summary["iterations"]) - 1, summary["settings"]
    heading = (
        f"{printable(summary['name'])}: {count} iteration{'s' * (count != 1)} at the "
        f"{settings['scale']} scale, in slices of {settings['slice_length']:,.4g} s"
    )
    rows = [["", "relative gap", "vehicle-hours", ""]]
    for label, number in (("free-flow paths", 0), ("routes kept", summary["iteration"])):
        row = summary["iterations"][number]
        remark = "gridlock" if row["gridlock"] else ""
        rows.append([label, f"{row['relative_gap']:.2%}", f"{row['vehicle_hours']:,.1f}", remark])
    if settings["scale"] == "micro" and result["macro"]:
        remark = "gridlock" if "macro" in (result["gridlock"] or ()) else ""
        rows.append(["  as densities", "", f"{result['macro']['vehicle_hours']:,.1f}", remark])
    return f"{heading}\n\n{table(rows)}"
