"""The page in a real browser. Neither it nor the server may reach anything but each other."""

import io
import itertools
import json
import re
import zipfile
from urllib.error import HTTPError

import pytest
from click.testing import CliRunner

import mesa_traffic as mt
from mesa_traffic import cli
from mesa_traffic.plots.style import DENSITY_COLOURS, PALETTE
from tests.browsers import browser  # noqa: F401
from tests.dashboard.helpers import FORK, ROAD, TOWN, fetch, guarded_server, stations
from tests.dashboard.tab import PIXEL, Tab, expect

# ruff: noqa: F811 (the fixture is imported)

pytestmark = pytest.mark.slow

LENGTH = "Vehicle length ℓ"
RED, YELLOW, GREEN, INK = "#d1261c", "#ffd21f", "#00a887", "#1d2733"
BOXES = """(selector) => [...document.querySelectorAll(selector)]
    .filter((node) => node.offsetParent)
    .map((node) => [node.textContent || node.ariaLabel, node.getBoundingClientRect().toJSON()])"""


@pytest.fixture(scope="module")
def server(browser, tmp_path_factory):
    arguments = ("mesa_traffic", "dashboard", "--port", "0", "--no-browser")
    with guarded_server(tmp_path_factory.mktemp("server"), *arguments) as running:
        yield running


@pytest.fixture(scope="module")
def first_tab(browser, server):
    return Tab(browser, server)


@pytest.fixture
def tab(first_tab):
    """One page for all tests, since loading it takes longest. Each opens its own scenario."""
    yield first_tab
    first_tab.check()


def check_layout(tab):
    """At both sizes everything on the stage is in sight, and nothing overlaps."""
    parts = "canvas, button, select, h2, table, [type=range], .mt-aside, .mt-time, .mt-key, label"
    for width, height in ((1920, 1080), (1280, 720)):
        tab.page.set_viewport_size({"width": width, "height": height})
        tab.refreshes(2)
        boxes = tab.page.evaluate(BOXES, f".mt-stage :is({parts}), .mt-controls")
        assert len(boxes) > 18
        for name, box in boxes:
            assert 0 <= box["left"] <= box["right"] <= width, name
            assert 0 <= box["top"] <= box["bottom"] <= height, name
        charts = tab.page.evaluate(BOXES, ".mt-canvas:not(.mt-bar) canvas")
        assert min(min(box["width"], box["height"]) for _, box in charts) > 170
        for (one, a), (other, b) in itertools.combinations(boxes, 2):
            across = min(a["right"], b["right"]) - max(a["left"], b["left"])
            down = min(a["bottom"], b["bottom"]) - max(a["top"], b["top"])
            assert min(across, down) < 1, (one, other)


def test_the_first_screen_is_simple_and_works_by_keyboard(tab):
    tab.open("merge", "3,200 agents")  # (0.5 + 0.3) × 4000 m / 1 m
    check_layout(tab)
    expect(tab.page.locator(".mt-settings .v-select")).to_have_count(1)
    expect(tab.page.locator(".mt-settings [role=slider]")).to_have_count(5)
    expect(tab.button("Close road")).to_have_count(0)
    expect(tab.slider(LENGTH)).to_have_attribute("aria-valuetext", "1 m")
    expect(tab.field("Time")).to_have_attribute("aria-valuetext", "0 s")
    tab.button("Download Results").focus()
    for presses, control in ((1, tab.button("Play")), (4, tab.field("Time"))):
        for _ in range(presses):
            tab.page.keyboard.press("Tab")
        expect(control).to_be_focused()
        expect(control).to_have_css("outline", "rgb(29, 39, 51) solid 2px")


def test_play_advances_the_pictures_and_the_tooltip_and_pause_holds(tab):
    tab.open("merge", "3,200 agents")
    names = ("micro", "macro", "profile", "spacetime", "distance")
    before = [tab.picture(name) for name in names]
    tab.point("macro", 0.527, 0.5)
    expect(tab.tip).to_contain_text(re.compile(r"Road 3\sω = 0\.00"))
    tab.button("Play").press("Enter")
    expect(tab.tip).not_to_contain_text("ω = 0.00")
    paused = tab.button("Pause").evaluate(
        "button => { button.click(); return document.querySelector('[role=timer]').textContent }"
    )
    tab.download("Download TOML")  # Its answer comes after those to all earlier requests.
    tab.refreshes(3)
    held, after = tab.time(), [tab.picture(name) for name in names]
    assert held - float(re.sub(r"\D", "", paused)) <= 2 * 4  # two frames
    assert all(new != old for new, old in zip(after, before, strict=True))
    tab.refreshes(10)
    assert (tab.time(), tab.picture("micro")) == (held, after[0])
    tab.press("Step")
    tab.at(int(held) + 4)


def test_the_tour_keeps_its_finished_curves_and_says_when_the_cells_are_the_limit(tab):
    def curves():
        tab.point("distance", 0.5, 0.5)
        expect(tab.tip).to_contain_text("ℓ = ")
        return dict(re.findall(r"ℓ = (.*): (.*)%", tab.tip.inner_text()))

    tab.open("merge", "3,200 agents")
    tab.enter("Frame (s)", 40)  # fewer frames, for a quicker test
    expect(tab.field("Time")).to_have_attribute("step", "40")
    tab.seek(1600)
    for share, agents in ((10 / 12, "160 agents"), (4 / 12, "6,400 agents")):
        tab.drag(LENGTH, share)
        expect(tab.agents).to_have_text(agents)
        tab.at(1600)
    found = curves()
    assert found.keys() == {"0.5 m", "1 m", "20 m"}
    assert float(found["20 m"]) > 5 * float(found["1 m"])
    expect(tab.page.locator(".mt-limit")).to_contain_text("The cells are the limit")
    tab.enter("Cell (m)", 10)
    expect(tab.page.locator(".mt-maps")).to_contain_text("1,200 cells")
    tab.at(1600)
    finer = curves()
    assert float(finer["0.5 m, cell 10 m"]) < 0.6 * float(finer["0.5 m, cell 40 m"])
    tab.point("profile", 0.6, 0.5)
    expect(tab.tip).to_contain_text(re.compile(r"km\sΨ = 0\.500\sω = 0\.500"))
    tab.point("spacetime", 0.8, 0.7)
    expect(tab.tip).to_contain_text("ω = 0.50")
    tab.press("Reset")
    tab.at(0)
    assert curves() == finer
    tab.slider(LENGTH).press("ArrowRight")
    expect(tab.field(LENGTH)).to_have_value("1")
    tab.press("Undo my changes")
    expect(tab.page.locator(".mt-maps")).to_contain_text("300 cells")


def test_a_hybrid_run_is_one_map_on_which_a_click_changes_a_roads_scale(tab):
    tab.open("merge", "3,200 agents")
    tab.press("More")
    tab.choose("Scales", "hybrid, on one map")
    expect(tab.agents).to_have_text("2,000 agents on 1 road")  # the picked one
    expect(tab.canvas("macro")).to_be_hidden()
    check_layout(tab)
    tab.click("micro", 0.35, 0.72)
    expect(tab.agents).to_have_text("3,200 agents on 2 roads")
    tab.click("micro", 0.35, 0.28)
    expect(tab.agents).to_have_text("1,200 agents on 1 road")
    tab.page.locator(".mt-switch input").uncheck()
    tab.click("micro", 0.7, 0.5)
    expect(tab.list("Picked road").locator(":checked")).to_have_text("3")
    tab.seek(100)
    expect(tab.total("on_road")).to_have_text(["3,200"])
    tab.press("Undo my changes")
    expect(tab.canvas("macro")).to_be_visible()


def test_the_maps_are_linked_and_a_click_picks_a_road(tab):
    tab.open("merge", "3,200 agents")
    before = [tab.picture(name) for name in ("micro", "macro")]
    tab.point("macro", 0.5, 0.5)
    tab.page.mouse.wheel(0, -200)
    tab.refreshes(5)
    zoomed = [tab.picture(name) for name in ("micro", "macro")]
    tab.page.mouse.down()
    tab.point("macro", 0.9, 0.3)
    tab.page.mouse.up()
    tab.refreshes(3)
    panned = [tab.picture(name) for name in ("micro", "macro")]
    assert len({*before, *zoomed, *panned}) == 6
    tab.press("Fit the whole network")
    tab.refreshes(3)
    assert [tab.picture(name) for name in ("micro", "macro")] == before
    tab.click("macro", 0.8, 0.5)
    expect(tab.list("Picked road").locator(":checked")).to_have_text("3")
    tab.list("Colour the vehicles by").select_option("path")
    expect(tab.key.locator("span")).to_have_text(["●1 → 3", "●2 → 3"])


def test_settings_outlive_reset_another_scenario_and_a_reload(tab, tmp_path):
    tab.open("diverge", "20,000 agents")
    tab.enter(LENGTH, "4 m")
    expect(tab.agents).to_have_text("500 agents")
    tab.enter("Road 3", "10%")
    expect(tab.agents).to_have_text("600 agents")
    tab.enter("1 → 3", 0.25)
    expect(tab.field("1 → 4")).to_have_value("0.75")
    tab.seek(4)
    tab.open("diverge", "600 agents")  # by Reset
    for density, agents in (("0.1", "20 agents"), ("0.2", "40 agents")):
        text = ROAD.replace("lane", "twin").replace("0.4", density)
        tab.open({"twin.toml": text}, agents, tmp_path)
    tab.enter("Seed", 3)
    expect(tab.button("Undo my changes")).to_be_visible()
    tab.seek(7)

    tab.reload()
    tab.at(7)
    expect(tab.choice("Scenario")).to_contain_text("twin (2)")
    expect(tab.field("Seed")).to_have_value("3")
    tab.open("twin", "20 agents")
    tab.open("diverge", "600 agents")
    expect(tab.field("1 → 3")).to_have_value("0.25")


def test_a_drag_of_the_rings_density_keeps_its_jam(tab):
    tab.open("ring", "3,600 agents")
    tab.drag("Road 1 (mean)", 0.3)
    expect(tab.agents).to_have_text("2,400 agents")
    for across, density in ((0.4, "0.200"), (0.66, "0.600")):  # two thirds of 0.3 and of 0.9
        tab.point("profile", across, 0.5)
        expect(tab.tip).to_contain_text(f"ω = {density}")


def test_dropped_files_are_read_together_and_any_other_is_named(tab, tmp_path):
    padding = "\n" * 1_100_000  # more than one piece
    roads = f"id,from,to,length,speed\n{padding}<img src=x>,A,B,500,10\n"
    trips = "from,to,trips,start,end\nA,B,7,0,1\n"
    tab.open({"roads.csv": roads, "trips.csv": trips}, "0 agents", tmp_path, "roads")
    expect(tab.list("Picked road")).to_have_text("<img src=x>")
    tab.seek(20)
    expect(tab.total("asked")).to_have_text(["7", "7"])
    assert tab.page.locator(".mt-dashboard img").count() == 0

    network, trips = ((TOWN / f"town_{name}.tntp").read_text() for name in ("net", "trips"))
    network = re.sub(r"\((km|min)\)", "", network)
    files = {"town_net.tntp": network, "town_trips (1).tntp": trips, "minutes.txt": "Agreed."}
    tab.open(files, "0 agents", tmp_path, "town")
    expect(tab.notes.get_by_text("Not read: 'minutes.txt'.")).to_be_in_viewport(ratio=1)
    expect(tab.notes).not_to_contain_text(re.compile("random|--"))
    expect(tab.notes).to_contain_text("Length unit")
    tab.choose("Length unit", "ft")
    expect(tab.button("Undo my changes")).to_be_visible()
    (tmp_path / "saved.toml").write_bytes(tab.download("Download TOML")[1])
    saved, wanted = (
        mt.load(tmp_path / "saved.toml"),
        mt.load(TOWN / "town_net.tntp", length_unit="ft"),
    )
    assert saved.demand == wanted.demand
    assert [road.length for road in saved.roads] == [road.length for road in wanted.roads]


def test_the_seed_redraws_random_trips_and_those_who_wait_are_a_jam(tab, tmp_path):
    # The roads out of A and B take 1,800 veh/h and more come, so the only queues are outside.
    roads = "id,from,to,length,speed\n1,A,B,500,20\n2,B,A,500,20\n"
    tab.open({"pair.csv": roads}, "0 agents", tmp_path, "pair")
    expect(tab.notes).to_contain_text("2,000 random trips")
    first = tab.download("Download TOML")[1]
    tab.enter("Seed", 1)
    expect(tab.button("Undo my changes")).to_be_visible()
    trips = [
        re.findall(rb"trips = (\d+)", text) for text in (first, tab.download("Download TOML")[1])
    ]
    assert trips[0] != trips[1]
    tab.enter("Demand", "500%")
    expect(tab.field("Demand")).to_have_value("5")
    tab.seek(600)
    tab.press("Find the jam")
    expect(tab.status).to_contain_text(re.compile(r"largest queue: \d{3} vehicles wait to enter"))


def test_bad_input_shows_its_message_and_leaves_the_run_alone(tab, tmp_path):
    tab.open({"lane.toml": ROAD}, "80 agents", tmp_path)  # 0.4 × 1000 m / 5 m
    tab.seek(10)
    picture = tab.picture("micro")
    tab.drop(tmp_path, {"bad.toml": ROAD.replace("0.4", "7")})
    expect(tab.error).to_contain_text(re.compile("bad.toml.*density must be 0 to 1"))

    (private := tmp_path / "roads.csv").write_text("id,from,to,length,speed\n1,A,B,500,10\n")
    tab.drop(tmp_path, {"curious.toml": f"[network]\nfile = '{private}'"})
    expect(tab.error).to_contain_text("Put both files in one zip archive")

    with (large := tmp_path / "large.osm").open("wb") as file:
        file.truncate(51_000_000)
    tab.page.locator("input[type=file]").set_input_files(large)
    expect(tab.error).to_contain_text("large.osm: 51.0 MB is too large")

    for text, message in (("0", "ℓ must be above 0"), ("short", "“short” is not a number")):
        tab.enter(LENGTH, text)
        expect(tab.error).to_contain_text(message)
        expect(tab.field(LENGTH)).to_have_value("5")
    tab.press("Dismiss")
    expect(tab.error).to_have_count(0)
    tab.refreshes(3)
    assert (tab.time(), tab.picture("micro")) == (10, picture)
    tab.press("Step")
    tab.at(11)


def test_opposite_directions_lie_apart_in_one_colour_scale(tab, tmp_path):
    back = "[[roads]]\nid = 'back'\nfrom = 'B'\nto = 'A'\nlength = 1000\nspeed = 10\ndensity = 0.8"
    rest = "\n[nodes]\nA = [0, 0]\nB = [1000, 0]\n[micro]\nvehicle_length = 0.02"
    tab.open({"both.toml": ROAD + back + rest}, "60,000 agents", tmp_path)
    for name in ("micro", "macro"):
        box = tab.canvas(name).bounding_box()
        for below, density in ((12, 0.4), (-12, 0.8)):  # Traffic keeps right.
            colour = tab.canvas(name).evaluate(PIXEL, [box["width"] / 3, box["height"] / 2 + below])
            assert colour == pytest.approx([255 * c for c in DENSITY_COLOURS(density)], abs=6)

    tab.field("Time").fill("600")  # a jump of minutes, with so many agents
    tab.press("Stop")
    expect(tab.status).to_be_hidden()
    stopped = tab.time()
    tab.press("Step")
    tab.at(int(stopped) + 1)
    assert stopped < 600


def test_a_large_download_asks_first_and_can_be_stopped(tab, tmp_path):
    crawl = ROAD.replace("speed = 10", "speed = 0.01") + "[macro]\ncell_length = 0.02"
    tab.open({"crawl.toml": crawl}, "80 agents", tmp_path)
    tab.seek(120)
    tab.press("Download Results")
    expect(tab.page.locator(".mt-question")).to_contain_text(re.compile(r"about \d\d MB"))
    tab.press("Download")
    tab.press("Stop")
    assert tab.download("Download TOML")[0] == "lane.toml"  # No other file came before it.


def test_steady_traffic_is_one_colour_in_its_space_time_diagram(tab, tmp_path):
    # A vehicle every 5 s and a frame every 10 s: each frame finds them at the same places.
    steady = "record_every = 10\nlaw = 'triangular'" + ROAD.replace("0.4", "0")
    steady += "[[demand]]\nfrom = 'A'\nto = 'B'\nflow = 720\nend = 600"
    tab.open({"steady.toml": steady}, "0 agents", tmp_path)
    tab.seek(600)
    for across in (0.25, 0.27, 0.29, 0.31):
        tab.point("spacetime", across, 0.3)
        expect(tab.tip).to_contain_text("Ψ = 0.10")  # 5 m in every 50


def test_signals_and_incidents_show_their_state(tab, tmp_path):
    events = """
    [[signals]]
    node = "B"
    phases = [{ green = ["only"], duration = 30 }, { green = [], duration = 30 }]
    [[incidents]]
    road = "only"
    position = 300
    start = 35
    """
    tab.open({"events.toml": ROAD + events}, "80 agents", tmp_path)
    for time, expected in ((10, [GREEN]), (40, [RED, YELLOW])):
        tab.seek(time)
        for name in ("micro", "macro"):
            assert [c for c in (GREEN, RED, YELLOW) if tab.places_of(name, c)] == expected


def test_the_downloads_repeat_the_run_and_can_be_compared(tab, tmp_path):
    tab.open({"lane.toml": ROAD.replace("600", "60")}, "80 agents", tmp_path)
    tab.enter("Demand at each entry", "1,200")
    tab.enter("Seed", 7)
    tab.choose("Junction rule", "capacity")
    tab.list("Playback speed").select_option(index=6)
    tab.press("Play")
    tab.at(60)
    expect(tab.button("Play")).to_be_visible()
    tab.list("Playback speed").select_option(index=3)
    name, scenario = tab.download("Download TOML")
    (tmp_path / "after.zip").write_bytes(results := tab.download("Download Results")[1])

    (tmp_path / name).write_bytes(scenario)
    arguments = ["run", str(tmp_path / name), "--out", str(tmp_path / "out"), "--no-plots"]
    assert CliRunner().invoke(cli.program, arguments).exit_code == 0
    tables = zipfile.ZipFile(io.BytesIO(results))
    for table in ("density.csv", "roads.csv", "trips.csv"):
        assert tables.read(table) == (tmp_path / "out" / table).read_bytes()
    summary = json.loads(tables.read("summary.json"))
    assert (summary["settings"]["seed"], summary["settings"]["junction"]) == (7, "capacity")
    zips = [str(tmp_path / name) for name in ("out", "after.zip")]
    arguments = ["compare", *zips, "--out", str(tmp_path / "change"), "--no-plots", "--json"]
    asked = json.loads(CliRunner().invoke(cli.program, arguments).stdout)["totals"]["macro"][
        "asked"
    ]
    assert (asked["before"], asked["after"]) == pytest.approx([80 + 1200 / 60] * 2)


def test_classes_have_colours_and_a_phantom_jam_is_made_and_cured(tab):
    def spread():
        """Of the vehicles' density round the ring."""
        found = []
        for across in (0.25, 0.35, 0.45, 0.55, 0.65, 0.75, 0.85):
            tab.point("profile", across, 0.5)
            found.append(float(re.search(r"Ψ = (.*)", tab.tip.inner_text())[1]))
        return max(found) - min(found)

    tab.open("phantom-jam", "22 agents")
    tab.seek(300)
    assert spread() > 0.3
    # 22 agents leave 208 of the 230 cells empty, which alone makes 2 × 208 / 230.
    expect(tab.page.locator(".mt-agreement header")).to_contain_text("high with so few agents181%")
    tab.drag("Hesitation", 0)
    expect(tab.slider("Time to grow cautious")).to_have_count(0)
    expect(tab.total("before").first).to_be_visible()
    tab.at(300)
    assert spread() < 0.05

    tab.open("lorries", "0 agents")
    tab.seek(200)
    expect(tab.key.locator("span")).to_have_text(["●car", "●lorry"])
    assert [bool(tab.places_of("micro", colour)) for colour in PALETTE[:2]] == [True, True]
    tab.drag("Share of lorry", 1)
    expect(tab.total("before").first).to_be_visible()
    tab.at(200)
    assert [bool(tab.places_of("micro", colour)) for colour in PALETTE[:2]] == [False, True]


def test_zooming_in_shows_give_way_lines_and_the_lights_of_turns(tab):
    tab.open("roundabout")
    for keys, words in (("-", "Zoom in for lanes"), ("+++++++", "give way")):
        tab.canvas("micro").press_sequentially(keys)
        expect(tab.key).to_contain_text(words)
    tab.refreshes(2)
    # A give-way line on each of the four arms, away from the names inside the ring.
    box = tab.canvas("micro").bounding_box()
    marks = [(x - box["width"] / 2, y - box["height"] / 2) for x, y in tab.places_of("micro", INK)]
    arms = {(abs(x) > abs(y), x + y > 0) for x, y in marks if min(abs(x), abs(y)) < 25}
    assert len(arms) == 4

    tab.open("crossroads")
    tab.canvas("micro").press_sequentially("++++")
    tab.press("Zoom in")
    tab.refreshes(2)
    # East and west have green, so the red bars cross the other two: over a lane and a bay each.
    for name in ("micro", "macro"):
        bars = tab.places_of(name, RED)
        assert {y > box["height"] / 2 for _, y in bars} == {False, True}
        assert max(abs(x - box["width"] / 2) for x, _ in bars) < 30
        assert tab.places_of(name, GREEN)


def test_another_signal_control_gives_the_numbers_of_that_setting(tab):
    tab.open("crossroads")
    tab.seek(400)
    tab.choose("Signal control", "actuated")
    expect(tab.total("before").first).to_be_visible()
    tab.at(400)
    hours = {}
    for row, control in (("before", "fixed"), ("vehicle_hours", "actuated")):
        result = mt.run(
            "crossroads", duration=400, record_every=4, **{"signals.*.control": control}
        )
        hours[row] = [f"{result.summary[scale]['vehicle_hours']:.1f}" for scale in result.records]
        expect(tab.total(row)).to_have_text(hours[row])
    assert hours["before"] != hours["vehicle_hours"]


def test_closing_a_road_diverts_its_traffic_and_reopening_brings_it_back(tab, tmp_path):
    def detour_is(used):
        tab.list("Picked road").select_option(label="detour")
        tab.point("profile", 0.3, 0.5)
        expect(tab.tip).to_contain_text(re.compile(r"ω = 0\.0[1-9]" if used else r"ω = 0\.000"))
        tab.list("Picked road").select_option(label="direct")
        expect(tab.page.locator(".mt-road .mt-aside")).to_contain_text("500 m")

    tab.open({"fork.toml": FORK}, "0 agents", tmp_path)
    tab.seek(100)
    detour_is(False)
    tab.press("Close road")
    expect(tab.choice("Routes")).to_contain_text("changed on the way")
    expect(tab.page.locator(".mt-closure")).to_contain_text("Road direct closes at 100 s")
    expect(tab.key).to_contain_text("closed")
    tab.seek(300)
    detour_is(True)
    assert tab.places_of("macro", RED)
    tab.press("Reopen road")
    expect(tab.page.locator(".mt-closure")).to_have_count(2)
    tab.seek(600)
    detour_is(False)


def test_braess_runs_its_paradox_and_names_its_shortcut(tab):
    tab.page.evaluate("""() => {
        const { fillText } = CanvasRenderingContext2D.prototype;
        window.written = new Set();
        CanvasRenderingContext2D.prototype.fillText = function (text, ...place) {
            written.add(text);
            fillText.call(this, text, ...place);
        };
    }""")
    tab.open("braess")
    assert tab.page.evaluate("written.has('shortcut ↓')")
    tab.list("Picked road").select_option(label="shortcut")
    tab.seek(7200)
    tab.press("Reset")
    tab.at(0)
    tab.press("Close road")
    expect(tab.button("Reopen road")).to_be_visible()
    tab.seek(7200)
    before, after = (
        float(tab.total(row).first.inner_text().replace(",", ""))
        for row in ("before", "vehicle_hours")
    )
    # Without the shortcut, 2,700 veh/h each take 750 s.
    assert after == pytest.approx(2700 * 750 / 3600 * (7200 - 750 / 2) / 3600, rel=0.03)
    assert before > 1.25 * after


def test_measured_speeds_stand_beside_the_simulated_ones(tab, tmp_path):
    tab.open({"stations.csv": stations()}, None, tmp_path, "stations")
    tab.seek(3000)
    expect(tab.page.locator(".mt-clock")).to_have_text("7:50:00")
    tab.point("stations", 0.24, 0.45)
    expect(tab.tip).to_contain_text(re.compile(r"Station 11, 7:\d\d\smeasured: 100 km/h"))
    speeds = re.findall(r"(?:vehicles|density): (\d+)", tab.tip.inner_text())
    assert list(map(float, speeds)) == pytest.approx([100, 100], abs=5)
    expect(tab.page.locator(".mt-agreement .mt-aside")).to_contain_text("RMSE")
    check_layout(tab)
    tab.list("Chart").select_option(index=1)
    expect(tab.total("asked").first).to_be_visible()


def test_a_new_tab_loads_cleanly_with_a_model_of_its_own(browser, server, tab, tmp_path):
    tab.open({"lane.toml": ROAD}, "80 agents", tmp_path)
    tab.seek(10)
    other = Tab(browser, server)
    expect(other.agents).to_have_text("3,200 agents")
    other.press("Step")
    other.at(4)
    other.check()
    other.page.close()
    tab.press("Step")
    tab.at(11)
    expect(tab.field(LENGTH)).to_have_value("5")


def test_the_server_is_local_and_fetches_nothing_that_it_lacks(server):
    assert server.url.startswith("http://127.0.0.1:")
    with pytest.raises(HTTPError, match="403"):
        fetch(server.url, Origin="http://127.0.0.1:1")
    with pytest.raises(HTTPError, match="404"):
        fetch(f"{server.url}/_solara/cdn/absent@1/absent.js")
    assert server.attempts.read_text() == ""
