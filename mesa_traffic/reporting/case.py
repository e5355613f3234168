"""One result, reduced to the figures that a report shows."""

import math
import re
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from macro.compiled.arrays import Floats
from mesa_traffic.analysis.junctions import AT_SIGNALS, ELSEWHERE, LEVELS
from mesa_traffic.analysis.tables import TRACE, road_delays, road_totals
from mesa_traffic.reporting.words import MISSING
from mesa_traffic.results.result import Result
from mesa_traffic.scenario.geometry import Geometry

# The reader's note, which is all that a saved scenario keeps of them.
_RANDOM_TRIPS = re.compile(r"[\d,]+ random trips? in the first hour, with seed \d+\.")


class Case:
    """A result at one scale. `side` is "before", "after", or empty if it stands alone."""

    def __init__(self, result: Result, scale: str, side: str = "") -> None:
        self.result, self.scale, self.side = result, scale, side
        self.scenario, self.summary = result.scenario, result.summary
        self.records = result.records[scale]
        self.totals: dict[str, float] = self.summary[scale]

    @cached_property
    def geometry(self) -> Geometry:
        """The centre lines of the roads."""
        return Geometry(self.scenario, gap=0.0)

    @cached_property
    def roads(self) -> pd.DataFrame:
        """Each road over the whole run, by id. `delay` is seconds a vehicle, with its wait."""
        network = self.scenario.network
        totals = road_totals(network, self.records)
        totals["delay_hours"] = np.maximum(totals["delay_hours"] - self._crossing_hours, 0.0)
        table = pd.DataFrame(totals, index=list(network.index))
        table["vehicles"], table["delay"] = road_delays(self.records, totals)
        table["lost_hours"] = table["delay_hours"] + table["waiting_hours"]
        table["speed"] = np.minimum(table["speed"], network.links.speed)
        table["speed_share"] = table["speed"] / network.links.speed
        return table

    @cached_property
    def movements(self) -> pd.DataFrame:
        """Those that traffic took or waited long for, by node, road and next road."""
        table = self.result.junctions
        used = (table["vehicles"] >= 0.5) | (table["level_of_service"] == LEVELS[-1])
        return table[(table["scale"] == self.scale) & used].set_index(["node", "road", "next_road"])

    @cached_property
    def junctions(self) -> pd.DataFrame:
        """The movements of each node together. `seconds` are those lost by all."""
        seconds = self.movements["vehicles"] * self.movements["delay"]
        by_node = self.movements.assign(seconds=seconds).groupby("node")
        table = by_node.agg({"vehicles": "sum", "seconds": "sum", "longest_queue": "max"})
        table["delay"] = table["seconds"] / table["vehicles"].where(table["vehicles"] >= 0.5)
        signalised = {signal.node for signal in self.scenario.signals}
        table["level_of_service"] = [
            LEVELS[np.searchsorted(AT_SIGNALS if node in signalised else ELSEWHERE, delay)]
            for node, delay in table["delay"].items()
        ]
        return table

    @property
    def lost_hours(self) -> float:
        """Beyond the time at free speed, with the wait to enter the network."""
        totals, last = self.totals, self.records[-1]
        free = float((last.vehicle_metres / self.scenario.network.links.speed).sum()) / 3600
        return max(totals["vehicle_hours"] - free - float(self._crossing_hours.sum()), 0.0)

    @cached_property
    def _crossing_hours(self) -> Floats:
        """By road: its ways across the junction at free speed. Records count their time only."""
        network, table = self.scenario.network, self.result.junctions
        lengths = {(turn.road, turn.next_road): turn.length for turn in self.scenario.movements}
        rows = table.loc[table["scale"] == self.scale, ["road", "next_road", "vehicles"]]
        metres = np.zeros(len(network.roads))
        for road, next_road, vehicles in rows.itertuples(index=False):
            metres[network.index[road]] += vehicles * lengths.get((road, next_road), 0.0)
        hours: Floats = metres / network.links.speed / 3600
        return hours

    @property
    def has_random_trips(self) -> bool:
        """Whether its trips were drawn between random places."""
        return any(map(_RANDOM_TRIPS.fullmatch, self.scenario.provenance.read))

    def a_trip(self, hours: float) -> float:
        """Vehicle-hours, as seconds a trip."""
        return 3600 * hours / self.totals["asked"] if self.totals["asked"] > TRACE else math.nan


def headings(cases: Sequence[Case], title: str) -> list[str]:
    """A column's title, once for each case."""
    return [f"{title} {case.side}".strip() for case in cases]


def cells(
    tables: Sequence[pd.DataFrame], row: object, column: str, spell: Callable[..., str]
) -> list[str]:
    """One value from each case's table, which need not have the row."""
    return [spell(table.at[row, column]) if row in table.index else MISSING for table in tables]
