"""OpenStreetMap XML: the ways that are roads, split where they meet, and turn restrictions."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import groupby, pairwise

from macro.errors import listing
from mesa_traffic.readers.draft import CONNECTOR, Draft
from mesa_traffic.readers.files import File
from mesa_traffic.readers.markup import Element, elements
from mesa_traffic.readers.osm_tags import CLASS_SPEEDS, Describer, directions, open_to_cars
from mesa_traffic.readers.values import LONLAT, Point, Units, count, distance


@dataclass
class Way:
    """A way that is a road."""

    id: str
    nodes: list[str]
    tags: dict[str, str]
    line: int


def read_network(file: File, units: Units) -> Draft:
    """Read an extract. Roads are named `way#piece`, with a minus against the way's direction."""
    units.refuse(file.name)
    draft = Draft("OpenStreetMap", file.stem, files=[file.name], crs=LONLAT)
    points: dict[str, Point] = {}
    ways: dict[str, Way] = {}
    restrictions, signals = [], set()
    seen: Counter[str] = Counter()
    for element in elements(file, ("node", "way", "relation")):
        if element.get("action") == "delete" or element.get("visible") == "false":
            continue
        tags = _tags(element)
        seen[element.tag] += 1
        if element.tag == "node":
            lon, lat = points[element["id"]] = element.number("lon"), element.number("lat")
            if abs(lon) > 180 or abs(lat) > 90:
                raise element.error(f"lon {lon:g} and lat {lat:g} must be degrees")
            if tags.get("highway") == "traffic_signals":
                signals.add(element["id"])
        elif element.tag == "way" and "highway" in tags:
            seen["highway"] += 1
            if tags["highway"] in CLASS_SPEEDS and tags.get("area") != "yes":
                nodes = [ref for ref, _ in groupby(nd["ref"] for nd in element.all("nd"))]
                ways[element["id"]] = Way(element["id"], nodes, tags, element.line)
        elif element.tag == "relation" and tags.get("type", "").startswith("restriction"):
            restrictions.append(element)

    draft.count_links(
        (*(pair if direction == "forward" else pair[::-1]), _length(pair, points))
        for way in ways.values()
        for run in _runs(way, points)
        for pair in pairwise(run)
        for direction in directions(way.tags)
    )
    used = {node for way in ways.values() for run in _runs(way, points) for node in run}
    absent = sum(node not in points for way in ways.values() for node in way.nodes)
    draft.counts |= {
        "nodes": len(used),
        "raw_nodes": seen["node"],
        "raw_ways": seen["way"],
        "highway_ways": seen["highway"],
        "road_ways": len(ways),
        "missing_node_refs": absent,
        "restriction_relations": len(restrictions),
    }
    public = [way for way in ways.values() if open_to_cars(way.tags)]
    _restrict(draft, restrictions, _add_roads(file, draft, public, points))
    draft.read.append(
        f"The {count(draft.counts['roads'], 'segment')} between consecutive nodes are joined into "
        f"{count(len(draft.roads), 'road')} between junctions."
    )
    left_out = {
        "Footpaths, service roads, tracks and the like": (seen["highway"] - len(ways), "way"),
        "Roads that are private or closed to cars": (len(ways) - len(public), "way"),
        "Signals, for which the map has no timings": (len(signals & used), "node"),
    }
    draft.ignored += [
        f"{what}: {count(*number)}." for what, number in left_out.items() if number[0]
    ]
    if absent:
        draft.wrong.append(f"Roads name {count(absent, 'absent node')}, and are cut there.")
    return draft


def _tags(element: Element) -> dict[str, str]:
    return {tag.get("k"): tag.get("v") for tag in element.all("tag")}


def _runs(way: Way, points: dict[str, Point]) -> list[list[str]]:
    """The stretches of a way whose nodes are in the extract."""
    runs = (list(run) for present, run in groupby(way.nodes, points.__contains__) if present)
    return [run for run in runs if len(run) > 1]


def _length(nodes: list[str] | tuple[str, ...], points: dict[str, Point]) -> float:
    return sum(distance(points[a], points[b], degrees=True) for a, b in pairwise(nodes))


def _add_roads(
    file: File, draft: Draft, ways: list[Way], points: dict[str, Point]
) -> dict[str, list[str]]:
    """Split the ways at shared nodes, and return the roads that each way became."""
    uses = Counter(node for way in ways for run in _runs(way, points) for node in run)
    describer, roads = Describer(), defaultdict(list)
    for way in ways:
        pieces = []
        for run in _runs(way, points):
            cuts = [k for k, node in enumerate(run) if uses[node] > 1 or k in (0, len(run) - 1)]
            pieces += [run[start : end + 1] for start, end in pairwise(cuts)]
        allowed = directions(way.tags)
        for number, piece in enumerate(pieces):
            length = _length(piece, points)
            for direction in allowed:
                sign, nodes = ("", piece) if direction == "forward" else ("-", piece[::-1])
                # Editors give new ways negative ids, so a name may be taken.
                name = draft.free_id(f"{sign}{way.id}#{number}")
                road = {"id": name, "from": nodes[0], "to": nodes[-1], "length": length}
                road |= describer.describe(way.tags, direction, len(allowed) == 2)
                road |= CONNECTOR | {"length": 0.0} if length < 1e-3 else {}
                road["geometry"] = [points[node] for node in nodes]
                draft.add_road(road, file.at(way.line))
                roads[way.id].append(name)
    describer.report(draft)
    draft.nodes = {node: points[node] for node in draft.on_roads()}
    return roads


def _restrict(draft: Draft, relations: list[Element], roads: dict[str, list[str]]) -> None:
    leaving, applied, skipped = draft.leaving(), 0, []
    for relation in relations:
        tags = _tags(relation)
        keys = ("restriction:motorcar", "restriction:motor_vehicle", "restriction")
        rule = next((tags[key] for key in keys if key in tags), "")
        members = defaultdict(list)
        for member in relation.all("member"):
            members[member.get("role"), member.get("type")].append(member.get("ref"))
        via = next(iter(members["via", "node"]), "")
        entries = [
            r for w in members["from", "way"] for r in roads[w] if draft.roads[r]["to"] == via
        ]
        exits = [r for w in members["to", "way"] for r in roads[w] if draft.roads[r]["from"] == via]
        exempt = "motorcar" in tags.get("except", "")
        if exempt or not (entries and exits and rule.startswith(("no_", "only_"))):
            skipped.append(relation.get("id"))
            continue
        applied += 1
        for entry in entries:
            road, meant = draft.roads[entry], exits
            if members["from", "way"] == members["to", "way"]:
                back = [r for r in exits if draft.roads[r]["geometry"] == road["geometry"][::-1]]
                meant = [r for r in exits if (r in back) == rule.endswith("u_turn")] or exits
            banned = (
                meant if rule.startswith("no_") else [r for r in leaving[via] if r not in meant]
            )
            road["banned"] = list(dict.fromkeys([*road.get("banned", ()), *banned]))
    if applied:
        draft.read.append(f"{count(applied, 'turn restriction')}.")
    if skipped:
        draft.ignored.append(
            f"Turn restrictions {listing(skipped, 5)}: they run via a way, hold only at times or "
            "for other vehicles, or lie off the roads that were kept."
        )
