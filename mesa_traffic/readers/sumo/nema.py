"""A NEMA controller's two rings as one fixed cycle."""

from dataclasses import dataclass
from itertools import pairwise

from mesa_traffic.readers.markup import Element
from mesa_traffic.readers.sumo.programs import Cycle, offset, seconds
from mesa_traffic.readers.values import truth

_BEST_FIRST = "GgsOoy"


@dataclass
class _Green:
    """The time within the cycle at which a phase has green."""

    phase: Element
    start: float
    end: float

    @property
    def red(self) -> float:
        """When its amber ends."""
        return self.end + seconds(self.phase, "yellow", 0.0)


def nema_cycle(program: Element, begin: float) -> Cycle:
    """The rings run side by side, and wait for each other at the two barriers."""
    settings = {param.get("key"): param.get("value") for param in program.all("param")}
    coordinated = bool(truth(settings.get("coordinate-mode")))
    phases = {phase.get("name"): phase for phase in program.all("phase")}
    main = _names(settings.get("barrier2Phases") or settings.get("coordinatePhases", ""))
    at_most = set(phases) if coordinated else set(_names(settings.get("maxRecall", "")))
    barriers = {*main, *_names(settings.get("barrierPhases", ""))}
    rings = [_sides(program, key, settings.get(key, ""), barriers) for key in ("ring1", "ring2")]
    greens: list[_Green] = []
    length = 0.0
    for side in zip(*rings, strict=True):
        timed = [_in_turn([phases[name] for name in names], length, at_most) for names in side]
        length = max(own[-1].end + _clearance(own[-1].phase) for own in timed)
        for own in timed:
            own[-1].end = length - _clearance(own[-1].phase)
            greens += own
    cuts = (round(time, 6) for green in greens for time in (green.start, green.end, green.red))
    times = sorted({0.0, round(length, 6), *cuts})
    steps = [(_state(greens, (start + end) / 2), end - start) for start, end in pairwise(times)]
    limits = [_limits(greens, start, end) for start, end in pairwise(times)]
    marked = [green for green in greens if green.phase.get("name") in main]
    if not (coordinated and marked):
        return Cycle(steps, begin, limits)
    # The offset marks the start of the coordinated green or, in a Type 170, of the next green.
    by_end = "170" in settings.get("controllerType", settings.get("cabinetType", ""))
    mark = min(g.end + _clearance(g.phase) if by_end else g.start for g in marked)
    return Cycle(steps, offset(program, begin) - mark, limits)


def _names(text: str) -> list[str]:
    return [name for name in text.replace(",", " ").split() if name != "0"]


def _sides(program: Element, key: str, ring: str, barriers: set[str]) -> list[list[str]]:
    """A ring's phases before and after its first barrier."""
    names, known = _names(ring), {phase.get("name") for phase in program.all("phase")}
    ends = [k + 1 for k, name in enumerate(names) if name in barriers]
    if len(ends) < 2 or not known.issuperset(names):
        raise program.error(
            f"the param {key} must list the names of its phases, with one of barrierPhases and "
            f"one of barrier2Phases, not {ring[:40]!r}"
        )
    return [names[ends[-1] :] + names[: ends[0]], names[ends[0] : ends[-1]]]


def _in_turn(phases: list[Element], start: float, at_most: set[str]) -> list[_Green]:
    """Phases one after another. One that traffic would end gets the middle of its range."""
    greens = []
    for phase in phases:
        green = seconds(phase, "maxDur", seconds(phase, "duration"))
        if phase.get("name") not in at_most:
            green = (green + seconds(phase, "minDur", green)) / 2
        greens.append(_Green(phase, start, start + green))
        start += green + _clearance(phase)
    return greens


def _clearance(phase: Element) -> float:
    return seconds(phase, "yellow", 0.0) + seconds(phase, "red", 0.0)


def _limits(greens: list[_Green], start: float, end: float) -> dict[str, float]:
    """A step's share of each ring's minimum green. One in which a ring clears keeps its length."""
    time, duration = (start + end) / 2, end - start
    if any(green.end <= time < green.end + _clearance(green.phase) for green in greens):
        return {"min": duration, "max": duration}
    going = (green for green in greens if green.start <= time < green.end)
    share = max((seconds(g.phase, "minDur", 0.0) / (g.end - g.start) for g in going), default=0.0)
    return {"min": min(round(duration * share, 2), duration)} if share else {}


def _state(greens: list[_Green], time: float) -> str:
    """Each link shows the best light that any phase gives it."""
    states = [green.phase["state"] for green in greens if green.start <= time < green.end]
    ambers = (green.phase["state"] for green in greens if green.end <= time < green.red)
    states += [state.replace("G", "y").replace("g", "y") for state in ambers]
    return "".join(
        next((light for light in _BEST_FIRST if any(s[k : k + 1] == light for s in states)), "r")
        for k in range(len(greens[0].phase["state"]))
    )
