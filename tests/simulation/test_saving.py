"""Saved states: they go on as if never stopped, and bad files get one clear error."""

import json
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import mesa_traffic as mt
from mesa_traffic.micro import stepping
from mesa_traffic.micro.fleet import repacked
from mesa_traffic.simulation import packing, state_file
from tests.simulation.runs import CASES, assert_same_tables, finished, unbroken
from tests.small import awkward, corridor

HEADER = "mesa-traffic-state"


@pytest.fixture
def saved(tmp_path):
    simulation = mt.Simulation(corridor(record_every=100))
    simulation.advance(250)
    return simulation.save(tmp_path / "state")


def rewrite(file, change, checksum=True):
    with file.open("rb") as stream:
        arrays = dict(np.load(stream))
    change(arrays)
    if checksum:
        del arrays["checksum"]
        arrays["checksum"] = state_file.digest(arrays)
    with file.open("wb") as stream:
        np.savez(stream, **arrays)


def in_header(**entries):
    def change(arrays):
        header = json.loads(arrays[HEADER].tobytes()) | entries
        arrays[HEADER] = np.frombuffer(json.dumps(header).encode(), np.uint8)

    return change


@pytest.mark.slow
def test_another_process_finishes_as_an_unbroken_run(tmp_path):
    for case, scenario in CASES.items():
        simulation = mt.Simulation(scenario)
        simulation.advance(0.613 * unbroken(case).summary["time"])
        simulation.save(tmp_path / case / "state.npz")
    code = (
        "import sys, mesa_traffic as mt\n"
        "for folder in sys.argv[1:]: mt.run(folder, threads=2).save(folder)"
    )
    subprocess.run([sys.executable, "-c", code, *tmp_path.iterdir()], check=True)
    for case in CASES:
        result = mt.Result.load(tmp_path / case)
        assert_same_tables(result, unbroken(case))
        assert result.summary["warnings"] == unbroken(case).summary["warnings"]


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("time", [0, None], ids=["start", "end"])
def test_loading_takes_no_step_and_compiles_nothing(case, time, tmp_path, monkeypatch):
    simulation = mt.Simulation(CASES[case])
    simulation.advance(time)
    kernels = len(stepping.finish_step.signatures), len(stepping._advance.signatures)
    with monkeypatch.context() as patch:
        patch.delattr(mt.Simulation, "advance")
        loaded = mt.Simulation.load(simulation.save(tmp_path))
    assert (loaded.time, loaded.running) == (simulation.time, simulation.running)
    assert loaded.scenario == simulation.scenario
    assert_same_tables(finished(loaded.fork()), unbroken(case))
    assert kernels == (len(stepping.finish_step.signatures), len(stepping._advance.signatures))


def test_the_gridlock_case_locks_up():
    assert set(unbroken("gridlock").summary["gridlock"]) == {"micro", "macro"}


def test_a_pool_that_has_grown_and_awkward_names_are_kept(tmp_path):
    scenario = awkward(vehicle_length=0.05, scale="micro")
    simulation = mt.Simulation(scenario)
    pool = len(simulation.scheduler.fleet.labels)
    simulation.advance(25)
    simulation.scheduler.fleet = repacked(simulation.scheduler.fleet)
    assert len(simulation.scheduler.fleet.labels) > pool
    result = mt.run(simulation.save(tmp_path))
    assert_same_tables(result, mt.run(scenario))
    assert result.summary["warnings"] == mt.run(scenario).summary["warnings"]


@pytest.mark.parametrize(
    "change",
    [
        in_header(version="0.0.1"),
        lambda arrays: arrays.pop("micro.links.head"),
        lambda arrays: arrays.update({"macro.links.novelty": np.zeros(3)}),
        lambda arrays: arrays.update({"macro.density": arrays["macro.density"][1:]}),
        lambda arrays: arrays.update({"micro.labels": arrays["micro.labels"].astype(float)}),
        lambda arrays: arrays.update(fingerprint=arrays["fingerprint"][::-1]),
    ],
    ids=["version", "column less", "column more", "shape", "type", "layout"],
)
def test_the_state_of_another_version_is_simulated_again(saved, change):
    rewrite(saved, change)
    simulation = mt.Simulation.load(saved)
    assert simulation.time == 250
    result = finished(simulation)
    assert "first 250 s were simulated again" in result.summary["warnings"][0]
    assert_same_tables(result, mt.run(corridor(record_every=100)))


def test_a_stored_state_of_format_1_opens():
    simulation = mt.Simulation.load(Path(__file__).parent / "format_1.npz")
    assert simulation.time == 250
    assert finished(simulation).trips.travel_time.tolist() == pytest.approx([75] * 150)


def test_nested_tuples_and_missing_parts_are_walked():
    class Parts(NamedTuple):
        table: object
        missing: object
        inner: object

    def made(value):
        table = np.full(2, value, np.dtype([("a", "i4"), ("b", "f8", 3)], align=True))
        return Parts(table.view(np.recarray), None, (value, Parts(np.full(4, value), None, 0.5)))

    arrays = dict(packing._columns(made(7), "x"))
    found = packing._rebuilt(made(0), "x", lambda key, _: arrays[key])
    assert repr(found) == repr(made(7))


def test_an_edited_array_is_refused(saved):
    rewrite(saved, lambda arrays: arrays["micro.links.tail"].fill(10**9), checksum=False)
    with pytest.raises(mt.InputError, match=r"state is damaged.*checksum"):
        mt.Simulation.load(saved)


def test_damage_anywhere_is_refused_or_harmless(saved):
    content, expected = saved.read_bytes(), state_file.read_state(saved)
    for place in np.random.default_rng(0).integers(len(content), size=40):
        flipped = content[:place] + bytes([content[place] ^ 0xFF]) + content[place + 1 :]
        for damaged in (content[:place], flipped):
            saved.write_bytes(damaged)
            try:
                found = state_file.read_state(saved)
            except mt.InputError as error:
                assert str(saved) in str(error)
            else:
                assert np.array_equal(*(state_file.digest(s.arrays) for s in (found, expected)))


def test_a_newer_format_asks_for_an_upgrade(saved):
    rewrite(saved, in_header(format=2), checksum=False)
    with pytest.raises(mt.InputError, match=r"format 2.*Upgrade"):
        mt.Simulation.load(saved)


def test_objects_are_never_unpickled(saved):
    rewrite(saved, lambda arrays: arrays.update(extra=np.array([{}])), checksum=False)
    with pytest.raises(mt.InputError, match=r"damaged.*allow_pickle"):
        mt.Simulation.load(saved)


def test_other_files_are_neither_read_nor_replaced(tmp_path, saved):
    np.savez(other := tmp_path / "mine.npz", a=[1])
    content, simulation = other.read_bytes(), mt.Simulation.load(saved)
    for call in (mt.Simulation.load, mt.run, simulation.save):
        with pytest.raises(mt.InputError, match="is no saved state"):
            call(other)
    assert other.read_bytes() == content
    with pytest.raises(mt.InputError, match="no such file"):
        mt.Simulation.load(tmp_path / "absent")
    with pytest.raises(mt.InputError, match=r"Simulation\.load"):
        mt.Simulation(saved)


def test_a_failed_save_leaves_the_earlier_state(saved, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    simulation = mt.Simulation.load(saved)
    simulation.advance(400)
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match="not saved"):
        simulation.save(saved)
    assert list(saved.parent.iterdir()) == [saved]
    assert mt.Simulation.load(saved).time == 250


def test_a_resumed_run_keeps_its_settings(saved):
    assert mt.Simulation.load(saved, record_every=100, threads=2).scenario.threads == 2
    with pytest.raises(mt.InputError, match="demand_factor cannot be changed"):
        mt.run(saved, demand_factor=2)
