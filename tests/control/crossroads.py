"""Small signalised junctions, and the results that are compared between their runs."""

import numpy as np

import mesa_traffic as mt
from mesa_traffic.simulation.control.signals import SignalControl
from tests.streets.junctions import signal, star, turn

NORTH, WEST, LEFT = ("north", "s"), ("west", "e"), ("north", "e")
FLOWS = {NORTH: 700, WEST: 350}
TWO_PHASES = (30, ["north"]), (4, []), (22, ["west"]), (4, [])
# A permitted turn that goes on through the amber into a green of its own.
THREE_PHASES = (
    (24, [NORTH, "south"], [LEFT]),
    (3, [], [LEFT]),
    (7, [LEFT]),
    (3, []),
    (20, ["west"]),
    (3, []),
)


def plain(phases=TWO_PHASES, flows=FLOWS, keys=(), **settings):
    signals = signal(*phases, **{"lost_time": 2, **dict(keys)})
    settings = {"duration": 600, "arrivals": "random", "signals": signals, **settings}
    return star({"north": 1, "west": 1}, {"s": 1, "e": 1}, flows, **settings)


def turn_lights(**settings):
    """Two turns of one road with lights of their own, but no lanes."""
    phases = (25, [NORTH]), (3, []), (15, [LEFT, "west"]), (3, [])
    return plain(phases, FLOWS | {LEFT: 150}, **settings)


def street(phases=THREE_PHASES, keys=(), **settings):
    return star(
        {"north": 2, "south": 1, "west": 1},
        {"s": 2, "n": 1, "e": 1},
        {NORTH: 900, LEFT: 200, ("south", "n"): 400, WEST: 350},
        signals=signal(*phases, **dict(keys)),
        movements=[turn(*LEFT, bay=40, length=20, speed=7), turn(*NORTH, length=15)],
        drivers={"amber_used": 1.0},
        **{"duration": 600, "arrivals": "random", **settings},
    )


def finished(source, **settings):
    simulation = source if isinstance(source, mt.Simulation) else mt.Simulation(source, **settings)
    simulation.advance()
    return simulation


def hours(simulation):
    return [records[-1].totals.vehicle_hours for records in simulation.records.values()]


def assert_same_traffic(one, other):
    """The same counts on every road at every output time, and the same time spent."""
    for mine, its in zip(one.records.values(), other.records.values(), strict=True):
        np.testing.assert_allclose([r.left for r in mine], [r.left for r in its], atol=1e-6)
    np.testing.assert_allclose(hours(one), hours(other), rtol=1e-7)


def changes(simulation, until, step=1, scale=None):
    """Each time at which the signal J changes, with the phase that it changes to."""
    seen = []
    for time in np.arange(simulation.time, until, step).tolist():
        simulation.advance(time)
        state = control(simulation, scale).states(time)["J"]
        if not seen or seen[-1] != (time - state.seconds, state.phase):
            seen.append((time - state.seconds, state.phase))
    return seen


def control(simulation, scale=None):
    return simulation.controls[scale or simulation.plan.scales[0]].find(SignalControl)
