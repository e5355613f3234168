"""What is done to a run at a given time: by a scenario file, or by a call that is then logged."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictInt, model_validator

from macro.errors import InputError
from macro.roads.network import Network
from macro.roads.traffic import Signal, check_path, check_period
from mesa_traffic.scenario.parts import Demand, Frozen, Part, check_demand
from mesa_traffic.scenario.units import Id, Number, Speed

# What an action can change, and the key that says whose it is.
SUBJECTS = {
    "speed": "road",
    "capacity_factor": "road",
    "turns": "road",
    "phase": "node",
    "path": "trip",
    "demand": None,
}


class Action(Part):
    """One change, which holds from `time` until another replaces it."""

    time: Annotated[Number, Field(ge=0)]
    road: Id | None = None
    node: Id | None = None
    trip: Annotated[StrictInt, Field(ge=0)] | None = None  # `vehicle` in the table of trips
    speed: Annotated[Speed, Field(gt=0)] | None = None
    capacity_factor: Annotated[Number, Field(ge=0, le=1)] | None = None  # at the road's end
    turns: Annotated[dict[Id, Annotated[Number, Field(ge=0)]], Frozen] | None = None
    phase: Annotated[StrictInt, Field(ge=0)] | Literal["plan"] | None = None
    path: tuple[Id, ...] | None = None
    demand: Demand | None = None

    @property
    def change(self) -> str:
        """The key of what it changes."""
        return next(key for key in SUBJECTS if getattr(self, key) is not None)

    @model_validator(mode="before")
    @classmethod
    def _demand_starts_at_once(cls, keys: Any) -> Any:
        if isinstance(keys, Mapping) and isinstance(demand := keys.get("demand"), Mapping):
            return {**keys, "demand": {"start": keys.get("time", 0), **demand}}
        return keys

    @model_validator(mode="after")
    def _one_change(self) -> Self:
        given = {key for key, value in vars(self).items() if value is not None} - {"time"}
        if not any(given == {change, whose} - {None} for change, whose in SUBJECTS.items()):
            raise ValueError(
                "give one change: road with speed, capacity_factor or turns; node with phase; "
                "trip with path; or demand"
            )
        return self


def refuse_paths(name: str, actions: Sequence[Action], changed: str) -> None:
    """A path suits one trip of one run, so a study that changes the run cannot keep it."""
    if any(action.path for action in actions):
        raise InputError(
            f"{name} has actions that give a trip a path, and under {changed} that "
            "trip would be elsewhere. Remove them."
        )


def check_action(network: Network, signals: Sequence[Signal], action: Action, place: str) -> None:
    """Refuse an action that names what the scenario does not have."""
    if action.road is not None:
        road = network.roads[network.road(action.road, place)]
        for name in action.turns or ():
            network.check_turn(road, name, place)
    if action.node is not None and not any(signal.node == action.node for signal in signals):
        network.node(action.node, place)
        raise InputError(f"{place}: node {action.node!r} has no signal. Add one under [[signals]].")
    if action.path is not None:
        check_path(network, action.path, place)
    if flow := action.demand:
        check_period(flow.start, flow.stop, place)
        if flow.start < action.time:
            raise InputError(
                f"{place}: the demand starts at {flow.start:g} s, before it is added at "
                f"{action.time:g} s. Give a later start."
            )
        check_demand(network, [flow], place)
