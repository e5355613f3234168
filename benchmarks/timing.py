"""Time the steps of a model. As a program, it does so for whichever release is on the path."""

import json
import sys
from typing import Any, NamedTuple

from processes import now

import mesa_traffic as mt

REPEATS = 3


class Timing(NamedTuple):
    seconds: float  # every step of the Mesa model, with its recording
    updates: float
    arrived: float
    vehicle_hours: float

    @property
    def rate(self) -> float:
        return self.updates / self.seconds


def timed(source: Any, scale: str, repeats: int = REPEATS, clock: Any = now, **more: Any) -> Timing:
    """The quickest of a few runs of one scale, or of both with their counts added."""
    timings, scales = [], ("micro", "macro") if scale == "both" else (scale,)
    for _ in range(repeats):
        model = mt.TrafficModel(source, scale=scale, **more)
        began = clock()
        while model.running:
            model.step()
        seconds = clock() - began
        last = model.datacollector.get_model_vars_dataframe().iloc[-1]
        counts = (sum(last[f"{each}_{name}"] for each in scales) for name in Timing._fields[1:])
        timings.append(Timing(seconds, *map(float, counts)))
    return min(timings)


def in_turn(scale: str, *scenarios: mt.Scenario, clock: Any = now) -> list[Timing]:
    """The quickest run of each. They take turns, so that a busy spell slows all alike."""
    rounds = [[timed(each, scale, 1, clock) for each in scenarios] for _ in range(REPEATS)]
    return [min(timings) for timings in zip(*rounds, strict=True)]


if __name__ == "__main__":
    print(json.dumps([mt.__file__, timed(**json.loads(sys.argv[1]))]))
