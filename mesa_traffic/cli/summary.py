"""The summary of a run, for the terminal."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mesa_traffic.cli.console import printable, shortened, table, width, wrapped
from mesa_traffic.cli.fit import fit_report

_ENDINGS = {
    "duration": "",
    "arrived": ", until all had arrived",
    "gridlock": ", with GRIDLOCK",
    "stuck": ", until nothing moved",
    "record_limit": ", until no more records fitted in memory",
    "interrupted": " and interrupted: the results are PARTIAL",
}
_TOTALS = {
    "asked": "vehicles asked",
    "waiting": "  waiting to enter",
    "on_road": "  on the road",
    "arrived": "  arrived",
    "vehicle_hours": "vehicle-hours",
    "vehicle_km": "vehicle-km",
}


def report(summary: dict[str, Any], folder: Path, plots: Sequence[str]) -> str:
    """Totals, agreement and bottlenecks, and where the files are."""
    settings = summary["settings"]
    name = shortened(printable(settings["name"]), width() // 2)
    heading = f"{name}: {summary['time']:,.7g} s simulated{_ENDINGS[summary['ended']]}"
    model = (
        f"{settings['law']} law, {settings['junction']} junctions, "
        f"ℓ = {settings['vehicle_length']:g} m, cells of {settings['cell_length']:g} m"
    )
    if settings.get("scheme") == "packets":
        model += ", paths mixed in packets (--scheme literal for the paper's own scheme)"
    if "micro_roads" in settings:
        model += f", vehicles on {len(settings['micro_roads']):,} of the roads"
    files = [("Results", folder), *(("Plot", folder / name) for name in plots)]
    parts = (
        f"{wrapped(heading)}\n{wrapped(model, '  ')}",
        _totals(summary),
        _agreement(summary),
        _bottlenecks(summary["bottlenecks"]),
        _movements(summary.get("worst_movements", [])),
        fit_report(summary),
        "\n".join(f"{kind + ':':9}{printable(path)}" for kind, path in files),
    )
    return "\n\n".join(filter(None, parts))


def _totals(summary: dict[str, Any]) -> str:
    scales = [scale for scale in ("micro", "macro", "hybrid") if summary.get(scale)]
    rows = [["", *scales, ""]]
    for key, label in _TOTALS.items():
        values = [summary[scale][key] for scale in scales]
        compared = key.startswith("vehicle") and len(values) == 2 and values[1]
        change = f"{values[0] / values[1] - 1:+z.1%}" if compared else ""
        rows.append([label, *(f"{value:z,.1f}" for value in values), change])
    rows.append(["computing time", *(f"{summary[s]['seconds']:.2f} s" for s in scales), ""])
    lost = [f"{n:,.1f} {k}" for k in ("intrazonal", "unreachable") if (n := summary[f"{k}_trips"])]
    note = wrapped(f"Not simulated: {' and '.join(lost)} trips.", "  ")
    return table(rows) + (f"\n{note}" if lost else "")


def _agreement(summary: dict[str, Any]) -> str:
    from mesa_traffic.analysis.agreement import FEW_AGENTS  # Here, so that --help loads no numba.

    if summary["relative_l1"] is None:
        return ""
    rows = [["relative L1 of the densities, whole run", f"{summary['whole_run_l1']:.4f}"]]
    if max(summary[scale]["on_road"] for scale in ("micro", "macro")) >= 0.5:
        rows.insert(
            0, ["relative L1 of the densities, at the end", f"{summary['relative_l1']:.4f}"]
        )
    if summary["geh_below_5"] is not None:
        rows.append(["hourly road flows with GEH < 5", f"{summary['geh_below_5']:.1%}"])
    text = f"Agreement of the scales\n{table(rows)}"
    if 0 < (agents := summary["agents_per_cell"]) < FEW_AGENTS:
        text += "\n" + wrapped(
            f"With about {agents:.2g} agents a cell, much of L1 is their graininess. "
            "A smaller --platoon reduces it.",
            "  ",
        )
    return text


def _bottlenecks(roads: list[dict[str, Any]]) -> str:
    if not roads:
        return wrapped("No bottlenecks: no time to speak of was lost in queues.")
    rows = [["road", "from", "to", "delay", "wait to enter", "longest queue"]]
    for road in roads:
        hours = (f"{road[key]:,.1f} veh·h" for key in ("delay_hours", "waiting_hours"))
        rows.append(
            [road["road"], road["from"], road["to"], *hours, f"{road['longest_queue']:,.0f} m"]
        )
    return f"Worst bottlenecks ({roads[0]['scale']})\n{table(rows, left=3)}"


def _movements(movements: list[dict[str, Any]]) -> str:
    if not movements:
        return ""
    rows = [["from", "to", "vehicles", "delay", "longest queue", "level"]]
    for turn in movements:
        units = ("vehicles", ""), ("delay", " s"), ("longest_queue", " m")
        figures = (f"{turn[key]:,.0f}{unit}" for key, unit in units)
        rows.append([turn["road"], turn["next_road"], *figures, turn["level_of_service"]])
    return f"Worst movements ({movements[0]['scale']})\n{table(rows, left=2)}"
