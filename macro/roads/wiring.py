"""The links that the solvers move traffic over, and where each lies on the user's roads."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from macro.compiled.arrays import Flags, Floats, Ints, Numbers, spans
from macro.compiled.tables import Table, joined, table
from macro.roads.bottlenecks import schedule
from macro.roads.rows import Bottleneck, Link, Node, Obstruction
from macro.roads.rules import STREET
from macro.roads.street_rows import NONE, Streets


@dataclass
class Wiring:
    """The roads, then the origins, then any further links of streets.

    A road's own link is the one by which it is entered. Without streets it is the whole road.
    """

    links: Table[Link]
    road_count: int
    road: Ints  # by link: the road that it is part of, or NONE for an origin
    offset: Floats  # by link: where on that road it starts
    # For each road and lane use at a street node, the links that it may take in each stage.
    lanes: dict[tuple[int, int], list[list[int]]]
    streets: Streets | None  # None if there are neither movements nor signals

    @cached_property
    def is_divided(self) -> Flags:
        """By link: whether it is part of a road that ends at a street node."""
        return np.asarray((self.links.rule == STREET) & (self.road != NONE))

    @cached_property
    def ways(self) -> Flags:
        """By link: whether it is a way across a junction, which lies at the end of its road."""
        if self.streets is None:
            return np.zeros(len(self.links), bool)
        return np.asarray(self.streets.sections.turn != NONE)

    def stages(self, road: int, leg: int) -> list[list[int]]:
        """The links that a leg may take along its road, stage by stage."""
        if self.streets is None or not self.is_divided[road]:
            return [[road]]
        return self.lanes[road, int(self.streets.lane_uses[leg])]

    def nodes(self, rules: Ints) -> tuple[Table[Node], Numbers]:
        """The nodes, and their inlets: the links that carry any traffic."""
        links, nodes = self.links, table(Node, len(rules))
        used = np.flatnonzero(links.end_turn > links.first_turn)
        inlets = used[np.argsort(links.target[used], kind="stable")].astype(np.int32)
        nodes.rule = rules
        nodes.first_inlet, nodes.end_inlet = spans(links.target[inlets], len(nodes))
        return nodes, inlets

    def bottlenecks(self, incidents: Table[Obstruction]) -> tuple[Table[Bottleneck], Floats]:
        """The points and the schedule of the roads' incidents. Each acts on all lanes."""
        copies = [incidents[:0]]
        for number, incident in enumerate(incidents):
            for link in self.links_at(incident.link, incident.position):
                copies.append(copy := incidents[number : number + 1].copy())
                copy.link, copy.position = link, incident.position - self.offset[link]
        placed = joined(*copies)
        placed.position = np.minimum(placed.position, self.links.length[placed.link])
        points, changes = schedule(placed[np.lexsort((placed.position, placed.link))])
        self.links.first_bottleneck, self.links.end_bottleneck = spans(points.link, len(self.links))
        return points, changes

    def by_road(self, by_link: NDArray[Any]) -> Floats:
        """Add up the values of each road's links."""
        if len(self.lanes) == 0:
            return np.array(by_link[: self.road_count], dtype=float)
        return np.bincount(self.road + 1, by_link, self.road_count + 1)[1:].astype(float)

    def passed(self, entered: Floats, left: Floats, arrived: Floats) -> tuple[Floats, Floats]:
        """By road, the traffic that entered and left it, from those counts by link.

        A road at a street node is left by its ways, or by arriving at its end.
        """
        if len(self.lanes) == 0:
            return self.by_road(entered), self.by_road(left)
        gone = np.where(self.is_divided & ~self.ways, arrived, left)
        return self.by_road(entered - (left - gone)), self.by_road(gone)

    def metres_across(self, left: Floats) -> float:
        """The distance driven across junctions, from the traffic that left each link."""
        if self.streets is None:
            return 0.0
        turns = self.streets.sections.turn[self.ways]
        return float(left[self.ways] @ self.streets.crossings.length[turns])

    def along_roads(self, by_link: Floats) -> Floats:
        """Add up a length, such as a queue's, taking the longest of links side by side."""
        if len(self.lanes) == 0:
            return by_link[: self.road_count]
        real = (self.road != NONE) & (self.links.length > 0)
        keys = self.road[real] + 1j * self.offset[real]
        stages, stage = np.unique(keys, return_inverse=True)
        longest = np.zeros(len(stages))
        np.maximum.at(longest, stage, by_link[real])
        return np.bincount(stages.real.astype(np.int64), longest, self.road_count).astype(float)

    def links_at(self, road: int, position: float) -> list[int]:
        """The links that lie side by side at a point of a road."""
        if not self.is_divided[road]:
            return [road]
        own = np.flatnonzero((self.road == road) & (self.links.length > 0))
        starts = self.offset[own]
        return list(own[starts == starts[starts < position].max(initial=0.0)])
