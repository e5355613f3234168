"""The packet scheme, against the literal one and against what the paths alone imply."""

import numpy as np
import pytest

import mesa_traffic as mt
from mesa_traffic.simulation import scheme
from tests.networks import road, tangle, town
from tests.simulation.runs import STREET, assert_same_tables, finished

pytestmark = pytest.mark.slow  # They compile a time loop of their own.

RULES = ("multipath", "capacity", "maxflux")
# Blocks from a tenth of a cell to 17 cells, so there are relays, and rings of packets.
UNEVEN = {"side": 4, "blocks": (5, 850), "cell_length": 50}


def crowded(seed, load, cell_length, **settings):
    scenario = town(seed, load=load, scale="macro", **settings)
    return scenario.replace(cell_length=cell_length, scheme="packets")


def records(scenario, **settings):
    simulation = mt.Simulation(scenario, **settings)
    simulation.advance()
    assert simulation.scheme == settings.get("scheme", "packets")
    return simulation.records["macro"]


@pytest.mark.parametrize("law", ["triangular", "greenshields", [[0, 1], [0.3, 0.8], [1, 0]]])
@pytest.mark.parametrize("rule", RULES)
def test_with_one_destination_it_is_the_literal_scheme(rule, law):
    scenario = crowded(3, 25, **UNEVEN, junction=rule, duration=900)
    busy = max(scenario.demand, key=lambda flow: flow.volume).target
    ways_in = [each.id for each in scenario.roads if each.target == busy]
    scenario = scenario.replace(
        law=law,
        demand=[flow for flow in scenario.demand if flow.target == busy],
        incidents=[
            {"road": name, "position": position, "start": 200, "end": 433, "capacity_factor": 0.2}
            for name, position in zip(ways_in, (0, 60, None), strict=False)
        ],
    )
    literal = records(scenario, scheme="literal")
    assert literal[-1].totals.waiting > 1
    for found, expected in zip(records(scenario), literal, strict=True):
        np.testing.assert_allclose(found.density, expected.density, atol=1e-7)
        np.testing.assert_allclose(found.entered, expected.entered, atol=1e-6)
        np.testing.assert_allclose(found.vehicle_seconds, expected.vehicle_seconds, atol=1e-4)
        np.testing.assert_allclose(found.totals[:6], expected.totals[:6], atol=1e-6)


@pytest.mark.parametrize("arrivals", ["even", "random"])
@pytest.mark.parametrize("rule", RULES)
def test_each_road_carries_the_trips_of_its_paths_and_no_others(rule, arrivals):
    scenario = crowded(5, 1.6, **UNEVEN, junction=rule, arrivals=arrivals)
    starts = np.random.default_rng(0).uniform(0, 900, len(scenario.demand))
    demand = [
        {"from": flow.source, "to": flow.target, "trips": flow.volume / 3}
        | {"start": start, "end": start + 500}
        for flow, start in zip(scenario.demand, starts, strict=True)
    ]
    simulation = mt.Simulation(scenario, demand=demand)
    simulation.advance()
    plan, series = simulation.plan, simulation.records["macro"]
    expected = np.zeros(len(plan.network.roads))
    for inflow in plan.routing.inflows:
        expected[[plan.network.index[name] for name in inflow.path]] += inflow.trips
    assert max(record.queue_length.max() for record in series) > 100
    np.testing.assert_allclose(series[-1].left, expected, atol=1e-5)
    turns = simulation.solvers["macro"].state.turns
    np.testing.assert_allclose(
        np.bincount(turns.link, turns.left)[: len(expected)] / scenario.jam_spacing, series[-1].left
    )
    for totals in (record.totals for record in series):
        assert totals.waiting + totals.on_road + totals.arrived == pytest.approx(totals.asked)


@pytest.mark.parametrize("seed", range(6))
def test_paths_that_loop_and_trips_that_start_at_once_all_arrive(seed):
    rng, network = np.random.default_rng(seed), tangle(seed, one_lane=False).roads
    demand, expected = [], dict.fromkeys((each.id for each in network), 0.0)
    for _ in range(8):
        path = [network[rng.integers(len(network))]]
        while len(path) < 6 and (exits := [r for r in network if r.source == path[-1].target]):
            path.append(exits[rng.integers(len(exits))])
        start, trips = rng.uniform(0, 200), rng.choice([0, 0.02, 0.05])
        end = start + rng.choice([0, 30])
        demand.append({"path": [r.id for r in path], "trips": trips, "start": start, "end": end})
        for each in path:
            expected[each.id] += trips
    roads = [road(r.id, r.source, r.target, r.length, r.speed, lanes=r.lanes) for r in network]
    settings = {"jam_spacing": 1, "junction": RULES[seed % 3], "duration": 1500, "scale": "macro"}
    scenario = mt.Scenario(roads=roads, demand=demand, **settings)
    last = records(scenario, scheme="packets", cell_length=1)[-1]
    np.testing.assert_allclose(last.left, list(expected.values()), atol=1e-6)


def test_a_network_without_traffic_stays_empty():
    assert records(crossing(duration=60))[-1].totals[:6] == (0,) * 6


def crossing(**settings):
    """Two streams that merge, share a road, and part again."""
    ends = {"a": "AM", "b": "BM", "shared": "MD", "x": "DX", "y": "DY"}
    roads = [road(name, *nodes, 1000, 20) for name, nodes in ends.items()]
    return mt.Scenario(
        roads=roads, law="triangular", junction="capacity", scale="macro", **settings
    ).replace(cell_length=25, scheme="packets")


def test_steady_streams_stay_steady_after_they_part():
    demand = [{"from": "A", "to": "X", "flow": 900}, {"from": "B", "to": "Y", "flow": 300}]
    series = records(crossing(demand=demand, duration=1200, record_every=10))
    flows = np.diff([record.left[3:] for record in series[-20:]], axis=0) * 360
    np.testing.assert_allclose(flows, [[900, 300]] * 19, rtol=1e-4)


def test_a_stream_that_is_held_before_a_merge_sends_nobody_past_it():
    demand = [{"from": "A", "to": "X", "flow": 900}, {"from": "B", "to": "Y", "flow": 300}]
    closure = {"road": "b", "start": 300, "capacity_factor": 0}
    last = records(crossing(demand=demand, incidents=[closure], duration=1200))[-1]
    assert last.left[1] == pytest.approx(300 / 3600 * 250, rel=0.01)
    assert last.left[4] == pytest.approx(last.left[1], abs=1e-5)


def test_streams_keep_their_order_through_a_queue():
    demand = [
        {"from": "A", "to": "X", "trips": 50, "start": 0, "end": 120},
        {"from": "B", "to": "Y", "trips": 50, "start": 120, "end": 240},
    ]
    closure = {"road": "shared", "start": 0, "end": 400, "capacity_factor": 0}
    series = records(crossing(demand=demand, incidents=[closure], duration=600, record_every=10))
    first, second = np.array([record.entered[3:] for record in series]).T
    assert second[first < 35].max() < 1 and first[-1] == pytest.approx(50, abs=0.5)


@pytest.mark.parametrize("rule", RULES)
def test_a_congested_town_takes_as_long_as_under_the_literal_scheme(rule):
    scenario = crowded(1, 2, **UNEVEN, junction=rule, duration=2400)
    found, expected = records(scenario)[-1], records(scenario, scheme="literal")[-1]
    assert expected.totals.waiting > 100
    assert found.totals.vehicle_hours == pytest.approx(expected.totals.vehicle_hours, rel=0.01)


def test_the_tables_do_not_depend_on_calls_forks_files_or_threads(tmp_path):
    scenario = crowded(1, 2, **UNEVEN, junction="capacity", duration=900)
    expected, simulation = mt.run(scenario), mt.Simulation(scenario, threads=2)
    assert expected.od["macro_travel_time"].notna().any()
    for time in (0.3, 7, 333.3):
        simulation.advance(time)
    loaded = mt.Simulation.load(simulation.save(tmp_path))
    assert loaded.plan.warnings == simulation.plan.warnings  # So it was not simulated again.
    for each in (simulation.fork(), loaded, simulation):
        assert_same_tables(finished(each), expected)


def test_a_look_at_the_roads_shows_what_the_record_has():
    simulation = mt.Simulation(crowded(1, 2, **UNEVEN, junction="capacity", duration=600))
    simulation.advance()
    seen = simulation.observe()
    assert simulation.scheme == "packets" and seen.queue.sum() > 10
    np.testing.assert_allclose(seen.vehicles, simulation.records["macro"][-1].on_road, atol=1e-9)


def test_packets_are_the_default_only_with_many_populations(monkeypatch):
    scenario = town(1, side=4, scale="macro", duration=10)
    assert mt.run(scenario).summary["settings"]["scheme"] == "literal"
    monkeypatch.setattr(scheme, "MANY_POPULATIONS", 10)
    assert mt.run(scenario).summary["settings"]["scheme"] == "packets"
    assert mt.run(scenario, scheme="literal").summary["settings"]["scheme"] == "literal"


@pytest.mark.parametrize(
    ("source", "cause"), [("diverge", "turn shares"), (STREET, "signals or streets")]
)
def test_what_packets_cannot_serve_gets_the_literal_scheme_and_a_warning(source, cause):
    summary = mt.run(source, scale="macro", scheme="packets", duration=10).summary
    assert summary["settings"]["scheme"] == "literal"
    assert any(f"cannot serve {cause}" in warning for warning in summary["warnings"])


def test_an_action_gives_what_its_scenario_gives():
    simulation = mt.Simulation(crowded(1, 1, **UNEVEN, junction="capacity", duration=600))
    simulation.advance(205)
    with pytest.raises(mt.InputError):
        simulation.set_capacity("no such road", 0.5)
    assert simulation.scheme == "packets"
    simulation.set_capacity(simulation.scenario.roads[0].id, 0.1)
    assert simulation.scheme == "literal"
    assert_same_tables(finished(simulation), mt.run(simulation.scenario))
