"""The turns that vehicles have taken, where their keys no longer tell.

That is so once the shares have changed, or the turns have been dealt.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from macro.compiled.arrays import Ints
from macro.compiled.jit import inlined, kernel
from macro.compiled.tables import Table
from macro.roads.rows import EXIT, Leg
from mesa_traffic.micro.rows import Fleet
from mesa_traffic.micro.rule import choose_leg

# By vehicle and hop: one more than the place of its leg in the fan, or 0 if that is not noted.
# Hop 0 is no draw, and its column has the hops up to which all are noted.
Draws: TypeAlias = NDArray[np.int16]


def no_draws() -> Draws:
    """What a run has until its shares change."""
    return np.zeros((0, 0), np.int16)


def of_some(draws: Draws, labels: Ints) -> Draws:
    """The rows of these vehicles."""
    rows = np.zeros((len(labels), draws.shape[1]), np.int16)
    rows[labels < len(draws)] = draws[labels[labels < len(draws)]]
    return rows


@inlined
def leg_after(legs: Table[Leg], leg: int, key: int, hop: int, draws: Draws, label: int) -> int:
    """A vehicle's `hop`-th leg, as it was drawn or as it would be now."""
    first: int = legs[leg].next
    if label < draws.shape[0] and hop < draws.shape[1] and draws[label, hop]:
        return first + int(draws[label, hop]) - 1
    return choose_leg(legs, first, key, hop)


def with_room(draws: Draws, rows: int, columns: int) -> Draws:
    """The same, or a copy that is at least so large."""
    if rows <= draws.shape[0] and columns <= draws.shape[1]:
        return draws
    spare = columns // 2 * (columns > draws.shape[1])
    growth = max(rows - draws.shape[0], 0), max(columns + spare - draws.shape[1], 0)
    return np.pad(draws, [(0, extra) for extra in growth])


def noted(draws: Draws, fleet: Fleet, first_legs: Ints) -> Draws:
    """With all the turns that have been drawn up to now."""
    hops = fleet.vehicles.hop.astype(np.int64)
    draws = with_room(draws, len(hops), int(hops.max(initial=0)) + 1)
    _note(fleet.legs, first_legs.astype(np.int64), fleet.vehicles.key.astype(np.int64), hops, draws)
    return draws


@kernel
def _note(legs: Table[Leg], first: Ints, keys: Ints, hops: Ints, draws: Draws) -> None:
    for label in range(len(first)):
        leg = first[label]
        for hop in range(1, 1 if draws[label, 0] == hops[label] else hops[label] + 1):
            if leg == EXIT:
                break
            after = leg_after(legs, leg, keys[label], hop, draws, label)
            draws[label, hop], leg = after - legs[leg].next + 1, after
        draws[label, 0] = hops[label]
