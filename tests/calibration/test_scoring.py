import json
import math

import pandas as pd
import pytest

import mesa_traffic as mt
from mesa_traffic.readers.observed.reading import read_observed
from tests.calibration.cases import counts, fork, warnings
from tests.commands import assert_refused, command


def test_the_measures_are_those_of_their_definitions():
    result = mt.run(fork(), observed=counts(a=900, b=800, c=280))
    for scale in ("micro", "macro"):
        fit = result.summary["fit"][scale]
        assert fit["geh_below_5"] == pytest.approx(2 / 3)
        assert fit["criterion_met"] is False
        assert fit["rmse"] == pytest.approx(math.sqrt((200**2 + 20**2) / 3), abs=2)
        assert fit["bias"] == pytest.approx(-60, abs=2)
        assert fit["worst"][0]["place"] == "b"
        assert fit["worst"][0]["geh"] == pytest.approx(math.sqrt(2 * 200**2 / 1400), abs=0.1)


@pytest.mark.parametrize(
    "settings", [{}, *(pytest.param({"micro_roads": [x]}, marks=pytest.mark.slow) for x in "ab")]
)
def test_periods_need_not_line_up_with_the_records(settings):
    """Traffic reaches the junction from 50 s to 3,650 s, which these records cannot show."""
    table = counts(("a", 3410, 3900, 60), ("a", 3410, 3900, 40, "b"), ("a", 170, 530, 30, "c"))
    scenario = fork(record_every=1000, **settings)
    result = mt.run(scenario, observed=table)
    assert result.fit["simulated_count"].tolist() == pytest.approx(
        result.fit["measured_count"].tolist(), abs=1.5
    )
    pd.testing.assert_frame_equal(result.roads, mt.run(scenario).roads, check_exact=True)


def test_quarters_of_an_hour_are_added_up_before_geh():
    rows = [("a", 900 * k, 900 * (k + 1), count) for k, count in enumerate((110, 325, 125, 325))]
    fit = mt.run(fork(scale="macro"), observed=counts(*rows)).summary["fit"]["macro"]
    assert fit["hourly_counts"] == 1
    assert fit["bias"] == pytest.approx(900 * 3550 / 3600 - 885, abs=1)


def test_speeds_are_scored_in_their_unit(tmp_path):
    file = tmp_path / "counts.csv"
    file.write_text("From;To;Start;End;Count;Speed (km/h)\nA;J;0:20;0:50;450;62,0\n")
    result = mt.run(fork(), observed=file)
    for scale in ("micro", "macro"):
        assert result.summary["fit"][scale]["speed_bias_kmh"] == pytest.approx(10, abs=0.1)


def test_lanes_are_added_up_and_flows_are_hourly():
    table = pd.DataFrame(
        {"road": "a", "lane": [1, 2], "start": 600, "end": 1200, "flow": [300, 600]}
    )
    assert mt.run(fork(scale="micro"), observed=table).fit["measured_count"].tolist() == [150]


@pytest.mark.parametrize(
    ("rows", "count", "message"),
    [
        ([(1, "", 50), (2, "", 100), ("Total", "", 150)], [150], ""),
        ([(1, "car", 40), (1, "bus", 10), (1, "all", 50), (2, "car", 100)], [150], ""),
        ([(1, "", 50), (2, "", 100), (1, "", 50)], [150], ""),
        ([(1, "", 50), (2, "", 100), (1, "", 70), (2, "", 120)], [170], "such as 150 and 190"),
        ([(1, "", 50)], [], "a lane or a class on 'a' has no count"),
        ([(1, "", 50), (2, "", None)], [], "a lane or a class on 'a' has no count"),
    ],
)
def test_lanes_and_classes_count_once_each(rows, count, message):
    table = pd.DataFrame(
        [(0, 1, "", 40), (0, 2, "", 80), *((600, *row) for row in rows)],
        columns=["start", "lane", "class", "count"],
    )
    observed = read_observed(table.assign(road="a", end=table["start"] + 600), fork())
    assert observed.table["count"].tolist() == [120, *count]
    assert [message in note for note in observed.warnings] == [True] * bool(message)


def test_speeds_at_named_detectors_are_no_table_of_stations():
    scenario = fork(detectors=[{"id": "loop 1", "road": "a"}])
    table = pd.DataFrame(
        {"detector": ["Loop\N{NO-BREAK SPACE}1"], "start": 0, "end": 600, "count": 90, "speed": 18}
    )
    rows = read_observed(table, scenario).table[["place", "count", "speed"]]
    assert rows.to_numpy().tolist() == [["loop 1", 90, 18]]


def test_edge_data_is_on_the_clock_of_the_source(tmp_path):
    file = tmp_path / "edges.xml"
    file.write_text(
        '<meandata><interval begin="26400" end="28200">'
        '<edge id="b" sampledSeconds="7500" speed="20" entered="300" left="0" arrived="300"/>'
        '<edge id=":J_0" entered="7"/><edgeRelation from="a" to="c" count="150"/>'
        "</interval></meandata>"
    )
    rows = mt.run(fork(scale="macro", provenance={"begin": 25200}), observed=file).fit
    assert rows[["place", "start", "measured_count"]].to_numpy().tolist() == [
        ["b", 1200, 300],
        ["a → c", 1200, 150],
    ]
    assert rows["simulated_count"].tolist() == pytest.approx([300, 150])


def test_counts_by_the_clock_meet_a_matrix_without_times():
    table = counts(("a", "07:00", "08:00", 1), ("a", "08:00", "09:00", 888))
    result = mt.run(fork(scale="macro"), observed=table, window="8:00-9:00")
    assert result.fit[["start", "end", "measured_count"]].to_numpy().tolist() == [[0, 3600, 888]]
    assert "time 0 is taken to be" in warnings(result)


def test_the_fit_is_printed_saved_and_loaded(tmp_path):
    (scenario := tmp_path / "fork.toml").write_text(fork().to_toml())
    counts(a=900, b=800).to_csv(table := tmp_path / "counts.csv", index=False)
    done = command("run --no-plots --out", tmp_path / "out", scenario, "--observed", table)
    assert "is NOT met" in done.stdout
    assert "Worst counts" in done.stdout
    loaded = mt.Result.load(tmp_path / "out")
    pd.testing.assert_frame_equal(loaded.fit, mt.run(scenario, observed=table).fit)
    assert (
        json.loads((tmp_path / "out/summary.json").read_text())["fit"]["observed"] == "counts.csv"
    )
    (tmp_path / "out/fit.csv").write_text("scale\n")
    with pytest.raises(mt.InputError, match="has been changed"):
        mt.Result.load(tmp_path / "out")


@pytest.mark.parametrize(
    ("table", "message", "scored"),
    [
        (counts(a=900, b=600, aa=50), "no road, turn or detector 'aa'. Did you mean 'a'?", 2),
        (counts(a=1700, b=600, c=300), "contradict each other, as no trip starts or ends", 3),
        (counts(("a", 1200, 3000, 700, "b"), a=900), "on road 'a', 700 vehicles", 2),
        (counts(("a", 1200, 3000, 700), a=900), "more than one for the same period", 1),
        (counts(a=0, b=600, c=300), "the detector on 'a' seems dead. It counts 0 throughout", 2),
        (counts(a=900, b=0), "the detector on 'b' seems dead", 1),
        (counts(a=900, b=math.nan), "All its cells are empty", 1),
        (counts(("a", 90000, 93600, 5), a=900), "Not scored: 1 row", 1),
    ],
)
def test_doubtful_counts_are_named(table, message, scored):
    result = mt.run(fork(scale="micro"), observed=table)
    assert message in warnings(result)
    assert result.summary["fit"]["micro"]["hourly_counts"] == scored


def test_a_detector_that_drops_out_loses_those_periods_only():
    rows = [
        (name, t, t + 900, flow / 4) for t in (900, 1800) for name, flow in (("a", 900), ("b", 600))
    ]
    result = mt.run(fork(scale="micro"), observed=counts(*rows[:3], ("b", 1800, 2700, 0)))
    assert "'b' seems dead at times" in warnings(result)
    assert result.fit["use"].tolist() == ["compared"] * 3 + ["faulty"]


@pytest.mark.parametrize("name", ["run", "calibrate"])
@pytest.mark.parametrize(
    ("table", "flags", "message"),
    [
        (counts(x=1, y=2), "", "no road, turn or detector 'x', 'y'"),
        (counts(a=900), "--window 14:00-20:00", "is empty: no whole period"),
        (counts(a=900), "--window 600-600", "is empty: it must end after"),
        (counts(("a", 90000, 93600, 5)), "", "has no count within the run"),
        (counts(a=900).drop(columns="count"), "", "no column 'count'"),
        (counts(a=-4), "", "count must be 0 or more"),
    ],
)
def test_useless_counts_are_refused(name, table, flags, message, tmp_path):
    (tmp_path / "fork.toml").write_text(fork().to_toml())
    table.to_csv(tmp_path / "counts.csv", index=False)
    line = f"{name} {tmp_path}/fork.toml --observed {tmp_path}/counts.csv {flags}"
    assert_refused(line, message, tmp_path)
