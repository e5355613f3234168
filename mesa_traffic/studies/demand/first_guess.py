"""A demand to start from, for a network that has counts but no trips."""

from itertools import pairwise, permutations, product

import numpy as np
import pandas as pd

from mesa_traffic.readers.observed.contradictions import dead_ends
from mesa_traffic.scenario.parts import Demand
from mesa_traffic.scenario.schema import Scenario
from mesa_traffic.simulation.routing import free_flow_times
from mesa_traffic.studies.demand.paths import Paths
from mesa_traffic.studies.demand.response import Response
from mesa_traffic.studies.demand.slices import LEAD, times

MOST_ENDS, MOST_INNER = 100, 60  # nodes at the network's edge, or zones; and others
MOST_PAIRS = 4000
INNER_WEIGHT = 0.1  # of an inner node as a trip's end, where one at the edge has 1
LOCAL_SHARE = 0.003  # of a count, for trips along that road alone
_TRIED, _NEAREST = 20, 2  # ends, for the trips through a place that no fastest path passes


def first_guess(scenario: Scenario, counts: pd.DataFrame) -> list[Demand]:
    """Trips between the zones, or else mainly the dead ends, so that some pass every count."""
    rng = np.random.default_rng([scenario.seed, 4])
    weights = _trip_ends(scenario, rng)
    every = list(permutations(weights, 2))
    pairs = [
        Demand.model_validate({"from": a, "to": b, "flow": weights[a] * weights[b]})
        for a, b in (every[k] for k in np.sort(rng.permutation(len(every))[:MOST_PAIRS]))
    ]
    paths = Paths(scenario, pairs)
    seconds = paths.sums(free_flow_times(scenario.network))
    usual = max(float(np.average(seconds, weights=paths.trips)), 1.0) if len(paths) else 1.0
    # As in a gravity model, longer trips are rarer.
    nearness = dict(zip(paths.entry.tolist(), np.exp(-seconds / usual).tolist(), strict=True))
    pairs = [times(pairs[entry], factor) for entry, factor in nearness.items()]

    sums = counts.assign(seconds=counts["end"] - counts["start"]).groupby(["road", "next_road"])
    places = (3600 * sums["count"].sum() / sums["seconds"].sum()).rename("flow").reset_index()
    paths = Paths(scenario, pairs)
    always = places.assign(start=0.0, end=1e9)
    passing = Response(scenario, paths, always, paths.trips).direct @ paths.trips
    scale = places["flow"][passing > 0].sum() / passing.sum() if passing.any() else 0.0
    demand = [times(pair, scale) for pair in pairs if scale]
    ends = [node for node in rng.permutation(list(weights)).tolist() if weights[node] == 1]
    for (road, after, flow), passed in zip(places.to_numpy(), passing > 0, strict=True):
        if flow:
            through = _through(scenario, road, after, ends[:_TRIED]) if not passed else []
            demand += [_along(path, flow / len(through)) for path in through]
            share = LOCAL_SHARE if passed or through else 1.0
            if _is_open(scenario, road, after):
                demand.append(_along((road, after) if after else (road,), share * flow))
    lead = min(float(seconds.max(initial=0)), LEAD)
    return [
        flow.model_copy(update={"start": max(float(np.floor(start - lead)), 0.0), "end": end})
        for start, end in _spans(counts, lead)
        for flow in demand
    ]


def _along(path: tuple[str, ...], flow: float) -> Demand:
    return Demand.model_validate({"path": path, "flow": flow})


def _trip_ends(scenario: Scenario, rng: np.random.Generator) -> dict[str, float]:
    """The nodes at which trips may start and end, each with its weight."""
    nodes = rng.permutation(list(scenario.network.nodes)).tolist()
    if len(zones := set(scenario.no_through)) > 1:
        return dict.fromkeys(
            [node for node in nodes if node in zones][: MOST_ENDS + MOST_INNER], 1.0
        )
    if len(edge := dead_ends(scenario)) < 2:
        return dict.fromkeys(nodes[:MOST_ENDS], 1.0)
    inner = dict.fromkeys([n for n in nodes if n not in edge][:MOST_INNER], INNER_WEIGHT)
    return dict.fromkeys([node for node in nodes if node in edge][:MOST_ENDS], 1.0) | inner


def _is_open(scenario: Scenario, road: str, after: str) -> bool:
    network = scenario.network
    roads = [network.index[name] for name in (road, after) if name]
    allowed = all(b in network.exits[a] for a, b in pairwise(roads))
    return allowed and (not network.has_reservations or 0 in network.admitted(roads))


def _through(scenario: Scenario, road: str, after: str, ends: list[str]) -> list[tuple[str, ...]]:
    """Paths that take a road or a turn, from and to the nearest of some ends, without a loop."""
    if not _is_open(scenario, road, after):
        return []
    roads, halves = scenario.network.roads, []
    for flows in (
        [Demand.model_validate({"from": end, "to_road": road, "flow": 1}) for end in ends],
        [Demand.model_validate({"from_road": after or road, "to": end, "flow": 1}) for end in ends],
    ):
        paths = Paths(scenario, flows)
        nearest = np.argsort(paths.sums(free_flow_times(scenario.network)), kind="stable")
        halves.append([paths.roads[paths.first[k] :][: paths.size[k]].tolist() for k in nearest])
    found: dict[tuple[str, ...], None] = {}
    for way_in, way_out in product(*halves):
        path = [roads[k] for k in way_in + way_out[0 if after else 1 :]]
        if len({path[0].source, *(each.target for each in path)}) > len(path):
            found[tuple(each.id for each in path)] = None
            if len(found) == _NEAREST**2:
                break
    return list(found)


def _spans(counts: pd.DataFrame, gap: float) -> list[tuple[float, float]]:
    """The periods that the counts cover, joined across short gaps."""
    spans: list[tuple[float, float]] = []
    for start, end in np.unique(counts[["start", "end"]], axis=0).tolist():
        if spans and start <= spans[-1][1] + gap + 1:
            spans[-1] = spans[-1][0], max(spans[-1][1], end)
        else:
            spans.append((start, end))
    return spans
