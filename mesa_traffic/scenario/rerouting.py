"""How many drivers change their path on the way, and how often."""

from typing import Annotated

from pydantic import Field

from mesa_traffic.scenario.parts import Part
from mesa_traffic.scenario.units import Number


class Rerouting(Part):
    """The trips that reconsider their path, from the traffic as it stands."""

    share: Annotated[Number, Field(ge=0, le=1)] = 0.0  # of the trips with a destination
    every: Annotated[Number, Field(ge=1)] = 60.0  # seconds
