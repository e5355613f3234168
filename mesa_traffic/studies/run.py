"""One run, from a source to a result."""

import math
from collections.abc import Callable
from time import perf_counter
from typing import Any, NamedTuple

from macro.density.solver import Solver
from mesa_traffic.agents.start import start
from mesa_traffic.analysis.passages import Passages
from mesa_traffic.micro.scheduler import Scheduler
from mesa_traffic.readers.observed.reading import read_observed, source_window
from mesa_traffic.readers.values import Units
from mesa_traffic.results.result import Result
from mesa_traffic.simulation.hybrid.solver import Hybrid
from mesa_traffic.simulation.outlook import Outlook
from mesa_traffic.simulation.simulation import Simulation
from mesa_traffic.studies.interrupts import Patience

# Ctrl-C waits for a stretch of at most this many updates to finish, which leaves the state whole.
UPDATES_AT_A_TIME = 5e7
# Agents count whole intervals. Ctrl-C lets one finish if they take fewer seconds than this.
GRACE = 2.0


class Progress(NamedTuple):
    """How far a run has come."""

    time: float  # simulated seconds
    fraction: float  # of the duration or, without one, of the trips


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run. `result` holds what had been simulated, and `simulation` can go on."""

    def __init__(self, simulation: Simulation, passages: Passages | None = None) -> None:
        super().__init__()
        self.result, self.simulation = Result.scored(simulation, passages), simulation


def run(
    source: Any,
    *,
    vehicle_class: Callable[[Any], Any] | None = None,
    progress: Callable[[Progress], object] | None = None,
    notice: Callable[[str], object] | None = None,
    observed: Any = None,
    window: Any = None,
    **settings: Any,
) -> Result:
    """Simulate a source to its end. `source` and `settings` are as for `load`.

    The source may also be a `Simulation` or a saved state, which is then finished. `progress` is
    called at the start and after each interval, with `time` and `fraction` in a named tuple. The
    KeyboardInterrupt of Ctrl-C carries the partial `.result` and the `.simulation`. `notice`,
    such as `print`, is told how long a long run is likely to take, and how to shorten it.

    `observed` is a file or a DataFrame of measurements, against which the run is scored in
    `.fit` and `.summary["fit"]`. A `window` such as "14:00-20:00" picks some of them.
    """
    settings |= source_window(source, observed, window)
    simulation, step = start(source, vehicle_class, **settings)
    passages = None
    if observed is not None:
        measured = read_observed(observed, simulation.scenario, window, Units.take(settings))
        passages = Passages(simulation, measured)
    stretch, outlook = _stretch(simulation), Outlook(simulation, notice)
    with Patience(waits=stretch < math.inf) as patience:
        try:
            while True:
                if progress:
                    progress(Progress(simulation.time, _fraction(simulation)))
                patience.check()
                if not simulation.running:
                    return Result.scored(simulation, passages)
                stop = passages.next_stop(simulation.time) if passages else math.inf
                while simulation.time + 1.5 * stretch < min(stop, simulation.next_output):
                    simulation.advance(simulation.time + stretch)
                    outlook.review()
                    patience.check()
                began = perf_counter()
                if stop < simulation.next_output:
                    simulation.advance(stop)
                else:
                    step()
                outlook.review()
                if passages:
                    passages.read(simulation)
                patience.waits = stretch < math.inf or perf_counter() - began < GRACE
        except KeyboardInterrupt:
            raise Interrupted(simulation, passages) from None


def _stretch(simulation: Simulation) -> float:
    """The simulated seconds that stay within `UPDATES_AT_A_TIME`, however full the roads."""
    if simulation.engine == "agents":
        return math.inf
    solvers: list[Solver | Scheduler] = []
    for each in simulation.solvers.values():
        solvers += (each.densities, each.vehicles) if isinstance(each, Hybrid) else (each,)
    sizes = (len(s.state.density if isinstance(s, Solver) else s.fleet.vehicles) for s in solvers)
    rate = sum((size + 1) / solver.dt for size, solver in zip(sizes, solvers, strict=True))
    return max(UPDATES_AT_A_TIME / rate, min(solver.dt for solver in solvers))


def _fraction(simulation: Simulation) -> float:
    plan = simulation.plan
    if not simulation.running:
        return 1.0
    if plan.duration:
        return simulation.time / plan.duration
    records = simulation.records[plan.scales[0]]
    trips = records[0].totals.on_road + float(plan.layout.flows.trips.sum())
    return min(records[-1].totals.arrived / trips, 0.99) if trips else 0.0
