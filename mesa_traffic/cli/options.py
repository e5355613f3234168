"""The flags that commands share. Each scenario flag is a keyword of `load`."""

import re
from collections.abc import Callable, Collection
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import click

from mesa_traffic.cli.settings import settings

Command = TypeVar("Command", bound=Callable[..., Any])


def _choice(*names: str) -> dict[str, Any]:
    return {"type": click.Choice(names, case_sensitive=False)}


def _number(metavar: str, kind: type = float) -> dict[str, Any]:
    return {"type": kind, "metavar": metavar}


# Values are checked by the scenario, which has the better messages.
_SCENARIO: dict[str, tuple[dict[str, Any], str]] = {
    "scale": (
        _choice("both", "micro", "macro", "hybrid"),
        "Vehicles (micro), densities (macro), both side by side, or each on its own roads.",
    ),
    "micro_roads": (
        {"metavar": "A,B"},
        'A hybrid run, with vehicles on these roads or on all "within 800 m of NODE".',
    ),
    "duration": (
        _number("SECONDS"),
        "Time to simulate. For trips, the default is until all arrive.",
    ),
    "vehicle_length": (_number("METRES"), "ℓ, the lane that one stopped agent takes."),
    "platoon": (_number("VEHICLES"), "ℓ as the number of real vehicles in one agent."),
    "dt": (_number("SECONDS"), "Time step of the vehicles."),
    "cell_length": (_number("METRES"), "Cells of the densities, and bins of the vehicles."),
    "macro_dt": (_number("SECONDS"), "Time step of the densities."),
    "scheme": (_choice("literal", "packets"), "Of the densities. Packets are for cities."),
    "junction": (_choice("multipath", "capacity", "maxflux"), "How junctions share their flow."),
    "law": (_choice("greenshields", "triangular"), "How speed falls with density."),
    "seed": (_number("N", int), "Seed of the random turns and trips."),
    "engine": (_choice("fast", "agents"), "Compiled, or plain Mesa agents."),
    "demand": ({"metavar": "FILE"}, "Trips to use in place of the source's own."),
    "demand_factor": (_number("X"), "Multiply all trips by this."),
    "random_trips": (_number("N", int), "Use N random trips over an hour as the demand."),
    "density": (_number("X"), "Start every road at this fraction of jam density."),
    "capacity": (_number("VEH/H"), "Give every lane this capacity, or saturation flow."),
    "arrivals": (_choice("even", "random"), "How trips are spread over their period."),
    "length_unit": ({"metavar": "m|km|ft|mile"}, "Unit of a network file's lengths."),
    "time_unit": ({"metavar": "s|min|h"}, "Unit of a network file's times."),
    "speed_unit": ({"metavar": "m/s|km/h|mph"}, "Unit of a network file's speeds."),
    "window": ({"metavar": "14:00-20:00"}, "The period of a table of stations, or of --observed."),
    "record_every": (_number("SECONDS"), "Interval of the tables."),
    "trajectories": ({"is_flag": True}, "Keep every agent's position at every interval."),
    "threads": (_number("N", int), "Threads for the solvers. Results do not depend on it."),
}


def scenario_options(*only: str, without: Collection[str] = ()) -> Callable[[Command], Command]:
    """Add the scenario flags, or some of them. A flag that is not given arrives as None."""

    def decorate(command: Command) -> Command:
        if not only:
            command = _with_set(command)
        for name in reversed([name for name in only or _SCENARIO if name not in without]):
            kind, text = _SCENARIO[name]
            flag = "--" + name.replace("_", "-")
            command = click.option(flag, default=None, help=text, **kind)(command)
        return command

    return decorate


def _with_set(command: Command) -> Command:
    """Add --set, whose settings arrive as further keywords."""

    @wraps(command)
    def with_settings(changes: tuple[str, ...], **flags: Any) -> Any:

        return command(**flags | settings(changes, flags))

    text = "Any other setting, such as rerouting.share=0.5 or roads.a.lanes=3. May be repeated."
    option = click.option("--set", "changes", multiple=True, metavar="NAME=VALUE", help=text)
    return cast(Command, option(with_settings))


def out_option(default: str = "results/NAME") -> Callable[[Command], Command]:
    """Add --out, which arrives as a Path or None. `default` is shown in the help."""
    text = f"Folder for the results. Default: {default}."
    return click.option("--out", type=click.Path(path_type=Path), metavar="DIR", help=text)


def default_folder(name: str, parent: Path | None = None) -> Path:
    """results/NAME, where the name, which may be anything, is made safe for a folder."""
    return (parent or Path("results")) / (re.sub(r"[^\w.-]+", "-", name)[:60].strip(".-") or "run")


json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON document and nothing else."
)
plots_option = click.option("--no-plots", is_flag=True, help="Draw nothing.")
