"""Print what observing, acting and detectors add to the processor time of a run.

uv run python -m benchmarks.control [SOURCE]
"""

import sys
from collections.abc import Callable
from time import process_time
from typing import Any

import mesa_traffic as mt

STEP, DURATION = 5, 3600


def seconds(scenario: mt.Scenario, each_step: Callable[[mt.Simulation], Any]) -> float:
    """The least of three runs, each advanced in short steps."""
    times = []
    for _ in range(3):
        simulation, began = mt.Simulation(scenario), process_time()
        for time in range(0, DURATION, STEP):
            simulation.advance(time)
            each_step(simulation)
        times.append(process_time() - began)
    return min(times)


def main(source: str = "grid") -> None:
    for scale in ("micro", "macro"):
        plain = mt.load(source, scale=scale, duration=DURATION)
        road = next(road for road in plain.roads if not road.connector)
        everywhere = [{"id": each.id, "road": each.id, "period": 60} for each in plain.roads]
        cases = {
            "observe": (plain, lambda run: run.observe()),
            "set_speed": (plain, lambda run, road=road: run.set_speed(road.id, road.speed)),
            "set_capacity": (plain, lambda run, road=road: run.set_capacity(road.id, 0.999)),
            "a detector on every road": (plain.replace(detectors=everywhere), lambda run: None),
        }
        alone = seconds(plain, lambda run: None)
        print(f"{scale}: {alone:.3f} s for {DURATION // STEP} calls of advance")
        for name, case in cases.items():
            print(f"  with {name}: {seconds(*case) / alone:.2f} times that")


if __name__ == "__main__":
    main(*sys.argv[1:])
