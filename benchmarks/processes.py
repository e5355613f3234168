"""Time a child process and read its peak memory, under a memory cap."""

import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from time import perf_counter
from typing import NamedTuple

MEMORY_CAP = 12 * 2**30
# A child's peak starts at its parent's size, so a small go-between starts it and reports.
_GO_BETWEEN = [sys.executable, "-S", __file__]


class Finished(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def measure(command: Sequence[object]) -> Finished:
    """Run a command in an empty folder."""
    with tempfile.TemporaryDirectory() as folder:
        words = [*_GO_BETWEEN, *map(str, command)]
        done = subprocess.run(words, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{command} failed:\n{done.stderr[-2000:]}")
    seconds, megabytes = map(float, done.stderr.splitlines()[-1].split())
    return Finished(seconds, megabytes, done.stdout)


if __name__ == "__main__":
    if not 0 <= resource.getrlimit(resource.RLIMIT_AS)[0] < MEMORY_CAP:  # Keep a lower cap.
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
    began = perf_counter()
    _, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    print(f"\n{perf_counter() - began} {megabytes}", file=sys.stderr)
    sys.exit(os.waitstatus_to_exitcode(status))
