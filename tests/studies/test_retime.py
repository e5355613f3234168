import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mesa_traffic as mt
from macro.roads.traffic import Phase, Signal
from mesa_traffic.simulation.plan import Plan
from mesa_traffic.studies.retiming.controllers import Timing, find_controllers, retimed
from mesa_traffic.studies.retiming.days import another_day
from mesa_traffic.studies.retiming.trials import Trials
from tests.commands import assert_refused, command

SPEED, BLOCK = 15, 300


def signal(k, main=40, side=40, **keys):
    between = {"green": [], "duration": 4}
    greens = {"green": [f"main {k}"], "duration": main}, {"green": [f"in {k}"], "duration": side}
    return {"node": f"J{k}", "phases": [greens[0], between, greens[1], between], **keys}


def street(signals, main=900, side=300, end=1200, **keys):
    """A one-way street through the nodes J0, J1 and so on, each crossed by another."""
    count = len({entry["node"] for entry in signals})
    nodes = ["west", *(f"J{k}" for k in range(count)), "east"]
    ends = {f"main {k}": nodes[k : k + 2] for k in range(count + 1)}
    demand = [{"from": "west", "to": "east", "flow": main, "end": end}]
    for k in range(count):
        ends |= {f"in {k}": (f"north {k}", f"J{k}"), f"out {k}": (f"J{k}", f"south {k}")}
        demand.append({"from": f"north {k}", "to": f"south {k}", "flow": side, "end": end})
    usual = {"length": BLOCK, "speed": SPEED, "capacity": 1800}
    roads = [{"id": name, "from": a, "to": b, **usual} for name, (a, b) in ends.items()]
    keys = {"law": "triangular", "scale": "micro", "demand": demand} | keys
    return mt.Scenario(roads=roads, signals=signals, **keys)


def seconds(plan):
    return [phase.duration for phase in plan.phases]


def test_an_isolated_signal_gets_about_websters_plan():
    scenario = street([signal(0)], arrivals="random", end=3600)
    found = mt.retime(scenario, effort=0.2)
    main, first, side, second = seconds(found.scenario.signals[0])
    assert (first, second) == (4, 4)
    # The flow ratios are 1/2 and 1/6. Delay is flat from 3/4 to 3/2 of Webster's cycle.
    assert 0.75 <= (main + side + 8) / ((1.5 * 8 + 5) / (1 - 2 / 3)) <= 1.5
    assert main / (main + side) == pytest.approx(3 / 4, abs=0.06)
    assert all(day["after"] < day["before"] for day in found.summary["days"])
    assert len({day["before"] for day in found.summary["days"]}) == len(found.summary["days"])


def test_a_one_way_street_gets_a_green_wave():
    scenario = street([signal(k, 60, 25, offset=45 * k) for k in range(3)])
    plans = mt.retime(scenario, effort=0.15).scenario.signals
    (cycle,) = {sum(seconds(plan)) for plan in plans}
    middles = np.array([plan.offset + plan.phases[0].duration / 2 for plan in plans])
    late = (np.diff(middles) - BLOCK / SPEED + cycle / 2) % cycle - cycle / 2
    assert np.abs(late).max() <= 5


@pytest.mark.slow
def test_each_plan_of_the_day_suits_its_own_traffic():
    flows = (("west", "east", 900, 200), ("north 0", "south 0", 200, 900))
    demand = [
        {"from": a, "to": b, "flow": flow, "start": 900 * k, "end": 900 * (k + 1)}
        for a, b, *both in flows
        for k, flow in enumerate(both)
    ]
    scenario = street([signal(0), signal(0, start=900)], demand=demand)
    early, late = map(seconds, mt.retime(scenario, effort=0.05).scenario.signals)
    assert early[0] > 2 * early[2]
    assert late[2] > 2 * late[0]


def test_minimum_greens_hold_where_traffic_would_like_less():
    stated = signal(1)
    stated["phases"][2]["min"] = 21.5
    found = mt.retime(street([signal(0), stated], side=20), min_green=12, effort=0.05)
    assert found.summary["changed"] == 2
    sides = [seconds(plan)[2] for plan in found.scenario.signals]
    assert 12 <= sides[0] < 21.5 <= sides[1] < 40


def test_a_plan_that_cannot_be_bettered_is_kept():
    plan = signal(0, 20, 10)
    for phase in plan["phases"]:
        phase["min"] = phase["max"] = phase["duration"]
    found = mt.retime(scenario := street([plan]), effort=0.05)
    assert found.scenario == scenario
    assert not found.summary["improved"]
    assert "old ones are kept" in found.summary["warnings"][0]


def test_a_run_too_long_to_search_gets_the_plan_of_theory():
    found = mt.retime(street([signal(0)]), effort=1e-4)
    main, _, side, _ = seconds(found.scenario.signals[0])
    assert found.summary["runs"] == 0
    assert main / (main + side) == pytest.approx(3 / 4, abs=0.06)
    assert "--effort" in found.summary["warnings"][0]


def test_ctrl_c_keeps_the_best_so_far():
    def press(at):
        if at.gain > 0.2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as stop:
        mt.retime(street([signal(0)]), progress=press)
    summary = stop.value.retiming.summary
    assert summary["interrupted"]
    assert summary["runs"] < 30
    assert summary["delay_after"] < 0.8 * summary["delay_before"]


NEW_TURN = {"time": 100, "demand": {"from": "north 1", "to": "east", "trips": 9, "end": 400}}


@pytest.mark.parametrize("scale", ["micro", "macro"])
@pytest.mark.parametrize(("duration", "actions"), [(None, []), (600, []), (600, [NEW_TURN])])
def test_a_trial_has_the_delay_of_a_plain_run(scale, duration, actions):
    """The main street's queue reaches its origin, and with a duration trips are unfinished."""
    scenario = street([signal(0), signal(1)], scale=scale, duration=duration, end=600)
    scenario = scenario.replace(actions=actions)
    controllers = find_controllers(scenario.signals, 5)
    timings = [Timing(np.array([15.0, 4, 30, 4]), 7), None]
    plan = Plan(scenario)
    outcome = Trials(plan, controllers).run(plan, timings)
    plain = mt.run(scenario.replace(signals=retimed(scenario.signals, controllers, timings)))
    totals = plain.summary[scale]
    assert (totals["waiting"] > 1) == bool(duration)
    delay = 3600 * totals["vehicle_hours"] - 1000 * totals["vehicle_km"] / SPEED
    assert outcome.delay == pytest.approx(delay, rel=1e-3)
    assert outcome.own.sum() == pytest.approx(outcome.delay)
    assert outcome.own[0] > 5 * outcome.own[1]


def test_the_nodes_of_a_group_change_together():
    scenario = street([signal(0, group="pair"), signal(1, group="pair")])
    first, second = mt.retime(scenario, effort=0.05).scenario.signals
    assert seconds(first) == seconds(second) != [40, 4, 40, 4]
    assert first.offset == second.offset


def test_a_part_of_a_long_day_keeps_its_rate():
    plan = Plan(street([signal(0)], end=36000))
    times = np.sort(another_day(plan, 1, load=1.5, share=0.25).layout.flows.start)
    assert len(times) == pytest.approx(1.5 * 0.25 * 12000, rel=0.03)
    gaps = np.diff(times)
    assert gaps[gaps < 100].mean() == pytest.approx(3 / 1.5, rel=0.05)
    assert np.ptp(times) > 28000


@given(
    st.lists(
        st.tuples(st.floats(1, 20), st.floats(1, 30), st.floats(0.1, 99)), min_size=1, max_size=4
    ),
    st.integers(1, 200),
)
def test_greens_fill_a_cycle_within_their_limits(greens, cycle):
    phases = []
    for k, (least, room, _) in enumerate(greens):
        phases += Phase((str(k),), least, min=least, max=least + room), Phase((), 3.5)
    (controller,) = find_controllers([Signal("J", tuple(phases))], 5)
    fitted = controller.fitted(np.repeat([green[2] for green in greens], 2), cycle)
    least, room, _ = np.array(greens).T
    assert (fitted[1::2] == 3.5).all()
    assert (least <= fitted[::2]).all()
    assert (fitted[::2] <= least + room).all()
    shortest = least.sum() + 3.5 * len(greens)
    assert fitted.sum() == pytest.approx(np.clip(cycle, shortest, min(shortest + room.sum(), 120)))


def test_the_command_writes_a_scenario_that_repeats_its_numbers(tmp_path):
    scenario = street([signal(0)], arrivals="random", scale="both", seed=4)
    (source := tmp_path / "street.toml").write_text(scenario.to_toml())
    done = command("retime --effort 0.05 --no-plots --out", out := tmp_path / "out", source)
    assert done.exit_code == 0
    assert "1 of 1 plan changed" in done.stdout
    assert not (out / "signals.add.xml").exists()
    saved, again = mt.Result.load(out), mt.run(out / "scenario-used.toml")
    for scale in ("micro", "macro"):
        assert saved.summary[scale]["vehicle_hours"] == again.summary[scale]["vehicle_hours"]
    phases = pd.read_csv(out / "phases.csv")
    assert phases["before"].tolist() == [40, 4, 40, 4]
    assert phases["after"].tolist() == seconds(saved.scenario.signals[0])
    repeated = mt.retime(scenario, effort=0.05)
    assert repeated.scenario.signals == saved.scenario.signals
    assert repeated.summary == json.loads((out / "retiming.json").read_text())


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("merge", "has no signals"),
        ("crossroads --effort nan", "effort must be"),
        ("crossroads --min-green 0", "min_green must be"),
    ],
)
def test_bad_input_is_refused(line, message, tmp_path):
    assert_refused(f"retime {line}", message, tmp_path)
