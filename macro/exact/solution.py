"""The exact density on an endless road, and on the networks for which one is known."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from macro.compiled.arrays import Floats
from macro.errors import InputError, suggestion
from macro.exact.contacts import Platoons, two_classes
from macro.exact.steady import even_density, road_flux, steady_flows
from macro.exact.waves import Flux, mass_behind, similarity
from macro.roads import laws
from macro.roads.classes import CAR, RELAXATION, Classes, VehicleClass
from macro.roads.graph import NETWORK_KEYS, from_graph
from macro.roads.grid import Grid
from macro.roads.network import JAM_SPACING, Network
from macro.roads.rules import MAXFLUX, OWN

MAX_ROADS, MAX_LAPS = 200, 1000
MAX_LAPS_OF_CLASSES = 25
_TRAFFIC = ("inflows", "signals", "incidents", "movements")


def riemann(
    left: float,
    right: float,
    x: ArrayLike,
    time: float,
    *,
    law: laws.LawSpec = "greenshields",
    speed: float = 1.0,
    critical: float | None = None,
    left_class: VehicleClass | None = None,
    right_class: VehicleClass | None = None,
    jam_spacing: float = JAM_SPACING,
) -> Floats:
    """ρ(time, x) on an endless road that starts with density `left` for x < 0 and `right` beyond.

    `speed` is the free speed. The triangular law also needs `critical`, its density at capacity.
    Either side may be of a class, and is otherwise of ordinary cars, which take `jam_spacing`.
    The law is that of those cars, and every density is the occupied share of the lane.
    """
    if not (0 <= left <= 1 and 0 <= right <= 1):
        raise InputError(f"densities must be 0 to 1, not {left!r} and {right!r}")
    if not (0 <= time < math.inf and 0 < speed < math.inf):
        raise InputError(f"time must be 0 or more and speed positive, not {time!r} and {speed!r}")
    made = laws.make_law(law)
    if (made.kind == laws.TRIANGULAR) != (critical is not None):
        raise InputError("give critical, the density at capacity, for the triangular law only")
    if critical is not None and not 0 < critical < 1:
        raise InputError(f"critical must lie between 0 and 1, not {critical!r}")
    flux, where = Flux(made, speed, critical or 0.5), np.asarray(x, dtype=float)
    stretches = _stretch_of(left_class, jam_spacing), _stretch_of(right_class, jam_spacing)
    if not time:
        return np.where(where < 0, float(left), float(right))
    if stretches != (1, 1):
        return two_classes(flux, (left, right), stretches, np.asarray(where / time))
    return similarity(flux, float(left), float(right), where / time)


def _stretch_of(entry: VehicleClass | None, jam_spacing: float) -> float:
    if not isinstance(entry, VehicleClass | None):
        raise InputError(f"a class must be a macro.VehicleClass, not {entry!r}")
    if not 0 < jam_spacing < math.inf:
        raise InputError(f"jam_spacing must be a positive length, not {jam_spacing!r}")
    classes = Classes([entry or VehicleClass(CAR)], jam_spacing, 0.0, RELAXATION)
    return _stretch(classes, {len(classes.ids) - 1: 1.0})


def _stretch(classes: Classes, mix: Mapping[int, float]) -> float:
    """L / (a J) of a mixture, which drives like its mean driver."""
    gap = sum(share * float(classes.gaps[kind]) for kind, share in mix.items())
    return classes.mean_length(mix) / gap


def solve(graph: Any, duration: float, **settings: Any) -> dict[str, Floats]:
    """The exact mean of ω in each cell, by road id: what `macro.solve` tends to as cells shrink.

    Raises `InputError`, with the reason, where no exact solution is known at that time.
    """
    known = (*NETWORK_KEYS, *_TRAFFIC, "cell_length")
    for name in settings:
        if name not in known:
            raise InputError(f"unknown setting {name!r}. {suggestion(name, known)}")
    network = from_graph(graph, **settings)
    settings = graph.graph | settings
    grid = Grid(network, settings.get("cell_length"))
    try:
        solution = Solution(network, duration, *(bool(settings.get(key)) for key in _TRAFFIC))
    except InputError as error:
        raise InputError(f"no exact solution is known: {error}. Use macro.solve.") from None
    density = solution.density(grid, duration)
    return {name: density[grid.cells(road)] for name, road in network.index.items()}


class _Line(NamedTuple):
    """An endless road that agrees with a real one between 0 and its length."""

    flux: Flux
    edges: list[float]
    densities: list[float]


class Solution:
    """A network's solution from time 0 to `duration`. Raises `InputError` if none is known.

    `timed` says whether there are inflows, signals, incidents or movements.
    """

    def __init__(self, network: Network, duration: float, *timed: bool) -> None:
        if not 0 <= duration < math.inf:
            raise InputError(f"the duration must be 0 or more, not {duration!r}")
        if any(timed):
            raise InputError("there is demand, a signal, a movement or an incident")
        if len(network.roads) > MAX_ROADS or any(road.connector for road in network.roads):
            raise InputError("the network is more than lone roads, rings, merges and diverges")
        self._network, self._duration = network, duration
        self._lines: dict[int, _Line] = {}
        self._chains: dict[int, tuple[Platoons, float]] = {}  # by road, with where it starts
        if network.classes.hesitation or network.has_reservations:
            raise InputError("drivers hesitate, or roads are reserved for classes")
        import networkx as nx  # `macro` is imported by runs that need no graph.

        turns = nx.DiGraph({road: list(network.shares(road)) for road in network.index.values()})
        for part in nx.weakly_connected_components(turns):
            inlets = sorted(road for road in part if turns.out_degree(road))
            exits = [road for road in part if turns.in_degree(road)]
            if network.classes.active:
                self._chain(turns.subgraph(part))
            elif len(part) == 1:
                self._lone_road(min(part), ring=bool(inlets))
            elif len(inlets) + len(exits) == len(part) and (
                1 in (len(inlets), len(exits))
                or network.rules[network.links.target[inlets[0]]] == MAXFLUX
            ):
                self._junction(inlets)
            else:
                raise InputError("the network is more than lone roads, rings, merges and diverges")

    def density(self, grid: Grid, time: float) -> Floats:
        """The mean in each cell."""
        means = np.empty(len(grid))
        for road, line in self._lines.items():
            edges = np.arange(grid.counts[road] + 1) * grid.widths[road]
            means[grid.cells(road)] = np.diff(mass_behind(*line, edges, time)) / grid.widths[road]
        for road, (platoons, start) in self._chains.items():
            edges = start + np.arange(grid.counts[road] + 1) * grid.widths[road]
            covered = platoons.covered_behind(edges, time)
            means[grid.cells(road)] = np.diff(covered) / grid.widths[road]
        return np.clip(means, 0, 1)

    def _chain(self, turns: Any) -> None:
        """Classes on like roads in a row or a ring, which are then as good as one road."""
        network, ring = self._network, turns.number_of_edges() == len(turns)
        links = network.links[list(turns)]
        if (
            max(degree for _, degree in (*turns.in_degree, *turns.out_degree)) > 1
            or len(np.unique(links[["lanes", "speed", "critical", "law"]])) > 1
            or OWN in network.rules[links.target]
        ):
            raise InputError("there are classes on more than a row or a ring of like roads")
        first = number = min(turns, key=turns.in_degree)
        starts, pieces, length = dict[int, float](), [], 0.0
        while number is not None and number not in starts:
            for start, end, density in network.roads[number].pieces:
                stretch = _stretch(network.classes, network.initial_mix(number))
                pieces.append((length + start, length + end, density, stretch))
            starts[number], length = length, length + network.roads[number].length
            number = next(turns.successors(number), None)
        reach = max(links.speed[0], links.wave[0] * network.classes.wave_factor) * self._duration
        if (laps := math.ceil(reach / length) if ring else 0) > MAX_LAPS_OF_CLASSES:
            raise InputError(f"waves go round a ring more than {MAX_LAPS_OF_CLASSES} times")
        offsets = length * np.arange(-laps, laps + 1)
        unrolled = [(a + k, b + k, rho, stretch) for k in offsets for a, b, rho, stretch in pieces]
        platoons = Platoons(road_flux(network, first), unrolled)
        # Under a curved law each class has its own speed at capacity. One that has left the last
        # road could hold back the next on an endless road, as it cannot here.
        curved = links.law[0] != laws.TRIANGULAR
        if curved and not ring and platoons.has_contact_beyond(length, self._duration):
            raise InputError(f"a contact between classes leaves before {self._duration:g} s")
        self._chains |= {number: (platoons, start) for number, start in starts.items()}

    def _lone_road(self, number: int, ring: bool) -> None:
        road, link = self._network.roads[number], self._network.links[number]
        reach = max(link.speed, link.wave) * self._duration
        laps = math.ceil(reach / road.length) if ring else 0
        if laps > MAX_LAPS:
            raise InputError(f"waves go round road {road.id!r} more than {MAX_LAPS} times")
        edges, densities = [], [0.0]
        for offset in road.length * np.arange(-laps, laps + 1):
            for start, end, density in road.pieces:
                edges += [offset + start, offset + end]
                densities += [density, 0.0]
        flux = road_flux(self._network, number)
        self._lines[number] = _Line(flux, edges, densities) if edges else _Line(flux, [0], [0, 0])

    def _junction(self, inlets: list[int]) -> None:
        """Stand in for the junction, on each road, by the density that passes the same flow."""
        network = self._network
        for number, flow in steady_flows(network, inlets).items():
            road, flux = network.roads[number], road_flux(network, number)
            density, flow = even_density(network, number), flow / road.lanes
            if number in inlets:
                states = [0.0, density, flux.density(flow, congested=True)]
                changed = flow * self._duration > density * road.length * (1 + 1e-9)
                event = f"road {road.id!r} runs empty"
            else:
                states = [flux.density(flow, congested=False), density, 0.0]
                full = flow >= flux(density) * (1 - 1e-9) and density > flux.critical
                changed = bool(full and -flux.wave(density) * self._duration > road.length)
                event = f"the queue on road {road.id!r} clears"
            if changed:
                raise InputError(f"{event} before {self._duration:g} s, which changes the flows")
            self._lines[number] = _Line(flux, [0.0, road.length], states)
