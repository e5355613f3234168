"""The Mesa agent. Under the agents engine, its methods are the model."""

import math
from collections.abc import Callable, Iterator
from typing import Any, Generic, TypeVar, cast

import mesa

from macro.errors import InputError
from macro.roads.laws import law_on
from mesa_traffic.agents.lookout import Stop, stop_ahead
from mesa_traffic.agents.view import View
from mesa_traffic.micro.drivers import gap_length, ordinary_gap
from mesa_traffic.micro.rule import MOST_TURNS_AHEAD, follow_speed, gap_seen, length_seen
from mesa_traffic.micro.scheduler import NO_ROAD
from mesa_traffic.micro.snapshot import legs_from

Value = TypeVar("Value")


class _Reading(Generic[Value]):
    """A property that gives way to an attribute of the same name, which a subclass may set."""

    def __init__(self, read: Callable[[Any], Value]) -> None:
        self._read, self.__doc__ = read, read.__doc__

    def __get__(self, vehicle: Any, owner: type | None = None) -> Value:
        return cast(Value, self) if vehicle is None else self._read(vehicle)


class Vehicle(mesa.Agent):  # type: ignore[misc]
    """A vehicle, or a platoon, that follows its own path.

    The fleet's arrays own its state. To change how it drives, subclass it, set `max_speed` or
    override `choose_speed`, and pass the class to `TrafficModel` as `vehicle_class`.
    """

    max_speed = math.inf

    def __init__(self, model: Any) -> None:
        self._view: View = model._view
        self._label = self._view.claim_label()
        self._chosen = 0.0
        self._path: tuple[str, ...] = ()
        self._path_as_of = (-1, -1)
        super().__init__(model)
        self.unique_id = self._label
        del self.pos  # Mesa has set it to None.

    def gap(self) -> float:
        """δ: the distance to the predecessor along this vehicle's path, infinite for a leader.

        On a road of m lanes the predecessor is the m-th vehicle ahead.
        """
        links, now = self._view.links, self._view.snapshot
        number, ahead = now.places[self._label]
        here, position = links[number], now.queues[number][ahead]
        if ahead >= here.followed + now.parked[number]:
            return now.queues[number][ahead - here.followed] - position
        gap, road = here.length - position, here
        for number in self._roads_ahead():
            # Drivers drive up to an authority, and nothing out of sight changes their speed.
            if road.has_line or gap > here.sight:
                break
            road, queue = links[number], now.queues[number]
            wanted = max(road.followed - ahead, 1)
            if len(queue) >= wanted:
                length = gap_length(self._view.scheduler.fleet.drivers, self._label)
                return gap_seen(here, road, gap, queue[-wanted], ahead + wanted, length)
            gap += length_seen(here, road)
            ahead += len(queue)
        return math.inf

    def stop_ahead(self, within: float = 250.0) -> Stop:
        """The `distance` to the next red light, closure or held line on its path, and the `cause`.

        The cause is "red", "closed" or "held". With none `within` so many metres it is None, and
        the distance is infinite.
        """
        return stop_ahead(self._view, self._label, within)

    def choose_speed(self, gap: float) -> float:
        """w*(δ) for its class and its caution, up to `max_speed`."""
        view = self._view
        road = view.links[view.snapshot.places[self._label][0]]
        fleet = view.scheduler.fleet
        if fleet.drivers is not None:
            gap = ordinary_gap(fleet.drivers, self._label, road.jam_gap, gap)
        return min(follow_speed(law_on(fleet.law, road), road, gap), self.max_speed)

    def step(self) -> None:
        """Choose a speed. Every vehicle does so before any moves."""
        self._chosen = self.choose_speed(self.gap())

    def advance(self) -> None:
        """Take one Euler step. The junction rules then deal with any distance past the end."""
        if not 0 <= self._chosen < math.inf:
            raise InputError(
                f"{type(self).__name__} chose the speed {self._chosen}: give 0 or more"
            )
        now = self._view.snapshot
        number, ahead = now.places[self._label]
        now.moves[self._label] = now.queues[number][ahead] + self._view.dt * self._chosen

    @property
    def path(self) -> tuple[str, ...]:
        """The ids of its roads from the first. An endless path is cut 100 roads ahead."""
        scheduler = self._view.scheduler
        now = scheduler.roster[self._label].first_leg, scheduler.fleet.vehicles[self._label].hop
        if now != self._path_as_of:  # Working it out is slow.
            self._path, self._path_as_of = scheduler.path(self._label), now
        return self._path

    @property
    def road(self) -> str | None:
        """The id of the road that it is on. None before it enters and after it arrives."""
        road = self._view.place(self._label)[0]
        return None if road == NO_ROAD else self._view.scheduler.layout.network.roads[road].id

    @property
    def position(self) -> float:
        """Metres from the start of its road. NaN after it arrives."""
        return self._view.place(self._label)[1]

    @property
    def speed(self) -> float:
        """Its speed over the last step, in m/s. NaN after it arrives."""
        view = self._view
        if (place := view.snapshot.places.get(self._label)) is None:
            return math.nan
        return view.speeds.get(self._label, view.links[place[0]].speed)

    @_Reading
    def kind(self) -> str:
        """The id of its class."""
        scheduler = self._view.scheduler
        kind: int = scheduler.fleet.legs[scheduler.roster[self._label].first_leg].kind
        return scheduler.layout.network.classes.ids[kind]

    @_Reading
    def pos(self) -> tuple[float, float] | None:
        """Its (x, y) in `model.space`. None before it enters and after it arrives."""
        return self._view.points.get(self._label)

    @_Reading
    def time(self) -> float:
        """The simulated time at which it is at `position`: in a step, the start of that step."""
        return self._view.time

    @_Reading
    def dt(self) -> float:
        """The seconds in the step under way. A step that would pass an output time is shorter."""
        return self._view.dt

    def remove(self) -> None:
        """Vehicles leave the model by arriving, so that no trip is lost."""
        if self._label in self._view.snapshot.places:
            raise InputError("a vehicle leaves only at the end of its path, and cannot be removed")
        super().remove()

    def __setattr__(self, name: str, value: Any) -> None:
        if name in BEHAVIOUR and self._view.engine == "fast":
            raise InputError(
                f"the fast engine would ignore this vehicle's {name}. "
                "Create the model with engine='agents'."
            )
        object.__setattr__(self, name, value)

    def _roads_ahead(self) -> Iterator[int]:
        fleet, turns = self._view.scheduler.fleet, 0
        state = fleet.vehicles[self._label]
        legs = legs_from(fleet, self._label, int(state.leg), int(state.hop))
        next(legs)
        for leg in legs:
            yield fleet.legs[leg].link
            if (turns := turns + fleet.legs[leg].drawn) == MOST_TURNS_AHEAD:
                return


BEHAVIOUR = frozenset(("max_speed", "gap", "choose_speed", "step", "advance"))


def changes_behaviour(make: Any) -> bool:
    """Whether vehicles from this class or factory might drive unlike the fast engine's."""
    if not isinstance(make, type):
        return True
    members = (*BEHAVIOUR, "__init__", "path", "road", "position", "speed")
    return any(getattr(make, name) is not getattr(Vehicle, name) for name in members)
