"""Fit a scenario to the page, and turn the controls' values into scenario settings."""

import re
from collections.abc import Mapping
from typing import Any

from mesa_traffic.dashboard import limits
from mesa_traffic.readers.loading import load
from mesa_traffic.scenario.parts import Road
from mesa_traffic.scenario.schema import Scenario
from mesa_traffic.simulation.plan import Plan

RANDOM_TRIPS = 2000
ROUTES = FIXED, REROUTING, EQUILIBRIUM = (
    "fixed at the start",
    "changed on the way",
    "in equilibrium",
)
LORRY_LENGTH, LORRY_GAP = 2.4, 1.3  # over a car's, as in the built-in `lorries`
_DRAWN = re.compile(r"([\d,]+) random trips? in the first hour, with seed")


def prepare(scenario: Scenario) -> Scenario:
    """Both scales or a hybrid, some traffic, and an output interval short enough to be a frame."""
    scale = "hybrid" if scenario.scale == "hybrid" else "both"
    wanted = {"scale": scale, "threads": 1, "trajectories": False}
    scenario = scenario.replace(**{k: v for k, v in wanted.items() if getattr(scenario, k) != v})
    if not (scenario.demand or scenario.duration or limits.vehicles(scenario)):
        scenario = load(scenario, random_trips=RANDOM_TRIPS)
        note = f"No demand was read, so {RANDOM_TRIPS:,} random trips were added."
        scenario = scenario.replace(**{"provenance.assumed": (note, *scenario.provenance.assumed)})
    limits.check_size(scenario)
    if scenario.record_every is None:
        plan = Plan(scenario)
        plan.check_traffic()
        scenario = scenario.replace(record_every=limits.frame_interval(plan))
    return scenario


def apply(opened: Scenario, changes: Mapping[str, Any]) -> Scenario:
    """A prepared scenario with all `changes` since it was opened.

    They are keywords of `replace`, and `inflow` in veh/h at each entry, `lorries` as a share of a
    new class, `routes` as one of `ROUTES`, `metering` as "on" or "off", and `mean.ROAD` for a
    road's initial density.
    """
    scenario = _redrawn(opened, changes["seed"]) if "seed" in changes else opened
    settings = {}
    for key, value in changes.items():
        if key.startswith("mean."):
            road = scenario.roads[scenario.network.road(key.removeprefix("mean."), "density")]
            settings[f"roads.{road.id}.density"] = _with_mean(road, value)
        elif key == "inflow":
            end = changes.get("duration") or scenario.duration or 3600.0
            flows = [
                {"from_road": road.id, "flow": value, "end": end} for road in entries(scenario)
            ]
            settings["demand"] = flows if value else []
        elif key == "lorries":
            size = {"jam_spacing": LORRY_LENGTH * scenario.jam_spacing, "gap_factor": LORRY_GAP}
            settings["classes"] = [{"id": "lorry", "share": value, **size}]
        elif key == "metering":
            settings["meters"] = scenario.meters if value == "on" else []
        elif key == "routes":  # An equilibrium is found afterwards.
            settings["rerouting.share"] = float(value == REROUTING)
        else:
            settings[key] = value
    # Roads that were clicked are remembered while both scales are shown.
    changed = scenario.replace(**{"scale": scenario.scale, **settings}) if settings else scenario
    ratio = limits.vehicle_length(changed) / limits.vehicle_length(scenario)
    if scenario.micro.dt and ratio != 1:
        changed = changed.replace(dt=scenario.micro.dt * ratio)  # Its bound is proportional to ℓ.
    limits.check_size(changed)
    return changed


def entries(scenario: Scenario) -> list[Road]:
    """The roads that no other road leads to."""
    reached = {road.target for road in scenario.roads}
    return [road for road in scenario.roads if road.source not in reached]


def routes(opened: Scenario, changes: Mapping[str, Any]) -> str:
    """Which of `ROUTES` holds."""
    return changes.get("routes") or (REROUTING if opened.rerouting.share else FIXED)


def _redrawn(scenario: Scenario, seed: int) -> Scenario:
    """With the random trips of another seed, if its trips are random ones."""
    read = scenario.provenance.read
    if not (drawn := next(filter(None, map(_DRAWN.match, read)), None)):
        return scenario
    others = [note for note in read if note != drawn.string]
    scenario = scenario.replace(seed=seed, **{"provenance.read": others})
    return load(scenario, random_trips=int(drawn[1].replace(",", "")))


def _with_mean(road: Road, mean: float) -> Any:
    """A road's density with another mean and the same shape: its traffic or its room is scaled."""
    old = limits.mean_density(road)
    if not isinstance(road.density, tuple) or not (0 < old < 1 and 0 < mean < 1):
        return mean
    if mean <= old:
        return [(start, end, rho * mean / old) for start, end, rho in road.density]
    pieces = sorted(road.density)
    starts, ends = [0.0, *(p[1] for p in pieces)], [*(p[0] for p in pieces), road.length]
    pieces += [(start, end, 0.0) for start, end in zip(starts, ends, strict=True) if start < end]
    room = (1 - mean) / (1 - old)
    return [(start, end, 1 - (1 - rho) * room) for start, end, rho in sorted(pieces)]
