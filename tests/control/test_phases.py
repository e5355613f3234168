"""`set_phase` and plans by time of day. The reference is the solvers' own running of a plan."""

from dataclasses import replace
from itertools import accumulate, cycle, pairwise

import numpy as np
import pytest

import mesa_traffic as mt
from macro.roads.stages import stages
from tests.control.crossroads import (
    LEFT,
    NORTH,
    assert_same_traffic,
    changes,
    control,
    finished,
    plain,
    street,
    turn_lights,
)

CASES = {
    "plain": plain(keys={"offset": 17}),
    "no intergreen": plain(((20, ["north"]), (13.5, ["west"]))),
    "turn lights": turn_lights(),
    "street": street(keys={"offset": 41}),
    "small agents": street(micro={"vehicle_length": 2}, scale="micro"),
    "long steps": plain(micro={"vehicle_length": 90}, macro={"cell_length": 300}),
    "hybrid": plain(micro_roads=["north"], duration=180),
    "hybrid street": street(micro_roads=["north"], duration=120),
}


def starts(signal, until):
    """The times after 0 at which the plan's phases begin, with their numbers."""
    durations = [phase.duration for phase in signal.phases]
    times = accumulate(cycle(durations), initial=signal.offset - sum(durations))
    for time, number in zip(times, cycle(range(len(durations))), strict=False):
        if time >= until:
            return
        if time > 0:
            yield time, number


def with_cycle(simulation, seconds):
    """An agent stands for at most a cycle's traffic, so a run needs the cycle of its reference."""
    control(simulation).take_charge()
    turns = simulation.scheduler.fleet.turns
    turns.cycle[turns.cycle > 0] = seconds
    return simulation


@pytest.mark.parametrize("greens_only", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_replaying_a_plan_gives_its_result(name, greens_only):
    (signal,), simulation = CASES[name].signals, mt.Simulation(CASES[name])
    greens = [stage.phase for stage in stages(signal)]
    for time, number in starts(signal, CASES[name].duration):
        simulation.advance(time)
        if greens_only:
            number = min((k for k in greens if k >= number), default=0)
        simulation.set_phase("J", number)
    assert_same_traffic(finished(simulation), finished(CASES[name]))


@pytest.mark.parametrize("name", ["plain", "turn lights", "street", "hybrid"])
@pytest.mark.slow
def test_a_signal_taken_over_in_a_queue_and_handed_back_loses_nothing(name):
    planned = finished(CASES[name])
    for time in (100, 133.3, 140, 163):
        simulation = mt.Simulation(CASES[name])
        simulation.advance(time)
        simulation.set_phase("J", control(simulation).states(time)["J"].phase)
        simulation.set_phase("J", None)
        assert_same_traffic(finished(simulation), planned)


@pytest.mark.parametrize("make", [plain, turn_lights, street])
def test_any_control_equals_a_plan_of_the_lights_that_it_showed(make):
    simulation, rng, shown = mt.Simulation(make()), np.random.default_rng(1), []
    (signal,) = simulation.scenario.signals
    with_cycle(simulation, 600 + sum(phase.duration for phase in signal.phases))
    for time in range(600):
        simulation.advance(time)
        if rng.random() < 0.1:
            simulation.set_phase("J", rng.choice([*range(len(signal.phases)), None]))
        shown.append(replace(control(simulation).shown(time)["J"], duration=1))
    # The plan's own end comes before time 0, as it did in the run.
    written = replace(signal, phases=(*shown, *signal.phases))
    assert_same_traffic(finished(simulation), finished(make(), signals=[written]))


def test_a_change_keeps_the_minimum_green_and_passes_through_the_intergreen():
    simulation = mt.Simulation(plain(), scale="macro")
    simulation.advance(2)
    simulation.set_phase("J", 2)
    assert changes(simulation, 200) == [(0, 0), (5, 1), (9, 2)]
    assert control(simulation).states(199)["J"] == (2, 190, 2, "held")


def test_a_change_past_another_green_stops_those_who_would_have_gone_on():
    simulation = mt.Simulation(street(), scale="micro")
    simulation.advance(10)
    simulation.set_phase("J", 4)
    shown = control(simulation).shown(10)["J"]
    assert (shown.green, shown.permitted) == ((), ())
    assert changes(simulation, 60) == [(10, 1), (13, 4)]


def test_a_turn_that_goes_in_both_greens_is_not_stopped():
    phases = (20, [NORTH, LEFT]), (3, []), (20, ["west"]), (3, []), (9, [LEFT]), (3, [])
    simulation = mt.Simulation(plain(phases, {NORTH: 300, LEFT: 300}), scale="macro")
    simulation.advance(10)
    simulation.set_phase("J", 4)
    assert control(simulation).shown(10)["J"].green == (LEFT,)


def test_a_late_change_of_mind_never_skips_an_amber():
    simulation = mt.Simulation(street(), scale="macro")
    simulation.advance(25)  # The left turn is going on towards its own green.
    simulation.set_phase("J", 4)
    assert changes(simulation, 60) == [(24, 1), (27, 2), (32, 3), (35, 4)]


def test_handed_back_it_rejoins_the_plans_clock():
    simulation = mt.Simulation(plain(), scale="macro")
    simulation.set_phase("J", 0)
    simulation.advance(100)
    simulation.set_phase("J", None)
    assert changes(simulation, 160) == [(100, 1), (104, 2), (116, 3), (120, 0), (150, 1), (154, 2)]


@pytest.mark.parametrize("scale", ["micro", "macro"])
def test_each_green_loses_the_lost_time(scale):
    scenario = plain(flows={NORTH: 3000}, arrivals="even", scale=scale, duration=1000)
    simulation = mt.Simulation(scenario.replace(**{"roads.north.density": 1}))
    for time in range(0, 1000, 50):  # 22 s of green, of which 20 are used
        for delay, phase in ((0, 0), (22, 2), (46, 0)):
            simulation.advance(time + delay)
            simulation.set_phase("J", phase)
    capacity = scenario.network.links.capacity[0] / scenario.jam_spacing
    passed = finished(simulation).records[scale][-1].left[0]
    assert passed == pytest.approx(20 * 20 * capacity, abs=1.5)


def test_an_unknown_phase_changes_nothing():
    simulation = mt.Simulation(plain())
    with pytest.raises(mt.InputError, match=r"no phase 4\. Its phases are numbered 0 to 3"):
        simulation.set_phase("J", 4)
    assert_same_traffic(finished(simulation), finished(plain()))


def test_a_group_changes_together():
    scenario = mt.load("corridor", scale="macro", **{"signals.*.offset": 0, "signals.*.group": "T"})
    simulation = mt.Simulation(scenario)
    simulation.set_phase(scenario.signals[0].node, 1)
    simulation.advance(200)
    assert {state.phase for state in control(simulation).states(200).values()} == {1}


def test_a_fork_and_a_saved_run_go_on_alike(tmp_path):
    simulation = mt.Simulation(street())
    simulation.advance(70)
    simulation.set_phase("J", 4)
    simulation.advance(71)
    copies = simulation.fork(), mt.Simulation.load(simulation.save(tmp_path / "state"))
    for each in (simulation, *copies):
        each.advance(120)
        each.set_phase("J", None)
        each.advance()
    for each in (*copies, finished(simulation.scenario)):
        assert_same_traffic(each, simulation)


@pytest.mark.slow
def test_agents_obey_a_held_phase():
    scenario = plain(scale="micro", duration=200, actions=[{"time": 40, "node": "J", "phase": 0}])
    model = mt.TrafficModel(scenario, engine="agents")
    assert_same_traffic(finished(model.simulation), finished(scenario))


@pytest.mark.parametrize("make", [plain, street])
def test_plans_by_time_of_day_equal_one_long_plan(make):
    (day,) = make().signals
    evening = [replace(phase, duration=phase.duration + 2) for phase in day.phases]
    later = replace(day, phases=tuple(evening), start=180, offset=180)
    long = replace(day, phases=day.phases * 3 + later.phases * 9 + day.phases)
    simulation = mt.Simulation(make(), signals=[later, day])
    with_cycle(simulation, sum(phase.duration for phase in long.phases))
    assert_same_traffic(finished(simulation), finished(make(), signals=[long]))


@pytest.mark.slow
def test_a_plan_that_starts_in_mid_cycle_cuts_no_intergreen_and_no_minimum():
    (day,) = plain().signals
    for start in range(61, 120, 7):
        later = replace(day, start=start, offset=25)
        seen = changes(mt.Simulation(plain(signals=[day, later]), scale="macro"), 210, step=3)
        for (time, phase), (end, following) in pairwise(seen):
            assert following == (phase + 1) % 4
            assert end - time == 4 if phase % 2 else end - time >= 5
        assert (205, 0) in seen


def test_a_run_does_not_end_while_traffic_waits_for_a_later_plan():
    (day,) = plain(((20, ["north"]),)).signals
    signals = [day, replace(plain().signals[0], start=900)]
    scenario = plain(signals=signals).replace(duration=None, scale="micro")
    totals = finished(scenario).records["micro"][-1].totals
    assert totals.arrived == totals.asked


def test_a_turn_may_wait_for_a_later_plan():
    (day,) = plain(((60, ["north"]),)).signals
    signals = [day, replace(plain().signals[0], start=300)]
    for records in finished(plain(signals=signals, record_every=300)).records.values():
        assert [record.left[1] > 0 for record in records] == [False, False, True]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"start": 60}, "Add one that starts at 0"),
        ({"control": "smart"}, "max-pressure"),
        ({"gap": 0}, "gap must be"),
        ({"phases": [{"green": [], "duration": 9, "min": 7, "max": 6}]}, "min ≤ max"),
    ],
)
def test_bad_keys(keys, message):
    with pytest.raises(mt.InputError, match=message):
        plain(keys=keys)


@pytest.mark.parametrize(
    "scenario", [plain(arrivals="even"), street(arrivals="even", scale="micro")]
)
def test_control_goes_on_when_new_demand_brings_a_new_turn(scenario):
    new = {"path": ["west", "s"], "trips": 20, "start": 100, "end": 200}
    later, known = mt.Simulation(scenario), mt.Simulation(scenario)
    known.add_demand(new)
    for time, phase in ((20, 2), (90, 0), (130, 2), (170, None)):
        for simulation in (later, known):
            simulation.advance(time)
            simulation.set_phase("J", phase)
        if time == 90:
            later.add_demand(new)
    assert_same_traffic(finished(later), finished(known))
