"""Measured points of a fundamental diagram: two of a lane's speed, density and flow."""

import math
import re
from typing import NamedTuple

import numpy as np

from macro.compiled.arrays import Floats
from macro.errors import listing
from mesa_traffic.readers.demand.columns import seconds_per
from mesa_traffic.readers.files import File
from mesa_traffic.readers.sieve import Sieve
from mesa_traffic.readers.tables import Table, find_header
from mesa_traffic.readers.times import HOUR
from mesa_traffic.readers.values import Units, unit_named
from mesa_traffic.scenario.units import LENGTH_UNITS, SPEED_UNITS

_COLUMNS = {
    "speed": "mean_speed avg_speed velocity v u",
    "density": "concentration k",
    "flow": "flow_rate volume q",
}
# A table with one of these is a network or a table of stations.
_OTHERS = {"position": "milepost postmile", "from": "from_node_id source", "length": ""}
_MOTORWAY_FLOW = 1500.0  # veh/h a lane


class Points(NamedTuple):
    """Vehicles a metre of lane, m/s, and vehicles a second."""

    name: str
    density: Floats
    speed: Floats
    flow: Floats
    warnings: list[str]


def holds_points(file: File) -> bool:
    """Whether a file is such a table."""
    found = find_header(file, _COLUMNS | _OTHERS)[3]
    return len(found) > 1 and found <= _COLUMNS.keys() and not file.head.lstrip().startswith("<")


def read_points(file: File, units: Units) -> Points:
    """The rows that give a density and a speed. One of the two may follow from the flow."""
    table, sieve, rows = Table.read(file, _COLUMNS, ()), Sieve("row"), []
    for row in table.rows:
        with sieve:
            values = [row.number(name) for name in _COLUMNS]
            if any(value is not None and value < 0 for value in values):
                raise row.error("speed, density and flow must be 0 or more")
            rows.append([math.nan if value is None else value for value in values])
    warnings = [*sieve.warnings(), *table.notes.values()]
    speed, density, flow = np.array(rows).reshape(-1, 3).T
    flow = flow / (seconds_per(_for_a_lane(table, "flow")) or HOUR)
    unit = _speed_unit(table, units, speed, flow, density, warnings)
    speed = speed * SPEED_UNITS[unit]
    density = density / LENGTH_UNITS[_length_unit(table, units, unit, density)]
    with np.errstate(divide="ignore", invalid="ignore"):
        density = np.where(np.isnan(density), flow / speed, density)
        speed = np.where(np.isnan(speed), flow / density, speed)
    known = np.isfinite(density + speed) & (density > 0)
    flow = np.where(np.isnan(flow), density * speed, flow)
    return Points(file.name, density[known], speed[known], flow[known], warnings)


def _for_a_lane(table: Table, column: str) -> str:
    return re.sub(
        r"(/| ?per )(ln|lane)|lane[- ]|(?<=vph)pl", "", table.units.get(column, "").lower()
    )


def _speed_unit(
    table: Table, units: Units, speed: Floats, flow: Floats, density: Floats, warnings: list[str]
) -> str:
    if word := units.speed or table.units.get("speed"):
        if not (unit := unit_named(word, "speed")):
            raise table.file.error(f"speed: unknown unit {word!r}. Use {listing(SPEED_UNITS)}.")
        return unit
    if length := units.length or _stated_length(table):
        unit = {"mile": "mph", "km": "km/h"}.get(length, "m/s")
    else:
        hourly = np.where(np.isnan(flow), speed * density, flow * HOUR)
        top, most = (_upper(values) for values in (speed, hourly))
        # No lane carries a motorway's flow at so few km/h.
        unit = "mph" if top < 85 and most > _MOTORWAY_FLOW else "km/h"
        unit = "m/s" if top < 40 else unit
    if "speed" in table.index:
        warnings.append(
            f"The speeds of {table.file.name} have no unit, and are read as {unit}. "
            "--speed-unit changes that."
        )
    return unit


def _upper(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.quantile(known, 0.95)) if len(known) else math.nan


def _stated_length(table: Table) -> str | None:
    if not (word := _for_a_lane(table, "density")):
        return None
    if not (unit := unit_named(re.split(r"/|per ", word)[-1], "length")):
        raise table.file.error(f"density: unknown unit {word!r}. Use veh/km or veh/mile.")
    return unit


def _length_unit(table: Table, units: Units, speed_unit: str, density: Floats) -> str:
    usual = "mile" if speed_unit == "mph" else "m" if _upper(density) < 1 else "km"
    return units.length or _stated_length(table) or usual
