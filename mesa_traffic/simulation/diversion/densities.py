"""New paths and new trips for the densities, which carry only the legs that have traffic."""

import math
from itertools import pairwise

import numpy as np

from macro.compiled.arrays import Flags, Floats, Ints
from macro.compiled.tables import Table, extended, joined, table
from macro.density import transfer
from macro.density.solver import Solver
from macro.density.state import choose_step
from macro.errors import InputError
from macro.roads.layout import INSTANT, Layout
from macro.roads.refinement import Refinement
from macro.roads.routes import leg_order
from macro.roads.rows import EXIT, Flow
from mesa_traffic.simulation.diversion.advice import Advice
from mesa_traffic.simulation.diversion.lanes import lanes_beside, links_for
from mesa_traffic.simulation.diversion.traffic import Change, Journeys, Traffic
from mesa_traffic.simulation.plan import Plan

# In vehicles. A population is not divided so as to leave less than this in either part.
LEAST_PART = 0.01
# A density never quite drains. A leg with less than this is given up.
GONE = 1e-12


class Piece(Flow):
    """The part of an inflow that departs on one path in one period. Its leg is the pool's."""

    inflow: int


class Densities(Traffic):
    """Whenever anything changes, the solver gets a layout with the legs that are then needed."""

    def __init__(self, plan: Plan, solver: Solver) -> None:
        super().__init__(plan)
        self._solver, self._beside = solver, lanes_beside(plan.layout.wiring)
        self._carried = np.arange(
            len(plan.layout.legs)
        )  # the pool's legs, by the solver's layout's
        self._pieces, self._changes = _pieces_of(self.asked, 0), list[Change]()

    def journeys(self) -> Journeys:
        """With all that a test vehicle needs to go as the densities went."""
        pieces, changes = self._pieces, [*self._changes]
        return super().journeys()._replace(departed=pieces, inflow=pieces.inflow, changes=changes)

    def reconsider(self, time: float) -> None:
        """The part of each population that the advice gives becomes another population."""
        state, pool, wiring, pieces = self._solver.state, self.pool, self.base.wiring, self._pieces
        times = self.conditions.now(self._solver.record(), self.base, state, time)
        legs, link = self._carried[transfer.layout_legs(state)], state.legs.link
        vehicles = transfer.masses(state) / self.plan.network.jam_spacing
        on_road = (wiring.road[link] >= 0) & ~wiring.ways[link]
        asking = np.flatnonzero(on_road & (vehicles > GONE) & (pool.goals[legs] > 0))
        soon = pieces.start < time + self.plan.scenario.rerouting.every
        coming = np.flatnonzero(soon & (pool.goals[pieces.leg] > 0) & self._unserved(pieces))
        self._keep_shares()
        asked = np.concatenate([legs[asking], pieces.leg[coming], pieces.leg[coming]])
        at_home = np.arange(len(asked)) >= len(asking) + len(coming)
        advice = self.adviser(times).advise(pool, asked, at_home)
        if not advice.share.any():
            return
        driving, queuing = advice[: len(asking)], advice[len(asking) :][: len(coming)]
        self._divert(coming, queuing, advice[at_home])
        leg, first, which = np.unique(driving.leg, return_index=True, return_inverse=True)
        parts = _whole(driving.share[first], np.bincount(which, vehicles[asking]).astype(float))
        changed = parts > 0
        self._changes.append(
            Change(time, leg[changed], driving.better[first][changed], parts[changed])
        )
        share, better = np.zeros(len(legs)), legs.copy()
        share[asking], better[asking] = parts[which], driving.better
        self._carry(share, better)

    def _divert(self, rows: Ints, queuing: Table[Advice], at_home: Table[Advice]) -> None:
        """Change what has yet to enter. Trips that wait at an origin keep their first road."""
        advised = (queuing.share > 0) | (at_home.share > 0)
        rows, queuing, at_home = rows[advised], queuing[advised], at_home[advised]
        old, state = self._pieces[rows], self._solver.state
        served, now = state.links.served[self.pool.legs.link[old.leg]], state.clock[0].time
        entered, queued = _cut(old, served), _cut(old, np.maximum(served, now))
        parts = [
            _between(old, *bounds) for bounds in pairwise((old.start, entered, queued, old.end))
        ]
        single = old.start == old.end
        parts[-1].trips[single] = old.trips[single]
        for part in parts[1:]:
            other, waits = joined(part), part.start < now
            share = _whole(np.where(waits, queuing.share, at_home.share), part.trips)
            other.trips *= share * (part.start >= served)
            other.leg = np.where(waits, queuing.better, at_home.better)
            other.road = self.pool.legs.link[self.pool.legs.next[other.leg]]
            part.trips -= other.trips
            parts.append(other)
        kept = self._pieces[np.delete(np.arange(len(self._pieces)), rows)]
        self._pieces = joined(kept, _merged(joined(*parts)))

    def _carry(self, share: Floats, better: Ints) -> None:
        """Give the solver the legs that it needs once this share of each of its own changes."""
        state, pool, wiring = self._solver.state, self.pool, self.base.wiring
        legs, link = self._carried[transfer.layout_legs(state)], state.legs.link.astype(np.int64)
        present = transfer.masses(state) > GONE * self.plan.network.jam_spacing
        present |= pool.goals[legs] == 0
        # What finds no room in another lane keeps its leg.
        stays = present & ((share < 1) | wiring.is_divided[link])
        # A way carries the legs of the next road to which some leg of its own road leads.
        crossing = legs[present & wiring.ways[link]]
        leading = self._carried[np.isin(pool.legs.next[self._carried], crossing)]
        waiting = self._pieces.leg[self._unserved(self._pieces)]
        fixed = self._carried[pool.goals[self._carried] == 0]
        moving = np.flatnonzero(share)
        informed = legs[stays & (pool.goals[legs] > 0)]
        leading = leading[pool.goals[leading] > 0]
        needed = np.concatenate([informed, better[moving], leading, waiting])
        needed = np.union1d(fixed, pool.with_all_after(needed))
        self._carried = needed[leg_order(pool.legs.link, pool.legs.next, pool.legs.fan, needed)]
        layout, number = self._layout()
        staying = np.flatnonzero(stays)
        lanes = links_for(layout.wiring, self._beside, link[moving], number[better[moving]])
        moves = transfer.Moves(
            np.append(staying, moving),
            np.append(1 - share[staying], share[moving]),
            np.append(link[staying], lanes),
            number[np.append(legs[staying], better[moving])],
        )
        state = transfer.with_legs(state, layout, self.plan.grid, moves, number[legs])
        self._solver.take_over(layout, state)

    def _layout(self) -> tuple[Layout, Ints]:
        """The layout of the legs that are carried, and the number in it of each of the pool's."""
        number = np.full(len(self.pool) + 1, EXIT)
        number[self._carried] = np.arange(len(self._carried))
        legs, flows = self.pool.legs[self._carried], table(Flow, len(self._pieces))
        legs.next = number[legs.next]
        for name in flows.dtype.names:
            flows[name] = self._pieces[name]
        flows.leg = np.where(self._unserved(self._pieces), number[flows.leg], EXIT)
        return self.base.carrying(legs, self._carried, flows), number

    def _unserved(self, pieces: Table[Piece]) -> Flags:
        """Whether any of each has yet to be let in. An origin that is new has let in nothing."""
        served = np.zeros(len(self.base.links))
        known = len(self._solver.layout.links)
        served[:known] = self._solver.state.links.served[:known]
        end = np.maximum(pieces.end, pieces.start + INSTANT)
        return np.asarray(end > served[self.pool.legs.link[pieces.leg]])

    def _keep_shares(self) -> None:
        state = self._solver.state
        self.pool.legs.share[self._carried[transfer.layout_legs(state)]] = state.legs.share

    def _add(self, flows: Table[Flow]) -> None:
        self._pieces = joined(self._pieces, _pieces_of(flows, len(self.asked)))
        count = len(self._solver.state.legs)
        self._carry(np.zeros(count), np.zeros(count, np.int64))

    def _widen(self, refinement: Refinement) -> None:
        solver, grid, (layout, _) = self._solver, self.plan.grid, self._layout()
        self._beside = lanes_beside(layout.wiring)
        step, parts = float(solver.state.clock[0].dt), 1
        try:
            choose_step(layout, grid, step)
        except InputError:  # Under the multipath rule, more roads into a merge need a shorter one.
            parts = math.ceil(step / choose_step(layout, grid, None) - 1e-9)
        state = transfer.refined(solver.state, refinement, layout, grid, parts)
        solver.take_over(layout, state, refinement)


def _pieces_of(flows: Table[Flow], first_inflow: int) -> Table[Piece]:
    pieces = extended(Piece, flows)
    pieces.inflow = first_inflow + np.arange(len(flows))
    return pieces


def _whole(share: Floats, vehicles: Floats) -> Floats:
    """The shares, made 0 or 1 where they would leave a trace that costs as much as any leg."""
    trace = np.minimum(share, 1 - share) * vehicles < LEAST_PART
    return np.where(trace, np.round(share), share)


def _cut(pieces: Table[Piece], time: Floats) -> Floats:
    """Where each is cut at a time. No part may be so short that the solver would stretch it."""
    inside = np.where(time > pieces.end - INSTANT, pieces.end, time)
    return np.where(time < pieces.start + INSTANT, pieces.start, inside)


def _between(pieces: Table[Piece], start: Floats, end: Floats) -> Table[Piece]:
    part, period = joined(pieces), pieces.end - pieces.start
    part.start, part.end = start, end
    part.trips *= (end - start) / np.where(period > 0, period, 1)
    return part


def _merged(pieces: Table[Piece]) -> Table[Piece]:
    """One piece for each inflow, leg and period that has any trips."""
    pieces = pieces[pieces.trips > 0]
    keys = pieces.leg, pieces.end, pieces.start, pieces.inflow
    order = np.lexsort(keys)
    new = np.any([np.diff(key[order], prepend=-1) != 0 for key in keys], axis=0)
    merged: Table[Piece] = pieces[order[new]]
    merged.trips = np.bincount(np.cumsum(new) - 1, pieces.trips[order])
    return merged
