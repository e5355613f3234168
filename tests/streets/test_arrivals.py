"""Random arrivals."""

import numpy as np
import pytest
from scipy import stats

import mesa_traffic as mt
from tests.networks import road


def departures(seed, platoon=1, **demand):
    scenario = mt.Scenario(
        roads=[road("a", 1, 2, 100, 10, lanes=4)], demand=[{"from": 1, "to": 2, **demand}]
    )
    result = mt.run(scenario, seed=seed, platoon=platoon, arrivals="random")
    assert result.summary["macro"]["asked"] == pytest.approx(result.summary["micro"]["asked"])
    return result.trips["departure"].to_numpy()


@pytest.mark.slow
def test_a_flow_is_a_poisson_stream():
    assert stats.kstest(np.diff(departures(1, flow=900)), "expon", args=(0, 4)).pvalue > 0.01
    counts = [len(departures(seed, flow=1800, end=100)) for seed in range(60)]
    assert np.mean(counts) == pytest.approx(50, abs=3)
    assert 25 < np.var(counts) < 80


def test_a_number_of_trips_keeps_its_count():
    assert {len(departures(seed, trips=37)) for seed in range(5)} == {37}


def test_the_seed_alone_decides_the_real_vehicles():
    first = departures(3, flow=200)
    assert np.array_equal(first, departures(3, flow=200))
    assert np.array_equal(first, departures(3, platoon=0.25, flow=200)[::4])
    assert first[0] != departures(4, flow=200)[0]


def test_an_entry_can_stay_even():
    assert np.allclose(np.diff(departures(1, flow=360, arrivals="even")), 10)


def test_too_many_are_refused_before_they_are_drawn():
    with pytest.raises(mt.InputError, match="arrive at random, and the limit is"):
        mt.run("corridor", arrivals="random", demand_factor=1e5, scale="macro")
