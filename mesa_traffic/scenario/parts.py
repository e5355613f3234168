"""The tables of a scenario file."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    model_validator,
)

from macro.errors import InputError, listing
from macro.roads.classes import RELAXATION
from macro.roads.laws import Points, check_law
from macro.roads.network import ACCELERATION, DECELERATION, Network
from macro.roads.rules import check_rule, rule_name
from macro.roads.traffic import check_path, check_period
from mesa_traffic.scenario.units import AnyCase, FrozenDict, Id, Number, Positive, Speed

Frozen = AfterValidator(FrozenDict)
Law = Annotated[str | Points, BeforeValidator(check_law)]
Rule = Annotated[Any, BeforeValidator(check_rule), PlainSerializer(rule_name, when_used="json")]
Arrivals = Annotated[Literal["even", "random"], AnyCase]
Point = tuple[Number, Number]


class Part(BaseModel):
    """An immutable table that refuses unknown keys."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        populate_by_name=True,
        coerce_numbers_to_str=True,
        allow_inf_nan=False,
        defer_build=True,
    )


class Road(Part):
    """A one-way road. `macro.roads.network` says which values are valid."""

    id: Id
    source: Id = Field(alias="from")
    target: Id = Field(alias="to")
    length: Number
    speed: Speed
    lanes: Number = 1.0
    capacity: Number | None = None
    density: Number | tuple[tuple[Number, Number, Number], ...] = 0.0
    turns: Annotated[dict[Id, Number], Frozen] | None = None
    banned: tuple[Id, ...] = ()
    priority: Number | None = None
    connector: bool = False
    law: Law | None = None
    allow: tuple[Id, ...] | None = None
    kind: Id | None = Field(None, alias="class")  # of its initial density
    name: str | None = None
    geometry: tuple[Point, ...] | None = None  # from end to end, in the coordinates of the nodes


class Demand(Part):
    """Trips spread over a period: along `path`, to a destination, or by the turn shares."""

    source: Id | None = Field(None, alias="from")
    target: Id | None = Field(None, alias="to")
    from_road: Id | None = None  # the first road, in place of `from`
    to_road: Id | None = None  # the last road, in place of `to`
    path: tuple[Id, ...] | None = None
    flow: Annotated[Number, Field(ge=0)] | None = None  # veh/h
    trips: Annotated[Number, Field(ge=0)] | None = None  # in place of `flow`
    start: Number = 0.0
    end: Number | None = None  # default: an hour after the start
    arrivals: Arrivals | None = None  # default: the scenario's
    kind: Id | None = Field(None, alias="class")  # default: by the classes' shares
    name: str | None = None  # what its source calls the vehicle or the flow, for the trips

    @property
    def stop(self) -> float:
        """When the period ends."""
        return self.start + 3600.0 if self.end is None else self.end

    @property
    def volume(self) -> float:
        """The number of trips, before the demand factor."""
        if self.flow is None:
            return self.trips or 0.0
        return self.flow * (self.stop - self.start) / 3600

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.flow is None) == (self.trips is None):
            raise ValueError("give either flow (veh/h) or trips (a count)")
        if self.path is not None and (self.from_road or self.to_road):
            raise ValueError("give either path or from_road and to_road")
        if self.path is None and (self.source is None) == (self.from_road is None):
            raise ValueError("say where the trips start, with one of from, from_road and path")
        if self.target and self.to_road:
            raise ValueError("give either to or to_road")
        return self


class Movement(Part):
    """One turn at a node. `macro.roads.movements` explains the keys, and says which are valid."""

    road: Id = Field(alias="from")
    next_road: Id = Field(alias="to")
    lanes: tuple[int, ...] | None = None
    bay: Number | None = None
    length: Number = 0.0
    speed: Speed | None = None
    delay: Number = 0.0
    capacity: Number | None = None
    gives_way_to: tuple[Id | tuple[Id, Id], ...] = ()
    critical_gap: Number | None = None
    follow_up: Number | None = None
    waiting_places: int | None = None
    stop: bool = False
    allow: tuple[Id, ...] | None = None


class VehicleClass(Part):
    """A class of vehicles. `macro.roads.classes` explains the keys, and says which are valid."""

    id: Id
    share: Number = 0.0
    jam_spacing: Number | None = None
    gap_factor: Number = 1.0


class Drivers(Part):
    """How everybody drives."""

    acceleration: Positive = ACCELERATION  # m/s², for the time lost in turns and stops
    deceleration: Positive = DECELERATION
    # Seconds. A lane without a capacity passes a vehicle in this time plus jam_spacing / speed.
    reaction_time: Annotated[Number, Field(ge=0.1, le=10)] | None = None
    # Seconds. With it, a signal without lost_time gets one for each turn from the acceleration.
    amber_used: Annotated[Number, Field(ge=0)] | None = None
    speed_factor: Annotated[Number, Field(ge=0.1, le=10)] = 1.0  # free speed over the limit
    dawdling: Annotated[Speed, Field(ge=0)] = 0.0  # taken off the free speed
    hesitation: Number = 0.0  # by this part a gap grows after a long standstill
    relaxation: Number = RELAXATION  # seconds in which caution grows and fades

    def cruising(self, limit: float) -> float:
        """The free speed under a speed limit. Dawdling takes at most half of it."""
        wanted = limit * self.speed_factor
        return max(wanted - self.dawdling, wanted / 2) if wanted > 0 else limit


class Micro(Part):
    """Settings of the vehicles."""

    vehicle_length: Positive | None = None
    dt: Positive | None = None
    engine: Annotated[Literal["fast", "agents"], AnyCase] | None = None
    turning: Annotated[Literal["random", "even"], AnyCase] = "random"  # how turn shares are drawn


class Macro(Part):
    """Settings of the densities."""

    cell_length: Positive | None = None
    dt: Positive | None = None
    scheme: Annotated[Literal["literal", "packets"], AnyCase] | None = None


class Provenance(Part):
    """What a reader found in the user's files, for `info` and for the warnings of a run."""

    format: str = ""
    files: tuple[str, ...] = ()  # names without folders
    counts: Annotated[dict[str, int | float], Frozen] = FrozenDict()  # as the files count
    begin: Number = 0.0  # what the source's clock shows at time 0, in seconds
    read: tuple[str, ...] = ()
    assumed: tuple[str, ...] = ()
    ignored: tuple[str, ...] = ()
    wrong: tuple[str, ...] = ()


def keys(part: type[Any]) -> list[str]:
    """The keys that a file may use in a table."""
    if issubclass(part, BaseModel):
        return [field.alias or name for name, field in part.model_fields.items()]
    return list(part.__dataclass_fields__)


def check_demand(network: Network, demand: Sequence[Demand], within: str = "") -> None:
    """Refuse demand that does not fit the network. `within` names an entry that stands alone."""
    named = dict.fromkeys(node for flow in demand for node in (flow.source, flow.target) if node)
    if unknown := [node for node in named if node not in network.nodes]:
        raise InputError(
            f"{within or 'demand'}: no road starts or ends at node {listing(unknown, 20)}. "
            f"The network's nodes are {listing(network.nodes)}."
        )
    for number, flow in enumerate(demand, start=1):
        place = within or f"demand entry {number}"
        check_period(flow.start, flow.stop, place)
        if flow.kind is not None:
            network.classes.kind(flow.kind, place)
        for name in (flow.from_road, flow.to_road):
            if name is not None:
                network.mix(flow.kind, [network.road(name, place)], place)
        if flow.path is not None:
            path = check_path(network, flow.path, place)
            if network.has_reservations:
                network.mix(flow.kind, path, place)
            ends = network.roads[path[0]].source, network.roads[path[-1]].target
            if (flow.source or ends[0], flow.target or ends[1]) != ends:
                raise InputError(
                    f"{place}: the path runs from {ends[0]!r} to {ends[1]!r}, which from and to "
                    "contradict. Remove them."
                )
