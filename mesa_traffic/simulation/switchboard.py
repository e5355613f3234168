"""`set_phase` and `advance` for a caller that sets every signal every few seconds.

It gives the same run and the same log, but checks nothing and stops the solver only once a step.
"""

from collections.abc import Iterable

from macro.compiled.arrays import Flags, Numbers
from mesa_traffic.scenario.actions import Action
from mesa_traffic.simulation.control.signals import SignalControl
from mesa_traffic.simulation.simulation import Simulation


class Switchboard:
    """For a run at time 0 that has one scale, and one plan at each signal."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation, scale = simulation, simulation.plan.scales[0]
        self.solver = simulation.solvers[scale]
        self._control = simulation.controls[scale].find(SignalControl)
        self._control.take_charge()
        self._actions: dict[tuple[int, int], Action] = {}
        self._alone = all(action.phase is None for action in simulation.scenario.actions)

    @property
    def held(self) -> set[int]:
        """The controllers that hold a phase."""
        return self._control.held

    def heading(self) -> tuple[Numbers, Flags]:
        """By controller: its target, and whether that is a green past its minimum."""
        return self._control.heading(self._simulation.time)

    def step(self, changes: Iterable[tuple[int, int]], until: float) -> None:
        """Hold each of these controllers in its phase, and run on."""
        simulation, control, action = self._simulation, self._control, None
        time, programs = simulation.time, control.programs
        for change in changes:
            number, phase = change
            if change not in self._actions:
                node = programs.signals[number][0].node
                self._actions[change] = Action(time=0, node=node, phase=phase)
            control.hold(number, programs.first_phase[number] + phase, time)
            simulation._log.append(
                action := self._actions[change].model_copy(update={"time": time})
            )
        if action:
            simulation._expect(action)
        if self._alone:
            control.decide_before(until)
        simulation.advance(until)
