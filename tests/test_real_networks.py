"""Both scales on the public networks."""

import networkx as nx
import pytest

import mesa_traffic as mt
from tests.documented import figures, rows, stated
from tests.networks import finish


def free_flow_hours(scenario):
    graph = nx.MultiDiGraph()
    for road in scenario.roads:
        # A zone's way in ends at a node of its own, so that no path leads through it.
        target = (road.target,) if road.target in scenario.no_through else road.target
        graph.add_edge(road.source, target, time=0 if road.connector else road.length / road.speed)
    sources = {flow.source for flow in scenario.demand}
    times = {a: nx.single_source_dijkstra_path_length(graph, a, weight="time") for a in sources}
    seconds = sum(
        flow.volume * times[flow.source].get((flow.target,), times[flow.source].get(flow.target))
        for flow in scenario.demand
        if flow.source != flow.target
    )
    return seconds * scenario.demand_factor / 3600


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "factor", "trips"),
    [
        ("SiouxFalls", 0.1, 36_060),
        ("Anaheim", 0.1, 10_469.44),
        ("Berlin-Friedrichshain", 0.1, 1_120.51),
        ("Chicago-Sketch", 0.01, 11_374.9344),
    ],
)
def test_light_demand_takes_its_free_flow_time(shared_data, name, factor, trips):
    coarse = {"cell_length": 2000} if name == "Chicago-Sketch" else {}
    model, records = finish(shared_data / "tntp" / name, demand_factor=factor, **coarse)
    expected = free_flow_hours(model.scenario)
    for scale in records.values():
        assert scale[-1].totals.arrived == pytest.approx(trips, abs=0.5)
        assert scale[-1].totals.vehicle_hours == pytest.approx(expected, rel=0.02)


CITIES = rows("docs/junctions.md", "network × demand")


def city_summary(shared_data, label, rule):
    name, factor = label.replace(" ", "").split("×")
    settings = {"demand_factor": float(factor), "junction": rule, "duration": 10800}
    return mt.run(shared_data / "tntp" / name, **settings).summary


@pytest.mark.parametrize("row", CITIES, ids=lambda row: row[0])
def test_the_scales_agree_under_the_capacity_rule(shared_data, row):
    summary = city_summary(shared_data, row[0], "capacity")
    macro, micro = (summary[scale]["vehicle_hours"] for scale in ("macro", "micro"))
    (most,) = stated("README.md", "vehicle-hours differ by at most {}")
    assert abs(micro / macro - 1) <= most.expected
    assert [macro, micro, micro / macro - 1, summary["geh_below_5"]] == figures(*row[3:])


@pytest.mark.slow
@pytest.mark.parametrize("row", CITIES, ids=lambda row: row[0])
def test_the_scales_differ_as_documented_under_the_multipath_rule(shared_data, row):
    summary = city_summary(shared_data, row[0], "multipath")
    assert [summary[scale]["vehicle_hours"] for scale in ("macro", "micro")] == figures(*row[1:3])


@pytest.mark.slow
def test_bolognas_shortest_edges_neither_shrink_the_step_nor_throttle_the_flow(shared_data):
    city = mt.load(shared_data / "sumo" / "Bologna-Pasubio", duration=900, signals=[], classes=[])
    tiny = [road for road in city.network.roads if road.length < 7.5]
    longer = city.replace(**{f"roads.{road.id}.length": 100 for road in tiny})
    plans = [
        mt.TrafficModel(scenario, cell_length=25).simulation.plan for scenario in (city, longer)
    ]
    assert (plans[0].dt, plans[0].macro_dt) == (plans[1].dt, plans[1].macro_dt)
    for road in tiny:
        capacity = road.lanes * (road.capacity or 1800)
        demand = [{"path": [road.id], "flow": 2 * capacity}]
        for scale in finish(city, demand=demand, junction="capacity")[1].values():
            assert scale[-1].totals.arrived == pytest.approx(capacity / 4, rel=0.02)
