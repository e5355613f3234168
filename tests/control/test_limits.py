"""Speed limits against the diagrams that they should give."""

import numpy as np
import pandas as pd
import pytest

import mesa_traffic as mt
from mesa_traffic.analysis.populations import populations
from mesa_traffic.studies.reference import find_reference
from tests.control.test_capacities import LORRIES, SCENARIOS
from tests.control.test_detectors import SCALES, WAVE, during, loops
from tests.small import corridor
from tests.streets.junctions import hourly


def limit(speed, time=0, road="a"):
    return [{"time": time, "road": road, "speed": speed}]


def mean_speeds(result):
    rows = result.roads.query("road == 'a' and 240 <= start and end <= 600")
    return rows.groupby("scale")["speed"].mean().to_numpy()


@pytest.mark.parametrize("scale", SCALES)
def test_a_triangular_road_keeps_its_congested_branch(scale):
    scenario = corridor(1700, 1800, duration=1800, record_every=300, actions=limit(5, 60, "b"))
    result = mt.run(scenario, detectors=loops("b", 250), **SCALES[scale])
    assert hourly(result, "b", 600) == pytest.approx(3600 / 7.5 * 5 * WAVE / (5 + WAVE), rel=0.01)
    assert during(result, 240, 1800)["speed"].to_numpy() == pytest.approx(5, rel=0.01)


@pytest.mark.parametrize(
    "settings",
    [{"law": "greenshields"}, {"law": [[0, 1], [0.2, 0.9], [1, 0]]}, {"classes": LORRIES}, {}],
)
def test_it_equals_a_road_that_was_built_so(settings):
    steps = {"dt": 0.25, "macro_dt": 1, "record_every": 60, "duration": 600}
    scenario = corridor(1600, junction="capacity", **steps, **settings)
    built = {"roads.a.speed": 8, "roads.a.capacity": 3600 / 7.5 * 8 * WAVE / (8 + WAVE)}
    own, other = mt.run(scenario, actions=limit(8)), mt.run(scenario, **built)
    columns = ["entered", "left", "density", "speed"]
    pd.testing.assert_frame_equal(own.roads[columns], other.roads[columns], rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_roads_own_speed_lifts_a_limit(name):
    scenario = SCENARIOS[name].replace(duration=240)
    result = mt.run(scenario, actions=limit(3) + limit(scenario.roads[0].speed))
    pd.testing.assert_frame_equal(result.roads, mt.run(scenario).roads)


def test_both_engines_obey_and_a_logged_run_repeats():
    model = mt.TrafficModel(corridor(end=60), scale="micro", engine="agents")
    model.simulation.advance(30)
    model.simulation.set_speed("a", "36 km/h")
    model.simulation.advance(40)
    assert model.agents.get("speed") == pytest.approx([10] * len(model.agents))
    model.simulation.advance()
    result = mt.Result(model)
    pd.testing.assert_frame_equal(mt.run(result.scenario, engine="fast").trips, result.trips)


def test_drivers_treat_it_as_they_do_the_roads_own():
    result = mt.run(corridor(600, drivers={"speed_factor": 1.1}, actions=limit(10)))
    assert mean_speeds(result) == pytest.approx(11, rel=1e-3)


def test_a_higher_limit_needs_a_step_that_allows_it():
    simulation = mt.Simulation(corridor())
    with pytest.raises(mt.InputError, match=r"road 'a'.* unstable.* macro_dt = 2 or less"):
        simulation.set_speed("a", 25)
    with pytest.raises(mt.InputError, match="Did you mean 'a'"):
        simulation.set_speed("aa", 5)
    simulation.advance()
    assert not simulation.scenario.actions
    pd.testing.assert_frame_equal(mt.Result(simulation).roads, mt.run(corridor()).roads)
    with pytest.raises(mt.InputError, match=r"actions entry 1.* unstable.* dt = 0.3 or less"):
        mt.Simulation(corridor(law="greenshields", scale="micro", actions=limit(25, 500)))
    result = mt.run(corridor(macro_dt=2, actions=limit(25)))
    assert mean_speeds(result) == pytest.approx(25, rel=1e-3)
    times = result.od[["micro_travel_time", "macro_travel_time"]].to_numpy()
    assert times == pytest.approx(1000 / 25 + 500 / 20, rel=0.01)


def test_studies_that_solve_again_do_not_overlook_a_limit():
    (simulation := mt.Simulation("riemann", actions=limit(1e-6, road="1"), duration=300)).advance()
    plan, start = simulation.plan, simulation.records["macro"][0].density
    reference = find_reference(plan, np.array([0.0, 300.0]), 0, 1, 2, lambda _: None)
    assert reference.not_exact
    assert reference.density[-1] == pytest.approx(start, abs=1e-4)
    with pytest.raises(mt.InputError, match="cannot follow its actions"):
        populations(simulation)
