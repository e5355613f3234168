"""`add_demand` and `set_path`."""

import numpy as np
import pytest

import mesa_traffic as mt
from tests.diversion.choices import LORRIES, SCALES, SORTED, bypass, check_accounts, entered
from tests.streets.junctions import random_crossroads, random_roundabout


def totals(result, name):
    return [result.summary[scale][name] for scale in SCALES]


@pytest.mark.parametrize(
    ("flow", "settings"),
    [
        ({"from": "A", "to": "C"}, {}),
        ({"from": "J", "to": "B"}, {"movements": SORTED}),
        ({"path": ["in", "alt"], "name": "extra"}, {"movements": SORTED}),
        ({"from": "A"}, {"junction": "multipath"}),
    ],
)
def test_added_trips_fare_as_if_the_scenario_had_them(flow, settings):
    scenario, flow = bypass(**settings), flow | {"trips": 20, "start": 310, "end": 410}
    simulation = mt.Simulation(scenario)
    simulation.advance(305)
    simulation.add_demand(flow)
    simulation.advance()
    result, stated = mt.Result(simulation), mt.run(scenario, demand=[*scenario.demand, flow])
    check_accounts(result)
    assert totals(result, "arrived") == pytest.approx([320, 320], abs=1e-3)
    assert totals(result, "vehicle_hours") == pytest.approx(totals(stated, "vehicle_hours"), 0.01)
    assert result.od[["origin", "destination", "trips"]].equals(stated.od.iloc[:, :3])
    np.testing.assert_allclose(result.od.iloc[:, 3:], stated.od.iloc[:, 3:], rtol=0.02)
    assert result.trips["name"].count() == 20 * ("name" in flow)
    assert result.trips["departure"].is_monotonic_increasing


@pytest.mark.parametrize(
    ("make", "seed"),
    [
        (random_crossroads, 0),
        pytest.param(random_crossroads, 1, marks=pytest.mark.slow),
        pytest.param(random_roundabout, 0, marks=pytest.mark.slow),
    ],
)
def test_new_turns_divide_the_lanes_under_the_traffic(make, seed):
    whole = make(seed).replace(scale="both", classes=LORRIES if seed else [], duration=None)
    first, rest = whole.demand[::3], [d for k, d in enumerate(whole.demand) if k % 3]
    simulation = mt.Simulation(whole.replace(demand=first))
    simulation.advance(2 * simulation.plan.record_every + 100)
    before = mt.Result(simulation)
    for flow in rest:
        keys = flow.model_dump(by_alias=True, exclude_none=True)
        simulation.add_demand(keys | {"start": simulation.time, "end": simulation.time + 100})
    after = mt.Result(simulation)
    for name in ("on_road", "vehicle_hours"):
        assert totals(after, name) == pytest.approx(totals(before, name), rel=0.01)
    simulation.advance()
    result = mt.Result(simulation)
    check_accounts(result)
    again = mt.run(result.scenario)
    assert again.trips.equals(result.trips)
    assert again.junctions.equals(result.junctions)
    assert again.density.equals(result.density)


@pytest.mark.slow
def test_a_run_that_has_emptied_goes_on_and_has_agents_for_the_new_trips():
    buses, few = [{"id": "bus", "jam_spacing": 15}], [{"path": ["out"], "trips": 2, "end": 10}]
    model = mt.TrafficModel(bypass(classes=buses, demand=few), engine="agents")
    model.simulation.advance()
    assert not model.running
    more = {"from": "J", "to": "B", "trips": 3, "class": "bus", "end": model.elapsed + 30}
    model.simulation.add_demand(more)
    model.simulation.advance(model.elapsed + 40)
    assert [(agent.kind, agent.path) for agent in model.agents] == [("bus", ("main",))] * 3
    model.run_model()
    result = mt.Result(model)
    check_accounts(result)
    assert result.trips["travel_time"].iloc[-3:].tolist() == pytest.approx([50] * 3, abs=0.1)


def test_a_run_may_start_without_traffic_and_fractions_add_up():
    simulation = mt.Simulation(bypass(demand=[], duration=600))
    for time in range(0, 100, 10):
        simulation.advance(time)
        simulation.add_demand({"from": "A", "to": "C", "trips": 0.3, "end": time + 10})
    simulation.advance()
    assert totals(mt.Result(simulation), "arrived") == pytest.approx([3, 3], abs=1e-6)


def test_added_trips_reroute_and_keep_to_what_was_done_to_the_roads():
    simulation = mt.Simulation(bypass(demand=[], duration=900, rerouting={"share": 1}))
    simulation.set_capacity("main", 0)
    simulation.set_speed("alt", 10)
    simulation.advance(50)
    simulation.add_demand({"from": "A", "to": "B", "trips": 20, "end": 150})
    simulation.advance()
    result = mt.Result(simulation)
    for scale in SCALES:
        assert entered(result, scale, "alt").iloc[-1] == pytest.approx(20, abs=1e-3)
        assert result.od[f"{scale}_travel_time"][0] == pytest.approx(100 + 200, rel=0.03)


@pytest.mark.parametrize("settings", [{}, {"movements": SORTED}])
def test_a_vehicle_takes_the_path_that_it_is_given(settings):
    simulation = mt.Simulation(bypass(**settings))
    simulation.advance(125)
    simulation.set_path(20, ["in", "alt", "out"])
    simulation.set_path(2, ["main"])
    simulation.set_path(200, ["in", "alt"])
    simulation.advance()
    result = mt.Result(simulation)
    check_accounts(result)
    trips = result.trips.loc[[20, 2, 200]]
    assert trips["path"].tolist() == ["in alt out", "in main", "in alt"]
    assert trips["travel_time"].tolist() == pytest.approx([225, 150, 200], abs=1)
    assert result.od[["destination", "micro_arrived"]].to_numpy().tolist() == [["C", 298], ["B", 2]]
    assert mt.run(result.scenario).trips.equals(result.trips)


@pytest.mark.parametrize(
    ("call", "arguments", "message"),
    [
        ("add_demand", [{"from": "C", "to": "A", "trips": 1}], "no path leads C → A"),
        ("add_demand", [{"from": "A", "to": "A", "trips": 1}], "start and end at node 'A'"),
        ("add_demand", [{"from": "A", "to": "C", "trips": 1e9}], "too many for memory"),
        ("add_demand", [{"from": "A", "to": "C", "trips": 1, "end": 1e12}], "End them sooner"),
        ("set_path", [300, ["in"]], "there is no trip 300"),
        ("set_path", [0, ["out"]], "trip 0 has arrived"),
        ("set_path", [50, ["main", "out"]], "trip 50 is on road 'in'"),
        ("set_path", [250, ["main", "out"]], "starts at node 'A'"),
    ],
)
def test_a_bad_action_changes_nothing(call, arguments, message):
    simulation = mt.Simulation(bypass(duration=None))
    simulation.advance(200)
    untouched = simulation.fork()
    with pytest.raises(mt.InputError, match=message):
        getattr(simulation, call)(*arguments)
    for each in (simulation, untouched):
        each.advance(300)
    assert not simulation.scenario.actions
    assert mt.Result(simulation).density.equals(mt.Result(untouched).density)


def test_what_a_scale_cannot_do_is_refused():
    with pytest.raises(mt.InputError, match="only a vehicle has a path"):
        mt.Simulation(bypass(scale="macro")).set_path(0, ["in", "alt"])
    with pytest.raises(mt.InputError, match="a hybrid run cannot take new demand"):
        mt.Simulation(bypass(micro_roads=["main"])).add_demand({"from": "A", "trips": 1})
