"""A SUMO network, with the control that its additional files lay over it."""

import re
from collections import defaultdict
from collections.abc import Iterable

from macro.errors import listing
from mesa_traffic.readers.draft import Draft
from mesa_traffic.readers.files import File
from mesa_traffic.readers.markup import Element
from mesa_traffic.readers.sumo.closures import read_closures
from mesa_traffic.readers.sumo.config import configured
from mesa_traffic.readers.sumo.contents import contents
from mesa_traffic.readers.sumo.driving import fleet_settings
from mesa_traffic.readers.sumo.known import report_unknown
from mesa_traffic.readers.sumo.links import read_links
from mesa_traffic.readers.sumo.movements import Streets, add_movements
from mesa_traffic.readers.sumo.permissions import MOTORS, admits
from mesa_traffic.readers.sumo.programs import running_programs
from mesa_traffic.readers.sumo.roads import add_nodes, add_roads, add_turns
from mesa_traffic.readers.sumo.setup import Setup
from mesa_traffic.readers.sumo.signals import add_signals
from mesa_traffic.readers.sumo.signs import add_sign_actions, obey_signs
from mesa_traffic.readers.sumo.vehicle_types import VehicleType
from mesa_traffic.readers.values import Units

_INSIDE_JUNCTIONS = ("internal", "crossing", "walkingarea")
_PROGRAMS = ("tlLogic", "WAUT", "wautJunction")
CONTROL = (*_PROGRAMS, "variableSpeedSign", "rerouter")
_DEMAND = ("vehicle", "trip", "flow", "interval", "vType", "vTypeDistribution", "route")


def read_network(file: File, units: Units) -> Draft:
    """Read the roads, turns, signals, speed signs and closures."""
    units.refuse(file.name)
    net, config = configured(file)
    draft = Draft("SUMO", net.stem, files=[net.name])
    draft.setup = setup = Setup(net, config)
    _describe_configuration(net, setup, draft)
    parts = _sorted(contents(net), draft)
    draft.counts["signal_programs"] = sum(part.tag == "tlLogic" for part in parts["program"])
    for additional in config.additional:
        found = _sorted((part for part in contents(additional) if part.tag not in _DEMAND), draft)
        for kind in ("program", "variableSpeedSign", "rerouter"):
            parts[kind] += found[kind]
    inside = {edge["id"]: edge["function"] for edge in parts["inside"]}
    if inside:
        draft.counts["internal_edges"] = len(inside)
    lanes = {
        (edge["id"], lane.get("index", str(k))): lane
        for edge in (*parts["edge"], *parts["inside"])
        for k, lane in enumerate(edge.all("lane"))
    }
    limits = obey_signs(parts["variableSpeedSign"], lanes, config, draft)
    origin = add_nodes(parts["location"], parts["junction"], draft)
    kept_lanes = add_roads(parts["edge"], origin, draft, setup)
    add_sign_actions(limits, draft)
    links = read_links(parts["connection"], parts["junction"], lanes, inside)
    for link in () if config.internal_links else links:
        link.across = []
    streets = Streets(
        add_turns(links, draft, setup),
        kept_lanes,
        {name for ring in parts["roundabout"] for name in ring.get("edges").split()},
        bool(re.search(r"""<net\s[^>]*lefthand=["'](true|1)""", net.head)),
    )
    add_signals(running_programs(parts["program"], config, draft), streets, config.begin, draft)
    add_movements(streets, draft)
    setup.districts = parts["taz"]
    setup.closures = read_closures(parts["rerouter"], setup.lanes, config, draft)
    draft.settings |= fleet_settings({VehicleType(): 1})
    return draft


def _sorted(elements: Iterable[Element], draft: Draft) -> dict[str, list[Element]]:
    """The elements by kind, each kind in the order of the file."""
    parts = defaultdict(list)
    for element in elements:
        kind = "program" if element.tag in _PROGRAMS else element.tag
        if element.get("function") in _INSIDE_JUNCTIONS:
            kind = "inside"
        elif kind == "junction" and element.get("type") == "internal":
            continue
        elif kind != "edge" or any(admits(lane, MOTORS) for lane in element.all("lane")):
            report_unknown(element, draft)
        parts[kind].append(element)
    return parts


def _describe_configuration(net: File, setup: Setup, draft: Draft) -> None:
    config = setup.config
    if config.file:
        draft.files += [config.file.name, *(file.name for file in config.additional)]
        draft.not_used(f"options of {config.file.name}", *config.unknown)
    elif others := net.beside(r".*\.(add\.xml|sumo\.?cfg)"):
        draft.assumed.append(
            f"Not read: {listing((file.name for file in others), 3)}. Only a .sumocfg says what "
            "belongs to a network, so give one as the source."
        )
    draft.begin = config.begin
    if config.begin:
        draft.read.append(f"Time 0 here is SUMO's begin time, {config.begin:g} s.")
