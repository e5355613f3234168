"""`mesa-traffic paper`."""

import json
from pathlib import Path
from typing import Any

import click

from mesa_traffic.cli.console import print_json, printable, progress_bar, say, table
from mesa_traffic.cli.options import (
    default_folder,
    json_option,
    out_option,
    plots_option,
    scenario_options,
)

TABLE = "paper.csv"


@click.command("paper", short_help="Reproduce the paper's tests, as figures and a table.")
@scenario_options("seed")
@click.option(
    "--replications", default=5, metavar="N", help="Seeds where turns are random. Default: 5."
)
@out_option("results/paper")
@plots_option
@json_option
def command(
    seed: int | None, replications: int, out: Path | None, no_plots: bool, as_json: bool
) -> None:
    """Run every numerical test of Cristiani and Sahu's paper, at its own parameters.

    Writes a figure for each of the three junctions, and a table of what both scales give beside
    the exact values.
    """
    import pandas as pd

    from mesa_traffic.analysis.csv_files import write_csv
    from mesa_traffic.analysis.folder import SUMMARY, check_folder, writing
    from mesa_traffic.analysis.summary import FORMAT
    from mesa_traffic.studies.paper import CASES, paper

    folder = out or default_folder("paper")
    plots = {} if no_plots else {name: f"{name}.png" for name in CASES}
    check_folder(folder, [TABLE, SUMMARY, *plots.values()])
    with progress_bar("paper") as update:
        cases = paper(seed or 0, replications, update)
    rows = pd.concat([case.table for case in cases.values()], ignore_index=True)
    summary = {
        "format": FORMAT,
        "settings": {"seed": seed or 0, "replications": replications},
        "table": rows.astype(object).where(rows.notna(), None).to_dict("records"),
    }
    with writing(folder, "paper") as stage:
        write_csv(rows, stage / TABLE)
        for name, file in plots.items():
            from mesa_traffic.plots.paper import paper_figure
            from mesa_traffic.plots.style import save_figure

            case = cases[name]
            save_figure(paper_figure(case.results, case.limit, case.exact), stage / file)
        (stage / SUMMARY).write_bytes(json.dumps(summary, indent=2).encode() + b"\n")
    if as_json:
        print_json(summary)
        return
    say(_report(summary["table"], replications))
    say(f"\nTable: {printable(folder / TABLE)}")
    for file in plots.values():
        say(f"Plot:  {printable(folder / file)}")


def _report(rows: list[dict[str, Any]], replications: int) -> str:
    lines: list[list[str]] = []
    heading = ""
    for row in rows:
        if heading != (
            title := f"{row['case']}, ℓ = {row['vehicle_length']:g}, Δt = {row['dt']:g}"
        ):
            lines += [[""] * 5] * bool(lines) + [[heading := title, "exact", "macro", "micro", ""]]
        digits = 0 if row["exact"] > 10 else 4
        values = (f"{row[name]:.{digits}f}" for name in ("exact", "macro", "micro"))
        spread = "" if row["margin"] is None else f"± {row['margin']:.{digits}f}"
        lines.append([f"  {row['quantity']}", *values, spread])
    seeds = f"\n± is the 95% interval of a mean over {replications} seeds." * (replications > 1)
    return (
        f"{table(lines)}\n\nFor two-by-two, the exact flows are the scheme's steady ones, and the "
        f"limit is a run on 1600 cells a road.{seeds}"
    )
