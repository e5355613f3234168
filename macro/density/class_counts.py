"""Count the densities by class. A leg belongs to one class, so that is a sum over legs."""

import numpy as np

from macro.compiled.arrays import Floats
from macro.density.rows import Mixture, State
from macro.density.state import populations
from macro.measure.class_totals import ClassTotals
from macro.roads.layout import Layout
from macro.roads.rows import EXIT
from macro.roads.street_rows import NONE


class ClassCounts:
    """Takes the totals of one solver, whose state at time 0 it is given."""

    def __init__(self, layout: Layout, state: State) -> None:
        self._layout = layout
        mass, moments = self._on_roads(state)
        self._initial = self._total(state, mass)
        # What `_counted` lacks: the distance not driven, and what earlier states have counted.
        self._earlier = np.zeros((4, len(self._initial)))
        self._earlier[-1] = -self._total(state, moments)

    def take(self, state: State, mixture: Mixture, time: float) -> ClassTotals:
        """The totals at `time`, which the state must have reached.

        The hours are negative where more has arrived than was asked, as in part of a hybrid run.
        """
        mass, moments = self._on_roads(state)
        started, arrived, arrival_sum, metres = self._earlier + self._counted(
            state, mixture, moments
        )
        by_class = [self._layout.asked(time, kind) for kind in range(len(self._initial))]
        asked = np.array([trips.sum() for trips, _ in by_class])
        seconds = np.array([since for _, since in by_class]) + (self._initial - arrived) * time
        return ClassTotals(
            asked=self._initial + asked,
            waiting=np.maximum(asked - started, 0),
            on_road=self._total(state, mass),
            arrived=arrived,
            vehicle_hours=(seconds + arrival_sum) / 3600,
            vehicle_km=np.maximum(metres, 0) / 1000,
        )

    def take_over(self, old: State, layout: Layout, state: State) -> None:
        """Count on in another state, which holds the same traffic."""
        assert old.mixture and state.mixture
        self._earlier += self._counted(old, old.mixture, self._on_roads(old)[1])
        self._layout = layout
        self._earlier -= self._counted(state, state.mixture, self._on_roads(state)[1])

    def _counted(self, state: State, mixture: Mixture, moments: Floats) -> Floats:
        """By class: the vehicles started and arrived, the sum of arrival times, and the metres."""
        wiring, link = self._layout.wiring, state.legs.link
        ends, lengths = state.legs.next == EXIT, wiring.links.length.copy()
        if (streets := wiring.streets) is not None:
            ends &= (streets.sections.at_line | ~wiring.is_divided)[link]
            lengths[wiring.ways] = streets.crossings.length[streets.sections.turn[wiring.ways]]
        by_leg = (
            mixture.left * (wiring.road[link] == NONE),
            mixture.left * ends,
            mixture.left_at * ends,
            mixture.left * lengths[link] + moments,
        )
        return np.array([self._total(state, values) for values in by_leg])

    def _total(self, state: State, by_leg: Floats) -> Floats:
        network = self._layout.network
        return np.bincount(state.legs.kind, by_leg, len(network.classes.ids)) / network.jam_spacing

    def _on_roads(self, state: State) -> tuple[Floats, Floats]:
        """By leg: its traffic, and that times the distance from the link's start to its cell."""
        wiring, links = self._layout.wiring, state.links
        mass, moments = np.zeros((2, len(state.legs)))
        widths, volumes = wiring.links.length / links.cells, links.volume
        first, end = links.first_leg, links.end_leg
        for link in np.flatnonzero((wiring.road != NONE) & (end > first)).tolist():
            values = populations(state.density, links, link) * volumes[link]
            mass[first[link] : end[link]] = values.sum(axis=0)
            moments[first[link] : end[link]] = widths[link] * np.arange(len(values)) @ values
        return mass, moments
