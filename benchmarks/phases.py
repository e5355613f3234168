"""Where the vehicles' time goes: a run in which each phase of every step is timed."""

from collections import Counter
from time import perf_counter
from unittest.mock import patch

import mesa_traffic as mt
from mesa_traffic.micro import stepping


def shares(scenario: mt.Scenario) -> dict[str, float]:
    """The part of a one-thread run spent on each phase, and outside the kernels."""
    seconds: Counter[str] = Counter()

    def one_step(fleet: stepping.Fleet, until: float, _: object) -> None:
        for name, kernel, arguments in (
            ("departures", stepping.begin_step, (until,)),
            ("roads", stepping.follow_links, (0, 1)),
            ("junctions", stepping.finish_step, ()),
        ):
            began = perf_counter()
            kernel(fleet, *arguments)
            seconds[name] += perf_counter() - began

    model = mt.TrafficModel(scenario, scale="micro")
    with patch.object(stepping, "advance", one_step):
        model.step()  # Loads the kernels.
        seconds.clear()
        began = perf_counter()
        while model.running:
            model.step()
        whole = perf_counter() - began
    seconds["recording"] = whole - sum(seconds.values())
    return {name: part / whole for name, part in seconds.items()}
