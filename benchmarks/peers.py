"""Give UXsim and SUMO the same roads and demand."""

import json
import sys
import tempfile
from importlib import import_module
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, parse

from processes import Finished, measure

import mesa_traffic as mt
from mesa_traffic.simulation.routing import route


def _lanes(road: Any) -> int:
    return max(1, round(road.lanes * (road.capacity or 1800) / 1800))


def run_uxsim(scenario: mt.Scenario, platoon: int, tables: bool = False) -> Finished:
    """UXsim gets the case as ready-made JSON, so it is spared reading TNTP."""

    import_module("uxsim")  # Fail here, where a missing peer can be told from a failed run.

    def arrival(node: str | None) -> str | None:
        # UXsim has no zones that refuse through traffic, so their ways in end at a twin.
        return f"{node} in" if node in scenario.no_through else node

    case = {
        "platoon": platoon,
        "duration": scenario.duration,
        "tables": tables,
        "roads": [
            (r.id, r.source, arrival(r.target), r.length, r.speed, _lanes(r))
            for r in scenario.roads
        ],
        "demand": [
            (d.source, arrival(d.target), d.start, d.stop, d.volume * scenario.demand_factor)
            for d in scenario.demand
            if d.volume and d.source != d.target
        ],
    }
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "case.json")).write_text(json.dumps(case))
        return measure([sys.executable, Path(__file__).with_name("uxsim_run.py"), file])


def run_sumo(scenario: mt.Scenario) -> dict[str, float]:
    """SUMO's mesoscopic mode on our paths. Its time is the one that it reports for simulating."""
    import sumo

    programs = Path(sumo.SUMO_HOME, "bin")
    nodes, edges, routes = Element("nodes"), Element("edges"), Element("routes")
    for name, (x, y) in scenario.nodes.items():
        SubElement(nodes, "node", id=name, x=str(x * 1e5), y=str(y * 1e5))
    for road in scenario.roads:
        values = {"from": road.source, "to": road.target, "numLanes": _lanes(road)}
        values |= {"id": road.id, "length": road.length, "speed": road.speed}
        SubElement(edges, "edge", {key: str(value) for key, value in values.items()})
    SubElement(routes, "vType", id="car", length="5", minGap="2.5", speedDev="0")
    for number, flow in enumerate(route(scenario).inflows):
        values = {"begin": flow.start, "end": flow.end, "number": round(flow.trips), "id": number}
        element = SubElement(routes, "flow", {k: str(v) for k, v in values.items()}, type="car")
        SubElement(element, "route", edges=" ".join(flow.path))
    with tempfile.TemporaryDirectory() as folder:
        files = {name: Path(folder, f"{name}.xml") for name in ("n", "e", "r", "net", "stats")}
        for name, root in (("n", nodes), ("e", edges), ("r", routes)):
            ElementTree(root).write(files[name])
        quiet = ["--xml-validation", "never", "--no-warnings"]
        convert = ["-n", files["n"], "-e", files["e"], "-o", files["net"], "--no-internal-links"]
        measure([programs / "netconvert", *convert, *quiet])
        simulate = ["-n", files["net"], "-r", files["r"], "--mesosim", "--end", scenario.duration]
        report = ["--duration-log.statistics", "--statistic-output", files["stats"]]
        measure([programs / "sumo", *simulate, *report, "--no-step-log", *quiet])
        stats = {element.tag: element.attrib for element in parse(files["stats"]).getroot()}
    trips = stats["vehicleTripStatistics"]
    return {
        "seconds": float(stats["performance"]["clockDuration"]),
        "trips": float(trips["count"]),
        "mean_time": float(trips["duration"]) + float(trips["departDelay"]),
    }


def sumo_seconds(configuration: Path) -> float:
    """SUMO's microscopic mode until all have arrived, less a run that only loads the network."""
    import sumo

    command = [Path(sumo.SUMO_HOME, "bin", "sumo"), "-c", configuration, "-W", "--no-step-log"]
    loading = measure([*command, "--begin", "0", "--end", "0"])
    return measure([*command, "--end", "-1"]).seconds - loading.seconds
