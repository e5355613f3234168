"""Where the links of a layout lie in a widened copy of it.

More turns only ever divide a lane group, lengthwise or across, into groups that carry all that it
did. So its traffic can stay where it is.
"""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from macro.compiled.arrays import Floats, Ints
from macro.compiled.tables import Row, Table
from macro.roads.layout import Layout
from macro.roads.street_rows import NONE, Streets
from macro.roads.wiring import Wiring


class Refinement:
    """`parts` has, for each old link, the new ones in the order in which they begin."""

    def __init__(self, old: Layout, new: Layout) -> None:
        self.old, self.new = old, new
        self.turns = new.turn_numbers(old.turns.link, old.turns.exit)  # by old turn
        self.parts = [[link] for link in range(len(old.wiring.links))]
        if old.wiring.lanes:
            self._divide_lanes()
        # By old link: the new one that takes over its counts.
        self.heirs = np.array([links[-1] for links in self.parts], dtype=np.int64)

    def gathered(self, by_link: NDArray[np.generic]) -> Floats:
        """The old links' counts, each at its heir."""
        return np.bincount(self.heirs, by_link, len(self.new.wiring.links)).astype(float)

    def by_turn(self, values: NDArray[np.generic]) -> Floats:
        """The old turns' counts, by new turn."""
        return np.bincount(self.turns, values, len(self.new.turns)).astype(float)

    def hand_down(self, old: Table[Row], new: Table[Row], *columns: str) -> None:
        """Copy columns of a table by link from each link to all its parts."""
        parent = np.repeat(np.arange(len(self.parts)), list(map(len, self.parts)))
        parts = np.concatenate(self.parts)
        for name in columns:
            new[name][parts] = old[name][parent]

    def hand_down_streets(self, old: Streets, new: Streets) -> None:
        """Copy what the street rule remembers."""
        self.hand_down(old.sections, new.sections, *_OF_SECTIONS)
        for name in ("flow", "counted", "blocks_until"):
            new.crossings[name][self.turns] = old.crossings[name]

    def _divide_lanes(self) -> None:
        old, new = self.old.wiring, self.new.wiring
        before = self._uses_before()
        groups: dict[tuple[int, frozenset[int]], list[int]] = defaultdict(list)
        for link, uses in _users(new).items():
            road = int(new.road[link])
            kept = frozenset(before[road, use] for use in uses if (road, use) in before)
            groups[road, kept].append(link)
        middles, ends = new.offset + new.links.length / 2, old.offset + old.links.length
        old_ways, new_ways = _ways(old), _ways(new)
        for link, uses in _users(old).items():
            alike = groups[int(old.road[link]), frozenset(uses)]
            within = (k for k in alike if old.offset[link] < middles[k] < ends[link])
            parts = self.parts[link] = sorted(within, key=lambda k: (new.offset[k], k))
            for turn, way in old_ways.get(link, {}).items():
                self.parts[way] = [new_ways[k][self.turns[turn]] for k in parts if k in new_ways]

    def _uses_before(self) -> dict[tuple[int, int], int]:
        """By road and lane use: the number that the use had."""
        old, new = self.old, self.new
        assert old.wiring.streets is not None and new.wiring.streets is not None
        spare = np.flatnonzero(old.spare_uses != NONE)
        rows = np.column_stack(
            [
                np.append(old.legs.link, old.turns.link[spare]),
                np.append(new.wiring.streets.lane_uses, new.spare_uses[self.turns[spare]]),
                np.append(old.wiring.streets.lane_uses, old.spare_uses[spare]),
            ]
        )
        return {(road, now): then for road, now, then in np.unique(rows, axis=0).tolist()}


_OF_SECTIONS = (
    "stopped",
    "standing_since",
    "longest_queue",
    "assessed",
    "rate",
    "free_from",
    "wait",
    "halting",
    "credit",
    "credited",
)


def _users(wiring: Wiring) -> dict[int, set[int]]:
    """The lane uses of each lane group."""
    users = defaultdict(set)
    for (_, use), stages in wiring.lanes.items():
        for links in stages:
            for link in links:
                users[link].add(use)
    return users


def _ways(wiring: Wiring) -> dict[int, dict[int, int]]:
    """By lane group at a line and by turn: the way across."""
    streets = wiring.streets
    assert streets is not None
    sections, branches = streets.sections, streets.branches
    links = np.repeat(np.arange(len(sections)), sections.end_branch - sections.first_branch)
    ways: dict[int, dict[int, int]] = defaultdict(dict)
    taken = sections.at_line[links] & (branches.end_choice > branches.first_choice)
    choices: Ints = streets.choices[branches.first_choice[taken]]
    for link, turn, way in np.column_stack([links[taken], branches.turn[taken], choices]).tolist():
        ways[link][turn] = way
    return dict(ways)
