"""Ask early for the rows that a junction will need, as a city's tables outgrow the cache.

These are only hints. One for a vehicle that has moved on does no harm, and none changes a result.
"""

from macro.compiled.intrinsics import prefetch
from macro.compiled.jit import inlined
from macro.roads.rows import Leg
from mesa_traffic.micro.rows import Fleet, FleetLink, Step

MANY_ROWS = 10_000  # legs and links. With fewer, asking costs more than it saves.
STAGE = 2  # the nodes that act while a row arrives


@inlined
def fetch_hot(fleet: Fleet, link: int) -> None:
    """Ask for a link's fields that every step reads, by the first and the last of them."""
    prefetch(fleet.links.length, link)
    prefetch(fleet.links.listed, link)


@inlined
def note_caller(fleet: Fleet, link: FleetLink) -> None:
    """Tell a node of a link's front vehicle. It keeps two, and seldom has more."""
    node, label = fleet.nodes[link.target], fleet.labels[link.head]
    node.caller, node.rival = label, node.caller if node.pending else label
    prefetch(fleet.vehicles, label)
    prefetch(fleet.inlets, node.first_inlet)


@inlined
def fetch_for_nodes(fleet: Fleet, step: Step, left: int) -> None:
    """Ask for what the `left` pending nodes will need, in stages, as each row names the next."""
    if left < 3 * STAGE or len(fleet.legs) + len(fleet.links) < MANY_ROWS:
        return
    far = fleet.nodes[fleet.pending[left - 3 * STAGE]]
    near = fleet.nodes[fleet.pending[left - 2 * STAGE]]
    nearer = fleet.nodes[fleet.pending[left - STAGE]]
    following = fleet.nodes[fleet.pending[left - 1]]
    for inlet in fleet.inlets[far.first_inlet : far.end_inlet]:
        prefetch(fleet.links, inlet)
    _fetch(fleet, step, far.caller, near.caller, nearer.caller, following.caller)
    _fetch(fleet, step, far.rival, near.rival, nearer.rival, following.rival)


@inlined
def _fetch(fleet: Fleet, step: Step, far: int, near: int, nearer: int, following: int) -> None:
    prefetch(fleet.legs, fleet.vehicles[far].leg)
    prefetch(fleet.legs, _leg(fleet, near).next)
    prefetch(fleet.turns, _leg(fleet, near).turn)
    prefetch(fleet.links, fleet.turns[_leg(fleet, nearer).turn].exit)
    road = fleet.links[fleet.turns[_leg(fleet, following).turn].exit]
    prefetch(step.old, road.tail)
    prefetch(step.new, road.tail)
    prefetch(fleet.labels, road.tail)


@inlined
def _leg(fleet: Fleet, label: int) -> Leg:
    return fleet.legs[fleet.vehicles[label].leg]
