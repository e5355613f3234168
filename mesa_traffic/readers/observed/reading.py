"""From a file or a DataFrame to the measurements that a run of one scenario can be scored on."""

import math
import os
from dataclasses import replace
from typing import Any

from macro.errors import InputError, listing
from mesa_traffic.readers.files import File, missing, on_disk
from mesa_traffic.readers.observed.contradictions import check_balances, merge_repeats
from mesa_traffic.readers.observed.count_table import COLUMNS, read_count_table
from mesa_traffic.readers.observed.edge_data import read_edge_data
from mesa_traffic.readers.observed.measured import Observed, read_window
from mesa_traffic.readers.observed.station_table import read_station_table
from mesa_traffic.readers.stations import holds_stations
from mesa_traffic.readers.tables import find_header
from mesa_traffic.readers.times import HOUR
from mesa_traffic.readers.values import Units, count
from mesa_traffic.scenario.schema import Scenario

_ROUNDING = 1e-6  # seconds


def read_observed(
    source: Any, scenario: Scenario, window: Any = None, units: Units | None = None
) -> Observed:
    """The measurements inside the window and the run, in the run's time."""
    if isinstance(source, Observed):
        return source
    file = table_file(source, "observed")
    is_xml = file.head.lstrip().startswith("<")
    if not is_xml and _holds_stations(file):
        return within_run(read_station_table(file, scenario, window, units or Units()), scenario)
    observed = (read_edge_data if is_xml else read_count_table)(file, scenario)
    observed = _without_blanks(merge_repeats(observed))
    if window is not None:
        observed = _inside(observed, window)
    observed = within_run(_in_run_time(observed, scenario, is_xml), scenario)
    return check_balances(observed, scenario)


def source_window(source: Any, observed: Any, window: Any) -> dict[str, Any]:
    """The window as a setting of `load`, unless it is meant for the measurements alone."""
    if window is None or observed is None:
        return {} if window is None else {"window": window}
    is_file = isinstance(source, str | os.PathLike) and on_disk(source).is_file()
    return {"window": window} if is_file and _holds_stations(table_file(source, "")) else {}


def _holds_stations(file: File) -> bool:
    """A table of counts has several of the same columns, but names its places."""
    named = find_header(file, COLUMNS)[3] & {"road", "from"}
    return not named and holds_stations(file, placed=True)


def table_file(source: Any, name: str) -> File:
    """The file that a path or a DataFrame stands for. Of a workbook, its likeliest sheet."""
    if hasattr(source, "to_csv"):
        named = any(source.index.names)
        return File.upload(name, source.to_csv(index=named).encode())
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{name} must be a file or a DataFrame, not {type(source).__name__}")
    if not (file := on_disk(source)).is_file():
        raise InputError(f"{source}: there is no such file. {missing(file)}".strip())
    return max(file.sheets(), key=lambda sheet: len(find_header(sheet, COLUMNS)[3]), default=file)


def _without_blanks(observed: Observed) -> Observed:
    table = observed.table
    measured = table["count"].notna() | table["speed"].notna()
    if not measured.any():
        cause = f"{observed.name}: every count and speed is empty. Fill some in."
        raise InputError(" ".join([cause, *observed.warnings]))
    heard = set(table["place"][measured])
    if not (silent := [place for place in table["place"].unique() if place not in heard]):
        return observed.keeping(measured)
    note = (
        f"{observed.name}: the detector on {listing(silent)} seems dead. All its cells are empty."
    )
    return observed.keeping(measured, note)


def _inside(observed: Observed, window: Any) -> Observed:
    (start, end), table = read_window(window), observed.table
    inside = (table["start"] >= start - _ROUNDING) & (table["end"] <= end + _ROUNDING)
    if not inside.any():
        raise InputError(
            f"the window {window!r} is empty: no whole period of {observed.name} lies in it. "
            f"Its counts are from {_span(observed)}."
        )
    return observed.keeping(inside)


def _in_run_time(observed: Observed, scenario: Scenario, on_source_clock: bool) -> Observed:
    table, begin = observed.table, scenario.provenance.begin
    first, last = table["start"].min(), max((flow.stop for flow in scenario.demand), default=0.0)
    warnings = observed.warnings
    if begin:
        if not (on_source_clock or observed.on_clock or first >= begin):
            begin *= table["start"].max() >= begin > last  # Only a whole day starts at 0.
    elif observed.on_clock and last and first >= max(last + HOUR, scenario.duration or 0):
        begin = first
        warnings += (
            f"The demand departs within {last:,.7g} s of time 0, and {observed.name} is from "
            f"{_span(observed)}, so time 0 is taken to be the start of that. --window picks "
            "another part of it.",
        )
    table = table.assign(start=table["start"] - begin, end=table["end"] - begin)
    return replace(observed, table=table, warnings=warnings, begin=float(begin))


def within_run(observed: Observed, scenario: Scenario) -> Observed:
    """Without the periods that lie outside the run, or before its traffic."""
    table, demand = observed.table, scenario.demand
    starts_empty = demand and not any(road.density for road in scenario.roads)
    first = min(flow.start for flow in demand) if starts_empty else 0.0
    end = scenario.duration or math.inf
    inside = (table["start"] >= -_ROUNDING) & table["end"].between(first, end + _ROUNDING, "right")
    last = scenario.duration or max((flow.stop for flow in demand), default=table["end"].max())
    run = f"{'the run' if scenario.duration else 'the demand'} is from {observed.span(first, last)}"
    if not (inside & (table["start"] < last + HOUR)).any():
        raise InputError(
            f"{observed.name} has no count within the run: it is from {_span(observed)}, and "
            f"{run}. Change the times of one of them."
        )
    if inside.all():
        return observed
    outside = count((~inside).sum(), "row")
    return observed.keeping(inside, f"Left out {outside} of {observed.name}, as {run}.")


def _span(observed: Observed) -> str:
    return observed.span(observed.table["start"].min(), observed.table["end"].max())
