"""Plots, one call each. Every one returns a matplotlib figure, and draws into `ax` if given."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mesa_traffic.plots.along_path import space_time, trajectories
    from mesa_traffic.plots.curves import cumulative_counts, fundamental_diagram
    from mesa_traffic.plots.loglog import convergence
    from mesa_traffic.plots.movie import animation, network_map

__all__ = [
    "animation",
    "convergence",
    "cumulative_counts",
    "fundamental_diagram",
    "network_map",
    "space_time",
    "trajectories",
]

# Imported on first use, so that a run without plots does not load matplotlib.
_HOMES = {
    "animation": "movie",
    "convergence": "loglog",
    "cumulative_counts": "curves",
    "fundamental_diagram": "curves",
    "network_map": "movie",
    "space_time": "along_path",
    "trajectories": "along_path",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
