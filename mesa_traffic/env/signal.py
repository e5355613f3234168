"""One signal as the user's functions see it, and the rewards that sumo-rl names."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from macro.compiled.arrays import Flags, Floats, Ints
from mesa_traffic.env.lanes import SPEED_SUM, STOPPED, VEHICLES, WAITED, Lanes, Reading
from mesa_traffic.simulation.simulation import Simulation


def _average_speed(reading: Reading) -> Floats:
    vehicles, speeds = reading.by_signal[:, VEHICLES], reading.by_signal[:, SPEED_SUM]
    return np.where(vehicles > 1e-9, speeds / np.maximum(vehicles, 1e-9), 1.0)


# Each takes the reading and the waiting times of the step before.
REWARDS: dict[str, Callable[[Reading, Floats], Floats]] = {
    "diff-waiting-time": lambda now, before: (before - now.by_signal[:, WAITED]) / 100,
    "queue": lambda now, _: -now.by_signal[:, STOPPED],
    "pressure": lambda now, _: now.beyond - now.by_signal[:, VEHICLES],
    "average-speed": lambda now, _: _average_speed(now),
}


class _Episode(Protocol):
    names: list[str]
    greens: list[list[int]]
    lanes: Lanes
    simulation: Simulation
    reading: Reading
    green: Ints
    ready: Flags


class TrafficSignal:
    """It always shows the present step. Arrays are by incoming lane."""

    def __init__(self, episode: _Episode, number: int) -> None:
        self._episode, self.number = episode, number
        self.id = episode.names[number]
        self.greens = episode.greens[number]  # the plan's phase for each action
        self._lanes = slice(*episode.lanes.first[number : number + 2])
        self.storage = episode.lanes.storage[self._lanes]  # the vehicles that fit on each lane

    @property
    def simulation(self) -> Simulation:
        """The episode's run."""
        return self._episode.simulation

    @property
    def green(self) -> int:
        """The action whose green it shows, or is changing to."""
        return int(self._episode.green[self.number])

    @property
    def may_change(self) -> bool:
        """Whether that green has had its minimum."""
        return bool(self._episode.ready[self.number])

    @property
    def vehicles(self) -> Floats:
        """Those on each lane."""
        return self._episode.reading.by_lane[self._lanes, VEHICLES]

    @property
    def stopped(self) -> Floats:
        """Those of them that stand."""
        return self._episode.reading.by_lane[self._lanes, STOPPED]

    @property
    def waiting_time(self) -> Floats:
        """The seconds for which they have stood on this road, added up."""
        return self._episode.reading.by_lane[self._lanes, WAITED]

    def __repr__(self) -> str:
        return f"<TrafficSignal {self.id!r}: {len(self.greens)} greens, {len(self.storage)} lanes>"
