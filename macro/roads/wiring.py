"""The links that the solvers move traffic over, and where each lies on the user's roads."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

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

    @cached_property
    def are_lanes(self) -> Flags:
        """By link: whether it is a lane group, from which only arriving leaves the road."""
        return self.is_divided & ~self.ways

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
        return cast(Floats, np.bincount(self._bins, by_link)[: self.road_count])

    def passed(self, entered: Floats, left: Floats, arrived: Floats) -> tuple[Floats, Floats]:
        """By road, the traffic that entered and left it, from those counts by link.

        A road at a street node is left by its ways, or by arriving at its end.
        """
        if len(self.lanes) == 0:
            return self.by_road(entered), self.by_road(left)
        gone = np.where(self.are_lanes, arrived, left)
        return self.by_road(entered - (left - gone)), self.by_road(gone)

    def metres_across(self, left: Floats) -> float:
        """The distance driven across junctions, from the traffic that left each link."""
        return float(left[self.ways] @ self.way_lengths)

    def along_roads(self, by_link: Floats) -> Floats:
        """Add up a length, such as a queue's, taking the longest of links side by side."""
        if len(self.lanes) == 0:
            return by_link[: self.road_count]
        links, firsts, roads = self.side_by_side
        longest = np.maximum.reduceat(by_link[links], firsts)
        return cast(Floats, np.bincount(roads, longest, self.road_count))

    def links_at(self, road: int, position: float) -> list[int]:
        """The links that lie side by side at a point of a road."""
        if not self.is_divided[road]:
            return [road]
        own = np.flatnonzero((self.road == road) & (self.links.length > 0))
        starts = self.offset[own]
        return list(own[starts == starts[starts < position].max(initial=0.0)])

    # Every record needs the rest, so they are kept.
    @cached_property
    def _bins(self) -> Ints:
        """By link: its road, or for an origin a number beyond the roads."""
        return np.where(self.road == NONE, self.road_count, self.road)

    @cached_property
    def way_lengths(self) -> Floats:
        """The metres across the junction, for each of the `ways`."""
        if (streets := self.streets) is None:
            return np.zeros(0)
        return np.asarray(streets.crossings.length[streets.sections.turn[self.ways]])

    @cached_property
    def side_by_side(self) -> tuple[Ints, Ints, Ints]:
        """The links that cover some road, stage by stage; where each stage starts; and its road."""
        real = np.flatnonzero((self.road != NONE) & (self.links.length > 0))
        links = real[np.lexsort((self.offset[real], self.road[real]))]
        roads, offsets = self.road[links], self.offset[links]
        firsts = np.flatnonzero(np.diff(roads, prepend=NONE) | (np.diff(offsets, prepend=0) > 0))
        return links, firsts, roads[firsts]
