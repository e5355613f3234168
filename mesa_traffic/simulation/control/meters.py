"""ALINEA (Papageorgiou, Hadj-Salem and Blosseville, 1991): integral control of a ramp's rate."""

import math

import numpy as np

from mesa_traffic.micro.scheduler import Scheduler
from mesa_traffic.scenario.detectors import Meter, merge_after
from mesa_traffic.simulation.control.actuator import AnySolver
from mesa_traffic.simulation.control.detectors import Detectors, Site
from mesa_traffic.simulation.control.halves import carrier, tables_of
from mesa_traffic.simulation.plan import Plan


class RampMeter:
    """One meter at one scale. It adds the loops that it needs to `sites`."""

    def __init__(self, plan: Plan, solver: AnySolver, meter: Meter, sites: list[Site]) -> None:
        network, self._meter = plan.network, meter
        self.road = network.index[meter.road]
        read = _places_read(plan, meter)
        self.roads = [road for road, _ in read]
        places = [(self.road, 0.0), (self.road, math.inf), *read]
        self._sites = len(sites) + np.arange(len(places))
        sites += [Site(road, position, meter.period) for road, position in places]
        self._plan, self._solver = plan, carrier(plan, solver, self.road)
        self._rate, self._periods = math.inf, 0

    @property
    def next_time(self) -> float:
        """The end of the present period."""
        return (self._periods + 1) * self._meter.period

    def decide(self, detectors: Detectors, criticals: list[float], capacity: float) -> float:
        """The part of the ramp's capacity, which is in veh/h, that may pass in the next period.

        `criticals` are the critical occupancies of the `roads` that it reads, as they are now.
        """
        meter, read = self._meter, detectors.latest(self._sites, self.next_time)
        self._periods += 1
        if read.end[0] > read.start[0] and meter.gain:  # A step may be longer than the period.
            arriving, leaving = read.flow[:2].tolist()
            occupancy = float((read.occupancy[2:] / criticals).max()) * criticals[0]
            change = meter.gain * 100 * ((meter.occupancy or criticals[0]) - occupancy)
            # A rate far above what the ramp really sends would take periods to begin to bite.
            # One vehicle more is only the rounding of the count.
            sent = leaving + 3600 * self._plan.platoon / meter.period
            rate = min(self._rate, capacity if change >= 0 else sent) + change
            if meter.max_queue is not None:
                rate = max(
                    rate, arriving + 3600 * (self._on_ramp() - meter.max_queue) / meter.period
                )
            self._rate = max(rate, meter.min_flow)
        return min(self._rate / capacity, 1.0)

    def _on_ramp(self) -> float:
        solver = self._solver
        links = tables_of(solver).links[solver.layout.wiring.road == self.road]
        if isinstance(solver, Scheduler):
            return self._plan.platoon * int((links.tail - links.head).sum())
        return float(links.mass.sum()) / self._plan.network.jam_spacing


def _places_read(plan: Plan, meter: Meter) -> list[tuple[int, float]]:
    """Roads and positions: its detector's, or else one on each side of its merge.

    Past a merge the density never exceeds the critical one, so only the road before shows a queue.
    """
    network = plan.network
    for detector in plan.scenario.detectors:
        if detector.id == meter.detector:
            position = math.inf if detector.position is None else detector.position
            return [(network.index[detector.road], position)]
    before, after = merge_after(network, network.index[meter.road])
    # Each lies a gap at capacity from the node, at which vehicles may halt without any queue.
    links = network.links[[after, before]]
    margins = np.minimum(plan.vehicle_length / links.critical, links.length / 2).tolist()
    return [(after, margins[0]), (before, float(links.length[1]) - margins[1])]
