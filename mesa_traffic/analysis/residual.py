"""How far a run of vehicles is from a weak solution of the multi-path model."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from scipy.integrate import simpson

from macro.compiled.arrays import Floats
from macro.errors import InputError
from macro.roads.laws import each_law, speeds
from mesa_traffic.agents.start import start
from mesa_traffic.analysis.paths import busiest_path, road_numbers
from mesa_traffic.analysis.populations import driving
from mesa_traffic.micro.rule import followed
from mesa_traffic.micro.scheduler import Traffic
from mesa_traffic.simulation.simulation import Simulation

TestFunction: TypeAlias = Callable[[float, Floats], Floats]

# The time integral takes this many samples for each crossing of the path, within limits.
SAMPLES_PER_CROSSING, FEWEST_SAMPLES, MOST_SAMPLES = 40, 100, 2000
_GAUSS = 0.5 + np.array([[-1.0], [1.0]]) / 12**0.5


def weak_residual(
    source: Any,
    path: Sequence[str] | None = None,
    test: TestFunction | None = None,
    **settings: Any,
) -> float:
    """Run the vehicles, and return the paper's Iₙ for those that drive `path`. It tends to 0.

        Iₙ = ∫∫ μₙ (φₜ + v*(ωₙ) φₓ) dx dt + ∫ μ̄ φ(0, x) dx − ∫ μₙ φ(T, x) dx

    `source` and `settings` are as for `TrafficModel`, and must give a duration T. `path` defaults
    to the busiest. `test` is φ(t, x), where x is an array of metres along the path. It must be
    smooth and vanish at both ends of the path. The default is cos²(πt/2T) sin⁴(πx/L).
    """
    settings["scale"] = "micro"
    simulation = start(source, **settings).simulation
    form = WeakForm(simulation, path, test)
    while simulation.running:
        form.step()
    return form.residual()


class WeakForm:
    """Steps a new simulation, and gathers Iₙ on the way without changing the run."""

    def __init__(
        self,
        simulation: Simulation,
        path: Sequence[str] | None = None,
        test: TestFunction | None = None,
    ) -> None:
        plan = simulation.plan
        if plan.duration is None:
            raise InputError("the weak residual needs a final time. Give a duration.")
        self._simulation, self._duration = simulation, plan.duration
        self._path = busiest_path(plan) if path is None else road_numbers(plan.network, path)
        self._links = plan.network.links[self._path]
        self._ends = np.append(0.0, np.cumsum(self._links.length))
        self._test = test or self._bump
        self._check_test()
        crossings = plan.duration / (self._links.length / self._links.speed).sum()
        samples = min(max(SAMPLES_PER_CROSSING * crossings, FEWEST_SAMPLES), MOST_SAMPLES)
        # Samples fall on whole steps, so that they cut none short.
        every = plan.dt * max(math.floor(plan.duration / samples / plan.dt), 1)
        self._controls = simulation.controls[plan.scales[0]]
        edges = self._smooth_periods()
        starts = [np.arange(a, max(b - every / 2, (a + b) / 2), every) for a, b in pairwise(edges)]
        self._times = np.concatenate([*starts, edges[-1:]])
        self._periods = np.searchsorted(self._times, edges)
        self._rates: list[float] = []

    def step(self) -> None:
        """One output interval."""
        self._sample_before(self._simulation.next_output * (1 - 1e-9))
        self._simulation.step()

    def residual(self) -> float:
        """Iₙ, in metres of jammed lane, once the simulation has stopped."""
        self._sample_before(math.inf)
        edges, mu, _ = self._state()
        final = self._integral(self._duration, edges, mu)
        periods = (slice(first, last + 1) for first, last in pairwise(self._periods))
        inner = sum(float(simpson(self._rates[each], x=self._times[each])) for each in periods)
        return inner + self._initial() - final

    def _smooth_periods(self) -> Floats:
        """Their edges. A step in which a limit changes is one, since v* jumps there."""
        plan = self._simulation.plan
        steps = [
            round(self._controls.whole_step(action.time) / plan.dt) + after
            for action in plan.scenario.actions
            if action.speed and plan.network.index[str(action.road)] in self._path
            for after in (0, 1)
        ]
        starts = plan.dt * np.unique([0, *steps])
        return np.append(starts[starts < self._duration * (1 - 1e-9)], self._duration)

    def _sample_before(self, until: float) -> None:
        while len(self._rates) < len(self._times) and self._times[len(self._rates)] < until:
            time = float(self._times[len(self._rates)])
            self._controls.advance(time, time)
            edges, mu, speed = self._state()
            # φ may not be defined outside the run.
            early = max(time - 1e-6 * self._duration, 0.0)
            late = min(time + 1e-6 * self._duration, self._duration)
            change = self._integral(late, edges, mu) - self._integral(early, edges, mu)
            carried = float((mu * speed) @ np.diff(self._test(time, edges))) if len(mu) else 0.0
            self._rates.append(change / (late - early) + carried)

    def _state(self) -> tuple[Floats, Floats, Floats]:
        """Every vehicle's place on the path, and μₙ (of all lanes) and v*(ωₙ) on the gap ahead."""
        simulation, links = self._simulation, self._links
        traffic, length = simulation.scheduler.traffic(), simulation.plan.vehicle_length
        parts = []
        for place, road in enumerate(self._path):
            on_road = slice(*np.searchsorted(traffic.road, [road, road + 1]))
            here = Traffic._make(column[on_road][::-1] for column in traffic)
            member = driving(simulation, here, self._path, place)
            x = self._ends[place] + here.position
            parts.append((x, np.full(len(member), place), member, here.speed))
        x, places, member, driven = map(np.concatenate, zip(*parts, strict=True))
        lane_metres = np.interp(x, self._ends, np.append(0, np.cumsum(links.length * links.lanes)))
        rank = np.arange(len(x))
        ahead = np.minimum(rank + followed(links.lanes).astype(np.int64)[places], len(x) - 1)
        omega = (ahead - rank) * length / np.maximum(lane_metres[ahead] - lane_metres, 1e-100)
        now = simulation.scheduler.fleet.links[self._path]  # under the limits that are in force
        speed = now.speed[places]
        for law, own in each_law(simulation.plan.network.law, links.law[places]):
            speed[own] *= speeds(law, now.critical[places[own]], omega[own])
        if simulation.plan.network.classes.active:  # ω alone does not then give the speed.
            speed = driven
        # Vehicles abreast share the gap ahead of them.
        members, abreast = np.unique(x[member], return_counts=True)
        mu = np.concatenate([[0.0], length * abreast[:-1] / np.diff(members), [0.0]])
        return x, mu[np.searchsorted(members, x[:-1], side="right")], speed[:-1]

    def _integral(self, time: float, edges: Floats, density: Floats) -> float:
        """∫ density φ(time, x) dx, by Gauss's rule on each piece."""
        if not len(density):
            return 0.0
        widths = np.diff(edges)
        values = self._test(time, (edges[:-1] + _GAUSS * widths).ravel())
        return float(np.reshape(values, (2, -1)).mean(axis=0) @ (density * widths))

    def _initial(self) -> float:
        """∫ μ̄ φ(0, x) dx. Only traffic on the path's first road can drive all of it."""
        network, path = self._simulation.plan.network, self._path
        road = network.roads[path[0]]
        if not road.pieces:
            return 0.0
        mix = network.initial_mix(path[0])
        share = sum(
            part * math.prod(network.shares(a, kind).get(b, 0.0) for a, b in pairwise(path))
            for kind, part in mix.items()
        ) / network.classes.mean_length(mix)
        return sum(
            self._integral(0.0, np.linspace(start, end, 1001), np.full(1000, density))
            for start, end, density in road.pieces
        ) * (share * road.lanes)

    def _bump(self, time: float, x: Floats) -> Floats:
        fading = math.cos(math.pi / 2 * time / self._duration) ** 2
        return np.asarray(fading * np.square(np.square(np.sin(math.pi / self._ends[-1] * x))))

    def _check_test(self) -> None:
        x = np.linspace(0, self._ends[-1], 1001)
        values = np.array([self._test(time, x) for time in np.linspace(0, self._duration, 21)])
        if values.shape != (21, len(x)) or not np.isfinite(values).all():
            raise InputError("test(t, x) must return a finite number for each x in an array")
        if np.abs(values[:, [0, -1]]).max() > 1e-6 * np.abs(values).max():
            raise InputError(
                f"test(t, x) must vanish at both ends of the path, x = 0 and x = {x[-1]:g}"
            )
