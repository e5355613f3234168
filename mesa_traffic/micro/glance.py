"""The vehicles on each road now: a cheaper look than a record, for those who steer a run."""

from typing import Any

import numpy as np

from macro.compiled.arrays import Floats, Ints
from macro.compiled.jit import kernel
from macro.compiled.tables import Table
from macro.roads.laws import QUEUE_SPEED
from mesa_traffic.micro.rows import FleetLink
from mesa_traffic.micro.scheduler import Scheduler


def glance(scheduler: Scheduler, roads: Ints, sums: Floats) -> None:
    """Add each link's agents, those that are queued, and their speeds to its road's column."""
    fleet = scheduler.fleet
    clock = np.asarray(fleet.clock)
    if clock["time"][0]:
        side, dt = clock["side"][0], float(clock["length"][0])
        old, new = fleet.positions[1 - side], fleet.positions[side]
    else:
        new, dt = scheduler.speeds(), 1.0
        old = np.zeros(len(new))
    links: Any = np.asarray(fleet.links)  # A kernel recognises a plain array far sooner.
    _add_up(links, old, new, dt, roads, sums)


@kernel
def _add_up(
    links: Table[FleetLink], old: Floats, new: Floats, dt: float, roads: Ints, sums: Floats
) -> None:
    for number, road in enumerate(roads):
        link = links[number]
        slow = QUEUE_SPEED * min(link.capacity / (link.lanes * link.critical), link.speed)
        for slot in range(link.head, link.tail if road >= 0 else 0):
            speed = max(new[slot] - old[slot], 0.0) / dt
            sums[0, road] += 1
            sums[1, road] += speed < slow
            sums[2, road] += speed
