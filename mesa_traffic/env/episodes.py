"""Episodes of a scenario whose signals are run by agents. Both environments are faces of this."""

import math
import operator
from collections.abc import Callable, Sequence
from copy import deepcopy
from numbers import Integral, Real
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from macro.compiled.arrays import Flags, Floats, Ints
from macro.errors import InputError, suggestion
from mesa_traffic.env.lanes import STOPPED, WAITED, Lanes, Reading
from mesa_traffic.env.signal import REWARDS, TrafficSignal
from mesa_traffic.readers.loading import load
from mesa_traffic.simulation.control.lights.programs import Programs
from mesa_traffic.simulation.plan import Plan
from mesa_traffic.simulation.reseeding import reseeded
from mesa_traffic.simulation.simulation import Simulation
from mesa_traffic.simulation.switchboard import Switchboard

_HOUR = 3600.0  # the length of an episode that has neither a duration nor demand
# What takes the place of the keywords that a script for sumo-rl usually has.
_SUMO_RL = {
    "num_seconds": "give duration",
    "sumo_seed": "give seed",
    "yellow_time": "the amber is that of the signal's plan",
    "min_green": "it is the min of each phase of the signal's plan",
    "observation_class": "give observation_fn",
}

Observation = NDArray[np.float32]
Space = spaces.Space[Any]
SpaceOf = Space | Callable[[TrafficSignal], Space] | None


class Episodes:
    """Reads and routes once. The keywords are those of docs/learning.md, and then of `load`."""

    simulation: Simulation
    reading: Reading
    green: Ints  # by signal: the action whose green it shows, or is changing to
    ready: Flags  # and whether that has had its minimum

    def __init__(
        self,
        source: Any,
        *,
        delta_time: float = 5.0,
        reward_fn: str | Callable[[TrafficSignal], float] = "diff-waiting-time",
        observation_fn: Callable[[TrafficSignal], Any] | None = None,
        observation_space: SpaceOf = None,
        action_fn: Callable[[TrafficSignal, Any], int] | None = None,
        action_space: SpaceOf = None,
        **settings: Any,
    ) -> None:
        if not isinstance(delta_time, float | Real) or not 1e-3 <= delta_time < math.inf:
            raise InputError(f"delta_time must be a positive number of seconds, not {delta_time!r}")
        if not callable(reward_fn) and str(reward_fn) not in REWARDS:
            advice = suggestion(str(reward_fn), REWARDS)
            raise InputError(f"unknown reward_fn {reward_fn!r}. {advice}")
        for name, function in (("observation_fn", observation_fn), ("action_fn", action_fn)):
            if not (function is None or callable(function)):
                raise InputError(f"{name} must be a function, not {function!r}")
        self._step, self._reward_fn = float(delta_time), reward_fn
        self._observation_fn, self._action_fn = observation_fn, action_fn
        self.plan = _planned(source, settings, self._step)
        programs = Programs(self.plan.scenario.signals)
        self.names = programs.names
        self.lanes = Lanes(self.plan, [[s.node for s in plan] for plan in programs.signals])
        phases = programs.phases
        self.greens = [
            np.flatnonzero(phases.green[phases.program == k]).tolist()
            for k in range(len(self.names))
        ]
        self._arrange(programs)
        self.signals = [TrafficSignal(self, number) for number in range(len(self.names))]
        self.reset(self.plan.scenario.seed)
        self.observation_spaces = self._spaces(observation_space, self._observation_space)
        self.action_spaces = self._spaces(action_space, lambda s: spaces.Discrete(len(s.greens)))

    def reset(self, seed: int) -> None:
        """Begin an episode, with the random arrivals and turns that this seed gives a run."""
        self.simulation = Simulation(reseeded(self.plan, seed))
        self._board, self._steps, self.over = Switchboard(self.simulation), 0, False
        self.reading = Reading(self.lanes)
        self._look(0.0)
        self.waited_before = self.reading.by_signal[:, WAITED]

    def step(self, actions: Sequence[Any]) -> None:
        """Give each signal its action, or None to leave it alone, and run for one step."""
        if self.over:
            raise InputError("the episode is over. Call reset.")
        chosen = [None if a is None else self._green(k, a) for k, a in enumerate(actions)]
        held, changes = self._board.held, []
        states = zip(chosen, self.green.tolist(), self.ready.tolist(), strict=True)
        for number, (green, shown, ready) in enumerate(states):
            # As in sumo-rl, a wish to change before the minimum green is over is dropped.
            if green is not None and (number not in held or (ready and green != shown)):
                changes.append((number, self.greens[number][green if ready else shown]))
        self._steps += 1
        simulation, start, end = self.simulation, self.simulation.time, self.plan.duration or 0.0
        self._board.step(changes, goal := min(self._steps * self._step, end))
        self.over = not goal * (1 - 1e-9) <= simulation.time < end * (1 - 1e-9)
        self.waited_before = self.reading.by_signal[:, WAITED]
        self._look(simulation.time - start)

    def observations(self) -> list[Any]:
        """One for each signal."""
        if self._observation_fn is None:
            joint = self.joint_observation()
            return [joint[part] for part in self._parts]
        made = [self._observation_fn(signal) for signal in self.signals]
        return [
            np.array(each, space.dtype) if isinstance(space, spaces.Box) else each
            for each, space in zip(made, self.observation_spaces, strict=True)
        ]

    def joint_observation(self) -> Observation:
        """The default observations, one after another."""
        joint = np.zeros(self._parts[-1].stop, np.float32)
        joint[self._first_place + self.green], joint[self._ready_place] = 1.0, self.ready
        shares = self.reading.by_lane[:, : STOPPED + 1] / self.lanes.storage[:, None]
        joint[self._lane_places] = np.minimum(shares, 1.0)
        return joint

    def rewards(self) -> Floats:
        """One for each signal."""
        if callable(self._reward_fn):
            return np.array([float(self._reward_fn(signal)) for signal in self.signals])
        return REWARDS[self._reward_fn](self.reading, self.waited_before)

    @property
    def has_own_observations(self) -> bool:
        """Whether a function of the user's makes them."""
        return self._observation_fn is not None

    def _arrange(self, programs: Programs) -> None:
        """Find the places of the joint observation, and the action that each phase stands for."""
        greens, lanes = np.array(list(map(len, self.greens))), np.diff(self.lanes.first)
        sizes = greens + 1 + 2 * lanes
        self._first_place = np.cumsum(sizes) - sizes
        self._ready_place = self._first_place + greens
        self._parts = list(map(slice, self._first_place.tolist(), np.cumsum(sizes).tolist()))
        density = np.repeat(self._ready_place + 1 - self.lanes.first[:-1], lanes)
        density += np.arange(len(density))
        self._lane_places = np.column_stack([density, density + np.repeat(lanes, lanes)])
        self._action_of = np.zeros(len(programs.phases), np.int64)
        self._action_of[programs.phases.green] = [k for own in greens for k in range(own)]
        self._action_of = self._action_of[programs.targets]

    def _look(self, seconds: float) -> None:
        self.reading.update(self.simulation.plan, self._board.solver, seconds)
        targets, self.ready = self._board.heading()
        self.green = self._action_of[targets]

    def _green(self, number: int, action: Any) -> int:
        if self._action_fn is not None:
            action = self._action_fn(self.signals[number], action)
        try:
            if 0 <= (green := operator.index(action)) < len(self.greens[number]):
                return green
        except TypeError:
            pass
        raise InputError(
            f"the action for signal {self.names[number]!r} must be the number of a green, "
            f"0 to {len(self.greens[number]) - 1}, not {action!r}"
        )

    def _spaces(self, given: SpaceOf, default: Callable[[TrafficSignal], Space]) -> list[Space]:
        if isinstance(given, spaces.Space):
            return [deepcopy(given) for _ in self.signals]  # Each has its own generator.
        return [(given or default)(signal) for signal in self.signals]

    def _observation_space(self, signal: TrafficSignal) -> Space:
        if self._observation_fn is None:
            part = self._parts[signal.number]
            return spaces.Box(0.0, 1.0, (part.stop - part.start,), np.float32)
        return spaces.Box(-np.inf, np.inf, np.shape(self._observation_fn(signal)), np.float32)


def checked_seed(seed: Any) -> int:
    """A seed as both libraries take it. NumPy's integers count."""
    if not isinstance(seed, Integral) or int(seed) < 0:
        raise InputError(f"seed must be a whole number, 0 or more, not {seed!r}")
    return int(seed)


def _planned(source: Any, settings: dict[str, Any], step: float) -> Plan:
    """One scale, each signal's first plan, and an end."""
    for name in sorted(settings.keys() & _SUMO_RL):
        raise InputError(f"{name} is a keyword of sumo-rl. Here, {_SUMO_RL[name]}.")
    scenario = load(source, **settings)
    if not scenario.signals:
        raise InputError(f"{scenario.name} has no signals to run. Add some under [[signals]].")
    if scenario.scale == "both" and settings.get("scale") is not None:
        raise InputError("an environment runs one scale. Use scale='micro', 'macro' or 'hybrid'.")
    changes: dict[str, Any] = {"signals": tuple(s for s in scenario.signals if not s.start)}
    if scenario.scale == "both":
        changes["scale"] = "micro"
    if scenario.duration is None:
        end = max((flow.stop for flow in scenario.demand), default=0.0) or _HOUR
        changes["duration"] = step * math.ceil(end / step - 1e-9)
    return Plan(scenario.model_copy(update=changes))
