"""Turn shares that change in time."""

from mesa_traffic.simulation.control.actuator import Actuator


class TurnControl(Actuator):
    """Turn shares that change in time."""

    changes = ("turns",)
