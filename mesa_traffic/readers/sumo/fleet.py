"""The vehicle types in use, as the mean driver of a scenario."""

from collections.abc import Mapping
from statistics import median

from mesa_traffic.readers.draft import Draft
from mesa_traffic.readers.sumo.driving import fleet_settings
from mesa_traffic.readers.sumo.vehicle_types import VehicleType
from mesa_traffic.readers.values import count

_MUCH_SLOWER = 0.9  # than the usual speed limit


def set_drivers(fleet: Mapping[VehicleType, float], draft: Draft) -> None:
    """Let the mean of so many vehicles of each type drive, and obey the highest top speed."""
    draft.settings |= fleet_settings(fleet)
    top = max(kind.max_speed for kind in fleet)
    limit = top / draft.settings["drivers"].get("speed_factor", 1)
    # A scenario file may have set a speed as text, and then means it.
    roads = [road for road in draft.roads.values() if isinstance(road.get("speed"), float)]
    limited = (*roads, *draft.movements, *draft.settings.get("actions", ()))
    if too_fast := [way for way in limited if way.get("speed", 0) > limit]:
        draft.read.append(f"No vehicle type exceeds {top:g} m/s, so no speed limit does.")
    for way in too_fast:
        way["speed"] = limit
    usual = min(median([road["speed"] for road in roads] or [0]), top)
    slow = {kind: number for kind, number in fleet.items() if kind.max_speed < _MUCH_SLOWER * usual}
    if slow:
        draft.assumed.append(
            f"SUMO has {count(round(sum(slow.values())), 'vehicle')} whose maxSpeed, from "
            f"{min(kind.max_speed for kind in slow):g} m/s, is below the usual limit. "
            "Here all share one free speed."
        )
