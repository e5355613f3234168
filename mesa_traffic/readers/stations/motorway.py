"""The motorway that a table of stations describes, and the keys of its scenario.

Road k ends just after station k, so road 0 is the entrance and the others are the stretches.
A stretch's ramps are at its start, and carry the difference between the flows of its two stations.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from macro.compiled.arrays import Floats
from macro.roads.network import JAM_SPACING, LANE_CAPACITY
from mesa_traffic.readers.draft import Draft, Entry
from mesa_traffic.readers.stations.measured import Stations, between, filled, moving_mean, upper

ENTRANCE = "entrance"
RAMP_LENGTH, RAMP_SPEED = 200.0, 20.0
# A station lies so far before its node. Nearer than that, vehicles feel the merge.
SETBACK = 150.0
RAMP_STEP = 900.0  # s for which a ramp's flow or share holds
WAVE = 5.0  # m/s: jams travel back at 15 to 20 km/h on motorways everywhere
MOST_CRITICAL = 0.45
_LAW_POINTS = 20


@dataclass(frozen=True, eq=False)
class Motorway:
    """Laws by road, the ends by interval, and the ramps by step and road.

    Several motorways side by side have one more axis in front of each array and number.
    """

    speed: Floats  # m/s on an empty road
    sag: Floats  # the part of that speed that is lost towards capacity
    capacity: Floats  # veh/h
    jam: Floats  # vehicles a metre
    jam_spacing: Floats
    hesitation: Floats
    relaxation: Floats
    density: Floats  # at the start, as a part of `jam`
    inflow: Floats  # veh/h
    outflow: Floats  # the part of the last road's capacity that may leave
    joining: Floats  # veh/h
    leaving: Floats  # the share of the road before
    priority: Floats  # of the on-ramp, where the road before has 1

    @property
    def critical(self) -> Floats:
        """The density at capacity, as a part of the jam density."""
        return self.capacity / 3600 / (self.speed * (1 - self.sag)) / self.jam

    @property
    def wave(self) -> Floats:
        """The speed at which a jam travels back, in m/s."""
        return self.capacity / 3600 / (self.jam * (1 - self.critical))


class Survey:
    """What the measurements say before any fit, with their gaps bridged."""

    def __init__(self, stations: Stations) -> None:
        self.stations, period, position = stations, stations.period, stations.position
        self.flow, self.speed = filled(stations.flow, position), filled(stations.speed, position)
        self.free_speed = between(stations.free_speed, position)
        gaps = np.diff(position)
        # Cells need be no finer than the way that a jam travels in an interval.
        self.cell_length = 50.0 if period * WAVE <= 300 or gaps.min() < 100 else 100.0
        self.lengths = np.round(np.append(2 * SETBACK, gaps), 1).clip(0.1)
        self.detectors = np.round(self.lengths - np.minimum(SETBACK, self.lengths / 2), 1)
        # The exit lies beyond the last station, so a jam is there before it is measured.
        lead = (self.lengths[-1] - self.detectors[-1]) / WAVE
        self.exit_flow, self.exit_speed = (
            np.interp(stations.start + lead, stations.start, values[:, -1])
            for values in (self.flow, self.speed)
        )
        self.per_step = max(round(RAMP_STEP / period), 1)  # intervals
        self.edges = np.append(np.arange(0, len(self.flow), self.per_step), len(self.flow))
        smooth = moving_mean(self.flow, max(round(600 / period), 1))
        self.peak = upper(smooth, 0.98).clip(LANE_CAPACITY / 4)
        self.before, self.gain = self._ramps()

    def _ramps(self) -> tuple[Floats, Floats]:
        """By step and road: the flow on the road before, and the part of it that ramps add."""
        density = self.flow / 3600 / self.speed.clip(1)
        stored = self.lengths[1:] * (density[:, 1:] + density[:, :-1]) / 2
        # Vehicles that pile up between two stations have not left by a ramp.
        stored = np.pad(stored, ((1, 0), (0, 0)), "edge")
        stored[1:-1] = (stored[1:-1] + stored[2:]) / 2
        growth = np.diff(stored, axis=0) * 3600 / self.stations.period
        sizes = self._smoothed(np.ones((len(growth), 1)))
        before = (self._smoothed(self.flow[:, :-1]) / sizes).clip(1)
        gain = self._smoothed(np.diff(self.flow, axis=1) + growth) / sizes / before
        return np.pad(before, ((0, 0), (1, 0))), np.pad(gain, ((0, 0), (1, 0)))

    def _smoothed(self, values: Floats) -> Floats:
        sums = np.pad(np.add.reduceat(values, self.edges[:-1]), ((1, 1), (0, 0)))
        smooth: Floats = sums[:-2] + 2 * sums[1:-1] + sums[2:]
        return smooth

    def ramps(self, gain: Floats) -> tuple[Floats, Floats]:
        """The flows that join and the shares that leave."""
        return np.maximum(gain, 0) * self.before, np.clip(-gain, 0, 0.9)

    def priority(self, joining: Floats, capacity: Floats) -> Floats:
        """So high that an on-ramp gets its busiest flow into a stretch at half its capacity."""
        share = np.minimum(2 * joining.max(axis=-2) / capacity, 0.9).clip(0.01)
        priority: Floats = share / (1 - share)
        return priority

    def outflow(self, jam: Floats, wave: Floats, capacity: Floats) -> Floats:
        """The exit passes what a queue does at the speed that was measured there."""
        speed = self.exit_speed
        passed: Floats = 3600 * jam * wave * speed / (speed + wave) / capacity
        return passed.clip(max=1)

    def density(self, speed: Floats, jam: Floats, filling: Floats | float = 0.0) -> Floats:
        """At time 0, from the two ends, with a part `filling` more. A later start is empty."""
        first = slice(max(round(300 / self.stations.period), 1))
        flow = self.flow[first, 0].mean() * np.cumprod(1 + self.gain[0].clip(-0.9))
        pace = (self.free_speed / self.speed[first].clip(1)).mean(axis=0)[[0, -1]]
        pace = np.interp(self.stations.position, self.stations.position[[0, -1]], pace)
        density = flow / 3600 / speed * pace / jam * (1 + filling)
        return np.where(self.stations.start[0] == 0, np.minimum(density, 0.8), 0.0)

    def first_guess(self) -> Motorway:
        """Triangular laws with the free speeds, and the highest flows as capacities."""
        speed, lanes = self.free_speed, self.stations.lanes
        capacity = 1.03 * self.peak
        if lanes is None:
            jam = capacity / 3600 * (1 / speed + 1 / np.minimum(WAVE, speed / 2))
        else:
            jam = np.maximum(lanes / JAM_SPACING, capacity / 3600 / speed / MOST_CRITICAL)
            capacity = np.maximum(capacity, np.minimum(LANE_CAPACITY, 200 * speed) * lanes)
        wave = capacity / (3600 * jam - capacity / speed)
        joining, leaving = self.ramps(self.gain)
        queued = self.exit_speed < 0.9 * speed[-1]
        return Motorway(
            speed=speed,
            sag=np.zeros(1),
            capacity=capacity,
            jam=jam,
            jam_spacing=np.array([JAM_SPACING]),
            hesitation=np.zeros(1),
            relaxation=np.zeros(1),
            density=self.density(speed, jam),
            inflow=self.flow[:, 0],
            outflow=np.where(queued, self.outflow(jam[-1], wave[-1], capacity[-1]), 1),
            joining=joining,
            leaving=leaving,
            priority=self.priority(joining, capacity),
        )


def road_ids(stations: Stations) -> list[str]:
    """The entrance, and each stretch named after its two stations."""
    return [ENTRANCE, *(f"{a}-{b}" for a, b in pairwise(stations.ids))]


def draft_of(stations: Stations) -> Draft:
    """The scenario of the first guess."""
    survey = Survey(stations.without(()))
    return draft_from(survey, survey.first_guess())


def draft_from(survey: Survey, motorway: Motorway) -> Draft:
    """The roads, the demand, the actions and the detectors."""
    stations = survey.stations
    draft = Draft("stations", stations.name.rsplit(".", 1)[0], files=[stations.name])
    draft.read, draft.assumed = list(stations.read), list(stations.assumed)
    draft.wrong = list(stations.wrong)
    names, nodes = road_ids(stations), ["start", *stations.ids]
    times = np.append(stations.start, stations.start[-1] + stations.period)
    draft.nodes = {"start": (-survey.lengths[0], 0.0)}
    draft.nodes |= {
        n: (round(x, 1), 0.0) for n, x in zip(nodes[1:], stations.position, strict=True)
    }
    for k, name in enumerate(names):
        road = {"id": name, "from": nodes[k], "to": nodes[k + 1], "length": survey.lengths[k]}
        draft.roads[name] = road | _law(motorway, k)
    draft.demand = _flows(ENTRANCE, times, motorway.inflow)
    actions: list[Entry] = [
        {"time": start, "road": names[-1], "capacity_factor": factor}
        for start, _, factor in _periods(times, np.round(motorway.outflow, 3))
        if factor < 1 or start > times[0]
    ]
    for k in range(1, len(names)):
        # Traffic chooses its exit as it enters the road before, so a share must change that early.
        driving = survey.lengths[k - 1] / survey.speed[survey.edges[:-1], k - 1].clip(1)
        early = np.append(np.round(driving.clip(max=RAMP_STEP / 3)), 0)
        steps = times[survey.edges]
        actions += _add_ramps(draft, motorway, k, names[k - 1 : k + 1], steps, steps - early)
    for road in draft.roads.values():
        road["keep_capacity"] = True
    draft.settings |= {
        "duration": times[-1],
        "record_every": stations.period * max(round(len(times) / 400), 1),
        "jam_spacing": round(motorway.jam_spacing.item(), 3),
        "micro": {"turning": "even"},
        "macro": {"cell_length": survey.cell_length},
        "actions": sorted(actions, key=lambda action: action["time"]),
        "detectors": [
            {"id": station, "road": name, "position": position, "period": stations.period}
            for station, name, position in zip(stations.ids, names, survey.detectors, strict=True)
        ],
    }
    if hesitation := round(motorway.hesitation.item(), 3):
        relaxation = round(motorway.relaxation.item(), 1)
        draft.settings["drivers"] = {"hesitation": hesitation, "relaxation": relaxation}
    draft.begin = stations.clock or 0.0
    draft.counts |= {"stations": len(stations.ids), "faulty_stations": len(stations.faulty)}
    return draft


def _law(motorway: Motorway, k: int) -> Entry:
    lanes = round(motorway.jam[k] * motorway.jam_spacing.item(), 4)
    road = {"speed": round(motorway.speed[k], 3), "lanes": lanes, "priority": 1.0}
    road["density"] = round(motorway.density[k], 4)
    if not (sag := motorway.sag.item()):
        return road | {"capacity": round(motorway.capacity[k] / lanes, 1)}
    # Between the points the speed is a straight line, so they crowd where the curve bends most.
    critical = round(motorway.critical[k], 5)
    density = np.round(np.geomspace(critical, 1, _LAW_POINTS), 5)
    # A chord lies above the curve, so the inner points are lowered by its mean excess.
    excess = np.pad(np.full(_LAW_POINTS - 2, np.log(density[1] / critical) ** 2 / 6), 1)
    speed = np.round((1 - sag) * ((1 - excess) / density - 1) / (1 / critical - 1), 5)
    return road | {"law": [(0.0, 1.0), *zip(density.tolist(), speed.tolist(), strict=True)]}


def _add_ramps(
    draft: Draft, motorway: Motorway, k: int, roads: list[str], times: Floats, choosing: Floats
) -> list[Entry]:
    """Add those ramps of a stretch that carry traffic. Return the changes of the turn shares."""
    before, stretch = roads
    node, actions = draft.roads[stretch]["from"], []
    on, off, x = f"on {node}", f"off {node}", draft.nodes[node][0]
    ramp = {"length": RAMP_LENGTH, "speed": RAMP_SPEED}
    joining, leaving = np.round(motorway.joining[:, k]), np.round(motorway.leaving[:, k], 3)
    if joining.any():
        lanes = float(np.ceil(joining.max() / LANE_CAPACITY))
        draft.roads[on] = {"id": on, "from": on, "to": node, **ramp, "lanes": lanes}
        draft.roads[on] |= {"priority": round(motorway.priority[k], 3), "turns": {stretch: 1.0}}
        draft.nodes[on] = (round(x - 0.6 * RAMP_LENGTH, 1), -0.8 * RAMP_LENGTH)
        draft.demand += _flows(on, times, joining)
    if leaving.any():
        lanes = float(np.ceil(leaving.max() * motorway.capacity[k - 1] / LANE_CAPACITY))
        draft.roads[off] = {"id": off, "from": node, "to": off, **ramp, "lanes": lanes}
        draft.nodes[off] = (round(x + 0.6 * RAMP_LENGTH, 1), -0.8 * RAMP_LENGTH)
        actions = [
            {"time": start, "road": before, "turns": {stretch: round(1 - share, 3), off: share}}
            for start, _, share in _periods(choosing, leaving)
        ]
        draft.roads[before]["turns"] = actions.pop(0)["turns"]
    return actions


def _flows(road: str, times: Floats, flows: Floats) -> list[Entry]:
    """Entries of demand, none shorter than a minute."""
    edges = np.arange(0, len(flows), max(round(60 / (times[1] - times[0])), 1))
    times, vehicles = times[np.append(edges, -1)], np.add.reduceat(flows * np.diff(times), edges)
    return [
        {"from_road": road, "flow": flow, "start": start, "end": end}
        for start, end, flow in _periods(times, np.round(vehicles / np.diff(times)))
        if flow > 0
    ]


def _periods(times: Floats, values: Floats) -> Iterator[tuple[float, float, float]]:
    """The start, the end and the value of each run of equal values."""
    first = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    ends = times[np.append(first[1:], len(values))]
    return zip(times[first].tolist(), ends.tolist(), values[first].tolist(), strict=True)
