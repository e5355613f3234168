"""The page in a real browser. Neither it nor the server may reach anything but each other."""

import io
import itertools
import json
import os
import re
import shutil
import signal
import zipfile
from urllib.error import HTTPError
from urllib.parse import urlsplit

import pytest
from click.testing import CliRunner

from mesa_traffic import cli
from tests.dashboard.helpers import PATIENCE, ROAD, fetch, guarded_server

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect
expect.set_options(timeout=PATIENCE * 1000)
PIXELS = """(canvas, [x, y]) => [...canvas.getContext("2d").getImageData(x, y, 1, 1).data]"""
HAS_COLOUR = """(canvas, colour) => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return data.some((_, k) => k % 4 == 0 && colour.every((value, c) => data[k + c] == value));
}"""
BOXES = """(selector) => [...document.querySelectorAll(selector)]
    .map((node) => [node.textContent || node.ariaLabel, node.getBoundingClientRect().toJSON()])"""


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if not program:
        required = os.environ.get("MESA_TRAFFIC_REQUIRE_BROWSER") == "1"
        (pytest.fail if required else pytest.skip)("Chromium is not on PATH")
    no_names = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"
    with playwright.sync_playwright() as driver:
        launched = driver.chromium.launch(
            executable_path=program, args=[no_names, "--no-proxy-server"]
        )
        context = launched.new_context(viewport={"width": 1280, "height": 720})
        context.set_default_timeout(PATIENCE * 1000)
        yield context
        launched.close()


@pytest.fixture(scope="module")
def server(browser, tmp_path_factory):
    arguments = ("mesa_traffic", "dashboard", "--port", "0", "--no-browser")
    with guarded_server(tmp_path_factory.mktemp("server"), *arguments) as running:
        yield running


class Tab:
    def __init__(self, browser, server):
        self.server, self.page, self.faults = server, browser.new_page(), []
        self.page.on("console", lambda m: m.type == "error" and self.faults.append(m.text))
        self.page.on("pageerror", lambda error: self.faults.append(error.stack))
        self.page.on("request", self._note_outside)
        self.page.goto(server.url)
        self.clock = self.page.get_by_role("timer")
        self.agents = self.page.locator(".mt-agents")
        self.error = self.page.locator(".mt-error")
        self.at(0)

    def _note_outside(self, request):
        if urlsplit(request.url).scheme not in ("blob", "data") and not request.url.startswith(
            self.server.url
        ):
            self.faults.append(f"asked for {request.url}")

    def check(self):
        assert self.faults == []
        assert self.server.attempts.read_text() == ""
        assert "Traceback" not in self.server.output.read_text()

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def field(self, name):
        return self.page.get_by_role("textbox", name=name, exact=True)

    def enter(self, name, value):
        self.field(name).fill(str(value))
        self.field(name).press("Enter")

    def choose(self, name, option):
        self.page.locator(".v-select", has_text=name).click()
        self.page.get_by_role("option", name=option, exact=True).click()

    def upload(self, files):
        given = [{"name": n, "mimeType": "text/plain", "buffer": b} for n, b in files.items()]
        self.page.locator("input[type=file]").set_input_files(given)

    def open_lane(self):
        self.upload({"lane.toml": ROAD.encode()})
        expect(self.agents).to_have_text("80 agents")  # 0.4 × 1000 m / 5 m
        self.at(0)

    def at(self, seconds):
        expect(self.clock).to_have_text(f"t = {seconds:,} s")

    def seek(self, seconds):
        self.page.get_by_label("Time", exact=True).fill(str(seconds))
        self.at(seconds)

    def time(self):
        return float(re.sub(r"[^\d.]", "", self.clock.inner_text()))

    def picture(self, name):
        return self.page.locator(f".mt-{name} canvas").evaluate("canvas => canvas.toDataURL()")

    def total(self, name):
        return self.page.locator(f"[data-total={name}] td")

    def refreshes(self, count):
        self.page.evaluate(
            "async n => { while (n--) await new Promise(requestAnimationFrame) }", count
        )

    def download(self, name):
        with self.page.expect_download() as pending:
            self.press(f"Download {name}")
        return pending.value.suggested_filename, pending.value.path().read_bytes()


@pytest.fixture(scope="module")
def first_tab(browser, server):
    return Tab(browser, server)


@pytest.fixture
def tab(first_tab):
    """One page for all tests, since loading it takes longest. Each opens its own scenario."""
    first_tab.page.set_viewport_size({"width": 1280, "height": 720})
    first_tab.upload({"blank.toml": ROAD.replace("0.4", "0.005").encode()})
    expect(first_tab.agents).to_have_text("1 agent")
    yield first_tab
    first_tab.check()


@pytest.fixture
def merge(tab):
    tab.choose("Scenario", "merge")
    expect(tab.agents).to_have_text("3,200 agents")  # (0.5 + 0.3) × 4000 m / 1 m
    return tab


@pytest.mark.parametrize("size", [(1280, 720), (1920, 1080)])
def test_both_scales_fit_the_first_screen_and_nothing_overlaps(merge, size):
    merge.page.set_viewport_size({"width": size[0], "height": size[1]})
    merge.refreshes(3)
    parts = ".mt-stage :is(canvas, button, select, input, h2, table, .mt-aside, .mt-time, .mt-key)"
    boxes = merge.page.evaluate(BOXES, f"{parts}, .mt-controls")
    assert len(boxes) > 20
    for name, box in boxes:
        assert 0 <= box["left"] < box["right"] <= size[0], name
        assert 0 <= box["top"] < box["bottom"] <= size[1], name
    for (one, a), (other, b) in itertools.combinations(boxes, 2):
        across = min(a["right"], b["right"]) - max(a["left"], b["left"])
        down = min(a["bottom"], b["bottom"]) - max(a["top"], b["top"])
        assert min(across, down) < 1, (one, other)


def test_play_advances_the_time_and_the_pictures_and_pause_holds(merge):
    names = ("micro", "macro", "profile", "spacetime", "distance")
    before = [merge.picture(name) for name in names]
    merge.press("Play")
    expect(merge.clock).to_have_text(re.compile(r"t = [\d,]{3,} s"))
    paused = merge.page.get_by_role("button", name="Pause").evaluate(
        "button => { button.click(); return document.querySelector('[role=timer]').textContent }"
    )
    merge.download("TOML")  # Its answer comes after those to all earlier requests.
    merge.refreshes(3)
    held, after = merge.time(), [merge.picture(name) for name in names]
    assert held - float(re.sub(r"\D", "", paused)) <= 2 * 4  # two frames
    assert all(new != old for new, old in zip(after, before, strict=True))
    merge.refreshes(20)
    assert (merge.time(), merge.picture("micro")) == (held, after[0])
    merge.press("Step")
    merge.at(int(held) + 4)


def test_a_change_of_length_changes_the_agents_and_keeps_the_instant(merge):
    merge.seek(400)
    merge.enter("Vehicle length ℓ", 10)
    expect(merge.agents).to_have_text("320 agents")
    merge.at(400)
    merge.page.get_by_role("slider", name="Vehicle length ℓ").press("ArrowLeft")
    expect(merge.agents).to_have_text("640 agents")
    expect(merge.field("Vehicle length ℓ")).to_have_value("5")
    expect(merge.total("asked")).to_have_text(["3,200", "3,200"])


def test_reset_keeps_the_scenario_and_the_settings(tab):
    tab.choose("Scenario", "diverge")
    expect(tab.agents).to_have_text("20,000 agents")
    tab.enter("Vehicle length ℓ", 4)
    expect(tab.agents).to_have_text("500 agents")
    tab.enter("Road 3", 0.1)
    expect(tab.agents).to_have_text("600 agents")
    tab.enter("1 → 3", 0.25)
    expect(tab.field("1 → 4")).to_have_value("0.75")
    tab.press("Step")
    tab.at(4)
    tab.press("Reset")
    tab.at(0)
    expect(tab.agents).to_have_text("600 agents")
    expect(tab.page.locator(".v-select", has_text="Scenario")).to_contain_text("diverge")
    expect(tab.field("1 → 3")).to_have_value("0.25")


def test_files_that_belong_together_upload_together(tab):
    padding = b"\n" * 1_500_000  # more than one piece
    roads = b"id,from,to,length,speed\n" + padding + b"<img src=x>,A,B,500,10\n"
    tab.upload({"roads.csv": roads, "demand.csv": b"from,to,trips,start,end\nA,B,7,0,1\n"})
    expect(tab.page.get_by_label("Picked road", exact=True)).to_have_text("<img src=x>")
    tab.seek(20)
    expect(tab.total("asked")).to_have_text(["7", "7"])
    assert tab.page.locator(".mt-dashboard img").count() == 0


def test_bad_input_shows_its_message_and_leaves_the_run_alone(tab, tmp_path):
    tab.open_lane()
    tab.seek(10)
    picture = tab.picture("micro")
    tab.upload({"bad.toml": ROAD.replace("0.4", "7").encode()})
    expect(tab.error).to_contain_text(re.compile("bad.toml.*density must be 0 to 1"))

    (private := tmp_path / "roads.csv").write_text("id,from,to,length,speed\n1,A,B,500,10\n")
    tab.upload({"curious.toml": f"[network]\nfile = '{private}'".encode()})
    expect(tab.error).to_contain_text("Put both files in one zip archive")

    with (large := tmp_path / "large.osm").open("wb") as file:
        file.truncate(51_000_000)
    tab.page.locator("input[type=file]").set_input_files(large)
    expect(tab.error).to_contain_text("large.osm: 51.0 MB is too large")

    for text in ("0", "short"):
        tab.enter("Vehicle length ℓ", text)
        expect(tab.error).to_contain_text("vehicle_length")
        expect(tab.field("Vehicle length ℓ")).to_have_value("5")
        tab.press("Dismiss")
        expect(tab.error).to_have_count(0)
    tab.refreshes(3)
    assert (tab.time(), tab.picture("micro")) == (10, picture)
    tab.press("Step")
    tab.at(11)


def test_the_maps_are_linked_and_a_click_picks_a_road(merge):
    before = [merge.picture(name) for name in ("micro", "macro")]
    canvas = merge.page.locator(".mt-macro canvas")
    box = canvas.bounding_box()
    on_road_3 = {"x": 0.8 * box["width"], "y": box["height"] / 2}
    canvas.hover(position=on_road_3)
    expect(merge.page.locator(".mt-tip")).to_contain_text("Road 3")
    merge.page.mouse.wheel(0, -200)
    merge.refreshes(5)
    zoomed = [merge.picture(name) for name in ("micro", "macro")]
    merge.page.mouse.down()
    merge.page.mouse.move(box["x"] + 0.9 * box["width"], box["y"] + 100)
    merge.page.mouse.up()
    merge.refreshes(3)
    panned = [merge.picture(name) for name in ("micro", "macro")]
    assert len({*before, *zoomed, *panned}) == 6
    merge.press("Fit the whole network")
    merge.refreshes(3)
    assert [merge.picture(name) for name in ("micro", "macro")] == before
    canvas.click(position=on_road_3)
    expect(merge.page.get_by_label("Picked road", exact=True).locator(":checked")).to_have_text("3")
    merge.page.get_by_label("Colour the vehicles by").select_option("path")
    expect(merge.page.locator(".mt-key span")).to_have_text(["●1 → 3", "●2 → 3"])
    merge.page.get_by_label("Colour the vehicles by").select_option("speed")


def test_opposite_directions_lie_apart_in_one_colour_scale(tab):
    from mesa_traffic.plots.style import DENSITY_COLOURS

    back = "[[roads]]\nid = 'back'\nfrom = 'B'\nto = 'A'\nlength = 1000\nspeed = 10\ndensity = 0.8"
    rest = "\n[nodes]\nA = [0, 0]\nB = [1000, 0]\n[micro]\nvehicle_length = 0.02"
    tab.upload({"both.toml": (ROAD + back + rest).encode()})
    expect(tab.agents).to_have_text("60,000 agents")
    for name in ("micro", "macro"):
        canvas = tab.page.locator(f".mt-{name} canvas")
        box = canvas.bounding_box()
        for below, density in ((12, 0.4), (-12, 0.8)):  # Traffic keeps right.
            colour = canvas.evaluate(PIXELS, [box["width"] / 3, box["height"] / 2 + below])
            assert colour == pytest.approx([255 * c for c in DENSITY_COLOURS(density)], abs=6)


def test_signals_and_incidents_show_their_state(tab):
    events = """
    [[signals]]
    node = "B"
    phases = [{ green = ["only"], duration = 30 }, { green = [], duration = 30 }]
    [[incidents]]
    road = "only"
    position = 300
    start = 35
    """
    tab.upload({"events.toml": (ROAD + events).encode()})
    expect(tab.agents).to_have_text("80 agents")
    green, red, yellow = [0, 168, 135], [209, 38, 28], [255, 210, 31]
    for time, expected in ((10, [green]), (40, [red, yellow])):
        tab.seek(time)
        for canvas in tab.page.locator(".mt-micro canvas, .mt-macro canvas").all():
            assert [c for c in (green, red, yellow) if canvas.evaluate(HAS_COLOUR, c)] == expected


def test_the_downloaded_scenario_gives_the_downloaded_tables(tab, tmp_path):
    tab.open_lane()
    tab.enter("Demand at each entry", 900)
    expect(tab.field("Demand at each entry")).to_have_value("900")
    tab.enter("Seed", 7)
    tab.choose("Junction rule", "capacity")
    tab.page.get_by_label("Playback speed").select_option(index=6)
    tab.press("Play")
    tab.at(600)
    expect(tab.page.get_by_role("button", name="Play")).to_be_visible()
    tab.page.get_by_label("Playback speed").select_option(index=3)
    name, scenario = tab.download("TOML")
    tables = zipfile.ZipFile(io.BytesIO(tab.download("Results")[1]))

    (tmp_path / name).write_bytes(scenario)
    arguments = ["run", str(tmp_path / name), "--out", str(tmp_path / "out"), "--no-plots"]
    assert CliRunner().invoke(cli.program, arguments).exit_code == 0
    for table in ("density.csv", "roads.csv", "trips.csv"):
        assert tables.read(table) == (tmp_path / "out" / table).read_bytes()
    summary = json.loads(tables.read("summary.json"))
    assert (summary["settings"]["seed"], summary["settings"]["junction"]) == (7, "capacity")
    assert summary["macro"]["asked"] == pytest.approx(80 + 900 / 6)


def test_a_new_tab_loads_cleanly_with_a_model_of_its_own(browser, server, tab):
    tab.open_lane()
    tab.seek(10)
    other = Tab(browser, server)
    expect(other.agents).to_have_text("3,200 agents")
    other.enter("Vehicle length ℓ", 2)
    expect(other.agents).to_have_text("1,600 agents")
    other.press("Step")
    other.at(4)
    other.check()
    other.page.close()
    tab.press("Step")
    tab.at(11)
    expect(tab.field("Vehicle length ℓ")).to_have_value("5")


def test_the_server_is_local_and_fetches_nothing_that_it_lacks(server):
    assert server.url.startswith("http://127.0.0.1:")
    with pytest.raises(HTTPError, match="403"):
        fetch(server.url, Origin="http://127.0.0.1:1")
    with pytest.raises(HTTPError, match="404"):
        fetch(f"{server.url}/_solara/cdn/absent@1/absent.js")
    assert server.attempts.read_text() == ""


def test_solara_run_serves_it_too_and_stops_on_ctrl_c(browser, tmp_path):
    arguments = ("solara", "run", "mesa_traffic.dashboard", "--port", "0", "--host", "127.0.0.1")
    with guarded_server(tmp_path, *arguments, "--no-open", "--no-check-version") as server:
        tab = Tab(browser, server)
        tab.press("Step")
        tab.at(4)
        assert tab.page.get_by_text("This website runs on").count() == 0
        tab.page.close()
        server.process.send_signal(signal.SIGINT)
        server.process.wait(PATIENCE)
        tab.check()
