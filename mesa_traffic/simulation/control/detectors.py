"""Lay loops in a solver's roads, keep room for their readings, and read them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from macro.compiled.arrays import Floats, Ints, places, spans
from macro.compiled.tables import Table, table
from macro.density.solver import Solver
from macro.errors import InputError
from macro.measure.loops import COUNT, COVERED, DRIVEN, NO_READINGS, PRESENT, Loop
from macro.roads.laws import TRIANGULAR, Law, each_law, speeds
from macro.roads.layout import Layout
from macro.roads.rows import EXIT, Link
from macro.roads.rules import STREET
from mesa_traffic.micro.scheduler import Scheduler
from mesa_traffic.simulation.control.actuator import AnySolver
from mesa_traffic.simulation.control.halves import carrier, clock_time, replace_tables, tables_of
from mesa_traffic.simulation.plan import Plan

MAX_READINGS = 10_000_000
# A density never quite drains. With less occupancy than this a loop has no speed to report.
_TRACE = 1e-9
_ROUNDING = 1e-9  # periods
_NEARLY_FREE = 0.95  # of the free speed


class Site(NamedTuple):
    """Where and how often to measure."""

    road: int
    position: float  # may lie beyond the road's end, which then counts
    period: float


class Readings(NamedTuple):
    """Periods of detectors, column by column."""

    site: Ints
    start: Floats
    end: Floats
    vehicles: Floats
    flow: Floats  # veh/h
    speed: Floats  # m/s: flow over density, and NaN if nobody was there
    occupancy: Floats  # 0 to 1


class Detectors:
    """The loops of one scale. They change no number."""

    def __init__(self, plan: Plan, solver: AnySolver, sites: Sequence[Site]) -> None:
        self._periods = np.array([site.period for site in sites], dtype=float)
        if (rows := float((plan.horizon / self._periods).sum())) > MAX_READINGS:
            raise InputError(
                f"the detectors would keep about {rows:.2g} readings, too many for memory: the "
                f"limit is {MAX_READINGS:,}. Give them a longer period."
            )
        carriers = [carrier(plan, solver, site.road) for site in sites]
        self._solvers = list(dict.fromkeys(carriers))
        self._sites = [  # by solver and number
            {k: sites[k] for k, own in enumerate(carriers) if own is each} for each in self._solvers
        ]
        self._plan, self._readings = plan, NO_READINGS
        self._first = self._rows = np.zeros(len(sites), np.int64)
        self._step = max(plan.dt, plan.macro_dt)
        self.full_at = math.inf
        if sites:
            self.make_room(plan.horizon / 2)

    def make_room(self, time: float) -> None:
        """Keep rows for twice this time. `full_at` says when to call again."""
        self.full_at = 2 * time
        rows = (self.full_at / self._periods).astype(np.int64) + 2
        first = np.cumsum(rows) - rows
        readings = np.zeros((rows.sum(), 4))
        readings[np.repeat(first, self._rows) + places(self._rows)] = self._readings
        self._readings, self._first, self._rows = readings, first, rows
        self.rewire()

    def rewire(self) -> None:
        """Lay the loops in the solvers' links as they are now. They all write to one array."""
        for solver, sites in zip(self._solvers, self._sites, strict=True):
            loops, site = _loops(self._plan, solver, sites)
            loops.first_row, loops.end_row = self._first[site], (self._first + self._rows)[site]
            replace_tables(solver, loops=loops, readings=self._readings)

    def until(self, time: float, sites: int) -> Readings:
        """All periods of the first so many sites up to `time`, of which the last may be short."""
        periods, now = self._periods[:sites], self._now
        if now > time + 1e-6 * self._step:  # An interrupt has left more in the last period.
            counts = np.floor(time / periods + _ROUNDING).astype(np.int64)
        else:
            counts = np.ceil(time / periods - _ROUNDING).astype(np.int64)
        return self._read(np.repeat(np.arange(sites), counts), places(counts), time)

    def latest(self, sites: Ints, time: float) -> Readings:
        """The last period of each that is over at `time`, as far as the solver has come in it."""
        numbers = (time / self._periods[sites] + _ROUNDING).astype(np.int64) - 1
        return self._read(sites, numbers, self._now)

    @property
    def _now(self) -> float:
        return min(map(clock_time, self._solvers), default=0.0)

    def _read(self, sites: Ints, numbers: Ints, time: float) -> Readings:
        periods, rows = self._periods[sites], self._first[sites] + np.maximum(numbers, 0)
        start, end = np.maximum(numbers, 0) * periods, np.minimum((numbers + 1) * periods, time)
        sums = np.maximum(self._readings[rows], 0.0) * (end > start)[:, None]
        seconds = np.where(end > start, end - start, np.nan)
        occupancy = np.minimum(sums[:, COVERED] / seconds, 1.0)
        present = np.where((occupancy > _TRACE) & (sums[:, PRESENT] > 0), sums[:, PRESENT], np.nan)
        flow, speed = 3600 * sums[:, COUNT] / seconds, sums[:, DRIVEN] / present
        return Readings(sites, start, end, sums[:, COUNT], flow, speed, occupancy)


def _loops(
    plan: Plan, solver: Solver | Scheduler, sites: dict[int, Site]
) -> tuple[Table[Loop], Ints]:
    """A loop for each link at each site, and each loop's site."""
    wiring, links = solver.layout.wiring, tables_of(solver).links
    pairs = [(link, k) for k, s in sites.items() for link in wiring.links_at(s.road, s.position)]
    link, site = np.array(sorted(pairs), dtype=np.int64).T
    loops = table(Loop, len(link))
    loops.link, loops.length = link, links.length[link]
    _, position, loops.period = np.array([sites[k] for k in site.tolist()]).T
    loops.position = np.minimum(position - wiring.offset[link], loops.length)
    loops.share = links.lanes[link] / np.bincount(site, links.lanes[link])[site]
    loops.entered, loops.passed = links.entered[link], links.left[link]
    if isinstance(solver, Scheduler):
        positions = solver.fleet.positions[solver.fleet.clock[0].side]
        loops.unit, loops.share = plan.platoon, loops.share / links.followed[link]
        loops.spot = _spots(solver.layout, loops, links.jam_gap[link])
        links.first_loop, links.end_loop = spans(link, len(links))
        for loop, own in zip(loops, links[link], strict=True):
            loop.passed += (positions[own.head : own.tail] > loop.position).sum()
    else:
        loops.unit = 1 / plan.network.jam_spacing
    return loops, site


def _spots(layout: Layout, loops: Table[Loop], jam_gap: Floats) -> Floats:
    """The loops' positions, but away from their links' ends.

    Whoever has nobody ahead before a line or an exit hurries up to it, and perhaps waits there,
    which says nothing of the road's traffic. At a stop line that wait is just what a loop is for.
    """
    links, turns = layout.wiring.links[loops.link], layout.turns
    road, half = layout.wiring.road[loops.link], loops.length / 2
    margin = np.minimum(jam_gap / links.critical, half)
    hurry = links.has_line | np.isin(road, turns.link[turns.exit == EXIT])
    sight = np.minimum(jam_gap / _sparse_density(layout.network.law, links), half)
    stop_line = (links.rule == STREET) | np.isin(road, turns.link[turns.cycle > 0])
    last = loops.length - np.select([stop_line, hurry], [0.0, sight], margin)
    return np.asarray(np.clip(loops.position, np.minimum(margin + jam_gap, last), last))


def _sparse_density(law: Law, links: Table[Link]) -> Floats:
    """Below this density, which is at most the critical one, drivers hardly mind each other."""
    densities, grid = links.critical.copy(), np.linspace(0, 1, 1001)[1:]
    for own, chosen in each_law(law, links.law):
        if own.kind != TRIANGULAR:
            slowed = grid[np.argmax(speeds(own, 0.0, grid) <= _NEARLY_FREE)]
            densities[chosen] = np.minimum(densities[chosen], slowed)
    return np.asarray(densities)
