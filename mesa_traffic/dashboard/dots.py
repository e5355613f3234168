"""The agents as dots: where each is, and its colour."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from macro.compiled.arrays import Ints
from macro.roads.laws import speeds
from mesa_traffic.dashboard.lanes import Lanes
from mesa_traffic.dashboard.paths import PathColours
from mesa_traffic.dashboard.streets import Streets
from mesa_traffic.dashboard.trails import Agents
from mesa_traffic.micro.scheduler import Scheduler
from mesa_traffic.plots.style import PALETTE
from mesa_traffic.simulation.plan import Plan

MAX_DRAWN = 200_000  # vehicles; beyond that a fixed sample is drawn
_SPEED_LEVELS = 1000


class Dots:
    """Those of one run."""

    def __init__(self, plan: Plan, scheduler: Scheduler, streets: Streets) -> None:
        self._plan, self._scheduler = plan, scheduler
        self._lanes = Lanes(streets, plan.scenario.turns) if streets.turns else None
        self._paths = PathColours(scheduler)
        links = plan.network.links
        # One colour bar serves both maps: a speed has the colour of the density that causes it.
        by_length = np.argsort(links.critical)
        lengths = np.cumsum(links.length[by_length])
        typical = int(by_length[np.searchsorted(lengths, lengths[-1] / 2)])
        law = speeds(plan.network.law_of(typical), links.critical[typical], np.linspace(0, 1, 256))
        levels = np.linspace(0, 1, _SPEED_LEVELS + 1)
        densest = np.searchsorted(-law, -levels + 0.5 / _SPEED_LEVELS, side="right") - 1
        self._speed_shades = densest.clip(0, 255).astype(np.uint8)

    def agents(self) -> Agents:
        """All that are on the roads now."""
        label, road, position, speed = self._scheduler.traffic()
        length = np.full(len(label), self._plan.vehicle_length)
        if self._plan.scenario.classes:
            length *= self._plan.network.classes.lengths[self._kinds(label)]
        return Agents(label, road.astype(np.int64), position, speed, length)

    def speed_ticks(self) -> list[tuple[float, float]]:
        """Places on the colour bar, each with its share of the free speed."""
        ticks: list[tuple[float, float]] = []
        for share in (1, 0, 0.5, 0.25, 0.75, 0.1):
            place = int(self._speed_shades[round(share * _SPEED_LEVELS)]) / 255
            if all(abs(place - other) > 0.11 for other, _ in ticks):
                ticks.append((place, share))
        return ticks

    def drawn(self, agents: Agents, by: str) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
        """The content and the arrays of a frame, coloured by "speed", "path" or "class"."""
        network, links = self._plan.network, self._plan.network.links
        stride = max(math.ceil(len(agents.label) / MAX_DRAWN), 1)
        content: dict[str, Any] = {"agents": len(agents.label), "stride": stride}
        if stride > 1:
            sample = agents.label % stride == 0
            agents = Agents(*(column[sample] for column in agents))
        label, road, position, speed, _ = agents
        arrays: dict[str, NDArray[Any]] = {}
        if self._plan.scenario.classes:
            arrays["kind"] = self._kinds(label).astype(np.uint8)
        if by == "path":
            shade = self._paths.of(label)
            names, count = self._paths.names, self._paths.count
        elif by == "class" and arrays:
            shade = arrays["kind"] % len(PALETTE)
            names, count = list(network.classes.ids), len(network.classes.ids)
        else:
            level = np.rint((speed / links.speed[road]).clip(0, 1) * _SPEED_LEVELS)
            shade, by = self._speed_shades[level.astype(np.intp)], "speed"
        if by != "speed":
            names = names if count <= len(PALETTE) else []
            content["groups"] = {"by": by, "names": names, "count": count, "colours": PALETTE}
        along = position / links.length[road]
        if self._lanes:
            slots, along = self._lanes.place(self._scheduler, label, along)
            arrays["slot"] = slots.astype(np.uint8)
        return content, arrays | {
            "counts": np.bincount(road, minlength=len(links)).astype(np.uint32),
            "along": along.astype(np.float32),
            # Multiples of the golden ratio spread neighbours evenly across the drawn road.
            "across": (label // stride * 40503 >> 8).astype(np.uint8),
            "shade": shade,
        }

    def _kinds(self, labels: Ints) -> Ints:
        fleet = self._scheduler.fleet
        kinds: Ints = fleet.legs.kind[fleet.vehicles.leg[labels]]
        return kinds
