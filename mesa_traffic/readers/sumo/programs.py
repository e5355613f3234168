"""Which program each of SUMO's traffic lights runs at what time, and as what cycle."""

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import accumulate

from mesa_traffic.readers.draft import Draft
from mesa_traffic.readers.markup import Element
from mesa_traffic.readers.sumo.config import Config

_OFF = "off"
_UNLIMITED = 86400.0  # seconds: the maximum of a phase that states only its minimum
_WITHOUT_END = 86400.0  # seconds for which a WAUT repeats if the configuration has no end
_MOST_SWITCHES = 1000

# From each time of the run, a program, or None if the light is off.
Timetable = list[tuple[float, Element | None]]


@dataclass(frozen=True)
class Cycle:
    """States, with a letter for each link, and their seconds. The first starts at `start`."""

    steps: list[tuple[str, float]]
    start: float  # by SUMO's clock
    limits: list[dict[str, float]]  # each step's `min` and `max`, where it has them


def running_programs(parts: list[Element], config: Config, draft: Draft) -> dict[str, Timetable]:
    """The programs of each light. The last one loaded runs, unless a WAUT switches them."""
    programs: dict[tuple[str, str], Element] = {}
    schedules = {part["id"]: part for part in parts if part.tag == "WAUT"}
    chosen: dict[str, tuple[str, Element]] = {}
    switches: dict[str, list[tuple[float, str, Element]]] = defaultdict(list)
    for part in parts:
        if part.tag == "wautJunction":
            if not (schedule := schedules.get(part["wautID"])):
                raise part.error(f"there is no WAUT {part['wautID']!r}. Load its file too.")
            name, later = _scheduled(schedule, config)
            chosen[part["junctionID"]] = name, schedule
            switches[part["junctionID"]] += [(time, name, schedule) for time, name in later]
        elif part.tag == "tlLogic":
            light, name = part["id"], part.get("programID")
            if part.all("phase") or name == _OFF:
                programs[light, name], chosen[light] = part, (name, part)
            elif (light, name) in programs:
                programs[light, name].attributes["offset"] = part.get("offset", "0")
            else:
                draft.wrong.append(f"{part.error(f'it has no phases, and no program {name!r}')}.")
    running: dict[str, Timetable] = {}
    for light, first in chosen.items():
        names = {config.begin: first} | {switch[0]: switch[1:] for switch in switches[light]}
        own = running[light] = []
        for time, (name, chooser) in sorted(names.items(), key=lambda entry: entry[0]):
            if name != _OFF and (light, name) not in programs:
                raise chooser.error(f"signal {light!r} has no program {name!r}. Load its file too.")
            program = None if name == _OFF or config.lights_off else programs[light, name]
            if not own or own[-1][1] is not program:
                own.append((time - config.begin, program))
    return running


def _scheduled(schedule: Element, config: Config) -> tuple[str, list[tuple[float, str]]]:
    """A WAUT's program at the begin time, and its switches from then to the end."""
    zero, period = schedule.time("refTime", 0.0), schedule.time("period", 0.0)
    switches = [(zero + part.time("time"), part["to"]) for part in schedule.all("wautSwitch")]
    if period > 0:  # From each switch's last time before the begin
        span = config.end - config.begin if config.end < math.inf else _WITHOUT_END
        if (laps := math.ceil(span / period) + 1) * len(switches) > _MOST_SWITCHES:
            raise schedule.error(
                f"it switches over {_MOST_SWITCHES:,} times. Lengthen its period, or end sooner."
            )
        switches = [
            (time + period * (max((config.begin - time) // period, 0) + lap), name)
            for time, name in switches
            for lap in range(laps)
        ]
    switches.sort(key=lambda switch: switch[0])
    past = [name for time, name in switches if time <= config.begin]
    later = [(time, name) for time, name in switches if config.begin < time < config.end]
    return past[-1] if past else schedule["startProg"], later


def listed_cycle(program: Element, begin: float) -> Cycle:
    """The cycle into which a program's phases settle, each followed by its `next`."""
    phases = program.all("phase")
    steps = [(phase["state"], seconds(phase, "duration")) for phase in phases]
    ends = list(accumulate(duration for _, duration in steps))
    if not ends[-1]:
        raise program.error("its phases have no duration")
    zero = offset(program, begin)
    position = (begin - zero) % ends[-1]
    step = next((k for k, end in enumerate(ends) if position < end), 0)
    time = begin - position + ends[step] - steps[step][1]
    starts: dict[int, float] = {}
    while step not in starts:
        starts[step], time, step = time, time + steps[step][1], _next(phases, step)
    order = list(starts)[list(starts).index(step) :]
    limits = [_limits(phase, program.get("type", "static") != "static") for phase in phases]
    # A program that responds to traffic chooses among its `next`, and so serves every link.
    if program.get("type", "static") != "static" and _served(steps, order) < _served(steps):
        return Cycle(steps, zero, limits)
    first = order.index(min(order))
    order = order[first:] + order[:first]
    return Cycle([steps[k] for k in order], starts[order[0]], [limits[k] for k in order])


def _limits(phase: Element, responsive: bool) -> dict[str, float]:
    """Traffic changes the length only of a phase that states a range."""
    duration = seconds(phase, "duration")
    given = {
        key: value
        for key, name in (("min", "minDur"), ("max", "maxDur"))
        if (value := phase.time(name, -1.0)) > 0
    }
    if responsive:
        given.setdefault("max", _UNLIMITED if "min" in given else duration)
        given.setdefault("min", duration)
    if len(given) == 2:
        given["max"] = max(given.values())
    return given


def offset(program: Element, begin: float) -> float:
    """A program's offset, by SUMO's clock."""
    return begin if program.get("offset") == "begin" else program.time("offset", 0.0)


def seconds(phase: Element, name: str, default: float | None = None) -> float:
    """One of a phase's durations."""
    if (duration := phase.time(name, default)) < 0:
        raise phase.error(f"{name} must not be negative, as {duration:g} is")
    return duration


def _next(phases: list[Element], step: int) -> int:
    word = (phases[step].get("next").split() or ["-1"])[0]
    if word == "-1":
        return (step + 1) % len(phases)
    if word not in map(str, range(len(phases))):
        raise phases[step].error(f"next must be from 0 to {len(phases) - 1}, not {word[:40]!r}")
    return int(word)


def _served(steps: list[tuple[str, float]], order: list[int] | None = None) -> set[int]:
    states = (steps[k][0] for k in order or range(len(steps)))
    return {link for state in states for link, light in enumerate(state) if light in "Gg"}
