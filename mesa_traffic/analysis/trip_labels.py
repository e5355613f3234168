"""The text columns of the trips: each one's class, path and name."""

import json
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from macro.compiled.arrays import Ints
from macro.roads.routes import steps_along
from macro.roads.rows import EXIT
from mesa_traffic.analysis.populations import walk
from mesa_traffic.analysis.tables import labels
from mesa_traffic.micro.draws import no_draws, of_some
from mesa_traffic.micro.scheduler import ENDLESS_PATH_SHOWN
from mesa_traffic.simulation.simulation import Simulation

_AGENTS_AT_ONCE = 100_000
_SIMPLE = re.compile(r"\w[\w#.:/-]*")


class TripLabels:
    """Keeps a few numbers for each of some agents, and spells them out on demand."""

    def __init__(self, simulation: Simulation, agents: Ints, added: list[str | None]) -> None:
        """`added` are the names of the inflows that actions have added."""
        self._plan, self._legs, self._added = simulation.plan, simulation.plan.layout.legs, added
        self._first = self._inflow = self._keys = self._hops = np.zeros(0, np.int64)
        self._draws = no_draws()
        if len(agents):
            self._draws = of_some(simulation.scheduler.draws, agents)
            self._legs = simulation.scheduler.fleet.legs
            roster, vehicles = simulation.scheduler.roster, simulation.scheduler.fleet.vehicles
            self._first, self._inflow, self._keys, self._hops = (
                column[agents].astype(np.int64)
                for column in (roster.first_leg, roster.inflow, vehicles.key, vehicles.hop)
            )

    def columns(self) -> dict[str, pd.Series]:
        """`class`, `path` and `name`."""
        plan, demand = self._plan, self._plan.scenario.demand
        names = [demand[entry].name for entry in plan.routing.entries]
        return {
            "class": labels(plan.network.classes.ids, self._legs.kind[self._first]),
            "path": self._paths(),
            "name": labels([*names, *self._added, None], self._inflow),
        }

    def _paths(self) -> pd.Series:
        """The whole path or, for one that follows turn shares, the roads that it has entered."""
        first, numbers = np.unique(self._first, return_inverse=True)
        cells = self._whole(first)
        drawing = np.flatnonzero(np.array([cell is None for cell in cells], bool)[numbers])
        for start in range(0, len(drawing), _AGENTS_AT_ONCE):
            agents = drawing[start : start + _AGENTS_AT_ONCE]
            distinct, which = self._driven(agents)
            numbers[agents] = len(cells) + which
            cells += distinct
        return labels(cells, numbers)

    def _whole(self, first: Ints) -> list[str | None]:
        """The paths that begin with these legs, or None where turn shares decide."""
        legs, ids = self._legs, list(self._plan.network.index)
        steps, last, sizes = list(steps_along(legs, first)), first.copy(), np.zeros_like(first)
        for going, leg in steps:
            last[going] = leg
            sizes[going] += 1
        ends = np.cumsum(sizes)
        links = np.empty(sizes.sum(), np.int32)
        for hop, (going, leg) in enumerate(steps):
            links[(ends - sizes)[going] + hop] = legs.link[leg]
        names = np.array([*ids, None], dtype=object)[np.minimum(links, len(ids))].tolist()
        starts = ends - sizes + (legs.link[first] >= len(ids))  # An origin is no road.
        plain = all(map(_SIMPLE.fullmatch, ids))
        return [
            None if drawn else " ".join(path) if plain and len(path) > 1 else path_cell(path)
            for start, end, drawn in zip(
                starts.tolist(), ends.tolist(), legs.drawn[last], strict=True
            )
            for path in [names[start:end]]
        ]

    def _driven(self, agents: Ints) -> tuple[list[str | None], Ints]:
        """The distinct paths of these agents so far, and which each has."""
        from_origin = (self._inflow[agents] >= 0).astype(np.int64)
        counts = (self._hops[agents] + 1 - from_origin).clip(1, ENDLESS_PATH_SHOWN)
        # One that a hybrid run made from a density may know the rest of its path.
        known = ~from_origin.astype(bool) & ~self._legs.drawn[self._first[agents]]
        counts[known] = ENDLESS_PATH_SHOWN
        roads = np.full((len(agents), counts.max()), EXIT, np.int64)
        keys, draws = self._keys[agents], self._draws[agents]
        walk(self._legs, self._first[agents], keys, draws, from_origin, roads)
        roads[np.arange(roads.shape[1]) >= counts[:, None]] = EXIT
        ids, which = list(self._plan.network.index), np.zeros(len(agents), np.int64)
        for column in roads.T:
            which = pd.factorize(which * (len(ids) + 1) + column + 1)[0]
        rows = roads[np.unique(which, return_index=True)[1]].tolist()
        return [path_cell([ids[road] for road in row if road != EXIT]) for row in rows], which


def path_cell(path: Sequence[str] | None) -> str | None:
    """Ids between spaces, or a JSON list where that could be misread or look like a formula."""
    if path is None:
        return None
    simple = len(path) > 1 and _SIMPLE.fullmatch("-".join(path))
    return " ".join(path) if simple else json.dumps(path, ensure_ascii=False)
