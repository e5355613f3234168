"""The compiled solver against the paper's scheme, written out with one array for each path."""

import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import macro
import mesa_traffic as mt
from tests.networks import finish, road, tangle


def whole_paths(roads, path, share):
    turns = roads[path[-1]].turns
    exits = [r.id for r in roads.values() if r.source == roads[path[-1]].target]
    if not exits:
        yield path, share
    for name in exits:
        part = turns[name] if turns else 1 / len(exits)
        yield from whole_paths(roads, (*path, name), share * part)


def literal(scenario, dx, dt):
    roads = {r.id: r for r in scenario.roads}
    cells = {name: round(r.length / dx) for name, r in roads.items()}
    first = dict(zip(roads, np.cumsum([0, *cells.values()]), strict=False))
    mu, where = {}, {}
    for start in (r for r in roads.values() if r.density):
        for path, share in whole_paths(roads, (start.id,), 1.0):
            where[path] = np.concatenate([first[r] + np.arange(cells[r]) for r in path])
            mu[path] = np.zeros(len(where[path]))
            mu[path][: cells[start.id]] = share * start.density

    def total():
        omega = np.zeros(sum(cells.values()))
        for path in mu:
            omega[where[path]] += mu[path]
        return omega

    def f(rho):
        return rho * (1 - rho)

    for _ in range(round(scenario.duration / dt)):
        omega = total()
        for path in mu:
            here = omega[where[path]]
            g = np.minimum(f(np.minimum(here, 0.5)), f(np.maximum(np.append(here[1:], 0), 0.5)))
            out = np.divide(mu[path], here, out=np.zeros(len(here)), where=here > 0) * g
            mu[path] = mu[path] - dt / dx * np.diff(out, prepend=0)
    omega = total()
    return {name: omega[first[name] : first[name] + cells[name]] for name in roads}, mu


def assert_literal(scenario, dx, dt):
    expected, populations = literal(scenario, dx, dt)
    graph = mt.TrafficModel(scenario, scale="macro").graph
    found = macro.solve(graph, scenario.duration, cell_length=dx, dt=dt)
    for name in expected:
        np.testing.assert_allclose(found[name], expected[name], rtol=0, atol=1e-9)
    solver = macro.Solver(graph, cell_length=dx, dt=dt, whole_paths=True)
    solver.advance(scenario.duration)
    assert solver.populations().keys() == populations.keys()
    for path, mu in solver.populations().items():
        np.testing.assert_allclose(np.concatenate(mu), populations[path], rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", ["merge", "diverge", "two-by-two"])
def test_papers_cases_equal_the_literal_scheme(name):
    assert_literal(mt.load(name), 40, 10)


@given(st.integers(0, 10_000))
def test_random_acyclic_networks_equal_the_literal_scheme(seed):
    assert_literal(tangle(seed, cycles=False, lengths=(2, 4, 10, 16), duration=30), 2, 0.25)


@given(st.integers(0, 10_000), st.sampled_from(["multipath", "capacity"]), st.booleans())
def test_mass_is_conserved_and_density_stays_in_bounds(seed, junction, triangular):
    law = [[0, 1], [0.25, 1], [0.5, 1 / 3], [1, 0]] if triangular else "greenshields"
    scenario = tangle(seed, one_lane=False, junction=junction, law=law)
    scenario = scenario.replace(demand=[{"from_road": "0", "flow": 3000, "start": 3, "end": 20}])
    present = sum(r.density * r.length * r.lanes for r in scenario.roads)
    for record in finish(scenario, scale="macro", cell_length=2, record_every=1)[1]["macro"]:
        totals = record.totals
        asked = present + 3000 / 3600 * np.clip(record.time - 3, 0, 17)
        assert totals.asked == pytest.approx(asked, abs=1e-9)
        assert totals.waiting + totals.on_road + totals.arrived == pytest.approx(asked, abs=1e-9)
        assert record.density.min() >= 0
        assert record.density.max() <= 1 + 1e-12


def test_cost_does_not_grow_with_the_number_of_paths():
    # Forty pairs of parallel roads make 2**40 paths.
    roads = [road(f"{k}{side}", k, k + 1, 40, density=0.2) for k in range(40) for side in "ab"]
    scenario = mt.Scenario(roads=roads, jam_spacing=1, duration=10)
    totals = finish(scenario, scale="macro", cell_length=4, macro_dt=1, record_every=10)[1]
    cells, exits, steps = 80 * 10, 2, 10
    assert 0 < totals["macro"][-1].totals.updates <= cells * exits * steps


def test_solves_on_a_plain_graph_without_mesa():
    code = """
import sys, networkx as nx, macro
graph = nx.DiGraph([(0, 1, dict(id="a", length=400, speed=1, density=0.5))])
print(macro.solve(graph, 100, cell_length=4)["a"].sum() * 4, "mesa" in sys.modules)
"""
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)
    mass, has_mesa = output.stdout.split()
    assert float(mass) == pytest.approx(200 - 100 / 4)
    assert has_mesa == b"False"


def test_model_graph_gives_the_models_own_densities():
    model, records = finish("grid", scale="macro", duration=600)
    found = macro.solve(model.graph, 600, dt=2)
    _, records = finish("grid", scale="macro", duration=600, macro_dt=2)
    by_id = np.concatenate([found[r.id] for r in model.scenario.roads])
    np.testing.assert_allclose(by_id, records["macro"][-1].density, atol=1e-9)


def test_parallel_roads_and_self_loops_survive_the_graph():
    roads = [road("a", 1, 2, density=0.2), road("b", 1, 2, 500), road("c", 2, 2), road("d", 2, 2)]
    graph = mt.TrafficModel(mt.Scenario(roads=roads, duration=10)).graph
    assert type(graph) is nx.DiGraph
    assert sorted(macro.solve(graph, 1)) == ["a", "b", "c", "d"]


@pytest.mark.parametrize(
    ("edge", "settings", "message"),
    [
        ({"length": 10}, {}, "speed must be a number"),
        ({"length": float("nan"), "speed": 1}, {}, "length must be a positive"),
        ({"length": 10, "speed": 1}, {"cell_length": 1, "dt": 2}, "limit is 1 s"),
        ({"length": 10, "speed": 1}, {"cell_lenght": 1}, "Did you mean 'cell_length'"),
        ({"length": 10, "speed": 1}, {"inflows": [macro.Inflow(("x",), 1)]}, "no road 'x'"),
        ({"length": 10, "speed": 1}, {"inflows": [macro.Inflow(("0-1",) * 2, 1)]}, "not connect"),
    ],
)
def test_bad_graphs_are_refused(edge, settings, message):
    with pytest.raises(macro.InputError, match=message):
        macro.Solver(nx.DiGraph([(0, 1, edge)]), **settings)
