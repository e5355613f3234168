"""ALINEA at an overloaded merge, against what the capacity drop predicts."""

import numpy as np
import pytest

import mesa_traffic as mt
from tests.documented import figures, rows
from tests.small import corridor
from tests.streets.junctions import hourly

OFF = {"meters.ramp.gain": 0}
STEADY = {"drivers.hesitation": 0}


def hours(**settings):
    simulation = mt.Simulation("ramp-meter", record_every=1800, **settings)
    simulation.advance()
    totals = [records[-1].totals for records in simulation.records.values()]
    assert [each.arrived for each in totals] == pytest.approx([3375] * len(totals), abs=1)
    return np.array([each.vehicle_hours for each in totals])


@pytest.mark.slow
def test_it_pays_only_where_a_queue_lowers_the_capacity():
    drop, metered, steady, needless = hours(**OFF), hours(), hours(**STEADY, **OFF), hours(**STEADY)
    assert (metered < 0.9 * drop).all()
    # A queue that is always served at capacity cannot be bettered: 300 veh/h too many for 1,500 s
    # leave 125 vehicles, which clear at 600 veh/h.
    free_flow = (3000 * 5000 / 100 + 375 * (600 / 60 + 2000 / 100)) / 1000
    assert steady == pytest.approx(free_flow + 125 * (1500 + 750) / 2 / 3600, rel=0.01)
    assert (needless >= steady).all()
    assert (needless < 1.15 * steady).all()
    stated = [figures(*row[1:]) for row in rows("docs/control.md", "hesitation")]
    assert [[*drop, *metered], [*steady, *needless]] == stated


@pytest.mark.slow
def test_a_hybrid_run_gains_too_and_no_gain_is_no_meter():
    assert hours(micro_roads=["ramp"]) < 0.9 * hours(micro_roads=["ramp"], **OFF)
    assert hours(**OFF) == pytest.approx(hours(meters=[]), rel=1e-12)


@pytest.mark.parametrize("scale", ["micro", "macro"])
def test_it_holds_a_detector_at_its_target(scale):
    meter = {"road": "ramp", "detector": "after", "occupancy": 0.125}
    result = mt.run("ramp-meter", scale=scale, meters=[meter], duration=2100, **STEADY)
    flow = 2 * 0.125 * 100_000 / 7.5
    assert hourly(result, "ramp", 1500) == pytest.approx(flow - 3000, rel=0.05)


def test_the_least_flow_and_the_longest_queue_bound_it():
    meter = {"road": "ramp", "detector": "after", "occupancy": 0.01, "min_flow": 300}
    result = mt.run("ramp-meter", scale="macro", meters=[meter], duration=1500, **STEADY)
    assert hourly(result, "ramp", 900) == pytest.approx(300)
    simulation = mt.Simulation("ramp-meter", meters=[meter | {"max_queue": 30}], **STEADY)
    simulation.advance(1500)
    for scale in ("micro", "macro"):
        assert simulation.observe(scale).vehicles[1] == pytest.approx(30, abs=2)


def test_a_slow_meter_is_no_standstill():
    meter = {"road": "a", "detector": "d", "occupancy": 1e-6, "gain": 1e4, "min_flow": 20}
    scenario = corridor(end=120, detectors=[{"id": "d", "road": "a"}], meters=[meter])
    assert mt.run(scenario, scale="micro", record_every=20).trips["arrival"].notna().sum() == 30


@pytest.mark.parametrize(
    ("meters", "message"),
    [
        ([{"road": "rampe"}], "Did you mean 'ramp'"),
        ([{"road": "downstream"}], "leads to no merge"),
        ([{"road": "ramp"}] * 2, "two meters"),
        ([{"road": "ramp", "detector": "afte"}], "Did you mean 'after'"),
        ([{"road": "ramp", "occupancy": 15}], "occupancy: must be less than 1"),
    ],
)
def test_bad_meters_are_refused(meters, message):
    with pytest.raises(mt.InputError, match=message):
        mt.load("ramp-meter", meters=meters)
