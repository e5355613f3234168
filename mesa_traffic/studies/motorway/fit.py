"""The stages of the search, and its outcome as a scenario."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from macro.compiled.arrays import Flags, Floats
from macro.errors import InputError, listing
from mesa_traffic.readers.loading import from_draft
from mesa_traffic.readers.stations import Stations
from mesa_traffic.readers.stations.measured import CONGESTED
from mesa_traffic.readers.stations.motorway import Survey, draft_from, road_ids
from mesa_traffic.scenario.schema import Scenario
from mesa_traffic.studies.motorway.corridor import Corridor
from mesa_traffic.studies.motorway.search import Search
from mesa_traffic.studies.motorway.unknowns import Unknowns

Progress: TypeAlias = Callable[[int, int, str], None]  # rounds done, rounds in all, and a remark

# The size of the probes in each round. The first stages pull the densities towards the measured
# ones, within so many seconds.
_PULLED = {100: [2, 2, 1, 1, 1.0], 400: [1, 1, 1, 0.5], 1500: [1, 1, 1, 0.5]}
_FREE, _FINE = [1, 1, 0.5, 0.5], [0.5, 0.5, 0.25, 0.25, 0.1]
_HESITANT_PULL, _HESITANT = [1, 1, 0.5], [1, 0.5, 0.5]
_ROUGH_CELLS = 4  # times the scenario's
# A richer model is kept only if it lowers the squared errors by this part.
_WORTHWHILE = 0.2
_LEAST_SAG = 0.03
_MOST_WORK, _MOST_SLOPES = 2e10, 1e8  # cell updates, and numbers kept, in one round


@dataclass(frozen=True)
class MotorwayFit:
    """A fitted motorway, with what there is to say about the fit."""

    scenario: Scenario
    interrupted: bool
    notes: list[str]
    details: dict[str, Any]


def fit_motorway(
    stations: Stations,
    left_out: Collection[str] = (),
    progress: Progress | None = None,
    hesitation: bool | None = None,
) -> MotorwayFit:
    """Fit each stretch's law and corrections to the ramps. Ctrl-C gives the best fit so far.

    The faulty stations and those `left_out` have no part in it, nor in the ends and the ramps.
    `hesitation` is fitted if true, and by default only where it helps.
    """
    stages = _Stages(Survey(stations.without(left_out)), progress, hesitation)
    interrupted = False
    try:
        stages.run()
    except KeyboardInterrupt:
        interrupted = True
    survey, motorway = stages.survey, stages.unknowns.motorway(stages.best)
    draft = draft_from(survey, motorway)
    draft.read.append("The laws and the ramps are fitted to these stations.")
    diagram = stages.unknowns.diagram
    shown = diagram.reached
    names, notes = road_ids(stations), []
    if not shown.any():
        notes.append(
            "No station measured a queue in this period, so the capacities are only lower bounds "
            "and the wave speed is a guess. Choose a --window with congestion."
        )
    elif not shown.all():
        unshown = listing(name for name, known in zip(names, shown, strict=True) if not known)
        notes.append(f"No queue was measured at {unshown}, so the capacity there is a guess.")
    if shown.any() and not diagram.shows_wave:
        notes.append(
            "The queues are too brief or too steady to show their wave speed, so a usual one is "
            "assumed. The capacities, except at a bottleneck, depend on it."
        )
    stretches = [
        {
            "road": name,
            "speed": round(float(motorway.speed[k]), 2),
            "capacity": round(float(motorway.capacity[k])),
            "wave_speed": round(float(motorway.wave[k]), 2),
            "reached_capacity": bool(shown[k]),
        }
        for k, name in enumerate(names)
    ]
    details = {
        "stretches": stretches,
        "sag": round(motorway.sag.item(), 3),
        "hesitation": round(motorway.hesitation.item(), 3),
        "hesitation_tried": stages.tries_hesitation and not interrupted,
        "unknowns": len(stages.best),
    }
    return MotorwayFit(from_draft(draft), interrupted, notes, details)


class _Stages:
    """Runs the search, and keeps the best vector by the model that has no pull."""

    def __init__(self, survey: Survey, progress: Progress | None, hesitation: bool | None) -> None:
        self.survey, self.unknowns = survey, Unknowns(survey)
        self._progress, self._hesitation = progress, hesitation
        self._search = Search(self.unknowns, self._note)
        self._fine = Corridor(survey, survey.cell_length, self.unknowns.fastest)
        self._rough = self._corridor(math.inf)
        self.best, self._lowest = np.zeros(len(self.unknowns.kinds)), math.inf
        self._check_size()
        congested = bool((survey.speed < CONGESTED * survey.free_speed).any())
        self.tries_hesitation = congested if hesitation is None else hesitation
        self._done, self._rounds = 0, sum(map(len, (*_PULLED.values(), _FREE, _FINE)))
        self._rounds += self.tries_hesitation * len(_HESITANT_PULL + _HESITANT)

    def run(self) -> None:
        """From queues that are held in place to queues that the laws explain."""
        of, search, rough, fine = self.unknowns.of, self._search, self._rough, self._fine
        self._keep(self.best)
        # Too low a capacity shows in the measurements, and too high a one does not.
        vector = 0.15 * of("sag") + 0.7 * of("exit_count") - 0.1 * of("capacity")
        free = ~of("hesitation", "relaxation")
        for number, (seconds, probes) in enumerate(_PULLED.items()):
            pulled = self._corridor(seconds)
            chosen = free if number else free & ~of("knots", "speed", "sag")
            vector = search.descend(vector, chosen, probes, pulled, pulled)
        if vector[of("sag")] < _LEAST_SAG:
            vector, free = vector * ~of("sag"), free & ~of("sag")
        vector = search.descend(vector, free, _FREE, rough, fine)
        if self.tries_hesitation:
            vector, free = self._with_hesitation(vector, free)
        search.descend(vector, free, _FINE, rough, fine)

    def _with_hesitation(self, plain: Floats, free: Flags) -> tuple[Floats, Flags]:
        of, search = self.unknowns.of, self._search
        before = self.best, self._lowest
        wider = free | of("hesitation", "relaxation")
        # Cautious drivers pass less, and their jams travel back more slowly.
        vector = plain + 0.15 * of("hesitation") + 0.05 * of("capacity") + 0.08 * of("wave")
        pulled = self._corridor(max(_PULLED))
        vector = search.descend(vector, wider, _HESITANT_PULL, pulled, pulled)
        vector = search.descend(vector, wider, _HESITANT, self._rough, self._fine)
        cost = search.cost(self._fine, vector)
        if self._hesitation:
            self.best, self._lowest = vector, cost
        elif cost > before[1] + search.misfit.expected * math.log(1 - _WORTHWHILE):
            self.best, self._lowest = before
            return plain, free
        return vector, wider

    def _corridor(self, seconds: float) -> Corridor:
        length = _ROUGH_CELLS * self.survey.cell_length
        return Corridor(self.survey, length, self.unknowns.fastest, 1 / seconds)

    def _keep(self, vector: Floats) -> None:
        if (cost := self._search.cost(self._fine, vector)) < self._lowest:
            self.best, self._lowest = vector, cost

    def _note(self, vector: Floats) -> None:
        self._keep(vector)
        self._done += 1
        if self._progress:
            speed = self._fine.measure(self.unknowns.motorways(self.best[None]))[1][0]
            error = 3.6 * self._search.misfit.speed_error(speed)
            self._progress(self._done, self._rounds, f"speeds within {error:.1f} km/h")

    def _check_size(self) -> None:
        stations, count = self.survey.stations, len(self.best)
        excess = count * max(self._rough.cost / _MOST_WORK, stations.speed.size / _MOST_SLOPES)
        hours = len(stations.start) * stations.period / 3600
        if excess > 1:
            raise InputError(
                f"{stations.name}: {len(stations.ids)} stations over {hours:.3g} hours are too "
                f"much for one fit. Choose a --window of at most {hours / excess:.2g} hours, or "
                "keep fewer stations."
            )
        if stations.scored.sum() < 3:
            raise InputError(
                f"{stations.name}: a fit needs three intervals or more, and the period has "
                f"{stations.scored.sum()}. Choose a longer --window."
            )
