"""The Solara page on which vehicles and densities run side by side.

`solara run mesa_traffic.dashboard` serves it, and `Dashboard(source)` shows it in a notebook.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mesa_traffic.dashboard.page import Dashboard

__all__ = ["Dashboard"]


def __getattr__(name: str) -> Any:
    # `routes` is what Solara's server looks for.
    if name not in ("Dashboard", "routes"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from mesa_traffic.dashboard.offline import import_solara

    import_solara()
    from mesa_traffic.dashboard import page

    return getattr(page, name)
