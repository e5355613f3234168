"""The key figures, the course of the run, and the roads on which time is lost."""

import math
from collections.abc import Callable, Container, Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator

from mesa_traffic.plots.style import COLOURS, new_figure, tidy
from mesa_traffic.reporting.blocks import Block, Table, Text, picture
from mesa_traffic.reporting.case import Case, cells, headings
from mesa_traffic.reporting.words import (
    change,
    duration,
    first_traffic,
    has_clock,
    moment,
    number,
    road_name,
)

MOST_ROADS = 10
_UNFINISHED = {
    "gridlock": "ended in gridlock: full roads wait for each other in a ring",
    "stuck": "ended with vehicles that could not move",
    "interrupted": "was interrupted",
    "record_limit": "was stopped early for lack of memory",
}


def _speed(case: Case) -> float:
    return case.totals["vehicle_km"] / (case.totals["vehicle_hours"] or math.nan)


_MEASURES: dict[str, tuple[Callable[[Case], float], Callable[[float], str]]] = {
    "Trips begun": (lambda case: case.totals["asked"], number),
    "Trips finished": (lambda case: case.totals["arrived"], number),
    "Mean travel time": (lambda case: case.a_trip(case.totals["vehicle_hours"]), duration),
    "Mean delay": (lambda case: case.a_trip(case.lost_hours), duration),
    "Mean speed": (_speed, partial(number, unit="km/h", digits=1)),
    "Time spent by all": (
        lambda case: case.totals["vehicle_hours"],
        partial(number, unit="hours", digits=1),
    ),
    "Distance driven by all": (lambda case: case.totals["vehicle_km"], partial(number, unit="km")),
}


def key_figures(cases: Sequence[Case], unfair: Container[str]) -> list[Block]:
    """One sentence, whatever makes the figures doubtful, and their table."""
    rows = []
    for title, (measure, spell) in _MEASURES.items():
        values = [measure(case) for case in cases]
        rows.append([title, *map(spell, values), *([change(*values)] if cases[1:] else [])])
    note = (
        "Delay is the time beyond what the same distance takes at free speed. Times include any "
        "wait to enter the network, and count an unfinished trip up to the end of the run."
    )
    return [
        Text(_verdict(cases), "lead"),
        *(Text(alert, "alert") for alert in _alerts(cases, unfair)),
        Table(["", "Before", "After", "Change"] if cases[1:] else [], rows),
        Text(note, "note"),
        _course(cases),
    ]


def _alerts(cases: Sequence[Case], unfair: Container[str]) -> list[str]:
    """`unfair` holds the causes that `unfairness` found."""
    alerts = [
        f"The run {case.side} {_UNFINISHED[case.summary['ended']]}. Its figures cover only the "
        f"time up to {moment(case.scenario, case.summary['time'])}.".replace("  ", " ")
        for case in cases
        if case.summary["ended"] in _UNFINISHED
    ]
    alerts += [
        f"{number(lost)} trips {case.side and f'of the run {case.side} '}have no route, and are "
        "in none of the figures."
        for case in cases
        if (lost := case.summary["unreachable_trips"]) >= 0.5
    ]
    if any(case.has_random_trips for case in cases):
        alerts.append("The trips were made up at random. They are not this place's real traffic.")
    if "demand" in unfair:
        before, after = (number(case.totals["asked"]) for case in cases)
        alerts.append(
            f"The demand differs: {before} trips before and {after} after. The means compare "
            "better than the totals."
        )
    if "time" in unfair:
        before, after = (duration(case.summary["time"]) for case in cases)
        alerts.append(
            f"The run before covers {before} and the run after {after}, and not all trips "
            "finished. So their figures are not comparable."
        )
    return alerts


def _verdict(cases: Sequence[Case]) -> str:
    delays = [case.a_trip(case.lost_hours) for case in cases]
    times = [case.a_trip(case.totals["vehicle_hours"]) for case in cases]
    if math.isnan(sum(times)):
        return "There was no traffic."
    if len(cases) == 1:
        trips = number(cases[0].totals["asked"])
        return (
            f"The {trips} trips take {duration(times[0])} on average, of which "
            f"{duration(delays[0])} is delay."
        )
    return f"The mean travel time {_moves(*times)}. The mean delay {_moves(*delays)}."


def _moves(before: float, after: float) -> str:
    if duration(before) == duration(after):
        return f"stays at {duration(after)}"
    return f"{'falls' if after < before else 'rises'} from {duration(before)} to {duration(after)}"


def _course(cases: Sequence[Case]) -> Block:
    figure = new_figure(8.2, 2.6)
    ax, begin = tidy(figure.add_subplot()), cases[-1].scenario.provenance.begin
    for case in cases:
        under_way = [record.totals.on_road + record.totals.waiting for record in case.records]
        colour = COLOURS["muted" if case.side == "before" else "macro"]
        ax.plot((begin + case.result.times) / 60, under_way, color=colour, label=case.side)
    ax.margins(x=0)
    ax.set(ylim=(0, 1.05 * ax.get_ylim()[1]), ylabel="vehicles under way")
    if has_clock(cases[-1].scenario):
        ax.set_xlim(left=(begin + min(first_traffic(case.scenario) for case in cases)) / 60)
        minutes = float(np.ptp(ax.get_xlim()))
        step = next((n for n in (1, 2, 5, 10, 15, 30, 60, 120) if minutes <= 8 * n), 360)
        ax.xaxis.set_major_locator(MultipleLocator(step))
        ax.xaxis.set_major_formatter(
            FuncFormatter(lambda m, _: f"{m // 60 % 24:02.0f}:{m % 60:02.0f}")
        )
    else:
        ax.xaxis.set_major_locator(MaxNLocator(steps=[1, 2, 3, 5, 6, 10]))
        ax.set_xlabel("minutes")
    if cases[1:]:
        figure.legend(loc="outside right upper", frameon=False)
    return picture(figure, "Vehicles on the roads or waiting to enter them, through the run.")


def worst_roads(cases: Sequence[Case], numbered: Sequence[str]) -> list[Block]:
    """Those with the most time lost or, for two cases, with the greatest change in it."""
    tables = [case.roads for case in cases]
    hours = pd.concat([table["lost_hours"] for table in tables], axis=1).fillna(0)
    weight = hours.iloc[:, 0] if len(cases) == 1 else (hours.iloc[:, 1] - hours.iloc[:, 0]).abs()
    chosen = weight[weight >= 0.05].nlargest(MOST_ROADS).index
    if chosen.empty:
        return [Text(f"No road {'changes by' if cases[1:] else 'loses'} enough time to list.")]
    ends = {node: f", to junction\xa0{rank}" for rank, node in enumerate(numbered, start=1)}
    roads = (road for case in cases for road in case.scenario.roads)
    names = {road.id: road_name(road) + ends.get(road.target, "") for road in roads}
    columns: dict[str, tuple[str, Callable[..., str]]] = {
        "vehicles": ("Vehicles", number),
        "delay": ("Delay each", duration),
        "lost_hours": ("Hours lost", partial(number, digits=1)),
        "longest_queue": ("Longest queue", partial(number, unit="m")),
    }
    head = [text for title, _ in columns.values() for text in headings(cases, title)]
    rows = [
        [
            names[road],
            *(
                text
                for key, (_, spell) in columns.items()
                for text in cells(tables, road, key, spell)
            ),
        ]
        for road in chosen
    ]
    order = "where the time lost changes most" if cases[1:] else "on which most time is lost"
    return [Text(f"The roads {order}."), Table(["Road", *head], rows)]
