"""One road network at two scales: Mesa vehicles and their multi-path LWR limit."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from macro.errors import InputError
    from mesa_traffic import operators, plots
    from mesa_traffic.agents.model import TrafficModel
    from mesa_traffic.agents.vehicle import Vehicle
    from mesa_traffic.readers.loading import load
    from mesa_traffic.results.comparison import compare
    from mesa_traffic.results.result import Result
    from mesa_traffic.scenario.schema import Scenario
    from mesa_traffic.simulation.simulation import Simulation
    from mesa_traffic.studies.assign import assign
    from mesa_traffic.studies.calibrate import calibrate
    from mesa_traffic.studies.converge import converge
    from mesa_traffic.studies.retime import retime
    from mesa_traffic.studies.run import run
    from mesa_traffic.studies.sweep import sweep

__all__ = [
    "InputError",
    "Result",
    "Scenario",
    "Simulation",
    "TrafficModel",
    "Vehicle",
    "assign",
    "calibrate",
    "compare",
    "converge",
    "load",
    "operators",
    "plots",
    "retime",
    "run",
    "sweep",
]

# Imported on first use, so that `--help` loads neither Mesa nor numba.
_HOMES = {
    "InputError": "macro.errors",
    "Result": "mesa_traffic.results.result",
    "Scenario": "mesa_traffic.readers.loading",  # which gives it `from_graph`
    "Simulation": "mesa_traffic.simulation.simulation",
    "TrafficModel": "mesa_traffic.agents.model",
    "Vehicle": "mesa_traffic.agents.vehicle",
    "compare": "mesa_traffic.results.comparison",
    "assign": "mesa_traffic.studies.assign",
    "calibrate": "mesa_traffic.studies.calibrate",
    "retime": "mesa_traffic.studies.retime",
    "sweep": "mesa_traffic.studies.sweep",
    "converge": "mesa_traffic.studies.converge",
    "load": "mesa_traffic.readers.loading",
    "run": "mesa_traffic.studies.run",
}
_MODULES = ("operators", "plots")


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
