"""The densities on each road now: a cheaper look than a record, for those who steer a run."""

from typing import Any

import numpy as np

from macro.compiled.arrays import Floats, Ints
from macro.compiled.jit import kernel
from macro.compiled.tables import Table
from macro.density.mixture import blend_all
from macro.density.rows import CellLink, State
from macro.junctions.ports import PortTurn
from macro.roads.clock import Clock
from macro.roads.laws import Law, flux, law_on
from macro.roads.signals import green_share


def glance(state: State, roads: Ints, sums: Floats) -> None:
    """Add each link's traffic, the part that is queued, and traffic × speed to its road's column.

    Traffic at a line stands, however thinly the last cell spreads it.
    """
    # A kernel recognises plain arrays far sooner.
    plain: Any = np.asarray
    links, turns, clock = plain(state.links), plain(state.turns), plain(state.clock)
    felt, held = state.density, np.zeros(len(roads))
    if state.mixture:
        blend_all(state, state.mixture)
        felt = state.mixture.felt
    if state.streets:
        rule = state.streets.rule
        held = plain(rule.lines)["held"] * plain(rule.streets.sections)["stopped"]
        _stop_at_red(links, turns, state.greens, clock, held)
    _add_up(state.law, links, state.density, felt, held, roads, sums)


@kernel
def _stop_at_red(
    links: Table[CellLink],
    turns: Table[PortTurn],
    greens: Floats,
    clock: Table[Clock],
    held: Floats,
) -> None:
    for number, link in enumerate(links):
        for turn in turns[link.first_turn : link.end_turn]:
            lit = turn.cycle > 0 and turn.mass > 0
            if lit and green_share(turn, greens, clock[0].start, clock[0].length) == 0:
                held[number] += turn.mass * link.volume


@kernel
def _add_up(
    law: Law,
    links: Table[CellLink],
    density: Floats,
    felt: Floats,
    held: Floats,
    roads: Ints,
    sums: Floats,
) -> None:
    for number, road in enumerate(roads):
        link = links[number]
        for k in range(link.cells if road >= 0 and link.mass > 0 else 0):
            traffic = density[link.first_cell + k] * link.volume
            standing = min(held[number], traffic) if k == link.cells - 1 else 0.0
            here = min(max(felt[link.first_cell + k], 1e-9), 1.0)
            sums[0, road] += traffic
            sums[1, road] += traffic if here > link.queue_density else standing
            sums[2, road] += (traffic - standing) * flux(law_on(law, link), link, here) / here
