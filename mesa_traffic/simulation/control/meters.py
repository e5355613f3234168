"""ALINEA (Papageorgiou, Hadj-Salem and Blosseville, 1991): integral control of a ramp's rate."""

import math

import numpy as np

from mesa_traffic.scenario.detectors import Meter, merge_after
from mesa_traffic.simulation.control.detectors import Detectors, Site
from mesa_traffic.simulation.plan import Plan


class RampMeter:
    """One meter at one scale. It adds the loops that it needs to `sites`."""

    def __init__(self, plan: Plan, meter: Meter, sites: list[Site]) -> None:
        network, self._meter = plan.network, meter
        self.road = network.index[meter.road]
        if meter.detector is None:
            # Past a merge there is never more than the critical density: its queue is before it.
            before, after = merge_after(network, self.road)
            read = [(after, network.links.length[after] / 2), (before, math.inf)]
            read[0] = after, min(read[0][1], AFTER_MERGE)
        else:
            named = next(each for each in plan.scenario.detectors if each.id == meter.detector)
            read = [
                (network.index[named.road], math.inf if named.position is None else named.position)
            ]
        places = [(self.road, 0.0), (self.road, math.inf), *read]
        self._sites = len(sites) + np.arange(len(places))
        sites += [Site(road, position, meter.period) for road, position in places]
        self.roads = [road for road, _ in read]
        self._queue = network.initial_vehicles(self.road) / network.jam_spacing
        self._rate, self._periods = math.inf, 0

    @property
    def next_time(self) -> float:
        """The end of the present period."""
        return (self._periods + 1) * self._meter.period

    def decide(self, detectors: Detectors, criticals: list[float], capacity: float) -> float:
        """The part of the ramp's capacity, in veh/h, that may pass in the next period.

        `criticals` are the critical occupancies of the `roads` that it reads, as they are now.
        """
        meter, read = self._meter, detectors.latest(self._sites, self.next_time)
        self._periods += 1
        self._queue += float(read.vehicles[0] - read.vehicles[1])
        if read.end[0] > read.start[0] and meter.gain:
            occupancy = float((read.occupancy[2:] / criticals).max()) * criticals[0]
            change = meter.gain * 100 * ((meter.occupancy or criticals[0]) - occupancy)
            # A rate above what the ramp really sends would take periods to begin to bite.
            rate = min(self._rate, capacity if change > 0 else float(read.flow[1])) + change
            if meter.max_queue is not None:
                excess = 3600 * (self._queue - meter.max_queue) / meter.period
                rate = max(rate, float(read.flow[0]) + excess)
            self._rate = max(rate, meter.min_flow)
        return min(self._rate / capacity, 1.0)


AFTER_MERGE = 100.0
