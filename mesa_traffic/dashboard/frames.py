"""One run, and what the browser needs to draw it at each instant."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from macro.compiled.arrays import Floats
from mesa_traffic.dashboard import closures, dots
from mesa_traffic.dashboard.curves import Curve
from mesa_traffic.dashboard.diagnosis import is_grainy
from mesa_traffic.dashboard.lights import Lights
from mesa_traffic.dashboard.limits import check_memory
from mesa_traffic.dashboard.measured import Measured
from mesa_traffic.dashboard.message import Message
from mesa_traffic.dashboard.scene import Scene
from mesa_traffic.dashboard.streets import Streets
from mesa_traffic.dashboard.trails import Agents, density_from_gaps, mean_density
from mesa_traffic.readers.observed.measured import Observed
from mesa_traffic.reporting.words import has_clock
from mesa_traffic.scenario.schema import Scenario
from mesa_traffic.simulation.control.signals import SignalControl
from mesa_traffic.simulation.simulation import Simulation

MAX_COLUMNS = 400  # of one road's profile and space-time diagram


class Run:
    """A simulation at both scales, or a hybrid one, with what the charts keep of each frame."""

    def __init__(self, scenario: Scenario, scene: Scene, observed: Observed | None = None) -> None:
        self.simulation, self.scene = Simulation(scenario), scene
        plan = self.plan = self.simulation.plan
        check_memory(plan)
        self.hybrid = scenario.scale == "hybrid"
        self.curve = Curve(plan.vehicle_length, plan.grid.cell_length, plan.record_every)
        self.divertible = closures.has_detour(plan)
        self.streets = Streets(plan, scene.headings)
        self.lights = Lights(plan, self.streets.turns)
        self._dots = dots.Dots(plan, self.simulation.scheduler, self.streets)
        # The records that hold the vehicles, and those that hold the densities.
        self._micro, self._macro = (self.simulation.records[plan.scales[k]] for k in (0, -1))
        self._measured = Measured(observed, self.simulation) if observed else None
        self._agents: Agents | None = None
        self._trails: list[NDArray[np.uint8]] = []
        self._keep()

    def step(self) -> None:
        """Advance by one frame."""
        self.simulation.step()
        self._keep()

    @property
    def frames(self) -> int:
        """How many there are so far."""
        return len(self._trails)

    @property
    def opening(self) -> float:
        """The time to show first: 0, unless the roads stay empty for many frames."""
        flows, interval = self.plan.layout.flows, self.plan.record_every
        first = flows.start[flows.trips > 0].min(initial=self.plan.horizon) // interval
        late = first > 20 and first * interval < 0.99 * self.plan.horizon
        return float(first * interval) if late and not self._macro[0].totals.on_road else 0.0

    def describe(self, earlier: Sequence[Curve] = ()) -> Message:
        """What stays the same from frame to frame, with the curves of `earlier` runs."""
        plan, scenario = self.plan, self.plan.scenario
        lengths, incidents = plan.network.links.length, plan.layout.incidents
        greens = [green for signal in scenario.signals for p in signal.phases for green in p.green]
        earlier = () if self.hybrid else earlier
        content = {
            "type": "run",
            "scales": plan.scales,
            "length": plan.vehicle_length,
            "cell": plan.grid.cell_length,
            "interval": plan.record_every,
            "horizon": plan.horizon,
            "opening": self.opening,
            "clock": scenario.provenance.begin if has_clock(scenario) else None,
            "openEnded": plan.duration is None,
            "speedTicks": self._dots.speed_ticks(),
            "classLengths": plan.network.classes.lengths.tolist() if scenario.classes else [],
            "hand": self.streets.hand,
            "approaches": self.lights.approaches,
            "turnSignals": any(isinstance(green, tuple) for green in greens),
            "incidents": [
                {"road": road, "share": x / lengths[road], "start": start, "end": _finite(end)}
                for road, x, start, end in incidents[["link", "position", "start", "end"]].tolist()
            ],
            "closable": self.divertible and not self.hybrid,  # in which nobody re-routes
            "earlier": [
                {"length": c.length, "cell": c.cell, "interval": c.interval} for c in earlier
            ],
        }
        arrays: dict[str, NDArray[Any]] = {
            "firstCell": np.append(plan.grid.first, len(plan.grid)).astype(np.uint32),
            **self.streets.arrays(),
            **{f"earlier{k}": np.array(c.distances, np.float32) for k, c in enumerate(earlier)},
        }
        if self.hybrid:
            arrays["microRoads"] = plan.division.roads.astype(np.uint8)
        if self._measured:
            self._measured.describe(Message(content, arrays))
        return Message(content, arrays)

    def frame(self, road: int, colour_by: str, since: int) -> Message:
        """The present instant, with the picked road's history from frame number `since` on."""
        simulation, records = self.simulation, self.simulation.records
        agents = self._agents or self._dots.agents()
        content, arrays = self._dots.drawn(agents, colour_by)
        content |= {
            "type": "frame",
            "time": simulation.time,
            "finished": not simulation.running,
            "road": road,
            "since": since,
            "rows": self.frames - since,
            "totals": {scale: series[-1].totals._asdict() for scale, series in records.items()},
            "gridlocks": {scale: lock.time for scale, lock in simulation.gridlocks.items()},
            "closed": closures.closed_roads(simulation.scenario, simulation.time),
        }
        arrays["density"] = _shades(self._macro[-1].density)
        for scale in self.plan.scales:
            controls, lit = simulation.controls[scale], self.lights.approaches
            phases = controls.find(SignalControl).shown(simulation.time) if lit else {}
            arrays[f"{scale}Lights"] = self.lights.shown(phases)
        if self.hybrid:
            chosen = self.plan.division.roads
            for name, roads in (("microCounts", chosen), ("macroCounts", ~chosen)):
                counts = [record.on_road[roads].sum() for record in self._micro[since:]]
                arrays[name] = np.array(counts, np.float32)
        else:
            arrays["distances"] = np.array(self.curve.distances[since:], np.float32)
            content["grainy"] = is_grainy(simulation, self.curve.distances[-1])
        self._add_road(Message(content, arrays), agents, road, since)
        if self._measured:
            self._measured.add_to(Message(content, arrays))
        return Message(content, arrays)

    def jams(self, most: int = 10) -> list[tuple[int, float]]:
        """The roads with most lane-metres queued on or before them, and those who wait to enter."""
        network, now = self.plan.network, (self._micro[-1], self._macro[-1])
        queued = np.maximum(*(record.queue_length for record in now)) * network.links.lanes
        queued[[road.connector for road in network.roads]] = 0
        waiting = np.maximum(*(record.waiting for record in now))
        # An agent or two are always about to enter, queue or no queue.
        waiting[waiting <= 2 * max(self.plan.platoon, 1)] = 0
        queued += waiting * network.jam_spacing
        worst = np.argsort(-queued, kind="stable")[:most]
        return [(int(road), float(waiting[road])) for road in worst if queued[road]]

    def _keep(self) -> None:
        simulation, plan, record = self.simulation, self.plan, self._micro[-1]
        self.curve.distances.append(simulation.relative_l1)
        records = simulation.records.items()
        self.curve.hours.append({scale: r[-1].totals.vehicle_hours for scale, r in records})
        self.curve.complete = not simulation.running
        # So many agents have no beat to speak of, and would take long to follow.
        few = record.totals.on_road <= dots.MAX_DRAWN * plan.platoon
        before, self._agents = self._agents, self._dots.agents() if few else None
        density = record.density
        if before and self._agents:
            last = self._micro[-2]
            seconds = (record.vehicle_seconds - last.vehicle_seconds) / plan.platoon
            period = record.time - last.time
            density = mean_density(
                plan.grid, before, self._agents, period, seconds, plan.vehicle_length
            )
        self._trails.append(_shades(density))

    def _add_road(self, frame: Message, agents: Agents, road: int, since: int) -> None:
        """The profile and the history of the scales that the road has."""
        plan, link = self.plan, self.plan.network.links[road]
        cells, chosen = plan.grid.cells(road), self.hybrid and plan.division.roads[road]
        if chosen or not self.hybrid:
            profile = self._micro[-1].density[cells]
            # One agent would overfill its cell, and leave its neighbours empty.
            if plan.grid.lane_metres[cells.start] < plan.vehicle_length:
                profile = density_from_gaps(agents, road, plan.grid, link.source == link.target)
                frame.content["fromGaps"] = True
            rows = [trail[cells] / 255 for trail in self._trails[since:]]
            frame.arrays.update(microProfile=_columns(profile), microHistory=_history(rows))
        if not chosen:
            profile = self._macro[-1].density[cells]
            rows = [record.density[cells] for record in self._macro[since:]]
            frame.arrays.update(macroProfile=_columns(profile), macroHistory=_history(rows))


def _shades(density: NDArray[Any]) -> NDArray[np.uint8]:
    shades: NDArray[np.uint8] = np.rint(density.clip(0, 1) * 255).astype(np.uint8)
    return shades


def _history(rows: Sequence[Floats]) -> NDArray[np.uint8]:
    return _shades(np.array([_columns(row) for row in rows]).ravel())


def _columns(density: Floats) -> NDArray[np.float32]:
    """The cells of a road or, if they are more than a screen can show, their means in groups."""
    if len(density) > MAX_COLUMNS:
        edges = np.linspace(0, len(density), MAX_COLUMNS + 1).round().astype(np.intp)
        density = np.add.reduceat(density, edges[:-1]) / np.diff(edges)
    return density.astype(np.float32)


def _finite(time: float) -> float | None:
    return time if math.isfinite(time) else None
