"""From a source to a setup, and from a setup to a run."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mesa_traffic.dashboard import edits, settings
from mesa_traffic.dashboard.curves import family_of
from mesa_traffic.dashboard.frames import Run
from mesa_traffic.dashboard.scene import Scene
from mesa_traffic.dashboard.shelf import Setup, Shelf, is_built_in
from mesa_traffic.dashboard.sources import Source
from mesa_traffic.dashboard.wording import UNIT_NAMES
from mesa_traffic.dashboard.worker import Worker
from mesa_traffic.scenario.parts import Demand
from mesa_traffic.scenario.schema import Scenario
from mesa_traffic.studies.assign import Iteration, assign

PREPARING = "Preparing the model"
KEPT_EQUILIBRIA = 4
GAP, ITERATIONS = 0.01, 20  # looser than those of `assign`, as somebody is waiting
# A scenario file cannot ask for an equilibrium, and without one there is no paradox.
_BUILT_IN_CHANGES = {"braess": {"routes": settings.EQUILIBRIUM}}


class Builder:
    """Works on the thread of `worker`, and says there what it is doing."""

    def __init__(self, worker: Worker) -> None:
        self._worker = worker
        self._equilibria: list[tuple[Scene, Mapping[str, Any], tuple[Demand, ...]]] = []

    def opened(self, source: Source, shelf: Shelf, label: str = "") -> Setup:
        """A source as it is first shown."""
        setup = self._read(source, {})
        first = _BUILT_IN_CHANGES.get(setup.opened.name)
        first = first if first and is_built_in(setup.opened) else {}
        label = label or shelf.label_for(setup.opened)
        return replace(setup, label=label, first=first, changes=first)

    def changed(self, setup: Setup, changes: Mapping[str, Any]) -> Setup:
        """With more changes. Other units make another network, on which nothing is changed yet."""
        merged = edits.merged(setup.changes, changes)
        merged = {key: value for key, value in merged.items() if value is not None}
        if UNIT_NAMES.keys().isdisjoint(changes):
            return replace(setup, changes=merged)
        units = {key: merged[key] for key in UNIT_NAMES if key in merged}
        return replace(self._read(setup.source, units), label=setup.label)

    def run(self, setup: Setup) -> Run:
        """At time 0."""
        with self._worker.busy(PREPARING):
            changes = {k: value for k, value in setup.changes.items() if k not in UNIT_NAMES}
            scenario = settings.apply(setup.opened, changes)
            if changes.get("routes") == settings.EQUILIBRIUM:
                scenario = scenario.replace(demand=self._equilibrium(setup, scenario))
            return Run(scenario, setup.scene, setup.measured)

    def _read(self, source: Source, units: Mapping[str, str]) -> Setup:
        with self._worker.busy(PREPARING):
            scenario = settings.prepare(source.read(**units))
            measured = source.measured(scenario, **units)
            return Setup("", source, scenario, Scene(scenario), measured, changes=units)

    def _equilibrium(self, setup: Setup, scenario: Scenario) -> tuple[Demand, ...]:
        """The routes that `assign` finds. They are kept when only the resolution changes."""
        family = family_of(setup.changes)
        for scene, changes, demand in self._equilibria:
            if scene is setup.scene and changes == family:
                return demand

        def progress(row: Iteration) -> None:
            self._worker.check()
            text = (
                f"Drivers are choosing routes: run {row.iteration + 1}, gap {row.relative_gap:.1%}"
            )
            self._worker.tell(text, stoppable=True)

        # The page's frames are far shorter than `assign` needs.
        trial = scenario.replace(record_every=None, scale="both")
        demand = assign(trial, gap=GAP, iterations=ITERATIONS, progress=progress).scenario.demand
        self._equilibria = [(setup.scene, family, demand), *self._equilibria][:KEPT_EQUILIBRIA]
        return demand
