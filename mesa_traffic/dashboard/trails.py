"""The vehicles' density as the charts show it, where counting them into cells would mislead.

A count at each frame beats against the headway, so moving traffic looks like standing stripes.
The space-time diagram therefore shows the time that agents spent in each cell during the frame.
"""

from typing import NamedTuple

import numpy as np

from macro.compiled.arrays import Flags, Floats, Ints
from macro.compiled.jit import inlined, kernel
from macro.roads.grid import Grid

_REACH = 1.75  # of its own length: about the gap to the next agent in slow traffic


class Agents(NamedTuple):
    """Every agent on a road, road by road and front first."""

    label: Ints
    road: Ints
    position: Floats
    speed: Floats
    length: Floats  # the metres of lane that it takes in a jam


class _Cells(NamedTuple):
    first: Ints  # by road, as are the rest
    number: Ints
    width: Floats
    body: Ints  # the cells over which one agent is spread


def mean_density(
    grid: Grid, before: Agents, after: Agents, period: float, seconds: Floats, length: float
) -> Floats:
    """By cell, over a `period` in which agents of about this `length` spent `seconds` by road."""
    lanes = grid.lane_metres[grid.first] / grid.widths
    covered = length / lanes / grid.widths
    body = np.clip(np.rint(_REACH * covered * (covered > 1)), 1, grid.counts).astype(np.int64)
    cells = _Cells(grid.first, grid.counts, grid.widths, body)
    places = np.zeros(max(before.label.max(initial=0), after.label.max(initial=0)) + 1, np.int64)
    places[after.label] = np.arange(len(after.label))
    mass, found = np.zeros(len(grid)), np.zeros(len(seconds))
    _follow(cells, before, after, places, np.zeros(len(after.label), bool), period, mass, found)
    for _ in range(2 if body.max() > 1 else 0):
        _widen(cells, mass.copy(), mass)
    # The exact time on each road also holds those who crossed it between the two frames.
    mass *= np.minimum(seconds / np.maximum(found, 1e-9), 1)[grid.road]
    mass += (np.maximum(seconds - found, 0) * length / grid.counts)[grid.road]
    return mass / (period * grid.lane_metres)


def density_from_gaps(agents: Agents, road: int, grid: Grid, ring: bool) -> Floats:
    """On one road, with each agent spread halfway to its neighbours."""
    own = agents.road == road
    x, lengths = agents.position[own][::-1], agents.length[own][::-1]
    edges = np.arange(grid.counts[road] + 1) * grid.widths[road]
    if not len(x):
        return np.zeros(len(edges) - 1)
    if ring:
        x, lengths = np.concatenate([x - edges[-1], x, x + edges[-1]]), np.tile(lengths, 3)
    first, last = (x[1] - x[0], x[-1] - x[-2]) if len(x) > 1 else (0.0, 0.0)
    around = np.array([x[0] - max(first, lengths[0]), *x, x[-1] + max(last, lengths[-1])])
    behind = np.interp(edges, (around[1:] + around[:-1]) / 2, np.append(0, np.cumsum(lengths)))
    density: Floats = np.diff(behind) / grid.lane_metres[grid.cells(road)]
    return density


@kernel
def _follow(
    cells: _Cells,
    before: Agents,
    after: Agents,
    places: Ints,
    stayed: Flags,
    period: float,
    mass: Floats,
    seconds: Floats,
) -> None:
    """Add each agent's length × time along its way, at an even speed on each road."""
    for j in range(len(before.label)):
        k, road, start = places[before.label[j]], before.road[j], before.position[j]
        same = k < len(after.label) and after.label[k] == before.label[j]
        if same and after.road[k] == road and after.position[k] >= start:
            stayed[k], end, time = True, after.position[k], period
        else:
            end = max(cells.number[road] * cells.width[road], start)
            time = min((end - start) / max(before.speed[j], 1e-9), period)
        seconds[road] += time
        _spread(cells, road, start, end, before.length[j] * time, mass)
    for k in range(len(after.label)):
        if not stayed[k]:
            time = min(after.position[k] / max(after.speed[k], 1e-9), period)
            seconds[after.road[k]] += time
            _spread(cells, after.road[k], 0.0, after.position[k], after.length[k] * time, mass)


@inlined
def _spread(
    cells: _Cells, road: int, start: float, end: float, amount: float, mass: Floats
) -> None:
    most = cells.number[road] - 1e-6
    low, high = min(start / cells.width[road], most), min(end / cells.width[road], most)
    if int(low) == int(high):
        mass[cells.first[road] + int(low)] += amount
        return
    for cell in range(int(low), int(high) + 1):
        share = (min(cell + 1, high) - max(cell, low)) / (high - low)
        mass[cells.first[road] + cell] += amount * share


@kernel
def _widen(cells: _Cells, points: Floats, mass: Floats) -> None:
    """Spread the agents that are longer than a cell. What overhangs a road is folded in."""
    for road in range(len(cells.first)):
        first, count, body = cells.first[road], cells.number[road], cells.body[road]
        total, behind = 0.0, body // 2
        for cell in range(1 - body, count):  # a running sum
            total += points[first + _folded(cell + body - 1 - behind, count)]
            if cell >= 0:
                mass[first + cell] = total / body
                total -= points[first + _folded(cell - behind, count)]


@inlined
def _folded(cell: int, count: int) -> int:
    return min(max(cell, -1 - cell), 2 * count - 1 - cell)
