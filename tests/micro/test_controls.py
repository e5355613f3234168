"""Signals and incidents, at both scales."""

import numpy as np
import pytest

import mesa_traffic as mt
from tests.networks import finish, flows, road

RULES = pytest.mark.parametrize("junction", ["multipath", "capacity"])


def signalised(flow, cycle, green, lanes=1, offset=0, **settings):
    phases = [{"green": ["a"], "duration": green}, {"green": [], "duration": cycle - green}]
    return mt.Scenario(
        roads=[road("a", 1, 2, 900, 15, lanes=lanes), road("b", 2, 3, 300, 15, lanes=lanes)],
        demand=[{"from": 1, "to": 3, "flow": flow * lanes}],
        signals=[{"node": 2, "phases": phases, "offset": offset}],
        law="triangular",
        **settings,
    )


@RULES
@pytest.mark.parametrize(
    ("flow", "cycle", "green", "lanes"),
    [(600, 60, 30, 1), (700, 90, 45, 1), (333, 60, 20, 1), (820, 75, 41, 2), (900, 120, 80, 3)],
)
def test_an_isolated_signal_gives_the_deterministic_queueing_delay(
    flow, cycle, green, lanes, junction
):
    expected = cycle * (1 - green / cycle) ** 2 / (2 * (1 - flow / 1800))
    for scale in finish(signalised(flow, cycle, green, lanes, junction=junction))[1].values():
        totals = scale[-1].totals
        delay = totals.vehicle_hours * 3600 / totals.arrived - 1200 / 15
        assert delay == pytest.approx(expected, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("lanes", [1, 2.5])
def test_nobody_crosses_on_red_and_green_passes_its_capacity(lanes):
    scenario = signalised(1500, 50, 17, lanes, offset=8, duration=2200, record_every=1)
    for scale in finish(scenario)[1].values():
        crossed = np.diff([record.left[0] for record in scale])
        assert not crossed[(np.arange(2200) - 8) % 50 >= 17].any()
        assert flows(scale, 200, 2200)[0] == pytest.approx(0.5 * lanes * 17 / 50, rel=0.01)


@pytest.mark.parametrize(("cycle", "green"), [(30, 4), (9, 1), (20, 17)])
@pytest.mark.parametrize("approach", [900, 2])
def test_phases_shorter_than_a_headway_or_a_step_still_pass_their_share(cycle, green, approach):
    scenario = signalised(2000, cycle, green, duration=3600, record_every=180)
    for scale in finish(scenario, platoon=3, **{"roads.a.length": approach})[1].values():
        assert flows(scale, 360, 3600)[0] == pytest.approx(0.5 * green / cycle, rel=0.02)


def test_a_turn_with_its_own_light_waits_while_the_others_go():
    roads = [
        road(name, *ends, 600, 15) for name, ends in {"a": "AJ", "on": "JB", "left": "JC"}.items()
    ]
    phases = [{"green": [["a", "on"]], "duration": 40}, {"green": [["a", "left"]], "duration": 20}]
    scenario = mt.Scenario(
        roads=roads,
        demand=[{"from": "A", "to": "B", "flow": 500}, {"from": "A", "to": "C", "flow": 120}],
        signals=[{"node": "J", "phases": phases}],
        law="triangular",
    )
    _, records = finish(scenario, record_every=20, cell_length=100)
    for scale in records.values():
        entered = np.diff([record.entered for record in scale], axis=0)
        left_has_green = np.arange(len(entered)) % 3 == 2
        assert not entered[left_has_green, 1].any()
        assert not entered[~left_has_green, 2].any()
        assert scale[-1].time < 4000
    micro, macro = (records[scale][-1].totals for scale in ("micro", "macro"))
    assert micro.vehicle_hours == pytest.approx(macro.vehicle_hours, rel=0.05)


def motorway(factor, position, lanes, **settings):
    incident = {"position": position, "start": 600, "end": 1200, "capacity_factor": factor}
    return mt.Scenario(
        roads=[road("a", 1, 2, 8000, 25, lanes=lanes), road("b", 2, 3, 1000, 25, lanes=lanes)],
        demand=[{"from": 1, "to": 3, "flow": 1080 * lanes}],
        incidents=[{"road": "b" if position == 0 else "a", **incident}],
        law="triangular",
        **settings,
    )


@RULES
@pytest.mark.parametrize("lanes", [1, 2])
def test_the_queue_behind_a_closure_grows_and_clears_as_theory_says(junction, lanes):
    flow, capacity, speed, jam = 0.3, 0.5, 25, 1 / 7.5
    tail = flow / (jam - flow / speed)
    wave = capacity / (jam - capacity / speed)
    scenario = motorway(0, 7000, lanes, junction=junction, duration=2400, record_every=10)
    for scale in finish(scenario, cell_length=20)[1].values():
        times = np.array([record.time for record in scale])
        queue = np.array([record.queue_length[0] for record in scale])
        closed = (times >= 700) & (times <= 1200)
        assert np.polyfit(times[closed], queue[closed], 1)[0] == pytest.approx(tail, rel=0.03)
        # The last of the queue starts when the wave from the reopening catches its tail.
        cleared = times[queue > 0].max() - 600
        assert cleared == pytest.approx(600 * wave / (wave - tail), rel=0.03)


@RULES
@pytest.mark.parametrize("lanes", [1, 2.5])
@pytest.mark.parametrize("position", [0, 7000, None])
@pytest.mark.parametrize("factor", [0, 0.25])
def test_an_incident_passes_its_share_and_causes_the_queueing_delay(
    factor, position, lanes, junction
):
    backlog = (0.3 - 0.5 * factor) * 600 * lanes
    delay = backlog / 2 * (600 + backlog / (0.2 * lanes))
    scenario = motorway(factor, position, lanes, junction=junction, record_every=100)
    for scale in finish(scenario, cell_length=50)[1].values():
        passed = flows(scale, 800, 1200)[1]
        assert passed == pytest.approx(0.5 * factor * lanes, rel=0.03, abs=1e-6)
        totals = scale[-1].totals
        assert totals.vehicle_hours * 3600 - totals.arrived * 360 == pytest.approx(delay, rel=0.02)


@pytest.mark.parametrize("name", ["corridor", "incident"])
def test_the_built_in_examples_agree(name):
    micro, macro = (scale[-1].totals for scale in finish(name)[1].values())
    assert micro.vehicle_hours == pytest.approx(macro.vehicle_hours, rel=0.03)
