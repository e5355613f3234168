"""Street graphs made by OSMnx, in memory or read from its GraphML."""

from typing import Any

from macro.errors import InputError
from mesa_traffic.readers.draft import CONNECTOR, Draft, oriented
from mesa_traffic.readers.osm_tags import Describer, values
from mesa_traffic.readers.values import LONLAT, count, crs_named, finite, line_points, truth

_NOT_FOR_CARS = {
    "bridleway", "bus_guideway", "busway", "construction", "corridor", "cycleway", "elevator",
    "footway", "path", "pedestrian", "platform", "proposed", "steps",
}  # fmt: skip


def is_from_osmnx(graph: Any) -> bool:
    """Whether the edges carry OpenStreetMap's attributes."""
    return any("osmid" in data or "highway" in data for *_, data in graph.edges(data=True))


def read_osmnx(graph: Any, draft: Draft) -> None:
    """Add the edges as roads, named `from-to`. Those for walking or cycling are left out."""
    draft.format = "OSMnx"
    draft.crs = crs_named(str(graph.graph.get("crs") or LONLAT))
    describer, links, paths = Describer(), [], 0
    for first, second, tags in graph.edges(data=True):
        ends = [(str(first), str(second))]
        two_way = not any(map(truth, values(tags.get("oneway"))))
        if not graph.is_directed():
            ends = [(str(tags.get("from", first)), str(tags.get("to", second)))]
            ends += [ends[0][::-1]] * two_way
        place = f"edge {first!r} → {second!r}"
        if (length := finite(tags.get("length"))) is None:
            raise InputError(f"{place}: length must be metres, not {tags.get('length')!r}")
        links += [(source, target, length) for source, target in ends]
        if set(values(tags.get("highway"))) & _NOT_FOR_CARS:
            paths += len(ends)
            continue
        direction = "backward" if truth(tags.get("reversed")) else "forward"
        for source, target in ends:
            road = {"from": source, "to": target, "length": length}
            road |= describer.describe(tags, direction, two_way)
            road |= {key: tags[key] for key in ("capacity", "density") if key in tags}
            road |= {"speed": speed} if (speed := finite(tags.get("speed"))) else {}
            road |= CONNECTOR if length == 0 else {}
            if "capacity" in road:
                road["keep_capacity"] = True
            if points := line_points(tags.get("geometry")):
                road["geometry"] = oriented(
                    points, draft.nodes.get(source), draft.nodes.get(target)
                )
            draft.add_road(road, place)
    draft.road_places.clear()
    describer.report(draft)
    draft.count_links(links)
    draft.counts["nodes"] = len(graph)
    draft.counts["roads_without_speed_limit"] = sum(
        not values(tags.get("maxspeed")) for *_, tags in graph.edges(data=True)
    )
    if paths:
        draft.ignored.append(f"Footpaths and others closed to cars: {count(paths, 'edge')}.")
    draft.ignored.append("Turn restrictions and signal timings, which OSMnx graphs do not hold.")
