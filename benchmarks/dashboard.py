"""The dashboard's frame rate, beside a matplotlib view of the same run.

    python benchmarks/dashboard.py [FOLDER_OF_ANAHEIM]

Both are served by Solara and shown in headless Chromium. Only pictures that reach the page count.
"""

import os
import shutil
import socket
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from typing import Any

import solara
from playwright.sync_api import expect, sync_playwright

ANAHEIM = Path(__file__).resolve().parents[2] / "shared" / "data" / "tntp" / "Anaheim"
FRAMES, REPEATS, PAUSES = 40, 3, 10
WINDOW: Any = {"width": 1920, "height": 1080}
ONE_PICTURE_A_FRAME = 4  # the place in the list of speeds that asks for 60 a second

# The times at which the clock was drawn anew, or at which an image had loaded.
WATCH = """() => {
    window.shown = [];
    const note = () => shown.push(performance.now());
    const clock = document.querySelector("[role=timer]");
    if (clock) new MutationObserver(note).observe(clock, { childList: true });
    else document.addEventListener("load", note, true);
}"""
PAUSE = """async (button) => {
    const [before, pressed] = [shown.length, performance.now()];
    button.click();
    await new Promise((done) => setTimeout(done, 700));
    return [shown.length - before, Math.max(shown.at(-1) - pressed, 0)];
}"""


@solara.component
def Page() -> None:
    """The run as one matplotlib figure whose artists are reused, sent as a PNG each frame."""
    run, figure, update = solara.use_memo(_matplotlib_view, [])
    time, set_time = solara.use_state(run.simulation.time)
    closed = solara.use_memo(threading.Event, [])
    solara.use_effect(lambda: closed.set, [])

    def play() -> None:
        while run.simulation.running and not closed.is_set():
            run.step()
            update()
            set_time(run.simulation.time)

    solara.Button("Play", on_click=lambda: threading.Thread(target=play, daemon=True).start())
    solara.FigureMatplotlib(figure, dependencies=[time], format="png")


def _matplotlib_view() -> tuple[Any, Any, Any]:
    from matplotlib.collections import LineCollection
    from matplotlib.figure import Figure

    from mesa_traffic import load
    from mesa_traffic.dashboard.frames import Run
    from mesa_traffic.dashboard.scene import Scene
    from mesa_traffic.dashboard.settings import prepare
    from mesa_traffic.plots.style import DENSITY_COLOURS
    from mesa_traffic.scenario.geometry import Geometry

    scenario = prepare(load(sys.argv[2]))
    run = Run(scenario, Scene(scenario))
    while run.simulation.time < float(sys.argv[3]):
        run.step()
    geometry = Geometry(run.plan.scenario)
    pieces, cells = geometry.segments(run.plan.grid)
    figure = Figure(figsize=(15.8, 5.3), dpi=100)  # the size of the dashboard's maps
    bottom = 0.0 if sys.argv[4] == "maps" else 0.4
    figure.set_figheight(5.3 / (1 - bottom))
    edges = {"left": 0, "right": 1, "top": 1, "bottom": bottom}
    left, right = figure.subplots(1, 2, gridspec_kw=edges)
    update_charts = _matplotlib_charts(figure, run) if bottom else lambda: None
    left.add_collection(LineCollection(geometry.lines, colors="#dbe1e8", linewidths=3, zorder=0))
    dots = left.scatter([], [], s=3, c=[], cmap=DENSITY_COLOURS, vmin=0, vmax=1, linewidths=0)
    roads = LineCollection(list(pieces), cmap=DENSITY_COLOURS, clim=(0, 1), linewidths=3)
    right.add_collection(roads)
    for axes in (left, right):
        axes.autoscale()
        axes.set_aspect("equal")
        axes.set_axis_off()

    def update() -> None:
        traffic = run.simulation.scheduler.traffic()
        dots.set_offsets(geometry.xy(traffic.road, traffic.position))
        dots.set_array(1 - traffic.speed / run.plan.network.links.speed[traffic.road])
        roads.set_array(run.simulation.records["macro"][-1].density[cells])
        update_charts()

    update()
    return run, figure, update


def _matplotlib_charts(figure: Any, run: Any) -> Any:
    """The dashboard's four charts, for the first road. Returns what updates them."""
    edges = {"left": 0.05, "right": 0.98, "top": 0.36, "bottom": 0.06, "wspace": 0.3}
    profile, *diagrams, distance = figure.subplots(1, 4, gridspec_kw=edges)
    plan, records = run.plan, run.simulation.records
    cells, length, end = plan.grid.cells(0), plan.network.links.length[0], plan.horizon
    profile.set(xlim=(0, length), ylim=(0, 1), xlabel="position (m)", ylabel="density")
    distance.set(xlim=(0, end), ylim=(0, 1), xlabel="time (s)", ylabel="L1 distance")
    lines = [profile.plot([], [])[0] for _ in records]
    images = [
        axes.imshow([[0]], vmin=0, vmax=1, origin="lower", aspect="auto") for axes in diagrams
    ]
    for axes in diagrams:
        axes.set(xlim=(0, length), ylim=(0, end), xlabel="position (m)", ylabel="time (s)")
    (curve,) = distance.plot([], [])

    def update() -> None:
        for line, image, series in zip(lines, images, records.values(), strict=True):
            line.set_data(plan.grid.x[cells], series[-1].density[cells])
            image.set_data([record.density[cells] for record in series])
            image.set_extent((0, length, 0, run.simulation.time))
        curve.set_data([record.time for record in records["macro"]], run.curve.distances)

    return update


@contextmanager
def served(*arguments: str) -> Iterator[str]:
    with subprocess.Popen(
        [sys.executable, *arguments], stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            assert server.stdout
            yield next(word for word in server.stdout.readline().split() if "://" in word)
        finally:
            server.kill()


def frame_rate(page: Any) -> float:
    page.evaluate("shown.length = 0")
    page.get_by_role("button", name="Play").click()
    page.wait_for_function(f"shown.length > {FRAMES}", polling=200)
    shown = page.evaluate("shown")
    return float(1000 * FRAMES / (shown[FRAMES] - shown[0]))


def measure(page: Any, source: str, start: int) -> None:
    rates: dict[str, list[float]] = {"dashboard": [], "all": [], "maps": []}
    with served("-m", "mesa_traffic", "dashboard", source, "--port", "0", "--no-browser") as url:
        page.goto(url)
        clock, pause = page.get_by_role("timer"), page.get_by_role("button", name="Pause")
        expect(clock).to_have_text("t = 0 s")
        page.evaluate(WATCH)
        page.get_by_label("Playback speed").select_option(index=ONE_PICTURE_A_FRAME)
        for _ in range(REPEATS):
            page.get_by_label("Time", exact=True).fill(str(start))
            page.wait_for_timeout(1000)
            expect(clock).to_have_text(f"t = {start:,} s")
            agents = page.locator(".mt-agents").inner_text()
            rates["dashboard"].append(frame_rate(page))
            pause.evaluate(PAUSE)
        pauses = []
        for number in range(PAUSES):
            page.get_by_role("button", name="Play").click()
            page.wait_for_timeout(200 + 7 * number)
            pauses.append(pause.evaluate(PAUSE))
    for panels in ("all", "maps"):
        with served(__file__, "--serve", source, str(start), panels) as url:
            for _ in range(REPEATS):
                page.goto(url)
                expect(page.locator("img.widget-image")).to_be_visible()
                page.evaluate(WATCH)
                rates[panels].append(frame_rate(page))
    ours, *theirs = map(median, rates.values())
    late, delay = map(max, zip(*pauses, strict=True))
    print(
        f"| {Path(source).name} | {start} s | {agents} | {ours:.1f} "
        + "".join(f"| {rate:.1f} ({ours / rate:.1f}×) " for rate in theirs)
        + f"| {late} ({delay:.0f} ms) |",
        flush=True,
    )


def main() -> None:
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    anaheim = Path(sys.argv[1]) if sys.argv[1:] else ANAHEIM
    print(f"{os.cpu_count()} cores, load {os.getloadavg()[0]:.1f} at the start\n")
    print("| run | from | on the roads | dashboard | matplotlib | its maps alone | after Pause |")
    print("|---|---|---|---|---|---|---|")
    expect.set_options(timeout=300_000)
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=program).new_page(viewport=WINDOW)
        page.set_default_timeout(300_000)
        measure(page, "merge", 1000)
        if anaheim.exists():
            measure(page, str(anaheim), 3000)
        else:
            print(f"\nAnaheim is left out: there is no folder {anaheim}.")


def serve() -> None:
    from mesa_traffic.dashboard.offline import import_solara
    from mesa_traffic.dashboard.server import run_app

    import_solara()
    listener = socket.create_server(("127.0.0.1", 0))
    url = f"http://127.0.0.1:{listener.getsockname()[1]}"
    run_app(Path(__file__).stem, listener, lambda: print(url, flush=True))


if __name__ == "__main__":
    serve() if sys.argv[1:2] == ["--serve"] else main()
