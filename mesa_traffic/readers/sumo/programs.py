"""Which program each of SUMO's traffic lights runs at the begin time, and as what cycle."""

from dataclasses import dataclass
from itertools import accumulate

from macro.errors import listing
from mesa_traffic.readers.draft import Draft
from mesa_traffic.readers.markup import Element
from mesa_traffic.readers.sumo.config import Config

_OFF = "off"
_UNLIMITED = 86400.0  # seconds: the maximum of a phase that states only its minimum


@dataclass(frozen=True)
class Cycle:
    """States, with a letter for each link, and their seconds. The first starts at `start`."""

    steps: list[tuple[str, float]]
    start: float  # by SUMO's clock
    limits: list[dict[str, float]]  # each step's `min` and `max`, where it has them


def running_programs(
    parts: list[Element], config: Config, draft: Draft
) -> dict[str, Element | None]:
    """The program of each light, or None if it is off. The last one loaded or assigned runs."""
    programs: dict[tuple[str, str], Element] = {}
    schedules = {part["id"]: part for part in parts if part.tag == "WAUT"}
    chosen: dict[str, tuple[str, Element]] = {}
    switching = []
    for part in parts:
        if part.tag == "wautJunction":
            if not (schedule := schedules.get(part["wautID"])):
                raise part.error(f"there is no WAUT {part['wautID']!r}. Load its file too.")
            name, switches = _scheduled(schedule, config)
            chosen[part["junctionID"]] = name, schedule
            switching += [part["junctionID"]] * switches
        elif part.tag == "tlLogic":
            light, name = part["id"], part.get("programID")
            if part.all("phase") or name == _OFF:
                programs[light, name], chosen[light] = part, (name, part)
            elif (light, name) in programs:
                programs[light, name].attributes["offset"] = part.get("offset", "0")
            else:
                draft.wrong.append(f"{part.error(f'it has no phases, and no program {name!r}')}.")
    if switching and not config.lights_off:
        draft.assumed.append(
            f"Signals {listing(switching, 3)} change their program during the run in SUMO (WAUT). "
            "Here that of the begin time runs throughout."
        )
    running: dict[str, Element | None] = {}
    for light, (name, chooser) in chosen.items():
        if name != _OFF and (light, name) not in programs:
            raise chooser.error(f"signal {light!r} has no program {name!r}. Load its file too.")
        running[light] = None if name == _OFF or config.lights_off else programs[light, name]
    return running


def _scheduled(schedule: Element, config: Config) -> tuple[str, bool]:
    """A WAUT's program at the begin time, and whether another follows before the end."""
    zero, period = schedule.time("refTime", 0.0), schedule.time("period", 0.0)
    switches = [(zero + part.time("time"), part["to"]) for part in schedule.all("wautSwitch")]
    if period > 0:  # Each switch's last time before the begin, and its next
        switches = [
            (time + period * (max((config.begin - time) // period, 0) + lap), name)
            for time, name in switches
            for lap in (0, 1)
        ]
    switches.sort(key=lambda switch: switch[0])
    past = [name for time, name in switches if time <= config.begin]
    first = past[-1] if past else schedule["startProg"]
    return first, any(config.begin < time < config.end and name != first for time, name in switches)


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
