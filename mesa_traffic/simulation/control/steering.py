"""The calls by which a program acts on a run."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

from pydantic import ValidationError

from macro.errors import InputError
from mesa_traffic.scenario.actions import Action
from mesa_traffic.scenario.messages import explain
from mesa_traffic.scenario.schema import KEYS


class Steering(ABC):
    """Each call acts at every scale from now on, or raises and changes nothing.

    It is logged among the scenario's `actions`, so that the run can be repeated.
    """

    @property
    @abstractmethod
    def time(self) -> float:
        """Simulated seconds."""

    @abstractmethod
    def _act(self, action: Action, call: str) -> None: ...

    def set_phase(self, node: str, phase: int | None) -> None:
        """Change to a phase of the node's signal and hold it. None hands back to the plan."""
        self._call("set_phase", node=node, phase="plan" if phase is None else _whole(phase))

    def set_speed(self, road: str, speed: float | str) -> None:
        """Set a road's speed limit, in m/s or as text such as "60 km/h"."""
        self._call("set_speed", road=road, speed=speed)

    def set_capacity(self, road: str, capacity_factor: float) -> None:
        """Let the end of a road pass this part of its capacity: 0 closes it, and 1 restores it."""
        self._call("set_capacity", road=road, capacity_factor=capacity_factor)

    def set_path(self, trip: int, path: Sequence[str]) -> None:
        """Give a vehicle the rest of its path, beginning with the road that it is on."""
        self._call("set_path", trip=_whole(trip), path=path)

    def add_demand(self, demand: Mapping[str, Any]) -> None:
        """Add trips, with the keys of a `[[demand]]` table. By default they start now."""
        self._call("add_demand", demand=demand)

    def _call(self, call: str, **keys: Any) -> None:
        try:
            action = Action(time=self.time, **keys)
        except ValidationError as error:
            raise InputError(f"{call}: {explain(error, keys, KEYS)}") from None
        self._act(action, call)


def _whole(number: Any) -> Any:
    """NumPy's integers count as whole numbers, and True does not."""
    return int(number) if isinstance(number, Integral) and not isinstance(number, bool) else number
