"""Before and after: what changed between two results."""

import json
import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from macro.errors import InputError
from mesa_traffic.analysis.csv_files import write_csv
from mesa_traffic.analysis.folder import writing
from mesa_traffic.analysis.tables import road_delays, road_totals
from mesa_traffic.results.result import Result
from mesa_traffic.simulation.routing import free_flow_times

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TOTALS = ("asked", "waiting", "on_road", "arrived", "vehicle_hours", "vehicle_km")
SIDES = ("before", "after")
VERDICTS = ("worse", "better", "same", "added", "removed")
# A travel time is the same unless it changes by this fraction and by this many seconds.
SAME_FRACTION, SAME_SECONDS = 0.02, 1.0
MOST_NAMED = 5
SUMMARY, PLOT = "changes.json", "difference.png"
_ROAD = ["road", "from", "to"]


def compare(before: Any, after: Any) -> "Comparison":
    """Compare two results. Each is a `Result`, what `assign` returns, or its folder or zip."""
    return Comparison(_result(before), _result(after))


def _result(given: Any) -> Result:
    if isinstance(given, str | os.PathLike):
        return Result.load(given)
    if isinstance(result := getattr(given, "result", given), Result):
        return result
    raise InputError(
        f"compare takes results or their folders, not {type(given).__name__}. Use run() first."
    )


class Comparison:
    """Two results at the scales that both have. Every change is after minus before."""

    def __init__(self, before: Result, after: Result) -> None:
        self.before, self.after = before, after
        self._scales = [scale for scale in before.records if scale in after.records]
        if not self._scales:
            raise InputError(
                f"one result has the scale {before.scenario.scale} and the other "
                f"{after.scenario.scale}. Run both with the same --scale."
            )
        old, new = ({(r.id, r.source, r.target) for r in s.scenario.roads} for s in (before, after))
        if not old & new:
            raise InputError(
                f"{before.scenario.name!r} and {after.scenario.name!r} have no road in common. "
                "Roads are matched by id, from and to."
            )

    @cached_property
    def totals(self) -> pd.DataFrame:
        """The whole network: a row for each scale and measure."""
        rows = [
            (scale, name, self.before.summary[scale][name], self.after.summary[scale][name])
            for scale in self._scales
            for name in TOTALS
        ]
        table = pd.DataFrame(rows, columns=["scale", "measure", *SIDES])
        table["change"] = table["after"] - table["before"]
        table["relative_change"] = table["change"] / table["before"].where(table["before"] > 1e-3)
        return table

    @cached_property
    def roads(self) -> pd.DataFrame:
        """A row for each scale and road, from the most time lost to the most time saved."""
        tables = []
        for scale in self._scales:
            table = _paired(_by_road(self.before, scale), _by_road(self.after, scale), _ROAD)
            vehicles = table[["vehicles_before", "vehicles_after"]].fillna(0)
            table["vehicles_change"] = vehicles["vehicles_after"] - vehicles["vehicles_before"]
            # The rule of a half: those who came or went are taken to feel half the change.
            table["hours_lost"] = table["travel_time_change"] * vehicles.mean(axis=1) / 3600
            table["verdict"] = _verdicts(table)
            table.insert(0, "scale", scale)
            tables.append(table.sort_values("hours_lost", ascending=False, kind="stable"))
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def od(self) -> pd.DataFrame:
        """Mean travel times of the trips that arrived, for each scale, origin and destination."""
        tables, pair = [], ["origin", "destination"]
        for scale in self._scales:
            names = {f"{scale}_arrived": "arrived", f"{scale}_travel_time": "travel_time"}
            before, after = (
                result.od[[*pair, *names]].rename(columns=names).astype(dict.fromkeys(pair, str))
                for result in (self.before, self.after)
            )
            tables.append(_paired(before, after, pair))
            tables[-1].insert(0, "scale", scale)
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The totals, the roads that changed most at the finest scale, and the warnings."""
        roads = self.roads[self.roads["scale"] == self._scales[0]]
        totals: dict[str, Any] = {scale: {} for scale in self._scales}
        for row in _records(self.totals):
            scale, measure = row.pop("scale"), row.pop("measure")
            totals[scale][measure] = row
        by_verdict = {verdict: roads[roads["verdict"] == verdict] for verdict in VERDICTS}
        return {
            "format": 1,
            "before": self.before.scenario.name,
            "after": self.after.scenario.name,
            "totals": totals,
            "roads": {verdict: len(rows) for verdict, rows in by_verdict.items()},
            "worse": _records(by_verdict["worse"][:MOST_NAMED]),
            "better": _records(by_verdict["better"][::-1][:MOST_NAMED]),
            "warnings": [*unfairness(self).values()],
        }

    def plot(self, scale: str | None = None) -> "Figure":
        """Maps of the change in each road's travel time and traffic, by default for vehicles."""
        from mesa_traffic.plots.difference import difference_maps

        if (scale := scale or self._scales[0]) not in self._scales:
            raise InputError(f"scale must be {' or '.join(self._scales)}, not {scale!r}")
        roads = self.roads[self.roads["scale"] == scale]
        return difference_maps(self.before.scenario, self.after.scenario, roads)

    def save(self, folder: str | os.PathLike[str], *, plots: bool = True) -> Path:
        """Write the tables, the summary and the map: all files or none."""
        with writing(folder, "compare") as stage:
            for name, table in (("total", self.totals), ("road", self.roads), ("od", self.od)):
                write_csv(table, stage / f"{name}-changes.csv")
            (stage / SUMMARY).write_bytes(json.dumps(self.summary, indent=2).encode() + b"\n")
            if plots:
                from mesa_traffic.plots.style import save_figure

                save_figure(self.plot(), stage / PLOT)
        return Path(folder)

    def __repr__(self) -> str:
        return f"<Comparison of {self.before.scenario.name!r} and {self.after.scenario.name!r}>"


def unfairness(comparison: Comparison) -> dict[str, str]:
    """What makes the totals unfair to compare, by cause: "demand", "time" or a side's early end."""
    summaries, notes = (comparison.before.summary, comparison.after.summary), {}
    old, new = (summary[comparison._scales[0]] for summary in summaries)
    if abs(new["asked"] - old["asked"]) > 1e-3 * old["asked"]:
        notes["demand"] = (
            f"The demand differs: {old['asked']:,.6g} vehicles before and {new['asked']:,.6g} "
            "after. Travel times compare better than totals."
        )
    for side, summary in zip(SIDES, summaries, strict=True):
        if summary["ended"] not in ("arrived", "duration"):
            notes[side] = (
                f"The run {side} ended early ({summary['ended']}), so its totals leave out the "
                "rest of the unfinished trips."
            )
    first, second = (summary["time"] for summary in summaries)
    remaining = max(totals["waiting"] + totals["on_road"] for totals in (old, new))
    if first != second and remaining >= 0.5:
        notes["time"] = (
            f"The runs cover {first:,.7g} s and {second:,.7g} s, and not all vehicles arrived. "
            "Give both the same --duration."
        )
    return notes


def _by_road(result: Result, scale: str) -> pd.DataFrame:
    """Each road's vehicles, and their mean time on it with the wait to start there."""
    network, records = result.scenario.network, result.records[scale]
    vehicles, delay = road_delays(records, road_totals(network, records))
    table = pd.DataFrame([(r.id, r.source, r.target) for r in network.roads], columns=_ROAD)
    return table.assign(
        vehicles=vehicles, travel_time=free_flow_times(network) + np.nan_to_num(delay)
    )


def _paired(before: pd.DataFrame, after: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    table = before.merge(after, "outer", on=keys, suffixes=("_before", "_after"))
    measures = [f"{name}_{side}" for name in before if name not in keys for side in SIDES]
    change = table["travel_time_after"] - table["travel_time_before"]
    return table[[*keys, *measures]].assign(travel_time_change=change)


def _verdicts(roads: pd.DataFrame) -> Any:
    before, change = roads["travel_time_before"], roads["travel_time_change"]
    least = np.maximum(SAME_FRACTION * before, SAME_SECONDS)
    cases = [change > least, change < -least, change.notna(), before.isna()]
    return np.select(cases, VERDICTS[:-1], VERDICTS[-1])


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows for JSON, with None for what is missing."""
    return list(table.astype(object).where(table.notna(), None).to_dict("records"))
