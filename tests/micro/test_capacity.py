"""The capacity rule, at both scales."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mesa_traffic as mt
from tests.networks import finish, flows, junction, road, town

MERGE = [[1], [1]]
seeds = st.integers(0, 10_000)


def steady_flows(scenario, **settings):
    settings = {"junction": "capacity", "platoon": 0.25, "record_every": 1000} | settings
    return {name: flows(r, 1000, 3000) for name, r in finish(scenario, **settings)[1].items()}


@pytest.mark.parametrize(
    ("scenario", "expected", "micro_within"),
    [
        (junction([3, 1], [3], MERGE), [0.5625, 0.1875], 0.03),
        (junction([2, 1], [2], MERGE), [1 / 3, 1 / 6], 0.03),
        (junction([2, 1], [1], MERGE), [1 / 6, 1 / 12], 0.03),
        (junction([2], [1, 1], [[0.8, 0.2]]), [0.3125], 0.05),
        (mt.load("two-by-two"), [0.25 / 1.3] * 2, 0.03),
        # The first road wants f(0.1) = 0.09, less than its half, and the second gets the rest.
        (junction([1, 1], [1], MERGE, [0.1, 0.5]), [0.09, 0.16], 0.03),
        (junction([1, 1], [1], MERGE).replace(**{"roads.in0.priority": 4}), [0.2, 0.05], 0.03),
    ],
)
def test_saturated_junctions(scenario, expected, micro_within):
    found = steady_flows(scenario)
    assert found["macro"][: len(expected)] == pytest.approx(expected, rel=0.005)
    assert found["micro"][: len(expected)] == pytest.approx(expected, rel=micro_within)


@pytest.mark.parametrize(
    ("scenario", "expected"),
    [
        (junction([3, 1], [3], MERGE), [0.5, 0.25]),
        (junction([2, 1], [2], MERGE), [0.25, 0.25]),
        (junction([2, 1], [1], MERGE), [0.125, 0.125]),
        (junction([2], [1, 1], [[0.8, 0.2]]), [0.25]),
        (mt.load("two-by-two"), [0.189163, 0.195976]),
    ],
)
def test_multipath_densities_share_a_junction_their_own_way(scenario, expected):
    found = steady_flows(scenario, junction="multipath", scale="macro")
    assert found["macro"][: len(expected)] == pytest.approx(expected, rel=0.005)


def test_the_rule_can_be_chosen_for_one_node():
    found = steady_flows(
        junction([2, 1], [1], MERGE, junctions={"J": "capacity"}), junction="multipath"
    )
    for scale in found.values():
        assert scale[:2] == pytest.approx([1 / 6, 1 / 12], rel=0.01)


def random_junction(seed):
    rng = np.random.default_rng(seed)
    inlets, exits = (rng.choice([0.7, 1, 2, 2.7, 5], rng.integers(1, 5)) for _ in range(2))
    shares = rng.dirichlet(np.ones(len(exits)), len(inlets))
    return inlets, exits, shares, rng.choice([0.1, 0.3, 0.5], len(inlets))


def fill_evenly(lanes, demand, shares, supply):
    """All roads send in proportion to their lanes, drop by drop, until content or blocked."""
    sent, active = np.zeros(len(lanes)), np.ones(len(lanes), bool)
    while active.any():
        sent = np.minimum(sent + 1e-4 * lanes * active, demand)
        active &= (sent < demand) & ~(shares[:, sent @ shares >= supply] > 0).any(axis=1)
    return sent


@pytest.mark.slow
@given(seeds)
@settings(max_examples=25)
def test_random_junctions_lose_nothing_overfill_nothing_and_starve_nobody(seed):
    inlets, exits, shares, density = random_junction(seed)
    scenario = junction(inlets, exits, shares, list(density), junction="capacity")
    _, records = finish(scenario, platoon=0.5, record_every=1000)
    expected = fill_evenly(inlets, inlets * density * (1 - density), shares, exits / 4)
    for name, scale in records.items():
        first, last = scale[1], scale[-1]
        assert last.left[: len(inlets)].sum() == pytest.approx(last.entered[len(inlets) :].sum())
        assert sum(last.totals[1:4]) == pytest.approx(last.totals.asked)
        # A count of agents is off by up to a rank at each end, and the junction holds two more.
        slack = 0.5 * (2 * np.ceil(exits) + 2) if name == "micro" else 1e-9
        assert ((last.entered - first.entered)[len(inlets) :] <= 2000 * exits / 4 + slack).all()
        # Vehicles draw their turns at random, which blocks an exit now and then.
        within = 0.15 if name == "micro" else 0.01
        assert flows(scale, 1000, 3000)[: len(inlets)] == pytest.approx(expected, rel=within)


@given(seeds, st.floats(0, 10))
def test_a_vehicle_alone_is_not_delayed(seed, start):
    rng = np.random.default_rng(seed)
    lengths, speeds = rng.choice([0.2, 3, 40, 333], 5), rng.uniform(8, 35, 5)
    roads = [
        road(k, k, k + 1, lengths[k], speeds[k], lanes=rng.choice([0.5, 1, 4])) for k in range(5)
    ]
    demand = [{"from": 0, "to": 5, "trips": 1, "start": start, "end": start}]
    scenario = mt.Scenario(roads=roads, demand=demand, law="triangular", junction="capacity")
    totals = finish(scenario, scale="micro")[1]["micro"][-1].totals
    assert totals.vehicle_hours * 3600 == pytest.approx((lengths / speeds).sum(), abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_the_scales_agree_on_congested_towns(seed):
    _, records = finish(town(seed, load=1.6, junction="capacity", duration=7200), cell_length=50)
    micro, macro = (records[scale][-1].totals for scale in ("micro", "macro"))
    assert micro.vehicle_hours == pytest.approx(macro.vehicle_hours, rel=0.03)
