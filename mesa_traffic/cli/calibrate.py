"""`mesa-traffic calibrate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mesa_traffic.cli.console import print_json, printable, progress_bar, say, table, warn, wrapped
from mesa_traffic.cli.fit import fit_report, observed_option
from mesa_traffic.cli.options import (
    default_folder,
    json_option,
    out_option,
    plots_option,
    scenario_options,
)

if TYPE_CHECKING:
    from mesa_traffic.results.result import Result


@click.command("calibrate", short_help="Fit demand, a motorway or a speed law to measurements.")
@click.argument("source")
@observed_option
@click.option(
    "--hold-out",
    metavar="SHARE|A,B",
    help="Keep these places, or a share such as 0.3, out of the fit, and score them apart.",
)
@scenario_options()
@out_option("results/NAME-fitted")
@plots_option
@json_option
def command(
    source: str,
    observed: str | None,
    window: str | None,
    hold_out: str | None,
    out: Path | None,
    no_plots: bool,
    as_json: bool,
    **settings: Any,
) -> None:
    """Fit SOURCE to measurements, and write the results of a run of the fitted scenario.

    A network gets its demand fitted to the counts of --observed, or made from them. A table of
    stations becomes a motorway with fitted laws and ramps. A table of speeds and densities gives
    a speed law. The outcome is scenario-used.toml, which every command takes.

    Ctrl-C keeps the best fit so far.
    """
    from mesa_traffic.analysis.folder import check_folder, writing
    from mesa_traffic.analysis.storage import SCENARIO
    from mesa_traffic.results.files import FIT_PLOT, STATIONS_PLOT, result_files, save_result_plots
    from mesa_traffic.studies.calibrate import DIAGRAM, Stopped, carry_out, prepare
    from mesa_traffic.studies.interrupts import Patience

    task = prepare(source, observed, window, hold_out, settings)
    out = out or default_folder(f"{task.scenario.name}-fitted")
    check_folder(
        out, [*result_files(task.scenario, True, not no_plots), *[DIAGRAM] * (not no_plots)]
    )
    stopped = False
    with progress_bar(task.scenario.name) as update:
        try:
            result = carry_out(task, lambda at: update(*at))
        except Stopped as stop:
            result, stopped = stop.result, True
    with Patience():
        warn(result.summary["warnings"])
        with writing(out, "run") as stage:
            result.write(stage)
            plots = [] if no_plots else save_result_plots(result, stage, warn)
        if as_json:
            print_json(result.summary)
        else:
            has_stations = result.fit is not None and result.fit["position"].notna().any()
            own = (FIT_PLOT, DIAGRAM, *[STATIONS_PLOT] * int(has_stations))
            shown = [name for name in plots if name in own]
            files = [
                ("Scenario", out / SCENARIO),
                ("Results", out),
                *(("Plot", out / n) for n in shown),
            ]
            places = "\n".join(f"{kind + ':':10}{printable(path)}" for kind, path in files)
            say("\n\n".join(filter(None, (_outcome(result), fit_report(result.summary), places))))
    if stopped:
        raise KeyboardInterrupt


def _outcome(result: "Result") -> str:
    found = result.summary["calibration"]
    describe = {"demand": _demand, "motorway": _motorway, "law": _law}[found["kind"]]
    heading, rest = describe(found, result)
    return "\n\n".join(filter(None, (wrapped(f"{result.scenario.name}: {heading}"), rest)))


def _demand(found: dict[str, Any], _: "Result") -> tuple[str, str]:
    runs = f"in {found['runs']} run{'s' * (found['runs'] != 1)}"
    if found["trips_before"] is None:
        return (
            f"{found['trips']:,.0f} trips made from the counts, {runs}. Many demands meet the same "
            "counts, so their origins and destinations are a guess.",
            "",
        )
    text = (
        f"demand fitted {runs}, from {found['trips_before']:,.0f} to {found['trips']:,.0f} trips. "
        f"The changes add up to {found['change']:.1%} of the given trips."
    )
    if (before := found["geh_below_5_before"]) is not None:
        text += f" Before the fit, GEH < 5 held on {before:.1%} of the hourly counts."
    return text, ""


def _motorway(found: dict[str, Any], _: "Result") -> tuple[str, str]:
    rows = [["stretch", "free speed", "capacity", "wave speed"]]
    for each in found["stretches"]:
        capacity = f"{'' if each['reached_capacity'] else 'about '}{each['capacity']:,} veh/h"
        speeds = [f"{3.6 * each[key]:.0f} km/h" for key in ("speed", "wave_speed")]
        rows.append([each["road"], speeds[0], capacity, speeds[1]])
    hesitation = f", with a hesitation of {found['hesitation']:g}" if found["hesitation"] else ""
    return f"{len(rows) - 2} stretches and their ramps fitted{hesitation}", table(rows)


def _law(found: dict[str, Any], result: "Result") -> tuple[str, str]:
    rows = [["law", "free speed", "capacity", "jam spacing", "speed RMSE", ""]]
    for name, law in found["laws"].items():
        held_out = law["held_out_rmse_kmh"]
        rows[0][-1] = "" if held_out is None else "held out"
        rows.append(
            [
                name + " (chosen)" * (name == found["chosen"]),
                f"{3.6 * law['speed']:.1f} km/h",
                f"{law['capacity']:,.0f} veh/h",
                f"{law['jam_spacing']:.2f} m",
                f"{law['speed_rmse_kmh']:.1f} km/h",
                "" if held_out is None else f"{held_out:.1f} km/h",
            ]
        )
    scenario, road = result.scenario, result.scenario.roads[0]
    law = f'"{scenario.law}"' if isinstance(scenario.law, str) else list(map(list, scenario.law))
    own = f"speed = {road.speed:g}" + (
        f" and capacity = {road.capacity:g}" if road.capacity else ""
    )
    lines = f"jam_spacing = {scenario.jam_spacing:g}", f"law = {law}"
    keys = "\n".join(wrapped(line, "  ") for line in lines)
    advice = wrapped(f"To use it, give a scenario's roads {own}, and the scenario:")
    return f"a speed law fitted to {found['points']:,} points", f"{table(rows)}\n\n{advice}\n{keys}"
