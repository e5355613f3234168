import math
from collections import Counter

import numpy as np
import pytest
from scipy.stats import wasserstein_distance

import mesa_traffic as mt
from mesa_traffic.operators import C, E, Psi, cells, l1, populations, wasserstein, weak_residual

STEPS = [(0, 100, 0.2), (150, 200, 0.8)]


def finished(*args, **settings):
    model = mt.TrafficModel(*args, **settings)
    while model.running:
        model.step()
    return model


def test_e_leaves_mass_l_in_each_gap():
    assert E(STEPS, 10) == pytest.approx([50, 150, 162.5, 175, 187.5, 200])
    assert E([(0, 40, 0.5)], 10, lanes=2) == pytest.approx([10, 20, 30, 40])
    assert len(E([(0, 40, 0)], 1)) == len(E([], 1)) == 0


def test_c_and_psi_by_hand():
    assert C([4, 0, 6], 1).tolist() == [[0, 4, 0.25], [4, 6, 0.5]]
    assert C([0, 0, 4], 1).tolist() == [[0, 4, 0.5]]
    assert Psi([0, 9, 10, 30], 2, [0, 10, 30]).tolist() == [[0, 10, 0.4], [10, 30, 0.2]]
    assert Psi([1], 2, [0, 10], lanes=2)[0, 2] == 0.1


def test_c_undoes_e_as_vehicles_shrink():
    # All that is lost is the rearmost gap, and one gap's mass spread over the empty stretch.
    for length in (1, 0.1, 0.01):
        assert l1(C(E(STEPS, length), length), STEPS) <= 3 * length


def test_psi_is_what_the_model_records():
    model = finished("riemann", duration=300, vehicle_length=2)
    psi = Psi([vehicle.position for vehicle in model.agents], 2, np.linspace(0, 4000, 101))
    assert psi[:, 2] == pytest.approx(populations(model).micro)


def test_distances_by_hand():
    assert l1([(0, 10, 0.5)], [(4, 20, 0.25)]) == pytest.approx(2 + 1.5 + 2.5)
    assert l1([], [(4, 20, 0.25)], relative=True) == 1
    assert l1([], []) == 0
    assert wasserstein([(0, 10, 0.5)], [(7, 17, 0.1)]) == pytest.approx(7)
    assert wasserstein([(-2, 2, 0.5)], [(-1, 1, 1)]) == pytest.approx(0.5)


def test_wasserstein_matches_scipy():
    first, second = np.random.default_rng(0).random((2, 8))
    x = np.linspace(0, 80, 8001)[:-1]
    expected = wasserstein_distance(x, x, first.repeat(1000), second.repeat(1000))
    edges = np.linspace(0, 80, 9)
    assert wasserstein(cells(first, edges), cells(second, edges)) == pytest.approx(expected, 1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: E([0.1, 0.2, 0.3], 1), "rows of"),
        (lambda: E([(0, 2, 1), (1, 3, 1)], 1), "not overlap"),
        (lambda: E(STEPS, 1e-9), "the limit is"),
        (lambda: C([0, math.nan], 1), "finite numbers"),
        (lambda: C([0, 1], 0), "vehicle_length must be"),
        (lambda: Psi([0], 1, [1, 0]), "rising"),
        (lambda: cells([1, 2], [0, 1]), "need 3 edges"),
        (lambda: wasserstein([], STEPS), "traffic in both"),
        (lambda: populations("merge"), "takes a TrafficModel"),
        (lambda: populations(mt.TrafficModel("ring")), "cannot be listed"),
        (lambda: weak_residual("grid"), "Give a duration"),
        (lambda: weak_residual("merge", path=["1", "2"]), "does not connect"),
        (lambda: weak_residual("merge", test=lambda t, x: x), "vanish at both ends"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(mt.InputError, match=message):
        call()


@pytest.mark.parametrize(("name", "length"), [("two-by-two", 4), ("grid", 7.5)])
def test_populations_divide_the_total_by_each_vehicles_path(name, length):
    model = finished(name, duration=600, vehicle_length=length)
    table = populations(model)
    totals = table.groupby(["road", "cell"])[["micro", "macro"]].sum()
    for road, density in model.simulation.solvers["macro"].density.items():
        if road in totals.index:
            assert totals.macro[road].to_numpy() == pytest.approx(density, abs=1e-9)
    width = model.scenario.macro.cell_length
    counted = Counter(
        (
            tuple(v.path),
            v.road,
            min(int(v.position // width), len(model.simulation.solvers["macro"].x[v.road]) - 1),
        )
        for v in model.agents
    )
    occupied = table[table.micro > 0].set_index(["path", "road", "cell"]).micro
    assert (occupied * width / length).to_dict() == pytest.approx(dict(counted))


def test_populations_of_the_merge_share_the_exit_equally():
    table = populations(finished("merge", cell_length=5))  # The buffer cell holds a little more.
    on_exit = table[table.road == "3"]
    assert on_exit.x.min() == 4002.5
    assert (5 * on_exit.groupby("path")[["micro", "macro"]].sum()).to_numpy() == pytest.approx(
        np.full((2, 2), 3000 / 8), rel=0.015
    )


@pytest.mark.parametrize(
    ("name", "settings"),
    [("merge", {"path": ["2", "3"]}), ("ring", {}), ("merge", {"roads.1.lanes": 2.5})],
)
def test_weak_residual_is_of_first_order(name, settings):
    coarse, fine = (weak_residual(name, vehicle_length=size, **settings) for size in (4, 1))
    assert 3 < coarse / fine < 5


@pytest.mark.parametrize("law", ["greenshields", "triangular"])
def test_weak_residual_follows_a_limit_that_changes_between_two_records(law):
    road = {"id": "1", "from": "A", "to": "B", "length": 2000, "speed": 20}
    scenario = mt.Scenario(
        roads=[road | {"density": [(100, 700, 0.15)]}],
        law=law,
        duration=100,
        record_every=50,
        actions=[{"time": 12.34, "road": "1", "speed": 6}, {"time": 61, "road": "1", "speed": 15}],
    )
    coarse, fine = (weak_residual(scenario, vehicle_length=size) for size in (1, 0.25))
    assert 3 < coarse / fine < 5


def test_weak_residual_sees_vehicles_that_break_the_law():
    class Parked(mt.Vehicle):
        max_speed = 0

    road = {
        "id": "1",
        "from": "A",
        "to": "B",
        "length": 100,
        "speed": 1,
        "density": [(20, 40, 0.5)],
    }
    scenario = mt.Scenario(roads=[road], jam_spacing=1, duration=10)

    def test(time, x):
        return x * (100 - x)

    # μₙ lacks ½ from 20 to 21, and the law asks for a flux of ¼ from 21 to 40 for 10 s.
    expected = 0.5 * (50 * (21**2 - 20**2) - (21**3 - 20**3) / 3) + 2.5 * (2400 - 21 * 79)
    found = weak_residual(scenario, test=test, vehicle_class=Parked, vehicle_length=0.5)
    assert found == pytest.approx(expected)
