"""A bottleneck lets vehicles past its point at a longer headway, or not at all."""

import math

from macro.compiled.jit import inlined
from macro.roads.bottlenecks import acts_during, after_headway
from mesa_traffic.micro.drivers import extra_headway
from mesa_traffic.micro.loops import read_wait
from mesa_traffic.micro.rows import Fleet, FleetLink, Step


@inlined
def hold_at_bottlenecks(fleet: Fleet, step: Step, link: FleetLink) -> None:
    """Cut short the moves on a link that pass a bottleneck too soon."""
    active = False
    for point in fleet.bottlenecks[link.first_bottleneck : link.end_bottleneck]:
        active |= acts_during(point, step.start, step.dt)
    if active:
        limit = math.inf
        for slot in range(link.head, link.tail):
            label, new = fleet.labels[slot], min(step.new[slot], limit)
            old, new = metered(fleet, step, link, label, step.old[slot], new)
            step.old[slot], step.new[slot], limit = old, new, new


@inlined
def metered(
    fleet: Fleet, step: Step, link: FleetLink, label: int, old: float, new: float
) -> tuple[float, float]:
    """One vehicle's old and new position, after any wait at the link's bottlenecks."""
    end = step.start + step.dt
    for point in fleet.bottlenecks[link.first_bottleneck : link.end_bottleneck]:
        if not old <= point.position < new:
            continue
        speed = (new - old) / step.dt
        reached = step.start + (point.position - old) / speed
        if not point.start <= reached < point.end:
            continue
        passage = after_headway(point, fleet.schedule, max(reached, point.release), 0.0)
        passage = min(passage, point.end)
        if passage >= end:
            return old, point.position
        # Vehicles abreast pass together, and those behind wait for all of them.
        headway = link.headway + extra_headway(fleet, fleet.drivers, link, label)
        last = max(point.release, passage - (link.followed - 1) * headway)
        point.release = after_headway(point, fleet.schedule, last, headway)
        point.since, point.headway = last, headway
        read_wait(fleet, link, label, (old, point.position, step.start, passage), speed)
        new = min(new, point.position + speed * (end - passage))
        old = new - speed * step.dt
    return old, new
