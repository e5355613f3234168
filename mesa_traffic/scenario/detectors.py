"""Detectors, and the ramp meters that act on what detectors read."""

from collections import Counter
from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from macro.errors import InputError, suggestion
from macro.roads.network import Network
from mesa_traffic.scenario.parts import Part
from mesa_traffic.scenario.units import Id, Number, Positive

NotNegative = Annotated[Number, Field(ge=0)]


class Detector(Part):
    """A loop across all the lanes of a road."""

    id: Id
    road: Id
    position: NotNegative | None = None  # default: the road's end
    period: Positive | None = None  # default: record_every


class Meter(Part):
    """ALINEA at the end of a ramp: each period its rate changes by gain × (target − occupancy)."""

    road: Id
    detector: Id | None = None  # default: the busier side of the merge that the ramp leads to
    occupancy: Annotated[Number, Field(gt=0, lt=1)] | None = None  # default: the critical one
    gain: NotNegative = 70.0  # veh/h for each percentage point of occupancy
    period: Annotated[Number, Field(ge=1)] = 30.0
    min_flow: Positive = 200.0  # veh/h
    max_queue: Positive | None = None  # vehicles on the ramp, beyond which it lets more go


def check_detectors(
    network: Network, detectors: Sequence[Detector], meters: Sequence[Meter]
) -> None:
    """Refuse detectors that lie off their road, and meters that have nothing to read."""
    names = Counter(detector.id for detector in detectors)
    for detector in detectors:
        place = f"detector {detector.id!r}"
        if names[detector.id] > 1:
            raise InputError(f"{place}: two detectors have this id. Give each its own.")
        road = network.roads[network.road(detector.road, place)]
        if (detector.position or 0) > road.length:
            raise InputError(
                f"{place}: position must be 0 to {road.length:g} m, not {detector.position:g}"
            )
    ramps = Counter(meter.road for meter in meters)
    for meter in meters:
        ramp, place = network.road(meter.road, "meters"), f"meter on road {meter.road!r}"
        if ramps[meter.road] > 1:
            raise InputError(f"{place}: the road has two meters. Keep one.")
        if meter.detector is None:
            merge_after(network, ramp)
        elif meter.detector not in names:
            advice = suggestion(meter.detector, names) if names else "Add it under [[detectors]]."
            raise InputError(f"{place}: there is no detector {meter.detector!r}. {advice}")


def merge_after(network: Network, ramp: int) -> tuple[int, int]:
    """The roads before and after the first merge that a ramp leads to: the widest of each."""
    links, road, seen = network.links, ramp, set()
    while road not in seen and network.exits[road]:
        seen.add(road)
        after = max(network.exits[road], key=lambda k: links.capacity[k])
        entering = (links.target == links.target[road]).nonzero()[0].tolist()
        if others := [k for k in entering if k != road and after in network.exits[k]]:
            return max(others, key=lambda k: links.capacity[k]), after
        road = after
    raise InputError(
        f"meter on road {network.roads[ramp].id!r}: the road leads to no merge. "
        "Give the meter a detector to read."
    )
