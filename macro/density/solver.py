"""The density solver, as Python sees it."""

from time import perf_counter
from typing import Any

import numpy as np

from macro.compiled.arrays import Floats
from macro.compiled.threads import Threads
from macro.density import stepping
from macro.density.cells import Cells
from macro.density.class_counts import ClassCounts
from macro.density.own_rule import OwnRules
from macro.density.rows import State
from macro.density.state import choose_step, initial_state
from macro.errors import InputError, suggestion
from macro.measure.class_totals import ClassTotals
from macro.measure.record import Record, Totals
from macro.measure.survey import Survey, longest_queues
from macro.roads.clock import is_before
from macro.roads.graph import NETWORK_KEYS, from_graph
from macro.roads.grid import Grid
from macro.roads.layout import Layout
from macro.roads.refinement import Refinement
from macro.roads.rows import EXIT
from macro.roads.rules import OWN
from macro.roads.street_rows import NONE
from macro.roads.traffic import by_class

TRAFFIC_KEYS = ("inflows", "signals", "incidents", "movements")
SETTINGS = (*NETWORK_KEYS, *TRAFFIC_KEYS, "cell_length", "dt", "whole_paths", "threads")


class Solver:
    """The multi-path LWR model on a networkx DiGraph, solved by Godunov's scheme.

    Edges carry `length` and `speed`, and may carry `id`, `lanes`, `capacity`, `density`, `turns`,
    `banned`, `priority`, `connector`, `law`, `allow` and `kind`. The graph's attributes, or
    keywords, give `law`, `classes`, `hesitation`, `relaxation`,
    `jam_spacing`, `junction`, `junctions`, `no_through`, `inflows`, `signals`, `incidents`,
    `movements`, `acceleration`, `deceleration`, `cell_length`, `dt` and `threads`.
    `whole_paths=True` keeps a population for every path.
    """

    def __init__(self, graph: Any, **settings: Any) -> None:
        for name in settings:
            if name not in SETTINGS:
                raise InputError(f"unknown setting {name!r}. {suggestion(name, SETTINGS)}")
        if isinstance(graph, Layout):
            layout = graph
        else:
            network = from_graph(graph, **settings)
            settings = graph.graph | settings
            traffic = {key: settings.get(key, ()) for key in TRAFFIC_KEYS}
            traffic["inflows"] = by_class(network, traffic["inflows"])
            layout = Layout(network, **traffic, whole_paths=settings.get("whole_paths", False))
        self._layout = layout
        self._grid = Grid(layout.network, settings.get("cell_length"))
        threads = settings.get("threads", 1)
        self._threads = threads if isinstance(threads, Threads) else Threads(threads)
        self.dt = choose_step(layout, self._grid, settings.get("dt"))
        self.time = 0.0
        self.state = initial_state(layout, self._grid, self.dt)
        self.seconds = 0.0
        self._own_rules = OwnRules(layout, self.state) if OWN in layout.nodes.rule else None
        self._cells = Cells(layout, self._grid, self.state)
        self._initial_mass = float(self.state.links.mass.sum())
        self._initial_moments = self._cells.moments(self.state)
        self._surveyed = np.zeros((2, len(layout.turns)))  # in earlier states
        self._class_counts = self.state.mixture and ClassCounts(layout, self.state)
        self._prepare()

    def advance(self, until: float) -> None:
        """Solve up to the time `until`, in seconds."""
        if not self.time <= until < np.inf:
            raise InputError(f"cannot advance from {self.time:g} s to {until:g} s")
        began = perf_counter()
        self._run(float(until))
        self.seconds += perf_counter() - began
        self.time = until

    def take_over(self, layout: Layout, state: State, widened: Refinement | None = None) -> None:
        """Go on with a state of `macro.density.transfer`, which holds the same traffic."""
        old, surveyed = self.state, self._tallied()
        driven = self._driven() if widened else None
        if self._class_counts:
            self._class_counts.take_over(old, layout, state)
        self._layout, self.state, self._surveyed = layout, state, surveyed
        if widened and driven is not None:
            self._cells, self._initial_moments = Cells(layout, self._grid, state), np.zeros(1)
            self._initial_moments = self._driven() - widened.gathered(driven)
            self._surveyed = np.array([widened.by_turn(row) for row in surveyed])
        self._own_rules = self._own_rules and OwnRules(layout, state)

    @property
    def layout(self) -> Layout:
        """The links and paths that it solves on."""
        return self._layout

    @property
    def density(self) -> dict[str, Floats]:
        """ω in each cell, by road id."""
        return self._by_road(self._cells.density(self.state))

    @property
    def x(self) -> dict[str, Floats]:
        """The centre of each cell, by road id."""
        return self._by_road(self._grid.x.copy())

    def populations(self) -> dict[tuple[str, ...], list[Floats]]:
        """For each path, its μ on each of its roads. Needs `whole_paths=True`."""
        paths, state, roads = self._layout.routes.paths, self.state, self._layout.network.roads
        if len(state.legs) and not paths:
            raise InputError("populations are merged. Create the solver with whole_paths=True.")
        return {
            tuple(roads[road].id for road in path): [
                self._cells.population(state, road, legs[k :: len(path)])
                for k, road in enumerate(path)
            ]
            for path, legs in paths.items()
        }

    def record(self) -> Record:
        """The densities, the counts by road and the totals, at this time."""
        layout, state, links = self._layout, self.state, self.state.links
        wiring, spacing = layout.wiring, layout.network.jam_spacing
        masses, arrived = self._cells.masses(state), float(links.arrived.sum())
        # The running sum gathers rounding, which would keep empty roads awake.
        links.mass = np.where(wiring.road == NONE, links.mass, masses)
        mass = wiring.by_road(masses)
        asked, asked_seconds = layout.asked(self.time)
        waiting = np.maximum(asked - layout.by_entry_road(links.left) / spacing, 0)
        metres = np.maximum(wiring.by_road(self._driven()) / spacing, 0)
        entered, left = wiring.passed(links.entered, links.left, links.arrived)
        seconds = (self._initial_mass - arrived) * self.time + links.arrival_sum.sum()
        seconds = asked_seconds + seconds / spacing
        totals = Totals(
            asked=self._initial_mass / spacing + float(asked.sum()),
            waiting=float(waiting.sum()),
            on_road=float(mass.sum()) / spacing,
            arrived=arrived / spacing,
            vehicle_hours=max(float(seconds), 0.0) / 3600,
            vehicle_km=(float(metres.sum()) + wiring.metres_across(links.left) / spacing) / 1000,
            updates=int(links.updates.sum()),
            seconds=self.seconds,
        )
        return Record(
            self.time,
            totals,
            self._cells.density(state),
            on_road=mass / spacing,
            entered=entered / spacing,
            left=left / spacing,
            vehicle_seconds=wiring.by_road(links.seconds) / spacing,
            vehicle_metres=metres,
            queue_length=wiring.along_roads(self._cells.queues(state)),
            asked=asked,
            waiting=waiting,
        )

    def by_class(self) -> ClassTotals:
        """The totals of each class, in the order of `classes` after ordinary cars."""
        if not self._class_counts or not self.state.mixture:
            raise InputError("there are no classes. Create the solver with classes=[...].")
        totals = self._class_counts.take(self.state, self.state.mixture, self.time)
        return totals._replace(vehicle_hours=np.maximum(totals.vehicle_hours, 0))

    def survey(self) -> Survey | None:
        """The turns at signals and street nodes, if there are any."""
        if (tables := self.state.streets) is None:
            return None
        crossed, lost = self._tallied()
        return Survey(crossed, lost, longest_queues(self._layout, tables.rule.streets))

    def wanted_turns(self) -> list[tuple[int, int]]:
        """The (road, next road) numbers for which traffic stands at the end of a road."""
        layout, state = self._layout, self.state
        turns = state.turns[: len(layout.turns)]
        last = state.density[state.links.first_cell + state.links.cells - 1][turns.link]
        wanted = (turns.mass > 1e-4 * last) & (last > 1e-4)
        if (streets := layout.wiring.streets) is not None:
            on_ways = layout.wiring.ways & (state.links.mass > 1e-2 * layout.network.jam_spacing)
            wanted[streets.sections.turn[on_ways]] = True
        turns = turns[wanted & (turns.link < layout.road_count) & (turns.exit != EXIT)]
        return list(zip(turns.link.tolist(), turns.exit.tolist(), strict=True))

    def _prepare(self) -> None:
        """Compile now, outside any timing."""
        if self._own_rules:
            stepping.compile_step_with(self.state)
        else:
            stepping.advance(self.state, 0.0, Threads(1))

    def _run(self, until: float) -> None:
        while is_before(self.state.clock[0], until):
            if self._own_rules:
                self._threads.crew_size(0)  # Raises if the other scale has failed.
                stepping.step_with(self.state, until, self._own_rules.share)
            else:
                stepping.advance(self.state, until, self._threads)

    def _driven(self) -> Floats:
        """By link: traffic times the distance that it has driven there."""
        crossed = self.state.links.left * self._layout.wiring.links.length
        return np.asarray(crossed + self._cells.moments(self.state) - self._initial_moments)

    def _tallied(self) -> Floats:
        """By turn: the vehicles that have crossed, and the seconds that they have lost."""
        layout, links, tables = self._layout, self.state.links, self.state.streets
        if tables is None:
            return self._surveyed
        streets, spacing = tables.rule.streets, layout.network.jam_spacing
        link = np.repeat(np.arange(len(links)), links.end_bundle - links.first_bundle)
        way = layout.wiring.ways[link]
        own_turn = layout.legs.turn[tables.originals[self.state.bundles.first_leg]]
        turn = np.where(way, streets.sections.turn[link], own_turn)
        metres = np.where(way, streets.crossings.length[turn], self._cells.widths[link])
        free = tables.tallies.left * metres / layout.links.speed[layout.turns.link[turn]]
        crossed = tables.tallies.left * (way | ~layout.wiring.is_divided[link])
        counts = (crossed, tables.tallies.seconds - free)
        by_turn = [np.bincount(turn, values, len(layout.turns)) / spacing for values in counts]
        return np.asarray(self._surveyed + by_turn)

    def _by_road(self, by_cell: Floats) -> dict[str, Floats]:
        index = self._layout.network.index
        return {name: by_cell[self._grid.cells(road)] for name, road in index.items()}


def solve(graph: Any, duration: float, **settings: Any) -> dict[str, Floats]:
    """ω in each cell after `duration` seconds, by road id. The arguments are those of `Solver`."""
    solver = Solver(graph, **settings)
    solver.advance(duration)
    return solver.density
