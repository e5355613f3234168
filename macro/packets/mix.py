"""The mix of paths, which follows the totals in packets.

A packet is a stretch of a link's traffic, with the amount of each leg in it. As its front enters
the last cell it is *dealt*: its legs go to the pools of their turns, and the turns' parts of it
are the shares in which traffic then enters that cell. A packet is *closed* by taking, from the
pool of each turn that leads to the link, as much as has taken that turn since the last one. So
the mix passes no merge before its traffic does, and each turn carries exactly its legs' traffic.

A link with one turn needs no shares, so it deals only when its pool runs short.
"""

from macro.compiled.intrinsics import prefetch
from macro.compiled.jit import inlined
from macro.density.godunov import NEGLIGIBLE
from macro.packets.rows import NOBODY, Packets, Store, Stream

# So little traffic, in metres of jammed lane, takes the last packet's turns. It covers rounding.
SLACK = 1e-9
# The pools lie far apart in memory, so they are asked for this many links ahead.
LEAD = 3


@inlined
def enter_last_cell(net: Packets, number: int, link: Stream, amount: float) -> None:
    """Divide traffic among the turns or, if that takes another packet, leave it to `deal_all`."""
    if amount <= link.rest + SLACK:
        _divide(net, link, amount)
    else:
        clock = net.clock[0]
        net.stores[number].undealt, net.pending[clock.pending] = amount, number
        clock.pending += 1


@inlined
def deal_all(net: Packets) -> None:
    """Give turns to all traffic that has none. Every flow so far must have been booked."""
    pending = net.pending[: net.clock[0].pending]
    for k, number in enumerate(pending):
        if k + 2 * LEAD < len(pending):
            _fetch(net, pending[k + LEAD], pending[k + 2 * LEAD])
        link, amount = net.streams[number], net.stores[number].undealt
        while amount > link.rest + SLACK:
            part = max(link.rest, 0.0)
            _divide(net, link, part)
            amount -= part
            if not _next_packet(net, number, False):
                link.rest = amount
        _divide(net, link, amount)
    net.clock[0].pending = 0


@inlined
def close_due(net: Packets) -> None:
    """On long links, close each packet that has grown to its part of the link's traffic."""
    time = net.clock[0].time
    for number in net.long:
        store = net.stores[number]
        if time >= store.closed_at + store.period and store.count < store.slots:
            entered = 0.0
            for turn in net.feeders[store.first_feeder : store.end_feeder]:
                entered += net.branches[turn].owed
            if entered <= SLACK:
                store.closed_at = time
            elif entered > store.held / store.slots:
                _next_packet(net, number, True)


@inlined
def _divide(net: Packets, link: Stream, amount: float) -> None:
    link.rest -= amount
    for turn in range(link.first_turn, link.end_turn):
        net.branches[turn].mass += amount * net.branches[turn].share


@inlined
def _next_packet(net: Packets, wanted: int, keep: bool) -> bool:
    """Deal a link's next packet or, to `keep` it, close one. Say if there was traffic for it."""
    net.chain[0] = wanted
    depth, found = 1, False
    while depth > 0:
        number, kept = net.chain[depth - 1], keep and depth == 1
        link, store = net.streams[number], net.stores[number]
        feeder = _lagging_feeder(net, store) if kept or store.count == 0 else NOBODY
        if feeder != NOBODY:
            net.chain[depth] = feeder
            depth += 1
        else:
            found = _move_packet(net, link, store, kept)
            if depth > 1 and not found:  # Only rounding had left it owing.
                net.branches[link.first_turn].owed = net.pools[link.first_turn].amount
            depth -= 1
    return found


@inlined
def _move_packet(net: Packets, link: Stream, store: Store, keep: bool) -> bool:
    """The same, once the feeders' pools hold all that they owe."""
    first = _slot(store, store.oldest + store.count) if keep else 0
    if store.count > 0 and not keep:
        first = _slot(store, store.oldest)
        store.oldest = store.oldest + 1 if store.oldest + 1 < store.slots else 0
        store.count -= 1
    elif _close(net, store, first) == 0:
        return False
    if keep:
        store.count += 1
    else:
        _deal(net, link, store, first)
    return True


@inlined
def _lagging_feeder(net: Packets, store: Store) -> int:
    """A link with one turn, into this one, whose pool holds less than it owes."""
    for k in range(store.first_feeder, store.end_feeder):
        pool = net.pools[net.feeders[k]]
        if pool.sole != NOBODY and net.branches[net.feeders[k]].owed > pool.amount + SLACK:
            link: int = pool.sole
            return link
    return NOBODY


@inlined
def _close(net: Packets, store: Store, first: int) -> float:
    """Gather a packet at a place in `values`, and return its amount."""
    packet, total = net.values[first:], 0.0
    # Where nothing merges the order is known, so all that is pooled may come ahead of its traffic.
    alone = store.end_feeder - store.first_feeder == 1
    for k in range(store.first_feeder, store.end_feeder):
        branch, pool = net.branches[net.feeders[k]], net.pools[net.feeders[k]]
        amount = pool.amount if alone else min(branch.owed, pool.amount)
        branch.owed = min(branch.owed - amount, 0.0)
        if amount > NEGLIGIBLE:
            pooled = net.pooled[pool.first_leg : pool.end_leg]
            places, fraction = net.places[pool.first_leg :], amount / pool.amount
            for p in range(len(pooled)):
                taken = fraction * pooled[p]
                packet[places[p]] += taken
                pooled[p] = pooled[p] - taken if pooled[p] > NEGLIGIBLE else 0.0
            pool.amount -= amount
            total += amount
    store.held += total
    store.closed_at = net.clock[0].time
    return total


@inlined
def _deal(net: Packets, link: Stream, store: Store, first: int) -> None:
    """Move the packet at a place in `values` to the pools of its turns."""
    total = 0.0
    for turn in range(link.first_turn, link.end_turn):
        pool = net.pools[turn]
        pooled = net.pooled[pool.first_leg : pool.end_leg]
        values, amount = net.values[first + pool.first_leg - store.first_leg :], 0.0
        for p in range(len(pooled)):
            amount += values[p]
            pooled[p] += values[p]
            values[p] = 0.0
        pool.amount += amount
        pool.dealt = amount
        total += amount
    for turn in range(link.first_turn, link.end_turn if total > 0 else 0):
        net.branches[turn].share = net.pools[turn].dealt / total
    link.rest += total
    store.held = store.held - total if store.count else 0.0


@inlined
def _slot(store: Store, slot: int) -> int:
    return store.first_value + (slot if slot < store.slots else slot - store.slots) * store.legs


@inlined
def _fetch(net: Packets, near: int, far: int) -> None:
    """Ask for the rows of one link's feeders, and for the legs of a nearer one's."""
    store = net.stores[far]
    prefetch(net.streams, far)
    prefetch(net.pooled, store.first_leg)
    for k in range(store.first_feeder, store.end_feeder):
        prefetch(net.pools, net.feeders[k])
        prefetch(net.branches, net.feeders[k])
    store = net.stores[near]
    for k in range(store.first_feeder, store.end_feeder):
        pool = net.pools[net.feeders[k]]
        prefetch(net.places, pool.first_leg)
        prefetch(net.pooled, pool.first_leg)
        prefetch(net.pooled, (pool.first_leg + pool.end_leg) // 2)
        prefetch(net.pooled, pool.end_leg - 1)
