"""Descend along gradients that are estimated from pairs of opposite random changes."""

from collections.abc import Callable, Sequence

import numpy as np

from macro.compiled.arrays import Flags, Floats
from mesa_traffic.studies.retiming.controllers import Controller, Timing, Timings

PAIRS = 4  # in a step
# The sizes of changes, at first and at last: in a green's logarithm, and in cycles of offset.
# They stay large, so that what is found has no cliff beside it.
_GREEN_CHANGE, _OFFSET_CHANGE = (0.25, 0.12), (0.08, 0.04)
_BEYOND = 0.1  # how far past its limit a green's logarithm may stray, and still come back


class Descent:
    """A controller that is `tied` to others keeps its cycle, and shifts its offset.

    A place has a row for each controller: the logarithms of factors on its phases, and a shift.
    """

    def __init__(
        self,
        controllers: Sequence[Controller],
        start: Timings,
        tied: Flags,
        rng: np.random.Generator,
    ) -> None:
        self._controllers, self._start, self._tied, self._rng = controllers, start, tied, rng
        shape = len(start), max(len(each.seconds) for each in controllers) + 1
        self._places = [np.zeros(shape)]
        self._limits = np.array([np.full(shape, -np.inf), np.full(shape, np.inf)])
        for k, (controller, timing) in enumerate(zip(controllers, start, strict=True)):
            if timing:
                limits = np.log(np.array([controller.least, controller.most]) / timing.seconds)
                self._limits[:, k, : len(timing.seconds)] = limits + np.array([[-1], [1]]) * _BEYOND

    def step(self, done: float, delays: Callable[[list[Timings]], list[Floats]]) -> Timings:
        """Move on, and return the mean of the latest third of the way, in which noise cancels.

        `done` runs from 0 to 1. `delays` tries a pair on one day, and answers by controller.
        """
        place = self._places[-1]
        sizes = np.full(place.shape, np.interp(done, (0, 1), _GREEN_CHANGE))
        sizes[:, -1] = np.interp(done, (0, 1), _OFFSET_CHANGE) * self._tied
        changes = self._rng.standard_normal((PAIRS, *place.shape))
        # The greens of a signal with a cycle of its own also grow and shrink together.
        together = self._rng.standard_normal((PAIRS, len(place), 1)) * ~self._tied[:, None]
        changes = sizes * (changes + together / 2)
        pairs = (
            [self._timings(place - change), self._timings(place + change)] for change in changes
        )
        gains = np.array([np.subtract(*delays(pair)) for pair in pairs])
        weights = gains / np.sqrt(PAIRS * (gains**2).sum(axis=0) + 1e-12)
        place = place + (1 - done / 2) * (weights[..., None] * changes).sum(axis=0)
        self._places.append(place.clip(*self._limits))
        return self._timings(np.mean(self._places[2 * len(self._places) // 3 :], axis=0))

    def _timings(self, place: Floats) -> Timings:
        rows = zip(self._controllers, self._start, self._tied.tolist(), place, strict=True)
        return [old and _moved(each, old, tied, row) for each, old, tied, row in rows]


def _moved(controller: Controller, old: Timing, tied: bool, row: Floats) -> Timing:
    wanted = old.seconds * np.exp(row[: len(old.seconds)])
    seconds = controller.fitted(wanted, old.seconds.sum() if tied else None)
    # It is the middle of the longest phase that shifts, as platoons are timed for that.
    longest, growth = old.seconds.argmax(), seconds - old.seconds
    late = growth[:longest].sum() + growth[longest] / 2
    offset = old.offset + tied * (row[-1] * seconds.sum() - late)
    return Timing(seconds, round(float(round(offset) % seconds.sum()), 6))
