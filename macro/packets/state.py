"""The packet scheme's tables at time 0, made from those of the literal scheme."""

from typing import NamedTuple, TypeVar

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from macro.compiled.arrays import Ints, places, spans
from macro.compiled.tables import Row, Table, table
from macro.density.rows import Asking, CellLink, State
from macro.junctions.ports import Port, PortTurn
from macro.junctions.programme import blank_programme
from macro.packets.rows import (
    NOBODY,
    PACKET_STEPS,
    Branch,
    Entrance,
    Origin,
    PacketClock,
    Packets,
    Pool,
    ShortStream,
    Store,
    Stream,
)
from macro.roads.rows import EXIT
from macro.roads.rules import MULTIPATH

R = TypeVar("R", bound=Row)
DISTRICT = 1000  # nodes, whose links fit in the nearest large cache


class Numbering(NamedTuple):
    """For each of the packet scheme's rows, its number in the literal scheme's tables."""

    links: Ints
    turns: Ints
    legs: Ints
    cells: Ints


def numbering(state: State) -> Numbering:
    """Near links stand together for the cache, and among them like ones, whose loops are alike."""
    links = state.links
    turns, nodes = links.end_turn - links.first_turn, len(state.nodes)
    joined = coo_array((np.ones(len(links)), (links.source, links.target)), (nodes, nodes))
    place = np.argsort(reverse_cuthill_mckee(joined.tocsr()))[links.target]
    origin = links.source == links.target
    order = np.lexsort((place, turns, links.cells, origin, place // DISTRICT, ~links.short))
    used = order[links.populations[order] > 0]

    def ranges(first: Ints, counts: Ints) -> Ints:
        return np.asarray(np.repeat(first[used], counts[used]) + places(counts[used]))

    return Numbering(
        used,
        ranges(links.first_turn, turns),
        ranges(links.first_leg, links.populations),
        ranges(links.first_cell, links.cells),
    )


def initial_packets(state: State, old: Numbering) -> Packets:
    """`state` must be empty, and have no streets, classes or turn shares."""
    links, turns, legs = state.links[old.links], state.turns[old.turns], state.legs[old.legs]
    new_link, new_leg = _inverse(old.links, len(state.links)), _inverse(old.legs, len(state.legs))
    turns.link, turns.exit = new_link[turns.link], new_link[turns.exit]
    legs.link, legs.next = new_link[legs.link], new_leg[legs.next]
    legs.turn = _inverse(old.turns, len(state.turns))[legs.turn]
    links.first_turn, links.end_turn = spans(turns.link, len(links))
    links.first_leg, links.end_leg = spans(legs.link, len(links))
    links.first_cell = np.cumsum(links.cells) - links.cells

    streams = _columns(Stream, links)
    streams.narrowed = links.end_bottleneck > links.first_bottleneck
    streams.buffered = links.rule == MULTIPATH
    one_turn = links.end_turn - links.first_turn == 1
    streams.rest[one_turn] = np.inf
    entrances = table(Entrance, len(links) + 1)
    entrances.supply[EXIT] = np.inf
    branches, pools = _columns(Branch, turns), table(Pool, len(turns))
    branches.share[links.first_turn] = 1.0
    pools.first_leg, pools.end_leg = spans(legs.turn, len(turns))
    pools.sole = np.where(one_turn[turns.link], turns.link, NOBODY)
    feeders = np.argsort(turns.exit, kind="stable")
    stores = _stores(links, turns.exit[feeders], state.clock.dt[0])
    origins = _columns(Origin, links[links.end_event > links.next_event])
    origins.link = np.flatnonzero(links.end_event > links.next_event)
    events, nodes = state.events.copy(), state.nodes.copy()
    events.leg = new_leg[events.leg]
    inlets = new_link[state.inlets]
    inlets = inlets[inlets != EXIT]
    nodes.first_inlet, nodes.end_inlet = spans(links.target[inlets], len(nodes))
    return Packets(
        _columns(PacketClock, state.clock),
        state.law,
        streams,
        _columns(ShortStream, links[links.short]),
        entrances,
        branches,
        np.zeros(len(old.cells)),
        np.zeros(links.short.sum(), np.int32),
        np.zeros(links.short.sum(), np.int32),
        stores,
        pools,
        feeders.astype(np.int32),
        (legs.next - links.first_leg[legs.link[legs.next]]).astype(np.int32),
        np.zeros(len(legs)),
        np.zeros(int(stores.legs.max(initial=0) + (stores.slots * stores.legs).sum())),
        np.zeros(len(links), np.int32),
        np.zeros(len(links), np.int32),
        np.flatnonzero(stores.slots).astype(np.int32),
        origins,
        events,
        table(Asking, len(legs)),
        _columns(Port, links),
        _columns(PortTurn, turns),
        nodes,
        inlets.astype(np.int32),
        state.maxflux or blank_programme(0, 0),  # So one compiled loop serves every rule.
        state.bottlenecks,
        state.schedule,
    )


def _stores(links: Table[CellLink], exits: Ints, dt: float) -> Table[Store]:
    """Godunov's scheme smears a population over about √n of a link's n cells. So does a packet."""
    stores = table(Store, len(links))
    stores.first_leg, stores.legs = links.first_leg, links.populations
    packets = np.ceil(np.sqrt(links.cells) / 2)
    stores.period = np.maximum(links.length / links.speed / packets, PACKET_STEPS * dt)
    # There is room for twice as many, since packets that were closed in light traffic are small.
    stores.slots = np.where(links.populations > 1, 2 * (packets - 1), 0)
    sizes = stores.slots * stores.legs
    stores.first_value = stores.legs.max(initial=0) + np.cumsum(sizes) - sizes
    stores.first_feeder, stores.end_feeder = spans(exits, len(links))
    return stores


def _inverse(old: Ints, count: int) -> Ints:
    """The new number of each old one. EXIT stays, and stands for a row that was left out."""
    new = np.full(count + 1, EXIT)
    new[old] = np.arange(len(old))
    return new


def _columns(kind: type[R], source: Table[Row]) -> Table[R]:
    """A table of `kind`, with the columns that it shares with `source`."""
    made = table(kind, len(source))
    for name in set(made.dtype.names) & set(source.dtype.names):
        made[name] = source[name]
    return made
