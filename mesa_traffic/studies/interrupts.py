"""Ctrl-C, held back until stopping loses nothing."""

import signal
import threading
from time import monotonic
from typing import Self

# Launchers such as `timeout` and `uv` may pass one Ctrl-C on twice.
_ECHO = 0.3  # seconds


class Patience:
    """While `waits` is true, the first Ctrl-C is only noted. A second one acts at once.

    The KeyboardInterrupt then comes from `check`, or from leaving the block.
    """

    def __init__(self, waits: bool = True) -> None:
        self.waits = waits
        self._pressed: float | None = None

    def check(self) -> None:
        """Stop here if Ctrl-C has been pressed."""
        if self._pressed is not None:
            raise KeyboardInterrupt

    def __enter__(self) -> Self:
        # A program that has its own handler, or ignores the signal, keeps its choice.
        self._handling = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if self._handling:
            signal.signal(signal.SIGINT, self._press)
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        if self._handling:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if kind is None:
            self.check()

    def _press(self, *_: object) -> None:
        if self._pressed is None:
            self._pressed = monotonic()
            if not self.waits:
                raise KeyboardInterrupt
        elif monotonic() - self._pressed > _ECHO:
            raise KeyboardInterrupt
