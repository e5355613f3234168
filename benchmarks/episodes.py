"""Time an hour of random actions. As a script it times sumo-rl, in a Python that has that.

python benchmarks/episodes.py CONFIGURATION
"""

import os
import sys
from pathlib import Path
from time import process_time
from typing import Any
from xml.etree.ElementTree import parse

import numpy as np

STEPS = 720


def hour_seconds(env: Any, episodes: int) -> float:
    """The least CPU time of so many episodes of a PettingZoo environment, each with its reset."""
    names, rng, times = env.possible_agents, np.random.default_rng(0), []
    for seed in range(episodes):
        greens = rng.integers(
            [env.action_space(name).n for name in names], size=(STEPS, len(names))
        )
        actions = [dict(zip(names, row, strict=True)) for row in greens.tolist()]
        began = process_time()
        env.reset(seed=seed)
        for action in actions:
            env.step(action)
        times.append(process_time() - began)
    return min(times)


class _SumoRL:
    """Its own class, without the cost of PettingZoo's wrappers or of its further statistics."""

    def __init__(self, configuration: Path) -> None:
        import sumo

        os.environ |= {"SUMO_HOME": sumo.SUMO_HOME, "LIBSUMO_AS_TRACI": "1"}
        import sumo_rl

        options = {part.tag: part.get("value", "") for part in parse(configuration).iter()}
        env = sumo_rl.SumoEnvironment(
            str(configuration.with_name(options["net-file"])),
            str(configuration.with_name(options["route-files"])),
            begin_time=int(float(options.get("begin", 0))),
            num_seconds=5 * STEPS,
            add_system_info=False,
            add_per_agent_info=False,
            sumo_warnings=False,
        )
        self.possible_agents, self.action_space = env.ts_ids, env.action_spaces
        self.reset, self.step = env.reset, env.step


if __name__ == "__main__":
    print(hour_seconds(_SumoRL(Path(sys.argv[1])), 1))
