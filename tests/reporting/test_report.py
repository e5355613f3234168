"""The report says what the results hold, in a file that needs nothing else."""

import json
import re
import shutil
from html import unescape

import pandas as pd
import pytest

import mesa_traffic as mt
from mesa_traffic.reporting.document import report_page
from tests.browsers import browser as browser
from tests.commands import command
from tests.small import AWKWARD, awkward, bottleneck, corridor

PLACES = {"A": (0, 0), "B": (1000, 0), "C": (1000, 500)}
NAMES = {"roads.a.name": "High Street", "roads.b.name": "</script><img src=x onerror=alert(1)>"}


def words(page):
    """The text that a reader sees."""
    shown = re.sub(r"(?s)<(script|style).*?</\1>|<[^>]*>", " ", page)
    return " ".join(unescape(shown).split())


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    for name, scenario in (("before", bottleneck()), ("after", corridor(1200, 1800))):
        mt.run(scenario, junction="capacity", nodes=PLACES, **NAMES).save(folder / name)
    assert command("report", folder / "before", folder / "after").exit_code == 0
    return folder


def test_before_and_after(folders):
    text = words((folders / "after" / "report.html").read_text(encoding="utf-8"))
    # The queue grows for half an hour, and the wait in it from 0 to 600 s.
    minutes, seconds = re.search(r"delay falls from (\d) min (?:(\d+) s )?to 0 s", text).groups("0")
    assert 60 * int(minutes) + int(seconds) == pytest.approx(300, abs=1)
    assert "Trips finished 600 600 none" in text
    assert "have not been compared with measured traffic" in text
    assert not re.search("[Ψωℓ]|micro|macro|nan", text)
    assert not (folders / "before" / "report.html").exists()
    assert mt.Result.load(folders / "after").summary["micro"]["arrived"] == 600


def test_it_replaces_its_own_file_and_no_other(folders):
    assert [command("report", folders / "before").exit_code for _ in range(2)] == [0, 0]
    (folders / "before" / "report.html").write_text("edited")
    assert "changed after" in command("report", folders / "before").stderr
    assert (folders / "before" / "report.html").read_text() == "edited"


def test_archives_give_the_report_of_their_folders(folders, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    zips = [shutil.make_archive(f"{n}-results", "zip", folders / n) for n in ("before", "after")]
    assert command("report", *zips).exit_code == 0
    written = tmp_path / "results" / "after-report" / "report.html"
    assert written.read_bytes() == (folders / "after" / "report.html").read_bytes()


def test_doubtful_figures_are_flagged_by_what_happened_and_not_by_words():
    def alerts(*results):
        return [words(text) for text in re.findall(r'"alert">(.*)</p>', report_page(*results))]

    drawn = mt.run(corridor(), scale="macro", random_trips=20, duration=600)
    named = {"provenance.read": ["Demand from 'no random trips.csv'."]}
    given = mt.run(corridor(), scale="macro", duration=300, **named)
    assert alerts(given) == []
    random, demand, time = alerts(drawn, given)
    assert "made up at random" in random
    assert demand.startswith("The demand differs")
    assert "covers 10 min and the run after 5 min" in time


def test_wrong_folders(folders, tmp_path):
    assert "holds no complete result" in command("report", tmp_path).stderr
    assert command("report", *[folders / "after"] * 3).exit_code == 2
    assert list(tmp_path.iterdir()) == []


def test_names_stay_text():
    page = report_page(mt.run(awkward(scale="macro")))
    data = json.loads(re.search(r'id="map-data">(.*?)</script>', page)[1])
    assert data["ids"] == AWKWARD
    assert "<b>" not in page
    assert "$x_$ <b>/../=1" in words(page)


def test_junctions_and_changed_plans():
    before = mt.load("crossroads", scale="micro")
    signal = before.signals[0]
    after = before.replace(**{f"signals.{signal.node}.offset": 7})
    text = words(report_page(mt.run(before), mt.run(after)))
    assert "Level before Level after" in text
    assert re.search(r"Signal plans that changed .* offset 0 s .* offset 7 s", text)


def test_driving_across_a_junction_is_no_delay():
    across = [{"from": "a", "to": "b", "length": 40}]
    result = mt.run(corridor(), scale="micro", movements=across)
    assert result.junctions["delay"].tolist() == pytest.approx([0], abs=0.05)
    text = words(report_page(result))
    assert "Mean delay 0 s" in text
    assert "No road loses enough time to list" in text


def test_the_fit_to_counts():
    counts = pd.DataFrame({"road": ["a", "b"], "start": 0, "end": 3600, "count": [150, 400]})
    text = words(report_page(mt.run(corridor(), observed=counts)))
    assert "Counts that match (GEH below 5) 50.0% 50.0%" in text
    assert "b the start 400 veh/h 150 veh/h 15.1" in text


def test_the_map_in_a_browser(folders, browser):
    page, requests, faults = browser.new_page(), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: faults.append(error.message))
    page.goto((file := folders / "after" / "report.html").as_uri())
    chart = page.locator("#map")
    chart.scroll_into_view_if_needed()
    assert "High Street" in chart.text_content()

    def drawn(selector):
        return page.locator(selector).evaluate_all(
            "paths => Math.max(...paths.map(path => path.getBBox().width))"
        )

    assert page.locator("#map .scale").text_content() == "200 m"
    assert drawn("#map .bar") / drawn("#map .road") == pytest.approx(200 / 1000, rel=0.02)
    page.get_by_label("Zoom in").click()
    page.locator("#map .scale", has_text="100 m").wait_for()
    page.get_by_text("Traffic after").click()
    assert "vehicles" in page.locator("#key").text_content()
    assert (faults, [url for url in requests if not url.startswith("data:")]) == (
        [],
        [file.as_uri()],
    )
    page.close()
