"""What a loop reads of the densities: the scheme's own fluxes, and the cells beside it."""

from macro.compiled.jit import inlined, kernel
from macro.density.rows import CellLink, Mixture, State
from macro.measure.loops import Loop, book


@inlined
def note_densities(state: State) -> None:
    """Before traffic moves: keep the densities from which this step's fluxes follow."""
    for loop in state.loops:
        link = state.links[loop.link]
        behind, ahead, _ = _cells_beside(loop, link)
        loop.behind = state.density[link.first_cell + behind]
        loop.ahead = state.density[link.first_cell + ahead]


@kernel
def read_loops(state: State) -> None:
    """After a step: book what passed each loop.

    A cell's speed is its outflow over its density, as it is for the roads' mean speeds.
    """
    start, end, dt = state.clock[0].start, state.clock[0].time, state.clock[0].length
    for loop in state.loops:
        link = state.links[loop.link]
        place = loop.position / loop.length * link.cells
        cell = min(int(place), link.cells - 1)
        count = (cell + 1 - place) * _crossed(state, loop, link, cell)
        count += (place - cell) * _crossed(state, loop, link, cell + 1)
        behind, ahead, part = _cells_beside(loop, link)
        driven = present = covered = 0.0
        for cell, density, weight in ((behind, loop.behind, 1 - part), (ahead, loop.ahead, part)):
            sent = _crossed(state, loop, link, cell + 1)
            length = _length(state.mixture, link.first_cell + cell)
            # A short link may hold more than fits, or send traffic on that it never held.
            seconds = max(min(density, 1 / length) * dt, sent / (link.speed * link.lanes))
            driven += weight * sent
            present += weight * seconds * link.lanes
            covered += weight * seconds * length
        loop.entered, loop.passed = link.entered, link.left
        sums = count * loop.unit, driven * loop.unit, present * loop.unit, covered * loop.share
        book(state.readings, loop, sums, start, end)


@inlined
def _cells_beside(loop: Loop, link: CellLink) -> tuple[int, int, float]:
    """The cells whose centres lie on either side, and how far between those the loop is."""
    place = min(max(loop.position / loop.length * link.cells - 0.5, 0.0), link.cells - 1.0)
    return int(place), min(int(place) + 1, link.cells - 1), place - int(place)


@inlined
def _crossed(state: State, loop: Loop, link: CellLink, interface: int) -> float:
    """The traffic that passed a boundary between cells in this step. 0 is the link's start."""
    if interface == 0:
        return link.entered - loop.entered
    if interface == link.cells:
        return link.left - loop.passed
    return float(state.flux[link.first_cell + interface - 1]) * link.volume if link.sending else 0.0


@inlined
def _length(mixture: Mixture | None, cell: int) -> float:
    """L / J of a cell's mean vehicle."""
    if mixture is None:
        return 1.0
    return mixture.cells[cell].length or 1.0  # A link without traffic is never blended.
