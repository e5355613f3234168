"""Jobs on local worker processes, any of which may die.

A multiprocessing pool imports the user's script again in each worker, and loses all its jobs
with one of them. These workers are plain child processes, each behind its own pair of pipes.
"""

import os
import pickle
import subprocess
import sys
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import suppress
from queue import SimpleQueue
from threading import Thread
from typing import IO, cast

from mesa_traffic.studies.jobs import Job, Outcome, mishap, simulate

ATTEMPTS = 3


def on_processes(jobs: Sequence[Job], count: int) -> Generator[tuple[Job, Outcome], None, None]:
    """Each job with its outcome, as they finish."""
    waiting = deque((job, 1) for job in jobs)
    answers: SimpleQueue[tuple[_Worker, Outcome | None]] = SimpleQueue()
    workers: list[_Worker] = []
    busy: dict[_Worker, tuple[Job, int]] = {}
    try:
        while waiting or busy:
            while waiting and len(workers) < count:
                workers.append(_Worker(answers))
                busy[workers[-1]] = waiting.popleft()
                workers[-1].ask(busy[workers[-1]][0])
            worker, outcome = answers.get()
            job, attempt = busy.pop(worker)
            if outcome is None:
                status = worker.stop()
                workers.remove(worker)
                if attempt < ATTEMPTS:
                    waiting.appendleft((job, attempt + 1))
                    continue
                outcome = mishap(
                    f"{ATTEMPTS} workers died on this run, the last with status {status}. "
                    "If memory ran out, use fewer workers or a longer vehicle_length."
                )
            elif waiting:
                busy[worker] = waiting.popleft()
                worker.ask(busy[worker][0])
            else:
                worker.stop()
                workers.remove(worker)
            yield job, outcome
    finally:
        for worker in workers:
            worker.stop()


class _Worker:
    """A child process. Each job asked of it gets one answer: its outcome, or None if it died."""

    def __init__(self, answers: "SimpleQueue[tuple[_Worker, Outcome | None]]") -> None:
        self._answers = answers
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            start_new_session=True,  # Ctrl-C is for the parent, which then stops its workers.
        )
        self._questions = cast(IO[bytes], self._process.stdin)
        self._replies = cast(IO[bytes], self._process.stdout)

    def ask(self, job: Job) -> None:
        Thread(target=self._converse, args=(pickle.dumps(job),), daemon=True).start()

    def _converse(self, question: bytes) -> None:
        outcome = None
        with suppress(Exception):  # The pipes break in many ways, and all mean the same.
            self._questions.write(question)
            self._questions.flush()
            outcome = pickle.load(self._replies)
        self._answers.put((self, outcome))

    def stop(self) -> int:
        self._process.kill()
        status = self._process.wait()
        for pipe in (self._questions, self._replies):
            with suppress(OSError):
                pipe.close()
        return status


def _serve() -> None:
    """Answer the parent's jobs, and end with the parent, even in the middle of a run."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # A stray print must not end up among the replies.
    jobs: SimpleQueue[Job] = SimpleQueue()

    def listen() -> None:
        try:
            while True:
                jobs.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(1)

    Thread(target=listen, daemon=True).start()
    with suppress(BrokenPipeError):
        while True:
            job = jobs.get()
            pickle.dump(simulate(job.scenario, job.settings), replies)
            replies.flush()
    os._exit(1)


if __name__ == "__main__":
    _serve()
