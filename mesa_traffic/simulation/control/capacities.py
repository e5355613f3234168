"""A road's capacity, changed during a run by writing on at the schedule of a bottleneck.

So a change is exact in time, and has the effect of an incident with the same start and end.
"""

import math
from bisect import bisect_left, bisect_right

import numpy as np

from macro.compiled.tables import blank, joined
from macro.density.solver import Solver
from macro.roads.bottlenecks import after_headway
from mesa_traffic.micro.scheduler import Scheduler
from mesa_traffic.simulation.control.halves import note_change, plain, replace_tables, tables_of

# A vehicle passes a point at the end of a link just before it passes the line.
_BEFORE_LINE = 1 - 1e-9


class Throttle:
    """The end of one road. An action, a meter and incidents may all narrow it: the worst holds."""

    def __init__(self, solver: Solver | Scheduler, road: int) -> None:
        self._solver, self._road, self._factors = solver, road, dict[str, float]()
        self._find_links()
        tables = tables_of(solver)
        point = tables.bottlenecks[tables.links.end_bottleneck[self._links[0]] - 1]
        changes = tables.schedule[:, point.first_change : point.end_change].tolist()
        self._incidents: list[list[float]] = changes if changes[0] else [[0.0], [1.0]]
        self._times, self._values = map(list, self._incidents)
        self._first = self._room = 0  # its stretch of the solver's schedule
        self._start = float(point.start) if changes[0] else math.inf

    def set(self, cause: str, factor: float, time: float) -> None:
        """From `time` on, let this cause leave such a part of the capacity."""
        self._factors[cause] = factor
        factor, times, values = min(self._factors.values()), self._times, self._values
        kept = bisect_left(times, time)
        del times[kept:], values[kept:]
        own_times, own_values = self._incidents
        for k in range(bisect_right(own_times, time) - 1, len(own_times)):
            if not values or values[-1] != min(own_values[k], factor):
                times.append(max(own_times[k], time))
                values.append(min(own_values[k], factor))
        if factor < 1:
            self._start = min(self._start, time)
        self._write(kept)

    def rewire(self) -> None:
        """Find the road's end anew, and give it the schedule and any headways that are running."""
        self._find_links()
        if isinstance(self._solver, Scheduler):
            fleet = self._solver.fleet
            numbers = fleet.links.end_bottleneck[self._links] - 1
            for name in ("since", "headway"):
                running = self._table[name][self._numbers]
                fleet.bottlenecks[name][numbers] = np.resize(running, len(numbers))
        self._room = 0
        self._write(0)

    def follow_points(self) -> None:
        """Hold on to its rows, for `rewire`. Call it whenever a throttle has added points."""
        tables = tables_of(self._solver)
        self._table = tables.bottlenecks
        self._numbers = tables.links.end_bottleneck[self._links] - 1

    def _find_links(self) -> None:
        layout = self._solver.layout
        self._links = layout.wiring.links_at(self._road, layout.links.length[self._road])
        for link in self._links:
            _add_point(self._solver, link)

    def _write(self, kept: int) -> None:
        solver, times, values = self._solver, self._times, self._values
        schedule = tables_of(solver).schedule
        if len(times) > self._room:
            self._first, self._room, kept = schedule.shape[1], 4 * len(times) + 60, 0
            schedule = np.hstack([schedule, np.zeros((2, self._room))])
            replace_tables(solver, schedule=schedule)
        end = self._first + len(times)
        schedule[:, self._first + kept : end] = times[kept:], values[kept:]
        tables = tables_of(solver)
        points, ends = plain(tables.bottlenecks), plain(tables.links)["end_bottleneck"]
        for number in (ends[link] - 1 for link in self._links):
            points["first_change"][number], points["end_change"][number] = self._first, end
            points["start"][number] = self._start
            points["end"][number] = times[-1] if values[-1] == 1 else math.inf
            if isinstance(solver, Scheduler) and (headway := points["headway"][number]):
                point, since = tables.bottlenecks[number], points["since"][number]
                points["release"][number] = after_headway(point, schedule, since, headway)
        note_change(solver)


def _add_point(solver: Solver | Scheduler, number: int) -> None:
    """Give a link a bottleneck at its end, unless an incident has. It is then the link's last."""
    tables = tables_of(solver)
    links, points, link = tables.links, tables.bottlenecks, tables.links[number]
    end = int(link.end_bottleneck)
    if end > link.first_bottleneck and points.position[end - 1] >= link.length * _BEFORE_LINE:
        return
    added = blank(points, 1)
    added.link, added.position = number, link.length * _BEFORE_LINE
    if isinstance(solver, Solver):
        added.interface = link.cells
    replace_tables(solver, bottlenecks=joined(points[:end], added, points[end:]))
    later = links.first_bottleneck >= end
    later[number] = False
    links.first_bottleneck[later] += 1
    links.end_bottleneck[later] += 1
    links.end_bottleneck[number] += 1
