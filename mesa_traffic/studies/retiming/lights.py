"""Other durations and offsets in a layout that is ready, for a fraction of `time_turns`' work."""

import copy
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from macro.roads.layout import Layout
from macro.roads.movements import Movement
from macro.roads.signals import effective_green, green_shift
from macro.roads.traffic import Signal


class Lights:
    """Which turns share a light does not depend on the timing, so each light is timed once."""

    def __init__(
        self, layout: Layout, signals: Sequence[Signal], stated: Mapping[int, Movement]
    ) -> None:
        network, turns = layout.network, layout.turns
        first_plans = {signal.node: k for k, signal in enumerate(signals) if not signal.start}
        sharing = defaultdict(list)
        self._turns = np.flatnonzero(turns.cycle > 0)
        for place, turn in enumerate(turns[self._turns]):
            sharing[turn.link, turn.first_green, turn.end_green].append(place)
        self._light = np.zeros(len(self._turns), np.int64)
        self._lights = []
        for light, places in enumerate(sharing.values()):
            self._light[places], number = light, int(self._turns[places[0]])
            turn = turns[number]
            road = network.roads[turn.link]
            after = network.roads[turn.exit].id if turn.exit >= 0 else None
            plan = first_plans[road.target]
            shift = green_shift(network, signals[plan], turn, stated.get(number))
            self._lights.append((plan, road.id, after, shift))

    def timed(self, layout: Layout, signals: Sequence[Signal]) -> Layout:
        """A copy of a layout with the same turns. `signals` are in the same order as before."""
        greens: list[tuple[float, float]] = []
        rows = []
        cycles = [sum(phase.duration for phase in signal.phases) for signal in signals]
        for plan, road, after, shift in self._lights:
            own = effective_green(signals[plan], road, after, shift)
            rows.append((cycles[plan], signals[plan].offset, len(greens), len(greens) + len(own)))
            greens += own or ((0.0, 0.0),)  # The place in the table is a light's identity.
        made = copy.copy(layout)
        made.signals = signals  # from which a run that needs more turns lays them out again
        made.turns, made.greens = layout.turns.copy(), np.array(greens, float).reshape(-1, 2)
        columns = np.array(rows).reshape(-1, 4)[self._light].T
        for name, column in zip(
            ("cycle", "offset", "first_green", "end_green"), columns, strict=True
        ):
            made.turns[name][self._turns] = column
        return made
