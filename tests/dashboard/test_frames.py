"""What is sent to be drawn, against the model's agents and against theory."""

import json
import math

import numpy as np
import pytest

import mesa_traffic as mt
from macro.roads.stages import GREEN, PERMITTED, RED
from mesa_traffic.dashboard import dots, limits, settings
from mesa_traffic.dashboard.frames import Run
from mesa_traffic.dashboard.lanes import CROSSING
from mesa_traffic.dashboard.paths import PathColours
from mesa_traffic.dashboard.scene import Scene
from mesa_traffic.dashboard.sources import named
from mesa_traffic.dashboard.streets import GIVE_WAY, MOST_BAYS
from mesa_traffic.scenario import builtins
from tests.dashboard.helpers import stations


def started(source, steps=0, **given):
    scenario = settings.prepare(mt.load(source, **given))
    run = Run(scenario, Scene(scenario))
    for _ in range(steps):
        run.step()
    return run


def road(name, ends, **more):
    return {"id": name, "from": ends[0], "to": ends[1], "length": 500, "speed": 10, **more}


@pytest.mark.parametrize("name", builtins())
def test_every_built_in_scenario_can_be_sent(name):
    run = started(name, 2)
    for content, arrays in (run.scene.message, run.describe(), run.frame(0, "path", 0)):
        json.dumps(content, allow_nan=False)
        assert all(np.isfinite(array).all() for array in arrays.values())
        assert {array.dtype.name for array in arrays.values()} <= {"uint8", "uint32", "float32"}


def test_a_frame_holds_every_agent_where_it_is():
    run = started("merge", 10, vehicle_length=20, record_every=100)
    arrays = run.frame(0, "speed", 0).arrays
    model = mt.TrafficModel(run.simulation.scenario)
    model.simulation.advance(run.simulation.time)
    agents = sorted(model.agents, key=lambda agent: (agent.road, -agent.position))
    assert list(np.repeat(["1", "2", "3"], arrays["counts"])) == [a.road for a in agents]
    np.testing.assert_allclose(4000 * arrays["along"], [a.position for a in agents], atol=1e-3)
    # v = 1 − ρ, so a speed has the colour of the density 1 − v.
    np.testing.assert_allclose(arrays["shade"] / 255, [1 - a.speed for a in agents], atol=1.3 / 255)


def test_a_queue_has_one_colour_on_both_maps_under_the_triangular_law():
    ring = mt.Scenario(roads=[road("1", "AA", density=0.6)], law="triangular", duration=60)
    arrays = started(ring).frame(0, "speed", 0).arrays
    assert np.median(arrays["shade"]) == pytest.approx(0.6 * 255, abs=1)
    assert set(arrays["density"]) == {0.6 * 255}


@pytest.mark.parametrize(("name", "length"), [("two-by-two", 10), ("grid", 30)])
def test_agents_share_a_colour_if_they_share_a_path(name, length):
    scheduler = started(name, vehicle_length=length).simulation.scheduler
    paths = PathColours(scheduler)
    colours = paths.of(np.arange(len(scheduler.roster)))
    pairs = {(scheduler.path(label), colour) for label, colour in enumerate(colours)}
    assert len(pairs) == len(dict(pairs)) == paths.count
    if name == "two-by-two":
        assert {(" → ".join(path), colour) for path, colour in pairs} == set(
            zip(paths.names, range(4), strict=True)
        )


@pytest.mark.parametrize(
    "change",
    [{"micro.turning": "even"}, {"actions": [{"time": 100, "road": "b", "turns": {"d": 1}}]}],
)
def test_colours_follow_turns_that_are_dealt_or_changed(change):
    roads = [road("a", "AB"), road("b", "BC", turns={"c": 0.7, "d": 0.3})]
    roads += [road("c", "CD"), road("d", "CE")]
    demand = [{"from_road": "a", "flow": 900, "end": 200}]
    run = started(mt.Scenario(roads=roads, demand=demand, duration=200, record_every=20), **change)
    while run.simulation.running:
        run.step()
        content, arrays = run.frame(0, "path", 0)
        last_roads = [content["groups"]["names"][shade][-1] for shade in arrays["shade"]]
        on = np.repeat(list("abcd"), arrays["counts"])
        assert all(last == here for last, here in zip(last_roads, on, strict=True) if here in "cd")
    assert "d" in on


def test_the_scale_bar_measures_the_coordinates():
    # As in SUMO's files, where a road's length leaves out the junctions at its ends.
    nodes = {"A": [0, 0], "B": [650, 0], "C": [650, 650]}
    roads, found = [road("a", "AB"), road("b", "BC")], {"format": "SUMO"}
    scene = Scene(mt.Scenario(roads=roads, nodes=nodes, provenance=found))
    assert scene.message.content["metres"] == 650
    assert Scene(mt.load("braess")).message.content["metres"] is None


def test_lights_follow_the_phases_and_incidents_are_placed():
    phases = [
        {"green": ["a"], "duration": 20},
        {"green": ["b", ["a", "c"]], "duration": 10},
        {"green": [], "duration": 5},
    ]
    crossing = mt.Scenario(
        roads=[road("a", "AJ", density=0.1), road("b", "BJ"), road("c", "JC"), road("d", "JD")],
        signals=[{"node": "J", "offset": 3, "phases": phases}],
        incidents=[{"road": "c", "position": 100, "start": 5}],
        duration=7200,
    )
    run = started(crossing, record_every=1)
    assert run.lights.approaches == [0, 1]
    expected = {2: [RED, RED], 3: [GREEN, RED], 23: [PERMITTED, GREEN], 38: [GREEN, RED]}
    for time, lights in expected.items():
        while run.simulation.time < time:
            run.step()
        assert run.frame(0, "speed", 0).arrays["macroLights"].tolist() == lights
    assert settings.prepare(crossing).record_every <= 35 / 10  # or the lights would flicker
    assert run.describe().content["incidents"] == [
        {"road": 2, "share": 0.2, "start": 5, "end": None}
    ]


def test_a_crowd_is_sampled_and_a_long_road_averaged(monkeypatch):
    monkeypatch.setattr(dots, "MAX_DRAWN", 1000)
    content, arrays = started("merge", cell_length=3).frame(0, "speed", 0)
    assert (content["agents"], content["stride"], len(arrays["along"])) == (3200, 4, 800)
    np.testing.assert_allclose(arrays["macroProfile"], np.full(400, 0.5), rtol=1e-6)


def test_a_network_without_demand_gets_trips_and_says_so():
    run = started(mt.Scenario(roads=[road("1", "AB"), road("2", "BA")]))
    assert sum(flow.volume for flow in run.simulation.scenario.demand) == pytest.approx(2000)
    assert "2,000 random trips were added" in run.plan.warnings[0]


def test_the_page_runs_both_scales_and_keeps_the_users_steps():
    scenario = settings.prepare(mt.load("merge", scale="macro", threads=2, dt=0.3))
    assert (scenario.scale, scenario.threads) == ("both", 1)
    assert math.remainder(scenario.record_every, 0.3) == pytest.approx(0)
    assert settings.apply(scenario, {"vehicle_length": 0.01}).micro.dt == pytest.approx(0.003)
    assert settings.prepare(mt.load("merge", record_every=500)).record_every == 500


def test_a_large_network_gets_frames_that_fit_in_memory():
    plan = started("merge", cell_length=0.1, vehicle_length=10).plan
    assert len(plan.grid) * 3000 / plan.record_every <= limits.RECORDED


def movements(run):
    """By (road, next road): first slot, last slot, bay, bend and sign."""
    ids = [road.id for road in run.plan.network.roads]
    rows = run.describe().arrays["movements"].reshape(-1, 7).tolist()
    return {(ids[int(a)], ids[int(b)]): rest for a, b, *rest in rows}


def test_a_permitted_turn_is_green_for_its_road_and_marked_for_itself():
    run = started("crossroads")
    lights = run.frame(0, "speed", 0).arrays["microLights"].tolist()
    assert lights[:4] == [RED, GREEN, RED, GREEN]
    turns = dict(zip(movements(run), lights[4:], strict=True))
    assert [turns["east in", f"{way} out"] for way in ("west", "south")] == [GREEN, PERMITTED]
    assert turns["south in", "north out"] == RED


@pytest.mark.parametrize("hand", [1, -1])
def test_bays_lie_beside_the_lanes_that_lead_to_them_on_either_side_of_the_road(hand):
    nodes = {name: (hand * x, y) for name, (x, y) in mt.load("crossroads").nodes.items()}
    run = started("crossroads", nodes=nodes)
    assert run.describe().content["hand"] == hand
    turns = movements(run)
    assert turns["east in", "south out"] == pytest.approx([2, 2, 60, math.pi / 2, GIVE_WAY])
    assert turns["east in", "north out"] == pytest.approx([0, 0, 0, -math.pi / 2, 0])
    assert turns["east in", "west out"][:2] == [0, 1]


def test_agents_are_drawn_in_the_lanes_of_their_turn():
    run, seen = started("crossroads"), set()
    for _ in range(60):
        run.step()
        arrays, scheduler = run.frame(0, "speed", 0).arrays, run.simulation.scheduler
        labels, roads, positions, _ = scheduler.traffic()
        for k in np.flatnonzero(roads == run.plan.network.index["east in"]):
            turn = scheduler.path(labels[k])
            if arrays["slot"][k] == CROSSING:
                assert list(movements(run))[int(arrays["along"][k])] == turn
                seen.add("crossing")
            elif positions[k] not in (0, 250 - 60):  # There it may be waiting for its lane.
                seen.add((turn[1], bool(positions[k] > 250 - 60), arrays["slot"][k] - MOST_BAYS))
    lanes = {"north out": ([0], [0]), "west out": ([0, 1], [0, 1]), "south out": ([1], [2])}
    expected = {(to, near, n) for to in lanes for near in (False, True) for n in lanes[to][near]}
    assert seen == {"crossing", *expected}


def test_agents_have_the_colour_of_their_class():
    run = started("lorries", 60)
    content, arrays = run.frame(0, "class", 0)
    kinds = mt.Result(run.simulation).trips.set_index("vehicle")["class"]
    expected = kinds[run.simulation.scheduler.traffic().vehicle].tolist()
    assert [content["groups"]["names"][shade] for shade in arrays["shade"]] == expected
    assert set(expected) == {"car", "lorry"}


@pytest.mark.parametrize("frame", [5, 10, 15, 80])
def test_steady_traffic_shows_no_stripes_whatever_the_frame(frame):
    # One vehicle every 5 s at 10 m/s, so that each frame finds them at the same places.
    steady = mt.Scenario(
        roads=[road("1", "AB")],
        demand=[{"from": "A", "to": "B", "flow": 720}],
        law="triangular",
        duration=400,
    )
    run = started(steady, 400 // frame, record_every=frame, cell_length=20)
    assert run.simulation.records["micro"][-1].density.min() == 0
    rows = run.frame(0, "speed", 0).arrays["microHistory"].reshape(-1, 25)
    np.testing.assert_allclose(rows[-3:] / 255, 7.5 / 50, atol=0.01)


def test_vehicles_longer_than_their_cells_are_charted_by_their_gaps():
    run = started("phantom-jam", 1)
    arrays = run.frame(0, "speed", 0).arrays
    np.testing.assert_allclose(arrays["microProfile"], 22 * 6 / 230, atol=0.03)
    np.testing.assert_allclose(arrays["microHistory"][230:][15:-15] / 255, 22 * 6 / 230, atol=0.04)


@pytest.mark.parametrize(
    ("name", "closable"),
    [("grid", True), ("lorries", True), ("merge", False), ("roundabout", False)],
)
def test_a_road_can_be_closed_only_where_there_is_another_way(name, closable):
    assert started(name).describe().content["closable"] == closable


def test_the_stations_speeds_and_their_error_are_those_of_a_scored_run(tmp_path):
    (table := tmp_path / "stations.csv").write_text(stations().replace(",11,150,100", ",11,150,90"))
    scenario = mt.load(table, demand_factor=1.4)
    run = Run(scenario, Scene(scenario), named(scenario, observed=table).measured(scenario))
    while run.simulation.running:
        run.step()
    (content, arrays), scored = run.frame(0, "speed", 0), mt.run(scenario, observed=table)
    for scale, rows in scored.fit.sort_values(["start", "position"]).groupby(
        "scale", observed=True
    ):
        np.testing.assert_allclose(arrays[f"{scale}Speeds"], 3.6 * rows.simulated_speed, rtol=1e-5)
        error = scored.summary["fit"][scale]["speed_rmse_kmh"]
        assert content["speedErrors"][scale] == pytest.approx(error)
    np.testing.assert_allclose(run.describe().arrays["measuredSpeeds"][:3], [100, 90, 100])


def test_a_run_whose_traffic_starts_late_opens_there():
    late = {"from": "A", "to": "B", "flow": 100, "start": 3605, "end": 4000}
    assert (
        started(mt.Scenario(roads=[road("1", "AB")], demand=[late]), record_every=10).opening
        == 3600
    )
    assert started("grid").opening == 0
