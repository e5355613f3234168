"""The tables of the density solver. The units are those of `macro.roads.rows`."""

from typing import NamedTuple

from macro.compiled.arrays import Flags, Floats, Numbers
from macro.compiled.tables import Row, Table
from macro.junctions.ports import Port, PortTurn
from macro.junctions.programme import Programme
from macro.junctions.street import Lines
from macro.measure.loops import NO_LOOPS, NO_READINGS, Loop
from macro.roads.clock import Clock
from macro.roads.laws import Law
from macro.roads.rows import Bottleneck, Leg, Node


class CellLink(Port):
    """A link with its cells."""

    cells: int
    populations: int  # one for each leg
    first_cell: int  # where its ω starts in `State.density`
    first_value: int  # where its μ starts there
    first_bundle: int
    end_bundle: int
    queue_density: float  # above this a cell counts as queued
    mass: float  # the traffic on it
    short: bool  # whether traffic can cross it within a step
    relay_length: float  # the metres that traffic must cross to be sent on within the step
    storage: float  # the most that a short link holds
    # Within a step.
    sending: bool  # whether traffic may have left it
    fresh: float  # the traffic that has just entered it
    # Since time 0.
    entered: float
    left: float
    seconds: float  # the integral of its mass
    updates: float
    arrived: float  # the traffic that left the network here
    arrival_sum: float  # that traffic times the time at which it did
    # For an origin.
    served: float  # it has let in the trips asked up to this time
    next_event: int
    end_event: int


class Bundle(Row):
    """A run of legs that take the same turn, and so are moved together."""

    outflow: float  # the traffic that left in this step
    first_leg: int
    end_leg: int
    turn: int
    fans_out: bool  # whether it is one leg, which divides by turn shares on the next road


class CellBottleneck(Bottleneck):
    """A bottleneck."""

    interface: int  # the boundary between cells that stands for it; 0 is the link's start


class Event(Row):
    """The start or the end of an inflow."""

    time: float
    rate: float  # the change in the flow asked
    leg: int
    flows: int  # +1 or −1


class Asking(Row):
    """The flow asked on one leg of an origin, as of the last trip let in."""

    rate: float
    flows: int  # the inflows under way; with none, the rate is exactly 0


class Tally(Row):
    """A bundle, on a network with streets."""

    left: float  # the traffic that has left its link
    seconds: float  # the time that its traffic has lost, and all that in the last cell
    first_feed: int  # then one for each choice of its branch


class Pipe(Row):
    """Where one leg's traffic goes on the next link."""

    share: float
    leg: int
    population: int


class CellStreets(NamedTuple):
    """What the densities keep of streets."""

    rule: Lines
    tallies: Table[Tally]  # by bundle
    feeds: Numbers  # the first pipe of each, and the end of the last
    pipes: Table[Pipe]
    originals: Numbers  # by leg: the layout's leg, of which it may be a copy


class Blend(Row):
    """The mean driver of a cell, or of the traffic in a last cell that takes one turn."""

    vehicles: float
    length: float  # L / J
    rest: float  # a₀
    caution: float  # a


class Mixture(NamedTuple):
    """What the densities keep of classes and hesitation."""

    hesitation: float
    relaxation: float
    least_cars: float  # no vehicle takes less capacity than so many ordinary cars
    lengths: Floats  # by leg, as are the rests
    rests: Floats
    onward: Numbers  # by link: itself or, for a way, the road that it leads to
    on_road: Flags  # by cell: false for an origin's
    excess: Floats  # by cell: n (a − a₀), which travels with the traffic
    # Worked out anew in each step.
    cells: Table[Blend]
    felt: Floats  # by cell
    turns: Table[Blend]
    # By leg, since time 0.
    left: Floats  # the traffic that has left its link
    left_at: Floats  # that traffic times the time at which it did


class State(NamedTuple):
    """A layout's tables with the columns that change, and the densities."""

    clock: Table[Clock]
    law: Law
    links: Table[CellLink]
    legs: Table[Leg]
    bundles: Table[Bundle]
    targets: Numbers  # by leg: where its traffic goes in `density`
    turns: Table[PortTurn]
    nodes: Table[Node]
    inlets: Numbers
    short: Numbers  # the links that may relay traffic within a step
    greens: Floats
    bottlenecks: Table[CellBottleneck]
    schedule: Floats
    events: Table[Event]  # by origin and time
    rates: Table[Asking]  # by leg
    # ω by cell, then μ by link, cell and leg. Where a link has one leg, its ω is its μ.
    density: Floats
    flux: Floats  # by cell: the density that leaves it in this step
    outflow: Floats  # by leg: the density that leaves its link in this step
    streets: CellStreets | None
    maxflux: Programme | None
    mixture: Mixture | None
    loops: Table[Loop] = NO_LOOPS
    readings: Floats = NO_READINGS
