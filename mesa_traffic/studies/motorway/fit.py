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
# Changes of the capacities and the wave speed, and the sag. Too low a capacity shows in the
# measurements, and too high a one does not. A small problem gets more of these starts.
_STARTS = ((-0.1, 0.0, 0.15), (-0.05, 0.2, 0.05), (-0.15, -0.2, 0.1))
_SPARE_WORK = 2.5e8  # cell updates in one round of each start
_ROUGH_CELLS = 4  # times the scenario's
# A richer model is kept only if it lowers the squared errors by this part.
_WORTHWHILE = 0.25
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
    # Each node in a queue holds a few more agents than its density, and a fit is sensitive to that.
    draft.settings["micro"]["vehicle_length"] = draft.settings["jam_spacing"] / 2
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
        work = len(self.best) * self._rough.cost
        self._starts = _STARTS[: max(int(_SPARE_WORK / work), 1)]
        rounds = len(self._starts) * sum(map(len, (*_PULLED.values(), _FREE))) + len(_FINE)
        self._done = 0
        self._rounds = rounds + self.tries_hesitation * len(_HESITANT_PULL + _HESITANT + _FINE)

    def run(self) -> None:
        """The best of the starts is refined, and then tried with hesitation."""
        self._keep(self.best)
        ends = [self._from(*start) for start in self._starts]
        vector, free = min(ends, key=lambda end: self._search.cost(self._fine, end[0]))
        vector = self._search.descend(vector, free, _FINE, self._rough, self._fine)
        if self.tries_hesitation:
            self._with_hesitation(vector, free)

    def _from(self, capacity: float, wave: float, sag: float) -> tuple[Floats, Flags]:
        """From queues that are held in place to queues that the laws explain."""
        of, search = self.unknowns.of, self._search
        vector = capacity * of("capacity") + sag * of("sag") + 0.5 * of("exit_count")
        free = ~of("hesitation", "relaxation")
        if self.unknowns.knows_wave:  # The chance errors of a run would only lead away from it.
            free &= ~of("wave")
        elif self.unknowns.diagram.shows_wave:
            vector += wave * of("wave")
        for number, (seconds, probes) in enumerate(_PULLED.items()):
            pulled = self._corridor(seconds)
            chosen = free if number else free & ~of("knots", "speed", "sag")
            vector = search.descend(vector, chosen, probes, pulled, pulled)
        if vector[of("sag")] < _LEAST_SAG:
            vector, free = vector * ~of("sag"), free & ~of("sag")
        return search.descend(vector, free, _FREE, self._rough, self._fine), free

    def _with_hesitation(self, plain: Floats, free: Flags) -> None:
        of, search = self.unknowns.of, self._search
        # From here on, only a fit that is much better replaces the best.
        self._lowest += search.misfit.expected * math.log(1 - _WORTHWHILE)
        if self._hesitation:
            self._lowest = math.inf
        free = free | of("hesitation", "relaxation", "wave")
        # Cautious drivers pass less, and their jams travel back more slowly.
        vector = plain + 0.15 * of("hesitation") + 0.05 * of("capacity") + 0.08 * of("wave")
        pulled = self._corridor(max(_PULLED))
        vector = search.descend(vector, free, _HESITANT_PULL, pulled, pulled)
        search.descend(vector, free, _HESITANT + _FINE, self._rough, self._fine)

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
