"""The tables of signals under control. Times are seconds of the run.

A *controller* runs one group of signals. A *light* is shared by the turns of one road that have
green together. Phases are numbered through all programs of all controllers.
"""

from typing import NamedTuple

from macro.compiled.arrays import Flags, Floats, Numbers
from macro.compiled.tables import Row, Table
from macro.roads.rows import Turn
from mesa_traffic.micro.rows import FleetLink, FleetTurn

FIXED, ACTUATED, MAX_PRESSURE = 0, 1, 2
# A green of unknown end lasts until this time, and one of unknown start begins then. It is small
# enough to keep the nanoseconds by which the vehicles break ties.
FAR = 2.0**22
MOMENT = 1e-6  # seconds: times that are closer are the same
REACH = 150.0  # metres before and after a line in which traffic makes pressure
# The rows of what the detectors show, by turn. All are in real vehicles.
COMING, NEAR, PRESENT, STANDING, SPEEDS, PASSED, AT_START = range(7)


class Program(Row):
    """One plan of a controller."""

    start: float
    offset: float
    cycle: float
    gap: float
    control: int
    first_phase: int
    end_phase: int


class ProgramPhase(Row):
    """A green or an intergreen."""

    duration: float
    end: float  # within the cycle
    least: float  # for a controller that responds to traffic
    most: float
    held: float  # the least for `set_phase`, which may repeat any duration of the plan
    clearing: float  # the seconds from its end to the next green
    green: bool
    program: int
    next: int
    following: int  # the next green
    amber: int  # the first intergreen from here on, or NONE
    look: int  # the same for all phases that show the same


class Controller(Row):
    """Where a group of signals stands in its phases."""

    in_charge: bool  # until then the solvers run the first plan by themselves
    program: int
    end_program: int
    phase: int
    since: float
    # It shows what these two have in common. They differ from `phase` on a way past other greens.
    source: int
    mask: int
    target: int  # the phase for which it is heading, or which it shows
    in_order: bool  # whether the plan's own intergreens lead there
    rested: bool  # whether it has been held in this intergreen
    wanted: int  # the phase from `set_phase`, or NONE
    until: float  # the end of a fixed program's green; NaN if it has yet to be looked up
    due: float  # its next decision


class Head(Row):
    """What a controller has in one layout."""

    first_light: int
    end_light: int
    first_turn: int  # in `Wires.turns`
    end_turn: int
    # Its phases' blocks in the arrays by light and by turn. Each phase adds its number of blocks.
    by_light: int
    by_turn: int


class Light(Row):
    """The turns of one road that have green together."""

    first_turn: int  # in `Wires.turns`
    end_turn: int
    first_branch: int  # in `Wires.branches`
    end_branch: int
    link: int  # the vehicles' link if this light holds all of it, or NONE


class Wires(NamedTuple):
    """How the controllers' phases act on one layout."""

    heads: Table[Head]  # by controller
    lights: Table[Light]
    planned: Table[Turn]  # by light: its turn under the first plan
    live: Table[Turn]  # and under control
    turns: Numbers
    exits: Numbers  # for each of those, the next road or EXIT
    scales: Floats  # and the turn's room within REACH over that road's, or 0
    branches: Numbers
    # By phase and light.
    goes: Flags
    late: Floats  # the seconds by which the effective green starts after the one shown
    longer: Floats  # and ends
    # By phase and turn.
    rates: Floats  # the vehicles a second that it lets go
    calls: Flags  # whether the turn's traffic extends an actuated green


class Board(NamedTuple):
    """The controllers, and all that they change."""

    programs: Table[Program]
    phases: Table[ProgramPhase]
    controllers: Table[Controller]
    greens: Floats  # the solvers' own array
    waiting_since: Floats  # for each of `Wires.turns`: since when traffic stands at its red light


class Waits(NamedTuple):
    """Where the vehicles note when a light will let them go. Empty for the densities."""

    turns: Table[FleetTurn]
    links: Table[FleetLink]
    opens: Floats  # by branch
