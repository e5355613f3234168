"""`mesa-traffic compare`."""

from pathlib import Path
from typing import Any

import click

from mesa_traffic.cli.console import print_json, printable, say, table, warn
from mesa_traffic.cli.options import default_folder, json_option, out_option, plots_option

_TOTALS = {"arrived": "arrived", "vehicle_hours": "vehicle-hours", "vehicle_km": "vehicle-km"}


@click.command("compare", short_help="Show what changed between two results.")
@click.argument("before", type=click.Path(path_type=Path))
@click.argument("after", type=click.Path(path_type=Path))
@out_option("results/BEFORE-vs-AFTER")
@plots_option
@json_option
def command(before: Path, after: Path, out: Path | None, no_plots: bool, as_json: bool) -> None:
    """Compare two results: totals, roads and a difference map.

    Each is a folder that `run` or `assign` wrote, or a zip archive from the dashboard.
    """
    from mesa_traffic.analysis.archive import result_name
    from mesa_traffic.results.comparison import PLOT, compare

    comparison = compare(before, after)
    names = (result_name(given).removesuffix("-routes")[:28] for given in (before, after))
    out = out or default_folder("-vs-".join(names))
    comparison.save(out, plots=not no_plots)
    summary = comparison.summary
    warn(summary["warnings"])
    if as_json:
        print_json(summary)
        return
    counts = ", ".join(f"{count:,} {name}" for name, count in summary["roads"].items() if count)
    parts = (
        f"Before: {printable(before)}\nAfter:  {printable(after)}",
        _totals(summary["totals"]),
        f"Roads ({next(iter(summary['totals']))}): {counts}",
        _roads("Worse", summary["worse"]),
        _roads("Better", summary["better"]),
        f"Results: {printable(out)}" + ("" if no_plots else f"\nPlot:    {printable(out / PLOT)}"),
    )
    say("\n\n".join(filter(None, parts)))


def _totals(totals: dict[str, Any]) -> str:
    rows = [["", "", "before", "after", "change"]]
    for name, label in _TOTALS.items():
        for scale, measures in totals.items():
            row = measures[name]
            change = "" if row["relative_change"] is None else f"{row['relative_change']:+z.1%}"
            rows.append([label, scale, f"{row['before']:,.1f}", f"{row['after']:,.1f}", change])
    return table(rows, left=2)


def _roads(title: str, roads: list[dict[str, Any]]) -> str:
    rows = [["road", "from", "to", "travel time", "vehicles"]]
    for road in roads:
        times, vehicles = (
            f"{road[f'{name}_before']:,.0f} → {road[f'{name}_after']:,.0f}"
            for name in ("travel_time", "vehicles")
        )
        rows.append([road["road"], road["from"], road["to"], f"{times} s", vehicles])
    return f"{title}\n{table(rows, left=3)}" if roads else ""
