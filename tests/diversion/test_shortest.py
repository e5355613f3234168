"""The compiled search and the legs made in bulk, against plain references."""

import numpy as np
import pytest

from macro.roads.layout import Layout
from macro.roads.rows import EXIT
from mesa_traffic.simulation.routing import route
from mesa_traffic.simulation.shortest import Turns, _compiled, _plain
from tests.networks import town


@pytest.mark.parametrize("blocks", [(150, 700), (300, 300)], ids=["uneven", "ties"])
def test_the_compiled_search_finds_paths_as_short_as_scipy_does(blocks, monkeypatch):
    scenario = town(1, side=5, blocks=blocks)
    roads, last = scenario.network.roads, scenario.roads[7].id
    turns = {
        f"roads.{roads[k].id}.banned": [roads[scenario.network.exits[k][0]].id] for k in (3, 9)
    }
    ending = {"from": roads[30].source, "to_road": last, "trips": 1}
    scenario = scenario.replace(**turns, demand=[*scenario.demand, ending])
    plain = route(scenario)
    monkeypatch.setattr("mesa_traffic.simulation.shortest.WORTH_COMPILING", 0)
    compiled = route(scenario)
    seconds = {road.id: road.length / road.speed for road in roads}
    assert compiled.entries == plain.entries
    assert compiled.inflows[-1].path[-1] == last
    for ours, theirs in zip(compiled.inflows, plain.inflows, strict=True):
        assert sum(map(seconds.get, ours.path)) == pytest.approx(sum(map(seconds.get, theirs.path)))


@pytest.mark.parametrize("seed", range(4))
def test_a_search_that_stops_early_finds_the_same_paths_on_one_way_roads(seed):
    """Many roads have a single exit, and the trips are near and far, in any order."""
    rng, count = np.random.default_rng(seed), 600
    road = np.repeat(np.arange(count), rng.choice([0, 1, 2, 3], count, p=[0.02, 0.48, 0.3, 0.2]))
    pairs = np.unique([road, (road + rng.integers(-15, 16, len(road))) % count], axis=1)
    turns, times = Turns(*pairs, rng.random(pairs.shape[1])), rng.exponential(10, count)
    searches = [
        ([last, (last + 3) % count], ((last + rng.integers(-30, 30, (6, 2))) % count).tolist())
        for last in range(0, count, 7)
    ]
    ours, theirs = (
        [(roads.tolist(), ends) for roads, ends in search(turns, times, searches)]
        for search in (_compiled, _plain)
    )
    assert ours == theirs
    assert sum(len(roads) for roads, _ in ours) > count


def test_there_is_one_leg_for_each_way_ahead():
    scenario = town(2, side=5)
    inflows, index = route(scenario).inflows, scenario.network.index
    layout = Layout(scenario.network, inflows)
    legs = layout.legs
    for inflow, leg in zip(inflows, legs.next[layout.flows.leg], strict=True):
        for name in inflow.path:
            assert legs.link[leg] == index[name]
            leg = legs.next[leg]
        assert leg == EXIT
    ahead = {inflow.path[k:] for inflow in inflows for k in range(len(inflow.path))}
    assert (legs.link < len(index)).sum() == len(ahead)
    assert (np.diff(legs.link) >= 0).all()
