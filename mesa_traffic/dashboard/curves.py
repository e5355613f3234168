"""What earlier runs of a scenario measured, to be shown beside the present one."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

MOST_KEPT, MOST_DRAWN = 40, 12
# Runs that differ only in these approach the same traffic, so their distances can be compared.
RESOLUTION = ("vehicle_length", "cell_length", "record_every")


@dataclass(eq=False)
class Curve:
    """One run, frame by frame."""

    length: float
    cell: float
    interval: float
    family: Mapping[str, Any] = field(default_factory=dict)  # its other changes of the scenario
    distances: list[float] = field(default_factory=list)
    hours: list[dict[str, float]] = field(default_factory=list)  # vehicle-hours by scale
    complete: bool = False  # whether it reached the run's end

    @property
    def end(self) -> float:
        """How far it goes, in seconds."""
        return (len(self.hours) - 1) * self.interval

    def copy(self) -> "Curve":
        """As it is now, while its run goes on."""
        return replace(self, distances=self.distances[:], hours=self.hours[:])

    def hours_at(self, time: float) -> dict[str, float] | None:
        """The vehicle-hours at a time, if it has a frame there or had ended before."""
        frame = round(time / self.interval)
        if frame < len(self.hours) and abs(frame * self.interval - time) < 1e-6 * self.interval:
            return self.hours[frame]
        return self.hours[-1] if self.complete and time > self.end - self.interval else None


def family_of(changes: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the changes that make other traffic."""
    return {key: value for key, value in changes.items() if key not in RESOLUTION}


def with_curve(kept: tuple[Curve, ...], new: Curve) -> tuple[Curve, ...]:
    """The latest first. Of two with the same settings, the longer stays."""
    if not new.end:
        return kept
    key = new.length, new.cell, new.family
    same = [curve for curve in kept if (curve.length, curve.cell, curve.family) == key]
    longest = max([new, *same], key=lambda curve: curve.end)
    return (longest, *(curve for curve in kept if curve not in same))[:MOST_KEPT]


def comparable(kept: tuple[Curve, ...], present: Curve) -> list[Curve]:
    """Those of the same traffic at any resolution."""
    return [curve for curve in kept if curve.family == present.family][:MOST_DRAWN]


def before_the_change(kept: tuple[Curve, ...], present: Curve) -> Curve | None:
    """The latest with other traffic."""
    return next((curve for curve in kept if curve.family != present.family), None)
