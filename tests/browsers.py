"""One Chromium, which can look up no name. Import the fixture where a test needs it."""

import os
import shutil
from contextlib import contextmanager

import pytest

PATIENCE = 150  # seconds, since the first model may have to compile on a busy machine
NO_NAMES = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"


def program(*names):
    """The first of these on PATH. Without one the test skips, unless browsers are required."""
    if not (found := next(filter(None, map(shutil.which, names)), None)):
        required = os.environ.get("MESA_TRAFFIC_REQUIRE_BROWSER") == "1"
        (pytest.fail if required else pytest.skip)(f"{names[0]} is not on PATH")
    return found


@contextmanager
def chromium():
    """A Playwright context of 1280 × 720."""
    playwright = pytest.importorskip("playwright.sync_api")
    path = program("chromium", "chromium-browser", "google-chrome")
    with playwright.sync_playwright() as driver:
        arguments = [NO_NAMES, "--no-proxy-server", "--disable-gpu", "--in-process-gpu"]
        launched = driver.chromium.launch(executable_path=path, args=arguments)
        context = launched.new_context(viewport={"width": 1280, "height": 720})
        context.set_default_timeout(PATIENCE * 1000)
        yield context
        launched.close()


# For a module and not the session: while Playwright runs, no other test can use asyncio.
@pytest.fixture(scope="module")
def browser():
    with chromium() as context:
        yield context
