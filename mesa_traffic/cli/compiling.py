"""Shorten the first run after installing, by compiling the two scales side by side."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from numba.core import event

from mesa_traffic.scenario.schema import Scenario
from mesa_traffic.studies.cores import usable_cores

MOST_ROADS = 2000  # A larger network would be dear to read and route twice.
# numba compiles one function at a time in a process, so another process fills its cache.
_PROGRAM = """
import gc, json, sys
sys.path[:] = json.loads(sys.argv[1])
gc.disable()
from mesa_traffic.readers.loading import load_upload
from mesa_traffic.simulation.simulation import Simulation
Simulation(load_upload("scenario.toml", sys.stdin.buffer.read(), scale="macro"))
"""


@contextmanager
def compiling_aside(scenario: Scenario) -> Iterator[None]:
    """If anything has to be compiled, have the densities compiled by a second process."""
    with ExitStack() as stack:
        if scenario.scale == "both" and len(scenario.roads) <= MOST_ROADS and usable_cores() > 1:
            stack.enter_context(event.install_listener("numba:compile", _Start(scenario, stack)))
        yield


class _Start(event.Listener):  # type: ignore[misc]
    """Starts that process at the first kernel that the cache lacks. The `stack` ends it."""

    def __init__(self, scenario: Scenario, stack: ExitStack) -> None:
        self._scenario, self._stack, self._started = scenario, stack, False

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__
        if self._started or not module.startswith("mesa_traffic.micro."):
            return
        self._started = True
        with suppress(OSError), tempfile.TemporaryFile() as file:
            file.write(self._scenario.to_toml().encode())
            file.seek(0)
            command = [sys.executable, "-P", "-c", _PROGRAM, json.dumps(list(map(str, sys.path)))]
            quiet = subprocess.DEVNULL
            process = subprocess.Popen(command, stdin=file, stdout=quiet, stderr=quiet)
            self._stack.enter_context(process)
            self._stack.callback(process.kill)

    def on_end(self, compilation: Any) -> None:
        pass
