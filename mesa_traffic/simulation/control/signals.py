"""The phases of signals: set by hand, by the time of day, or in answer to traffic."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from macro.compiled.arrays import Flags, Floats, Numbers
from macro.compiled.tables import joined, table
from macro.errors import InputError
from macro.roads.stages import in_common
from macro.roads.street_rows import NONE
from macro.roads.traffic import Phase
from mesa_traffic.micro.rows import FleetLink, FleetTurn
from mesa_traffic.scenario.actions import Action
from mesa_traffic.simulation.control.actuator import Actuator, AnySolver
from mesa_traffic.simulation.control.halves import halves, plain, replace_tables, tables_of
from mesa_traffic.simulation.control.lights import sequence
from mesa_traffic.simulation.control.lights.programs import Programs
from mesa_traffic.simulation.control.lights.rewiring import carry_over
from mesa_traffic.simulation.control.lights.rows import FAR, MOMENT, Board, Waits
from mesa_traffic.simulation.control.lights.sensor import Sensor, layout_of
from mesa_traffic.simulation.control.lights.wires import Lights, find_lights, roads_into
from mesa_traffic.simulation.plan import Plan

_NOBODY = Waits(table(FleetTurn, 0), table(FleetLink, 0), np.zeros(0))
_NOTHING = np.zeros((0, 0))
_LATEST = FAR - 86400.0
# Runs on one network share its tables for as long as its signals and its turns are the same.
_BUILT: WeakKeyDictionary[Any, tuple[Programs, Any, Lights]] = WeakKeyDictionary()


class SignalState(NamedTuple):
    """Where a signal stands. The numbers are those of its plan's `phases`."""

    phase: int
    seconds: float  # for which it has shown that
    target: int  # the phase that it is changing to, or else `phase`
    control: str  # that of its plan, or "held" after `set_phase`


class SignalControl(Actuator):
    """Runs the signals that do more than repeat one plan. The solvers run the others unaided."""

    changes = ("phase",)

    def __init__(self, plan: Plan, solver: AnySolver, find: Callable[[Any], Any]) -> None:
        super().__init__(plan, solver, find)
        built, signals = _BUILT.get(plan.network), plan.scenario.signals
        self.programs = built[0] if built and built[0].source is signals else Programs(signals)
        self._controllers = self.programs.controllers()
        self._board: Board | None = None
        self.held: set[int] = set()
        self._responsive: set[int] = set()
        self._sensor: Sensor | None = None
        self._sensor_until = 0.0
        for number, plans in enumerate(self.programs.plans):
            if len(plans) > 1 or plans[0][0].control != "fixed":
                self._take_over(number, 0.0)

    @classmethod
    def works_unasked(cls, plan: Plan) -> bool:
        """Whether any signal changes its plan or responds to traffic."""
        return any(signal.start or signal.control != "fixed" for signal in plan.scenario.signals)

    def check(self, action: Action) -> None:
        """Refuse a phase that the node's plan does not have at that time."""
        _check_time(action.time)
        count = len(self.programs.signals[self._program_for(action)][0].phases)
        if isinstance(action.phase, int) and action.phase >= count:
            raise InputError(
                f"the signal at node {action.node!r} has no phase {action.phase}. "
                f"Its phases are numbered 0 to {count - 1}."
            )

    def apply(self, action: Action) -> None:
        """Note the wish. The controller acts on it when the run goes on."""
        number, phase = self.programs.by_node[action.node or ""], NONE
        if isinstance(action.phase, int):
            phase = self.programs.first_phase[self._program_for(action)] + action.phase
        if phase != NONE or number in self.held:
            self.hold(number, phase, action.time)

    def hold(self, number: int, phase: int, time: float) -> None:
        """Have a controller hold one of the programs' phases, or NONE."""
        row = plain(self._controllers)[number]
        if not row["in_charge"]:
            self._take_over(number, time)
        (self.held.discard if phase == NONE else self.held.add)(number)
        row["wanted"], row["until"], row["due"] = phase, math.nan, time
        self.next_time = min(self.next_time, time)

    def decide_before(self, time: float) -> None:
        """If all are held, make their changes up to a time in advance. No call may come sooner."""
        if len(self.held) == len(self._controllers) and self.next_time < time - 2 * MOMENT:
            self.decide(time - 2 * MOMENT)

    def decide(self, time: float) -> None:
        """Change the lights that are due."""
        assert self._board is not None
        _check_time(time)
        due = sequence.decide(self._board, self.lights.wires, self._waits(), self._seen(time), time)
        self.next_time = min(due, _LATEST + 1)

    def states(self, time: float) -> dict[str, SignalState]:
        """By node, where its signal stands at the present `time`."""
        programs, states = self.programs, []
        for number, (phase, seconds, target, _, _) in enumerate(self._standing(time)):
            program, own = programs.place(phase)
            control = "held" if number in self.held else programs.signals[program][0].control
            states.append(SignalState(own, seconds, programs.place(target)[1], control))
        return {node: states[number] for node, number in programs.by_node.items()}

    def shown(self, time: float) -> dict[str, Phase]:
        """By node, who may go at the present `time`. Between two greens that may be no phase."""
        shown = {}
        for *_, source, mask in self._standing(time):
            (one, k), (other, j) = self.programs.place(source), self.programs.place(mask)
            for a, b in zip(self.programs.signals[one], self.programs.signals[other], strict=True):
                shown[a.node] = in_common(a.phases[k], b.phases[j])
        return shown

    def take_charge(self) -> None:
        """At time 0, put every controller in charge. That changes no number."""
        for number in np.flatnonzero(~self._controllers.in_charge).tolist():
            self._take_over(number, 0.0)

    def heading(self, time: float) -> tuple[Numbers, Flags]:
        """By controller in charge: its target, and whether that is a green past its minimum."""
        rows = plain(self._controllers)
        return rows["target"], rows["since"] + self.programs.minimums[
            rows["phase"]
        ] <= time + MOMENT

    def rewire(self) -> None:
        """Go on in a layout that has gained turns."""
        self._sensor_until, old = 0.0, self.__dict__.pop("lights", None)
        if self._board is not None:
            before, self._board = self._board, None
            numbers = carry_over(old, before, self.lights, self._connected())
            for number in np.flatnonzero(self._controllers.in_charge).tolist():
                self._make_live(number)
            self._renumber(numbers, dict.fromkeys(numbers, 0.0))

    @cached_property
    def lights(self) -> Lights:
        """How the controllers act on the solver's layout."""
        layout, built = layout_of(self.solver), _BUILT.get(self.plan.network)
        if built and built[0] is self.programs and built[1] == self._key():
            return built[2]
        lights = find_lights(self.plan, self.programs, layout)
        _BUILT[self.plan.network] = self.programs, self._key(), lights
        return lights

    def _key(self) -> tuple[Any, ...]:
        """All that the wires depend on, beside the network and its signals."""
        plan, layout = self.plan, layout_of(self.solver)
        stubs = plan.division.approaches.tobytes() if "hybrid" in plan.scales else None
        return id(layout.turns), id(layout.greens), plan.dt, plan.macro_dt, stubs

    def _program_for(self, action: Action) -> int:
        return self.programs.program_at(self.programs.by_node[action.node or ""], action.time)

    def _standing(self, time: float) -> list[tuple[int, float, int, int, int]]:
        """By controller: its phase, the seconds in that, its target, its source and its mask."""
        programs, controllers = self.programs, self._controllers
        if self._board is not None and self.next_time <= time + MOMENT:
            # What is due now happens only as the run goes on, so look ahead on a copy.
            board, controllers = self._board, joined(controllers)
            board = board._replace(
                controllers=controllers,
                greens=board.greens.copy(),
                waiting_since=board.waiting_since.copy(),
            )
            sequence.decide(board, self.lights.wires, _NOBODY, self._seen(time), time)
        columns = ("in_charge", "phase", "since", "target", "source", "mask")
        rows = zip(*(plain(controllers)[name].tolist() for name in columns), strict=True)
        standing = []
        for number, (in_charge, phase, since, target, source, mask) in enumerate(rows):
            if in_charge:
                standing.append((phase, max(round(time - since, 9), 0.0), target, source, mask))
            else:
                phase, seconds = programs.planned(programs.first_program[number], time)
                standing.append((phase, seconds, programs.targets[phase], phase, phase))
        return standing

    def _connected(self) -> Board:
        """Give the solver a table of greens of its own, unless it has one."""
        if self._board is None:
            programs, greens = self.programs, self.lights.greens()
            waiting = np.full(len(self.lights.wires.turns), math.inf)
            self._board = Board(
                programs.programs, programs.phases, self._controllers, greens, waiting
            )
            densities, vehicles = halves(self.solver)
            if vehicles:
                replace_tables(vehicles, greens=greens)
            if densities and (streets := densities.state.streets):
                streets = streets._replace(rule=streets.rule._replace(greens=greens))
                replace_tables(densities, greens=greens, streets=streets)
        return self._board

    def _take_over(self, number: int, time: float) -> None:
        wires = self.lights.wires
        zeros = np.zeros(len(wires.lights))
        sequence.take_over(self._connected(), wires, self._waits(), number, time, zeros)
        self._make_live(number)
        if time:
            own = slice(wires.heads[number].first_light, wires.heads[number].end_light)
            old, new = (rows.first_green[own].tolist() for rows in (wires.planned, wires.live))
            self._renumber(
                dict(zip(old, new, strict=True)), dict(zip(old, zeros[own], strict=True))
            )
        self.next_time = min(self.next_time, time)

    def _make_live(self, number: int) -> None:
        """Point a controller's turns at their rows of the greens."""
        numbers, live = self.lights.turns_of(number)
        for half in halves(self.solver).present:
            turns = plain(tables_of(half).turns)
            for name in ("offset", "first_green", "end_green"):
                turns[name][numbers] = live[name]

    def _renumber(self, lights: dict[int, int], shifts: dict[int, float]) -> None:
        """A street's line remembers the light of its last vehicle, and that light's count."""
        if (vehicles := halves(self.solver).vehicles) and vehicles.fleet.streets:
            gates = plain(vehicles.fleet.streets.gates)
            for gate in np.flatnonzero(np.isin(gates["light"], list(lights))).tolist():
                old = int(gates["light"][gate])
                gates["light"][gate] = lights[old]
                gates["green_used"][gate] -= shifts[old]

    def _waits(self) -> Waits:
        vehicles = halves(self.solver).vehicles
        if vehicles is None or (streets := vehicles.fleet.streets) is None:
            return _NOBODY
        return Waits(vehicles.fleet.turns, vehicles.fleet.links, streets.opens)

    def _seen(self, time: float) -> Floats:
        if time >= self._sensor_until - MOMENT:
            self._place_detectors(time)
        if self._sensor is None or self._responsive <= self.held:
            return _NOTHING
        return self._sensor.read(self.solver)

    def _place_detectors(self, time: float) -> None:
        """For the plans that are in force and respond to traffic."""
        programs, into = self.programs, roads_into(self.plan.network)
        plans = [programs.signals[programs.program_at(k, time)] for k in range(len(programs.plans))]
        self._responsive = {k for k, plan in enumerate(plans) if plan[0].control != "fixed"}
        gaps = {
            road: signal.gap
            for number in self._responsive
            for signal in plans[number]
            for road in into[signal.node]
        }
        self._sensor = Sensor(self.plan, self.solver, gaps, gaps) if gaps else None
        starts = (signal.start for signal in programs.source if signal.start > time + MOMENT)
        self._sensor_until = min(starts, default=math.inf)


def _check_time(time: float) -> None:
    if time > _LATEST:
        raise InputError(
            f"signals can be controlled for {_LATEST:,.0f} s of a run. Use a shorter duration."
        )
