"""The lane or bay in which each agent is drawn."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from macro.compiled.arrays import Floats, Ints
from macro.roads.crossings import stated_movements
from macro.roads.lanes import lane_sets
from macro.roads.layout import Layout
from macro.roads.movements import Movement
from macro.roads.street_rows import NONE
from mesa_traffic.dashboard.streets import MOST_BAYS, Streets
from mesa_traffic.micro.fleet import slots
from mesa_traffic.micro.scheduler import Scheduler

CROSSING = 255  # in place of the slot of an agent inside a junction


class Lanes:
    """Slots are counted here from the outermost bay that there could be, to fit in a byte."""

    def __init__(self, streets: Streets, movements: Sequence[Movement]) -> None:
        self._streets, self._movements = streets, movements
        self._lowest: Ints = np.zeros(0, np.int64)

    def place(self, scheduler: Scheduler, labels: Ints, along: Floats) -> tuple[Ints, Floats]:
        """Each agent's slot and share of its road. Inside a junction, its turn plus its share."""
        fleet = scheduler.fleet
        if len(self._lowest) != len(fleet.links):  # New paths may bring new links.
            self._place_links(scheduler.layout)
        link, slot = slots(fleet)
        rows = np.zeros(len(fleet.vehicles), np.int64)
        rows[fleet.labels[slot]] = np.arange(len(slot))
        link, slot = link[rows[labels]], slot[rows[labels]]
        # The model keeps no lane within a group. An agent's number in line stays as others leave.
        number = (fleet.links.left[link] + slot - fleet.links.head[link]).astype(np.int64)
        lanes = MOST_BAYS + self._lowest[link] + number % self._abreast[link]
        crossed = 1 + fleet.positions[fleet.clock[0].side, slot] / self._way_metres[link]
        inside = self._way_turn[link] != NONE
        return (
            np.where(inside, CROSSING, lanes),
            np.where(inside, self._way_turn[link] + crossed.clip(0, 0.99), along),
        )

    def _place_links(self, layout: Layout) -> None:
        """By link of the solvers: its slots or, for a way across, its turn and its length."""
        wiring = layout.wiring
        self._lowest = np.zeros(len(wiring.links), np.int64)
        self._abreast = np.array(self._streets.counts)[wiring.road]
        self._way_turn = np.full(len(wiring.links), NONE)
        self._way_metres = np.ones(len(wiring.links))
        if (streets := wiring.streets) is None:
            return
        ends = layout.turns[["link", "exit"]].tolist()
        numbers = {turn: number for number, turn in enumerate(self._streets.turns)}
        for way in np.flatnonzero(wiring.ways):
            crossing = streets.crossings[turn := streets.sections.turn[way]]
            self._way_turn[way] = numbers.get(ends[turn], NONE)
            self._way_metres[way] = max(crossing.seconds * crossing.speed, 1e-9)

        stated = stated_movements(layout.network, self._movements, layout.turns)
        sets = lane_sets(layout.links, layout.legs, layout.turns, stated)
        keys = layout.legs.link.astype(np.int64) << 32 | streets.lane_uses
        keys, examples = np.unique(keys, return_index=True)
        leg_of = dict(zip(keys.tolist(), examples.tolist(), strict=True))
        uses: dict[tuple[int, int], list[tuple[int, list[int]]]] = defaultdict(list)
        for (road, use), stages in wiring.lanes.items():
            leg = leg_of[road << 32 | use]
            turn = int(layout.legs.turn[leg])
            bay_starts = layout.links.length[road] - ((turn in stated and stated[turn].bay) or 0)
            for stage, links in enumerate(stages):
                if ends[turn] in self._streets.bays and wiring.offset[links[0]] >= bay_starts:
                    self._lowest[links], self._abreast[links] = self._streets.bays[ends[turn]], 1
                else:
                    uses[road, stage].append((int(sets[leg]), links))
        for (road, _), sharing in uses.items():
            for link in {link for _, links in sharing for link in links}:
                # A group's lanes are those that all its traffic may use, and no other.
                lanes = [
                    lane
                    for lane in range(self._streets.counts[road])
                    if all((link in links) == bool(bits >> lane & 1) for bits, links in sharing)
                ]
                if lanes:
                    self._lowest[link], self._abreast[link] = lanes[0], len(lanes)
