"""A table of stations as a source."""

import numpy as np
import pandas as pd
import pytest

import mesa_traffic as mt
from mesa_traffic.readers.loading import load_stations, load_upload

POSITIONS = ("3.0", "3.5", "4.0", "4.5", "5.0", "5.5")


def table(levels=(300, 300, 300, 360, 360, 324), intervals=24):
    """Free flow from 06:00, in counts of five minutes that swing by a tenth."""
    times = pd.date_range("2025-03-04 06:00", periods=intervals, freq="5min")
    rows = [
        (time, place, round(level * (1 + 0.1 * np.sin(k))), 108.0)
        for k, time in enumerate(times)
        for place, level in zip(POSITIONS, levels, strict=True)
    ]
    return pd.DataFrame(rows, columns=["time", "position (km)", "count", "speed (km/h)"])


def waves(sign):
    """Jams that pass the stations at 18 km/h, against traffic that runs towards `sign`."""
    rng, times = np.random.default_rng(1), np.arange(0, 3600, 20)
    jammed = np.repeat(rng.random(60) < 0.4, 5)
    rows = [
        (time, x, *((1500, 20) if jammed[50 + (time + sign * x // 5) // 20] else (4000, 100)))
        for time in times
        for x in range(0, 3000, 500)
    ]
    return pd.DataFrame(rows, columns=["time (s)", "position (m)", "flow", "speed (km/h)"])


@pytest.fixture
def saved(tmp_path):
    def save(frame, **options):
        frame.to_csv(tmp_path / "a9.csv", index=False, **options)
        return tmp_path / "a9.csv"

    return save


def test_stretches_ramps_and_detectors(saved):
    scenario = mt.load(saved(table()))
    roads = {road.id: road for road in scenario.roads}
    assert [detector.id for detector in scenario.detectors] == list(POSITIONS)
    assert (roads["3.0-3.5"].length, roads["3.0-3.5"].speed) == (500, 30)
    joining = sum(flow.volume for flow in scenario.demand if flow.from_road == "on 4.0")
    assert joining == pytest.approx(24 * 60, rel=0.02)
    assert roads["4.5-5.0"].turns["off 5.0"] == pytest.approx(0.1, abs=0.01)
    assert (scenario.duration, scenario.provenance.begin) == (7200, 6 * 3600)


def test_a_run_gives_back_free_flowing_counts(saved):
    counted = mt.run(saved(table()), scale="macro").detectors.groupby("detector")["count"].sum()
    measured = table().groupby("position (km)")["count"].sum()
    assert counted[list(POSITIONS)].to_numpy() == pytest.approx(measured.to_numpy(), rel=0.01)


def test_the_exit_holds_traffic_to_the_speed_measured_there(saved):
    frame = table(levels=[300] * 6)
    frame.loc[(frame["position (km)"] == "5.5") & (frame.index >= 72), "speed (km/h)"] = 18.0
    rows = mt.run(saved(frame), scale="macro").detectors
    last = rows[rows.detector == "5.5"].speed.to_numpy()
    assert last[2:12] == pytest.approx(30, rel=0.01)
    assert last[13:] == pytest.approx(5, rel=0.01)


@pytest.mark.parametrize("sign", [1, -1])
def test_direction_comes_from_the_jams(saved, sign):
    stations = load_stations(saved(waves(sign)))
    assert stations.ids == tuple(map(str, range(0, 3000, 500)))[::sign]
    assert stations.position.tolist() == list(range(0, 3000, 500))
    assert not stations.warnings


def test_without_evidence_the_direction_is_the_files_and_is_said(saved):
    stations = load_stations(saved(table(levels=[300] * 6).assign(count=300)[::-1]))
    assert stations.ids == POSITIONS[::-1]
    assert "taken as from 5.5 to 3.0" in stations.assumed[0]


@pytest.mark.parametrize(
    ("column", "change", "reason"),
    [
        ("count", lambda c: 0 * c, "dead"),
        (["count", "speed (km/h)"], lambda c: np.nan * c, "dead"),
        ("count", lambda c: 0 * c + 300, "stuck"),
        ("count", lambda c: c.where(c.index < 80, c // 2), "counts 4"),
        ("count", lambda c: 2 * c, "counts 18"),
        ("speed (km/h)", lambda c: c / 2, "free speed is 50%"),
    ],
)
def test_a_faulty_station_is_named_and_makes_no_ramp(saved, column, change, reason):
    frame = table().astype({"count": float})
    own = frame["position (km)"] == "4.0"
    frame.loc[own, column] = change(frame.loc[own, column])
    scenario = mt.load(saved(frame))
    (warning,) = scenario.provenance.wrong
    assert warning.startswith("Station 4.0 is faulty")
    assert reason in warning
    joining = sum(flow.volume for flow in scenario.demand if flow.from_road != "entrance")
    assert joining == pytest.approx(24 * 60, rel=0.05)


def test_ramps_carry_on_through_gaps(saved):
    frame = table()
    inner = frame["position (km)"].isin(POSITIONS[1:-1])
    scenario = mt.load(saved(frame[~(inner & (frame.index >= 72)) & (frame.index != 30)]))
    late = [flow for flow in scenario.demand if flow.from_road == "on 4.0" and flow.start >= 3600]
    assert sum(flow.volume for flow in late) == pytest.approx(12 * 60, rel=0.05)
    entering = sum(flow.volume for flow in scenario.demand if flow.from_road == "entrance")
    assert entering == pytest.approx(frame["count"][::6].sum(), rel=0.005)


@pytest.mark.parametrize(
    "window",
    [
        "07:00-07:45",
        "7:00 to 7:45",
        "2025-03-04 07:00-07:45",
        "2025-03-04 07:00 to 2025-03-04 07:45",
    ],
)
def test_a_window_keeps_the_files_time_and_has_a_warm_up(saved, window):
    stations, scenario = (load(saved(table()), window=window) for load in (load_stations, mt.load))
    assert stations.table().start.unique().tolist() == list(range(3600, 6300, 300))
    assert (min(flow.start for flow in scenario.demand), scenario.duration) == (1800, 6300)


def test_days_and_midnight(saved):
    frame = table(intervals=600)
    second = load_stations(saved(frame), window="2025-03-05 07:00-08:00")
    assert second.table().start.min() == 25 * 3600
    assert "several days" in load_stations(saved(frame), window="07:00-08:00").assumed[-1]
    night = frame[6 * 204 : 6 * 228].assign(time=lambda rows: rows.time.dt.strftime("%H:%M"))
    assert load_stations(saved(night), window="23:30-00:30").table().start.min() == 1800


def test_other_ways_to_write_the_same(saved):
    clean, frame = load_stations(saved(table())), table()
    by_lane = pd.concat([frame.assign(lane=k, count=frame["count"] / 2) for k in (1, 2)])
    rates = frame.assign(count=6 * frame["count"], lanes=2).rename(
        columns={"count": "Flow (veh/h/ln)"}
    )
    dated = frame.assign(date=frame.time.dt.strftime("%d.%m.%Y"), time=frame.time.dt.time)
    for other, lanes in ((by_lane, [2] * 6), (rates, [2] * 6), (dated, None)):
        stations = load_stations(saved(other, sep=";"))
        assert stations.flow == pytest.approx(clean.flow)
        assert stations.speed == pytest.approx(clean.speed)
        assert np.array_equal(stations.lanes, lanes)
    bare = load_stations(saved(frame.set_axis(["time", "position", "count", "speed"], axis=1)))
    assert bare.position == pytest.approx(clean.position)
    assert "read as km/h" in bare.assumed[0]
    assert len(load_upload("a9.csv", frame.to_csv().encode()).detectors) == 6


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        (lambda f: f, {"window": "14:00-20:00"}, "window 14:00-20:00 is empty.*06:00 to 08:00"),
        (lambda f: f[(f.index < 36) | (f.index >= 108)], {"window": "6:30-7:30"}, "is empty"),
        (lambda f: f, {"window": "soon"}, "Write it as 14:00-20:00"),
        (lambda f: f.iloc[:, :3], {}, "no column 'speed'"),
        (lambda f: f[::6], {}, "needs 2 to 500 positions"),
        (lambda f: f[:6], {}, "two times or more"),
        (lambda f: f.assign(count=0), {}, "no row has both"),
        (lambda f: pd.concat([f, f.assign(count=7)]), {}, "Keep one direction"),
        (lambda f: f, {"speed_unit": "m/s"}, "Give --speed-unit"),
    ],
)
def test_refusals(saved, change, settings, message):
    with pytest.raises(mt.InputError, match=message):
        mt.load(saved(change(table())), **settings)


def test_only_stations_have_a_window():
    with pytest.raises(mt.InputError, match="table of stations"):
        mt.load("merge", window="14:00-20:00")


def test_the_three_faulty_stations_of_i15(shared_data):
    for file in sorted(shared_data.glob("measured/i15-*.csv"))[::2]:
        stations = load_stations(file, window="14:00-20:00")
        assert list(stations.faulty) == ["290.06", "291.15", "294.17"]
        assert stations.ids[0] == "288.54"
