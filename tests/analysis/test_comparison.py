import json

import pandas as pd
import pytest

import mesa_traffic as mt
from tests.commands import command
from tests.networks import road

KEPT = road("kept", "B", "C", 1000, 20)


def result(first=20, last=10, spur="old", **settings):
    """100 vehicles in free flow, so that each road takes its length over its speed."""
    roads = [road("first", "A", "B", 1000, first), KEPT, road("$last$", "C", "D", 1000, last)]
    data = {
        "roads": [*roads, road(spur, "B", spur, 500, 10)],
        "law": "triangular",
        "demand": [{"from": "A", "to": "D", "trips": 100, "end": 1000}],
        "record_every": 100,
    }
    return mt.run(mt.Scenario(**data | settings))


@pytest.fixture(scope="module")
def comparison():
    return mt.compare(result(), result(first=10, last=12.5, spur="new"))


@pytest.mark.parametrize("scale", ["micro", "macro"])
def test_roads_and_totals_change_by_length_over_speed(comparison, scale):
    roads = comparison.roads.query("scale == @scale").set_index("road")
    assert roads["verdict"].to_dict() == {
        "first": "worse",
        "kept": "same",
        "$last$": "better",
        "new": "added",
        "old": "removed",
    }
    assert roads["travel_time_change"][:3].tolist() == pytest.approx([50, 0, -20], abs=0.5)
    assert roads["hours_lost"]["first"] == pytest.approx(100 * 50 / 3600, rel=0.01)
    hours = comparison.summary["totals"][scale]["vehicle_hours"]
    assert hours["relative_change"] == pytest.approx(30 / 200, abs=0.005)
    pair = comparison.od.query("scale == @scale")
    assert pair["travel_time_change"].item() == pytest.approx(30, abs=1)
    assert comparison.summary["warnings"] == []


def test_the_wait_to_enter_is_charged_to_the_first_road():
    # Twice the capacity for 200 s: the mean wait is 100 s.
    rush = result(demand=[{"from": "A", "to": "D", "flow": 3600, "end": 200}], record_every=10)
    changes = mt.compare(result(), rush)
    assert changes.summary["worse"][0]["road"] == "first"
    assert changes.summary["worse"][0]["travel_time_change"] == pytest.approx(100, rel=0.05)
    assert "The demand differs" in changes.summary["warnings"][0]


def test_totals_that_cover_different_times_are_flagged():
    warnings = mt.compare(result(duration=1000), result()).summary["warnings"]
    assert "same --duration" in warnings[0]


def test_the_map_colours_the_changed_roads_and_marks_the_new_and_the_gone(comparison):
    figure = comparison.plot("macro")
    coloured = figure.axes[0].collections[1].get_array().compressed()
    assert sorted(coloured) == pytest.approx([-20, 50], abs=0.5)
    assert [text.get_text() for text in figure.legends[0].texts] == ["road added", "road removed"]


def test_the_command_compares_saved_folders(comparison, tmp_path):
    before, after = comparison.before.save(tmp_path / "a"), comparison.after.save(tmp_path / "b")

    def compare(*more):
        return command("compare", before, after, *more)

    out = tmp_path / "out"
    assert json.loads(compare("--out", out, "--json", "--no-plots").stdout) == comparison.summary
    assert "1 worse, 1 better, 1 same, 1 added, 1 removed" in compare("--out", out).stdout
    assert (out / "difference.png").read_bytes().startswith(b"\x89PNG")
    assert pd.read_csv(out / "road-changes.csv").shape == comparison.roads.shape
    assert compare("--out", after, "--no-plots").exit_code == 0
    assert mt.Result.load(after).summary == comparison.after.summary


def test_results_with_nothing_in_common_are_refused(comparison):
    with pytest.raises(mt.InputError, match="same --scale"):
        mt.compare(result(scale="micro"), result(scale="macro"))
    with pytest.raises(mt.InputError, match="no road in common"):
        mt.compare(comparison.before, mt.run("merge", scale="macro", record_every=3000))
    with pytest.raises(mt.InputError, match="not Scenario"):
        mt.compare(comparison.before, mt.load("merge"))
