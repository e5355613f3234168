"""The flux-maximising rule for vehicles: the authority, told whom to prefer.

The node reads demands, shares and supplies off the vehicles near it, and solves the densities'
programme. Its answer sets no rates, only who goes first, so an error in reading idles no exit.
Order alone is not enough: a road that filled every gap would leave the exit full just when the
preferred road needs it. So the others must also leave some of the junction's room empty.
"""

from typing import TYPE_CHECKING

import numpy as np

from macro.compiled.jit import inlined
from macro.compiled.tables import Table
from macro.junctions.programme import add_share, clear, exit_count, maximise, programme_for
from macro.roads.laws import godunov_flux, law_on
from macro.roads.rows import EXIT, Node
from macro.roads.rules import MAXFLUX
from mesa_traffic.micro.drivers import cars_of, felt_at_start, sending_flux
from mesa_traffic.micro.rows import Fleet, FleetLink, Preferences, Step

if TYPE_CHECKING:  # So a change to the layout's code does not compile the time loop again.
    from macro.roads.layout import Layout

# A road that is to send all it has outranks the others by this factor, and they a starved one.
OUTRANKS = 1000.0
# Turns are counted over this many times the agents from which a density is read.
TURN_SAMPLE = 4


def preferences_for(
    layout: "Layout", links: Table[FleetLink], platoon: float
) -> Preferences | None:
    """The rule's tables, or None if no node has it. Its exits in `links` get more room.

    The room evens out the random order of turns, at a loss of flow that falls as 1 / room. As
    ℓ → 0 it grows in agents and shrinks in metres, and so does the sample.
    """
    if (programme := programme_for(layout)) is None:
        return None
    room, sample = (round(8 * max(platoon**-power, 1 / 2)) for power in (3 / 4, 1 / 2))
    nodes, legs = layout.nodes, layout.legs
    contested = (nodes.rule == MAXFLUX) & (nodes.end_inlet - nodes.first_inlet > 1)
    exits = contested[links.source] & (links.room > 0)
    # Places are kept free before a queue too, so such an exit never counts as backed up.
    links.room[exits], links.uncongested[exits] = room, np.inf
    fans, drawn = np.arange(len(legs), dtype=np.int32), np.flatnonzero(legs.drawn)
    # Each class has one fan on a road.
    keys = legs.link[drawn].astype(np.int64) * len(layout.network.classes.ids) + legs.kind[drawn]
    _, first, fan = np.unique(keys, return_index=True, return_inverse=True)
    fans[drawn] = drawn[first[fan]]
    return Preferences(programme, links.priority.copy(), fans, room, sample)


@inlined
def prefer_most_flow(fleet: Fleet, tables: Preferences | None, step: Step, node: Node) -> None:
    """Set the priorities under which the capacity rule gives the programme's flows."""
    if tables is None:  # Numba then compiles none of this.
        return
    inlets, programme = fleet.inlets[node.first_inlet : node.end_inlet], tables.programme
    if len(inlets) == 1:
        return
    clear(programme)
    for i, inlet in enumerate(inlets):
        link = fleet.links[inlet]
        programme.demands[i] = _demand(fleet, step, link, tables.sample * link.followed)
        programme.priorities[i] = tables.priorities[inlet]
        _count_turns(fleet, tables, link, i)
    exits = exit_count(programme)
    for j in range(exits):
        road = fleet.links[programme.exits[j]]
        programme.supplies[j] = _supply(fleet, step, road, tables.sample * road.followed)
    maximise(programme, len(inlets), exits)
    for i, inlet in enumerate(inlets):
        link, flow = fleet.links[inlet], programme.flows[i]
        if flow >= programme.demands[i] * (1 - 1e-9):
            link.priority, link.reserve = link.width * OUTRANKS, 0
        elif flow > link.capacity / OUTRANKS:
            link.priority, link.reserve = link.width * flow / link.capacity, tables.room // 4
        else:
            link.priority, link.reserve = link.width / OUTRANKS, tables.room


@inlined
def _demand(fleet: Fleet, step: Step, link: FleetLink, sample: int) -> float:
    """What a link could send, by the density of the `sample` agents at its front."""
    count = link.tail - link.head
    if link.length == 0:  # An origin has only its backlog to go by.
        return link.capacity * min((count + link.due) / sample, 1.0)
    metres = link.length - step.old[link.head + sample] if count > sample else link.length
    density = _density(link, min(count, sample), metres)
    return link.lanes * sending_flux(fleet, fleet.drivers, link, min(count, sample), density)


@inlined
def _supply(fleet: Fleet, step: Step, road: FleetLink, sample: int) -> float:
    """What a road could take, by the density of its last agents but those in the junction."""
    count, seen = road.tail - road.head, sample + road.room
    if road.length == 0:
        return road.capacity
    metres = step.old[road.tail - 1 - seen] if count > seen else road.length
    density = _density(road, max(min(count, seen) - road.room, 0), metres)
    density = felt_at_start(fleet, fleet.drivers, road, min(count, seen), density)
    return road.lanes * godunov_flux(law_on(fleet.law, road), road, 1.0, density)


@inlined
def _density(link: FleetLink, agents: int, metres: float) -> float:
    jammed = agents * link.jam_gap / link.followed
    return jammed / max(metres, 1e-12)


@inlined
def _count_turns(fleet: Fleet, tables: Preferences, link: FleetLink, inlet: int) -> None:
    """Enter the shares of the agents at a link's front, each counted in ordinary cars.

    One that draws its turns counts by their shares, so that chance does not pick the road.
    """
    count = min(link.tail - link.head, TURN_SAMPLE * tables.sample * link.followed)
    for label in fleet.labels[link.head : link.head + count]:
        first = tables.fans[fleet.vehicles[label].leg]
        for leg in fleet.legs[first : first + fleet.legs[first].fan]:
            number = fleet.turns[leg.turn].exit
            if number != EXIT:
                cars = cars_of(fleet, fleet.drivers, fleet.links[number], label)
                add_share(tables.programme, inlet, number, leg.share * cars / count)
