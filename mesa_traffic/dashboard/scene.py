"""What the browser needs once for a network: its roads' shapes."""

import itertools

import numpy as np
from matplotlib.colors import to_hex

from macro.compiled.arrays import Floats
from mesa_traffic.dashboard.message import Message
from mesa_traffic.plots.style import DENSITY_COLOURS
from mesa_traffic.scenario.geometry import Geometry
from mesa_traffic.scenario.schema import Scenario

_KEYS = itertools.count()


class Scene:
    """The roads on a plane whose unit is the network's extent."""

    def __init__(self, scenario: Scenario) -> None:
        links, roads = scenario.network.links, scenario.roads
        geometry = Geometry(scenario, gap=0)  # The browser parts the directions, in pixels.
        corners = np.reshape(geometry.bounds, (2, 2))
        extent = float(np.ptp(corners, axis=0).max()) or 1.0
        lines = [(line - corners.mean(axis=0)) / extent for line in geometry.lines]
        steps = [np.diff(line, axis=0) @ (1, 1j) for line in lines]
        # By road: its angle at its start and at its end.
        self.headings: Floats = np.angle([_ends(step) for step in steps])
        connector = np.array([road.connector for road in roads])

        pairs = {(road.source, road.target) for road in roads}
        opposed = [r.source != r.target and (r.target, r.source) in pairs for r in roads]
        neighbours = np.unique(np.sort([links.source, links.target], axis=0), axis=1)
        nodes = (np.array(list(geometry.nodes.values())) - corners.mean(axis=0)) / extent
        content = {
            "type": "scene",
            "key": next(_KEYS),
            "ids": [road.id for road in roads],
            "names": [road.name or "" for road in roads],
            "metres": geometry.metres_a_unit and geometry.metres_a_unit * extent,
            "colours": [to_hex(colour) for colour in DENSITY_COLOURS(np.linspace(0, 1, 256))],
        }
        arrays = {
            "points": np.concatenate(lines).astype(np.float32).ravel(),
            "firstPoint": np.cumsum([0, *map(len, lines)]).astype(np.uint32),
            "lengths": links.length.astype(np.float32),
            "lanes": links.lanes.astype(np.float32),
            "speeds": links.speed.astype(np.float32),
            "connector": connector.astype(np.uint8),
            "side": np.array(opposed, np.uint8),
            "ends": np.column_stack([links.source, links.target]).astype(np.uint32).ravel(),
            "nodes": nodes.astype(np.float32).ravel(),
            "junction": (np.bincount(neighbours.ravel()) > 2).astype(np.uint8),
        }
        self.message = Message(content, arrays)


def _ends(steps: Floats) -> tuple[float, float]:
    """The first and the last step of a line that go anywhere."""
    moving = steps[steps != 0]
    return (moving[0], moving[-1]) if len(moving) else (0, 0)
