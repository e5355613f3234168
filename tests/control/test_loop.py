"""When actions happen, how they are logged, and when a steered run ends."""

import numpy as np
import pytest

import mesa_traffic as mt
from tests.small import corridor

LATE = {"from": "A", "to": "C", "trips": 10, "start": 2000, "end": 2100}


def steered():
    simulation = mt.Simulation(corridor(actions=[{"time": 100.3, "road": "a", "speed": 15}]))
    simulation.advance(100.3)
    simulation.set_speed("a", "36 km/h")
    simulation.set_capacity("b", 0.3)
    simulation.advance(247.9)
    simulation.add_demand({"from": "B", "to": "C", "trips": 5, "end": 300})
    return simulation


def test_the_log_a_fork_and_a_saved_state_all_repeat_the_run(tmp_path):
    simulation = steered()
    others = simulation.fork(), simulation.save(tmp_path / "state.npz")
    result = mt.run(simulation)
    assert [action.time for action in result.scenario.actions] == [100.3, 100.3, 100.3, 247.9]
    for source in (*others, result.save(tmp_path / "out") / "scenario-used.toml"):
        again = mt.run(source)
        assert again.density.equals(result.density)
        assert again.trips.equals(result.trips)


def test_a_fork_has_a_log_of_its_own():
    simulation = steered()
    twin = simulation.fork()
    twin.set_capacity("b", 1)
    assert (len(simulation.scenario.actions), len(twin.scenario.actions)) == (4, 5)


def test_a_run_waits_for_demand_that_is_still_to_be_added():
    summary = mt.run(corridor(actions=[{"time": 2000, "demand": LATE}])).summary
    assert summary["micro"]["arrived"] == 150 + 10
    assert summary["macro"]["arrived"] == pytest.approx(150 + 10)


def test_an_empty_network_does_not_wait_for_other_actions():
    result = mt.run(corridor(actions=[{"time": 86_400, "road": "a", "speed": 5}]))
    assert result.summary["time"] < 1000


def test_traffic_behind_a_closure_waits_until_any_time_that_is_named():
    simulation = mt.Simulation(corridor(end=100))
    simulation.set_capacity("a", 0)
    simulation.advance(5000)
    assert simulation.time == 5000
    simulation.set_capacity("a", 1)
    result = mt.run(simulation)
    assert (result.trips["arrival"] > 5000).sum() == 25
    assert mt.run(result.scenario).trips.equals(result.trips)


def test_a_loop_that_keeps_acting_ends_with_the_traffic():
    simulation = mt.Simulation(corridor(end=100), scale="micro")
    while simulation.running and simulation.time < 2000:
        simulation.advance(simulation.time + 7)
        simulation.set_capacity("a", 0.9)
    assert simulation.time < 250


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda run: run.set_speed("x", 5), "set_speed: .*no road 'x'"),
        (lambda run: run.set_speed("a", "fast"), "set_speed: .*not a speed"),
        (lambda run: run.set_capacity("a", np.nan), "set_capacity: capacity_factor"),
        (lambda run: run.set_phase("B", 0), "has no signal"),
        (lambda run: run.add_demand(LATE | {"start": 5}), "before it is added"),
        (lambda run: run.add_demand(LATE | {"to": "Z"}), "no road starts or ends at node 'Z'"),
    ],
)
def test_a_wrong_call_is_not_logged(call, message):
    simulation = mt.Simulation(corridor())
    simulation.advance(50)
    with pytest.raises(mt.InputError, match=message):
        call(simulation)
    assert simulation.scenario.actions == ()


def test_an_action_makes_one_change():
    with pytest.raises(mt.InputError, match="actions entry 1: give one change"):
        corridor(actions=[{"time": 0, "road": "a", "speed": 5, "capacity_factor": 1}])


def test_actions_take_clock_times():
    trips = {"from": "A", "to": "C", "trips": 1}
    (action,) = mt.load(corridor(), actions=[{"time": "7:30", "demand": trips}]).actions
    assert action.time == action.demand.start == 27_000


@pytest.mark.parametrize(("time", "warned"), [(100, False), (101, True)])
def test_an_action_after_the_end_is_not_dropped_in_silence(time, warned):
    scenario = corridor(duration=100, actions=[{"time": time, "road": "a", "speed": 15}])
    warnings = mt.Simulation(scenario).plan.warnings
    assert any("actions from 101 s on are not carried out" in text for text in warnings) == warned
