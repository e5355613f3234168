"""Trips wait at their origin, and enter in the order in which they were asked."""

from macro.compiled.jit import inlined
from macro.packets.rows import PACKET_STEPS, Origin, Packets, Stream


@inlined
def let_in(net: Packets, origin: Origin) -> None:
    """Bring forward as many of the trips asked so far as could enter in one step."""
    clock, link = net.clock[0], net.streams[origin.link]
    wanted = link.capacity * clock.length - link.mass
    while wanted > 0 and origin.served < clock.time:
        if origin.served >= origin.packed:
            if origin.next_event == origin.end_event:
                break
            _pack_trips(net, origin, link)
        served = min(origin.packed, clock.time)
        if origin.rate * (served - origin.served) >= wanted:
            served, wanted = origin.served + wanted / origin.rate, 0.0
        amount = origin.rate * (served - origin.served)
        net.branches[link.first_turn].mass += amount
        link.mass += amount
        net.density[link.first_cell] = link.mass / link.volume
        wanted -= amount
        origin.served = served


@inlined
def _pack_trips(net: Packets, origin: Origin, link: Stream) -> None:
    """Pool the next trips that are asked at constant rates. An origin has one turn."""
    while (
        origin.next_event < origin.end_event and net.events[origin.next_event].time <= origin.served
    ):
        event = net.events[origin.next_event]
        asking = net.rates[event.leg]
        asking.flows += event.flows
        asking.rate = max(asking.rate + event.rate, 0.0) if asking.flows else 0.0
        origin.next_event += 1
    pool, origin.rate = net.pools[link.first_turn], 0.0
    for leg in range(pool.first_leg, pool.end_leg):
        origin.rate += net.rates[leg].rate
    last = origin.next_event == origin.end_event
    origin.packed = net.clock[0].time if last else net.events[origin.next_event].time
    if origin.rate > 0:
        period = PACKET_STEPS * net.clock[0].dt * min(link.capacity / origin.rate, 1.0)
        if origin.served < origin.served + period < origin.packed:
            origin.packed = origin.served + period
        period = origin.packed - origin.served
        for leg in range(pool.first_leg, pool.end_leg):
            net.pooled[leg] += net.rates[leg].rate * period
        pool.amount += origin.rate * period
