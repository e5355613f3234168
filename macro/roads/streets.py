"""Divide the roads at street nodes into lane groups, and join them by ways across."""

from collections.abc import Mapping

import numpy as np

from macro.compiled.arrays import Flags, Ints, Numbers, places, spans
from macro.compiled.tables import Table, joined, table
from macro.roads.lanes import LaneUse, Stage, lane_sets, stages, whole_lanes
from macro.roads.movements import Movement
from macro.roads.rows import EXIT, Leg, Link, Turn
from macro.roads.rules import STREET
from macro.roads.street_rows import NONE, Branch, Crossing, Foe, Section, Streets
from macro.roads.wiring import Wiring


class StreetBuilder:
    """Makes the wiring of a network with streets. `roads` are its roads and origins.

    Each `spare` turn gets a lane use with all its lanes, which may lead to any on the next road.
    """

    def __init__(
        self,
        roads: Table[Link],
        road_count: int,
        legs: Table[Leg],
        turns: Table[Turn],
        stated: Mapping[int, Movement],
        spare: Ints,
    ) -> None:
        self._roads, self._road_count, self._turns = roads, road_count, turns
        self._exits: list[int] = turns.exit.tolist()
        further = table(Leg, len(spare))
        further.link, further.turn, further.next = turns.link[spare], spare, EXIT
        uses, self._uses = _lane_uses(roads, joined(legs, further), turns, stated)
        self._lane_uses, self.spare_uses = uses[: len(legs)], uses[len(legs) :]
        self._next_uses = _next_uses(legs, self._lane_uses)
        for turn, use in zip(spare.tolist(), self.spare_uses.tolist(), strict=True):
            onward = self._uses.get(self._exits[turn], ())
            self._next_uses[int(turns[turn].link), use] = list(range(len(onward)))
        # By link. Each starts as a copy of the road that it is part of.
        self._road = list(range(len(roads)))
        self._start, self._length = [0.0] * len(roads), roads.length.tolist()
        self._share = [1.0] * len(roads)  # of the road's lanes
        self._way_turn: dict[int, int] = {}
        self._at_line: list[int] = []
        self._shared: list[int] = []  # the ways from lanes that other traffic uses too
        self._entries: list[int] = []  # roads whose own link only leads to their lanes
        self._onward: dict[int, list[list[int] | None]] = {}  # the choices of each lane use
        self._lanes: dict[tuple[int, int], list[list[int]]] = {}
        counts = whole_lanes(roads).tolist()
        for road, own in self._uses.items():
            if roads[road].rule == STREET and road < road_count:
                self._add_lanes(road, stages(self._length[road], counts[road], own), counts[road])
            elif roads[road].rule == STREET:
                self._onward[road] = [[self._exits[use.turn]] for use in own]
        for link in self._at_line:
            self._add_ways(link)

    def wiring(
        self,
        crossings: Table[Crossing],
        foes: Table[Foe],
        rules: Ints,
        surveyed: Flags,
        jam_spacing: float,
    ) -> Wiring:
        """The tables. `rules` and `surveyed` are by node."""
        road = np.array(self._road)
        links, sections = joined(self._roads[road]), table(Section, len(road))
        links.length = np.array(self._length)
        for name in ("lanes", "capacity", "width", "priority"):
            links[name] *= self._share
        origins = slice(self._road_count, len(self._roads))
        ways = np.array(list(self._way_turn), dtype=np.int64)
        sections.lanes, sections.abreast = links.lanes, np.ceil(links.lanes - 1e-9).clip(1)
        sections.turn[:], sections.assessed, sections.standing_since = NONE, -1.0, np.inf
        sections.turn[ways] = list(self._way_turn.values())
        sections.at_line[self._at_line], sections.surveyed = True, surveyed[links.target]
        sections.surveyed[origins] = False
        sections.minor[ways] = crossings.follow_up[sections.turn[ways]] > 0
        at_line = crossings.waiting_places[sections.turn[ways]] == 0
        sections.holds_line[ways] = sections.minor[ways] & at_line & np.isin(ways, self._shared)
        signalised = self._turns.cycle[sections.turn[ways]] > 0
        sections.keeps_clear[ways] = signalised & (crossings.length[sections.turn[ways]] > 0)
        sections.credit[ways] = np.inf
        sections.minor[origins] = sections.ends_leg[origins] = sections.ends_leg[ways] = True
        links.speed[ways] = crossings.speed[sections.turn[ways]]
        # Where ways lead straight into a road's lanes, only its origin uses its own link. That
        # link then ends at the same node as they do, so that one node feeds those lanes.
        entries = np.array(self._entries, dtype=np.int64)
        sections.patient[entries] = True
        entries = entries[rules[links.source[entries]] == STREET]
        links.target[entries], sections.minor[entries] = links.source[entries], True
        branches, choices = self._branches(sections, crossings)
        streets = Streets(
            sections, branches, choices, self._lane_uses, crossings, foes, jam_spacing
        )
        road[origins] = NONE
        return Wiring(links, self._road_count, road, np.array(self._start), self._lanes, streets)

    def _new_link(self, road: int, start: float, length: float, share: float) -> int:
        self._road.append(road)
        self._start.append(start)
        self._length.append(length)
        self._share.append(share)
        return len(self._road) - 1

    def _add_lanes(self, road: int, made: list[Stage], count: int) -> None:
        uses = range(len(self._uses[road]))
        before = {road: tuple(uses)}  # the links of the stage before, with their lane uses
        for number, (start, end, groups) in enumerate(made):
            if number == 0 and len(groups) == 1:
                self._length[road], self._share[road] = end, groups[0].lanes / count
                links = before
            else:
                if number == 0:
                    self._length[road] = 0.0
                    self._entries.append(road)
                links = {
                    self._new_link(road, start, end - start, lanes / count): users
                    for lanes, users in groups
                }
            for use in uses:
                own = [link for link, users in links.items() if use in users]
                self._lanes.setdefault((road, use), []).append(own)
            if links is not before:
                for link, users in before.items():
                    onward = (self._lanes[road, use][-1] if use in users else None for use in uses)
                    self._onward[link] = list(onward)
            before = links
        for link, users in before.items():
            self._onward[link] = [[] if use in users else None for use in uses]
            self._at_line.append(link)

    def _add_ways(self, link: int) -> None:
        road, ways = self._road[link], dict[int, int]()
        carried = [
            (k, choices) for k, choices in enumerate(self._onward[link]) if choices is not None
        ]
        for number, choices in carried:
            turn = self._uses[road][number].turn
            if (after := self._exits[turn]) == EXIT:
                continue
            if turn not in ways:
                ways[turn] = self._new_link(road, self._roads[road].length, 0.0, self._share[link])
                self._way_turn[ways[turn]] = turn
                self._onward[ways[turn]] = [None] * len(self._uses[after])
            choices.append(ways[turn])
            for use in self._next_uses[road, number]:
                self._onward[ways[turn]][use] = self._lanes.get((after, use), [[after]])[0]
        if len({self._uses[road][number].turn for number, _ in carried}) > 1:
            self._shared += ways.values()

    def _branches(
        self, sections: Table[Section], crossings: Table[Crossing]
    ) -> tuple[Table[Branch], Numbers]:
        links, turns, counts, choices = [], [], [], list[int]()
        for link in sorted(self._onward):
            way_turn = self._way_turn.get(link)
            road = self._road[link] if way_turn is None else self._exits[way_turn]
            for use, own in zip(self._uses[road], self._onward[link], strict=True):
                links.append(link)
                turns.append(use.turn)
                counts.append(len(own or ()))
                choices += own or ()
        branches, link_of = table(Branch, len(links)), np.array(links, dtype=np.int64)
        branches.turn, branches.end_choice = np.array(turns), np.cumsum(counts)
        branches.first_choice = branches.end_choice - counts
        turning = crossings.slowness[branches.turn]
        branches.slowness = np.where(sections.at_line[link_of], turning, 1.0)
        sections.first_branch, sections.end_branch = spans(link_of, len(sections))
        return branches, np.array(choices, dtype=np.int32)


def _lane_uses(
    roads: Table[Link], legs: Table[Leg], turns: Table[Turn], stated: Mapping[int, Movement]
) -> tuple[Numbers, dict[int, list[LaneUse]]]:
    """Each leg's number among its road's lane uses, and those uses by road."""
    sets, kind = np.unique(lane_sets(roads, legs, turns, stated), return_inverse=True)
    # The lanes of a road that ends at no street node are all alike, whatever the turn.
    turn = np.where(roads.rule[legs.link] == STREET, legs.turn, roads.first_turn[legs.link])
    keys, use = np.unique(turn.astype(np.int64) * len(sets) + kind, return_inverse=True)
    turn, lanes = keys // max(len(sets), 1), sets[keys % max(len(sets), 1)]
    uses: dict[int, list[LaneUse]] = {}
    for road, number, bits in zip(
        turns.link[turn].tolist(), turn.tolist(), lanes.tolist(), strict=True
    ):
        bay = stated[number].bay if number in stated else None
        uses.setdefault(road, []).append(LaneUse(number, bits, bay or 0.0))
    first, _ = spans(turns.link[turn], len(roads))
    return (use - first[legs.link]).astype(np.int32), uses


def _next_uses(legs: Table[Leg], lane_uses: Numbers) -> dict[tuple[int, int], list[int]]:
    """For each road and lane use, the lane uses that its traffic has on the next road."""
    going = np.flatnonzero(legs.next != EXIT)
    sizes = legs.fan[legs.next[going]]
    leg = np.repeat(going, sizes)
    count = int(lane_uses.max(initial=0)) + 1
    keys = (legs.link[leg].astype(np.int64) * count + lane_uses[leg]) * count
    found: dict[tuple[int, int], list[int]] = {}
    for key in np.unique(keys + lane_uses[legs.next[leg] + places(sizes)]).tolist():
        found.setdefault(divmod(key // count, count), []).append(key % count)
    return found
