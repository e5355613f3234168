"""A node's timing as a signal: a row of intervals, each with the turns that may go."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise

from macro.roads.stages import MIN_GREEN
from mesa_traffic.readers.draft import Entry
from mesa_traffic.readers.gmns.controls import LIGHTS, Control
from mesa_traffic.readers.gmns.movements import Movement, Pair
from mesa_traffic.readers.gmns.rings import Split
from mesa_traffic.readers.gmns.timings import Green, Timing
from mesa_traffic.readers.streets import Junction
from mesa_traffic.readers.streets.junction import PRECEDENCE
from mesa_traffic.readers.streets.plans import LOST_TIME

# A turn may go from a start to an end, under a protection. The strongest that applies holds.
_Window = tuple[float, float, str]
_STRENGTH = {"protected": 3, "": 2, "permitted": 1, "rtor": 0}


class Lights:
    """The signal of one node. `turns` has all that cars may make there, with their rows."""

    def __init__(
        self,
        junction: Junction,
        turns: Mapping[Pair, list[Movement]],
        timing: Timing,
        greens: list[Green],
    ) -> None:
        self._junction, self._timing = junction, timing
        self._shapes = {turn.pair: turn for own in junction.turns.values() for turn in own}
        self.cycle = round(max(split.end for split in timing.splits), 2)
        self.foes: dict[Pair, dict[Pair, None]] = defaultdict(dict)  # of the permitted turns
        self.unlisted: list[Pair] = []  # in no phase, although under the signal
        by_movement = defaultdict(list)
        for green in greens:
            protection = green.protection if green.protection in _STRENGTH else ""
            by_movement[green.movement].append((*_window(green.split), protection))
        listed = {
            pair: [w for row in rows for w in by_movement[row.id]] for pair, rows in turns.items()
        }
        self._windows = {pair: self._completed(pair, rows, listed) for pair, rows in turns.items()}

    def signal(self, node: str, shared: bool) -> Entry:
        """The entry of `[[signals]]`. It also fills `foes`. `shared` is for several nodes."""
        cuts = {time for windows in self._windows.values() for w in windows for time in w[:2]}
        phases: list[Entry] = []
        if shared:  # The nodes of one controller need the same phases, to change together.
            cuts |= {time for split in self._timing.splits for time in _window(split)}
        for start, end in pairwise(sorted({0.0, self.cycle, *cuts})):
            going = {
                pair: max(now, key=_STRENGTH.__getitem__)
                for pair, windows in self._windows.items()
                if (now := [kind for first, last, kind in windows if first <= start < last])
            }
            permitted = [pair for pair in going if self._gives_way(pair, going)]
            green = [pair for pair in going if pair not in permitted]
            phase = {"green": green, "permitted": permitted, "duration": round(end - start, 2)}
            phases.append(phase | self._limits(start, end) if going else phase)
        offset = round(self._timing.offset % self.cycle, 2)
        signal = {"node": node, "phases": phases, "offset": offset, "lost_time": LOST_TIME}
        return signal | {"group": self._timing.controller if shared else None}

    def _limits(self, start: float, end: float) -> Entry:
        """What keeps each ring's clearances and minimum greens, if the interval is retimed."""
        duration, shares = round(end - start, 2), []
        for split in self._timing.splits:
            first, last = _window(split)
            if last <= start < end <= round(split.end, 2):
                return {"min": duration, "max": duration}
            # A fixed-time phase has its whole green as min_green, and so states no minimum.
            phase = split.phase
            least = max(phase.least * (phase.least < phase.most), phase.crossing)
            if least and first < end and start < last:
                shares.append(1 - (split.amber - split.start - least) / (last - first))
        if not shares:
            return {}
        if duration < MIN_GREEN:  # It is where the rings are out of step.
            return {"min": duration, "max": duration}
        return {"min": min(round(duration * max(shares), 2), duration)}

    def _completed(
        self, pair: Pair, rows: list[Movement], listed: dict[Pair, list[_Window]]
    ) -> list[_Window]:
        """A turn's windows, with those that its control implies."""
        always = [(0.0, self.cycle, "rtor")]
        controls = {row.control for row in rows} - {None}
        near = (
            self._shapes[pair].kind == "near"
            if pair in self._shapes
            else any(r.type == "right" for r in rows)
        )
        on_red = always if near and Control.TURN_ON_RED in controls else []
        if listed[pair]:
            return listed[pair] + on_red
        if controls - LIGHTS:  # a slip lane
            return always
        if any(self._junction.roads[road].get("connector") for road in pair):
            return [(0.0, self.cycle, "protected")]
        self.unlisted.append(pair)
        beside = [
            w for other in listed if other[0] == pair[0] for w in listed[other] if w[2] != "rtor"
        ]
        return [(start, end, "permitted") for start, end, _ in beside] + on_red or always

    def _gives_way(self, pair: Pair, going: dict[Pair, str]) -> bool:
        if going[pair] == "protected":
            return False
        if not (turn := self._shapes.get(pair)):  # Without a map, it gives way to all who go.
            return bool(going[pair])

        def standing(other: Pair) -> tuple[bool, bool, int]:
            kind = going[other]
            return kind == "protected", kind != "rtor", -PRECEDENCE[self._shapes[other].kind]

        foes = [
            other
            for other in going
            if other in self._shapes and standing(other) > standing(pair)
            if self._junction.conflict(turn, self._shapes[other])
        ]
        if foes:
            self.foes[pair] |= dict.fromkeys(foes)
        return bool(foes)


def _window(split: Split) -> tuple[float, float]:
    """When traffic goes. Drivers use as much of the amber as they lose in starting."""
    end = min(split.amber + LOST_TIME, split.end) if split.amber > split.start else split.start
    return round(split.start, 2), round(end, 2)
