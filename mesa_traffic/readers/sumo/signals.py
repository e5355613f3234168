"""SUMO's traffic lights as signals, with a plan for each program at each junction."""

from collections import defaultdict
from collections.abc import Mapping
from copy import deepcopy

from macro.errors import listing
from mesa_traffic.readers.draft import Draft, Entry
from mesa_traffic.readers.markup import Element
from mesa_traffic.readers.sumo.driving import LOST_TIME
from mesa_traffic.readers.sumo.links import Link, Turn
from mesa_traffic.readers.sumo.movements import PRIORITY, YIELDING, Streets
from mesa_traffic.readers.sumo.nema import nema_cycle
from mesa_traffic.readers.sumo.programs import Cycle, Timetable, listed_cycle
from mesa_traffic.readers.values import count

Approaches = dict[str, list[Turn]]  # the turns of each road into a node
_OFF_CYCLE = 60.0  # seconds: a light that is off has one phase, of any length


def add_signals(
    running: Mapping[str, Timetable], streets: Streets, begin: float, draft: Draft
) -> None:
    """Add the signals, and give each link its lights."""
    nodes: dict[str, Approaches] = defaultdict(dict)
    for name, road in draft.roads.items():
        nodes[road["to"]][name] = []
    for turn in streets.turns:
        nodes[draft.roads[turn[0]]["to"]][turn[0]].append(turn)
    kinds: dict[str, dict[str, None]] = defaultdict(dict)
    for node, roads in nodes.items():
        links = [link for turns in roads.values() for turn in turns for link in streets.turns[turn]]
        named = dict.fromkeys(link.element.get("tl") for link in links)
        lights = [light for light in named if any(own for _, own in running.get(light, ()))]
        if not lights:
            for link in links:  # A level crossing's light has no program, and no train comes.
                if (light := link.element.get("tl")) and light not in running:
                    link.lights = "G"
            continue
        draft.not_used("second signals at one junction", *lights[1:])
        timetable = running[lights[0]]
        cycles = {id(program): (program, _cycle(program, begin)) for _, program in timetable}
        for link in links:
            link.lights = "".join(_lights(link, lights[0], *each) for each in cycles.values())
        plans, first = dict[int, Entry](), 0
        for key, (program, cycle) in cycles.items():
            plans[key] = {"phases": _phases(roads, cycle, first, streets), "lost_time": LOST_TIME}
            first += len(cycle.steps)
            if program:
                plans[key] |= _timing(program, cycle, plans[key]["phases"], begin)
                kinds[program.get("type", "static")][lights[0]] = None
        for start, program in timetable:
            plan = deepcopy(plans[id(program)]) if start else plans[id(program)]
            draft.signals.append({"node": node, **plan, "start": start, "group": lights[0]})
    if draft.signals:
        junctions = len({signal["node"] for signal in draft.signals})
        kind = "Fixed-time signals" if kinds.keys() == {"static"} else "Signals"
        draft.read.append(f"{kind} at {count(junctions, 'junction')}.")
    if rings := kinds.pop("NEMA", None):
        draft.assumed.append(
            f"Signals {listing(rings, 3)} respond to traffic in SUMO. Here each NEMA phase lasts "
            "its split or the middle of its range."
        )
    if actuated := [light for kind in kinds if kind != "static" for light in kinds[kind]]:
        draft.assumed.append(
            f"Signals {listing(actuated, 3)} respond to traffic in SUMO. Here their phases come "
            "in order, and a green between minDur and maxDur ends at a gap in its traffic."
        )


def _cycle(program: Element | None, begin: float) -> Cycle:
    if program is None:
        return Cycle([("", _OFF_CYCLE)], begin, [{}])
    return (nema_cycle if program.get("type") == "NEMA" else listed_cycle)(program, begin)


def _timing(program: Element, cycle: Cycle, phases: list[Entry], begin: float) -> Entry:
    """A plan's offset, and its control if traffic can change any of its phases."""
    if not phases:
        raise program.error("its phases have no duration")
    length = sum(seconds for _, seconds in cycle.steps)
    timing: Entry = {"offset": round((cycle.start - begin) % length, 6)}
    responsive = program.get("type", "static") not in ("static", "NEMA")
    if responsive and any(phase["min"] < phase["max"] for phase in phases):
        timing["control"] = "actuated"
        for param in program.all("param"):
            if param.get("key") == "max-gap" and param.number("value") > 0:
                timing["gap"] = param.number("value")
    return timing


def _lights(link: Link, light: str, program: Element | None, cycle: Cycle) -> str:
    """A link's state in each step. Nothing if the light does not govern it."""
    index = int(link.element.number("linkIndex", -1))
    if link.element.get("tl") != light or index < 0:
        return ""
    if program is None:
        return link.state[:1] or "O"
    if short := [state for state, _ in cycle.steps if index >= len(state)]:
        raise program.error(f"the state {short[0]!r} is too short for linkIndex {index}")
    return "".join(state[index] for state, _ in cycle.steps)


def _phases(roads: Approaches, cycle: Cycle, first: int, streets: Streets) -> list[Entry]:
    """The steps as phases, one for one, so that they keep their numbers and can be written back.

    `first` is where the cycle begins in the links' lights.
    """
    return [
        {
            **_going(roads, first + k, streets),
            **cycle.limits[k],
            "duration": seconds,
            "state": state or None,
        }
        for k, (state, seconds) in enumerate(cycle.steps)
        if seconds
    ]


def _going(roads: Approaches, step: int, streets: Streets) -> dict[str, list[str | Turn]]:
    """The roads that may go in a phase, or their movements where those differ."""
    going: dict[str, list[str | Turn]] = {"green": [], "permitted": []}
    for road, turns in roads.items():
        rights = {turn: _right(turn, step, streets) for turn in turns}
        for right, streams in going.items():
            own = [turn for turn in turns if rights[turn] == right]
            streams += [road] if len(own) == len(turns) and (own or right == "green") else own
    return going


def _right(turn: Turn, step: int, streets: Streets) -> str | None:
    states = {link.lights[step] if link.lights else link.state for link in streets.turns[turn]}
    if states & PRIORITY or "Z" in states:
        return "green"
    if states & YIELDING:
        return "permitted" if streets.foes(turn) else "green"
    return None
