"""Speed limits and capacities."""

from mesa_traffic.simulation.control.actuator import Actuator


class RoadControl(Actuator):
    """Speed limits and capacities."""

    changes = ("speed", "capacity_factor")
