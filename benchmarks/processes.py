"""Time a child process and read its peak memory, under a memory cap."""

import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from time import perf_counter, process_time
from typing import NamedTuple

MEMORY_CAP = 12 * 2**30
# If this variable is set, times are those of the processor. Children inherit it.
BY_CPU = "BENCHMARK_BY_CPU"
# A child's peak starts at its parent's size, so a small go-between starts it and reports.
_GO_BETWEEN = [sys.executable, "-S", __file__]


class Finished(NamedTuple):
    seconds: float
    megabytes: float
    output: str
    elapsed: float  # on the clock, whichever way `seconds` is counted
    cpu: float


def now() -> float:
    return process_time() if os.environ.get(BY_CPU) else perf_counter()


def measure(command: Sequence[object], **environment: str) -> Finished:
    """Run a command in an empty folder."""
    with tempfile.TemporaryDirectory() as folder:
        words = [*_GO_BETWEEN, *map(str, command)]
        env = os.environ | environment
        done = subprocess.run(
            words, cwd=folder, env=env, capture_output=True, text=True, check=False
        )
    if done.returncode:
        raise RuntimeError(f"{command} failed:\n{done.stderr[-2000:]}")
    elapsed, cpu, megabytes = map(float, done.stderr.splitlines()[-1].split())
    return Finished(
        cpu if os.environ.get(BY_CPU) else elapsed, megabytes, done.stdout, elapsed, cpu
    )


if __name__ == "__main__":
    if not 0 <= resource.getrlimit(resource.RLIMIT_AS)[0] < MEMORY_CAP:  # Keep a lower cap.
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
    began = perf_counter()
    _, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    print(
        f"\n{perf_counter() - began} {usage.ru_utime + usage.ru_stime} {megabytes}", file=sys.stderr
    )
    sys.exit(os.waitstatus_to_exitcode(status))
