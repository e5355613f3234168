"""Detectors against the fundamental diagram, and against the roads' own counts."""

import numpy as np
import pandas as pd
import pytest

import mesa_traffic as mt
from tests.networks import road
from tests.small import AWKWARD, awkward, bottleneck, corridor
from tests.streets.junctions import signal, star, turn

SCALES = {
    "micro": {"scale": "micro"},
    "macro": {"scale": "macro"},
    "hybrid-a": {"micro_roads": ["a"]},
    "hybrid-b": {"micro_roads": ["b"]},
}
WAVE = 20 * 0.1875 / (1 - 0.1875)  # of the corridor, in m/s


def loops(name, *positions, period=120):
    return [{"id": f"{name} {x}", "road": name, "position": x, "period": period} for x in positions]


def during(result, start, end):
    return result.detectors.query("@start <= start and end <= @end")


@pytest.mark.parametrize("scale", SCALES)
def test_free_traffic_reads_as_the_diagram_says_anywhere(scale):
    detectors = loops("a", 0, 3, 333.3, 1000) + loops("b", 0, 500)
    rows = during(mt.run(corridor(detectors=detectors), **SCALES[scale]), 120, 600)
    assert len(rows) == 6 * 4
    assert rows["count"].to_numpy() == pytest.approx(30, abs=0.01)
    assert rows["flow"].to_numpy() == pytest.approx(900, rel=1e-3)
    assert rows["speed"].to_numpy() == pytest.approx(20, rel=0.01)
    assert rows["occupancy"].to_numpy() == pytest.approx(0.25 / 20 * 7.5, rel=0.01)


@pytest.mark.parametrize("junction", ["multipath", "capacity"])
@pytest.mark.parametrize("lanes", [1, 2.5])
def test_a_queue_reads_as_the_congested_branch(junction, lanes):
    detectors = loops("a", 0, 700, 1000, period=300) + loops("b", 0, 500, period=300)
    scenario = corridor(1500 * lanes, 1800, detectors=detectors, junction=junction, duration=1800)
    settings = {"roads.*.lanes": lanes, "incidents": [{"road": "b", "capacity_factor": 0.5}]}
    rows = during(mt.run(scenario, **settings), 1200, 1800)
    density = 1 - 0.25 * 7.5 / WAVE
    assert rows["flow"].to_numpy() == pytest.approx(900 * lanes, rel=0.02)
    assert rows["occupancy"].to_numpy() == pytest.approx(density, rel=0.03)
    assert rows["speed"].to_numpy() == pytest.approx(0.25 * 7.5 / density, rel=0.03)


def test_the_end_of_a_road_reads_the_speed_of_a_curved_law():
    detectors = loops("a", 1000) + loops("b", 500)
    scenario = corridor(1800, law="greenshields", junction="capacity", detectors=detectors)
    # 1,800 of 2,400 veh/h pass at a quarter of the jam density.
    assert during(mt.run(scenario), 360, 600)["speed"].to_numpy() == pytest.approx(15, rel=0.02)


def test_a_standing_queue_covers_the_loop_and_an_empty_road_has_no_speed():
    detectors = loops("a", 0, 700, 1000) + loops("b", 250)
    result = mt.run(
        corridor(1500, 1500, detectors=detectors, incidents=[{"road": "a"}]), duration=1200
    )
    rows = during(result, 1080, 1200).set_index("road")
    assert rows.loc["a", "occupancy"].to_numpy() == pytest.approx(1, abs=1e-3)
    assert rows.loc["a", ["count", "speed"]].to_numpy() == pytest.approx(0, abs=1e-3)
    assert rows.loc["b", "speed"].isna().all()
    assert (rows.loc["b", ["count", "flow", "occupancy"]] == 0).all(axis=None)


def test_periods_need_not_fit_the_steps_and_change_no_number():
    plain = mt.run(bottleneck(record_every=60))
    result = mt.run(bottleneck(record_every=60, detectors=loops("b", 123, period=0.7)))
    pd.testing.assert_frame_equal(result.roads, plain.roads, check_exact=True)
    for _, rows in result.detectors.groupby("scale"):
        assert rows["count"].sum() == pytest.approx(600)
        assert rows["end"].iloc[-1] == result.times[-1]
    steady = during(result, 600, 1800).query("scale == 'macro'")
    assert steady["flow"].to_numpy() == pytest.approx(900)


def test_a_run_that_outlasts_its_forecast_keeps_all_periods():
    actions = [{"time": t, "road": "a", "capacity_factor": f} for t, f in ((0, 0), (9000, 1))]
    result = mt.run(
        corridor(end=60, actions=actions, detectors=loops("a", 500, 1000), record_every=600)
    )
    assert result.detectors.groupby(["scale", "detector"])["count"].sum().tolist() == pytest.approx(
        [15] * 4
    )
    assert during(result, 0, 9000).query("position == 1000")["count"].sum() == 0


def test_traffic_that_starts_beyond_a_loop_is_not_counted():
    result = mt.run(corridor(0, detectors=loops("a", 300), **{"roads.a.density": 0.5}))
    counts = result.detectors.groupby("scale")["count"].sum()
    assert counts.to_numpy() == pytest.approx(300 * 0.5 / 7.5, abs=1)


def test_a_loop_covers_all_the_lanes_of_a_street():
    scenario = star(
        {"in": 2}, {"on": 2, "left": 1}, {("in", "on"): 900, ("in", "left"): 200},
        movements=[turn("in", "left", bay=60), turn("in", "on")],
        signals=signal((30, ["in"]), (30, [])),
        detectors=loops("in", 0, 270, 300, period=600),
        duration=1800,
    )  # fmt: skip
    rows = during(mt.run(scenario), 600, 1800)
    assert rows["flow"].to_numpy() == pytest.approx(1100, rel=0.02)
    means = rows.groupby(["position", "scale"])["speed"].mean()
    assert means[0].to_numpy() == pytest.approx(12, rel=0.01)
    assert (means[300] < 4).all()


@pytest.mark.parametrize("junction", ["multipath", "capacity"])
def test_roads_that_are_crossed_within_a_step_read_right(junction):
    lengths = {"a": 500, "tiny": 0.5, "short": 12, "b": 500}
    roads = [road(name, k, k + 1, lengths[name], 20) for k, name in enumerate(lengths)]
    result = mt.run(
        corridor(roads=roads, demand=[{"path": list(lengths), "flow": 900, "end": 600}]),
        junction=junction,
        detectors=loops("tiny", 0, 0.5) + loops("short", 5),
    )
    rows = during(result, 120, 600)
    assert rows["count"].to_numpy() == pytest.approx(30)
    assert rows["speed"].to_numpy() == pytest.approx(20, rel=1e-3)
    assert rows["occupancy"].to_numpy() == pytest.approx(0.25 / 20 * 7.5, rel=1e-3)


@pytest.mark.parametrize("name", ["roundabout", "crossroads"])
def test_every_vehicle_of_a_street_is_counted_once(name):
    scenario = mt.load(name, duration=600, record_every=600, **{"demand.*.end": 200})
    places = [(each.id, 0, each.length / 2, each.length) for each in scenario.roads]
    result = mt.run(
        scenario, detectors=[loop for own in places for loop in loops(*own, period=600)]
    )
    left = result.roads["left"].to_numpy()
    assert left.sum() > 100
    assert result.detectors["count"].to_numpy() == pytest.approx(left.repeat(3), abs=1e-3)


def test_threads_read_the_same(monkeypatch):
    monkeypatch.setattr("macro.compiled.threads.WORTHWHILE", 0)
    scenario = bottleneck(duration=300, scale="macro", detectors=loops("a", 990) + loops("b", 0))
    one, two = (mt.run(scenario, threads=threads).detectors for threads in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)


def test_longer_vehicles_cover_a_loop_for_longer():
    lorries = [{"id": "lorry", "share": 0.5, "jam_spacing": 18}]
    rows = during(mt.run(corridor(600, classes=lorries, detectors=loops("a", 500))), 120, 600)
    assert rows["occupancy"].to_numpy() == pytest.approx(600 / 3600 / 20 * 12.75, rel=0.01)
    assert rows["speed"].to_numpy() == pytest.approx(20, rel=0.01)


def test_the_table_is_saved_and_a_saved_run_goes_on(tmp_path):
    scenario = awkward(detectors=[{"id": name, "road": name} for name in AWKWARD])
    result = mt.run(scenario)
    assert np.array_equal(result.detectors["end"].unique(), [20, 40])
    assert (result.save(tmp_path / "out") / "detectors.csv").is_file()
    pd.testing.assert_frame_equal(mt.Result.load(tmp_path / "out").detectors, result.detectors)
    (simulation := mt.Simulation(scenario)).advance(27)
    for twin in (simulation.fork(), mt.Simulation.load(simulation.save(tmp_path / "state"))):
        twin.advance()
        pd.testing.assert_frame_equal(mt.Result(twin).detectors, result.detectors)
    without = mt.Result.load(mt.run(awkward()).save(tmp_path / "plain")).detectors
    assert without.empty
    assert list(without) == list(result.detectors)


@pytest.mark.parametrize(
    ("detectors", "message"),
    [
        ([{"id": "d", "road": "aa"}], "detector 'd'.*'aa'"),
        (loops("a", 1001), "position must be 0 to 1000"),
        (loops("a", 5, 5), "two detectors have this id"),
        (loops("a", 5, period=1e-6), "longer period"),
    ],
)
def test_bad_detectors_are_refused(detectors, message):
    with pytest.raises(mt.InputError, match=message):
        mt.Simulation(corridor(detectors=detectors))
