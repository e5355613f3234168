"""Any number of threads gives the result of one, to the bit."""

from threading import Event

import numba
import numpy as np
import pytest

import macro
import mesa_traffic as mt
from macro.compiled.threads import Threads, meet, together
from tests.networks import finish, town

# Nodes go to threads a few at a time, and blocks this short make the densities relay within a step.
CASES = {"town": town(1, 7, blocks=(5, 400)), "long roads": mt.load("merge")}


@pytest.mark.slow
@pytest.mark.parametrize("junction", ["multipath", "capacity"])
@pytest.mark.parametrize("scale", ["micro", "macro", "both"])
@pytest.mark.parametrize("case", CASES)
def test_threads_give_identical_results(case, scale, junction, monkeypatch):
    monkeypatch.setattr("macro.compiled.threads.WORTHWHILE", 0)
    monkeypatch.setattr("os.cpu_count", lambda: 3)
    one, *more = (
        finish(CASES[case], junction=junction, duration=600, scale=scale, threads=n)[1]
        for n in (1, 2, 3)
    )
    for records in more:
        for each in one:
            assert one[each][-1].totals[:-1] == records[each][-1].totals[:-1]
            assert np.array_equal(one[each][-1].density, records[each][-1].density)


def test_threads_are_kept_to_the_cores_and_to_large_steps(monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 4)
    assert [Threads(n).crew_size(10**6) for n in (1, 3, 256)] == [1, 3, 4]
    assert Threads(4).crew_size(100) == 1


@pytest.mark.parametrize("threads", [0, 1.5, "two"])
def test_the_solver_refuses_a_bad_number_of_threads(threads):
    with pytest.raises(mt.InputError, match="threads"):
        macro.Solver(mt.TrafficModel("merge").graph, threads=threads)


def test_a_solver_gets_the_threads_of_one_that_is_done(monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 4)
    threads, looked, sizes = Threads(4), Event(), []

    def slow():
        sizes.append(threads.crew_size(10**6))
        looked.set()
        while threads.crew_size(10**6) == sizes[0]:
            pass
        sizes.append(threads.crew_size(10**6))

    threads.share(slow, looked.wait)
    assert sizes == [2, 4]


def test_ctrl_c_in_one_solver_stops_the_other(monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    threads = Threads(2)

    def endless():
        while threads.crew_size(1):
            pass

    def interrupted():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        threads.share(endless, interrupted)


@pytest.mark.parametrize("failing", [0, 1])
def test_a_thread_that_fails_leaves_nobody_waiting(failing):
    wait, met = numba.njit(nogil=True)(meet), []

    def job(member):
        if member.part == failing:
            raise MemoryError
        met.append(wait(member))

    with pytest.raises(MemoryError):
        together(job, 2)
    assert met == [False]
