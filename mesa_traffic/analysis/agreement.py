"""How far the two scales agree over a whole run."""

import math
from collections.abc import Sequence

import numpy as np

from macro.compiled.arrays import Floats
from macro.measure.record import Record, relative_l1
from mesa_traffic.analysis.tables import SCALES, Records, stacked
from mesa_traffic.readers.observed.contradictions import GOOD_GEH, geh

# With fewer agents than this in a cell, much of L1 is their graininess.
FEW_AGENTS = 10


def whole_run_l1(records: Records, lane_metres: Floats) -> float:
    """Σ|Ψ − ω| / Σω, with both sums over all cells and all recorded times."""
    difference = mass = 0.0
    for micro, macro in zip(records["micro"], records["macro"], strict=True):
        difference += float(np.abs(micro.density - macro.density) @ lane_metres)
        mass += float(macro.density @ lane_metres)
    return relative_l1(np.array([mass + difference]), np.array([mass]), np.ones(1))


def agents_per_cell(records: Sequence[Record], capacity: Floats) -> float:
    """The agents in the cell of a typical vehicle, where `capacity` is those in a jammed cell."""
    squares = total = 0.0
    for record in records:
        agents = record.density * capacity
        squares, total = squares + float(agents @ agents), total + float(agents.sum())
    return squares / total if total else 0.0


def geh_below_5(records: Records) -> float | None:
    """The share of hourly road flows on which the scales agree to GEH < 5.

    Road-hours that carry less than one vehicle are left out, as they would agree for free.
    """
    micro, macro = (_hourly_flows(records[scale]) for scale in SCALES)
    used = np.maximum(micro, macro) >= 1
    if not used.any():
        return None
    return float((geh(micro[used], macro[used]) < GOOD_GEH).mean())


def _hourly_flows(records: Sequence[Record]) -> Floats:
    """Vehicles that left each road in each hour. A run of under an hour gives its mean rate."""
    times, left = stacked(records, "time"), stacked(records, "left")
    if times[-1] < 3600:
        return left[-1:] * 3600 / (float(times[-1]) or math.inf)
    place = np.interp(np.append(np.arange(0, times[-1], 3600), times[-1]), times, range(len(times)))
    before = np.minimum(place.astype(int), len(times) - 2)
    counts = left[before] + (place - before)[:, None] * (left[before + 1] - left[before])
    flows: Floats = np.diff(counts, axis=0)
    return flows
