"""SUMO's traffic lights as fixed-time signals, one for each junction that a light governs."""

from collections import defaultdict
from collections.abc import Mapping

from macro.errors import listing
from mesa_traffic.readers.draft import Draft, Entry
from mesa_traffic.readers.markup import Element
from mesa_traffic.readers.sumo.driving import LOST_TIME
from mesa_traffic.readers.sumo.links import Link, Turn
from mesa_traffic.readers.sumo.movements import PRIORITY, YIELDING, Streets
from mesa_traffic.readers.sumo.nema import nema_cycle
from mesa_traffic.readers.sumo.programs import Cycle, listed_cycle
from mesa_traffic.readers.values import count

Approaches = dict[str, list[Turn]]  # the turns of each road into a node


def add_signals(
    running: Mapping[str, Element | None], streets: Streets, begin: float, draft: Draft
) -> None:
    """Add the signals, and give each link its lights."""
    nodes: dict[str, Approaches] = defaultdict(dict)
    for name, road in draft.roads.items():
        nodes[road["to"]][name] = []
    for turn in streets.turns:
        nodes[draft.roads[turn[0]]["to"]][turn[0]].append(turn)
    responsive = {}
    for node, roads in nodes.items():
        links = [link for turns in roads.values() for turn in turns for link in streets.turns[turn]]
        lights = dict.fromkeys(link.element.get("tl") for link in links)
        programs = [program for light in lights if (program := running.get(light))]
        if not programs:
            for link in links:  # A level crossing's light has no program, and no train comes.
                if (light := link.element.get("tl")) and light not in running:
                    link.lights = "G"
            continue
        program, kind = programs[0], programs[0].get("type", "static")
        draft.not_used("second signals at one junction", *(other["id"] for other in programs[1:]))
        cycle = (nema_cycle if kind == "NEMA" else listed_cycle)(program, begin)
        for link in links:
            link.lights = _lights(link, program, cycle)
        if not (phases := _phases(roads, cycle, streets)):
            raise program.error("its phases have no duration")
        offset = round((cycle.start - begin) % sum(seconds for _, seconds in cycle.steps), 6)
        signal = {"node": node, "phases": phases, "offset": offset, "lost_time": LOST_TIME}
        draft.signals.append(signal | {"group": program["id"]})
        if kind != "static":
            responsive[program["id"]] = kind
    if draft.signals:
        draft.read.append(f"Fixed-time signals at {count(len(draft.signals), 'junction')}.")
    if responsive:
        nema = ", and a NEMA phase its split or the middle of its range"
        draft.assumed.append(
            f"Signals {listing(responsive, 3)} respond to traffic in SUMO. Here each phase lasts "
            f"its stated duration{nema * ('NEMA' in responsive.values())}."
        )


def _lights(link: Link, program: Element, cycle: Cycle) -> str:
    """A link's state in each step. Nothing if the program does not govern it."""
    index = int(link.element.number("linkIndex", -1))
    if link.element.get("tl") != program["id"] or index < 0:
        return ""
    if short := [state for state, _ in cycle.steps if index >= len(state)]:
        raise program.error(f"the state {short[0]!r} is too short for linkIndex {index}")
    return "".join(state[index] for state, _ in cycle.steps)


def _phases(roads: Approaches, cycle: Cycle, streets: Streets) -> list[Entry]:
    """The steps as phases, one for one, so that they keep their numbers and can be written back."""
    return [
        {**_going(roads, k, streets), "duration": seconds, **cycle.limits[k], "state": state}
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
