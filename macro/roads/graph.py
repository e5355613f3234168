"""A network as a networkx DiGraph, and back."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from numbers import Real
from typing import TYPE_CHECKING, Any

from macro.errors import InputError
from macro.roads.movements import reserved_turns
from macro.roads.network import Network, Road

if TYPE_CHECKING:  # Most runs make no graph, and are spared the import.
    import networkx as nx

DRIVING_KEYS = ("acceleration", "deceleration", "amber_used", "hesitation", "relaxation")
NETWORK_KEYS = (
    "law",
    "jam_spacing",
    "junction",
    "junctions",
    "no_through",
    "classes",
    *DRIVING_KEYS,
)
ROAD_KEYS = tuple(field.name for field in fields(Road) if field.name not in ("source", "target"))


def to_graph(
    roads: Sequence[Road], positions: Mapping[str, Any], **attributes: Any
) -> "nx.DiGraph":
    """One edge for each road.

    A DiGraph holds one edge between two nodes, so a parallel road ends at a node of its own,
    whose attribute `via` names the real end, and a bare edge leads on from there.
    """
    import networkx as nx

    graph = nx.DiGraph(**attributes)
    for road in roads:
        data = {key: value for key in ROAD_KEYS if (value := getattr(road, key)) is not None}
        end: Any = road.target
        if graph.has_edge(road.source, end):
            end = ("via", road.id)
            graph.add_node(end, via=road.target)
            graph.add_edge(end, road.target)
        graph.add_edge(road.source, end, **data)
    nx.set_node_attributes(graph, dict(positions), "pos")
    return graph


def edges(graph: "nx.DiGraph") -> Iterator[tuple[Any, Any, dict[str, Any]]]:
    """Each road's real ends and its attributes."""
    for source, target, data in graph.edges(data=True):
        if "via" not in graph.nodes[source]:
            yield source, graph.nodes[target].get("via", target), data


def from_graph(graph: "nx.DiGraph", **settings: Any) -> Network:
    """Check a graph. `settings` override its own attributes."""
    import networkx as nx

    if not isinstance(graph, nx.DiGraph):
        raise InputError(f"expected a networkx DiGraph, not {type(graph).__name__}")
    known = {key: value for key, value in (graph.graph | settings).items() if key in NETWORK_KEYS}
    known["junctions"] = {str(node): rule for node, rule in known.get("junctions", {}).items()}
    known["no_through"] = [str(node) for node in known.get("no_through", ())]
    known["reserved_turns"] = reserved_turns((graph.graph | settings).get("movements", ()))
    return Network([_road(*edge) for edge in edges(graph)], **known)


def _road(source: Any, target: Any, data: dict[str, Any]) -> Road:
    values = {key: data[key] for key in ROAD_KEYS if data.get(key) is not None}
    values["id"] = str(data.get("id", f"{source}-{target}"))
    for key in ("length", "speed", *(values.keys() & {"lanes", "capacity", "priority"})):
        if not isinstance(values.get(key), Real):
            raise InputError(
                f"edge {source!r} → {target!r}: {key} must be a number, not {values.get(key)!r}"
            )
    density = values.get("density", 0.0)
    values["density"] = float(density) if isinstance(density, Real) else tuple(map(tuple, density))
    values["turns"] = {str(road): share for road, share in values.get("turns", {}).items()}
    values["banned"] = tuple(map(str, values.get("banned", ())))
    if "allow" in values:
        values["allow"] = tuple(map(str, values["allow"]))
    return Road(source=str(source), target=str(target), **values)
