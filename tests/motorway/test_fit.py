"""Fitting a motorway to stations that the product itself made."""

import numpy as np
import pandas as pd
import pytest

import mesa_traffic as mt
from benchmarks import made_motorway
from mesa_traffic.plots.stations import space_time
from mesa_traffic.readers.loading import from_draft, load_stations
from mesa_traffic.readers.stations.motorway import Survey, draft_from
from mesa_traffic.studies.motorway import fit_motorway
from mesa_traffic.studies.motorway.corridor import Corridor
from mesa_traffic.studies.motorway.diagram import Diagram
from mesa_traffic.studies.motorway.unknowns import Unknowns

WAVE = 6.2


@pytest.fixture(scope="module")
def table():
    return made_motorway.stations(made_motorway.motorway(wave=WAVE))


@pytest.fixture
def read(tmp_path):
    def stations(table, **settings):
        table.to_csv(tmp_path / "made.csv", index=False)
        return load_stations(tmp_path / "made.csv", **settings)

    return stations


def measured(scenario, stations):
    rows = mt.run(scenario, scale="macro").detectors.astype({"detector": str})
    wide = rows.pivot(index="start", columns="detector", values=["flow", "speed"])
    return [
        wide[name].loc[stations.start, list(stations.ids)].to_numpy() for name in ("flow", "speed")
    ]


@pytest.mark.parametrize(("sag", "hesitation"), [(0, 0), (0.2, 0), (0, 0.2)])
def test_the_search_model_is_the_density_solver(table, read, sag, hesitation):
    survey = Survey(stations := read(table))
    unknowns = Unknowns(survey)
    of = unknowns.of
    vector = sag * of("sag") + hesitation * of("hesitation") - 0.08 * of("capacity")
    model = Corridor(survey, survey.cell_length, unknowns.fastest)
    flow, speed = (values[0] for values in model.measure(unknowns.motorways(vector[None])))
    scenario = from_draft(draft_from(survey, unknowns.motorway(vector)))
    true_flow, true_speed = measured(scenario, stations)
    assert (true_speed < 15).mean() > 0.15
    assert np.abs(flow - true_flow)[1:].mean() < 0.005 * true_flow.mean()
    assert np.abs(speed - true_speed).mean() < 0.015 * true_speed.mean()


@pytest.mark.slow
def test_known_laws_come_back_and_a_station_left_out_is_predicted(table, read):
    stations, rounds = read(table), []
    fit = fit_motorway(stations, ["15.2"], lambda done, total, _: rounds.append(done / total))
    assert rounds == sorted(rounds)
    assert rounds[-1] == 1
    links = fit.scenario.network.links[[2, 3, 5, 6, 7]]  # where a queue was measured
    assert 3600 * links.capacity / 7.5 == pytest.approx([6300, 6000, 6000, 6200, 5400], rel=0.05)
    assert links.wave == pytest.approx(WAVE, rel=0.05)
    assert fit.scenario.drivers.hesitation == 0
    speed = measured(fit.scenario, stations)[1]
    assert np.sqrt(np.mean((speed - stations.speed)[:, 4] ** 2)) < 0.3 * stations.speed[:, 4].std()


def test_the_wave_speed_of_a_nearly_steady_queue_survives_errors_in_timing(read):
    """Each vehicle is timed at a point of the branch, and some are counted a minute late."""
    rng, minutes = np.random.default_rng(0), np.arange(120)
    speed = np.where((minutes > 10) & (minutes < 110), 7.0, 30.0)
    speed[20:50] += rng.uniform(0, 3, 30)
    count = 60 * 0.4 * WAVE * speed / (WAVE + speed)
    late = np.where((minutes >= 20) & (minutes < 49), rng.integers(-2, 3, 120), 0)
    rows = {
        "time (s)": 60 * minutes,
        "count": count + np.diff(late, prepend=0),
        "speed (m/s)": speed,
    }
    frame = pd.concat(pd.DataFrame(rows | {"position (m)": x}) for x in (0, 500))
    assert Diagram(Survey(read(frame))).wave == pytest.approx(WAVE, rel=0.05)


def test_errors_in_a_steady_queue_show_no_wave_speed_and_stated_lanes_stay_possible(read):
    rng, minutes = np.random.default_rng(0), np.arange(120)
    speed = np.where((minutes > 10) & (minutes < 110), 7.0, 30.0) + rng.normal(0, 0.7, 120)
    rows = {"time (s)": 60 * minutes, "count": rng.normal(70, 3, 120), "speed (m/s)": speed}
    frame = pd.concat(pd.DataFrame(rows | {"position (m)": x, "lanes": 3}) for x in (0, 500))
    unknowns = Unknowns(Survey(read(frame)))
    assert not unknowns.diagram.shows_wave
    extremes = unknowns.motorways(np.array([unknowns.low, unknowns.high]))
    assert extremes.jam_spacing.ravel() == pytest.approx([6, 10])


def test_settings_that_undo_the_fit_are_named(table):
    ends = table[table["position (km)"].isin(["12.0", "12.8"])]
    result = mt.calibrate(ends, window=("15:00", "15:15"), scale="macro", demand_factor=2)
    assert "change 'demand_factor' after the fit" in " ".join(result.summary["warnings"])
    with pytest.raises(mt.InputError, match="no place that the fit can spare"):
        mt.calibrate(ends, hold_out=0.3)


def stop_after(rounds):
    def progress(done, *_):
        if done == rounds:
            raise KeyboardInterrupt

    return progress


@pytest.mark.slow
def test_ctrl_c_keeps_the_best_so_far_which_owes_nothing_to_a_station_left_out(table, read):
    changed = table.copy()
    changed.loc[table["position (km)"] == "15.2", ["count", "speed (km/h)"]] *= 0.9
    early, fit, other = (
        fit_motorway(read(frame), ["15.2"], stop_after(rounds))
        for frame, rounds in ((table, 1), (table, 8), (changed, 8))
    )
    assert fit.interrupted
    assert fit.scenario.to_toml() == other.scenario.to_toml()
    stations = read(table)
    errors = [
        np.abs(measured(f.scenario, stations)[1] - stations.speed).mean() for f in (early, fit)
    ]
    assert errors[1] < errors[0]


def test_a_period_without_queues_is_no_silent_fit(table, read):
    assert "No station measured a queue" in fit_motorway(read(table, window="15:00-15:30")).notes[0]
    with pytest.raises(mt.InputError, match="three intervals"):
        fit_motorway(read(table, window="15:00-15:10"))
    with pytest.raises(mt.InputError, match="no station '15'"):
        fit_motorway(read(table), ["15"])


def test_the_picture_has_the_measured_and_the_simulated_speeds(table, read, tmp_path):
    stations = read(table)
    result = mt.run(tmp_path / "made.csv", observed=tmp_path / "made.csv", scale="macro")
    panels = [ax.collections[0].get_array().data for ax in space_time(result.fit).axes[:2]]
    assert panels[0] == pytest.approx(3.6 * stations.speed.T)
    assert panels[1] == pytest.approx(3.6 * measured(result.scenario, stations)[1].T)


def test_one_growing_queue_shows_the_direction(table, read):
    mirrored = table.assign(**{"position (km)": 30 - table["position (km)"].astype(float)})
    stations = read(mirrored.round({"position (km)": 1}).sort_values(["time", "position (km)"]))
    assert (stations.ids[0], stations.warnings) == ("18.0", ())
