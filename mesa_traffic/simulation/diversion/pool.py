"""All the legs that one scale has had. They keep their numbers, and none is made twice."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from macro.compiled.arrays import Ints, Numbers, places
from macro.compiled.jit import inlined, kernel
from macro.compiled.tables import Table, table
from macro.roads.layout import Layout
from macro.roads.rows import EXIT, Leg

_FREE = -1


class Shelf(NamedTuple):
    """The legs with room for more, and a hash table that finds them."""

    legs: Table[Leg]
    goals: Numbers  # by leg; 0 if its traffic does not re-route
    slots: Numbers
    used: Ints  # one number: the legs so far


class Pool:
    """It begins with the legs of a layout."""

    def __init__(self, layout: Layout) -> None:
        count = len(layout.legs)
        goals = layout.routes.goals.astype(np.int32)
        self.shelf = Shelf(layout.legs, goals, np.zeros(0, "i4"), np.array([count]))
        self._network, self._fans = layout.network, dict(layout.routes.fans)
        self.reserve(1)

    def __len__(self) -> int:
        return int(self.shelf.used[0])

    @property
    def legs(self) -> Table[Leg]:
        """A view of the legs so far."""
        return self.shelf.legs[: len(self)]

    @property
    def goals(self) -> Numbers:
        """By leg."""
        return self.shelf.goals[: len(self)]

    def reserve(self, more: int) -> Shelf:
        """The tables, with room for so many more legs."""
        if (count := len(self)) + more > len(self.shelf.legs):
            size = 1 << (count + more).bit_length()
            legs, goals = table(Leg, size), np.zeros(size, np.int32)
            legs[:count], goals[:count] = self.legs, self.goals
            self.shelf = Shelf(legs, goals, np.full(2 * size, _FREE, np.int32), self.shelf.used)
            _index(self.shelf)
        return self.shelf

    def chain(self, links: Sequence[int], kind: int, goal: int = 0, tail: int = EXIT) -> int:
        """The first leg of a path over these links, which goes on with the leg `tail`."""
        shelf = self.reserve(len(links))
        return int(_chain(shelf, np.array(links, dtype=np.int64), tail, kind, goal))

    def fan(self, road: int, kind: int) -> int:
        """The first leg on a road of a class that follows the turn shares."""
        made, wanted = list[tuple[int, int]](), [road]
        while wanted:
            here = wanted.pop()
            if (here, kind) not in self._fans:
                shares = self._network.shares(here, kind) or {EXIT: 1.0}
                first = self._fans[here, kind] = len(self)
                self.reserve(len(shares)).used[0] += len(shares)
                legs = self.legs[first:]
                legs.link, legs.kind, legs.fan, legs.drawn = here, kind, len(shares), True
                legs.share = list(shares.values())
                made += enumerate(shares, start=first)
                wanted += shares.keys() - {EXIT}
        for leg, after in made:
            self.shelf.legs[leg].next = EXIT if after == EXIT else self._fans[after, kind]
        return self._fans[road, kind]

    def with_all_after(self, first: Ints) -> Ints:
        """The fans that begin with these legs and all that follow them, in order."""
        reached, legs = np.zeros(len(self) + 1, bool), self.legs
        reached[EXIT], following, fan = True, legs.next, legs.fan
        while len(first := np.unique(first[~reached[first]])):
            whole = np.repeat(first, fan[first]) + places(fan[first])
            reached[whole], first = True, following[whole]
        return np.flatnonzero(reached[:EXIT])


@inlined
def leg_of(shelf: Shelf, link: int, following: int, kind: int, goal: int) -> int:
    """The leg on a link that goes on with another. It is made if there is none."""
    slot = _slot_of(shelf, link, following, kind, goal)
    if shelf.slots[slot] == _FREE:
        number = shelf.slots[slot] = shelf.used[0]
        shelf.used[0] += 1
        leg, shelf.goals[number] = shelf.legs[number], goal
        leg.link, leg.next, leg.kind, leg.share, leg.fan = link, following, kind, 1.0, 1
    found: int = shelf.slots[slot]
    return found


@inlined
def _slot_of(shelf: Shelf, link: int, following: int, kind: int, goal: int) -> int:
    """Where such a leg is entered, or would be."""
    mixed = (link * 40_503 + following * 1_000_003 + (goal * 31 + kind) * 7_919) & 0x7FFFFFFF
    mask = len(shelf.slots) - 1
    slot = (mixed * 0x9E3779B1 >> 24) & mask
    while shelf.slots[slot] != _FREE:
        leg, own_goal = shelf.legs[shelf.slots[slot]], shelf.goals[shelf.slots[slot]]
        if leg.link == link and leg.next == following and leg.kind == kind and own_goal == goal:
            break
        slot = (slot + 1) & mask
    return slot


@kernel
def _index(shelf: Shelf) -> None:
    for number in range(shelf.used[0]):
        leg, goal = shelf.legs[number], int(shelf.goals[number])
        if not leg.drawn:
            shelf.slots[_slot_of(shelf, int(leg.link), int(leg.next), int(leg.kind), goal)] = number


@kernel
def _chain(shelf: Shelf, links: Ints, tail: int, kind: int, goal: int) -> int:
    for place in range(len(links) - 1, -1, -1):
        tail = leg_of(shelf, links[place], tail, kind, goal)
    return tail
