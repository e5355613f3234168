"""`mesa-traffic info`."""

from typing import Any

import click

from mesa_traffic.cli.console import print_json, say, table, width, wrapped
from mesa_traffic.cli.options import json_option, scenario_options

_COUNTS = {
    "nodes": "nodes",
    "roads": "roads",
    "zones": "zones",
    "total_length": "length of roads (m)",
    "signals": "signals",
    "incidents": "incidents",
    "initial_vehicles": "vehicles at time 0",
    "trips": "trips",
    "intrazonal_trips": "  intrazonal",
    "unreachable_trips": "  unreachable",
}


@click.command("info", short_help="Say what was read, what was assumed and what is wrong.")
@click.argument("source")
@scenario_options(without=("engine", "scheme", "threads", "trajectories"))
@json_option
def command(source: str, as_json: bool, **settings: Any) -> None:
    """Say what was read from SOURCE, what was assumed or ignored, and what is wrong.

    Nothing is simulated. The flags are those of `run`, and show what that run would use.
    """
    from mesa_traffic.studies.info import info

    found = info(source, **settings)
    if as_json:
        print_json(found)
        return
    files = f", from {', '.join(found['files'])}" if found["files"] else ""
    say(_wrapped(f"{found['name']}: {found['source_format']}{files}", ""))
    if found["description"]:
        say(_wrapped(found["description"], "  "))
    counts = [[label, f"{found[key]:,.1f}".removesuffix(".0")] for key, label in _COUNTS.items()]
    optional = ("signals", "incidents", "vehicles at time 0")
    say("\n" + table([row for row in counts if row[1] != "0" or row[0] not in optional]))
    for key in ("read", "assumed", "ignored", "wrong", "remarks"):
        if found[key]:
            say("\n".join([f"\n{key.title()}", *(_wrapped(line, "  - ") for line in found[key])]))
    if pairs := found["unreachable_pairs"]:
        rows = [[pair["from"], pair["to"], f"{pair['trips']:,.6g}"] for pair in pairs]
        say("\nUnreachable pairs\n" + table([["from", "to", "trips"], *rows], left=2))
    if found["settings"]:
        say("\nA run would use\n" + table(_settings(found), left=2))


def _wrapped(text: str, start: str) -> str:
    return wrapped(text, start, min(width(100), 100))


def _settings(found: dict[str, Any]) -> list[list[str]]:
    settings = found["settings"]
    duration = settings["duration"]
    rows = [
        ["model", f"{settings['law']} law, {settings['junction']} junctions"],
        ["duration", f"{duration:,.7g} s" if duration else "until all have arrived"],
        ["records", f"every {settings['record_every']:g} s"],
    ]
    if settings["demand_factor"] != 1:
        rows.append(["demand", f"{settings['demand_factor']:g} times the trips above"])
    if settings["scale"] != "macro":
        size = f"agents of ℓ = {settings['vehicle_length']:g} m"
        if settings["scale"] == "hybrid":
            size += f" on {len(found['micro_roads']):,} of the roads"
        else:
            size = f"{found['agents']:,} {size}"
        rows.append(["micro", f"{size}, steps of {settings['dt']:.4g} s"])
    if settings["scale"] != "micro":
        size = f"{found['cells']:,} cells of about {settings['cell_length']:g} m"
        rows.append(["macro", f"{size}, steps of {settings['macro_dt']:.4g} s"])
    return rows
