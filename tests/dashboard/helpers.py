import os
import re
import signal
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.browsers import PATIENCE

GUARD = Path(__file__).with_name("guard.py")
TOWN = Path(__file__).parents[1] / "readers" / "data" / "tntp"


ROAD = """
name = "lane"
duration = 600
jam_spacing = 5
[[roads]]
id = "only"
from = "A"
to = "B"
length = 1000
speed = 10
density = 0.4
"""
FORK = """
duration = 600
law = "triangular"
junction = "capacity"
roads = [
  { id = "in", from = "A", to = "B", length = 300, speed = 15 },
  { id = "direct", from = "B", to = "C", length = 500, speed = 15 },
  { id = "detour", from = "B", to = "C", length = 1500, speed = 15 },
]
demand = [{ from = "A", to = "C", flow = 400, end = 600 }]
"""


def stations():
    """Three stations that measure an hour of steady traffic at 100 km/h."""
    rows = (f"07:{minute:02},{km},150,100" for minute in range(0, 60, 5) for km in (10, 11, 12))
    return "\n".join(["time,position (km),count,speed (km/h)", *rows])


def fresh_environment(folder):
    """As a new user's. Solara behaves better if it sees pytest, or that it has run before."""
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("PYTEST_", "SOLARA_"))}
    return kept | {"SOLARA_HOME": str(folder / "solara"), "PYTHONUNBUFFERED": "1"}


@contextmanager
def guarded_server(folder, *arguments):
    """Run `python -m ARGUMENTS` without a network, until it has printed its address and answers."""
    attempts, output = folder / "attempts.log", folder / "output.log"
    with output.open("w") as log:
        process = subprocess.Popen(
            [sys.executable, GUARD, attempts, *arguments],
            cwd=folder,
            env=fresh_environment(folder),
            stdout=log,
            stderr=log,
            # A shell's background jobs inherit an ignored Ctrl-C.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
        )
    try:
        url = _address(process, output)
        yield SimpleNamespace(url=url, attempts=attempts, output=output, process=process)
    finally:
        process.kill()
        process.wait()


def fetch(url, **headers):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(urllib.request.Request(url, headers=headers), timeout=PATIENCE) as answer:
        return answer.read()


def _address(process, output):
    deadline = time.monotonic() + PATIENCE
    while process.poll() is None and time.monotonic() < deadline:
        if found := re.search(r"http://(127\.0\.0\.1|localhost):\d+(?=\s)", output.read_text()):
            try:
                fetch(f"{found[0]}/readyz")
                return found[0]
            except OSError:
                pass
        time.sleep(0.1)
    pytest.fail(f"the server did not start:\n{output.read_text()}")
