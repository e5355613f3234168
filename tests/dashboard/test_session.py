"""The session, as the browser and the controls use it."""

import io
import queue
import weakref
import zipfile

import numpy as np
import pytest

import mesa_traffic as mt
from mesa_traffic.dashboard import downloads, uploads
from mesa_traffic.dashboard.session import Session
from mesa_traffic.dashboard.sources import named
from tests.browsers import PATIENCE
from tests.dashboard.helpers import ROAD


class Client:
    def __init__(self, source="merge", **settings):
        self.inbox, self.seen, self.tickets = queue.Queue(), [], 0
        self.session = Session(self.inbox.put)
        self.session.open(lambda: named(source, **settings))
        self.ask()

    def wait(self, kind, **wanted):
        while True:
            self.seen.append(message := self.inbox.get(timeout=PATIENCE))
            if message.content.items() >= {"type": kind, **wanted}.items():
                return message

    def ask(self, kind="advance", **content):
        """The frame that settles a request. By default that is to stay where we are."""
        self.tickets += 1
        self.session.request({"type": kind, "frames": 0, "ticket": self.tickets, **content})
        return self.wait("frame", ticket=self.tickets, target=None)

    def change(self, **changes):
        self.session.change(changes)
        return self.ask()


@pytest.fixture
def connect():
    clients = []
    yield lambda *args, **kwargs: clients.append(Client(*args, **kwargs)) or clients[-1]
    for client in clients:
        client.session.close()


def test_neither_the_speed_nor_seeking_changes_the_numbers(connect):
    slow, fast = (connect("two-by-two", vehicle_length=10, record_every=10) for _ in range(2))
    for _ in range(40):
        one = slow.ask(frames=1)
    fast.ask(frames=70)
    other = fast.ask("seek", time=400)
    assert one.content["time"] == other.content["time"] == 400
    for name in ("along", "shade", "density", "microProfile"):
        np.testing.assert_array_equal(one.arrays[name], other.arrays[name])


def test_the_frames_add_up_to_the_whole_history(connect):
    client = connect(vehicle_length=10, record_every=50)
    for frames in (1, 5, 2):
        client.ask(frames=frames)
    frames = [m for m in client.seen if m.content["type"] == "frame"]
    history = np.concatenate([frame.arrays["macroHistory"] for frame in frames])
    table = mt.run("merge", vehicle_length=10, record_every=50, duration=400).density
    np.testing.assert_allclose(history / 255, table[table.road == "1"].macro, atol=0.51 / 255)


def test_a_lower_length_brings_the_scales_together_at_the_same_instant(connect):
    client = connect(vehicle_length=20, record_every=20)
    coarse = client.ask("seek", time=1000)
    fine = client.change(vehicle_length=2)
    assert (coarse.content["agents"], fine.content["agents"]) == (160, 1600)
    assert fine.content["time"] == 1000
    sent = [m.arrays["distances"] for m in client.seen if len(m.arrays.get("distances", ()))]
    last_coarse = next(m for m in client.seen if m.content.get("time") == 1000)
    assert sent[-1][-1] < last_coarse.arrays["distances"][-1] / 2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"vehicle_length": "abc"}, "ℓ"),
        ({"vehicle_length": float("nan")}, "ℓ"),
        ({"vehicle_length": 1e-4}, "at most 5,000,000"),
        ({"cell_length": 1e-3}, "at most 1,000,000"),
        ({"record_every": 0.01}, "too much for memory"),
        ({"seed": 1.5}, "seed"),
        ({"inflow": -5}, "flow"),
        ({"roads.1.density": 2}, "density must be 0 to 1"),
    ],
)
def test_a_bad_setting_is_reported_and_forgotten(connect, changes, message):
    client = connect(vehicle_length=10, record_every=10)
    client.ask(frames=3)
    frame, state = client.change(**changes), client.session.state
    assert message in state.error
    assert "went wrong" not in state.error
    assert (state.pending, frame.content["time"], frame.content["agents"]) == ({}, 30, 320)
    client.change(seed=3)
    assert (client.session.state.error, client.session.state.scenario.seed) == ("", 3)


def test_the_run_ends_at_its_duration_even_between_frames(connect):
    frame = connect(vehicle_length=10, record_every=10, duration=31).ask("seek", time=40)
    assert (frame.content["time"], frame.content["finished"]) == (31, True)


def test_jams_come_longest_first(connect):
    client = connect(vehicle_length=5, record_every=50)
    client.ask("seek", time=2000)
    found = []
    for again in (False, True):
        client.session.request({"type": "jam", "next": again})
        found.append(client.wait("jam").content["road"])
    assert found == [0, 1]  # The queues' tails move at 0.354 and 0.154 m/s.


def test_a_junction_at_which_the_scales_cannot_agree_is_named(connect):
    client = connect(vehicle_length=2, record_every=50, **{"roads.1.lanes": 2})
    client.ask("seek", time=2000)
    client.ask()
    assert "node 'J'" in client.session.state.disagreement
    client.change(junction="capacity")
    client.ask()
    assert client.session.state.disagreement == ""
    client.change(vehicle_length=30)
    client.ask()
    assert "whole agents" in client.session.state.disagreement


def test_results_before_the_end_come_with_a_scenario_that_repeats_them(connect, tmp_path):
    client = connect("diverge", vehicle_length=10, seed=4)
    client.session.download("results")
    client.ask(frames=25)
    assert "no results yet" in client.session.state.error
    client.session.download("results")
    zipfile.ZipFile(io.BytesIO(client.wait("file").arrays["content"])).extractall(tmp_path)
    saved, again = mt.Result.load(tmp_path), mt.run(tmp_path / "scenario-so-far.toml")
    assert saved.density.time.max() == 100
    for table in ("density", "roads", "trips"):
        assert getattr(saved, table).equals(getattr(again, table))


def test_a_change_and_closing_free_the_model(connect):
    client = connect(vehicle_length=10)
    first = weakref.ref(client.session._player.run.simulation)
    client.change(seed=1)
    client.ask()
    assert first() is None
    second = weakref.ref(client.session._player.run.simulation)
    client.session.close()
    client.session._worker.thread.join(PATIENCE)
    assert second() is None


def test_the_upload_limit_does_not_rest_on_what_the_browser_says(monkeypatch):
    widgets = pytest.importorskip("mesa_traffic.dashboard.widgets")
    monkeypatch.setattr(uploads, "MAX_UPLOAD", len(ROAD))
    received, errors = [], []
    picker = widgets.Picker(received.append, errors.append)
    for pieces in ([ROAD[:9], ROAD[9:]], [ROAD, "\n"]):
        picker._receive(picker, {"type": "begin", "names": ["a.toml"], "size": 1}, [])
        for piece in pieces:
            picker._receive(picker, {"type": "piece", "name": "a.toml"}, [piece.encode()])
        picker._receive(picker, {"type": "end"}, [])
    assert received == [{"a.toml": ROAD.encode()}]
    assert ["too large" in error for error in errors] == [True]


def test_only_runs_that_reached_their_instant_leave_a_curve(connect):
    client = connect(vehicle_length=20, record_every=100)
    client.ask("seek", time=1000)
    client.session.change({"vehicle_length": 0.03})  # far too slow to get there
    client.wait("run", length=0.03)
    client.change(vehicle_length=10)
    client.ask("seek", time=200)
    content, arrays = next(m for m in reversed(client.seen) if m.content["type"] == "run")
    assert [curve["length"] for curve in content["earlier"]] == [10, 20]
    assert len(arrays["earlier0"]) == len(arrays["earlier1"]) == 11


def test_the_roads_into_a_street_node_change_their_scale_together(connect):
    client = connect("roundabout", micro_roads=["north out"])
    for expected in ({"north out", "south in", "ring WS"}, {"north out"}):
        client.session.request({"type": "switch", "road": 0})
        client.ask()
        assert set(client.session.state.scenario.micro_roads) == expected


def test_the_expected_size_of_a_download_is_near_the_real_one(connect):
    client = connect("grid")
    client.ask("seek", time=600)
    client.session.download("results")
    size = len(client.wait("file").arrays["content"])
    assert 0.5 < downloads.expected_size(client.session._player.run.simulation) / size < 2


def test_a_tab_that_the_server_has_forgotten_is_told_so():
    inbox = queue.Queue()
    session = Session(inbox.put, named("merge", vehicle_length=20))
    session.request({"type": "hello", "tab": "unknown"})
    while inbox.get(timeout=PATIENCE).content["type"] != "frame":
        pass
    session.close()
    assert "no longer has" in session.state.error
