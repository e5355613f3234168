"""A tab's thread, which does one job at a time and can be stopped in a long one."""

import logging
import queue
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

from macro.errors import InputError
from mesa_traffic.dashboard.message import Message

Job = Callable[[], None]


class Stopped(BaseException):
    """The user pressed Stop. Like Ctrl-C, it passes the handlers of errors."""


class Worker:
    """When no job waits, it does the one that `spare` gives, if any."""

    def __init__(
        self,
        send: Callable[[Message], None],
        spare: Callable[[], Job | None],
        failed: Callable[[str, bool], None],
    ) -> None:
        self._send, self._spare, self._failed = send, spare, failed
        self._jobs: queue.Queue[Job | None] = queue.Queue()
        self._stopping = threading.Event()
        # A daemon, so that Ctrl-C need not wait for the compiler.
        self.thread = threading.Thread(target=self._work, name="mesa-traffic", daemon=True)
        self.thread.start()

    def put(self, job: Job | None) -> None:
        """Add a job. None ends the thread."""
        self._jobs.put(job)

    def stop(self) -> None:
        """End the present job at its next `check`."""
        self._stopping.set()
        self._jobs.put(self._stopping.clear)

    def check(self) -> None:
        """Raise `Stopped` if that was asked for."""
        if self._stopping.is_set():
            raise Stopped

    def tell(self, text: str, stoppable: bool = False) -> None:
        """Say on the stage what is being done."""
        self._send(Message({"type": "busy", "text": text, "stoppable": stoppable}, {}))

    @contextmanager
    def busy(self, text: str, stoppable: bool = False) -> Iterator[None]:
        """Say so for the length of a block."""
        self.tell(text, stoppable)
        try:
            yield
        finally:
            self.tell("")

    @contextmanager
    def checking(self, package: str) -> Iterator[None]:
        """`check` at every call into a package that knows nothing of the page."""

        def profile(frame: FrameType, event: str, _: Any) -> None:
            if event == "call" and frame.f_globals.get("__name__", "").startswith(package):
                self.check()

        other = sys.getprofile()
        sys.setprofile(profile)
        try:
            yield
        finally:
            sys.setprofile(other)

    def _work(self) -> None:
        while job := (self._jobs.empty() and self._spare()) or self._jobs.get():
            try:
                job()
            except Stopped:
                self._failed("", False)
            except InputError as error:
                self._failed(str(error), False)
            except Exception as error:
                logging.getLogger(__name__).exception("the dashboard failed")
                self._failed(f"Something went wrong: {type(error).__name__}: {error}", True)
            del job  # It may hold a run.
