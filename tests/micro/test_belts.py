"""A large network works belt by belt. Here small ones are made to."""

import numpy as np
import pytest

import mesa_traffic as mt
from macro.compiled import threads
from mesa_traffic.micro import timetable
from mesa_traffic.micro.rows import CROSS, FOLLOW, MEET
from tests.networks import town
from tests.simulation.runs import assert_same_tables, finished


@pytest.fixture
def belted(monkeypatch):
    monkeypatch.setattr(timetable, "MANY_AGENTS", 0)
    monkeypatch.setattr(timetable, "FEWEST_LINKS", 1)
    monkeypatch.setattr(threads, "WORTHWHILE", 0)


def city(rule, **settings):
    """With roads that are crossed within a step, queues, and incidents."""
    scenario = town(2, side=9, load=0.9, blocks=(3, 300), junction=rule, scale="micro", **settings)
    narrowed = {"position": 1, "start": 50, "end": 200, "capacity_factor": 0.3}
    return scenario.replace(
        incidents=[{"road": road.id} | narrowed for road in scenario.roads[::9]]
    )


def belts_of(simulation):
    return simulation.scheduler.fleet.nodes.belt


@pytest.mark.parametrize("rule", ["multipath", "capacity"])
def test_belts_give_the_same_on_any_threads_and_in_any_calls(rule, belted, tmp_path):
    scenario = city(rule, duration=300, record_every=150)
    one, two = mt.Simulation(scenario), mt.Simulation(scenario, threads=2)
    assert belts_of(one).max() >= 6
    two.advance(77.7)
    loaded, expected = mt.Simulation.load(two.save(tmp_path), threads=1), finished(one)
    for each in (two, loaded):
        result = finished(each)
        assert_same_tables(result, expected)
        assert result.records["micro"][-1].totals[:7] == expected.records["micro"][-1].totals[:7]


@pytest.mark.parametrize("rule", ["multipath", "capacity"])
def test_belts_change_only_the_order_of_the_nodes(rule, request):
    scenario = city(rule, demand_factor=0.5)
    expected = mt.run(scenario)
    request.getfixturevalue("belted")
    found = mt.run(scenario)
    assert found.summary["ended"] == "arrived"
    np.testing.assert_array_equal(*(r.records["micro"][-1].left for r in (found, expected)))
    hours = [result.summary["micro"]["vehicle_hours"] for result in (found, expected)]
    assert hours[0] == pytest.approx(hours[1], rel=0.005)


def test_a_vehicle_that_outruns_its_belt_still_crosses_in_that_step(belted, monkeypatch):
    scenario = city("capacity", demand_factor=0.05, duration=600)
    expected, scattered = mt.run(scenario), mt.Simulation(scenario)
    # Belts that pay no heed to the short roads, as after those have been made faster.
    place = np.array([name.split("/") for name in scenario.network.nodes], int)
    belts_of(scattered)[:] = place.sum(axis=1) + 1
    times = finished(scattered).trips["travel_time"], expected.trips["travel_time"]
    assert times[0].count() == times[1].count() > 50
    assert (abs(times[0] - times[1]) > 1e-6).mean() < 0.05


@pytest.mark.parametrize("parts", [1, 2, 3, 7])
@pytest.mark.parametrize("rule", ["multipath", "capacity"])
def test_no_task_comes_before_those_that_it_needs(rule, parts, belted):
    fleet = mt.Simulation(city(rule)).scheduler.fleet
    count, when = fleet.nodes.belt.max(), {}
    for part, belts in enumerate(timetable.belts_for(fleet, parts)):
        phases = np.cumsum(belts.tasks[:, 0] == MEET)
        assert belts.tasks[-1, 0] == MEET and when.setdefault("meetings", phases[-1]) == phases[-1]
        for place, (task, belt) in enumerate(belts.tasks.tolist()):
            assert task == MEET or (task, belt) not in when
            when[task, belt] = phases[place], part, place
    for belt in range(count):
        near = [other for other in (belt - 1, belt, belt + 1) if 0 <= other < count]
        needs = [(FOLLOW, other) for other in (near if rule == "capacity" else range(count))]
        needs += [(CROSS, other) for other in near if belt % 2 > other % 2]
        now = when[CROSS, belt]
        for then in map(when.get, needs):
            assert then[0] < now[0] or (then[:2] == now[:2] and then < now)
