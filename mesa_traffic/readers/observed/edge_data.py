"""SUMO's `edgeData`: the counts and speeds of edges, and the counts of `edgeRelation`s."""

import math

from mesa_traffic.readers.files import File
from mesa_traffic.readers.markup import Element, elements
from mesa_traffic.readers.observed.measured import Measurement, Observed
from mesa_traffic.readers.observed.places import Places
from mesa_traffic.readers.sieve import Sieve
from mesa_traffic.scenario.schema import Scenario

# The attributes that add up to a count, from the best to the worst. Roads are counted at their end.
_COUNTS = (("left", "arrived"), ("count",), ("entered", "departed"))


def read_edge_data(file: File, scenario: Scenario) -> Observed:
    """The intervals of a file, in SUMO's times."""
    places, sieve, rows = Places(scenario, file), Sieve("element"), []
    simulated = False
    for interval in elements(file, {"interval"}):
        start, end = interval.time("begin", 0.0), interval.time("end")
        if end <= start:
            raise file.error("an interval must end after it begins", interval.line)
        for element in interval.children:
            with sieve:
                road, after = _place(element, places)
                if road:
                    parts = element.all("lane") or [element]
                    simulated |= bool(parts[0].get("sampledSeconds"))
                    count = sum(map(_count, parts))
                    rows.append(Measurement(road, start, end, count, _speed(parts), after))
    warnings = [*sieve.warnings(), *places.warnings(len({(r.road, r.next_road) for r in rows}))]
    if not rows:
        raise file.error(
            "it holds no <edge> or <edgeRelation> inside an <interval>. Give the output of SUMO's "
            "edgeData, or a table with road, start, end and count."
        )
    return Observed.of(file.name, rows, warnings, may_fail=not simulated)


def _place(element: Element, places: Places) -> tuple[str, str]:
    if element.tag == "edge" and not element["id"].startswith(":"):
        return places.road(element["id"], element.line), ""
    if element.tag == "edgeRelation" and (road := places.road(element["from"], element.line)):
        after = places.turn(road, element["to"], element.line)
        return road if after else "", after
    return "", ""


def _count(element: Element) -> float:
    names = next((names for names in _COUNTS if element.get(names[0])), None)
    if (count := sum(element.number(name, 0.0) for name in names) if names else math.nan) < 0:
        raise element.error("a count must be 0 or more")
    return count


def _speed(parts: list[Element]) -> float:
    """Distance over time, on all lanes together."""
    timed = [(p.number("sampledSeconds", 1.0), p.number("speed", -1.0)) for p in parts]
    seconds = sum(time for time, speed in timed if speed >= 0)
    return sum(time * max(speed, 0) for time, speed in timed) / seconds if seconds else math.nan
