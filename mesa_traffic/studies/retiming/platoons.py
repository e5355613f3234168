"""Offsets from theory: those at which the platoons between signals wait least."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import product

import numpy as np

from macro.compiled.arrays import Floats
from macro.roads.layout import Layout
from mesa_traffic.studies.retiming.streams import FARTHEST, STARTING, streams
from mesa_traffic.studies.retiming.webster import Junction

_DISPERSION = 0.15  # the deviation of the time between two lines, over its mean
_SWEEPS = 8


class Platoons:
    """The traffic that drives from one controller's turn to another's with no signal between."""

    def __init__(self, layout: Layout, junctions: Sequence[Junction]) -> None:
        self._junctions = junctions
        rows = defaultdict(list)  # A turn has a controller for each plan of the day.
        for number, junction in enumerate(junctions):
            for row, turn in enumerate(junction.turns):
                rows[turn].append((number, row))
        self._streams = [
            (a, leaving, b, coming, share * junctions[a].flows[leaving], seconds)
            for first, second, share, seconds in streams(layout, list(rows))
            for (a, leaving), (b, coming) in product(rows[first], rows[second])
            if a != b and junctions[a].controller.meets(junctions[b].controller)
        ]
        # Vehicles a second between each two controllers, less those that have dispersed.
        self.ties = np.zeros((len(junctions), len(junctions)))
        for a, _, b, _, flow, seconds in self._streams:
            self.ties[a, b] += flow * (1 - seconds / FARTHEST)
        self.ties += self.ties.T.copy()

    def offsets(self, plans: Sequence[Floats]) -> Floats:
        """For the steps' seconds of each controller. Only those with equal cycles can be tied."""
        costs, offsets = self._costs(plans), np.zeros(len(plans), np.int64)

        def waits(number: int, among: Sequence[int]) -> Floats:
            own = (np.roll(costs[number][other], offsets[other]) for other in among)
            return np.asarray(sum(own, np.zeros(1)))

        # Grow a tree along the pairs that have most to gain, and then mend its loops.
        gains = dict.fromkeys(sorted(costs, key=lambda k: -self.ties[k].sum()), 0.0)
        placed: list[int] = []
        while gains:
            number = max(gains, key=gains.__getitem__)
            del gains[number]
            offsets[number] = waits(number, [k for k in costs[number] if k not in gains]).argmin()
            placed.append(number)
            for other in gains.keys() & costs[number].keys():
                gains[other] += float(np.ptp(costs[number][other]))
        for number in placed * _SWEEPS:
            offsets[number] = waits(number, list(costs[number])).argmin()
        return offsets.astype(float)

    def _costs(self, plans: Sequence[Floats]) -> dict[int, dict[int, Floats]]:
        """For two controllers: the waiting between them, by the first's offset less the other's."""
        cycles = [round(float(seconds.sum()), 3) for seconds in plans]
        profiles = cache(lambda k: _profiles(self._junctions[k], plans[k]))
        spectra: dict[tuple[int, int], Floats] = {}
        for a, leaving, b, coming, flow, seconds in self._streams:
            if cycles[a] != cycles[b]:
                continue
            sent, wait = profiles(a)[0][leaving], profiles(b)[1][coming]
            waves = 2 * np.pi * np.arange(len(sent)) / cycles[a]
            driven = np.exp(-1j * waves * seconds - (waves * (_DISPERSION * seconds + 1)) ** 2 / 2)
            spectra[a, b] = spectra.get((a, b), 0) + flow * np.conj(sent * driven) * wait
        costs: dict[int, dict[int, Floats]] = defaultdict(dict)
        for (a, b), spectrum in spectra.items():
            cost = np.fft.irfft(spectrum, max(round(cycles[a]), 1))
            costs[a][b] = costs[a].get(b, 0) + cost
            costs[b][a] = costs[b].get(a, 0) + np.roll(cost[::-1], 1)
        return costs


def _profiles(junction: Junction, seconds: Floats) -> tuple[Floats, Floats]:
    """For each turn, as spectra over the cycle: when it sends, and how long arrivals wait."""
    cycle = max(round(float(seconds.sum())), 1)
    steps = np.searchsorted(np.cumsum(seconds), np.arange(cycle) + 0.5).clip(0, len(seconds) - 1)
    green = junction.going[:, steps]
    x = np.minimum(junction.saturations(seconds)[1], 1.0)
    inflow = x * green.mean(axis=1)  # in saturation flows
    queue, until = np.zeros((2, len(green)))
    sent, wait = np.zeros((2, *green.shape))
    for second in [*range(cycle)] * 2:
        sent[:, second] = np.minimum(queue + inflow, green[:, second])
        queue += inflow - sent[:, second]
        until = np.where(green[:, -1 - second], 0.0, until + 1)
        wait[:, -1 - second] = until
    # Those who come early in the red are also first to go, so a platoon's wait is more even.
    wait = np.where(green, 0.0, wait * (1 - inflow[:, None]) + STARTING)
    wait += np.where(green, 0.0, (inflow * wait.max(axis=1))[:, None] / 2)
    sent /= sent.sum(axis=1, keepdims=True).clip(1e-12)
    return np.fft.rfft(sent), np.fft.rfft(wait)  # type: ignore[return-value]
