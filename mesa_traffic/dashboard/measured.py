"""The speeds at a motorway's stations, as measured and as simulated."""

import numpy as np

from macro.compiled.arrays import Floats
from mesa_traffic.analysis.detectors import readings_by_scale
from mesa_traffic.dashboard.message import Message
from mesa_traffic.readers.observed.measured import FAULTY, Observed
from mesa_traffic.simulation.control.detectors import Readings
from mesa_traffic.simulation.simulation import Simulation


class Measured:
    """Speeds are in km/h, by interval and station, and NaN where there is none."""

    def __init__(self, observed: Observed, simulation: Simulation) -> None:
        table, self._simulation = observed.table, simulation
        self._start = float(table["start"].min())
        self._period = float((table["end"] - table["start"]).iloc[0])
        self._positions, first, column = np.unique(
            table["position"].to_numpy(float), return_index=True, return_inverse=True
        )
        self._ids = table["detector"].iloc[first].tolist()
        row = np.rint((table["start"].to_numpy(float) - self._start) / self._period).astype(int)
        self._speeds = np.full((row.max() + 1, len(first)), np.nan)
        self._speeds[row, column] = 3.6 * table["speed"].where(table["use"] != FAULTY)
        columns = {name: number for number, name in enumerate(self._ids)}
        self._column = np.array(
            [columns.get(each.id, -1) for each in simulation.scenario.detectors]
        )
        self._clock = observed.begin if observed.on_clock else None
        self._sent = -1  # the intervals that the browser has

    def describe(self, run: Message) -> None:
        """Add the measurements to the description of a run."""
        run.content["stations"] = {
            "ids": self._ids,
            "positions": self._positions.tolist(),
            "start": self._start,
            "period": self._period,
            "clock": self._clock,
        }
        run.arrays["measuredSpeeds"] = self._speeds.astype(np.float32).ravel()

    def add_to(self, frame: Message) -> None:
        """Add each scale's speeds and their error, if another interval has ended."""
        time = self._simulation.time
        done = int(np.clip((time - self._start) / self._period + 1e-9, 0, len(self._speeds)))
        if done == self._sent and frame.content["since"]:
            return
        self._sent, errors = done, {}
        for scale, readings in readings_by_scale(self._simulation, time).items():
            speeds = self._simulated(readings, done)
            frame.arrays[f"{scale}Speeds"] = speeds.astype(np.float32).ravel()
            if (known := np.isfinite(error := speeds - self._speeds[:done])).any():
                errors[scale] = float(np.sqrt(np.mean(error[known] ** 2)))
        frame.content["speedErrors"] = errors

    def _simulated(self, readings: Readings, intervals: int) -> Floats:
        """A detector's periods count towards the interval in which their middle lies."""
        row = np.floor(((readings.start + readings.end) / 2 - self._start) / self._period)
        column, count = self._column[readings.site], len(self._ids)
        used = (row >= 0) & (row < intervals) & (column >= 0) & np.isfinite(readings.speed)
        place, speed = (row * count + column)[used].astype(int), readings.speed[used]
        # Flow over density is the mean of the speeds, each counted by the traffic present.
        present = (readings.occupancy * (readings.end - readings.start))[used]
        driven, total = (
            np.bincount(place, w, intervals * count) for w in (present * speed, present)
        )
        speeds: Floats = 3.6 * driven / np.where(total > 0, total, np.nan)
        return speeds.reshape(intervals, count)
