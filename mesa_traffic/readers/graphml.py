"""GraphML, as OSMnx or networkx write it."""

import networkx as nx

from macro.errors import InputError
from mesa_traffic.readers.draft import Draft
from mesa_traffic.readers.files import File
from mesa_traffic.readers.graph import read_graph
from mesa_traffic.readers.markup import Element, elements
from mesa_traffic.readers.values import Units, count


def read_network(file: File, units: Units) -> Draft:
    """Read the file's graph. Values stay text, which the schema and the OSM tags both take."""
    found = list(elements(file, ("key", "graph")))
    keys = {key["id"]: key for key in found if key.tag == "key"}
    graphs = [element for element in found if element.tag == "graph"]
    if len(graphs) != 1:
        raise file.error(f"it must hold one graph, not {count(len(graphs), 'graph')}")
    defaults = [(key, default.text) for key in keys.values() for default in key.all("default")]

    def attributes(element: Element) -> dict[str, str]:
        given = [pair for pair in defaults if pair[0].get("for", "all") in (element.tag, "all")]
        for data in element.all("data"):
            if data["key"] not in keys:
                raise data.error(f"no <key> declares {data['key']!r}")
            given.append((keys[data["key"]], data.text))
        return {key.get("attr.name", key["id"]): text for key, text in given if text.strip()}

    root = graphs[0]
    graph = nx.MultiGraph() if root.get("edgedefault") == "undirected" else nx.MultiDiGraph()
    graph.graph.update(attributes(root), name=file.stem)
    graph.add_nodes_from((node["id"], attributes(node)) for node in root.all("node"))
    edges = root.all("edge")
    # In a multigraph an id may only tell parallel edges apart.
    named = len({edge.get("id") for edge in edges} - {""}) == len(edges)
    for edge in edges:
        key = graph.add_edge(edge["source"], edge["target"])
        data = ({"id": edge["id"]} if named else {}) | attributes(edge)
        graph.edges[edge["source"], edge["target"], key].update(data)
    try:
        draft = read_graph(graph, units)
    except InputError as error:
        raise file.error(str(error)) from None
    draft.files.append(file.name)
    return draft
