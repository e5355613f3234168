"""A run of both scales, which can be advanced to any time."""

import copy
import math
import os
from contextlib import suppress
from functools import partial
from itertools import product
from numbers import Real
from pathlib import Path
from typing import Any, Protocol, Self, TypeAlias

import numpy as np

from macro.compiled.threads import Threads
from macro.errors import InputError
from macro.measure.record import Record, Totals, relative_l1
from macro.measure.standstill import Gridlock, Watch
from macro.packets.solver import PacketSolver
from macro.roads.rules import OWN
from mesa_traffic.micro.scheduler import Agents, Scheduler, Traffic
from mesa_traffic.readers.loading import load, load_upload
from mesa_traffic.scenario.actions import Action, check_action
from mesa_traffic.scenario.schema import Scenario
from mesa_traffic.simulation import packing
from mesa_traffic.simulation.control.actuator import AnySolver
from mesa_traffic.simulation.control.loop import ROUNDING, Controls
from mesa_traffic.simulation.control.steering import Steering
from mesa_traffic.simulation.hybrid.solver import Hybrid
from mesa_traffic.simulation.observation import Observation, observe
from mesa_traffic.simulation.plan import Plan
from mesa_traffic.simulation.scheme import density_solver, repeated
from mesa_traffic.simulation.state_file import (
    Arrays,
    find_state,
    product_version,
    read_state,
    write_state,
)


class Simulation(Steering):
    """The vehicles and the densities of one scenario, with their records. It needs no Mesa.

    `source` and `settings` are as for `load`. However a run is divided into calls of `advance`
    and `step`, it gives the same numbers.
    """

    def __init__(self, source: Any = "merge", **settings: Any) -> None:
        if "vehicle_class" in settings:
            raise InputError(
                "a Simulation has no agents of its own. To use a vehicle_class, take "
                "TrafficModel(source, vehicle_class=...).simulation."
            )
        plan = self.plan = _planned(source, settings)
        plan.check_traffic()
        self.running = True
        self.rng = np.random.default_rng(plan.scenario.seed)
        self.records: dict[str, list[Record]] = {scale: [] for scale in plan.scales}
        self.trajectories: list[Traffic] = []  # one for each record, if the scenario keeps them
        self.watches = {
            scale: Watch(plan.layout, 1.0 if scale == "macro" else plan.platoon)
            for scale in plan.scales
        }
        self._time = 0.0
        self._goal = 0.0  # Only a call that was interrupted leaves this ahead of the time.
        self._threads = Threads(plan.scenario.threads)
        # The vehicles are made first, as they take longer to compile. They are moved last, so that
        # a user's `Vehicle` class always runs on the caller's thread.
        self.solvers = dict(reversed([(scale, self._solver(scale)) for scale in plan.scales]))
        self.controls = {scale: Controls(plan, solver) for scale, solver in self.solvers.items()}
        self._log: list[Action] = []
        self._logged = plan.scenario  # with as much of the log as has been asked for
        for action in plan.scenario.actions:
            self._expect(action)
        for watch in self.watches.values():
            watch.expect(max((signal.start for signal in plan.scenario.signals), default=0.0))
        for watch, meter in product(self.watches.values(), plan.scenario.meters):
            watch.allow_for(meter.min_flow / 3600 * plan.network.jam_spacing)
        self._record(0.0)

    def advance(self, time: float | None = None) -> None:
        """Run up to `time`, in seconds, or to the end of the run if that comes first.

        Between output times no step is cut short: each solver stops at its last whole step.
        """
        until = math.inf if time is None else time
        if not isinstance(until, Real) or not until >= self._time * (1 - ROUNDING):
            raise InputError(
                f"cannot advance from {self._time:g} s to {time!r}. Give a later time in seconds."
            )
        # Traffic that a call has stopped may be freed by the next, at whatever time is named.
        steered = bool(self._log) and until < math.inf
        while self._goes_on(steered) and self.next_output * (1 - ROUNDING) <= until:
            self._step()
        if self._goes_on(steered) and until > self._time:
            whole_steps = {scale: each.whole_step(until) for scale, each in self.controls.items()}
            self._move(float(until), whole_steps)
            self._time = float(until)

    def step(self) -> None:
        """Run up to the next output time, and record."""
        if self.running:
            self._step()

    def observe(self, scale: str | None = None) -> Observation:
        """The roads, signals and detectors now. Where both scales run, by default the vehicles'."""
        return observe(self.plan, self.solvers, self.controls, self._time, scale)

    def fork(self) -> Self:
        """A copy that goes on by itself. Agents that drive the vehicles are copied with it."""
        agents = self._agents
        return self._copy(with_agents=bool(agents and agents.drive))

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the run so far to a file, or to state.npz in a folder that exists."""
        if self._agents and self._agents.customised:
            raise InputError(
                "a file of arrays cannot hold how your own vehicles drive, so this run cannot be "
                "saved. Use fork() for a copy in memory, or save its Result."
            )
        if self.scenario.scale != "micro" and OWN in self.plan.layout.nodes.rule:
            raise InputError(
                "a file of arrays cannot hold a junction rule written in Python, so this run "
                "cannot be saved. Use fork() for a copy in memory, or save its Result."
            )
        # Actuators hold more than arrays, so a run that has any is repeated when it is loaded.
        controlled = any(controls.actuators for controls in self.controls.values())
        arrays = {} if controlled or self._time < self._goal else self._packed()
        return write_state(path, self._time, self.scenario.to_toml().encode(), arrays)

    @classmethod
    def load(cls, path: str | os.PathLike[str], **settings: Any) -> Self:
        """Read what `save` wrote. Of the `settings`, only `threads` may differ from the run's.

        Another version's arrays would mean other things, so its run is repeated up to its time.
        """
        saved = read_state(path)
        try:
            scenario = load_upload("scenario.toml", saved.scenario)
        except InputError as error:
            raise InputError(f"{saved.file}: {error}") from None
        scenario = _unchanged(scenario, settings)
        if saved.arrays and saved.version == product_version():
            simulation = cls(scenario)
            with suppress(packing.MisfitError):
                simulation._unpack(saved.arrays, saved.time)
                return simulation
        simulation = cls(scenario)
        simulation.advance(saved.time)
        if saved.arrays:
            simulation.plan.warnings.append(
                f"The state was saved by another version or installation of mesa-traffic, so its "
                f"first {saved.time:,g} s were simulated again."
            )
        return simulation

    def recorded_now(self) -> Self:
        """Itself or, between output times, a copy that has one more record, of the present."""
        customised = self._agents and self._agents.customised
        if customised or not self._last_output < self._time >= self._goal:
            return self
        twin = self._copy(with_agents=False)
        twin._reach(self._time)
        return twin

    @property
    def time(self) -> float:
        """Simulated seconds."""
        return self._time

    @property
    def scenario(self) -> Scenario:
        """The scenario being run, with all settings applied and the actions so far."""
        known = len(self._logged.actions) - len(self.plan.scenario.actions)
        if known < len(self._log):
            self._logged = self._logged.with_actions(self._log[known:])
        return self._logged

    @property
    def intervals(self) -> int:
        """How many output intervals have been recorded."""
        return min(map(len, self.records.values())) - 1

    @property
    def next_output(self) -> float:
        """The time of the next record."""
        end, until = self.plan.duration or math.inf, (self.intervals + 1) * self.plan.record_every
        return end if until > end * (1 - ROUNDING) else until

    @property
    def scheduler(self) -> Scheduler:
        """The solver of the vehicles."""
        solver = self.solvers.get(self.plan.scales[0])
        if isinstance(solver, Hybrid):
            return solver.vehicles
        if not isinstance(solver, Scheduler):
            raise InputError("this run has no vehicles. Use scale='micro' or 'both'.")
        return solver

    @property
    def engine(self) -> str:
        """The engine that really moves the vehicles. Only a `TrafficModel` brings agents."""
        if not self.plan.has_vehicles:
            return self.plan.scenario.micro.engine or "fast"
        return "agents" if self._agents and self._agents.drive else "fast"

    @property
    def scheme(self) -> str:
        """The scheme that really solves the densities: "literal" or "packets"."""
        return "packets" if isinstance(self.solvers.get("macro"), PacketSolver) else "literal"

    @property
    def relative_l1(self) -> float:
        """Σ|Ψ − ω| / Σω at the last output time. NaN if only one scale runs."""
        if len(self.records) < 2:
            return math.nan
        micro, macro = (self.records[scale][-1].density for scale in ("micro", "macro"))
        return relative_l1(micro, macro, self.plan.grid.lane_metres)

    @property
    def gridlocks(self) -> dict[str, Gridlock]:
        """For each scale that has locked up, when it did and the ring of roads."""
        return {scale: watch.gridlock for scale, watch in self.watches.items() if watch.gridlock}

    def row(self) -> dict[str, Any]:
        """The settings and the last record's totals, as a row of `batch_run` or of a sweep."""
        row = self.plan.settings() | {"engine": self.engine, "scheme": self.scheme}
        row |= {"time": self._last_output, "finished": not self.running}
        row |= {"relative_l1": self.relative_l1}
        for scale, records in self.records.items():
            row |= {f"{scale}_{name}": getattr(records[-1].totals, name) for name in Totals._fields}
        return row

    def __repr__(self) -> str:
        scales = " and ".join(self.records)
        return f"<Simulation {self.scenario.name!r}: {scales} at {self._time:g} s>"

    @property
    def _last_output(self) -> float:
        return self.records[self.plan.scales[0]][self.intervals].time

    @property
    def _agents(self) -> Agents | None:
        return self.scheduler.agents if self.plan.has_vehicles else None

    @property
    def _is_over(self) -> bool:
        """Whether the run cannot go on, whatever is done to it."""
        return self._last_output == self.plan.duration or self.plan.is_full(self.records)

    def _solver(self, scale: str) -> AnySolver:
        plan, threads = self.plan, self._threads
        if scale == "macro":
            return density_solver(plan, threads)
        if scale == "hybrid":
            return Hybrid(plan, self.rng, threads)
        return Scheduler(plan.layout, plan.grid, plan.vehicle_length, plan.dt, self.rng, threads)

    def _goes_on(self, steered: bool) -> bool:
        return self.running or (steered and not self._is_over)

    def _step(self) -> None:
        if (until := self.next_output) > self._last_output:
            self._reach(until)
        settled = all(watch.settled for watch in self.watches.values())
        finished = settled and (self.plan.duration is None or bool(self.gridlocks))
        self.running = not (finished or self._is_over)

    def _act(self, action: Action, call: str) -> None:
        check_action(self.plan.network, self.plan.scenario.signals, action, call)
        if self._goal > self._time:
            raise InputError(f"{call}: the run was interrupted. Advance to {self._goal:g} s first.")
        literal = None
        if isinstance(solver := self.solvers.get("macro"), PacketSolver):  # It takes no actions.
            literal = repeated(self.plan, self._threads, self.records["macro"], solver.time)
        for controls in (self.controls | ({"macro": literal.controls} if literal else {})).values():
            controls.catch_up(action.time)
            try:
                controls.check(action)
            except InputError as error:
                raise InputError(f"{call}: {error}") from None
        if literal:
            self.solvers["macro"], self.controls["macro"] = literal.solver, literal.controls
            self.records["macro"][:], self.watches["macro"] = literal.records, literal.watch
        for controls in self.controls.values():
            controls.apply(action)
        self._log.append(action)
        if action.demand or not self.gridlocks:
            self._expect(action)
            if not (self.running or self._is_over):
                drained = all(watch.drained for watch in self.watches.values())
                self.running = bool(action.demand) or not drained

    def _expect(self, action: Action) -> None:
        for watch in self.watches.values():
            watch.expect(action.time, action.demand.stop if action.demand else -1.0)
            if action.capacity_factor and action.road:
                link = self.plan.network.links[self.plan.network.index[action.road]]
                watch.allow_for(action.capacity_factor * link.capacity)

    def _reach(self, time: float) -> None:
        """Take every solver to exactly this time, and record."""
        self._move(time, dict.fromkeys(self.solvers, time))
        self._record(time)
        self._time = time

    def _move(self, goal: float, targets: dict[str, float]) -> None:
        """Take each solver to its target, unless it is there already."""
        self._goal = max(self._goal, goal)
        self._threads.share(
            *(partial(each.advance, goal, targets[scale]) for scale, each in self.controls.items())
        )

    def _record(self, time: float) -> None:
        """Add a record of each scale. After an interrupt, add those that are missing."""
        count = self.intervals + 1
        if self.plan.scenario.trajectories and self.plan.has_vehicles:
            self.trajectories[count:] = [self.scheduler.traffic()]
        for scale, solver in self.solvers.items():
            if len(self.records[scale]) == count:
                record = solver.record(time) if isinstance(solver, Scheduler) else solver.record()
                self.records[scale].append(record)
                self.watches[scale].observe(record, solver.wanted_turns)

    def _copy(self, with_agents: bool) -> Self:
        # What never changes is shared: `deepcopy` takes the entries of its memo for copies.
        plan = self.plan
        shared = (plan, plan.layout, plan.network, plan.grid, plan.scenario, self._logged)
        memo: dict[int, Any] = {id(part): part for part in (*shared, *self.trajectories)}
        memo |= {id(series): list(series) for series in self.records.values()}
        memo[id(self._log)] = list(self._log)
        if self.plan.has_vehicles:
            memo |= packing.pool_copies(self.scheduler)
        if self._agents and not with_agents:
            memo[id(self._agents)] = None
        try:
            return copy.deepcopy(self, memo)
        except TypeError as error:
            raise InputError(
                f"the model or its vehicles hold something that cannot be copied ({error}). "
                "Keep it outside them, or give them a __deepcopy__."
            ) from None

    def _packed(self) -> Arrays:
        arrays = {"fingerprint": packing.fingerprint(self.plan), "running": np.array(self.running)}
        for scale, solver in self.solvers.items():
            arrays |= packing.pack_solver(solver, scale)
            arrays |= packing.pack_records(self.records[scale], f"records.{scale}")
        for scale, lock in self.gridlocks.items():
            roads = [self.plan.network.index[name] for name in lock.roads]
            arrays[f"gridlock.{scale}"] = np.array([lock.time, *roads])
        return arrays | packing.pack_trajectories(self.trajectories)

    def _unpack(self, arrays: Arrays, time: float) -> None:
        if not np.array_equal(arrays.get("fingerprint", ()), packing.fingerprint(self.plan)):
            raise packing.MisfitError
        for scale, solver in self.solvers.items():
            packing.unpack_solver(solver, scale, arrays)
            records, watch = self.records[scale], self.watches[scale]
            records[:] = packing.unpack_records(records[0], f"records.{scale}", arrays)
            # All that a watch knows comes from the records, but for the ring of a gridlock.
            for record in records[1:]:
                watch.observe(record, list)
            if (lock := arrays.get(f"gridlock.{scale}")) is not None:
                roads = tuple(self.plan.network.roads[int(road)].id for road in lock[1:])
                watch.gridlock = Gridlock(float(lock[0]), roads)
        self.trajectories = packing.unpack_trajectories(arrays)
        self._time, self.running = time, bool(arrays["running"])


class Face(Protocol):
    """A `TrafficModel`, to the parts that must not import Mesa."""

    simulation: Simulation


Simulated: TypeAlias = Simulation | Face


def opened(source: Any, settings: dict[str, Any]) -> Simulation:
    """A simulation that is given, one that was saved, or a new one of any other source."""
    if isinstance(source, Simulation):
        if _unchanged(source.scenario, settings) != source.scenario:
            raise InputError("a Simulation keeps its threads. Leave that setting out.")
        return source
    if state := find_state(source):
        return Simulation.load(state, **settings)
    return Simulation(source, **settings)


def _planned(source: Any, settings: dict[str, Any]) -> Plan:
    """A study that runs many trials gives a plan, so as not to read and route again."""
    if isinstance(source, Plan) and not settings:
        return source
    if find_state(source):
        raise InputError(f"{source} is a saved state. Open it with Simulation.load.")
    return Plan(load(source, **settings))


def _unchanged(scenario: Scenario, settings: dict[str, Any]) -> Scenario:
    """The scenario of a run under way, with settings that may only repeat it or add threads."""
    for name, value in settings.items():
        if name != "threads" and value is not None and load(scenario, **{name: value}) != scenario:
            raise InputError(
                f"a run that is under way keeps its settings, so {name} cannot be changed. "
                "Leave it out, or run the scenario from the start."
            )
    return load(scenario, threads=settings.get("threads"))


def simulation_of(run: Any) -> Simulation | None:
    """A simulation itself, or the one inside a `TrafficModel`. None for anything else."""
    inner = getattr(run, "simulation", run)
    return inner if isinstance(inner, Simulation) else None
