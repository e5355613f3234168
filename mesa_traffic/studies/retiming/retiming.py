"""What `retime` leaves behind."""

import json
import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any
from warnings import warn

import numpy as np
import pandas as pd

from mesa_traffic.analysis import storage
from mesa_traffic.analysis.csv_files import write_csv
from mesa_traffic.analysis.folder import writing
from mesa_traffic.results.result import Result
from mesa_traffic.scenario.schema import Scenario
from mesa_traffic.studies.retiming.controllers import Controller, Timings, retimed
from mesa_traffic.studies.retiming.sumo_file import additional_file, is_from_sumo
from mesa_traffic.studies.retiming.trials import Outcome
from mesa_traffic.studies.run import run

PLANS, PHASES, SUMMARY, FOR_SUMO = "plans.csv", "phases.csv", "retiming.json", "signals.add.xml"


def file_names(scenario: Scenario) -> list[str]:
    """The files that a retiming has besides those of a run."""
    return [PLANS, PHASES, SUMMARY] + [FOR_SUMO] * any(map(is_from_sumo, scenario.signals))


class Retiming:
    """The plans that `retime` chose, beside the old ones."""

    def __init__(
        self,
        old: Scenario,
        controllers: Sequence[Controller],
        timings: Timings,
        days: tuple[Sequence[Outcome], Sequence[Outcome]],
        summary: dict[str, Any],
    ) -> None:
        self.scenario = old.replace(signals=retimed(old.signals, controllers, timings))
        self.summary = summary
        self._old, self._controllers, self._timings, self._days = old, controllers, timings, days

    @cached_property
    def result(self) -> Result:
        """A run with the new plans, at the scenario's scales."""
        return run(self.scenario)

    @cached_property
    def plans(self) -> pd.DataFrame:
        """A row for each plan, with the mean delay of the vehicles that pass its signal."""
        rows = []
        for k, (controller, timing) in enumerate(
            zip(self._controllers, self._timings, strict=True)
        ):
            row: dict[str, Any] = {"signal": controller.name, "start": controller.start}
            row["changed"] = int(timing is not None)
            row["vehicles"] = float(np.mean([day.vehicles[k] for day in self._days[1]]))
            both = (controller.old, timing or controller.old)
            for when, (seconds, offset), days in zip(
                ("before", "after"), both, self._days, strict=True
            ):
                vehicles = sum(day.vehicles[k] for day in days)
                delay = sum(day.own[k] for day in days) / vehicles if vehicles > 0.5 else np.nan
                row |= {f"cycle_{when}": seconds.sum().round(6), f"offset_{when}": float(offset)}
                row[f"delay_{when}"] = delay
            rows.append(row)
        pairs = [
            f"{key}_{when}" for key in ("cycle", "offset", "delay") for when in ("before", "after")
        ]
        return pd.DataFrame(rows)[["signal", "start", "changed", "vehicles", *pairs]]

    @cached_property
    def phases(self) -> pd.DataFrame:
        """A row for each phase of each plan, with its seconds. Only a `green` may change."""
        rows = [
            (
                each.name,
                each.start,
                k,
                "green" if k in each.greens else "fixed",
                each.least[k],
                *pair,
            )
            for each, timing in zip(self._controllers, self._timings, strict=True)
            for k, pair in enumerate(zip(each.seconds, (timing or each.old).seconds, strict=True))
        ]
        names = ["signal", "start", "phase", "kind", "min", "before", "after"]
        return pd.DataFrame(rows, columns=names)

    def save(self, folder: str | os.PathLike[str], *, plots: bool = True) -> Path:
        """Write the plans and the result: all files or none."""
        result, old = self.result, self._old
        with writing(folder, "retime") as stage:
            storage.write(result, stage)
            write_csv(self.plans, stage / PLANS)
            write_csv(self.phases, stage / PHASES)
            (stage / SUMMARY).write_bytes(json.dumps(self.summary, indent=2).encode() + b"\n")
            if FOR_SUMO in file_names(old):
                text = additional_file(old.signals, self.scenario.signals, old.provenance.begin)
                (stage / FOR_SUMO).write_bytes(text)
            if plots:
                from mesa_traffic.plots.overview import save_plots

                save_plots(result, stage, lambda notes: warn(" ".join(notes), stacklevel=1))
        return Path(folder)

    def __repr__(self) -> str:
        before, after = (self.summary[f"delay_{when}"] for when in ("before", "after"))
        return f"<Retiming {self.scenario.name!r}: delay from {before:.1f} s to {after:.1f} s>"
