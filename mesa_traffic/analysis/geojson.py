"""The roads with their results, for GIS."""

import math
from typing import Any

from mesa_traffic.analysis.tables import Records, road_totals
from mesa_traffic.scenario.schema import Scenario

_LONLAT = "EPSG:4326"


def road_features(scenario: Scenario, records: Records) -> dict[str, Any]:
    """A line for each road, with its totals at each scale. One without coordinates has no line."""
    measures = {
        f"{scale}_{name}": values.tolist()
        for scale, series in records.items()
        for name, values in road_totals(scenario.network, series).items()
    }
    features = []
    for number, road in enumerate(scenario.roads):
        points = road.geometry or [scenario.nodes.get(end) for end in (road.source, road.target)]
        drawn = len(points) > 1 and None not in points
        properties: dict[str, Any] = {"road": road.id, "from": road.source, "to": road.target}
        properties |= {"name": road.name, "length": road.length, "lanes": road.lanes}
        properties["free_speed"] = road.speed
        for name, values in measures.items():
            unmeasured = math.isnan(values[number]) or (road.connector and name.endswith("speed"))
            properties[name] = None if unmeasured else values[number]
        geometry = {"type": "LineString", "coordinates": points} if drawn else None
        features.append({"type": "Feature", "geometry": geometry, "properties": properties})
    return {"type": "FeatureCollection", **_crs(scenario.crs), "features": features}


def _crs(crs: str | None) -> dict[str, Any]:
    """GeoJSON means longitude and latitude, but GIS programs honour the older `crs` member."""
    if crs == _LONLAT:
        return {}
    name = crs or 'LOCAL_CS["Map",UNIT["Unknown",1]]'
    if name.startswith("EPSG:"):
        name = f"urn:ogc:def:crs:EPSG::{name.removeprefix('EPSG:')}"
    return {"crs": {"type": "name", "properties": {"name": name}}}
