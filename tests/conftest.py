import gc
import re
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parents[1]
MESA_TESTS = re.compile(
    r"/agents/|test_(model|memory|batch_run|session)\.py|\[(README|mesa|batch|dashboard)\.md"
)
COMPILE = """
import gc, sys
gc.disable()
import mesa_traffic as mt
from mesa_traffic.scenario import builtins
for name in builtins():
    mt.run(name, scale=sys.argv[1], duration=1)
"""


@pytest.hookimpl(tryfirst=True)
def pytest_xdist_auto_num_workers(config):
    """Tests that are asked for by their path run in this process, which starts sooner."""
    return 0 if config.args_source is config.ArgsSource.ARGS else None


def pytest_xdist_setupnodes():
    """Compile the two scales side by side, or each worker would compile both."""
    commands = ([sys.executable, "-c", COMPILE, scale] for scale in ("micro", "macro"))
    for process in [subprocess.Popen(command, cwd=ROOT) for command in commands]:
        process.wait()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "shared_data" in item.fixturenames:
            item.add_marker("public_data")
        if MESA_TESTS.search(item.nodeid):
            item.add_marker("mesa")
    # The slow files go first, so that no worker is left alone with one at the end.
    slow = {item.path for item in items if {"shared_data", "browser"} & set(item.fixturenames)}
    items.sort(key=lambda item: item.path not in slow)


def pytest_collection_finish():
    """Searching the libraries and the compiler's objects for cycles is slow, and finds none."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session")
def shared_data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data sets are not in ../shared/data")
    return folder
