"""What the report's map shows: the roads, and the ways to colour them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mesa_traffic.reporting.blocks import Block, Map, Text
from mesa_traffic.reporting.case import Case
from mesa_traffic.reporting.words import duration, number, road_name

PLANE = 1_000_000  # Points are whole numbers up to this, which keeps the file small.
# Each runs from light to dark, or from blue to red, so that colour-blind readers can tell it.
_SLOW = ("#67001F", "#D6402B", "#F6A04D", "#8FB8A8")
_BUSY = ("#B7D4EA", "#6BAED6", "#2B7BBA", "#08306B")
_CHANGE = ("#08519C", "#6BAED6", "#C2C5CA", "#F4977A", "#B2182B")


def road_map(cases: Sequence[Case], numbered: Sequence[str]) -> list[Block]:
    """The roads of the last case, coloured by speed, by traffic, or by the change in delay."""
    case = cases[-1]
    geometry, roads = case.geometry, case.scenario.roads
    index = case.scenario.network.index
    left, bottom, right, top = geometry.bounds
    unit = (max(right - left, top - bottom) or 1.0) / PLANE
    shown = [k for k, road in enumerate(roads) if not road.connector] or list(range(len(roads)))
    ids = [roads[k].id for k in shown]
    tables = [each.roads.reindex(ids) for each in cases]
    layers = [_change(*tables)] if cases[1:] else []
    layers += [_speeds(table, each.side) for table, each in zip(tables, cases, strict=True)]
    layers.append(_traffic(tables[-1], case.side))
    facts = zip(*(_facts(t, each.side) for t, each in zip(tables, cases, strict=True)), strict=True)

    def placed(points: Any) -> Any:
        return np.rint((points - (left, top)) / (unit, -unit)).astype(int).ravel().tolist()

    data = {
        "marks": [
            [rank, *placed(geometry.nodes[node])]
            for rank, node in enumerate(numbered, start=1)
            if node in geometry.nodes
        ],
        "detectors": [
            [
                each.id,
                *placed(
                    geometry.xy(
                        index[each.road], np.inf if each.position is None else each.position
                    )
                ),
            ]
            for each in case.scenario.detectors
        ],
        "lines": [placed(geometry.lines[k]) for k in shown],
        "names": [roads[k].name for k in shown],
        "ids": ids,
        "tips": [
            "\n".join((road_name(roads[k]), *fact)) for k, fact in zip(shown, facts, strict=True)
        ],
        "metres": geometry.metres_a_unit and geometry.metres_a_unit * unit,
        "layers": layers,
    }
    removed = [name for name in cases[0].roads.index if name not in case.roads.index]
    note = f"Not drawn: the {len(removed):,} roads that exist only before."
    return [Map(data), *([Text(note, "note")] if removed else [])]


def _facts(table: pd.DataFrame, side: str) -> list[str]:
    start = f"{side}: " if side else ""
    return [
        f"{start}{number(vehicles)} vehicles, {number(3.6 * speed, 'km/h')}, {duration(lost)} delay"
        if vehicles >= 0.5
        else f"{start}no traffic"
        for vehicles, speed, lost in table[["vehicles", "speed", "delay"]].to_numpy().tolist()
    ]


def _layer(
    title: str, values: pd.Series, bounds: Sequence[float], key: dict[str, str], order: Any
) -> dict[str, Any]:
    """`key` has a colour for each class between the `bounds`. They are drawn in this `order`."""
    classes = np.where(values.notna(), np.searchsorted(bounds, values), -1)
    return {
        "title": title.strip(),
        "key": [*key.items()],
        "classes": classes.tolist(),
        "order": order,
    }


def _speeds(table: pd.DataFrame, side: str) -> dict[str, Any]:
    names = ("under 25% of free speed", "25 to 50%", "50 to 75%", "over 75%")
    shares = table["speed_share"].where(table["vehicles"] >= 0.5)
    key = dict(zip(names, _SLOW, strict=True))
    return _layer(f"Mean speed {side}", shares, (0.25, 0.5, 0.75), key, [3, 2, 1, 0])


def _traffic(table: pd.DataFrame, side: str) -> dict[str, Any]:
    vehicles = table["vehicles"].where(table["vehicles"] >= 0.5)
    most = max(float(vehicles.fillna(0).max()), 20.0)
    low, middle, high = bounds = [float(f"{most * part:.1g}") for part in (0.05, 0.2, 0.5)]
    names = (
        f"up to {number(low)} vehicles",
        f"to {number(middle)}",
        f"to {number(high)}",
        f"over {number(high)}",
    )
    key = dict(zip(names, _BUSY, strict=True))
    return _layer(f"Traffic {side}", vehicles, bounds, key, [0, 1, 2, 3])


def _change(before: pd.DataFrame, after: pd.DataFrame) -> dict[str, Any]:
    names = (
        "over 10 s less",
        "2 to 10 s less",
        "about the same",
        "2 to 10 s more",
        "over 10 s more",
    )
    key = dict(zip(names, _CHANGE, strict=True))
    seconds = after["delay"] - before["delay"]
    return _layer("Change in delay", seconds, (-10, -2, 2, 10), key, [2, 1, 3, 0, 4])
