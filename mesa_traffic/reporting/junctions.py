"""The junctions, their movements, and what has changed in their signals."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from macro.roads.stages import groups, stages
from mesa_traffic.analysis.junctions import AT_SIGNALS, ELSEWHERE
from mesa_traffic.reporting.blocks import Block, Table, Text
from mesa_traffic.reporting.case import Case, cells, headings
from mesa_traffic.reporting.words import MISSING, duration, joined, moment, number, road_name

MOST_JUNCTIONS, MOST_MOVEMENTS = 20, 300
_COMPASS = "east north-east north north-west west south-west south south-east"
_COLUMNS: dict[str, tuple[str, Callable[..., str]]] = {
    "vehicles": ("Vehicles", number),
    "delay": ("Delay", duration),
    "longest_queue": ("Longest queue", partial(number, unit="m")),
    "level_of_service": ("Level", lambda level: level if isinstance(level, str) else MISSING),
}


def ranked(cases: Sequence[Case]) -> tuple[list[str], int]:
    """The junctions at which most time is lost, and how many there are in all."""
    seconds = (case.junctions["seconds"] for case in cases)
    lost = pd.concat(seconds, axis=1).max(axis=1).astype(float)
    return list(lost.nlargest(MOST_JUNCTIONS).index), len(lost)


def junctions(cases: Sequence[Case]) -> list[Block]:
    """The junctions at which most time is lost, and their movements."""
    movements = [case.movements for case in cases]
    if all(table.empty for table in movements):
        return []
    nodes = [case.junctions for case in cases]
    chosen, total = ranked(cases)
    names = {node: name for case in cases for node, name in _names(case).items()}
    names |= {node: f"{rank}.\xa0{names[node]}" for rank, node in enumerate(chosen, start=1)}
    head = [text for title, _ in _COLUMNS.values() for text in headings(cases, title)]
    turns = {
        key: _describe(case, *key[1:])
        for case in cases
        for key in case.movements.index
        if key[0] in chosen
    }
    listed = sorted(turns, key=lambda key: chosen.index(key[0]))[:MOST_MOVEMENTS]
    which = "All junctions" if total == len(chosen) else f"{len(chosen)} of {total:,} junctions"
    return [
        Text(f"{which} with signals or turning rules, by time lost, numbered as on the map."),
        Table(["Junction", *head], [[names[node], *_figures(nodes, node)] for node in chosen]),
        Text(
            "Delay is the mean for a vehicle on the roads that lead in. The level of service runs "
            f"from A to F, by the Highway Capacity Manual: F is more than {AT_SIGNALS[-1]} s at a "
            f"signal and more than {ELSEWHERE[-1]} s elsewhere.",
            "note",
        ),
        Table(
            ["Junction", "Movement", *head],
            [[names[key[0]], turns[key], *_figures(movements, key)] for key in listed],
            labels=2,
            fold=f"Movement by movement ({len(listed)} of {max(map(len, movements)):,})",
        ),
        *_timings(cases, names, chosen),
    ]


def _figures(tables: Sequence[pd.DataFrame], row: object) -> list[str]:
    return [text for key, (_, spell) in _COLUMNS.items() for text in cells(tables, row, key, spell)]


def _names(case: Case) -> dict[str, str]:
    """By node: the streets that meet there, if they have names."""
    streets: dict[str, dict[str, None]] = defaultdict(dict)
    for road in (road for road in case.scenario.roads if road.name):
        for node in (road.target, road.source):
            streets[node][road.name or ""] = None
    return {
        node: f"{' / '.join([*streets[node]][:3])} ({node})" if streets[node] else node
        for node in case.scenario.network.nodes
    }


def _describe(case: Case, road: str, next_road: str) -> str:
    """As a driver would say it, if the map shows the directions."""
    numbers = [case.scenario.network.index[name] for name in (road, next_road)]
    first, second = (case.scenario.roads[each] for each in numbers)
    if not case.geometry.is_surveyed:
        return f"{road_name(first)} into {road_name(second)}"
    coming, going = (case.geometry.lines[each] for each in numbers)
    heading, onward = complex(*(coming[-1] - coming[-2])), complex(*(going[1] - going[0]))
    side = _COMPASS.split()[round(np.angle(-heading, deg=True) / 45) % 8]
    angle = np.angle(onward * heading.conjugate(), deg=True)
    turn = "ahead" if abs(angle) < 35 else "left" if angle > 0 else "right"
    if abs(angle) > 160 or first.source == second.target:
        turn = "back"
    return f"{first.name or first.id} from the {side}, {turn} into {second.name or second.id}"


def _timings(cases: Sequence[Case], names: dict[str, str], numbered: list[str]) -> list[Block]:
    """The signals whose plans differ between two cases, with the numbered ones first."""
    plans = [_plans(case) for case in cases]
    keys = list(dict.fromkeys(key for each in plans for key in each))
    keys.sort(key=lambda key: [*numbered, key[0]].index(key[0]))
    rows = [
        [
            names[node] + (f", from {moment(cases[-1].scenario, start)}" if start else ""),
            *(each.get((node, start), "no such plan") for each in plans),
        ]
        for node, start in keys
        if plans[0].get((node, start)) != plans[-1].get((node, start))
    ]
    table = Table(["Signal", "Before", "After"], rows[:MOST_MOVEMENTS], labels=3)
    return [Text("Signal plans that changed", "heading"), table] if rows else []


def _plans(case: Case) -> dict[tuple[str, float], str]:
    """By a signal's first node and the start of a plan: that plan in words."""
    found = {}
    for plan in (plan for plans in groups(case.scenario.signals).values() for plan in plans):
        signal = plan[0]
        greens = [f"{round(signal.phases[stage.phase].duration, 1):g}" for stage in stages(*plan)]
        cycle = sum(phase.duration for phase in signal.phases)
        text = f"cycle {cycle:.4g}\xa0s, greens {joined(greens or ['0'])}\xa0s"
        text += f", offset {signal.offset % cycle:.4g}\xa0s"
        found[signal.node, signal.start] = text if signal.control == "fixed" else signal.control
    return found
