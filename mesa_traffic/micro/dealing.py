"""Turns dealt like cards, so that the vehicles keep to the shares to within one of them."""

import numpy as np

from macro.compiled.arrays import Floats, Ints, Numbers
from macro.compiled.jit import kernel
from macro.compiled.tables import Table
from macro.roads.rows import Leg
from macro.roads.rules import STREET
from mesa_traffic.micro.draws import Draws, with_room
from mesa_traffic.micro.rows import FleetLink, Trip
from mesa_traffic.micro.scheduler import Scheduler

_LONGEST_PAUSE = 60.0  # s


class Dealer:
    """Gives the vehicles that have just entered a road another exit in place of the drawn one.

    Roads that end at a signal or a street node are left alone: there the draw has chosen a lane.
    """

    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler
        self._owed: Floats = np.zeros(0)  # by leg: the vehicles that it is short of its share
        self.rewire()

    def rewire(self) -> None:
        """Find the roads and their fans, among legs that may have grown."""
        layout, legs = self._scheduler.layout, self._scheduler.fleet.legs
        self._fans: Ints = np.full(len(legs), -1)  # by leg: the first of its fan
        for leg in np.flatnonzero(legs.fan > 1).tolist():
            if self._fans[leg] < 0:
                self._fans[leg : leg + legs.fan[leg]] = leg
        self._owed = np.pad(self._owed, (0, len(legs) - len(self._owed)))
        roads = np.setdiff1d(legs.link[legs.fan > 1], layout.turns.link[layout.turns.cycle > 0])
        self._roads: Ints = roads[layout.links.rule[roads] != STREET].astype(np.int64)
        links = layout.links[self._roads]
        # Nobody should cross a road between two deals.
        quickest = (links.length / links.speed).min(initial=_LONGEST_PAUSE)
        self.pause = max(0.8 * float(quickest), 1.0)

    def deal(self) -> None:
        """Settle the turns of all who have entered a road since the last deal."""
        scheduler, columns = self._scheduler, 1
        fleet = scheduler.fleet
        if len(fleet.legs) != len(self._fans):
            self.rewire()
        tables = fleet.links, fleet.labels, fleet.vehicles, fleet.legs
        while columns:
            scheduler.draws = with_room(scheduler.draws, len(fleet.vehicles), columns)
            columns = _deal(*tables, self._roads, self._fans, self._owed, scheduler.draws)


@kernel
def _deal(
    links: Table[FleetLink],
    labels: Numbers,
    vehicles: Table[Trip],
    legs: Table[Leg],
    roads: Ints,
    fans: Ints,
    owed: Floats,
    draws: Draws,
) -> int:
    """Return 0, or the columns that `draws` must have before the deal can go on."""
    for road in roads:
        for label in labels[links[road].head : links[road].tail]:
            vehicle = vehicles[label]
            first = fans[vehicle.leg]
            if first < 0 or vehicle.hop == 0:
                continue
            if vehicle.hop >= draws.shape[1]:
                return int(vehicle.hop) + 1
            if draws[label, vehicle.hop]:
                continue
            chosen = -1
            for leg in range(first, first + legs[first].fan):
                owed[leg] += legs[leg].share
                if legs[leg].share > 1e-12 and (chosen < 0 or owed[leg] > owed[chosen]):
                    chosen = leg
            owed[chosen] -= 1.0
            vehicle.leg, draws[label, vehicle.hop] = chosen, chosen - first + 1
    return 0
