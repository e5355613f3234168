"""How well a run matches measured counts and speeds."""

from typing import Any

import numpy as np
import pandas as pd

from macro.errors import listing
from mesa_traffic.analysis.passages import Passages, at_detector
from mesa_traffic.analysis.recorded import Recorded
from mesa_traffic.analysis.tables import labels, top_speeds
from mesa_traffic.readers.observed.contradictions import GOOD_GEH, geh
from mesa_traffic.readers.observed.measured import FAULTY, FITTED, HELD_OUT, Observed
from mesa_traffic.readers.times import HOUR
from mesa_traffic.readers.values import count
from mesa_traffic.scenario.units import SPEED_UNITS

GOOD_SHARE = 0.85  # of the hourly counts, by the usual criterion
WORST_PLACES = 5
TEXTS = ("scale", "place", "road", "next_road", "detector", "use")
NUMBERS = (
    "position", "start", "end", "measured_count", "simulated_count", "geh", "measured_speed",
    "simulated_speed",
)  # fmt: skip
# A count of 0 is doubted where the run has at least so many vehicles, and so many an hour.
_EXPECTED, _EXPECTED_FLOW = 25.0, 50.0
_KMH = SPEED_UNITS["km/h"]


def score(result: Recorded, passages: Passages) -> tuple[pd.DataFrame, dict[str, Any], list[str]]:
    """The table of measured beside simulated values, its summary, and warnings."""
    values = {scale: simulated(result, passages, scale) for scale in result.records}
    observed = mark_dead(passages.observed, next(iter(values.values()))[0])
    measured = observed.table.rename(columns={"count": "measured_count", "speed": "measured_speed"})
    known = reached(result, observed)
    parts = []
    for scale, (counts, speeds) in values.items():
        part = measured.assign(scale=scale, simulated_count=counts, simulated_speed=speeds)
        part = part[known & np.isfinite(counts)].reset_index(drop=True)
        parts.append(part.assign(geh=hourly(part)["geh"].reindex(_hours(part)).to_numpy()))
    rows = pd.concat(parts, ignore_index=True)
    texts = {name: labels([text or None for text in rows[name]], rows.index) for name in TEXTS}
    table = pd.DataFrame(texts | {name: rows[name].astype(float) for name in NUMBERS})
    summary: dict[str, Any] = {
        "observed": observed.name,
        "clock": observed.begin if observed.on_clock else None,
        "fitted": bool((rows["use"] == FITTED).any()),
        "faulty": list(rows["place"][rows["use"] == FAULTY].unique()),
    }
    for scale, part in zip(values, parts, strict=True):
        held_out = part[part["use"] == HELD_OUT]
        summary[scale] = figures(part[~part["use"].isin((HELD_OUT, FAULTY))])
        summary[scale]["held_out"] = figures(held_out) if len(held_out) else None
    warnings = list(observed.warnings)
    if lost := len(measured) - len(parts[0]):
        warnings.append(
            f"Not scored: {count(lost, 'row')} of {observed.name}, for which the run has no "
            f"values. It went from {observed.span(passages.resumed, result.times[-1])}."
        )
    return table, summary, warnings


def simulated(result: Recorded, passages: Passages, scale: str) -> tuple[Any, Any]:
    """One scale's count and speed for each measurement."""
    table = passages.observed.table
    counts, speeds = passages.simulated(scale, top_speeds(result.scenario))
    if (table["detector"] != "").any():
        readings = result.detectors[result.detectors["scale"] == scale].groupby("detector")
        for name, rows in table[table["detector"] != ""].groupby("detector"):
            values: Any = np.nan, np.nan
            if name in readings.groups:
                values = at_detector(readings.get_group(name), rows["start"], rows["end"])
            counts[rows.index], speeds[rows.index] = values
    return counts, speeds


def reached(result: Recorded, observed: Observed) -> Any:
    """By measurement: whether the run says anything of its period."""
    table, time = observed.table, result.times[-1]
    if result.summary["ended"] in ("arrived", "stuck", "gridlock"):  # Nothing moves after that.
        return (table["start"] < max(time, result.plan.last_departure + HOUR)).to_numpy()
    return (table["end"] <= time + 1e-6).to_numpy()


def mark_dead(observed: Observed, expected: Any) -> Observed:
    """Mark counts of 0 where a run has traffic: throughout, or while other places carry on."""
    table = observed.table
    if (
        not observed.may_fail
        or not (zero := (table["count"] == 0) & (table["use"] != FAULTY)).any()
    ):
        return observed
    seconds, places = table["end"] - table["start"], table["place"]

    def total(values: Any, by: Any) -> Any:
        return pd.Series(values, table.index).groupby(by).transform("sum")

    def is_busy(vehicles: Any, seconds: Any) -> Any:
        return (vehicles >= _EXPECTED) & (vehicles * HOUR >= _EXPECTED_FLOW * seconds)

    silent = total(table["count"], places) == 0
    dead = zero & silent & is_busy(total(expected, places), total(seconds, places))
    usual = seconds * total(table["count"], places) / total(seconds * (table["count"] > 0), places)
    others = total(table["count"], table["start"]), total(usual * ~zero, table["start"])
    carry_on = (others[0] > 0) & (others[0] >= others[1] / 2)
    gaps = zero & ~silent & is_busy(expected, seconds) & is_busy(usual, seconds) & carry_on
    notes = [
        f"{observed.name}: the detector on {listing(places[rows].unique())} seems dead{when}. It "
        f"counts 0 where the run has traffic, so {what} left out. If 0 is right, write 1."
        for rows, when, what in ((dead, "", "it is"), (gaps, " at times", "those periods are"))
        if rows.any()
    ]
    return observed.using(dead | gaps, FAULTY, *notes)


def _hours(rows: pd.DataFrame) -> pd.MultiIndex:
    """The place, the use and the hour of each row. Hours are counted from the first row's start."""
    hour = np.floor((rows["start"] - rows["start"].min()) / HOUR + 1e-9)
    return pd.MultiIndex.from_arrays([rows["place"], rows["use"], hour.rename("hour")])


def hourly(rows: pd.DataFrame) -> pd.DataFrame:
    """One scale's flows in veh/h for each place and hour, over the periods counted in it.

    An hour in which both are below one vehicle is left out, as it would agree for free.
    """
    seconds = rows["end"] - rows["start"]
    counted = rows.assign(seconds=seconds).set_axis(_hours(rows).set_names([None] * 3))
    groups = counted.dropna(subset="measured_count").groupby(level=[0, 1, 2], sort=False)
    hours = groups.agg({"place": "first", "use": "first", "start": "min", "end": "max"})
    for name in ("measured", "simulated"):
        hours[name] = groups[f"{name}_count"].sum() * HOUR / groups["seconds"].sum()
    hours["geh"] = geh(hours["measured"], hours["simulated"])
    return hours[np.maximum(hours["measured"], hours["simulated"]) >= 1]


def figures(rows: pd.DataFrame) -> dict[str, Any]:
    """The measures of fit for some rows of one scale. One that they cannot give is None."""
    hours = hourly(rows)
    error = hours["simulated"] - hours["measured"]
    slip = (rows["simulated_speed"] - rows["measured_speed"]).dropna() / _KMH
    share = _number((hours["geh"] < GOOD_GEH).mean())
    worst = hours.sort_values("geh", ascending=False, kind="stable").drop_duplicates("place")
    return {
        "places": int(rows["place"].nunique()),
        "hourly_counts": len(hours),
        "geh_below_5": share,
        "criterion_met": None if share is None else share >= GOOD_SHARE,
        "mean_geh": _number(hours["geh"].mean()),
        "rmse": _number((error**2).mean() ** 0.5),
        "bias": _number(error.mean()),
        "relative_bias": _number(error.sum() / (hours["measured"].sum() or np.nan)),
        "speed_rmse_kmh": _number((slip**2).mean() ** 0.5),
        "speed_bias_kmh": _number(slip.mean()),
        "travel_time_error": _travel_time_error(rows),
        "worst": worst.drop(columns="use").head(WORST_PLACES).to_dict("records"),
    }


def _travel_time_error(rows: pd.DataFrame) -> float | None:
    """The mean relative error, over the intervals, of the time to drive past the stations."""
    speeds = ["measured_speed", "simulated_speed"]
    stations = rows.dropna(subset=["position", *speeds]).sort_values(["start", "position"])
    # A standstill counts as a crawl, or one interval would make the mean endless.
    pace, by_interval = 1 / stations[speeds].clip(lower=_KMH), stations["start"]
    lengths = stations["position"].groupby(by_interval).diff()
    times = (pace + pace.groupby(by_interval).shift()).mul(lengths, axis=0).groupby(by_interval)
    measured, modelled = times.sum(min_count=1).to_numpy().T
    return _number(pd.Series(np.abs(modelled / measured - 1)).mean())


def _number(value: Any) -> float | None:
    return float(value) if np.isfinite(value) else None
