"""A scenario made ready to run: its paths, its cells, and every setting that was left open."""

import gc
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import deepcopy
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING, Any

import numpy as np

from macro.compiled.arrays import Floats
from macro.density.state import choose_step
from macro.errors import InputError, listing
from macro.measure.record import Record
from macro.roads.clock import MAX_STEPS, checked_step
from macro.roads.graph import DRIVING_KEYS, to_graph
from macro.roads.grid import Grid
from macro.roads.layout import Layout
from macro.roads.rules import OWN, rule_name
from mesa_traffic.micro.rule import followed
from mesa_traffic.scenario.parts import Demand
from mesa_traffic.scenario.schema import Scenario
from mesa_traffic.simulation.arrivals import Arrivals
from mesa_traffic.simulation.forecast import Forecast
from mesa_traffic.simulation.hybrid.division import Division
from mesa_traffic.simulation.routing import Goal, Router

if TYPE_CHECKING:
    import networkx as nx

MAX_AGENTS = 30_000_000
MAX_INTERVALS = 250_000
MAX_POSITIONS = 30_000_000  # rows of the trajectories
# Cells and roads times intervals: the most that may be kept, and what the default aims at.
MAX_RECORDED, USUAL_RECORDED = 200_000_000, 200_000
CIRCULATING_DURATION = 3600.0
_ROUND_SECONDS = (1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 900, 1800, 3600)


class Plan:
    """Everything that is decided before a run, and refused there if it cannot work."""

    def __init__(self, scenario: Scenario, router: Router | None = None) -> None:
        """A `router` of the same network spares searching for the same demand's paths again."""
        self.scenario = scenario
        self.network = scenario.network
        self.scales = ("micro", "macro") if scenario.scale == "both" else (scenario.scale,)
        self.has_vehicles = scenario.scale != "macro"
        self.vehicle_length = scenario.micro.vehicle_length or scenario.jam_spacing
        self.platoon = self.vehicle_length / scenario.jam_spacing
        self.grid = Grid(self.network, scenario.macro.cell_length)
        self._check_agents()
        if scenario.rerouting.share and scenario.scale == "hybrid":
            raise InputError(
                "a hybrid run cannot re-route. Use scale='micro' or 'both', or remove [rerouting]."
            )
        self.router, self.arrivals = router or Router(scenario), Arrivals(scenario)
        self.goals: dict[Goal, int] = {}  # of the trips that re-route
        with _collector_paused():
            self.routing = self.router.route(
                scenario.demand, scenario.demand_factor, self.arrivals, self.goals
            )
            self.layout = Layout(
                self.network,
                self.routing.inflows,
                scenario.signals,
                scenario.incidents,
                movements=scenario.turns,
                goals=self.routing.goals,
                spare=self.router.spare(self.routing, self.goals),
            )
        self.warnings = [*scenario.provenance.assumed, *scenario.provenance.wrong]
        self.warnings += [*self.network.warnings, *self.layout.warnings, *self._lost_trips()]
        if "micro" in self.scales and OWN in self.layout.nodes.rule:
            self.warnings.append(
                "A junction rule written in Python acts on the densities only. The vehicles use "
                "the capacity rule at its nodes, so the scales need not agree."
            )
        self.dt = self._micro_step()
        self.macro_dt = choose_step(self.layout, self.grid, scenario.macro.dt)
        if scenario.scale == "hybrid":
            self._fit_to_cuts()
        self.last_departure = float(self.layout.flows.end.max(initial=0))
        self.duration = scenario.duration or self._default_duration()
        self.warnings += [*self._late_trips(), *self._late_actions()]
        self.horizon = self.duration or self._guessed_end()
        self.record_every = scenario.record_every or self._default_interval()
        self._check_length()
        self._check_trajectories()

    def settings(self) -> dict[str, Any]:
        """Every value used, defaults included, under the names of the flags."""
        scenario = self.scenario
        return {
            "name": scenario.name,
            "duration": self.duration,
            "law": scenario.law if isinstance(scenario.law, str) else "table",
            "junction": rule_name(scenario.junction),
            "jam_spacing": scenario.jam_spacing,
            "seed": scenario.seed,
            "scale": scenario.scale,
            "engine": scenario.micro.engine or "fast",
            "vehicle_length": self.vehicle_length,
            "platoon": self.platoon,
            "dt": self.dt,
            "cell_length": self.grid.cell_length,
            "macro_dt": self.macro_dt,
            "demand_factor": scenario.demand_factor,
            "record_every": self.record_every,
            "trajectories": scenario.trajectories,
            "threads": scenario.threads,
        }

    @cached_property
    def division(self) -> Division:
        """What each scale has in a hybrid run."""
        return Division(self.layout, self.scenario.micro_roads)

    @property
    def micro_roads(self) -> list[str]:
        """The ids of the roads that carry vehicles in a hybrid run."""
        return [self.network.roads[road].id for road in np.flatnonzero(self.division.roads)]

    @cached_property
    def graph(self) -> "nx.DiGraph":
        """The network and its traffic, as `macro.Solver` takes them."""
        scenario = self.scenario
        names = (
            "law",
            "jam_spacing",
            "junction",
            "junctions",
            "no_through",
            "signals",
            "incidents",
        )
        return to_graph(
            self.network.roads,
            scenario.nodes,
            **{name: getattr(scenario, name) for name in names},
            inflows=self.routing.inflows,
            movements=scenario.turns,
            classes=scenario.kinds,
            **{name: getattr(scenario.drivers, name) for name in DRIVING_KEYS},
            cell_length=self.grid.cell_length,
            dt=scenario.macro.dt,
        )

    def check_traffic(self) -> None:
        """Refuse a run in which nothing would happen. `info` may still describe it."""
        if self.routing.unreachable and not len(self.layout.legs):
            raise InputError(f"no trip can be driven. {self._lost_trips()[-1]}")
        to_come = self.scenario.demand or any(action.demand for action in self.scenario.actions)
        if not len(self.layout.legs) and not to_come and not self.scenario.duration:
            raise InputError(
                f"{self.scenario.name} has no traffic. Add demand or a density, or try it with "
                "--random-trips 1000 or --density 0.2."
            )

    def check_added(self, flow: Demand) -> None:
        """Refuse trips that cannot be added to a run."""
        self._check_agents(flow.volume)
        self.arrivals.check([flow], 1.0)
        routing = self.router.route([flow], 1.0, deepcopy(self.arrivals), {})
        if routing.intrazonal:
            raise InputError(
                f"the trips start and end at node {flow.source!r}. Change one of them."
            )
        for origin, destination in routing.unreachable:
            raise InputError(
                f"no path leads {origin} → {destination}. Check the roads' {self._causes}."
            )
        if self.duration is not None and flow.start >= self.duration:
            raise InputError(
                f"the trips start at {flow.start:g} s, and the run ends at {self.duration:g} s. "
                "Give an earlier start, or the run a longer duration."
            )
        if self.duration is None and flow.stop / self.record_every > self.most_intervals:
            raise InputError(
                f"the trips go on until {flow.stop:g} s, which keeps too much for memory. "
                "End them sooner, or give the run a longer record_every."
            )
        ids, index = self.network.classes.ids, self.network.index
        turning = {
            (index[inflow.path[-1]], ids.index(inflow.kind or ids[0]))
            for inflow in routing.inflows
            if inflow.follow_turns
        }
        if self.duration is None and self._circulates(turning):
            raise InputError(
                "trips without a destination could circulate for ever. Give them one, or the run "
                "a duration."
            )

    def _check_agents(self, added: float = 0.0) -> None:
        scenario = self.scenario
        vehicles = added + sum(flow.volume for flow in scenario.demand) * scenario.demand_factor
        for road in self.network.roads:
            mass = sum((end - start) * density for start, end, density in road.pieces)
            vehicles += mass * road.lanes / scenario.jam_spacing
        if not math.isfinite(vehicles):
            raise InputError("the demand is too large to count. Lower it, or demand_factor.")
        if self.has_vehicles and vehicles > MAX_AGENTS * self.platoon:
            raise InputError(
                f"vehicle_length {self.vehicle_length:g} m makes {vehicles / self.platoon:.3g} "
                f"agents, too many for memory: the limit is {MAX_AGENTS:,}. Use a vehicle_length "
                f"above {vehicles * scenario.jam_spacing / MAX_AGENTS:.2g}, or --scale macro."
            )

    def _lost_trips(self) -> list[str]:
        routing, notes = self.routing, []
        if routing.intrazonal:
            notes.append(
                f"{routing.intrazonal:,.6g} trips start and end at the same node, and use no road."
            )
        if pairs := routing.unreachable:
            notes.append(
                f"{sum(pairs.values()):,.6g} trips are unreachable and are not simulated: no path "
                f"leads {listing(f'{a} → {b}' for a, b in pairs)}. Check the roads' {self._causes}."
            )
        return notes

    @property
    def _causes(self) -> str:
        """Of a missing path."""
        causes = "directions" + ", and which classes they allow" * self.network.has_reservations
        return causes + ", and which are closed" * bool(self.scenario.no_entry)

    def _late_trips(self) -> list[str]:
        flows = self.layout.flows
        if self.duration is None or not len(flows):
            return []
        total, asked = float(flows.trips.sum()), float(self.layout.asked(self.duration)[0].sum())
        if total - asked <= 1e-9 * total:
            return []
        cause = f"The demand goes on until {self.last_departure:,.7g} s,"
        if not asked:
            cause = f"The demand starts at {flows.start[flows.trips > 0].min():,.7g} s,"
        return [
            f"{cause} after the run ends at {self.duration:,.7g} s, so {total - asked:,.6g} of its "
            f"{total:,.6g} trips are not simulated. Use a longer --duration, or none."
        ]

    def _late_actions(self) -> list[str]:
        late = [a.time for a in self.scenario.actions if a.time > (self.duration or math.inf)]
        if not late:
            return []
        return [
            f"The run ends at {self.duration:,.7g} s, so the actions from {min(late):,.7g} s on "
            "are not carried out. Use a longer --duration, or earlier times."
        ]

    def _micro_step(self) -> float:
        links = self.network.links
        # A vehicle follows as many vehicles ahead as there are lanes, so lanes do not shrink Δt.
        jam_gap = followed(links.lanes) * self.vehicle_length / links.lanes
        gap, length = (
            float(x.min()) for x in (self.network.classes.gaps, self.network.classes.lengths)
        )
        stable = gap * float((jam_gap / links.wave).min())
        overtaking = min(gap, length) * float((jam_gap * links.lanes / links.capacity).min())
        cause = f"for vehicle_length {self.vehicle_length:g} m, or vehicles would overtake"
        return checked_step(
            "dt", self.scenario.micro.dt, min(stable, overtaking), overtaking, cause
        )

    def _fit_to_cuts(self) -> None:
        """Unless the user chose it, shorten the vehicles' step to divide that of the densities."""
        self.warnings += self.division.warnings
        if OWN in self.layout.nodes.rule[self.division.nodes]:
            self.warnings.append(
                "A junction rule written in Python acts on the densities only. The nodes at which "
                "a road with vehicles ends use the capacity rule in its place."
            )
        if self.division.has_cuts and not self.scenario.micro.dt:
            self.dt = self.macro_dt / math.ceil(self.macro_dt / self.dt - 1e-9)

    def _default_duration(self) -> float | None:
        """None runs until all have arrived or nothing moves, which needs every path to end."""
        if not self._circulates(self.layout.routes.turning):
            return None
        duration = max(CIRCULATING_DURATION, self.last_departure)
        self.warnings.append(
            f"Traffic without a destination can circulate for ever, so the run stops after "
            f"{duration:g} s. Set --duration to change that."
        )
        return duration

    def _circulates(self, turning: Iterable[tuple[int, int]]) -> bool:
        """Whether the turn shares lead round a cycle from any of these (road, class)."""
        onward: dict[tuple[int, int], list[tuple[int, int]]] = {}
        unseen = list(turning)
        while unseen:
            if (fan := unseen.pop()) not in onward:
                onward[fan] = [(after, fan[1]) for after in self.network.shares(*fan)]
                unseen += onward[fan]
        try:
            TopologicalSorter(onward).prepare()
        except CycleError:
            return True
        return False

    @cached_property
    def _forecast(self) -> Forecast:
        return Forecast(self.layout, self.scenario.signals, self.duration)

    @cached_property
    def _usual_end(self) -> float:
        """A little after the demand."""
        links = self.network.links
        crossing = float((links.length / links.speed).max())
        flows = self.layout.flows
        asked = np.bincount(flows.road, flows.trips, len(links)) * self.network.jam_spacing
        entering = float((asked / links.capacity).max())
        return max(1.5 * self.last_departure, entering) + 2 * crossing

    def _guessed_end(self) -> float:
        """The usual end, unless a bottleneck, a closure or a long path puts it far later."""
        held_up = self._forecast.end()
        return held_up if held_up > 2 * self._usual_end else self._usual_end

    def _default_interval(self) -> float:
        """A round time that gives about a hundred intervals, or fewer on a large network."""
        fewer = max(USUAL_RECORDED / len(self.grid), 12)
        wanted = max(self.horizon / 100, (self.duration or self._usual_end) / fewer)
        if not 1 <= wanted <= 3600:
            unit = 1.0 if wanted < 1 else 3600.0
            decade = unit * 10.0 ** math.floor(math.log10(wanted / unit))
            choices = [decade * factor for factor in (1, 2, 5, 10)]
        else:
            choices = list(_ROUND_SECONDS)
        choices = [seconds for seconds in choices if seconds >= wanted * (1 - 1e-9)]
        # An interval that holds whole steps leaves the steps that the user chose uncut.
        steps = [dt for dt in (self.scenario.micro.dt, self.scenario.macro.dt) if dt]
        for seconds in choices[:3]:
            if all(abs(math.remainder(seconds / dt, 1)) < 1e-7 for dt in steps):
                return float(seconds)
        return math.ceil(choices[0] / max(steps)) * max(steps)

    def _check_length(self) -> None:
        horizon = self.horizon
        for scale, dt in (("micro", self.dt), ("macro", self.macro_dt)):
            if {scale, "hybrid"} & {*self.scales} and horizon / dt > MAX_STEPS:
                raise InputError(
                    f"a {scale} dt of {dt:.3g} s needs {horizon / dt:.3g} steps, and the limit is "
                    f"{MAX_STEPS:.0e}. Use a longer step, a shorter duration or less demand."
                )
        if horizon / self.record_every > self.most_intervals:
            raise InputError(
                f"record_every = {self.record_every:g} s keeps too much for memory. "
                f"Use at least {horizon / self.most_intervals:.2g} s, or longer cells."
            )

    def _check_trajectories(self) -> None:
        if not (self.scenario.trajectories and self.has_vehicles):
            return
        if (rows := self._positions(self._forecast.vehicle_seconds)) > MAX_POSITIONS:
            raise InputError(
                f"trajectories would keep about {rows:.2g} positions, too many for memory: the "
                f"limit is {MAX_POSITIONS:,}. Use a record_every above "
                f"{self.record_every * rows / MAX_POSITIONS:.2g} s, a larger platoon or a "
                "shorter duration."
            )

    def _positions(self, vehicle_seconds: Floats) -> float:
        """The rows of the trajectories, from the time spent on each road."""
        if "hybrid" in self.scales:
            vehicle_seconds = vehicle_seconds[self.division.roads]
        return float(vehicle_seconds.sum()) / self.platoon / self.record_every

    def is_full(self, records: Mapping[str, Sequence[Record]]) -> bool:
        """Whether a run with these records must stop, as no more of them fit in memory."""
        if min(map(len, records.values())) > self.most_intervals:
            return True
        if not (self.scenario.trajectories and self.has_vehicles):
            return False
        return self._positions(records[self.scales[0]][-1].vehicle_seconds) > MAX_POSITIONS

    @property
    def most_intervals(self) -> int:
        """How many records fit in memory."""
        return min(MAX_INTERVALS, MAX_RECORDED // (len(self.grid) + 8 * len(self.network.roads)))


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Paths are many small objects and no garbage, which Python would search through in vain."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
