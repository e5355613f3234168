import numpy as np
import pandas as pd
import pytest

import mesa_traffic as mt
from mesa_traffic.analysis.travel_times import TravelTimes
from tests.networks import road
from tests.small import bottleneck, corridor

SCALES = ["micro", "macro"]


@pytest.fixture(scope="module")
def free():
    return mt.run(corridor(duration=1030, record_every=100, trajectories=True))


@pytest.fixture(scope="module")
def queued():
    return mt.run(bottleneck(record_every=60))


def rows(result, scale, name):
    table = result.roads
    return table[(table.scale == scale) & (table.road == name)].set_index("start")


def test_the_tables_have_their_promised_columns(free):
    assert ",".join(free.density) == "time,road,cell,x,micro,macro"
    assert (
        ",".join(free.trips)
        == "vehicle,origin,destination,departure,arrival,distance,travel_time,class,path,name"
    )
    assert ",".join(free.roads) == (
        "scale,road,start,end,entered,left,density,flow,speed,travel_time,delay,queue_length"
    )


def test_density_holds_every_cell_at_time_0_and_at_the_end(free):
    assert free.density.time.unique().tolist() == [*range(0, 1001, 100), 1030]
    cells = free.density.query("time == 300 and road == 'b'")
    assert cells.x.tolist() == list(range(25, 500, 50))
    assert cells.macro.tolist() == pytest.approx([0.25 / 20 * 7.5] * 10)


@pytest.mark.parametrize("scale", SCALES)
def test_steady_flow_by_edies_definitions(free, scale):
    row = rows(free, scale, "a").loc[300]
    measures = ["entered", "left", "density", "flow", "speed", "travel_time"]
    assert row[measures].tolist() == pytest.approx([25, 25, 0.25 / 20 * 7.5, 900, 20, 50], rel=1e-6)
    assert (row.delay, row.queue_length) == (0, 0)


@pytest.mark.parametrize("scale", SCALES)
def test_an_empty_road_has_no_speed(free, scale):
    row = rows(free, scale, "a").loc[900]
    assert row[["speed", "travel_time", "delay"]].isna().all()
    assert row[["flow", "density"]].tolist() == pytest.approx([0, 0], abs=1e-6)


@pytest.mark.parametrize("scale", SCALES)
def test_the_last_interval_is_measured_over_its_own_length(scale):
    row = rows(mt.run(corridor(duration=340, record_every=100)), scale, "a").loc[300]
    assert (row.end, row.entered, row.flow) == pytest.approx((340, 10, 900))


@pytest.mark.parametrize("scale", SCALES)
def test_a_queue_has_the_state_that_the_law_gives(queued, scale):
    # On the congested branch, 900 veh/h move at density 1 - (1 - σ) / 2, with σ = 0.1875.
    row, speed = rows(queued, scale, "a").loc[1500], 0.25 * 7.5 / 0.59375
    assert (row.flow, row.density, row.speed) == pytest.approx((900, 0.59375, speed), rel=0.03)
    assert (row.delay, row.queue_length) == pytest.approx((1000 / speed - 50, 1000), rel=0.05)


@pytest.mark.parametrize("scale", SCALES)
def test_a_standing_queue_has_a_speed_of_zero_and_no_travel_time(scale):
    closed = corridor(incidents=[{"road": "a"}], duration=1500, record_every=100, end=200)
    row = rows(mt.run(closed), scale, "a").loc[1400]
    assert row.speed == pytest.approx(0, abs=1e-6)
    assert np.isnan(row.travel_time)
    assert row.queue_length == pytest.approx(50 * 7.5, abs=50)


def test_roads_add_up_to_the_summary(queued):
    table = queued.roads
    km = table.flow * (table.end - table.start) / 3600 * table.road.map({"a": 1.0, "b": 0.5})
    assert km.groupby(table.scale).sum().tolist() == pytest.approx([600 * 1.5] * 2)
    assert queued.summary["macro"]["vehicle_km"] == pytest.approx(900)


def test_a_connector_has_a_flow_but_no_density():
    roads = [road("in", "Z", "A", 0, 20, connector=True), road("a", "A", "B", 1000, 20)]
    demand = [{"from": "Z", "to": "B", "flow": 900}]
    result = mt.run(corridor(roads=roads, demand=demand, duration=400, record_every=100))
    for scale in SCALES:
        row = rows(result, scale, "in").loc[200]
        assert row.flow == pytest.approx(900, rel=0.05)
        assert row[["density", "speed", "queue_length"]].isna().all()


def test_trajectories_are_opt_in_and_follow_the_trips(free, queued):
    assert queued.trajectories is None
    on_a = free.trajectories.query("road == 'a'").merge(free.trips, on="vehicle")
    assert len(on_a) > 50
    np.testing.assert_allclose(on_a.position, 20 * (on_a.time - on_a.departure), atol=1e-6)


def test_od_times_are_those_of_the_deterministic_queue(free, queued):
    assert free.od.iloc[0].tolist()[:2] == ["A", "C"]
    assert free.od.iloc[0].tolist()[2:] == pytest.approx([150, 75, 150, 75, 150, 75])
    row = queued.od.iloc[0]
    assert row.macro_travel_time == pytest.approx(75 + 600 / 2, rel=0.02)
    assert row.micro_travel_time == pytest.approx(queued.trips.travel_time.mean())


def test_od_counts_only_arrivals_and_keeps_unreachable_pairs():
    demand = [{"from": "A", "to": "C", "flow": 900}, {"from": "C", "to": "A", "trips": 7}]
    od = mt.run(corridor(demand=demand, duration=475)).od
    assert od.trips.tolist() == [900, 7]
    assert od.micro_arrived.tolist() == [100, 0]
    assert od.macro_arrived.tolist() == pytest.approx([100, 0], abs=2)
    assert od.iloc[1][["free_flow_time", "micro_travel_time", "macro_travel_time"]].isna().all()


def arrive(times, paths, departures):
    """The arrivals along each path, for its departure or row of departures."""
    arrivals = []
    for path, time in zip(paths, departures, strict=True):
        time = times.enter(path[0], time)
        for number in path:
            time = times.leave(number, time)
        arrivals.append(time)
    return np.array(arrivals)


def test_travel_times_follow_the_deterministic_queue(queued):
    times = TravelTimes(queued.scenario.network, queued.records["macro"])
    departures = np.linspace(0, 1800, 181)
    arrivals = arrive(times, [[0, 1]], departures[None])[0]
    # Records a minute apart place a kink in the counts to within a quarter of that.
    np.testing.assert_allclose(arrivals - departures, 75 + departures / 3, atol=15)
    assert (times.leave([0, 1], 9000) - 9000).tolist() == pytest.approx([50, 25])


def test_travel_times_from_the_records_are_those_that_the_agents_measured():
    result = mt.run("grid", scale="micro")
    network, trips = result.scenario.network, result.trips
    paths = [[network.index[name] for name in f.path] for f in result.plan.routing.inflows]
    times = TravelTimes(network, result.records["micro"])
    arrivals = arrive(times, [paths[k] for k in result._inflows], trips.departure)
    assert (arrivals - trips.arrival).abs().mean() < 0.01 * trips.travel_time.mean()
    assert (np.diff(arrive(times, paths, [np.arange(4000)] * len(paths))) > -1e-9).all()


@pytest.mark.parametrize(("scale", "other"), [SCALES, SCALES[::-1]])
def test_one_scale_keeps_the_columns_of_the_other_empty(free, scale, other):
    result = mt.run(free.scenario, scale=scale)
    pd.testing.assert_series_equal(result.density[scale], free.density[scale])
    assert result.density[other].isna().all()
    assert result.od[f"{other}_travel_time"].isna().all()
    assert set(result.roads.scale) == {scale}
    assert len(result.trips) == (150 if scale == "micro" else 0)
    assert result.summary[other] is result.summary["relative_l1"] is None


def test_a_result_does_not_change_when_its_model_goes_on():
    model = mt.TrafficModel(corridor(record_every=100))
    first = mt.Result(model)
    model.step()
    second = mt.Result(model)
    model.step()
    assert (len(first.roads), len(first.trips), first.summary["time"]) == (0, 0, 0)
    assert first.od.macro_arrived.tolist() == [0]
    assert (len(second.trips), second.density.time.max()) == (25, 100)
    assert second.trips.arrival.max() <= 100
    assert second.summary["partial"]
