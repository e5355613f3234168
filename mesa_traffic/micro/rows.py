"""The vehicles' tables. Counts are in agents, and the units are those of `macro.roads.rows`.

Each link has a stretch of one pool of slots, and holds its vehicles side by side in it, the front
one at `head`. Vehicles join at `tail` and never change order, so nothing is sorted during a run.
"""

from typing import NamedTuple

from macro.compiled.arrays import Flags, Floats, Numbers
from macro.compiled.tables import Row, Table
from macro.junctions.programme import Programme
from macro.measure.loops import NO_LOOPS, NO_READINGS, Loop
from macro.roads.clock import Clock
from macro.roads.laws import Law
from macro.roads.rows import Bottleneck, Leg, Link, Node, Turn
from macro.roads.street_rows import Streets

# In place of a belt's number: the whole fleet, and the same once all its belts have acted.
WHOLE, AFTER_BELTS = 0, -1
# What a thread does with a belt.
FOLLOW, HOLD, CROSS, MEET = range(4)


class FleetClock(Clock):
    """The time, and the counts of the whole fleet."""

    updates: float  # the moves so far
    arrival_sum: float  # of the arrival times
    side: int  # the row of `Fleet.positions` that holds the newer state
    due: int  # the vehicles asked so far
    arrived: int
    moving: int  # the vehicles in the pool
    occupied: int  # the entries of `Fleet.occupied` in use
    pending: int  # the entries of `Fleet.pending` in use
    free: int  # the first slot that belongs to no link
    reserve: int  # the spare slots that a step may need, however few vehicles there are
    revision: int  # counts the changes to the links' limits and bottlenecks
    belt: int  # whose clock it is
    late: bool  # whether a vehicle has reached a node of another belt


class FleetLink(Link):
    """A link with its vehicles."""

    HOT = "length speed wave jam_gap law target followed head tail due parked has_line listed"

    # How they follow each other.
    followed: int  # m: each follows the m-th ahead
    jam_gap: float  # the gap to that one, in a jam
    queue_gap: float  # with a smaller gap it counts as queued
    sight: float  # a larger gap does not change its speed
    pace: float  # the speed that turns a gap into a time, or 1 where gaps compare as lengths
    headway: float  # between two agents at capacity; with classes, of the quickest
    first_loop: int
    end_loop: int
    # Its stretch of the pool: base ≤ head ≤ tail ≤ end.
    base: int
    head: int
    tail: int
    end: int
    listed: bool  # whether it is in `Fleet.occupied`
    # For an origin.
    due: int  # the trips asked that have no slot yet
    next_waiting: int  # the first of them in `Fleet.waiting`
    # Under the multipath rule.
    fresh: int  # the vehicles that entered in the step that began at `fresh_step`
    fresh_step: float
    # As an inlet of an authority.
    nominee: int  # the rank of the vehicle that would pass next
    nominee_turn: int
    passage: float  # the soonest that it could
    release: float  # when the headway behind the last vehicle is over
    last_passage: float
    pocket: int  # the agents that its turn lanes hold
    parked: int  # those that stand in them, and so are followed by nobody
    tag_bound: float  # how far a fair-queueing tag may lag or lead, in agents a lane
    reserve: int  # the places of an exit that it must leave to roads that are preferred
    # As an exit of an authority.
    admission: float  # when its capacity allows the next vehicle in
    served_tag: float  # the highest fair-queueing tag that it has served
    room: int  # the agents that may stand in the junction before it
    uncongested: float  # with no more agents than this it is not backed up
    # Since time 0.
    entered: int
    left: int
    arrived: int  # those that left the network here
    seconds: float  # exit times minus entry times


class FleetTurn(Turn):
    """A turn with what the authority remembers of it."""

    tag: float  # the finish tag of its last vehicle, in weighted fair queueing
    passed: int  # the link's `left` after that vehicle
    opens: float  # the soonest that its light lets the next vehicle go
    left: int  # the vehicles that have taken it


class FleetNode(Node):
    """A node."""

    pending: bool  # whether it is in `Fleet.pending`
    caller: int  # the label of a vehicle at its line, for `fetching.py`
    rival: int  # that of another
    belt: int  # see `timetable.py`
    late: bool  # whether it must act again after the belts


class FleetBottleneck(Bottleneck):
    """A bottleneck."""

    release: float  # when the headway behind the last vehicle is over
    # That headway and its start, from which a new schedule gives a new release.
    headway: float
    since: float


class Trip(Row):
    """One agent."""

    departure: float
    arrival: float  # NaN until then
    distance: float  # driven, up to the start of its present link
    key: int  # the seed of its turns
    leg: int
    hop: int  # the legs that it has finished
    destination: int  # the node, once it has arrived


class Booking(Row):
    """What never changes of an agent, and no kernel needs."""

    first_leg: int
    inflow: int  # −1 if it was present at time 0


class Gate(Row):
    """The end of a link, under the street rule."""

    window: int  # the agents at the front of which any may pass first
    branch: int  # that of the nominee
    exit: int  # the link that the nominee would enter
    headway: float  # the nominee's own
    light: int  # the first green interval of the last vehicle's turn
    green_used: float  # that light's seconds of green, up to the end of that vehicle's headway
    tag: float  # its start tag, in fair queueing


class TurnCount(Row):
    """The agents on a road that take one turn."""

    entered: int
    left: int
    seconds: float  # exit times minus entry times


class FleetStreets(NamedTuple):
    """What the vehicles keep of streets."""

    streets: Streets
    gates: Table[Gate]  # by link
    opens: Floats  # by branch: when the first vehicle that its light stopped may go
    counts: Table[TurnCount]  # by turn
    calling: Numbers  # room to list a node's inlets
    platoon: float


class Preferences(NamedTuple):
    """What the vehicles keep for the maxflux rule."""

    programme: Programme
    priorities: Floats  # by link: the scenario's, since the rule overwrites those of the links
    fans: Numbers  # by leg: the first of those from which it was drawn, or else itself
    room: int  # the agents that may stand in the junction before each exit
    sample: int  # the agents a lane from which a density is read


class Driver(Row):
    """How one agent keeps its distance."""

    length: float  # L / J
    rest: float  # a₀
    caution: float  # a
    # Over the vehicles in its gap, itself included.
    mean_length: float
    mean_rest: float


class Drivers(NamedTuple):
    """What the vehicles keep of classes and hesitation."""

    rows: Table[Driver]  # by label
    on_road: Flags  # by link: false for an origin
    hesitation: float
    relaxation: float
    shortest: float  # the least L / J
    longest: float
    vehicle_length: float


class Fleet(NamedTuple):
    """A layout's tables with the columns that change, and the vehicles."""

    clock: Table[FleetClock]
    law: Law
    links: Table[FleetLink]
    legs: Table[Leg]
    turns: Table[FleetTurn]
    nodes: Table[FleetNode]
    inlets: Numbers
    greens: Floats
    bottlenecks: Table[FleetBottleneck]
    schedule: Floats
    vehicles: Table[Trip]  # by label, which follows the order of departure
    waiting: Numbers  # labels, by origin and departure
    occupied: Numbers  # the links that need work
    pending: Numbers  # the nodes with a vehicle at the line
    labels: Numbers  # by slot
    positions: Floats  # by slot, twice: the rows take turns as the old and the new state
    streets: FleetStreets | None
    maxflux: Preferences | None
    drivers: Drivers | None
    loops: Table[Loop] = NO_LOOPS  # by link
    readings: Floats = NO_READINGS


class Belt(Row):
    """Where a belt's lists start."""

    first_occupied: int
    first_pending: int


class Belts(NamedTuple):
    """What one thread needs to work belt by belt. None of it outlasts a step."""

    rows: Table[Belt]
    clocks: Table[FleetClock]  # by belt, and a last one whose `free` they all share
    of_link: Numbers
    occupied: Numbers
    pending: Numbers
    tasks: Numbers  # this thread's, each with its belt


class Step(NamedTuple):
    """One step. A vehicle moves evenly from `old` to `new`, measured on the link it ends on."""

    old: Floats
    new: Floats
    start: float
    dt: float
