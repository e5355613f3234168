"""SUMO's `tlLogic` programs as fixed-time signals."""

from collections import defaultdict
from itertools import groupby

from macro.errors import listing
from mesa_traffic.readers.draft import Draft
from mesa_traffic.readers.markup import Element
from mesa_traffic.readers.values import count

Turn = tuple[str, str]
# Green, green that yields, stop then go, and switched off. Amber is not among them: queues here
# start without delay, so counting it as red stands in for the time that real ones lose.
_GO = "GgsoO"


def read_signals(
    programs: list[Element], connections: dict[Turn, list[Element]], begin: float, draft: Draft
) -> None:
    """Add a signal at each junction that a program governs. The last program of an id runs."""
    running: dict[str, Element] = {}
    for program in programs:
        if program.all("phase"):
            running[program["id"]] = program
        elif program.get("programID") == "off":
            running.pop(program["id"], None)
        elif program["id"] in running and program.get("offset"):
            running[program["id"]].attributes["offset"] = program["offset"]
    turns: dict[str, dict[str, dict[str, list[Element]]]] = defaultdict(dict)
    for name, road in draft.roads.items():
        turns[road["to"]][name] = {}
    for (first, second), own in connections.items():
        turns[draft.roads[first]["to"]][first][second] = own
    varying = []
    for node, roads in turns.items():
        ids = (c.get("tl") for exits in roads.values() for own in exits.values() for c in own)
        if not (light := next((name for name in ids if name in running), None)):
            continue
        program = running[light]
        steps = [(_green(roads, light, phase), _duration(phase)) for phase in program.all("phase")]
        phases = [
            {"green": green, "duration": sum(duration for _, duration in alike)}
            for green, alike in groupby((s for s in steps if s[1]), key=lambda step: step[0])
        ]
        if not phases:
            raise program.error("its phases have no duration")
        start = begin if program.get("offset") == "begin" else program.time("offset", 0.0)
        offset = (start - begin) % sum(duration for _, duration in steps)
        draft.signals.append({"node": node, "phases": phases, "offset": offset})
        varying += [light] * (program.get("type", "static") != "static")
    if draft.signals:
        draft.read.append(
            f"Fixed-time signals at {count(len(draft.signals), 'junction')}, each with the last "
            "program loaded for it. Amber counts as red, and a green that yields as green."
        )
    if varying:
        draft.assumed.append(
            f"Signals {listing(dict.fromkeys(varying), 3)} respond to traffic in SUMO. "
            "Here each phase lasts its stated duration."
        )


def _duration(phase: Element) -> float:
    if (duration := phase.time("duration")) < 0:
        raise phase.error(f"duration must not be negative, as {duration:g} is")
    return duration


def _green(
    roads: dict[str, dict[str, list[Element]]], light: str, phase: Element
) -> list[str | Turn]:
    """The roads that may go in a phase, or their movements where those differ."""
    state = phase["state"]

    def goes(connection: Element) -> bool:
        if connection.get("tl") != light or (index := connection.number("linkIndex", -1)) < 0:
            return True
        if index >= len(state):
            raise phase.error(f"the state {state!r} is too short for linkIndex {index:g}")
        return state[int(index)] in _GO

    green: list[str | Turn] = []
    for road, exits in roads.items():
        going = [(road, other) for other, own in exits.items() if any(map(goes, own))]
        green += [road] if len(going) == len(exits) else going
    return green
