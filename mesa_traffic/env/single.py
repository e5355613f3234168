"""All signals as one agent, for Gymnasium."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from macro.errors import InputError
from mesa_traffic.env.episodes import Episodes, Space, checked_seed
from mesa_traffic.env.lanes import STOPPED, WAITED
from mesa_traffic.simulation.simulation import Simulation


class SignalEnv(gymnasium.Env[Any, Any]):
    """An action chooses a green for each signal, and the reward is the sum of theirs.

    `source` and `settings` are as for `load`, with the further keywords of docs/learning.md.
    """

    def __init__(self, source: Any, render_mode: None = None, **settings: Any) -> None:
        if render_mode is not None:
            raise InputError("there is no render_mode. Plot Result(env.simulation) instead.")
        episodes = self._episodes = Episodes(source, **settings)
        self.signals = episodes.signals
        self.observation_space = _joined(episodes.observation_spaces)
        self.action_space = _joined(episodes.action_spaces)
        self._seeded = False

    @property
    def simulation(self) -> Simulation:
        """The run of the present episode."""
        return self._episodes.simulation

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Begin an episode. Without a seed, the first has the scenario's."""
        if seed is None and not self._seeded:
            seed = self._episodes.plan.scenario.seed
        seed = None if seed is None else checked_seed(seed)
        super().reset(seed=seed)
        self._seeded = True
        self._episodes.reset(int(self.np_random.integers(2**63)) if seed is None else seed)
        return self._observation(), self._info()

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Act, and run for `delta_time`. None leaves the signals as they are."""
        episodes = self._episodes
        episodes.step(self._divided(action))
        reward = float(episodes.rewards().sum())
        return self._observation(), reward, False, episodes.over, self._info()

    def _divided(self, action: Any) -> list[Any]:
        count = len(self.signals)
        if action is None:
            return [None] * count
        if count == 1:
            return [action]
        actions = action.tolist() if isinstance(action, np.ndarray) else action
        if not isinstance(actions, list | tuple) or len(actions) != count:
            raise InputError(f"give one action for each of the {count} signals, not {action!r}")
        return list(actions)

    def _observation(self) -> Any:
        if not self._episodes.has_own_observations:
            return self._episodes.joint_observation()
        own = self._episodes.observations()
        if len(own) == 1:
            return own[0]
        flat = isinstance(self.observation_space, spaces.Box)
        return np.concatenate([np.ravel(each) for each in own]) if flat else tuple(own)

    def _info(self) -> dict[str, Any]:
        totals = self._episodes.reading.by_signal.sum(axis=0).tolist()
        return {
            "step": self.simulation.time,
            "agents_total_stopped": totals[STOPPED],
            "agents_total_accumulated_waiting_time": totals[WAITED],
        }


def _joined(parts: list[Space]) -> Space:
    """One signal's own space, or the plainest that holds those of several."""
    if len(parts) == 1:
        return parts[0]
    choices = [part for part in parts if isinstance(part, spaces.Discrete)]
    if len(choices) == len(parts):
        starts = [int(part.start) for part in choices]
        return spaces.MultiDiscrete([int(part.n) for part in choices], start=starts)
    joined = spaces.Tuple(parts)
    return spaces.flatten_space(joined) if all(isinstance(p, spaces.Box) for p in parts) else joined
