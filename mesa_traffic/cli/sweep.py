"""`mesa-traffic sweep`."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mesa_traffic.cli.console import (
    note,
    print_json,
    printable,
    progress_bar,
    say,
    shortened,
    table,
    warn,
)
from mesa_traffic.cli.options import default_folder, json_option, out_option, scenario_options
from mesa_traffic.cli.settings import varied

if TYPE_CHECKING:
    import pandas as pd

MOST_SHOWN = 20  # rows
_MEASURES = {
    "relative_l1": "{:.4f}",
    "micro_vehicle_hours": "{:,.1f}",
    "macro_vehicle_hours": "{:,.1f}",
    "hybrid_vehicle_hours": "{:,.1f}",
}


@click.command("sweep", short_help="Run many settings and seeds, into one table.")
@click.argument("source")
@click.option(
    "--vary",
    multiple=True,
    metavar="NAME=A,B,C",
    help="A setting and its values, such as roads.1.density=0.1,0.3. May be repeated.",
)
@click.option("--replications", default=1, metavar="N", help="Seeds for each combination.")
@click.option("--workers", type=int, metavar="N", help="Local processes. Default: one a core.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler instead.")
@scenario_options(without=("trajectories",))
@out_option("results/NAME-sweep")
@click.option("--no-plots", is_flag=True, hidden=True, expose_value=False)
@json_option
def command(
    source: str, vary: tuple[str, ...], out: Path | None, as_json: bool, **options: Any
) -> None:
    """Run SOURCE with every combination of the varied settings, and write runs.csv.

    Finished runs are kept as they arrive, so the same command resumes a sweep that was cut short.
    A run that fails becomes a row with its error.
    """
    from macro.errors import InputError
    from mesa_traffic.studies.sweep import TABLE, sweep

    values = varied(vary)
    # Dask logs a lost connection as a traceback, and the sweep has a message for it.
    logging.getLogger("distributed.client").disabled = True
    name = Path(source).stem or "run"
    out = out or default_folder(f"{name}-sweep")
    counts: list[int] = []

    def progress(done: int, total: int) -> None:
        if done and not counts:
            note(f"{done:,} of {total:,} runs are finished already.")
        counts.append(done)
        update(done / total, f"{done:,} of {total:,} runs")

    with progress_bar(name) as update:
        try:
            runs = sweep(source, values, out=out, progress=progress, **options)
        except KeyboardInterrupt:
            if counts and counts[-1]:
                note(f"{counts[-1]:,} runs are kept. The same command goes on from there.")
            raise
    errors = runs["error"].dropna()
    unfinished = runs.attrs["unfinished"]
    if len(errors) == len(runs) and not unfinished:
        raise InputError(f"every run failed (see {out / TABLE}). The first: {errors.iloc[0]}")
    if len(errors) < len(runs):
        warn(_warnings(runs))
    if as_json:
        rows = runs.astype(object).where(runs.notna(), None).to_dict("records")
        print_json({"format": 1, "table": str(out / TABLE), "failed": len(errors), "runs": rows})
    elif len(errors) < len(runs):
        say(f"{_report(runs, list(values))}\n\nTable: {printable(out / TABLE)}")
    if unfinished:
        raise click.ClickException(
            f"{len(unfinished):,} of {len(runs):,} runs could not be finished, and the same "
            f"command will try them again. The first: {printable(errors[unfinished[0]])}"
        )


def _warnings(runs: "pd.DataFrame") -> list[str]:
    notes = list(runs["warnings"].dropna().unique()[:3])
    if locked := int(runs["gridlock"].sum()):
        notes.append(f"{locked:,} of {len(runs):,} runs ended in gridlock.")
    if len(errors := runs["error"].dropna()):
        notes.append(
            f"{len(errors):,} of {len(runs):,} runs failed. Run {errors.index[0]}: {errors.iloc[0]}"
        )
    return notes


def _report(runs: "pd.DataFrame", varied: list[str]) -> str:
    """A line for each combination, with the means over its replications."""
    measures = [name for name in _MEASURES if name in runs and runs[name].notna().any()]
    replications = int(runs["replication"].max()) + 1
    rows = [[*varied, *measures]]
    for first in range(0, min(len(runs), MOST_SHOWN * replications), replications):
        group = runs[first : first + replications]
        means = [
            _MEASURES[name].format(group[name].mean()) if group[name].notna().any() else ""
            for name in measures
        ]
        if group["error"].notna().all():
            means[-1] = "failed"
        rows.append([*(shortened(str(group[name].iloc[0]), 40) for name in varied), *means])
    heading = f"{len(runs):,} run{'s' * (len(runs) > 1)}"
    if replications > 1:
        heading += f", as means of {replications} replications"
    hidden = len(runs) // replications - MOST_SHOWN
    more = f"\n  and {hidden:,} more" if hidden > 0 else ""
    return f"{heading}\n{table(rows, left=len(varied))}{more}"
