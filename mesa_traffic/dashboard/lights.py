"""What the signals show, road by road and turn by turn."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from macro.roads.rows import EXIT
from macro.roads.stages import GREEN, PERMITTED, RED, right_of
from macro.roads.traffic import Phase, Stream, all_day
from mesa_traffic.simulation.plan import Plan

UNLIT = 3  # after RED, PERMITTED and GREEN


class Lights:
    """One light for each of the `approaches`, then one for each of the given turns.

    A turn's light is its right of way. A road's is PERMITTED if only some of its turns may go.
    """

    def __init__(self, plan: Plan, turns: Sequence[tuple[int, int]] = ()) -> None:
        roads, taken = plan.network.roads, plan.layout.turns
        signals = {signal.node: signal for signal in all_day(plan.scenario.signals)}
        self.approaches = [k for k, road in enumerate(roads) if road.target in signals]
        self._turns: dict[str, set[Stream]] = defaultdict(set)  # by road: those taken or named
        for road, after in taken[taken.exit != EXIT][["link", "exit"]].tolist():
            if road < len(roads) and roads[road].target in signals:
                self._turns[roads[road].id].add((roads[road].id, roads[after].id))
        for phase in (phase for signal in signals.values() for phase in signal.phases):
            for stream in (*phase.green, *phase.permitted):
                if isinstance(stream, tuple):
                    self._turns[stream[0]].add(stream)
        lit: list[tuple[int, Stream]] = [(road, roads[road].id) for road in self.approaches]
        lit += [(road, (roads[road].id, roads[after].id)) for road, after in turns]
        self._at: dict[str, dict[int, Stream]] = defaultdict(dict)
        for place, (road, stream) in enumerate(lit):
            self._at[roads[road].target][place] = stream
        self._count = len(lit)
        self._known: dict[tuple[str, Phase], tuple[list[int], list[int]]] = {}

    def shown(self, phases: Mapping[str, Phase]) -> NDArray[np.uint8]:
        """The lights while each node shows a phase."""
        lights = np.full(self._count, UNLIT, np.uint8)
        for node, phase in phases.items():
            if not (known := self._known.get((node, phase))):
                states = [self._light(phase, stream) for stream in self._at[node].values()]
                known = self._known[node, phase] = list(self._at[node]), states
            lights[known[0]] = known[1]
        return lights

    def _light(self, phase: Phase, stream: Stream) -> int:
        if isinstance(stream, tuple):
            return right_of(phase, stream)
        going = [right_of(phase, turn) != RED for turn in self._turns[stream] or [stream]]
        return GREEN if all(going) else PERMITTED if any(going) else RED
