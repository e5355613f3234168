"""Where to draw each road. Needs no matplotlib."""

from collections import Counter
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from macro.compiled.arrays import Floats
from macro.roads.grid import Grid
from mesa_traffic.scenario.placement import place_nodes
from mesa_traffic.scenario.schema import Scenario

_METRES_A_DEGREE = 111_195.0
_WHOLE = np.array([0.0, 1.0])


class Geometry:
    """A polyline for every road, on a plane with the same scale in x and y.

    `lines` are by road number, `nodes` by id, and `bounds` are (left, bottom, right, top).
    Roads that would hide each other are drawn `gap` apart, with traffic keeping right.
    """

    def __init__(self, scenario: Scenario, gap: float | None = None) -> None:
        roads, network = scenario.roads, scenario.network
        known: dict[str, tuple[float, float]] = {}
        for road in roads:
            if road.geometry:
                known |= {road.source: road.geometry[0], road.target: road.geometry[-1]}
        known |= {node: xy for node, xy in scenario.nodes.items() if node in network.nodes}
        if len(set(known.values())) < 2 and len(network.nodes) > 1:
            known = {}  # Files without coordinates often hold zeros for them.
        scale = np.ones(2)
        if known and scenario.crs == "EPSG:4326":
            latitude = np.radians(np.median([y for _, y in known.values()]))
            scale = _METRES_A_DEGREE * np.array([np.cos(latitude), 1.0])
        points = place_nodes(network, {node: scale * xy for node, xy in known.items()})
        self.nodes: dict[str, Floats] = dict(zip(network.nodes, points, strict=True))

        links = network.links
        spans = np.hypot(*(points[links.target] - points[links.source]).T)
        real = (spans > 0) & np.array([not road.connector for road in roads])
        stretch = float(np.median(spans[real] / links.length[real])) if real.any() else 1.0
        typical = float(np.median(spans[real] if real.any() else links.length))
        extent = max(float(np.ptp(points, axis=0).max()), typical)
        self.gap = min(0.014 * extent, 0.16 * typical) if gap is None else gap

        pairs = {(road.source, road.target) for road in roads}
        neighbours = np.zeros_like(points)  # the way in which each node's roads mostly lie
        np.add.at(neighbours, links.source, points[links.target] - points[links.source])
        np.add.at(neighbours, links.target, points[links.source] - points[links.target])
        drawn: Counter[object] = Counter()
        # Most roads are straight and alone between their nodes, and these are drawn all at once.
        ends = np.stack([points[links.source], points[links.target]], axis=1)
        right = (ends[:, 1] - ends[:, 0])[:, ::-1] * [1, -1] / np.maximum(spans, 1e-300)[:, None]
        two_way = np.array([(road.target, road.source) in pairs for road in roads])
        self.lines: list[Floats] = list(ends + (self.gap / 2 * right * two_way[:, None])[:, None])
        for number, road in enumerate(roads):
            shape = road.geometry if known and len(set(road.geometry or ())) > 1 else None
            key = (road.source, road.target, shape if shape and len(shape) > 2 else None)
            rank = drawn[key]
            drawn[key] += 1
            if spans[number] and not (shape or rank):
                continue
            line = scale * np.array(shape) if shape else ends[number]
            if not np.ptp(line, axis=0).any():
                radius = max(road.length * stretch / (2 * np.pi), self.gap / 4)
                line = _circle(line[0], -neighbours[links.source[number]], radius + rank * self.gap)
            else:
                if rank:
                    line = _bowed(line, rank * max(2 * self.gap, 0.1 * _lengths(line).sum()))
                if road.source != road.target and two_way[number]:
                    line = _shifted(line, self.gap / 2)
            self.lines[number] = line

        self._points = np.concatenate(self.lines)
        self._road_lengths = links.length
        # Road k covers 2k to 2k + 1 of one axis, so that one interpolation serves all roads.
        fractions = [_WHOLE if len(line) == 2 else _fractions(line) for line in self.lines]
        counts = [len(line) for line in self.lines]
        self._marks = np.concatenate(fractions) + np.repeat(2 * np.arange(len(roads)), counts)
        self.is_surveyed = bool(known)  # If not, north and left mean nothing.
        stated = scenario.crs == "EPSG:4326" or scenario.provenance.format == "SUMO"
        self._in_metres, self._real = self.is_surveyed and stated, real
        everything = np.concatenate([self._points, points])
        (left, bottom), (right, top) = everything.min(axis=0), everything.max(axis=0)
        self.bounds = (float(left), float(bottom), float(right), float(top))

    @cached_property
    def metres_a_unit(self) -> float | None:
        """The scale of the plane. None for a sketch, whose roads are not drawn to one scale."""
        if self._in_metres:
            return 1.0
        steps = np.append(_lengths(self._points), 0.0) * (self._marks % 2 < 1)
        drawn = np.bincount((self._marks // 2).astype(np.int64), steps)
        real = drawn > 0 if not self._real.any() else self._real
        low, middle, high = np.percentile(self._road_lengths[real] / drawn[real], [25, 50, 75])
        if high > (1.6 if self.is_surveyed else 1.1) * low:
            return None
        # Coordinates are mostly metres, and a road's length leaves out its junctions and bends.
        return 1.0 if self.is_surveyed and 0.85 < middle < 1.15 else float(middle)

    def xy(self, roads: ArrayLike, positions: ArrayLike) -> Floats:
        """The points at `positions`, in metres, along the roads with these numbers."""
        road = np.asarray(roads, dtype=np.int64)
        return self._at(2 * road + np.clip(np.asarray(positions) / self._road_lengths[road], 0, 1))

    def segments(self, grid: Grid) -> tuple[Floats, np.ndarray]:
        """Straight pieces, shaped (n, 2, 2), that follow every bend, and the cell of each."""
        starts = 2 * grid.road + grid.cell / grid.counts[grid.road]
        marks = np.union1d(starts, self._marks)
        low, high = marks[:-1], marks[1:]
        on_road = (low + high) / 2 % 2 < 1
        low, high = low[on_road], high[on_road]
        cells = np.searchsorted(starts, (low + high) / 2, "right") - 1
        return np.stack([self._at(low), self._at(high)], axis=1), cells

    def _at(self, marks: Floats) -> Floats:
        return np.stack([np.interp(marks, self._marks, axis) for axis in self._points.T], axis=-1)


def _lengths(line: Floats) -> Floats:
    lengths: Floats = np.hypot(*np.diff(line, axis=0).T)
    return lengths


def _fractions(line: Floats) -> Floats:
    along = np.append(0.0, np.cumsum(_lengths(line)))
    return along / along[-1] if along[-1] else np.linspace(0, 1, len(line))


def _shifted(line: Floats, distance: Floats | float) -> Floats:
    """A line moved to its right."""
    steps = np.diff(line, axis=0) / np.maximum(_lengths(line), 1e-300)[:, None]
    ahead = np.vstack([steps, steps[-1]]) + np.vstack([steps[0], steps])
    ahead /= np.maximum(np.hypot(*ahead.T), 1e-300)[:, None]
    shifted: Floats = line + np.reshape(distance, (-1, 1)) * ahead[:, ::-1] * [1, -1]
    return shifted


def _bowed(line: Floats, depth: float) -> Floats:
    """A line with the same ends, and its middle `depth` to the right."""
    along = np.linspace(0, 1, 17)
    even = np.column_stack([np.interp(along, _fractions(line), axis) for axis in line.T])
    return _shifted(even, 4 * depth * along * (1 - along))


def _circle(start: Floats, towards: Floats, radius: float) -> Floats:
    """An anticlockwise loop from `start`, which lies in the direction `towards`."""
    heading = np.arctan2(towards[1], towards[0]) if towards.any() else np.pi / 2
    angles = heading + np.pi + np.linspace(0, 2 * np.pi, 65)
    ring = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    circle: Floats = start + ring - ring[0]
    return circle
