"""The page in Firefox, driven over WebDriver BiDi. Playwright drives only its own build of it."""

import json
import re
import signal
import subprocess
import time
from contextlib import contextmanager
from itertools import count

import pytest

from tests.browsers import PATIENCE, program
from tests.dashboard.helpers import ROAD, guarded_server

connect = pytest.importorskip("websockets.sync.client").connect
# With no names and no proxy, it can reach nothing but the address that it is given.
PREFERENCES = {
    "network.dns.disabled": True,
    "network.proxy.type": 0,
    "network.trr.mode": 5,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "fission.autostart": False,
    "dom.ipc.processPrelaunch.enabled": False,
}


class Firefox:
    def __init__(self, socket):
        self.socket, self.numbers, self.errors, self.asked = socket, count(1), [], []
        self.call("session.new", capabilities={})
        self.tab = {"context": self.call("browsingContext.getTree")["contexts"][0]["context"]}
        events = ["log.entryAdded", "network.beforeRequestSent"]
        self.call("session.subscribe", events=events, contexts=[self.tab["context"]])

    def call(self, method, **params):
        number = next(self.numbers)
        self.socket.send(json.dumps({"id": number, "method": method, "params": params}))
        while (answer := json.loads(self.socket.recv(PATIENCE))).get("id") != number:
            if "request" in answer["params"]:
                self.asked.append(answer["params"]["request"]["url"])
            elif answer["params"].get("level") == "error":
                self.errors.append(answer["params"]["text"])
        assert answer["type"] == "success", answer
        return answer["result"]

    def find(self, selector, more=""):
        """An element, or what `more` reads of it. None if there is no such element."""
        script = f"document.querySelector({json.dumps(selector)}){more and '?.' + more}"
        found = self.call("script.evaluate", expression=script, target=self.tab, awaitPromise=False)
        return found["result"].get("value") if more else {"sharedId": found["result"]["sharedId"]}

    def expect(self, selector, pattern):
        deadline = time.monotonic() + PATIENCE
        while not re.search(pattern, text := self.find(selector, "textContent") or ""):
            assert time.monotonic() < deadline, (text, self.errors)
            time.sleep(0.2)

    def drag(self, selector, pixels=0):
        origin = {"type": "element", "element": self.find(selector)}
        steps = [
            {"type": "pointerMove", "x": 0, "y": 0, "origin": origin},
            {"type": "pointerDown", "button": 0},
            *[{"type": "pointerMove", "x": pixels // 2, "y": 0, "origin": "pointer"}] * 2,
            {"type": "pointerUp", "button": 0},
        ]
        mouse = {"type": "pointer", "id": "mouse", "actions": steps}
        self.call("input.performActions", actions=[mouse], **self.tab)


@contextmanager
def firefox(path, profile):
    profile.mkdir()
    lines = (f"user_pref({json.dumps(k)}, {json.dumps(v)});\n" for k, v in PREFERENCES.items())
    (profile / "user.js").write_text("".join(lines))
    command = [path, "--headless", "--no-remote", "--profile", profile, "--remote-debugging-port=0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            address = next(filter(None, (re.search(r"ws://\S+", line) for line in process.stderr)))
            with connect(f"{address[0]}/session", proxy=None, max_size=None) as socket:
                yield Firefox(socket)
        finally:
            process.kill()


@pytest.mark.slow
def test_solaras_own_server_shows_it_in_firefox_and_stops_on_ctrl_c(tmp_path):
    path = program("firefox", "firefox-esr")
    arguments = ("solara", "run", "mesa_traffic.dashboard", "--port", "0", "--host", "127.0.0.1")
    with (
        guarded_server(tmp_path, *arguments, "--no-open", "--no-check-version") as server,
        firefox(path, tmp_path / "profile") as fox,
    ):
        fox.call("browsingContext.setViewport", viewport={"width": 1280, "height": 720}, **fox.tab)
        fox.call("browsingContext.navigate", url=server.url, wait="complete", **fox.tab)
        fox.expect(".mt-agents", "^3,200 agents")
        empty = fox.find(".mt-macro canvas", "toDataURL()")
        fox.drag(".mt-primary")
        fox.expect("[role=timer]", r"t = \d{2}")
        fox.drag(".mt-primary")
        assert fox.find(".mt-macro canvas", "toDataURL()") != empty
        fox.drag(".v-slider__thumb", 88)  # five stops of the twelve
        fox.expect(".mt-agents", "^160 agents")
        (lane := tmp_path / "lane.toml").write_text(ROAD)
        fox.call("input.setFiles", element=fox.find("[type=file]"), files=[str(lane)], **fox.tab)
        fox.expect(".mt-agents", "^80 agents")
        assert "This website runs on" not in fox.find("body", "innerText")
        assert [text for text in fox.errors if "Failed to initialize model" not in text] == []
        assert [
            url for url in fox.asked if not url.startswith((server.url, "blob:", "data:"))
        ] == []
        fox.call("browsingContext.navigate", url="about:blank", wait="complete", **fox.tab)
        server.process.send_signal(signal.SIGINT)
        server.process.wait(PATIENCE)
    assert server.attempts.read_text() == ""
    assert "Traceback" not in server.output.read_text()
