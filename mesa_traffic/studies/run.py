"""One run, from a source to a result."""

import math
import signal
import threading
from collections.abc import Callable
from time import perf_counter
from typing import Any, NamedTuple, Self

from mesa_traffic.analysis.result import Result
from mesa_traffic.micro.model import TrafficModel
from mesa_traffic.micro.vehicle import Vehicle

# Ctrl-C lets an interval finish if intervals take less than this many seconds.
GRACE = 2.0


class Progress(NamedTuple):
    """How far a run has come."""

    time: float  # simulated seconds
    fraction: float  # of the duration or, without one, of the trips


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run. `result` holds what had been simulated."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result


def run(
    source: Any,
    *,
    vehicle_class: Callable[[Any], Vehicle] | None = None,
    progress: Callable[[Progress], object] | None = None,
    **settings: Any,
) -> Result:
    """Simulate a source to its end. `source` and `settings` are as for `load`.

    `progress` is called at the start and after each interval, with `time` and `fraction` in a
    named tuple. The KeyboardInterrupt of Ctrl-C carries the partial result as `.result`.
    """
    model = TrafficModel(source, vehicle_class=vehicle_class, **settings)
    try:
        with _Patience() as patience:
            while True:
                if progress:
                    progress(Progress(model.elapsed, _fraction(model)))
                if not model.running:
                    break
                began = perf_counter()
                model.step()
                patience.step_took(perf_counter() - began)
    except KeyboardInterrupt:
        raise Interrupted(Result(model)) from None
    return Result(model)


def _fraction(model: TrafficModel) -> float:
    plan = model._plan
    if not model.running:
        return 1.0
    if plan.duration:
        return model.elapsed / plan.duration
    records = model._records[plan.scales[0]]
    trips = records[0].totals.on_road + float(plan.layout.flows.trips.sum())
    return min(records[-1].totals.arrived / trips, 0.99) if trips else 0.0


class _Patience:
    """Holds the first Ctrl-C back until a short interval ends, so that all tables end together."""

    def __enter__(self) -> Self:
        self._pressed, self._seconds = False, math.inf
        self._ours = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if self._ours:
            signal.signal(signal.SIGINT, self._press)
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        if self._ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if self._pressed and kind is None:
            raise KeyboardInterrupt

    def step_took(self, seconds: float) -> None:
        self._seconds = seconds
        if self._pressed:
            raise KeyboardInterrupt

    def _press(self, *_: object) -> None:
        if self._pressed or self._seconds > GRACE:
            raise KeyboardInterrupt
        self._pressed = True
