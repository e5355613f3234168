"""Reading a table of stations: a row for each station and interval, or for each of its lanes."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from macro.compiled.arrays import Floats
from macro.errors import listing
from mesa_traffic.readers.files import File
from mesa_traffic.readers.sieve import Sieve
from mesa_traffic.readers.stations import direction
from mesa_traffic.readers.stations.faults import dropouts, faults
from mesa_traffic.readers.stations.intervals import Intervals
from mesa_traffic.readers.stations.measured import Stations, between, free_speeds, upper
from mesa_traffic.readers.tables import Row, Table, find_header
from mesa_traffic.readers.times import ADVICE
from mesa_traffic.readers.values import UNITS, Units, count, finite, unit_named

_COLUMNS = {
    "time": "timestamp datetime date_time start start_time interval_start t",
    "date": "day",
    "position": "milepost postmile abs_pm mile_marker chainage km_post pos x",
    "count": "counts volume vehicles",
    "flow": "total_flow flow_rate q",
    "speed": "mean_speed avg_speed average_speed velocity v",
    "lanes": "num_lanes number_of_lanes lane_count",
    "lane": "lane_id lane_number",
}
MAX_STATIONS = 500
MAX_VALUES = 10_000_000  # stations times intervals
_FASTEST = 70.0  # m/s: no mean speed is higher, so such a value is a code for "unknown"
_MOST_FLOW = 40_000.0  # veh/h, likewise
_WARM_UP, _WARM_UP_SPEED = 1800.0, 15.0  # s at least, and the time to drive it all at this m/s


def holds_stations(file: File, placed: bool = False) -> bool:
    """Whether a file is a table of stations, even one that lacks a column.

    With `placed`, that may not be the position.
    """
    header, found = find_header(file, _COLUMNS)[2:]
    if {"scale", "road"} <= set(header):
        return False  # the results of a run
    if placed and "position" not in found:
        return False
    timed = bool({"time", "date"} & found)
    return timed + ("position" in found) + bool({"count", "flow"} & found) + (
        "speed" in found
    ) > 2 and (
        "position" in found
        or not {"road", "from", "to", "edge", "link"} & {*map(str.lower, header)}
    )


def read_stations(file: File, units: Units | None = None, window: Any = None) -> Stations:
    """The measurements in a window and shortly before it, in driving order, with the faults."""
    units = units or Units()
    if window is not None:
        window = "-".join(map(str, window)) if isinstance(window, tuple | list) else str(window)
    table = _table(file)
    times = _times(table)
    time_unit = units.time or unit_named(table.units.get("time", ""), "time")
    intervals = Intervals(file.name, dict.fromkeys(times), time_unit)
    sieve = Sieve("row")
    names, values = _values(table, times, intervals, sieve)
    wrong = sieve.warnings()
    position = np.array(sorted(names))
    if not 2 <= len(names) <= MAX_STATIONS:
        raise file.error(f"a motorway needs 2 to {MAX_STATIONS} positions, not {len(names):,}.")
    if len(names) * intervals.count > MAX_VALUES:
        raise file.error(
            f"its times span {intervals.count:,} intervals of {intervals.period:g} s, too many for "
            f"{len(names)} stations. Correct any stray time, or cut out fewer days."
        )
    assumed = [*table.notes.values(), *filter(None, [intervals.note])]
    metres, pace = _units(table, units, position, values[:, 4], assumed)
    values[:, 4] *= pace
    values[:, 3] *= _hourly(table, intervals.period, values)
    flow, speed, lanes = _on_grid(table, values, position, intervals.count, wrong)
    if not np.isfinite(flow + speed).any():
        raise file.error("no row has both a count or flow and a speed.")

    period, chosen = intervals.period, intervals.within(window)
    span = f"from {intervals.label(chosen.start)} to {intervals.label(chosen.stop)}"
    inside = slice(chosen.start, chosen.stop)
    if not np.isfinite(flow + speed)[inside].any():
        raise file.error(f"the window is empty: nothing was measured {span}. Choose another.")
    ids, free = [names[place] for place in position.tolist()], free_speeds(speed)
    position = (position - position[0]) * metres
    found = faults(flow[inside], speed[inside], free, period)
    flow = dropouts(flow, speed, free, period)
    sound = np.isfinite(free) & ~np.isin(np.arange(len(ids)), list(found))
    proof = direction.evidence(
        position[sound], period, flow[:, sound], speed[:, sound], free[sound]
    )
    listed = np.sign(np.diff(values[:, 1])).sum() >= 0
    rising = proof > 0 if abs(proof) > direction.CONVINCING else listed
    order = slice(None, None, 1 if rising else -1)
    way = f"from {ids[order][0]} to {ids[order][-1]}"
    if abs(proof) <= direction.CONVINCING:
        assumed.append(
            f"The measurements do not show the direction of travel, so it is taken as {way}. "
            "If that is wrong, list the stations in driving order."
        )
    warm_up = round(max(_WARM_UP, position[-1] / _WARM_UP_SPEED) / period)
    rows = np.arange(max(chosen.start - warm_up, 0), chosen.stop)
    stations = Stations(
        file.name,
        tuple(ids[order]),
        np.abs(position[order] - position[order][0]),
        period,
        rows.astype(np.float64) * period,
        flow[rows, order],
        speed[rows, order],
        rows >= chosen.start,
        free[order],
        None if np.isnan(lanes).all() else between(lanes, position)[order],
        intervals.first if intervals.on_clock else None,
        {ids[k]: reason for k, reason in found.items()},
    )
    read = (
        f"{count(len(ids), 'station')} on {position[-1] / 1000:.3g} km, every {period:g} s {span}. "
        f"Traffic runs {way}. Time 0 is {intervals.label(0)}."
    )
    wrong += [f"Station {ids[k]} is faulty and is not used: {why}." for k, why in found.items()]
    if (
        window
        and intervals.count * period > 86400 + period
        and "-" not in window.replace("-", "", 1)
    ):
        assumed.append("The table has several days. For another, give --window its date as well.")
    return replace(stations, read=(read,), assumed=tuple(assumed), wrong=tuple(wrong))


def _table(file: File) -> Table:
    found = find_header(file, _COLUMNS)[3]
    time = "date" if "date" in found and "time" not in found else "time"
    required = (time, "position", "flow" if "flow" in found else "count", "speed")
    table = Table.read(file, _COLUMNS, required)
    if not table.rows:
        raise file.error("the table has no rows.")
    if (
        "date" in table.index
        and time == "time"
        and not re.search(r"\d[-/.]\d+[-/.]\d", table.rows[0].raw("date"))
    ):
        del table.index["date"]  # the name or the number of a day
    if "count" in table.index:
        table.index.pop("flow", None)  # A count needs no unit.
    table.numeric = [
        table.index[n] for n in ("position", "count", "flow", "speed") if n in table.index
    ]
    return table


def _times(table: Table) -> list[str]:
    """Each row's date and time, spelt in a way that `Intervals` reads."""
    import pandas as pd

    texts = [" ".join(filter(None, (row.text("date"), row.text("time")))) for row in table.rows]
    spelt = {}
    for text in dict.fromkeys(texts):
        with suppress(ValueError, OverflowError):
            if re.search(r"(?i)\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)", text):
                spelt[text] = pd.Timestamp(text[:60]).strftime("%Y-%m-%d %H:%M:%S")
            elif not text.isdecimal() and (number := table.parse(text)) is not None:
                spelt[text] = text if text == f"{number:.2f}" else f"{number:.15g}"
    days = [finite(spelt.get(text, text)) or 0.0 for text in dict.fromkeys(texts)]
    # A spreadsheet counts the days since 1900, and shows that where a date loses its format.
    if min(days) > 36_526 and max(days) < 55_000 and 2 * np.ptp(days) < len(days) - 1:
        dates = pd.to_datetime(days, unit="D", origin="1899-12-30").round("s")
        spelt = dict(zip(dict.fromkeys(texts), dates.strftime("%Y-%m-%d %H:%M:%S"), strict=True))
    return [spelt.get(text, text) for text in texts]


def _values(
    table: Table, times: list[str], intervals: Intervals, sieve: Sieve
) -> tuple[dict[float, str], Floats]:
    """The ids by position, and each row's interval, position, lane, amount, speed, lanes, line."""
    names: dict[float, str] = {}
    lanes: dict[str, int] = {}
    amount, rows = "count" if "count" in table.index else "flow", []
    for row, time in zip(table.rows, times, strict=True):
        with sieve:
            if time in intervals.uneven:
                raise row.error(
                    f"the time {time!r} is off the table's steps of {intervals.period:g} s"
                )
            if time not in intervals.number:
                raise row.error(f"cannot read the time {time[:40]!r}. {ADVICE}")
            if (place := _number(row, "position", "length")) is None:
                raise row.error("position is empty. Fill it in, or remove the row.")
            measured = row.number(amount), _number(row, "speed", "speed"), row.number("lanes")
            lane = lanes.setdefault(row.raw("lane"), len(lanes))
            rows.append((intervals.number[time], place, lane, *measured, row.line))
            names.setdefault(place, row.raw("position"))
    return names, np.array(rows, dtype=float).reshape(-1, 7)


def _number(row: Row, column: str, kind: str) -> float | None:
    """A number whose unit may stand in the cell, if it is the same all down the column."""
    text = row.text(column)
    if text[-1:].isalpha() and (split := re.fullmatch(r"(.*\d)\s*([A-Za-z/]+)", text[:100])):
        unit, usual = unit_named(split[2], kind), row.table.units[column] or split[2]
        if unit is None or unit != unit_named(usual, kind):
            raise row.error(f"{column} {text[:40]!r} is not in the unit of the other rows")
        row.table.units[column], text = usual, split[1]
    return row.number(column, text)


def _units(
    table: Table, units: Units, position: Floats, speeds: Floats, assumed: list[str]
) -> tuple[float, float]:
    """The metres in a unit of position, and the m/s in one of speed."""
    stated = {}
    for column, kind in (("position", "length"), ("speed", "speed")):
        word = getattr(units, kind) or table.units[column]
        stated[kind] = unit_named(word, kind) if word else None
        if word and not stated[kind]:
            raise table.file.error(f"{column}: unknown unit {word!r}. Use {listing(UNITS[kind])}.")
    length, speed = stated["length"], stated["speed"]
    heading = table.header[table.index["position"]].lower()
    length = length or (
        "mile" if re.search("mile|pm", heading) else "km" if "km" in heading else None
    )
    top = float(upper(speeds[:, None], 0.85)[0])
    if not speed:
        imperial = length in ("mile", "ft") or (not length and top < 85)
        speed = "m/s" if not top > 45 else "mph" if imperial else "km/h"
        assumed.append(f"Speeds have no unit, and are read as {speed}. --speed-unit changes that.")
    if not length:
        length = "m" if np.median(np.diff(position)) > 20 else "mile" if speed == "mph" else "km"
        assumed.append(
            f"Positions have no unit, so they are in {length}. --length-unit changes that."
        )
    metres, pace = UNITS["length"][length], UNITS["speed"][speed]
    if top * pace > _FASTEST:
        raise table.file.error(f"speeds of {top:g} {speed} are too high. Give --speed-unit.")
    if not 50 <= np.ptp(position) * metres <= 1e6:
        raise table.file.error(
            f"the stations span {np.ptp(position):g} {length}, not 50 m to 1,000 km. "
            "Correct the positions, or give --length-unit."
        )
    return metres, pace


def _hourly(table: Table, period: float, values: Floats) -> Floats | float:
    """What turns the column of counts or flows into veh/h on all lanes."""
    column = "count" if "count" in table.index else "flow"
    unit = table.units[column].lower()
    unit, by_lane = re.subn(r"(/|[ _]?per[ _])(ln|lane)|(?<=vph)pl", "", unit)
    seconds = period if column == "count" else 3600.0
    if rate := re.search(r"(?:/|per[ _]?) ?(\d*) ?([a-z]+)$", unit):
        if name := unit_named(rate[2], "time"):
            seconds = max(int(rate[1][:9] or 1), 1) * UNITS["time"][name]
        elif rate[2] in ("interval", "period"):
            seconds = period
        else:
            raise table.file.error(f"{column}: unknown unit {unit!r}. Use veh/h, or counts.")
    elif unit == "vph":
        seconds = 3600.0
    if not by_lane or "lane" in table.index:
        return 3600 / seconds
    if np.isnan(values[:, 5]).all():
        raise table.file.error(f"{column} is for one lane, so the table needs a column lanes.")
    return values[:, 5] * 3600 / seconds


def _on_grid(
    table: Table, values: Floats, position: Floats, intervals: int, wrong: list[str]
) -> tuple[Floats, Floats, Floats]:
    """Flows and speeds by interval and station, with all lanes together, and the lanes."""
    first, again = np.unique(values[:, :3], axis=0, return_index=True, return_inverse=True)[1:]
    same = np.isclose(values[:, 3:5], values[first[again.ravel()], 3:5], equal_nan=True).all(axis=1)
    if not same.all():
        text = "a second row for the same time and position has other values"
        if (~same).mean() > 0.2:
            raise table.file.error(
                f"{text}. Keep one direction of travel. Rows for single lanes need a column lane, "
                "and several days need their dates.",
                int(values[~same][0, 6]),
            )
        lines = listing(values[~same, 6].astype(int).tolist(), 5)
        wrong.append(f"{table.file.name}: {text}, and is left out (lines {lines}).")
    interval, place, lane, flow, speed, stated, _ = values[first].T
    odd = (flow < 0) | (flow > _MOST_FLOW), (speed < 0) | (speed > _FASTEST)
    if total := int(np.sum(odd)):
        wrong.append(f"Negative or impossibly high, and so read as gaps: {count(total, 'value')}.")
    # A station that no vehicle passed has no speed to report, whatever it writes.
    flow, speed = (
        np.where(odd[0], np.nan, flow),
        np.where(odd[1] | (speed == 0) | (flow == 0), np.nan, speed),
    )
    station = np.searchsorted(position, place)
    cell = interval.astype(np.int64) * len(position) + station

    def summed(amounts: Floats) -> Floats:
        sums = np.bincount(cell, np.nan_to_num(amounts), intervals * len(position))
        return sums.astype(float).reshape(intervals, -1)

    used = np.bincount(np.unique([station, lane.astype(np.int64)], axis=1)[0]).astype(float)
    weight = np.where(np.isfinite(speed), np.nan_to_num(flow, nan=1.0), 0.0)
    pace = summed(weight / speed)  # The mean over lanes is that of the time taken.
    flows = np.where(summed(np.isfinite(flow) * 1.0) == used, summed(flow), np.nan)
    stated = np.where((stated >= 1) & (stated <= 20), stated, np.nan)
    lanes = np.array([upper(stated[station == k, None], 0.5)[0] for k in range(len(position))])
    return (
        flows,
        summed(weight) / np.where(pace > 0, pace, np.nan),
        used if used.max() > 1 else lanes,
    )
