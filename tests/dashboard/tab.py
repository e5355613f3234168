"""The page as a user works it: by mouse, keyboard and dropped files."""

import re
from urllib.parse import urlsplit

import pytest

from tests.browsers import PATIENCE

expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=PATIENCE * 1000)

# Animations take a browser without a graphics card longer than all the rest.
STILL = """*, ::before, ::after { transition: none !important; }
input { caret-color: transparent !important; }
.v-ripple__container { display: none; }"""
PIXEL = """(canvas, [x, y]) => [...canvas.getContext("2d").getImageData(x, y, 1, 1).data]"""
PLACES_OF = """(canvas, colour) => {
    const { data, width } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    const found = [];
    for (let k = 0; k < data.length; k += 4) {
        const same = data[k] == colour[0] && data[k + 1] == colour[1] && data[k + 2] == colour[2];
        if (same && found.length < 2000) found.push([(k / 4) % width, Math.floor(k / 4 / width)]);
    }
    return found;
}"""


class Tab:
    def __init__(self, browser, server):
        self.server, self.page, self.faults = server, browser.new_page(), []
        self.page.on("console", lambda m: m.type == "error" and self.faults.append(m.text))
        self.page.on("pageerror", self._note_error)
        self.page.on("request", self._note_outside)
        self.page.goto(server.url)
        self.page.add_style_tag(content=STILL)
        self._devtools = browser.new_cdp_session(self.page)
        self.clock = self.page.locator("[role=timer]")
        self.agents, self.error, self.tip, self.status, self.notes, self.key = (
            self.page.locator(f".mt-{name}")
            for name in ("agents", "error", "tip", "status", "notes", "key")
        )
        self.at(0)

    def _note_error(self, error):
        # anywidget says so when a busy machine is slow to load a widget, which then works.
        if "Failed to initialize model" not in error.message:
            self.faults.append(error.stack)

    def _note_outside(self, request):
        if urlsplit(request.url).scheme not in ("blob", "data") and not request.url.startswith(
            self.server.url
        ):
            self.faults.append(f"asked for {request.url}")

    def check(self):
        assert self.faults == []
        assert self.server.attempts.read_text() == ""
        assert "Traceback" not in self.server.output.read_text()

    def reload(self):
        self.page.reload()
        self.page.add_style_tag(content=STILL)

    def button(self, name):
        # Finding it by its role would take several times as long.
        named = f"@aria-label='{name}' or not(@aria-label) and normalize-space()='{name}'"
        return self.page.locator(f"//button[not(@hidden)][{named}]")

    def list(self, name):
        return self.page.locator(f'select[aria-label="{name}"]')

    def press(self, name):
        self.button(name).click()

    def field(self, name):
        return self.page.locator(f'input[aria-label="{name}"]')

    def enter(self, name, value):
        self.field(name).fill(str(value))
        self.field(name).press("Enter")

    def slider(self, name):
        return self.page.locator(f'[role=slider][aria-label="{name}"]')

    def drag(self, name, share):
        """Move a slider's thumb, past every stop on the way, to a share of its track."""
        thumb = self.slider(name)
        thumb.locator(".v-slider__thumb").hover(force=True)
        track = thumb.locator("xpath=..").bounding_box()
        self.page.mouse.down()
        end = track["x"] + share * track["width"], track["y"] + track["height"] / 2
        self.page.mouse.move(*end, steps=6)
        self.page.mouse.up()

    def choice(self, name):
        return self.page.locator(".v-select", has_text=name)

    def choose(self, name, option):
        self.choice(name).click()
        menu = self.page.locator(".menuable__content__active")
        menu.evaluate("menu => (menu.scrollTop = 1e4)")  # A long list fills as it is scrolled.
        menu.get_by_text(option, exact=True).click()

    def drop(self, folder, files):
        """Drop files from the disk onto the map, as a file manager does."""
        for name, content in files.items():
            (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        paths = [str(folder / name) for name in files]
        data = {"items": [], "files": paths, "dragOperationsMask": 1}
        for kind in ("dragEnter", "dragOver", "drop"):
            event = {"type": kind, "x": 600, "y": 250, "data": data}
            self._devtools.send("Input.dispatchDragEvent", event)

    def open(self, source, agents=None, folder=None, label=""):
        """Choose a scenario by its name or drop its files, and wait until it stands at time 0."""
        stage = self.page.locator(".mt-stage")
        shown = stage.get_attribute("data-scene")
        if folder:
            self.drop(folder, source)
        elif self.choice("Scenario").locator(".v-select__selection").inner_text() != source:
            self.choose("Scenario", source)
        else:
            shown = None
            self.press("Reset")
        expect(stage).not_to_have_attribute("data-scene", str(shown))
        self.at(0)
        if agents:
            expect(self.agents).to_have_text(agents)
        if label:
            expect(self.choice("Scenario").locator(".v-select__selection")).to_have_text(label)

    def at(self, seconds):
        expect(self.clock).to_have_text(f"t = {seconds:,} s")

    def seek(self, seconds):
        self.field("Time").fill(str(seconds))
        self.at(seconds)

    def time(self):
        return float(re.sub(r"[^\d.]", "", self.clock.inner_text()))

    def canvas(self, name):
        return self.page.locator(f".mt-{name} canvas")

    def point(self, name, across, down):
        """Move the mouse to shares of a canvas's width and height."""
        box = self.canvas(name).bounding_box()
        self.page.mouse.move(box["x"] + across * box["width"], box["y"] + down * box["height"])

    def click(self, name, across, down):
        self.point(name, across, down)
        self.page.mouse.down()
        self.page.mouse.up()

    def picture(self, name):
        return self.canvas(name).evaluate("canvas => canvas.toDataURL()")

    def places_of(self, name, colour):
        """The pixels of a canvas that have a colour, given in hexadecimal."""
        return self.canvas(name).evaluate(PLACES_OF, list(bytes.fromhex(colour.lstrip("#"))))

    def total(self, name):
        return self.page.locator(f"[data-total={name}] td")

    def refreshes(self, count):
        self.page.evaluate(
            "async n => { while (n--) await new Promise(requestAnimationFrame) }", count
        )

    def download(self, name):
        with self.page.expect_download() as pending:
            self.press(name)
        return pending.value.suggested_filename, pending.value.path().read_bytes()
