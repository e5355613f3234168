"""`mesa-traffic retime`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mesa_traffic.cli.console import print_json, printable, progress_bar, say, table, warn
from mesa_traffic.cli.options import (
    default_folder,
    json_option,
    out_option,
    plots_option,
    scenario_options,
)

if TYPE_CHECKING:
    from mesa_traffic.studies.retiming.retiming import Retiming

_MOST_ROWS = 25


@click.command("retime", short_help="Find better fixed-time plans for the signals.")
@click.argument("source")
@click.option(
    "--min-green",
    default=5.0,
    metavar="SECONDS",
    help="The shortest green of a phase that states no minimum. Default: 5.",
)
@click.option(
    "--effort",
    default=1.0,
    metavar="X",
    help="Multiply the work allowed by this. Default: 1, up to about a minute.",
)
@scenario_options()
@out_option("results/NAME-retimed")
@plots_option
@json_option
def command(
    source: str,
    min_green: float,
    effort: float,
    out: Path | None,
    no_plots: bool,
    as_json: bool,
    **settings: Any,
) -> None:
    """Search the cycles, splits and offsets of the signals of SOURCE for the least delay.

    Intergreens stay as they are. The best plans are judged on seeds that the search did not use,
    and saved with the results of a run on them. A SUMO source also gets signals.add.xml, for
    `sumo -a`. Ctrl-C keeps the best so far.
    """
    from mesa_traffic.analysis import storage
    from mesa_traffic.analysis.folder import check_folder
    from mesa_traffic.plots.overview import PLOTS
    from mesa_traffic.readers.loading import load
    from mesa_traffic.studies.interrupts import Patience
    from mesa_traffic.studies.retime import Interrupted, Progress, retime
    from mesa_traffic.studies.retiming.retiming import FOR_SUMO, PLANS, file_names

    scenario = load(source, **settings)
    out = out or default_folder(f"{scenario.name}-retimed")
    own = file_names(scenario)
    check_folder(
        out, [*storage.file_names(scenario, False, False), *own, *([] if no_plots else PLOTS)]
    )

    def progress(at: Progress) -> None:
        update(0.95 * at.fraction, f"(best so far: {at.gain:.0%} less delay)" * bool(at.gain))

    with progress_bar(scenario.name) as update:
        try:
            found = retime(scenario, min_green=min_green, effort=effort, progress=progress)
        except Interrupted as stop:
            found = stop.retiming
        with Patience():
            found.save(out, plots=not no_plots)
    warn([*found.result.summary["warnings"], *found.summary["warnings"]])
    if as_json:
        print_json(found.summary | {"result": found.result.summary})
    else:
        files = {"Results": out, "Scenario": out / storage.SCENARIO, "Plans": out / PLANS}
        files |= {"For SUMO": out / FOR_SUMO} if FOR_SUMO in own else {}
        say(_report(found) + "\n")
        say("\n".join(f"{kind + ':':10}{printable(path)}" for kind, path in files.items()))
    if found.summary["interrupted"]:
        raise KeyboardInterrupt


def _report(found: "Retiming") -> str:
    summary, plans = found.summary, found.plans
    before, after = summary["delay_before"], summary["delay_after"]
    change = f"falls from {before:,.1f} s to {after:,.1f} s ({after / (before or 1) - 1:+.0%})"
    heading = (
        f"{printable(summary['name'])}: {summary['changed']} of {summary['plans']} "
        f"plan{'s' * (summary['plans'] != 1)} changed, after {summary['runs']:,} runs\n"
        f"On {len(summary['days'])} seeds not searched on, the delay of a trip "
        f"{change if summary['improved'] else f'stays at {before:,.1f} s'}."
    )
    rows = [["signal", "vehicles", "cycle (s)", "offset (s)", "delay (s)"]]
    for plan in plans.nlargest(_MOST_ROWS, "vehicles").to_dict("records"):
        name = plan["signal"] + f" from {plan['start']:g} s" * bool(plan["start"])
        cells = [
            " → ".join(format(plan[f"{key}_{when}"], form) for when in ("before", "after"))
            for key, form in (("cycle", "g"), ("offset", "g"), ("delay", ".1f"))
        ]
        delay = cells.pop()
        rows.append(
            [printable(name), f"{plan['vehicles']:,.0f}", *cells, delay.replace("nan", "-")]
        )
    rest = f"\n  and {len(plans) - _MOST_ROWS:,} with less traffic" * (len(plans) > _MOST_ROWS)
    return f"{heading}\n\n{table(rows)}{rest}"
