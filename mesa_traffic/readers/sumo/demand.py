"""SUMO's route files as demand."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace

from macro.errors import listing
from mesa_traffic.readers.draft import Draft
from mesa_traffic.readers.files import File
from mesa_traffic.readers.markup import Element, elements
from mesa_traffic.readers.sumo.classes import set_classes
from mesa_traffic.readers.sumo.contents import contents
from mesa_traffic.readers.sumo.definitions import DEFAULT_TYPE, DEFINED_AS, Definitions, Mix
from mesa_traffic.readers.sumo.departures import TRIGGERS, Timetable, start_time
from mesa_traffic.readers.sumo.detours import Detours
from mesa_traffic.readers.sumo.entries import MOST_LISTED, Entries
from mesa_traffic.readers.sumo.fleet import set_drivers
from mesa_traffic.readers.sumo.known import report_unknown
from mesa_traffic.readers.sumo.network import CONTROL
from mesa_traffic.readers.sumo.places import OffRoadError
from mesa_traffic.readers.sumo.router import Router
from mesa_traffic.readers.sumo.setup import Setup
from mesa_traffic.readers.sumo.vehicle_types import read_speed_factor
from mesa_traffic.readers.sumo.ways import Ways
from mesa_traffic.readers.values import count

_VEHICLES = ("vehicle", "trip", "flow")
_OTHERS = ("person", "personFlow", "container", "containerFlow")
_WARNINGS = {
    "early": "they leave before the begin time, and as in SUMO that is left out",
    "late": "they leave after the end time, and as in SUMO that is left out",
    "off road": "they use rails, cycleways or footpaths, and are left out",
    "trigger": "they wait for a trigger in SUMO, and leave at time 0 here",
    "unsorted": "they are out of order in their file, so SUMO skips them. Here they drive",
    "type": "their type is not defined, so they are ordinary cars",
    "stops": "they pass their stops here without waiting",
    "position": "departPos or arrivalPos shortens their trips in SUMO. Here they drive whole roads",
    "random edge": "departEdge or arrivalEdge is drawn in SUMO. Here they drive whole routes",
}


def demand_beside(draft: Draft) -> list[File]:
    """The route files that the configuration names, or else those beside the network."""
    setup: Setup = draft.setup
    if setup.config.file or not setup.network:
        return [*setup.config.additional, *setup.config.routes]
    files = setup.network.beside(r".*\.rou\.xml") or setup.network.beside(r".*\.trips\.xml")
    if len(files) < 2:
        return files
    ids = [{element.get("id") for element in elements(file, _VEHICLES)} for file in files]
    if sum(map(len, ids)) > len(set().union(*ids)):
        draft.assumed.append(
            f"The route files {listing(f.name for f in files)} share ids, so they are "
            "alternatives. The first is read. Choose another with --demand."
        )
        return files[:1]
    included = {
        part.file.follow(part["href"]) for file in files for part in elements(file, ("include",))
    }
    draft.assumed.append(f"All of {listing(f.name for f in files)} are read. --demand picks one.")
    return [file for file in files if file not in included] or files


def read_routes(files: list[File], draft: Draft) -> None:
    """Add the demand of route files, which may use each other's routes and types."""
    reader = _Reader(draft)
    with draft.sifting("vehicle") as sieve:
        for vehicle, interval in reader.vehicles(files):
            with sieve:
                reader.add(vehicle, interval)
    reader.finish(files)


class _Reader:
    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._setup = setup = draft.setup if isinstance(draft.setup, Setup) else Setup()
        self._known = Definitions(setup.config.speed_dev, draft)
        router = Router(draft, setup.turns)
        self._timetable = Timetable(setup.config)
        self._ways = Ways(draft, setup, self._known, router)
        self._detours = Detours(setup.closures, router, draft)
        self._entries = Entries(self._detours)
        self._fleet: Mix = defaultdict(float)
        self._mixes: dict[int, Mix] = {}  # the types of each entry of the demand, by its number
        self._seen: Counter[str] = Counter()
        self._warned: dict[str, list[str]] = defaultdict(list)
        self._latest: dict[File, tuple[int, float]] = {}  # the line and time of a departure

    def vehicles(self, files: list[File]) -> Iterator[tuple[Element, Element | None]]:
        """Each vehicle, trip or flow with its interval, once all that it names is defined."""
        additional, waiting = self._setup.config.additional, []
        for district in self._setup.districts:
            self._known.add(district)
        for file in dict.fromkeys([*additional, *files]):
            for outer in contents(file):
                interval = outer if outer.tag == "interval" else None
                for element in outer.children if interval else [outer]:
                    self._seen[element.tag] += file in files
                    if element.tag in DEFINED_AS:
                        self._known.add(element)
                    elif element.tag not in _VEHICLES:
                        self._report(element, file in additional)
                    elif file in files and self._is_complete(element):
                        yield element, interval
                    elif file in files:
                        waiting.append((element, interval))
        yield from waiting

    def add(self, vehicle: Element, interval: Element | None) -> None:
        """Add the entries of a vehicle, trip or flow."""
        kind = vehicle.get("type", DEFAULT_TYPE)
        mix = self._known.mix(kind)
        if vehicle.get("speedFactor"):
            factor = read_speed_factor(vehicle)["speed_factor"]
            mix = {replace(own, speed_factor=factor, speed_dev=0): mix[own] for own in mix}
        classes: dict[str, float] = defaultdict(float)
        for own, share in mix.items():
            classes[own.vehicle_class] += share
        scale = round(sum(own.scale * share for own, share in mix.items()), 9)
        departures = self._timetable.read(vehicle, interval, scale)
        self._warn(vehicle, {"early": departures.early, "late": departures.late})
        if not departures.number:
            return
        try:
            ways = self._ways.of(vehicle, classes)
        except OffRoadError:
            self._warn(vehicle, {"off road": True})
            return
        name = {"name": vehicle.get("id")} if vehicle.get("id") else {}
        types = {c: {own: mix[own] for own in mix if own.vehicle_class == c} for c in classes}
        for entry, vehicle_class in self._entries.of(vehicle, departures, ways):
            self._mixes[len(self._draft.demand)] = types[vehicle_class]
            self._draft.add_demand(entry | name, vehicle.file, vehicle.line)
        for own, share in mix.items():
            self._fleet[own] += departures.number * share
        report_unknown(vehicle, self._draft)
        edges = {vehicle.get("departEdge"), vehicle.get("arrivalEdge")}
        doubts = {
            "trigger": vehicle.get("depart", vehicle.get("begin")) in TRIGGERS,
            "unsorted": self._is_unsorted(vehicle, interval),
            "type": not self._known.has("vType", kind),
            "stops": any(way.stops for way in ways),
            "position": any(self._ways.is_cut_short(vehicle, way) for way in ways),
            "random edge": bool(edges & {"random", "free"}),
        }
        self._warn(vehicle, doubts)

    def finish(self, files: list[File]) -> None:
        """Set the drivers, and say what was read and what was not."""
        self._detours.finish()
        draft, seen = self._draft, self._seen
        if kinds := [count(seen[tag], tag) for tag in _VEHICLES if seen[tag]]:
            scale = self._setup.config.scale
            draft.read.append(f"SUMO demand: {', '.join(kinds)}{f' × {scale:g}' * (scale != 1)}.")
        elif files:
            draft.wrong.append(f"No vehicle, trip or flow in {listing(f.name for f in files)}.")
        draft.ignored += [f"{count(seen[tag], tag)}." for tag in _OTHERS if seen[tag]]
        for cause, names in self._warned.items():
            draft.assumed.append(f"Vehicles {listing(names, 3)}: {_WARNINGS[cause]}.")
        if self._entries.too_many:
            draft.assumed.append(
                f"Past {MOST_LISTED:,} vehicles, thin flows are spread evenly, so a vehicle may "
                "leave up to one period later than in SUMO."
            )
        if turns := sorted(self._ways.unconnected):
            draft.wrong.append(f"Routes take turns that have no connection: {listing(turns, 3)}.")
        # The plain model has no drivers, and a network of another format keeps its own.
        if self._fleet and self._setup.network and "drivers" in draft.settings:
            set_drivers(self._fleet, draft)
            set_classes(self._fleet, self._mixes, self._setup, draft)

    def _report(self, element: Element, in_additional: bool) -> None:
        """Control is read with the network, and only from the configuration's additional files."""
        if element.tag in CONTROL and not in_additional:
            self._draft.not_used("SUMO's elements", element.tag)
        elif not in_additional:
            report_unknown(element, self._draft)

    def _is_complete(self, vehicle: Element) -> bool:
        named = {"vType": "type", "route": "route"}
        return all(self._known.has(tag, vehicle[n]) for tag, n in named.items() if vehicle.get(n))

    def _is_unsorted(self, vehicle: Element, interval: Element | None) -> bool:
        config = self._setup.config
        if vehicle.get("depart") in TRIGGERS or vehicle.file in config.additional:
            return False
        time = start_time(vehicle, interval, config)
        line, latest = self._latest.get(vehicle.file, (0, -math.inf))
        if time >= latest:
            self._latest[vehicle.file] = vehicle.line, time
        return time < latest and line <= vehicle.line

    def _warn(self, vehicle: Element, causes: dict[str, bool]) -> None:
        for cause in filter(causes.get, causes):
            self._warned[cause].append(vehicle.get("id"))
