"""Numbers, times and places as a reader who knows no traffic model would write them."""

import math
from collections.abc import Iterable

from mesa_traffic.scenario.parts import Road
from mesa_traffic.scenario.schema import Scenario

MISSING = "–"
SCALES = {
    "micro": "individual vehicles",
    "macro": "a continuous flow",
    "hybrid": "vehicles on some roads and a continuous flow on the rest",
}


def number(value: float | None, unit: str = "", digits: int = 0) -> str:
    """With thousands marked, and a dash for what is not known."""
    if value is None or not math.isfinite(value):
        return MISSING
    return f"{value:z,.{digits}f}".replace("-", "−") + (f"\xa0{unit}" if unit else "")


def duration(seconds: float) -> str:
    """In the one or two units that suit it."""
    if not math.isfinite(seconds):
        return MISSING
    if seconds < 99.5:
        return number(seconds, "s", int(0.05 <= seconds < 9.95))
    if seconds < 3599.5:
        (large, small), units = divmod(round(seconds), 60), ("min", "s")
    else:
        (large, small), units = divmod(round(seconds / 60), 60), ("h", "min")
    return number(large, units[0]) + (f"\xa0{number(small, units[1])}" if small else "")


def change(before: float, after: float) -> str:
    """As a signed percentage."""
    if not (before > 1e-3 and math.isfinite(before + after)):
        return MISSING
    text = f"{after / before - 1:+z.1%}".replace("-", "−")
    return "none" if text == "+0.0%" else text


def first_traffic(scenario: Scenario) -> float:
    """When the first vehicle appears."""
    if any(road.density for road in scenario.roads):
        return 0.0
    return min((flow.start for flow in scenario.demand), default=0.0)


def has_clock(scenario: Scenario) -> bool:
    """Whether its times are times of day. Traffic that starts hours in is timed from midnight."""
    return scenario.provenance.begin + first_traffic(scenario) >= 3600


def moment(scenario: Scenario, time: float) -> str:
    """The time of day if the source has a clock, and else the time since the start."""
    if not has_clock(scenario):
        return f"{duration(time)} into the run" if time else "the start"
    hours, minutes = divmod(round((scenario.provenance.begin + time) / 60), 60)
    return f"{hours % 24:02}:{minutes:02}"


def road_name(road: Road) -> str:
    """The street, with the id by which the tables know this piece of it."""
    return f"{road.name} ({road.id})" if road.name and road.name != road.id else road.id


def joined(words: Iterable[str]) -> str:
    """As in: a, b and c."""
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last
