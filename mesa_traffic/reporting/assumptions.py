"""Everything that a run assumed: its settings, its events, and what its reader filled in."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from mesa_traffic.readers.values import count
from mesa_traffic.reporting.blocks import Block, Bullets, Text
from mesa_traffic.reporting.case import Case
from mesa_traffic.reporting.words import duration, joined, moment, number, road_name
from mesa_traffic.scenario.actions import Action
from mesa_traffic.scenario.schema import Scenario

MOST_EVENTS = 8  # of one kind; more are only counted
_LAWS = {
    "greenshields": "Speed falls steadily as a road fills (Greenshields' law).",
    "triangular": "Traffic keeps its free speed until a road is at capacity (triangular law).",
    "table": "Speed falls with density by a curve that the scenario gives.",
}
_RULES = {
    "multipath": "Where roads merge, no road has priority and drivers follow whoever is ahead.",
    "capacity": "Where roads merge, they share the room ahead by their capacities or priorities.",
    "maxflux": "Junctions pass the greatest flow that the roads and the turning traffic allow.",
}
_CONTROLS = {"fixed": "on fixed timings", "actuated": "actuated by traffic"}
_CHANGES = {
    "speed": "a speed limit",
    "capacity_factor": "a road's capacity",
    "turns": "the shares of turning traffic",
    "phase": "a signal's phase",
    "path": "a vehicle's route",
    "demand": "the demand",
}


def assumptions(cases: Sequence[Case]) -> list[Block]:
    """A list for each subject. What holds for only one of two cases is marked."""
    subjects: dict[str, Callable[[Case], Iterator[str]]] = {
        "Roads and signals": _roads,
        "Trips": _trips,
        "Driving": _driving,
        "Events": _events,
        "Filled in, and warnings": lambda case: iter(case.summary["warnings"]),
        "How the source was read": lambda case: iter(case.scenario.provenance.read),
        "In the source, but not used": lambda case: iter(case.scenario.provenance.ignored),
    }
    blocks: list[Block] = []
    for title, tell in subjects.items():
        told = [dict.fromkeys(tell(case)) for case in cases]
        items = dict.fromkeys(
            text if all(text in each for each in told) else f"Only {case.side}: {text}"
            for case, texts in zip(cases, told, strict=True)
            for text in texts
        )
        blocks += [Text(title, "heading"), Bullets([*items])] if items else []
    return blocks


def _roads(case: Case) -> Iterator[str]:
    scenario = case.scenario
    roads = [road for road in scenario.roads if not road.connector]
    length = number(sum(road.length for road in roads) / 1000, "km", 1)
    source = f", from {joined(files)}" if (files := scenario.provenance.files) else ""
    yield f"{count(len(roads), 'one-way road')}, {length} in all{source}."
    controls = Counter(control for _, control in {(s.node, s.control) for s in scenario.signals})
    for control, signals in sorted(controls.items()):
        yield f"{count(signals, 'signal')} {_CONTROLS.get(control, f'under {control} control')}."
    if yielding := sum(bool(movement.gives_way_to) for movement in scenario.movements):
        yield f"Drivers give way in {count(yielding, 'turn')}."
    for meter in scenario.meters[:MOST_EVENTS]:
        yield f"A ramp meter holds back the traffic on {_road(scenario, meter.road)}."
    if (others := len(scenario.meters) - MOST_EVENTS) > 0:
        yield f"There are meters on {count(others, 'more ramp')}."


def _trips(case: Case) -> Iterator[str]:
    scenario = case.scenario
    if demand := scenario.demand:
        trips = sum(flow.volume for flow in demand) * scenario.demand_factor
        first, last = min(flow.start for flow in demand), max(flow.stop for flow in demand)
        period = f"between {moment(scenario, first)} and {moment(scenario, last)}"
        yield f"{number(trips)} trips set off {period}."
        if scenario.demand_factor != 1:
            yield f"That is {scenario.demand_factor:g} times the demand in the source."
        if any((flow.arrivals or scenario.arrivals) == "random" for flow in demand):
            yield f"Departures are random. A seed other than {scenario.seed} gives other figures."
        if any(flow.path for flow in demand):
            yield "Trips that have a route in the source start out on it."
        if any(not flow.path and (flow.target or flow.to_road) for flow in demand):
            yield "Trips with a destination start out on the route that is fastest on empty roads."
            if scenario.signals and scenario.movements:
                yield "Routes allow for the wait at red lights, so new timings can change them."
        if any(not (flow.path or flow.target or flow.to_road) for flow in demand):
            yield "Traffic without a destination divides at each junction by given shares."
    present = case.records[0].totals.on_road
    yield (
        f"The run starts with {number(present)} vehicles on the roads."
        if present
        else "The roads start empty."
    )
    if share := scenario.rerouting.share:
        interval = duration(scenario.rerouting.every)
        yield f"{share:.0%} of drivers reconsider their route every {interval}."
    else:
        yield "Nobody changes route because of the traffic."


def _driving(case: Case) -> Iterator[str]:
    scenario, settings = case.scenario, case.summary["settings"]
    own = sum(road.law is not None for road in scenario.roads)
    if own < len(scenario.roads):
        yield _LAWS[settings["law"]]
    if own:
        yield f"The speed falls with density by a curve of the road's own on {count(own, 'road')}."
    yield _RULES.get(settings["junction"], "Junctions follow a rule that the modeller wrote.")
    if scenario.junctions:
        yield f"Another rule holds at {count(len(scenario.junctions), 'junction')}."
    yield f"A queued car takes {scenario.jam_spacing:g} m of lane. Nobody overtakes."
    for kind in scenario.classes:
        spacing = kind.jam_spacing or scenario.jam_spacing
        share = f" make up {kind.share:.0%} of the traffic, and" if kind.share else ""
        yield (
            f"Vehicles of the class “{kind.id}”{share} take {spacing:g} m "
            f"in a queue. They keep {kind.gap_factor:g} times the usual gap."
        )
    drivers = scenario.drivers
    if drivers.reaction_time:
        yield f"Drivers react in {drivers.reaction_time:.3g} s."
    if drivers.speed_factor != 1 or drivers.dawdling:
        free = 3.6 * drivers.cruising(50 / 3.6)
        yield f"Under a limit of 50 km/h, free traffic drives at {free:.0f} km/h."
    if scenario.movements:
        up, down = drivers.acceleration, drivers.deceleration
        yield f"Drivers speed up at {up:g} m/s² and brake at {down:g} m/s²."
    if drivers.hesitation:
        yield f"After a standstill, drivers leave gaps up to {drivers.hesitation:.0%} longer."
    if case.scale != "macro" and (platoon := settings["platoon"]) != 1:
        yield (
            f"One simulated vehicle stands for {platoon:.3g} real ones."
            if platoon > 1
            else f"Each real vehicle is simulated as {1 / platoon:.3g} shorter ones."
        )
    cell, interval = settings["cell_length"], duration(settings["record_every"])
    yield f"The queues on roads are measured every {interval}, in stretches of about {cell:g} m."


def _events(case: Case) -> Iterator[str]:
    scenario = case.scenario
    for incident in scenario.incidents[:MOST_EVENTS]:
        end = f" to {moment(scenario, incident.end)}" if incident.end is not None else " on"
        state = _narrowed(incident.capacity_factor)
        start, road = moment(scenario, incident.start), _road(scenario, incident.road)
        yield f"From {start}{end}, {road} {state}."
    if (others := len(scenario.incidents) - MOST_EVENTS) > 0:
        yield f"The scenario has {count(others, 'more incident')}."
    changes = Counter(action.change for action in scenario.actions)
    for action in scenario.timetable:
        if changes[action.change] <= MOST_EVENTS:
            yield f"At {moment(scenario, action.time)}, {_action(scenario, action)}."
    for change, times in changes.items():
        if times > MOST_EVENTS:
            yield f"The scenario changes {_CHANGES[change]} {times:,} times."


def _action(scenario: Scenario, action: Action) -> str:
    if action.road and action.speed:
        return (
            f"{_road(scenario, action.road)} gets a limit of {number(3.6 * action.speed, 'km/h')}"
        )
    if action.road and action.capacity_factor is not None:
        return f"{_road(scenario, action.road)} {_narrowed(action.capacity_factor)}"
    place = _road(scenario, action.road) if action.road else action.node
    return f"the scenario changes {_CHANGES[action.change]}" + (f" at {place}" if place else "")


def _narrowed(factor: float) -> str:
    return f"has {factor:.0%} of its capacity" if factor else "is closed"


def _road(scenario: Scenario, name: str) -> str:
    return f"road {road_name(scenario.roads[scenario.network.index[name]])}"
