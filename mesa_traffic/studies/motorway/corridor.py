"""What the stations would measure on each of many motorways, for the search."""

import math

import numpy as np

from macro.compiled.arrays import Floats
from macro.roads.network import LANE_CAPACITY
from mesa_traffic.readers.stations.motorway import Motorway, Survey
from mesa_traffic.studies.motorway.kernel import WIDTH, Cells, Ends, Singles, simulate


class Corridor:
    """A survey's roads in cells of one length, with a step that is stable up to given speeds.

    With a `pull`, in 1/s, each road gains or loses vehicles until its density is the measured one.
    That keeps the queues in place while the laws are still wrong. It serves only to start a search.
    """

    def __init__(
        self, survey: Survey, cell_length: float, fastest: Floats, pull: float = 0.0
    ) -> None:
        counts = np.maximum(np.floor(survey.lengths / cell_length + 0.5), 1).astype(np.int64)
        # A road much shorter than a cell is lengthened, or it would set the step.
        self._widths = np.maximum(survey.lengths / counts, 0.75 * cell_length)
        self._road = np.repeat(np.arange(len(counts)), counts)
        self._first = np.append(0, np.cumsum(counts))
        self._loops = self._first[:-1] + (
            0.999 * survey.detectors / survey.lengths * counts
        ).astype(int)
        self._period = survey.stations.period
        self._steps = math.ceil(self._period * float((fastest / self._widths).max()))
        self._step_of = np.arange(len(survey.flow)) // survey.per_step
        self._measured = survey.flow / 3600 / survey.speed.clip(1)
        gaps = np.isnan(survey.stations.flow + survey.stations.speed)
        part = np.minimum(pull * counts * self._period / self._steps, 0.5)
        self._pull = (part * (~gaps | gaps.all(axis=0))).astype(np.float32)
        # The cells updated for one motorway. A node costs as much as several.
        self.cost = (len(self._road) + 4 * len(counts)) * self._steps * len(survey.flow)

    def measure(self, motorways: Motorway) -> tuple[Floats, Floats]:
        """Flows in veh/h and speeds in m/s, by motorway, interval and station. At most `WIDTH`."""
        m, dt = motorways, self._period / self._steps
        members = np.minimum(np.arange(WIDTH), len(m.speed) - 1)

        def across(values: Floats) -> Singles:
            return np.ascontiguousarray(np.moveaxis(values[members], 0, -1), np.float32)

        def by_cell(values: Floats | float) -> Singles:
            return across(values + 0 * m.speed)[self._road].ravel()

        free = m.speed * m.jam * dt
        constants = free, free * m.sag / m.critical, m.wave * m.jam * dt, m.critical
        state = 1 / (m.jam * self._widths), m.density, 0.0, 1.0, m.critical, *[0.0] * 5
        drivers = m.hesitation, -np.expm1(-dt / m.relaxation)
        cells = Cells(*map(by_cell, (*constants, *state, *drivers)))
        a_step = dt / 3600
        ramp_capacity = np.ceil(m.joining.max(axis=1) / LANE_CAPACITY) * LANE_CAPACITY
        ends = Ends(
            self._first,
            self._loops,
            self._step_of,
            across(m.inflow * a_step),
            across(m.outflow * m.capacity[:, -1:] * a_step),
            across(m.joining * a_step),
            across(1 - m.leaving),
            across(m.priority),
            across(ramp_capacity * a_step),
            across(0 * m.speed),
            across(np.minimum(self._measured / m.jam[:, None], 0.95)),
            self._pull,
        )
        sums = np.zeros((2, len(self._step_of), len(self._widths), WIDTH), np.float32)
        simulate(cells, ends, self._steps, bool(m.hesitation.any()), sums[0], sums[1])
        counted, seen = np.moveaxis(sums, -1, 1)[:, : len(m.speed)].astype(float)
        speed = counted / (seen * m.jam[:, None] * dt)
        return counted * 3600 / self._period, np.clip(speed, 0.1, m.speed[:, None])
