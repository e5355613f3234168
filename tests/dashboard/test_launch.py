"""Starting the page: from the command line, and in a notebook."""

import socket
import sys

import pytest
from click.testing import CliRunner

from mesa_traffic import cli, dashboard
from mesa_traffic.dashboard import offline
from mesa_traffic.dashboard.server import _is_own
from tests.browsers import PATIENCE
from tests.dashboard.guard import guard
from tests.dashboard.helpers import GUARD, fresh_environment


def refusal(*arguments):
    result = CliRunner().invoke(cli.program, ["dashboard", "--no-browser", *arguments])
    assert result.exit_code == 2
    return result.stderr


def test_a_missing_extra_gives_the_install_command(monkeypatch):
    monkeypatch.setattr(offline, "find_spec", lambda name: None)
    assert 'pip install ".[dashboard]"' in refusal()
    with pytest.raises(ValueError, match="pip install"):
        _ = dashboard.Dashboard


def test_bad_input_is_refused_before_anything_is_served():
    pytest.importorskip("solara")
    assert "Did you mean 'merge'" in refusal("marge")
    assert "at most 5,000,000" in refusal("--port", "0", "--vehicle-length", "0.0005")
    assert "too much for memory" in refusal("--port", "0", "--record-every", "0.01")
    assert "only from a table of stations" in refusal("--observed", str(GUARD))
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "another --port" in refusal("--port", str(taken.getsockname()[1]))


@pytest.mark.parametrize(
    ("host", "origin", "local", "allowed"),
    [
        ("127.0.0.1:8765", None, True, True),
        ("localhost:9000", "http://localhost:9000", True, True),
        ("[::1]:8765", "http://[::1]:8765", True, True),
        ("127.0.0.1:8765", "https://site.invalid", True, False),
        ("127.0.0.1:8765", "null", True, False),
        ("site.invalid:8765", "http://site.invalid:8765", True, False),
        ("lab.invalid:8765", "http://lab.invalid:8765", False, True),
        ("[", None, True, False),
    ],
)
def test_only_the_pages_own_requests_are_answered(host, origin, local, allowed):
    assert _is_own(host, origin, local) == allowed


def test_the_guard_records_and_refuses(tmp_path):
    hook = guard(tmp_path / "log")  # Called by hand: no socket is involved.
    hook("socket.getaddrinfo", ("localhost", 80))
    for event in (("socket.getaddrinfo", ("a.invalid", 80)), ("socket.connect", (None, "there"))):
        with pytest.raises(PermissionError):
            hook(*event)
    assert (tmp_path / "log").read_text() == "socket.getaddrinfo a.invalid\nsocket.connect there\n"


def test_a_notebook_shows_it_and_tells_nobody(tmp_path):
    pytest.importorskip("solara")
    from jupyter_client import KernelManager

    manager = KernelManager(transport="ipc", ip=str(tmp_path / "k"))
    attempts = tmp_path / "attempts.log"
    launcher = ["ipykernel_launcher", "-f", "{connection_file}"]
    manager.kernel_spec.argv = [sys.executable, str(GUARD), str(attempts), *launcher]
    manager.start_kernel(env=fresh_environment(tmp_path) | {"IPYTHONDIR": str(tmp_path)})
    client, seen = manager.client(), []
    try:
        client.start_channels()
        client.wait_for_ready(PATIENCE)
        client.execute(
            "from mesa_traffic.dashboard import Dashboard\nDashboard('ring', vehicle_length=10)"
        )
        frame = shown = None
        while not (frame and shown):
            message = client.get_iopub_msg(timeout=PATIENCE)
            assert message["msg_type"] != "error", message["content"]
            seen.append(data := message["content"].get("data", {}))
            shown = shown or data.get("application/vnd.jupyter.widget-view+json")
            if data.get("content", {}).get("type") == "frame":
                frame = data["content"]
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    assert frame["agents"] == 180  # (0.3 × 3000 m + 0.9 × 1000 m) / 10 m
    assert "solara.dev" not in str(seen)
    assert attempts.read_text() == ""
