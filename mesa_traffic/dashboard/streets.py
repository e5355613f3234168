"""Where movements and bays lie across a road, for a map that is zoomed in.

A *slot* is a lane's number from the kerb. Bays have the slots beyond the lanes, on either side.
"""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from macro.compiled.arrays import Floats
from macro.roads.movements import MOST_LANES, Movement, lane_count
from macro.roads.rows import EXIT
from macro.roads.rules import STREET
from mesa_traffic.simulation.plan import Plan

MOST_BAYS = 16  # on one side
NO_SIGN, GIVE_WAY, STOP = range(3)


class Streets:
    """The turns at street nodes. `headings` has each road's angle at its start and its end."""

    def __init__(self, plan: Plan, headings: Floats) -> None:
        network, layout = plan.network, plan.layout
        self.counts = [min(lane_count(lanes), MOST_LANES) for lanes in network.links.lanes.tolist()]
        stated = {
            (network.index[m.road], network.index[m.next_road]): m for m in plan.scenario.turns
        }
        inner = layout.turns[(layout.turns.link < layout.road_count) & (layout.turns.exit != EXIT)]
        taken = inner[layout.links.rule[inner.link] == STREET][["link", "exit"]].tolist()
        self.turns: list[tuple[int, int]] = sorted({*stated, *taken})
        self._movements = [stated.get(turn, Movement("", "")) for turn in self.turns]
        roads, exits = np.array(self.turns, np.int64).reshape(-1, 2).T
        # To the left is positive.
        angles = np.angle(np.exp(1j * (headings[exits, 0] - headings[roads, 1])))
        self.hand = self._hand(angles)
        # Away from the kerb is positive, as every U-turn is.
        self._bends: Floats = np.where(np.abs(angles) > 3, np.pi, self.hand * angles)
        self.bays = self._bay_slots()

    def arrays(self) -> dict[str, NDArray[np.float32]]:
        """A row for each turn, with the columns that streets.js names."""
        rows = []
        for turn, movement, bend in zip(self.turns, self._movements, self._bends, strict=True):
            lanes = movement.lanes or (0, self.counts[turn[0]] - 1)
            lanes = (self.bays[turn],) if movement.bay else lanes
            sign = STOP if movement.stop else GIVE_WAY if movement.gives_way_to else NO_SIGN
            rows.append((*turn, min(lanes), max(lanes), movement.bay or 0, bend, sign))
        return {"movements": np.array(rows, np.float32).ravel()}

    def _hand(self, angles: Floats) -> int:
        """1 if traffic keeps right. It keeps left if the kerb lanes turn left."""
        votes = sum(
            angle * (np.mean(movement.lanes) - (self.counts[road] - 1) / 2)
            for (road, _), movement, angle in zip(self.turns, self._movements, angles, strict=True)
            if movement.lanes and abs(angle) < 2.6
        )
        return -1 if votes < 0 else 1

    def _bay_slots(self) -> dict[tuple[int, int], int]:
        """The sharper a turn, the further out its bay lies."""
        found, made = {}, defaultdict[tuple[int, bool], int](int)
        for k in np.argsort(np.abs(self._bends)).tolist():
            if not (movement := self._movements[k]).bay:
                continue
            road = self.turns[k][0]
            count = self.counts[road]
            at_kerb, at_middle = (not movement.lanes or n in movement.lanes for n in (0, count - 1))
            outer = bool(self._bends[k] < 0) if at_kerb == at_middle else at_kerb
            made[road, outer] += 1
            rank = min(made[road, outer], MOST_BAYS)
            found[self.turns[k]] = -rank if outer else count - 1 + rank
        return found
