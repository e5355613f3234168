"""What a reader has found so far, and the repairs that every format needs."""

import math
import re
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import product
from statistics import median
from typing import Any

from macro.errors import InputError, listing
from macro.roads.movements import MOST_LANES, lane_count
from macro.roads.network import LANE_CAPACITY, MAX_ROADS, RANGES
from mesa_traffic.readers.files import File
from mesa_traffic.readers.sieve import Sieve
from mesa_traffic.readers.values import LONLAT, Point, count, distance
from mesa_traffic.scenario.overrides import without_streets
from mesa_traffic.scenario.units import LENGTH_UNITS

MAX_DEMAND = 5_000_000
# At this critical density the backward wave is as fast as the traffic. A faster wave would
# shorten the step of the whole network.
MAX_CRITICAL = 0.5
# What a connector gets where the file says nothing. The solvers ignore its speed.
CONNECTOR = {"connector": True, "speed": 15.0}
# veh/h. Files write "unlimited" as a row of nines, which gets this much.
UNLIMITED = 1000 * LANE_CAPACITY
# veh/h. No real lane carries more: the Highway Capacity Manual has 2,400 for the best.
MOST_A_LANE = 2600.0
# A typical road is about this many times as long as the straight line between its ends.
_WINDING = 0.9, 1.35
Entry = dict[str, Any]


@dataclass
class Draft:
    """Roads and demand in metres and seconds, under the keys of a scenario file."""

    format: str
    name: str
    settings: Entry = field(default_factory=lambda: {"law": "triangular", "junction": "capacity"})
    roads: dict[str, Entry] = field(default_factory=dict)
    demand: list[Entry] = field(default_factory=list)
    demand_factor: float | None = None  # if the demand file states one
    demand_names: str | None = None  # "zones" or "nodes", if the demand's headings say which
    class_ids: list[str] = field(default_factory=list)  # that a table of demand may name
    states_classes: bool = False  # whether the user lists the classes, so that no reader does
    # For a demand file without times: the (start, end, factor) of each period that it fills.
    demand_periods: dict[File, list[tuple[float, float, float]]] = field(default_factory=dict)
    movements: list[Entry] = field(default_factory=list)
    signals: list[Entry] = field(default_factory=list)
    nodes: dict[str, Point] = field(default_factory=dict)
    declared: set[str] = field(default_factory=set)  # nodes, with or without roads
    zones: dict[str, list[str]] = field(default_factory=dict)  # the nodes of each zone
    no_through: list[str] = field(default_factory=list)
    crs: str | None = None
    files: list[str] = field(default_factory=list)
    counts: dict[str, float] = field(default_factory=dict)
    read: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)
    wrong: list[str] = field(default_factory=list)
    begin: float = 0.0  # what the source's clock shows at time 0
    setup: Any = None  # what a format's network reader leaves for its demand reader
    road_places: dict[str, str] = field(default_factory=dict)
    demand_places: list[tuple[File, int]] = field(default_factory=list)
    unused_names: dict[str, dict[str, None]] = field(default_factory=dict)

    @contextmanager
    def sifting(self, noun: str) -> Iterator[Sieve]:
        """Read each row or element under `with sieve:`, which sets it aside on an OddItemError.

        What was set aside becomes one warning for each cause, or an error if it is most of them.
        """
        yield (sieve := Sieve(noun))
        self.wrong += sieve.warnings()

    def not_used(self, what: str, *names: str) -> None:
        """Report things that a reader met and does not know to be harmless.

        All names with the same `what`, such as "columns of roads.csv", share one warning.
        """
        if names:
            self.unused_names.setdefault(what, {}).update(dict.fromkeys(names))

    def add_road(self, road: Entry, place: str) -> None:
        """Keep a road. One without an id is named after its nodes."""
        if len(self.roads) >= MAX_ROADS:
            raise InputError(f"{place}: the limit is {MAX_ROADS:,} roads. Cut out a smaller area.")
        if road.get("id") is None:
            road["id"] = self.free_id(f"{road['from']}-{road['to']}")
        elif road["id"] in self.roads:
            raise InputError(f"{place}: duplicate road id {road['id']!r}. Give each its own id.")
        self.roads[road["id"]] = road
        self.road_places[road["id"]] = place

    def free_id(self, name: str) -> str:
        """`name`, or `name#2` and so on where a road has that id already."""
        return unused(name, self.roads)

    def add_demand(self, entry: Entry, file: File, line: int) -> None:
        """Keep one entry of demand."""
        if len(self.demand) >= MAX_DEMAND:
            raise file.error(f"the limit is {MAX_DEMAND:,} entries of demand. Merge zones.", line)
        self.demand.append(entry)
        self.demand_places.append((file, line))

    def on_roads(self) -> dict[str, None]:
        """The nodes at which a road starts or ends, in order."""
        return dict.fromkeys(road[end] for road in self.roads.values() for end in ("from", "to"))

    def leaving(self) -> dict[str, list[str]]:
        """The ids of the roads that leave each node."""
        leaving: dict[str, list[str]] = {node: [] for node in self.on_roads()}
        for name, road in self.roads.items():
            leaving[road["from"]].append(name)
        return leaving

    def allow_only(self, turns: Mapping[str, Container[str]]) -> int:
        """Ban all other turns from the roads in `turns`, and count them."""
        leaving, total = self.leaving(), 0
        for name, allowed in turns.items():
            road = self.roads[name]
            road["banned"] = [other for other in leaving[road["to"]] if other not in allowed]
            total += len(road["banned"])
        return total

    def count_links(self, links: Iterable[tuple[str, str, float]]) -> None:
        """Record the counts of a file's directed links: from, to and metres."""
        links = list(links)
        self.counts |= {
            "roads": len(links),
            "total_length": sum(length for _, _, length in links),
            "parallel_roads": len(links) - len({link[:2] for link in links}),
            "self_loops": sum(source == target for source, target, _ in links),
            "zero_length_roads": sum(length == 0 for _, _, length in links),
        }

    def stretch(self, links: Iterable[tuple[str, str, float]]) -> float | None:
        """The typical ratio of a link's stated length to the distance between its nodes."""
        ratios = [
            length / span
            for source, target, length in links
            if length > 0 and source in self.nodes and target in self.nodes
            if (span := distance(self.nodes[source], self.nodes[target], self.crs == LONLAT))
        ]
        return median(ratios) if ratios else None

    def unit_on_globe(self, links: Iterable[tuple[str, str, float]]) -> str | None:
        """The unit in which the lengths fit the longitudes and latitudes, if there is one."""
        stretch = self.stretch(links) if self.crs == LONLAT else None
        low, high = _WINDING
        fits = (u for u, metres in LENGTH_UNITS.items() if low < (stretch or 0) * metres < high)
        return next(fits, None)

    def unit_on_map(self, links: Iterable[tuple[str, str, float]]) -> str | None:
        """As `unit_on_globe`, but also km or miles beside coordinates in metres or feet."""
        if self.crs == LONLAT:
            return self.unit_on_globe(links)
        stretch = self.stretch(links) or 0
        for unit, axis in product(("km", "mile"), ("m", "ft")):
            if _WINDING[0] < stretch * LENGTH_UNITS[unit] / LENGTH_UNITS[axis] < _WINDING[1]:
                return unit
        return None

    def fit_capacities(self, jam_spacing: float) -> None:
        """Lower the capacity of slow lanes. Where the road's total must hold, add lanes.

        A road may carry `total_capacity` in place of lanes, `keep_total` if its lanes times its
        capacity must hold, or `keep_capacity` to be left alone.
        """
        outcomes = defaultdict(list)
        widened = {}
        follows_speed = self.settings.get("drivers", {}).get("reaction_time")
        for name, road in self.roads.items():
            total, fixed = road.pop("total_capacity", None), road.pop("keep_capacity", False)
            keep_total, lanes = road.pop("keep_total", False), road.get("lanes", 1)
            if total is not None:
                road["lanes"] = total / LANE_CAPACITY
            elif follows_speed and "capacity" not in road:
                continue
            most = MAX_CRITICAL * 3600 * road.get("speed", 0) / jam_spacing
            if fixed or road.get("connector") or not 0 < most < road.get("capacity", LANE_CAPACITY):
                continue
            if keep_total:
                total = min(lanes * road["capacity"], UNLIMITED)
                most, widened[name] = min(most, LANE_CAPACITY), lanes
            road["capacity"] = most
            if total is not None:
                road["lanes"] = min(total / most, RANGES["lanes"][1])
            kept = total is not None and total / most <= RANGES["lanes"][1]
            outcomes["more lanes, for the same total" if kept else "less"].append(name)
        for outcome, names in outcomes.items():
            self.assumed.append(
                f"Too slow for their capacity a lane: {count(len(names), 'road')} "
                f"({listing(names, 3)}). Capacity is at most at half the jam density, "
                f"so they get {outcome}."
            )
        for movement in self.movements:
            if movement["from"] in widened:
                _spread(movement, widened[movement["from"]], self.roads[movement["from"]]["lanes"])

    def drop_streets(self) -> None:
        """Keep only what the plain model has."""
        plain = without_streets({"signals": self.signals})
        self.signals, self.movements = plain["signals"], []
        self.settings.pop("drivers", None)

    def data(self) -> Entry:
        """The keys of a scenario file."""
        on_roads = self.on_roads()
        notes = {kind: getattr(self, kind) for kind in ("read", "assumed", "ignored", "wrong")}
        notes["assumed"] = self.assumed + [
            f"Not used, though they may change the traffic: {what} ({listing(names, 12)})."
            for what, names in self.unused_names.items()
        ]
        notes["begin"] = self.begin
        files = list(dict.fromkeys(self.files))
        return {
            "name": self.name,
            "roads": list(self.roads.values()),
            "demand": self.demand,
            "movements": self.movements,
            "signals": self.signals,
            "nodes": {node: point for node, point in self.nodes.items() if node in on_roads},
            "no_through": [node for node in dict.fromkeys(self.no_through) if node in on_roads],
            "crs": self.crs,
            "provenance": {"format": self.format, "files": files, "counts": self.counts, **notes},
            **self.settings,
        }

    def blame(self, error: InputError, source: str) -> InputError:
        """The schema's error, at the line of the file that the road or the demand came from."""
        text = str(error)
        if entry := re.match(r"demand entry (\d+)[:,] ", text):
            if (number := int(entry[1])) <= len(self.demand_places):
                file, line = self.demand_places[number - 1]
                return file.error(text[entry.end() :], line)
        elif text.startswith("road "):
            places = (
                p for name, p in self.road_places.items() if text.startswith(f"road {name!r}")
            )
            source = next(places, source)
        return InputError(f"{source}: {text}" if source else text)


def _spread(movement: Entry, before: float, after: float) -> None:
    """Give a movement its old share of a road that has gained lanes."""
    old, new = lane_count(before), lane_count(after)
    if "capacity" in movement and "bay" not in movement:
        movement["capacity"] *= before / after
    if new > MOST_LANES:
        movement.pop("lanes", None)
        movement.pop("bay", None)
    elif lanes := movement.get("lanes"):
        spans = (range(k * new // old, math.ceil((k + 1) * new / old)) for k in lanes)
        movement["lanes"] = sorted({lane for span in spans for lane in span})


def unused(name: str, taken: Container[str]) -> str:
    """`name`, or the first of `name#2`, `name#3`, … that is free, given no gaps among those."""
    if name not in taken:
        return name
    # Doubling and halving keep a file of many parallel roads from taking quadratic time.
    low, high = 1, 2
    while f"{name}#{high}" in taken:
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if f"{name}#{middle}" in taken else (low, middle)
    return f"{name}#{high}"


def oriented(points: list[Point], start: Point | None, end: Point | None) -> list[Point]:
    """A shape, reversed if its ends fit the road's nodes better that way."""
    if start is None or end is None:
        return points
    forward = math.dist(points[0], start) + math.dist(points[-1], end)
    backward = math.dist(points[-1], start) + math.dist(points[0], end)
    return points[::-1] if backward < forward else points
