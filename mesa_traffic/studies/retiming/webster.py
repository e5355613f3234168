"""Splits from theory: those with the least delay by the formula for an isolated signal."""

from collections.abc import Mapping

import numpy as np

from macro.compiled.arrays import Floats
from macro.roads.movements import Movement, lane_count
from macro.roads.stages import GREEN
from mesa_traffic.simulation.plan import Plan
from mesa_traffic.studies.retiming.controllers import Controller
from mesa_traffic.studies.retiming.trials import Trials

_PERMITTED = 0.5  # of its saturation flow, for a turn that gives way
_LOST = 2.0  # seconds of each green, where the signal states none
_PERIOD = 1800.0  # seconds in which an overflow queue grows


class Junction:
    """The turns of one controller that carry traffic. `flows` are in vehicles a second, by turn."""

    def __init__(self, trials: Trials, controller: Controller, flows: Mapping[int, float]) -> None:
        self.controller, plan = controller, trials.plan
        roads, turns = plan.network.roads, plan.layout.turns
        names = {k: (roads[turns[k].link].id, roads[turns[k].exit].id) for k in flows}
        rights = {k: controller.rights(*pair) for k, pair in names.items()}
        # A turn that always or never has green does not care.
        self.turns = [k for k in flows if rights[k].any() and not (rights[k] == GREEN).all()]
        by_step = np.array([rights[k] for k in self.turns]).reshape(-1, len(controller.seconds))
        self.going = by_step > 0
        self._worth = np.choose(by_step.astype(np.int64), [0.0, _PERMITTED, 1.0])
        starts = (self.going & ~np.roll(self.going, 1, axis=1)).sum(axis=1)
        self._lost = starts * (controller.signals[0].lost_time or _LOST)
        self.flows = np.array([flows[k] for k in self.turns])
        loads = _lane_loads(plan, flows, trials.stated)
        self._own, self._others, self._saturation = (
            np.array([loads[k] for k in self.turns]).reshape(-1, 3).T
        )

    def saturations(self, seconds: Floats) -> tuple[Floats, Floats]:
        """Each turn's share of green and its degree of saturation, for a plan in each row."""
        cycle = seconds.sum(axis=-1, keepdims=True)
        green, useful = (
            np.maximum(seconds @ steps.T - self._lost, 0.5) / cycle
            for steps in (self.going, self._worth)
        )
        return green, self._others / green + self._own / useful

    def delays(self, seconds: Floats) -> Floats:
        """Vehicles waiting on average: Webster's uniform delay and Akçelik's overflow delay."""
        green, x = self.saturations(seconds)
        cycle = seconds.sum(axis=-1, keepdims=True)
        uniform = cycle * (1 - green) ** 2 / (2 * (1 - np.minimum(x * green, 0.95 * green)))
        served = self._saturation * green * _PERIOD
        overflow = _PERIOD / 4 * (x - 1 + np.sqrt((x - 1) ** 2 + 4 * x / served))
        return np.asarray((uniform + overflow) @ self.flows)

    def splits(self, cycle: float) -> Floats:
        """From the old proportions, move seconds between greens for as long as the delay falls."""
        controller = self.controller
        seconds = controller.fitted(controller.seconds, cycle)
        if not (self.turns and len(controller.greens)):
            return seconds
        unit = np.eye(len(seconds))[controller.greens]
        moves = (unit[:, None] - unit[None]).reshape(-1, len(seconds))
        moves = np.concatenate([moves * size for size in (1, 4)])
        while True:
            tried = seconds + moves  # The first move changes nothing.
            tried = tried[((tried >= controller.least) & (tried <= controller.most)).all(axis=1)]
            delays = self.delays(tried)
            if delays.min() >= delays[0] * (1 - 1e-9):
                break
            seconds = tried[delays.argmin()]
        return seconds

    def splits_and_cycle(self) -> Floats:
        """The splits of the best among a few cycles."""
        cycles = np.geomspace(self.controller.shortest, self.controller.longest, 6).round()
        plans = np.array([self.splits(cycle) for cycle in cycles])
        return np.asarray(plans[self.delays(plans).argmin()])


def _lane_loads(
    plan: Plan, flows: Mapping[int, float], stated: Mapping[int, Movement]
) -> dict[int, tuple[float, float, float]]:
    """By turn: the flow ratios of its own and of other traffic in its lanes, and their capacity."""
    layout, streets = plan.layout, plan.layout.wiring.streets
    loads = {}
    for road in {layout.turns[k].link for k in flows}:
        link, own = layout.links[road], [k for k in flows if layout.turns[k].link == road]
        lanes = lane_count(link.lanes)
        lane_flow = link.capacity / (lanes * plan.network.jam_spacing)
        uses = np.zeros((len(own), lanes + len(own)))
        for row, turn in enumerate(own):
            movement = stated.get(turn)
            if movement and movement.bay:
                uses[row, lanes + row] = 1
            else:
                uses[row, list(movement.lanes if movement and movement.lanes else range(lanes))] = 1
        slowness = streets.crossings.slowness[own] if streets else 1.0
        ratios = np.array([flows[k] for k in own]) * slowness / lane_flow
        for _ in range(30):  # Drivers move to the emptier of their lanes.
            uses /= uses.sum(axis=1, keepdims=True)
            uses = uses / (ratios @ uses + 1e-9)
        uses /= uses.sum(axis=1, keepdims=True)
        for turn, ratio, shares in zip(own, ratios, uses, strict=True):
            mine, whole = ratio * shares @ shares, ratios @ uses @ shares
            loads[turn] = (mine, whole - mine, lane_flow / float(shares @ shares))
    return loads
