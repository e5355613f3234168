"""The files and plots of a result, with those of its fit to measurements."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from mesa_traffic.analysis import fit_file
from mesa_traffic.analysis.storage import file_names
from mesa_traffic.plots.overview import PLOTS, save_plots
from mesa_traffic.results.result import Result
from mesa_traffic.scenario.schema import Scenario

FIT_PLOT, STATIONS_PLOT = "fit.png", "space-time.png"


def result_files(
    scenario: Scenario, scored: bool, plots: bool, parquet: bool = False, geojson: bool = False
) -> list[str]:
    """The names of all that a run may write."""
    names = [*file_names(scenario, parquet, geojson), *[fit_file.name(parquet)] * scored]
    return [*names, *PLOTS, *[FIT_PLOT] * scored] if plots else names


def save_result_plots(
    result: Result, folder: Path, warn: Callable[[list[str]], object]
) -> list[str]:
    """Draw the plots that suit a result into a folder, and give their names."""
    from mesa_traffic.plots.fit import measured_against_simulated
    from mesa_traffic.plots.stations import space_time
    from mesa_traffic.plots.style import save_figure

    names, fit, drawings = save_plots(result, folder, warn), result.fit, dict(result.drawings)
    if fit is not None and len(fit):
        drawings[FIT_PLOT] = partial(measured_against_simulated, fit)
        if fit["position"].nunique() > 1:
            drawings[STATIONS_PLOT] = partial(space_time, fit, result.scenario.provenance.begin)
    for name, draw in drawings.items():
        save_figure(draw(), folder / name)
    return list(dict.fromkeys([*names, *drawings]))
