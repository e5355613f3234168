"""From any source to a scenario."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from macro.errors import InputError, listing, suggestion
from macro.roads.network import JAM_SPACING
from mesa_traffic.readers import formats
from mesa_traffic.readers.demand.search import earlier_results, find_demand
from mesa_traffic.readers.draft import Draft, Entry
from mesa_traffic.readers.files import File, Sheet, missing, on_disk
from mesa_traffic.readers.scenario_file import count_from, read_scenario, resolve_times
from mesa_traffic.readers.values import Units, count, finite
from mesa_traffic.scenario import builtins
from mesa_traffic.scenario.overrides import SETTINGS, asks_for_multipath, override
from mesa_traffic.scenario.refit import refit
from mesa_traffic.scenario.schema import Scenario

if TYPE_CHECKING:
    from mesa_traffic.readers.stations import Stations

_OWN_SETTINGS = ("length_unit", "time_unit", "speed_unit", "random_trips", "window")


def load(source: Any, **settings: Any) -> Scenario:
    """Read a built-in name, a scenario file, a network file or folder, or a networkx graph.

    `settings` are those of `Scenario.replace`, where None means "not given", and:

    - `demand`: a file, a DataFrame or a list of demand tables, in place of the source's own demand;
    - `random_trips`: that many trips between connected places, drawn with the scenario's seed;
    - `length_unit`, `time_unit`, `speed_unit`: the units of a network file;
    - `window`: the period of a table of stations, such as "14:00-20:00".
    """
    settings = _given(settings)
    if not isinstance(source, str | os.PathLike):
        _refuse_window(settings)
    if isinstance(source, Scenario):
        Units.take(settings).refuse(source.name)
        if "demand" not in settings and "random_trips" not in settings:
            doubts = resolve_times(settings)
            count_from(source.provenance.begin, settings)
            return _warning(source.replace(**settings), doubts)
        own = {name: getattr(source, name) for name in Scenario.model_fields}
        return _assemble("", None, own, [], settings)
    if isinstance(source, str | os.PathLike):
        return _load_file(_find(source), settings)
    if not hasattr(source, "is_multigraph"):
        raise InputError(
            "a source is a built-in name, a file, a folder, a networkx graph or a Scenario, "
            f"not {type(source).__name__}"
        )
    from mesa_traffic.readers.graph import read_graph

    return _assemble("", read_graph(source, Units.take(settings)), {}, [], settings)


def _from_graph(graph: Any, **settings: Any) -> Scenario:
    """Read a networkx graph whose edges carry the keys of `[[roads]]`, or one from OSMnx.

    `settings` are the other keys of a scenario file, or the keywords of `load`.
    """
    return load(graph, **settings)


Scenario.from_graph = staticmethod(_from_graph)


def load_upload(name: str, content: bytes, /, **settings: Any) -> Scenario:
    """Read one uploaded file or zip archive. Nothing in it can name a file outside it."""
    return _load_file(File.upload(name, content), _given(settings), uploaded=True)


def load_stations(source: Any, **settings: Any) -> "Stations | None":
    """The measurements in a source, if it is a table of stations. `settings` are as for `load`."""
    if not isinstance(source, str | os.PathLike | File):
        return None
    file, kind = formats.find_source(source if isinstance(source, File) else _find(source))
    if kind != "stations":
        return None
    from mesa_traffic.readers.stations import read_stations

    settings = _given(settings)
    return read_stations(file, Units.take(settings), settings.get("window"))


def from_draft(draft: Draft) -> Scenario:
    """The scenario of a draft that is complete."""
    return _assemble("", draft, {}, [], {})


def _refuse_window(settings: Entry) -> None:
    if "window" in settings:
        raise InputError("--window picks a period of a table of stations, and this source is none.")


def _given(settings: Entry) -> Entry:
    known = (*SETTINGS, *_OWN_SETTINGS)
    for name in settings:
        if (first := name.split(".")[0]) not in known:
            raise InputError(f"unknown setting {first!r}. {suggestion(first, known)}")
    return {name: value for name, value in settings.items() if value is not None}


def _find(source: str | os.PathLike[str]) -> File:
    """A built-in name comes before a folder, which may well be the results of running it."""
    names, text = builtins(), os.fspath(source)
    if isinstance(source, str) and source in names:
        return on_disk(names[source])
    file = on_disk(source)
    if text and (file.is_file() or os.path.isdir(file.path)):  # noqa: PTH112 (never raises)
        return file
    if text.strip().lower() in names:
        return on_disk(names[text.strip().lower()])
    if "." in text or os.sep in text:
        raise InputError(f"{text}: there is no such file or folder. {missing(file)}".strip())
    raise InputError(f"{text!r} is no built-in scenario, file or folder. {suggestion(text, names)}")


def _load_file(source: File, settings: Entry, uploaded: bool = False) -> Scenario:
    """Read a source, and name the uploads and the sheets that turn out not to be read."""
    file, kind = formats.find_source(source)
    scenario = _read_source(file, kind, settings)
    offered = [other for other in file.folder.children() if other.is_file()] if uploaded else []
    names = [other.name for other in offered if other.path != file.path]
    if isinstance(file, Sheet):
        from mesa_traffic.readers.tables import holds_table

        names += [sheet.name for sheet in file.other_sheets() if holds_table(sheet)]
    if not names:
        return scenario
    found = scenario.provenance
    known = {*found.files, *(name.split("#")[0] for name in found.files), *earlier_results(file)}
    told = " ".join((*found.assumed, *found.wrong))
    unread = [
        name
        for name in names
        if name not in known and repr(name) not in told and not re.match("(?i)readme|licen", name)
    ]
    return _warning(scenario, [f"Not read: {listing(unread)}."] if unread else [])


def _warning(scenario: Scenario, warnings: list[str]) -> Scenario:
    """Add warnings, without validating again."""
    known = scenario.provenance.assumed
    if not (new := [warning for warning in warnings if warning not in known]):
        return scenario
    provenance = scenario.provenance.model_copy(update={"assumed": (*known, *new)})
    return scenario.model_copy(update={"provenance": provenance})


def _read_source(file: File, kind: str, settings: Entry) -> Scenario:
    name = file.name
    own: Entry = {}
    network: Entry = {}
    demand = []
    doubts: list[str] = []
    if kind == "toml":
        own, doubts = read_scenario(file)
        own.setdefault("name", file.stem)
        network = own.pop("network")
        if "demand" in network and not _replaces_demand(settings):
            demand = [file.follow(network["demand"])]
    with _naming(name):
        units = Units.take(network, settings)
    if kind == "toml":
        if "file" not in network:
            units.refuse(name)
            _refuse_window(settings)
            return _warning(_assemble(name, None, own, demand, settings), doubts)
        file, kind = formats.find_source(file.follow(network["file"]))
        if kind == "toml":
            raise InputError(f"{name}: network, file: {file.name} is a scenario, not a network")
    if kind == "stations":
        window = settings.pop("window", network.get("window"))
        draft = formats.read_network(file, kind, units, window)
        return _warning(_assemble(name, draft, own, demand, settings), doubts)
    _refuse_window(network | settings)
    draft = formats.read_network(file, kind, units)
    if not (demand or "demand" in own or _replaces_demand(settings)):
        demand = find_demand(file, kind, draft)
    elif not demand or "demand" in own:
        draft.ignored.append("Any demand beside the network, as other demand is given.")
    return _warning(_assemble(name, draft, own, demand, settings), doubts)


def _replaces_demand(settings: Entry) -> bool:
    return "demand" in settings or "random_trips" in settings


@contextmanager
def _naming(source: str, draft: Draft | None = None) -> Iterator[None]:
    """Start the message of an error with the file, and the line if the draft knows it."""
    try:
        yield
    except InputError as error:
        raise (draft or Draft("", "")).blame(error, source) from None


def _assemble(
    source: str, draft: Draft | None, own: Entry, demand: list[File], settings: Entry
) -> Scenario:
    """Lay the scenario's `own` keys over what was imported, and the `settings` over both."""
    doubts = resolve_times(settings)
    for data in (own, settings):
        count_from(draft.begin if draft else _stated_begin(own), data)
    new_demand = _replaces_demand(settings)
    if new_demand:
        own = {key: value for key, value in own.items() if key != "demand"}
        if draft is not None and draft.format == "stations":
            draft.demand = []
    trips = settings.pop("random_trips", None)
    if isinstance(given := settings.get("demand"), str | os.PathLike):
        demand = [on_disk(settings.pop("demand"))]
        if not demand[0].is_file():
            raise InputError(f"{given}: there is no such file. {missing(demand[0])}".strip())
    elif isinstance(given, File):  # an upload
        demand = [settings.pop("demand")]
    elif hasattr(given, "to_csv"):
        demand = [File.upload("demand", settings.pop("demand").to_csv().encode())]
    # A demand file's factor yields to a setting, and to the scenario that names that file.
    has_factor = "demand_factor" in settings or ("demand_factor" in own and not new_demand)
    if draft is None:
        with _naming(source):
            if not (demand or new_demand):
                return _warning(_counted(Scenario(**override(own, settings))), doubts)
            early = {k: v for k, v in settings.items() if not k.startswith("demand.")}
            draft = _redraft(Scenario(**override(own | {"demand": ()}, early)))
        own = {key: own[key] for key in ("demand",) if key in own}
        settings = {k: v for k, v in settings.items() if k.split(".")[0] == "demand"}
    elif draft.format:
        if asks_for_multipath(own | settings):
            draft.drop_streets()
        spacing = finite((draft.settings | own | settings).get("jam_spacing")) or JAM_SPACING
        draft.fit_capacities(spacing if spacing > 0 else JAM_SPACING)
    with _naming(source):
        _merge_roads(draft, own.get("roads", []))
    if demand:
        draft.class_ids = _class_ids((draft.settings | own | settings).get("classes"))
        draft.states_classes = "classes" in own | settings
        formats.read_demand(demand, draft)
    if draft.demand_factor is not None and not has_factor:
        settings["demand_factor"] = draft.demand_factor
    with _naming(source, draft):
        scenario = Scenario(**override(_merged(draft.data(), own), settings))
        if trips is not None:
            scenario = _with_random_trips(scenario, draft, trips)
    return _warning(_counted(scenario), doubts)


def _stated_begin(own: Entry) -> float:
    given = own.get("provenance")
    begin = given.get("begin") if isinstance(given, dict) else getattr(given, "begin", None)
    return finite(begin) or 0.0


def _class_ids(classes: Any) -> list[str]:
    """Those of the declared classes. The schema will name whatever has the wrong shape."""
    entries = classes if isinstance(classes, list | tuple) else ()
    ids = (e.get("id") if isinstance(e, dict) else getattr(e, "id", None) for e in entries)
    return [str(name) for name in ids if name is not None]


def _redraft(scenario: Scenario) -> Draft:
    """A valid scenario as a draft, ready for other demand."""
    data = scenario.model_dump(by_alias=True, exclude_defaults=True)
    roads = {road["id"]: road | {"keep_capacity": True} for road in data.pop("roads")}
    draft = Draft(scenario.provenance.format, scenario.name, data, roads)
    draft.fit_capacities(scenario.jam_spacing)
    draft.nodes, draft.no_through = dict(data.pop("nodes", {})), list(data.pop("no_through", ()))
    draft.declared = set(draft.nodes)
    draft.zones = {node: [node] for node in draft.no_through}
    for key, value in data.pop("provenance", {}).items():
        setattr(draft, key, list(value) if isinstance(value, tuple) else value)
    return draft


def _merge_roads(draft: Draft, roads: Any) -> None:
    """A scenario's road changes the imported one with its id, or else is added."""
    if not isinstance(roads, list) or not all(isinstance(road, dict) for road in roads):
        raise InputError("roads must be a list of tables. Write each under [[roads]].")
    before = dict(draft.roads)
    for number, road in enumerate(roads, start=1):
        if "id" not in road:
            raise InputError(f"roads entry {number}: the key 'id' is missing. Add it.")
        name = str(road["id"])
        if name not in draft.roads and not {"from", "to"} <= road.keys():
            raise InputError(
                f"the network has no road {name!r}. {suggestion(name, draft.roads)} "
                "A new road needs from and to."
            )
        ends = {end: str(road[end]) for end in ("from", "to") if end in road}
        draft.roads[name] = draft.roads.get(name, {}) | road | ends
        draft.road_places.pop(name, None)
    if roads:
        draft.movements, draft.signals = refit(before, draft.roads, draft.movements, draft.signals)


def _merged(imported: Entry, own: Entry) -> Entry:
    data = imported | own | {"roads": imported["roads"]}
    for key in ("demand", "no_through", "signals", "incidents", "actions", "detectors"):
        if isinstance(added := own.get(key), list):
            kept = imported.get(key, [])
            if key == "signals":
                nodes = {str(signal.get("node")) for signal in added if isinstance(signal, Mapping)}
                kept = [signal for signal in kept if signal["node"] not in nodes]
            data[key] = [*kept, *added]
    if isinstance(own.get("movements"), list):
        data["movements"] = _merged_movements(imported["movements"], own["movements"])
    if isinstance(own.get("drivers"), Mapping):
        data["drivers"] = imported.get("drivers", {}) | own["drivers"]
    if isinstance(own.get("nodes"), Mapping):
        data["nodes"] = imported["nodes"] | own["nodes"]
    return data


def _merged_movements(imported: list[Entry], own: list[Any]) -> list[Any]:
    """A scenario's movement changes the imported one between the same roads, or else is added."""
    kept = {(movement["from"], movement["to"]): movement for movement in imported}
    changed = [
        kept.pop((str(entry.get("from")), str(entry.get("to"))), {}) | entry
        if isinstance(entry, dict)
        else entry
        for entry in own
    ]
    return [*changed, *kept.values()]


def _with_random_trips(scenario: Scenario, draft: Draft, total: Any) -> Scenario:
    from mesa_traffic.readers.random_trips import random_trips

    zones = scenario.no_through or [nodes[0] for nodes in draft.zones.values()]
    trips = random_trips(scenario.network, zones, total, scenario.seed)
    note = f"{count(float(total), 'random trip')} in the first hour, with seed {scenario.seed}."
    provenance = scenario.provenance.model_copy(update={"read": (*scenario.provenance.read, note)})
    return scenario.replace(demand=[*scenario.demand, *trips], provenance=provenance)


def _counted(scenario: Scenario) -> Scenario:
    """Put the totals of the demand in an imported network's counts, without validating again."""
    if not scenario.provenance.format:
        return scenario
    within = (d for d in scenario.demand if d.source and d.source == d.target and not d.path)
    totals = {
        "trips": sum(flow.volume for flow in scenario.demand),
        "intrazonal_trips": sum(flow.volume for flow in within),
    }
    found = scenario.provenance
    counts = {**found.counts, **{key: round(total, 6) for key, total in totals.items()}}
    provenance = found.model_validate(dict(found) | {"counts": counts})
    return scenario.model_copy(update={"provenance": provenance})
