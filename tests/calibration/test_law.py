import numpy as np
import pandas as pd
import pytest

import mesa_traffic as mt
from tests.calibration.cases import warnings
from tests.commands import command

DENSITY = np.linspace(2, 125, 200)  # veh/km, of a jam density of 150


def points(speed):
    noise = np.random.default_rng(1).normal(0, 1, len(speed))
    return pd.DataFrame({"density (veh/km)": DENSITY[: len(speed)], "speed (km/h)": speed + noise})


@pytest.mark.parametrize(
    ("name", "speed", "capacity"),
    [
        ("greenshields", 100 * (1 - DENSITY / 150), 3750),
        ("triangular", np.minimum(100, 20 * (150 / DENSITY - 1)), 2500),
    ],
)
def test_a_named_law_is_given_back(name, speed, capacity):
    result = mt.calibrate(points(speed), scale="macro")
    law = result.summary["calibration"]["laws"][name]
    assert result.scenario.law == name
    found = [3.6 * law["speed"], law["capacity"], 1000 / law["jam_spacing"]]
    assert found == pytest.approx([100, capacity, 150], rel=0.02)


def test_another_shape_becomes_a_table_that_a_run_obeys():
    """Newell's exponential law, given as flows and speeds."""

    def newell(density):
        return 100 * (1 - np.exp(-0.25 * (150 / density - 1)))

    table = pd.DataFrame({"flow": DENSITY * newell(DENSITY), "speed (km/h)": newell(DENSITY)})
    fitted = mt.calibrate(table, hold_out=0.3, scale="macro")
    assert fitted.summary["calibration"]["laws"]["table"]["held_out_rmse_kmh"] < 1
    scenario = fitted.scenario
    ring = {"id": "ring", "from": "A", "to": "A", "length": 1000, "speed": scenario.roads[0].speed}
    density = 0.04 * scenario.jam_spacing
    roads = mt.run(scenario, roads=[ring | {"density": density}], demand=[], duration=60).roads
    assert 3.6 * roads["speed"].mean() == pytest.approx(newell(40), abs=1)


def test_points_without_a_queue_are_said_to_show_no_capacity():
    result = mt.calibrate(points(np.full(25, 100.0)), scale="macro")
    assert "has no congested traffic" in warnings(result)
    with pytest.raises(mt.InputError, match="at 10 densities or more"):
        mt.calibrate(points(np.full(5, 100.0)))


@pytest.mark.slow
def test_the_measured_points(shared_data, tmp_path):
    file = shared_data / "measured" / "speed-density.csv"
    done = command("calibrate --scale macro --out", tmp_path, file)
    assert "read as mph" in done.stderr
    assert (tmp_path / "fundamental-diagram.png").exists()
    scenario, measured = mt.load(tmp_path / "scenario-used.toml"), pd.read_csv(file)
    density, shape = np.array(scenario.law).T
    share = measured["Density"] / 1609.344 * scenario.jam_spacing
    error = scenario.roads[0].speed * np.interp(share, density, shape) / 0.44704 - measured["Speed"]
    line = np.polyval(np.polyfit(measured["Density"], measured["Speed"], 1), measured["Density"])
    assert (error**2).mean() < ((line - measured["Speed"]) ** 2).mean()
