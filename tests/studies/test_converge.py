import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import macro
import mesa_traffic as mt
from macro.roads.grid import Grid
from mesa_traffic.studies import orders
from mesa_traffic.studies.reference import rebin
from tests.commands import assert_refused, command

QUICK = {"vehicle_length": [8, 4, 2, 1], "refinements": 2, "record_every": 500}


def corridor(lanes=1, flow=1000, **settings):
    roads = [
        {"id": "1", "from": "A", "to": "B", "length": 500, "speed": 15, "lanes": lanes},
        {"id": "2", "from": "B", "to": "C", "length": 500, "speed": 15},
    ]
    demand = [{"from": "A", "to": "C", "flow": flow, "end": 300}]
    return mt.Scenario(law="triangular", roads=roads, demand=demand, **settings)


@pytest.mark.slow
def test_merge_converges_at_every_halving(tmp_path):
    done = command("converge merge --json --out", tmp_path)
    summary = json.loads(done.stdout)
    assert summary == json.loads((tmp_path / "summary.json").read_bytes())
    assert (tmp_path / "convergence.png").read_bytes().startswith(b"\x89PNG")
    table = pd.read_csv(tmp_path / "micro.csv")
    assert summary["reference"]["kind"] == "exact"
    assert table.vehicle_length.tolist() == [4, 2, 1, 0.5, 0.25, 0.125]
    assert (np.diff(table.error) < 0).all()
    assert table.error.iloc[-1] < 0.005
    assert (np.diff(table.residual) < 0).all()
    assert summary["orders"]["micro"]["order"] == pytest.approx(1, abs=0.15)
    assert summary["orders"]["residual"]["order"] == pytest.approx(1, abs=0.15)
    assert 0.5 < summary["orders"]["macro"]["order"] <= 1
    assert not summary["warnings"]


def test_small_vehicles_are_within_half_a_percent_of_the_exact_merge():
    result = mt.run("merge", vehicle_length=0.1, scale="micro")
    final = result.density[result.density.time == 3000]
    by_road = macro.exact.solve(mt.TrafficModel("merge").graph, 3000)
    exact = np.concatenate([by_road[road] for road in "123"])
    assert np.abs(final.micro - exact).sum() / exact.sum() < 0.005


@pytest.mark.slow
def test_random_turns_get_replications_and_bands():
    study = mt.converge("diverge", replications=3, seed=7, **QUICK)
    finest = study.runs[study.runs.vehicle_length == 1]
    assert finest.seed.tolist() == [7, 8, 9]
    band = stats.ttest_1samp(finest.error, 0).confidence_interval()
    assert study.micro[["low", "high"]].iloc[-1].tolist() == pytest.approx(band)
    fit = stats.linregress(np.log(study.runs.vehicle_length), np.log(study.runs.error))
    found = study.summary["orders"]["micro"]
    assert found["order"] == pytest.approx(fit.slope)
    assert found["high"] - found["order"] == pytest.approx(stats.t.ppf(0.975, 10) * fit.stderr)
    assert 0.5 < found["low"] < 1  # Between the ½ of random turns and the 1 of counting.


def test_refined_reference_knows_its_own_error():
    # A road that no traffic reaches rules out the exact solution, but leaves it true.
    beyond = {"id": "4", "from": "C", "to": "D", "length": 40, "speed": 1}
    roads = [*mt.load("merge").roads, beyond]
    refined = mt.converge("merge", roads=roads, vehicle_length=[4, 2, 1, 0.5], refinements=2)
    graph = mt.TrafficModel("merge").graph
    fine, exact = macro.solve(graph, 3000, cell_length=10), macro.exact.solve(graph, 3000)
    true = sum(np.abs(fine[k].reshape(-1, 4).mean(axis=1) - exact[k]).sum() for k in exact) / 80
    reference = refined.summary["reference"]
    assert (reference["kind"], reference["cell_length"]) == ("refined", 10)
    assert true / 1.5 < reference["error"] < 1.5 * true
    assert refined.micro.fitted.tolist() == (refined.micro.error > 3 * reference["error"]).tolist()
    assert not refined.micro.fitted.iloc[-1]
    assert any("left out of the fit" in warning for warning in refined.summary["warnings"])


def test_exact_reference_is_used_only_while_it_holds():
    changed = {"name": "mine", "roads.2.density": 0.05, "vehicle_length": [8, 4], "refinements": 2}
    assert mt.converge("merge", **changed).summary["reference"]["kind"] == "exact"
    late = mt.converge("merge", duration=5000, **changed).summary["reference"]
    assert late["kind"] == "refined"
    assert "'2' runs empty" in late["not_exact"]


@pytest.mark.slow
def test_unequal_merge_has_no_order_under_multipath_only():
    wide = {"roads.1.lanes": 2} | QUICK
    study = mt.converge("merge", **wide)
    assert study.summary["different_limits"]
    assert study.summary["orders"]["micro"] is None
    assert "unequal width meet at node 'J'" in study.summary["warnings"][0]
    assert "no order" in study.plot().axes[0].get_legend().get_texts()[0].get_text()
    fit = mt.converge("merge", junction="capacity", **wide).summary["orders"]["micro"]
    assert 0 < fit["low"] < 1 < fit["high"]


@pytest.mark.slow
def test_lane_drop_with_demand_has_an_order_over_the_whole_run():
    study = mt.converge(
        corridor(lanes=2, flow=2600, duration=300), platoon=[1, 0.5, 0.25, 0.125], refinements=3
    )
    assert study.summary["measured"] == "whole_run"
    assert study.micro.vehicle_length[0] == 7.5
    assert not study.summary["different_limits"]
    assert study.summary["orders"]["micro"]["order"] == pytest.approx(1, abs=0.2)
    assert (np.diff(study.micro.residual) < 0).all()


def test_evidence_alone_tells_another_limit_from_slow_convergence():
    sizes, limit = np.array([4, 2, 1, 0.5]), np.full((10, 2), 1000.0)
    closing = limit + 60 * np.sqrt(sizes)[:, None, None]
    assert orders.different_limits(sizes, closing, limit, 0, [], True) is None
    assert "different limits" in orders.different_limits(sizes, closing + 20, limit, 0, [], True)
    assert orders.different_limits(sizes, closing + 20, limit, 0.03, [], True) is None
    assert orders.has_stalled(sizes, 0.1 + 0.001 * sizes)
    assert not orders.has_stalled(sizes, np.sqrt(sizes))


def test_a_given_step_shrinks_with_the_vehicles():
    study = mt.converge("riemann", dt=0.25, vehicle_length=1, refinements=2, replications=3)
    assert study.runs.dt.tolist() == [16, 8, 4, 2, 1, 0.5]  # The scenario's ℓ is 0.5.
    assert "No turn is random" in study.summary["warnings"][0]


def test_rebinning_keeps_mass_on_cells_that_do_not_nest():
    network = corridor().network
    fine, coarse = Grid(network, 500 / 3), Grid(network, 250)
    assert rebin(np.array([3, 6, 0, 0, 0, 9.0]), fine, coarse) == pytest.approx([4, 2, 0, 6])


def test_report_in_the_terminal(tmp_path):
    flags = ["--vehicle-length", "8,4,2", "--refinements", "2", "--replications", "2", "--no-plots"]
    done = command("converge two-by-two", *flags, "--out", tmp_path)
    assert "cells of 10 m, whose own error is about" in done.stdout
    assert "95% band, 2 seeds" in done.stdout
    assert not list(tmp_path.glob("*.png"))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--vehicle-length 4,x", "not a list of numbers"),
        ("--vehicle-length 4,nan", "must be positive"),
        ("--vehicle-length 4,1e-9", "too many for memory"),
        ("--vehicle-length 4 --platoon 2", "either platoon or vehicle_length"),
        ("--replications 0", "replications must be"),
        ("--refinements 99", "refinements must be"),
        ("--density 0", "no traffic"),
    ],
)
def test_bad_input(flags, message, tmp_path):
    assert_refused(f"converge merge {flags}", message, tmp_path)
