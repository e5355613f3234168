"""Advancing and forking: however a run is divided or copied, it gives the same tables."""

import gc
import subprocess
import sys
import weakref

import numpy as np
import pytest

import mesa_traffic as mt
from tests.networks import tangle
from tests.simulation.runs import CASES, assert_same_tables, finished, unbroken
from tests.small import corridor


@pytest.mark.slow
def test_a_run_and_its_result_need_no_mesa(tmp_path):
    code = (
        "import sys, mesa_traffic as mt; sim = mt.Simulation('merge', duration=100); "
        "sim.advance(50); mt.Simulation.load(sim.fork().save(sys.argv[1])); "
        "mt.Result(sim).save(sys.argv[1]); mt.run(sim); assert 'mesa' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path], check=True)


@pytest.mark.parametrize("case", CASES)
def test_stops_at_odd_times_change_no_number(case):
    simulation = mt.Simulation(CASES[case])
    end = unbroken(case).summary["time"]
    for time in np.sort(np.random.default_rng(0).uniform(0, end, 200)):
        simulation.advance(time)
        assert simulation.time == time
    assert_same_tables(finished(simulation), unbroken(case))


@pytest.mark.parametrize("case", CASES)
def test_a_fork_and_its_original_both_finish_as_an_unbroken_run(case):
    simulation = mt.Simulation(CASES[case])
    simulation.advance(0.413 * unbroken(case).summary["time"])
    twin, time = simulation.fork(), simulation.time
    assert_same_tables(finished(twin), unbroken(case))
    assert (simulation.time, simulation.running) == (time, True)
    assert_same_tables(finished(simulation), unbroken(case))


@pytest.mark.parametrize("time", [137.3, 200])
def test_a_result_so_far_is_that_of_a_run_of_that_duration(time):
    scenario = corridor(record_every=100, trajectories=True)
    simulation = mt.Simulation(scenario)
    simulation.advance(time)
    assert_same_tables(mt.Result(simulation), mt.run(scenario, duration=time))
    assert mt.Result(simulation).summary["partial"]
    assert_same_tables(finished(simulation), mt.run(scenario))


def test_it_stops_at_the_end_of_the_run():
    simulation = mt.Simulation(corridor(duration=250, record_every=100))
    simulation.advance(1e6)
    simulation.step()
    assert (simulation.time, simulation.running) == (250, False)
    assert mt.Result(simulation).density.time.unique().tolist() == [0, 100, 200, 250]


@pytest.mark.parametrize("time", [99, -1, float("nan"), "300"])
def test_time_only_goes_forwards(time):
    simulation = mt.Simulation(corridor())
    simulation.advance(100)
    with pytest.raises(mt.InputError, match="cannot advance from 100 s"):
        simulation.advance(time)
    assert simulation.time == 100


def test_only_a_model_brings_agents():
    scenario = tangle(3).replace(engine="agents")
    assert finished(mt.Simulation(scenario)).summary["settings"]["engine"] == "fast"
    assert mt.run(scenario).summary["settings"]["engine"] == "agents"
    with pytest.raises(mt.InputError, match="TrafficModel"):
        mt.Simulation(scenario, vehicle_class=mt.Vehicle)


def test_it_is_freed_without_the_collector():
    gc.disable()
    try:
        simulation = mt.Simulation(corridor(threads=2))
        simulation.advance(100)
        parts = [weakref.ref(part) for part in (simulation, *simulation.solvers.values())]
        del simulation
        assert not any(part() for part in parts)
    finally:
        gc.enable()
