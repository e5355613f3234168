"""Take a run to the time that the browser wants, and send it the frames on the way."""

from collections.abc import Callable
from time import monotonic
from typing import Any

import numpy as np

from mesa_traffic.dashboard.curves import Curve, before_the_change, comparable
from mesa_traffic.dashboard.frames import Run
from mesa_traffic.dashboard.message import Message

PROGRESS_EVERY = 0.3  # seconds between the frames of a long advance


class Player:
    """One scenario on the stage. A change of its settings gives it another run."""

    def __init__(self, run: Run, send: Callable[[Message], None], road: int | None) -> None:
        self.run, self._send = run, send
        self.road = _busiest(run) if road is None else road
        self.colour_by = ""  # until the user chooses: by class if there are any, else by speed
        self.target = 0.0  # the time to advance to
        self.ticket: Any = None  # the browser's name for the request that set it
        self.stale = True  # the browser lacks the present frame
        self.arrived = False  # the run has reached a target, and was not merely passed through
        self._curves: tuple[Curve, ...] = ()
        self._sent = 0  # the frames whose history the browser has
        self._shown_at = monotonic()

    @property
    def behind(self) -> bool:
        """Whether the run has yet to reach the target."""
        simulation = self.run.simulation
        return simulation.running and simulation.time < self.target * (1 - 1e-9)

    @property
    def goal(self) -> float:
        """The time at which the run will stand."""
        return self.target if self.behind else self.run.simulation.time

    def show(self, run: Run, curves: tuple[Curve, ...]) -> None:
        """Put a run on the stage, beside the curves of earlier ones."""
        self.arrived &= run is self.run
        self.run, self._curves = run, curves
        self._send(run.describe(comparable(curves, run.curve)))
        self.pick(self.road)

    def pick(self, road: int) -> None:
        """Chart another road."""
        self.road, self._sent = road, 0
        self.touch()

    def touch(self) -> None:
        """Note that the browser is owed a frame."""
        self.stale, self._shown_at = True, monotonic()

    def proceed(self) -> None:
        """Take one step towards the target, and send a frame if one is due."""
        run = self.run
        if self.behind:
            run.step()
            self.stale = True
        self.arrived |= not (behind := self.behind)
        if not behind or monotonic() - self._shown_at > PROGRESS_EVERY:
            self.stale = False
            frame = run.frame(self.road, self.colour_by or "class", self._sent)
            before = before_the_change(self._curves, run.curve)
            frame.content.update(
                ticket=self.ticket,
                target=self.target if behind else None,
                before=before and before.hours_at(run.simulation.time),
            )
            self._send(frame)
            self._sent, self._shown_at = run.frames, monotonic()

    def find_jam(self, onward: bool) -> None:
        """Pick the road with the largest queue or, going `onward`, the one after the picked."""
        jams = self.run.jams()
        roads, found = [road for road, _ in jams], {}
        if jams:
            rank = (roads.index(self.road) + 1) % len(jams) if onward and self.road in roads else 0
            self.pick(roads[rank])
            found = {"road": self.road, "rank": rank + 1, "waiting": jams[rank][1]}
        self._send(Message({"type": "jam", **found}, {}))


def _busiest(run: Run) -> int:
    """The road to show first: one with an incident, or else with most traffic for its width."""
    network, layout = run.plan.network, run.plan.layout
    traffic = run.simulation.records[run.plan.scales[-1]][0].on_road.copy()
    for inflow in run.plan.routing.inflows:
        for name in inflow.path:
            traffic[network.index[name]] += inflow.trips
    traffic[[road.connector for road in network.roads]] = -1
    if run.hybrid and run.plan.division.roads.any():
        traffic[~run.plan.division.roads] = -np.inf
    elif len(layout.incidents):
        return int(layout.incidents.link[0])
    return int(np.argmax(traffic / network.links.capacity))
