"""Runner processes that one engine is done with, kept for the next engine of the same job.

A job opens many engines, and a process takes longer to start than a small model takes to run.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from .process import Process


class Spares:
    """The idle runner processes. Only those with no side files in their folders may be kept here."""

    def __init__(self) -> None:
        self._lock = threading.Lock()  # rechecks run in threads
        self._idle: list[Process] = []
        self._jobs = 0

    @contextmanager
    def kept(self) -> Iterator[None]:
        """Keep idle processes for the length of a job. All are closed when the last job ends."""
        with self._lock:
            self._jobs += 1
        try:
            yield
        finally:
            with self._lock:
                self._jobs -= 1
                while self._idle and not self._jobs:
                    self._idle.pop().close()

    def take(self) -> Process:
        with self._lock:
            return self._idle.pop() if self._idle else Process({})

    def give_back(self, process: Process) -> None:
        with self._lock:
            if self._jobs:
                self._idle.append(process)
            else:
                process.close()


SPARES = Spares()
