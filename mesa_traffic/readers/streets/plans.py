"""A fixed-time plan for a junction of one node or several.

Lights stand where traffic enters the junction. The roads inside it never show red, so whoever has
entered can leave, giving way only to oncoming traffic.
"""

from collections import defaultdict, deque
from collections.abc import Container, Mapping
from dataclasses import dataclass

from macro.roads.network import DECELERATION
from mesa_traffic.readers.draft import Entry
from mesa_traffic.readers.streets.junction import (
    AHEAD,
    BEHIND,
    PRECEDENCE,
    Junction,
    Turn,
    deflection,
    kind_of,
)

# Seconds. The default of SUMO's netconvert.
CYCLE = 90.0
# Highway Capacity Manual: a queue loses 2 s in starting, and drives on for 2 s of the amber.
LOST_TIME = _AMBER_USED = 2.0
# Institute of Transportation Engineers: amber is 1 s to react and the time to brake, within the
# 3 to 6 s of the Manual on Uniform Traffic Control Devices. A second of all-red follows.
_REACTION, _LEAST_AMBER, _MOST_AMBER, _ALL_RED = 1.0, 3.0, 6.0, 1.0
# The same manual: people get 7 s to start, and walk at 3.5 ft/s across lanes of 12 ft.
_WALK, _WALK_A_LANE = 7.0, 12 / 3.5
# The traffic is unknown, so no stage is trusted to need more than twice the green of another.
_MOST_UNEVEN = 2.0
_LEAST_GREEN = 10.0

Foes = dict[Turn, list[Turn]]


@dataclass(frozen=True)
class _Passage:
    """The turns from an entry of the whole junction to an exit."""

    turns: tuple[Turn, ...]
    precedence: int


class Plan:
    """Stages in which opposite approaches go together, and far turns give way."""

    def __init__(self, junctions: Mapping[str, Junction], unlit: Container[str]) -> None:
        self._at = {road: at for at in junctions.values() for road in at.entries}
        self._group = next(iter(junctions)) if len(junctions) > 1 else None
        self._inner = {road for at in junctions.values() for road in at.exits if road in self._at}
        lit = [road for road in self._at if road not in self._inner and road not in unlit]
        self._passages = {road: self._passages_from(road) for road in lit}
        plain_road = len(junctions) == 1 and all(at.arms <= 2 for at in junctions.values())
        self.stages = [list(self._passages)] if plain_road else self._stages()
        self.foes = [self._foes(stage) for stage in self.stages]  # of each stage's permitted turns
        self._times = self._timings() if self._passages else []

    def signal(self, node: str, turns: list[tuple[str, str]]) -> Entry | None:
        """The signal of one node with these turns. None if nobody would ever wait at it."""
        free = [turn for turn in turns if turn[0] not in self._passages]
        phases: list[Entry] = []
        for stage, foes, (green, between) in zip(self.stages, self.foes, self._times, strict=False):
            yielding = {turn.pair for turn in foes}
            going = [turn for turn in turns if turn[0] in stage] + free
            phases += [
                {
                    "green": [turn for turn in going if turn not in yielding],
                    "permitted": [turn for turn in going if turn in yielding],
                    "duration": green,
                },
                {"green": free, "duration": between},
            ]
        if all(len(phase["green"]) == len(turns) for phase in phases):
            return None
        return {"node": node, "phases": phases, "lost_time": LOST_TIME, "group": self._group}

    def _passages_from(self, road: str) -> list[_Passage]:
        passages, seen = [], set()
        ways: deque[tuple[Turn, ...]] = deque((turn,) for turn in self._at[road].turns[road])
        while ways:
            way = ways.popleft()
            if (last := way[-1].next_road) in seen:
                continue
            seen.add(last)
            if last in self._inner:
                ways += [(*way, turn) for turn in self._at[last].turns[last] if turn.kind != "u"]
            else:
                kind = kind_of(sum(turn.angle for turn in way)) if way[1:] else way[0].kind
                passages.append(_Passage(way, PRECEDENCE[kind]))
        return passages

    def _weight(self, road: str) -> float:
        data = self._at[road].roads[road]
        return float(data.get("lanes", 1) * data.get("speed", 1)) or 1.0

    def _stages(self) -> list[list[str]]:
        stages: list[list[str]] = []
        for road in sorted(self._passages, key=lambda road: -self._weight(road)):
            fitting = [s for s in stages if all(self._go_together(road, other) for other in s)]
            if fitting:
                fitting[0].append(road)
            else:
                stages.append([road])
        return stages

    def _go_together(self, road: str, other: str) -> bool:
        """Whether two approaches lie on one line, and their ways ahead keep clear of each other."""
        apart = abs(deflection(self._at[road].heading(road), self._at[other].heading(other)))
        if AHEAD <= apart <= BEHIND:
            return False
        ahead = []
        for passages in (self._passages[road], self._passages[other]):
            best = min((p.precedence for p in passages), default=0) if apart < AHEAD else 0
            ahead.append([turn for p in passages if p.precedence == best for turn in p.turns])
        return not any(self._conflict(a, b) for a in ahead[0] for b in ahead[1])

    def _conflict(self, turn: Turn, other: Turn) -> bool:
        at = self._at[turn.road]
        return at is self._at[other.road] and at.conflict(turn, other)

    def _foes(self, stage: list[str]) -> Foes:
        best: dict[Turn, int] = {}
        origins = defaultdict(set)
        for road in stage:
            for passage in self._passages[road]:
                for turn in passage.turns:
                    best[turn] = min(best.get(turn, passage.precedence), passage.precedence)
                    origins[turn].add(road)
        foes = {
            turn: [
                other
                for other in best
                if best[other] < best[turn] and origins[other] != origins[turn]
                if self._conflict(turn, other)
            ]
            for turn in best
        }
        return {turn: others for turn, others in foes.items() if others}

    def _timings(self) -> list[tuple[float, float]]:
        """For each stage, the seconds in which it drives and the seconds until the next."""
        between = [self._intergreen(stage) - _AMBER_USED for stage in self.stages]
        if len(self.stages) == 1:  # The lights can only be there for people to cross.
            between[0] += round(_WALK + _WALK_A_LANE * self._lanes_to_cross())
        weights = [max(map(self._weight, stage)) for stage in self.stages]
        weights = [min(weight, _MOST_UNEVEN * min(weights)) for weight in weights]
        spare = CYCLE - sum(between)
        greens = [max(round(spare * w / sum(weights)), _LEAST_GREEN) for w in weights]
        greens[0] = max(spare - sum(greens[1:]), _LEAST_GREEN)
        return list(zip(greens, between, strict=True))

    def _intergreen(self, stage: list[str]) -> float:
        speed: float = max(self._at[road].roads[road].get("speed", 0) for road in stage)
        amber = _REACTION + speed / (2 * DECELERATION)
        return round(min(max(amber, _LEAST_AMBER), _MOST_AMBER)) + _ALL_RED

    def _lanes_to_cross(self) -> float:
        return float(sum(self._at[road].roads[road].get("lanes", 1) for road in self._passages))
