"""Pour the densities into the state of another layout: with other legs, or with more turns."""

from copy import copy
from typing import NamedTuple

import numpy as np

from macro.compiled.arrays import Floats, Ints, places
from macro.compiled.tables import joined
from macro.density.rows import State
from macro.density.state import initial_state
from macro.junctions.street import Lines
from macro.roads.grid import Grid
from macro.roads.layout import Layout
from macro.roads.refinement import Refinement

# The columns of a link that say where its populations and its inflows are.
_PLACES = (
    "first_leg",
    "end_leg",
    "populations",
    "first_value",
    "first_bundle",
    "end_bundle",
    "next_event",
    "end_event",
)


class Moves(NamedTuple):
    """Parts of populations, and where each goes."""

    population: Ints  # a leg of the old state
    share: Floats
    link: Ints
    leg: Ints  # of the new layout


def layout_legs(state: State) -> Ints:
    """For each of a state's legs, the layout's."""
    if state.streets is None:
        return np.arange(len(state.legs))
    return state.streets.originals.astype(np.int64)


def masses(state: State) -> Floats:
    """The traffic of each of a state's legs."""
    link = np.array(state.legs.link)
    leg, cell = _with_cells(state, np.arange(len(link)))
    values = state.density[_values(state, leg, cell)]
    return np.asarray(np.bincount(leg, values, len(link)) * state.links.volume[link])


def with_legs(old: State, layout: Layout, grid: Grid, moves: Moves, stays: Ints) -> State:
    """The state on a layout that differs only in its legs and flows.

    Traffic changes lanes as far as there is room. The rest keeps the leg in `stays`, by old leg.
    """
    fresh, links = _empty(layout, grid, float(old.clock[0].dt)), joined(old.links)
    for name in _PLACES:
        links[name] = fresh.links[name]
    own = ("legs", "bundles", "targets", "events", "rates", "density", "outflow")
    state = old._replace(links=links, **{name: getattr(fresh, name) for name in own})
    if old.streets and fresh.streets:
        streets = old.streets.rule.streets._replace(lane_uses=fresh.streets.rule.streets.lane_uses)
        rule = old.streets.rule._replace(streets=streets)
        state = state._replace(streets=fresh.streets._replace(rule=rule))
    if old.mixture and fresh.mixture:
        state = state._replace(mixture=fresh.mixture._replace(turns=old.mixture.turns))

    move, cell = _with_cells(old, moves.population)
    population, share = moves.population[move], moves.share[move]
    link, leg = moves.link[move], moves.leg[move]
    source = old.legs.link[population]
    if len(aside := np.flatnonzero(link != source)):
        amounts = _amounts(old, population[aside], cell[aside]) * share[aside]
        target = links.first_cell[link[aside]] + cell[aside]
        jam = 1 / layout.network.classes.lengths.max()
        room = np.maximum(jam - old.density[target], 0) * links.volume[link[aside]]
        wanted = np.bincount(target, amounts)[target]
        refused = share[aside] * np.maximum(1 - room / np.maximum(wanted, 1e-300), 0)
        share[aside] -= refused
        kept = population[aside]
        population, share = np.append(population, kept), np.append(share, refused)
        link, leg = np.append(link, source[aside]), np.append(leg, stays[kept])
        cell = np.append(cell, cell[aside])
    _pour(old, state, Moves(population, share, link, leg), cell, cell)
    return state


def refined(old: State, refinement: Refinement, layout: Layout, grid: Grid, parts: int) -> State:
    """The state on a widened layout with the same legs, and with each step cut into `parts`."""
    state = _empty(layout, grid, float(old.clock[0].dt) / parts)
    clock, before = state.clock[0], old.clock[0]
    clock.time, clock.start, clock.length = before.time, before.start, before.length
    clock.steps = np.floor(clock.time / clock.dt + 1e-7)
    for name in ("entered", "left", "seconds", "updates", "arrived", "arrival_sum"):
        state.links[name] = refinement.gathered(old.links[name])
    refinement.hand_down(old.links, state.links, "served")
    if old.streets and state.streets:
        refinement.hand_down_streets(old.streets.rule.streets, state.streets.rule.streets)
        _hand_down_lines(old.streets.rule, state.streets.rule, refinement)

    pieces = [_pieces(old, state, refinement, link) for link in range(len(old.links))]
    cell, link, new_cell, share = np.hstack(pieces)
    sizes = np.array([piece.shape[1] for piece in pieces])
    own, first = sizes[old.legs.link], (np.cumsum(sizes) - sizes)[old.legs.link]
    population, piece = np.repeat(np.arange(len(own)), own), np.repeat(first, own) + places(own)
    cell, link, new_cell = (column[piece].astype(np.int64) for column in (cell, link, new_cell))
    moves = Moves(population, share[piece], link, layout_legs(old)[population])
    _pour(old, state, moves, cell, new_cell)
    return state


def _hand_down_lines(old: Lines, new: Lines, refinement: Refinement) -> None:
    """What stands at a line stays there, on each link that has kept its lanes and its branches."""
    before, after = old.streets.sections, new.streets.sections
    refinement.hand_down(old.lines, new.lines, "queued")
    counts, heirs = before.end_branch - before.first_branch, refinement.heirs
    whole = np.array([len(parts) == 1 for parts in refinement.parts])
    links = np.flatnonzero(whole & (counts == (after.end_branch - after.first_branch)[heirs]))
    new.lines.held[heirs[links]] = old.lines.held[links]
    link, branch = np.repeat(links, counts[links]), places(counts[links])
    held = old.holds.held[before.first_branch[link] + branch]
    new.holds.held[after.first_branch[heirs[link]] + branch] = held


def _empty(layout: Layout, grid: Grid, dt: float) -> State:
    """A state without traffic, whose origins know only of the flows that they have yet to serve."""
    flows, coming = layout.flows, copy(layout)
    coming.flows = flows[flows.leg >= 0]
    return initial_state(coming, grid, dt)


def _pieces(old: State, new: State, refinement: Refinement, link: int) -> Floats:
    """Rows of an old link's cell, a new link, its cell, and the part of the first that it gets."""
    parts, cells = refinement.parts[link], int(old.links[link].cells)
    if len(parts) == 1 and new.links[parts[0]].cells == cells:
        every = np.arange(cells)
        return np.array([every, np.full(cells, parts[0]), every, np.ones(cells)])
    before, after, found = refinement.old.wiring, refinement.new.wiring, []
    length, lanes = before.links.length[link], before.links.lanes[link]
    for part in parts:
        # As parts of the old link. The cells of a way are steps of the time across.
        start, width = 0.0, 1.0
        if length:
            start = (after.offset[part] - before.offset[link]) / length
            width = after.links.length[part] / length
        own = start + width * np.linspace(0, 1, new.links[part].cells + 1)
        cuts = np.union1d(own, np.linspace(0, 1, cells + 1).clip(own[0], own[-1]))
        middles = (cuts[1:] + cuts[:-1]) / 2
        cell = np.minimum(np.floor(middles * cells), cells - 1)
        new_cell = (np.searchsorted(own, middles) - 1).clip(0, len(own) - 2)
        share = np.diff(cuts) * after.links.lanes[part] / lanes
        found.append([cell, np.full(len(cell), part), new_cell, share])
    pieces = np.hstack(found)
    pieces[3] /= np.bincount(pieces[0].astype(np.int64), pieces[3])[pieces[0].astype(np.int64)]
    return pieces


def _pour(old: State, new: State, moves: Moves, cell: Ints, new_cell: Ints) -> None:
    """Fill a state. Each of the moves is of one cell."""
    amounts = _amounts(old, moves.population, cell) * moves.share
    some = np.flatnonzero(amounts)
    population, _, link, leg = (column[some] for column in moves)
    amounts, cell, new_cell = amounts[some], cell[some], new_cell[some]
    links, stride = new.links, len(new.rates)
    keys = new.legs.link.astype(np.int64) * stride + layout_legs(new)
    order = np.argsort(keys, kind="stable")
    found = order[np.searchsorted(keys[order], link * stride + leg)]
    assert np.array_equal(keys[found], link * stride + leg), "traffic has no population to go to"
    added, target = amounts / links.volume[link], links.first_cell[link] + new_cell
    new.density[:] = np.bincount(_values(new, found, new_cell), added, len(new.density))
    new.density[: len(new.flux)] = np.bincount(target, added, len(new.flux))
    links.mass = np.bincount(link, amounts, len(links))
    if old.mixture and new.mixture:
        source = old.links.first_cell[old.legs.link[population]] + cell
        caution = old.mixture.excess[source] / np.maximum(old.density[source], 1e-100)
        caution = caution.clip(0, old.mixture.hesitation * old.mixture.rests.max(initial=0))
        new.mixture.excess[:] = np.bincount(target, caution * added, len(new.flux))


def _with_cells(state: State, legs: Ints) -> tuple[Ints, Ints]:
    """Each place in `legs` once for every cell of its link, and those cells."""
    cells = state.links.cells[state.legs.link[legs]]
    return np.repeat(np.arange(len(legs)), cells), places(cells)


def _values(state: State, legs: Ints, cells: Ints) -> Ints:
    """Where the μ of these legs in these cells are."""
    links, link = state.links, state.legs.link[legs]
    first = (links.first_value - links.first_leg)[link]
    return np.asarray(first + cells * links.populations[link] + legs)


def _amounts(state: State, legs: Ints, cells: Ints) -> Floats:
    volumes = state.links.volume[state.legs.link[legs]]
    return np.asarray(state.density[_values(state, legs, cells)] * volumes)
