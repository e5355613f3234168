"""What the agents see of the fleet: its arrays as plain Python, which is quicker to read."""

import math
from functools import cached_property
from typing import NamedTuple

from macro.errors import InputError
from mesa_traffic.micro import stepping
from mesa_traffic.micro.fleet import slots
from mesa_traffic.micro.rows import FleetBottleneck, Step
from mesa_traffic.micro.rule import Stretch
from mesa_traffic.micro.scheduler import NO_ROAD, Scheduler
from mesa_traffic.micro.snapshot import Snapshot
from mesa_traffic.scenario.geometry import Geometry
from mesa_traffic.scenario.schema import Scenario


class Ends(NamedTuple):
    """The links by which a road is entered, and those that end at its line."""

    first: list[int]
    last: list[int]


class View:
    """One fleet, for all its agents. Each part is worked out when it is first read."""

    def __init__(self, scheduler: Scheduler, scenario: Scenario, engine: str) -> None:
        self.scheduler, self.scenario, self.engine = scheduler, scenario, engine
        self.dt = scheduler.dt  # of the step that is under way, or else of the last
        self.new_label: int | None = None
        self._revision = -1

    def claim_label(self) -> int:
        """The label of the vehicle that is being created."""
        label, self.new_label = self.new_label, None
        if label is None:
            raise InputError(
                "the model creates its vehicles from the scenario. To use a class of your own, "
                "pass it as TrafficModel(scenario, vehicle_class=...)."
            )
        return label

    def begin_step(self, until: float) -> Step:
        """Begin a step towards `until`, and show the state before it while it lasts."""
        fleet, speeds = self.scheduler.fleet, self.speeds  # The step overwrites their source.
        stepping.begin_step(fleet, until)
        step = stepping.current_step(fleet)
        self.forget()
        self.snapshot, self.speeds = Snapshot(fleet, step.old), speeds
        self.time, self.dt = float(step.start), float(step.dt)
        return step

    def place(self, label: int) -> tuple[int, float]:
        """A vehicle's road and its metres along it. One that crosses a junction is at the end."""
        if (place := self.snapshot.places.get(label)) is None:
            return NO_ROAD, math.nan
        link, rank = place
        (road, offset), position = self.link_places[link], self.snapshot.queues[link][rank]
        return road, position if road == NO_ROAD else offset + max(position, 0.0)

    def forget(self) -> None:
        """Drop what was read before the fleet moved, or before its roads were changed."""
        for stale in ("snapshot", "speeds", "time", "points"):
            vars(self).pop(stale, None)
        if (revision := int(self.scheduler.fleet.clock[0].revision)) != self._revision:
            self._revision = revision
            for stale in ("links", "bottlenecks", "link_places", "road_ends"):
                vars(self).pop(stale, None)

    @cached_property
    def links(self) -> list[Stretch]:
        """The links' constants."""
        return [Stretch(*row) for row in self.scheduler.fleet.links[list(Stretch._fields)].tolist()]

    @cached_property
    def link_places(self) -> list[tuple[int, float]]:
        """For each link, the number of its road and where on that road it starts."""
        roads, offsets = self.scheduler.link_places()
        return list(zip(roads.tolist(), offsets.tolist(), strict=True))

    @cached_property
    def road_ends(self) -> list[Ends]:
        """For each road and origin, the links at its two ends. A street has several abreast."""
        layout = self.scheduler.layout
        ends = [Ends([], []) for _ in self.links]
        places = zip(layout.wiring.road.tolist(), layout.wiring.offset.tolist(), strict=True)
        for link, (road, offset) in enumerate(places):
            if road == NO_ROAD:
                ends[link].last.append(link)
            elif not layout.wiring.ways[link]:
                if offset == 0:
                    ends[road].first.append(link)
                if math.isclose(offset + self.links[link].length, layout.links[road].length):
                    ends[road].last.append(link)
        return ends

    @cached_property
    def bottlenecks(self) -> dict[int, list[tuple[float, FleetBottleneck]]]:
        """By road: the points that have incidents, each after its position on the road."""
        points: dict[int, list[tuple[float, FleetBottleneck]]] = {}
        for point in self.scheduler.fleet.bottlenecks:
            road, offset = self.link_places[point.link]
            points.setdefault(road, []).append((offset + float(point.position), point))
        return points

    @cached_property
    def geometry(self) -> Geometry:
        """Where the roads lie."""
        return Geometry(self.scenario)

    @cached_property
    def time(self) -> float:
        """The time of the snapshot."""
        return float(self.scheduler.fleet.clock.time[0])

    @cached_property
    def points(self) -> dict[int, tuple[float, float]]:
        """By label: where each vehicle on a road is on the plane."""
        places = {label: self.place(label) for label in self.snapshot.labels}
        labels = [label for label, (road, _) in places.items() if road != NO_ROAD]
        roads, positions = ([places[label][k] for label in labels] for k in (0, 1))
        points = self.geometry.xy(roads, positions).tolist()
        return {label: (x, y) for label, (x, y) in zip(labels, points, strict=True)}

    @cached_property
    def snapshot(self) -> Snapshot:
        """The present state or, during a step, the state before it."""
        fleet = self.scheduler.fleet
        return Snapshot(fleet, stepping.current_step(fleet).new)

    @cached_property
    def speeds(self) -> dict[int, float]:
        """By label: the speed over the last step."""
        fleet = self.scheduler.fleet
        slot = slots(fleet)[1]
        speeds = self.scheduler.speeds()[slot].tolist()
        return dict(zip(fleet.labels[slot].tolist(), speeds, strict=True))
