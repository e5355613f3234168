"""The flux-maximising rule, at both scales."""

import numpy as np
import pytest
from scipy.optimize import linprog

import macro
import mesa_traffic as mt
from benchmarks.agreement import MAXFLUX, maxflux_flows
from macro.junctions.programme import blank_programme, maximise
from tests.documented import figures, rows
from tests.networks import finish, flows, junction, road, tangle
from tests.simulation.runs import assert_same_tables, finished

TWO_BY_TWO = mt.load("two-by-two", junction="maxflux")
# Two exits are full, and the third road sends all it has.
THREE_SHARES = [[0.7, 0.1, 0.2], [0.1, 0.6, 0.3], [0.3, 0.3, 0.4]]
THREE_BY_THREE = junction([1, 1, 1], [0.6, 0.6, 1], THREE_SHARES, junction="maxflux")


def best(demands, shares, supplies):
    bounds = [(0, demand) for demand in demands]
    return linprog(-np.ones(len(demands)), np.transpose(shares), supplies, bounds=bounds).x


def steady(scenario, scale, **settings):
    records = finish(scenario, scale=scale, record_every=1000, duration=3000, **settings)[1]
    return flows(records[scale], 1000, 3000)


def flux(density):
    return density * (1 - density)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_densities_solve_the_linear_programme(seed):
    rng = np.random.default_rng(seed)
    lanes, exits = (rng.uniform(0.5, 3, size) for size in rng.integers(2, 6, 2))
    shares = rng.dirichlet(np.ones(len(exits)), len(lanes))
    behind, ahead = rng.uniform(0.05, 1, len(lanes)), rng.uniform(0.3, 1, len(exits))
    jams = {f"roads.out{k}.density": density for k, density in enumerate(ahead)}
    scenario = junction(lanes, exits, shares, list(behind), junction="maxflux").replace(**jams)
    records = finish(scenario, scale="macro", duration=500, record_every=500)[1]["macro"]
    supplies = exits * flux(np.maximum(ahead, 0.5))
    expected = best(lanes * flux(np.minimum(behind, 0.5)), shares, supplies)
    found = flows(records, 0, 500)[: len(lanes)]
    assert found @ shares == pytest.approx(expected @ shares, abs=1e-9)
    # With every exit full, the total is their supply, and there are many ways to make it up.
    if (expected @ shares < supplies - 1e-6).any():
        assert found == pytest.approx(expected, abs=1e-9)


def fairest(demands, shares, supplies, priorities):
    """Max-min fairness among the best answers, by one SciPy programme for each road and round."""
    count, total = len(demands), best(demands, shares, supplies).sum()
    rows = np.pad(np.vstack([shares.T, -np.ones(count)]), ((0, 0), (0, 1)))
    limits, floors, free = np.append(supplies, 1e-10 - total), np.zeros(count), np.ones(count, bool)
    while free.any():
        level = np.column_stack([-np.eye(count), priorities])[free]
        problem = np.vstack([rows, level]), np.append(limits, np.zeros(free.sum()))
        bounds = [*zip(floors, demands, strict=True), (0, None)]
        height = linprog(-np.eye(count + 1)[-1], *problem, bounds=bounds).x[-1]
        floors[free] = np.maximum(priorities[free] * height - 1e-10, 0)
        bounds = [*zip(floors, demands, strict=True), (0, 0)]
        for k in np.flatnonzero(free):
            most = linprog(-np.eye(count + 1)[k], rows, limits, bounds=bounds).x[k]
            free[k] = most > floors[k] + 1e-6
    return floors


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_priorities_break_ties(seed):
    rng = np.random.default_rng(seed)
    inlets, exits = rng.integers(2, 6), rng.integers(1, 4)
    # Round numbers, so that ties and degenerate corners are the rule.
    shares = rng.multinomial(2, np.ones(exits + 1) / (exits + 1), inlets)[:, :exits] / 2
    demands, supplies = rng.integers(0, 5, inlets) / 2, rng.integers(0, 4, exits) / 2
    priorities = rng.integers(1, 4, inlets) * 1.0
    programme = blank_programme(inlets, exits)._replace(
        demands=demands, shares=shares, supplies=supplies, priorities=priorities
    )
    maximise(programme, inlets, exits)
    expected = fairest(demands, shares, supplies, priorities)
    assert programme.flows == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "expected"),
    [
        (TWO_BY_TWO, [1 / 7, 0.25]),
        (THREE_BY_THREE, best([0.25] * 3, THREE_SHARES, [0.15, 0.15, 0.25])),
    ],
    ids=["two-by-two", "three-by-three"],
)
def test_vehicles_come_close_to_the_programme(scenario, expected):
    runs = [steady(scenario, "micro", vehicle_length=0.25, seed=seed) for seed in range(6)]
    assert np.mean(runs, axis=0)[: len(expected)] == pytest.approx(expected, rel=0.04)


@pytest.mark.slow
@pytest.mark.parametrize(("row", "name"), list(enumerate(MAXFLUX)))
def test_vehicles_tend_to_it_as_the_manual_says(row, name):
    densities, *vehicles = found = maxflux_flows(name)
    stated = rows("docs/junctions.md", "lanes", "densities")[row][1:]
    assert np.concatenate(found).tolist() == figures(*stated)
    served = densities > 0
    assert vehicles[-1][served] == pytest.approx(densities[served], rel=0.02)


@pytest.mark.slow
def test_vehicles_with_paths_are_preferred_by_their_turns():
    roads = [road(name, name, "J") for name in "12"] + [road(name, "J", name) for name in "34"]
    shares = {"13": 0.9, "14": 0.1, "23": 0.5, "24": 0.5}
    demand = [{"path": list(path), "flow": 900 * share} for path, share in shares.items()]
    scenario = mt.Scenario(
        roads=roads, demand=demand, jam_spacing=1, law=[[0, 1], [0.25, 1], [0.5, 0.5], [1, 0]]
    ).replace(junctions={"J": "maxflux"}, platoon=0.25, duration=3000, record_every=1000)
    capacity = 0.28125  # The law's greatest flux, at density 0.375.
    for records in finish(scenario)[1].values():
        found = flows(records, 2000, 3000)[:2]
        assert found == pytest.approx([(capacity - 0.5 * 0.25) / 0.9, 0.25], rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("scale", ["macro", "micro"])
def test_a_merge_is_shared_by_priority(scale):
    scenario = junction([1, 1], [1], [[1], [1]], junction="maxflux")
    found = steady(scenario.replace(**{"roads.in0.priority": 4}), scale)
    assert found[:2] == pytest.approx([0.2, 0.05], rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("scale", ["macro", "micro"])
def test_a_road_may_starve(scale):
    scenario = junction([1, 1], [0.5, 1], [[0.8, 0.2], [0.5, 0.5]], junction="maxflux")
    assert steady(scenario, scale, platoon=0.25)[:2] == pytest.approx([0, 0.25], abs=0.008)


@pytest.mark.slow  # It compiles both scales once more.
def test_classes_are_preferred_alike_at_both_scales():
    lorries = [{"id": "lorry", "share": 0.3, "jam_spacing": 2.4, "gap_factor": 1.3}]
    scenario = junction(
        [1, 1], [1, 1], [[0.8, 0.2], [0.5, 0.5]], junction="maxflux", classes=lorries
    )
    # The mean driver has L = 1.42 and a = 1.09, so the flow is v / (L + a v / (1 − v)).
    speeds = np.linspace(0, 1, 10_000, endpoint=False)
    capacity = (speeds / (1.42 + 1.09 * speeds / (1 - speeds))).max()
    scenario = scenario.replace(density=0.7, **{f"roads.out{k}.density": 0 for k in (0, 1)})
    expected = [capacity * 0.5 / 0.8, capacity]
    assert steady(scenario, "macro")[:2] == pytest.approx(expected, rel=0.005)
    runs = [steady(scenario, "micro", platoon=0.25, seed=seed)[:2] for seed in range(6)]
    assert np.mean(runs, axis=0) == pytest.approx(expected, rel=0.04)


def test_the_exact_solution_has_the_queue_of_the_road_that_gives_way():
    graph = mt.Simulation(TWO_BY_TWO, scale="macro").plan.graph
    exact = macro.exact.solve(graph, 2000)
    assert exact["1"][-1] == pytest.approx((1 + np.sqrt(1 - 4 / 7)) / 2)
    assert exact["2"][-1] == pytest.approx(0.5)


@pytest.mark.slow
def test_converge_measures_the_limit():
    study = mt.converge(TWO_BY_TWO, duration=2000, vehicle_length=[8, 4, 2, 1, 0.5], refinements=2)
    assert study.summary["reference"]["kind"] == "exact"
    assert not study.summary["different_limits"]
    assert study.summary["orders"]["micro"]["order"] > 0.4
    assert study.summary["orders"]["macro"]["order"] > 0.5


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_nothing_is_lost_and_the_engines_agree(seed):
    scenario = tangle(seed, one_lane=False, junction="maxflux", duration=20)
    fast, agents = (finish(scenario, engine=engine)[1] for engine in ("fast", "agents"))
    assert np.array_equal(fast["micro"][-1].density, agents["micro"][-1].density)
    for records in fast.values():
        totals = records[-1].totals
        assert totals.on_road + totals.arrived == pytest.approx(totals.asked)
    assert max(record.density.max() for record in fast["macro"]) <= 1 + 1e-9


@pytest.mark.slow
def test_a_run_can_be_forked_and_saved(tmp_path):
    scenario = TWO_BY_TWO.replace(vehicle_length=4, duration=900)
    simulation = mt.Simulation(scenario)
    simulation.advance(400)
    for twin in (simulation.fork(), mt.Simulation.load(simulation.save(tmp_path))):
        assert_same_tables(finished(twin), mt.run(scenario))


@pytest.mark.slow
def test_a_signal_takes_the_node_and_says_so():
    signals = [{"node": "J", "phases": [{"green": ["1", "2"], "duration": 60}]}]
    simulation = mt.Simulation("two-by-two", junctions={"J": "maxflux"}, signals=signals)
    assert any("in place of maxflux" in text for text in simulation.plan.warnings)
    assert steady(simulation.scenario, "macro")[:2] == pytest.approx([0.25 / 1.3] * 2, rel=1e-3)


def test_other_runs_have_none_of_its_tables():
    simulation = mt.Simulation("two-by-two", junction="capacity")
    assert simulation.solvers["macro"].state.maxflux is simulation.scheduler.fleet.maxflux is None
