"""The Mesa model: a simulation, with agents for its vehicles and a collector for its totals."""

from collections.abc import Callable
from functools import cached_property
from numbers import Integral
from typing import Any, cast

import mesa
import networkx as nx
import numpy as np

from macro.errors import InputError
from macro.measure.standstill import Gridlock
from mesa_traffic.agents.callers import DEFAULT_MAX_STEPS, asked_by_solara_viz, batch_limit
from mesa_traffic.agents.collecting import (
    count_from_zero,
    make_columns,
    rows_collected,
    tabulate,
    totals_collector,
)
from mesa_traffic.agents.crowd import Crowd
from mesa_traffic.agents.graph import read_only
from mesa_traffic.agents.memory import make_room, note_size
from mesa_traffic.agents.space import RoadSpace
from mesa_traffic.agents.vehicle import Vehicle, changes_behaviour
from mesa_traffic.agents.view import View
from mesa_traffic.readers.loading import load
from mesa_traffic.scenario.geometry import Geometry
from mesa_traffic.scenario.schema import Scenario
from mesa_traffic.simulation.simulation import Simulation, opened
from mesa_traffic.simulation.state_file import find_state


class TrafficModel(mesa.Model):  # type: ignore[misc]
    """Vehicles on a road network, with the densities that they approach solved beside them.

    `scenario` and `kwargs` are as for `load`; a `Simulation` or a saved state is taken up where
    it stands. `rng` replaces the scenario's seed. One step is one output interval
    (`record_every`), with the solvers' own steps inside it.
    """

    vehicle_class: Callable[[Any], Vehicle] = Vehicle

    def __init__(
        self,
        scenario: Any = "merge",
        rng: Any = None,
        vehicle_class: Callable[[Any], Vehicle] | None = None,
        **kwargs: Any,  # `SolaraViz` accepts no other name.
    ) -> None:
        make_room()
        if rng is not None:
            kwargs["seed"] = _seed(rng)
        make = vehicle_class or type(self).vehicle_class
        simulation, engine = _simulation_for(make, scenario, kwargs)
        self.simulation = simulation
        self._crowd: Crowd | None = None
        # Mesa wraps whatever it finds as `step`, and counts the calls.
        self.step = self._step_and_collect  # type: ignore[method-assign]
        super().__init__(rng=simulation.scenario.seed)
        # The agents' own draws go on from those that chose the vehicles' turns.
        self.rng.bit_generator.state = simulation.rng.bit_generator.state
        if simulation.plan.has_vehicles:
            self._view = View(simulation.scheduler, simulation.scenario, engine)
            self._crowd = simulation.scheduler.agents = Crowd(self, self._view, make)
        self._batch_limit = batch_limit()
        if self._batch_limit == DEFAULT_MAX_STEPS:
            self._counted_step = self.step
            self.step = self._step_past_limit  # type: ignore[method-assign]
        self._latest = simulation.row()  # Updated in place, as the reporters refer to it.
        self._own_collector = totals_collector(self._latest)
        self.datacollector = getattr(self, "datacollector", self._own_collector)
        self._tabulate()

    def step(self) -> None:
        """Advance both scales to the next output time, and collect."""
        if self.running:
            self.simulation.step()
            self._tabulate()
            # Not collected at time 0: Mesa 3.3 would take the last row but one for the last.
            self._latest.update(self.simulation.row())
            if self.datacollector is self._own_collector:
                self.datacollector.collect(self)

    def remove_all_agents(self) -> None:
        """Refused while there are vehicles: they leave by arriving, so that no trip is lost."""
        if any(isinstance(agent, Vehicle) for agent in self.agents):
            raise InputError(
                "vehicles leave only at the ends of their paths, and cannot be removed. "
                "For empty roads, create a model without density or demand."
            )
        super().remove_all_agents()

    @property
    def running(self) -> bool:
        """False once the run has ended."""
        return self.simulation.running

    @running.setter
    def running(self, value: bool) -> None:
        self.simulation.running = value

    @property
    def elapsed(self) -> float:
        """Simulated seconds."""
        return self.simulation.time

    @property
    def graph(self) -> nx.DiGraph:
        """The road network, with the attributes that `macro.Solver` reads. It cannot be edited."""
        return self._graph

    @cached_property
    def space(self) -> RoadSpace:
        """The vehicles on a plane, for Mesa to draw."""
        return RoadSpace(self, self._view.geometry if self._crowd else Geometry(self.scenario))

    @property
    def scenario(self) -> Scenario:
        """The scenario being run, with all settings applied."""
        return cast(Scenario, None) if asked_by_solara_viz() else self.simulation.scenario

    @scenario.setter
    def scenario(self, value: Any) -> None:
        # Mesa 3.5 assigns a scenario of its own kind, which holds only the seed.
        if not type(value).__module__.startswith("mesa."):
            raise AttributeError("a model keeps its scenario. Create another model.")

    @property
    def agents(self) -> Any:
        """The vehicles on the roads. They are created on first use."""
        self._create_agents()
        return super().agents

    @property
    def agents_by_type(self) -> Any:
        """The vehicles on the roads, by class."""
        self._create_agents()
        return super().agents_by_type

    @property
    def agent_types(self) -> Any:
        """The classes of the vehicles."""
        self._create_agents()
        return super().agent_types

    @property
    def relative_l1(self) -> float:
        """Σ|Ψ − ω| / Σω now. NaN if only one scale runs."""
        return self.simulation.relative_l1

    @property
    def gridlocks(self) -> dict[str, Gridlock]:
        """For each scale that has locked up, when it did and the ring of roads."""
        return self.simulation.gridlocks

    def _create_agents(self) -> None:
        if self._crowd:
            self._crowd.watch()

    @cached_property
    def _graph(self) -> nx.DiGraph:
        return read_only(self.simulation.plan.graph)

    def _step_and_collect(self, *args: Any, **kwargs: Any) -> None:
        """The class's step. A user's collector is then read, unless that step has done so."""
        collector, time = self.datacollector, self.elapsed
        rows = make_columns(collector)
        type(self).step(self, *args, **kwargs)
        foreign = collector is not None and collector is not self._own_collector
        if foreign and self.elapsed > time and rows_collected(collector) == rows:
            collector.collect(self)
        if self._batch_limit is not None:
            count_from_zero(collector, self.steps)

    def _step_past_limit(self) -> None:
        """The last step that `batch_run` asks for by default takes all that remain."""
        self._counted_step()
        time = -1.0
        while self.running and self.steps >= DEFAULT_MAX_STEPS and self.elapsed > time:
            time = self.elapsed
            self._counted_step()

    def _tabulate(self) -> None:
        tabulate(self._own_collector, self.simulation)
        note_size(self, self.simulation, len(self._crowd.members) if self._crowd else 0)


def _seed(rng: Any) -> int:
    """A whole number that repeats the run, from anything that Mesa takes as `rng`."""
    if isinstance(rng, Integral):
        return int(rng)
    return int(np.random.default_rng(rng).integers(2**63))


def _simulation_for(make: Any, source: Any, settings: dict[str, Any]) -> tuple[Simulation, str]:
    """The simulation that a model shows, and the engine that its vehicles need."""
    if isinstance(source, Simulation) or find_state(source):
        simulation = opened(source, settings)
        if simulation.plan.has_vehicles and simulation.scheduler.agents:
            raise InputError("this simulation has a model already. Use that one.")
        return simulation, _engine_for(make, simulation.scenario) or "fast"
    scenario = load(source, **settings)
    if (engine := _engine_for(make, scenario)) != scenario.micro.engine:
        scenario = scenario.replace(engine=engine)
    return Simulation(scenario), engine or "fast"


def _engine_for(make: Any, scenario: Scenario) -> str | None:
    """Only the agents engine calls a vehicle's methods, so a class that changes them selects it."""
    if isinstance(make, type) and not issubclass(make, Vehicle):
        raise InputError(f"vehicle_class must be a subclass of Vehicle, not {make.__name__}")
    if not changes_behaviour(make):
        return scenario.micro.engine
    if scenario.micro.engine == "fast":
        raise InputError(
            f"the fast engine would ignore how {getattr(make, '__name__', make)} drives. "
            "Use engine='agents'."
        )
    return "agents"
