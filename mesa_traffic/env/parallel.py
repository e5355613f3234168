"""An agent for each signal, for PettingZoo."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from macro.errors import InputError, suggestion
from mesa_traffic.env.episodes import Episodes, Observation, Space, checked_seed
from mesa_traffic.env.lanes import STOPPED, WAITED
from mesa_traffic.simulation.simulation import Simulation

ByAgent = dict[str, Any]


class ParallelSignals(ParallelEnv):  # type: ignore[misc]
    """The agents are named by the signals' `group`, which is SUMO's id, or else by their node."""

    def __init__(self, source: Any, render_mode: None = None, **settings: Any) -> None:
        if render_mode is not None:
            raise InputError("there is no render_mode. Plot Result(env.simulation) instead.")
        self.metadata = {"name": "mesa_traffic_signals_v0", "render_modes": []}
        episodes = self._episodes = Episodes(source, **settings)
        self.possible_agents, self.agents = list(episodes.names), list(episodes.names)
        self.signals = self._by_agent(episodes.signals)
        self.observation_spaces = self._by_agent(episodes.observation_spaces)
        self.action_spaces = self._by_agent(episodes.action_spaces)
        self.state_space = spaces.Box(0.0, 1.0, self.state().shape, np.float32)
        self.render_mode = None
        self._rng: np.random.Generator | None = None

    @property
    def simulation(self) -> Simulation:
        """The run of the present episode."""
        return self._episodes.simulation

    def observation_space(self, agent: str) -> Space:
        """What an agent sees."""
        space: Space = self.observation_spaces[agent]
        return space

    def action_space(self, agent: str) -> Space:
        """What it may do."""
        space: Space = self.action_spaces[agent]
        return space

    def state(self) -> Observation:
        """All agents' default observations, one after another."""
        return self._episodes.joint_observation()

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        """Begin an episode. Without a seed, the first has the scenario's."""
        if seed is None and self._rng is not None:
            seed = int(self._rng.integers(2**63))
        else:
            seed = self._episodes.plan.scenario.seed if seed is None else checked_seed(seed)
            self._rng = np.random.default_rng(seed)
        self._episodes.reset(seed)
        self.agents = list(self.possible_agents)
        return self._by_agent(self._episodes.observations()), self._infos()

    def step(self, actions: Mapping[str, Any]) -> tuple[ByAgent, ...]:
        """Act, and run for `delta_time`. A signal without an action stays as it is."""
        episodes, names = self._episodes, self.possible_agents
        if not isinstance(actions, Mapping):
            raise InputError(f"give the actions by agent, as in {{{names[0]!r}: 0}}")
        for name in actions.keys() - self.signals.keys():
            raise InputError(f"there is no agent {name!r}. {suggestion(str(name), names)}")
        episodes.step([actions.get(name) for name in names])
        if episodes.over:
            self.agents = []
        return (
            self._by_agent(episodes.observations()),
            self._by_agent(episodes.rewards().tolist()),
            dict.fromkeys(names, False),
            dict.fromkeys(names, episodes.over),
            self._infos(),
        )

    def _by_agent(self, values: list[Any]) -> ByAgent:
        return dict(zip(self.possible_agents, values, strict=True))

    def _infos(self) -> ByAgent:
        time, rows = self.simulation.time, self._episodes.reading.by_signal.tolist()
        return {
            name: {
                "step": time,
                f"{name}_stopped": row[STOPPED],
                f"{name}_accumulated_waiting_time": row[WAITED],
            }
            for name, row in zip(self.possible_agents, rows, strict=True)
        }


def parallel_env(source: Any, **settings: Any) -> ParallelSignals:
    """A PettingZoo environment. The arguments are those of `SignalEnv`."""
    return ParallelSignals(source, **settings)
