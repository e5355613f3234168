"""`observe` against the records, and against traffic whose state is known."""

import numpy as np
import pandas as pd
import pytest

import mesa_traffic as mt
from tests.control.test_capacities import SCENARIOS
from tests.control.test_detectors import loops
from tests.small import corridor


@pytest.mark.parametrize("name", SCENARIOS)
def test_it_counts_as_the_records_do_and_changes_no_number(name):
    incidents = [{"road": "b", "position": 100, "start": 50, "end": 150}]
    scenario = SCENARIOS[name].replace(
        duration=240, record_every=60, incidents=incidents, detectors=loops("a", 50, period=25)
    )
    simulation = mt.Simulation(scenario)
    for time in np.arange(0, 241, 2.5):
        simulation.advance(time)
        for scale, records in simulation.records.items():
            seen = simulation.observe(scale)
            assert (seen.queue <= seen.vehicles + 1e-9).all()
            if time % 60 == 0:
                assert seen.vehicles == pytest.approx(records[-1].on_road, abs=1e-9)
    own, other = mt.Result(simulation), mt.run(scenario)
    for table in ("roads", "density", "trips", "detectors"):
        pd.testing.assert_frame_equal(getattr(own, table), getattr(other, table), check_exact=True)


@pytest.mark.parametrize("scale", ["micro", "macro"])
def test_a_closed_road_holds_a_queue_that_stands(scale):
    simulation = mt.Simulation(
        corridor(900, 200, duration=600, detectors=loops("a", 100, period=60))
    )
    assert np.isnan(simulation.observe(scale).detectors["a 100"].flow)
    simulation.set_capacity("a", 0)
    simulation.set_speed("b", 7)
    simulation.advance(20)
    early = simulation.observe(scale)
    simulation.advance(150)
    assert simulation.observe(scale).detectors["a 100"][:5] == pytest.approx((60, 120, 15, 900, 20))
    simulation.advance(500)
    late = simulation.observe(scale)
    assert (early.time, early.scale, early.roads) == (20, scale, ("a", "b"))
    assert (*early.vehicles, *early.queue, *early.speed) == pytest.approx((5, 0, 0, 0, 20, 7))
    assert (*late.vehicles, *late.queue) == pytest.approx((50, 0, 50, 0), abs=1.3)
    assert late.speed[0] < 0.5


def test_it_shows_the_vehicles_unless_told_otherwise():
    simulation = mt.Simulation(corridor(**{"roads.a.density": 0.6}))
    assert simulation.observe().scale == "micro"
    for scale in ("micro", "macro"):
        assert simulation.observe(scale).queue[0] == pytest.approx(80, abs=1)
    with pytest.raises(mt.InputError, match="no scale 'hybrid', only 'micro', 'macro'"):
        simulation.observe("hybrid")
