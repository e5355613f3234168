"""What the signals of an episode see: the traffic on the lanes that lead to them."""

from collections.abc import Sequence

import numpy as np

from macro.compiled.arrays import Floats
from macro.compiled.jit import kernel
from macro.compiled.tables import Row, Table, table
from macro.roads.layout import Layout
from macro.roads.movements import lane_count
from macro.roads.rows import EXIT
from mesa_traffic.simulation.control.actuator import AnySolver
from mesa_traffic.simulation.control.lights.rows import PASSED, PRESENT, SPEEDS, STANDING
from mesa_traffic.simulation.control.lights.sensor import Sensor, layout_of
from mesa_traffic.simulation.control.lights.wires import lanes_of, roads_into
from mesa_traffic.simulation.plan import Plan

# The columns of `Reading.by_signal` and `Reading.by_lane`.
VEHICLES, STOPPED, SPEED_SUM, WAITED = range(4)


class Share(Row):
    """The part of a turn's traffic that counts for a lane, for a signal, or as beyond a signal."""

    total: int
    turn: int
    share: float


class Lanes:
    """The lanes into each signal: road by road from the kerb, and then the road's bays."""

    def __init__(self, plan: Plan, nodes: Sequence[Sequence[str]]) -> None:
        network, into = plan.network, roads_into(plan.network)
        index = network.index
        self._movements = {(index[m.road], index[m.next_road]): m for m in plan.scenario.turns}
        bays: dict[int, dict[int, float]] = {}
        for (road, after), movement in self._movements.items():
            if movement.bay:
                (lane,) = lanes_of(movement, network.roads[road].lanes, after)
                bays.setdefault(road, {})[lane] = movement.bay
        self._signal_of: dict[int, int] = {}
        self._numbers: dict[tuple[int, int], int] = {}
        self.first, metres = [0], list[float]()
        for signal, own in enumerate(nodes):
            for number in (number for node in own for number in into[node]):
                if not (way := network.roads[number]).connector:
                    lengths = dict.fromkeys(range(lane_count(way.lanes)), way.length)
                    for lane, length in (lengths | bays.get(number, {})).items():
                        self._numbers[number, lane] = len(metres)
                        metres.append(length)
                    self._signal_of[number] = signal
            self.first.append(len(metres))
        self.storage = np.array(metres) / network.jam_spacing
        self._layout: Layout | None = None

    def follow(self, plan: Plan, solver: AnySolver) -> bool:
        """Fit the detectors to the solver's turns. Return whether those have changed."""
        layout = layout_of(solver)
        if self._layout is not None and self._layout.turns is layout.turns:
            return False
        self._layout, self.sensor = layout, Sensor(plan, solver, self._signal_of, {})
        lanes, signals, roads = len(self.storage), len(self.first) - 1, plan.network.roads
        shares: dict[tuple[int, int], float] = {}
        for turn, (road, after) in enumerate(layout.turns[["link", "exit"]].tolist()):
            if (signal := self._signal_of.get(road)) is None:
                continue
            own = lanes_of(self._movements.get((road, after)), roads[road].lanes, after)
            shares |= {(self._numbers[road, lane], turn): 1 / len(own) for lane in own}
            shares[lanes + signal, turn] = 1.0
            if after != EXIT:
                for beyond in range(layout.links[after].first_turn, layout.links[after].end_turn):
                    shares[lanes + signals + signal, beyond] = 1.0
        self.shares = table(Share, len(shares))
        self.shares.total, self.shares.turn = np.array(list(shares), int).reshape(-1, 2).T
        self.shares.share = list(shares.values())
        return True


class Reading:
    """The traffic at the end of the last step."""

    by_lane: Floats
    by_signal: Floats
    beyond: Floats  # by signal: the vehicles on the roads that lead away

    def __init__(self, lanes: Lanes) -> None:
        self._lanes = lanes
        self._last: Floats | None = None

    def update(self, plan: Plan, solver: AnySolver, seconds: float) -> None:
        """Read the detectors after a step of this length."""
        lanes = self._lanes
        changed, seen = lanes.follow(plan, solver), lanes.sensor.read(solver)
        if changed or self._last is None:
            self._last, self._waited = seen, np.zeros(seen.shape[1])
        count, signals = len(lanes.storage), len(lanes.first) - 1
        totals = np.zeros((count + 2 * signals, WAITED + 1))
        _add_up(lanes.shares, self._last, seen, seconds, self._waited, totals)
        self._last, self.by_lane, self.by_signal = seen, totals[:count], totals[count:-signals]
        self.beyond = totals[-signals:, VEHICLES]


@kernel
def _add_up(
    shares: Table[Share], last: Floats, seen: Floats, seconds: float, waited: Floats, totals: Floats
) -> None:
    for turn in range(len(waited)):
        # Vehicles that leave take their share of a turn's waiting time with them.
        left = seen[PASSED, turn] - last[PASSED, turn]
        staying = min(last[PRESENT, turn] - left, seen[PRESENT, turn])
        kept = waited[turn] * staying / last[PRESENT, turn] if staying > 0 else 0.0
        waited[turn] = kept + seconds * seen[STANDING, turn]
    for row in shares:
        totals[row.total, VEHICLES] += row.share * seen[PRESENT, row.turn]
        totals[row.total, STOPPED] += row.share * seen[STANDING, row.turn]
        totals[row.total, SPEED_SUM] += row.share * seen[SPEEDS, row.turn]
        totals[row.total, WAITED] += row.share * waited[row.turn]
