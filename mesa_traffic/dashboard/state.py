"""What the controls show."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from mesa_traffic.dashboard.frames import Run
from mesa_traffic.dashboard.shelf import Setup
from mesa_traffic.scenario.schema import Scenario


@dataclass(frozen=True, eq=False)
class State:
    """A session's present scenario, and its messages."""

    labels: tuple[str, ...] = ()  # of the scenarios on the shelf
    setup: Setup | None = None
    scenario: Scenario | None = None  # with the setup's changes
    pending: Mapping[str, Any] = field(default_factory=dict)  # asked for and not yet running
    turning: frozenset[int] = frozenset()  # the roads on which traffic follows turn shares
    divertible: bool = False  # whether drivers have other routes to choose from
    cell_length: float = 0.0
    horizon: float = 0.0
    road: int = 0
    warnings: tuple[str, ...] = ()
    disagreement: str = ""
    limit: str = ""  # says that the cells, and not ℓ, keep the scales apart
    error: str = ""
    question: str = ""  # before a large download


def facts(setup: Setup, run: Run) -> dict[str, Any]:
    """The fields that a new run sets."""
    plan = run.plan
    notes = dict.fromkeys([*plan.warnings, *(setup.measured.warnings if setup.measured else ())])
    return {
        "setup": setup,
        "scenario": run.simulation.scenario,
        "turning": frozenset(plan.layout.routes.turning_roads),
        "divertible": run.divertible,
        "cell_length": plan.grid.cell_length,
        "horizon": plan.horizon,
        "warnings": tuple(notes),
        **dict.fromkeys(("disagreement", "limit", "error", "question"), ""),
    }
