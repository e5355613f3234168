"""The table of what the detectors have read."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mesa_traffic.analysis.tables import labels
from mesa_traffic.scenario.schema import Scenario
from mesa_traffic.simulation.control.detectors import Readings
from mesa_traffic.simulation.control.roads import RoadControl
from mesa_traffic.simulation.simulation import Simulation

_NOTHING = Readings(np.zeros(0, np.int64), *np.zeros((6, 0)))


def readings_by_scale(simulation: Simulation, time: float) -> dict[str, Readings]:
    """The periods of the scenario's detectors up to a time."""
    count = len(simulation.plan.scenario.detectors)
    return {
        scale: simulation.controls[scale].find(RoadControl).detectors.until(time, count)
        for scale in (simulation.records if count else ())
    }


def detector_table(scenario: Scenario, readings: Mapping[str, Readings]) -> pd.DataFrame:
    """A row for every scale, detector and period."""
    detectors, network = scenario.detectors, scenario.network
    read = Readings._make(map(np.concatenate, zip(_NOTHING, *readings.values(), strict=True)))
    sizes = np.array([len(each.site) for each in readings.values()], dtype=np.int64)
    positions = [
        network.roads[network.index[each.road]].length if each.position is None else each.position
        for each in detectors
    ]
    columns = {
        "scale": labels(list(readings), np.repeat(np.arange(len(sizes)), sizes)),
        "detector": labels([each.id for each in detectors], read.site),
        "road": labels([each.road for each in detectors], read.site),
        "position": np.array(positions, dtype=float)[read.site],
        "start": read.start,
        "end": read.end,
        "count": read.vehicles,
        "flow": read.flow,
        "speed": read.speed,
        "occupancy": read.occupancy,
    }
    return pd.DataFrame(columns, copy=False)
