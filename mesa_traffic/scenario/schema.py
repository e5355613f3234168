"""The one description of a run that both scales read."""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from functools import cached_property
from operator import attrgetter
from typing import Annotated, Any, ClassVar, Literal, NoReturn, Self

from pydantic import Field, ValidationError, model_validator

from macro.roads import classes as solver_classes
from macro.roads import movements as solver_movements
from macro.roads import network as solver_network
from macro.roads.network import JAM_SPACING, Network
from macro.roads.traffic import (
    Incident,
    Phase,
    Signal,
    check_incidents,
    check_signals,
)
from mesa_traffic.scenario.actions import Action, check_action
from mesa_traffic.scenario.detectors import Detector, Meter, check_detectors
from mesa_traffic.scenario.district import Choice, District, check_micro_roads
from mesa_traffic.scenario.messages import explain
from mesa_traffic.scenario.overrides import override
from mesa_traffic.scenario.parts import (
    Arrivals,
    Demand,
    Drivers,
    Frozen,
    Law,
    Macro,
    Micro,
    Movement,
    Part,
    Point,
    Provenance,
    Road,
    Rule,
    VehicleClass,
    check_demand,
    keys,
)
from mesa_traffic.scenario.rerouting import Rerouting
from mesa_traffic.scenario.toml_text import toml_text
from mesa_traffic.scenario.turn_shares import with_later_turns
from mesa_traffic.scenario.units import AnyCase, FrozenDict, Id, Number, Positive

FORMAT = 1


class Scenario(Part):
    """A validated, immutable network with its traffic and settings.

    It takes the keys of a scenario file. `None` leaves a setting to be chosen for the network.
    """

    name: str = "scenario"
    description: str = ""
    duration: Positive | None = None
    law: Law = "greenshields"
    junction: Rule = "multipath"
    jam_spacing: Positive = JAM_SPACING
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    scale: Annotated[Literal["both", "micro", "macro", "hybrid"], AnyCase] = "both"
    micro_roads: Choice | None = None  # those that carry vehicles in a hybrid run
    demand_factor: Annotated[Number, Field(ge=0)] = 1.0
    arrivals: Arrivals = "even"
    record_every: Positive | None = None
    trajectories: bool = False
    threads: Annotated[int, Field(ge=1, le=256)] = 1
    micro: Micro = Micro.model_construct()
    macro: Macro = Macro.model_construct()
    drivers: Drivers = Drivers.model_construct()
    rerouting: Rerouting = Rerouting.model_construct()
    classes: tuple[VehicleClass, ...] = ()
    roads: tuple[Road, ...]
    demand: tuple[Demand, ...] = ()
    movements: tuple[Movement, ...] = ()
    signals: tuple[Signal, ...] = ()
    incidents: tuple[Incident, ...] = ()
    detectors: tuple[Detector, ...] = ()
    meters: tuple[Meter, ...] = ()
    actions: tuple[Action, ...] = ()
    junctions: Annotated[dict[Id, Rule], Frozen] = FrozenDict()  # the rule, node by node
    no_through: tuple[Id, ...] = ()  # nodes at which routes may only begin or end
    no_entry: tuple[Id, ...] = ()  # roads over which no trip is routed
    nodes: Annotated[dict[Id, Point], Frozen] = FrozenDict()  # coordinates
    crs: str | None = None  # of the coordinates; "EPSG:4326" is longitude and latitude
    provenance: Provenance = Provenance.model_construct()

    # Reading comes after the schema, so `readers.loading` supplies this method.
    from_graph: ClassVar[Callable[..., "Scenario"]]

    def __init__(self, /, **data: Any) -> None:
        if data.get("micro_roads") is not None:
            data.setdefault("scale", "hybrid")
        try:
            super().__init__(**data)
        except ValidationError as error:
            raise explain(error, data, KEYS) from None

    def replace(self, **settings: Any) -> "Scenario":
        """A copy with other settings: file keys, flag names, or paths like `roads.1.density`."""
        data = {name: getattr(self, name) for name in type(self).model_fields}
        return Scenario(**override(data, settings)) if settings else self

    def to_toml(self) -> str:
        """A self-contained scenario file that reads back as this scenario."""
        data = self.model_dump(mode="json", by_alias=True, exclude_defaults=True, exclude_none=True)
        if self.micro_roads is not None:
            data["scale"] = self.scale
        return toml_text({"format": FORMAT, "name": self.name, **data})

    @cached_property
    def network(self) -> Network:
        """The roads as the solvers see them."""
        values = attrgetter(*(field.name for field in fields(solver_network.Road)))
        roads = [solver_network.Road(*values(road)) for road in self.roads]
        roads, drivers = with_later_turns(roads, self.actions), self.drivers
        if drivers.reaction_time or drivers.dawdling or drivers.speed_factor != 1:
            roads = [self._as_driven(road) for road in roads]
        return Network(
            roads,
            self.law,
            self.jam_spacing,
            self.junction,
            self.junctions,
            self.no_through,
            drivers.acceleration,
            drivers.deceleration,
            drivers.amber_used,
            self.kinds,
            drivers.hesitation,
            drivers.relaxation,
            solver_movements.reserved_turns(self.turns),
        )

    @cached_property
    def kinds(self) -> tuple[solver_classes.VehicleClass, ...]:
        """The classes as the solvers see them."""
        return tuple(solver_classes.VehicleClass(**vars(entry)) for entry in self.classes)

    @cached_property
    def turns(self) -> tuple[solver_movements.Movement, ...]:
        """The movements as the solvers see them."""
        turns = (solver_movements.Movement(**vars(movement)) for movement in self.movements)
        cruising = self.drivers.cruising
        return tuple(replace(turn, speed=turn.speed and cruising(turn.speed)) for turn in turns)

    @cached_property
    def timetable(self) -> tuple[Action, ...]:
        """The actions in the order in which they happen."""
        return tuple(sorted(self.actions, key=lambda action: action.time))

    def with_actions(self, actions: Sequence[Action]) -> "Scenario":
        """A copy with further actions, which have been checked."""
        copy = self.model_copy(update={"actions": (*self.actions, *actions)})
        vars(copy).pop("timetable", None)
        return copy

    def _as_driven(self, road: solver_network.Road) -> solver_network.Road:
        speed, capacity = self.drivers.cruising(road.speed), road.capacity
        if capacity is None and self.drivers.reaction_time and speed > 0 and not road.connector:
            passing = self.jam_spacing / speed
            # On a crawling road the critical density must still lie well below the jam density.
            capacity = 3600 / (max(self.drivers.reaction_time, passing / 4) + passing)
        return replace(road, speed=speed, capacity=capacity)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        solver_movements.check_movements(self.network, self.turns)
        check_signals(self.network, self.signals)
        check_incidents(self.network, self.incidents)
        check_demand(self.network, self.demand)
        for name in self.no_entry:
            self.network.road(name, "no_entry")
        for number, action in enumerate(self.actions, start=1):
            check_action(self.network, self.signals, action, f"actions entry {number}")
        check_detectors(self.network, self.detectors, self.meters)
        check_micro_roads(self.network, self.micro_roads)
        return self

    def __iter__(self) -> NoReturn:
        # mesa.batch_run sweeps over whatever it can iterate.
        raise TypeError("a Scenario is not iterable")

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}: {len(self.roads)} roads, {len(self.demand)} flows>"

    __str__ = __repr__


KEYS = {
    "": [*keys(Scenario), "network"],
    "roads": keys(Road),
    "demand": keys(Demand),
    "movements": keys(Movement),
    "classes": keys(VehicleClass),
    "drivers": keys(Drivers),
    "rerouting": keys(Rerouting),
    "micro": keys(Micro),
    "district": keys(District),
    "macro": keys(Macro),
    "signals": keys(Signal),
    "phases": keys(Phase),
    "incidents": keys(Incident),
    "detectors": keys(Detector),
    "meters": keys(Meter),
    "actions": keys(Action),
    "provenance": keys(Provenance),
}
