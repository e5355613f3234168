"""The tables of the packet scheme. The units are those of `macro.roads.rows`.

Only links that some traffic takes have rows here, and they and their turns have numbers of their
own. What every step needs stands apart from the rest, so that it stays in the processor's cache.
"""

from typing import NamedTuple

from macro.compiled.arrays import Floats, Numbers
from macro.compiled.tables import Row, Table
from macro.density.rows import Asking, CellBottleneck, Event
from macro.junctions.ports import Port, PortTurn
from macro.junctions.programme import Programme
from macro.roads.clock import Clock
from macro.roads.laws import Law
from macro.roads.rows import Node

NOBODY = -1  # in place of a link
# An origin's packet lasts at most so many steps, and a long road's at least so many.
PACKET_STEPS = 16


class PacketClock(Clock):
    """The time, and the counts of the whole network."""

    updates: float
    arrival_sum: float  # the traffic that has left the network, times the time at which it did
    pending: int  # the entries of `Packets.pending` in use
    relaying: int  # those of `Packets.relaying`


class Stream(Row):
    """A link's total traffic."""

    speed: float
    wave: float
    critical: float
    lanes: float
    capacity: float
    volume: float  # the lane-metres of one cell
    mass: float
    demand: float  # what it offers its node
    rest: float  # of the packet that is entering its last cell; infinite with one turn
    entered: float  # since time 0, as are the next two
    left: float
    seconds: float  # the integral of its mass
    law: int
    first_cell: int
    cells: int
    first_turn: int
    end_turn: int
    short: bool  # whether traffic can cross it within a step
    narrowed: bool  # whether it has bottlenecks
    buffered: bool  # whether the rule at its end lets each inlet have an exit's whole supply


class ShortStream(Row):
    """What only a short link needs."""

    length: float
    storage: float
    allowance: float  # what its capacity would still let it send in this step
    ready: float  # the traffic that has entered early enough to leave in this step


class Entrance(Row):
    """The start of a link, within a step. The last row is the way out of the network."""

    supply: float
    space: float
    fresh: float  # the traffic that is about to enter
    claimed: float  # if this exceeds the supply, the node's rule must decide


class Branch(Row):
    """A turn, with the traffic in its link's last cell that is bound for it."""

    mass: float
    share: float  # of the packet that is entering that cell
    flow: float  # in this step
    left: float  # all that has taken the turn
    owed: float  # has taken the turn, while its mix is still in the pool
    exit: int


class Store(Row):
    """A link's packets: a ring of `slots` rows, each with a value for each leg."""

    undealt: float  # traffic in its last cell that has no turn yet
    held: float  # in the ring
    closed_at: float  # the time at which its last packet was closed
    period: float  # the least time between two, unless the ring runs out
    first_leg: int
    legs: int
    first_value: int  # in `Packets.values`
    slots: int
    oldest: int
    count: int
    first_feeder: int
    end_feeder: int


class Pool(Row):
    """The legs of one turn."""

    amount: float  # their sum in `Packets.pooled`
    dealt: float  # the part of it that the last packet brought
    first_leg: int
    end_leg: int
    sole: int  # its link if that has no other turn, or else NOBODY


class Origin(Row):
    """Where trips wait."""

    served: float  # it has let in the trips asked up to this time
    packed: float  # their mix is in the pools up to this time
    rate: float  # the flow asked between the two
    link: int
    next_event: int
    end_event: int


class Packets(NamedTuple):
    """All that the packet scheme keeps."""

    clock: Table[PacketClock]
    law: Law
    streams: Table[Stream]
    shorts: Table[ShortStream]  # by link, of which the short ones come first
    entrances: Table[Entrance]
    branches: Table[Branch]  # by turn
    density: Floats  # ω by cell
    relaying: Numbers  # the short links with traffic that is ready
    senders: Numbers  # those of the relay that is under way
    # The mix.
    stores: Table[Store]  # by link
    pools: Table[Pool]  # by turn
    feeders: Numbers  # the turns, by the link that they lead to
    places: Numbers  # by leg: the place of the next leg among those of its link
    pooled: Floats  # by leg: in the packets that have been dealt, and not yet passed on
    values: Floats  # room for a packet that is dealt as soon as it is closed, and then the rings
    chain: Numbers  # links that each wait for a packet of the next
    pending: Numbers  # the links with undealt traffic
    long: Numbers  # the links whose ring has slots
    origins: Table[Origin]
    events: Table[Event]  # by origin and time
    rates: Table[Asking]  # by leg
    # For nodes at which an exit is full, and for incidents.
    ports: Table[Port]
    turns: Table[PortTurn]
    nodes: Table[Node]
    inlets: Numbers
    maxflux: Programme
    bottlenecks: Table[CellBottleneck]
    schedule: Floats
