"""Print how well fitted motorways match and predict their stations.

uv run python -m benchmarks.motorway [days] [waves] [known] [steady] [--data FOLDER ABOVE measured/]

Every figure comes from a run of the fitted scenario, after it has been saved and read again.
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time
from typing import Any

import numpy as np
import pandas as pd

import mesa_traffic as mt
from benchmarks import made_motorway
from mesa_traffic.readers.loading import load_stations
from mesa_traffic.readers.stations import Stations
from mesa_traffic.readers.stations.motorway import Survey
from mesa_traffic.studies.motorway import MotorwayFit, fit_motorway
from mesa_traffic.studies.motorway.diagram import Diagram

# Jams that come in from beyond the last station.
JAMS = [
    {"road": "to 17.6", "start": start, "end": start + seconds, "capacity_factor": factor}
    for start, seconds, factor in ((2400, 300, 0.4), (3600, 420, 0.6), (4800, 240, 0.3))
]


def fitted(stations: Stations, folder: Path, **options: Any) -> tuple[MotorwayFit, Path, float]:
    began = process_time()
    fit = fit_motorway(stations, **options)
    (file := folder / "fitted.toml").write_text(fit.scenario.to_toml(), encoding="utf-8")
    return fit, file, process_time() - began


def beside(stations: Stations, file: Path, scale: str, **settings: Any) -> pd.DataFrame:
    """The measurements, each with the run's count and speed."""
    run = mt.run(file, scale=scale, **settings).detectors[["detector", "start", "count", "speed"]]
    run = run.astype({"detector": str})
    return stations.table().merge(run, on=["detector", "start"], suffixes=("", "_run"))


def speed_error(rows: pd.DataFrame) -> float:
    return 3.6 * float(np.sqrt(((rows.speed_run - rows.speed) ** 2).mean()))


def travel_time_error(stations: Stations, rows: pd.DataFrame) -> float:
    rows = rows.assign(x=rows.detector.map(dict(zip(stations.ids, stations.position, strict=True))))
    speeds = (rows.pivot(index="start", columns="x", values=v) for v in ("speed", "speed_run"))
    measured, run = (np.trapezoid(1 / v.to_numpy(), v.columns, axis=1) for v in speeds)
    return float(np.nanmean(np.abs(run / measured - 1)))


def good_hours(rows: pd.DataFrame) -> float:
    hour = (rows.start - rows.start.min()) // 3600
    measured, run = rows.groupby(["detector", hour])[["count", "count_run"]].sum().to_numpy().T
    return float(np.mean(2 * (run - measured) ** 2 / (run + measured) < 25))


def days(data: Path, folder: Path, window: str) -> None:
    table = {}
    for source in sorted(data.glob("measured/i15-*.csv")):
        stations = load_stations(source, window=window)
        fit, file, seconds = fitted(stations, folder)
        rows = beside(stations, file, "macro")
        (first := folder / "first.toml").write_text(mt.load(source, window=window).to_toml())
        table[source.stem] = {
            "speed RMSE before the fit": speed_error(beside(stations, first, "macro")),
            "speed RMSE, densities": speed_error(rows),
            "speed RMSE, vehicles": speed_error(beside(stations, file, "micro")),
            "speed RMSE, whole vehicles": speed_error(beside(stations, file, "micro", platoon=1)),
            "travel time error, %": 100 * travel_time_error(stations, rows),
            "hourly flows with GEH < 5, %": 100 * good_hours(rows),
            "hesitation": fit.details["hesitation"],
            "seconds to fit": seconds,
        }
        print(source.stem, "faulty:", *stations.faulty, flush=True)
    figures = pd.DataFrame(table)
    print(figures.assign(median=figures.median(axis=1)).round(2).to_string())


def waves(data: Path, folder: Path) -> None:
    """The inner stations are blank after half an hour, and are then predicted."""
    source = data / "measured" / "i24.csv"
    whole, table = load_stations(source), pd.read_csv(source)
    time, position = table.iloc[:, 0], table.iloc[:, 1]
    hidden = (time >= 1800) & position.between(position.min(), position.max(), "neither")
    speeds = table.pivot(index=time.name, columns=position.name, values=table.columns[3])
    table.loc[hidden, table.columns[2:]] = np.nan
    table.to_csv(folder / "blank.csv", index=False)
    late = speeds.loc[1800:].to_numpy()
    line = np.array([np.interp(whole.position, whole.position[[0, -1]], v[[0, -1]]) for v in late])
    print(f"interpolation: {np.sqrt(np.mean((line - late)[:, 1:-1] ** 2)):.1f} km/h")
    for hesitation in (False, True, None):
        fit, file, seconds = fitted(
            load_stations(folder / "blank.csv"), folder, hesitation=hesitation
        )
        print(f"hesitation {hesitation}: {fit.details['hesitation']}, {seconds:.0f} s to fit")
        for scale in ("macro", "micro"):
            rows = beside(whole, file, scale)
            inner = rows[~rows.detector.isin([whole.ids[0], whole.ids[-1]])]
            print(f"  {scale}: predicted {speed_error(inner[inner.start >= 1800]):.1f} km/h")


def known(folder: Path) -> None:
    """The largest errors on the stretches that reached their capacity."""
    capacities = np.array([made_motorway.CAPACITIES[0], *made_motorway.CAPACITIES])
    for wave, period, settings in (
        (5.5, 300, {}),
        (4.0, 60, {}),
        (7.0, 300, {"incidents": JAMS}),
        (6.0, 60, {"incidents": JAMS, "scale": "micro", "arrivals": "random"}),
        (5.5, 60, {"scale": "micro", "arrivals": "random"}),
    ):
        scenario = made_motorway.motorway(wave=wave, period=period)
        made_motorway.stations(scenario, **settings).to_csv(folder / "made.csv", index=False)
        fit, file, seconds = fitted(load_stations(folder / "made.csv"), folder)
        links = mt.load(file).network.links[: len(capacities)]
        reached = np.array([road["reached_capacity"] for road in fit.details["stretches"]])
        errors = 3600 * links.capacity / 7.5 / capacities - 1, links.wave / wave - 1
        print(
            f"wave {wave} m/s, every {period} s, {list(settings)}: {reached.sum()} roads, "
            "capacity {:.1%}, wave speed {:.1%}".format(*(abs(e[reached]).max() for e in errors)),
            f"in {seconds:.0f} s",
        )


def steady(folder: Path) -> None:
    """The wave speed that the points of nearly steady queues give, on many days."""
    errors, rng = [], np.random.default_rng(3)
    for seed in range(200, 220):
        wave, period = rng.uniform(4, 6.5), (30, 60, 120, 300)[seed % 4]
        scenario = made_motorway.motorway(wave=wave, period=period)
        table = made_motorway.stations(scenario, scale="micro", arrivals="random", seed=seed)
        table.to_csv(folder / "made.csv", index=False)
        if found := Diagram(Survey(load_stations(folder / "made.csv"))).wave:
            errors.append(abs(found / wave - 1))
    print(
        f"measured on {len(errors)} of 20 days, within 5% on {np.sum(np.less(errors, 0.05))}: "
        f"median {np.median(errors):.1%}, worst {max(errors):.1%}"
    )


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=["days", "waves", "known", "steady"])
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--window", default="14:00-20:00")
    arguments = parser.parse_args()
    with TemporaryDirectory() as folder:
        if "days" in arguments.parts:
            days(arguments.data, Path(folder), arguments.window)
        if "waves" in arguments.parts:
            waves(arguments.data, Path(folder))
        if "known" in arguments.parts:
            known(Path(folder))
        if "steady" in arguments.parts:
            steady(Path(folder))


if __name__ == "__main__":
    main()
