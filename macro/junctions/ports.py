"""All that a junction rule sees. It turns each turn's `demand` into its `flow`.

The amounts are those of one step, in metres of jammed lane.
"""

from typing import NamedTuple

from macro.compiled.arrays import Numbers
from macro.compiled.jit import inlined
from macro.compiled.tables import Table
from macro.roads.rows import EXIT, Link, Turn


class Port(Link):
    """A link, as the inlet of one node and as the exit of another."""

    volume: float  # the lane-metres of one cell
    demand: float  # what it offers, until the rule has settled it
    allowance: float  # what its capacity would still let it send
    supply: float  # what it would take from one road, by Godunov's flux
    space: float  # what fits into its first cell
    weight: float  # for the rule's own sums; zero between uses


class PortTurn(Turn):
    """A turn."""

    mass: float  # the density in its link's last cell that is bound for it
    demand: float
    flow: float
    left: float  # the traffic that has taken it since time 0


class Junction(NamedTuple):
    """One node."""

    links: Table[Port]
    turns: Table[PortTurn]
    inlets: Numbers  # the links that end at it


@inlined
def clear_weights(node: Junction) -> None:
    """Zero the weight of every exit that an unsettled link leads to."""
    for inlet in node.inlets:
        link = node.links[inlet]
        if link.demand > 0:
            for turn in node.turns[link.first_turn : link.end_turn]:
                if turn.exit != EXIT:
                    node.links[turn.exit].weight = 0.0


@inlined
def settle(node: Junction, link: Port) -> None:
    """Book a link's flows against its exits, and withdraw its demand."""
    link.demand = 0.0
    for turn in node.turns[link.first_turn : link.end_turn]:
        link.allowance -= turn.flow
        if turn.exit != EXIT:
            road = node.links[turn.exit]
            road.supply = max(road.supply - turn.flow, 0.0)
            road.space = max(road.space - turn.flow, 0.0)
