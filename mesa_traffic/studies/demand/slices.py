"""The demand, cut where the periods of the counts begin and end."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from macro.compiled.arrays import Floats
from mesa_traffic.scenario.parts import Demand

SHORTEST = 300.0  # s. Counts cannot tell apart departures that are much closer than a trip is long.
MOST_SLICES, MOST_PIECES = 96, 200_000
LEAD = 1800.0  # s before the first count, in which trips that reach it may depart
_GOES_ON = 0.4  # of the counted flow during the demand. Less is taken for its last trips.


class Slices:
    """`pieces` are the entries of the demand, each within one slice of time."""

    def __init__(self, demand: Sequence[Demand], counts: pd.DataFrame) -> None:
        self._demand = demand
        times = np.unique(counts[["start", "end"]])
        spread = sum(flow.stop - flow.start for flow in demand)
        least = max(SHORTEST, np.ptp(times) / MOST_SLICES, spread / MOST_PIECES)
        edges = [float(times[0] - LEAD), float(times[0])]
        for time in times[1:].tolist():
            if time - edges[-1] >= least - 1e-6 or time == times[-1]:
                edges.append(time)
        cut = [_cut(flow, edges) for flow in demand]
        self.pieces = [piece for pieces in cut for piece in pieces]
        self._first = np.cumsum([0, *map(len, cut)]).tolist()
        self.slice = np.searchsorted(edges, [piece.start for piece in self.pieces], "right")

    def scaled(self, factors: Floats) -> list[Demand]:
        """The demand with each piece times its factor. An entry is cut only if those differ."""
        demand, values = [], factors.tolist()
        for flow, (first, end) in zip(self._demand, pairwise(self._first), strict=True):
            own = values[first:end]
            if min(own) == max(own):
                demand.append(times(flow, own[0]))
            else:
                demand += map(times, self.pieces[first:end], own)
        return demand


def continuation(demand: Sequence[Demand], counts: pd.DataFrame, simulated: Floats) -> list[Demand]:
    """More trips in the demand's pattern, if the counts go on long after its run has emptied."""
    first, last = min(flow.start for flow in demand), max(flow.stop for flow in demand)
    late = (counts["start"] >= last).to_numpy()
    if late.all() or not late.any() or (end := float(counts["end"].max())) < last + LEAD:
        return []
    measured, seconds = counts["count"].to_numpy(), (counts["end"] - counts["start"]).to_numpy()
    level = measured[late].sum() / seconds[late].sum()
    level /= max(measured[~late].sum(), 1) / seconds[~late].sum()
    if level < _GOES_ON or simulated[late].sum() > measured[late].sum() / 2 or last == first:
        return []
    trips: dict[Demand, float] = defaultdict(float)
    period = {"start": last, "end": end, "flow": None, "trips": 1.0, "name": None}
    for flow in demand:
        trips[flow.model_copy(update=period)] += flow.volume * (end - last) / (last - first)
    return [times(flow, level * number) for flow, number in trips.items() if number]


def _cut(flow: Demand, edges: list[float]) -> list[Demand]:
    if not (inner := edges[bisect_right(edges, flow.start) : bisect_left(edges, flow.stop)]):
        return [flow]
    pieces = []
    for start, end in pairwise([flow.start, *inner, flow.stop]):
        trips = flow.trips and flow.trips * (end - start) / (flow.stop - flow.start)
        pieces.append(flow.model_copy(update={"start": start, "end": end, "trips": trips}))
    return pieces


def times(flow: Demand, factor: float) -> Demand:
    """An entry with so many times its trips, to five digits."""
    key = "trips" if flow.flow is None else "flow"
    if factor == 1:
        return flow
    return flow.model_copy(update={key: float(f"{getattr(flow, key) * factor:.5g}")})
