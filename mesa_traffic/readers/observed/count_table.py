"""A table of counts: a row for each road, turn or detector and period."""

import math
import re
from statistics import median

from macro.errors import listing
from mesa_traffic.readers.demand.columns import TIMES, seconds_per
from mesa_traffic.readers.demand.rows import Periods
from mesa_traffic.readers.files import File
from mesa_traffic.readers.observed.measured import Measurement, Observed
from mesa_traffic.readers.observed.parts import Part, added_up
from mesa_traffic.readers.observed.places import Places
from mesa_traffic.readers.sieve import Sieve
from mesa_traffic.readers.tables import Row, Table
from mesa_traffic.readers.times import HOUR
from mesa_traffic.readers.values import clean_id
from mesa_traffic.scenario.schema import Scenario
from mesa_traffic.scenario.units import SPEED_UNITS

COLUMNS = {
    "road": "road_id link link_id edge edge_id from_road ib_link_id",
    "next_road": "to_road next_link to_link next_edge to_edge ob_link_id",
    "from": "from_node from_node_id init_node source a_node",
    "to": "to_node to_node_id term_node target b_node",
    "detector": "detector_id station station_id",
    "count": "counts volume vehicles observed measured obs_volume total left",
    "flow": "veh/h vph flow_rate vehicles_per_hour",
    "speed": "mean_speed average_speed avg_speed",
    "lane": "lane_id",
    "class": "vehicle_type vehicle_class",
    **{name: others for name, others in TIMES.items() if name != "departure"},
}
_OFTEN_MISSPELT = dict.fromkeys(("next_road", "count", "speed", "start", "end"), "")
# Speeds without a unit that are typically this many times the limit are no m/s.
_TOO_FAST = 1.5


def read_count_table(file: File, scenario: Scenario) -> Observed:
    """The rows of a table, in the file's own times."""
    table = Table.read(file, COLUMNS, (), names=scenario.network.index)
    _check_columns(table)
    places, periods, sieve = Places(scenario, file), Periods(table), Sieve("row")
    parts = []
    for row in table.rows:
        with sieve:
            if measurement := _measurement(row, places, periods):
                lane, kind = (clean_id(row.text(name)).lower() for name in ("lane", "class"))
                parts.append((Part(lane, kind), measurement))
    rows, gaps = added_up(file.name, parts)
    warnings = [*sieve.warnings(), *table.notes.values(), *gaps]
    warnings += places.warnings(len({(row.road, row.next_road, row.detector) for row in rows}))
    if not periods.stated:
        warnings.append(f"{file.name} has no start and end, so its counts are of the first hour.")
    if _are_kmh(table, rows, scenario):
        rows = [row._replace(speed=row.speed * SPEED_UNITS["km/h"]) for row in rows]
        warnings.append(
            f"The speeds of {file.name} are too high for m/s, so they are read as km/h. "
            "State the unit in the heading, as in 'speed (mph)'."
        )
    first = table.rows[0]
    on_clock = bool(
        re.search(r"\d:\d|[ap]\.?m|^0\d{3}", first.text("start") + first.text("period"))
    )
    return Observed.of(file.name, rows, warnings, on_clock=on_clock or "hour" in table.index)


def _check_columns(table: Table) -> None:
    found = table.index.keys()
    table.unknown(_OFTEN_MISSPELT)
    if not (found & {"road", "detector"} or found >= {"from", "to"}):
        absent = "'road', nor 'from' and 'to'"
    elif not found & {"count", "flow", "speed"}:
        absent = "'count'"
    elif table.rows:
        return
    else:
        raise table.file.error("the table has no rows. Add the counts below its header.")
    raise table.file.error(
        f"the table has no column {absent}. Counts need a header row with road, start, end and "
        f"count. {f'Found {listing(table.header)}.' if table.header else 'The file is empty.'}",
        table.line,
    )


def _measurement(row: Row, places: Places, periods: Periods) -> Measurement | None:
    period = periods.of(row)
    start = period.get("start", 0.0)
    if (end := period.get("end", start + HOUR)) <= start:
        raise row.error("end must come after start")
    count, speed = _count(row, end - start), row.measure("speed", "speed", None)
    for name, value in (("count", count), ("speed", speed)):
        if value is not None and value < 0:
            raise row.error(f"{name} must be 0 or more. Leave it empty if it was not measured.")
    road, after, detector = _place(row, places)
    count, speed = (math.nan if value is None else value for value in (count, speed))
    return Measurement(road, start, end, count, speed, after, detector) if road else None


def _count(row: Row, seconds: float) -> float | None:
    column = "count" if row.text("count") else "flow"
    if (number := row.number(column)) is None:
        return None
    per = seconds_per(row.table.units.get(column, "")) or (HOUR if column == "flow" else seconds)
    return number * seconds / per


def _place(row: Row, places: Places) -> tuple[str, str, str]:
    """The road, the next road and the detector."""
    label, has_ends = row.raw("detector"), row.raw("from") and row.raw("to")
    if label and (places.detectors.find(label) or not (row.raw("road") or has_ends)):
        detector = places.detector(label, row.line)
        return places.detector_roads.get(detector, ""), "", detector
    if row.raw("road"):
        road, after = places.road(row.raw("road"), row.line), ""
    elif has_ends:
        road, after = places.between(row.raw("from"), row.raw("to"), row.line)
    else:
        raise row.error("the row names no road. Fill it in, or remove the row.")
    if road and row.text("next_road"):
        after = places.turn(road, row.raw("next_road"), row.line)
        return road if after else "", after, ""
    return road, after, ""


def _are_kmh(table: Table, rows: list[Measurement], scenario: Scenario) -> bool:
    if table.units.get("speed") or any(row.text("speed")[-1:].isalpha() for row in table.rows):
        return False
    limits = {road.id: road.speed for road in scenario.roads}
    ratios = [row.speed / limits[row.road] for row in rows if row.speed > 0]
    return bool(ratios) and median(ratios) > _TOO_FAST
