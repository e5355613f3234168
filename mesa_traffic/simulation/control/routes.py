"""New demand and new paths."""

from mesa_traffic.simulation.control.actuator import Actuator


class RouteControl(Actuator):
    """New demand and new paths."""

    changes = ("demand", "path")
