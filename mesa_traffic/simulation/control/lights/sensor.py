"""The detectors of signals: which links they watch in each solver, and reading them."""

import heapq
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from macro.compiled.arrays import Flags, Floats
from macro.compiled.tables import Table, table
from macro.roads.layout import Layout
from macro.roads.rows import EXIT
from macro.roads.street_rows import NONE
from mesa_traffic.simulation.control.actuator import AnySolver
from mesa_traffic.simulation.control.halves import clock_time, halves, plain
from mesa_traffic.simulation.control.lights import counting
from mesa_traffic.simulation.control.lights.counting import View, Watched
from mesa_traffic.simulation.control.lights.rows import AT_START, PASSED, REACH
from mesa_traffic.simulation.hybrid.parts import stubs
from mesa_traffic.simulation.plan import Plan


def layout_of(solver: AnySolver) -> Layout:
    """The layout that it has now. Those of a hybrid run's halves have the same turns."""
    return halves(solver).present[0].layout


class Sensor:
    """Counts by turn on some roads and on those that they lead to.

    `gaps` has the seconds within which traffic is near, by road. Where there are any, traffic is
    also followed on the roads before, since the last road to a signal may be only metres long.
    """

    def __init__(
        self, plan: Plan, solver: AnySolver, roads: Iterable[int], gaps: dict[int, float]
    ) -> None:
        layout = layout_of(solver)
        turns, seconds = layout.turns, np.zeros(len(layout.links))
        seconds[list(gaps)] = list(gaps.values())
        zones = (seconds * layout.links.speed)[turns.link]
        zones = np.where(turns.cycle > 0, np.where(zones > 0, zones, -1.0), 0.0)
        reach = max(REACH, float(zones.max(initial=0))) if gaps else 0.0
        counted = np.isin(np.arange(len(layout.links)), list(roads))
        counted[turns.exit[counted[turns.link] & (turns.exit != EXIT)]] = True
        counted[_upstream(layout, zones, reach)] = True
        self.columns = max(len(turns), layout.road_count)
        self._turn_count, self._platoon = len(turns), plan.platoon
        hybrid = "hybrid" in plan.scales
        self._of_vehicles = np.ones(len(turns))
        if hybrid:
            self._of_vehicles *= np.isin(turns.link, np.flatnonzero(plan.division.roads))
        lengths, units = layout.links.length.copy(), (1 / layout.network.jam_spacing, plan.platoon)
        self._views = [
            half and View(_watched(plan, half.layout, counted, k == 1), zones, lengths, reach, unit)
            for k, (half, unit) in enumerate(zip(halves(solver), units, strict=True))
        ]

    def read(self, solver: AnySolver) -> Floats:
        """The rows that `lights.rows` names."""
        seen, (densities, vehicles) = np.zeros((AT_START + 1, self.columns)), halves(solver)
        if (
            densities
            and (view := self._views[0])
            and (streets := (state := densities.state).streets)
        ):
            parts = counting.Densities(
                state.links, densities.layout.legs, streets.originals, state.bundles,
                streets.tallies, state.events, state.rates, state.density,
                state.mixture.felt if state.mixture else state.density, clock_time(densities),
            )  # fmt: skip
            counting.count_densities(view, parts, seen)
        if vehicles and (view := self._views[1]) and (tables := (fleet := vehicles.fleet).streets):
            agents = counting.Agents(
                fleet.clock, fleet.links, fleet.legs, fleet.vehicles,
                fleet.labels, fleet.waiting, fleet.positions,
            )  # fmt: skip
            counting.count_agents(view, agents, seen)
            left = plain(tables.counts)["left"]
            seen[PASSED, : self._turn_count] += self._platoon * self._of_vehicles * left
        return seen


def _upstream(layout: Layout, zones: Floats, reach: float) -> list[int]:
    """The roads and origins from whose ends a counted light is within reach, past no other."""
    before, lengths = defaultdict(list), layout.links.length.tolist()
    for link, after in layout.turns[zones == 0][["link", "exit"]].tolist():
        before[after].append(link)
    found: dict[int, float] = {}
    heap = [(0.0, road) for road in np.unique(layout.turns.link[zones > 0]).tolist()]
    while heap:
        metres, road = heapq.heappop(heap)
        if road not in found and metres < reach:
            found[road] = metres
            for link in before[road]:
                heapq.heappush(heap, (metres + lengths[road], link))
    return list(found)


def _watched(plan: Plan, layout: Layout, counted: Flags, vehicles: bool) -> Table[Watched]:
    """One solver's links of the roads and origins that are counted."""
    wiring, lengths = layout.wiring, layout.links.length
    assert wiring.streets is not None
    sections, rows = wiring.streets.sections, table(Watched, len(wiring.links))
    rows.link, rows.road, rows.start = np.arange(len(rows)), wiring.road, wiring.offset
    owner = np.where(wiring.road == NONE, rows.link, wiring.road)
    rows.origin = (wiring.road == NONE) & (rows.link < len(layout.links))
    own = np.ones(len(rows), bool)
    if "hybrid" in plan.scales:
        division = plan.division
        owner[stubs(division)] = rows.road[stubs(division)] = division.approaches
        own[:] = vehicles
        own[: len(division.links)] = division.links == vehicles
    rows.rest = lengths[owner] - wiring.offset
    rows.last = (wiring.road != NONE) & (sections.at_line | ~wiring.is_divided)
    ways = np.flatnonzero(wiring.ways)
    turns = layout.turns[sections.turn[ways]]
    # On a way, a vehicle still has the leg of the road before, and a density that of the next.
    rows.road[ways], rows.rest[ways] = NONE, 0.0 if vehicles else lengths[turns.exit]
    own[ways] &= turns.cycle == 0
    watched: Table[Watched] = rows[own & counted[owner]]
    return watched
