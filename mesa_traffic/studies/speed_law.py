"""The speed law that fits measured densities and speeds."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares, nnls

from macro.compiled.arrays import Flags, Floats
from macro.errors import InputError, suggestion
from macro.roads.network import JAM_SPACING
from mesa_traffic.readers.draft import MAX_CRITICAL
from mesa_traffic.readers.observed.points import Points
from mesa_traffic.readers.times import HOUR
from mesa_traffic.scenario.schema import Scenario

FEWEST_POINTS = 10
SPACINGS = 5.0, 15.0  # m: the jam spacings that traffic can have
BINS, KNOTS, JAMS = 40, 24, 21
# A named law is taken if its error is within this part of the table's, or within this in m/s.
_SIMPLER, _EXACT = 0.03, 0.05
_CRAWL = 0.1  # of the free speed. Below it, errors are no longer taken as relative.
_FULL_BIN = 0.1  # of the mean number of points. A bin with fewer counts for less.


class Law(NamedTuple):
    """One fitted law."""

    law: Any  # as a scenario takes it
    free_speed: float
    jam: float  # vehicles a metre
    speed: Callable[[Floats], Floats]  # by density, in those units

    def capacity(self) -> tuple[float, float]:
        """The highest flow in veh/h, and its density."""
        density = np.linspace(0, self.jam, 10_001)[1:]
        flow = HOUR * density * self.speed(density)
        return float(flow.max()), float(density[flow.argmax()])


class LawFit:
    """Greenshields' law, the triangular one, and a table whose flow is any concave curve.

    Errors are relative, and each range of density has the same weight,
    since most measurements are of light traffic.
    """

    def __init__(
        self, points: Points, fitted: Flags, jam_spacing: float | None = None, name: Any = None
    ) -> None:
        self.points, self.fitted = points, fitted
        density, speed = self._density, self._speed = points.density[fitted], points.speed[fitted]
        if len(np.unique(density)) < FEWEST_POINTS or not speed.any():
            raise InputError(
                f"{points.name}: a law needs speeds at {FEWEST_POINTS} densities or more. Give two "
                "of the columns speed, density and flow, with a row for each measurement."
            )
        self._top = float(np.quantile(density, 0.999))
        if self._top * (jam_spacing or SPACINGS[0]) > 1:
            raise InputError(
                f"{points.name}: a density of {1000 * self._top:,.0f} veh/km does not fit in one "
                "lane. Divide flows and densities by the lanes, or state their units."
            )
        place = np.minimum(density / self._top * BINS, BINS - 1).astype(np.int64)
        self._weights = np.maximum(np.bincount(place), _FULL_BIN * len(place) / BINS)[place] ** -0.5
        # An error of 5 km/h matters more in a queue than in free flow.
        usual = np.bincount(place, speed)[place] / np.bincount(place)[place]
        self._weights /= usual + _CRAWL * usual.max()
        self._weights /= np.sqrt(np.sum(self._weights**2))
        self._jams = (
            max(1 / SPACINGS[1], min(1.01 * self._top, 0.999 / SPACINGS[0])),
            1 / SPACINGS[0],
        )
        self.congested = self._shows_congestion()
        if jam_spacing or not self.congested:
            jam = 1 / jam_spacing if jam_spacing else max(1 / JAM_SPACING, self._jams[0])
            self._jams = jam, jam * (1 + 1e-9)
        self.laws = {"greenshields": self._greenshields(), "triangular": self._triangular()}
        # A range of jam densities fits alike, by bends beyond the points that nothing shows.
        jams = [self.laws["triangular"].jam, *np.linspace(*self._jams, JAMS).tolist()]
        tables = [self._table(jam) for jam in sorted(jams, key=lambda jam: abs(jam - jams[0]))]
        least = min(map(self._error, tables))
        self.laws["table"] = next(t for t in tables if self._error(t) <= 1.01 * least + _EXACT)
        errors = {name: self._error(law) for name, law in self.laws.items()}
        simple = min(("greenshields", "triangular"), key=errors.__getitem__)
        enough = all(
            error(self.laws[simple]) <= (1 + _SIMPLER) * error(self.laws["table"]) + _EXACT
            for error in (self._error, lambda law: self._rmse(law, fitted))
        )
        self.name = str(name or (simple if enough else "table")).lower()
        if self.name not in self.laws:
            raise InputError(f"no law {name!r} can be fitted. {suggestion(self.name, self.laws)}")
        self.law = self.laws[self.name]

    def _shows_congestion(self) -> bool:
        """Whether the densest traffic flows clearly less than the busiest."""
        order = np.argsort(self._density)
        flow = (self._density * self._speed)[order]
        means = [part.mean() for part in np.array_split(flow, min(len(flow) // 2, 100))]
        return bool(means[-1] < 0.9 * max(means))

    def _error(self, law: Law) -> float:
        return float(np.linalg.norm(self._weights * (law.speed(self._density) - self._speed)))

    def _rmse(self, law: Law, rows: Flags) -> float:
        errors = law.speed(self.points.density[rows]) - self.points.speed[rows]
        return float(np.sqrt(np.mean(errors**2)))

    def _best(self, make: Callable[..., Law], *bounds: tuple[float, float]) -> Law:
        low, high = np.array([(1.0, 2 * self._speed.max() + 1), self._jams, *bounds]).T

        def errors(part: Floats) -> Floats:
            law = make(*(low + part * (high - low)).tolist())
            return self._weights * (law.speed(self._density) - self._speed)

        found = least_squares(errors, np.full(len(low), 0.4), bounds=(0, 1))
        return make(*(low + found.x * (high - low)).tolist())

    def _greenshields(self) -> Law:
        return self._best(
            lambda free, jam: Law("greenshields", free, jam, lambda k: free * (1 - k / jam).clip(0))
        )

    def _triangular(self) -> Law:
        def make(free: float, jam: float, critical: float) -> Law:
            wave = free * critical / (1 - critical)
            return Law("triangular", free, jam, lambda k: (wave * (jam / k - 1)).clip(0, free))

        return self._best(make, (0.02, MAX_CRITICAL))

    def _table(self, jam: float) -> Law:
        """A concave flow is a sum of triangular ones, so their weights need only be positive."""
        knots = np.linspace(0, min(self._top / jam, 0.97), KNOTS + 1)[1:]
        knots = knots[knots >= np.quantile(self._density, 0.01) / jam].round(4)

        def triangles(density: Floats) -> Floats:
            return np.asarray(((1 / density[:, None] - 1) / (1 / knots - 1)).clip(0, 1))

        rows = self._weights[:, None] * triangles(self._density / jam)
        parts = nnls(rows, self._weights * self._speed, maxiter=100 * KNOTS)[0]
        corners = knots[parts > 1e-3 * parts.sum()]
        # Between the corners the speed is a curve, which further points follow.
        further = np.geomspace(corners[0], 1, 24).round(3)
        apart = np.abs(np.log(further[:, None] / corners)).min(axis=1) > 0.03
        density = np.unique([*corners, *further[apart], 1.0])
        shape = np.append(1.0, (triangles(density) @ parts / parts.sum()).round(4))
        density, free = np.append(0.0, density), float(parts.sum())
        table = list(zip(density.tolist(), shape.tolist(), strict=True))
        return Law(table, free, jam, lambda k: free * np.interp(k / jam, density, shape))

    def scenario(self) -> Scenario:
        """A kilometre of one lane under the law, which carries 90% of its capacity for a while."""
        law, capacity = self.law, self.law.capacity()[0]
        road = {
            "id": "road",
            "from": "A",
            "to": "B",
            "length": 1000,
            "speed": round(law.free_speed, 2),
        }
        if self.name == "triangular":
            road["capacity"] = round(capacity)
        return Scenario(
            name=self.points.name.rsplit(".", 1)[0],
            law=law.law,
            jam_spacing=round(1 / law.jam, 3),
            roads=[road],
            demand=[{"from": "A", "to": "B", "flow": round(0.9 * capacity), "end": 600}],
        )

    def details(self) -> dict[str, Any]:
        """Each law's constants and its speed RMSE, on the fitted points and on the others."""

        def rmse(law: Law, rows: Flags) -> float | None:
            return 3.6 * self._rmse(law, rows) if rows.any() else None

        laws = {
            name: {
                "speed": law.free_speed,
                "capacity": law.capacity()[0],
                "critical_density": law.capacity()[1] / law.jam,
                "jam_spacing": 1 / law.jam,
                "speed_rmse_kmh": rmse(law, self.fitted),
                "held_out_rmse_kmh": rmse(law, ~self.fitted),
            }
            for name, law in self.laws.items()
        }
        return {"kind": "law", "points": int(self.fitted.sum()), "chosen": self.name, "laws": laws}

    def warnings(self) -> list[str]:
        """What the points do not show."""
        name, spacing = self.points.name, 1 / self.law.jam
        notes = list(self.points.warnings)
        if not self.congested:
            notes.append(
                f"{name} has no congested traffic, so the capacity and the law beyond "
                f"{1000 * self._top:.0f} veh/km are guesses. Add measurements from queues."
            )
        elif self._density.max() * spacing < 0.8:
            notes.append(
                f"{name} ends at {1000 * self._density.max():.0f} veh/km, so the jam spacing of "
                f"{spacing:.1f} m, and the law near it, are extrapolated."
            )
        return notes
