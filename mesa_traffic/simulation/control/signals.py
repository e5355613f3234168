"""The phases of signals."""

from mesa_traffic.simulation.control.actuator import Actuator


class SignalControl(Actuator):
    """The phases of signals."""

    changes = ("phase",)
