"""The compiled time loop of the packet scheme.

Every link offers its demand as if all of it could pass. The junction rules, which are those of
the literal scheme, then work only at the nodes where an exit cannot take that much.
"""

from macro.compiled.jit import inlined, kernel
from macro.density.stepping import RELAYS
from macro.junctions.capacity import share_by_capacity
from macro.junctions.maxflux import share_by_maxflux
from macro.junctions.multipath import share_by_multipath
from macro.junctions.ports import Junction
from macro.packets.mix import close_due, deal_all
from macro.packets.origins import let_in
from macro.packets.rows import Packets
from macro.packets.totals import discharge, offer, open_link, receive, transport
from macro.roads.clock import UPDATES_PER_CALL, is_before, tick
from macro.roads.rows import EXIT
from macro.roads.rules import CAPACITY, MAXFLUX, MULTIPATH

# The steps between two looks at whether a long link's packet is due.
LOOK_EVERY = 8


@kernel
def advance(net: Packets, until: float) -> None:
    """Step towards `until`. The caller repeats the call until the clock is there."""
    clock, outside = net.clock[0], net.entrances[EXIT]
    for _ in range(1 + int(UPDATES_PER_CALL / (1 + len(net.density)))):
        if not is_before(clock, until):
            break
        tick(clock, until)
        _open_links(net)
        _transport_links(net)
        for relay in range(RELAYS + 1):
            if relay:
                _relay(net)
            _deal_all(net)
            if not clock.relaying:
                break
        if clock.steps % LOOK_EVERY == 0:
            _close_due(net)
        clock.arrival_sum += outside.fresh * (clock.start + clock.length / 2)
        clock.updates += len(net.density)
        clock.relaying, outside.fresh, outside.claimed = 0, 0.0, 0.0


@kernel
def _open_links(net: Packets) -> None:
    dt = net.clock[0].length
    for origin in net.origins:
        let_in(net, origin)
    for number in range(len(net.streams)):
        open_link(net, number, dt)
    for number in range(len(net.streams)):
        _settle(net, number)


@kernel
def _transport_links(net: Packets) -> None:
    dt = net.clock[0].length
    for number in range(len(net.streams)):
        transport(net, number, dt)


@kernel
def _deal_all(net: Packets) -> None:
    deal_all(net)


@kernel
def _close_due(net: Packets) -> None:
    close_due(net)


@kernel
def _relay(net: Packets) -> None:
    """Send on the traffic that entered a short road early enough to reach its end in this step."""
    clock = net.clock[0]
    senders, dt = net.senders[: clock.relaying], clock.length
    for k in range(len(senders)):
        number = senders[k] = net.relaying[k]
        short = net.shorts[number]
        offer(net, number, net.streams[number], min(short.ready, short.allowance), dt)
    clock.relaying = 0
    for number in senders:
        link = net.streams[number]
        for turn in range(link.first_turn, link.end_turn):
            _settle(net, net.branches[turn].exit)
    for number in senders:
        link = net.streams[number]
        link.mass = discharge(net, number, link)
        net.density[link.first_cell] = link.mass / link.volume
    for number in senders:
        link = net.streams[number]
        for turn in range(link.first_turn, link.end_turn):
            if net.branches[turn].exit != EXIT:
                receive(net, net.branches[turn].exit, dt)


@inlined
def _settle(net: Packets, number: int) -> None:
    if net.entrances[number].claimed > net.entrances[number].supply:
        _share_flows(net, net.ports[number].source)


@kernel
def _share_flows(net: Packets, number: int) -> None:
    """Put the flows that a node's rule gives in place of the demands."""
    node = net.nodes[number]
    inlets = net.inlets[node.first_inlet : node.end_inlet]
    for inlet in inlets:
        link = net.streams[inlet]
        net.ports[inlet].demand = link.demand
        for turn in range(link.first_turn, link.end_turn):
            branch = net.branches[turn]
            net.turns[turn].demand, net.turns[turn].flow = branch.flow, 0.0
            entrance = net.entrances[branch.exit]
            if branch.exit == EXIT:
                entrance.fresh -= branch.flow
            else:
                road = net.ports[branch.exit]
                road.supply, road.space = entrance.supply, entrance.space
                entrance.fresh = entrance.claimed = 0.0
    junction = Junction(net.ports, net.turns, inlets)
    if node.rule == MULTIPATH:
        share_by_multipath(junction)
    elif node.rule == CAPACITY:
        share_by_capacity(junction)
    elif node.rule == MAXFLUX:
        share_by_maxflux(junction, net.maxflux)
    else:
        raise NotImplementedError("the packet scheme has no function for a junction rule")
    for inlet in inlets:
        link = net.streams[inlet]
        for turn in range(link.first_turn, link.end_turn):
            branch = net.branches[turn]
            branch.flow = min(net.turns[turn].flow, branch.mass)
            net.entrances[branch.exit].fresh += branch.flow
