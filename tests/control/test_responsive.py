"""Signals that respond to traffic."""

from itertools import pairwise

import numpy as np
import pytest

import mesa_traffic as mt
from mesa_traffic.simulation.control.lights.rows import COMING, NEAR, PRESENT, REACH, STANDING
from mesa_traffic.simulation.control.lights.sensor import Sensor
from tests.control.crossroads import (
    NORTH,
    WEST,
    assert_same_traffic,
    changes,
    finished,
    hours,
    plain,
    street,
)
from tests.networks import road
from tests.streets.junctions import SPEED, signal

EVEN = (26, ["north"]), (4, []), (26, ["west"]), (4, [])
SCALES = pytest.mark.parametrize("scale", ["micro", "macro"])


def responsive(control, flows, **settings):
    return plain(
        EVEN, dict(zip((NORTH, WEST), flows, strict=True)), {"control": control}, **settings
    )


def lengths(seen, phase):
    return [end - start for (start, shown), (end, _) in pairwise(seen) if shown == phase]


@pytest.mark.parametrize("control", ["actuated", "max-pressure"])
def test_it_beats_an_even_split_under_unequal_random_demand(control):
    fixed, own = (hours(finished(responsive(c, (750, 250)))) for c in ("fixed", control))
    assert np.all(np.array(own) < 0.85 * np.array(fixed))
    assert own[0] == pytest.approx(own[1], rel=0.05)


def test_max_pressure_lets_the_last_trace_of_a_density_go():
    scenario = responsive("max-pressure", (600, 0.003), arrivals="even", scale="macro")
    summary = mt.run(scenario.replace(duration=None)).summary
    assert (summary["ended"], summary["warnings"]) == ("arrived", [])


@SCALES
def test_an_actuated_green_lasts_from_its_minimum_to_its_maximum(scale):
    limits = {"signals.J.phases.0.max": 33.5, "signals.J.phases.2.min": 7}
    scenario = responsive("actuated", (3000, 0), arrivals="even", scale=scale).replace(**limits)
    seen = changes(mt.Simulation(scenario), 200, step=3)
    assert (lengths(seen, 0)[-2:], set(lengths(seen, 2))) == ([33.5, 33.5], {7})
    assert {*lengths(seen, 1), *lengths(seen, 3)} == {4}


@pytest.mark.parametrize(("gap", "extended"), [(3, False), (5, True)])
def test_vehicles_extend_a_green_if_their_headway_is_within_the_gap(gap, extended):
    phases = (26, ["north"]), (1, [])
    keys = {"control": "actuated", "gap": gap, "lost_time": 0}
    scenario = plain(phases, {NORTH: 900}, keys, arrivals="even", scale="micro")
    assert (max(lengths(changes(mt.Simulation(scenario), 200), 0)) == 60) == extended


@SCALES
def test_max_pressure_rests_where_the_only_traffic_is(scale):
    seen = changes(mt.Simulation(responsive("max-pressure", (0, 600), scale=scale)), 300, step=3)
    assert [phase for _, phase in seen] == [0, 1, 2]


@SCALES
def test_max_pressure_carries_any_demand_that_some_split_could(scale):
    scenario = responsive("max-pressure", (1, 1), arrivals="even", scale=scale)
    capacity = 3600 * scenario.network.links.capacity[0] / scenario.jam_spacing
    flows = 0.55 * capacity, 0.15 * capacity  # The even split passes 0.4 of it on each road.
    run = finished(responsive("max-pressure", flows, arrivals="even", scale=scale, duration=1200))
    assert run.records[scale][-1].totals.waiting < 1


def test_max_pressure_starves_nobody():
    phases = (20, [NORTH]), (3, []), (20, ["west"]), (3, []), (20, [("north", "e")]), (3, [])
    flows = {NORTH: 1500, WEST: 1500, ("north", "e"): 30}
    scenario = plain(phases, flows, {"control": "max-pressure"}, scale="micro", arrivals="even")
    assert lengths(changes(mt.Simulation(scenario), 600, step=4), 4)


def test_set_phase_overrules_a_controller_until_it_hands_back():
    simulation = mt.Simulation(responsive("max-pressure", (0, 600), scale="micro"))
    simulation.set_phase("J", 0)
    assert changes(simulation, 101, step=20) == [(0, 0)]
    simulation.set_phase("J", None)
    assert changes(simulation, 130) == [(100, 1), (104, 2)]


def test_control_may_begin_at_a_time_of_day():
    (day,) = signal(*EVEN)
    signals = [day, day | {"start": 130, "control": "max-pressure"}]
    seen = changes(mt.Simulation(plain(flows={WEST: 600}, signals=signals, scale="micro")), 300, 2)
    assert seen[-5:] == [(90, 2), (116, 3), (120, 0), (130, 1), (134, 2)]


@pytest.mark.parametrize("control", ["actuated", "max-pressure"])
@pytest.mark.slow
def test_steps_observing_and_forks_change_no_number(control):
    scenario = street(keys={"control": control}, duration=200)
    simulation = mt.Simulation(scenario)
    for time in np.arange(0, 200, 3.5):
        simulation.advance(time)
        assert simulation.observe().signals["J"].control == control
        simulation = simulation.fork() if time == 70 else simulation
    assert_same_traffic(finished(simulation), finished(scenario))


@pytest.mark.parametrize("make", [plain, street])
@pytest.mark.slow
def test_a_hybrid_run_agrees_with_both_scales(make):
    scenario = make(keys={"control": "actuated"}, duration=300)
    (hybrid,) = hours(finished(scenario, micro_roads=["north"]))
    assert [hybrid] * 2 == pytest.approx(hours(finished(scenario)), rel=0.05)


@pytest.mark.slow
def test_classes_are_detected():
    lorries = [{"id": "lorry", "share": 0.2, "jam_spacing": 15}]
    fixed, own = (
        finished(responsive(c, (700, 200), classes=lorries)) for c in ("fixed", "actuated")
    )
    assert np.all(np.array(hours(own)) < 0.85 * np.array(hours(fixed)))


@SCALES
def test_detectors_see_a_queue_beyond_a_short_last_road(scale):
    roads = [road("far", "A", "B", 400, SPEED), road("last", "B", "J", 15, SPEED)]
    scenario = mt.Scenario(
        roads=[*roads, road("out", "J", "C", 100, SPEED)],
        demand=[{"path": ["far", "last", "out"], "flow": 1200}],
        signals=signal((500, []), (20, ["last"])),
        law="triangular",
        junction="capacity",
        scale=scale,
    )
    simulation = mt.Simulation(scenario)
    simulation.advance(300)
    solver, spacing = simulation.solvers[scale], scenario.jam_spacing
    seen = Sensor(simulation.plan, solver, [1], {1: 3.0}).read(solver)
    jammed = np.array([REACH, 3 * SPEED, 15, 15]) / spacing
    # Vehicles may also stand in the junction, and a short road holds two steps of densities.
    assert seen[[COMING, NEAR, PRESENT, STANDING], 1] == pytest.approx(
        jammed, abs=3.3 if scale == "micro" else 0.1
    )


@pytest.mark.slow
def test_max_pressure_beats_the_plan_of_cologne8(shared_data):
    scenario = mt.load(shared_data / "sumo/cologne8", scale="micro")
    adaptive = finished(scenario, **{"signals.*.control": "max-pressure"})
    assert hours(adaptive) < hours(finished(scenario))
    assert adaptive.records["micro"][-1].totals.on_road == 0
