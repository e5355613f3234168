"""SUMO's rerouters: which edges and lanes they close, when, and to whom."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

from macro.errors import listing
from mesa_traffic.readers.draft import Draft
from mesa_traffic.readers.markup import Element
from mesa_traffic.readers.sumo.config import Config
from mesa_traffic.readers.sumo.contents import with_file
from mesa_traffic.readers.sumo.known import report_unknown
from mesa_traffic.readers.sumo.permissions import CARS, admits
from mesa_traffic.readers.values import truth


@dataclass(frozen=True)
class Closure:
    """Edges that are closed for a time, which is counted from the begin time."""

    start: float
    end: float
    signs: frozenset[str]  # the edges on which drivers learn of it
    share: float  # of the drivers who heed them
    edges: Mapping[str, Element]  # each with the element that says who may still pass

    def avoided(self, vehicle_class: str) -> frozenset[str]:
        """The edges that a class goes round if it can."""
        advised = (edge for edge, rule in self.edges.items() if not _binds(rule))
        return self.barred(vehicle_class).union(advised)

    def barred(self, vehicle_class: str) -> frozenset[str]:
        """The edges that a class cannot enter at all."""
        return frozenset(e for e, rule in self.edges.items() if not admits(rule, {vehicle_class}))


def read_closures(
    rerouters: list[Element], lanes: Mapping[str, list[Element]], config: Config, draft: Draft
) -> list[Closure]:
    """The closures of whole edges. One of only some lanes becomes an incident."""
    closures = []
    for rerouter in (part for part in rerouters if not truth(part.get("off"))):
        signs = frozenset(rerouter.get("edges").replace(";", " ").split())
        share = min(max(rerouter.number("probability", 1.0), 0.0), 1.0)
        for interval in with_file(rerouter, "interval"):
            report_unknown(interval, draft)
            start, end = interval.time("begin", 0.0), interval.time("end", math.inf)
            if max(start, config.begin) >= min(end, config.end):
                continue
            period = max(start - config.begin, 0.0), end - config.begin
            edges = {part["id"]: part for part in interval.all("closingReroute")}
            for edge, rules in _closed_lanes(interval, lanes).items():
                if len(rules) == len(lanes[edge]):
                    edges[edge] = next(iter(rules.values()))
                else:
                    add_incident(edge, 1 - len(rules) / len(lanes[edge]), period, draft)
            if edges := {edge: rule for edge, rule in edges.items() if edge in lanes}:
                closures.append(Closure(*period, signs, share, edges))
    if closed := dict.fromkeys(edge for closure in closures for edge in closure.edges):
        draft.assumed.append(
            f"Rerouters close {listing(closed, 3)}. The vehicles of route files take detours that "
            "are chosen before the run, by free-flow times. Other demand, re-routing and assign "
            "avoid such a road only if it is closed throughout and those vehicles all keep off it."
        )
    return closures


def add_incident(road: str, factor: float, period: tuple[float, float], draft: Draft) -> None:
    """Let only a part of a road's capacity into it for a time."""
    start, end = period
    incident = {"road": road, "capacity_factor": factor, "position": 0.0, "start": start}
    incident |= {"end": end} if end < math.inf else {}
    if incident not in (incidents := draft.settings.setdefault("incidents", [])):
        incidents.append(incident)


def _closed_lanes(
    interval: Element, lanes: Mapping[str, list[Element]]
) -> dict[str, dict[str, Element]]:
    """The lanes of each road that an interval closes to cars."""
    closed: dict[str, dict[str, Element]] = defaultdict(dict)
    for stated in interval.all("closingLaneReroute"):
        rule = stated if _binds(stated) else replace(stated, attributes={"allow": "authority"})
        name = stated["id"]
        edge = name.rpartition("_")[0]
        if not admits(rule, CARS) and any(lane.get("id") == name for lane in lanes.get(edge, ())):
            closed[edge][name] = rule
    return closed


def _binds(rule: Element) -> bool:
    return bool(rule.get("allow") or rule.get("disallow"))
