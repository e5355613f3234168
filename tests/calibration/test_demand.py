import numpy as np
import pandas as pd
import pytest

import mesa_traffic as mt
from mesa_traffic.studies.demand.paths import Paths
from mesa_traffic.studies.demand.response import Response
from tests.calibration.cases import counts, fork, warnings
from tests.commands import command
from tests.small import ctrl_c  # noqa: F401 (a fixture)


def flow_to(result, node, time=2000):
    """The veh/h that depart for a node at a time."""
    flows = [f for f in result.scenario.demand if f.start <= time < f.stop]
    flows = [f for f in flows if node == (f.target or f.path[-1].upper())]
    return sum(3600 * f.volume / (f.stop - f.start) for f in flows)


def test_only_the_trips_that_a_count_sees_change():
    result = mt.calibrate(fork(scale="macro"), counts(b=900))
    assert flow_to(result, "B") == pytest.approx(900, rel=0.01)
    assert flow_to(result, "B", 3300) == pytest.approx(600)
    assert result.scenario.demand[-1] == fork().demand[-1]


def test_a_shared_count_keeps_the_proportions():
    result = mt.calibrate(fork(scale="macro"), counts(a=1350))
    assert flow_to(result, "B") == pytest.approx(900, rel=0.04)
    assert flow_to(result, "C") == pytest.approx(450, rel=0.08)


@pytest.mark.slow
def test_each_period_gets_its_own_demand_and_the_rest_is_predicted():
    """The counts start 50 s late, as the traffic does."""
    rows = [
        (name, 50 + 1200 * k, 1250 + 1200 * k, flow / 3, after)
        for k, left in enumerate((300, 1200, 600))
        for name, after, flow in (("a", "b", left), ("a", "c", 450), ("c", "", 450))
    ]
    result = mt.calibrate(fork(scale="macro"), counts(*rows), hold_out="c")
    assert [flow_to(result, "B", t) for t in (600, 1800, 3000)] == pytest.approx(
        [300, 1200, 600], abs=45
    )
    held_out = result.summary["fit"]["macro"]["held_out"]
    assert (held_out["places"], held_out["geh_below_5"]) == (1, 1)


def test_a_count_that_is_held_out_has_no_part_in_the_fit():
    fits = [
        mt.calibrate(fork(scale="micro"), counts(a=1200, b=b), hold_out=["b"]) for b in (99, 999)
    ]
    assert fits[0].scenario == fits[1].scenario


def test_turning_counts_set_the_turn_shares():
    scenario = fork(scale="macro", demand=[{"from": "A", "flow": 600}])
    result = mt.calibrate(
        scenario, counts(("a", 1200, 3000, 400, "b"), ("a", 1200, 3000, 100, "c"))
    )
    assert result.scenario.roads[0].turns["b"] == pytest.approx(0.8, abs=0.01)
    assert result.summary["fit"]["macro"]["rmse"] < 10


@pytest.mark.parametrize(
    ("given", "counted", "least", "most"),
    [
        (1500, 880, 1500, 1500),  # The queue explains the count, so the demand stays.
        (1500, 600, 590, 620),  # It does not.
        (600, 1400, 880, 1000),  # No demand gets so much through, so none is piled up for it.
    ],
)
@pytest.mark.slow
def test_a_count_behind_a_bottleneck(given, counted, least, most):
    incident = {"road": "a", "position": 800, "capacity_factor": 0.5}
    scenario = fork(given, 0, scale="macro", incidents=[incident])
    result = mt.calibrate(scenario, counts(("b", 0, 3600, counted * 3525 / 3600)))
    assert least <= flow_to(result, "B") <= most
    assert ("A queue holds the traffic back" in warnings(result)) == (counted == 1400)


def test_the_response_behind_a_bottleneck_is_a_point_queues():
    """900 veh/h pass whatever the demand, which decides only how long the queue lasts."""
    scenario = fork(1200, 0, scale="macro", **{"roads.b.capacity": 900})
    table = counts(("b", 0, 2400, 0), ("b", 2400, 7200, 0))
    paths, records = Paths(scenario, scenario.demand), mt.run(scenario).records["macro"]
    response = Response(scenario, paths, table, paths.trips, records)
    gained = response.counts(paths.trips + 100)[0] - response.counts(paths.trips)[0]
    assert gained == pytest.approx([0, 100], abs=5)
    slope = response.gradient(np.array([0.0, 1.0]), response.counts(paths.trips)[1])
    assert slope == pytest.approx(gained[1] / 100)


def test_demand_is_made_where_there_is_none():
    result = mt.calibrate(fork(demand=[]), counts(a=1000, b=700), hold_out=None)
    assert flow_to(result, "B") == pytest.approx(700, rel=0.05)
    assert result.summary["calibration"]["trips_before"] is None
    assert all(result.summary["fit"][scale]["rmse"] < 25 for scale in ("micro", "macro"))


@pytest.mark.slow
def test_demand_is_made_at_the_time_of_day_of_the_counts():
    table = counts(("b", "01:00", "02:00", 500))
    result = mt.calibrate(fork(demand=[], scale="micro"), table)
    assert result.summary["fit"]["micro"]["rmse"] < 20
    assert min(flow.start for flow in result.scenario.demand) > 3400


@pytest.mark.slow
def test_the_demand_goes_on_as_long_as_the_counts():
    table = counts(("a", 0, 3600, 888), ("a", 3600, 7200, 600))
    result = mt.calibrate(fork(scale="micro"), table)
    assert "its pattern is continued" in warnings(result)
    assert [flow_to(result, node, 5000) for node in "BC"] == pytest.approx([400, 200], rel=0.03)


@pytest.mark.parametrize(
    ("scenario", "table", "message"),
    [
        (fork(600, 0), counts(a=600, c=300), "on 'c' are not met. No trip passes there"),
        (fork(600, 0), counts(a=1500, b=600), "contradict other counts on the same paths"),
        (fork(), counts(a=2500), "above the road's capacity"),
        (fork(), counts(a=900, b=0), "'b' seems dead"),
    ],
)
def test_counts_that_are_not_met_get_a_reason(scenario, table, message):
    assert message in warnings(mt.calibrate(scenario, table, scale="micro"))


@pytest.mark.slow
def test_the_saved_scenario_gives_the_same_numbers(tmp_path):
    (scenario := tmp_path / "fork.toml").write_text(fork().to_toml())
    rows = ("a", "07:00", "08:00", 1200), ("b", "07:00", "08:00", 500)
    counts(*rows).to_csv(table := tmp_path / "counts.csv", index=False)
    done = command("calibrate --no-plots --out", tmp_path / "fit", scenario, "--observed", table)
    assert "is met" in done.stdout
    fitted = tmp_path / "fit/scenario-used.toml"
    first, again = mt.Result.load(tmp_path / "fit"), mt.run(fitted, observed=table)
    pd.testing.assert_frame_equal(first.roads, again.roads, check_exact=True)
    assert first.summary["fit"]["macro"] == again.summary["fit"]["macro"]


def test_ctrl_c_keeps_the_best_so_far(ctrl_c):  # noqa: F811
    def progress(at):
        if at.text.startswith("run 3"):
            ctrl_c()

    scenario = fork(600, 0, scale="micro", incidents=[{"road": "a", "capacity_factor": 0.5}])
    with pytest.raises(KeyboardInterrupt) as stop:
        mt.calibrate(scenario, counts(b=1400), progress=progress)
    assert stop.value.result.summary["calibration"]["interrupted"]
    assert stop.value.result.fit["simulated_count"].item() == pytest.approx(450, abs=2)


def test_a_fit_that_could_not_mean_anything_is_refused():
    with pytest.raises(mt.InputError, match="Hold out less"):
        mt.calibrate(fork(), counts(b=900), hold_out="b")
    steered = fork(actions=[{"time": 0, "trip": 5, "path": ["a", "b"]}])
    for study in (lambda: mt.calibrate(steered, counts(b=900)), lambda: mt.assign(steered)):
        with pytest.raises(mt.InputError, match="that trip would be elsewhere"):
            study()
