"""The follow-the-leader rule and the choice of turns, which both engines share."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from macro.compiled.jit import inlined
from macro.compiled.tables import Table
from macro.roads.laws import GREENSHIELDS, TRIANGULAR, Law, tabulated
from macro.roads.rows import EXIT, Leg
from mesa_traffic.micro.rows import FleetLink

# On an empty cycle a path has no end, so a driver looks at most this many drawn turns ahead.
MOST_TURNS_AHEAD = 1000


class Driving(NamedTuple):
    """What the rule needs to know of a road."""

    speed: float
    wave: float
    jam_gap: float  # ℓ on one lane


class Stretch(NamedTuple):
    """The constants of a link as Python numbers, for the agents. `FleetLink` explains them."""

    speed: float
    wave: float
    jam_gap: float
    sight: float
    length: float
    lanes: float
    pace: float
    followed: int
    has_line: bool
    law: int


AnyLink: TypeAlias = FleetLink | Stretch


def followed(lanes: Any) -> Any:
    """Which vehicle ahead is followed: the first on one lane, the m-th on up to m lanes."""
    return np.maximum(np.ceil(lanes - 1e-9), 1)


@inlined
def follow_speed(law: Law, road: Driving | AnyLink, gap: float) -> float:
    """w*(δ): v(ℓ/δ) for δ > ℓ, and 0 for vehicles that overlap. A leader's gap is infinite."""
    gap = max(gap, road.jam_gap)
    if law.kind == GREENSHIELDS:
        return road.speed * (1.0 - road.jam_gap / gap)
    if law.kind == TRIANGULAR:
        return min(road.speed, road.wave / road.jam_gap * (gap - road.jam_gap))
    return road.speed * tabulated(law, road.jam_gap / gap)


@inlined
def length_seen(here: AnyLink, road: AnyLink) -> float:
    """The length of a road that a gap passes over, in lane-metres of the driver's own road."""
    seen: float = road.length * (road.lanes / here.lanes) * (here.pace / road.pace)
    return seen


@inlined
def gap_seen(
    here: AnyLink, road: AnyLink, before: float, position: float, count: int, length: float = 1.0
) -> float:
    """The gap to the `count`-th vehicle ahead, which is at `position` on a later road.

    `before` is the way to that road. Between like roads this is `before + position`. Otherwise
    it is the gap that gives, on this road, the fraction of free speed that the later road's law
    gives. So a road takes in what it can carry, whatever the width and speed of the one before.
    `length` is the driver's L / J.
    """
    gap = before * (road.pace / here.pace) + position * (road.lanes / here.lanes)
    gap *= here.followed / count
    steeper = road.wave / road.speed / (here.wave / here.speed)
    seen: float = gap + (gap - here.jam_gap * length) * (steeper - 1.0)
    return seen


@inlined
def choose_leg(legs: Table[Leg], first: int, key: int, hop: int) -> int:
    """The leg that a vehicle takes as its `hop`-th, from the fan that starts at `first`.

    The draw is a hash of the vehicle's random key and `hop`. So the whole path is fixed at the
    start, however far ahead and in whatever order it is looked at.
    """
    if first == EXIT or legs[first].fan == 1:
        return first
    draw = _mix(key ^ _mix(hop + 1)) / 2**32
    last: int = first + legs[first].fan - 1
    for leg in range(first, last):
        draw -= legs[leg].share
        if draw < 0:
            return leg
    return last


@inlined
def _mix(value: int) -> int:
    for _ in range(3):
        value = ((value ^ (value >> 16)) * 0x45D9F3B) & 0xFFFFFFFF
    return value ^ (value >> 16)
