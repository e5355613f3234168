"""Trips that reconsider their path on the way."""

import numpy as np
import pytest

import mesa_traffic as mt
from tests.diversion.choices import (
    LORRIES,
    SCALES,
    SORTED,
    bypass,
    check_accounts,
    entered,
    result_path,
)
from tests.networks import road, town

CRASH = [{"road": "main", "position": 500, "start": 300, "end": 720}]


@pytest.mark.parametrize(
    "settings",
    [{}, {"junction": "multipath"}, {"movements": SORTED}, {"classes": LORRIES}],
    ids=["capacity", "multipath", "lanes", "classes"],
)
def test_a_closure_diverts_those_before_it_for_as_long_as_it_lasts(settings):
    result = mt.run(bypass(incidents=CRASH, rerouting={"share": 1}, **settings))
    check_accounts(result)
    for scale in SCALES:
        alt, main = entered(result, scale, "alt"), entered(result, scale, "main")
        assert alt[300] == pytest.approx(0, abs=1e-3)
        # A vehicle comes every 3 s, and those on `in` at the time change too.
        assert alt[720] == pytest.approx(420 / 3, abs=2)
        assert main.iloc[-1] > main[720] + 30
    trips, od = result.trips, result.od.iloc[0]
    assert set(trips["path"]) == {"in main out", "in alt out"}
    assert od["micro_travel_time"] == pytest.approx(trips["travel_time"].mean())
    hours = result.summary["macro"]["vehicle_hours"]
    assert od["macro_travel_time"] == pytest.approx(hours * 3600 / 300, rel=0.03)
    assert hours == pytest.approx(result.summary["micro"]["vehicle_hours"], rel=0.02)


def test_only_the_share_diverts():
    narrow = [{"road": "main", "position": 900, "start": 0, "end": 1200}]
    result = mt.run(bypass(incidents=narrow, rerouting={"share": 0.7}))
    for scale in SCALES:
        assert entered(result, scale, "alt").iloc[-1] == pytest.approx(0.7 * 300, abs=1)


def test_a_queue_diverts_without_a_closure():
    slow = [{"road": "main", "capacity_factor": 0.2, "start": 120}]
    plain, informed = (mt.run(bypass(incidents=slow, rerouting={"share": s})) for s in (0, 1))
    for scale in SCALES:
        assert entered(informed, scale, "alt")[120] == pytest.approx(0, abs=1e-3)
        hours = [result.summary[scale]["vehicle_hours"] for result in (plain, informed)]
        assert hours[1] < hours[0] / 3


def test_with_nothing_to_gain_nothing_changes():
    plain, informed = (mt.run(bypass(rerouting={"share": share})) for share in (0, 1))
    np.testing.assert_allclose(informed.density[[*SCALES]], plain.density[[*SCALES]], atol=1e-9)


def test_set_capacity_diverts_as_an_incident_does_and_is_repeated():
    simulation = mt.Simulation(bypass(rerouting={"share": 1}))
    simulation.advance(290)
    simulation.set_capacity("main", 0)
    simulation.advance(600)
    twin = simulation.fork()
    for each in (simulation, twin):
        each.set_capacity("main", 1)
        each.advance()
    incident = [{"road": "main", "start": 290, "end": 600}]
    results = mt.Result(twin), mt.run(simulation.scenario), mt.Result(simulation)
    stated = mt.run(bypass(rerouting={"share": 1}, incidents=incident))
    for result in results:
        assert result.trips.equals(results[0].trips)
        assert result.od.equals(results[0].od)
        assert result.trips["path"].equals(stated.trips["path"])
    assert (stated.trips["path"] == "in alt out").sum() >= 100


def test_trips_choose_their_first_road_too():
    demand = [{"from": "J", "to": "C", "flow": 1200, "end": 900}]
    result = mt.run(bypass(demand=demand, incidents=CRASH, rerouting={"share": 1}))
    check_accounts(result)
    for scale in SCALES:
        assert entered(result, scale, "alt")[720] == pytest.approx(420 / 3, abs=1.5)


def test_a_given_path_is_left_only_if_it_is_closed():
    demand = [{"path": ["in", "alt", "out"], "flow": 1200, "end": 900}]
    closed = [{"road": "alt", "position": 0, "start": 600}]
    result = mt.run(bypass(demand=demand, incidents=closed, rerouting={"share": 1}))
    check_accounts(result)
    for scale in SCALES:
        assert entered(result, scale, "main")[600] == pytest.approx(0, abs=1e-3)
        assert entered(result, scale, "alt").iloc[-1] == pytest.approx(500 / 3, abs=1)


def test_a_class_keeps_off_a_detour_that_is_not_for_it():
    keys = {"classes": LORRIES, "roads.alt.allow": ["car"], "incidents": CRASH}
    trips = mt.run(bypass(rerouting={"share": 1}, **keys), scale="micro").trips
    assert set(trips.query("path == 'in alt out'")["class"]) == {"car"}


def test_twin_roads_are_both_used():
    demand = [{"from": "A", "to": "C", "flow": 3000, "end": 1200}]
    result = mt.run(bypass(demand=demand, rerouting={"share": 1}, **{"roads.alt.length": 1000}))
    for scale in SCALES:  # On one road the last of the 1,000 would wait 800 s.
        assert result.summary[scale]["vehicle_hours"] < 1000 * (175 + 100) / 3600


def test_the_engines_agree_and_an_agent_knows_its_path():
    scenario = bypass(incidents=CRASH, rerouting={"share": 1}, scale="micro", duration=360)
    scenario = scenario.replace(movements=SORTED, platoon=4)
    model = mt.TrafficModel(scenario, engine="agents")
    model.simulation.advance(299)
    last = min((agent for agent in model.agents if agent.road == "in"), key=lambda a: a.position)
    assert last.path == ("in", "main", "out")
    model.run_model()
    assert last.path == ("in", "alt", "out")
    assert mt.Result(model).trips.equals(mt.run(scenario).trips)


@pytest.mark.slow
def test_in_a_congested_town_nobody_circles():
    result = mt.run(town(3, side=4, load=1.5, rerouting={"share": 1}))
    check_accounts(result)
    network = result.scenario.network
    assert result.trips["path"].nunique() > len(result.od)
    for path in result.trips["path"].unique():
        nodes = network.links.target[result_path(path, network)]
        assert len(set(nodes)) == len(nodes)


def test_a_hybrid_run_refuses():
    with pytest.raises(mt.InputError, match="a hybrid run cannot re-route"):
        mt.Simulation(bypass(rerouting={"share": 1}, micro_roads=["main"]))


def test_with_no_other_way_trips_wait():
    roads = [road("a", "A", "B", 500, 20), road("b", "B", "C", 500, 20)]
    closed = [{"road": "b", "position": 0, "end": 300}]
    check_accounts(mt.run(bypass(roads=roads, incidents=closed, rerouting={"share": 1})))
