"""A table of stations as measurements at the detectors of a scenario."""

from dataclasses import replace
from typing import Any

import numpy as np

from macro.errors import InputError
from mesa_traffic.readers.files import File
from mesa_traffic.readers.observed.measured import FAULTY, Observed
from mesa_traffic.readers.observed.places import Places
from mesa_traffic.readers.stations import Stations, read_stations
from mesa_traffic.readers.times import HOUR
from mesa_traffic.readers.values import Units
from mesa_traffic.scenario.schema import Scenario

WARM_UP = 1800.0  # s in which a motorway fills, if its traffic starts after time 0


def read_station_table(file: File, scenario: Scenario, window: Any, units: Units) -> Observed:
    """Without a window, the stations are judged in the period that the scenario simulates."""
    stations = read_stations(file, units, window)
    if window is None:
        first = min((flow.start for flow in scenario.demand), default=0.0)
        whole = stations.start[-1] + stations.period
        ahead = _ahead(stations, scenario)
        start = max(first + WARM_UP * (first > 0) - ahead, 0.0)
        end = min((scenario.duration or np.inf) - ahead, whole)
        if start + stations.period <= end and end - start < whole:
            clock = stations.clock or 0.0
            stations = read_stations(file, units, f"{clock + start:f}s-{clock + end:f}s")
    return of_stations(stations, scenario)


def _ahead(stations: Stations, scenario: Scenario) -> float:
    """The scenario's time at the table's first row. That is 0, unless both are on a clock."""
    found = scenario.provenance
    if stations.clock is None or not (found.begin or found.format == "stations"):
        return 0.0
    return stations.clock - found.begin


def of_stations(stations: Stations, scenario: Scenario) -> Observed:
    """Each station's values in the window, at the detector that has its position as an id."""
    if not scenario.detectors:
        raise InputError(
            f"{stations.name} is a table of stations, and {scenario.name} has no detectors. Add "
            f"one for each station under [[detectors]], with ids like {stations.ids[0]!r}."
        )
    if ahead := _ahead(stations, scenario):
        stations = replace(stations, start=stations.start + ahead, clock=scenario.provenance.begin)
    places = Places(scenario, File.upload(stations.name, b""))
    ids = [places.detector(name, 0) for name in stations.ids]
    warnings = [*stations.warnings, *places.warnings(sum(map(bool, ids)))]
    # Gaps keep their rows, in which the run's values are predictions.
    interval, station = np.nonzero(stations.scored[:, None] & (np.array(ids) != ""))
    columns = {
        "road": [places.detector_roads[ids[k]] for k in station],
        "start": stations.start[interval],
        "end": stations.start[interval] + stations.period,
        "count": stations.flow[interval, station] * stations.period / HOUR,
        "speed": stations.speed[interval, station],
        "next_road": "",
        "detector": [ids[k] for k in station],
        "position": stations.position[station],
    }
    clock = {"begin": stations.clock or 0.0, "on_clock": stations.clock is not None}
    observed = Observed.of(stations.name, columns, warnings, may_fail=False, **clock)
    return observed.using(~stations.sound[station], FAULTY)
