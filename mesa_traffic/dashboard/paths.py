"""Sort the vehicles by their path, to colour them."""

import numpy as np
from numpy.typing import NDArray

from macro.compiled.arrays import Ints
from macro.compiled.jit import kernel
from macro.compiled.tables import Table
from macro.roads.rows import EXIT, Leg
from mesa_traffic.micro.draws import Draws, leg_after
from mesa_traffic.micro.scheduler import Scheduler
from mesa_traffic.plots.style import PALETTE

# A path that follows turn shares round a cycle has no end, so only its start can name it.
CHOICES, HOPS = 4, 1000
_NAMED_ROADS = 4


class PathColours:
    """A colour for each path. A path keeps its colour as others turn up during the run."""

    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler
        self._numbers: dict[int, int] = {}  # by the hash of a path
        self._colours = np.zeros(0, np.uint8)  # by label
        self._first = np.zeros(0, np.int64)  # by label: the first leg when it got its colour
        self._legs = scheduler.fleet.legs
        self.names: list[str] = []  # of the first few paths

    @property
    def count(self) -> int:
        """The paths so far."""
        return len(self._numbers)

    def of(self, labels: Ints) -> NDArray[np.uint8]:
        """The colours of these agents. A turn that is still to be dealt counts as drawn."""
        scheduler = self._scheduler
        fleet, first, draws = scheduler.fleet, scheduler.roster.first_leg, scheduler.draws
        if more := len(first) - len(self._first):
            self._colours = np.append(self._colours, np.zeros(more, np.uint8))
            self._first = np.append(self._first, np.full(more, EXIT))
        if fleet.legs is not self._legs:  # Re-routing numbers the legs anew.
            self._legs, self._first[:] = fleet.legs, EXIT
        # Once turns are dealt or their shares change, any path may change on the way.
        new = labels if draws.size else labels[self._first[labels] != first[labels]]
        self._first[new] = first[new]
        codes, keys = np.zeros(len(new), np.int64), fleet.vehicles.key[new].astype(np.int64)
        roads = scheduler.layout.road_count
        _encode(fleet.legs, new.astype(np.int64), self._first[new], keys, draws, roads, codes)
        codes, examples, which = np.unique(codes, return_index=True, return_inverse=True)
        for code, label in zip(codes.tolist(), new[examples].tolist(), strict=True):
            if code not in self._numbers and self.count < len(PALETTE):
                self.names.append(_name(scheduler.path(label)))
            self._numbers.setdefault(code, self.count)
        numbers = np.array([self._numbers[code] for code in codes.tolist()], np.int64)
        self._colours[new] = numbers[which] % len(PALETTE)
        return self._colours[labels]


def _name(path: tuple[str, ...]) -> str:
    if len(path) == 1 or len(set(path)) == 1:
        return path[0]
    return " → ".join(path if len(path) <= _NAMED_ROADS else (*path[:2], "…", path[-1]))


@kernel
def _encode(
    legs: Table[Leg], labels: Ints, first: Ints, keys: Ints, draws: Draws, roads: int, codes: Ints
) -> None:
    """Hash each vehicle's roads. Short paths keep the order of their road numbers."""
    for row in range(len(labels)):
        leg, hop, choices, code = first[row], 0, 0, 0
        while leg != EXIT and choices <= CHOICES and hop < HOPS:
            if legs[leg].link < roads:
                code = (code * 1_000_003 + legs[leg].link + 1) % 8_796_093_022_151
            choices += legs[leg].fan > 1
            hop += 1
            leg = leg_after(legs, leg, keys[row], hop, draws, labels[row])
        codes[row] = code
