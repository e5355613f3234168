"""Find the lights that each controller has in a layout, and what each phase does to them."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from macro.compiled.arrays import Floats, Numbers, spans
from macro.compiled.tables import Table, joined, table
from macro.roads.crossings import stated_movements
from macro.roads.layout import Layout
from macro.roads.movements import Movement, lane_count
from macro.roads.network import Network
from macro.roads.rows import EXIT, Turn
from macro.roads.rules import STREET
from macro.roads.signals import LIVE, green_shift
from macro.roads.stages import GREEN, RED, right_of
from macro.roads.street_rows import NONE
from macro.roads.traffic import Signal
from mesa_traffic.simulation.control.halves import plain
from mesa_traffic.simulation.control.lights.programs import Programs
from mesa_traffic.simulation.control.lights.rows import FAR, REACH, Head, Light, Wires
from mesa_traffic.simulation.hybrid.parts import stubs
from mesa_traffic.simulation.plan import Plan

# The part of its lanes' capacity that a turn is taken to get while it gives way, and while it
# shares each of its lanes with traffic that has red.
_HINDERED = 0.5
_MOST_RECENT = 64


class _Lit(NamedTuple):
    """A turn at a signal. Its lists are by phase, through all of its controller's programs."""

    number: int
    road: int
    exit: int
    lanes: frozenset[int]
    rights: list[int]
    shifts: list[tuple[float, float]]


@dataclass(frozen=True)
class Lights:
    """The wires of one layout. It never changes, so copies of a run share it."""

    wires: Wires
    members: list[list[tuple[int, int]]]  # by light: its turns, as road and next road
    turns: Table[Turn]  # the layout's
    planned_greens: Floats

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def greens(self) -> Floats:
        """The layout's table of greens, and after it the rows of lights that have never been on."""
        live, planned = self.wires.live, self.planned_greens
        made = np.full((live.end_green.max(initial=len(planned)), 2), -FAR)
        made[: len(planned)] = planned
        made[live.first_green], made[live.end_green - 1] = 0.0, (FAR, 2 * FAR)
        return made

    def turns_of(self, controller: int) -> tuple[Numbers, NDArray[Any]]:
        """A controller's turns, and for each the row that it has under control."""
        head = plain(self.wires.heads)[controller]
        own = slice(head["first_turn"], head["end_turn"])
        return self.wires.turns[own], self._live_by_turn[own]

    @cached_property
    def _live_by_turn(self) -> NDArray[Any]:
        return np.repeat(plain(self.wires.live), list(map(len, self.members)))


def roads_into(network: Network) -> dict[str, list[int]]:
    """By node, the numbers of the roads that end there."""
    roads = defaultdict(list)
    for number, road in enumerate(network.roads):
        roads[road.target].append(number)
    return roads


def find_lights(plan: Plan, programs: Programs, layout: Layout) -> Lights:
    """Wire all controllers, whether or not they are in charge."""
    return _Finder(plan, programs, layout).lights()


class _Finder:
    def __init__(self, plan: Plan, programs: Programs, layout: Layout) -> None:
        self._plan, self._programs, self._layout = plan, programs, layout
        self._network, self._roads = layout.network, roads_into(layout.network)
        self._stated = stated_movements(layout.network, plan.scenario.turns, layout.turns)
        self._streets = (layout.links.rule == STREET).tolist()
        roads = layout.network.links
        lanes = list(map(lane_count, roads.lanes.tolist()))
        self._lane_rates = (roads.capacity / lanes / layout.network.jam_spacing).tolist()

    def lights(self) -> Lights:
        programs, layout = self._programs, self._layout
        heads, lights = table(Head, len(programs.plans)), list[list[_Lit]]()
        by_light: list[tuple[bool, float, float]] = []
        by_turn: list[tuple[float, bool]] = []
        for number, plans in enumerate(programs.plans):
            every = self._turns(plans)
            own = self._by_light(every)
            turns = [lit for light in own for lit in light]
            head, first = heads[number], programs.first_phase[programs.first_program[number]]
            head.first_light, head.end_light = len(lights), len(lights) + len(own)
            head.by_light = len(by_light) - first * len(own)
            head.by_turn = len(by_turn) - first * len(turns)
            lights += own
            for k in range(sum(len(signals[0].phases) for signals in plans)):
                by_light += [(light[0].rights[k] != RED, *light[0].shifts[k]) for light in own]
                by_turn += self._service(turns, every, k)
        bounds = np.cumsum([0, *map(len, lights)])
        heads.first_turn, heads.end_turn = bounds[heads.first_light], bounds[heads.end_light]
        members = [[(lit.road, lit.exit) for lit in light] for light in lights]
        wires = self._wires(heads, lights, by_light, by_turn)
        return Lights(wires, members, layout.turns, layout.greens)

    def _turns(self, plans: Sequence[Sequence[Signal]]) -> list[_Lit]:
        network, links, turns, found = self._network, self._layout.links, self._layout.turns, []
        for signals in zip(*plans, strict=True):
            for road in self._roads[signals[0].node]:
                name, lanes = network.roads[road].id, network.roads[road].lanes
                for number in range(links[road].first_turn, links[road].end_turn):
                    turn, movement = turns[number], self._stated.get(number)
                    after = int(turn.exit)
                    stream = name if after == EXIT else (name, network.roads[after].id)
                    lit = _Lit(number, road, after, lanes_of(movement, lanes, after), [], [])
                    for signal in signals:
                        rights = [right_of(phase, stream) for phase in signal.phases]
                        free = after == EXIT and not any(rights)
                        lit.rights.extend([GREEN] * len(rights) if free else rights)
                        lit.shifts.extend(
                            [green_shift(network, signal, turn, movement)] * len(rights)
                        )
                    found.append(lit)
        return found

    def _by_light(self, turns: list[_Lit]) -> list[list[_Lit]]:
        lights = defaultdict(list)
        for lit in turns:
            if (turn := self._layout.turns[lit.number]).cycle > 0:
                going = (right != RED for right in lit.rights)
                lights[lit.road, turn.first_green, turn.end_green, *going].append(lit)
        return list(lights.values())

    def _service(self, turns: list[_Lit], every: list[_Lit], k: int) -> list[tuple[float, bool]]:
        """In one phase: each turn's rate, and whether it calls. The least hindered turns do."""
        barred = {
            (lit.road, lane)
            for lit in every
            if lit.rights[k] == RED and lit.exit != EXIT and self._streets[lit.road]
            for lane in lit.lanes
        }
        rates, ranks = [], []
        for lit in turns:
            shared = all((lit.road, lane) in barred for lane in lit.lanes)
            hindrances, rate = shared + (lit.rights[k] != GREEN), self._lane_rates[lit.road]
            rates.append(rate * len(lit.lanes) * _HINDERED**hindrances * (lit.rights[k] != RED))
            ranks.append(hindrances if lit.rights[k] != RED and not all(lit.rights) else math.inf)
        best = min(ranks, default=math.inf)
        return [(rate, rank == best < math.inf) for rate, rank in zip(rates, ranks, strict=True)]

    def _wires(
        self,
        heads: Table[Head],
        lights: list[list[_Lit]],
        by_light: list[tuple[bool, float, float]],
        by_turn: list[tuple[float, bool]],
    ) -> Wires:
        plan, programs, layout = self._plan, self._programs, self._layout
        rows = table(Light, len(lights))
        turns = np.array([lit.number for light in lights for lit in light], np.int32)
        owner = np.repeat(np.arange(len(lights)), list(map(len, lights)))
        rows.first_turn, rows.end_turn = spans(owner, len(lights))
        planned = joined(layout.turns[turns[rows.first_turn]])

        light_of = np.full(len(layout.turns), NONE)
        light_of[turns] = owner
        streets = layout.wiring.streets
        assert streets is not None
        branches = np.argsort(light_of[streets.branches.turn], kind="stable").astype(np.int32)
        in_order = light_of[streets.branches.turn[branches]]
        rows.first_branch, rows.end_branch = spans(in_order, len(lights))

        held = np.arange(len(layout.links))
        if "hybrid" in plan.scales:
            held[plan.division.approaches] = stubs(plan.division)
        whole = ~layout.links.turn_lanes & (layout.links.rule != STREET)
        rows.link = np.where(whole[planned.link], held[planned.link], NONE)

        # A solver may look back over a whole step, and a light may change often within that.
        greens = programs.phases[programs.phases.green]
        shortest = max(float((greens.held + greens.clearing).min()), 1e-3)
        size = 4 + min(math.ceil(max(plan.dt, plan.macro_dt) / shortest), _MOST_RECENT)
        live = joined(planned)
        live.offset, live.first_green = LIVE, len(layout.greens) + size * np.arange(len(live))
        live.end_green = live.first_green + size
        goes, late, longer = np.array(by_light, float).reshape(-1, 3).T.copy()
        rates, calls = np.array(by_turn, float).reshape(-1, 2).T.copy()
        exits = layout.turns.exit[turns]
        # Queues count by how full they make a road, or a short one could never hold traffic back.
        lanes, after = [len(lit.lanes) for light in lights for lit in light], layout.links[exits]
        scales = lanes / after.lanes * REACH / np.clip(after.length, 1.0, REACH) * (exits != EXIT)
        return Wires(
            heads, rows, planned, live, turns, exits, scales, branches,
            goes > 0, late, longer, rates, calls > 0,
        )  # fmt: skip


def lanes_of(movement: Movement | None, lanes: float, after: int) -> frozenset[int]:
    """The lanes at the line from which a turn is taken. A bay is numbered by its next road."""
    count = lane_count(lanes)
    if movement and movement.bay:
        return frozenset({count + after})
    return frozenset(movement.lanes if movement and movement.lanes else range(count))
