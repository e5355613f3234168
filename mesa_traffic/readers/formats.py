"""Tell a file's format by its content, and hand it to its reader.

Readers are imported on use, so that a scenario file or TNTP loads no XML or CSV code.
"""

import re
from importlib import import_module

from macro.errors import InputError, listing
from mesa_traffic.readers.draft import Draft
from mesa_traffic.readers.files import File
from mesa_traffic.readers.values import Units
from mesa_traffic.readers.zones import locate_demand

_ROOTS = {
    "net": "sumo",
    "configuration": "sumocfg",
    "sumoConfiguration": "sumocfg",
    "routes": "routes",
    "additional": "routes",
    "flows": "routes",
    "trips": "routes",
    "osm": "osm",
    "graphml": "graphml",
}
# The module that reads each kind of network. A folder is read by the first kind that it holds.
_READERS = {
    "sumocfg": "sumo",
    "sumo": "sumo",
    "tntp": "tntp",
    "gmns": "gmns",
    "roads": "road_table",
    "stations": "stations",
    "graphml": "graphml",
    "osm": "osm.xml_file",
    "pbf": "osm.pbf_file",
}
_CANDIDATES = (
    ".toml",
    ".sumocfg",
    ".xml",
    ".tntp",
    ".txt",
    ".csv",
    ".tsv",
    ".graphml",
    ".osm",
    ".pbf",
)
_KNOWN = (
    "a scenario (TOML), TNTP, GMNS, SUMO, OpenStreetMap, GraphML, or a table of roads or stations"
)


def kind_of(file: File) -> str:
    """The kind of a file: a key of `_READERS`, "toml", "trips", "routes" or "table"."""
    name, head = file.plain_name, file.head
    if name.endswith(".toml"):
        return "toml"
    if name.endswith(".pbf") or "\tOSMHeader" in head[:20]:
        return "pbf"
    if re.search(r"(^|[._-])(flow|toll|node)s?\.(tntp|txt)$", name):
        return "table"  # Their metadata may repeat the network's.
    if re.search(r"(?i)<(number of (links|nodes)|first thru node)>", head):
        return "tntp"
    if re.search(r"(?im)<total od flow>|^[ \t]*origin[ \t]+\d+\s+\d+\s*:", head):
        return "trips"
    if name.endswith(".tntp"):
        return "trips" if "trip" in name else "table" if re.search("node|flow", name) else "tntp"
    if head.lstrip().startswith("<"):
        root = re.search(r"<(?:\w+:)?(\w+)", re.sub(r"(?s)<!--.*?(-->|$)", "", head))
        return _ROOTS.get(root[1], "xml") if root else "xml"
    if re.search(r"(?im)^[ \t]*(\[\[roads\]\]|\[network\]|\[\[demand\]\]|roads *= *\[)", head):
        return "toml"
    if re.search(r"(?i)from[ _]?node[ _]?id", head):
        header = re.findall(r"(?im)^.{0,2000}?from[ _]?node[ _]?id.*", head) or [""]
        is_demand = re.search(r"(?i)\b(trips|flow|volume|demand)\b", header[0])
        return (
            "table" if is_demand and not re.search("(?i)link|length|speed", header[0]) else "gmns"
        )
    from mesa_traffic.readers.road_table import holds_roads
    from mesa_traffic.readers.stations import holds_stations

    return "roads" if holds_roads(file) else "stations" if holds_stations(file) else "table"


def is_network(kind: str) -> bool:
    """Whether files of this kind hold a network."""
    return kind in _READERS


def holds_only_demand(file: File) -> bool:
    """Whether a TOML file has demand, but no roads of its own or from elsewhere."""
    keys = re.findall(r"(?im)^[ \t\[]*(demand|roads|network)[ \t]*[\]=.]", file.text())
    return set(map(str.lower, keys)) == {"demand"}


def _network_sheet(sheets: list[File]) -> tuple[File, str] | None:
    """The one sheet that holds roads or links. Of several, the one that is called so."""
    kinds = [(sheet, kind_of(sheet)) for sheet in sheets]
    found = [pair for pair in kinds if pair[1] in ("gmns", "roads")]
    found = found or [pair for pair in kinds if pair[1] == "stations"]
    named = [pair for pair in found if pair[0].plain_name in ("link.csv", "roads.csv")]
    if len(found) > 1 and len(named) != 1:
        names = listing(sheet.name for sheet, _ in found)
        raise InputError(f"{sheets[0].path.name}: there are roads in {names}. Name one of them.")
    return next(iter(named or found), None)


def _readable_sheets(files: list[File]) -> list[File]:
    """The sheets of the workbooks among `files`. One that cannot be read matters only if all do."""
    sheets, errors = [], []
    for file in files:
        try:
            sheets += file.sheets() if re.search(r"\.xls[xm]?$", file.plain_name) else []
        except InputError as error:
            errors.append(error)
    if errors and not sheets:
        raise errors[0]
    return sheets


def find_source(source: File) -> tuple[File, str]:
    """The scenario or network file that a file, folder or archive stands for, and its kind."""
    source = source.unzipped()
    if sheets := source.sheets():
        if network := _network_sheet(sheets):
            return network
        source = max(sheets, key=lambda sheet: len(sheet.head))
    if source.is_file():
        kind = kind_of(source)
        if kind == "toml" or kind in _READERS:
            return source, kind
        if source.plain_name == "node.csv" and (links := source.beside(r"link\.csv")):
            return links[0], "gmns"
        if kind in ("trips", "routes"):
            raise source.error("this is demand. Give the network, and this file with --demand.")
        if source.plain_name.endswith((".csv", ".tsv")):
            return source, "roads"  # whose reader says which columns are missing
        source.text()
        raise source.error(f"it is empty or in no known format. Give {_KNOWN}.")
    for _ in range(8):  # An archive often holds just one folder.
        children = source.children()
        kinds = {
            file: kind_of(file)
            for file in children
            if file.plain_name.endswith(_CANDIDATES) and file.is_file()
            if file.name != "pyproject.toml"
        }
        kinds = {f: k for f, k in kinds.items() if k != "toml" or not holds_only_demand(f)}
        for kind in ("toml", *_READERS):
            found = {f.plain_name: f for f in reversed(kinds) if kinds[f] == kind}
            # Tools leave their results beside GMNS's link.csv, with the same columns.
            files = [found["link.csv"]] if "link.csv" in found else list(found.values())[::-1]
            if len(files) == 1:
                return files[0], kind
            if files:
                raise source.error(f"it holds {listing(f.name for f in files)}. Name one of them.")
        if network := _network_sheet(_readable_sheets(children)):
            return network
        folders = [child for child in children if not child.is_file()]
        if len(folders) != 1:
            break
        source = folders[0]
    inside = f" Name one of its folders: {listing(f.name for f in folders)}." if folders else ""
    raise source.error(f"it holds no network. Looked for {_KNOWN}.{inside}")


def read_network(file: File, kind: str, units: Units, window: str | None = None) -> Draft:
    """Read a network file of a known kind."""
    if kind == "stations":
        from mesa_traffic.readers.stations import draft_of, read_stations

        return draft_of(read_stations(file, units, window))
    reader = import_module(f"mesa_traffic.readers.{_READERS[kind]}")
    draft: Draft = reader.read_network(file, units)
    for quantity, applies in (("time", kind == "tntp"), ("speed", kind != "tntp")):
        if getattr(units, quantity) and not applies:
            draft.assumed.append(f"--{quantity}-unit has no effect on {file.name}.")
    if not draft.roads:
        raise file.error("it holds no road that cars may use")
    return draft


def demand_beside(file: File, kind: str, draft: Draft) -> list[File]:
    """The demand files that a network names, or that have the usual names beside it."""
    if kind == "tntp":
        from mesa_traffic.readers import tntp

        found = tntp.demand_beside(file)
    elif kind == "gmns":
        from mesa_traffic.readers import gmns

        found = gmns.demand_beside(draft)
    elif kind in ("sumo", "sumocfg"):
        from mesa_traffic.readers import sumo

        found = sumo.demand_beside(draft)
    else:
        found = []
    tables = rf"{re.escape(file.stem.lower())}[._-](demand|trips)\.[ct]sv", r"demand\.[ct]sv"
    return found or [other for name in tables for other in file.beside(name) if other != file][:1]


def read_demand(files: list[File], draft: Draft) -> None:
    """Add the demand of files in any format."""
    routes = []
    for file in map(_one_file, files):
        draft.files.append(file.name)
        kind = "table" if file.sheets() else kind_of(file)
        if kind == "trips":
            from mesa_traffic.readers.tntp import read_trips

            read_trips(file, draft)
        elif kind in ("routes", "xml") or file.plain_name.endswith(".xml"):
            routes.append(file)
        elif kind in ("table", "toml", "stations"):
            from mesa_traffic.readers.demand.table import read_table, read_toml

            (read_toml if kind == "toml" else read_table)(file, draft)
        else:
            raise file.error("this is a network, not demand. Give a trip table or a route file.")
    if routes:
        from mesa_traffic.readers.sumo import read_routes

        read_routes(routes, draft)
    locate_demand(draft)


def _one_file(source: File) -> File:
    source = source.unzipped()
    files = [source] if source.is_file() else [f for f in source.children() if f.is_file()]
    if len(files) != 1:
        raise source.error(f"it holds {len(files)} files. Name the one with the demand.")
    return files[0]
