import json

import numpy as np
import pytest

import mesa_traffic as mt
from mesa_traffic.studies.choice.fastest import Lists, Search, path_times
from mesa_traffic.studies.choice.times import Times, measure
from mesa_traffic.studies.choice.travellers import Travellers
from tests.commands import assert_refused, command
from tests.documented import stated
from tests.networks import finish, road

TRIPS = {"from": "O", "to": "D", "flow": 3600}


def two_routes(**settings):
    """175 s through a bottleneck of 1800 veh/h, or 325 s through one of 900 veh/h."""
    roads = [
        road("a", "O", "A", 3000, 20, lanes=3),
        road("a2", "A", "D", 500, 20),
        road("b", "O", "B", 6000, 20, lanes=3),
        road("b2", "B", "D", 500, 20, capacity=900),
    ]
    return mt.Scenario(**{"roads": roads, "law": "triangular", "demand": [TRIPS]} | settings)


def trips_by_path(assignment):
    return assignment.routes.groupby("path")["trips"].sum().to_dict()


@pytest.fixture(scope="module")
def balanced():
    return mt.assign(two_routes())


def test_two_bottlenecks_end_with_equal_times_and_shares_by_capacity(balanced):
    trips = balanced.result.trips.query("departure > 600")
    route = trips["distance"].round()
    times = trips.groupby([trips["departure"] // 300, route])["travel_time"].mean().unstack()
    assert times[3500].to_numpy() == pytest.approx(times[6500].to_numpy(), rel=0.03)
    assert (route == 3500).mean() == pytest.approx(2 / 3, abs=0.02)
    growth = np.polyfit(trips["departure"], trips["travel_time"], 1)[0]
    assert growth == pytest.approx(3600 / 2700 - 1, rel=0.03)
    assert balanced.summary["relative_gap"] < 0.01


def test_the_densities_reach_the_same_equilibrium(balanced):
    found = mt.assign(two_routes(), scale="macro", gap=0.01)
    assert found.summary["settings"]["scale"] == "macro"
    assert trips_by_path(found) == pytest.approx(trips_by_path(balanced), rel=0.03)


def test_the_gap_on_free_flow_paths_is_that_of_queueing_theory(balanced):
    departures = np.linspace(0, 3600, 10_000)
    taken = 175 + departures
    gap = taken.mean() / np.minimum(taken, 325).mean() - 1
    first = balanced.iterations.iloc[0]
    assert first["relative_gap"] == pytest.approx(gap, rel=0.01)
    assert first["vehicle_hours"] == pytest.approx(taken.mean(), rel=0.01)


def test_single_vehicles_stay_whole_and_keep_their_departures():
    trips = [{"from": "O", "to": "D", "trips": 1, "start": k, "end": k} for k in range(600)]
    found = mt.assign(two_routes(demand=trips, scale="micro"), gap=0.05)
    assert found.routes[["start", "trips"]].to_numpy().tolist() == [[k, 1] for k in range(600)]
    assert found.summary["converged"]
    # Route b takes its third of the vehicles once route a has a queue of 150 s.
    assert trips_by_path(found)["b b2"] == pytest.approx(450 / 3, rel=0.2)


def test_a_retreat_from_gridlock_repeats_the_move_at_half_its_size():
    model, records = finish(two_routes(), scale="macro")
    travellers = Travellers(model.simulation.plan, None)
    costs = travellers.explore(measure(model.simulation.plan, records["macro"]), 0)
    earlier = travellers.uses.copy()

    def moved():
        return sum(flow.trips for flow in travellers.demand() if flow.path == ("b", "b2"))

    travellers.swap(costs)
    assert moved() == pytest.approx(3600 / 2)
    travellers.retreat(earlier, costs)
    assert moved() == pytest.approx(3600 / 4)


def test_it_repeats_exactly(balanced):
    assert mt.assign(two_routes(), iterations=3).iterations.equals(balanced.iterations[:4])


def test_the_wait_at_the_origin_counts_for_each_first_road():
    roads = [road("near", "O", "D", 2000, 20), road("far", "O", "D", 4000, 20)]
    found = mt.assign(two_routes(roads=roads), demand_factor=0.8, gap=0.02, scale="micro")
    trips = found.result.trips.query("departure > 600")
    assert (trips["distance"] < 3000).mean() == pytest.approx(1800 / 2880, abs=0.02)
    assert trips["travel_time"].mean() == pytest.approx(200, rel=0.03)


@pytest.mark.parametrize("scale", ["micro", "macro"])
def test_light_traffic_is_in_equilibrium_at_once(scale):
    found = mt.assign(two_routes(), demand_factor=0.01, scale=scale)
    assert found.iterations["relative_gap"].tolist() == pytest.approx([0], abs=1e-9)
    assert found.summary["converged"]


@pytest.mark.parametrize("scale", ["micro", "macro"])
def test_measured_times_are_those_of_a_growing_queue(scale):
    model, records = finish(two_routes(), scale=scale, record_every=30)
    times = measure(model.simulation.plan, records[scale])
    departures = np.array([100.0, 1000, 2000, 3500])
    paths = Lists.of([[0, 1], [2, 3]])
    queued, empty = (path_times(times, paths, np.full(4, k), departures) for k in (0, 1))
    assert queued == pytest.approx(175 + departures, abs=8)
    assert empty == pytest.approx(325)


def test_bans_and_zones_are_never_driven_through():
    roads = [
        road("in", "O", "J", 500, 20, lanes=3, banned=["banned"]),
        road("wide", "J", "K", 1000, 20, lanes=3),
        road("narrow", "K", "D", 100, 20, capacity=600),
        road("banned", "J", "D", 1000, 20),
        road("to-zone", "J", "Z", 500, 20),
        road("from-zone", "Z", "D", 500, 20),
        road("long", "J", "D", 3000, 20),
    ]
    scenario = two_routes(roads=roads, no_through=["Z"], demand=[TRIPS | {"end": 600}])
    assert set(trips_by_path(mt.assign(scenario, iterations=3))) == {"in wide narrow", "in long"}


def test_a_closure_is_avoided_only_while_it_lasts():
    closure = {"road": "a2", "start": 1200, "end": 2400}
    scenario = two_routes(incidents=[closure], demand=[TRIPS | {"flow": 300}], scale="micro")
    routes = mt.assign(scenario, gap=0.03).routes.query("path == 'b b2'").set_index("start")
    assert routes["trips"][[1200, 1500]].tolist() == pytest.approx([25, 25], abs=2)
    assert routes.index.min() >= 600
    assert routes.index.max() < 2400


def test_a_closed_road_is_not_tried():
    found = mt.assign(two_routes(), close="a2", demand_factor=0.1)
    assert trips_by_path(found) == pytest.approx({"b b2": 3600})
    assert found.iterations[["relative_gap", "unfinished"]].to_numpy().tolist() == [[0, 0]]


def test_unfinished_trips_and_a_missed_gap_are_reported():
    summary = mt.assign(two_routes(duration=1800), iterations=1).summary
    assert not summary["converged"]
    assert "had not arrived" in summary["warnings"][0]
    assert "above the 0.50% asked for" in summary["warnings"][1]


@pytest.mark.slow
def test_saved_routes_repeat_the_run_with_the_factor_applied_once(tmp_path):
    given = [
        {"path": ["-b 1", "b2"], "trips": 50.0, "start": 100.0, "end": 700.0},
        {"from": "A", "trips": 20.0, "end": 600.0},  # by turn shares
        {"from": "D", "to": "O", "trips": 8.0, "end": 600.0},  # unreachable
    ]
    scenario = two_routes(demand=[*given[1:], TRIPS | {"flow": 8000, "end": 600}])
    scenario = scenario.replace(**{"roads.b.id": "-b 1", "demand": [given[0], *scenario.demand]})
    source, out = tmp_path / "net.toml", tmp_path / "out"
    source.write_text(scenario.to_toml())
    done = command("assign --iterations 2 --demand-factor 0.5 --json --out", out, source)
    assert done.exit_code == 0, done.stderr
    summary = json.loads(done.stdout)["result"]
    assert summary["macro"]["asked"] == pytest.approx(0.5 * (50 + 20 + 8000 / 6))
    assert summary["unreachable_trips"] == 4
    assert (out / "gap.png").read_bytes().startswith(b"\x89PNG")
    assert mt.Result.load(out).scenario.demand[:3] == scenario.demand[:3]
    for again in (
        mt.run(out / "scenario-used.toml"),
        mt.run(source, demand=out / "routes.csv"),
        mt.run(source, demand=out / "routes.csv", demand_factor=0.5),
    ):
        for scale in ("micro", "macro"):
            assert again.summary[scale]["vehicle_hours"] == summary[scale]["vehicle_hours"]


@pytest.mark.parametrize("seed", range(8))
def test_the_search_agrees_with_trying_every_path(seed):
    rng = np.random.default_rng(seed)
    count, clock = 9, 10.0 * np.arange(8)
    exits = [np.flatnonzero(rng.random(count) < 0.35).tolist() for _ in range(count)]
    driving, waiting = (
        np.maximum.accumulate(rng.uniform(0, 30, (count, 8)) + clock, axis=1) - clock
        for _ in range(2)
    )
    first, departure, best = [0, 1], rng.uniform(0, 40), np.full(count, np.inf)

    def drive(path, time):
        time += np.interp(time, clock, driving[path[-1]])
        best[path[-1]] = min(best[path[-1]], time - departure)
        for after in set(exits[path[-1]]) - {*path, *first}:
            drive([*path, after], time)

    for start in first:
        drive([start], departure + np.interp(departure, clock, waiting[start]))
    search, times = Search(exits), Times(10.0, driving, waiting)
    goals = Lists.of([[k] for k in range(count)])
    seconds, last = search.run(times, np.array(first), departure, goals, np.arange(count))
    assert seconds == pytest.approx(best)
    paths = [search.path(k) for k in last[last >= 0]]
    which = np.arange(len(paths))
    driven = path_times(times, Lists.of(paths), which, np.full(len(paths), departure))
    assert driven == pytest.approx(best[last >= 0])


@pytest.mark.slow
def test_braess_shortcut_slows_everybody_once_its_queues_have_formed():
    before, after = (mt.assign("braess", close=c, scale="micro") for c in (["shortcut"], []))
    without, with_it = (found.result.trips.query("departure > 1800") for found in (before, after))
    # A street, a bridge and a bypass. With the shortcut: two bypasses less the shortcut.
    assert without["travel_time"].mean() == pytest.approx(100 + 50 + 600, rel=0.01)
    assert with_it["travel_time"].mean() == pytest.approx(2 * 600 - 80, rel=0.03)
    assert with_it["travel_time"].min() > without["travel_time"].max()
    assert mt.compare(before, after).summary["better"] == []
    hours = before.summary["vehicle_hours"], round(after.summary["vehicle_hours"], -1)
    assert list(hours) == stated("docs/assignment.md", "rise from {} to about {}")


@pytest.mark.slow
@pytest.mark.parametrize("junction", ["multipath", "capacity"])
def test_sioux_falls(shared_data, junction):
    source = shared_data / "tntp" / "SiouxFalls"
    scenario = mt.load(source, demand_factor=0.35, junction=junction, scale="micro")
    summary = mt.assign(scenario, gap=0.05).summary
    assert summary["converged"]
    assert summary["vehicle_hours"] < summary["free_flow"]["vehicle_hours"] / 2


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("merge", "no trips that can choose a route"),
        ("braess --close shortcat", "Did you mean 'shortcut'"),
        ("braess --gap 5", "such as 0.01 for 1%"),
        ("braess --iterations -1", "0 or more"),
        ("braess --slice-length 0", "positive time"),
        ("braess --slice-length 1e-9", "the limit is 2,000,000"),
    ],
)
def test_bad_input_is_refused(tmp_path, line, message):
    assert_refused(f"assign {line}", message, tmp_path)


@pytest.mark.parametrize("count", [2, 3])
def test_equal_paths_share_their_trips_evenly(count):
    roads = [
        road("in", "O", "A", 500, 20, lanes=2),
        *(road(f"p{k}", "A", "B", 2000, 20) for k in range(count)),
        road("out", "B", "D", 500, 20, lanes=2),
    ]
    scenario = two_routes(roads=roads, demand=[TRIPS | {"flow": 3000, "end": 1200}])
    found = mt.assign(scenario, junction="capacity", scale="micro")
    assert list(trips_by_path(found).values()) == pytest.approx([1000 / count] * count)
    assert found.summary["vehicle_hours"] == pytest.approx(1000 * 150 / 3600, rel=0.01)


def test_given_paths_choose_only_if_they_are_freed_or_closed():
    roads = [road("in", "S", "O", 100, 20, lanes=3), *two_routes().roads]
    roads.append(road("out", "D", "E", 100, 20, lanes=3))
    given = [{"path": ["in", "a", "a2", "out"], "flow": 3600, "end": 900}]
    scenario = two_routes(roads=roads, demand=given, scale="micro")
    with pytest.raises(mt.InputError, match="--free-routes"):
        mt.assign(scenario)
    freed = trips_by_path(mt.assign(scenario, free_routes=True, iterations=2))
    assert set(freed) == {"in a a2 out", "in b b2 out"}
    closed = mt.assign(scenario, close="a2", iterations=0)
    assert trips_by_path(closed) == pytest.approx({"in b b2 out": 900})


def test_trips_that_a_closure_cuts_off_are_unreachable(tmp_path):
    cut_off = [{"from": "A", "to": "D", "trips": 30}, {"path": ["a", "a2"], "trips": 10}]
    found = mt.assign(two_routes(demand=[TRIPS | {"flow": 360}, *cut_off]), close="a2")
    again = mt.run(found.save(tmp_path, plots=False) / "scenario-used.toml")
    for summary in (found.result.summary, again.summary):
        assert summary["unreachable_trips"] == 40
        assert summary["micro"]["vehicle_hours"] == pytest.approx(360 * 325 / 3600, rel=0.01)
    assert found.summary["converged"]


def test_a_road_that_an_action_closes_is_not_tried():
    closed = [{"time": 0, "road": "a2", "capacity_factor": 0}]
    found = mt.assign(two_routes(actions=closed), demand_factor=0.1, scale="micro")
    assert trips_by_path(found) == pytest.approx({"b b2": 3600})


@pytest.mark.slow
def test_rough_runs_come_early_and_are_never_kept(monkeypatch):
    monkeypatch.setattr("mesa_traffic.studies.choice.trials.FEWEST_AGENTS", 100)
    found = mt.assign(two_routes(), scale="micro", gap=0.03)
    platoons = found.iterations["platoon"].tolist()
    assert platoons[:2] == [1, 4]
    assert platoons[found.summary["iteration"]] == platoons[-1] == 1
    hours = found.result.summary["micro"]["vehicle_hours"]
    assert found.summary["vehicle_hours"] == pytest.approx(hours, rel=1e-3)
