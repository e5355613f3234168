"""Any number of threads gives the result of one, to the bit."""

import numba
import numpy as np
import pytest

import mesa_traffic as mt
from macro.threads import crew_size, meet, together
from tests.networks import finish, town

# Nodes go to threads 16 at a time, and blocks this short make the densities relay within a step.
CASES = {"town": town(1, 7, blocks=(5, 400)), "long roads": mt.load("merge")}


@pytest.mark.parametrize("junction", ["multipath", "capacity"])
@pytest.mark.parametrize("case", CASES)
def test_threads_give_identical_results(case, junction, monkeypatch):
    monkeypatch.setattr("macro.threads.WORTHWHILE", 0)
    monkeypatch.setattr("os.cpu_count", lambda: 3)
    one, *more = (
        finish(CASES[case], junction=junction, duration=600, threads=n)[1] for n in (1, 2, 3)
    )
    for records in more:
        for scale in one:
            assert one[scale][-1].totals[:-1] == records[scale][-1].totals[:-1]
            assert np.array_equal(one[scale][-1].density, records[scale][-1].density)


def test_threads_are_kept_to_the_cores_and_to_large_steps(monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 4)
    assert [crew_size(n, 10**6) for n in (1, 3, 256)] == [1, 3, 4]
    assert crew_size(4, 100) == 1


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
