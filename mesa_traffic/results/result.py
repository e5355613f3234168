"""What a run leaves behind."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Self

import pandas as pd

from mesa_traffic.analysis import fit, fit_file, storage
from mesa_traffic.analysis.archive import as_folder
from mesa_traffic.analysis.folder import writing
from mesa_traffic.analysis.passages import Passages
from mesa_traffic.analysis.recorded import Recorded
from mesa_traffic.scenario.units import FrozenDict
from mesa_traffic.simulation.simulation import Simulated

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(Recorded):
    """A simulation so far, as a summary and tables that can be plotted and saved.

    The simulation may go on without changing them.
    """

    # Measured beside simulated counts and speeds, if the run was given `observed` ones.
    fit: pd.DataFrame | None = None
    # Plots of what a calibration saw beside the run, by file name. A loaded result has none.
    drawings: Mapping[str, Callable[[], "Figure"]] = FrozenDict()

    @classmethod
    def scored(cls, model: Simulated, passages: Passages | None) -> Self:
        """With its fit to the measurements for which `passages` were counted, if any were."""
        result = cls(model)
        if passages:
            result.fit, result.summary["fit"], warnings = fit.score(result, passages)
            result.summary["warnings"] = list(dict.fromkeys(result.summary["warnings"] + warnings))
        return result

    def plot(self, time: float | None = None) -> "Figure":
        """Ψ over ω road by road, or a map for each scale if there are many roads.

        It shows the record nearest to `time`: by default the last, or the busiest if the run
        ends empty.
        """
        from mesa_traffic.plots.overview import overview

        return overview(self, time)

    def save(
        self, folder: str | os.PathLike[str], *, parquet: bool = False, geojson: bool = False
    ) -> Path:
        """Write all files or none, in place of an earlier result but of no other file.

        `parquet` writes the tables as Parquet instead of CSV. `geojson` adds the roads for GIS.
        """
        with writing(folder, "run") as stage:
            self.write(stage, parquet, geojson)
        return Path(folder)

    def write(self, stage: Path, parquet: bool = False, geojson: bool = False) -> None:
        """The same into an empty folder, without those precautions."""
        storage.write(self, stage, parquet, geojson)
        if self.fit is not None:
            fit_file.write(self.fit, stage, parquet)

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Self:
        """Read a saved result, or a zip archive of one, with the scenario that made it."""
        result = cls.__new__(cls)
        with as_folder(folder) as files:
            vars(result).update(storage.read(files))
            if result.summary.get("fit"):
                result.fit = fit_file.read(Path(files).expanduser())
        return result
