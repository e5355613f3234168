"""`set_capacity` against the same incident."""

import pandas as pd
import pytest

import mesa_traffic as mt
from tests.small import corridor
from tests.streets.junctions import hourly, signal, star, turn

LORRIES = [{"id": "lorry", "share": 0.2, "jam_spacing": 18, "gap_factor": 1.3}]
STREET = star(
    {"a": 2}, {"b": 2, "left": 1}, {("a", "b"): 900, ("a", "left"): 200},
    movements=[turn("a", "left", bay=60), turn("a", "b")],
    signals=signal((30, ["a"]), (30, [])),
    duration=600,
)  # fmt: skip
SCENARIOS = {
    "multipath": corridor(1500),
    "capacity": corridor(3000, junction="capacity", **{"roads.*.lanes": 2.5}),
    "classes": corridor(1200, classes=LORRIES),
    "hybrid-a": corridor(1500, micro_roads=["a"]),
    "hybrid-b": corridor(1500, micro_roads=["b"]),
    "street": STREET,
}


def assert_same(simulation, scenario):
    simulation.advance()
    own, other = mt.Result(simulation), mt.run(scenario)
    pd.testing.assert_frame_equal(own.roads, other.roads, rtol=1e-9, atol=1e-7)
    pd.testing.assert_frame_equal(own.trips, other.trips, rtol=1e-9)


@pytest.mark.parametrize("factor", [0, 0.3])
@pytest.mark.parametrize("name", SCENARIOS)
def test_it_equals_the_same_incident(name, factor):
    scenario = SCENARIOS[name].replace(duration=600, record_every=60)
    simulation = mt.Simulation(scenario)
    for time, value in ((100.3, factor), (311.1, 1)):
        simulation.advance(time)
        simulation.set_capacity("a", value)
    incident = {"road": "a", "start": 100.3, "end": 311.1, "capacity_factor": factor}
    assert_same(simulation, scenario.replace(incidents=[incident]))


def test_many_changes_among_incidents_equal_incidents():
    own = [
        {"road": "a", "start": 50, "end": 400, "capacity_factor": 0.5},
        {"road": "b", "position": 100, "start": 300, "end": 350},
    ]
    changes = [(road, 70 + 3 * k, k % 7 / 8) for k in range(120) for road in "ba"]
    actions = [{"time": t, "road": road, "capacity_factor": f} for road, t, f in changes]
    actions += [{"time": 430, "road": road, "capacity_factor": 1} for road in "ab"]
    same = [{"road": r, "start": t, "end": t + 3, "capacity_factor": f} for r, t, f in changes]
    scenario = corridor(1500, duration=600, record_every=60)
    simulation = mt.Simulation(scenario, incidents=own, actions=actions)
    assert_same(simulation, scenario.replace(incidents=own + same))


@pytest.mark.parametrize("scale", ["micro", "macro"])
def test_an_exit_passes_its_part_and_a_fork_is_not_touched(scale):
    simulation = mt.Simulation(corridor(1500, 1800), scale=scale, duration=1200, record_every=300)
    simulation.set_capacity("b", 0.5)
    twin = simulation.fork()
    twin.set_capacity("b", 0.25)
    for run, flow in ((twin, 450), (simulation, 900)):
        run.advance()
        assert hourly(mt.Result(run), "b", 300) == pytest.approx(flow, rel=0.01)


def test_agents_see_a_closure():
    model = mt.TrafficModel(corridor(), scale="micro", engine="agents")
    model.simulation.advance(45)
    front = model.agents[0]
    assert front.stop_ahead().cause is None
    model.simulation.set_capacity("a", 0)
    model.simulation.advance(47)
    assert front.stop_ahead() == (pytest.approx(1000 - front.position), "closed")


@pytest.mark.parametrize("name", ["capacity", "street"])
def test_limits_closures_and_loops_outlast_demand_on_a_new_road(name):
    detectors = [{"id": road, "road": road, "period": 70} for road in "ab"]
    actions = [
        {"time": 40, "road": "b", "speed": 6},
        {"time": 60, "road": "a", "capacity_factor": 0.2},
        {"time": 200, "road": "a", "capacity_factor": 1},
    ]
    late = {"path": ["b"], "trips": 20, "start": 150, "end": 250}
    scenario = SCENARIOS[name].replace(duration=400, record_every=50, detectors=detectors)
    (simulation := mt.Simulation(scenario, actions=actions)).advance(100)
    simulation.add_demand(late)
    simulation.advance()
    own, other = (
        mt.Result(simulation),
        mt.run(scenario.replace(actions=actions, demand=[*scenario.demand, late])),
    )
    pd.testing.assert_frame_equal(own.detectors, other.detectors, rtol=1e-6, atol=1e-6)
