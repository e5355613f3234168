"""The numbers that are fitted, with their bounds, and the motorway that they stand for."""

from typing import NamedTuple

import numpy as np

from macro.compiled.arrays import Flags, Floats
from macro.roads.network import JAM_SPACING
from mesa_traffic.readers.stations.measured import CONGESTED, moving_mean
from mesa_traffic.readers.stations.motorway import MOST_CRITICAL, WAVE, Motorway, Survey
from mesa_traffic.studies.motorway.diagram import Diagram

# m/s. The fastest usual wave is that of 2,600 veh/h a lane. Only points that lie close to one law
# may prove another.
_USUAL_WAVES, _POSSIBLE_WAVES = (3.3, 6.5), (2.5, 10.0)
_USUAL_SPACINGS = (6.0, 10.0)  # m, of a stopped vehicle in stated lanes
_KNOT_SPACING = 1800.0  # s, at least, between the corners of a ramp's correction
_MOST_KNOTS = 600  # on all roads together
_HELD = 0.002  # the spread of an unknown that the measurements cannot move
_RELAXATION = 60.0


class Kind(NamedTuple):
    """A kind of unknown. Each is 0 at the first guess, and a factor is held as its logarithm."""

    spread: float  # how far from the first guess it is likely to lie
    probe: float  # the change by which its effect is measured
    low: float
    high: float


KINDS = {
    "capacity": Kind(0.15, 0.02, -0.4, 0.5),  # by road, as are the next three
    "speed": Kind(0.05, 0.02, -0.25, 0.1),
    "own_wave": Kind(0.2, 0.06, -0.7, 0.7),
    "ramp": Kind(0.03, 0.01, -0.2, 0.2),  # added to the ramps' gain at all times
    "knots": Kind(0.02, 0.015, -0.15, 0.15),  # and by knot and road; at road 0, to the inflow
    "wave": Kind(0.4, 0.04, -0.7, 0.7),  # of all roads
    "sag": Kind(0.2, 0.02, 0.0, 0.35),
    "priority": Kind(0.7, 0.2, -1.0, 2.0),
    "exit": Kind(0.1, 0.02, -0.3, 0.3),  # on what the exit passes in a queue
    "exit_count": Kind(1.0, 0.1, 0.0, 1.0),  # how far that follows the count, and not the speed
    "backlog": Kind(0.2, 0.02, 0.0, 0.3),  # the queue before the entrance, as a part of the flow
    "filling": Kind(0.5, 0.05, -1.0, 1.5),  # on the density at time 0
    "hesitation": Kind(0.5, 0.03, 0.0, 0.6),
    "relaxation": Kind(1.0, 0.2, -2.0, 1.5),
}


class Unknowns:
    """Lays the unknowns out in one vector."""

    def __init__(self, survey: Survey) -> None:
        self.survey, self.guess = survey, survey.first_guess()
        stations, roads = survey.stations, len(survey.lengths)
        middles = (survey.edges[1:] + survey.edges[:-1]) / 2 * stations.period
        count = min(round(np.ptp(middles) / _KNOT_SPACING) + 1, max(_MOST_KNOTS // roads, 2))
        knots = np.linspace(middles[0], middles[-1], count)
        self._hats = np.array([np.interp(middles, knots, row) for row in np.eye(count)]).T
        sizes = dict.fromkeys(("capacity", "speed", "own_wave", "ramp"), roads)
        sizes["knots"] = count * roads
        self.kinds = np.repeat(list(KINDS), [sizes.get(name, 1) for name in KINDS])
        self.spread, self.probe, self.low, self.high = np.array([KINDS[k] for k in self.kinds]).T
        self._where = {name: self.kinds == name for name in KINDS}
        self.diagram = Diagram(survey)
        # Stations whose queues lie close to parallel lines share one wave speed.
        self.spread[self._where["own_wave"]] = min(
            KINDS["own_wave"].spread, 3 * self.diagram.scatter
        )
        self._waves = _POSSIBLE_WAVES if self.diagram.is_close else _USUAL_WAVES
        self._wave = self.diagram.wave or WAVE
        # Stated lanes tie the wave speed to the jam spacing, which is then searched for.
        self.knows_wave = bool(self.diagram.wave and stations.lanes is None)
        if not self.diagram.shows_wave:
            self._wave = self.diagram.wave_of_whole_lanes()
            self.spread[self.of("wave", "own_wave")] = _HELD
        # A road that never met its capacity has as much to spare as the nearest one that did.
        known = np.flatnonzero(self.diagram.reached)
        self._like = np.arange(roads)
        if len(known):
            self._like = known[np.abs(self._like[:, None] - known).argmin(axis=1)]
        if stations.lanes is None:  # Past its bounds, it would have no slope to come back by.
            self.low[self.of("wave")], self.high[self.of("wave")] = np.log(
                np.divide(self._waves, self._wave)
            )
        elif not self.diagram.is_close:
            self.low[self.of("wave")], self.high[self.of("wave")] = np.log(
                np.divide(_USUAL_SPACINGS, JAM_SPACING)
            )
        self.fastest = self.guess.speed * np.exp(KINDS["speed"].high)
        self._early = _early_arrivals(survey)

    def of(self, *names: str) -> Flags:
        """Where some kinds are in the vector."""
        return np.isin(self.kinds, names)

    def motorways(self, vectors: Floats) -> Motorway:
        """One motorway for each row."""
        survey, guess, lanes = self.survey, self.guess, self.survey.stations.lanes
        x = {name: vectors[:, where] for name, where in self._where.items()}
        spare = np.maximum(x["capacity"][:, self._like], 0) * (
            self._like != np.arange(len(self._like))
        )
        speed = guess.speed * np.exp(x["speed"])
        capacity = guess.capacity * np.exp(x["capacity"] + spare)
        critical = capacity / 3600 / (speed * (1 - x["sag"]))  # vehicles a metre
        if lanes is None:
            spacing = JAM_SPACING + 0 * x["wave"]
            wave = (self._wave * np.exp(x["wave"] + x["own_wave"])).clip(*self._waves)
            jam = critical + capacity / 3600 / wave
        else:  # The lanes stay as stated, and the length of a stopped vehicle is fitted.
            spacing = JAM_SPACING * np.exp(x["wave"])
            jam = np.maximum(lanes / spacing, critical + capacity / 3600 / _POSSIBLE_WAVES[1])
        jam = np.maximum(jam, critical / MOST_CRITICAL)
        wave = capacity / 3600 / (jam - critical)

        knots = x["knots"].reshape(len(vectors), -1, len(survey.lengths))
        correction = self._hats @ knots + x["ramp"][:, None]
        joining, leaving = survey.ramps(survey.gain + correction)
        leaving[..., 0] = 0
        inflow = guess.inflow * (1 + np.repeat(correction[..., 0], np.diff(survey.edges), axis=1))

        by_speed = survey.outflow(jam[:, -1:], wave[:, -1:], capacity[:, -1:])
        by_count = survey.exit_flow / capacity[:, -1:]
        passed = (by_speed + x["exit_count"] * (by_count - by_speed)) * np.exp(x["exit"])
        slow = 1 - survey.exit_speed / (speed[:, -1:] * (1 - x["sag"]))
        outflow = by_speed + (passed - by_speed) * np.clip(slow / 0.15, 0, 1)
        return Motorway(
            speed=speed,
            sag=x["sag"],
            capacity=capacity,
            jam=jam,
            jam_spacing=spacing,
            hesitation=x["hesitation"],
            relaxation=_RELAXATION * np.exp(x["relaxation"]),
            density=survey.density(speed, jam, x["filling"]),
            inflow=np.maximum(inflow + x["backlog"] * self._early, 0),
            outflow=outflow.clip(0, 1),
            joining=joining,
            leaving=leaving,
            priority=survey.priority(joining, capacity) * np.exp(x["priority"]),
        )

    def motorway(self, vector: Floats) -> Motorway:
        """The motorway of one vector."""
        return Motorway(**{k: v[0] for k, v in vars(self.motorways(vector[None])).items()})


def _early_arrivals(survey: Survey) -> Floats:
    """While a queue covers the first station, vehicles arrive before they are counted.

    So some of the second half of each such period's flow moves to its first half.
    """
    speed = moving_mean(survey.speed[:, 0], max(round(600 / survey.stations.period), 1))
    queued = np.pad(speed < CONGESTED * survey.free_speed[0], 1)
    early = np.zeros(len(speed))
    for first, end in np.flatnonzero(np.diff(queued)).reshape(-1, 2):
        flow, half = survey.flow[first:end, 0].mean(), (end - first) // 2
        early[first : first + half] = flow
        early[end - half : end] = -flow * (end < len(speed))
    return early
