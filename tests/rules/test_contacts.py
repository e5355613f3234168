"""The exact solution of the second-order model, and both scales against it."""

import numpy as np
import pytest
from scipy.optimize import brentq

import macro
import mesa_traffic as mt
from tests.documented import figures, rows
from tests.networks import road

J = 7.5
CAR = macro.VehicleClass("car", jam_spacing=J)
LORRY = macro.VehicleClass("lorry", jam_spacing=18, gap_factor=1.3)
ASSISTED = macro.VehicleClass("assisted", jam_spacing=J, gap_factor=0.6)
CLASSES = [
    {"id": own.id, "jam_spacing": own.jam_spacing, "gap_factor": own.gap_factor}
    for own in (LORRY, ASSISTED)
]


def occupied(own, speed):
    """L / (L + a (s(v) − J)) under Greenshields' law with V = 1, where s(v) = J / (1 − v)."""
    return own.jam_spacing / (own.jam_spacing + own.gap_factor * (J / (1 - speed) - J))


def riemann(behind, slow, ahead, fast, x):
    states = occupied(behind, slow), occupied(ahead, fast)
    return macro.exact.riemann(*states, x, 1.0, left_class=behind, right_class=ahead)


@pytest.mark.parametrize(("behind", "ahead"), [(CAR, LORRY), (LORRY, CAR), (ASSISTED, LORRY)])
def test_fast_traffic_meets_slow_in_a_shock_and_a_contact(behind, ahead):
    left, middle, right = occupied(behind, 0.7), occupied(behind, 0.2), occupied(ahead, 0.2)
    shock = (middle * 0.2 - left * 0.7) / (middle - left)
    x = [-1e9, shock - 1e-6, shock + 1e-6, 0.2 - 1e-6, 0.2 + 1e-6, 1e9]
    expected = [left, left, middle, middle, right, right]
    assert riemann(behind, 0.7, ahead, 0.2, x) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("behind", "ahead"), [(CAR, LORRY), (LORRY, CAR), (ASSISTED, LORRY)])
def test_slow_traffic_follows_fast_through_a_fan(behind, ahead):
    speeds = np.linspace(0.1, 0.8, 8)
    low, high = (occupied(behind, speeds + step) for step in (-1e-6, 1e-6))
    waves = (high * (speeds + 1e-6) - low * (speeds - 1e-6)) / (high - low)
    found = riemann(behind, 0.1, ahead, 0.8, [*waves, 0.8 - 1e-6, 0.8 + 1e-6])
    expected = [*occupied(behind, speeds), occupied(behind, 0.8), occupied(ahead, 0.8)]
    assert found == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(("own", "capacity"), [(LORRY, 1229), (ASSISTED, 2727)])
def test_a_queue_leaves_at_the_capacity_of_its_class(own, capacity):
    law = {"law": "triangular", "speed": 25, "critical": 0.15}
    density = macro.exact.riemann(1, 0, 0, 10, left_class=own, **law)
    assert 3600 * 25 * density / own.jam_spacing == pytest.approx(capacity, abs=0.5)


def test_the_rear_of_a_class_leaves_an_empty_road_behind():
    found = macro.exact.riemann(0, occupied(LORRY, 0.4), [-1, 0.39, 0.41], 1, right_class=LORRY)
    assert found == pytest.approx([0, 0, occupied(LORRY, 0.4)])


def two_roads(behind, slow, ahead, fast, end="B", **settings):
    roads = [
        road("a", "A", "J", 4000, density=occupied(behind, slow)) | {"class": behind.id},
        road("b", "J", end, 4000, density=occupied(ahead, fast)) | {"class": ahead.id},
    ]
    return mt.Scenario(**{"roads": roads, "classes": CLASSES, "duration": 1000} | settings)


def exact(scenario, duration=1000):
    graph = mt.Simulation(scenario, scale="macro").plan.graph
    return np.concatenate(list(macro.exact.solve(graph, duration, cell_length=10).values()))


def test_a_row_of_roads_has_the_riemann_solution_at_its_node():
    means = exact(two_roads(LORRY, 0.1, CAR, 0.6))[100:600]
    x = np.arange(-3000, 2000, 0.01) + 0.005
    points = riemann(LORRY, 0.1, CAR, 0.6, x / 1000)
    assert means == pytest.approx(points.reshape(500, -1).mean(axis=1), abs=2e-4)


def test_a_ring_settles_at_the_one_speed_that_fits_its_vehicles():
    slow, fast = 0.3, 0.4
    lorries, cars = 4000 * occupied(LORRY, slow), 4000 * occupied(CAR, fast)
    speed = brentq(lambda v: lorries / occupied(LORRY, v) + cars / occupied(CAR, v) - 8000, 0, 0.9)
    means = exact(two_roads(LORRY, slow, CAR, fast, end="A"), 100_000)
    assert 10 * means.sum() == pytest.approx(lorries + cars)
    expected = occupied(CAR, speed), occupied(LORRY, speed)
    assert np.percentile(means, [25, 75]) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"drivers.hesitation": 0.3}, "drivers hesitate"),
        ({"roads.b.lanes": 2}, "like roads"),
        ({"duration": 9000}, "a contact between classes leaves"),
    ],
)
def test_what_has_no_exact_solution_is_refused(settings, reason):
    scenario = two_roads(LORRY, 0.1, CAR, 0.6).replace(**settings)
    with pytest.raises(mt.InputError, match=reason):
        exact(scenario, scenario.duration)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "row"),
    [
        (two_roads(CAR, 0.7, LORRY, 0.2), 0),
        (two_roads(LORRY, 0.1, CAR, 0.6), 1),
        (two_roads(ASSISTED, 0.2, LORRY, 0.5, junction="capacity"), None),
        (two_roads(LORRY, 0.3, CAR, 0.8, law="triangular"), None),
    ],
    ids=["shock", "fan", "managed", "triangular"],
)
def test_both_scales_converge_to_the_exact_solution(scenario, row):
    study = mt.converge(scenario, platoon=[2, 1, 0.5, 0.25, 0.125], cell_length=100)
    assert study.summary["reference"]["kind"] == "exact"
    assert not study.summary["different_limits"]
    # A contact is smeared like any linear wave, with order ½.
    assert study.summary["orders"]["macro"]["order"] > 0.45
    assert study.summary["orders"]["micro"]["order"] > 0.8
    assert study.summary["orders"]["residual"]["order"] > 0.5
    assert study.micro["error"].iloc[-1] < 0.01
    if row is not None:
        orders = [study.summary["orders"][scale]["order"] for scale in ("micro", "macro")]
        assert orders == figures(*rows("docs/convergence.md", "behind, ahead")[row][-2:])
